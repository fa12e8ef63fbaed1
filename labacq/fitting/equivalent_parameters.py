"""Choosing among sets of parameters that give the same curve at the points.

The choice is the one that a person would quote: the slowest frequencies in rising order, positive
amplitudes and widths, and small phases.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from labacq.fitting.formula_shape import locations, summands
from labacq.fitting.models import FormulaModel, Predictors
from labacq.fitting.screening import Screen
from labacq.fitting.waves import Values, Wave, grid_step
from labacq.fitting.weights import Vector

_SAME = 1e-7  # sums of squares that differ by less than this share are equal
_MOST_SIGNS = 6


def simplest(screen: Screen, waves: Sequence[Wave], x: Predictors, values: Vector) -> Vector:
    """The simplest equivalent of `values`. Parameters with a starting value are left alone."""
    model = screen.setup.model
    assert isinstance(model, FormulaModel)
    columns = dict(zip(model.predictors, x, strict=True))
    best = _with_signs(screen, waves, values)
    for wave in waves:
        best = _slowest(screen, waves, wave, best, grid_step(columns[wave.predictor]))
    for first, second in itertools.combinations([wave for wave in waves if wave.frequency], 2):
        named = screen.named(best[None])
        if np.abs(first.rate(named)) > np.abs(second.rate(named)):
            swapped = named
            for wave, other in ((first, second), (second, first)):
                swapped = wave.tuned(swapped, np.abs(other.rate(named)))
                swapped = with_phase_reduced(model, wave, wave.turned(swapped, other.angle(named)))
            best = next(iter(_equal(screen, best, screen.matrix(swapped))), best)
    return best


def with_phase_reduced(model: FormulaModel, wave: Wave, values: Values) -> Values:
    """The values with the phase within half a turn of 0, or of the data if it is a place on x."""
    if wave.phase is None:
        return values
    _, sign = locations(model.formula.tree, model.predictors).get(wave.phase, ("", 0))
    turn = 2 * np.pi / np.abs(wave.phase_slope(values))
    home = sign * max(wave.low, min(wave.high, 0))
    phase = values[wave.phase]
    return values | {wave.phase: phase - turn * np.round((phase - home) / turn)}


def _with_signs(screen: Screen, waves: Sequence[Wave], values: Vector) -> Vector:
    """The plainest of the values that differ only in signs and fit as well."""
    setup, phases = screen.setup, {wave.phase for wave in waves}
    negative = [
        j
        for j, name in enumerate(screen.names)
        if values[j] < 0 and not (name in setup.linear or name in setup.start or name in phases)
    ][:_MOST_SIGNS]
    if not negative:
        return values
    trials = np.tile(values, (2 ** len(negative) - 1, 1))
    trials[:, negative] *= list(itertools.product((-1, 1), repeat=len(negative)))[:-1]
    return _plainest(screen, waves, [values, *_equal(screen, values, trials)])


def _slowest(
    screen: Screen, waves: Sequence[Wave], wave: Wave, values: Vector, step: float | None
) -> Vector:
    """The values with the wave's slowest alias.

    On evenly spaced points, an alias differs from the wave by whole or half turns for each step.
    """
    model = screen.setup.model
    assert isinstance(model, FormulaModel)
    named = screen.named(values[None])
    rate, angle = abs(float(np.squeeze(wave.rate(named)))), float(np.squeeze(wave.angle(named)))
    if not math.isfinite(rate + angle):
        return values
    rates = [rate]
    if step and wave.frequency:
        rates += [abs(math.remainder(rate, turn / step)) for turn in (math.pi, 2 * math.pi)]
    angles = np.add.outer([angle, -angle], np.arange(4) * np.pi / 2).ravel()
    if wave.frequency:
        named[wave.frequency] = np.abs(named[wave.frequency])
    for each in sorted(set(rates) - {0.0}):
        turned = with_phase_reduced(model, wave, wave.turned(wave.tuned(named, each), angles))
        # Points that are only nearly on a grid tell an alias apart, but by less than their noise.
        slack = 4 / len(screen.y) if each < rate else _SAME
        if len(equal := _equal(screen, values, screen.matrix(turned), slack)):
            return _plainest(screen, waves, list(equal))
    return values


def _equal(screen: Screen, values: Vector, trials: Vector, slack: float = _SAME) -> Vector:
    """The trials that fit as well as `values` does."""
    trials, costs = screen.completed(np.vstack([values, trials]))
    rounding = 1e-20 * float(np.sum((screen.y * screen.scale) ** 2))
    least = max(costs[1:].min(), costs[0])
    if not least <= costs[0] * (1 + slack) + rounding < math.inf:
        return trials[:0]
    equal: Vector = trials[1:][costs[1:] <= least * (1 + _SAME) + rounding]
    return equal


def _plainest(screen: Screen, waves: Sequence[Wave], choices: list[Vector]) -> Vector:
    """The choice with positive widths and amplitudes, and then with the smallest phases."""
    model, linear = screen.setup.model, screen.setup.linear
    assert isinstance(model, FormulaModel)
    phases = [wave.phase for wave in waves if wave.phase]
    places = locations(model.formula.tree, model.predictors)
    signed = {*phases, *places, *summands(model.formula.tree)}
    sizes = sorted((name for name in screen.names if name not in signed), key=linear.__contains__)

    def oddness(values: Vector) -> tuple[list[bool], float]:
        named = dict(zip(screen.names, values.tolist(), strict=True))
        return [named[name] < 0 for name in sizes], sum(abs(named[name]) for name in phases)

    return min(choices, key=oddness)
