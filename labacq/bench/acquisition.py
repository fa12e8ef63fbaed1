"""Reading several instruments at once, each on its own thread, through gaps and outages."""

from __future__ import annotations

import dataclasses
import math
import threading
from collections.abc import Callable, Mapping, Sequence
from time import monotonic, time_ns
from typing import NamedTuple

from labacq.bench.recorder import Recorder
from labacq.bench.schedule import Schedule
from labacq.errors import InstrumentError, LinkFault, LinkLost
from labacq.instruments.base import Instrument, unit_of
from labacq.instruments.families.printers import Printer
from labacq.instruments.families.streaming import Silence
from labacq.notices import option
from labacq.readings import Flag, Reading

FAULTS_IN_A_ROW = 3
"""This many faults mean a wrong set-up before the first reading, and a dead link after it."""

_TICK = 0.1
_FIRST_DELAY, _LONGEST_DELAY = 0.05, 2.0  # seconds between attempts to reconnect
_THREAD_TIMEOUT = 10.0  # seconds for which a stopped run waits for a reading that is under way
_ATTENDED_SILENCE = 1800.0
"""Seconds for which someone who asked for a few readings waits for a timer's next event."""


class Task(NamedTuple):
    """Channels that are read in turn, as one moment, on one schedule.

    `fresh` is for an input that has just changed, as at a sweep point: it skips what a meter sent
    unasked before the task began, and the reading during which a meter may still be settling.
    `enough` is given the number of readings after each, and may end the task early.
    `vet` is given each reading once it is stored, and may end the task with an error.
    `before_set_up` is called before a meter is set up again after a fault.
    """

    instruments: Mapping[str, Instrument]
    schedule: Schedule
    fresh: bool = False
    enough: Callable[[int], bool] | None = None
    vet: Callable[[str, Reading], None] | None = None
    before_set_up: Callable[[], None] = lambda: None


def tasks_of(
    instruments: Mapping[str, Instrument],
    schedule: Schedule,
    paces: Mapping[str, float | None],
    together: bool,
) -> list[Task]:
    """One task for channels that are read together, or else one each, at any pace of its own."""
    if together and len(instruments) > 1:
        return [Task(instruments, schedule)]
    return [
        Task({name: each}, dataclasses.replace(schedule, every=paces.get(name) or schedule.every))
        for name, each in instruments.items()
    ]


class Acquisition:
    """Carries out tasks into a recorder. `run` does it all; any other thread may call `stop`."""

    def __init__(self, recorder: Recorder, tasks: Sequence[Task]) -> None:
        self.on_stop: Callable[[], None] = lambda: None
        """Called by `run` once it is stopped, before it waits for readings that are under way."""
        self._recorder = recorder
        self._tasks = tasks
        self._stop = threading.Event()
        self._failures: list[BaseException] = []

    def stop(self) -> None:
        """End the acquisition, without waiting for readings that are under way."""
        self._stop.set()
        for task in self._tasks:
            for instrument in task.instruments.values():
                instrument.interrupt()

    def run(self, on_tick: Callable[[], object] = lambda: None) -> bool:
        """Return when all tasks have ended, calling `on_tick` ten times a second meanwhile.

        The result is False if they were stopped. A failure of one task ends the others.
        """
        readers = [_Reader(self._recorder, task, self._stop) for task in self._tasks]
        started: list[_Reader] = []
        try:
            for reader in readers:
                threading.Thread(target=self._guarded, args=(reader,), daemon=True).start()
                started.append(reader)
            while busy := [reader for reader in readers if not reader.done.is_set()]:
                soonest = min(reader.end_if_due() for reader in busy)
                busy[0].done.wait(min(_TICK, soonest))
                self._recorder.clock.now_ns()  # a step or a sleep is noticed between readings too
                self._keep_notices()
                if self._stop.is_set():
                    self.on_stop()
                on_tick()
        except BaseException:
            self.stop()
            self.on_stop()
            raise
        finally:
            for reader in started:
                reader.done.wait(_THREAD_TIMEOUT)
                for instrument in reader.task.instruments.values():
                    instrument.interrupted.clear()
        self._keep_notices()
        if self._failures:
            raise self._failures[0]
        return not self._stop.is_set()

    def _keep_notices(self) -> None:
        for task in self._tasks:
            for name, instrument in task.instruments.items():
                self._recorder.keep_notices(instrument.notices, name)

    def _guarded(self, reader: _Reader) -> None:
        try:
            reader.run()
        except BaseException as failure:
            self._failures.append(failure)
            self.stop()
        finally:
            reader.done.set()


class _Ended(Exception):
    """The acquisition was stopped, or its time ran out, during a wait."""


class _Reader:
    """The loop that takes one task's readings, on a thread of its own."""

    def __init__(self, recorder: Recorder, task: Task, stop: threading.Event) -> None:
        self.task = task
        self.done = threading.Event()
        self._recorder = recorder
        self._schedule = task.schedule
        self._stop = stop
        self._start = monotonic()
        self._deadline = self._start + (task.schedule.duration or math.inf)
        self._faults = dict.fromkeys(task.instruments, 0)
        self._last: dict[str, Reading] = {}
        self._failing_since: dict[str, float] = {}
        self._silent_after: dict[str, Reading | None] = {}
        self._slot = 0
        self._behind = False

    def end_if_due(self) -> float:
        """Cut short a wait that outlasts the duration. Returns the time until the next look."""
        left = self._deadline - monotonic()
        if left <= 0:
            for instrument in self.task.instruments.values():
                instrument.interrupt()
        return left if left > 0 else _TICK

    def run(self) -> None:
        try:
            if self._schedule.burst:
                for name, instrument in self.task.instruments.items():
                    self._burst(name, instrument)
            else:
                self._poll()
        except (_Ended, EOFError):
            pass
        except InstrumentError:
            if not self._ended():
                raise

    def _ended(self) -> bool:
        return self._stop.is_set() or monotonic() >= self._deadline

    def _poll(self) -> None:
        taken, wanted, every = 0, self._schedule.n or math.inf, self._schedule.every
        instruments, enough = self.task.instruments, self.task.enough
        # A meter that talks unasked is sampled when paced or paired, and else followed in full.
        sampled = bool(every) or len(instruments) > 1
        reads = [(name, i.read if sampled else i.next_reading) for name, i in instruments.items()]
        if len(reads) > 1:
            reads = [(name, self._asking_again(name, read)) for name, read in reads]
        if self.task.fresh:
            reads = [(name, _since(time_ns(), read)) for name, read in reads]
            self._let_settle(reads)
        add, vet = self._recorder.add, self.task.vet
        while taken < wanted and not self._ended():
            if every:
                self._await_slot(every)
            missed = []
            for name, read in reads:
                try:
                    reading = read()
                except (LinkFault, LinkLost) as fault:
                    self._recover(name, fault)
                    missed.append(name)
                    continue
                if self._failing_since:
                    self._recovered(name)
                self._last[name] = reading
                add(name, reading)
                if vet:
                    vet(name, reading)
            if len(missed) < len(reads):
                taken += 1
                for name in missed:
                    add(name, blank_reading(instruments[name], self._last.get(name)))
                if enough and enough(taken):
                    return

    def _asking_again(self, name: str, read: Callable[[], Reading]) -> Callable[[], Reading]:
        """A person who mistypes is asked again, so that the slip does not cost the round."""
        instrument = self.task.instruments[name]
        if instrument.needs_link or instrument.timeout is not None:
            return read

        def read_until_valid() -> Reading:
            while True:
                try:
                    return read()
                except LinkFault as typo:
                    self._recover(name, typo)

        return read_until_valid

    def _let_settle(self, reads: Sequence[tuple[str, Callable[[], Reading]]]) -> None:
        """Drop one reading of each meter that may still be settling or changing its range.

        A change of range changes an ammeter's shunt, and so what the other meters read.
        """
        for name, read in reads:
            meter = self.task.instruments[name]
            unasked = meter.streams or meter.free_running
            unsettled = unasked or meter.info.settings.get("range", "auto") == "auto"
            if unsettled and meter.needs_link and not isinstance(meter, Printer):
                try:
                    read()
                except (LinkFault, LinkLost) as fault:
                    self._recover(name, fault)

    def _burst(self, name: str, instrument: Instrument) -> None:
        left = self._schedule.n or 0
        while left > 0 and not self._ended():
            try:
                for block in instrument.burst(left):
                    self._recovered(name)
                    self._last[name] = block.reading(-1)
                    self._recorder.add_block(name, block)
                    left -= len(block)
            except (LinkFault, LinkLost) as fault:
                self._recover(name, fault)

    def _await_slot(self, every: float) -> None:
        """Slots count from the start, so lateness never adds up; a missed one is not made up."""
        present = int((monotonic() - self._start) / every)
        if present > self._slot and not self._behind and not self._failing_since:
            self._behind = True
            message = (
                f"a reading took longer than the {every:g} s between them, so some are skipped"
            )
            self._recorder.event("gap", message, next(iter(self.task.instruments)))
        self._slot = max(self._slot, present)
        self._pause(self._start + self._slot * every - monotonic())
        self._slot += 1

    def _pause(self, seconds: float) -> None:
        self._stop.wait(min(seconds, self._deadline - monotonic()))
        if self._ended():
            raise _Ended

    def _recover(self, name: str, fault: InstrumentError) -> None:
        """Record a lost reading as a gap, or a lost link as an outage, which is waited out."""
        if self._ended():
            raise _Ended
        instrument, in_outage = self.task.instruments[name], name in self._recorder.outages
        no_event = isinstance(fault, Silence) and isinstance(instrument, Printer)
        if no_event and instrument.timeout is None and not in_outage:
            self._wait_for_event(name, fault)
            return
        self._failing_since.setdefault(name, monotonic())
        self._faults[name] += 1
        stuck = self._faults[name] >= FAULTS_IN_A_ROW and instrument.needs_link
        is_gap = isinstance(fault, LinkFault) and not stuck and not in_outage
        if instrument.set_up_due or not is_gap:
            self.task.before_set_up()
        if is_gap:
            self._recorder.event("gap", str(fault), name)
            return
        if stuck and name not in self._last and isinstance(fault, LinkFault):
            raise fault
        if not in_outage:
            self._recorder.event("outage", str(fault), name)
        self._reconnect(name, fault)

    def _reconnect(self, name: str, fault: InstrumentError) -> None:
        """Try to open the link, at growing intervals, for as long as the schedule allows."""
        instrument, limit = self.task.instruments[name], self._schedule.outage_limit
        delay = min(_FIRST_DELAY * self._faults[name], _LONGEST_DELAY)
        while monotonic() - self._failing_since[name] <= limit:
            self._pause(delay)
            try:
                return instrument.reconnect()
            except LinkLost as still:
                fault, delay = still, min(2 * delay, _LONGEST_DELAY)
        raise _gave_up(instrument, f"{limit:g} s: {str(fault).rstrip('.')}")

    def _wait_for_event(self, name: str, silence: InstrumentError) -> None:
        """A timer may have nothing to report, and opening its port again would reset it."""
        last = self._last.get(name)
        if name not in self._silent_after or self._silent_after[name] is not last:
            self._silent_after[name] = last
            self._recorder.event("note", f"still waiting: {silence}", name)
        quiet, clock = monotonic() - self._start, self._recorder.clock
        if last:
            quiet = (clock.now_ns() - clock.time_of(last.time_ns)) / 1e9
        bounded = self._schedule.outage_limit < math.inf
        if bounded and quiet > (self._schedule.max_outage or _ATTENDED_SILENCE):
            raise _gave_up(self.task.instruments[name], f"{quiet:.0f} s")

    def _recovered(self, name: str) -> None:
        """An outage ends with a reading, not with a link that merely opens."""
        since = self._failing_since.pop(name, None)
        self._faults[name] = 0
        if since is not None and name in self._recorder.outages:
            seconds = monotonic() - since
            message = f"{self.task.instruments[name].name} is back after {seconds:.1f} s"
            self._recorder.event("restored", message, name, seconds=seconds)


def _gave_up(instrument: Instrument, how_long: str) -> InstrumentError:
    return InstrumentError(
        f"{instrument.name} gave no reading for {how_long}. "
        f"The readings so far are stored; {option('max_outage')} sets a longer wait."
    )


def _since(start_ns: int, read: Callable[[], Reading]) -> Callable[[], Reading]:
    """`read`, but skipping the readings that were taken before `start_ns`."""

    def fresh() -> Reading:
        nonlocal start_ns
        while (reading := read()).time_ns < start_ns:
            pass
        start_ns = 0  # from here on they come in order, whatever is done to the clock
        return reading

    return fresh


def blank_reading(instrument: Instrument, like: Reading | None) -> Reading:
    """A reading without a value, which keeps channels that are read together in step."""
    function = like.function if like else instrument.info.settings.get("function", "other")
    unit = like.unit if like else unit_of(instrument.definition, function)
    return Reading(math.nan, function, unit, flags=int(Flag.NO_VALUE), time_ns=time_ns())
