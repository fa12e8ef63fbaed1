"""The picture of the whole bench that the live view shows."""

from __future__ import annotations

import math
import threading
import time
from contextlib import suppress
from typing import Any

from labacq.errors import LabacqError
from labacq.store.runs import RunInfo
from labacq.store.store import Store
from labacq.web.follow import TICK, Follower
from labacq.web.jobs import Job
from labacq.web.responses import message
from labacq.web.station import Station

_LIST_EVERY = 1.0
_MOST_LISTED = 8


class LiveBench:
    """It costs nothing while nobody looks, and the same for one browser as for twenty."""

    def __init__(self, store: Store, station: Station) -> None:
        self._store = store
        self._station = station
        self._lock = threading.Lock()
        self._watches: dict[Job, Follower] = {}
        self._message, self._taken = b"", 0.0
        self._running: tuple[RunInfo, ...] = ()
        self._own: set[str] = set()
        self._list_due = 0.0

    def look(self) -> bytes:
        """The present picture, as a server-sent event."""
        with self._lock:
            if time.monotonic() - self._taken >= TICK or not self._message:
                self._taken = time.monotonic()
                self._message = message("picture", self._picture())
            return self._message

    def _picture(self) -> dict[str, Any]:
        station = self._station
        picture, jobs = station.to_dict(), station.jobs
        recorded = self._recorded(jobs)
        for name, instrument in picture["instruments"].items():
            monitor = station.monitors.get(name)  # it may just have been disconnected
            preview, stored = monitor.display() if monitor else None, recorded.get(name)
            newer = stored and (not preview or stored["time_ns"] > preview["time_ns"])
            instrument |= {"display": stored if newer else preview, "recorded": bool(newer)}
            instrument["busy"] = station.holder(name) is not None
        last = station.last_ended
        ended = last and last.to_dict() | {"can_redo": last.can_redo}
        return picture | {"ended": ended, "elsewhere": self._elsewhere(jobs)}

    def _recorded(self, jobs: tuple[Job, ...]) -> dict[str, Any]:
        """The displays of the instruments that are in a run, from what has been stored."""
        self._watches = {job: self._watches.get(job) or self._watch(job) for job in jobs}
        displays = {}
        for job, watch in self._watches.items():
            if not job.recorder.writer.spooling:
                with suppress(LabacqError):  # the writer is about to say that it is spooling
                    for channel in watch.look()["channels"]:
                        displays[job.channels[channel["name"]]] = channel["display"]
        return displays

    def _watch(self, job: Job) -> Follower:
        entries = self._station.config.bench.instruments
        paces = {channel: entries[name].every for channel, name in job.channels.items()}
        return Follower(self._store, job.recorder.writer.uid, paces)

    def _elsewhere(self, jobs: tuple[Job, ...]) -> list[dict[str, Any]]:
        """The runs that other programs are writing. A slow database must not hold up the meters."""
        if time.monotonic() >= self._list_due:
            self._list_due = math.inf
            threading.Thread(target=self._list, daemon=True).start()
        self._own |= {job.recorder.writer.uid for job in jobs}
        return [run.to_dict() for run in self._running if run.uid not in self._own]

    def _list(self) -> None:
        try:
            self._running = self._store.runs(status="running", limit=_MOST_LISTED).runs
        except LabacqError:  # the list of runs is where a database that is away is reported
            self._running = ()
        finally:
            self._list_due = time.monotonic() + _LIST_EVERY
