"""How good one input must be for a result to reach a target uncertainty."""

import math
from dataclasses import dataclass
from typing import Any

from labacq.errors import InputError
from labacq.uncertainty.core import Uncertain, unit_of
from labacq.uncertainty.notation import DEFAULT, Notation, format_spread
from labacq.uncertainty.numbers import parse_quantity
from labacq.uncertainty.operands import scalar
from labacq.uncertainty.unit_symbols import FRACTIONS
from labacq.uncertainty.units import convert
from labacq.uncertainty.variance import covariance_of


@dataclass(frozen=True, repr=False)
class Requirement:
    """How good one input must be for a result to reach a target.

    Attributes:
        u: The largest standard uncertainty that the input may have. It is None if no change to this
            input alone reaches the target.
        unit: The unit of `u`.
        target: The standard uncertainty that is wanted, in the result's unit.
        best: The lowest that changing this input can give, in the result's unit.
        text: The requirement in words.
    """

    u: float | None
    unit: str
    target: float
    best: float
    text: str

    def to_dict(self) -> dict[str, Any]:
        """The requirement as JSON has it."""
        return dict(vars(self))

    def __str__(self) -> str:
        return self.text

    __repr__ = __str__


def require(
    result: Uncertain, of: Uncertain, target: str | float, *, notation: Notation = DEFAULT
) -> Requirement:
    """What the input `of` needs for `result` to have the standard uncertainty `target`.

    It works to first order, with the other inputs unchanged.
    Errors that the input shares with others are scaled with it, as a better meter would do.

    Args:
        result: One uncertain value.
        of: One of the inputs that it was computed from.
        target: A number, a text such as "30 mW", or a fraction of the result such as "2 %".
        notation: How the text is written.

    >>> import labacq as lq
    >>> a, b = lq.uncertain(1.0, 0.9, "V"), lq.uncertain(1.0, 0.4, "V")
    >>> lq.require(a + b, a, "0.5 V")
    Needs u of at most 300 mV; it has 900 mV.
    """
    result, of = scalar(result, "a target"), scalar(of, "a target")
    wanted = _target(target, result)
    own = {source: term for source, term in result.components.items() if source in of.components}
    rest = {source: term for source, term in result.components.items() if source not in own}
    # With the input's errors scaled by s, the variance is a·s² + 2·b·s + c.
    a, b, c = (covariance_of(p, q, ()) for p, q in ((own, own), (own, rest), (rest, rest)))
    if not math.isfinite(a + c):
        raise InputError("first order gives no finite uncertainty here, so it cannot be reversed")
    best = math.sqrt(max(c - b * b / a if b < 0 < a else c, 0))
    now = format_spread(of.u, of.unit, notation)
    u: float | None = None
    if wanted < best:
        floor = format_spread(best, result.unit, notation)
        text = f"Cannot reach the target alone: at best it leaves u = {floor}."
    elif a <= 0:
        u, text = math.inf, "Has no effect to first order, and the target is met already."
    else:
        u = of.u * (math.sqrt(max(b * b + a * (wanted * wanted - c), 0)) - b) / a
        verb = "Needs u of at most" if u < of.u else "May have u up to"
        text = f"{verb} {format_spread(u, of.unit, notation)}; it has {now}."
    return Requirement(u, unit_of(of).step.name, wanted, best, text)


def _target(target: str | float, result: Uncertain) -> float:
    number, unit = parse_quantity(str(target))
    if unit in FRACTIONS and unit != result.unit:
        wanted = convert(number, unit, "") * abs(result.value)
    elif unit:
        wanted = convert(number, unit, result.unit, difference=True)
    else:
        wanted = number
    if not wanted > 0:
        raise InputError(f"a target uncertainty must be above 0, not {target}")
    return float(wanted)
