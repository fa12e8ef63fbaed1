"""What a plot of a fit shows, as plain arrays of a size that can be drawn."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from labacq.errors import InputError
from labacq.fitting.result import Fit, solution_of
from labacq.fitting.weights import Vector
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.distributions import RECTANGULAR


@dataclass(frozen=True)
class PlotData:
    """The points shown, of `n` in all, and the curve with its band.

    `ux` and `uy` are whole standard uncertainties, or half-widths where `limits` is set.
    `u_residual` holds only what is each point's own. With several predictors, x is the fit.
    """

    x_name: str
    x_unit: str
    y_name: str
    y_unit: str
    n: int
    limits: bool
    coverage: float
    x: Vector
    y: Vector
    ux: Vector
    uy: Vector
    residual: Vector
    u_residual: Vector
    curve_x: Vector
    curve: Vector
    low: Vector
    high: Vector

    def to_dict(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}


def plot_data(fit: Fit, most: int = 2000, coverage: float = 0.95) -> PlotData:
    """At most about `most` points: of more, an even sample and the extreme residuals."""
    solution = solution_of(fit)
    points, limits = solution.points, solution.choices.limits
    (x_name, x), *others = points.x.items()
    across = points.y.value - fit.residuals if others else x.value
    rows = _shown(across, fit.residuals, most)
    widen = RECTANGULAR.divisor if limits else 1.0

    def bars(variable: Uncertain) -> Vector:
        u: Vector = np.broadcast_to(variable.u, fit.n)[rows] * widen
        return u

    if others:
        x_name, x, ux = f"fitted {points.y_name}", points.y, np.zeros(len(rows))
        curve_x = curve = across[rows]
        low, high = fit.band({name: v.value[rows] for name, v in points.x.items()}, coverage)
    else:
        ux = bars(x)
        curve_x, curve, low, high = _curve(fit, x.value, coverage)
    own = np.broadcast_to(solution.variance if solution.noise_known else 0.0, fit.n)[rows]
    return PlotData(
        *(x_name, x.unit, points.y_name, points.y.unit, fit.n, limits, coverage),
        *(across[rows], points.y.value[rows], ux, bars(points.y)),
        *(fit.residuals[rows], np.sqrt(own) * widen, curve_x, curve, low, high),
    )


def _curve(fit: Fit, x: Vector, coverage: float) -> tuple[Vector, Vector, Vector, Vector]:
    straight = solution_of(fit).setup.model.straight
    grid = np.linspace(x.min(), x.max(), 100 if straight else 600)
    try:
        curve = fit.predict(grid).value
    except InputError:  # the model is not defined everywhere between the points
        grid = np.sort(x)[:: len(x) // 600 + 1]
        curve = fit.predict(grid).value
    return grid, curve, *fit.band(grid, coverage)


def _shown(x: Vector, residuals: Vector, most: int) -> Any:
    """Rows in order of x. No outlier is among those left out."""
    order = np.argsort(x, kind="stable")
    if len(x) <= most:
        return order
    chosen = set()
    for run in np.array_split(order, max(most // 10, 1)):
        chosen |= {run[residuals[run].argmin()], run[residuals[run].argmax()]}
        chosen |= set(run[np.linspace(0, len(run) - 1, 8).astype(int)])
    return order[np.isin(order, list(chosen))]
