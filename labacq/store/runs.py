"""A stored run as it was at one moment, and its readings in bounded memory."""

from __future__ import annotations

import os
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa

from labacq.errors import InputError, unknown
from labacq.jsontext import iso_time
from labacq.plurals import counted
from labacq.readings import Block, Event, InstrumentInfo, SeriesInfo
from labacq.store import STATED_U, codec, schema
from labacq.store.amendments import Amendment, Overlay
from labacq.store.batch import Status
from labacq.store.database import Database
from labacq.store.documents import from_json
from labacq.store.faults import Damaged
from labacq.store.schema import blocks

_PAGE = 2 * codec.MAX_BLOCK  # readings fetched at a time
_EARLIEST, _LATEST = -(2**63), 2**63 - 1
# A run is found by its uid, since another may have its number if the database was replaced.
_RUN_ID = sa.select(schema.runs.c.id).filter_by(uid=sa.bindparam("run")).scalar_subquery()


@dataclass(frozen=True)
class RunInfo:
    """A run as `Store.runs` lists it, without its readings.

    Attributes:
        id: The run's number in this database.
        uid: 32 hex digits that name the run in every database.
        name: What the user called it.
        note: The user's remark.
        status: `running`, `complete`, `stopped`, `interrupted` or `failed`.
        started_ns: When it started, in nanoseconds since 1970 (UTC).
        ended_ns: When it ended. None while it is running.
        version: The version of labacq that started it.
        counts: The number of readings of each channel, valid or not.
        deleted_ns: When it was deleted. None unless it is.
        result: Its main result, as "R = (254.26 ± 0.24) Ω". None until a listing has worked it out.
    """

    id: int
    uid: str
    name: str
    note: str
    status: Status
    started_ns: int
    ended_ns: int | None
    version: str
    counts: dict[str, int]
    deleted_ns: int | None = field(default=None, kw_only=True)
    result: str | None = field(default=None, kw_only=True, compare=False)
    revision: int = field(default=0, kw_only=True, repr=False)
    """Internal: how often the run has been changed since it was recorded."""
    edition: str = field(default="", kw_only=True, repr=False, compare=False)
    """Internal: a text that changes with anything that the run's results depend on."""

    @property
    def count(self) -> int:
        """Internal: the number of readings in all channels."""
        return sum(n for name, n in self.counts.items() if not name.endswith(STATED_U))

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, with times in ISO 8601."""
        return {
            "id": self.id,
            "uid": self.uid,
            "name": self.name,
            "note": self.note,
            "status": self.status,
            "started": iso_time(self.started_ns),
            "ended": None if self.ended_ns is None else iso_time(self.ended_ns),
            "version": self.version,
            "counts": dict(self.counts),
            "deleted": None if self.deleted_ns is None else iso_time(self.deleted_ns),
        }

    def __str__(self) -> str:
        name = f' "{self.name}"' if self.name else ""
        return f"run {self.id}{name}: {self.status}, {counted(self.count, 'reading')}"


@dataclass(frozen=True)
class RunPage:
    """Some of the runs that match a search, and how many match in all."""

    runs: tuple[RunInfo, ...]
    total: int

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        runs = [run.to_dict() | {"result": run.result} for run in self.runs]
        return {"runs": runs, "total": self.total}


class Chunk(NamedTuple):
    """Readings of one series. `offset` is that of the first within its channel."""

    series: SeriesInfo
    offset: int
    block: Block


@dataclass(frozen=True)
class StoredRun(RunInfo):
    """A run with access to its readings. It never grows, even if the run is still going on."""

    conditions: dict[str, Any] = field(repr=False)
    experiment: str | None = field(repr=False)
    """The text of the experiment file."""
    metadata: dict[str, Any] = field(repr=False)
    channels: dict[str, InstrumentInfo] = field(repr=False)
    series: tuple[SeriesInfo, ...] = field(repr=False)
    event_count: int = field(repr=False)
    _spans: dict[tuple[str, int], tuple[SeriesInfo, range]] = field(repr=False, compare=False)
    _database: Database = field(repr=False, compare=False)
    amendments: tuple[Amendment, ...] = field(default=(), repr=False)
    table: dict[str, Any] | None = field(default=None, repr=False)
    """What the page's table view has saved: any typed cells, and the analysis."""
    overlays: dict[str, Overlay] = field(default_factory=dict, repr=False)
    """By channel, what is set aside or corrected in the readings that `read` gives."""
    _held: dict[int, list[Any]] | None = field(default=None, repr=False, compare=False)
    """By channel number, the rows of a typed table's blocks, which its next save replaces."""

    @property
    def location(self) -> str:
        """Its database, without any password."""
        return self._database.address.location

    def is_stored_in(self, file: str | os.PathLike[str]) -> bool:
        """Whether `file` is its database or a side file of that, which nothing may overwrite."""
        return self._database.address.holds(file)

    def span(self, series: SeriesInfo) -> range:
        """The offsets of a series' readings within its channel."""
        if (series.channel, series.index) not in self._spans:
            raise InputError(f'run {self.id} has no series {series.index} in "{series.channel}".')
        return self._spans[series.channel, series.index][1]

    def blocks(self, series: SeriesInfo) -> Iterator[Block]:
        """All readings of a series."""
        span = self.span(series)
        return (chunk.block for chunk in self.read(series.channel, span.start, span.stop))

    def read(
        self,
        channel: str,
        start: int = 0,
        stop: int | None = None,
        *,
        since_ns: int | None = None,
        until_ns: int | None = None,
    ) -> Iterator[Chunk]:
        """The channel's readings with start ≤ offset < stop and since_ns ≤ time < until_ns."""
        if channel not in self.counts:
            raise unknown("channel", channel, self.counts)
        if start < 0:
            raise InputError(f"an offset counts readings from 0, so it cannot be {start}.")
        stop = self.counts[channel] if stop is None else min(stop, self.counts[channel])
        first = _EARLIEST if since_ns is None else max(since_ns, _EARLIEST)
        last = _LATEST if until_ns is None else min(until_ns - 1, _LATEST)
        while start < stop and first <= last:
            chunks, start = self._page(channel, start, min(stop, start + _PAGE), stop, first, last)
            for chunk in chunks:
                whole = since_ns is None and until_ns is None
                yield from [chunk] if whole else _within(chunk, first, last)

    def events(self, start: int = 0) -> list[Event]:
        """The events in the order they were recorded, from number `start` on."""
        table = schema.events
        if start >= self.event_count:
            return []
        query = (
            sa.select(table.c.time_ns, table.c.kind, table.c.message, table.c.channel, table.c.data)
            .where(table.c.run_id == _RUN_ID)
            .where(table.c.number.between(max(start, 0), self.event_count - 1))
            .order_by(table.c.number)
        )
        key = {"run": self.uid}
        with self._database.reading() as connection:
            return [
                Event(time_ns, kind, message, channel, from_json(data))
                for time_ns, kind, message, channel, data in connection.execute(query, key)
            ]

    def _page(
        self, channel: str, start: int, pause: int, stop: int, first: int, last: int
    ) -> tuple[list[Chunk], int]:
        """The blocks that hold offsets `start` to `pause`, and the offset after them."""
        chunks = []
        with self._database.explaining():
            for row in self._rows(list(self.counts).index(channel), start, pause, first, last):
                series, span = self._spans.get((channel, row.series), (None, range(0)))
                if series is None or not span.start <= row.start <= start < span.stop:
                    break
                if row.data is not None or (first, last) == (_EARLIEST, _LATEST):
                    block = self._decode(row.data, series, row.start, row.size)
                    chunks.append(Chunk(series, start, block[start - row.start : stop - row.start]))
                start = row.start + row.size
            if start < pause:
                raise Damaged(f'run {self.id}, channel "{channel}", lacks reading {start}')
        return chunks, start

    def _rows(self, number: int, start: int, pause: int, first: int, last: int) -> Sequence[Any]:
        if self._held is not None:
            rows, offset = self._held.get(number, []), attrgetter("start")
            holder = max(bisect_right(rows, start, key=offset) - 1, 0)
            return rows[holder : bisect_left(rows, pause, key=offset)]
        limits = {"start": start, "pause": pause, "first": first, "last": last}
        with self._database.reading() as connection:
            return connection.execute(_BLOCKS, {"run": self.uid, "number": number, **limits}).all()

    def _decode(self, data: bytes, series: SeriesInfo, start: int, size: int) -> Block:
        try:
            block = codec.decode(data, series.function, series.unit, start)
            if len(block) != size:
                raise Damaged(f"the block at reading {start} has the wrong length")
        except Damaged as error:
            raise Damaged(f'in run {self.id}, channel "{series.channel}", {error}') from None
        overlay = self.overlays.get(series.channel)
        return overlay.over(block, start) if overlay else block


def _blocks_query() -> sa.Executable:
    ours = blocks.c.run_id == _RUN_ID, blocks.c.channel == sa.bindparam("number")
    holder = sa.select(sa.func.max(blocks.c.start)).where(
        *ours, blocks.c.start <= sa.bindparam("start")
    )
    in_window = sa.and_(
        blocks.c.latest_ns >= sa.bindparam("first"), blocks.c.earliest_ns <= sa.bindparam("last")
    )
    data = sa.case((in_window, blocks.c.data)).label("data")
    return (
        sa.select(blocks.c.start, blocks.c.size, blocks.c.series, data)
        .where(*ours, blocks.c.start >= holder.correlate(None).scalar_subquery())
        .where(blocks.c.start < sa.bindparam("pause"))
        .order_by(blocks.c.start)
    )


_BLOCKS = _blocks_query()


def _within(chunk: Chunk, first: int, last: int) -> Iterator[Chunk]:
    """The stretches of a chunk inside a time window: several, if the clock was set back."""
    inside = (chunk.block.time_ns >= first) & (chunk.block.time_ns <= last)
    edges = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2)
    for begin, end in edges.tolist():
        yield Chunk(chunk.series, chunk.offset + begin, chunk.block[begin:end])
