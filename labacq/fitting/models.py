"""Models: curves with named parameters, and their derivatives."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from labacq.fitting.formula_shape import in_radians, linear_names, mixed_angles, parameter_units
from labacq.fitting.weights import Vector
from labacq.notices import Notice
from labacq.uncertainty.formulas import Formula
from labacq.uncertainty.units import ONE, Unit, parse_unit, tidy

Predictors = Sequence[Vector]
Guess = dict[str, float]
Guesser = Callable[[Vector, Vector], Iterator[list[Guess]]]
"""From x and y, rounds of starting values. A round is tried only if the one before it failed."""

_FAR = 20  # data this many spans from x = 0 may overflow an amplitude that is stated there


def far_origin(x: Vector) -> float:
    """The lowest x where the data lie far from 0, as timestamps do, and otherwise 0."""
    low, high = float(x.min()), float(x.max())
    return low if low < high and min(abs(low), abs(high)) > _FAR * (high - low) else 0.0


class Model(ABC):
    """y as a function of the predictors and the parameters."""

    name: str
    expression: str
    parameters: tuple[str, ...]
    straight = False
    """Whether it is a straight line in its one predictor."""
    resolution = 1e-13
    """Columns of derivatives that are dependent to this accuracy cannot be told apart."""
    guesser: Guesser | None = None
    notices: tuple[Notice, ...] = ()

    @abstractmethod
    def values(self, x: Predictors, theta: Vector) -> Any:
        """The curve. Here and below, what does not vary with x may come as one number."""

    @abstractmethod
    def linearise(
        self, x: Predictors, theta: Vector, which: Sequence[int]
    ) -> tuple[Any, list[Any]]:
        """The curve, and its derivatives by the parameters at the positions `which`."""

    @abstractmethod
    def slopes(self, x: Predictors, theta: Vector) -> list[Any]:
        """The derivative by each predictor."""

    @abstractmethod
    def linear(self, names: Sequence[str]) -> list[str]:
        """Those of `names` in which the curve is linear, all at once. Some may be missed."""

    @abstractmethod
    def units(self, x: Sequence[Unit], y: Unit) -> list[Unit | None]:
        """Each parameter's unit; None where the model does not tell."""

    def for_units(self, x: Sequence[Unit], y: Unit) -> Model:
        """The model as it is meant for data in these units."""
        return self

    def as_formula(self, x: Predictors) -> FormulaModel | None:
        """The same curve as a formula, if it can be written as one."""
        return None

    def naming_matrix(self) -> Vector:
        """The matrix that turns the parameters as fitted into the parameters that users see."""
        return np.eye(len(self.parameters))


class Polynomial(Model):
    """A sum of powers. It is fitted in (x − centre)/width, so that timestamps lose no digits."""

    def __init__(
        self, name: str, powers: dict[str, int], x_name: str, centre: float = 0, width: float = 1
    ) -> None:
        self.name = name
        self.parameters = tuple(powers)
        self.powers = tuple(powers.values())
        self.straight = max(self.powers) == 1
        self.centre, self.width = centre, width
        self.factors = np.ones(len(powers))
        """What multiplies each parameter in the law, as 1/2 does in g*x^2/2."""
        self.expression = " + ".join(
            key + ("" if k == 0 else f"*{x_name}" if k == 1 else f"*{x_name}^{k}")
            for key, k in powers.items()
        )

    def values(self, x: Predictors, theta: Vector) -> Any:
        return _horner(self._coefficients(theta), self._reduced(x))

    def linearise(
        self, x: Predictors, theta: Vector, which: Sequence[int]
    ) -> tuple[Any, list[Any]]:
        t = self._reduced(x)
        ladder: list[Any] = [1.0, t]
        while len(ladder) <= max(self.powers):
            ladder.append(ladder[-1] * t)
        return _horner(self._coefficients(theta), t), [ladder[self.powers[j]] for j in which]

    def slopes(self, x: Predictors, theta: Vector) -> list[Any]:
        derived = [k * c / self.width for k, c in enumerate(self._coefficients(theta))][1:]
        return [_horner(derived, self._reduced(x)) if len(derived) > 1 else sum(derived)]

    def linear(self, names: Sequence[str]) -> list[str]:
        return list(names)

    def units(self, x: Sequence[Unit], y: Unit) -> list[Unit | None]:
        return [usual_unit(y / x[0] ** k) if k else y for k in self.powers]

    def naming_matrix(self) -> Vector:
        def share(low: int, high: int) -> float:
            if low > high:
                return 0.0
            return float(
                math.comb(high, low)
                * np.float64(-self.centre) ** (high - low)
                / np.float64(self.width) ** high
            )

        matrix = np.array([[share(low, high) for high in self.powers] for low in self.powers])
        named: Vector = matrix / self.factors[:, None]
        return named

    def _reduced(self, x: Predictors) -> Vector:
        return (x[0] - self.centre) / self.width

    def _coefficients(self, theta: Vector) -> list[float]:
        by_power = dict(zip(self.powers, theta.tolist(), strict=True))
        return [by_power.get(k, 0.0) for k in range(max(self.powers) + 1)]


def _horner(coefficients: Sequence[float], t: Vector) -> Any:
    total: Any = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * t + coefficient
    return total


class FormulaModel(Model):
    """A formula, in which every name that is not a predictor is a parameter."""

    def __init__(self, formula: Formula, predictors: Sequence[str]) -> None:
        self.name = self.expression = formula.text
        self.formula = formula
        self.predictors = tuple(predictors)
        self.parameters = tuple(name for name in formula.names if name not in predictors)
        self.stated_units: dict[str, str] = {}

    def values(self, x: Predictors, theta: Vector) -> Any:
        return self.formula.evaluate(self._named(x, theta))

    def linearise(
        self, x: Predictors, theta: Vector, which: Sequence[int]
    ) -> tuple[Any, list[Any]]:
        names = [self.parameters[j] for j in which]
        return self.formula.differentiate(self._named(x, theta), names)

    def slopes(self, x: Predictors, theta: Vector) -> list[Any]:
        return self.formula.differentiate(self._named(x, theta), self.predictors)[1]

    def linear(self, names: Sequence[str]) -> list[str]:
        return linear_names(self.formula.tree, names)

    def units(self, x: Sequence[Unit], y: Unit) -> list[Unit | None]:
        found: list[Unit | None] = [ONE] * len(self.parameters)
        if any(unit != ONE for unit in (*x, y)):
            known = dict(zip(self.predictors, x, strict=True))
            found = parameter_units(self.formula.tree, self.parameters, known, y)
        return [
            parse_unit(self.stated_units[name])
            if name in self.stated_units
            else unit and usual_unit(unit)
            for name, unit in zip(self.parameters, found, strict=True)
        ]

    def for_units(self, x: Sequence[Unit], y: Unit) -> Model:
        known = dict(zip(self.predictors, x, strict=True))
        tree = in_radians(self.formula.tree, known)
        if tree == self.formula.tree:
            return self
        model = FormulaModel(Formula(self.formula.text, tree), self.predictors)
        model.name, model.expression = self.name, self.expression
        model.guesser, model.notices = self.guesser, self.notices
        if None in model.units(x, y):
            raise mixed_angles(*next(pair for pair in known.items() if not pair[1].dimension))
        return model

    def as_formula(self, x: Predictors) -> FormulaModel:
        return self

    def _named(self, x: Predictors, theta: Vector) -> dict[str, Any]:
        return dict(zip((*self.predictors, *self.parameters), (*x, *theta), strict=True))


def usual_unit(unit: Unit) -> Unit:
    """The unit's usual name (ohm for V/A), where that leaves the numbers as they are."""
    if unit.offset:
        return unit
    tidied, factor = tidy(unit)
    return tidied if factor == 1 else unit
