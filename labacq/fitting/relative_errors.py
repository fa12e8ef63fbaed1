"""Uncertainties that were taken of the measured values, as √N and percentages are.

Points that happen to lie low then weigh more, and pull the curve down.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import numpy as np

from labacq.errors import FitError
from labacq.fitting.least_squares import Linearised
from labacq.fitting.poisson import POISSON
from labacq.fitting.propagation import error_of, plus_errors
from labacq.fitting.solution import Solution, find_solution
from labacq.fitting.weights import Vector, Weights
from labacq.notices import Notice, note, option, warning
from labacq.uncertainty.arithmetic import compute
from labacq.uncertainty.core import unit_of
from labacq.uncertainty.units import ONE

_NOTABLE_BIAS = 0.5  # of a standard uncertainty
_FEW_COUNTS = 5
_FEWEST_FOR_A_RULE = 8  # fewer points may follow a rule by chance


def biased_weights(solution: Solution) -> Iterator[Notice]:
    """A warning if uncertainties that were given as numbers follow the values, and bias the fit."""
    if not _is_weighted(solution) or solution.as_given is not None:
        return
    name, y, own = solution.points.y_name, solution.points.y.value, solution.errors.y.variance
    fitted = solution.state.fitted
    if _are_counts(y, own) and np.ptp(own):
        if y.min() < _FEW_COUNTS or _bias(solution, own + fitted - y):
            text = (
                f"The weights come from the counts of {name} themselves, so low counts weigh too "
                f"much and pull the curve down. Use {POISSON}, which has no such bias."
            )
            yield warning("weights-from-counts", text, name, fewest=float(y.min()))
        return
    if solution.errors.pooling is not None:
        return
    if power := _power(y, own):
        at_curve = own * (fitted / y) ** power
    elif rule := _rule_with_floor(solution, own):
        power, at_curve = rule
    else:
        return
    if bias := _bias(solution, at_curve):
        how = f"a percentage, as {option('uy', '2 %')}"
        if power == 1:
            how = f"raw counts, with {POISSON} and any time or background in the model"
        text = (
            f"The uncertainties of {name} follow its measured values, so points that happen to lie "
            f"low weigh more and pull the result down. If they are a rule, fit them as {how}."
        )
        yield warning("weights-from-values", text, name, bias=bias)


def percentage_at_curve(solution: Solution) -> tuple[Solution, list[Notice]]:
    """The solution, with the percentage that was given taken of the curve where that matters."""
    points, own = solution.points, solution.errors.y.variance
    name, y = points.y_name, points.y.value
    power = _is_weighted(solution) and _power(y, own)
    if not power or not (bias := _bias(solution, own * (solution.state.fitted / y) ** power)):
        return solution, []
    better = solution
    setup = solution.setup
    start = dict(zip(setup.unknowns.names, solution.state.values.tolist(), strict=True))
    try:
        for _ in range(5):
            scale = np.abs(better.state.fitted / y) ** (power / 2)
            errors = compute(np.multiply, (error_of(points.y), scale), ONE)
            moved = dataclasses.replace(points, y=plus_errors(y, [errors], unit_of(points.y)))
            better = find_solution(dataclasses.replace(setup, start=start), moved, better.choices)
    except FitError:
        return solution, []
    text = (
        f"The percentage was taken of the curve, not of the measured {name}. "
        "Otherwise points that happen to lie low would weigh more, and bias the fit."
    )
    better = dataclasses.replace(better, as_given=points)
    return better, [note("uncertainties-at-curve", text, name, bias=bias)]


def _is_weighted(solution: Solution) -> bool:
    """Whether y's own uncertainties, one for each point, are the weights of vertical distances."""
    errors, choices = solution.errors, solution.choices
    weighs = solution.state.problem.errors is errors and bool(np.ndim(errors.y.variance))
    return weighs and choices.distance == "vertical" and not choices.poisson


def _are_counts(y: Vector, variance: Vector) -> bool:
    """Whether the values are counts with √N, √(N + 1) or the like, perhaps rounded."""
    return bool(np.all((y == np.round(y)) & (np.abs(variance - y - 0.5) <= 0.51 + 0.1 * y)))


def _power(y: Vector, variance: Vector) -> int:
    """1 or 2 if the variance is in proportion to that power of the values, and otherwise 0."""
    if not (y.all() and variance.all()):
        return 0
    logs, sizes = np.log(variance), np.log(np.abs(y))
    power = min((1, 2), key=lambda k: np.ptp(logs - k * sizes))
    return power if np.ptp(logs - power * sizes) < min(0.1, np.ptp(logs) + 1e-12) else 0


def _rule_with_floor(solution: Solution, variance: Vector) -> tuple[int, Vector] | None:
    """The power, and the variances at the curve, if they are a line in the values to that power.

    Those of count rates with √(N + 1), of counts less a background, and of "2 % + 0.1" are. They
    must follow the measured values far better than they follow the curve.
    """
    y, fitted = solution.points.y.value, solution.state.fitted
    if len(y) < _FEWEST_FOR_A_RULE:
        return None
    rules = []
    for power, measured, curve in ((1, y, fitted), (2, np.abs(y), np.abs(fitted))):
        size = variance ** (1 / power)
        slope, left = _line(measured, size)
        if slope > 0 and left < 0.04 * _line(curve, size)[1]:
            at_curve = np.maximum(size + slope * (curve - measured), size.min() / 2) ** power
            rules.append((left, power, at_curve))
    return min(rules, key=lambda rule: rule[0])[1:] if rules else None


def _line(x: Vector, y: Vector) -> tuple[float, float]:
    """The slope of y against x, and the share of y's variance that it leaves unexplained."""
    x, y = x - x[0], y - y[0]
    x, y = x - x.sum() / len(x), y - y.sum() / len(y)
    xx, xy, yy = float(x @ x), float(x @ y), float(y @ y)
    return (xy / xx, max(1 - xy / xx * xy / yy, 1e-12)) if xx and yy else (0.0, 1.0)


def _bias(solution: Solution, at_curve: Vector) -> float | None:
    """How many u those variances of y would move a parameter, if that is notable."""
    state, unknowns = solution.state, solution.setup.unknowns
    if not np.all(at_curve > 0):  # the curve reaches 0, where it would have no uncertainty
        return None
    variance = solution.variance - solution.errors.y.variance + at_curve
    weights = Weights(variance, state.columns_for(solution.errors))
    tangent = Linearised(*state.local_problem(), weights, state.values)
    root = solution.setup.model.naming_matrix()[np.ix_(*[solution.setup.free] * 2)]
    root = root @ tangent.inverse(unknowns)
    bias = float(np.max(np.abs(root @ tangent.triangle[:, -1]) / np.linalg.norm(root, axis=1)))
    return bias if bias > _NOTABLE_BIAS else None
