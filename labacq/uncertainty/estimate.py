"""A finished result, as the terminal, JSON, reports and the page all present it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any

from labacq.errors import InputError
from labacq.notices import Notice, as_json, distinct, warnings_in
from labacq.uncertainty.budget import Budget, BudgetRow
from labacq.uncertainty.notation import DEFAULT, Notation, format_uncertain
from labacq.uncertainty.numbers import check_k, is_real
from labacq.uncertainty.tail_probabilities import t_quantile, t_tail


@dataclass(frozen=True, repr=False)
class Estimate:
    """A finished result: a value with its uncertainties, its budget and its text.

    Attributes:
        value: The best estimate.
        u: The standard uncertainty.
        unit: The unit of `value`, `u`, `U` and `interval`, in ASCII.
        dof: The effective degrees of freedom of `u`.
        k: The coverage factor.
        U: The expanded uncertainty, k times u.
        coverage: The probability that the true value is within `U` of `value`.
        text: The rounded result, which says what its ± figure is.
        budget: What each source of error contributes, largest first.
        warnings: The notices that say the result may be wrong.
        interval: The two ends, from Monte Carlo or from limits. First order has None.
        method: "gum", "mc", "worst-case" or "interval".
        notation: How the texts are written.

    >>> import labacq as lq
    >>> estimate = lq.uncertain(10.0, 0.1, "V").estimate(k=2)
    >>> estimate.U, estimate.expanded_text
    (0.2, '(10.00 ± 0.20) V, expanded uncertainty (k = 2; 95.45 %)')
    """

    value: float
    u: float
    unit: str
    dof: float
    k: float
    U: float
    coverage: float
    text: str
    budget: tuple[BudgetRow, ...] = ()
    warnings: tuple[str, ...] = ()
    interval: tuple[float, float] | None = None
    method: str = "gum"
    notation: Notation = field(default=DEFAULT, compare=False)
    notes: tuple[str, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "budget", Budget(self.budget))
        notices = self.notices  # a caller may pass notes among the warnings
        object.__setattr__(self, "warnings", warnings_in(notices))
        object.__setattr__(self, "notes", tuple(n for n in notices if n.level == "note"))

    @property
    def notices(self) -> tuple[Notice, ...]:
        """The warnings and then the notes, each with its `code` and `level`."""
        return distinct((*self.warnings, *self.notes))

    @property
    def expanded_text(self) -> str:
        """The value with U instead of u."""
        figure = format_uncertain(self.value, self.U, self.unit, self.notation)
        terms = self.notation.marked(f"k = {self.k:.3g}; {100 * self.coverage:.4g} %")
        return f"{figure}, expanded uncertainty ({terms})"

    def to_dict(self) -> dict[str, Any]:
        """The estimate as JSON has it."""
        names = ("value", "u", "unit", "dof", "k", "U", "coverage", "text", "method")
        document = {name: getattr(self, name) for name in names}
        document |= {"budget": [r.to_dict() for r in self.budget]} | as_json(self.notices)
        return document if self.interval is None else document | {"interval": list(self.interval)}

    def __str__(self) -> str:
        return with_notice_lines(self.text, self.notices)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        from html import escape

        lines = "".join(f"<p>{escape(line)}</p>" for line in str(self).splitlines())
        return lines + (Budget(self.budget)._repr_html_() if self.budget else "")


def with_notice_lines(text: str, notices: Iterable[str]) -> str:
    """A result as `print` shows it."""
    return "\n".join([text, *(f"{notice.level}: {notice}" for notice in distinct(notices))])


def check_coverage(coverage: float) -> float:
    """`coverage`, if it is a probability."""
    real = is_real(coverage)
    if not (real and coverage > 0 and 1 + coverage < 2):  # the quantile must not round to 1
        given = f"{coverage:g}" if real else repr(coverage)
        raise InputError(f"coverage is a probability between 0 and 1, such as 0.95, not {given}")
    return coverage


def coverage_factor(coverage: float, dof: float = math.inf) -> float:
    """Student's t for a two-sided interval (JCGM 100, G.3). `dof` is not cut to a whole number."""
    probability = (1 + check_coverage(coverage)) / 2
    if not dof < 1e15:
        return NormalDist().inv_cdf(probability)
    return t_quantile(1 - coverage, dof)


def coverage_of(k: float, dof: float = math.inf) -> float:
    """The probability that the coverage factor `k` gives."""
    check_k(k)
    if not dof < 1e15:
        return math.erf(k / math.sqrt(2))
    return 1 - 2 * t_tail(k, dof)
