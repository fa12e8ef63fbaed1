"""Adding up, joining and laying out the elements of uncertain arrays."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from labacq.errors import InputError
from labacq.uncertainty.arithmetic import compute, pick, rearrange
from labacq.uncertainty.core import Uncertain, as_uncertain, unit_of, with_unit
from labacq.uncertainty.linear_steps import Join, Product, Total
from labacq.uncertainty.temperatures import summed
from labacq.uncertainty.unit_rules import levels_do_not_add
from labacq.uncertainty.unit_symbols import LEVELS
from labacq.uncertainty.units import Unit

Axis = int | tuple[int, ...] | None


def total(x: Uncertain, axis: Axis = None) -> Uncertain:
    """The sum of all elements, or along some axes."""
    if x.unit in LEVELS:
        raise levels_do_not_add(unit_of(x))
    result = _total(x, axis)
    return summed(result, x, x.size // max(result.size, 1))


def _total(x: Uncertain, axis: Axis = None) -> Uncertain:
    if axis is None or (x.ndim == 1 and axis in (0, -1)):
        return rearrange(Total(), (x,), unit_of(x))
    members = _lines(x, axis)
    if members.ndim == 1:
        return _total(x)
    from scipy.sparse import csr_array

    starts = np.arange(math.prod(members.shape[:-1]) + 1) * members.shape[-1]
    size = (len(starts) - 1, members.size)
    matrix = csr_array((np.ones(members.size), members.ravel(), starts), shape=size)
    return rearrange(Product(matrix, members.shape[:-1]), (x,), unit_of(x))


def mean(x: Uncertain, axis: Axis = None) -> Uncertain:
    """The mean of all elements, or along some axes."""
    count = x.size if axis is None else _lines(x, axis).shape[-1]
    if not count:
        raise InputError("an empty array has no mean")
    return compute(np.divide, (_total(x, axis), float(count)), unit_of(x)).shifting(x.zero_shift)


def average(x: Any, axis: int | None = None, weights: Any = None) -> Uncertain:
    """The mean with weights, which may be uncertain too."""
    x = as_uncertain(x)
    if weights is None:
        return mean(x, axis)
    check_axis(x, axis)
    weights = as_uncertain(weights)
    if weights.shape != x.shape:
        if axis is None or weights.shape != (x.shape[axis],):
            raise InputError(
                f"weights of shape {weights.shape} do not fit values of shape {x.shape}"
            )
        x, axis = in_lines(x, axis), -1
    weighted = _total(compute(np.multiply, (x, weights), unit_of(x)), axis)
    return compute(np.divide, (weighted, _total(weights, axis)), unit_of(x)).shifting(x.zero_shift)


def check_axis(x: Uncertain, axis: object) -> None:
    """Refuse anything but None or one axis of `x`."""
    if axis is not None and axis not in range(-x.ndim, x.ndim):
        raise InputError(f"{axis} is not one axis of an array of shape {x.shape}")


def elements(x: Uncertain, start: int = 0) -> Any:
    """The position of each element in the flattened array, in the shape of `x`."""
    return np.arange(start, start + x.size).reshape(x.shape)


def in_lines(x: Uncertain, axis: Axis) -> Uncertain:
    """`x` with the given axes, or with None all of them, as one last axis."""
    if (axis is None and x.ndim == 1) or (x.ndim and axis in (-1, x.ndim - 1)):
        return x
    return pick(x, _lines(x, axis))


def _lines(x: Uncertain, axis: Axis) -> Any:
    axes = tuple(range(x.ndim)) if axis is None else axis if isinstance(axis, tuple) else (axis,)
    for each in axes:
        check_axis(x, each)
    moved = np.moveaxis(elements(x), axes, range(-len(axes), 0))
    kept = x.ndim - len(axes)
    return moved.reshape(*moved.shape[:kept], math.prod(moved.shape[kept:]))


def joined(items: Sequence[Any], arrange: Callable[[list[Any]], Any]) -> Uncertain:
    """Join the items in the first one's unit, as `arrange` would lay out their elements."""
    parts = tuple(map(as_uncertain, items))
    first = next((item for item in items if isinstance(item, Uncertain)), parts[0])
    unit = unit_of(first)
    parts = tuple(_in_unit(part, unit) for part in parts)
    starts = np.cumsum([0, *(part.size for part in parts)])
    indices = np.asarray(arrange([elements(p, s) for p, s in zip(parts, starts, strict=False)]))
    whole = rearrange(Join(), parts, unit)
    return whole if np.array_equal(indices, np.arange(starts[-1])) else pick(whole, indices)


def where(test: Any, a: Any, b: Any) -> Uncertain:
    """The elements of `a` where `test` holds, and those of `b` elsewhere."""
    if isinstance(test, Uncertain):
        raise InputError("the first argument of where is a test, such as x > 0")
    return joined([a, b], lambda parts: np.where(test, *parts))


def _in_unit(x: Uncertain, unit: Unit) -> Uncertain:
    """A plain 0, and NaN for a missing value, suit any unit."""
    neutral = not (x.unit or x.components or np.any(np.nan_to_num(x.value)))
    if neutral:
        return with_unit(x, unit)
    if x.unit != unit.name and unit.offset and unit_of(x).is_difference:
        raise InputError(
            f"one array cannot hold both temperatures in {unit.symbol} and differences of them. "
            'Keep them apart, or convert both with .to("K")'
        )
    return x.to(unit)
