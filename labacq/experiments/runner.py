"""Carrying out an experiment on a connected bench: starting or resuming its run, and ending it."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from typing import TYPE_CHECKING

from labacq.bench.connecting import Bench
from labacq.bench.recorder import Recorder
from labacq.bench.resuming import check_instruments
from labacq.dataset.metadata import SOURCE, RunMetadata
from labacq.dataset.running import Progress
from labacq.dataset.stored import metadata_of
from labacq.experiments import resuming
from labacq.experiments.calibration.stepping import CalibrationStepper
from labacq.experiments.calibration.stimulus import CalibrationStimulus
from labacq.experiments.loading import Experiment
from labacq.experiments.operator import Step
from labacq.experiments.plan import PlanReader, Stopped
from labacq.experiments.stepping import Stepper, SweepStepper
from labacq.experiments.stimulus import SweepStimulus
from labacq.instruments.families.keyboard import LineSource
from labacq.instruments.families.typed import TypedInstrument
from labacq.readings import InstrumentInfo

if TYPE_CHECKING:
    from labacq.store.runs import StoredRun
    from labacq.store.store import Store


class Runner:
    """A run that has been started, and is filled by `record`. Any thread may call `stop`.

    Args:
        store: The database.
        experiment: The checked file.
        bench: Its instruments, connected.
        lines: What the operator types: the steps of a sweep, and the readings of real typed
            instruments. Without it, a sweep steps by itself.
        resume: An unfinished run to go on with.
        reopen: Allow `resume` to be a complete run, so that a point can be taken again.
        name: The run's name, in place of the file's.
        note: Its note, in place of the file's.
        served_on: The computer's name, if the service carries the experiment out.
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
        file = experiment.file
        self.on_message: Callable[[str], None] = lambda text: None
        self.sweep = experiment.sweep
        """The channel of the set values, if the run goes point by point."""
        self.planned = len(file.sweep.levels(file.sweep_unit) if file.sweep else experiment.points)
        """The number of planned points; 0 if there is no planned end."""
        self._experiment = experiment
        self._bench = bench
        self._lines = lines
        self._instruments = {key: bench.instruments[i] for key, i in experiment.channels.items()}
        typed = any(not each.needs_link for each in self._instruments.values())
        self.schedule = file.plan.schedule(typed, powered=file.source is not None)
        self._stimulus = (
            CalibrationStimulus(
                file, experiment.points, experiment.channels, experiment.bench, bench
            )
            if file.calibration
            else SweepStimulus(file, bench)
        )
        try:
            self._reader = PlanReader(file, self._instruments, experiment.entries, self.schedule)
            self._stepper = self._make_stepper()
            if resume is None:
                self.recorder = self._start(store, name or file.name, note or file.note, served_on)
            else:
                self.recorder = self._resume(store, store.run(resume), reopen)
        except BaseException:
            self._stimulus.close()
            raise
        self._reader.recorder = self.recorder
        self.recorder.stop = self.stop
        if isinstance(self._stimulus, CalibrationStimulus):
            update = self.recorder.writer.update_metadata
            self._stimulus.on_settings = lambda found: update(settings=copy.deepcopy(found))

    @property
    def step(self) -> Step | None:
        """The step that the operator is asked to make, if any."""
        return self._stepper.step if self._stepper else None

    def record(self, on_tick: Callable[[], object] = lambda: None) -> None:
        """Follow the plan until it ends, `stop` is called or Ctrl-C is pressed, and end the run."""
        self._reader.on_tick = on_tick
        # The output goes off first, and only then is the run closed.
        with self.recorder, closing(self._stimulus), ExitStack() as stack:
            self._share_keyboard(stack)
            if source := self._stimulus.source:
                self.recorder.keep_notices(source.notices)
            try:
                if self._stepper:
                    self._stepper.take_points()
                else:
                    self._reader.read(self._instruments)
            except (Stopped, KeyboardInterrupt):
                self.recorder.status = "stopped"

    def progress(self) -> list[Progress]:
        """Each instrument's channel at this moment."""
        return self._reader.progress()

    def stop(self) -> None:
        """End the run as stopped. A point that is under way is left out."""
        self._reader.stop()

    def _make_stepper(self) -> Stepper | None:
        def tell(text: str) -> None:
            self.on_message(text)

        if self.sweep is None:
            return None
        if isinstance(self._stimulus, CalibrationStimulus):
            return CalibrationStepper(self._stimulus, self._reader, self._lines, tell)
        return SweepStepper(self._stimulus, self._reader, self._lines, tell)

    def _start(self, store: Store, name: str, note: str, served_on: str | None) -> Recorder:
        experiment, stimulus, file = self._experiment, self._stimulus, self._experiment.file
        infos = {key: instrument.info for key, instrument in self._instruments.items()}
        if file.calibration:  # each function's settings are stored when it is first set up
            infos = {key: dataclasses.replace(info, settings={}) for key, info in infos.items()}
        circuit = None if file.calibration else self._bench.circuit
        metadata = self._bench.metadata(experiment.channels)
        metadata = dataclasses.replace(
            self._with_alarms(metadata),
            served_on=served_on,
            together=[list(self._instruments)] if file.plan.in_turn else [],
            schedule=dataclasses.asdict(self.schedule),
            decision=experiment.decision,
            set_up=resuming.set_up_of(experiment),
            simulated=[*(metadata.simulated or ()), *([SOURCE] if stimulus.simulated else [])],
            rehearsed=experiment.simulated_parts(self._bench.simulate),
            true_values=stimulus.true_values() if circuit else None,
            true_units=circuit.units if circuit else None,
            sweep=self.sweep,
            planned_points=self.planned if self.sweep else None,
        )
        if self.sweep:
            idn = stimulus.source.idn if stimulus.source else ""
            infos[self.sweep] = InstrumentInfo(
                "", "", f"{self.sweep} as set", idn=idn, accuracy=stimulus.accuracy
            )
        details = {"conditions": file.conditions, "experiment": experiment.text}
        return Recorder.start(store, infos, metadata, name=name, note=note, **details)

    def _resume(self, store: Store, stored: StoredRun, reopen: bool) -> Recorder:
        resuming.as_resumed(self._experiment, stored, self._bench.simulate, reopen)
        check_instruments(stored, {key: i.info for key, i in self._instruments.items()})
        if isinstance(self._stimulus, CalibrationStimulus):
            self._stimulus.settings = {
                name: {function: dict(each) for function, each in by_function.items()}
                for name, by_function in (metadata_of(stored).settings or {}).items()
            }
        assert self._stepper is not None  # `as_resumed` refuses a log
        finished = resuming.finished_points(stored)
        self._stepper.resume(finished, resuming.skipped_points(stored))
        unfinished, alarms = resuming.unfinished_series(stored), self._with_alarms(RunMetadata())
        recorder = Recorder.resume(store, stored.uid, unfinished, alarms, reopen)
        recorder.event("note", f"resumed after {len(finished)} finished points")
        return recorder

    def _with_alarms(self, metadata: RunMetadata) -> RunMetadata:
        plan = self._experiment.file.plan
        return dataclasses.replace(
            metadata, alarms=plan.alarms or None, stop_on_alarm=plan.stop_on_alarm or None
        )

    def _share_keyboard(self, stack: ExitStack) -> None:
        """Have the real typed instruments read the operator's lines, until `stack` is closed."""
        for key, instrument in self._instruments.items():
            stack.callback(instrument.interrupted.clear)
            real = self._experiment.channels[key] not in self._bench.simulators
            if isinstance(instrument, TypedInstrument) and real and self._lines:
                stack.callback(setattr, instrument, "source", instrument.source)
                instrument.source = partial(self._ask_reading, self._lines, key)

    def _ask_reading(self, lines: LineSource, channel: str, prompt: str) -> str | None:
        """The prompt starts with the channel, by which the service tells it from a step's."""
        level = self._stepper.level_text if self._stepper else ""
        return lines(f"{channel}: {level}{prompt}")
