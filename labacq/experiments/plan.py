"""Reading the instruments as `[plan]` says: once for a log, or once at each point."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Collection, Mapping

from labacq.bench.acquisition import Acquisition, tasks_of
from labacq.bench.bench_file import InstrumentEntry
from labacq.bench.recorder import Recorder
from labacq.bench.schedule import Schedule
from labacq.dataset.running import Progress
from labacq.experiments.schema import ExperimentFile
from labacq.experiments.targets import Outcome, TargetMonitor
from labacq.experiments.worksheet import Values, Worksheet
from labacq.instruments.base import Instrument
from labacq.readings import Reading

_TICK = 0.1  # seconds


class Stopped(Exception):
    """Someone ended the run before its plan did."""


class PlanReader:
    """Reads into `recorder`, which is set once the run has started. Any thread may call `stop`."""

    recorder: Recorder

    def __init__(
        self,
        file: ExperimentFile,
        instruments: Mapping[str, Instrument],
        entries: Mapping[str, InstrumentEntry],
        schedule: Schedule,
    ) -> None:
        self.file = file
        self.instruments = instruments
        self.on_tick: Callable[[], object] = lambda: None
        self._paces = {name: entry.every for name, entry in entries.items()}
        self._schedule = schedule
        self._sheet = Worksheet(file, "")
        self._stop = threading.Event()
        self._acquisition: Acquisition | None = None

    def stop(self) -> None:
        """Have `read`, `wait` and `check_stopped` raise `Stopped` from now on."""
        self._stop.set()
        if acquisition := self._acquisition:
            acquisition.stop()

    def check_stopped(self) -> None:
        """Raise `Stopped` if `stop` has been called."""
        if self._stop.is_set():
            raise Stopped

    def progress(self) -> list[Progress]:
        """Each instrument's channel at this moment."""
        return self.recorder.progress(self.instruments)

    def wait(self, seconds: float) -> None:
        """Let a value settle."""
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            if self._stop.wait(min(left, _TICK)):
                raise Stopped
            self.on_tick()

    def read(
        self,
        names: Collection[str],
        *,
        point: int | None = None,
        set_value: Values | None = None,
        vet: Callable[[str, Reading], None] | None = None,
        before_set_up: Callable[[], None] = lambda: None,
        on_stop: Callable[[], None] = lambda: None,
    ) -> bool:
        """Follow the plan once on the channels `names`. False if one of them got no reading.

        `set_value` is the sweep's, for the targets' formulas. The callbacks are those of `Task`
        and `Acquisition`.
        """
        recorder, plan, targets = self.recorder, self.file.plan, None
        if plan.target:
            targets = TargetMonitor(self._sheet, lambda: {**recorder.means(), **(set_value or {})})
        enough = targets.enough if targets else None
        instruments = {name: self.instruments[name] for name in names}
        tasks = [
            task._replace(fresh=True, enough=enough, vet=vet, before_set_up=before_set_up)
            for task in tasks_of(instruments, self._schedule, self._paces, plan.in_turn)
        ]
        before = {row.name: row.count for row in recorder.progress(names)}
        self._acquisition = acquisition = Acquisition(recorder, tasks)
        acquisition.on_stop = on_stop
        try:
            if self._stop.is_set() or not acquisition.run(self.on_tick):
                raise Stopped
        finally:
            self._acquisition = None
        counts = {row.name: row.count - before[row.name] for row in recorder.progress(names)}
        for outcome in targets.outcomes() if targets else self._shortfall(counts):
            text = outcome.text if point is None else f"point {point + 1}: {outcome.text}"
            recorder.event("note", text, target_missed=not outcome.met)
        return all(counts.values())

    def _shortfall(self, counts: dict[str, int]) -> list[Outcome]:
        """Typed readings can be ended before there are as many as the plan asks for."""
        name, wanted = min(counts, key=counts.__getitem__), self._schedule.n or 0
        if self._schedule.duration or not 0 < counts[name] < wanted:
            return []
        text = f"{name} has only {counts[name]} of the {wanted} readings that were planned"
        return [Outcome(settled=True, met=False, text=text)]
