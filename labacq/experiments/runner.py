"""Carrying out an experiment on a connected bench."""

from __future__ import annotations

import copy
import dataclasses
import math
import threading
import time
from collections.abc import Callable, Collection
from contextlib import ExitStack, closing
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from labacq.analysis.findings import value_text
from labacq.bench.acquisition import Acquisition, Task, tasks_of
from labacq.bench.connecting import Bench
from labacq.bench.recorder import Recorder
from labacq.bench.resuming import check_instruments
from labacq.dataset.metadata import SOURCE, RunMetadata
from labacq.dataset.running import Progress
from labacq.dataset.stored import metadata_of
from labacq.errors import InputError
from labacq.experiments import resuming
from labacq.experiments.calibration.procedure import NOMINAL
from labacq.experiments.calibration.stimulus import CalibrationStimulus, SourceCut, WrongSetUp
from labacq.experiments.loading import Experiment
from labacq.experiments.operator import Move, Step, parse_step
from labacq.experiments.stimulus import Stimulus
from labacq.experiments.targets import Outcome, TargetMonitor
from labacq.experiments.worksheet import Values, Worksheet
from labacq.instruments.families.keyboard import LineSource
from labacq.instruments.families.typed import TypedInstrument
from labacq.instruments.supplies.supply import Output
from labacq.readings import Flag, InstrumentInfo, Reading
from labacq.stats.summary import means_of
from labacq.uncertainty.leaves import uncertain
from labacq.uncertainty.notation import format_quantity
from labacq.uncertainty.units import parse_unit

if TYPE_CHECKING:
    from labacq.store.store import Store

_TICK = 0.1
_SOURCE_SETTLES = 0.5  # seconds, unless the file says otherwise
_MOST_CUTS = 5  # tries in a row at a point within which a meter had to be set up again


class _Taken(NamedTuple):
    """The value at which a point was read, and what the supply said of it."""

    value: float
    output: Output | None
    true_values: dict[str, float]


class _Stopped(Exception):
    """Someone ended the run before its plan did."""


class Runner:
    """A run that has been started, and is filled by `record`. Any thread may call `stop`.

    `lines` is what a person types: the steps of a sweep, and readings of real typed instruments.
    Without it a simulated hand steps the sweep. `resume` is an unfinished run to go on with.
    With `reopen` it may be a complete one, of which a point is to be taken again.
    `served_on` is the computer, if it is the service that carries the experiment out.
    """

    def __init__(
        self,
        store: Store,
        experiment: Experiment,
        bench: Bench,
        *,
        lines: LineSource | None = None,
        resume: int | str | None = None,
        reopen: bool = False,
        name: str = "",
        note: str = "",
        served_on: str | None = None,
    ) -> None:
        self.on_message: Callable[[str], None] = lambda text: None
        self.step: Step | None = None
        """The step that the operator is asked to make, if any."""
        self._experiment = experiment
        self._file = file = experiment.file
        self._bench = bench
        self._lines = lines
        self._instruments = {key: bench.instruments[i] for key, i in experiment.channels.items()}
        self._sweep = file.sweep.name if file.sweep else NOMINAL if file.calibration else None
        self._unit = parse_unit(file.sweep_unit).name
        self._levels = file.sweep.levels(self._unit) if file.sweep else []
        self._levels += [point.level for point in experiment.points]
        self._sheet = Worksheet(file, "")
        typed = any(not each.needs_link for each in self._instruments.values())
        self.schedule = file.plan.schedule(typed, powered=file.source is not None)
        self._stop = threading.Event()
        self._acquisition: Acquisition | None = None
        self._on_tick: Callable[[], object] = lambda: None
        self._visited: set[int] = set()
        self._unvisited = 0
        """No point before this one is still to be visited."""
        self._latest: int | None = None
        self._tries, self._took = 0, 0.0
        self._declined: Move | None = None
        """What the operator chose at a prompt in the middle of a point."""
        self._cuts = 0
        self._asked_off = False
        self._applied = ""
        """A procedure's level, for the prompts: its source goes on to the next one unasked."""
        self._procedure = CalibrationStimulus(experiment, bench) if file.calibration else None
        self._stimulus = self._procedure or Stimulus(file, bench)
        try:
            if resume is None:
                self.recorder = self._start(store, name or file.name, note or file.note, served_on)
            else:
                self.recorder = self._resume(store, resume, reopen)
        except BaseException:
            self._stimulus.close()
            raise
        self.recorder.stop = self.stop
        if self._procedure:
            update = self.recorder.writer.update_metadata
            self._procedure.on_settings = lambda found: update(settings=copy.deepcopy(found))

    @property
    def sweep(self) -> str | None:
        """The channel of the set values, if the run goes point by point."""
        return self._sweep

    @property
    def planned(self) -> int:
        """The number of planned points; 0 if there is no planned end."""
        return len(self._levels)

    def record(self, on_tick: Callable[[], object] = lambda: None) -> None:
        """Follow the plan until it ends, `stop` is called or Ctrl-C is pressed, and end the run."""
        self._on_tick = on_tick
        # The output goes off first, and only then is the run closed.
        with self.recorder, closing(self._stimulus), ExitStack() as stack:
            self._lend_keyboard(stack)
            if source := self._stimulus.source:
                self.recorder.keep_notices(source.notices)
            try:
                if self._sweep:
                    self._step_through()
                else:
                    self._read(None, 0.0, self._instruments)
            except (_Stopped, KeyboardInterrupt):
                self.recorder.status = "stopped"
            finally:
                self._ask_to_switch_off()

    def progress(self) -> list[Progress]:
        """Each instrument's channel at this moment."""
        return self.recorder.progress(self._instruments)

    def stop(self) -> None:
        """End the run as stopped. A point that is under way is left out."""
        self._stop.set()
        if acquisition := self._acquisition:
            acquisition.stop()

    def _start(self, store: Store, name: str, note: str, served_on: str | None) -> Recorder:
        file, bench, source = self._file, self._bench, self._stimulus.source
        infos = {key: instrument.info for key, instrument in self._instruments.items()}
        if self._procedure:  # each function's settings are kept as it is first set up
            infos = {key: dataclasses.replace(info, settings={}) for key, info in infos.items()}
        circuit = None if self._procedure else bench.circuit
        metadata = bench.metadata(self._experiment.channels)
        metadata = dataclasses.replace(
            self._with_alarms(metadata),
            served_on=served_on,
            together=[list(self._instruments)] if file.plan.in_turn else [],
            schedule=dataclasses.asdict(self.schedule),
            decision=self._experiment.decision,
            set_up=resuming.set_up_of(self._experiment),
            simulated=[*(metadata.simulated or ()), *[SOURCE] * self._stimulus.simulated],
            rehearsed=self._experiment.simulated_parts(bench.simulate),
            true_values=self._stimulus.true_values() if circuit else None,
            true_units=circuit.units if circuit else None,
            sweep=self._sweep,
            planned_points=len(self._levels) if self._sweep else None,
        )
        if self._sweep:
            infos[self._sweep] = InstrumentInfo(
                "",
                "",
                f"{self._sweep} as set",
                idn=source.idn if source else "",
                accuracy=self._stimulus.accuracy if isinstance(self._stimulus, Stimulus) else {},
            )
        details = {"conditions": file.conditions, "experiment": self._experiment.text}
        return Recorder.start(store, infos, metadata, name=name, note=note, **details)

    def _resume(self, store: Store, reference: int | str, reopen: bool) -> Recorder:
        stored = store.run(reference)
        resuming.as_resumed(self._experiment, stored, self._bench.simulate, reopen)
        check_instruments(stored, {key: i.info for key, i in self._instruments.items()})
        if self._procedure:
            kept = metadata_of(stored).settings or {}
            self._procedure.settings = {
                name: {function: dict(each) for function, each in own.items()}
                for name, own in kept.items()
            }
        finished = resuming.finished_points(stored)
        self._visited = finished | resuming.skipped_points(stored)
        self._latest = max(finished, default=None)
        unfinished, alarms = resuming.unfinished_series(stored), self._with_alarms(RunMetadata())
        recorder = Recorder.resume(store, stored.uid, unfinished, alarms, reopen)
        recorder.event("note", f"resumed after {len(finished)} finished points")
        return recorder

    def _with_alarms(self, metadata: RunMetadata) -> RunMetadata:
        plan = self._file.plan
        return dataclasses.replace(
            metadata, alarms=plan.alarms or None, stop_on_alarm=plan.stop_on_alarm or None
        )

    def _lend_keyboard(self, stack: ExitStack) -> None:
        for key, instrument in self._instruments.items():
            stack.callback(instrument.interrupted.clear)
            real = self._experiment.channels[key] not in self._bench.simulators
            if isinstance(instrument, TypedInstrument) and real and self._lines:
                stack.callback(setattr, instrument, "source", instrument.source)
                instrument.source = partial(self._ask_reading, self._lines, key)

    def _ask_reading(self, lines: LineSource, channel: str, prompt: str) -> str | None:
        """The service knows a reading's prompt by the channel at its start."""
        return lines(f"{channel}: {self._applied}{prompt}")

    def _step_through(self) -> None:
        point: int | None = None
        while True:
            step = self._step_at(self._next_point() if point is None else point)
            if step.at_end:
                self._ask_to_switch_off()
            move, self._declined, point = self._declined or self._decide(step), None, None
            if self._procedure and move.action != "measure":
                self._procedure.forget()
            if move.action == "finish":
                if self._next_point() < len(self._levels):
                    raise _Stopped
                return
            if move.action == "redo":
                point = move.point
            elif move.action == "skip":
                self._skip(step)
            elif not self._measure(step, move.value):
                point = step.point

    def _ask_to_switch_off(self) -> None:
        """No next point's instruction will say so."""
        if self._procedure and self._procedure.left_on and self._lines and not self._asked_off:
            self._asked_off = True
            self.on_message(f"Switch {self._procedure.left_on} off.")

    def _next_point(self) -> int:
        while self._unvisited in self._visited:
            self._unvisited += 1
        return self._unvisited

    def _step_at(self, point: int) -> Step:
        value = self._levels[point] if point < len(self._levels) else None
        step = Step(point, len(self._levels) or None, self._sweep or "", value, self._unit)
        if self._procedure is None or step.at_end:
            return step
        unit, first = self._procedure.points[point].unit, self._procedure.stages(point)[0]
        return dataclasses.replace(step, unit=unit, instruction=first.instruction)

    def _decide(self, step: Step) -> Move:
        if self._stop.is_set():
            raise _Stopped
        by_hand = step.instruction or step.at_end if self._procedure else not self._file.source
        if self._lines and by_hand:
            return self._ask(self._lines, step)
        values = self._levels
        if not values and isinstance(self._stimulus, Stimulus):
            values = self._stimulus.rehearsed_values()
        return Move("measure", values[step.point]) if step.point < len(values) else Move("finish")

    def _ask(self, lines: LineSource, step: Step) -> Move:
        self.step = step
        try:
            while not self._stop.is_set():
                if (line := lines(step.prompt)) is None:
                    self._on_tick()
                    continue
                try:
                    move = parse_step(line, step, self._visited, self._latest)
                    if move.action == "measure" and isinstance(self._stimulus, Stimulus):
                        self._stimulus.check(move.value)
                    elif move.action == "measure" and self._procedure:
                        self._procedure.check(step.point, move.value)
                    return move
                except InputError as error:
                    self.on_message(str(error))
            raise _Stopped
        except EOFError:
            return Move("finish")
        finally:
            self.step = None

    def _skip(self, step: Step) -> None:
        if step.point in self._visited:  # a redo that was thought better of
            return
        self._visited.add(step.point)
        self._latest = step.point
        self._report(f"{step.title}: skipped", point=step.point, skipped=True)

    def _measure(self, step: Step, value: float) -> bool:
        """Take a point, in place of any earlier try. False if it has to be asked for again."""
        recorder, point, began = self.recorder, step.point, time.monotonic()
        recorder.discard_point(point)
        self._visited.discard(point)
        self._unvisited = min(self._unvisited, point)
        try:
            recorder.start_point(point)
            if self._procedure:
                taken = self._take_in_stages(self._procedure, step, value)
            else:
                taken = self._take(point, value, self._instruments)
            if taken is None:
                recorder.discard_point(point)
                if not self._procedure and (self._file.source or not self._lines):
                    raise _Stopped
                return False
        except BaseException:
            recorder.discard_point(point)
            raise
        value, output, _ = taken
        reading = Reading(value, "other", step.unit, time_ns=time.time_ns())
        if output and output.limiting:  # the circuit never had the set value
            reached = self._stimulus.level_reached(output)
            reading = reading._replace(
                value=reached if math.isfinite(reached) else value, flags=Flag.LIMITING.value
            )
        recorder.add(step.name, reading)
        self._visited.add(point)
        self._latest = point
        self._tries += 1
        self._took += time.monotonic() - began
        self._report_point(step, reading.value, taken)
        return True

    def _take(self, point: int, value: float, names: Collection[str]) -> _Taken | None:
        """Set the value and read some channels. None if their typed readings never came."""
        value = self._stimulus.apply(point, value)
        if self._procedure:
            self._applied = f"at {format_quantity(value, self._procedure.points[point].unit)}, "
        self._settle()
        before = self._stimulus.read_back()
        if not self._read(point, value, names):
            return None
        # The readings were taken between the two, so a limit at either one counts.
        output = self._stimulus.read_back()
        if before and before.limiting and not (output and output.limiting):
            output = before
        return _Taken(value, output, self._stimulus.true_values())

    def _take_in_stages(
        self, procedure: CalibrationStimulus, step: Step, value: float
    ) -> _Taken | None:
        """A calibration's point, whose first instruction the operator has followed already."""
        taken, self._asked_off = None, False
        try:
            for place, stage in enumerate(procedure.stages(step.point)):
                if place == 0:
                    procedure.set_up(step.point)
                else:
                    asked = dataclasses.replace(step, value=value, instruction=stage.instruction)
                    if (move := self._decide(asked)).action != "measure":
                        self._declined = move
                        return None
                    value = move.value
                if stage.reads and not (taken := self._take(step.point, value, stage.reads)):
                    if not self._lines:
                        raise _Stopped
                    break
                procedure.off()
                # With nobody to mend the leads the run goes on, and the point is not judged.
                for row in self.recorder.progress(stage.reads) if self._lines else ():
                    if row.summary and (mean := means_of(row.summary)):
                        procedure.check_level(step.point, row.name, float(mean.corrected[0]))
        except SourceCut as cut:
            self._cuts += 1
            if self._cuts == _MOST_CUTS:
                raise
            self.recorder.event("note", f"{cut}, so the point is taken again")
            return None
        except WrongSetUp as wrong:
            procedure.off()
            if not self._lines:
                raise
            self.on_message(str(wrong))
            taken = None
        procedure.off()
        self._cuts = 0
        if taken is None:
            procedure.forget()
        return taken

    def _settle(self) -> None:
        table = self._file.sweep or self._file.calibration
        given = table.settle if table else None
        usual = _SOURCE_SETTLES if self._file.source and not self._stimulus.simulated else 0.0
        usual = self._procedure.settling if self._procedure else usual
        end = time.monotonic() + (usual if given is None else given)
        while (left := end - time.monotonic()) > 0:
            if self._stop.wait(min(left, _TICK)):
                raise _Stopped
            self._on_tick()

    def _read(self, point: int | None, value: float, names: Collection[str]) -> bool:
        """Follow the plan once. False if that left a channel without a reading."""
        plan = self._file.plan
        watch = TargetMonitor(self._sheet, lambda: self._measured(value)) if plan.target else None
        instruments = {name: self._instruments[name] for name in names}
        paces = {key: self._experiment.entry(key).every for key in self._instruments}
        tasks: list[Task] = [
            task._replace(fresh=True, enough=watch.enough if watch else None)
            for task in tasks_of(instruments, self.schedule, paces, plan.in_turn)
        ]
        if procedure := self._procedure:
            tasks = [
                each._replace(vet=procedure.vet, before_set_up=procedure.cut) for each in tasks
            ]
        before = {row.name: row.count for row in self.recorder.progress(names)}
        self._acquisition = acquisition = Acquisition(self.recorder, tasks)
        if procedure:
            acquisition.on_stop = procedure.abandon
        try:
            if self._stop.is_set() or not acquisition.run(self._on_tick):
                raise _Stopped
        finally:
            self._acquisition = None
        counts = {row.name: row.count - before[row.name] for row in self.recorder.progress(names)}
        for outcome in watch.outcomes() if watch else self._shortfall(counts):
            text = outcome.text if point is None else f"point {point + 1}: {outcome.text}"
            self.recorder.event("note", text, target_missed=not outcome.met)
        return all(counts.values())

    def _shortfall(self, counts: dict[str, int]) -> list[Outcome]:
        """Typed readings can be ended before there are as many as the plan asks for."""
        name, wanted = min(counts, key=counts.__getitem__), self.schedule.n or 0
        if self.schedule.duration or not 0 < counts[name] < wanted:
            return []
        text = f"{name} has only {counts[name]} of the {wanted} readings that were planned"
        return [Outcome(True, False, text)]

    def _measured(self, value: float) -> Values:
        means = self.recorder.means()
        return means | {self._sweep: uncertain(value, 0, self._unit)} if self._sweep else means

    def _report_point(self, step: Step, value: float, taken: _Taken) -> None:
        set_to, output, true_values = taken
        if self._procedure:
            parts = [
                f"{self._procedure.points[step.point].function} {format_quantity(value, step.unit)}"
            ]
            parts += [_shown_text(row) for row in self.progress() if row.summary]
        else:
            parts = [f"{step.name} = {value_text(value, 0.0, step.unit)}"]
            parts += [_mean_text(row) for row in self.progress()]
        message = f"{step.title}: {', '.join(parts)}"
        data: dict[str, Any] = {}
        if true_values:
            data["true_values"] = true_values
        if output:
            found = {key: x for key, x in output._asdict().items() if math.isfinite(x)}
            data["read_back"] = {"set": set_to, **found}
        if output and output.limiting:
            message += f" (the supply was limiting, and did not reach {set_to:g} {step.unit})"
        self._report(message, point=step.point, **data)

    def _report(self, message: str, **data: Any) -> None:
        self.recorder.event("point", message, **data)
        if self._file.source and not self._procedure:
            left = (len(self._levels) - len(self._visited)) * self._took / self._tries
            message += f" (about {_rough(left)} left)" if left >= 10 else ""
        self.on_message(message)


def _mean_text(row: Progress) -> str:
    """From the summary's own figures, as an uncertain number for each point would take longer."""
    if not row.summary or not (mean := means_of(row.summary)):
        return f"{row.name} has no valid reading"
    u = math.hypot(row.summary.u_random, row.summary.u_instrument)
    return f"{row.name} = {value_text(float(mean.corrected[0]), u, mean.unit)}"


def _shown_text(row: Progress) -> str:
    """Without an uncertainty, which in a calibration is that of the error and comes at the end."""
    if not row.summary or not row.summary.n:
        return f"{row.name} has no valid reading"
    return f"{row.name} = {format_quantity(row.summary.mean, row.summary.unit, digits=7)}"


def _rough(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
