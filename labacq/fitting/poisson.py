"""Counts: the parameters of greatest likelihood, and a test of the law that holds at low counts."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from labacq.errors import FitError, InputError
from labacq.fitting.least_squares import Curve, Effort, Linearised, Unknowns, check_bounds, minimise
from labacq.fitting.parameters import ModelSetup
from labacq.fitting.point_errors import errors_of, independent_errors
from labacq.fitting.points import Points
from labacq.fitting.reweighting import Problem, State
from labacq.fitting.search import first_fit
from labacq.fitting.solution import Choices, Solution
from labacq.fitting.weights import Vector, Weights
from labacq.notices import option
from labacq.uncertainty.core import unit_of
from labacq.uncertainty.leaves import leaf
from labacq.uncertainty.sources import Source, new_id
from labacq.uncertainty.tail_probabilities import chi2_tail

POISSON = option("uy", "poisson")
_NOTHING = 1e-100
_BARRIERS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)  # counts
_NEAR_ZERO = 3.0  # standard uncertainties. With less, a line's intercept covers under 95 %
_NEAR_ENOUGH = 0.01  # standard uncertainties
_TABULATED = 200.0  # above this mean, a bin's deviance is χ² with one degree of freedom


def is_poisson(uy: Any) -> bool:
    """Whether `uy` asks for a fit of counts."""
    return isinstance(uy, str) and uy.strip().lower() == "poisson"


def fit_counts(setup: ModelSetup, points: Points, choices: Choices) -> Solution:
    """The solution of greatest likelihood, in which each count has the variance of its mean."""
    counts, x = _checked(setup, points, choices), points.x_values
    curve, unknowns = setup.curve(x), setup.unknowns
    near = np.convolve(np.pad(counts, 1, "edge"), [0.25, 0.5, 0.25], "valid")
    rough = Weights(np.maximum(near, 1.0))

    def descent(start: Vector, effort: Effort) -> Linearised:
        if unknowns.linear:
            start = minimise(curve, counts, rough, start, unknowns, Effort(strict=False)).at
            start = np.clip(start, unknowns.lower, unknowns.upper)
        return _likeliest(curve, counts, start, unknowns, effort)

    values = first_fit(setup, x, counts, rough, descent).at
    means = np.broadcast_to(curve(values)[0], counts.shape)
    if np.any(impossible := (means <= 0) & (counts > 0)):
        row = int(np.argmax(impossible))
        raise FitError(
            f"the model expects no counts at point {row + 1}, which has {counts[row]:g}. "
            "Add a background to the model, or leave the point out"
        )
    sets = [points.of_set(number) for number in range(len(points.labels))] or [slice(None)]
    variance = _variances(curve, counts, means, values, unknowns, sets)
    dof, size = _degrees_of_freedom(float(counts.sum()), unknowns), len(counts)
    source = Source(
        new_id(), f"counting of {points.y_name}", size=size, type="A", dof=dof, pooled=True
    )
    y = leaf(counts, unit_of(points.y), {source: np.sqrt(variance)}, notices=points.y.notices)
    exact = tuple(name for name in points.exact if name != points.y_name)
    points = dataclasses.replace(points, y=y, exact=exact)
    errors = errors_of(points)
    plain = not any(column.components for column in points.x.values())
    problem = Problem(
        setup, x, counts, errors if plain else independent_errors([0.0] * len(x), variance)
    )
    return Solution(points, choices, errors, State(problem, values, x), noise_known=True)


def _checked(setup: ModelSetup, points: Points, choices: Choices) -> Vector:
    counts, name = points.y.value, points.y_name
    if choices.distance != "vertical" or choices.limits or not choices.weighted:
        raise InputError(
            f"{POISSON} maximises the likelihood, so it takes no other distance, weights or limits"
        )
    if any(source.kind != "resolution" for source in points.y.components):
        raise InputError(f"{POISSON} needs plain counts, and {name} has uncertainties of its own")
    if np.any(odd := (counts < 0) | (np.abs(counts - np.round(counts)) > 1e-6)):
        row = int(np.argmax(odd))
        raise InputError(
            f"{POISSON} needs whole counts of 0 or more, and {name} is {counts[row]:g} at point "
            f"{row + 1}. Fit the raw counts, with the time and the background in the model"
        )
    if len(counts) < len(names := setup.unknowns.names):
        raise InputError(f"too few points: {len(counts)} cannot determine {', '.join(names)}")
    if not np.any(counts):
        raise FitError(
            f"every count is 0, so there is nothing to fit. The mean of all {len(counts)} bins "
            "together is below 3 counts, with 95 % confidence"
        )
    whole: Vector = np.round(counts)
    return whole


def deviance_problem(curve: Curve, counts: Vector, barrier: float) -> tuple[Curve, Vector, Weights]:
    """The signed roots of the bins' deviances: their least squares are the greatest likelihood.

    A negative mean is impossible. With a `barrier`, every bin has that much of a count more, which
    keeps its mean above 0, and the roots go on as straight lines below 0 to lead a search back.
    """
    seen = counts + barrier

    def roots(values: Vector) -> tuple[Any, Sequence[Any]]:
        means, columns = curve(values)
        kept = np.maximum(np.broadcast_to(means, seen.shape), barrier / 1000 or _NOTHING)
        excess = seen / kept - 1
        logs = np.where(excess > -1, np.log1p(excess), 0)
        exact = 2 * ((1 + excess) * logs - excess) / excess**2
        shape = np.where(np.abs(excess) < 1e-3, 1 - excess / 3 + excess**2 / 6, exact)
        slope = 1 / np.sqrt(kept * shape)
        root = -excess * np.sqrt(kept * shape)
        if not barrier:
            slope = np.where(means > _NOTHING, slope, 0.0)
            return np.where(means < 0, np.nan, root), [column * slope for column in columns]
        # Gauss-Newton underrates the barrier's curvature. Rows without a residual supply the rest.
        missing = np.where(means < kept, 0.0, np.maximum(barrier / kept**2 - slope**2, 0))
        factors = np.array([slope, np.sqrt(missing)])
        root = np.append(root + (means - kept) * slope, np.zeros(len(counts)))
        return root, [(column * factors).ravel() for column in columns]

    return roots, np.zeros(len(counts) * (2 if barrier else 1)), Weights(1.0)


def _likeliest(
    curve: Curve, counts: Vector, start: Vector, unknowns: Unknowns, effort: Effort
) -> Linearised:
    """The greatest likelihood. Where empty bins pull the curve to 0, a barrier keeps it above."""
    unknowns = dataclasses.replace(unknowns, linear=False)

    def descend(barrier: float, start: Vector, effort: Effort) -> Linearised:
        return minimise(*deviance_problem(curve, counts, barrier), start, unknowns, effort)

    brief = Effort(evaluations=60)
    with suppress(FitError):
        return descend(0.0, start, brief)
    for barrier in _BARRIERS:
        found = descend(barrier, start, brief._replace(strict=False))
        start = found.at
    with suppress(FitError):
        return descend(0.0, start, Effort(evaluations=30))
    # Where the curve touches 0, the last digits converge slowly and do not matter.
    if np.linalg.norm(found.triangle[:, -1]) > _NEAR_ENOUGH:
        return descend(_BARRIERS[-1], start, effort)
    check_bounds(start, unknowns)
    return found


def _variances(
    curve: Curve, counts: Vector, means: Vector, values: Vector, unknowns: Unknowns, sets: list[Any]
) -> Vector:
    """Each bin's mean, but where the curve could cross 0, at least 3 times its uncertainty there.

    A bin in which the curve happens to come near 0 would otherwise pin it far too firmly.
    """
    variance: Vector = np.maximum(means, 1e-12 * means.max())
    tangent = Linearised(curve, counts, Weights(variance), values)
    inverse = tangent.inverse(unknowns)
    covariance = inverse @ inverse.T
    steps = _NEAR_ZERO * covariance / np.sqrt(np.diag(covariance))[:, None]
    # A curve that only shrinks to 0 as a whole, as a constant does, is not pinned by any one bin.
    moved = (np.broadcast_to(curve(values + step)[0], means.shape) for step in (*steps, *-steps))
    crosses = any(each[rows].min() < 0 < each[rows].max() for each in moved for rows in sets)
    touches = np.any((tangent.basis(unknowns) ** 2).sum(axis=0) > 100 * variance + 0.5)
    for _ in range(12 if crosses or touches else 0):
        leverage = np.sum(tangent.basis(unknowns) ** 2, axis=0)
        variance = np.maximum(means, _NEAR_ZERO * np.sqrt(leverage * variance))
        variance = np.maximum(variance, 1e-12 * means.max())
        tangent = Linearised(curve, counts, Weights(variance), values)
    return variance


def _degrees_of_freedom(total: float, unknowns: Unknowns) -> float:
    """The degrees of freedom of the uncertainties, for a `total` of N counts.

    A scale alone has u ∝ √N, and so ν = (u/Δu)²/2 = 2N (JCGM 100, G.4.2). A shape is known less
    well: a peak that comes out too narrow also gets too small a u. With ν = N/4, the interval of
    the standard deviation of N normal values holds the truth 95 % of the time, from N = 30 on.
    """
    is_scale = unknowns.linear and len(unknowns.names) == 1
    return 2 * total if is_scale else max(total / 4, 1.0)


class Deviance(NamedTuple):
    """Twice the log of the likelihood ratio, with its mean and its spread if the law is true."""

    value: float
    expected: float
    spread: float

    @property
    def p_value(self) -> float:
        """The chance of a larger one, from the gamma distribution with that mean and spread."""
        if not (self.spread > 0 and self.expected > 0):
            return math.nan
        shape = (self.expected / self.spread) ** 2
        return chi2_tail(2 * shape * self.value / self.expected, 2 * shape)


def deviance_of(solution: Solution) -> Deviance:
    """The deviance, and its moments given the fitted parameters.

    At low counts it is far from χ² in its distribution. Each bin's moments are exact. What the fit
    took out is allowed for by regressing the deviance on the score.
    """
    state, counts = solution.state, solution.points.y.value
    means = np.maximum(state.fitted, _NOTHING)
    own = _deviances(counts, means)
    grid, *table = _moments()
    mean, variance, with_count, with_square = (np.interp(np.log(means), grid, row) for row in table)
    basis = state.linearised().basis(solution.setup.unknowns)
    leverage = np.sum(basis**2, axis=0)
    # Near 0 the weights have a floor, and such a bin then pulls less than its mean would have it.
    variances = solution.errors.y.variance
    share = np.minimum(means / variances, 1)
    explained = basis @ (with_count * np.sqrt(share))
    taken = (leverage * share) @ (with_square - explained @ basis / np.sqrt(variances)) / 2
    left = max(float(variance @ (1 - leverage) - explained @ explained), 0.0)
    # The uncertainty of a fixed value, or of x, accounts for a part of the misfit.
    pearson = state.weights.whiten(state.residuals)
    excused = float(np.sum((pearson - (basis @ pearson) @ basis) ** 2)) - solution.whitened.chi2
    return Deviance(
        max(float(own.sum()) - excused, 0.0), float(mean.sum() - taken), math.sqrt(left)
    )


def _deviances(counts: Vector, means: Vector) -> Vector:
    deviances: Vector = 2 * (counts * np.log(np.maximum(counts, 1) / means) - counts + means)
    return deviances


@cache
def _moments() -> tuple[Vector, ...]:
    """By ln μ: a deviance's mean, variance, and covariances with z = (N − μ)/√μ and with z²."""
    logs = np.linspace(math.log(1e-9), math.log(_TABULATED), 600)
    counts, means = np.arange(2 * _TABULATED), np.exp(logs)[:, None]
    factorials = np.cumsum(np.log(np.maximum(counts, 1)))
    chances = np.exp(counts * logs[:, None] - means - factorials)
    deviances, z = _deviances(counts, means), (counts - means) / np.sqrt(means)
    mean = np.sum(chances * deviances, axis=1)
    centred = deviances - mean[:, None]
    rows = [mean, *(np.sum(chances * centred * other, axis=1) for other in (centred, z, z * z))]
    limits = (1.0, 2.0, 0.0, 2.0)
    return np.append(logs, math.log(100 * _TABULATED)), *map(np.append, rows, limits)
