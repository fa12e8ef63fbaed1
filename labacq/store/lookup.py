"""Find runs, and tell the ones that are being written from the ones whose writer has died."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import chain
from typing import Any

import sqlalchemy as sa

from labacq.errors import InputError, unknown
from labacq.readings import InstrumentInfo, SeriesInfo
from labacq.store import codec, schema
from labacq.store.amendments import OVERLAY, TABLE, Amendment, Overlay
from labacq.store.batch import DETAILS, STATUSES, Row, instrument_document
from labacq.store.database import Database
from labacq.store.documents import storable, unseal
from labacq.store.faults import Damaged
from labacq.store.runs import RunInfo, RunPage, StoredRun
from labacq.store.schema import PURGED, blocks, channels, documents, runs, states
from labacq.store.writer_lock import WriterLock
from labacq.version import __version__

SILENCE_NS = 30 * 10**9
"""A run written from elsewhere counts as interrupted after this long without a heartbeat."""
_MAX_ID = 2**31 - 1


def is_abandoned(database: Database, row: Any) -> bool:
    """Whether the writer of a row from `select_runs` that says "running" has gone."""
    alive = WriterLock(database.address.spool_folder, row.uid, row.writer).is_alive()
    return bool(row.now_ns - row.heartbeat_ns > SILENCE_NS) if alive is None else not alive


def select_runs(database: Database) -> "sa.Select[Any]":
    """Rows of the runs table, with the database's time."""
    return sa.select(runs, database.now_ns().label("now_ns"))


def list_runs(
    database: Database,
    search: str,
    status: str | None,
    limit: int | None,
    offset: int,
    deleted: bool = False,
) -> RunPage:
    """A page of the runs that match, newest first: the deleted ones, or else the others."""
    if status is not None and status not in STATUSES:
        raise unknown("status", status, STATUSES)
    if offset < 0 or (limit is not None and limit < 0):
        raise InputError("the limit and the offset of a listing cannot be negative.")
    terms = storable(search, "a search").casefold().split()
    if len(terms) > 32 or len(search) > 1000:
        raise InputError("a search can have at most 32 words and 1000 characters.")
    if not database.exists():
        return RunPage((), 0)
    abandoned = _abandoned(database)
    wanted = [*map(_matches, terms), _deletion_filter(database, deleted)]
    if status is not None:
        wanted.append(_status(abandoned) == status)
    page = (
        sa.select(runs.c.id)
        .where(*wanted)
        .order_by(runs.c.id.desc())
        .limit(None if limit is None else min(limit, _MAX_ID))
        .offset(min(offset, _MAX_ID))
    )
    with database.reading() as connection:
        total = connection.scalar(sa.select(sa.func.count()).select_from(runs).where(*wanted))
        found = _describe(database, connection, page, abandoned)
    return RunPage(tuple(RunInfo(**fields) for fields in found), total or 0)


def find_run(database: Database, reference: int | str) -> StoredRun | None:
    """The run with this id or uid, deleted or not, or the "last" one."""
    found = find_info(database, reference, whole=True)
    return found if isinstance(found, StoredRun) else None


def find_info(
    database: Database, reference: int | str, deleted: bool = False, whole: bool = False
) -> RunInfo | None:
    """A run as it is listed, which works for a damaged one too. With `whole`, its `StoredRun`.

    With `deleted`, the "last" run is the one that was deleted last.
    """
    exists = database.exists()
    chosen = _choose(database, reference, deleted)
    if not exists:
        return None
    abandoned = _abandoned(database, runs.c.id.in_(chosen))
    with database.reading() as connection:
        found = _describe(database, connection, chosen, abandoned)
        if not (found and whole):
            return RunInfo(**found[0]) if found else None
        try:
            return _load(database, connection, found[0])
        except (LookupError, TypeError):
            raise Damaged(f"the description of run {found[0]['id']} is incomplete") from None


def _deletion_filter(database: Database, deleted: bool) -> sa.ColumnElement[bool]:
    """The condition for the runs that are deleted, or for those that are not."""
    if database.outdated:
        return sa.false() if deleted else sa.true()
    gone = runs.c.id.in_(
        sa.select(states.c.run_id).where(states.c.deleted_ns.is_not(None)).correlate(None)
    )
    return gone & (runs.c.status != PURGED) if deleted else ~gone


def _choose(database: Database, reference: int | str, deleted: bool) -> "sa.Select[Any]":
    text = str(reference).strip().lower()
    ids = sa.select(runs.c.id).where(runs.c.status != PURGED).correlate(None)
    if text == "last":
        ids = ids.where(_deletion_filter(database, deleted))
        if deleted and not database.outdated:
            ids = ids.join(states).order_by(states.c.deleted_ns.desc())
        return ids.order_by(runs.c.id.desc()).limit(1)
    if re.fullmatch("[0-9a-f]{32}", text):
        return ids.where(runs.c.uid == text)
    if re.fullmatch("-?[0-9]{1,31}", text):
        return ids.where(runs.c.id == int(text) if 0 < int(text) <= _MAX_ID else sa.false())
    raise InputError(f'"{reference}" names no run. Give its number, its uid or "last".')


def _matches(term: str) -> sa.ColumnElement[bool]:
    matches = runs.c.keywords.contains(term, autoescape=True) | (runs.c.uid == term)
    return matches | (sa.cast(runs.c.id, sa.Text) == term)


def _abandoned(database: Database, *among: sa.ColumnElement[bool]) -> list[str]:
    """The tokens of the writers that have gone, though their runs still say "running".

    Runs are read afresh afterwards, so one that ended properly meanwhile shows its true status.
    """
    with database.reading() as connection:
        running = select_runs(database).where(runs.c.status == "running", *among)
        rows = connection.execute(running).all()
    return [row.writer for row in rows if is_abandoned(database, row)]


def _status(abandoned: Sequence[str]) -> sa.ColumnElement[str]:
    gone = sa.and_(runs.c.status == "running", runs.c.writer.in_(abandoned))
    return sa.case((gone, "interrupted"), else_=runs.c.status)


def _describe(
    database: Database, connection: sa.Connection, ids: "sa.Select[Any]", abandoned: Sequence[str]
) -> list[Row]:
    """The fields of a `RunInfo` for each of `ids`."""
    ids = ids.correlate(None)
    counts: dict[int, dict[str, int]] = defaultdict(dict)
    for run_id, name, size in connection.execute(
        sa.select(channels.c.run_id, channels.c.name, channels.c.size)
        .where(channels.c.run_id.in_(ids))
        .order_by(channels.c.run_id, channels.c.channel)
    ):
        counts[run_id][name] = size
    status = _status(abandoned)
    ended = sa.case(
        (status != "running", sa.func.coalesce(runs.c.ended_ns, runs.c.heartbeat_ns))
    ).label("ended_ns")
    plain = runs.c["id", "uid", "name", "note", "started_ns", "version", "batch"]
    query = sa.select(*plain, status.label("status"), ended).where(runs.c.id.in_(ids))
    rows = connection.execute(query.order_by(runs.c.id.desc())).mappings().all()
    times = (row["started_ns"] for row in rows), (row["ended_ns"] or 0 for row in rows)
    if not all(isinstance(time_ns, int) for time_ns in chain(*times)):
        raise Damaged("a run's times are unreadable")
    kept = sa.select(states).where(states.c.run_id.in_(ids))
    known = {} if database.outdated else {row.run_id: row for row in connection.execute(kept)}
    return [
        _with_state(dict(row), known.get(row["id"])) | {"counts": counts[row["id"]]} for row in rows
    ]


def _with_state(fields: Row, state: Any) -> Row:
    revision = state.revision if state else 0
    edition = f"{__version__} {fields.pop('batch')} {revision} {fields['status']}"
    return fields | {
        "revision": revision,
        "edition": edition,
        "deleted_ns": state.deleted_ns if state else None,
        "result": state.result if state and state.result_of == edition else None,
    }


def _load(database: Database, connection: sa.Connection, fields: Row) -> StoredRun:
    run_id, counts = fields["id"], fields["counts"]
    bodies = connection.execute(sa.select(documents).filter_by(run_id=run_id)).all()
    texts = {row.name: unseal(row.body) for row in bodies}
    _check_counts(connection, run_id, counts)
    spans = _spans(connection, run_id, counts)
    events = schema.events
    last_event = connection.scalar(sa.select(sa.func.max(events.c.number)).filter_by(run_id=run_id))
    changes = sa.select(schema.amendments.c.body).filter_by(run_id=run_id).order_by("number")
    amended = connection.scalars(changes).all() if fields["revision"] else ()
    return StoredRun(
        **fields,
        **texts[DETAILS],
        channels={
            name: InstrumentInfo(**texts[instrument_document(number)])
            for number, name in enumerate(counts)
        },
        series=tuple(series for series, _ in spans.values()),
        event_count=0 if last_event is None else last_event + 1,
        _spans=spans,
        _database=database,
        amendments=tuple(Amendment(**unseal(body)) for body in amended),
        table=texts.get(TABLE),
        _held=_all_blocks(connection, run_id) if texts.get(TABLE, {}).get("rows") else None,
        overlays={
            name: Overlay(*(tuple(map(tuple, laid[key])) for key in ("aside", "values")))
            for name, laid in texts.get(OVERLAY, {}).items()
        },
    )


def _all_blocks(connection: sa.Connection, run_id: int) -> dict[int, list[Any]]:
    """A typed table is small and can be rewritten, so it is read whole, at one moment."""
    query = sa.select(blocks).filter_by(run_id=run_id).order_by(blocks.c.channel, blocks.c.start)
    found = defaultdict(list)
    for row in connection.execute(query):
        found[row.channel].append(row)
    return found


def _check_counts(connection: sa.Connection, run_id: int, counts: dict[str, int]) -> None:
    """Compare each count with the last block. One that is too low would hide readings."""
    last = sa.select(blocks.c.start + blocks.c.size).order_by(blocks.c.start.desc()).limit(1)
    for number, (name, count) in enumerate(counts.items()):
        end = connection.scalar(last.where(blocks.c.run_id == run_id, blocks.c.channel == number))
        if (end or 0) != count:
            raise Damaged(f'run {run_id}, channel "{name}", does not have its {count} readings')


def _spans(
    connection: sa.Connection, run_id: int, counts: dict[str, int]
) -> dict[tuple[str, int], tuple[SeriesInfo, range]]:
    """Each series with the offsets of its readings. It ends where the next one starts."""
    table, names, ends = schema.series, list(counts), dict(counts)
    query = sa.select(table).filter_by(run_id=run_id).order_by(table.c.channel, table.c.number)
    spans = []
    for row in reversed(connection.execute(query).all()):
        name = names[row.channel]
        series = SeriesInfo(name, row.number, row.function, row.unit, row.point, row.discarded)
        if row.checksum != codec.series_checksum(series, row.start) or row.point == "":
            raise Damaged(f"a series of run {run_id} fails its check")
        spans.append((series, range(row.start, ends[name])))
        ends[name] = row.start
    if any(ends.values()) or any(span.start > span.stop for _, span in spans):
        raise Damaged(f"the series of run {run_id} do not add up")
    return {(series.channel, series.index): (series, span) for series, span in reversed(spans)}
