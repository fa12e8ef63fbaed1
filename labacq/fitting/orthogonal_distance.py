"""Fits with independent errors in x and y: York's iteration for lines, ODRPACK for curves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from labacq.fitting.least_squares import Linearised
from labacq.fitting.models import Predictors
from labacq.fitting.parameters import ModelSetup
from labacq.fitting.point_errors import PointErrors
from labacq.fitting.weights import Vector


def york(x: Vector, y: Vector, vx: Any, vy: Any, cross: Any) -> tuple[float, float] | None:
    """The slope and intercept for these variances and covariances; None if they do not settle.

    The start, the ratio of the spreads, is the same line whichever variable is called x.
    """
    x_centre, y_centre = x.mean(), y.mean()
    x, y = x - x_centre, y - y_centre
    slope = np.copysign(np.sqrt(_dot(y, y) / _dot(x, x)), _dot(x, y))
    correlated = np.any(cross)
    weight, lever, work = np.empty((3, len(x)))
    for _ in range(100):
        np.multiply(vx, slope * slope, out=weight)
        weight += vy - 2 * slope * cross if correlated else vy
        np.reciprocal(weight, out=weight)
        total = weight.sum()
        x_mean, y_mean = _dot(weight, x) / total, _dot(weight, y) / total
        x -= x_mean
        y -= y_mean
        x_centre, y_centre = x_centre + x_mean, y_centre + y_mean
        # Each point's weight times the x of its most likely place on the line.
        np.multiply(x, -slope, out=work)
        work += y
        work *= weight
        np.multiply(vx, slope, out=lever)
        if correlated:
            lever -= cross
        lever *= work
        lever += x
        lever *= weight
        previous, slope = slope, _dot(lever, y) / _dot(lever, x)
        if not np.isfinite(slope):
            break
        if abs(slope - previous) <= 1e-12 * abs(slope):
            return float(slope), float(y_centre - slope * x_centre)
    return None


def _dot(a: Vector, b: Vector) -> Any:
    """The dot product without BLAS, whose threads are slow to wake on a busy machine."""
    return np.einsum("i,i", a, b)


def orthogonal_fit(
    setup: ModelSetup, x: Predictors, y: Vector, errors: PointErrors, start: Linearised
) -> tuple[Vector, list[Vector]] | None:
    """The free parameters and the adjusted predictors; None where ODRPACK cannot find them.

    ODRPACK sizes its steps by the values, which fails for a timestamp. So it works on the moves
    away from the start, in standard uncertainties.
    """
    from odrpack import odr_fit

    def spread(columns: Sequence[Any]) -> Vector:
        return np.array([np.broadcast_to(column, y.shape) for column in columns])

    if not np.all(errors.y.variance):
        return None
    model, unknowns = setup.model, setup.unknowns
    measured, ux = np.array(x), np.sqrt(spread([axis.variance for axis in errors.x]))
    root = start.inverse(unknowns)

    def at(shifts: Vector, moves: Vector) -> tuple[list[Vector], Vector]:
        return list(measured + ux * shifts), setup.complete(start.at + root @ moves)

    found = odr_fit(
        lambda s, m: spread([model.values(*at(s, m))])[0],
        np.zeros(measured.shape).squeeze(),
        y,
        np.zeros(len(root)),
        weight_y=1 / spread([errors.y.variance])[0],
        jac_beta=lambda s, m: root.T @ spread(model.linearise(*at(s, m), setup.free)[1]),
        jac_x=lambda s, m: (spread(model.slopes(*at(s, m))) * ux).squeeze(),
        sstol=1e-14,
        partol=1e-13,
        maxit=200,
    )
    placed, theta = at(found.delta, found.beta)
    values = theta[setup.free]
    inside = np.all((unknowns.lower < values) & (values < unknowns.upper))
    # The last digit of `info` says why it stopped, and five digits mean an error.
    converged = found.info % 10 in (1, 2, 3) and found.info < 10_000
    return (values, placed) if inside and converged else None
