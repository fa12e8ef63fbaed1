"""Points without an error of their own, such as the first of Y − Y[0] or the last of Y/Y[-1]."""

from __future__ import annotations

from typing import TypeVar

import numpy as np

from labacq.fitting.parameters import ModelSetup
from labacq.fitting.points import Points
from labacq.fitting.weights import Vector

Key = TypeVar("Key")


def with_reference_errors(
    variance: Vector, columns: list[tuple[Key, Vector]], values: Vector
) -> tuple[Vector, list[tuple[Key, Vector]]]:
    """Errors for the weights, in which a reference point has its own error back.

    That error has moved into all other points as a shared offset or gain. Continued to the
    reference point it tells how large it was, and the weights are those of the readings themselves.
    """
    if not columns or variance.all():
        return variance, columns
    exact = (variance == 0) & ~np.any([column for _, column in columns], axis=0)
    if not exact.any() or exact.all():
        return variance, columns
    variance, continued = variance.copy(), []
    across = (values - values.mean()) / (np.ptp(values) or 1.0)
    design = np.array([np.ones(len(values)), across]).T
    for key, column in columns:
        line = design @ np.linalg.lstsq(design[~exact], column[~exact])[0]
        if np.abs(line - column)[~exact].max() <= 0.05 * np.abs(column).max():
            there = np.where(exact & (np.abs(line) > 1e-9 * np.abs(column).max()), line, 0.0)
            variance, column = variance + there**2, column + there
        continued.append((key, column))
    return variance, continued


def without_idle_points(points: Points, setup: ModelSetup) -> Points:
    """The points, less exact ones that the curve meets whatever its parameters are.

    exp(-x/tau) is 1 at x = 0, and so is Y/Y[0]. Such a point neither weighs nor tests anything.
    """
    y = points.y
    rows = np.flatnonzero((y.value == 0) | (y.value == 1))
    if not (y.components and 0 < len(rows) < len(y)):
        return points
    for variable in (y, *points.x.values()):
        rows = rows[np.broadcast_to(variable.u, y.shape)[rows] == 0]
    if not len(rows):
        return points
    usual = np.linspace(0.7, 1.3, len(setup.free))
    curve, columns = setup.curve([column[rows] for column in points.x_values])(usual)
    idle = (curve == y.value[rows]) & (sum(np.abs(column) for column in columns) == 0)
    return points.rows(np.delete(np.arange(len(y)), rows[idle])) if idle.any() else points
