"""A formula of quantities with units: the one evaluator of calculations, experiments and axes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from labacq.errors import InputError
from labacq.notices import Notice, note, warning
from labacq.uncertainty.core import Uncertain, as_uncertain, unit_of, with_notices, with_unit
from labacq.uncertainty.formulas.tree import Call, Formula, Name, Node, Number, Quantity
from labacq.uncertainty.units import ONE

_LOGARITHMS = (np.log, np.log10, np.log2)
_TRIGONOMETRY = (np.sin, np.cos, np.tan)


def evaluate(formula: Formula, values: Mapping[str, Any], *, axis: bool = False) -> Uncertain:
    """The formula's value, with units, uncertainties and notices carried through.

    The `axis` of a fit allows two things that a calculation refuses: `ln(A)` is the logarithm of
    A's number in its unit, and the 20 of `t - 20` is in the unit of t.
    """
    formula.require(values)
    try:
        with np.errstate(all="ignore"):
            result = as_uncertain(_value(formula.tree, values, axis))
    except InputError as error:
        if not axis:
            raise
        raise InputError(f'in "{formula}": {error}') from None
    return with_notices(result, *formula.notices)


def _value(node: Node, values: Mapping[str, Any], axis: bool) -> Any:
    if isinstance(node, Quantity):
        return node.exact()
    if not isinstance(node, Call):
        return as_uncertain(values[node.name]) if isinstance(node, Name) else node.value
    operands = [_value(argument, values, axis) for argument in node.arguments]
    if node.function is np.add and (kelvin := _in_kelvin(node, operands)):
        return kelvin
    if axis:
        operands = _as_on_an_axis(node, operands)
    if node.function in _TRIGONOMETRY:
        operands = [with_notices(operands[0], _bare_angle(node, operands[0]))]
    return node.function(*operands)


def _in_kelvin(addition: Call, operands: list[Any]) -> Uncertain | None:
    """The sum, if it turns °C into K."""
    for number, other in zip(addition.arguments, reversed(operands), strict=True):
        if isinstance(number, Number) and 273 <= number.value <= 273.2 and other.unit == "degC":
            return with_unit(with_unit(other, ONE) + number.value, "K")
    return None


def _as_on_an_axis(call: Call, operands: list[Any]) -> list[Any]:
    if call.function in _LOGARITHMS and (unit := unit_of(operands[0])).dimension:
        text = f"The logarithm is that of the number of {unit.symbol}."
        return [with_notices(with_unit(operands[0], ONE), note("logarithm-of-unit", text))]
    if call.function in (np.multiply, np.divide, np.power):
        for argument, operand in zip(call.arguments, operands, strict=True):
            if isinstance(argument, Name) and operand.unit == "degC":
                raise InputError(
                    f"{argument.name} is in °C, whose zero is arbitrary. Write ({argument.name} + "
                    f"273.15) for kelvin, or ({argument.name} - 0) for the rise above 0 °C"
                )
    if call.function in (np.add, np.subtract):
        for position, argument in enumerate(call.arguments):
            if isinstance(argument, Number):
                unit = unit_of(operands[1 - position]).step
                operands = [with_unit(as_uncertain(operand), unit) for operand in operands]
                # Beside degrees, a number with many digits, such as pi/2, is in radians.
                if unit.name == "deg" and round(argument.value, 6) != argument.value:
                    operands[position] = with_unit(operands[position], "rad")
    return operands


def _bare_angle(call: Call, angle: Uncertain) -> Notice | None:
    """A warning for `sin(a)` where `a` has no unit, and its size suggests degrees."""
    name = call.arguments[0]
    if not isinstance(name, Name) or angle.unit:
        return None
    largest = np.nanmax(np.abs(angle.value), initial=0)
    # A column of phases may well run through a few turns.
    if not (4 * math.tau if angle.shape else math.tau) < largest <= 360:
        return None
    return warning(
        "angle-without-unit",
        f"{name.name} has no unit, so {call.function.__name__} takes it as radians. "
        'Give it the unit "deg" or "rad".',
        name.name,
    )
