"""The store: start, resume, find and move runs."""

import os
import time
import uuid
from collections.abc import Mapping
from typing import Any, Self

from labacq.errors import InputError, StoreError
from labacq.readings import InstrumentInfo
from labacq.store import lookup
from labacq.store.address import parse_address
from labacq.store.batch import Draft, Lane
from labacq.store.claim import Claim
from labacq.store.courier import Courier
from labacq.store.database import Database
from labacq.store.recovery import recover
from labacq.store.runs import RunPage, StoredRun
from labacq.store.saving import Saver
from labacq.store.schema import runs
from labacq.store.spool import Spool
from labacq.store.writer import RunWriter
from labacq.version import __version__

STARTING_PATIENCE = 15.0


class Store:
    """A SQLite file or a PostgreSQL URL; by default LABACQ_DB, else ./labacq.db.

    Nothing is created until the first run is written. Any thread may call it.
    """

    def __init__(self, path_or_url: str | os.PathLike[str] | None = None) -> None:
        self._database = Database(parse_address(path_or_url))

    @property
    def location(self) -> str:
        """The path or the URL, without a password."""
        return self._database.address.location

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
        claim = self._claim(uuid.uuid4().hex)
        courier = self._courier(claim)
        try:
            courier.send(draft.seal(*draft.take()), STARTING_PATIENCE)
            if courier.failure:
                raise courier.failure
        except BaseException:
            saved = courier.finish(0)
            courier.spool.remove()
            claim.release(settled=not saved and courier.failure is not None)
            if courier.failure:
                raise courier.failure from None
            raise
        return RunWriter(claim, courier, draft, started_ns)

    def resume_run(self, reference: int | str) -> RunWriter:
        """Go on with a run that did not complete. Each channel goes on in a new series."""
        run = self.run(reference)
        claim = self._claim(run.uid)
        try:
            batch = self._take_over(claim)
            run = self.run(run.uid)  # only now can nobody else add to it
        except BaseException as error:
            claim.release(settled=isinstance(error, InputError))
            raise
        courier = self._courier(claim)
        courier.saver.run_id = run.id
        return RunWriter(claim, courier, _continuation(run, batch), run.started_ns)

    def run(self, reference: int | str) -> StoredRun:
        """The run with this id or uid, or the "last" one, as it is now."""
        recover(self._database)
        if run := lookup.find_run(self._database, reference):
            return run
        if not self._database.exists():
            raise InputError(
                f'there is no labacq database at "{self.location}", and so no run {reference}. '
                "Name the database with --db or LABACQ_DB."
            )
        raise InputError(
            f'there is no run {reference} in "{self.location}". "labacq runs" lists the runs.'
        )

    def runs(
        self,
        *,
        search: str = "",
        status: str | None = None,
        limit: int | None = 50,
        offset: int = 0,
    ) -> RunPage:
        """Runs, newest first. Each word of `search` must be in a name, note, channel or driver."""
        recover(self._database)
        return lookup.list_runs(self._database, search, status, limit, offset)

    def export_archive(self, reference: int | str, path: str | os.PathLike[str]) -> None:
        """Write a run, with all that its results depend on, to one file."""
        self.run(reference).export_archive(path)

    def import_archive(self, path: str | os.PathLike[str]) -> StoredRun:
        """Add an archived run under its old uid, unless it is here already."""
        from labacq.store.archive import read_archive

        return self.run(read_archive(self._database, path))

    def close(self) -> None:
        """Give up the connections that are not in use."""
        self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Store({self.location!r})"

    def _claim(self, uid: str) -> Claim:
        self._database.check_place()
        recover(self._database)
        claim = Claim(self._database.address.spool_folder, uid)
        claim.acquire()
        return claim

    def _courier(self, claim: Claim) -> Courier:
        saver = Saver(self._database, claim.uid, claim.writer)
        return Courier(saver, Spool(claim.spool_path), lambda: recover(self._database))

    def _take_over(self, claim: Claim) -> int:
        """Become the run's writer, which shuts out the old one. Returns its last batch."""
        database = self._database
        database.prepare()
        with database.writing() as connection:
            query = lookup.select_runs(database).where(runs.c.uid == claim.uid).with_for_update()
            row = connection.execute(query).one()
            if row.status == "complete":
                raise InputError(f"run {row.id} is complete, so there is nothing to resume.")
            if row.status == "running" and not lookup.is_abandoned(database, row):
                raise InputError(f"run {row.id} is still being written. Stop that program first.")
            if Claim(database.address.spool_folder, row.uid, row.writer).spool_path.exists():
                raise StoreError(f"run {row.id} still has readings in the spool. Try again.")
            connection.execute(
                runs.update()
                .where(runs.c.id == row.id)
                .values(
                    writer=claim.writer, status="running", ended_ns=None, heartbeat_ns=row.now_ns
                )
            )
            return int(row.batch)


def _continuation(run: StoredRun, batch: int) -> Draft:
    draft = Draft(batch, run.event_count)
    for number, (name, size) in enumerate(run.counts.items()):
        draft.lanes[name] = Lane(number, ended=True, size=size)
    for series in run.series:
        lane = draft.lanes[series.channel]
        lane.latest, lane.series_count = series, series.index + 1
    return draft
