"""The factor of 2π between revolutions and radians, which dimensions alone cannot see."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from labacq.notices import Notice, note, warning
from labacq.uncertainty.nodes import Leaf, Node
from labacq.uncertainty.units import Unit, describe, radians_per_turn, rotation_of

_MULTIPLES_OF_PI = (math.pi, math.tau, math.pi**2, math.tau**2, math.pi / 30)
_LINEAR = (np.add, np.subtract, np.negative, np.absolute, np.multiply, np.divide)
_MOST_STEPS = 200


def constant_factors(root: Node) -> Iterator[float]:
    """The plain numbers that a result was multiplied by, the latest first; 1/d for a divisor d."""
    pending = deque([(root, 1)])
    for _ in range(_MOST_STEPS):
        if not pending:
            return
        node, sign = pending.popleft()
        if isinstance(node.step, np.ufunc) and node.step not in (*_LINEAR, np.sqrt, np.power):
            continue
        for place, operand in enumerate(node.operands):
            own = -sign if place and node.step is np.divide else sign
            if isinstance(operand, Leaf) and not (operand.terms or operand.unit.name):
                operand = operand.value
            if isinstance(operand, Node):
                pending.append((operand, own))
            elif type(operand) is float and operand and node.step in (np.multiply, np.divide):
                yield abs(operand) if own > 0 else 1 / abs(operand)


def pi_in(node: Node) -> int:
    """1 if a result was last multiplied by π or 2π, -1 if it was divided by it, and else 0."""
    for factor in constant_factors(node):
        for sign, number in ((1, factor), (-1, 1 / factor)):
            if any(math.isclose(number, each, rel_tol=1e-3) for each in _MULTIPLES_OF_PI):
                return sign
    return 0


def two_pi(node: Node, source: Unit, target: Unit) -> tuple[float, Notice | None]:
    """The power of 2π that a conversion needs beyond its formula, and any notice about it."""
    before, after = rotation_of(source), rotation_of(target)
    power, dropped = radians_per_turn(source, target), before.turns - after.turns
    if not power and not dropped:
        return 0, None
    change = f"{describe(source)} was converted to {describe(target)}"
    by_hand = _by_hand(node, source)
    if pi_in(node) == math.copysign(1, power or dropped):
        return 0, by_hand or (_other_pi(node, change) if power else None)
    if power and dropped == power == after.angles - before.angles:
        return power, by_hand
    if power:
        text = f"{change} with 2π radians to a revolution or a cycle."
        return power, by_hand or note("factor-two-pi", text)
    # A number of revolutions, their rate and their period have no angle in them.
    if all(base == "time" for base, _ in source.dimension) and not (before.angles or after.angles):
        text = f"{change} as revolutions. If it is an angular speed, divide it by 2π."
        gained = after.turns > 0 and dropped < 0 and not before.cycles
        return 0, by_hand or (note("factor-two-pi", text) if gained else None)
    return 0, warning(
        "factor-two-pi",
        f"{change} by counting a revolution as 1, without a factor of 2π. If an angular speed is "
        "meant, convert it to rad/s first. Write what belongs to each revolution as in mm/rev.",
    )


def _by_hand(node: Node, source: Unit) -> Notice | None:
    if not any(symbol.name == "rpm" for symbol, _ in source.factors):
        return None
    usual = (1 / 60, 1 / 30, math.pi / 30, math.pi / 30_000)
    factors = constant_factors(node)
    if not any(math.isclose(f, each, rel_tol=1e-3) for f in factors for each in usual):
        return None
    return warning(
        "converted-by-hand",
        "A speed in rpm seems to be converted to seconds by hand. labacq converts units itself, "
        "so the result is wrong if that was meant. Leave out the factor.",
    )


def _other_pi(node: Node, change: str) -> Notice | None:
    """A warning where the π of a formula may be that of an area rather than of a revolution."""
    factors = [max(factor, 1 / factor) for factor in constant_factors(node)]
    whole_turns = (2, 4, math.tau, math.tau**2)
    if any(math.isclose(f, each, rel_tol=1e-3) for f in factors for each in whole_turns):
        return None
    return warning(
        "factor-two-pi",
        f"{change} without a factor of 2π, as the formula has a π of its own. If that is not for "
        "the revolutions, convert the speed to rad/s first.",
    )
