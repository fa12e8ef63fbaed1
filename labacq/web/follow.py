"""Snapshots of a stored run's channels for the page, as the run grows or in a replay."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterable, Iterator
from typing import Any

from labacq.bench.clock import offset_after
from labacq.bench.logs import Paces
from labacq.dataset.decimation import Decimator
from labacq.dataset.recent import Recent
from labacq.dataset.replay import at_pace
from labacq.dataset.running import RunningSummaries
from labacq.dataset.stored import metadata_of
from labacq.readings import Event
from labacq.store.runs import Chunk, StoredRun
from labacq.store.store import Store
from labacq.web.display import PLOTTED, channel_display

TICK = 0.25
"""Seconds from one snapshot to the next. Browsers that show the same view share each one."""


class _Displays:
    """The displays of a run's channels, given its readings in order."""

    def __init__(self, stored: StoredRun, paces: Paces, whole: bool = False) -> None:
        self._paces = paces
        self.counts = dict.fromkeys(stored.channels, 0)
        self._stored = stored
        self._running = RunningSummaries(stored.uid, stored.started_ns, stored.channels)
        self._recent = {name: Recent() for name in stored.channels}
        models = self._running.models if whole else {}
        self._histories = {name: Decimator(model, PLOTTED) for name, model in models.items()}
        self._outages_ns: dict[str, list[int]] = {name: [] for name in stored.channels}
        self.problems = dict.fromkeys(stored.channels, "")
        """Why each channel has no readings just now."""

    def add_events(self, events: Iterable[Event]) -> None:
        for event in events:
            for name, outages_ns in self._outages_ns.items():
                if event.interrupts(name):
                    outages_ns.append(event.time_ns)
            if event.channel in self.problems and event.kind == "outage":
                self.problems[event.channel] = event.message
            elif event.data.get("resumed"):
                self.problems = dict.fromkeys(self.problems, "")
            elif event.channel in self.problems and event.kind == "restored":
                self.problems[event.channel] = ""

    def add(self, chunks: Iterable[Chunk]) -> None:
        for chunk in chunks:
            name = chunk.series.channel
            self._running.add(chunk.series, chunk.block)
            self._recent[name].add(chunk)
            # A sweep has a graph of its own, so its cards keep to the present point.
            if name in self._histories and chunk.series.point is None:
                self._histories[name].add(chunk)
            self.counts[name] += len(chunk.block)

    def channels(self) -> list[dict[str, Any]]:
        metadata, models = metadata_of(self._stored), self._running.models
        every, paces = (metadata.schedule or {}).get("every"), self._paces
        return [
            {
                "name": name,
                "model": models[name].info.name,
                "display": channel_display(
                    models[name],
                    self._recent[name],
                    summary,
                    paces.get(name) or every,
                    self._outages_ns[name],
                    self._histories.get(name),
                ),
            }
            for name, _, _, summary in self._running.progress()
            if name != metadata.sweep
        ]


class Follower:
    """A run that is being written, by this process or any other. Any thread may call `look`.

    With `whole`, a log's plots are of all its readings, and not of the latest alone.
    """

    def __init__(
        self, store: Store, uid: str, paces: Paces | None = None, whole: bool = False
    ) -> None:
        self._whole = whole
        self._paces = paces or {}
        self._store = store
        self._uid = uid
        self._lock = threading.Lock()
        self._displays: _Displays | None = None
        self._events = 0
        self._offset_ns = 0
        self._grew_at: dict[str, float] = {}
        self._snapshot: dict[str, Any] = {}
        self._taken_at = 0.0

    def look(self) -> dict[str, Any]:
        """The run's status and its channels."""
        with self._lock:
            if time.monotonic() - self._taken_at >= TICK / 2 or not self._snapshot:
                self._snapshot, self._taken_at = self._take(), time.monotonic()
            return self._snapshot

    def _take(self) -> dict[str, Any]:
        stored = self._store.run(self._uid)
        displays = self._displays = self._displays or _Displays(stored, self._paces, self._whole)
        for name, count in displays.counts.items():
            if stored.counts[name] > count:
                displays.add(stored.read(name, count))
                self._grew_at[name] = time.monotonic()
        events = stored.events(self._events)
        displays.add_events(events)
        self._offset_ns = offset_after(events, self._offset_ns)
        self._events = stored.event_count
        channels = displays.channels()
        for channel in channels:
            channel["problem"] = displays.problems[channel["name"]]
            if display := channel["display"]:
                # The writer's clock may be ahead of ours, which must not keep a value fresh.
                unchanged = time.monotonic() - self._grew_at[channel["name"]]
                display["time_ns"] += self._offset_ns
                display["age"] = max((time.time_ns() - display["time_ns"]) / 1e9, unchanged)
        return {"status": stored.status, "count": stored.count, "channels": channels}


def replayed(stored: StoredRun, speed: float) -> Iterator[dict[str, Any]]:
    """The snapshots of a run at `speed` times its pace. Taking one waits until it is due."""
    return _snapshots(stored, at_pace(stored, speed))


def _snapshots(stored: StoredRun, paced: Iterator[list[Chunk]]) -> Iterator[dict[str, Any]]:
    displays, shown = _Displays(stored, {}), 0.0
    displays.add_events(stored.events())

    def snapshot() -> dict[str, Any]:
        count = sum(displays.counts.values())
        return {
            "count": count,
            "total": sum(stored.counts.values()),
            "channels": displays.channels(),
        }

    for due in paced:
        displays.add(due)
        if time.monotonic() - shown >= TICK:
            yield snapshot()
            shown = time.monotonic()
    yield snapshot()
