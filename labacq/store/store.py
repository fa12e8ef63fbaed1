"""The store: start, resume, find and move runs."""

import os
import time
import uuid
import weakref
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, Self

from labacq.errors import InputError, StoreError
from labacq.notices import option
from labacq.readings import InstrumentInfo
from labacq.store import editing, lookup, sqlite
from labacq.store.address import Address, parse_address
from labacq.store.amendments import Amendment, Overlay
from labacq.store.batch import Batch, ChannelState, Draft
from labacq.store.database import Database
from labacq.store.delivery import Delivery, log
from labacq.store.recovery import recover
from labacq.store.runs import RunInfo, RunPage, StoredRun
from labacq.store.schema import runs
from labacq.store.writer import RunWriter
from labacq.store.writer_lock import WriterLock
from labacq.version import __version__

STARTING_TIMEOUT = 15.0


class DeletedRun(InputError):
    """The run that was asked for is deleted, and can be restored."""


class Store:
    """The raw runs in a SQLite file or at a PostgreSQL URL. Any thread may call it.

    The default is LABACQ_DB, else ./labacq.db. Nothing is created until the first run is written.
    Users' scripts get `labacq.runs.store.Store`, which wraps this one and adds the results.
    """

    def __init__(self, path_or_url: str | os.PathLike[str] | None = None) -> None:
        self._database = Database(parse_address(path_or_url))
        self._writers: weakref.WeakSet[RunWriter] = weakref.WeakSet()

    @property
    def location(self) -> str:
        """The path or the URL, without a password."""
        return self._database.address.location

    @property
    def address(self) -> Address:
        """Where the database and its spool are."""
        return self._database.address

    def create_run(
        self,
        channels: Mapping[str, InstrumentInfo],
        *,
        name: str = "",
        note: str = "",
        conditions: Mapping[str, Any] | None = None,
        experiment: str | None = None,
        metadata: Mapping[str, Any] | None = None,
        started_ns: int | None = None,
    ) -> RunWriter:
        """Start a run. If the database is busy or away, the run starts in the spool."""
        started_ns = time.time_ns() if started_ns is None else started_ns
        details = {
            "conditions": dict(conditions or {}),
            "experiment": experiment,
            "metadata": dict(metadata or {}),
        }
        draft = Draft()
        draft.begin(name, note, started_ns, __version__, channels, details)
        lock = self._lock_run(uuid.uuid4().hex)
        delivery = Delivery(self._database, lock)
        try:
            delivery.send(draft.seal(*draft.take()))
            delivery.commit(STARTING_TIMEOUT)
            if delivery.failure:
                raise delivery.failure
        except BaseException:
            saved = delivery.finish(0)
            delivery.spool.remove()
            refused = not saved and delivery.failure is not None
            delivery.release(settled=refused)
            if delivery.failure:
                raise delivery.failure from None
            raise
        return self._writer(lock, delivery, draft, started_ns)

    def resume_run(
        self, reference: int | str, same_series: bool = False, *, reopen: bool = False
    ) -> RunWriter:
        """Go on with a run that did not complete: in new series, or in each channel's last.

        With `reopen` a complete run is taken too, as when a sweep's last point is taken again.
        """
        run = self.run(reference)
        lock = self._lock_run(run.uid)
        try:
            batch = self._take_over(lock, reopen)
            run = self.run(run.uid)  # only now can nobody else add to it
        except BaseException as error:
            lock.release(settled=isinstance(error, InputError))
            raise
        delivery = Delivery(self._database, lock)
        delivery.saver.run_id = run.id
        return self._writer(lock, delivery, _continuation(run, batch, same_series), run.started_ns)

    def run(self, reference: int | str) -> StoredRun:
        """The run with this id or uid, or the "last" one, as it is now."""
        recover(self._database)
        run = lookup.find_run(self._database, reference)
        if run is None:
            raise self._missing(reference)
        if run.deleted_ns is not None:
            raise DeletedRun(f'run {run.id} is deleted. "labacq restore {run.id}" brings it back.')
        return run

    def info(self, reference: int | str, deleted: bool = False) -> RunInfo:
        """A run as it is listed, deleted or not. With `deleted`, "last" is the last one deleted."""
        recover(self._database)
        if run := lookup.find_info(self._database, reference, deleted):
            return run
        if deleted and str(reference).strip().lower() == "last":
            raise InputError(f'there is no deleted run in "{self.location}".')
        raise self._missing(reference)

    def edit(
        self, reference: int | str, *, name: str | None = None, note: str | None = None
    ) -> RunInfo:
        """Give a run another name or note. Its amendments keep the old one."""
        run = self.run(reference)
        if name is not None or note is not None:
            editing.rename(self._database, run, name, note)
        return self.info(run.uid)

    def save_table(
        self,
        run: StoredRun,
        table: Mapping[str, Any],
        changes: Sequence[Amendment] = (),
        overlays: Mapping[str, Overlay] | None = None,
        readings: Batch | None = None,
    ) -> StoredRun:
        """Keep a run's table view, as `editing.save_table` describes."""
        editing.save_table(self._database, run, table, changes, overlays, readings)
        return self.run(run.uid)

    def delete(self, reference: int | str) -> RunInfo:
        """Take a run that has ended out of the list, until it is restored."""
        run = self.info(reference)
        if run.deleted_ns is None:
            editing.delete(self._database, run)
        return self.info(run.uid)

    def restore(self, reference: int | str) -> RunInfo:
        """Bring a deleted run back, under its old number."""
        run = self.info(reference, deleted=True)
        if run.deleted_ns is not None:
            editing.restore(self._database, run)
        return self.info(run.uid)

    def purge(self, reference: int | str | None = None) -> list[RunInfo]:
        """Destroy a deleted run, or all of them, for good. Returns the runs destroyed."""
        if reference is None:
            chosen = list(self.runs(deleted=True, limit=None).runs)
        else:
            chosen = [self.info(reference, deleted=True)]
        for run in chosen:
            editing.purge(self._database, run)
        return chosen

    def remember_results(self, results: Sequence[tuple[str, str, str]]) -> None:
        """Keep each (uid, edition, main result) for listings."""
        editing.remember_results(self._database, results)

    def _missing(self, reference: int | str) -> InputError:
        if not self._database.exists():
            return InputError(
                f'there is no labacq database at "{self.location}", and so no run {reference}. '
                f"Name the database with {option('db')} or LABACQ_DB."
            )
        return InputError(
            f'there is no run {reference} in "{self.location}". "labacq runs" lists the runs.'
        )

    def runs(
        self,
        *,
        search: str = "",
        status: str | None = None,
        limit: int | None = 50,
        offset: int = 0,
        deleted: bool = False,
    ) -> RunPage:
        """Runs, newest first. Each word of `search` must be in a name, note, channel or driver."""
        recover(self._database)
        return lookup.list_runs(self._database, search, status, limit, offset, deleted)

    def export_archive(self, reference: int | str, path: str | os.PathLike[str]) -> None:
        """Write a run, with all that its results depend on, to one file."""
        from labacq.store.archive import write_archive

        write_archive(self.run(reference), path)

    def backup(self, path: str | os.PathLike[str]) -> int:
        """Write every run, as far as it has got, to one SQLite file. Returns their number."""
        from labacq.store.backup import write_backup

        for writer in list(self._writers):
            if writer.is_open:
                with suppress(StoreError):  # another thread has just ended it
                    writer.flush()
        recover(self._database)
        return write_backup(self._database, path)

    def import_archive(self, path: str | os.PathLike[str]) -> StoredRun:
        """Add an archived run under its old uid, or restore it if it is here already."""
        from labacq.store.archive import read_archive

        return self.run(self.restore(read_archive(self._database, path)).uid)

    def close(self) -> None:
        """Give up the connections that are not in use."""
        self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Store({self.location!r})"

    def _lock_run(self, uid: str) -> WriterLock:
        self._database.check_place()
        if (path := self._database.address.path) and sqlite.is_on_network(path):
            log.warning(
                'The database "%s" is on a network drive, whose locks may fail and so damage it. '
                "Record to a local disk, or use PostgreSQL for several computers.",
                self.location,
            )
        recover(self._database)
        lock = WriterLock(self._database.address.spool_folder, uid)
        lock.acquire()
        return lock

    def _writer(
        self, lock: WriterLock, delivery: Delivery, draft: Draft, started_ns: int
    ) -> RunWriter:
        writer = RunWriter(lock.uid, delivery, draft, started_ns)
        self._writers.add(writer)
        return writer

    def _take_over(self, lock: WriterLock, reopen: bool) -> int:
        """Become the run's writer, which shuts out the old one. Returns its last batch."""
        database = self._database
        database.prepare()
        with database.writing() as connection:
            query = lookup.select_runs(database).where(runs.c.uid == lock.uid).with_for_update()
            row = connection.execute(query).one()
            if row.status == "complete" and not reopen:
                raise InputError(f"run {row.id} is complete, so there is nothing to resume.")
            if row.status == "running" and not lookup.is_abandoned(database, row):
                raise InputError(f"run {row.id} is still being written. Stop that program first.")
            if WriterLock(database.address.spool_folder, row.uid, row.writer).spool_path.exists():
                raise StoreError(f"run {row.id} still has readings in the spool. Try again.")
            connection.execute(
                runs.update()
                .where(runs.c.id == row.id)
                .values(
                    writer=lock.writer, status="running", ended_ns=None, heartbeat_ns=row.now_ns
                )
            )
            return int(row.batch)


def _continuation(run: StoredRun, batch: int, same_series: bool) -> Draft:
    """The draft that goes on where a stored run left off."""
    draft = Draft(batch, run.event_count)
    draft.details = {key: getattr(run, key) for key in ("conditions", "experiment", "metadata")}
    for number, (name, size) in enumerate(run.counts.items()):
        draft.channels[name] = ChannelState(number, ended=not same_series, size=size)
    for series in run.series:
        state = draft.channels[series.channel]
        state.latest, state.series_count = series, series.index + 1
    return draft
