"""Which parameters are free, where they start, and where they may go."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from labacq.errors import InputError, unknown
from labacq.fitting.data_sets import JointModel
from labacq.fitting.function_model import FunctionModel
from labacq.fitting.least_squares import Curve, Unknowns
from labacq.fitting.models import Model, Predictors
from labacq.fitting.points import in_unit, interval_in
from labacq.fitting.weights import Vector
from labacq.uncertainty.core import Uncertain, as_uncertain
from labacq.uncertainty.units import Unit


@dataclass(frozen=True)
class ModelSetup:
    """A model with the user's choices for its parameters.

    Attributes:
        model: The model.
        units: Each parameter's unit, or None where the model does not tell it.
        fixed: The known values, by their position among the model's parameters.
        free: The positions of the parameters to be fitted.
        start: The starting values that the user gave.
        linear: The free parameters in which the model is linear.
        unknowns: The free parameters, as the solver takes them.
    """

    model: Model
    units: list[Unit | None]
    fixed: dict[int, Uncertain]
    free: list[int]
    start: dict[str, float]
    linear: list[str]
    unknowns: Unknowns

    @property
    def guessed(self) -> list[str]:
        """The parameters that need a starting value and were given none."""
        return [n for n in self.unknowns.names if n not in self.start and n not in self.linear]

    def part(self, model: Model, positions: Sequence[int], held: Mapping[int, float]) -> ModelSetup:
        """The same choices for a model that has the parameters at `positions`, with some `held`."""
        fixed = self.fixed | {j: as_uncertain(value) for j, value in held.items()}
        free = [k for k, j in enumerate(positions) if j not in fixed]
        places = [self.free.index(positions[k]) for k in free]
        names = tuple(model.parameters[k] for k in free)
        renamed = dict(zip((self.unknowns.names[place] for place in places), names, strict=True))
        linear = model.linear(names)
        lower, upper = self.unknowns.lower[places], self.unknowns.upper[places]
        return ModelSetup(
            model=model,
            units=[self.units[j] for j in positions],
            fixed={k: fixed[j] for k, j in enumerate(positions) if j in fixed},
            free=free,
            start={renamed[name]: value for name, value in self.start.items() if name in renamed},
            linear=linear,
            unknowns=Unknowns(names, lower, upper, len(linear) == len(names), model.resolution),
        )

    @property
    def is_mean(self) -> bool:
        """Whether the model is a constant, so that the fit is a weighted mean."""
        return self.model.name == "constant"

    def complete(self, values: Vector) -> Vector:
        """All the parameters, from the free ones."""
        theta = np.empty(len(self.model.parameters))
        theta[self.free] = values
        for position, value in self.fixed.items():
            theta[position] = value.value
        return theta

    def curve(self, x: Predictors) -> Curve:
        """The model at `x`, as a function of the free parameters."""
        return lambda values: self.model.linearise(x, self.complete(values), self.free)


def set_up(
    model: Model,
    units: list[Unit | None],
    start: Mapping[str, Any],
    fix: Mapping[str, Any],
    bounds: Mapping[str, Any],
) -> ModelSetup:
    """The model with these choices, checked. A bare number is in its parameter's unit."""
    if isinstance(model, JointModel):
        start, fix, bounds = (
            model.for_each_set(start),
            model.for_each_set(fix),
            model.for_each_set(bounds),
        )
    unit = dict(zip(model.parameters, units, strict=True))
    for name in (*start, *fix, *bounds):
        if name not in unit:
            raise unknown("parameter", name, model.parameters)

    def scalar(name: str, value: Any, what: str) -> Uncertain:
        result = in_unit(value, unit[name], f"the {what} value of {name}")
        if result.shape:
            raise InputError(f"the {what} value of {name} must be one number")
        return result

    fixed = {model.parameters.index(n): scalar(n, value, "fixed") for n, value in fix.items()}
    free = [position for position in range(len(unit)) if position not in fixed]
    if not free:
        raise InputError("every parameter is fixed, so there is nothing to fit. Free at least one")
    names = tuple(model.parameters[position] for position in free)
    ends = {n: interval_in(pair, unit[n], f"the bounds of {n}") for n, pair in bounds.items()}
    first = {name: scalar(name, value, "starting").value for name, value in start.items()}
    for name, (low, high) in ends.items():
        if name in first and not low <= first[name] <= high:
            raise InputError(
                f"{name} starts at {first[name]:g}, outside its bounds of {low:g} to {high:g}"
            )
    base = model.base if isinstance(model, JointModel) else model
    if isinstance(base, FunctionModel):
        first = (
            model.for_each_set(base.defaults) if isinstance(model, JointModel) else base.defaults
        ) | first
    lower, upper = np.array([ends.get(name, (-math.inf, math.inf)) for name in names]).T
    linear = model.linear(names)
    unknowns = Unknowns(names, lower, upper, len(linear) == len(names), model.resolution)
    first = {name: first[name] for name in names if name in first}
    return ModelSetup(model, units, fixed, free, first, linear, unknowns)
