"""What a user asks about a column: by flags, from Python or over HTTP."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from labacq.errors import InputError
from labacq.notices import option
from labacq.uncertainty.estimate import check_coverage, coverage_of
from labacq.uncertainty.notation import DEFAULT, Notation
from labacq.uncertainty.numbers import parse_ends

Limits = str | Sequence[Any] | None
"""A text such as "0.5..20 us", or the lower and the upper limit, with None for an open end."""


@dataclass(frozen=True)
class StatisticsRequest:
    """What is asked about a column. The names are those of `describe` and of its flags."""

    point: int | None = None
    u: Any = None
    weighted: bool = False
    fit: str | None = None
    window: Limits = None
    odds: Any = None
    bins: int | None = None
    compare: Any = None
    """A reference, or a mapping of them by column. So may `tolerance` be."""
    tolerance: Any = None
    rule: str = "guarded"
    in_tolerance: str | float | None = None
    coverage: float = 0.95
    k: float | None = None
    notation: Notation = DEFAULT

    def __post_init__(self) -> None:
        check_coverage(self.coverage)
        if self.k is not None:
            coverage_of(self.k)
        object.__setattr__(self, "weighted", self.weighted or self.u is not None)
        if isinstance(self.window, str):
            object.__setattr__(self, "window", parse_ends(self.window))
        check_ends(self.window, "window")
        if self.weighted + (self.fit is not None) + (self.odds is not None) > 1:
            raise InputError(
                f"ask for one at a time: a weighted mean ({option('u')}), {option('fit')} or "
                f"{option('odds')}"
            )
        if self.window is not None and self.fit != "exponential":
            raise InputError(
                f"{option('window')} is for decay times, and goes with "
                f"{option('fit', 'exponential')}"
            )


def check_ends(limits: object, what: str) -> None:
    """Refuse a window or a tolerance that is not a pair of ends."""
    if limits is not None and not (isinstance(limits, tuple | list) and len(limits) == 2):
        raise InputError(f'give the {what} by its two ends, as in "0.5..20" or "0.5.."')
