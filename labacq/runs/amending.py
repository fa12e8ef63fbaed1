"""Saving a run's table: its analysis, corrected cells and what is set aside."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from labacq.accuracy.options import OPTION_NAMES, check_options
from labacq.analysis.findings import PointTable
from labacq.dataset.channel import Channel
from labacq.dataset.column_meters import ColumnMeters
from labacq.dataset.stored import from_stored, metadata_of
from labacq.errors import InputError
from labacq.runs.importing import add_readings, layout_of, store_dataset
from labacq.runs.saved_table import MOST_ASIDE, MOST_ROWS, SavedTable, TableColumn, cell_of
from labacq.runs.typed_table import cell_text, dataset_of, read_cells
from labacq.store.amendments import Amendment, AmendmentKind, Overlay
from labacq.store.batch import Batch, Draft
from labacq.store.editing import changed_elsewhere
from labacq.store.runs import StoredRun
from labacq.store.store import Store
from labacq.uncertainty.units import convert


class RecordedCells(NamedTuple):
    """The cells that show a recorded or imported run. A row is a sweep's point, or a reading.

    `numbers` has the number of each row, from 0. A run with more than `MOST_ROWS` lists no rows.
    """

    columns: list[TableColumn]
    numbers: list[int]
    rows: list[list[str]]
    correctable: bool


def grid_of(stored: StoredRun) -> RecordedCells:
    """The run's readings as texts, without any amendment."""
    raw = replace(stored, overlays={})
    dataset = from_stored(raw)
    names, channels = _names(stored), dataset.channels
    columns = [TableColumn(name=name[:200], unit=channels[name].unit) for name in names]
    if _row_count(stored) > MOST_ROWS:
        return RecordedCells(columns, [], [], False)
    if _is_swept(stored):
        numbers = dataset.points.tolist()
        means = {name: dataset.means[name] for name in names} if numbers else {}
        header, cells = PointTable(tuple(point + 1 for point in numbers), means).cells()
        columns = [
            each
            for each, name in zip(columns, names, strict=True)
            if name in header[1:] or not means
        ]
        return RecordedCells(columns, numbers, [row[1:] for row in cells], False)
    texts = [_texts(raw, name, 0, MOST_ROWS, channels[name].unit) for name in names]
    numbers = list(range(_row_count(stored)))
    rows = [[each[i] if i < len(each) else "" for each in texts] for i in numbers]
    return RecordedCells(columns, numbers, rows, dataset.metadata.imported is not None)


def new_table(store: Store, table: SavedTable, name: str = "", note: str = "") -> StoredRun:
    """Store a typed table as a run."""
    table = table.but(originals={}, corrections={}, version=1)
    stored = store_dataset(store, dataset_of(table), name, note)
    changes = list(
        _aside_changes(SavedTable(), table, "row", [each.name for each in table.columns])
    )
    return store.save_table(stored, table.model_dump(), changes)


def copy_with_meters(store: Store, stored: StoredRun, table: SavedTable) -> StoredRun:
    """Store an imported run anew with the meters of `table`, its analysis and what it sets aside.

    A meter gives readings their function, range and unit, which a stored run cannot change.
    """
    if metadata_of(stored).imported is None or (stored.table or {}).get("rows"):
        raise InputError(f"run {stored.id} was not imported from a file")
    if table.corrections:
        raise InputError(f"run {stored.id} has corrected cells, which a copy would not keep")
    kept = table.but(version=0, columns=[], originals={})
    with_table(stored, kept)  # refuses rows that the run lacks before anything is stored
    meters = {each.name: each.keywords for each in table.columns if each.keywords}
    dataset = from_stored(replace(stored, overlays={}))
    if (clock := dataset.metadata.clock) and clock.name in meters:
        # A column "t" was taken for the readings' times. With a meter it is measured, as they are.
        dataset = dataset.with_clocks([clock.name])
        timings = dataset.channels[clock.name]
        measured = Channel.of_block(clock.name, timings.model, timings.raw()[0])
        channels = {**dataset.channels, clock.name: measured}
        dataset = replace(
            dataset, channels=channels, metadata=replace(dataset.metadata, clock=None)
        )
    dataset = ColumnMeters({}, meters).apply(dataset, [*meters])
    return save_table(store, store_dataset(store, dataset, stored.name, stored.note), kept)


def save_table(store: Store, stored: StoredRun, table: SavedTable) -> StoredRun:
    """Replace the run's table, and record each correction and each point that is set aside."""
    before = SavedTable.from_json(stored.table)
    if table.version != before.version:
        raise changed_elsewhere(stored)
    if table.but(originals=before.originals) == before:
        return stored
    table = table.but(version=before.version + 1)
    if not before.rows:
        drafted = with_table(stored, table)
        word = "point" if _is_swept(stored) else "row"
        originals = {
            key: _original(stored, key) for key in {*before.corrections, *table.corrections}
        }
        changes = list(_aside_changes(before, table, word, _names(stored)))
        for key, original in originals.items():
            was, now = (each.corrections.get(key, original) for each in (before, table))
            if was != now:
                changes.append(Amendment("corrected", _place(key, word, _names(stored)), was, now))
        table = table.but(originals={key: originals[key] for key in table.corrections})
        return store.save_table(stored, table.model_dump(), changes, drafted.overlays)
    names = [each.name for each in (*table.columns, *before.columns[len(table.columns) :])]
    changes, originals = list(_aside_changes(before, table, "row", names)), dict(before.originals)
    for key, was, now in _retyped(before, table):
        if was or key in originals:
            changes.append(Amendment("corrected", _place(key, "row", names), was or "a blank", now))
            if originals.setdefault(key, was) == now:
                del originals[key]
    table = table.but(originals=originals, corrections={})
    same = table.but(analysis=before.analysis, version=before.version) == before
    return store.save_table(
        stored, table.model_dump(), changes, readings=None if same else _readings(stored, table)
    )


def move_rows(
    store: Store, stored: StoredRun, set_aside: Iterable[int], put_back: Iterable[int]
) -> StoredRun:
    """Set rows aside, or put them back. They are a table's rows or a sweep's points, from 1."""
    table = SavedTable.from_json(stored.table)
    count = len(table.rows) or _row_count(stored)

    def checked(rows: Iterable[int]) -> set[int]:
        if isinstance(rows, str) or not isinstance(rows, Iterable):
            raise InputError(f"give the rows as a list of numbers, such as [3, 7], not {rows!r}")
        found = set()
        for row in rows:
            if (
                isinstance(row, bool)
                or not isinstance(row, int | np.integer)
                or not 0 < row <= count
            ):
                raise InputError(f"run {stored.id} has the rows 1 to {count}, and no row {row}")
            found.add(int(row) - 1)
            if len(found) > MOST_ASIDE:
                raise InputError(f"at most {MOST_ASIDE} rows of a run can be set aside")
        return found

    rows = sorted(({*table.aside_rows} | checked(set_aside)) - checked(put_back))
    return save_table(
        store, stored, SavedTable.from_json(table.model_dump() | {"aside_rows": rows})
    )


def with_table(stored: StoredRun, table: SavedTable) -> StoredRun:
    """A recorded or imported run, as it would be if `table` were saved with it."""
    names, imported = _names(stored), metadata_of(stored).imported is not None
    if table.rows or (table.corrections and not imported):
        raise InputError(
            f"the readings of run {stored.id} are an instrument's. They can be set aside, "
            "but never changed."
        )
    if table.corrections and _is_swept(stored):
        raise InputError(f"the cells of run {stored.id} are means, which cannot be corrected")
    for column in (each for each in table.columns if each.keywords or each.u):
        if not imported or column.u or column.keywords.keys() - {*OPTION_NAMES}:
            raise InputError(f'run {stored.id} knows the meter of "{column.name}"')
        check_options(column.keywords)
    cells = [cell_of(key) for key in (*table.aside_cells, *table.corrections)]
    rows = [*table.aside_rows, *(row for row, _ in cells)]
    if max(rows, default=-1) >= _row_count(stored) or any(c >= len(names) for _, c in cells):
        raise InputError(f"run {stored.id} has no such row or column")
    overlays = {}
    for place, name in enumerate(names):
        aside = {*table.aside_rows, *(r for r, c in map(cell_of, table.aside_cells) if c == place)}
        stretches = list(_stretches(aside))
        if _is_swept(stored):
            own = (each for each in stored.series if each.channel == name and each.point in aside)
            stretches = [(span.start, span.stop) for span in map(stored.span, own)]
        keys = (key for key in table.corrections if cell_of(key)[1] == place)
        values = tuple(_corrected(stored, name, key, table.corrections[key]) for key in keys)
        if stretches or values:
            overlays[name] = Overlay(tuple(stretches), values)
    return replace(stored, overlays=overlays, table=table.model_dump())


def _corrected(stored: StoredRun, name: str, key: str, text: str) -> tuple[int, float, float]:
    """The row, the value and the resolution of a corrected cell."""
    row = cell_of(key)[0]
    chunk = next(stored.read(name, row, row + 1), None)
    if chunk is None or not text.strip():
        raise InputError(f"row {row + 1} of {name} can be set aside, but not added or emptied")
    column = TableColumn(name=name[:200], unit=chunk.block.unit)
    try:
        (read,) = read_cells([column], [[text]])
        usable = read.valid[0] and read.u is None
    except InputError:
        usable = False
    if not usable:
        raise InputError(f'row {row + 1}, column "{name}": "{text}" is not a plain number')
    value, digit = (
        convert(float(each[0]), read.unit, chunk.block.unit, difference)
        for each, difference in ((read.values, False), (read.resolution, True))
    )
    return row, float(value), float(digit)


def _original(stored: StoredRun, key: str) -> str:
    row, column = cell_of(key)
    return (
        _texts(replace(stored, overlays={}), _names(stored)[column], row, row + 1)[0] or "a blank"
    )


def _texts(
    stored: StoredRun, name: str, start: int, stop: int, unit: str | None = None
) -> list[str]:
    """Some readings as cells. One that is not in `unit`, after a turn of the dial, has its own."""
    return [
        cell_text(*each) + ("" if unit in (None, block.unit) else f" {block.unit}")
        for _, _, block in stored.read(name, start, stop)
        for each in zip(block.value, block.resolution, block.flags.tolist(), strict=True)
    ]


def _is_swept(stored: StoredRun) -> bool:
    return any(series.point is not None for series in stored.series)


def _names(stored: StoredRun) -> list[str]:
    """The channels that have a cell in each row."""
    stated = metadata_of(stored).uncertainties.values()
    swept = {series.channel for series in stored.series if series.point is not None}
    return [name for name in stored.channels if name not in stated and (name in swept or not swept)]


def _row_count(stored: StoredRun) -> int:
    points = [series.point + 1 for series in stored.series if series.point is not None]
    return max(points or stored.counts.values(), default=0)


def _stretches(rows: Iterable[int]) -> Iterator[tuple[int, int]]:
    """The start and the stop of each group of successive rows."""
    ordered = np.array(sorted(rows), np.int64)
    for group in np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1):
        if len(group):
            yield int(group[0]), int(group[-1]) + 1


def _aside_changes(
    before: SavedTable, after: SavedTable, word: str, names: list[str]
) -> Iterator[Amendment]:
    ways: list[tuple[AmendmentKind, SavedTable, SavedTable]]
    ways = [("set aside", before, after), ("put back", after, before)]
    for kind, fewer, more in ways:
        for start, stop in _stretches({*more.aside_rows} - {*fewer.aside_rows}):
            rows = (
                f"each {word} from {start + 1} to {stop}" if stop > start + 1 else f"{word} {stop}"
            )
            yield Amendment(kind, rows)
        for key in sorted({*more.aside_cells} - {*fewer.aside_cells}):
            yield Amendment(kind, _place(key, word, names))


def _place(key: str, word: str, names: list[str]) -> str:
    row, column = cell_of(key)
    name = names[column] if column < len(names) else f"column {column + 1}"
    return f"{name} in {word} {row + 1}"


def _retyped(before: SavedTable, after: SavedTable) -> Iterator[tuple[str, str, str]]:
    """Each cell that has changed, with its old text and its new one."""

    def cells(table: SavedTable) -> dict[str, str]:
        rows = enumerate(table.rows)
        return {f"{r},{c}": text.strip() for r, row in rows for c, text in enumerate(row)}

    old, new = cells(before), cells(after)
    for key in {**old, **new}:
        if old.get(key, "") != new.get(key, ""):
            yield key, old.get(key, ""), new.get(key, "")


def _readings(stored: StoredRun, table: SavedTable) -> Batch:
    """The rows that the table's cells are stored as."""
    dataset, draft = dataset_of(table), Draft()
    instruments, metadata = layout_of(dataset)
    details = {"conditions": {}, "experiment": None, "metadata": metadata.to_json()}
    draft.begin(stored.name, stored.note, stored.started_ns, stored.version, instruments, details)
    add_readings(draft, dataset)
    return draft.seal(*draft.take())
