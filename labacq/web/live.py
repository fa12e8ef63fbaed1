"""The live view's snapshots of the whole bench."""

from __future__ import annotations

import math
import threading
import time
from contextlib import suppress
from typing import Any

from labacq.errors import LabacqError
from labacq.store.runs import RunInfo
from labacq.store.store import Store
from labacq.web.controller import BenchController
from labacq.web.follow import TICK, Follower
from labacq.web.jobs import Job
from labacq.web.responses import message

_LIST_EVERY = 0.5
_MOST_LISTED = 8
_MOST_CHANNELS = 8  # of each such run; its own page has them all


class LiveBench:
    """A snapshot is made only when a browser asks, and is then shared by all browsers."""

    def __init__(self, store: Store, controller: BenchController) -> None:
        self._store = store
        self._controller = controller
        self._lock = threading.Lock()
        self._followers: dict[Job, Follower] = {}
        self._message, self._taken = b"", 0.0
        self._others: dict[str, Follower] = {}
        self._seen: list[tuple[RunInfo, list[dict[str, Any]], float]] = []
        """Each run of another program, with its channels and when they were looked at."""
        self._own: set[str] = set()
        self._list_due = 0.0

    def look(self) -> bytes:
        """The present snapshot, as a server-sent event."""
        with self._lock:
            if time.monotonic() - self._taken >= TICK or not self._message:
                self._taken = time.monotonic()
                self._message = message("snapshot", self._snapshot())
            return self._message

    def _snapshot(self) -> dict[str, Any]:
        controller = self._controller
        snapshot, jobs = controller.to_dict(), controller.jobs
        recorded = self._recorded(jobs)
        for name, instrument in snapshot["instruments"].items():
            monitor = controller.monitors.get(name)  # it may just have been disconnected
            preview, stored = monitor.display() if monitor else None, recorded.get(name)
            newer = stored and (not preview or stored["time_ns"] > preview["time_ns"])
            instrument |= {"display": stored if newer else preview, "recorded": bool(newer)}
            holder = controller.holder(name)
            instrument["busy"] = holder is not None
            instrument["run"] = holder and holder[0].recorder.writer.id
        last = controller.last_ended
        ended = last and last.to_dict() | {"can_redo": last.can_redo}
        return snapshot | {"ended": ended, "elsewhere": self._elsewhere(jobs)}

    def _recorded(self, jobs: tuple[Job, ...]) -> dict[str, Any]:
        """The displays of the instruments that are in a run, from what has been stored."""
        self._followers = {job: self._followers.get(job) or self._follower(job) for job in jobs}
        displays = {}
        for job, follower in self._followers.items():
            if not job.recorder.writer.spooling:
                with suppress(LabacqError):  # the writer is about to say that it is spooling
                    for channel in follower.look()["channels"]:
                        displays[job.channels[channel["name"]]] = channel["display"]
        return displays

    def _follower(self, job: Job) -> Follower:
        entries = self._controller.config.bench.instruments
        paces = {channel: entries[name].every for channel, name in job.channels.items()}
        return Follower(self._store, job.recorder.writer.uid, paces, whole=True)

    def _elsewhere(self, jobs: tuple[Job, ...]) -> list[dict[str, Any]]:
        """The runs that other programs are writing. A slow database must not hold up the meters."""
        self._own |= {job.recorder.writer.uid for job in jobs}
        if time.monotonic() >= self._list_due:
            self._list_due = math.inf
            threading.Thread(target=self._list, daemon=True).start()
        return [
            run.to_dict() | {"channels": [_aged(each, seen) for each in channels]}
            for run, channels, seen in self._seen
            if run.uid not in self._own
        ]

    def _list(self) -> None:
        try:
            listed = self._store.runs(status="running", limit=_MOST_LISTED).runs
            others = [run for run in listed if run.uid not in self._own]
            self._others = {
                run.uid: self._others.get(run.uid) or Follower(self._store, run.uid, whole=True)
                for run in others
            }
            self._seen = [(run, self._channels(run), time.monotonic()) for run in others]
        except LabacqError:  # the list of runs is where a database that is away is reported
            self._seen = []
        finally:
            self._list_due = time.monotonic() + _LIST_EVERY

    def _channels(self, run: RunInfo) -> list[dict[str, Any]]:
        try:
            return list(self._others[run.uid].look()["channels"][:_MOST_CHANNELS])
        except LabacqError:  # one damaged run must not hide the others; its own page says why
            return []


def _aged(channel: dict[str, Any], seen: float) -> dict[str, Any]:
    """The channel with its age brought up to date, so that it goes stale if the database hangs."""
    if not (display := channel["display"]):
        return channel
    return channel | {"display": display | {"age": display["age"] + time.monotonic() - seen}}
