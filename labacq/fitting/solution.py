"""From points and a model to the solution: the weights, the parameters and any scatter."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from labacq.errors import InputError, unknown
from labacq.fitting.autocorrelation import slow_excess
from labacq.fitting.least_absolute import least_absolute
from labacq.fitting.least_squares import EPSILON, Linearised
from labacq.fitting.parameters import ModelSetup
from labacq.fitting.point_errors import PointErrors, errors_of, floor_terms, independent_errors
from labacq.fitting.points import Points
from labacq.fitting.reweighting import Problem, State, solve
from labacq.fitting.weights import Vector, Weights
from labacq.notices import option
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.graph import leaves_of

DISTANCES = ("vertical", "horizontal", "perpendicular", "absolute")
METHODS = ("odr", "effective-variance")
_NOISE = {"noise", "scatter", "input"}  # the kinds of error that say how far points scatter
_MEDIAN_OF_NORMAL = 0.6744897501960817  # the median of |z|


@dataclass(frozen=True)
class Choices:
    """The options of `fit` that say how the points are fitted."""

    distance: str = "vertical"
    method: str = "odr"
    weighted: bool = True
    rescale: bool = False
    limits: bool = False
    poisson: bool = False
    profile: bool = False

    def __post_init__(self) -> None:
        if self.distance not in DISTANCES:
            raise unknown("distance", self.distance, DISTANCES)
        if self.method not in METHODS:
            raise unknown("method", self.method, METHODS)
        if self.profile and self.distance == "absolute":
            raise InputError(f"{option('profile')} follows χ², so it takes no absolute distances")


@dataclass(frozen=True)
class Whitened:
    """Residuals made independent and of unit variance, and a basis of what the fit took out."""

    residuals: Vector
    basis: Vector
    weights: Weights

    @property
    def chi2(self) -> float:
        return float(self.residuals @ self.residuals)


@dataclass(frozen=True)
class Solution:
    """A finished fit, in plain numbers.

    `noise_known` says that the points came with errors of their own. Otherwise `scatter` is the
    standard deviation that the residuals showed, along the distances that were minimised.
    """

    points: Points
    choices: Choices
    errors: PointErrors
    state: State
    noise_known: bool
    scatter: float = 0.0
    as_given: Points | None = None
    """The points as they came, where their uncertainties have since been taken at the curve."""

    @property
    def setup(self) -> ModelSetup:
        return self.state.problem.setup

    @property
    def dof(self) -> int:
        return len(self.points.y) - len(self.setup.free)

    @cached_property
    def scatter_variance(self) -> Any:
        """What the scatter adds to the variance of each vertical residual."""
        geometric = self.choices.distance in ("horizontal", "perpendicular")
        return self.scatter**2 * (self.state.weights.variance if geometric else 1.0)

    @cached_property
    def variance(self) -> Any:
        """The variance of each residual from all that is the point's own."""
        return self.errors.variance(self.state.slopes) + self.scatter_variance

    @cached_property
    def misfit_in_roundings(self) -> float:
        """The size of the residuals over that of the rounding errors in computing them."""
        state = self.state
        misfit = np.linalg.norm(state.weights.whiten(state.residuals))
        terms = np.abs(state.values) @ state.linearised().norms
        rounding = EPSILON * (np.linalg.norm(state.problem.y * state.weights.scale) + terms)
        return float(misfit and misfit / rounding)

    @property
    def is_stream(self) -> bool:
        """Whether the points are a meter's readings, whose scatter comes from the residuals."""
        return bool(self.scatter) and not self.noise_known and _from_meter(self.points)

    @cached_property
    def excess_noise(self) -> float:
        """The noise that single readings show beyond their meters' limits, as a share of those.

        A datasheet bounds a meter's error, and says nothing of the noise of what it measures.
        """
        variables = (self.points.y, *self.points.x.values())
        kinds = {source.kind for each in variables for source in each.components}
        choices = self.choices
        if not (self.noise_known and self.dof) or choices.rescale or choices.poisson:
            return 0.0
        if "local" not in kinds or kinds & _NOISE or self.setup.is_mean:
            return 0.0
        return max(self.whitened.chi2 / self.dof - 1, 0.0)

    @cached_property
    def widening(self) -> tuple[float, float]:
        """The factor on the scatter's variance, and the degrees of freedom that are left to it.

        A meter's stream has more readings than independent errors: its residuals wander. Plain
        columns are taken as independent, as in every textbook.
        """
        if not (self.is_stream or self.excess_noise):
            return 1.0, self.dof
        basis = self.state.linearised().basis(self.setup.unknowns)
        return slow_excess(self.state.weights.whiten(self.state.residuals), basis)

    @cached_property
    def whitened(self) -> Whitened:
        """The residuals weighted by the points' errors, at the parameters that make χ² least.

        χ² then tests the law, and not the choice of distance or of weights. A fixed value's
        uncertainty counts as an error that all points share.
        """
        state = self.state
        errors = state.with_fixed_errors(self.errors)
        if state.problem.errors is errors:
            tangent, weights = state.linearised(), state.weights
        else:
            weights = Weights(self.variance, state.columns_for(errors))
            tangent = Linearised(*state.local_problem(), weights, state.values)
        basis = tangent.basis(self.setup.unknowns)
        residuals = weights.whiten(state.residuals)
        return Whitened(residuals - (basis @ residuals) @ basis, basis, weights)


def find_solution(setup: ModelSetup, points: Points, choices: Choices) -> Solution:
    """Fit, and where the points' noise is not known, take it from the residuals."""
    # A constant is a weighted mean, whose values may come from quite different methods.
    errors = errors_of(points, own_weights=setup.is_mean)
    known = _noise_is_known(points, errors)
    _check(setup, points, errors, choices, known)
    weighting = _weighting(errors, choices, known)
    at_measured = choices.method == "effective-variance"
    problem = Problem(setup, points.x_values, points.y.value, weighting, at_measured)
    solution = Solution(points, choices, errors, _solved(problem, choices), known)
    if known:
        if weighting is not errors:
            solution.state.weights_for(errors)  # refuses points that χ² could not weigh
        return solution
    solution = _with_scatter(solution)
    if errors.in_x and choices.weighted and choices.distance == "vertical":
        for _ in range(3):
            total = errors.y.variance + solution.scatter**2
            weighting = independent_errors([axis.variance for axis in errors.x], total)
            state = solve(dataclasses.replace(problem, errors=weighting))
            solution = _with_scatter(dataclasses.replace(solution, state=state))
    return solution


def _from_meter(points: Points) -> bool:
    return any(source.kind in ("local", "resolution") for source in points.y.components)


def _has_series(y: Uncertain) -> bool:
    """Whether several readings belong to one series. A shared local error does not prove that."""
    for each in leaves_of(y):
        for term in list(floor_terms(each).values())[:1]:
            if not term.simple or len(np.unique(term.positions)) < np.size(each.value):
                return True
    return False


def _noise_is_known(points: Points, errors: PointErrors) -> bool:
    kinds = {source.kind for source in points.y.components}
    if not kinds:
        return errors.in_x
    stream = any(source.kind == "local" for source in errors.y.common) and _has_series(points.y)
    no_datasheet = kinds == {"resolution"} and bool(points.y.warnings)
    if (stream or no_datasheet) and not kinds & _NOISE:
        return False
    return bool(np.any(errors.y.variance))


def _check(
    setup: ModelSetup, points: Points, errors: PointErrors, choices: Choices, known: bool
) -> None:
    n, names = len(points.y), setup.unknowns.names
    needed = len(names) + (not known or choices.rescale)
    if n < needed:
        why = ", as their uncertainty is to come from the residuals" if needed > len(names) else ""
        raise InputError(
            f"too few points: {n} cannot determine {', '.join(names)}. "
            f"At least {needed} are needed{why}. Measure more, or fix a parameter"
        )
    if choices.distance in ("horizontal", "perpendicular") and len(points.x) > 1:
        raise InputError(f"{choices.distance} distances need a single predictor and data set")
    certain = sum(axis.variance for axis in (*errors.x, errors.y)) == 0
    if known and np.any(certain):
        raise InputError(
            f"point {np.argmax(certain) + 1} has an uncertainty of 0, which would give it infinite "
            "weight. Give every point an uncertainty, or none. For counts, which may be 0, use "
            f'{option("uy", "poisson")}. A percentage of 0 needs a floor, as in "0.02*y + 0.1"'
        )


def _weighting(errors: PointErrors, choices: Choices, known: bool) -> PointErrors:
    """The errors that set the weights.

    Where the noise is unknown, shared errors stay out of them: a long and quiet stream would seem
    to calibrate the meter, on the strength of a law that nothing has tested.
    """
    if choices.distance == "perpendicular":
        return independent_errors([1.0], 1.0)
    if choices.distance == "horizontal":
        own = errors.x[0].variance
        return independent_errors([own if known and choices.weighted and np.all(own) else 1.0], 0.0)
    return errors if known and choices.weighted else independent_errors([0.0] * len(errors.x), 1.0)


def _solved(problem: Problem, choices: Choices) -> State:
    state = solve(problem)
    if choices.distance == "absolute":
        own = independent_errors([0.0] * len(problem.x), state.weights.variance)
        problem = dataclasses.replace(problem, errors=own)
        curve, weights = problem.setup.curve(problem.x), Weights(own.y.variance)
        values = least_absolute(curve, problem.y, weights, state.values, problem.setup.unknowns)
        state = State(problem, values, problem.x)
    return state


def _with_scatter(solution: Solution) -> Solution:
    """The scatter that, with the errors that are known, makes χ² equal its degrees of freedom."""
    state, errors = solution.state, solution.errors
    shape = dataclasses.replace(solution, scatter=1.0).scatter_variance
    distances = state.residuals / np.sqrt(shape)
    if solution.choices.distance == "absolute":
        # The curve passes through as many points as it has parameters.
        sizes = np.sort(np.abs(distances))[-solution.dof :]
        typical = np.median(sizes) / _MEDIAN_OF_NORMAL or sizes.mean() * math.sqrt(math.pi / 2)
        return dataclasses.replace(solution, scatter=float(typical))
    total = float(distances @ distances) / solution.dof
    accounted = float(np.mean(errors.variance(state.slopes) / shape))
    for _ in range(10):
        scatter = math.sqrt(max(total - accounted, 0.0))
        solution = dataclasses.replace(solution, scatter=scatter)
        if not scatter or not (accounted or state.with_fixed_errors(errors).any_shared):
            break
        excess = solution.whitened.chi2 / solution.dof
        if abs(excess - 1) < 1e-3:
            break
        total *= excess
    return solution
