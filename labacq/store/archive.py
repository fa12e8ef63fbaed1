"""One run in one file. db/README.md describes the format."""

import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, BinaryIO, Literal

import sqlalchemy as sa
from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from labacq.atomicfile import atomic_write
from labacq.errors import InputError
from labacq.readings import Event, InstrumentInfo, SeriesInfo
from labacq.store import codec, editing
from labacq.store.amendments import Amendment, Overlay
from labacq.store.batch import FULL_LOAD, Batch, Draft
from labacq.store.database import Database
from labacq.store.faults import Damaged
from labacq.store.frames import ARCHIVE_MARK, BrokenFrame, read_frame, write_frame
from labacq.store.runs import StoredRun
from labacq.store.saving import Saver
from labacq.store.schema import PURGED, channels, runs, states

FORMAT = 2
"""A run that was never changed is written in format 1, which release 0.1.0 reads too."""
MAX_RECORD = 16 * 2**20


class _Run(BaseModel):
    uid: Annotated[str, Field(pattern="^[0-9a-f]{32}$")]
    name: str
    note: str
    status: Literal["complete", "stopped", "interrupted", "failed"]
    started_ns: int
    ended_ns: int
    version: str
    counts: dict[str, int]
    event_count: int
    conditions: dict[str, Any]
    experiment: str | None
    metadata: dict[str, Any]


class _Edits(BaseModel):
    revision: Annotated[int, Field(ge=0, lt=2**30)] = 0
    amendment_count: int = 0
    table: dict[str, Any] | None = None
    overlays: dict[str, Overlay] = {}


_AMENDMENT = TypeAdapter(Amendment)
_INSTRUMENT = TypeAdapter(InstrumentInfo)
_SERIES = TypeAdapter(SeriesInfo)
_EVENT = TypeAdapter(Event)


def write_archive(run: StoredRun, path: str | os.PathLike[str]) -> None:
    """Write a run a block at a time. One that is still going on counts as interrupted."""
    if run.is_stored_in(path):
        raise InputError(f'"{path}" is the database itself. Give the archive another name.')
    if run.status == "running":
        run = replace(run, status="interrupted", ended_ns=time.time_ns())
    edited = bool(run.amendments or run.table or run.overlays)
    edits = {
        "revision": run.revision,
        "amendment_count": len(run.amendments),
        "table": run.table,
        "overlays": {name: vars(each) for name, each in run.overlays.items()},
    }
    run = replace(run, overlays={})  # the readings go as they were recorded
    with atomic_write(path) as file:
        file.write(ARCHIVE_MARK)
        write_frame(file, {"format": FORMAT if edited else 1})
        write_frame(file, {"run": {name: getattr(run, name) for name in _Run.model_fields}})
        if edited:
            write_frame(file, {"edits": edits})
        for amendment in run.amendments:
            write_frame(file, {"amendment": vars(amendment)})
        for info in run.channels.values():
            write_frame(file, {"instrument": vars(info)})
        for series in run.series:
            write_frame(file, {"series": vars(series)})
            span = run.span(series)
            for _, offset, block in run.read(series.channel, span.start, span.stop):
                write_frame(file, {"block": offset}, codec.encode(block, offset))
        for event in run.events():
            write_frame(file, {"event": vars(event)})
        write_frame(file, {"end": len(run.series)})


def read_archive(database: Database, path: str | os.PathLike[str]) -> str:
    """Store an archive's run, whole or not at all, and return its uid."""
    with _opened(Path(path)) as file:
        # The database is not touched until the whole file has proved sound.
        for _ in _Reader(file).batches():
            pass
        reader = _Reader(file)
        database.prepare()
        saver = Saver(database, reader.run.uid, "archive")
        with database.writing() as connection:
            held, edits = _held(connection, reader.run.uid), reader.edits
            if held is None:
                for batch in reader.batches():
                    run_id = saver.apply(connection, [batch])
                editing.write_table(connection, run_id, edits.table, edits.overlays)
                editing.add_amendments(connection, run_id, reader.amendments)
                connection.execute(states.insert().values(run_id=run_id, revision=edits.revision))
                return reader.run.uid
    count, revision = held
    # A typed table loses readings when a column is cleared, and that is a later state.
    short = count < sum(reader.run.counts.values()) and not (edits.table or {}).get("rows")
    if short or revision < edits.revision:
        lack = f"with only {count} readings" if short else "without its latest changes"
        raise InputError(
            f'"{database.address.location}" holds an earlier copy of the run in "{path}", {lack}, '
            "and was left as it is. Import it into another database, or delete and purge that copy."
        )
    return reader.run.uid


def _held(connection: sa.Connection, uid: str) -> tuple[int, int] | None:
    """The number of readings and the revision of the database's own copy of a run, if it has one.

    The row of a purged copy is given a new uid, so that the run can be imported again.
    """
    row = connection.execute(sa.select(runs.c.id, runs.c.status).filter_by(uid=uid)).first()
    if row is None:
        return None
    if row.status == PURGED:
        connection.execute(runs.update().filter_by(id=row.id).values(uid=uuid.uuid4().hex))
        return None
    count = sum(connection.scalars(sa.select(channels.c.size).filter_by(run_id=row.id)))
    return count, connection.scalar(sa.select(states.c.revision).filter_by(run_id=row.id)) or 0


@contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f'"{path}" is not a file. Give the archive itself.')
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise InputError(f'cannot read the archive "{path}": {error.strerror}.') from None
    except BrokenFrame as error:
        raise InputError(
            f'the archive "{path}" is damaged: {error}. Nothing was imported. '
            "Copy it again, as a binary file, or export it again."
        ) from None


class _Reader:
    """Turns an archive into batches, trusting none of its numbers."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        file.seek(0)
        if file.read(len(ARCHIVE_MARK)) != ARCHIVE_MARK:
            raise InputError(f'"{file.name}" is not a labacq archive.')
        if (format := self._expect("format")) not in (1, FORMAT):
            raise InputError(f'"{file.name}" is from a newer version of labacq. Upgrade labacq.')
        with _checking():
            self.run = _Run.model_validate(self._expect("run"))
            self.edits = _Edits.model_validate(self._expect("edits") if format == FORMAT else {})
            self.amendments = [
                _AMENDMENT.validate_python(self._expect("amendment"))
                for _ in range(self.edits.amendment_count)
            ]
        if any(abs(each.time_ns) >= 2**63 for each in self.amendments):
            raise BrokenFrame("an amendment has no usable time")
        if (self.amendments or self.edits.table) and not self.edits.revision:
            raise BrokenFrame("its records do not add up")
        self._draft = Draft()
        self._counts = dict.fromkeys(self.run.counts, 0)
        self._series: SeriesInfo | None = None
        self._series_count = self._event_count = 0

    def batches(self) -> Iterator[Batch]:
        """The rest of the file. The last batch comes only if everything adds up."""
        run, draft = self.run, self._draft
        with _checking():
            meters = {
                name: _INSTRUMENT.validate_python(self._expect("instrument")) for name in run.counts
            }
            details = {
                name: getattr(run, name) for name in ("conditions", "experiment", "metadata")
            }
            draft.begin(run.name, run.note, run.started_ns, run.version, meters, details)
            while (frame := self._next())[0] != "end":
                self._add(*frame)
                if draft.load >= FULL_LOAD:
                    yield draft.seal(*draft.take())
            found = self._counts, self._event_count, self._series_count
            if found != (run.counts, run.event_count, frame[1]) or self._file.read(1):
                raise BrokenFrame("its records do not add up")
            draft.end(run.status, run.ended_ns)
        yield draft.seal(*draft.take())

    def _add(self, kind: str, record: object, payload: bytes) -> None:
        if kind == "series":
            self._add_series(_SERIES.validate_python(record))
        elif kind == "block" and self._series:
            channel, function, unit = self._series.channel, self._series.function, self._series.unit
            block = codec.decode(payload, function, unit, self._counts[channel])
            self._draft.extend(channel, block)
            self._counts[channel] += len(block)
        elif kind == "event":
            self._draft.add_event(_EVENT.validate_python(record))
            self._event_count += 1
        else:
            raise BrokenFrame("a record is out of place")

    def _add_series(self, series: SeriesInfo) -> None:
        if series.channel not in self._counts:
            raise BrokenFrame("a series has no channel")
        started = self._draft.start_series(
            series.channel, series.function, series.unit, series.point
        )
        if started.index != series.index:
            raise BrokenFrame("a series is out of order")
        if series.discarded:
            self._draft.discard(series)
        self._series = series
        self._series_count += 1

    def _next(self) -> tuple[str, object, bytes]:
        frame = read_frame(self._file, MAX_RECORD)
        if frame is None:
            raise BrokenFrame("it is cut short")
        if not isinstance(frame[0], dict) or len(frame[0]) != 1:
            raise BrokenFrame("a record is of no known kind")
        ((kind, record),) = frame[0].items()
        return kind, record, frame[1]

    def _expect(self, wanted: str) -> object:
        kind, record, _ = self._next()
        if kind != wanted:
            raise BrokenFrame(f'its "{wanted}" record is missing')
        return record


@contextmanager
def _checking() -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        key = ".".join(map(str, error.errors()[0]["loc"]))
        raise BrokenFrame(f"a record has no usable {key[:80]!r}") from None
    except (InputError, Damaged) as error:
        raise BrokenFrame(str(error).rstrip(".")) from None
