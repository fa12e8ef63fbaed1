"""A column of uncertainties beside the values: one that weights them, or an exported table's."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from labacq.dataset.channel import Channel
from labacq.dataset.dataset import Dataset
from labacq.errors import InputError, unknown
from labacq.notices import Notice, note, option, warning
from labacq.stats.summary import Summary
from labacq.uncertainty.inputs import as_input
from labacq.uncertainty.leaves import leaf, uncertain
from labacq.uncertainty.sources import Source, new_id
from labacq.uncertainty.units import parse_unit

_FAR_BEYOND_U = 10


def u_for_weights(dataset: Dataset, channel: Channel, u: str, valid: Any) -> Any:
    """The column `u` beside a channel's valid values, or else the quantity that the text is."""
    written = channel.written_unit or channel.unit
    if not dataset.has(u):
        try:
            return as_input(u, written)
        except InputError:
            error = unknown("column", u.strip(), dataset.channels)
            raise InputError(f'{error} {option("u")} also takes a number, "5 mV" or "2%"') from None
    if channel.exported_u:
        raise InputError(
            "the u column of an exported table is mostly error that its readings share, so it "
            f"cannot weight them. Leave out {option('u')}: it is taken into account"
        )
    stated = dataset.channels[dataset.resolve(u)]
    numbers = stated.values[: len(valid)]
    if len(numbers) < len(valid) or not dataset.metadata.paired([channel.name, stated.name]):
        raise InputError(f'"{stated.name}" does not have a value beside each of {channel.name}')
    if (lacking := valid & np.isnan(numbers)).any():
        row = int(lacking.argmax())
        where = f"reading {row + 1}" if channel.lines is None else f"line {channel.lines[row]}"
        raise InputError(
            f'{dataset.name}: {where} has no "{stated.name}". '
            "A weighted mean needs the uncertainty of every value"
        )
    unit = parse_unit(stated.unit or written).step
    if unit.name == "%" and channel.unit != "%":
        numbers, unit = np.abs(channel.values * numbers / 100), parse_unit(channel.unit).step
    return uncertain(numbers[valid], 0, unit)


def with_exported_u(dataset: Dataset, channel: Channel, remarks: list[Notice]) -> Dataset:
    """The dataset with an exported table's u column as the channel's errors.

    The table does not say which errors its readings share, so all count as shared.
    """
    assert channel.exported_u is not None and channel.summary is not None
    name, summary, valid = channel.name, channel.summary, ~np.isnan(channel.values)
    u = channel.exported_u()[: len(valid)][valid]
    if np.isnan(u).all():
        return dataset
    if channel.described:
        text = f"the u column of {name} is not used: the instrument given takes its place"
        remarks.append(note("exported-u-replaced", text, name))
        return dataset
    if (u < 0).any() and channel.lines is not None:
        line = channel.lines[valid][np.argmax(u < 0)]
        raise InputError(f"{dataset.name}: line {line}: an uncertainty cannot be negative")
    source = Source(new_id(), f"{name}: u column", kind="offset")
    errors = {source: np.where(np.isnan(u), np.nanmax(u), u)}
    x = leaf(channel.values[valid], channel.unit, errors, notices=_on_exported_u(summary, u))
    return replace(dataset, channels={name: replace(channel, given=x)})


def _on_exported_u(summary: Summary, u: Any) -> Iterator[Notice]:
    name = summary.name
    yield warning(
        "exported-table",
        f"the u column of {name} is taken as one error that all its readings share, so averaging "
        f"does not reduce it. For the full budget, use the run itself or {option('driver')}",
        name,
    )
    if lacking := int(np.count_nonzero(np.isnan(u))):
        text = f"{lacking} readings of {name} have no u: the others' largest is taken"
        yield warning("u-missing", text, name, readings=lacking)
    if summary.sd > _FAR_BEYOND_U * np.nanmax(u) and summary.autocorrelation > 0.5:
        yield warning(
            "mean-of-a-sweep",
            f"{name} changes by far more than its u. If the run was a sweep, this mean is of "
            "different values and means nothing: stats of the run itself lists its points",
            name,
        )
