"""Products, spreads, extremes and medians of the elements of an array."""

from __future__ import annotations

from typing import Any

import numpy as np

from labacq.errors import InputError
from labacq.notices import Notice, warning
from labacq.uncertainty.arithmetic import compute, pick, rearrange
from labacq.uncertainty.arrays import Axis, elements, in_lines, joined, mean, total, where
from labacq.uncertainty.core import (
    Uncertain,
    as_uncertain,
    exact_one,
    unit_of,
    with_notices,
    with_unit,
)
from labacq.uncertainty.nonlinear_steps import Ranked
from labacq.uncertainty.units import ONE

# Two values may change places if they are within this many u of their difference.
_CLOSE = 2
# That matters if their difference is uncertain by this part of their own u.
_MATTERS = 0.2
_MOST_PAIRS = 1000


def product(x: Uncertain, axis: Axis = None) -> Uncertain:
    """The product of the elements, multiplied in pairs so that a 0 among them does no harm."""
    lines = in_lines(x, axis)
    count = lines.shape[-1]
    if not count:
        return as_uncertain(np.ones(lines.shape[:-1]))
    scale = exact_one(unit_of(x)) ** count
    lines = with_unit(lines, ONE)
    while (n := lines.shape[-1]) > 1:
        pairs = lines[..., : n // 2] * lines[..., n // 2 : n // 2 * 2]
        odd = [pairs, lines[..., -1:]]
        lines = joined(odd, lambda parts: np.concatenate(parts, -1)) if n % 2 else pairs
    return compute(np.multiply, (lines[..., 0], scale.value), unit_of(scale))


def variance(x: Uncertain, axis: Axis = None, *, ddof: float = 0) -> Uncertain:
    """The variance of the elements' values, with the uncertainty that their errors give it."""
    lines = with_unit(in_lines(x, axis), ONE)
    if lines.shape[-1] <= ddof:
        raise InputError(f"a spread with ddof={ddof:g} needs more than {ddof:g} values")
    centre = mean(lines, -1)
    deviations = lines - (centre[..., None] if centre.shape else centre)
    squares = total(deviations**2, -1) / (lines.shape[-1] - ddof)
    return with_unit(squares, unit_of(x).step ** 2)


def deviation(x: Uncertain, axis: Axis = None, *, ddof: float = 0) -> Uncertain:
    """The root of `variance`."""
    return compute(np.sqrt, (variance(x, axis, ddof=ddof),), unit_of(x).step)


def nan_total(x: Uncertain, axis: Axis = None) -> Uncertain:
    """The sum of the elements that are not NaN."""
    if axis is None:
        return total(pick(x, np.flatnonzero(~np.isnan(x.value))))
    return total(_nan_as_zero(x), axis)


def nan_mean(x: Uncertain, axis: Axis = None) -> Uncertain:
    """The mean of the elements that are not NaN; NaN along a line that has none."""
    valid = ~np.isnan(x.value)
    if not np.any(valid):
        raise InputError("every element is NaN, so there is no mean")
    sums = total(with_unit(_nan_as_zero(x), ONE), axis)
    counts = np.sum(valid, axis)
    divisor = as_uncertain(np.where(counts, counts, np.nan))
    return compute(np.divide, (sums, divisor), unit_of(x)).shifting(x.zero_shift)


def _nan_as_zero(x: Uncertain) -> Uncertain:
    return where(np.isnan(x.value), 0.0, x)


def smallest(x: Uncertain, axis: Axis = None) -> Uncertain:
    """The smallest element."""
    return _ranked(in_lines(x, axis), [0], "minimum")[..., 0]


def largest(x: Uncertain, axis: Axis = None) -> Uncertain:
    """The largest element."""
    lines = in_lines(x, axis)
    return _ranked(lines, [lines.shape[-1] - 1], "maximum")[..., 0]


def median(x: Uncertain, axis: Axis = None) -> Uncertain:
    """The middle element, or the mean of the two in the middle."""
    lines = in_lines(x, axis)
    n = lines.shape[-1]
    return mean(_ranked(lines, sorted({(n - 1) // 2, n // 2}), "median"), -1)


def sort(x: Uncertain, axis: int | None = -1) -> Uncertain:
    """The elements in the order of their values."""
    lines = in_lines(x, axis)
    if not lines.size:
        return x
    ordered = _ranked(lines, range(lines.shape[-1]), "order")
    if axis is None or x.ndim == 1:
        return ordered
    return pick(ordered, np.moveaxis(elements(ordered), -1, axis))


def _ranked(lines: Uncertain, ranks: Any, what: str) -> Uncertain:
    if not lines.size:
        raise InputError(f"an empty array has no {what}")
    step = Ranked(np.array(ranks, np.intp))
    chosen = step.positions(lines.value)
    if what == "order":
        first, second = chosen[..., :-1], chosen[..., 1:]
    else:
        first, second = np.broadcast_arrays(chosen[..., None], elements(lines)[..., None, :])
        # A median is the same if its two middle values change places.
        others = ~np.isin(second, chosen)
        first, second = first[others], second[others]
    result = rearrange(step, (lines,), unit_of(lines)).shifting(lines.zero_shift)
    return with_notices(result, _close_pairs(lines, first.ravel(), second.ravel(), what))


def _close_pairs(x: Uncertain, first: Any, second: Any, what: str) -> Notice | None:
    """A warning if, in any of the pairs of elements, the two could well change places."""
    values, u = x.value.ravel(), x.u.ravel()
    with np.errstate(all="ignore"):
        distance = np.abs(values[first] - values[second]) / (u[first] + u[second])
    near = np.flatnonzero(distance < _CLOSE)
    near = near[np.argsort(distance[near])[:_MOST_PAIRS]]
    if not len(near):
        return None
    return close_values(pick(x, first[near]), pick(x, second[near]), what)


def close_values(a: Uncertain, b: Uncertain, what: str) -> Notice | None:
    """A warning if it is in doubt, for any element, which of `a` and `b` is the larger."""
    gap = compute(np.subtract, (a, b), ONE)
    u = gap.u
    if not np.any((np.abs(gap.value) < _CLOSE * u) & (u > _MATTERS * np.maximum(a.u, b.u))):
        return None
    return warning(
        "close-values",
        f"First order is doubtful for this {what}: it is decided between values that are within "
        "their uncertainties of each other. Use monte_carlo, which decides again in each trial.",
    )


def clip(
    x: Any, low: Any = None, high: Any = None, *, min: Any = None, max: Any = None
) -> Uncertain:
    """The elements, kept within two limits. A plain limit is in their own unit."""
    result = as_uncertain(x)
    unit, limits = unit_of(result), (min if low is None else low, max if high is None else high)
    for choose, given in zip((np.maximum, np.minimum), limits, strict=True):
        if given is not None:
            limit = as_uncertain(given)
            limit = limit.to(unit) if limit.unit else limit
            clipped = compute(choose, (result, limit), unit)
            result = with_notices(clipped, close_values(result, limit, "clipping"))
    return result
