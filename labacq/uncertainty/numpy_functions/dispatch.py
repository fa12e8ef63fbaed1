"""Which of NumPy's functions carry an uncertainty, and what to do about the others."""

from __future__ import annotations

import functools
import inspect
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from labacq.errors import InputError, LabacqError
from labacq.uncertainty import arrays
from labacq.uncertainty.arithmetic import pick
from labacq.uncertainty.arrays import elements, joined
from labacq.uncertainty.core import as_uncertain, with_unit
from labacq.uncertainty.numpy_functions import calculus, linear_algebra, statistics

Function = Callable[..., Any]


def call(function: Any, arguments: Sequence[Any], options: Mapping[str, Any]) -> Any:
    """NumPy's `function` on arguments of which some are uncertain."""
    name = function.__name__
    if function not in FUNCTIONS:
        raise TypeError(f"{name} cannot carry an uncertainty. {_instead(function)}")
    own = FUNCTIONS[function]
    arguments, options = _by_name(function, arguments, options)
    options = {key: value for key, value in options.items() if not _is_default(key, value)}
    keep = function in _REDUCTIONS and options.pop("keepdims", False)
    try:
        bound = _signature(own).bind(*arguments, **options)
    except TypeError:
        extra = ", ".join(key for key in options if key not in _signature(own).parameters)
        raise TypeError(
            f"with uncertain numbers, {name} does not take {extra or 'these arguments'}. "
            "Leave that out, and pick or rearrange the elements first where you need to."
        ) from None
    try:
        result = own(*arguments, **options)
    except (ValueError, IndexError) as error:
        if isinstance(error, LabacqError | IndexError):
            raise
        raise InputError(f"{name}: {error}") from None
    if keep:
        shape = np.sum(
            np.empty(arguments[0].shape, bool), bound.arguments.get("axis"), keepdims=True
        )
        return result.reshape(shape.shape)
    return result


def _by_name(
    function: Any, arguments: Sequence[Any], options: Mapping[str, Any]
) -> tuple[list[Any], dict[str, Any]]:
    """The operands by position, as our functions have other names for them; the rest by name."""
    names, operands, rest = _names(function), list(arguments), dict(options)
    for key in names[len(operands) :]:
        if key not in rest or key not in _OPERANDS:
            break
        operands.append(rest.pop(key))
    first = next((i for i, key in enumerate(names) if key in ("dtype", "out")), len(operands))
    return operands[:first], dict(zip(names[first:], operands[first:], strict=False)) | rest


_OPERANDS = {"a", "b", "x", "y", "v", "p", "f", "xp", "fp", "a_min", "a_max", "arr", "values"}
_signature = functools.cache(inspect.signature)


@functools.cache
def _names(function: Any) -> list[str]:
    if isinstance(function, np.ufunc):
        return []
    try:
        return list(inspect.signature(function).parameters)
    except ValueError:
        return []


def _is_default(key: str, value: Any) -> bool:
    if key == "dtype":
        return value is None or value in (float, np.float64)
    return (key == "out" and value is None) or key in ("kind", "stable")


def _instead(function: Any) -> str:
    name = function.__name__
    for names, advice in _ADVICE.items():
        if name in names.split():
            return advice
    if isinstance(function, np.ufunc):
        return f"Use lq.wrap({name}), which carries it through any function of floats."
    return (
        "Build it from functions that do, or use lq.wrap for a function of floats. "
        "To do without the uncertainty, give it .value."
    )


_ADVICE = {
    "round around rint floor ceil trunc fix": (
        'To print fewer digits, use a format such as f"{x:.1}". To round the values, take .value.'
    ),
    "polyfit lstsq": "Use lq.fit, which weighs the points and gives uncertain parameters.",
    "cov corrcoef": "Use lq.correlation for that of the errors, or give it .value.",
    "percentile quantile": "Use np.median, or take elements of np.sort(x).",
    "cumprod": "Use np.exp(np.cumsum(np.log(x))).",
    "nanmin nanmax nanmedian nanstd nanvar nanprod nancumsum": (
        "Leave out the NaN first, with x[~np.isnan(x)]."
    ),
    "equal not_equal isclose allclose array_equal": (
        "To test whether two results agree, use lq.compare; to compare values, take .value."
    ),
    "histogram": "Use lq.describe, or give it .value.",
    "sign signbit unique": "Give it .value: its result has no slope.",
}


def _joining(function: Function) -> Function:
    return lambda items, *rest, **options: joined(
        list(items), lambda parts: function(parts, *rest, **options)
    )


def _moving(function: Function) -> Function:
    return lambda x, *rest, **options: pick(x, np.asarray(function(elements(x), *rest, **options)))


def _on_values(function: Function) -> Function:
    return lambda x, *rest, **options: function(x.value, *rest, **options)


def _angle(assumed: str, wanted: str) -> Function:
    return lambda x: (x if x.unit else with_unit(x, assumed)).to(wanted)


def _comparing(test: Function) -> Function:
    return lambda a, b: test(as_uncertain(a), b)


_REDUCTIONS: dict[Any, Function] = {
    np.sum: arrays.total,
    np.mean: arrays.mean,
    np.average: arrays.average,
    np.nansum: statistics.nan_total,
    np.nanmean: statistics.nan_mean,
    np.prod: statistics.product,
    np.std: statistics.deviation,
    np.var: statistics.variance,
    np.median: statistics.median,
    np.linalg.norm: linear_algebra.norm,
    **dict.fromkeys((np.min, np.amin), statistics.smallest),
    **dict.fromkeys((np.max, np.amax), statistics.largest),
    np.ptp: lambda x, axis=None: statistics.largest(x, axis) - statistics.smallest(x, axis),
}
_MOVING = (
    np.reshape, np.ravel, np.transpose, np.flip, np.roll, np.repeat, np.tile, np.take, np.delete,
    np.broadcast_to, np.squeeze, np.atleast_1d, np.atleast_2d, np.expand_dims, np.moveaxis,
    np.swapaxes, np.diagonal, np.copy,
)  # fmt: skip
_ON_VALUES = (
    np.shape, np.ndim, np.size, np.argsort, np.argmin, np.argmax, np.isfinite, np.isnan, np.isinf,
    np.zeros_like, np.ones_like,
)  # fmt: skip
FUNCTIONS: dict[Any, Function] = {
    **_REDUCTIONS,
    np.sort: statistics.sort,
    np.clip: statistics.clip,
    np.cumsum: calculus.cumulative_sum,
    np.diff: calculus.difference,
    np.gradient: calculus.gradient,
    np.trapezoid: calculus.trapezoid,
    np.interp: calculus.interpolate,
    np.convolve: calculus.convolve,
    np.polyval: calculus.polynomial,
    np.matmul: linear_algebra.matmul,
    np.dot: linear_algebra.dot,
    np.outer: linear_algebra.outer,
    np.cross: linear_algebra.cross,
    np.linalg.solve: linear_algebra.solve,
    np.linalg.inv: linear_algebra.inverse,
    np.where: arrays.where,
    np.append: lambda a, b, axis=None: joined([a, b], lambda p: np.append(p[0], p[1], axis)),
    np.fabs: lambda x: abs(x),
    np.less: _comparing(operator.lt),
    np.less_equal: _comparing(operator.le),
    np.greater: _comparing(operator.gt),
    np.greater_equal: _comparing(operator.ge),
    **dict.fromkeys((np.deg2rad, np.radians), _angle("deg", "rad")),
    **dict.fromkeys((np.rad2deg, np.degrees), _angle("rad", "deg")),
    **{f: _joining(f) for f in (np.concatenate, np.stack, np.hstack, np.vstack, np.column_stack)},
    **{f: _moving(f) for f in _MOVING},
    **{f: _on_values(f) for f in _ON_VALUES},
}
