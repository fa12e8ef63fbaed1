"""Quantities that follow from a fit, as uncertain numbers made from the points' own errors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from labacq.fitting.point_errors import without
from labacq.fitting.solution import Solution
from labacq.fitting.weights import Vector
from labacq.uncertainty.core import Uncertain, as_uncertain, compute, rearrange, with_unit
from labacq.uncertainty.graph import rebuild
from labacq.uncertainty.leaves import leaf
from labacq.uncertainty.linear_steps import Product
from labacq.uncertainty.nodes import Leaf
from labacq.uncertainty.sources import Source, new_id
from labacq.uncertainty.units import ONE, Unit

# For normal errors, least absolute distances have π/2 times the variance of least squares, and a
# median deviation is worth 37 % of its readings as an estimate of scatter.
_ABSOLUTE_VARIANCE = math.pi / 2
_MEDIAN_EFFICIENCY = 0.37


class Propagation:
    """To first order, the parameters move by `gain` times the errors of the residuals."""

    def __init__(self, solution: Solution) -> None:
        self.solution = solution
        state, points = solution.state, solution.points
        tangent = state.linearised()
        inverse = tangent.inverse(solution.setup.unknowns)
        self.gain = inverse @ state.weights.transposed(inverse.T @ tangent.rows[:-1])
        self.rescaled = solution.choices.rescale and solution.noise_known
        self.factor = math.sqrt(solution.whitened.chi2 / solution.dof) if self.rescaled else 1.0
        variables = zip((points.y, *points.x.values()), (-1.0, *state.slopes), strict=True)
        self._errors = [
            (error_of(self._kept(variable)), slope)
            for variable, slope in variables
            if variable.components or variable.warnings
        ]
        self._scatter = self._scatter_errors()
        self._drawn = len(self.gain)  # elements of the scatter's source that are in use
        self.warnings: list[str] = []  # for all that follows from the fit

    @property
    def named_gain(self) -> Vector:
        """`gain` for all the parameters, as they are named."""
        setup = self.solution.setup
        gain: Vector = setup.model.publication()[:, setup.free] @ self.gain
        return gain

    def quantity(self, value: float, slopes: Vector, unit: Unit) -> Uncertain:
        """A scalar with these derivatives by the model's parameters."""
        setup, state = self.solution.setup, self.solution.state
        row = slopes[setup.free] @ self.gain
        parts = [_weighted_sum(row * -slope, error) for error, slope in self._errors]
        if self._scatter is not None:
            root, errors = self._scatter
            parts.append(_weighted_sum(slopes[setup.free] @ root, errors))
        for position, constant in setup.fixed.items():
            if constant.components:
                column = setup.model.linearise(state.placed, state.theta, [position])[1][0]
                slope = float(slopes[position] - np.sum(row * column))
                parts.append(compute(np.multiply, (error_of(constant), slope), ONE))
        if self.warnings:
            parts.append(leaf(0.0, ONE, {}, warnings=self.warnings))
        return total(float(value), parts, unit)

    def curve(self, values: Vector, columns: Sequence[Any], unit: Unit) -> Uncertain:
        """An array with these derivatives by the model's parameters."""
        parts = [
            compute(np.multiply, (error, np.broadcast_to(column, values.shape)), ONE)
            for error, column in zip(self._parameter_errors, columns, strict=True)
        ]
        return total(values, parts, unit)

    def new_point(self, variance: Any, shape: tuple[int, ...]) -> Uncertain:
        """The error of further readings that have this variance."""
        size = math.prod(shape) if shape else None
        if self._scatter is None or not self._estimated:
            source = Source(new_id(), "a new reading", size=size, kind="noise")
            return leaf(np.zeros(shape), ONE, {source: np.sqrt(variance)})
        # They are further errors of the kind that the residuals sampled, with the same estimate.
        (known,) = self._scatter[1].components
        count = size or 1
        self._drawn += count
        index = np.arange(self._drawn - count, self._drawn).reshape(shape)
        source = self._scatter_source(known.id, self._drawn)
        return leaf(np.zeros(shape), ONE, {source: (index, np.sqrt(variance))})

    @cached_property
    def _parameter_errors(self) -> list[Uncertain]:
        return [self.quantity(0.0, row, ONE) for row in np.eye(len(self.solution.state.theta))]

    @property
    def _estimated(self) -> bool:
        return self.rescaled or not self.solution.noise_known

    def _kept(self, variable: Uncertain) -> Uncertain:
        """The variable, less the errors of single points where the scatter replaces those."""
        if not self.rescaled:
            return variable
        own = frozenset(variable.components) - self.solution.errors.common

        def common_part(each: Leaf) -> Uncertain:
            return leaf(
                each.value,
                each.unit,
                without(each.terms, own),
                distribution=each.distribution,
                time_ns=each.time_ns,
                warnings=each.warnings,
            )

        return rebuild(variable, common_part)

    def _scatter_errors(self) -> tuple[Vector, Uncertain] | None:
        """A root of the covariance that no source of the points explains, and its errors."""
        solution = self.solution
        own = solution.variance * self.factor**2
        variance = own if self.rescaled else solution.scatter_variance * solution.widening[0]
        if solution.choices.distance == "absolute":
            variance = variance + (_ABSOLUTE_VARIANCE - 1) * own
        if not np.any(variance):
            return None
        effects = [self.gain * np.sqrt(variance)]
        if self.rescaled:
            errors, slopes = solution.errors, (1.0, *solution.state.slopes)
            for axis, slope in zip((errors.y, *errors.x), slopes, strict=True):
                effects += [self.gain @ (self.factor * slope * c)[:, None] for c in axis.entangled]
        root = np.asarray(np.linalg.qr(np.hstack(effects).T, mode="r")).T
        source = self._scatter_source(new_id(), len(root))
        return root, leaf(np.zeros(len(root)), ONE, {source: 1.0})

    def _scatter_source(self, identity: str, size: int) -> Source:
        absolute = self.solution.choices.distance == "absolute"
        if not self._estimated:
            return Source(identity, "use of absolute distances", size=size, kind="scatter")
        dof = float(self.solution.widening[1])
        if absolute and not self.rescaled:
            dof = max(dof * _MEDIAN_EFFICIENCY, 1.0)
        label = "scatter about the fit"
        return Source(identity, label, size=size, type="A", dof=dof, pooled=True, kind="scatter")


def error_of(x: Uncertain) -> Uncertain:
    """Zeros with the errors of `x`."""
    return compute(np.subtract, (x, x.value), ONE)


def total(value: Any, errors: Sequence[Uncertain], unit: Unit) -> Uncertain:
    """A plain value plus errors whose values are 0."""
    result = as_uncertain(value)
    for error in errors:
        result = compute(np.add, (result, error), unit)
    return with_unit(result, unit)


def _weighted_sum(weights: Vector, errors: Uncertain) -> Uncertain:
    return rearrange(Product(weights[None, :], ()), (errors,), ONE)
