"""Arrays as a dataset, and the Python functions that give an array its meter."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from labacq.accuracy.fields import naming
from labacq.accuracy.model import ErrorModel
from labacq.dataset.channel import Channel
from labacq.dataset.column_meters import ColumnMeters
from labacq.dataset.dataset import Dataset
from labacq.dataset.metadata import RunMetadata
from labacq.errors import InputError
from labacq.notices import note
from labacq.readings import Block, InstrumentInfo
from labacq.stats.summary import Accumulator, Summary
from labacq.uncertainty.arithmetic import compute
from labacq.uncertainty.core import Uncertain, as_uncertain, unit_of, with_notices, with_unit
from labacq.uncertainty.pandas_columns import heading_of, is_frame, is_pandas, numbers_of
from labacq.uncertainty.sources import new_id
from labacq.uncertainty.terms import unmasked
from labacq.uncertainty.units import parse_unit


def from_arrays(
    columns: Mapping[str, Any],
    units: Mapping[str, str] | None = None,
    digits: Mapping[str, Any] | None = None,
) -> Dataset:
    """A channel for each array, plain or `Uncertain`. NaN marks a gap.

    `units` are for those that have none, and `digits` gives each reading's last digit.
    """
    uid, channels = new_id(), {}
    for name, values in columns.items():
        x = as_uncertain(values)
        if len(x.shape) > 1:
            raise InputError(f"the readings must be one column, not an array of shape {x.shape}")
        unit = parse_unit((units or {}).get(name, "")).name
        if x.unit and unit and x.unit != unit:
            raise InputError(f'"{name or "it"}" is in {x.unit}, not {unit}. Leave out the unit')
        block = Block.of(x.value, "other", x.unit or unit)
        if (digits or {}).get(name) is not None:
            block = replace(block, resolution=_digits((digits or {})[name], len(block)))
        given = with_unit(x[~np.isnan(x.value)], block.unit) if x.shape and x.components else None
        model = ErrorModel(InstrumentInfo("", "", name), uid, name)
        channels[name] = Channel.of_block(name, model, block, given=given)
    if len({channel.total for channel in channels.values()}) > 1:
        sizes = ", ".join(f"{name} has {channel.total}" for name, channel in channels.items())
        raise InputError(f"the columns need one value for each row, but {sizes}")
    metadata = RunMetadata(together=[list(channels)], imported="")
    return Dataset("the data", channels, metadata, uid)


def named_columns(source: Any, column: Any) -> tuple[dict[str, Uncertain], Any]:
    """The columns of an array, a mapping or a frame by name, and which of them `column` asks for.

    Of a frame, they are the columns asked for and all those of numbers.
    """
    if is_frame(source):
        asked = [column] if isinstance(column, str) else column
        asked = asked if isinstance(asked, list | tuple) else []
        names = {key: heading_of(each)[0] or str(key) for key, each in source.items()}
        if len(set(names.values())) < len(source.columns):
            raise InputError("two columns of the frame have one name. Rename one of them")
        source = {
            names[key]: each
            for key, each in source.items()
            if each.dtype.kind in "iufm" or key in asked or names[key] in asked
        }
        chosen = [names.get(key, key) for key in asked]
        column = chosen[0] if isinstance(column, str) else chosen or column
    elif not isinstance(source, Mapping):
        source, column = {str(column or heading_of(source)[0] or "x"): source}, None
    read = {
        str(name): numbers_of(values) if is_pandas(values) else as_uncertain(values)
        for name, values in source.items()
    }
    return read, column


def measured(values: Any, unit: str = "", *, name: str = "", **options: Any) -> Uncertain:
    """Readings that you wrote down, with the errors of the meter that they were read from.

    The errors that the readings share stay shared, so fits and differences come out as they do for
    a file or a run with the same meter.

    Args:
        values: One reading, or a list, an array or a pandas column of them. A row without a value
            stays in its place as NaN, so that two columns stay paired. `fit`, `describe` and
            `np.nanmean` leave such rows out.
        unit: Their unit, which the result keeps. A heading such as "U (V)" gives it too.
        name: What budgets call them.
        **options: The meter: `driver`, `function`, `range`, `label`, `periods`, the driver's
            settings and the accuracy options. `resolution` may be one for each reading.

    >>> import labacq as lq
    >>> lq.measured([1.02, 8.04], "V", accuracy="0.5% + 3d", resolution=0.01).u.round(4)
    array([0.0203, 0.0405])
    """
    if is_pandas(values):
        values, unit, name = _from_pandas(values, unit, name)
    numbers = _numbers(values)
    missing = np.isnan(numbers)
    gaps = int(missing.sum()) if numbers.ndim == 1 else 0
    if gaps and np.shape(options.get("resolution", 0)) == missing.shape:
        options["resolution"] = np.asarray(options["resolution"])[~missing]
    present = numbers[~missing] if gaps else numbers
    if not present.size or not np.isfinite(present).all():
        raise InputError("the readings must be finite numbers, and there must be at least one")
    dataset = _one_column(present, unit, name, options)
    channel = dataset.channels[name]
    said = [each for each in dataset.notices() if each.code != "unit-converted"]
    x = dataset.columns(name).values[name] if channel.described else channel.readings()
    x = with_notices(x, *said).to(unit or channel.unit)
    if gaps:
        return _with_gaps(x, missing, name)
    return x if np.ndim(values) else x[0]


def _with_gaps(x: Uncertain, missing: Any, name: str) -> Uncertain:
    """The readings in their rows, with NaN in the `missing` ones."""
    filled = x[np.maximum(np.cumsum(~missing) - 1, 0)]
    blanks = as_uncertain(np.where(missing, np.nan, 1.0))
    count = int(missing.sum())
    text = (
        f"{count} of {len(missing)} rows have no value, and are NaN. Fits, describe, np.nanmean "
        "and np.nansum leave them out."
    )
    notice = note("rows-missing", text, name, left_out=count)
    return with_notices(compute(np.multiply, (filled, blanks), unit_of(x)), notice)


def summarise(
    values: Any, unit: str = "", *, name: str = "", coverage: float = 0.95, **options: Any
) -> Summary:
    """The summary of repeated readings, with their mean and its uncertainty.

    Args:
        values: A list or array of readings. NaN is left out.
        unit: Their unit. With a `driver` or a `function`, the summary is in the meter's unit.
        name: What the summary and its budget call them.
        coverage: The probability that the expanded uncertainty is for.
        **options: The meter, as for `measured`.

    >>> import labacq as lq
    >>> print(lq.summarise([4.98, 5.01, 5.00, 5.03], "V", accuracy="0.5% + 3d", resolution=0.01))
    mean = (5.005 ± 0.033) V, standard uncertainty (n = 4, s = 20.817 mV)
    """
    if is_pandas(values):
        values, unit, name = _from_pandas(values, unit, name)
    dataset = _one_column(values, unit, name, options)
    channel = dataset.channels[name]
    accumulator = Accumulator(channel.model)
    for block in channel.read(0, channel.total):
        accumulator.add(block)
    summary = accumulator.summary(coverage)
    said = [each for each in dataset.notices() if each.code != "no-reading"]
    return replace(summary, notices=(*said, *summary.notices))


def _from_pandas(column: Any, unit: str, name: str) -> tuple[Any, str, str]:
    """The numbers, the unit and the name of a column, whose heading may give the last two."""
    if is_frame(column):
        raise InputError('the readings must be one column of the frame, as in frame["U"]')
    x = numbers_of(column)
    x = x.to(unit) if x.unit and unit else x
    return x.value, x.unit or unit, name or heading_of(column)[0]


def _numbers(values: Any) -> Any:
    try:
        return np.asarray(unmasked(values), np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the readings must be numbers: {error}") from None


def _one_column(values: Any, unit: str, name: str, options: dict[str, Any]) -> Dataset:
    digits = options.pop("resolution") if np.ndim(options.get("resolution", 0)) else None
    dataset = from_arrays({name: _numbers(values)}, {name: unit}, {name: digits})
    return ColumnMeters.of(options).apply(dataset, [name])


def _digits(given: Any, count: int) -> Any:
    with naming("resolution"):
        try:
            digits = np.asarray(given, np.float64)
        except (TypeError, ValueError):
            digits = np.array(math.nan)
        if digits.shape != (count,) or not ((digits > 0) & (digits < math.inf)).all():
            raise InputError(f"expected one number above 0 for each of the {count} readings")
    return digits
