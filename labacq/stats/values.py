"""Checking the plain numbers of a series, and finding the grid that they lie on."""

from __future__ import annotations

from typing import Any

import numpy as np

from labacq.errors import InputError
from labacq.stats.moments import Floats
from labacq.uncertainty.core import as_uncertain

_SMALLEST, _LARGEST = 1e-150, 1e150  # squares must stay within the range of a float
_OFF_GRID = 0.1  # of a step: a converter's levels are rounded when they are written down


def as_series(values: Any, what: str = "the readings") -> tuple[Floats, str]:
    """One column of numbers, in which NaN marks a gap, and its unit if it has one."""
    x = as_uncertain(values)
    if len(x.shape) != 1:
        given = f"an array of shape {x.shape}" if x.shape else "a single value"
        raise InputError(f"{what} must be one column of numbers, not {given}")
    if np.isnan(x.value).all():
        raise InputError(f"{what} hold no number")
    if np.nanmax(np.abs(x.value)) > _LARGEST:
        raise InputError(f"{what} must be finite and below {_LARGEST:g}. Mark a gap with NaN")
    if 0 < np.nanmax(x.value) - np.nanmin(x.value) < _SMALLEST:
        raise InputError(f"{what} differ by less than {_SMALLEST:g}. Give them in a smaller unit")
    return x.value, x.unit


def as_counts(values: Floats) -> Floats:
    """The values, if they are numbers of events."""
    wrong = values[~((values >= 0) & (values < 2**53) & (values == np.round(values)))]
    if len(wrong):
        raise InputError(f"a count is a whole number from 0 up, and {wrong[0]:g} is not")
    return values


def grid_step(values: Floats) -> float:
    """The step between the levels of a display or a converter; 0 if the values show none."""
    levels = np.unique(values)
    if not 1 < len(levels) < len(values):
        return 0.0
    gaps = np.diff(levels)
    with np.errstate(over="ignore", invalid="ignore"):
        steps = gaps / gaps[gaps < 1.5 * gaps.min()].mean()
        near = steps < 20  # over a longer gap, the doubt in the step adds up
        if (np.abs(steps - np.round(steps))[near] > _OFF_GRID).any() or near.mean() < 0.5:
            return 0.0
    return float(gaps[near].sum() / np.round(steps[near]).sum())
