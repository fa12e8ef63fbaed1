"""Amending, deleting, restoring and purging runs. Each is one transaction."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import sqlalchemy as sa

from labacq.errors import InputError, StoreError
from labacq.store import lookup, schema
from labacq.store.amendments import OVERLAY, TABLE, Amendment, Overlay
from labacq.store.batch import Batch, keywords_of
from labacq.store.database import Database
from labacq.store.documents import seal, storable, to_json, unseal
from labacq.store.runs import RunInfo, StoredRun
from labacq.store.saving import write_rows
from labacq.store.schema import PURGED, amendments, documents, runs, states
from labacq.store.writer_lock import WriterLock


class RunConflict(InputError):
    """The run is not in a state for this change: it is running, or has been changed meanwhile."""


def rename(database: Database, run: StoredRun, name: str | None, note: str | None) -> None:
    """Give a run another name or note. None leaves that one as it is."""
    given = {"name": name, "note": note}
    texts = {key: storable(v, f"a run's {key}") for key, v in given.items() if v is not None}
    with _changing(database, run) as (connection, row):
        name, note = texts.get("name", row.name), texts.get("note", row.note)
        both = Amendment("name", "", row.name, name), Amendment("note", "", row.note, note)
        add_amendments(connection, row.id, [each for each in both if each.was != each.now])
        keywords = keywords_of(name, note, run.channels)
        connection.execute(runs.update().filter_by(id=row.id).values(**texts, keywords=keywords))


def save_table(
    database: Database,
    run: StoredRun,
    table: Mapping[str, Any],
    changes: Sequence[Amendment],
    overlays: Mapping[str, Overlay] | None = None,
    readings: Batch | None = None,
) -> None:
    """Replace the table that `run` has, unless another has been saved since `run` was read.

    `readings` take the place of all that the run has, which must come from that table's cells.
    """
    if readings and not (run.table or {}).get("rows"):
        raise InputError(f"run {run.id} was not typed as a table, so its readings cannot change.")
    with _changing(database, run) as (connection, row):
        _check_ended(database, row, "analysed")
        held = connection.scalar(sa.select(documents.c.body).filter_by(run_id=row.id, name=TABLE))
        if to_json(held and unseal(held), "a table") != to_json(run.table, "a table"):
            raise changed_elsewhere(run)
        if readings:
            for each in (schema.blocks, schema.series, schema.channels, documents):
                connection.execute(each.delete().filter_by(run_id=row.id))
            write_rows(connection, row.id, [readings])
            keywords = readings.run["keywords"]
            connection.execute(runs.update().filter_by(id=row.id).values(keywords=keywords))
        write_table(connection, row.id, table, overlays or {})
        add_amendments(connection, row.id, changes)


def changed_elsewhere(run: RunInfo) -> RunConflict:
    """The error for a table that would overwrite someone else's work."""
    return RunConflict(f"the table of run {run.id} was changed elsewhere meanwhile. Open it again.")


def delete(database: Database, run: RunInfo) -> None:
    """Take a run out of the list. It keeps all that it has."""
    with _changing(database, run) as (connection, row):
        _check_ended(database, row, "deleted")
        _set_state(connection, row.id, deleted_ns=time.time_ns())


def restore(database: Database, run: RunInfo) -> None:
    """Bring a deleted run back."""
    with _changing(database, run) as (connection, row):
        _set_state(connection, row.id, deleted_ns=None)


def purge(database: Database, run: RunInfo) -> None:
    """Destroy a deleted run. Its row stays, emptied, so that no other run gets its number."""
    with _changing(database, run) as (connection, row):
        if connection.scalar(sa.select(states.c.deleted_ns).filter_by(run_id=row.id)) is None:
            raise RunConflict(f"run {row.id} is not deleted, and only a deleted run is purged.")
        _check_ended(database, row, "purged")
        for table in schema.tables.sorted_tables:
            if table not in (runs, states):
                connection.execute(table.delete().filter_by(run_id=row.id))
        emptied = dict.fromkeys(("name", "note", "keywords", "writer"), "")
        connection.execute(runs.update().filter_by(id=row.id).values(**emptied, status=PURGED))
        _set_state(connection, row.id, result=None, result_of=None)


def remember_results(database: Database, results: Sequence[tuple[str, str, str]]) -> None:
    """Keep each (uid, `RunInfo.edition`, main result) for listings, if the database can be written.

    They can always be worked out again, so a failure is no error, no format is upgraded, and
    nobody is waited for.
    """
    with suppress(StoreError):
        if not (results and database.exists()) or database.outdated:
            return
        database.check_place()
        if database.in_use():
            return
        with database.writing() as connection:
            for uid, edition, text in results:
                live = sa.select(runs.c.id).filter_by(uid=uid).where(runs.c.status != PURGED)
                if run_id := connection.scalar(live.with_for_update(skip_locked=True)):
                    result = storable(text, "a result")
                    _set_state(connection, run_id, result=result, result_of=edition)


def write_table(
    connection: sa.Connection,
    run_id: int,
    table: Mapping[str, Any] | None,
    overlays: Mapping[str, Overlay],
) -> None:
    """Write a run's table and its overlays, in the caller's transaction."""
    laid = {name: vars(each) for name, each in overlays.items() if each != Overlay()}
    for name, data in ((TABLE, table), (OVERLAY, laid)):
        connection.execute(documents.delete().filter_by(run_id=run_id, name=name))
        if data:
            body = seal(to_json(data, "a table"))
            connection.execute(documents.insert().values(run_id=run_id, name=name, body=body))


def add_amendments(connection: sa.Connection, run_id: int, changes: Sequence[Amendment]) -> None:
    """Add amendments after a run's earlier ones, in the caller's transaction."""
    count = sa.select(sa.func.count()).select_from(amendments).filter_by(run_id=run_id)
    rows = [
        {"run_id": run_id, "number": number, "body": seal(to_json(vars(each), "an amendment"))}
        for number, each in enumerate(changes, connection.scalar(count) or 0)
    ]
    if rows:
        connection.execute(amendments.insert(), rows)


@contextmanager
def _changing(database: Database, run: RunInfo) -> Iterator[tuple[sa.Connection, Any]]:
    """A transaction that holds the run's row, and counts as one revision of the run."""
    database.prepare()
    with database.writing() as connection:
        query = lookup.select_runs(database).where(runs.c.uid == run.uid, runs.c.status != PURGED)
        row = connection.execute(query.with_for_update()).first()
        if row is None:
            raise RunConflict(f"run {run.id} is no longer in the database.")
        _set_state(connection, row.id, revision=states.c.revision + 1)
        yield connection, row


def _set_state(connection: sa.Connection, run_id: int, **values: Any) -> None:
    if connection.scalar(sa.select(states.c.run_id).filter_by(run_id=run_id)) is None:
        connection.execute(states.insert().values(run_id=run_id, revision=0))
    connection.execute(states.update().filter_by(run_id=run_id).values(values))


def _check_ended(database: Database, row: Any, done: str) -> None:
    if row.status == "running" and not lookup.is_abandoned(database, row):
        raise RunConflict(f"run {row.id} is running, so it cannot be {done}. Stop it first.")
    if WriterLock(database.address.spool_folder, row.uid, row.writer).spool_path.exists():
        raise RunConflict(f"run {row.id} still has readings in the spool. Try again.")
