"""Get each batch into the spool at once, and from there into the database when it answers."""

import logging
import threading
import time
from contextlib import suppress

from labacq.errors import LabacqError, StoreError
from labacq.store.anchor import Anchor
from labacq.store.batch import Batch
from labacq.store.database import Database
from labacq.store.faults import BatchesLost, RunMismatch, Unavailable, as_failure
from labacq.store.recovery import recover
from labacq.store.saving import Saver
from labacq.store.spool import GROUP_BYTES, Spool
from labacq.store.writer_lock import WriterLock

log = logging.getLogger("labacq.store")

# Times are in seconds.
HEARTBEAT = 5.0
COMMIT_INTERVAL = 0.2
SYNC_AFTER = 0.75
"""The spool is synced when a batch has waited one to two times this long for the database."""
LATE = 2.0
"""A database that keeps a batch waiting this long counts as away."""
KEPT_BYTES = 64 * 2**20
"""The spool keeps this much of what the database has, in case an older copy overwrites that."""
_LONGEST_REST = 0.5  # between two commits
_WATCH = 0.1  # between two looks at the writer's files
_RETRY = 0.25  # between two tries of a database that is away


class Delivery:
    """Talks to the database on a thread of its own, since any call to it may hang."""

    def __init__(self, database: Database, lock: WriterLock) -> None:
        self._anchor = Anchor.of(database, lock.link_path)
        self.saver = Saver(database, lock.uid, lock.writer, self._anchor)
        self.spool = Spool(lock.spool_path)
        self.failure: LabacqError | None = None
        self.started = False
        """Whether the run has begun. From then on, a fault of the database is waited out."""
        self._lock = lock
        self._database = database
        self._changed = threading.Condition()
        self._sent = self._saved = self._wanted = 0  # batch numbers
        self._position = 0  # in the spool
        self._waiting_since = self._saved_at = time.monotonic()
        self._rest = 0.0
        self._away = False
        self._stopping = threading.Event()
        self._saving_thread = threading.Thread(
            target=self._work, name="labacq-delivery", daemon=True
        )
        self._file_thread = threading.Thread(
            target=self._keep_files, name="labacq-spool", daemon=True
        )
        self._saving_thread.start()
        self._file_thread.start()

    @property
    def late(self) -> bool:
        """Whether batches are waiting because the database has not taken them in time."""
        with self._changed:
            if self._caught_up:
                return False
            given_up = self._away or self.failure is not None or self._stopping.is_set()
            return given_up or time.monotonic() - self._waiting_since >= LATE

    def send(self, batch: Batch) -> None:
        """Return once `batch` is in the spool."""
        with self._changed:
            if self._caught_up:
                self._waiting_since = time.monotonic()
            self.spool.append(batch)
            self._sent = batch.number
            self._changed.notify_all()

    def commit(self, timeout: float | None = None) -> None:
        """Return once what was sent is in the database, or the database is late or away."""
        with self._changed:
            wanted = self._wanted = self._sent
            self._changed.notify_all()
            while self._saved < wanted and not (self._away or self.failure):
                remaining = self._waiting_since + (timeout or LATE) - time.monotonic()
                if remaining <= 0:
                    break
                self._changed.wait(remaining)

    def finish(self, timeout: float) -> bool:
        """Stop once all is saved (True), or after `timeout` seconds without progress."""
        with self._changed:
            self._wanted = self._sent
            self._changed.notify_all()
            try:
                while not (self._caught_up or self.failure) and self._progresses(timeout):
                    pass
            finally:
                self._stopping.set()
                self._changed.notify_all()
            caught_up = self._caught_up
        self._file_thread.join()
        if caught_up:
            self._saving_thread.join(timeout)
            self.spool.remove()
        else:
            self._tend_files(sync=True)
            self.spool.close()
        return caught_up

    def release(self, *, settled: bool) -> None:
        """Give up the run. Unless it is `settled`, its files stay for whoever recovers it."""
        if self._anchor:
            self._anchor.release(settled=settled)
        self._lock.release(settled=settled)

    @property
    def _caught_up(self) -> bool:
        return self._saved >= self._sent

    def _progresses(self, timeout: float) -> bool:
        before = self._saved
        return bool(self._changed.wait_for(lambda: self._saved > before or self.failure, timeout))

    def _keep_files(self) -> None:
        """Watch the writer's files, and sync the spool while the database keeps it waiting."""
        noted, noted_at = 0, time.monotonic()  # the last batch at some moment
        while not self._stopping.wait(_WATCH):
            due = time.monotonic() - noted_at >= SYNC_AFTER
            overdue = due and self._saved < noted
            if due:
                noted, noted_at = self._sent, time.monotonic()
            self._tend_files(sync=overdue)

    def _tend_files(self, *, sync: bool) -> None:
        """Put back the writer's files if they were deleted. The next round tries again."""
        with suppress(OSError, StoreError):
            self._lock.acquire()
            self.spool.restore()
        if sync:
            with suppress(OSError):
                self.spool.sync()

    def _work(self) -> None:
        try:
            while self._wait_until_due():
                try:
                    self._deliver()
                except BatchesLost:
                    if not self._position:
                        raise
                    self._start_again()
                except RunMismatch:
                    raise
                except LabacqError as error:
                    if not (self.started or isinstance(error, Unavailable)):
                        raise
                    self._wait_out(error)
        except Exception as error:
            with self._changed:
                self.failure = as_failure(error)
                self._changed.notify_all()

    def _wait_until_due(self) -> bool:
        with self._changed:
            while not self._stopping.is_set():
                if self._caught_up:
                    rest = HEARTBEAT
                elif self._wanted > self._saved or self.spool.size - self._position >= GROUP_BYTES:
                    rest = 0.0
                else:
                    rest = self._rest
                remaining = self._saved_at + rest - time.monotonic()
                if remaining <= 0 or (self._anchor and self._anchor.needs_repair):
                    return True
                self._changed.wait(min(remaining, _WATCH))
        return False

    def _deliver(self) -> None:
        began = time.monotonic()
        with self._changed:
            if self._stopping.is_set():
                return
            batches, position = self.spool.read(self._position)
            if not batches and position < self.spool.size:
                raise RunMismatch(f'the spool file "{self.spool.path}" was changed while in use.')
        self.saver.save(batches)
        with self._changed:
            returned, self._away = self._away, False
            self._position, self._saved_at = position, time.monotonic()
            # Others need the database too: however slow its disk, leave it free most of the time.
            self._rest = min(max(COMMIT_INTERVAL, 3 * (self._saved_at - began)), _LONGEST_REST)
            if batches:
                self._saved, self._waiting_since = batches[-1].number, self._saved_at
            if position > max(KEPT_BYTES, 4 * (self.spool.size - position)):
                with suppress(OSError):
                    if not self._stopping.is_set():
                        self.spool.forget(position)
                        self._position = 0
            self._changed.notify_all()
        if returned:
            log.warning("The database is back, and is being given the spooled readings.")
            recover(self._database)

    def _start_again(self) -> None:
        """Send the whole spool again. The database skips what it still has."""
        log.warning(
            "The database has lost part of the run, perhaps because an older copy was written over "
            "it. That part is being sent again. Other runs since that copy may be gone."
        )
        with self._changed:
            self._position = self._saved = 0
            self._wanted = self._sent

    def _wait_out(self, error: LabacqError) -> None:
        if not self._away:
            log.warning("Spooling readings in %s, since %s", self.spool.path.parent, error)
        with self._changed:
            self._away = True
            self._changed.notify_all()
        self._stopping.wait(_RETRY)
