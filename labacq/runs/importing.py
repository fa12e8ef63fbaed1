"""Storing a table or an archive as a run."""

from __future__ import annotations

import io
import os
import shutil
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from labacq.bench.recorder import start_run
from labacq.dataset.column_meters import ColumnMeters
from labacq.dataset.dataset import Dataset
from labacq.dataset.metadata import Clock, RunMetadata
from labacq.dataset.points import NO_POINT
from labacq.dataset.repeats import Repeats
from labacq.dataset.selection import Selection, table_keys
from labacq.dataset.tables import ONLY
from labacq.errors import InputError, StoreError
from labacq.files.options import TableOptions
from labacq.files.preview import Preview, preview
from labacq.files.reader import read_table
from labacq.files.source import TableSource
from labacq.files.table import Table
from labacq.notices import Notice, option, warning
from labacq.readings import Block, InstrumentInfo
from labacq.store import STATED_U
from labacq.store.frames import ARCHIVE_MARK, is_archive
from labacq.uncertainty.units import convert, parse_unit

if TYPE_CHECKING:
    from labacq.store.batch import Draft
    from labacq.store.runs import StoredRun
    from labacq.store.store import Store
    from labacq.store.writer import RunWriter


class Imported(NamedTuple):
    """The stored run, and the notices from reading its table."""

    run: StoredRun
    notices: tuple[Notice, ...] = ()


def import_file(
    store: Store,
    source: TableSource,
    columns: Sequence[str | int] = (),
    meters: ColumnMeters | None = None,
    repeats: Repeats | None = None,
    *,
    options: TableOptions | None = None,
    name: str = "",
    note: str = "",
) -> Imported:
    """Store `columns` of a table, by default all that was measured, or restore an archive.

    Nothing is stored until the whole table has been read without an error.
    """
    meters, repeats = meters or ColumnMeters(), repeats or Repeats()
    if _holds_archive(source):
        if columns or meters or repeats or name or note or options not in (None, TableOptions()):
            raise InputError(
                "an archive is restored as it is. Leave out all that describes a table"
            )
        return Imported(_restore(store, source))
    store.runs(limit=1)  # a file can wait for its database, so one that is away is refused now
    table = read_table(source, options, table_keys(columns, meters, repeats))
    selection = Selection(table, meters, repeats)
    keys: Sequence[str | int] = columns or selection.measured()
    chosen = columns or selection.meters.named or repeats or meters.has_timings
    if meters and not chosen and table.has_one_column:
        keys = [ONLY]
    clocks = () if columns else keys
    dataset = selection.dataset(keys, paired=not table.channels, possible_clocks=clocks)
    for key, channel in dataset.channels.items():
        if channel.untimed:
            raise InputError(channel.untimed)
        if (unit := dataset.shown_in.get(key, channel.unit)) != channel.unit:
            raise InputError(f'"{key}" is in {channel.unit}, and is stored so, not in {unit}')
    dataset = replace(dataset, metadata=replace(dataset.metadata, clock=_clock(table, dataset)))
    notices = list(dataset.remarks)
    if table.states_u and not any(channel.described for channel in dataset.channels.values()):
        text = (
            "the u column is not imported, as it does not say which errors the readings share. "
            f"Name the meter with {option('driver')}, or move the run as a .labacq archive"
        )
        notices.append(warning("exported-table", text))
    return Imported(store_dataset(store, dataset, name or Path(table.name).name, note), (*notices,))


def preview_file(
    source: TableSource, columns: Sequence[str | int] = (), options: TableOptions | None = None
) -> Preview:
    """How `import_file` would understand a table. `columns` choose its sheet, and must be in it."""
    if _holds_archive(source):
        raise InputError("it is an archive, which is restored as it is, and has no preview")
    table = read_table(source, options, columns)
    for key in columns:
        table.column(key)
    return preview(table)


def store_dataset(store: Store, dataset: Dataset, name: str, note: str = "") -> StoredRun:
    """Make a table's dataset a run, which gives the same results."""
    infos, metadata = layout_of(dataset)
    details = {"name": name, "note": note}
    with start_run(store, infos, metadata, started_ns=dataset.started_ns, **details) as writer:
        add_readings(writer, dataset)
    if writer.spooling:
        raise StoreError(
            "the database went away during the import. The rest follows once it is back, so do "
            "not import the file again."
        )
    return store.run(writer.uid)


def layout_of(dataset: Dataset) -> tuple[dict[str, InstrumentInfo], RunMetadata]:
    """The channels and the metadata of the run that a table's dataset becomes."""
    channels = dataset.channels
    stated = {key: key + STATED_U for key, channel in channels.items() if channel.own_u is not None}
    infos = {key: channel.info for key, channel in channels.items()}
    infos |= {key: InstrumentInfo("", "", key) for key in stated.values()}
    return infos, replace(dataset.metadata, uncertainties=stated)


def add_readings(writer: RunWriter | Draft, dataset: Dataset) -> None:
    """Give a run with the dataset's layout all its readings."""
    for key, channel in dataset.channels.items():
        for _, point, start, stop in np.transpose(channel.spans[:4]).tolist():
            if point != NO_POINT:
                writer.start_series(key, channel.function, channel.unit, point)
            for block in channel.read(start, stop):
                writer.extend(key, block)
        if channel.own_u is not None:
            u = Block.of(channel.own_u, "other", channel.unit, time_ns=dataset.started_ns)
            writer.extend(key + STATED_U, u)


def _clock(table: Table, dataset: Dataset) -> Clock | None:
    """The column that became the readings' times, so that a later fit finds it as it was."""
    first = next(iter(dataset.channels.values()))
    if dataset.swept or table.channels or (times := first.times()) is None:
        return None
    elapsed = (times - times[0]) / 1e9
    for position in table.clocks:
        column = table.column(position)
        if column.name in dataset.channels or len(column) < len(times):
            continue
        if parse_unit(column.unit).dimension == parse_unit("s").dimension:
            values = column.values[: len(times)]
            seconds = convert(values - values[0], column.unit, "s")
            if np.allclose(seconds, elapsed, rtol=1e-9, atol=1e-6):
                digit = float(np.fmin.reduce(column.resolution))
                return Clock(
                    column.name, column.unit, float(values[0]), digit if digit > 0 else None
                )
    return None


def _holds_archive(source: TableSource) -> bool:
    if source == "-":
        stdin = sys.stdin.buffer
        return isinstance(stdin, io.BufferedReader) and stdin.peek().startswith(ARCHIVE_MARK)
    return isinstance(source, str | os.PathLike) and is_archive(source)


def _restore(store: Store, source: TableSource) -> StoredRun:
    if isinstance(source, str | os.PathLike) and source != "-":
        return store.import_archive(source)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "standard input")
        with path.open("wb") as file:
            shutil.copyfileobj(sys.stdin.buffer, file)
        return store.import_archive(path)
