"""A distribution fitted to a series by maximum likelihood, and Pearson's test of it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from labacq.errors import InputError, unknown
from labacq.notices import Notice, as_json, note, warning, warnings_in
from labacq.stats.moments import Floats
from labacq.stats.pearson import FEWEST_EXPECTED, Chi2Test, against
from labacq.stats.values import as_counts, as_series, grid_step
from labacq.uncertainty.core import Uncertain, as_uncertain, unit_of, with_unit
from labacq.uncertainty.distributions import poisson
from labacq.uncertainty.inputs import as_input
from labacq.uncertainty.leaves import uncertain
from labacq.uncertainty.numbers import parse_ends

DISTRIBUTIONS = ("normal", "poisson", "exponential")
_MOST_CLASSES = 60
_FEW_EVENTS = 20

Curve = Callable[[Floats], Any]


@dataclass(frozen=True, eq=False, repr=False)
class DistributionFit:
    """A distribution that was fitted to some values.

    Attributes:
        distribution: "normal", "poisson" or "exponential".
        n: The number of values.
        parameters: The fitted `mean`, `sd` or `lifetime`, by name.
        test: Pearson's test of the distribution's shape; None if there are too few values.
        notices: The warnings and notes on the fit.
        cdf: A function that gives the fitted probability of a value up to its argument.
    """

    distribution: str
    n: int
    parameters: dict[str, Uncertain]
    test: Chi2Test | None
    notices: tuple[Notice, ...]
    cdf: Curve = field(repr=False)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The notices that are warnings."""
        return warnings_in(self.notices)

    def to_dict(self, coverage: float = 0.95) -> dict[str, Any]:
        """The fit as JSON data."""
        return {
            "distribution": self.distribution,
            "n": self.n,
            "parameters": {k: x.estimate(coverage).to_dict() for k, x in self.parameters.items()},
            "test": self.test.to_dict() if self.test else None,
            **as_json(self.notices),
        }

    def __str__(self) -> str:
        lines = [f"{name} = {x.estimate().text}" for name, x in self.parameters.items()]
        lines += [self.test.text] if self.test else []
        return "\n".join([*lines, *(f"warning: {warning}" for warning in self.warnings)])

    __repr__ = __str__


class _Law(NamedTuple):
    title: str
    parameters: dict[str, Uncertain]
    cdf: Curve
    quantile: Curve
    step: float
    """The step of the grid that the values lie on; 0 if there is none."""
    notices: tuple[Notice, ...] = ()


def fit_distribution(
    values: Any,
    distribution: str = "normal",
    *,
    unit: str = "",
    window: str | Sequence[Any] | None = None,
) -> DistributionFit:
    """Fit a distribution to values by maximum likelihood.

    Args:
        values: Numbers, or an `Uncertain` array, which passes its errors on. NaN is left out.
        distribution: "normal" (mean, sd), "poisson" (mean) or "exponential" (lifetime).
        unit: The unit of values that have none.
        window: The shortest and the longest decay time that could be recorded, with None for no
            limit, or a text such as "0.5..20 us".

    >>> import labacq as lq
    >>> lq.fit_distribution([3, 5, 4, 4] * 25, "poisson").parameters["mean"]
    4.00 ± 0.20
    """
    if distribution not in DISTRIBUTIONS:
        raise unknown("distribution to fit", distribution, DISTRIBUTIONS)
    if window is not None and distribution != "exponential":
        raise InputError("a window is for decay times: fit the exponential distribution")
    x = as_uncertain(values)
    numbers, own_unit = as_series(x)
    x = with_unit(x, own_unit or unit)
    if np.isnan(numbers).any():
        x = x[~np.isnan(numbers)]
    remarks = []
    if distribution == "exponential":
        start, stop = _window(window, x)
        inside = (x.value >= start) & (x.value <= stop)
        if not inside.any():
            raise InputError("no time lies within the window")
        if not inside.all():
            outside = int((~inside).sum())
            text = f"{outside} of {len(x)} times are outside the window: left out"
            remarks.append(warning("outside-window", text, left_out=outside, total=len(x)))
            x = x[inside]
        law = _exponential(x, start, stop)
    else:
        law = _normal(x) if distribution == "normal" else _poisson(x)
    test = _test(x.value, law)
    if test is None:
        text = f"there are too few different values to test {law.title} with χ²"
        remarks.append(note("untested-distribution", text))
    notices = (*law.notices, *remarks)
    return DistributionFit(distribution, len(x), law.parameters, test, notices, law.cdf)


def _normal(x: Uncertain) -> _Law:
    from scipy.special import ndtr, ndtri

    values, n, step_unit = x.value, len(x), unit_of(x).step
    sd = float(np.std(values - values[0], ddof=1)) if n > 1 else 0.0
    if not sd:
        raise InputError("a normal distribution needs readings that differ")
    mean = x.mean() + uncertain(0.0, sd / math.sqrt(n), step_unit, label="scatter", dof=n - 1)
    spread = uncertain(sd, sd / math.sqrt(2 * (n - 1)), step_unit, label="scatter", type="A")
    step = grid_step(values)
    # Rounding to a grid adds step²/12 to the variance (Sheppard).
    sigma = sd * math.sqrt(1 - (step / sd) ** 2 / 12) if step < 2 * sd else sd
    return _Law(
        "a normal distribution",
        {"mean": mean, "sd": spread},
        lambda edges: ndtr((edges - mean.value) / sigma),
        lambda p: mean.value + sigma * ndtri(p),
        step,
    )


def _poisson(x: Uncertain) -> _Law:
    from scipy.special import ndtri, pdtr

    if x.unit not in ("", "counts"):
        raise InputError(f"a Poisson distribution is of counts, not of values in {x.unit}")
    total, n = float(as_counts(x.value).sum()), len(x)
    if not total:
        raise InputError(
            "nothing was counted, so √N gives no uncertainty. All that can be said is that the "
            f"mean is below {-math.log(0.05) / n:.2g} (95 %)"
        )
    mean = total / n
    events = uncertain(total, math.sqrt(total), x.unit, label="counts", distribution=poisson(total))
    return _Law(
        "a Poisson distribution",
        {"mean": events / n},
        lambda edges: np.where(edges < 0, 0, pdtr(np.floor(np.maximum(edges, 0)), mean)),
        lambda p: mean + math.sqrt(mean) * ndtri(p),
        1.0,
        _on_few(total),
    )


def _window(window: str | Sequence[Any] | None, x: Uncertain) -> tuple[float, float]:
    if window is None:
        if x.value.min() < 0:
            raise InputError(f"a decay time cannot be negative, as {x.value.min():g} is")
        return 0.0, math.inf
    window = parse_ends(window) if isinstance(window, str) else window
    if not isinstance(window, tuple | list) or len(window) != 2:
        raise InputError("a window is a pair: the shortest and the longest time, or None")
    start, stop = (
        absent if end is None else float(as_input(end, x.unit).to(x.unit).value)
        for end, absent in zip(window, (0.0, math.inf), strict=True)
    )
    if not 0 <= start < stop:
        raise InputError("a window starts at 0 or later, and ends after it starts")
    return start, stop


def _exponential(x: Uncertain, start: float, stop: float) -> _Law:
    mean, n, length = x.mean(), len(x), stop - start
    wait = mean.value - start
    if not wait > 0:
        raise InputError("the times are all the shortest possible, so they give no lifetime")
    tau = wait if wait < length / 50 else length / _decays_within(wait / length)
    half = length / (2 * tau)
    # The end of the window hides the slow decays, which say the most about the lifetime.
    information = 1 - (half / math.sinh(half)) ** 2 if half < 50 else 1.0
    u = tau / math.sqrt(n * information)
    scatter = uncertain(0.0, u, unit_of(x).step, label="number of decays", type="A")
    seen = -math.expm1(-length / tau)
    return _Law(
        "an exponential distribution",
        {"lifetime": mean * (tau / mean.value) + scatter},
        lambda edges: -np.expm1((start - np.clip(edges, start, stop)) / tau) / seen,
        lambda p: start - tau * np.log1p(-p * seen),
        grid_step(x.value),
        _on_few(n * information),
    )


def _decays_within(fraction: float) -> float:
    """A window's length in lifetimes, if its mean decay time is `fraction` of the way through."""
    from scipy.optimize import brentq

    if fraction > 0.499:
        raise InputError("the times do not thin out across the window, so they give no lifetime")
    return float(brentq(lambda z: 1 / z - 1 / math.expm1(z) - fraction, 1e-3, 100, xtol=1e-14))


def _on_few(events: float) -> tuple[Notice, ...]:
    lopsided = "with so few events the uncertainty is lopsided: larger upward than downward"
    return (warning("few-events", lopsided, events=events),) if events < _FEW_EVENTS else ()


def _test(values: Floats, law: _Law) -> Chi2Test | None:
    """Pearson's test, in classes that each expect enough values. The outer two are open."""
    edges = _class_edges(values, law)
    kept, before = [], 0.0
    for edge, below in zip(edges, len(values) * law.cdf(edges), strict=True):
        if min(below - before, len(values) - below) >= FEWEST_EXPECTED * (1 - 1e-9):
            kept.append(edge)
            before = below
    if len(kept) <= len(law.parameters):
        return None
    expected = len(values) * np.diff(law.cdf(np.array(kept)), prepend=0, append=1)
    observed = np.bincount(np.searchsorted(kept, values), minlength=len(expected))
    return against(observed.astype(np.float64), expected, law.title, len(law.parameters))


def _class_edges(values: Floats, law: _Law) -> Floats:
    """A class for each level of a coarse grid; else equally likely ones, cut between levels."""
    n, low, step = len(values), float(values.min()), law.step
    if step and (levels := round(float(np.ptp(values)) / step)) < _MOST_CLASSES:
        return low + step * (np.arange(-1, levels + 1) + 0.5)
    classes = max(min(n // FEWEST_EXPECTED, math.ceil(2 * n**0.4), _MOST_CLASSES), 1)
    edges: Floats = law.quantile(np.arange(1, classes) / classes)
    return low + step * (np.floor((edges - low) / step) + 0.5) if step else edges
