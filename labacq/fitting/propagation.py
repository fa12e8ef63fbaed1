"""Quantities that follow from a fit, as uncertain numbers made from the points' own errors."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from labacq.fitting.nonlinearity import AddedError, nonlinearities
from labacq.fitting.point_errors import floor_terms, with_series_error, without_sources
from labacq.fitting.solution import Solution
from labacq.fitting.weights import Vector
from labacq.notices import Notice, warning
from labacq.uncertainty.arithmetic import compute, rearrange
from labacq.uncertainty.core import Uncertain, as_uncertain, from_leaf, with_unit
from labacq.uncertainty.graph import leaves_of, rebuild
from labacq.uncertainty.leaves import leaf
from labacq.uncertainty.linear_steps import Product
from labacq.uncertainty.nodes import Leaf
from labacq.uncertainty.sources import Source, new_id
from labacq.uncertainty.units import ONE, Unit
from labacq.uncertainty.variance import covariance_of

# For normal errors, least absolute distances have π/2 times the variance of least squares, and a
# median deviation is worth 37 % of its readings as an estimate of scatter.
_ABSOLUTE_VARIANCE = math.pi / 2
_MEDIAN_EFFICIENCY = 0.37
_EXACT = 8  # residuals within so many rounding errors are an exact fit
_FEWEST_FOR_UNEQUAL = 20  # degrees of freedom
_UNEQUAL = 3.3  # standard deviations


class Propagation:
    """How the points' errors reach the parameters.

    To first order, the parameters move by `gain` times the errors of the residuals. They also have
    errors that no point carries: the scatter that the residuals show, a meter's nonlinearity, and
    the allowance for weights from few repeats.
    """

    def __init__(self, solution: Solution) -> None:
        self.solution = solution
        state, points = solution.state, solution.points
        tangent = state.linearised()
        inverse = tangent.inverse(solution.setup.unknowns)
        self.gain = inverse @ state.weights.transposed(inverse.T @ tangent.rows[:-1])
        self.rescaled = solution.choices.rescale and solution.noise_known
        self.factor = math.sqrt(solution.whitened.chi2 / solution.dof) if self.rescaled else 1.0
        variables, slopes = (points.y, *points.x.values()), (-1.0, *state.slopes)
        pairs = [(x, slope) for x, slope in zip(variables, slopes, strict=True) if x.components]
        self._replaced = frozenset(s for pair in pairs for s in self._shown_by_scatter(*pair))
        self._errors = [
            (error_of(self._kept(variable)), slope)
            for variable, slope in zip(variables, slopes, strict=True)
            if variable.components or variable.notices
        ]
        self._scatter_dof = float(solution.widening[1])
        self._scatter = self._scatter_errors()
        self._drawn = len(self.gain)  # elements of the scatter's source that are in use
        self._added = [each for each in (self._scatter, self._few_repeats()) if each]
        metered = [(x, slope) for x, slope in pairs if any(s.kind == "local" for s in x.components)]
        if metered and len(self.gain) and not solution.setup.is_mean:
            gains = [self.gain * -slope for _, slope in metered]
            self._added += nonlinearities([x for x, _ in metered], gains, self._replaced)
        self.warnings: list[Notice] = []  # for all that follows from the fit
        if not solution.noise_known and solution.misfit_in_roundings <= _EXACT:
            text = (
                "The points lie exactly on the curve, so their scatter tells nothing of the "
                "uncertainty. Give the points' own uncertainty, at least that of their last digit."
            )
            self.warnings.append(warning("exact-fit", text))

    def quantity(self, value: float, slopes: Vector, unit: Unit) -> Uncertain:
        """A scalar with these derivatives by the model's parameters."""
        setup, state = self.solution.setup, self.solution.state
        row = slopes[setup.free] @ self.gain
        parts = [_weighted_sum(row * -slope, error) for error, slope in self._errors]
        parts += [_weighted_sum(slopes[setup.free] @ root, errors) for root, errors in self._added]
        for position, constant in setup.fixed.items():
            if constant.components:
                column = setup.model.linearise(state.placed, state.theta, [position])[1][0]
                slope = float(slopes[position] - np.sum(row * column))
                parts.append(compute(np.multiply, (error_of(constant), slope), ONE))
        if self.warnings:
            parts.append(leaf(0.0, ONE, {}, notices=self.warnings))
        return plus_errors(float(value), parts, unit)

    def curve(self, values: Vector, columns: Sequence[Any], unit: Unit) -> Uncertain:
        """An array with these derivatives by the model's parameters."""
        parts = [
            compute(np.multiply, (error, np.broadcast_to(column, values.shape)), ONE)
            for error, column in zip(self._parameter_errors, columns, strict=True)
        ]
        return plus_errors(values, parts, unit)

    def new_point(self, variance: Any, shape: tuple[int, ...]) -> Uncertain:
        """The error of further readings that have this variance."""
        size = math.prod(shape) if shape else None
        if self._scatter is None or not self._estimated:
            source = Source(new_id(), "a new reading", size=size, kind="noise")
            return leaf(np.zeros(shape), ONE, {source: np.sqrt(variance)})
        # New readings scatter as the residuals do, so they share that estimate and its source.
        (known,) = self._scatter.errors.components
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

    def _shown_by_scatter(self, variable: Uncertain, slope: Any) -> Iterator[Source]:
        """The variable's errors that the scatter already holds, which must not count twice."""
        solution = self.solution
        if self.rescaled:
            yield from variable.components.keys() - solution.errors.common
        if not any(source.kind == "resolution" for source in variable.components):
            return
        # The rounding within a stream's floor, unless the points hardly scatter.
        floors = (source for each in leaves_of(variable) for source in floor_terms(each))
        rounding = {s: variable.components[s] for s in floors if s.kind == "resolution"}
        variance = covariance_of(rounding, rounding, variable.shape) * np.square(slope)
        if np.mean(variance) < 4 * np.mean(solution.variance):
            yield from rounding

    def _kept(self, variable: Uncertain) -> Uncertain:
        """The variable, less the errors that the scatter replaces. Its limits stay."""
        is_mean = self.solution.setup.is_mean  # which keeps the whole local error of its series
        if self._replaced.isdisjoint(variable.components) and not is_mean:
            return variable

        def kept_part(each: Leaf) -> Uncertain:
            terms = with_series_error(each) if is_mean else each.terms
            if terms is each.terms and self._replaced.isdisjoint(terms):
                return from_leaf(each)
            return leaf(
                each.value,
                each.unit,
                without_sources(terms, self._replaced),
                distribution=each.distribution,
                bounds=each.bounds,
                time_ns=each.time_ns,
                notices=each.notices,
                linearity=each.linearity,
            )

        return rebuild(variable, kept_part)

    def _few_repeats(self) -> AddedError | None:
        """The allowance for points whose scatter is known from only a few repeats each."""
        solution = self.solution
        pooling, slopes = solution.errors.pooling, solution.state.slopes
        if pooling is None or self._estimated:
            return None
        variance = pooling.variance_without_repeats(slopes)
        weighted = solution.state.problem.errors is solution.errors
        if weighted and np.any(
            understated := pooling.understated_variance(slopes, solution.variance)
        ):
            leverage = np.sum(solution.whitened.basis**2, axis=0)
            variance = variance + understated * np.maximum(1 - leverage, 0)
        if not np.any(variance):
            return None
        root = _root(self.gain * np.sqrt(variance))
        # This rests on the very repeats that the points' scatter does, and adds little to them.
        dof = max(sum(each.dof.sum() for each, _ in pooling.parts(slopes)) / 4, 2.0)
        label = "allowance for few repeats"
        source = Source(
            new_id(), label, size=len(root), type="A", dof=float(dof), pooled=True, kind="scatter"
        )
        return AddedError(root, leaf(np.zeros(len(root)), ONE, {source: 1.0}))

    def _unequal_scatter(self) -> Vector | None:
        """Each squared residual over their mean, if it matters that a stream scatters unequally.

        It does where times jitter and the curve is steep in places, or noise grows with the value.
        """
        solution = self.solution
        vertical = solution.choices.distance == "vertical"
        if not (solution.is_stream and vertical and solution.dof >= _FEWEST_FOR_UNEQUAL):
            return None
        squares = solution.state.residuals**2
        squares /= squares.mean()
        shares = self.gain**2 / np.sum(self.gain**2, axis=1, keepdims=True)
        chance = 2 * np.maximum(np.sum(shares**2, axis=1) - 1 / len(squares), 1e-12)
        return squares if any((shares @ squares - 1) ** 2 > _UNEQUAL**2 * chance) else None

    def _scatter_errors(self) -> AddedError | None:
        """A root of the covariance that no source of the points explains, and its errors."""
        solution = self.solution
        own = solution.variance * self.factor**2
        unexplained = solution.scatter_variance + solution.excess_noise * own
        variance = own if self.rescaled else unexplained * solution.widening[0]
        if (squares := self._unequal_scatter()) is not None:
            variance = variance * squares
            parts = self.gain**2 * squares
            # Satterthwaite's formula, in which a fourth power is three times the squared variance.
            worth = 3 * np.min(parts.sum(axis=1) ** 2 / np.sum(parts**2, axis=1))
            self._scatter_dof = min(self._scatter_dof, float(worth))
        if solution.choices.distance == "absolute":
            variance = variance + (_ABSOLUTE_VARIANCE - 1) * own
        if not np.any(variance):
            return None
        effects = [self.gain * np.sqrt(variance)]
        if self.rescaled:
            errors, slopes = solution.errors, (1.0, *solution.state.slopes)
            for axis, slope in zip((errors.y, *errors.x), slopes, strict=True):
                effects += [self.gain @ (self.factor * slope * c)[:, None] for c in axis.entangled]
        root = _root(np.hstack(effects))
        source = self._scatter_source(new_id(), len(root))
        return AddedError(root, leaf(np.zeros(len(root)), ONE, {source: 1.0}))

    def _scatter_source(self, identity: str, size: int) -> Source:
        absolute = self.solution.choices.distance == "absolute"
        if not (self._estimated or self.solution.excess_noise):
            return Source(identity, "use of absolute distances", size=size, kind="scatter")
        dof = self._scatter_dof
        if absolute and not self.rescaled:
            dof = max(dof * _MEDIAN_EFFICIENCY, 1.0)
        label = "scatter about the fit"
        return Source(identity, label, size=size, type="A", dof=dof, pooled=True, kind="scatter")


def error_of(x: Uncertain) -> Uncertain:
    """Zeros with the errors of `x`."""
    return compute(np.subtract, (x, x.value), ONE)


def plus_errors(value: Any, errors: Sequence[Uncertain], unit: Unit) -> Uncertain:
    """A plain value plus errors whose values are 0."""
    result = as_uncertain(value)
    for error in errors:
        result = compute(np.add, (result, error), unit)
    return with_unit(result, unit)


def _root(effects: Vector) -> Vector:
    """A square matrix with the same covariance as these effects of independent errors."""
    return np.asarray(np.linalg.qr(effects.T, mode="r")).T


def _weighted_sum(weights: Vector, errors: Uncertain) -> Uncertain:
    return rearrange(Product(weights[None, :], ()), (errors,), ONE)
