"""`fit`, which takes a user's points and model through every step to the result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from labacq.errors import FitError, InputError
from labacq.fitting.catalogue import ModelLike, build_model, counted_from
from labacq.fitting.data_sets import JointModel, joined, labelled, mixes_shared
from labacq.fitting.formula_shape import rates_that_follow
from labacq.fitting.models import FormulaModel, Model
from labacq.fitting.pandas_input import Columns, in_seconds, without_pandas
from labacq.fitting.parameters import set_up
from labacq.fitting.points import Points, named_predictors, points_of, restrict
from labacq.fitting.poisson import fit_counts, is_poisson
from labacq.fitting.propagation import Propagation
from labacq.fitting.reference_points import without_idle_points
from labacq.fitting.relative_errors import percentage_at_curve
from labacq.fitting.result import Fit
from labacq.fitting.search import FarFromZero
from labacq.fitting.solution import Choices, Solution, find_solution
from labacq.fitting.table_rows import rows_as_points
from labacq.notices import Notice, option
from labacq.uncertainty.core import Uncertain, unit_of
from labacq.uncertainty.temperatures import at_scale_zero
from labacq.uncertainty.units import ONE


def fit(
    x: Any,
    y: Any,
    model: ModelLike = "line",
    *,
    ux: Any = None,
    uy: Any = None,
    correlation: Any = None,
    start: Mapping[str, Any] | None = None,
    fix: Mapping[str, Any] | None = None,
    bounds: Mapping[str, Any] | None = None,
    x_range: str | Sequence[Any] | None = None,
    distance: str = "vertical",
    method: str = "odr",
    weighted: bool = True,
    rescale: bool = False,
    limits: bool = False,
    profile: bool = False,
    by: Any = None,
    shared: Sequence[str] = (),
    x_name: str = "x",
    y_name: str = "y",
) -> Fit:
    """Fit a model to points, and judge whether it agrees with them.

    The result has the parameters as uncertain numbers with units, χ² and a verdict in words. If
    the points have no uncertainties, their scatter about the curve is used instead.

    Args:
        x: A list or an array of plain or uncertain numbers, a pandas column, or dates. A dict
            gives several predictors by name, or each data set its own x by label.
        y: The values to fit, in the same forms. A dict of labels and columns makes several data
            sets.
        model: A name (`"line"`, `"polynomial 2"`, `"exponential+offset"`, ...), a formula such as
            `"a*x^2 + b"`, a list of basis functions, or a function `f(x, a, b)`.
        ux: A standard uncertainty to add to x: a number, one for each point, `"2 %"`, or a
            covariance matrix. A dict gives one for each predictor or data set.
        uy: The same for y, or `"poisson"` to fit counts by maximum likelihood.
        correlation: The correlation coefficient of `ux` and `uy`: one number, or one a point.
        start: Starting values by parameter name. Those left out are searched for.
        fix: Known values by parameter name, which are not fitted. They may be uncertain.
        bounds: Limits by parameter name: a pair with None for an open end, or a text as `"0..10"`.
        x_range: Fit only the points whose x lies within this pair or text.
        distance: The distances from the curve that are minimised: `"vertical"`, `"horizontal"`,
            `"perpendicular"` or `"absolute"`.
        method: How uncertainties in x are treated: `"odr"` (orthogonal distances) or
            `"effective-variance"`.
        weighted: Whether points with smaller uncertainties count for more.
        rescale: Scale the points' own uncertainties so that the reduced χ² is 1.
        limits: Take `ux` and `uy` as worst-case half-widths.
        profile: Give each parameter's estimate its asymmetric `interval`.
        by: A label for each point. Points with the same label are one data set.
        shared: The parameters that all data sets have in common. Each set has its own of the
            others, named as `tau_LABEL`.
        x_name: What equations and messages call x.
        y_name: What they call y.

    Raises:
        InputError: The input is bad.
        FitError: There is no result to be trusted.

    >>> import labacq as lq
    >>> line = lq.fit([1, 2, 3, 4], [2.1, 3.9, 6.1, 7.9], uy=0.1)
    >>> line.parameters["slope"]
    1.960 ± 0.045
    >>> line.verdict
    The law agrees with the data.
    """
    choices = Choices(
        distance=distance,
        method=method,
        weighted=weighted,
        rescale=rescale,
        limits=limits,
        poisson=is_poisson(uy),
        profile=profile,
    )
    percentage = isinstance(uy, str) and uy.strip().endswith("%")
    shared = [shared] if isinstance(shared, str) else list(shared)
    start, fix, bounds = _by_name(start, "start"), _by_name(fix, "fix"), _by_name(bounds, "bounds")
    uy = None if choices.poisson else uy
    given = without_pandas(Columns(x, y, ux, uy, correlation, by, x_name, y_name), model)
    with np.errstate(all="ignore"):
        points = _points(given, limits)
        if shared and not points.labels:
            raise InputError(
                f"{option('shared')} needs several data sets: give {option('by')}, or several y"
            )
        if x_range is not None:
            points = restrict(points, in_seconds(x_range, given.origins))
        if limits and not any(each.components for each in (points.y, *points.x.values())):
            raise InputError("worst-case limits need their half-widths: give uy, ux or both")
        curve = _model(model, points, [*start, *fix], bool(fix or bounds), shared)
        try:
            solution, notices = _solve(curve, points, choices, percentage, start, fix, bounds)
            propagation = Propagation(solution)
        except np.linalg.LinAlgError:
            raise _out_of_range() from None
        notices = [*given.notices, *notices]
        return Fit(_parameters(propagation), propagation, tuple(notices), _origins=given.origins)


def _points(given: Columns, limits: bool) -> Points:
    """The points of one data set, or of several: by a column of labels, or a column of y each."""
    if not isinstance(given.y, Mapping):
        x = named_predictors(given.x, given.x_name)
        points = points_of(x, given.y, given.y_name, given.ux, given.uy, given.correlation, limits)
        return points if given.by is None else labelled(points, given.by)
    if not given.y:
        raise InputError("y needs at least one data set")
    if given.by is not None:
        raise InputError(f"give several columns as y, or {option('by')}, but not both")

    def own(argument: Any, label: Any) -> Any:
        if not isinstance(argument, Mapping) or argument.keys().isdisjoint(given.y):
            return argument
        if label not in argument:
            raise InputError(f'x, ux and uy by data set must have every set, and lack "{label}"')
        return argument[label]

    sets = {}
    for label, column in given.y.items():
        errors = own(given.ux, label), own(given.uy, label), own(given.correlation, label)
        x = named_predictors(own(given.x, label), given.x_name)
        sets[str(label)] = points_of(x, column, str(label), *errors, limits)
    return joined(sets, given.y_name)


def _model(
    model: ModelLike, points: Points, named: list[str], constrained: bool, shared: list[str]
) -> Model:
    predictors = {name: column.value for name, column in points.predictors.items()}
    curve = build_model(model, predictors, named, constrained)
    if points.labels and mixes_shared(curve, shared):
        curve = build_model(model, predictors, named, constrained=True)
    curve = curve.for_units([unit_of(x) for x in points.predictors.values()], unit_of(points.y))
    return JointModel(curve, points.labels, shared) if points.labels else curve


def _solve(
    model: Model,
    points: Points,
    choices: Choices,
    percentage: bool,
    *constraints: Mapping[str, Any],
) -> tuple[Solution, list[Notice]]:
    """The solution and its notices. `constraints` are the user's start, fix and bounds."""
    units = model.units([unit_of(column) for column in points.x.values()], unit_of(points.y))
    setup = set_up(model, units, *constraints)
    for number, label in enumerate(points.labels):
        if not len(points.of_set(number)):
            raise InputError(f'the data set "{label}" has no point in the range of x')
    try:
        if choices.poisson:
            return fit_counts(setup, points, choices), []
        used = points if setup.is_mean else rows_as_points(points)
        solution = find_solution(setup, without_idle_points(used, setup), choices)
        return percentage_at_curve(solution) if percentage else (solution, [])
    except FarFromZero as far:
        base = model.base if isinstance(model, JointModel) else model
        if not isinstance(base, FormulaModel) or base.notices:
            raise
        counted: Model = counted_from(base, far.origin, next(iter(points.x)))
        if isinstance(model, JointModel):
            counted = JointModel(counted, model.labels, model.parameters[: len(model.shared)])
        return _solve(counted, points, choices, percentage, *constraints)


def _by_name(given: Mapping[str, Any] | None, what: str) -> Mapping[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f'{what} goes by parameter name, as in {what}={{"slope": ...}}')
    return given or {}


def _parameters(propagation: Propagation) -> dict[str, Uncertain]:
    setup = propagation.solution.setup
    naming = setup.model.naming_matrix()
    values = naming @ propagation.solution.state.theta
    if not (np.isfinite(values).all() and np.isfinite(propagation.gain).all()):
        raise _out_of_range()
    parameters = {
        name: setup.fixed.get(j)
        or propagation.quantity(values[j], naming[j], setup.units[j] or ONE)
        for j, name in enumerate(setup.model.parameters)
    }
    for name, rate in _intercepts_on_scale(propagation.solution).items():
        parameters[name] = at_scale_zero(parameters[name], rate)
    return parameters


def _intercepts_on_scale(solution: Solution) -> dict[str, float]:
    """For lines against °C or °F, how each intercept changes when every x is a degree higher."""
    setup, state, points = solution.setup, solution.state, solution.points
    model = setup.model
    if not unit_of(next(iter(points.x.values()))).offset or unit_of(points.y).offset:
        return {}
    slope = np.broadcast_to(model.slopes(state.placed, state.theta)[0], points.y.shape)
    columns = model.linearise(state.placed, state.theta, range(len(state.theta)))[1]
    rates = rates_that_follow(model.parameters, np.broadcast_arrays(slope, *columns)[1:], -slope)
    if rates is None:
        return {}
    named = zip(
        model.parameters, model.naming_matrix() @ list(rates.values()), setup.units, strict=True
    )
    return {
        name: float(rate)
        for name, rate, unit in named
        if unit == unit_of(points.y) and rate and np.isclose(-slope, rate, 1e-6, 0).any()
    }


def _out_of_range() -> FitError:
    return FitError(
        "the fit's numbers grew too large or too small to compute with. "
        "Give the data in units that bring them nearer to 1, or try other starting values"
    )
