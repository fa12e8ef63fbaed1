"""The weighted mean: a constant fitted to values, so that their correlations count."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from labacq.errors import InputError
from labacq.fitting.fit import fit
from labacq.fitting.points import with_errors
from labacq.notices import Notice, as_json, warning, warnings_in
from labacq.plurals import counted
from labacq.uncertainty.core import Uncertain, as_uncertain, with_unit


@dataclass(frozen=True, eq=False, repr=False)
class WeightedMean:
    """A weighted mean, and whether its values agree with each other.

    Where the values have no errors of their own, there is no χ² and its figures are NaN.

    Attributes:
        uncertain: The mean, as an uncertain number.
        n: The number of values.
        chi2: χ² of the values about the mean.
        dof: Its degrees of freedom, n − 1.
        p_value: The probability of a larger χ² if the values do agree.
        birge_ratio: √(χ²/dof), the factor by which the values scatter more than their
            uncertainties say. It is never applied to the mean's uncertainty.
        text: Whether the values agree, in words.
        notices: The warnings and notes.
    """

    uncertain: Uncertain
    n: int
    chi2: float
    dof: int
    p_value: float
    birge_ratio: float
    text: str
    notices: tuple[Notice, ...]

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The notices that are warnings."""
        return warnings_in(self.notices)

    def to_dict(self, coverage: float = 0.95) -> dict[str, Any]:
        """The result as JSON data, with an expanded uncertainty for the probability `coverage`."""
        figures = {name: value for name, value in vars(self).items() if name != "uncertain"}
        return {
            "estimate": self.uncertain.estimate(coverage).to_dict(),
            **figures,
            **as_json(self.notices),
        }

    def __str__(self) -> str:
        estimate = self.uncertain.estimate()
        warnings = dict.fromkeys([*self.warnings, *estimate.warnings])
        return "\n".join([estimate.text, self.text, *(f"warning: {each}" for each in warnings)])

    __repr__ = __str__


def weighted_mean(values: Any, u: Any = None, unit: str = "") -> WeightedMean:
    """The best mean of several results for one quantity, and a test of whether they agree.

    Results with smaller uncertainties count for more. Errors that they share do not average out,
    as the method is generalised least squares.

    Args:
        values: `Uncertain` values, or plain numbers.
        u: Standard uncertainties to add: one for each value, one for all, `"2 %"`, or a
            covariance matrix.
        unit: The unit of plain numbers.

    >>> import labacq as lq
    >>> lq.weighted_mean([9.80, 9.83], [0.01, 0.02], "m/s^2").uncertain
    (9.8060 ± 0.0089) m/s²
    """
    x = as_uncertain(values)
    if len(x.shape) != 1 or not len(x):
        raise InputError("a weighted mean needs a list or a column of values")
    x = with_errors(x if x.unit else with_unit(x, unit), u, "the values", limits=False)
    if not np.any(x.u):
        raise InputError("a weighted mean needs uncertainties: give u, or Uncertain values")
    found = fit(np.arange(len(x)), x, "constant", y_name="values")
    (mean,) = found.parameters.values()
    birge = math.sqrt(found.reduced_chi2)
    notices = list(found.notices)
    if not found.dof:
        text = "One value cannot be tested for agreement."
    elif math.isnan(birge):
        text = "No χ² is possible: the values have no errors of their own. Their scatter is used."
    else:
        disagree = found.verdict.code == "rejected"
        text = (
            f"The {found.n} values {'disagree' if disagree else 'agree'}: χ² = {found.chi2:.4g} "
            f"for {counted(found.dof, 'degree')} of freedom; p = {found.p_value:.2g}; "
            f"Birge ratio {birge:.3g}."
        )
        if disagree:
            advice = (
                f"the values scatter {birge:.3g} times as much as their uncertainties allow, so "
                "the weighted mean's uncertainty is too small. Look for the cause"
            )
            notices.append(warning("values-disagree", advice, birge_ratio=birge))
    return WeightedMean(
        uncertain=mean,
        n=found.n,
        chi2=found.chi2,
        dof=found.dof,
        p_value=found.p_value,
        birge_ratio=birge,
        text=text,
        notices=tuple(notices),
    )
