"""The database as Python scripts use it: runs in, runs with their results out."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Self

from labacq.bench.connecting import metadata_for
from labacq.bench.logs import Log, default_channel
from labacq.bench.meter import Meter, bench_of
from labacq.bench.schedule import Schedule
from labacq.dataset.column_meters import EVERY
from labacq.errors import InputError
from labacq.runs.recording import Recording
from labacq.runs.run import Run
from labacq.store import store
from labacq.store.runs import RunInfo

if TYPE_CHECKING:
    from labacq.analysis.calibration_history import CalibrationHistory
    from labacq.analysis.certificate_entries import CertificateEntries


class Store:
    """The database of runs. Nothing is created until the first run is recorded.

    Args:
        path_or_url: A SQLite file or a PostgreSQL URL; by default LABACQ_DB, else ./labacq.db.

    >>> import labacq as lq
    >>> with lq.Store("lab.db") as store, lq.connect("keysight-34401a", "sim") as meter:
    ...     store.acquire(meter, n=5, name="Reference").status
    ...     [each.name for each in store.runs()]
    'complete'
    ['Reference']
    """

    def __init__(self, path_or_url: str | os.PathLike[str] | None = None) -> None:
        self._store = store.Store(path_or_url)

    def acquire(
        self,
        meters: Meter | Mapping[str, Meter],
        n: int | None = None,
        *,
        duration: float | str | None = None,
        every: float | str | None = None,
        burst: bool = False,
        together: bool = False,
        max_outage: float | str | None = None,
        alarms: Mapping[str, str] | None = None,
        stop_on_alarm: bool = False,
        name: str = "",
        note: str = "",
    ) -> Run:
        """Record a meter, or several by channel name, until `n`, `duration` or Ctrl-C.

        Args:
            meters: From `connect`. A lone meter's channel is named after its function.
            n: The number of readings of each channel.
            duration: How long to record. Times are seconds, or texts such as "8 h".
            every: The time from one reading to the next. By default each meter has its own pace.
            burst: Take the `n` readings through the meter's memory.
            together: Read the meters in turn, so that their readings pair up.
            max_outage: How long to wait for a lost link before the run fails.
            alarms: Limits by channel, as `{"V": "4.9..5.1"}`. Leaving them is an event.
            stop_on_alarm: End the run, as stopped, at the first alarm.
            name: A name to find the run by.
            note: A remark to keep with the run.
        """
        named = meters if isinstance(meters, Mapping) else {"": meters}
        instruments, places = {}, {}
        for channel, meter in named.items():
            if not isinstance(meter, Meter):
                raise InputError(f"expected a meter from connect(), not {meter!r}")
            bench, instrument = bench_of(meter)
            channel = channel or default_channel(instrument)
            instruments[channel] = instrument
            places[channel] = bench, next(iter(bench.instruments))
        schedule = Schedule.of(n, duration, every, burst, max_outage)
        metadata = dataclasses.replace(
            metadata_for(places), alarms=alarms or None, stop_on_alarm=stop_on_alarm or None
        )
        details: dict[str, Any] = {"name": name, "note": note, "metadata": metadata}
        log = Log.start(self._store, instruments, schedule, together=together, **details)
        log.record()
        return Run(log.recorder.stored())

    def record(
        self,
        channels: str | Mapping[str, Mapping[str, Any]],
        *,
        together: bool = False,
        name: str = "",
        note: str = "",
        **description: Any,
    ) -> Recording:
        """Start a run for readings that you take yourself: one channel, or several by name.

        Args:
            channels: A channel's name, or several names with a description of each, as
                `{"U": {"unit": "V"}, "I": {"unit": "mA"}}`.
            together: The k-th readings of all channels belong to one moment.
            name: A name to find the run by.
            note: A remark to keep with the run.
            **description: The meter of every channel, unless its own description says otherwise.
                Give `driver`, `function`, `range` and settings as for `connect`; values are then in
                the function's unit, such as A for "dci". For a meter without a driver, give `unit`
                and accuracy options. Channels and runs with one `label` share that meter's errors.

        >>> import labacq as lq
        >>> with lq.Store("lab.db") as store:
        ...     with store.record("I", unit="mA", accuracy="0.5%") as recording:
        ...         recording.add("I", [19.5, 20.5])
        ...     recording.run["I"].value
        20.0
        """
        tables = {channels: {}} if isinstance(channels, str) else channels
        if not (
            isinstance(tables, Mapping)
            and tables
            and all(isinstance(table, Mapping) for table in tables.values())
        ):
            raise InputError(
                'name the channels, as in record("U", unit="V") or record({"U": {"unit": "V"}})'
            )
        described = {channel: {**description, **table} for channel, table in tables.items()}
        return Recording(self._store, described, together, name, note)

    def runs(
        self,
        *,
        search: str = "",
        status: str | None = None,
        limit: int | None = None,
        deleted: bool = False,
    ) -> list[RunInfo]:
        """List the runs, newest first.

        Args:
            search: Words that must each be in a run's name, note, channels or drivers.
            status: Only runs with this status, such as "complete".
            limit: The most runs to list.
            deleted: List the deleted runs, which can be restored, in place of the others.
        """
        page = self._store.runs(search=search, status=status, limit=limit, deleted=deleted)
        return list(page.runs)

    def run(self, run: int | str, *, channel: str | None = None, **accuracy: Any) -> Run:
        """Open a stored run, to get its readings and results.

        Args:
            run: Its id, its uid or "last".
            channel: The channel that the accuracy options are for; by default all.
            **accuracy: Accuracy options that override the stored ones. The database is not changed.
        """
        return Run(self._store.run(run), {channel or EVERY: accuracy})

    def certificate_entries(self, run: int | str) -> CertificateEntries:
        """The corrections and uncertainties that a calibration gives the meter's later readings.

        `write(path)` saves them as a bench file, and `options` are keywords for `connect`.

        Args:
            run: The calibration's id, its uid or "last".
        """
        from labacq.runs.calibrations import certificate_entries

        return certificate_entries(self._store, run)

    def calibration_history(self, label: str) -> CalibrationHistory:
        """A meter's error at each point of its calibrations, and its drift per year.

        Args:
            label: The meter's `label` in the procedures.
        """
        from labacq.runs.calibrations import calibration_history

        return calibration_history(self._store, label)

    def edit(
        self,
        run: int | str,
        *,
        name: str | None = None,
        note: str | None = None,
        set_aside: Iterable[int] | None = None,
        put_back: Iterable[int] | None = None,
    ) -> Run:
        """Change a run, and return it as it now is. The run keeps a record of each change.

        Args:
            run: Its id, its uid or "last".
            name: The new name.
            note: The new note.
            set_aside: Rows of a table or a log, or points of a sweep, to leave out of all results.
                They count from 1.
            put_back: Those to use again.

        >>> import labacq as lq
        >>> with lq.Store("lab.db") as store:
        ...     with store.record("U", unit="V", accuracy="0.5%") as recording:
        ...         recording.add("U", [4.98, 50.1, 5.02])
        ...     store.edit("last", name="Battery", set_aside=[2]).channel().summary.mean
        5.0
        """
        stored = self._store.run(run)
        if set_aside is not None or put_back is not None:
            from labacq.runs.amending import move_rows

            given = (() if rows is None else rows for rows in (set_aside, put_back))
            move_rows(self._store, stored, *given)
        return self.run(self._store.edit(stored.uid, name=name, note=note).uid)

    def delete(self, run: int | str) -> None:
        """Take a run that has ended out of the list. `restore` brings it back.

        Args:
            run: Its id, its uid or "last".
        """
        self._store.delete(run)

    def restore(self, run: int | str) -> Run:
        """Bring a deleted run back, and return it.

        Args:
            run: Its id, its uid, or "last" for the one that was deleted last.
        """
        return self.run(self._store.restore(run).uid)

    def purge(self, run: int | str | None = None) -> list[int]:
        """Destroy deleted runs for good, and return their ids.

        Args:
            run: One deleted run; by default all of them.
        """
        return [each.id for each in self._store.purge(run)]

    def backup(self, path: str | os.PathLike[str]) -> None:
        """Write a whole, consistent copy of the database, also while runs are being written.

        A run that is going on is copied as far as it has got, as interrupted.

        Args:
            path: A SQLite file, which `Store(path)` opens. An earlier backup there is replaced.

        >>> import labacq as lq
        >>> with lq.Store("lab.db") as store:
        ...     with store.record("U", unit="V", accuracy="0.5%") as recording:
        ...         recording.add("U", [4.98, 5.01])
        ...         store.backup("copy.db")
        >>> lq.Store("copy.db").run("last").channel().summary.n
        2
        """
        self._store.backup(path)

    def close(self) -> None:
        """Close the connections to the database. A `with` block does this for you."""
        self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return repr(self._store)
