"""Sums, differences, integrals, interpolation and filters along an array."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from labacq.errors import InputError
from labacq.notices import note, warning
from labacq.uncertainty.arithmetic import compute, pick, rearrange
from labacq.uncertainty.arrays import check_axis, elements, in_lines, joined, total, where
from labacq.uncertainty.core import (
    Uncertain,
    as_uncertain,
    exact_one,
    unit_of,
    with_notices,
    with_unit,
)
from labacq.uncertainty.linear_steps import Cumulative, Product
from labacq.uncertainty.nonlinear_steps import Interpolated
from labacq.uncertainty.operands import has_uncertainty
from labacq.uncertainty.temperatures import summed, weighted
from labacq.uncertainty.unit_rules import levels_do_not_add
from labacq.uncertainty.unit_symbols import LEVELS
from labacq.uncertainty.units import ONE, Unit

_MOST_PRODUCTS = 20_000_000


def cumulative_sum(x: Uncertain, axis: int | None = None) -> Uncertain:
    """The running sums of the elements."""
    if x.unit in LEVELS:
        raise levels_do_not_add(unit_of(x))
    lines = in_lines(x, axis)
    n = lines.shape[-1]
    if lines.ndim == 1:
        return summed(rearrange(Cumulative(), (lines,), unit_of(x)), x, math.nan)
    if lines.size * n <= _MOST_PRODUCTS:
        sums = _along_lines(_banded(np.tril_indices(n), 1.0, (n, n)), lines, unit_of(x))
    else:
        running = rearrange(Cumulative(), (joined([0.0, lines], _end_to_end),), unit_of(x))
        places = elements(lines)
        sums = compute(np.subtract, (running[places + 1], running[places[..., :1]]), unit_of(x))
    return summed(_axis_back(sums, axis), x, math.nan)


def _end_to_end(parts: list[Any]) -> Any:
    return np.concatenate(parts, axis=None)


def _banded(places: tuple[Any, Any], data: Any, shape: tuple[int, int]) -> Any:
    from scipy.sparse import csr_array

    return csr_array((np.broadcast_to(data, places[0].shape), places), shape=shape)


def _along_lines(matrix: Any, lines: Uncertain, unit: Unit) -> Uncertain:
    """A CSR matrix times each line along the last axis."""
    from scipy.sparse import eye_array, kron

    shape = (*lines.shape[:-1], matrix.shape[0])
    if lines.ndim > 1:
        matrix = kron(eye_array(math.prod(shape[:-1])), matrix, "csr")
    return rearrange(Product(matrix, shape), (lines,), unit)


def _axis_back(lines: Uncertain, axis: int | None) -> Uncertain:
    if axis is None or axis % lines.ndim == lines.ndim - 1:
        return lines
    return pick(lines, np.moveaxis(elements(lines), -1, axis))


def difference(
    x: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None
) -> Uncertain:
    """The differences between neighbours, taken `n` times."""
    x = as_uncertain(x)
    check_axis(x, axis)
    if prepend is not None or append is not None:
        edge = [*x.shape]
        edge[axis] = 1
        items = [as_uncertain(each) for each in (prepend, x, append) if each is not None]
        items = [each if each.unit else with_unit(each, unit_of(x)) for each in items]
        x = joined(
            items,
            lambda parts: np.concatenate([p if p.ndim else np.full(edge, p) for p in parts], axis),
        )
    before = (slice(None),) * (axis % x.ndim)
    result: Uncertain = x
    for _ in range(n):
        result = result[(*before, slice(1, None))] - result[(*before, slice(None, -1))]
    return result


def trapezoid(y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Uncertain:
    """The integral by the trapezoidal rule."""
    y = in_lines(as_uncertain(y), axis)
    if x is not None:
        x = as_uncertain(x)
        dx = difference(x if x.ndim == 1 else in_lines(x, axis))
    return total((y[..., 1:] + y[..., :-1]) * dx / 2, -1)


def gradient(y: Any, *spacings: Any, axis: Any = None, edge_order: int = 1) -> Any:
    """The slopes by central differences, along each axis, with steps or positions as in NumPy."""
    y = as_uncertain(y)
    axes = list(range(y.ndim)) if axis is None else list(np.atleast_1d(axis))
    if len(spacings) not in (0, 1, len(axes)) or edge_order not in (1, 2) or not axes:
        raise InputError(
            "gradient takes an array, a step or the positions for each axis, and an edge_order "
            "of 1 or 2"
        )
    steps = spacings if len(spacings) > 1 else (spacings or (1.0,)) * len(axes)
    slopes = [
        _axis_back(_slopes(in_lines(y, each), as_uncertain(step), edge_order), each)
        for each, step in zip(axes, steps, strict=True)
    ]
    return slopes[0] if len(slopes) == 1 else tuple(slopes)


def _slopes(y: Uncertain, x: Uncertain, order: int) -> Uncertain:
    n = y.shape[-1]
    if n <= order or x.shape not in ((), (n,)):
        raise InputError(
            f"a gradient needs more than {order} values, and one step or a position for each; "
            f"here are {n} values and {x.size} positions"
        )
    rise = unit_of(y).step
    scale = exact_one(rise) / exact_one(unit_of(x).step)
    y, x = with_unit(y, ONE), with_unit(x, ONE)
    if not x.shape:
        slopes = _along_lines(_even_differences(n, order), y, ONE)
        return compute(np.divide, (slopes, x / scale.value), unit_of(scale))
    widths = difference(x)
    if np.any(widths.value == 0):
        raise InputError("a gradient needs positions that differ from their neighbours")
    chords = difference(y) / widths
    first, inner, last = chords[..., :1], chords[..., :0], chords[..., -1:]
    if n > 2:
        bends = difference(chords) / (widths[:-1] + widths[1:])
        inner = chords[..., :-1] + bends * widths[:-1]
        if order == 2:
            first, last = first - bends[..., :1] * widths[0], last + bends[..., -1:] * widths[-1]
    slopes = joined([first, inner, last], lambda parts: np.concatenate(parts, -1))
    return compute(np.multiply, (slopes, scale.value), unit_of(scale))


def _even_differences(n: int, order: int) -> Any:
    """The matrix of central differences for a step of 1, with one-sided ones at the ends."""
    from scipy.sparse import csr_array

    edge = np.array([-1.0, 1.0] if order == 1 else [-1.5, 2.0, -0.5])
    inner = np.empty((n - 2, 2), np.intp)
    inner[:, 0], inner[:, 1] = np.arange(n - 2), np.arange(2, n)
    data = np.concatenate([edge, np.tile([-0.5, 0.5], n - 2), -edge[::-1]])
    columns = np.concatenate([np.arange(len(edge)), inner.ravel(), np.arange(n - len(edge), n)])
    starts = np.concatenate([[0], len(edge) + 2 * np.arange(n - 1), [len(data)]])
    return csr_array((data, columns, starts), shape=(n, n))


def interpolate(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Uncertain:
    """Straight lines through a table. Plain numbers among `x` and `xp` take the other's unit."""
    x, xp, fp = map(as_uncertain, (x, xp, fp))
    if xp.ndim != 1 or xp.shape != fp.shape or xp.size < 2:
        raise InputError("interp needs xp and fp of one length, with at least two points")
    if not np.all(xp.value[1:] > xp.value[:-1]):
        raise InputError("the xp of interp must increase. Sort the table by xp first")
    x = x.to(unit_of(xp)) if x.unit and xp.unit else x
    result = rearrange(Interpolated(), (x, xp, fp), unit_of(fp))
    beyond = 0
    for outside, given in ((x.value < xp.value[0], left), (x.value > xp.value[-1], right)):
        if given is None:
            beyond += int(np.count_nonzero(outside))
        elif np.any(outside):
            filler = as_uncertain(given)
            filler = filler if filler.unit else with_unit(filler, unit_of(fp))
            result = where(outside, filler, result)
    if not beyond:
        return result
    text = (
        f"{beyond} of the x lie beyond the table of interp. They get the value at its end, and "
        "their own uncertainty has no effect there."
    )
    return with_notices(result, warning("beyond-table", text, count=beyond))


def convolve(a: Any, v: Any, mode: str = "full") -> Uncertain:
    """The discrete convolution of two arrays, either or both of which may be uncertain."""
    a, v = (each if each.shape else each.reshape(1) for each in map(as_uncertain, (a, v)))
    if a.ndim != 1 or v.ndim != 1 or not (a.size and v.size):
        raise InputError("convolve takes two arrays of one axis, neither of them empty")
    short, long = sorted((a.size, v.size))
    spans = {
        "full": (0, long + short - 1),
        "same": ((short - 1) // 2, long),
        "valid": (short - 1, long - short + 1),
    }
    if mode not in spans:
        raise InputError(f'the mode of convolve is "full", "same" or "valid", not {mode!r}')
    if short * long > _MOST_PRODUCTS:
        raise InputError(
            f"a convolution of {long} by {short} values is too large to carry its correlations. "
            "For a moving sum, take differences of np.cumsum; otherwise convolve it in parts"
        )
    start, count = spans[mode]
    signal, kernel = (a, v) if a.unit else (v, a)
    a, v = (v, a) if v.components and not a.components else (a, v)
    in_a, in_v = np.divmod(np.arange(a.size * v.size), v.size)
    kept = np.flatnonzero((in_a + in_v >= start) & (in_a + in_v < start + count))
    in_a, in_v, rows = in_a[kept], in_v[kept], (in_a + in_v)[kept] - start
    scale = exact_one(unit_of(a)) * exact_one(unit_of(v))
    if v.components:
        a = compute(np.multiply, (a[in_a], v[in_v]), ONE)
        matrix = _banded((rows, np.arange(len(rows))), scale.value, (count, len(rows)))
    else:
        matrix = _banded((rows, in_a), v.value[in_v] * scale.value, (count, a.size))
    result = _along_lines(matrix, a, unit_of(scale))
    result = result if kernel.unit else weighted(result, signal, kernel.value)
    return with_notices(result, *v.notices)


def polynomial(p: Any, x: Any) -> Uncertain:
    """The polynomial with the coefficients `p`, highest power first, by Horner's rule.

    Coefficients that all have one unit, or none, apply to the number of `x` in its own unit.
    """
    x = as_uncertain(x)
    if not has_uncertainty(p):
        p = np.asarray(p)
    if not len(p):
        raise InputError("a polynomial needs at least one coefficient")
    coefficients = [as_uncertain(each) for each in p]
    unit, notice = unit_of(coefficients[0]), None
    alike = all(unit_of(each) == unit for each in coefficients)
    if alike and x.unit and len(p) > 1:
        text = f"The polynomial was applied to the number of {unit_of(x).symbol}."
        notice = note("plain-numbers", text)
    if alike or unit_of(x).offset:
        x = with_unit(x, ONE if alike else unit_of(x).step)
    if alike:
        coefficients = [with_unit(each, ONE) for each in coefficients]
    result = coefficients[0] * np.ones(x.shape)
    for coefficient in coefficients[1:]:
        result = coefficient + result * x
    return with_notices(with_unit(result, unit) if alike else result, notice)
