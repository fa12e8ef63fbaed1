"""A stated input, and what the words after its figures mean: `k=2`, `rectangular`, `dof=4`."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from labacq.errors import InputError
from labacq.notices import Notice, warning
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.distributions import (
    NORMAL,
    Distribution,
    binomial,
    lognormal,
    normal,
    parse_distribution,
    poisson,
)
from labacq.uncertainty.estimate import coverage_factor
from labacq.uncertainty.leaves import leaf
from labacq.uncertainty.numbers import parse_number, parse_quantity
from labacq.uncertainty.sources import Ensemble, Source
from labacq.uncertainty.tail_probabilities import f_tail
from labacq.uncertainty.units import convert, parse_unit

_SHAPES = (
    "rectangular|triangular|trapezoid|arcsine|normal|lognormal|student|poisson|binomial"
    "|uniform|gaussian|trapezoidal"
)
_OTHER_NAMES = {"uniform": "rectangular", "gaussian": "normal", "trapezoidal": "trapezoid"}
QUALIFIER = re.compile(
    rf"[,;]? (?:(?:at|with) )?\(?(?:(?P<shape>(?i:{_SHAPES}))|(?P<relative>relative)"
    r"|(?P<key>k|dof|n|type|coverage|beta|pooled) ?= ?(?P<setting>[^ ()]+(?: [^ ()=0-9]+)??))\)?$"
)


@dataclass(frozen=True)
class Statement:
    """What a text says about one input, before any correlation ties it to others."""

    value: float
    u: float = 0.0
    unit: str = ""
    distribution: Distribution = NORMAL
    dof: float = math.inf
    type: str = "B"
    readings: tuple[float, ...] = ()
    notices: tuple[Notice, ...] = ()

    def declare(self, label: str, source_id: str, ensemble: Ensemble | None = None) -> Uncertain:
        """The input itself."""
        source = Source(
            source_id,
            label,
            type=self.type,
            distribution=self.distribution,
            dof=self.dof,
            kind="input",
            u=self.u,
            unit=parse_unit(self.unit).step.name,
            ensemble=ensemble,
        )
        components = {source: self.u} if self.u else {}
        notices = [notice.about(label) if label else notice for notice in self.notices]
        return leaf(
            self.value, self.unit, components, distribution=self.distribution, notices=notices
        )


def without_qualifiers(text: str) -> tuple[str, dict[str, str]]:
    """The figures of an input, and the words and settings that follow them."""
    qualifiers: dict[str, str] = {}
    while last := QUALIFIER.search(text):
        key = last["key"] or last["relative"] or "distribution"
        if key in qualifiers:
            raise InputError(f"{key} is given twice")
        qualifiers[key] = last["setting"] or _shape((last["shape"] or "").lower())
        text = text[: last.start()]
    return text, qualifiers


def _shape(name: str) -> str:
    return _OTHER_NAMES.get(name, name)


def qualified(stated: Statement, qualifiers: dict[str, str]) -> Statement:
    """The statement with its distribution, and its ± figure turned into a standard uncertainty."""
    if stated.u < 0:
        raise InputError("an uncertainty cannot be negative")
    if not qualifiers:
        return stated
    if "pooled" in qualifiers:
        return _pooled(stated, qualifiers)
    if stated.readings:
        raise InputError("a series gives its own uncertainty. Add other errors as further inputs")
    shape = qualifiers.get("distribution", "normal")
    if shape in ("poisson", "binomial"):
        return _count(stated, shape, qualifiers)
    if "n" in qualifiers:
        raise InputError('n is the number of trials of a count, as in "30 binomial n=100"')
    if not stated.u:
        raise InputError('a distribution needs a ± figure above 0, as in "0 ± 0.05 rectangular"')
    dof = _dof(qualifiers.get("dof", "inf"))
    if shape == "student" and dof == math.inf:
        raise InputError('Student\'s distribution needs its degrees of freedom, as in "dof=4"')
    if "beta" in qualifiers:
        if shape != "trapezoid":
            raise InputError('beta belongs to a trapezoid, as in "0 ± 1 trapezoid beta=0.5"')
        shape = f"trapezoid beta={qualifiers['beta']}"
    distribution = _distribution(stated, shape, qualifiers, dof)
    kind = qualifiers.get("type", "A" if dof < math.inf and distribution == NORMAL else "B")
    if kind not in ("A", "B"):
        raise InputError(f'the type of an uncertainty is A or B, not "{kind}"')
    u = stated.u / distribution.divisor
    return replace(stated, u=u, distribution=distribution, dof=dof, type=kind)


def _pooled(stated: Statement, qualifiers: dict[str, str]) -> Statement:
    """A mean whose scatter is known from earlier, longer series (JCGM 100, 4.2.4)."""
    allowed = {"pooled", "dof"} if stated.readings else {"pooled", "dof", "n"}
    if set(qualifiers) - allowed or (stated.u and not stated.readings):
        raise InputError(
            'write a pooled standard deviation as in "[5.01, 4.99] V pooled=0.02 dof=30", or '
            '"5.00 V pooled=0.02 n=2 dof=30"'
        )
    spread, unit = parse_quantity(qualifiers["pooled"])
    spread = convert(spread, unit or stated.unit, stated.unit, difference=True)
    n = len(stated.readings) or parse_number(qualifiers.get("n", "1"))
    if spread <= 0 or n < 1 or n != int(n):
        raise InputError("a pooled standard deviation is above 0, and n a whole number above 0")
    dof = _dof(qualifiers.get("dof", "inf"))
    notices = tuple(each for each in stated.notices if each.code != "identical-readings")
    if stated.readings and _scatter_exceeds(stated, spread, dof):
        text = "the readings scatter far more than the pooled standard deviation says they should."
        notices += (warning("scatter-above-pooled", text),)
    u = spread / math.sqrt(n)
    return replace(stated, u=u, distribution=NORMAL, dof=dof, type="A", notices=notices)


def _scatter_exceeds(stated: Statement, spread: float, dof: float) -> bool:
    """Whether an F test at 0.1 % finds the readings' own variance to be the larger."""
    ratio = np.var(stated.readings, ddof=1) / spread**2
    return f_tail(float(ratio), len(stated.readings) - 1, dof) < 0.001


def _dof(text: str) -> float:
    dof = math.inf if text in ("inf", "∞") else parse_number(text)
    if dof < 0.1:
        raise InputError(f"degrees of freedom must be at least 0.1, not {dof:g}")
    return dof


def _distribution(
    stated: Statement, shape: str, qualifiers: dict[str, str], dof: float
) -> Distribution:
    expansions = [key for key in ("k", "coverage") if key in qualifiers]
    if len(expansions) + (shape not in ("normal", "student")) > 1:
        raise InputError("give only one of a distribution with limits, k and coverage")
    if "coverage" in qualifiers:
        number, unit = parse_quantity(qualifiers["coverage"])
        return normal(coverage_factor(convert(number, unit, ""), dof))
    if "k" in qualifiers:
        return normal(parse_number(qualifiers["k"]))
    if shape == "lognormal":
        return lognormal(stated.value, stated.u)
    return NORMAL if shape == "student" else parse_distribution(shape)


def _count(stated: Statement, shape: str, qualifiers: dict[str, str]) -> Statement:
    count = stated.value
    if stated.u or set(qualifiers) != (
        {"distribution", "n"} if shape == "binomial" else {"distribution"}
    ):
        raise InputError('write a count alone, as in "120 poisson" or "30 binomial n=100"')
    if stated.unit not in ("", "counts"):
        raise InputError("a count has no unit. Divide it by its time in a formula")
    if shape == "poisson":
        distribution, variance = poisson(count), count
    else:
        trials = parse_number(qualifiers["n"])
        if trials < 1 or trials != int(trials) or not 0 <= count <= trials:
            raise InputError("n must be a whole number above 0, and the count between 0 and n")
        distribution, variance = binomial(int(trials), count / trials), count * (1 - count / trials)
    few = f"with so few counts, u = {math.sqrt(variance):.2g} is itself a poor estimate."
    notices = (warning("few-counts", few, count=count),) if variance < 5 else ()
    return replace(stated, u=math.sqrt(variance), distribution=distribution, notices=notices)
