"""Writing a stored run as a table or an archive."""

from __future__ import annotations

import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from labacq.dataset.channel import Channel
from labacq.errors import InputError, unknown
from labacq.files import writers
from labacq.files.export_rows import ExportTable, Piece, reading_rows
from labacq.notices import Notice, as_json, note, option, warning
from labacq.readings import Block
from labacq.runs.wide_table import wide_rows

if TYPE_CHECKING:
    from labacq.analysis.findings import Findings
    from labacq.dataset.dataset import Dataset
    from labacq.store.runs import StoredRun

ARCHIVE = "labacq"
FORMATS = (*writers.FORMATS, ARCHIVE)
_BATCH = 2**14


class Exported(NamedTuple):
    """What was written: `n` readings, or in a wide table `n` rows."""

    run: int
    format: str
    n: int
    notices: tuple[Notice, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {"run": self.run, "format": self.format, "n": self.n, **as_json(self.notices)}


def table_of(dataset: Dataset, findings: Findings | None = None) -> ExportTable:
    """A row for each reading; or with `findings`, for each point or moment."""
    if findings is not None:
        return wide_rows(dataset, findings)
    pieces = (piece for channel in dataset.channels.values() for piece in _pieces(channel))
    return reading_rows(pieces, points=dataset.swept)


def write_run(
    stored: StoredRun,
    dataset: Dataset,
    path: str | os.PathLike[str],
    format: str | None = None,
    decimal_comma: bool = False,
    wide: Findings | None = None,
) -> Exported:
    """Write a run in `format`, by default that of the suffix. `-` is standard output, as CSV.

    With the run's findings as `wide`, the table has a row for each point or moment.
    """
    format = format or ("csv" if path == "-" else Path(path).suffix[1:].lower())
    if format not in FORMATS:
        error = unknown("format", format, FORMATS)
        raise InputError(f"{error} End the file's name in one of these, or give {option('format')}")
    writers.check_decimal_comma(format, decimal_comma)
    if stored.is_stored_in(path):
        raise InputError(f'"{path}" is the database itself. Give the export another name')
    if path == "-" and format in ("xlsx", ARCHIVE) and sys.stdout.isatty():
        raise InputError(f"{format} is not text. Name a file, or send the output to a pipe")
    if format == ARCHIVE:
        if wide is not None:
            raise InputError(
                f"an archive holds the run as it is stored. Leave out {option('wide')}"
            )
        _write_archive(stored, path)
        return Exported(stored.id, format, stored.count)
    rows = table_of(dataset, wide)
    if path == "-":
        count = writers.write_stream(rows, sys.stdout.buffer, format, decimal_comma)
    else:
        count = writers.write_table(rows, path, format, decimal_comma)
    return Exported(stored.id, format, count, tuple(_omissions(stored, dataset, wide is not None)))


def _pieces(channel: Channel) -> Iterator[Piece]:
    """The raw readings with their u, less those of discarded points."""
    spans = channel.spans
    breaks = (spans.start[1:] != spans.stop[:-1]) | (spans.kind[1:] != spans.kind[:-1])
    for rows in np.split(np.arange(len(spans.series)), np.flatnonzero(breaks) + 1):
        if not len(rows):
            continue
        offset = int(spans.start[rows[0]])
        for block in _joined(channel.read(offset, int(spans.stop[rows[-1]]))):
            point: Any = 0
            if channel.swept:
                places = np.searchsorted(spans.stop, np.arange(len(block)) + offset, "right")
                point = spans.point[places] + 1
            yield Piece(channel.name, block, channel.u(block, offset), point)
            offset += len(block)


def _joined(blocks: Iterable[Block]) -> Iterator[Block]:
    """A sweep's many short blocks as a few long ones, which are much quicker to write."""
    waiting, size = [], 0
    for block in blocks:
        waiting.append(block)
        if (size := size + len(block)) >= _BATCH:
            yield Block.join(waiting)
            waiting, size = [], 0
    if waiting:
        yield Block.join(waiting)


def _write_archive(stored: StoredRun, path: str | os.PathLike[str]) -> None:
    from labacq.store.archive import write_archive

    if path != "-":
        return write_archive(stored, path)
    with tempfile.TemporaryDirectory() as folder:
        whole = Path(folder, f"run.{ARCHIVE}")
        write_archive(stored, whole)
        with whole.open("rb") as file:
            return shutil.copyfileobj(file, sys.stdout.buffer)


def _omissions(stored: StoredRun, dataset: Dataset, wide: bool) -> Iterator[Notice]:
    """Notices of what the run has and the exported table lacks."""
    if count := sum(len(stored.span(series)) for series in stored.series if series.discarded):
        text = f"{count} readings of discarded points are left out. An archive keeps them"
        yield note("discarded-readings", text, readings=count)
    for name, channel in dataset.channels.items():
        yield from channel.omissions() if wide and not dataset.metadata.procedure else ()
        entries = (channel.info.accuracy, *channel.info.accuracy.get("certificate", ()))
        if any(entry.get("correction") for entry in entries) and not (wide and dataset.swept):
            text = f"the values of {name} are as read, without its calibration correction"
            yield warning("uncorrected-values", text, name)
