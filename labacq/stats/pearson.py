"""Pearson's χ² test of the counts in some classes against those that a law expects."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from labacq.errors import InputError
from labacq.notices import Notice, as_json, warning, warnings_in
from labacq.plurals import counted
from labacq.stats.moments import Floats
from labacq.stats.values import as_counts, as_series
from labacq.uncertainty.numbers import parse_number
from labacq.uncertainty.tail_probabilities import chi2_tail

FEWEST_EXPECTED = 5
"""The count that each class must expect, for the statistic to follow the χ² distribution."""
_SIGNIFICANCE = 0.05


@dataclass(frozen=True, repr=False)
class Chi2Test:
    """The outcome of Pearson's χ² test.

    Attributes:
        chi2: The sum of (count − expected)²/expected over the classes.
        dof: Its degrees of freedom.
        p_value: The chance of a larger χ² if the law holds.
        agrees: Whether that chance is 5 % or more.
        counts: The count in each class.
        expected: The count that the law expects in each class.
        text: The verdict as a sentence.
        notices: The warnings and notes on the test.
    """

    chi2: float
    dof: int
    p_value: float
    agrees: bool
    counts: tuple[int, ...]
    expected: tuple[float, ...]
    text: str
    notices: tuple[Notice, ...]

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The notices that are warnings."""
        return warnings_in(self.notices)

    def to_dict(self) -> dict[str, Any]:
        """The test as JSON data."""
        return vars(self) | as_json(self.notices)

    def __str__(self) -> str:
        return "\n".join([self.text, *(f"warning: {warning}" for warning in self.warnings)])

    __repr__ = __str__


def chi2_test(counts: Any, odds: Any = "equal") -> Chi2Test:
    """Test the counts of some classes against the odds that a theory gives them.

    Args:
        counts: How many fell into each class.
        odds: "equal", a text such as "9:3:3:1", or a number for each class.

    >>> import labacq as lq
    >>> round(lq.chi2_test([315, 108, 101, 32], "9:3:3:1").chi2, 2)
    0.47
    """
    observed = as_counts(as_series(counts, "the counts")[0])
    if len(observed) < 2 or not observed.any():
        raise InputError("a χ² test needs two classes or more, and at least one event")
    equal = isinstance(odds, str) and odds.strip() == "equal"
    weights = np.ones(len(observed)) if equal else _odds(odds)
    if len(weights) != len(observed):
        raise InputError(
            f"there are {len(observed)} counts and {len(weights)} odds. Give one count for each "
            "class, not the single outcomes"
        )
    law = "equal odds" if equal else "the odds"
    return against(observed, weights / weights.sum() * observed.sum(), law)


def _odds(odds: Any) -> Floats:
    if isinstance(odds, str):
        try:
            odds = [parse_number(part) for part in odds.split(":")]
        except InputError:
            raise InputError(f'write the odds "{odds[:80]}" as "equal" or "9:3:3:1"') from None
    weights, _ = as_series(odds, "the odds")
    if not (weights > 0).all():
        raise InputError("all odds must be above 0. Leave out a class that cannot occur")
    return weights


def against(observed: Floats, expected: Floats, law: str, fitted: int = 0) -> Chi2Test:
    """The test against a law with that many parameters taken from the data."""
    chi2, dof = float((np.square(observed - expected) / expected).sum()), len(observed) - 1 - fitted
    p_value = chi2_tail(chi2, dof)
    agrees = p_value >= _SIGNIFICANCE
    text = (
        f"{'Agrees' if agrees else 'Disagrees'} with {law}: χ² = {chi2:.4g} for "
        f"{counted(dof, 'degree')} of freedom; p = {p_value:.2g}."
    )
    few = int(np.count_nonzero(expected < FEWEST_EXPECTED * (1 - 1e-9)))
    rough = (
        f"fewer than {FEWEST_EXPECTED} events are expected in {few} of the {len(observed)} "
        "classes, so p is only rough. Count more events, or merge classes"
    )
    counts = tuple(map(int, observed))
    notices = (warning("few-expected", rough, classes=few),) if few else ()
    return Chi2Test(chi2, dof, p_value, agrees, counts, tuple(expected.tolist()), text, notices)
