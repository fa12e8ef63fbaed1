"""Ranking many trial values at once on a sample of the points, to choose starts for a fit."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from labacq.fitting.models import FormulaModel, Predictors
from labacq.fitting.parameters import ModelSetup
from labacq.fitting.waves import Values, Wave
from labacq.fitting.weights import Vector, Weights

_SAMPLE = 400
_CELLS = 20_000  # of trials times points in one pass, so that the arrays stay in the cache


class Screen:
    """Scores and improves trials. A trial is a row with a value for each free parameter."""

    def __init__(self, setup: ModelSetup, x: Predictors, y: Vector, weights: Weights) -> None:
        self.setup, self.names = setup, setup.unknowns.names
        self.linear = [j for j, name in enumerate(self.names) if name in setup.linear]
        rows = _sample(y)
        self.x, self.y = [column[rows] for column in x], y[rows]
        self.scale = np.broadcast_to(weights.scale, y.shape)[rows]

    def named(self, trials: Vector) -> Values:
        """The trials by parameter name, with the fixed parameters."""
        parameters = self.setup.model.parameters
        fixed = {parameters[j]: known.value for j, known in self.setup.fixed.items()}
        return fixed | dict(zip(self.names, trials.T, strict=True))

    def matrix(self, values: Values) -> Vector:
        """Values by name as trials. A parameter that is left out is 0."""
        columns = np.broadcast_arrays(*(values.get(name, 0.0) for name in self.names))
        return np.array(columns, float).reshape(len(columns), -1).T

    def completed(self, trials: Vector) -> tuple[Vector, Vector]:
        """The trials with their best linear parameters, and the sum of squares of each."""
        size = max(_CELLS // len(self.y), 1)
        parts = [self._completed(trials[j : j + size]) for j in range(0, len(trials), size)]
        return np.vstack([part[0] for part in parts]), np.hstack([part[1] for part in parts])

    def in_phase(self, trials: Vector, waves: Sequence[Wave]) -> Vector:
        """The trials with the best phases. For a plain sine, one step finds them exactly."""
        moved = {self.names.index(wave.phase): wave for wave in waves if wave.phase}
        if not moved:
            return trials
        trials = self.completed(trials)[0]
        for part in np.array_split(trials, len(trials) * len(self.y) // _CELLS + 1):
            steps = _least_squares(*self._rows(part, [*moved, *self.linear]))
            for (j, wave), step in zip(moved.items(), steps.T, strict=False):
                slope = wave.phase_slope(self.named(part))
                part[:, j] += np.arctan(step * slope) / slope
        return trials

    def improved(
        self, trials: Vector, steps: int, additive: Collection[str]
    ) -> tuple[Vector, Vector]:
        """The trials after so many steps of Levenberg-Marquardt, and their sums of squares.

        All but the `additive` parameters move by factors, in which a valley such as L·C = constant
        is straight.
        """
        trials, costs = self.completed(trials)
        every = list(range(len(self.names)))
        nonlinear = np.array([j not in self.linear for j in every])
        by_factor = nonlinear & np.array([name not in additive for name in self.names])
        damping = np.full(len(trials), 1e-3)
        for _ in range(steps):
            step = _least_squares(*self._rows(trials, every), damping[:, None] * nonlinear)
            scaled = trials * np.exp(np.clip(step / trials, -1.5, 1.5))
            moved, new = self.completed(np.where(by_factor & (trials != 0), scaled, trials + step))
            better = new < costs
            trials, costs = np.where(better[:, None], moved, trials), np.minimum(new, costs)
            damping *= np.where(better, 0.1, 8.0)
        return trials, costs

    def _completed(self, trials: Vector) -> tuple[Vector, Vector]:
        unknowns = self.setup.unknowns
        trials = np.clip(trials, unknowns.lower, unknowns.upper)
        trials[:, self.linear] = 0.0
        columns, residuals = self._rows(trials, self.linear)
        if self.linear:
            trials[:, self.linear] = _least_squares(columns, residuals)
            trials = np.clip(trials, unknowns.lower, unknowns.upper)
            residuals = residuals - (trials[:, None, self.linear] @ columns)[:, 0]
        costs = np.einsum("ij,ij->i", residuals, residuals)
        return trials, np.where(np.isfinite(costs), costs, np.inf)

    def _rows(self, trials: Vector, which: Sequence[int]) -> tuple[Vector, Vector]:
        """For each trial, the weighted derivatives by those parameters, and the residuals."""
        setup = self.setup
        model, positions = setup.model, [setup.free[j] for j in which]
        rows = np.empty((len(trials), len(which) + 1, len(self.y)))

        def fill(target: Vector, theta: Any) -> None:
            values, columns = model.linearise(self.x, theta, positions)
            for j, column in enumerate([*columns, self.y - values]):
                np.multiply(column, self.scale, out=target[:, j])

        if isinstance(model, FormulaModel):
            named = self.named(trials)
            fill(rows, [np.reshape(named[name], (-1, 1)) for name in model.parameters])
        else:
            for j, trial in enumerate(trials):
                fill(rows[j : j + 1], setup.complete(trial))
        return rows[:, :-1], rows[:, -1]


def _least_squares(columns: Vector, residuals: Vector, damping: Any = 0.0) -> Vector:
    """A step for each trial, by the normal equations, which are accurate enough for a ranking."""
    normal, pull = columns @ columns.mT, (columns @ residuals[:, :, None])[:, :, 0]
    norms = np.sqrt(np.einsum("ijj->ij", normal))
    norms = np.where(norms > 1e-150, norms, np.inf)
    normal, pull = normal / norms[:, :, None] / norms[:, None, :], pull / norms
    usable = np.isfinite(normal).all(axis=(1, 2)) & np.isfinite(pull).all(axis=1)
    normal[~usable], pull[~usable] = 0.0, 0.0
    ridge = np.broadcast_to(damping + 1e-13, pull.shape)[:, :, None] * np.eye(pull.shape[1])
    step: Vector = np.linalg.solve(normal + ridge, pull[:, :, None])[:, :, 0] / norms
    return np.nan_to_num(step)


def _sample(y: Vector) -> Any:
    """Rows that cover the data, and the most extreme ones, among which a narrow peak would be."""
    if len(y) <= _SAMPLE:
        return slice(None)
    # Steps of the golden ratio cover the data evenly, and never fall in step with a wave.
    even = (np.arange(_SAMPLE * 7 // 8) * 0.6180339887498949 % 1 * len(y)).astype(np.intp)
    extreme = np.argpartition(np.abs(y - np.median(y[even])), -_SAMPLE // 8)[-_SAMPLE // 8 :]
    return np.union1d(even, extreme)
