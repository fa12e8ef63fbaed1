"""Arithmetic that the units allow, but that usually means something other than what it does."""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Iterator

import numpy as np

from labacq.notices import Notice, note, warning
from labacq.uncertainty.nodes import Leaf, Node
from labacq.uncertainty.unit_symbols import FRACTIONS, LEVELS
from labacq.uncertainty.units import ONE, Unit, parse_unit

# What people multiply an angle by to change its unit, and the unit that they are after.
_BY_HAND = {"deg": (math.pi / 180, "rad"), "rad": (180 / math.pi, "deg")}
_MOST_FACTORS = 12
# Outside cryogenics, a result below this is far more often a difference than a temperature.
_COLDEST_LIKELY_K = 100


def invites_factor(unit: Unit) -> bool:
    """Whether a plain factor on a value in this unit may not be meant as a multiplication."""
    return unit.name in FRACTIONS or unit.name in LEVELS or has_angle(unit)


def has_angle(unit: Unit) -> bool:
    """Whether a unit holds degrees or radians, which people convert by hand."""
    return _angle_in(unit) is not None


def _angle_in(unit: Unit) -> tuple[str, float] | None:
    """The name and the power of the degrees or radians in a unit, such as m·deg or V/rad."""
    found = ((s.name, power) for s, power in unit.factors if s.name in _BY_HAND and abs(power) == 1)
    return next(found, None)


def conversion_by_hand(node: Node, unit: Unit) -> tuple[Unit, Notice | None]:
    """The unit that a product such as `angle*pi/180` is meant to have, and a notice."""
    if angle := _angle_in(unit):
        return _angle_by_hand(node, unit, *angle)
    latest = next(_latest_factors(node), 1)
    if unit.name in FRACTIONS and math.isclose(latest, unit.scale):
        return unit, warning(
            "converted-by-hand",
            f"A value in {unit.name} seems to be converted by hand. labacq converts units itself, "
            "so the result is wrong if that was meant. Leave out the factor.",
        )
    if unit.name in LEVELS and latest >= 2:
        linear = LEVELS[unit.name]
        return unit, warning(
            "level-multiplied",
            f"The number of {unit.symbol} was multiplied by {latest:g}, which does not multiply "
            f"what it stands for. For that, convert it to {linear} first, or add a gain in dB.",
        )
    return unit, None


def _angle_by_hand(node: Node, unit: Unit, name: str, power: float) -> tuple[Unit, Notice | None]:
    factor, meant = _BY_HAND[name]
    if not _has_factor(node, factor**power):
        return unit, None
    text = f"The factor of π and 180 was taken to convert {name} to {meant}."
    change = (parse_unit(meant) / parse_unit(name)) ** power
    return unit * change, note("angle-converted", text)


def _has_factor(node: Node, factor: float) -> bool:
    # 3.14 counts as π. In a multiple of the angle, such as twice or half of it, π must be exact.
    return any(
        math.isclose(product, factor, rel_tol=1e-3)
        or any(math.isclose(product, k * factor, rel_tol=1e-6) for k in (0.5, 2, 3, 4))
        for product in itertools.accumulate(_latest_factors(node), operator.mul)
    )


def in_degrees_already(node: Node, source: Unit, target: Unit) -> Notice | None:
    """A note where a plain number is asked for in degrees and has its factor, as 360·f·t has."""
    if source != ONE or target.name != "deg":
        return None
    if 360.0 not in _latest_factors(node) and not _has_factor(node, 180 / math.pi):
        return None
    return note("angle-converted", "The factor of 360 or 180/π was taken to give degrees.")


def _latest_factors(root: Node) -> Iterator[float]:
    """The plain numbers in a product, from its end backwards; 1/d for a divisor d."""
    pending = [root]
    for _ in range(_MOST_FACTORS):
        if not pending:
            return
        node = pending.pop()
        if node.step not in (np.multiply, np.divide, np.negative):
            continue
        converted = any(map(_is_conversion, node.operands))
        for place, operand in enumerate(node.operands):
            divisor = place and node.step is np.divide
            if isinstance(operand, Leaf) and not (operand.terms or operand.unit.name):
                operand = operand.value
            if type(operand) is float and operand:
                yield 1 / abs(operand) if divisor else abs(operand)
            elif isinstance(operand, Node) and not divisor and not converted:
                pending.append(operand)


def _is_conversion(operand: object) -> bool:
    """Whether a factor changed the unit, so that earlier factors belong to another one."""
    if not isinstance(operand, Leaf) or operand.terms:
        return False
    unit = operand.unit
    if not unit.name:
        return any(notice.code == "angle-converted" for notice in operand.notices)
    # An exact input, such as 2 m or 30 deg, has a unit too. A conversion's is a ratio of two.
    is_one = isinstance(operand.value, float) and math.isclose(operand.value * unit.scale, 1)
    return not unit.dimension and (is_one or len(unit.factors) > 1)


def doubtful_conversion(node: Node, value: object, source: Unit, target: Unit) -> Notice | None:
    """A warning where a change of unit has two possible meanings."""
    if target.offset and not source.offset and _may_be_difference(node, value, source):
        return warning(
            "temperature-or-difference",
            f"A result in {source.symbol} was converted to {target.symbol} as a temperature. "
            f"If it is a difference of temperatures, ask for {target.step.name}.",
        )
    if target.name in FRACTIONS and not source.name:
        factor = round(1 / target.scale)
        if any(math.isclose(each, factor) for each in _latest_factors(node)):
            return warning(
                "converted-by-hand",
                f"A ratio was multiplied by {factor} and then converted to {target.name}, which "
                f"multiplies it by {factor} again. Leave out the factor.",
            )
    return None


def _may_be_difference(node: Node, value: object, unit: Unit) -> bool:
    first = node
    while first.step in (np.multiply, np.divide, np.negative, np.absolute):
        first = next(x for x in first.operands if isinstance(x, Node))
    computed = isinstance(node.step, np.ufunc)
    cold = np.any(np.asarray(value) * unit.scale < _COLDEST_LIKELY_K)
    return first.step is np.subtract or bool(computed and cold)
