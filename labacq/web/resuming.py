"""Resuming the logs that the service was recording when it ended or was killed."""

from __future__ import annotations

import itertools
import logging
import platform
import threading
from collections.abc import Callable, Iterator

from labacq.bench.resuming import log_schedule
from labacq.dataset.stored import metadata_of
from labacq.errors import InputError, LabacqError
from labacq.store.runs import StoredRun
from labacq.store.store import Store
from labacq.web.controller import BenchController

_RETRY_AFTER = 1.0
_PAGE = 500
_log = logging.getLogger("labacq.web")


class Resumer:
    """After a reboot a meter or the database may come late, so it keeps trying in the background.

    `tell` gets a line for each run that goes on.
    """

    def __init__(
        self, store: Store, controller: BenchController, tell: Callable[[str], None]
    ) -> None:
        self._store = store
        self._controller = controller
        self._tell = tell
        self._waiting: list[StoredRun] | None = None
        self._told: set[str] = set()
        self._halt = threading.Event()
        self._thread = threading.Thread(target=self._keep_trying, daemon=True)
        self._try()
        self._thread.start()

    def close(self) -> None:
        """Stop trying."""
        self._halt.set()
        self._thread.join()

    def _keep_trying(self) -> None:
        while self._waiting != [] and not self._halt.wait(_RETRY_AFTER):
            self._try()

    def _try(self) -> None:
        if self._waiting is None:
            try:
                self._waiting = list(self._unfinished())
            except LabacqError as error:
                return self._warn(f"no run can be resumed yet: {error}")
        self._waiting = [stored for stored in self._waiting if not self._resume(stored)]
        return None

    def _resume(self, stored: StoredRun) -> bool:
        """Resume a run or give it up. False if it has to wait."""
        channels = _channels(stored)
        try:
            if used := self._controller.used & {*channels.values()}:
                raise InputError(f'another run has been started on "{min(used)}"')
            self._controller.resume_log(stored, channels)
            self._tell(f"Run {stored.id} goes on.")
        except InputError as error:
            self._warn(f"run {stored.id} is not resumed: {error}")
        except LabacqError as error:
            self._warn(f"run {stored.id} waits to be resumed: {error}")
            return False
        return True

    def _unfinished(self) -> Iterator[StoredRun]:
        """The logs to resume. Only an instrument's latest run counts, as it replaced the others."""
        config = self._controller.config
        unseen = set(config.bench.instruments)
        known = unseen.union(*(each.channels for each in config.experiments.values()))
        for offset in itertools.count(0, _PAGE):
            page = self._store.runs(limit=_PAGE, offset=offset).runs
            for listed in page:
                if not (unseen and known.intersection(listed.counts)):
                    continue
                stored = self._store.run(listed.uid)
                if metadata_of(stored).served_on == platform.node():
                    names = {*_channels(stored).values()}
                    if names <= unseen and _was_recording(stored):
                        yield stored
                    unseen -= names
            if not unseen or len(page) < _PAGE:
                return

    def _warn(self, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            _log.warning("%s", text)


def _channels(stored: StoredRun) -> dict[str, str]:
    entries = metadata_of(stored).instruments or {}
    return {channel: entry["name"] for channel, entry in entries.items()}


def _was_recording(stored: StoredRun) -> bool:
    """Whether the run is a log that ended only because its service did."""
    try:
        log_schedule(stored)
    except InputError:
        return False
    return stored.status == "interrupted" or bool(metadata_of(stored).ended_with_service)
