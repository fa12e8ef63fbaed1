"""An `Uncertain` in another unit."""

from __future__ import annotations

import math

import numpy as np

from labacq.errors import InputError
from labacq.uncertainty import temperatures
from labacq.uncertainty.arithmetic import compute
from labacq.uncertainty.core import Uncertain, from_leaf, node_of, unit_of, with_notices, with_unit
from labacq.uncertainty.levels import through_logarithm
from labacq.uncertainty.nodes import Leaf
from labacq.uncertainty.revolutions import pi_in, two_pi
from labacq.uncertainty.unit_diagnostics import doubtful_conversion, in_degrees_already
from labacq.uncertainty.units import Unit, radians_per_turn, scale_change


def converted(x: Uncertain, target: Unit) -> Uncertain:
    """`x` in the unit `target`, with a notice wherever that has two possible meanings."""
    source = unit_of(x)
    if source.dimension != target.dimension and (level := through_logarithm(x, target)):
        return level
    if by_hand := in_degrees_already(node_of(x), source, target):
        return with_notices(with_unit(x, target), by_hand)
    factor, shift = scale_change(source, target)
    if shift and (source.is_difference or target.is_difference):
        if source.offset:
            raise InputError(f"{source.name} is a temperature, and {target.name} a difference")
        # A difference stays one: 5 °C warmer is 9 °F warmer.
        target, shift = target.step, 0.0
    turns, rotation = two_pi(node_of(x), source, target)
    result = _rescaled(x, factor * math.tau**turns, shift, target)
    if source.offset:
        return with_notices(result, temperatures.taken_as_temperature(x))
    if source.is_difference and not target.is_difference:
        return with_notices(result, temperatures.taken_as_difference(x))
    if x.zero_shift:
        result = result.shifting(x.zero_shift.times(1 if source.is_difference else factor))
    return with_notices(result, rotation, doubtful_conversion(node_of(x), x.value, source, target))


def beside(x: Uncertain, other: Uncertain) -> Uncertain:
    """`x` in the unit of `other`, to be added to it or compared with it.

    The product 2·π·f still has the unit Hz. If `other` is such a product, an `x` in rad/s is
    therefore not divided by 2π.
    """
    source, target = unit_of(x), unit_of(other)
    if source == target:
        return x
    turns = radians_per_turn(source, target)
    written_out = turns and pi_in(node_of(other)) == -math.copysign(1, turns)
    if written_out or (source.is_difference and not target.offset):
        return _rescaled(x, *scale_change(source, target), target)
    return converted(x, target)


def _rescaled(x: Uncertain, factor: float, shift: float, target: Unit) -> Uncertain:
    if factor != 1:
        # With its unit, the factor is not mistaken for a number that the user wrote.
        exact = from_leaf(Leaf(float(factor), target / unit_of(x), {}))
        x = compute(np.multiply, (x, exact), target)
    return compute(np.add, (x, shift), target) if shift else with_unit(x, target)
