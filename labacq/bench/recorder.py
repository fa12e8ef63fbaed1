"""Where live readings go: to the store at once, and to the running summaries in batches."""

from __future__ import annotations

import dataclasses
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self

from labacq.bench.alarms import Alarm, alarms_of
from labacq.bench.awake import keeping_awake
from labacq.bench.clock import RunClock, offset_after, step_event
from labacq.bench.resuming import last_active_ns
from labacq.dataset.metadata import RunMetadata
from labacq.dataset.replay import in_turn
from labacq.dataset.running import Progress, RunningSummaries
from labacq.dataset.stored import metadata_of
from labacq.errors import InputError, StoreError
from labacq.notices import Notice, option
from labacq.readings import Block, Event, InstrumentInfo, Reading, SeriesInfo
from labacq.uncertainty.core import Uncertain

if TYPE_CHECKING:
    from labacq.store.batch import Status
    from labacq.store.runs import StoredRun
    from labacq.store.store import Store
    from labacq.store.writer import RunWriter

_BATCH = 4096


def start_run(
    store: Store,
    instruments: Mapping[str, InstrumentInfo],
    metadata: RunMetadata,
    **details: Any,
) -> RunWriter:
    """The one place where a run begins, whether it is recorded, imported or filled by a script.

    `details` are its name, note, conditions, experiment file and starting time.
    """
    return store.create_run(instruments, metadata=metadata.to_json(), **details)


class Recorder:
    """One run being recorded. Any thread may call it, but only one adds to any one channel.

    As a context manager it ends the run: as `status`, as stopped after Ctrl-C, or as failed.
    """

    def __init__(
        self,
        store: Store,
        writer: RunWriter,
        running: RunningSummaries,
        clock: RunClock,
        alarms: Mapping[str, Alarm],
        stop_on_alarm: bool,
    ) -> None:
        self.store = store
        self.writer = writer
        self.clock = clock
        self.alarms = alarms
        self.status: Status = "complete"
        self.on_event: Callable[[Event], None] = lambda event: None
        self.stop: Callable[[], None] = lambda: None
        """Ends the run. An alarm calls it, if the run is to stop on one."""
        self.outages: dict[str, str] = {}
        """Why each channel whose link is down has no readings."""
        self._stop_on_alarm = stop_on_alarm
        self._awake = ExitStack()
        self._running = running
        self._lock = threading.Lock()
        self._noticed: set[tuple[str | None, Notice]] = set()
        self._point: int | None = None
        self._unstarted: set[str] = set()
        self._newest: dict[str, SeriesInfo] = {}
        self._at_point: dict[int, dict[SeriesInfo, None]] = {}
        self._waiting: dict[str, tuple[SeriesInfo, list[Reading]]] = {}
        clock.on_event, writer.end_time = self._record, clock.end

    @classmethod
    def start(
        cls,
        store: Store,
        instruments: Mapping[str, InstrumentInfo],
        metadata: RunMetadata | None = None,
        **details: Any,
    ) -> Self:
        """Begin a run, as `start_run` does."""
        metadata = metadata or RunMetadata()
        alarms, clock = alarms_of(metadata.alarms or {}, instruments), RunClock()
        if metadata.stop_on_alarm and not alarms:
            raise InputError(f"{option('stop_on_alarm')} needs an alarm to stop on")
        writer = start_run(store, instruments, metadata, **details)
        running = RunningSummaries(writer.uid, writer.started_ns, instruments, metadata.together)
        return cls(store, writer, running, clock, alarms, bool(metadata.stop_on_alarm))

    @classmethod
    def resume(
        cls,
        store: Store,
        run: str,
        unfinished: Sequence[SeriesInfo],
        metadata: RunMetadata,
        reopen: bool = False,
    ) -> Self:
        """Go on with a sweep, less its unfinished series. `metadata` has the alarms from now on."""
        writer = store.resume_run(run, reopen=reopen)
        try:
            for series in unfinished:
                writer.discard(series)
            writer.flush()
            stored = store.run(run)
            recorder = cls._of(store, writer, stored, metadata)
            recorder._running.counts.update(stored.counts)
            return recorder
        except BaseException:
            writer.close("interrupted")
            raise

    @classmethod
    def resume_log(cls, store: Store, ended: StoredRun) -> tuple[Self, StoredRun]:
        """Go on with a log in its last series. The run is returned too, as it had ended."""
        writer = store.resume_run(ended.uid, same_series=True)
        try:
            # Only now can nobody else add to it.
            stored = dataclasses.replace(
                store.run(ended.uid), status=ended.status, ended_ns=ended.ended_ns
            )
            recorder = cls._of(store, writer, stored, metadata_of(stored))
            for chunk in in_turn(stored):
                recorder._running.add(chunk.series, chunk.block)
            if metadata_of(stored).ended_with_service:
                writer.update_metadata(ended_with_service=False)
            events = stored.events()
            for event in events:
                # An alarm that stops the run must be able to stop it again.
                if event.kind in ("alarm", "cleared") and not recorder._stop_on_alarm:
                    recorder.alarms[event.channel or ""].raised = event.kind == "alarm"
            since_ns = last_active_ns(stored, events)
            seconds = (recorder.clock.now_ns() - since_ns) / 1e9
            how = "failed" if ended.status == "failed" else f"was {ended.status}"
            message = f"the run {how}, and was resumed after {seconds:.1f} s"
            writer.add_event(Event(since_ns, "outage", message))
            recorder.event("restored", "the run goes on", seconds=seconds, resumed=True)
            return recorder, stored
        except BaseException:
            writer.close("interrupted")
            raise

    @classmethod
    def _of(cls, store: Store, writer: RunWriter, stored: StoredRun, metadata: RunMetadata) -> Self:
        """The recorder of a run that goes on, by the clock that it had."""
        events = stored.events()
        clock, last_ns = RunClock(offset_after(events)), last_active_ns(stored, events)
        if (step_ns := clock.now_ns() - last_ns) < 0:
            # The clock was set back meanwhile by at least this much. Time must not run backwards.
            clock = RunClock(clock.offset_ns + step_ns)
            writer.add_event(step_event(last_ns, step_ns, clock.offset_ns))
        together = metadata_of(stored).together
        running = RunningSummaries(stored.uid, stored.started_ns, stored.channels, together)
        alarms = alarms_of(metadata.alarms or {}, stored.channels)
        recorder = cls(store, writer, running, clock, alarms, bool(metadata.stop_on_alarm))
        for series in stored.series:
            recorder._remember(series)
        return recorder

    def add(self, channel: str, reading: Reading) -> None:
        """Record one reading, which the computer's clock has stamped."""
        if (time_ns := self.clock.time_of(reading.time_ns)) != reading.time_ns:
            reading = reading._replace(time_ns=time_ns)
        self.add_timed(channel, reading)
        if channel in self.alarms and (event := self.alarms[channel].judge(reading)):
            self._record(event)

    def add_timed(self, channel: str, reading: Reading) -> None:
        """Record a reading whose time is the run's already, and which no alarm judges."""
        if channel in self._unstarted:
            self._start_series(channel, reading.function, reading.unit)
        series = self.writer.append(channel, reading)
        with self._lock:
            waiting = self._waiting.get(channel)
            if waiting is None or waiting[0] is not series or len(waiting[1]) >= _BATCH:
                self._sum_up(channel)
                waiting = self._waiting[channel] = series, []
                self._remember(series)
            waiting[1].append(reading)

    def add_block(self, channel: str, block: Block) -> None:
        """Record a burst's readings, whose times are reckoned back from the last."""
        last_ns = int(block.time_ns[-1])
        if shift_ns := self.clock.time_of(last_ns) - last_ns:
            block = dataclasses.replace(block, time_ns=block.time_ns + shift_ns)
        if channel in self._unstarted:
            self._start_series(channel, block.function, block.unit)
        series = self.writer.extend(channel, block)
        with self._lock:
            self._sum_up(channel)
            self._running.add(series, block)
            self._remember(series)
        for event in self.alarms[channel].judge_block(block) if channel in self.alarms else ():
            self._record(event)

    def event(self, kind: str, message: str, channel: str | None = None, **data: Any) -> None:
        """Record something that happened just now."""
        self._record(Event(self.clock.now_ns(), kind, message, channel, data))

    def keep_notices(self, notices: Iterable[Notice], channel: str | None = None) -> None:
        """Store each of an instrument's notices once. The instrument has logged them already."""
        for notice in tuple(notices):
            if (channel, notice) not in self._noticed:
                self._noticed.add((channel, notice))
                data = {"notice": notice.code, "level": notice.level}
                self.writer.add_event(
                    Event(self.clock.now_ns(), "note", str(notice), channel, data)
                )

    def elapsed(self) -> float:
        """The seconds since the run began."""
        return (self.clock.now_ns() - self.writer.started_ns) / 1e9

    def start_point(self, point: int | None) -> None:
        """Put each channel's next readings into a new series, of that sweep point."""
        self._bring_into_step()
        with self._lock:
            self._sum_up_all()
            self._running.start_point()
        self._point = point
        self._unstarted = set(self._running.models)

    def discard_point(self, point: int) -> None:
        """Keep a point's readings, but leave them out of results."""
        for series in self._at_point.pop(point, ()):
            self.writer.discard(series)

    def progress(self, names: Iterable[str] | None = None) -> list[Progress]:
        """Each channel, or each of those named, at this moment."""
        with self._lock:
            self._sum_up_all()
            return self._running.progress(names)

    def means(self) -> dict[str, Uncertain]:
        """Each channel's mean so far, in a sweep at the present point."""
        with self._lock:
            self._sum_up_all()
            return self._running.means()

    def stored(self) -> StoredRun:
        """The run, once it has ended."""
        if self.writer.spooling:
            raise StoreError(
                "the database is away. The readings are safe on this computer, and the run can be "
                "shown once the database is back."
            )
        return self.store.run(self.writer.uid)

    def __enter__(self) -> Self:
        self._awake.enter_context(keeping_awake())
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._awake.close()
        if kind is None:
            self.writer.close(self.status)
            return
        if isinstance(error, Exception):
            with suppress(StoreError):
                cause = f"the run failed: {str(error) or kind.__name__}"
                event = Event(self.clock.now_ns(), "note", cause, data={"cause": True})
                self.writer.add_event(event)
        self.writer.__exit__(kind, error, traceback)

    def _record(self, event: Event) -> None:
        if event.channel and event.kind == "outage":
            self.outages[event.channel] = event.message
        elif event.channel and event.kind == "restored":
            self.outages.pop(event.channel, None)
        elif event.kind == "alarm" and self._stop_on_alarm:
            self.stop()
            event = dataclasses.replace(event, message=f"{event.message}, so the run is stopped")
        self.writer.add_event(event)
        self.on_event(event)

    def _bring_into_step(self) -> None:
        """Give all channels the same next series index, by adding empty, discarded series.

        Only series of one index can be correlated, and a point that was cut short may have
        started a series in some channels only.
        """
        ahead = max(self._newest.values(), key=lambda series: series.index, default=None)
        for channel in self._running.models:
            newest = self._newest.get(channel)
            while ahead and (newest is None or newest.index < ahead.index):
                like = newest or ahead
                newest = self.writer.start_series(channel, like.function, like.unit, ahead.point)
                self.writer.discard(newest)
                self._newest[channel] = newest

    def _start_series(self, channel: str, function: str, unit: str) -> None:
        self._unstarted.discard(channel)
        self._remember(self.writer.start_series(channel, function, unit, self._point))

    def _remember(self, series: SeriesInfo) -> None:
        self._newest[series.channel] = series
        if series.point is not None and not series.discarded:
            self._at_point.setdefault(series.point, {})[series] = None

    def _sum_up_all(self) -> None:
        for channel in list(self._waiting):
            self._sum_up(channel)

    def _sum_up(self, channel: str) -> None:
        if waiting := self._waiting.pop(channel, None):
            self._running.add(waiting[0], Block.from_readings(waiting[1]))
