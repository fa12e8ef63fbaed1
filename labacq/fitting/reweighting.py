"""Finding the parameters when the weights depend on them, as with errors in x or shared errors."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from labacq.errors import FitError
from labacq.fitting.least_squares import EPSILON, Curve, Linearised, minimise
from labacq.fitting.models import Polynomial, Predictors
from labacq.fitting.orthogonal_distance import orthogonal_fit, york
from labacq.fitting.parameters import ModelSetup
from labacq.fitting.point_errors import PointErrors, SharedError, without_sources
from labacq.fitting.search import first_fit
from labacq.fitting.weights import Vector, Weights
from labacq.uncertainty.variance import covariance_of

_SETTLED = 1e-6  # of a standard uncertainty
_MOST_ROUNDS = 300


@dataclass(frozen=True)
class Problem:
    """What is minimised. With `at_measured`, slopes are taken at the measured x."""

    setup: ModelSetup
    x: Predictors
    y: Vector
    errors: PointErrors
    at_measured: bool = False


class State:
    """The problem at the free parameters `values`, with the residuals and weights that they give.

    `placed` is the x at which each point most likely lies. It differs from the measured x only
    where x has errors. `theta` holds all parameters, the fixed ones too.
    """

    def __init__(self, problem: Problem, values: Vector, placed: Predictors) -> None:
        model, x, y = problem.setup.model, problem.x, problem.y
        self.problem, self.values, self.placed = problem, values, placed
        self.theta = problem.setup.complete(values)
        self.slopes = model.slopes(x if problem.at_measured else placed, self.theta)
        self.fitted = np.broadcast_to(model.values(placed, self.theta), y.shape)
        if placed is x:
            self.residuals = y - self.fitted
        elif problem.at_measured or model.straight:
            self.residuals = y - model.values(x, self.theta)
        else:
            moves = zip(self.slopes, placed, x, strict=True)
            self.residuals = y - self.fitted + sum(s * (new - old) for s, new, old in moves)
        self.weights = self.weights_for(problem.errors)
        self.tangent: Linearised | None = None

    def weights_for(self, errors: PointErrors) -> Weights:
        """The weights that these errors give the residuals."""
        variance = errors.variance(self.slopes)
        if not 0 < np.min(variance) <= np.max(variance) < math.inf:
            point = int(np.argmin(np.isfinite(variance) & (variance > 0))) + 1
            raise FitError(
                f"point {point} cannot be weighted: the curve is flat or vertical there, or the "
                "errors of x and y cancel. Give y an uncertainty, or leave the point out"
            )
        return Weights(variance, self.columns_for(errors))

    def columns_for(self, errors: PointErrors) -> list[Vector]:
        """What each of these shared errors does to the residuals."""
        if not errors.any_shared:
            return []
        problem = self.problem
        shifts = [new - old for new, old in zip(self.placed, problem.x, strict=True)]
        slopes = problem.setup.model.slopes(self.placed, self.theta)
        return errors.columns(slopes, shifts, self.fitted - problem.y)

    def with_fixed_errors(self, errors: PointErrors) -> PointErrors:
        """These errors, with those of the fixed parameters added as shared errors."""
        setup = self.problem.setup
        known = {j: value.components for j, value in setup.fixed.items() if value.components}
        if not known:
            return errors
        slopes = setup.model.linearise(self.placed, self.theta, list(known))[1]
        effects = -np.array([np.broadcast_to(slope, self.fitted.shape) for slope in slopes])
        # A single source may be one that the points have too, as a meter's gain is.
        single = dict.fromkeys(
            s for terms in known.values() for s in terms if s.size is None and s.ensemble is None
        )
        shared = {error.key: error for error in errors.y.shared}
        for source in single:
            column = np.array([terms.get(source, 0.0) for terms in known.values()]) @ effects
            before = shared.get(source, SharedError(source, 0 * column))
            shared[source] = dataclasses.replace(before, column=before.column + column)
        rest = [without_sources(terms, frozenset(single)) for terms in known.values()]
        sizes, mixes = np.linalg.eigh([[covariance_of(a, b, ()) for a in rest] for b in rest])
        columns = (mixes * np.sqrt(np.maximum(sizes, 0))).T[sizes > 0] @ effects
        every = [*shared.values(), *(SharedError(object(), column) for column in columns)]
        return dataclasses.replace(errors, y=dataclasses.replace(errors.y, shared=every))

    def with_points_placed(self, fraction: float = 1.0) -> State:
        """The state with the points moved, by that fraction, to where the residuals put them."""
        errors = self.problem.errors
        if not errors.in_x:
            return self
        pull = self.weights.transposed(self.weights.whiten(self.residuals))
        parts = zip(self.problem.x, errors.x, errors.cross, self.slopes, strict=True)
        placed = [x + (slope * axis.variance - cross) * pull for x, axis, cross, slope in parts]
        if fraction < 1:
            placed = [a + fraction * (b - a) for a, b in zip(self.placed, placed, strict=True)]
        return State(self.problem, self.values, placed)

    def local_problem(self) -> tuple[Curve, Vector]:
        """The curve and target of an ordinary fit that has the same residuals and gradient."""
        problem = self.problem
        if problem.at_measured and problem.errors.in_x:
            curve = _along_tangents(problem, self.placed)
            return curve, curve(self.values)[0] + self.residuals
        return problem.setup.curve(self.placed), self.fitted + self.residuals

    def linearised(self) -> Linearised:
        """The weighted derivatives at these parameters."""
        if self.tangent is None:
            self.tangent = Linearised(*self.local_problem(), self.weights, self.values)
        return self.tangent


def _along_tangents(problem: Problem, placed: Predictors) -> Curve:
    """f(x) + f′(x)·(placed − x), whose derivatives include those of the effective variance."""

    def part_way(fraction: float) -> Curve:
        moved = [old + fraction * (new - old) for new, old in zip(placed, problem.x, strict=True)]
        return problem.setup.curve(moved)

    curves = [part_way(fraction) for fraction in (0, 1 / 16, -1 / 16)]

    def curve(values: Vector) -> tuple[Any, Sequence[Any]]:
        stacks = [(value, *columns) for value, columns in (each(values) for each in curves)]
        value, *columns = (at + 8 * (up - down) for at, up, down in zip(*stacks, strict=True))
        return value, columns

    return curve


def solve(problem: Problem) -> State:
    """The state at the minimum."""
    setup, x, y, errors = problem.setup, problem.x, problem.y, problem.errors
    if errors.in_x and (line := _york_line(problem)) is not None:
        state = State(problem, line, x).with_points_placed()
        return _reweighted(state) if errors.any_shared else state
    own = errors.y.variance
    usable = np.all(own) and not (errors.in_x and np.ptp(own) > 1e6 * np.min(own))
    first = first_fit(setup, x, y, Weights(own if usable else 1.0))
    state = State(problem, first.at, x)
    if not (errors.in_x or errors.any_shared):
        state.tangent = first
        return state
    curved = errors.in_x and not (setup.model.straight or problem.at_measured)
    if curved and (found := orthogonal_fit(setup, x, y, errors, state.linearised())) is not None:
        state = State(problem, *found)
        if not (errors.any_shared or any(np.any(cross) for cross in errors.cross)):
            return state
    return _reweighted(state)


def _york_line(problem: Problem) -> Vector | None:
    """The parameters by York's iteration, or None if the model is no free line or that fails."""
    model, errors, unknowns = problem.setup.model, problem.errors, problem.setup.unknowns
    if not isinstance(model, Polynomial) or not model.straight or len(unknowns.names) != 2:
        return None
    x = problem.x[0] - model.centre
    line = york(x, problem.y, errors.x[0].variance, errors.y.variance, errors.cross[0])
    if line is None:
        return None
    values = np.array([line[0] * model.width if power else line[1] for power in model.powers])
    return values if np.all((unknowns.lower < values) & (values < unknowns.upper)) else None


def _reweighted(state: State) -> State:
    """Alternate between placing the points and fitting with the weights that this gives."""
    problem = state.problem
    unknowns = problem.setup.unknowns
    fraction, last = 1.0, math.inf
    for _ in range(_MOST_ROUNDS):
        before, state = state, state.with_points_placed(fraction)
        found = minimise(*state.local_problem(), state.weights, state.values, unknowns)
        step = (found.at - state.values) * fraction
        moved = state.weights.whiten(state.residuals - before.residuals)
        change = float(np.linalg.norm(step @ found.rows[:-1]) + np.linalg.norm(moved)) / fraction
        rounding = EPSILON * float(
            np.linalg.norm(problem.y * state.weights.scale) + np.abs(found.at) @ found.norms
        )
        if change <= _SETTLED * math.sqrt(found.cost / len(problem.y)) + 100 * rounding:
            return State(problem, found.at, state.placed)
        state = State(problem, state.values + step, state.placed)
        fraction = max(fraction / 2, 1 / 16) if change > last else min(fraction * 1.2, 1.0)
        last = change
    raise FitError(
        f"the fit of {', '.join(unknowns.names)} did not converge, as the weights keep changing "
        "with the curve. The errors of x may be as large as the curve's features: "
        'try the method "effective-variance", or a narrower range of x'
    )
