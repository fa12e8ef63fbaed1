"""The first fit, on vertical distances: from the user's starting values, or from guesses."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from labacq.errors import FitError
from labacq.fitting.data_sets import JointModel
from labacq.fitting.equivalent_parameters import simplest, with_phase_reduced
from labacq.fitting.formula_shape import locations, shift_rates
from labacq.fitting.least_squares import Effort, Linearised, minimise
from labacq.fitting.models import FormulaModel, Guess, Predictors, far_origin
from labacq.fitting.parameters import ModelSetup
from labacq.fitting.screening import Screen
from labacq.fitting.starting_values import from_scales
from labacq.fitting.trial_values import trial_values
from labacq.fitting.waves import Wave, nyquist_rate, tuned_to_data, waves_in
from labacq.fitting.weights import Vector, Weights

Descent = Callable[[Vector, Effort], Linearised]
"""From a start to the minimum that lies downhill of it."""

_TRIALS = (120, 400, 1000, 1500, 2500)  # for 1, 2, ... parameters that have to be guessed
_FOLLOWED = 4  # the most trials that get a full fit


class FarFromZero(FitError):
    """The formula fits if x is counted from `origin`, but its parameters at x = 0 overflow."""

    def __init__(self, origin: float) -> None:
        super().__init__(
            f"the data lie too far from x = 0 for this model. Count x from {origin!r} in it"
        )
        self.origin = origin


def first_fit(
    setup: ModelSetup, x: Predictors, y: Vector, weights: Weights, descent: Descent | None = None
) -> Linearised:
    """The lowest minimum of the first round of starting values that finds any.

    `descent` may minimise something other than the sum of squares, which still ranks the guesses.
    """
    curve, unknowns = setup.curve(x), setup.unknowns
    if descent is None:

        def descent(start: Vector, effort: Effort) -> Linearised:
            return minimise(curve, y, weights, start, unknowns, effort)

    if unknowns.linear:
        return descent(np.zeros(len(unknowns.names)), Effort())
    failures = []
    for starts, effort in _rounds(setup, x, y, weights):
        found = []
        for start in starts:
            try:
                minimum = descent(start, effort)
                minimum.inverse(unknowns)
                found.append(minimum)
            except FitError as failure:
                failures.append(failure)
        if not found:
            continue
        best = min(found, key=lambda minimum: minimum.cost)
        if (simpler := _simpler(setup, x, y, weights, best.at)) is not None:
            with suppress(FitError):
                return descent(simpler, effort)
        return best
    raise failures[0]


def _rounds(
    setup: ModelSetup, x: Predictors, y: Vector, weights: Weights
) -> Iterator[tuple[Sequence[Vector], Effort]]:
    """Rounds of starting values, each with the effort that a search from them may take."""
    model, names = setup.model, setup.unknowns.names
    if len(setup.start) == len(names):
        given = np.array([setup.start[name] for name in names], float)
        yield [given], Effort(evaluations=5000)
        yield [given], Effort(reach=100.0)
    if isinstance(model, JointModel):
        yield _from_each_set(setup, model, x, y, weights), Effort()
    elif not setup.guessed:
        yield _ranked(Screen(setup, x, y, weights), [{}], 1), Effort()
    elif model.guesser is not None and np.ptp(x[0]) > 0:
        order = slice(None) if np.all(x[0][1:] >= x[0][:-1]) else np.argsort(x[0])
        for guesses in model.guesser(x[0][order], y[order]):
            yield _ranked(Screen(setup, x, y, weights), guesses, 2), Effort()
    elif (written := _as_formula(setup, x)) is not None:
        yield _searched_near_zero(written, x, y, weights), Effort()
    else:
        yield _ranked(Screen(setup, x, y, weights), from_scales(setup, x[0], y), 5), Effort()


def _as_formula(setup: ModelSetup, x: Predictors) -> ModelSetup | None:
    """The setup with the model as a formula, whose structure can guide the search."""
    model = setup.model.as_formula(x)
    if model is None or model is setup.model:
        return None if model is None else setup
    return dataclasses.replace(setup, model=model, linear=model.linear(setup.unknowns.names))


def _ranked(screen: Screen, guesses: list[Guess], most: int) -> list[Vector]:
    """The most promising guesses, completed by solving for the linear parameters."""
    rows = [guess | screen.setup.start for guess in guesses]
    trials = np.array([[row.get(name, 0.0) for name in screen.names] for row in rows], float)
    trials, costs = screen.completed(trials)
    distinct = {trials[j].tobytes(): trials[j] for j in np.argsort(costs, kind="stable")}
    return list(distinct.values())[:most]


def _searched(setup: ModelSetup, x: Predictors, y: Vector, weights: Weights) -> list[Vector]:
    """The best starts among many trials, which have the sizes and frequencies of the data."""
    model, screen = setup.model, Screen(setup, x, y, weights)
    assert isinstance(model, FormulaModel)
    waves = waves_in(model, x, setup.guessed)
    size = _TRIALS[min(max(len(setup.guessed), 1), len(_TRIALS)) - 1]
    random = np.random.default_rng(0)
    known = {model.parameters[j]: fixed.value for j, fixed in setup.fixed.items()} | setup.start
    values = known | trial_values(model, x, y, known, random, size)
    columns = dict(zip(model.predictors, x, strict=True))
    values = tuned_to_data(values, waves, columns, y, random, size)
    trials = _within_bounds(screen.matrix(values), setup, random)
    plain = _ranked(screen, from_scales(setup, x[0], y, size // 4), 8)
    trials, costs = screen.completed(screen.in_phase(np.vstack([trials, *plain]), waves))
    # The best trials may all lie in one valley, so some of the next best go on too.
    order = np.argsort(costs)
    kept = size // 40 + 10
    chosen = np.union1d(order[:kept], order[: size // 3 : max(size // 3 // kept, 1)])
    additive = {*locations(model.formula.tree, model.predictors)}
    additive |= {wave.phase for wave in waves if wave.phase}
    trials, costs = screen.improved(trials[chosen], 7, additive)
    order = np.argsort(costs * _handicap(screen, waves, columns, trials))
    trials, costs = screen.improved(trials[order[: len(order) // 3]], 14, additive)
    handicap = _handicap(screen, waves, columns, trials)
    order = np.argsort(costs * handicap)
    best = [order[0]]
    for j in order[1:]:
        near = costs[best[-1]] * 1.001 < costs[j] <= 2 * costs[best[0]]
        if near and handicap[j] <= handicap[best[0]]:
            best.append(j)
    return list(trials[best[:_FOLLOWED]])


def _within_bounds(trials: Vector, setup: ModelSetup, random: np.random.Generator) -> Vector:
    """The trials, with each value that lies out of bounds reflected or drawn anew."""
    lower, upper = setup.unknowns.lower, setup.unknowns.upper
    anew = lower + (upper - lower) * random.random(trials.shape)
    reflected = np.where(trials <= lower, 2 * lower - trials, 2 * upper - trials)
    inside = (lower < trials) & (trials < upper)
    return np.where(inside, trials, np.where(np.isfinite(anew), anew, reflected))


def _handicap(
    screen: Screen, waves: Sequence[Wave], columns: dict[str, Vector], trials: Vector
) -> Vector:
    """A factor on each trial's cost, so that a wave too fast for the points wins only clearly."""
    fast = np.zeros(len(trials))
    for wave in waves:
        if wave.frequency:
            fast += np.abs(wave.rate(screen.named(trials))) > nyquist_rate(columns[wave.predictor])
    handicap: Vector = np.exp(fast * 16 / max(len(screen.y) - len(screen.names), 1))
    return handicap


def _searched_near_zero(
    setup: ModelSetup, x: Predictors, y: Vector, weights: Weights
) -> list[Vector]:
    """Timestamps tie each phase to its frequency, so the search counts x from the first point."""
    model = setup.model
    assert isinstance(model, FormulaModel)
    origin = far_origin(x[0]) if len(x) == 1 else 0.0
    bounded = np.isfinite(setup.unknowns.lower) | np.isfinite(setup.unknowns.upper)
    loose = [
        name
        for name, held in zip(setup.unknowns.names, bounded, strict=True)
        if not held and name not in setup.start
    ]
    if (
        not origin
        or shift_rates(model.formula, loose, model.predictors, model.predictors[0]) is None
    ):
        return _searched(setup, x, y, weights)
    near = [x[0] - origin]
    start = _searched(setup, near, y, weights)[0]
    with suppress(FitError):
        start = minimise(setup.curve(near), y, weights, start, setup.unknowns).at
    screen = Screen(setup, x, y, weights)
    counted = screen.named(start[None])
    values = dict(counted)
    for name, (_, sign) in locations(model.formula.tree, model.predictors).items():
        if name in loose:
            values[name] = values[name] + sign * origin
    for wave, twin in zip(waves_in(model, x, loose), waves_in(model, near, loose), strict=True):
        values = with_phase_reduced(model, wave, wave.turned(values, twin.angle(counted)))
    enough = 1.01 * Screen(setup, near, y, weights).completed(start[None])[1][0]
    enough += 1e-10 * float(np.var(screen.y) * np.sum(screen.scale**2))

    def moved() -> Iterator[Vector]:
        yield screen.matrix(values)
        yield np.array(_searched(setup, x, y, weights))

    for each in moved():
        trials, costs = screen.completed(each)
        sizes = np.abs(trials[0])
        if costs[0] <= enough and sizes.max() < 1e60 and np.all(sizes[screen.linear] > 1e-60):
            return [trials[0]]
    raise FarFromZero(origin)


def _simpler(
    setup: ModelSetup, x: Predictors, y: Vector, weights: Weights, values: Vector
) -> Vector | None:
    """Another start that gives the same curve with plainer parameters, if there is one."""
    written = _as_formula(setup, x) if setup.guessed else None
    if written is None:
        return None
    assert isinstance(written.model, FormulaModel)
    waves = waves_in(written.model, x, written.guessed)
    simpler = simplest(Screen(written, x, y, weights), waves, x, values)
    nonlinear = [name not in written.linear for name in setup.unknowns.names]
    return None if np.allclose(simpler[nonlinear], values[nonlinear], 1e-9, 0) else simpler


def _from_each_set(
    setup: ModelSetup, model: JointModel, x: Predictors, y: Vector, weights: Weights
) -> list[Vector]:
    """Starts for data sets: one set suggests the shared parameters, and each fits its own."""
    variance = np.broadcast_to(weights.variance, y.shape)
    known = dict(zip(setup.free, np.full(len(setup.free), math.nan), strict=True))
    failures: list[FitError] = []

    def alone(number: int, held: dict[int, float], all_points: bool = False) -> dict[int, float]:
        """The parameters of one set, by their positions in the joint model."""
        chosen = np.full(len(y), True) if all_points else x[-1] == number
        part = setup.part(model.base, model.positions[number], held)
        if not part.free:
            return held
        if chosen.sum() < len(part.free):
            raise FitError(f'the data set "{model.labels[number]}" has too few points')
        columns = [column[chosen] for column in x[:-1]]
        found = first_fit(part, columns, y[chosen], Weights(variance[chosen])).at
        return held | {
            model.positions[number][j]: value for j, value in zip(part.free, found, strict=True)
        }

    sets = range(len(model.labels))
    largest = sorted(sets, key=lambda number: -np.sum(x[-1] == number))
    starts: list[Vector] = []
    for number, all_points in [*((number, False) for number in largest), (0, True)]:
        if len(starts) == 3 or (starts and not model.shared):
            break
        try:
            shared = {j: v for j, v in alone(number, {}, all_points).items() if j in model.shared}
            values = known | {j: v for each in sets for j, v in alone(each, shared).items()}
            starts.append(np.array([values[j] for j in setup.free]))
        except FarFromZero:
            raise
        except FitError as failure:
            failures.append(failure)
    if not starts:
        raise failures[0]
    return starts
