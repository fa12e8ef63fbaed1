"""A table's columns as a dataset. They have no meter yet."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from labacq.accuracy.model import ErrorModel
from labacq.dataset.channel import Channel
from labacq.dataset.dataset import Dataset
from labacq.dataset.metadata import RunMetadata
from labacq.dataset.points import Floats
from labacq.errors import InputError
from labacq.readings import Block, InstrumentInfo
from labacq.uncertainty.sources import new_id
from labacq.uncertainty.units import convert

if TYPE_CHECKING:
    from labacq.files.table import Column, Table

ONLY = ""
"""The key of a table's one obvious column."""


def from_table(
    table: Table,
    keys: Sequence[str | int],
    *,
    paired: bool = True,
    labels: str | None = None,
) -> Dataset:
    """A channel for each of `keys`, which are names or positions.

    `paired` columns are read row by row, with one length. The readings get the
    table's times; where it has none, they get the present moment. If the column `labels`
    holds texts, its channel numbers them, and the dataset's `labels` lists them.
    """
    now, uid = time.time_ns(), new_id()
    asked = [None if key == ONLY else key for key in keys]
    coded = None if labels is None else table.texts(labels)
    numeric = [key for key in asked if coded is None or key != labels]
    columns = table.columns(*numeric) if paired else [table.column(key) for key in numeric]
    if coded is not None:
        columns.insert(asked.index(labels), coded[0].head(len(columns[0])))
    names: dict[tuple[int, str], str] = {}
    blocks: dict[str, tuple[Column, Block, str]] = {}
    aliases = {}
    for key, column in zip(keys, columns, strict=True):
        if (place := (column.cells.column, column.name)) not in names:
            numbered = (f"{column.name} {n}" if n > 1 else column.name for n in count(1))
            names[place] = next(name for name in numbered if name not in blocks)
            try:
                times, untimed = table.times(column, now), ""
            except InputError as error:  # a mean does not need them
                times, untimed = None, str(error)
            blocks[names[place]] = (
                column,
                column.block(None, now if times is None else times),
                untimed,
            )
        aliases[str(key).strip()] = names[place]
    started = min(
        (int(block.time_ns.min()) for _, block, _ in blocks.values() if len(block)), default=now
    )
    channels = {}
    for name, (column, block, untimed) in blocks.items():
        info = InstrumentInfo("", "", name, settings={"function": block.function})
        channel = Channel.of_block(name, ErrorModel(info, uid, name, started), block)
        own_u = column.u
        if own_u is not None and column.unit:
            own_u = convert(own_u, column.unit, block.unit, difference=True)
        exported = partial(_exported_u, table, column, block.unit) if table.states_u else None
        channels[name] = replace(
            channel,
            lines=column.lines,
            own_u=own_u,
            exported_u=exported,
            written_unit=column.unit if column.unit != block.unit else "",
            untimed=untimed,
        )
    in_step = paired or (bool(table.channels) and _in_step([b for _, b, _ in blocks.values()]))
    together = [list(channels)] if in_step and len(channels) > 1 else []
    metadata = RunMetadata(together=together, imported=Path(table.name).name)
    remarks = tuple(table.notices)
    return Dataset(
        table.name,
        channels,
        metadata,
        uid=uid,
        started_ns=started,
        remarks=remarks,
        aliases=aliases,
        labels=coded[1] if coded else (),
    )


def _exported_u(table: Table, column: Column, unit: str) -> Floats:
    if column.name not in table.channels:
        return np.full(len(column), np.nan)
    u = table.columns(column.name, "u")[1].values
    return np.asarray(convert(u, column.unit or unit, unit, difference=True))


def _in_step(blocks: Sequence[Block]) -> bool:
    """Whether channels that stand one below the other were read in rounds."""
    times = [block.time_ns for block in blocks]
    if len(times) < 2 or len({len(each) for each in times}) > 1:
        return False
    return bool((np.max(times, axis=0)[:-1] <= np.min(times, axis=0)[1:]).all())
