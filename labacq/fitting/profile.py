"""Profile intervals: how far a parameter can move, with the others refitted, for a rise in χ²."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from labacq.errors import FitError
from labacq.fitting.least_squares import EPSILON, Curve, Effort, Linearised, Unknowns, minimise
from labacq.fitting.poisson import deviance_problem
from labacq.fitting.propagation import Propagation
from labacq.fitting.reweighting import State
from labacq.fitting.weights import Vector, Weights
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.estimate import coverage_factor

_LENIENT = Effort(evaluations=50, strict=False, settled=1e-3)
_BARRIER = 1e-7  # counts
_OPEN = 1e5  # expanded uncertainties: an end further off than this is open
_STRAIGHT = 0.1  # a departure from the tangent of this share of U changes no interval by much


def profile_intervals(
    propagation: Propagation, parameters: Mapping[str, Uncertain], coverage: float, k: float | None
) -> dict[str, tuple[float, float]]:
    """Each parameter's interval. That of a fixed one is its value ± U."""
    solution = propagation.solution
    dataclasses.replace(solution.choices, profile=True)  # refuses a distance that has no χ²
    intervals = {}
    for position, (name, x) in enumerate(parameters.items()):
        if position in solution.setup.fixed or not x.u:
            reach = (k or coverage_factor(coverage, x.dof)) * x.u
            intervals[name] = x.value - reach, x.value + reach
        else:
            profile = Profile(propagation, position, x.u)
            intervals[name] = profile.interval(k or profile.coverage_factor(coverage, x.dof))
    return intervals


class Profile:
    """The profile of one free parameter, which is at `position` in the model and has `u`.

    Of `u`, the part that the points' scatter causes follows the profile. The rest, such as a fixed
    value's or a meter's nonlinearity, is added to each side in quadrature.
    """

    def __init__(self, propagation: Propagation, position: int, u: float) -> None:
        self.solution = solution = propagation.solution
        self.state = state = solution.state
        setup = solution.setup
        named = setup.model.naming_matrix()[position]
        self.value, self.row = float(named @ state.theta), named[setup.free]
        self.index = setup.free.index(position)
        self.gain = self.row @ propagation.gain
        inverse = state.linearised().inverse(setup.unknowns)
        root = self.row @ inverse
        self.direction = inverse @ root / (root @ root)
        own = float(root @ root)
        if state.problem.errors is not solution.errors:
            own = float(np.sum(self.gain**2 * solution.variance)) * solution.widening[0]
        self.u = min(math.sqrt(own) * propagation.factor, u)
        self.other = math.sqrt(u**2 - self.u**2)
        self.scale = self.u**2 / float(root @ root)
        """The rise in the sum of squares that one standard uncertainty makes."""
        self.bounds = setup.unknowns.lower[self.index], setup.unknowns.upper[self.index]

    def coverage_factor(self, coverage: float, dof: float) -> float:
        """Student's t, but for counts the normal factor: their likelihood needs no allowance."""
        choices = self.solution.choices
        return coverage_factor(
            coverage, math.inf if choices.poisson and not choices.rescale else dof
        )

    def is_straight(self, k: float) -> bool:
        """Whether the interval is plainly ± k·u, by a test that needs no further fit."""
        solution, state = self.solution, self.state
        setup, errors = solution.setup, state.problem.errors
        rounding = abs(self.value) + np.abs(self.gain) @ np.abs(state.fitted)
        if self.u <= 1000 * EPSILON * rounding:
            return True
        if solution.choices.poisson and abs(self.gain**3 @ state.fitted) > _STRAIGHT * self.u**3:
            return False
        if setup.unknowns.linear and not (errors.in_x or solution.choices.poisson):
            return True
        for step in (k * self.u * self.direction, -k * self.u * self.direction):
            theta = setup.complete(state.values + step)
            curve = setup.model.values(state.placed, theta)
            bend = state.weights.whiten(curve - state.fitted) - step @ state.linearised().rows[:-1]
            if not bend @ bend <= (_STRAIGHT * k) ** 2 * self.scale:
                return False
            if solution.choices.poisson and np.min(curve) < 0:
                return False
            if errors.in_x:
                variance = errors.variance(setup.model.slopes(state.placed, theta))
                if not np.allclose(variance, state.weights.variance, 2 * _STRAIGHT, 0):
                    return False
        return True

    def interval(self, k: float) -> tuple[float, float]:
        """The values within k standard deviations. An end may be a bound, or infinite."""
        solution = self.solution
        plain = solution.setup.unknowns.linear and not (
            solution.choices.poisson or self.state.problem.errors.in_x
        )
        exact = self.u <= 1000 * EPSILON * abs(self.value)
        below, above = (k * self.u if plain or exact else self._reach(k, s) for s in (-1, 1))
        return (
            max(self.value - math.hypot(below, k * self.other), float(self.bounds[0])),
            min(self.value + math.hypot(above, k * self.other), float(self.bounds[1])),
        )

    def _reach(self, k: float, sign: int) -> float:
        """How far the parameter can go on one side."""
        from scipy.optimize import brentq

        least = self._lowest(self.state.values)[0]
        inside, values, direction = 0.0, self.state.values, sign * self.direction
        room = abs(self.bounds[sign > 0] - self.value)
        zero = -sign * self.value

        def deviations(distance: float) -> tuple[float, Vector]:
            along = values + (distance - inside) * direction
            still = values.copy()
            still[self.index] += sign * (distance - inside) / self.row[self.index]
            cost, found = self._lowest(along)
            if len(values) > 1 and not cost - least < 3 * k * k * self.scale:
                cost, found = min((cost, found), self._lowest(still), key=lambda each: each[0])
            return min(math.sqrt(max(cost - least, 0.0) / self.scale), 10 * k), found

        outside = 0.6 * k * self.u
        while outside < _OPEN * k * self.u:
            # A time constant or a width must not leap over 0, to a second valley beyond it.
            if inside < 0.99 * zero < outside:
                outside = inside + 0.7 * (zero - inside)
            outside = min(outside, room)
            reached, found = deviations(outside)
            if reached >= k:
                tolerance = 1e-5 * (outside - inside)

                def excess(distance: float, known: float = inside) -> float:
                    return -1.0 if distance == known else deviations(distance)[0] - k

                return float(brentq(excess, inside, outside, xtol=tolerance))
            if outside == room:
                return float(room)
            direction = (found - values) / (outside - inside)
            inside, values = outside, found
            outside *= min(max(1.1 * k / max(reached, 1e-9), 1.2 + outside / (10 * k * self.u)), 3)
        return math.inf

    def _lowest(self, start: Vector) -> tuple[float, Vector]:
        """The least sum of squares with this parameter as it is in `start`, and where that is."""
        state, setup = self.state, self.solution.setup
        start = np.clip(start, setup.unknowns.lower, setup.unknowns.upper)
        try:
            if self.solution.choices.poisson:
                return self._likeliest(start)
            if not state.problem.errors.in_x:
                return self._refitted(*state.local_problem(), state.weights, start)
            # Shared errors keep the size that they have at the best fit.
            columns, cost = state.columns_for(state.problem.errors), math.inf
            for _ in range(20):
                state = State(state.problem, start, state.placed).with_points_placed()
                weights, before = Weights(state.weights.variance, columns), cost
                cost, start = self._refitted(*state.local_problem(), weights, start)
                if abs(cost - before) <= 1e-6 * self.scale:
                    break
        except (FitError, np.linalg.LinAlgError):  # the model has no value there
            return math.inf, start
        return cost, start

    def _likeliest(self, start: Vector) -> tuple[float, Vector]:
        problem = self.state.problem
        curve, cost = problem.setup.curve(problem.x), math.inf
        negative = np.min(curve(start)[0]) < 0
        for barrier in (1e-1, 1e-3, 1e-5, _BARRIER) if negative else (_BARRIER,):
            cost, start = self._refitted(*deviance_problem(curve, problem.y, barrier), start)
        return cost, start

    def _refitted(
        self, curve: Curve, target: Vector, weights: Weights, start: Vector
    ) -> tuple[float, Vector]:
        unknowns, held = self.solution.setup.unknowns, self.index
        others = [j for j in range(len(start)) if j != held]
        if not others:
            return Linearised(curve, target, weights, start).cost, start
        # A polynomial is fitted about its centre, so one named coefficient involves several.
        ties = self.row[others] / self.row[held]

        def complete(free: Vector) -> Vector:
            return np.insert(free, held, start[held] - ties @ (free - start[others]))

        def constrained(free: Vector) -> tuple[Any, Sequence[Any]]:
            values, columns = curve(complete(free))
            pairs = zip(others, ties, strict=True)
            return values, [columns[j] - t * columns[held] if t else columns[j] for j, t in pairs]

        rest: Unknowns = dataclasses.replace(
            unknowns,
            names=tuple(unknowns.names[j] for j in others),
            lower=unknowns.lower[others],
            upper=unknowns.upper[others],
            linear=False,
        )
        found = minimise(constrained, target, weights, start[others], rest, _LENIENT)
        return found.cost, complete(found.at)
