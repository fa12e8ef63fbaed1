"""Trial values for any formula's parameters, from the orders of magnitude that make it bend.

The terms of a sum must be alike in size somewhere in the data, and a function's argument must
change by about 1 across them. In logarithms these are linear equations for the parameters. They are
solved for many random choices of that place and of "about".
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labacq.fitting.formula_shape import locations
from labacq.fitting.models import FormulaModel, Predictors
from labacq.fitting.waves import Values
from labacq.fitting.weights import Vector
from labacq.uncertainty.formulas import Call, Formula, Node
from labacq.uncertainty.unit_rules import ROOTS_AND_POWERS

Rows = NDArray[np.intp]

_EXACT = 100.0  # the weight of an equation that places a resonance, which has to hold closely


class _Size(NamedTuple):
    """ln|value| = `powers` · ln|parameters| + `rest`, with a `rest` for each trial."""

    powers: Vector
    rest: Vector


def trial_values(
    model: FormulaModel,
    x: Predictors,
    y: Vector,
    known: Mapping[str, float],
    random: np.random.Generator,
    size: int,
) -> Values:
    """`size` values for each parameter that is not `known`."""
    names = [name for name in model.parameters if name not in known]
    columns = dict(zip(model.predictors, x, strict=True))
    balance = _Balance(names, known, columns, _landmarks(y, random, size), random)
    whole = balance.size(model.formula.tree)
    balance.require(whole, math.log(np.abs(y).max() or 1.0) + random.uniform(-1, 1, size))
    logs = np.linalg.pinv(np.array(balance.matrix)) @ np.array(balance.sides)
    flipped = random.random(logs.shape) < random.choice([0.0, 0.5], size)
    trials = dict(zip(names, np.where(flipped, -1, 1) * np.exp(logs), strict=True))
    for name, (predictor, sign) in locations(model.formula.tree, model.predictors).items():
        if name in trials:
            column = columns[predictor]
            # A little off the points, where sin(x - a)/(x - a) would have no value.
            place = column[_landmarks(y, random, size)] + 1e-4 * np.ptp(column) / len(y)
            outside = place + np.ptp(column) * random.normal(0, 1, size)
            place = np.where(random.random(size) < 0.15, outside, place)
            kept = random.random(size) < (0.1 if sign > 0 else 0.6)
            trials[name] = np.where(kept, trials[name], sign * place)
    return trials


def _landmarks(y: Vector, random: np.random.Generator, size: int) -> Rows:
    """Rows at which a curve may have its peak, its dip or its step."""
    apart = np.abs(y - np.median(y))
    halfway = np.argsort(np.abs(y - (y.max() + y.min()) / 2))[:3]
    chances = (apart / apart.max()) ** 2 if apart.any() else np.ones(len(y))
    kinds = [
        random.choice([y.argmax(), y.argmin(), apart.argmax()], size),
        random.choice(halfway, size),
        random.choice(len(y), size, p=chances / chances.sum()),
        random.integers(len(y), size=size),
    ]
    rows: Rows = np.choose(random.choice(4, size, p=[0.3, 0.15, 0.35, 0.2]), kinds)
    return rows


class _Balance:
    """Walks a formula, and collects the equations for the logarithms of its parameters."""

    def __init__(
        self,
        names: Sequence[str],
        known: Mapping[str, float],
        columns: Mapping[str, Vector],
        rows: Rows,
        random: np.random.Generator,
    ) -> None:
        self.names, self.random, self.count = names, random, len(rows)
        self.predictors = set(columns)
        self.at: Values = dict(known)
        self.narrowest = np.zeros(self.count)
        self.widest = np.zeros(self.count)
        """Logarithms of the widths that a feature can have, over the x at which it lies."""
        for name, column in reversed(list(columns.items())):
            places = np.unique(column)
            span = float(np.ptp(places)) or abs(places[0]) or 1.0
            at = column[rows]
            gap = np.interp(at, places, np.gradient(places)) if len(places) > 1 else span
            self.at[name] = at = np.where(np.abs(at) < gap / 2, gap / 2, at)
            self.narrowest, self.widest = np.log(gap / np.abs(at)), np.log(span / np.abs(at))
        self.matrix: list[Vector] = []
        self.sides: list[Vector] = []
        self.crossings = 0

    def require(self, size: _Size, log: Vector, weight: float = 1.0) -> None:
        self.matrix.append(size.powers * weight)
        self.sides.append(np.nan_to_num(log - size.rest, posinf=0, neginf=0) * weight)

    def size(self, node: Node) -> _Size:
        formula = Formula("", node)
        if not any(name in self.names for name in formula.names):
            rest = np.log(np.abs(np.broadcast_to(formula.evaluate(self.at), self.count)))
            return _Size(np.zeros(len(self.names)), np.where(np.isfinite(rest), rest, 0.0))
        if not isinstance(node, Call):
            powers = np.array([name in formula.names for name in self.names], float)
            return _Size(powers, np.zeros(self.count))
        before = self.crossings
        function, sizes = node.function, [self.size(each) for each in node.arguments]
        first, last = sizes[0], sizes[-1]
        if function in (np.negative, np.positive, np.absolute):
            return first
        if function in (np.multiply, np.divide):
            sign = 1 if function is np.multiply else -1
            return _Size(first.powers + sign * last.powers, first.rest + sign * last.rest)
        exponent = Formula("", node.arguments[-1])
        power = next((p for f, p in ROOTS_AND_POWERS.items() if f is function), None)
        if function is np.power and set(exponent.names) <= set(self.at) - self.predictors:
            power = float(exponent.evaluate(self.at))
        if power is not None:
            return _Size(first.powers * power, first.rest * power)
        varies = not self.predictors.isdisjoint(formula.names)
        if function is np.power:
            self.require(first, self._between(-1.5, 1.5))
            self.require(last, self._between(-1.5, 1.7))
        elif len(sizes) == 2:
            return self._sum(node, first, last, varies)
        elif varies and self.crossings == before:
            # exp(-x/tau) may be fast or slow, and exp(-B/T) needs a large B where T varies little.
            self.require(first, self._between(-2.5, 3.5) - self._between(0, 1) * self.widest)
        else:
            self.require(first, self._between(-1, 1))
        return _Size(np.zeros(len(self.names)), np.zeros(self.count))

    def _sum(self, node: Call, first: _Size, last: _Size, varies: bool) -> _Size:
        """The size of a sum, whose terms cancel somewhere in the data, or are alike in size."""
        subtracted = node.function is np.subtract
        chance = (0.8 if subtracted else 0.3) if varies else 0.0
        crossing = self.random.random(self.count) < chance
        ratio = np.where(crossing, 0.0, self._between(-3, 3))
        weight = _EXACT if varies and subtracted else 1.0
        self.require(_Size(last.powers - first.powers, last.rest - first.rest), ratio, weight)
        self.crossings += varies and subtracted
        width = self.narrowest + self._between(0, 1) * (self.widest - self.narrowest)
        # In R² + (a − b)², the difference has already set the feature's width.
        plain = subtracted or not self.crossings
        left = np.where(crossing & plain, width, np.maximum(ratio, 0))
        return _Size(first.powers, first.rest + left)

    def _between(self, low: float, high: float) -> Vector:
        return self.random.uniform(low, high, self.count)
