"""Reading a fitted curve: y from x, and x from y."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from labacq.errors import InputError
from labacq.fitting.points import in_unit
from labacq.fitting.propagation import Propagation, error_of, total
from labacq.fitting.solution import Solution
from labacq.fitting.weights import Vector
from labacq.uncertainty.core import Uncertain, compute, unit_of
from labacq.uncertainty.leaves import leaf
from labacq.uncertainty.terms import plain
from labacq.uncertainty.units import ONE

_GRID = 2001
_UNSURE_SLOPE = 0.2  # one end of the exact 95 % interval is then some 60 % further out
_SLACK = 0.05  # of the span: so little beyond the end points is no extrapolation


def predict(propagation: Propagation, x: Any, new_reading: bool) -> Uncertain:
    """The curve at `x`, with the errors of the fit and any of `x` itself."""
    solution = propagation.solution
    model, theta = solution.setup.model, solution.state.theta
    given = _predictors(solution, x)
    try:
        shape = np.broadcast_shapes(*(column.shape for column in given))
    except ValueError:
        raise InputError("the predictors need the same number of values each") from None
    at = [np.broadcast_to(column.value, shape).reshape(-1) for column in given]

    def shaped(values: Any) -> Any:
        return plain(np.broadcast_to(values, at[0].shape).reshape(shape))

    values, columns = model.linearise(at, theta, range(len(theta)))
    values, columns = shaped(values), [shaped(column) for column in columns]
    if not np.isfinite([values, *columns]).all():
        raise InputError(f"the model {model.name} is not finite at every x asked for")
    unit = unit_of(solution.points.y)
    if shape:
        parts = [propagation.curve(0 * values, columns, ONE)]
    else:
        parts = [propagation.quantity(0.0, np.array(columns), ONE)]
    for column, slope in zip(given, model.slopes(at, theta), strict=True):
        if column.components or column.warnings:
            parts.append(compute(np.multiply, (error_of(column), shaped(slope)), ONE))
    if new_reading:
        parts.append(propagation.new_point(shaped(_point_variance(propagation, at[0])), shape))
    return total(values, parts + _extrapolation(solution, at), unit)


def invert(propagation: Propagation, y: Any, near: Any) -> Uncertain:
    """The x at which the curve has the value `y`."""
    solution = propagation.solution
    if len(solution.points.x) > 1:
        raise InputError("only a curve with one predictor can be read backwards")
    ((name, x),) = solution.points.x.items()
    reading = in_unit(y, unit_of(solution.points.y), solution.points.y_name)
    if not np.size(reading.value):
        raise InputError(f"there is no value of {solution.points.y_name} to read backwards")
    guide = None if near is None else in_unit(near, unit_of(x), "near").value
    roots = [_root(solution, level, guide, name) for level in np.ravel(reading.value)]
    at = plain(np.reshape(roots, reading.shape))
    slope = solution.setup.model.slopes([np.array(roots)], solution.state.theta)[0]
    if not np.all(slope):
        raise InputError(f"the curve is flat there, so it does not tell {name}")
    curve = predict(propagation, at, new_reading=not reading.components)
    gap = compute(np.subtract, (error_of(reading), error_of(curve)), ONE)
    slope = plain(np.broadcast_to(slope, len(roots)).reshape(reading.shape))
    doubts = _uncertain_slope(propagation, np.array(roots), name)
    return total(at, [compute(np.divide, (gap, slope), ONE), *doubts], unit_of(x))


def _uncertain_slope(propagation: Propagation, roots: Vector, name: str) -> list[Uncertain]:
    """x is a ratio with the curve's slope below the line, so first order needs a sure slope."""
    measured = propagation.solution.points.x_values[0]
    inward = np.copysign(1e-4 * np.ptp(measured), measured.mean() - roots)
    rise = predict(propagation, roots + inward, False) - predict(propagation, roots, False)
    share = float(np.max(rise.u / np.abs(rise.value)))
    if not share > _UNSURE_SLOPE:
        return []
    warning = (
        f"The curve's slope there is uncertain by {100 * share:.0f} %, so {name} may lie much "
        "further off than its uncertainty says. Calibrate over a wider range."
    )
    return [leaf(0.0, ONE, {}, warnings=[warning])]


def _predictors(solution: Solution, x: Any) -> list[Uncertain]:
    known = solution.points.x
    if not isinstance(x, Mapping) and len(known) == 1:
        x = dict.fromkeys(known, x)
    if not isinstance(x, Mapping) or set(x) != set(known):
        raise InputError(f"a prediction needs a value for each of {', '.join(known)}, by name")
    return [in_unit(x[name], unit_of(column), name) for name, column in known.items()]


def _point_variance(propagation: Propagation, x: Vector) -> Any:
    """That of the fitted points nearby."""
    solution = propagation.solution
    variance = solution.variance * propagation.factor**2
    if np.ndim(variance) == 0 or len(solution.points.x) > 1:
        return np.mean(variance)
    measured = solution.points.x_values[0]
    order = np.argsort(measured)
    return np.interp(x, measured[order], variance[order])


def _extrapolation(solution: Solution, at: list[Vector]) -> list[Uncertain]:
    warnings = []
    for (name, column), values in zip(solution.points.x.items(), at, strict=True):
        low, high = column.value.min(), column.value.max()
        slack = _SLACK * (high - low)
        if np.any((values < low - slack) | (values > high + slack)):
            warnings.append(
                f"This extrapolates: the data cover {name} from {low:.12g} to {high:.12g} only, "
                "and the uncertainty assumes that the law holds beyond."
            )
    return [leaf(0.0, ONE, {}, warnings=warnings)] if warnings else []


def _root(solution: Solution, level: float, near: float | None, name: str) -> float:
    """The crossing within the data if there is one, else the one that is nearest to them."""
    from scipy.optimize import brentq

    def gap(x: Vector) -> Vector:
        values = solution.setup.model.values([x], solution.state.theta)
        return np.broadcast_to(values - level, x.shape)

    measured = solution.points.x_values[0]
    low, high = measured.min(), measured.max()
    span = (high - low) or abs(high) or 1.0
    for reach in (
        (0, 1, 30, 1000) if near is None else (max(low - near, near - high, 0) / span * 2, 1, 30)
    ):
        grid = np.linspace(low - reach * span, high + reach * span, _GRID)
        if grid[0] < 0 < grid[-1]:  # where many a model's domain ends
            grid = np.union1d(grid, [0.0])
        signs = np.sign(gap(grid))
        roots = list(grid[signs == 0])
        for j in np.flatnonzero(signs[:-1] * signs[1:] < 0):
            ends = grid[j : j + 2]
            root = brentq(lambda x: gap(np.array([x]))[0], *ends, xtol=1e-16 * span, disp=False)
            if abs(gap(np.array([root]))[0]) <= np.abs(gap(ends)).min():  # and not a pole
                roots.append(root)
        if len(roots) > 1 and near is None:
            listed = ", ".join(f"{root:.6g}" for root in sorted(roots)[:4])
            raise InputError(
                f"the curve has the value {level:g} at several {name}: {listed}"
                f"{', ...' * (len(roots) > 4)}. Say which is meant with near"
            )
        if roots:
            return float(min(roots, key=lambda root: abs(root - (near or 0))))
    raise InputError(f"the fitted curve never has the value {level:g}")
