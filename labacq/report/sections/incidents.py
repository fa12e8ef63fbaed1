"""All that was flagged, lost or set aside."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from labacq.plurals import counted
from labacq.readings import Event, Flag, flag_names
from labacq.report.document import Cell, Heading, Paragraph, Part, Row
from labacq.report.phrases import IN_EXPORT, IN_JSON, duration, moment
from labacq.report.tables import MOST_ITEMS, MOST_ROWS, most_relevant, omitted, table
from labacq.runs.run import Run

_MOST_EVENTS = 50
_UNREMARKABLE = Flag.AUTO | Flag.NEGATIVE


class Stretch(NamedTuple):
    """Successive readings that are not valid, for one reason. Offsets count from 0."""

    channel: str
    start: int
    stop: int
    time_ns: int | None
    flags: int


def incidents(run: Run) -> Iterator[Part]:
    events = [e for e in run.events if e.kind != "point" or e.data.get("skipped")]
    yield from (*_flags(run), *_stretches(run), *_discarded(run))
    yield from _events(run, events)


def amendments(run: Run) -> Iterator[Part]:
    """What the user has corrected or set aside, with what stood there before."""
    changes = [each for each in run.stored.amendments if each.of_readings]
    rows: list[Row] = [[moment(each.time_ns), str(each)] for each in changes[:MOST_ROWS]]
    yield from table(["Time (UTC)", "Change"], rows, "lw")
    yield from omitted(len(rows), len(changes), "changes", IN_JSON)


def _flags(run: Run) -> Iterator[Part]:
    rows: list[Row] = []
    for name, channel in run.channels.items():
        flags = channel.flags
        counts = [f"{_words(Flag[f.upper()])}: {n}" for f, n in flags.items() if _remarkable(f)]
        total, valid = channel.total, channel.valid
        if counts or valid < total:
            rows.append([name, str(total), str(total - valid), "; ".join(counts) or "no value"])
    yield from table(["Channel", "Readings", "Left out", "Flags"], rows[:MOST_ROWS], "wrrw")
    yield from omitted(MOST_ROWS, len(rows), "channels with flags", IN_EXPORT)


def _remarkable(flag: str) -> bool:
    return not Flag[flag.upper()] & _UNREMARKABLE


def _words(flags: int) -> str:
    return ", ".join(name.replace("_", " ") for name in flag_names(flags))


def _stretches(run: Run) -> Iterator[Part]:
    found = list(itertools.islice(_joined(_invalid(run)), MOST_ITEMS + 1))
    rows = [
        [
            each.channel,
            " to ".join(map(str, sorted({each.start + 1, each.stop}))),
            "" if each.time_ns is None else moment(each.time_ns),
            _words(each.flags) or "no value",
        ]
        for each in found[:MOST_ITEMS]
    ]
    if rows:
        yield Heading("Readings left out")
    yield from table(["Channel", "Reading number", "Time (UTC)", "Reason"], rows, "wrlw")
    if len(found) > MOST_ITEMS:
        yield Paragraph(f"These are only the first. {IN_EXPORT}", aside=True)


def _invalid(run: Run) -> Iterator[Stretch]:
    """The stretches within each block, from only those series that have any."""
    for name, channel in run.channels.items():
        for info, summary in channel.series if channel.valid < channel.total else ():
            if summary.n == summary.total:
                continue
            span = run.stored.span(info)
            # A table without times gives every reading the moment of its import.
            timed = summary.first_ns != summary.last_ns or run.metadata.imported is None
            for _, offset, block in run.stored.read(name, span.start, span.stop):
                reason = np.where(block.valid, -1, block.flags.astype(np.int64) & ~int(Flag.AUTO))
                edges = np.flatnonzero(np.diff(reason, prepend=-2, append=-2)).tolist()
                for i, j in itertools.pairwise(edges):
                    if reason[i] >= 0:
                        when = int(block.time_ns[i]) if timed else None
                        yield Stretch(name, offset + i, offset + j, when, int(reason[i]))


def _joined(stretches: Iterator[Stretch]) -> Iterator[Stretch]:
    held = next(stretches, None)
    if held is None:
        return
    for each in stretches:
        if (each.channel, each.start, each.flags) == (held.channel, held.stop, held.flags):
            held = held._replace(stop=each.stop)
        else:
            yield held
            held = each
    yield held


def _discarded(run: Run) -> Iterator[Part]:
    stored = run.stored
    series = [each for each in stored.series if each.discarded and each.channel != run.sweep]
    if n := sum(len(stored.span(each)) for each in series):
        points = sorted({each.point + 1 for each in series if each.point is not None})
        where = f", of point {', '.join(map(str, points))}" if points else ""
        yield Paragraph(
            f"{counted(n, 'reading')}{where}. A point that is redone, skipped or cut short keeps "
            "its readings in the database, and they are in no result.",
            "Set aside:",
        )


def _events(run: Run, events: list[Event]) -> Iterator[Part]:
    kinds = Counter(event.kind for event in events)
    if events:
        yield Heading("Events")
    if kinds["gap"] or kinds["outage"]:
        text = f"The run had {counted(kinds['gap'], 'gap')} (readings lost) and "
        text += f"{counted(kinds['outage'], 'outage')} (link lost)."
        if away := sum(e.data.get("seconds", 0) for e in events if e.kind == "restored"):
            text += f" The outages that ended lasted {duration(away)} in all."
        yield Paragraph(text)
    rows: list[Row] = [
        [
            moment(event.time_ns),
            event.channel or "",
            Cell(event.kind, strong=event.kind in ("outage", "alarm")),
            event.message,
        ]
        for event in most_relevant(events, _MOST_EVENTS, lambda event: event.kind != "gap")
    ]
    yield from table(["Time (UTC)", "Channel", "Event", "Message"], rows, "lwlw")
    yield from omitted(len(rows), len(events), "events", IN_JSON)
