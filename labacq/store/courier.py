"""Get each batch somewhere safe in time: the database if it answers, else the spool."""

import logging
import threading
from collections.abc import Callable

from labacq.errors import LabacqError, StoreError
from labacq.store.batch import Batch
from labacq.store.faults import Away, as_failure
from labacq.store.saving import Saver
from labacq.store.spool import Spool

log = logging.getLogger("labacq.store")

HEARTBEAT = 5.0
_RETRY = 0.25


class Courier:
    """Talks to the database on a thread of its own, since any call to it may hang."""

    def __init__(self, saver: Saver, spool: Spool, on_return: Callable[[], None]) -> None:
        self.saver = saver
        self.spool = spool
        self.failure: LabacqError | None = None
        self._on_return = on_return
        self._changed = threading.Condition()
        self._handed: Batch | None = None
        self._sent = self._saved = 0  # batch numbers
        self._position = 0  # in the spool
        self._away = self._stopping = False
        self._thread = threading.Thread(target=self._work, name="labacq-courier", daemon=True)
        self._thread.start()

    def send(self, batch: Batch, patience: float) -> None:
        """Return once `batch` is safe, having given the database `patience` seconds to take it."""
        with self._changed:
            self._sent = batch.number
            direct = not (self.spool.size or self._away or self.failure)
            if direct:
                self._handed = batch
            else:
                self.spool.append(batch)
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._caught_up or self._away or self.failure, patience)
            if direct and not self._caught_up:
                self._handed = None
                self.spool.append(batch)  # it may yet arrive, and will then be skipped
                self._changed.notify_all()

    def finish(self, patience: float) -> bool:
        """Stop once all is saved (True), or after `patience` seconds without progress."""
        with self._changed:
            try:
                while not (self._caught_up or self.failure) and self._progresses(patience):
                    pass
            finally:
                self._stopping = True
                self._changed.notify_all()
            caught_up = self._caught_up
        if caught_up:
            self._thread.join(patience)
        return caught_up

    @property
    def _caught_up(self) -> bool:
        return self._saved >= self._sent

    def _progresses(self, patience: float) -> bool:
        before = self._saved
        return bool(self._changed.wait_for(lambda: self._saved > before or self.failure, patience))

    def _work(self) -> None:
        try:
            while not self._stopping:
                try:
                    self._deliver()
                except Away as error:
                    self._wait_out(error)
        except Exception as error:
            with self._changed:
                self.failure = as_failure(error)
                self._changed.notify_all()

    def _deliver(self) -> None:
        with self._changed:
            self._changed.wait_for(
                lambda: self._handed or self.spool.size or self._stopping, HEARTBEAT
            )
            if self._stopping:
                return
            handed, self._handed = self._handed, None
            spooled = self.spool.size > 0
        batches, position = [handed] if handed else [], self._position
        if spooled:
            batches, position = self.spool.read(position)
            if not batches:
                raise StoreError(f'the spool file "{self.spool.path}" was changed while in use.')
        self.saver.save(batches)
        with self._changed:
            returned, self._away = self._away, False
            self._position = position
            if batches:
                self._saved = batches[-1].number
            if self._caught_up and self.spool.size:
                self.spool.remove()
                self._position = 0
            self._changed.notify_all()
        if returned:
            log.warning("The database is back, and is being given the spooled readings.")
            self._on_return()

    def _wait_out(self, error: Away) -> None:
        if not self._away:
            log.warning("Spooling readings in %s, since %s", self.spool.path.parent, error)
        with self._changed:
            self._away = True
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._stopping, _RETRY)
