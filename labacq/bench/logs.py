"""A plain log: each instrument's readings on its own schedule, into a new or a resumed run."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Self

from labacq.bench import resuming
from labacq.bench.acquisition import Acquisition, Task, blank_reading, tasks_of
from labacq.bench.recorder import Recorder
from labacq.bench.schedule import Schedule
from labacq.dataset.metadata import RunMetadata
from labacq.dataset.stored import metadata_of
from labacq.errors import InputError
from labacq.instruments.base import Instrument

if TYPE_CHECKING:
    from labacq.store.runs import StoredRun
    from labacq.store.store import Store

Paces = Mapping[str, float | None]
"""The seconds between the readings of those channels that have a pace of their own."""


def default_channel(instrument: Instrument) -> str:
    """The name of a channel that the user did not name: its function, where that is fixed."""
    function = instrument.info.settings.get("function")
    return "reading" if function in (None, "other") else str(function)


class Log:
    """A run that has been started or resumed, and is filled by `record`.

    Any thread may call `stop`.
    """

    def __init__(self, recorder: Recorder, tasks: list[Task]) -> None:
        self.recorder = recorder
        self._acquisition = Acquisition(recorder, tasks)
        recorder.stop = self.stop

    @classmethod
    def start(
        cls,
        store: Store,
        instruments: Mapping[str, Instrument],
        schedule: Schedule,
        *,
        paces: Paces | None = None,
        together: bool = False,
        metadata: RunMetadata | None = None,
        name: str = "",
        note: str = "",
    ) -> Self:
        """Begin a log. With `together` the channels are read in turn, as one moment."""
        if not instruments:
            raise InputError("there is no instrument to read")
        if len(set(map(id, instruments.values()))) < len(instruments):
            raise InputError("one instrument cannot serve two channels at once")
        if together and schedule.burst:
            raise InputError("bursts cannot be read together: each meter keeps its own time")
        for instrument in instruments.values() if schedule.burst else ():
            instrument.check_burst()
        tasks = tasks_of(instruments, schedule, paces or {}, together)
        infos = {channel: instrument.info for channel, instrument in instruments.items()}
        metadata = dataclasses.replace(
            metadata or RunMetadata(),
            schedule=dataclasses.asdict(schedule),
            together=[list(instruments)] if together else [],
        )
        return cls(Recorder.start(store, infos, metadata, name=name, note=note), tasks)

    @classmethod
    def resume(
        cls, store: Store, stored: StoredRun, instruments: Mapping[str, Instrument], paces: Paces
    ) -> Self:
        """Go on with a log in the same series, for the readings and the time that it lacks."""
        schedule = resuming.log_schedule(stored)
        infos = {channel: instrument.info for channel, instrument in instruments.items()}
        resuming.check_instruments(stored, infos)
        recorder, stored = Recorder.resume_log(store, stored)
        try:
            for channel, info in infos.items():
                if info.resource != (before := stored.channels[channel]).resource:
                    moved = dataclasses.replace(before, resource=info.resource)
                    recorder.writer.set_channel(channel, moved)
            together, counts = bool(metadata_of(stored).together), dict(stored.counts)
            if together:
                counts = _complete_round(recorder, stored, instruments)
            spent = resuming.recorded_seconds(stored, stored.events())
            tasks = [
                task._replace(schedule=rest)
                for task in tasks_of(instruments, schedule, paces, together)
                if (rest := task.schedule.less(counts[next(iter(task.instruments))], spent))
            ]
            return cls(recorder, tasks)
        except BaseException:
            recorder.writer.close("interrupted")
            raise

    def record(self, on_tick: Callable[[], object] = lambda: None) -> None:
        """Read until the schedule ends, `stop` is called or Ctrl-C is pressed, and end the run."""
        with self.recorder:
            try:
                finished = self._acquisition.run(on_tick)
            except KeyboardInterrupt:
                finished = False
            self.recorder.status = "complete" if finished else "stopped"

    def stop(self) -> None:
        """End the run as stopped."""
        self._acquisition.stop()


def _complete_round(
    recorder: Recorder, stored: StoredRun, instruments: Mapping[str, Instrument]
) -> dict[str, int]:
    """Add blank readings to a round that was cut short, so that the channels stay in step."""
    most, time_ns = max(stored.counts.values()), resuming.last_active_ns(stored, [])
    for row in recorder.progress():
        blank = blank_reading(instruments[row.name], row.latest)
        for _ in range(most - row.count):
            recorder.add_timed(row.name, blank._replace(time_ns=time_ns))
    return dict.fromkeys(stored.counts, most)
