"""Reading a fitted curve: y from x, and x from y."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from labacq.errors import InputError
from labacq.fitting.points import in_unit
from labacq.fitting.propagation import Propagation, error_of, plus_errors
from labacq.fitting.solution import Solution
from labacq.fitting.weights import Vector
from labacq.notices import option, warning
from labacq.uncertainty.arithmetic import compute
from labacq.uncertainty.core import Uncertain, as_uncertain, unit_of
from labacq.uncertainty.leaves import leaf
from labacq.uncertainty.tail_probabilities import f_tail
from labacq.uncertainty.terms import plain
from labacq.uncertainty.units import ONE

_GRID = 2001
_RARE = 0.005
_UNSURE_SLOPE = 0.2  # one end of the exact 95 % interval is then some 60 % further out
_SLACK = 0.05  # of the span: so little beyond the end points is no extrapolation


def predict(propagation: Propagation, x: Any, readings: int, part: int | None) -> Uncertain:
    """The curve of the data set `part` at `x`, with the errors of the fit and any of `x` itself.

    With `readings`, it has the scatter of the mean of so many new readings too.
    """
    solution = propagation.solution
    model, theta = solution.setup.model, solution.state.theta
    given = _predictors(solution, x, part)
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
        if column.components or column.notices:
            parts.append(compute(np.multiply, (error_of(column), shaped(slope)), ONE))
    if readings:
        variance = _point_variance(propagation, at[0], part)
        if solution.choices.poisson:
            variance = np.maximum(np.ravel(values), 0) * propagation.factor**2
        parts.append(propagation.new_point(shaped(variance / readings), shape))
    return plus_errors(values, parts + _extrapolation(solution, at, part), unit)


def invert(
    propagation: Propagation, y: Any, near: Any, repeats: bool, part: int | None
) -> Uncertain:
    """The x at which the curve has the value `y`, or with `repeats` the mean of those values."""
    solution = propagation.solution
    sets = _set_columns(solution, part)
    if len(solution.points.predictors) > 1:
        raise InputError("only a curve with one predictor can be read backwards")
    ((name, x),) = solution.points.predictors.items()
    reading = in_unit(y, unit_of(solution.points.y), solution.points.y_name)
    if not np.size(reading.value):
        raise InputError(f"there is no value of {solution.points.y_name} to read backwards")
    given, count = np.ravel(reading.value), 1
    if repeats and reading.shape:
        reading, count = reading.mean(), len(given)
    guide = None if near is None else in_unit(near, unit_of(x), "near").value
    roots = [_root(solution, level, guide, name, part) for level in np.ravel(reading.value)]
    at = plain(np.reshape(roots, reading.shape))
    slope = solution.setup.model.slopes(_with_sets(np.array(roots), sets), solution.state.theta)[0]
    if not np.all(slope):
        raise InputError(f"the curve is flat there, so it does not tell {name}")
    curve = predict(propagation, at, 0 if reading.components else count, part)
    gap = compute(np.subtract, (error_of(reading), error_of(curve)), ONE)
    slope = plain(np.broadcast_to(slope, len(roots)).reshape(reading.shape))
    warnings = _uncertain_slope(propagation, np.array(roots), name, part)
    if count > 1 and not reading.components:
        warnings += _wide_repeats(propagation, given, roots[0], part)
    return plus_errors(at, [compute(np.divide, (gap, slope), ONE), *warnings], unit_of(x))


def _wide_repeats(
    propagation: Propagation, readings: Vector, x: float, part: int | None
) -> list[Uncertain]:
    """A warning if repeats scatter far more than the fitted points, whose scatter they get."""
    solution = propagation.solution
    expected = float(np.mean(_point_variance(propagation, np.array([x]), part)))
    ratio = float(readings.var(ddof=1)) / expected if expected else 0.0
    dof = np.inf if solution.noise_known and not propagation.rescaled else solution.dof
    if f_tail(ratio, len(readings) - 1, dof) > _RARE:
        return []
    text = (
        f"These readings scatter {ratio**0.5:.2g} times as much as the fitted points, whose "
        "scatter they were given. Check them for a slip, or give their mean with its uncertainty."
    )
    notice = warning("repeats-scatter", text, solution.points.y_name, ratio=ratio**0.5)
    return [leaf(0.0, ONE, {}, notices=[notice])]


def _uncertain_slope(
    propagation: Propagation, roots: Vector, name: str, part: int | None
) -> list[Uncertain]:
    """A warning if the curve's slope is too uncertain for first order, as x is divided by it."""
    measured = propagation.solution.points.x_values[0]
    inward = np.copysign(1e-4 * np.ptp(measured), measured.mean() - roots)
    rise = predict(propagation, roots + inward, 0, part) - predict(propagation, roots, 0, part)
    share = float(np.max(rise.u / np.abs(rise.value)))
    if not share > _UNSURE_SLOPE:
        return []
    text = (
        f"The curve's slope there is uncertain by {100 * share:.0f} %, so {name} may lie much "
        "further off than its uncertainty says. Calibrate over a wider range."
    )
    return [leaf(0.0, ONE, {}, notices=[warning("unsure-slope", text, name, share=share)])]


def _set_columns(solution: Solution, part: int | None) -> list[float]:
    """What the model needs after the predictors: the data set's number, if there are several."""
    if part is None and (labels := solution.points.labels):
        raise InputError(f'each data set has its own curve. Choose one, as in parts["{labels[0]}"]')
    return [] if part is None else [float(part)]


def _with_sets(x: Vector, sets: list[float]) -> list[Vector]:
    return [x, *(np.full(x.shape, number) for number in sets)]


def _predictors(solution: Solution, x: Any, part: int | None) -> list[Uncertain]:
    known, sets = solution.points.predictors, _set_columns(solution, part)
    if not isinstance(x, Mapping) and len(known) == 1:
        x = dict.fromkeys(known, x)
    if not isinstance(x, Mapping) or set(x) != set(known):
        raise InputError(f"a prediction needs a value for each of {', '.join(known)}, by name")
    given = [in_unit(x[name], unit_of(column), name) for name, column in known.items()]
    return [*given, *map(as_uncertain, sets)]


def _point_variance(propagation: Propagation, x: Vector, part: int | None) -> Any:
    """The variance of a new reading at `x`: that of the fitted points nearby."""
    solution, rows = propagation.solution, propagation.solution.points.of_set(part)
    variance = solution.variance * (propagation.factor**2 + solution.excess_noise)
    if np.ndim(variance) == 0:
        return variance
    if len(solution.points.predictors) > 1:
        return np.mean(variance[rows])
    measured = solution.points.x_values[0][rows]
    order = np.argsort(measured)
    return np.interp(x, measured[order], variance[rows][order])


def _extrapolation(solution: Solution, at: list[Vector], part: int | None) -> list[Uncertain]:
    notices, rows = [], solution.points.of_set(part)
    for (name, column), values in zip(solution.points.predictors.items(), at, strict=False):
        low, high = float(column.value[rows].min()), float(column.value[rows].max())
        slack = _SLACK * (high - low)
        if np.any((values < low - slack) | (values > high + slack)):
            text = (
                f"This extrapolates: the data cover {name} from {low:.12g} to {high:.12g} only, "
                "and the uncertainty assumes that the law holds beyond."
            )
            notices.append(warning("extrapolation", text, name, low=low, high=high))
    return [leaf(0.0, ONE, {}, notices=notices)] if notices else []


def _root(
    solution: Solution, level: float, near: float | None, name: str, part: int | None
) -> float:
    """The crossing within the data if there is one, else the one that is nearest to them."""
    from scipy.optimize import brentq

    sets = _set_columns(solution, part)

    def gap(x: Vector) -> Vector:
        values = solution.setup.model.values(_with_sets(x, sets), solution.state.theta)
        return np.broadcast_to(values - level, x.shape)

    measured = solution.points.x_values[0][solution.points.of_set(part)]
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
                f"{', ...' if len(roots) > 4 else ''}. Say which is meant with {option('near')}"
            )
        if roots:
            return float(min(roots, key=lambda root: abs(root - (near or 0))))
    raise InputError(f"the fitted curve never has the value {level:g}")
