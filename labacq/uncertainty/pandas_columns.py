"""Columns of pandas, and dates, as numbers with units. pandas itself is never imported for this."""

from __future__ import annotations

import datetime
import re
from contextlib import suppress
from typing import Any

import numpy as np

from labacq.errors import InputError
from labacq.uncertainty.core import Uncertain, as_uncertain, node_of, with_unit
from labacq.uncertainty.nodes import Leaf, history
from labacq.uncertainty.operands import has_uncertainty
from labacq.uncertainty.units import parse_unit

_MIXED_ZONES = "the dates must all have a time zone, or all lack one"
_HEADING = re.compile(r"(?P<name>.*\S)\s*[(\[](?P<unit>[^()\[\]]+)[)\]]")


def is_pandas(item: Any) -> bool:
    """Whether `item` is a series, an index, an array or a frame of pandas."""
    return type(item).__module__.partition(".")[0] == "pandas" and np.ndim(item) > 0


def is_frame(item: Any) -> bool:
    """Whether `item` is a frame of pandas."""
    return is_pandas(item) and np.ndim(item) == 2


def heading_of(column: Any) -> tuple[str, str]:
    """The name and the unit of a column called "U (V)" or "U [V]". Either may be empty."""
    name = getattr(column, "name", None) if is_pandas(column) else None
    if not isinstance(name, str):
        return "", ""
    if parts := _HEADING.fullmatch(name.strip()):
        with suppress(InputError):
            return parts["name"], parse_unit(parts["unit"]).name
    return name, ""


def numbers_of(column: Any) -> Uncertain:
    """A column in the unit of its heading, with NaN for whatever pandas counts as missing."""
    name, unit = heading_of(column)
    if has_uncertainty(column):
        cells = zip(column, column.isna(), strict=True)
        x = as_uncertain([np.nan if missing else cell for cell, missing in cells])
        return x if x.unit else with_unit(x, unit)
    if column.dtype.kind == "m":
        return with_unit(as_uncertain(np.asarray(column) / np.timedelta64(1, "s")), "s")
    what = f'the column "{name}"' if name else "the column"
    if column.dtype.kind in "Mc":
        raise InputError(f"{what} holds {column.dtype} values, where real numbers are needed")
    try:
        return with_unit(as_uncertain(column.to_numpy(np.float64, na_value=np.nan)), unit)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{what} has a cell that is not a number ({error}). Mend it, or mark such cells as "
            'missing with pd.to_numeric(column, errors="coerce")'
        ) from None


def is_dates(item: Any) -> bool:
    """Whether `item` is a date, with or without a time, or a column of them."""
    if getattr(getattr(item, "dtype", None), "kind", "O") != "O":
        return bool(item.dtype.kind == "M")
    listed = isinstance(item, list | tuple) or is_pandas(item) or isinstance(item, np.ndarray)
    cells = np.ravel(item) if isinstance(item, np.ndarray) else item if listed else [item]
    return len(cells) > 0 and all(isinstance(t, datetime.date | np.datetime64) for t in cells)


def earliest(times: Any) -> Any:
    """The first of some dates, as it was given."""
    moments = np.ravel(_moments(times)[0])
    if np.isnat(moments).all():
        raise InputError("none of the dates has a value")
    first = int(np.flatnonzero(moments == np.nanmin(moments))[0])
    return getattr(times, "iloc", times)[first] if np.ndim(times) else times


def seconds_since(origin: Any, times: Any) -> Uncertain:
    """A date or a column of them as seconds from `origin`, with NaN for a missing one."""
    (start, zoned), (moments, also_zoned) = _moments(origin), _moments(times)
    if zoned != also_zoned:
        raise InputError(_MIXED_ZONES)
    return with_unit(as_uncertain((moments - start) / np.timedelta64(1, "s")), "s")


def _moments(times: Any) -> tuple[Any, bool]:
    """The dates as NumPy's, in UTC if they have a time zone, and whether they have one."""
    dtype = getattr(times, "dtype", None)
    if getattr(dtype, "kind", "O") == "M":
        zoned = getattr(dtype, "tz", None) is not None
        return np.asarray(getattr(times, "dt", times).tz_convert(None) if zoned else times), zoned
    cells = np.ravel(np.asarray(times, object))
    zones = {getattr(t, "tzinfo", None) is not None for t in cells if t == t}
    if len(zones) > 1:
        raise InputError(_MIXED_ZONES)
    return np.array([_moment(t) for t in cells]).reshape(np.shape(times)), True in zones


def _moment(time: Any) -> Any:
    if hasattr(time, "to_datetime64"):  # pandas, whose nanoseconds a datetime would lose
        return time.to_datetime64()
    if getattr(time, "tzinfo", None):
        time = time.astimezone(datetime.UTC).replace(tzinfo=None)
    return np.datetime64(time)


def missing_in(x: Uncertain) -> Any:
    """Which elements are NaN because an input had no value. None if no input has such a gap.

    A NaN that a calculation made, as the logarithm of a negative reading is, is no gap.
    """
    gaps = np.isnan(x.value)
    if not x.shape or not gaps.any():
        return None
    leaves = (node for node in history([node_of(x)]) if isinstance(node, Leaf))
    return gaps if any(np.isnan(leaf.value).any() for leaf in leaves) else None
