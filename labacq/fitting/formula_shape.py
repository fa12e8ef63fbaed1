"""What a formula's structure tells: which parameters enter linearly, and their units."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from labacq.errors import InputError
from labacq.fitting.weights import Vector
from labacq.uncertainty.formulas import Call, Formula, Name, Node, Number
from labacq.uncertainty.unit_rules import ROOTS_AND_POWERS
from labacq.uncertainty.units import ONE, Unit

_SUMS = (np.add, np.subtract, np.negative, np.positive)
_ALIKE = (*_SUMS, np.absolute, np.hypot, np.maximum, np.minimum, np.arctan2)
_LOGARITHMS = (np.log, np.log10, np.log2)
TRIGONOMETRY = (np.sin, np.cos, np.tan)
_PRODUCTS = (np.multiply, np.divide)
_MULTIPLES = (0.5, 1, 2, 3, 4)


def linear_names(tree: Node, names: Sequence[str]) -> list[str]:
    """Those of `names`, taken in order, in all of which at once the formula is linear."""
    found: list[str] = []
    for name in names:
        if _degree(tree, {*found, name}) <= 1:
            found.append(name)
    return found


def _degree(node: Node, names: Collection[str]) -> float:
    if not isinstance(node, Call):
        return float(isinstance(node, Name) and node.name in names)
    degrees = [_degree(argument, names) for argument in node.arguments]
    if node.function in _SUMS:
        return max(degrees)
    if node.function is np.multiply or (node.function is np.divide and not degrees[1]):
        return sum(degrees)
    return math.inf if any(degrees) else 0.0


def parameter_units(
    tree: Node, parameters: Sequence[str], predictors: Mapping[str, Unit], y: Unit
) -> list[Unit | None]:
    """The units that make the formula consistent, where there is just one choice.

    Each is a product of powers of the data's units, and every sum and function in the formula is a
    linear equation for those powers.
    """
    known = list(dict.fromkeys(_in_products(u) for u in (y, *predictors.values()) if u != ONE))
    count = len(parameters)

    def powers(unit: Unit) -> Vector:
        return np.array([0.0] * count + [_in_products(unit) == each for each in known])

    of_name = dict(zip(parameters, np.eye(count, count + len(known)), strict=True))
    of_name |= {name: powers(unit) for name, unit in predictors.items()}
    angles = {unit.scale: powers(unit) for unit in _angles(predictors).values()}
    analysis = _Analysis(of_name, count, angles)
    whole = analysis.powers(tree) - powers(y)
    matrix, sides = np.hsplit(np.array([whole, *analysis.equations]), [count])
    inverse = np.linalg.pinv(matrix)
    solution = -inverse @ sides
    clashes = np.abs(matrix @ solution + sides).max(axis=0) > 1e-9
    if any(clash and unit.name != "rad" for clash, unit in zip(clashes, known, strict=True)):
        return [None] * count
    solution[:, clashes] = 0
    decided = np.abs(np.diag(inverse @ matrix) - 1) < 1e-9
    units = {
        name: math.prod((u ** round(p, 9) for u, p in zip(known, row, strict=True)), start=ONE)
        for name, row, sure in zip(parameters, solution.tolist(), decided, strict=True)
        if sure
    }
    for name, scale in _temperatures(tree, parameters, predictors, y):
        if units.get(name) == scale.step:
            units[name] = scale
    return [units.get(name) for name in parameters]


def _in_products(unit: Unit) -> Unit:
    """°C counts as its degree. A level stays dBm, though its differences are in dB."""
    return unit.step if unit.offset else unit


@dataclass
class _Analysis:
    """Finds the parameters' units. A unit is a row of powers: of their units, then the data's."""

    of_name: dict[str, Vector]
    count: int
    angles: dict[float, Vector]
    """The powers of each unit such as the degree, by its size in radians."""
    equations: list[Vector] = field(default_factory=list)
    """The units of the expressions that must be plain numbers."""

    def powers(self, node: Node) -> Vector:
        """The unit of a whole term. A factor of π/180 in it turns degrees into a plain number."""
        found = self._as_written(node)
        angle = self._converted_in(node)
        return found - angle if angle is not None and found @ angle == 1 else found

    def _converted_in(self, node: Node) -> Vector | None:
        for size, angle in self.angles.items():
            if any(math.isclose(_factor(node), m * size, rel_tol=1e-3) for m in _MULTIPLES):
                return angle
        return None

    def _as_written(self, node: Node) -> Vector:
        plain: Vector = 0 * next(iter(self.of_name.values()))
        if not isinstance(node, Call):
            return self.of_name[node.name] if isinstance(node, Name) else plain
        function, last = node.function, node.arguments[-1]
        of = self._as_written if function in (*_PRODUCTS, *TRIGONOMETRY) else self.powers
        inner = [of(argument) for argument in node.arguments]
        # In x - 20, ln(x) and x^n, the data are numbers of their own units.
        only_data = not inner[0][: self.count].any()
        if function is np.multiply or function is np.divide:
            return inner[0] + inner[1] if function is np.multiply else inner[0] - inner[1]
        if function in ROOTS_AND_POWERS:
            return inner[0] * ROOTS_AND_POWERS[function]
        if function is np.power and isinstance(last, Number):
            return inner[0] * last.value
        if function in _ALIKE:
            if not (only_data and isinstance(last, Number)):
                self.equations.append(inner[0] - inner[-1])
            return plain if function is np.arctan2 else inner[0]
        if only_data and (function is np.power or function in _LOGARITHMS):
            inner = inner[1:]
        if function in TRIGONOMETRY and (angle := self._converted_in(last)) is not None:
            inner = [inner[0] - angle]
        self.equations += inner
        return plain


def calls(node: Node) -> Iterator[Call]:
    """Every function and operator in the formula."""
    if isinstance(node, Call):
        yield node
        for argument in node.arguments:
            yield from calls(argument)


def summands(node: Node) -> list[str]:
    """The names that stand alone in a sum."""
    if isinstance(node, Call) and node.function in _SUMS:
        return [name for argument in node.arguments for name in summands(argument)]
    return [node.name] if isinstance(node, Name) else []


def occurrences(node: Node, name: str) -> int:
    """How often the name is used."""
    if isinstance(node, Call):
        return sum(occurrences(argument, name) for argument in node.arguments)
    return int(node == Name(name))


def locations(tree: Node, predictors: Collection[str]) -> dict[str, tuple[str, int]]:
    """Names that are places on a predictor's axis, as in x - a, with the sign -1 for x + a."""
    found = {}
    for call in calls(tree):
        names = [argument.name for argument in call.arguments if isinstance(argument, Name)]
        if call.function in (np.add, np.subtract) and len(names) == 2:
            for first, second in (names, names[::-1]):
                if first in predictors and second not in predictors:
                    found[second] = first, 1 if call.function is np.subtract else -1
    return found


def shift_rates(
    formula: Formula, free: Sequence[str], predictors: Sequence[str], predictor: str | None
) -> dict[str, float] | None:
    """How fast the `free` parameters change as the data move along a predictor, or else along y.

    None where they cannot follow such a move, or not in just one way.
    """
    random = np.random.default_rng(0)
    values = {name: random.uniform(0.6, 1.1, 1) for name in formula.names}
    values |= {name: random.uniform(1.5, 3.0, 3 * len(free) + 5) for name in predictors}
    curve, slopes = formula.differentiate(values, [*free, predictor or ""])
    *columns, slope = np.broadcast_arrays(curve, *slopes)[1:]
    return rates_that_follow(free, columns, -slope if predictor else np.ones(np.shape(slope)))


def rates_that_follow(
    names: Sequence[str], columns: Sequence[Vector], move: Vector
) -> dict[str, float] | None:
    """The coefficients of the columns that add up to exactly `move`, if those are unique."""
    design = np.array(columns, float).reshape(len(names), np.size(move)).T
    norms = np.linalg.norm(design, axis=0)
    if not (len(names) and np.isfinite(design).all() and np.isfinite(move).all() and norms.all()):
        return None
    rates, _, rank, _ = np.linalg.lstsq(design / norms, np.ravel(move), rcond=1e-12)
    misfit = np.linalg.norm(design / norms @ rates - move)
    if rank < len(names) or misfit > 1e-10 * np.linalg.norm(move):
        return None
    return dict(zip(names, (rates / norms).tolist(), strict=True))


def _temperatures(
    tree: Node, parameters: Sequence[str], predictors: Mapping[str, Unit], y: Unit
) -> Iterator[tuple[str, Unit]]:
    """Parameters that are places on a scale such as °C, and not differences.

    They are the ones that rise by a degree when all the data do. Where the formula cannot follow
    such a rise, they are those that stand alone in its sum or are subtracted from a predictor.
    """
    for axis, scale in ((None, y), *predictors.items()):
        if not scale.offset:
            continue
        rates = shift_rates(Formula("", tree), parameters, list(predictors), axis)
        if rates is not None:
            names = [name for name, rate in rates.items() if abs(rate - 1) < 1e-6]
        elif axis is None:
            names = summands(tree)
        else:
            names = [n for n, place in locations(tree, predictors).items() if place == (axis, 1)]
        yield from ((name, scale) for name in names)


def _angles(predictors: Mapping[str, Unit]) -> dict[str, Unit]:
    return {n: unit for n, unit in predictors.items() if unit.scale != 1 and not unit.dimension}


def _factor(node: Node) -> float:
    """The product of the numbers that multiply or divide an expression."""
    if isinstance(node, Call) and node.function in _PRODUCTS:
        first, second = map(_factor, node.arguments)
        return float(node.function(first, second))
    return node.value if isinstance(node, Number) else 1.0


def in_radians(node: Node, predictors: Mapping[str, Unit]) -> Node:
    """The formula with each angle in degrees converted, where its author has not done so.

    In cos(theta - a), a is then in degrees as theta is.
    """
    if not isinstance(node, Call):
        return node
    arguments = tuple(in_radians(argument, predictors) for argument in node.arguments)
    for name, unit in _angles(predictors).items() if node.function in TRIGONOMETRY else ():
        if _unscaled(arguments[0], name):
            if not _only_degrees(arguments[0]):
                raise mixed_angles(name, unit)
            return Call(node.function, (Call(np.multiply, (arguments[0], Number(unit.scale))),))
    return Call(node.function, arguments)


def mixed_angles(name: str, unit: Unit) -> InputError:
    """The error for a formula that leaves open which of its angles are in radians."""
    return InputError(
        f"{name} is in {unit.symbol}, and the model has angles that may be in radians. "
        f"Convert each by hand, as in cos({name}*pi/180)"
    )


def _only_degrees(node: Node) -> bool:
    """Whether there is nothing that suggests radians, as pi/2 or an arcsine does."""
    if isinstance(node, Call):
        return node.function in (*_SUMS, *_PRODUCTS) and all(map(_only_degrees, node.arguments))
    return isinstance(node, Name) or round(node.value, 6) == node.value


def _unscaled(node: Node, name: str) -> bool:
    """Whether `name` enters a sum with no factor but a whole number or its reciprocal."""
    if not isinstance(node, Call):
        return node == Name(name)
    factors = [a.value for a in node.arguments if isinstance(a, Number)]
    simple = node.function in _PRODUCTS and any(f in _MULTIPLES for f in factors)
    return (simple or node.function in _SUMS) and any(_unscaled(a, name) for a in node.arguments)
