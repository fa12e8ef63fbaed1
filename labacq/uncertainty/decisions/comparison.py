"""Whether a result agrees with a reference, or with another result."""

import math
from dataclasses import dataclass
from typing import Any

from labacq.errors import InputError
from labacq.uncertainty.conversions import beside
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.estimate import Estimate, coverage_factor, with_notice_lines
from labacq.uncertainty.inputs import as_input
from labacq.uncertainty.notation import DEFAULT, Notation, format_uncertain
from labacq.uncertainty.operands import scalar
from labacq.uncertainty.tail_probabilities import t_tail

# The chance that a normal error exceeds two standard uncertainties.
_THRESHOLD = math.erfc(2 / math.sqrt(2))


@dataclass(frozen=True, repr=False)
class Comparison:
    """Whether a result agrees with a reference.

    Attributes:
        difference: The result less the reference, with its uncertainty.
        z: The difference over its standard uncertainty.
        en: z over the coverage factor for 95.45 %, which is 2, or more for few degrees of freedom.
        p_value: The chance of so large a difference, of either sign, from the stated errors alone.
        agrees: Whether `en` is from -1 to 1.
        text: The comparison in words.
    """

    difference: Estimate
    z: float
    en: float
    p_value: float
    agrees: bool
    text: str

    def to_dict(self) -> dict[str, Any]:
        """The comparison as JSON has it."""
        return vars(self) | {"difference": self.difference.to_dict()}

    def __str__(self) -> str:
        return with_notice_lines(self.text, self.difference.notices)

    __repr__ = __str__


def compare(x: Uncertain, reference: Any, *, notation: Notation = DEFAULT) -> Comparison:
    """Whether a result agrees with a reference, or with another result.

    Errors that the two share cancel. They agree if |z| is at most 2, or with few degrees of
    freedom, at most Student's equivalent of 2.

    Args:
        x: The result.
        reference: An `Uncertain`, a text such as "343 ± 1 m/s", or a number in the unit of `x`.
        notation: How the text is written.

    >>> import labacq as lq
    >>> lq.compare(lq.uncertain(335, 5, "m/s"), "343 m/s").z
    -1.6
    """
    x = scalar(x, "a comparison")
    other = scalar(as_input(reference, x.unit, "reference"), "a comparison")
    return against_zero((x - beside(other, x)).estimate(notation=notation), notation)


def against_zero(difference: Estimate, notation: Notation = DEFAULT) -> Comparison:
    """Whether a difference is small enough to come from its errors."""
    if not 0 < difference.u < math.inf:
        raise InputError(
            "the difference has no finite uncertainty above 0, so there is nothing to judge it by"
        )
    z = difference.value / difference.u
    p_value = 2 * tail(abs(z), difference.dof)
    agrees = p_value >= _THRESHOLD * (1 - 1e-9)
    en = z / (2 if math.isinf(difference.dof) else coverage_factor(1 - _THRESHOLD, difference.dof))
    scores = f"z = {z:.2f}; En = {en:.2f}; p = {p_value:.2g}"
    figure = format_uncertain(difference.value, difference.u, difference.unit, notation)
    text = (
        f"{'Agrees' if agrees else 'Disagrees'}: the difference is {figure} "
        f"(standard uncertainty; {notation.marked(scores)})."
    )
    if not agrees:
        text += " Look for a systematic error, or an uncertainty that is too small."
    return Comparison(difference, z, en, p_value, agrees, text)


def tail(z: float, dof: float) -> float:
    """The chance that an error exceeds z standard uncertainties, on one side."""
    if not dof < 1e15:
        return math.erfc(z / math.sqrt(2)) / 2
    return t_tail(z, dof)
