"""Looking up the run that a request names, in the service and in each of its workers."""

from __future__ import annotations

import threading
from typing import Any

from labacq.errors import InputError
from labacq.runs.run import Run
from labacq.store.runs import RunInfo, StoredRun
from labacq.store.store import DeletedRun, Store
from labacq.web.errors import NotFound
from labacq.web.trace_windows import SummaryCache

_KEPT = 4


class OpenRuns:
    """The last few runs keep their results for as long as they do not change."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.summaries = SummaryCache()
        """It has no lock, so only a worker, which has one thread, may use it."""
        self._lock = threading.Lock()
        self._runs: dict[tuple[Any, ...], Run] = {}

    def stored(self, reference: str) -> StoredRun:
        """The run with this id or uid, or the "last" one, as it is now."""
        try:
            return self.store.run(reference)
        except DeletedRun as error:
            raise NotFound(str(error)) from None
        except InputError:
            raise NotFound(f"there is no run {reference}") from None

    def info(self, reference: str, deleted: bool = False) -> RunInfo:
        """A run as it is listed, deleted or not. With `deleted`, "last" was deleted last."""
        try:
            return self.store.info(reference, deleted)
        except InputError:
            raise NotFound(f"there is no run {reference}") from None

    def analysed(self, run: StoredRun | str) -> Run:
        """A run, or the one with that id or uid, with its results."""
        stored = self.stored(run) if isinstance(run, str) else run
        header = (stored.id, stored.uid, stored.name, stored.note, stored.status)
        key = (*header, stored.count, stored.event_count, stored.revision)
        with self._lock:
            found = self._runs.pop(key) if key in self._runs else Run(stored)
            self._runs[key] = found
            if len(self._runs) > _KEPT:
                del self._runs[next(iter(self._runs))]
        return found
