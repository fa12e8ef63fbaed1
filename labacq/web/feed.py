"""The stream of a run's readings and events, from any place in it, for any number of clients.

The database is the only buffer, and each client has a cursor into it. So a slow or lost client
holds up nothing and costs no memory, and one that comes back misses nothing.
"""

from __future__ import annotations

import io
import json
import re
import threading
import time
from typing import Any, NamedTuple

from labacq.errors import InputError
from labacq.files.export_rows import Piece, reading_rows
from labacq.files.writers import write_stream
from labacq.runs.run import Run
from labacq.store.runs import StoredRun
from labacq.store.store import Store
from labacq.web.responses import message

POLL = 0.25
_MOST_READINGS = 2000
_MOST_EVENTS = 200
_KEPT_FRAMES = 8

Cursor = tuple[int, ...]
"""How many events, and then how many readings of each channel, a client has had."""


class Frame(NamedTuple):
    """Messages and the cursor after them. `behind`: more are waiting. `last`: the run is over."""

    data: bytes
    cursor: Cursor
    behind: bool = False
    last: bool = False


def listed_readings(run: Run, name: str, start: int, stop: int) -> list[dict[str, Any]]:
    """The rows of an exported table, each with its place in the channel and in the sweep."""
    chunks, file = list(run.stored.read(name, start, stop)), io.BytesIO()
    channel = run.raw_dataset.channels[name]
    pieces = (Piece(name, block, channel.u(block, offset)) for _, offset, block in chunks)
    write_stream(reading_rows(pieces), file, "json")
    rows: list[dict[str, Any]] = json.loads(file.getvalue())["readings"]
    series = (chunk.series for chunk in chunks for _ in range(len(chunk.block)))
    for offset, (row, own) in enumerate(zip(rows, series, strict=True), start):
        row.update(offset=offset, point=own.point_number, discarded=own.discarded)
    return rows


def parse_cursor(text: str, stored: StoredRun) -> Cursor:
    """The cursor that a message's id stands for. No id is the start of the run."""
    end = _end_of(stored)
    if not text:
        return (0,) * len(end)
    if re.fullmatch(r"[0-9]{1,18}(\.[0-9]{1,18})*", text):
        cursor = tuple(map(int, text.split(".")))
        if len(cursor) == len(end) and all(a <= b for a, b in zip(cursor, end, strict=True)):
            return cursor
    raise InputError(f'"{text[:50]}" is not the id of a message in the stream of run {stored.id}')


class Feed:
    """One run's frames. Clients that have caught up share a cursor, and so share each frame."""

    def __init__(self, store: Store, stored: StoredRun) -> None:
        self._store = store
        self._stored = stored
        self._looked = time.monotonic()
        self._frames: dict[Cursor, Frame] = {}
        self._lock = threading.Lock()

    def after(self, cursor: Cursor) -> Frame:
        """What follows a cursor. Its data is empty if there is nothing new."""
        with self._lock:
            if frame := self._frames.get(cursor):
                return frame
            stale = time.monotonic() - self._looked >= POLL
            if stale or any(a > b for a, b in zip(cursor, _end_of(self._stored), strict=False)):
                self._stored, self._looked = self._store.run(self._stored.uid), time.monotonic()
            frame = self._frame(self._stored, cursor)
            if frame.cursor != cursor:
                self._frames[cursor] = frame
                if len(self._frames) > _KEPT_FRAMES:
                    del self._frames[next(iter(self._frames))]
            return frame

    def _frame(self, stored: StoredRun, cursor: Cursor) -> Frame:
        at, messages = list(cursor), []
        run = Run(stored)
        for place, channel in enumerate(stored.channels, 1):
            start, stop = at[place], min(at[place] + _MOST_READINGS, stored.counts[channel])
            if start < stop:
                at[place] = stop
                shown = channel in run.instruments
                rows = listed_readings(run, channel, start, stop) if shown else []
                messages.append(message("readings", {"readings": rows}, _id(at), plain=True))
        for event in stored.events(at[0])[:_MOST_EVENTS]:
            at[0] += 1
            messages.append(message("event", event, _id(at)))
        if not messages and stored.status != "running":
            return Frame(message("end", stored, _id(at)), cursor, last=True)
        return Frame(b"".join(messages), tuple(at), tuple(at) != _end_of(stored)[: len(at)])


def _end_of(stored: StoredRun) -> Cursor:
    return stored.event_count, *(stored.counts[name] for name in stored.channels)


def _id(cursor: list[int]) -> str:
    return ".".join(map(str, cursor))
