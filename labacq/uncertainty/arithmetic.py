"""One step of a calculation: the rule for its units, and the chain rule for its errors.

Every operation passes through here, so these functions read the slots of `Uncertain` directly.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labacq.errors import InputError
from labacq.uncertainty.core import (
    Uncertain,
    as_uncertain,
    from_leaf,
    node_of,
    unit_of,
    with_notices,
    with_unit,
)
from labacq.uncertainty.derivatives import DERIVATIVES, ON_FLOATS
from labacq.uncertainty.linear_steps import LinearStep, Take
from labacq.uncertainty.nodes import Leaf, Node
from labacq.uncertainty.nonlinear_steps import NonlinearStep
from labacq.uncertainty.terms import Terms, add_scaled, plain
from labacq.uncertainty.unit_diagnostics import conversion_by_hand
from labacq.uncertainty.unit_rules import rule_for
from labacq.uncertainty.units import ONE, Unit

_ZERO_HAS_ANY_UNIT = frozenset({np.add, np.subtract, np.maximum, np.minimum})


def apply_rule(step: np.ufunc, operands: tuple[Any, ...]) -> Uncertain:
    """One operation with its unit conversions. The zeros of °C and °F are the caller's care."""
    if len(operands) == 1:
        x = operands[0]
        units: tuple[Unit, ...] = (unit_of(x),)
        power = None
    else:
        a, b = operands
        units = (
            unit_of(a) if type(a) is Uncertain else ONE,
            unit_of(b) if type(b) is Uncertain else ONE,
        )
        if units[0] is ONE and units[1] is ONE and step is not np.arctan2:
            return compute(step, operands, ONE)
        power = _exact_scalar(b) if step is np.power else None
        if step in _ZERO_HAS_ANY_UNIT:
            # A plain 0 fits any unit: the built-in sum starts from it, and `x > 0` uses it.
            if type(a) is float and a == 0:
                return compute(step, operands, units[1])
            if type(b) is float and b == 0:
                return compute(step, operands, units[0])
    rule = rule_for(step, units, power)
    if rule.operands is not None:
        operands = _converted(operands, units, rule.operands)
    result = compute(step, operands, rule.result)
    if rule.scaled:
        meant, notice = conversion_by_hand(node_of(result), rule.result)
        result = with_notices(with_unit(result, meant), notice)
    return result if rule.factor == 1 else compute(np.multiply, (result, rule.factor), rule.result)


def _converted(
    operands: tuple[Any, ...], units: tuple[Unit, ...], wanted: tuple[Unit, ...]
) -> tuple[Any, ...]:
    if len(units) == 2 and units[0] == wanted[0] == wanted[1]:
        from labacq.uncertainty.conversions import beside

        return operands[0], beside(as_uncertain(operands[1]), as_uncertain(operands[0]))
    changes = zip(operands, units, wanted, strict=True)
    return tuple(x if old == new else as_uncertain(x).to(new) for x, old, new in changes)


def _exact_scalar(x: Any) -> float | None:
    if type(x) is Uncertain:
        x = x.value if unit_of(x) is ONE and not x.components else None
    return x if type(x) is float else None


def compute(step: np.ufunc, operands: tuple[Any, ...], unit: Unit) -> Uncertain:
    """One operation on the bare numbers of its operands, whose result is declared in `unit`."""
    values, inputs = [], []
    scalar = True
    for x in operands:
        if type(x) is Uncertain:
            inputs.append(x._node)
            x = x._value
        else:
            inputs.append(x)
        values.append(x)
        scalar = scalar and type(x) is float
    if not scalar:
        return _compute_array(step, operands, values, Node(step, tuple(inputs)), unit)
    try:
        value = float(ON_FLOATS.get(step, step)(*values))
    except (ValueError, ZeroDivisionError, OverflowError):
        shown = ", ".join(f"{number:g}" for number in values)
        raise InputError(f"{step.__name__}({shown}) has no finite real value") from None
    partials = []
    for node, partial in zip(inputs, DERIVATIVES[step], strict=True):
        if isinstance(node, Node) and node.terms != {}:
            try:
                partials.append((node, float(partial(value, *values))))
            except ZeroDivisionError:
                partials.append((node, math.inf))
    return Uncertain(value, unit, Node(step, tuple(inputs), partials))


def _compute_array(
    step: np.ufunc, operands: tuple[Any, ...], values: list[Any], node: Node, unit: Unit
) -> Uncertain:
    try:
        value = step(*values)
    except ValueError:
        shapes = " and ".join(str(np.shape(v)) for v in values)
        raise InputError(f"arrays of shapes {shapes} do not go together") from None
    terms: Terms = {}
    for x, partial in zip(operands, DERIVATIVES[step], strict=True):
        if type(x) is Uncertain and x.components:
            slope = partial(value, *map(np.asarray, values))
            add_scaled(terms, x.components, x.shape, plain(slope), value.shape)
    value.flags.writeable = False
    return Uncertain(value, unit, node, terms)


def rearrange(
    step: LinearStep | NonlinearStep, operands: tuple[Uncertain, ...], unit: Unit
) -> Uncertain:
    """One step on whole arrays, such as a sum or a sort, whose result is declared in `unit`."""
    values = [np.asarray(x._value) for x in operands]
    result = step(*(each[..., None] for each in values))[..., 0]
    value = plain(result)
    if type(value) is not float:
        value.flags.writeable = False
    parts = [(x.components, x.shape) for x in operands]
    terms = (
        step.tangent(parts, values, result)
        if isinstance(step, NonlinearStep)
        else step.terms(parts)
    )
    inputs = tuple(x._node for x in operands)
    return Uncertain(
        value, unit, Node(step, inputs, (), terms if type(value) is float else None), terms
    )


def pick(x: Uncertain, indices: NDArray[np.intp]) -> Uncertain:
    """The elements of flattened `x` at `indices`."""
    if isinstance(x._node, Leaf):
        return with_unit(from_leaf(x._node.taken(indices)), x._unit).shifting(x._zero)
    return rearrange(Take(indices), (x,), x._unit).shifting(x._zero)
