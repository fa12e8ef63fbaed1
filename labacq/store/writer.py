"""Append to a run at memory speed, while a background thread makes it safe."""

import atexit
import os
import threading
import time
from collections.abc import Callable
from types import TracebackType
from typing import Any, Self

from labacq.errors import LabacqError, StoreError, unknown
from labacq.readings import Block, Event, InstrumentInfo, Reading, SeriesInfo
from labacq.store.batch import FIELDS, FULL_LOAD, STATUSES, Draft, Status
from labacq.store.delivery import Delivery, log
from labacq.store.faults import as_failure

INTERVAL = 0.05
"""How long a reading waits in memory before it is written to the spool."""
CLOSING_TIMEOUT = 10.0
_PACE_EVERY = 512 * FIELDS


class RunWriter:
    """The one writer of a run. Any thread may call it.

    As a context manager it ends the run as complete, stopped (Ctrl-C) or failed (an exception).
    """

    def __init__(self, uid: str, delivery: Delivery, draft: Draft, started_ns: int) -> None:
        self.uid = uid
        self.started_ns = started_ns
        self.end_time: Callable[[], int] = lambda: time.time_ns()
        """Gives the time at which the run ends. A run with a clock of its own replaces it."""
        self._delivery = delivery
        self._draft = draft
        self._open = draft.open
        self._lock = threading.RLock()
        self._changed = threading.Condition(self._lock)
        self._safe = draft.number - 1  # the last batch in the spool
        self._taken_at = time.monotonic()
        self._hurry = self._closing = self._reported = False
        self._failure: LabacqError | None = None
        self._closer = threading.Lock()
        self._finished = False
        self._process = os.getpid()
        self._thread = threading.Thread(target=self._work, name="labacq-writer", daemon=True)
        self._thread.start()
        delivery.started = True
        atexit.register(self._abandon)

    @property
    def id(self) -> int | None:
        """The run's number, or None while the database has yet to answer."""
        return self._delivery.saver.run_id

    @property
    def spooling(self) -> bool:
        """Whether readings are waiting in the local spool for a database that is busy or away."""
        return self._delivery.late

    @property
    def is_open(self) -> bool:
        """Whether it still takes readings."""
        return not (self._closing or self._failure or self._delivery.failure)

    def append(self, channel: str, reading: Reading) -> SeriesInfo:
        """Add a reading to the channel's latest series, or a new one if its function differs."""
        with self._lock:
            target = self._open.get(channel)
            if (
                target is None
                or reading.function != target[0].function
                or reading.unit != target[0].unit
            ):
                self._check_open()
                target = self._draft.open_list(channel, reading)
            series, fields = target
            fields.extend(reading)
            if not len(fields) % _PACE_EVERY:
                self._pace()
            return series

    def extend(self, channel: str, block: Block) -> SeriesInfo:
        """Add a block as `append` would its readings. The caller may then reuse its arrays."""
        for start in range(0, max(len(block), 1), FULL_LOAD):
            part = _copy(block[start : start + FULL_LOAD])
            with self._lock:
                self._check_open()
                series = self._draft.extend(channel, part)
        return series

    def start_series(
        self, channel: str, function: str, unit: str, point: int | None = None
    ) -> SeriesInfo:
        """End the channel's latest series and start the next."""
        with self._lock:
            self._check_open()
            return self._draft.start_series(channel, function, unit, point)

    def discard(self, series: SeriesInfo) -> None:
        """Keep a series' readings, but mark them as left out of results."""
        with self._lock:
            self._check_open()
            self._draft.discard(series)

    def add_event(self, event: Event) -> None:
        """Record an event. It is never stored ahead of the readings appended before it."""
        with self._lock:
            self._check_open()
            self._draft.add_event(event)

    def set_channel(self, name: str, info: InstrumentInfo) -> None:
        """Add a channel, or replace what is known of its instrument."""
        with self._lock:
            self._check_open()
            self._draft.set_channel(name, info)

    def update_metadata(self, **keys: Any) -> None:
        """Add keys to the run's metadata, or replace their values."""
        with self._lock:
            self._check_open()
            details = self._draft.details
            self._draft.set_details(details | {"metadata": details["metadata"] | keys})

    def flush(self) -> None:
        """Return once everything so far is in the database, or in the spool if that is late."""
        with self._lock:
            self._check_open()
            wanted = self._draft.number - self._draft.empty
            self._hurry = True
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._safe >= wanted or self._failure)
        self._delivery.commit()
        self._raise_failure()

    def close(self, status: Status = "complete") -> None:
        """End the run. If the database stays away, the rest waits in the spool, with a warning."""
        if status not in STATUSES[1:]:
            raise unknown("final status", status, STATUSES[1:])
        if self._process != os.getpid():  # a forked child is ending; the run is its parent's
            return
        with self._closer:
            if self._finished:
                return
            ended_ns = self.end_time()
            with self._lock:
                if not self._closing:
                    failed = self._failure or self._delivery.failure
                    self._draft.end("failed" if failed else status, ended_ns)
                    self._closing = True
                    self._open.clear()
                    self._changed.notify_all()
            self._thread.join()
            settled = self._delivery.finish(CLOSING_TIMEOUT) and not self._failure
            self._delivery.release(settled=settled)
            self._finished = True
            atexit.unregister(self._abandon)
        if not self._reported:
            self._raise_failure()
        if self.spooling and not (self._failure or self._delivery.failure):
            log.warning(
                "The database has not taken all of run %s. The rest is safe in %s, and is sent by "
                "the next labacq command on this computer that reaches the database.",
                self.id or self.uid,
                self._delivery.spool.path,
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if kind is None:
            self.close()
        else:
            self.close("stopped" if issubclass(kind, KeyboardInterrupt) else "failed")

    def _abandon(self) -> None:
        """The program is ending without having closed the run."""
        try:
            self.close("interrupted")
        except LabacqError as error:
            log.error("%s", error)

    def _check_open(self) -> None:
        """Wait until there is room for more, and raise if the run takes nothing more."""
        if self._process != os.getpid():
            raise StoreError("a run takes readings only in the process that started it.")
        self._pace()
        self._raise_failure()
        if self._closing:
            raise StoreError(f"run {self.id or self.uid} has ended, and takes nothing more.")

    def _raise_failure(self) -> None:
        if failure := self._failure or self._delivery.failure:
            self._reported = True
            kept = f' What it did not take is kept in "{self._delivery.spool.path}".'
            raise StoreError(f"{failure}{kept if self.spooling else ''}")

    def _pace(self) -> None:
        """Make the caller wait if it outruns the disk, or leaves the other threads no time."""
        if self._draft.load >= FULL_LOAD:
            self._hurry = True
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._draft.load < FULL_LOAD or self._failure)
        elif (
            self._safe < self._draft.number - 1
            and time.monotonic() - self._taken_at > INTERVAL / 4
            and self._draft.load >= FULL_LOAD // 32
        ):
            self._changed.wait(INTERVAL)

    def _work(self) -> None:
        try:
            while self._send_next():
                pass
        except Exception as error:
            with self._lock:
                self._failure = self._delivery.failure or as_failure(error)
                self._open.clear()
                self._changed.notify_all()

    def _send_next(self) -> bool:
        with self._lock:
            remaining = self._taken_at + INTERVAL - time.monotonic()
            self._changed.wait_for(lambda: self._hurry or self._closing, remaining)
            self._taken_at, self._hurry, last = time.monotonic(), False, self._closing
            if self._draft.empty:
                return not last
            taken = self._draft.take()
            self._changed.notify_all()
        batch = self._draft.seal(*taken)
        self._delivery.send(batch)
        with self._lock:
            self._safe = batch.number
            self._changed.notify_all()
        return not last


def _copy(block: Block) -> Block:
    columns = (block.value, block.time_ns, block.range, block.resolution, block.flags)
    # A constant column has no stride, and would only grow by being copied.
    copies: list[Any] = [column.copy() if column.strides[0] else column for column in columns]
    return Block(block.function, block.unit, *copies)
