"""The instruments that the service owns, and which run has each of them."""

from __future__ import annotations

import dataclasses
import platform
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from labacq.bench.logs import Log, Paces
from labacq.bench.resuming import log_schedule
from labacq.bench.schedule import Schedule
from labacq.dataset.metadata import SOURCE
from labacq.dataset.stored import metadata_of
from labacq.errors import InputError, unknown
from labacq.experiments.loading import Experiment, parse_experiment
from labacq.experiments.runner import Runner
from labacq.experiments.schema import parse_file
from labacq.instruments.base import Instrument
from labacq.instruments.catalogue import load_definition
from labacq.instruments.families.typed import TypedInstrument
from labacq.instruments.identity import model_name
from labacq.notices import option
from labacq.store.runs import StoredRun
from labacq.store.store import Store
from labacq.web import devices, limits
from labacq.web.bodies import NewInstrument, NewRun
from labacq.web.config import ServiceConfig
from labacq.web.errors import Conflict, NotFound
from labacq.web.jobs import Job
from labacq.web.monitor import Monitor
from labacq.web.prompts import Prompts
from labacq.web.served_bench import ServedBench

_FIRST_CONTACT = 2.0  # seconds for which the start waits for the meters to answer
_TYPIST_EVERY = 0.5  # seconds between a simulator's typed readings, which have no pace


class BenchController:
    """Starts runs on the bench. Each instrument is read by its monitor or by one run at a time."""

    def __init__(self, store: Store, config: ServiceConfig) -> None:
        self.config = config
        self.bench = ServedBench(config.bench, config.simulate)
        self.monitors = {name: Monitor(self.bench, name) for name in config.bench.instruments}
        self.jobs: tuple[Job, ...] = ()
        self.last_ended: Job | None = None
        self.used: set[str] = set()
        """The instruments that have been in a run since the service began."""
        self.on_alarm: Callable[[str], None] = lambda text: None
        self._store = store
        self._models = {
            name: model_name(load_definition(entry.driver))
            for name, entry in config.bench.instruments.items()
        }
        self._lock = threading.Lock()
        self._claimed: set[str] = set()
        self._added: set[str] = set()
        self._changing = threading.Lock()
        for monitor in self.monitors.values():
            monitor.resume()
        deadline = time.monotonic() + _FIRST_CONTACT
        for monitor in self.monitors.values():
            monitor.settled.wait(deadline - time.monotonic())

    def connect(self, wanted: NewInstrument) -> None:
        """Add a meter to the bench, for as long as the service runs. It must answer now."""
        name = wanted.name
        with self._change():
            if name in self.monitors:
                raise Conflict(f'an instrument is called "{name}" already. Choose another name.')
            if len(self._added) >= limits.CONNECTED:
                raise Conflict(
                    f"the page can connect {limits.CONNECTED} instruments. Disconnect one first."
                )
            entry = devices.entry_for(self.config, wanted)
            if other := devices.user_of(self.config, entry.resource):
                raise Conflict(f'{entry.resource} is connected already, as "{other}"')
            self._models[name] = model_name(load_definition(entry.driver))
            self.bench.add(name, entry)
            self.config = dataclasses.replace(self.config, bench=self.bench.file)
            self._added.add(name)
            monitor = Monitor(self.bench, name)
            monitor.resume()
            # Other threads may be going through the old dictionary.
            self.monitors = self.monitors | {name: monitor}

    def disconnect(self, name: str) -> None:
        """Return a meter that `connect` added to its front panel, and take it off the bench."""
        with self._change():
            if name not in self.monitors:
                raise NotFound(str(unknown("instrument", name, self.monitors)))
            if name not in self._added:
                raise Conflict(
                    f'"{name}" was given when the service started, so it cannot be disconnected'
                )
            with self._lock:
                self._check_unclaimed(name)
                monitor = self.monitors[name]
                self.monitors = {key: each for key, each in self.monitors.items() if key != name}
            monitor.pause()
            self.bench.remove(name)
            self.config = dataclasses.replace(self.config, bench=self.bench.file)
            self._added.discard(name)

    def start_log(self, names: Sequence[str], schedule: Schedule, request: NewRun) -> Job:
        """Record some instruments, each as the channel of its own name."""
        channels = {each: each for each in names}
        with self._claim(channels) as (prompts, claimed):
            instruments, paces = self._for_log(channels, schedule, prompts)
            metadata = dataclasses.replace(
                self.bench.metadata(channels),
                alarms=request.alarms or None,
                stop_on_alarm=request.stop_on_alarm or None,
                served_on=platform.node(),
            )
            log = Log.start(
                self._store,
                instruments,
                schedule,
                paces=paces,
                together=bool(request.together),
                metadata=metadata,
                name=request.name,
                note=request.note,
            )
            return self._begin(Job(log, request.name, channels, prompts), claimed)

    def resume_log(self, stored: StoredRun, channels: Mapping[str, str]) -> Job:
        """Go on with a log, on the instruments that `channels` names."""
        with self._claim(channels) as (prompts, claimed):
            instruments, paces = self._for_log(channels, log_schedule(stored), prompts)
            log = Log.resume(self._store, stored, instruments, paces)
            return self._begin(Job(log, stored.name, channels, prompts), claimed)

    def start_experiment(
        self,
        experiment: Experiment,
        name: str,
        note: str,
        *,
        auto_finish: bool = False,
        resume: str | None = None,
        reopen: bool = False,
    ) -> Job:
        """Carry out an experiment, or go on with the run `resume`. Requests step its sweep."""
        channels, file = experiment.channels, experiment.file
        with self._claim(channels, source=file.source is not None) as (prompts, claimed):
            runner = Runner(
                self._store,
                experiment,
                self.bench if file.source else self.bench.for_run_of(channels.values()),
                lines=prompts,
                resume=resume,
                reopen=reopen,
                name=name,
                note=note,
                served_on=platform.node(),
            )
            prompts.redo_first = reopen
            title = name or file.name
            job = Job(runner, title, channels, prompts, auto_finish=auto_finish)
            return self._begin(job, claimed)

    def resume_sweep(self, stored: StoredRun, auto_finish: bool) -> Job:
        """Go on with a sweep from its first unfinished point, on the instruments that it had."""
        if not (metadata_of(stored).sweep and stored.experiment):
            raise InputError(f"run {stored.id} is not a sweep that labacq stepped through")
        if stored.status in ("complete", "running"):
            raise Conflict(f"run {stored.id} is {stored.status}, so there is nothing to resume")
        experiment = self._experiment_of(stored.id, stored.experiment)
        return self.start_experiment(
            experiment, stored.name, stored.note, auto_finish=auto_finish, resume=stored.uid
        )

    def redo_last_point(self, stored: StoredRun) -> Job:
        """Ask again for the last point of the sweep that has just ended by itself."""
        ended = self.last_ended
        if not (ended and ended.recorder.writer.uid == stored.uid and ended.can_redo):
            raise Conflict("only a sweep by hand that has just ended can take its last point again")
        experiment = self._experiment_of(stored.id, stored.experiment or "")
        return self.start_experiment(
            experiment, stored.name, stored.note, auto_finish=True, resume=stored.uid, reopen=True
        )

    def job(self, reference: str) -> Job | None:
        """The run with this id or uid, if it is under way here."""
        writers = ((job, job.recorder.writer) for job in self.jobs)
        return next((job for job, each in writers if reference in (str(each.id), each.uid)), None)

    def holder(self, name: str) -> tuple[Job, str] | None:
        """The run that has an instrument, and the channel that it is there."""
        held = (
            (job, key) for job in self.jobs for key in job.channels if job.channels[key] == name
        )
        return next(held, None)

    def type_reading(self, name: str, text: str) -> Job:
        """Give a typed instrument a line."""
        if name not in self.monitors:
            raise NotFound(str(unknown("instrument", name, self.monitors)))
        if not self.monitors[name].typed:
            raise InputError(f'"{name}" is read over its link, so nothing can be typed for it')
        if (held := self.holder(name)) is None:
            raise Conflict(f'"{name}" is in no run, so the reading would be lost. Start one first.')
        held[0].type_reading(held[1], text)
        return held[0]

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `/api/instruments`."""
        return {
            "instruments": {name: self._described(name, m) for name, m in self.monitors.items()},
            "experiments": {
                key: {"name": each.file.name, "note": each.file.note, "channels": each.channels}
                for key, each in self.config.experiments.items()
            },
            "runs": [job.to_dict() for job in self.jobs],
        }

    def close(self) -> None:
        """End every run as stopped, and return the instruments to their front panels."""
        jobs = self.jobs
        for job in jobs:
            job.stop_with_service()
        for job in jobs:
            job.stop()
        with self._changing:
            for monitor in self.monitors.values():
                monitor.pause()
            self.bench.close()

    def _experiment_of(self, run: int, text: str) -> Experiment:
        """A stored run's experiment. The run may be imported, so its addresses are never used."""
        for offered in self.config.experiments.values():
            if offered.text == text:
                return offered
        file = parse_file(text, f"run {run}")
        if file.bench or file.instruments or file.source or file.simulation or not file.channels:
            raise Conflict(
                f"run {run} came from an experiment file that this service does not offer. "
                f"Start the service with that file as {option('experiment')}"
            )
        for name in file.channels.values():
            if name not in self.monitors:
                raise Conflict(f'run {run} needs the instrument "{name}". Connect it first.')
        return parse_experiment(text, f"run {run}", bench=self.config.bench)

    def _for_log(
        self, channels: Mapping[str, str], schedule: Schedule, prompts: Prompts
    ) -> tuple[dict[str, Instrument], Paces]:
        """Each channel's instrument and pace. One that is typed takes its lines from the page."""
        instruments, paces = {}, {}
        for channel, name in channels.items():
            instrument = instruments[channel] = self.bench.instruments[name]
            paces[channel] = self.config.bench.instruments[name].every
            if isinstance(instrument, TypedInstrument) and name in self.bench.simulators:
                paces[channel] = paces[channel] or schedule.every or _TYPIST_EVERY
            elif isinstance(instrument, TypedInstrument):
                instrument.source = prompts.readings[channel]
        return instruments, paces

    @contextmanager
    def _change(self) -> Iterator[None]:
        """Refuse a second change meanwhile, since a silent meter takes seconds to fail."""
        if not self._changing.acquire(blocking=False):
            raise Conflict("another meter is being connected or disconnected. Try again soon.")
        try:
            yield
        finally:
            self._changing.release()

    def _described(self, name: str, monitor: Monitor) -> dict[str, Any]:
        instrument = self.bench.instruments.get(name)
        job, channel = self.holder(name) or (None, "")
        problem = monitor.problem
        if job and not monitor.watching:
            problem = job.recorder.outages.get(channel, "")
        line_input = job and job.prompts.readings.get(channel)
        return {
            "driver": instrument.info.driver if instrument else None,
            "model": self._models[name],
            "status": "absent" if instrument is None else "lost" if problem else "connected",
            "problem": problem or None,
            "settings": instrument.info.settings if instrument else {},
            "simulated": name in self.bench.simulators,
            "typed": monitor.typed,
            "added": name in self._added,
            "prompt": line_input.prompt if line_input else None,
            "run": job and job.recorder.writer.id,
        }

    @contextmanager
    def _claim(
        self, channels: Mapping[str, str], source: bool = False
    ) -> Iterator[tuple[Prompts, set[str]]]:
        """Take instruments from their monitors, and give them back if the run cannot start."""
        claimed = {*channels.values(), *([SOURCE] if source else [])}
        for job in self.jobs:
            job.wait_if_ended()
        with self._lock:
            for name in channels.values():
                self._check_free(name)
            if claimed & self._claimed:
                raise Conflict("another run is driving a source. Stop that one first.")
            self._claimed |= claimed
        try:
            for name in channels.values():
                self.monitors[name].pause()
                self._check_present(name)
                if self.monitors[name].typed:
                    # This forgets any timing, range or unit that was typed in an earlier run.
                    self.bench.instruments[name].reconnect()
            yield Prompts({key: self.monitors[name] for key, name in channels.items()}), claimed
        except BaseException:
            self._give_back(claimed)
            raise

    def _check_free(self, name: str) -> None:
        if name not in self.monitors:
            raise unknown("instrument", name, self.monitors)
        self._check_unclaimed(name)
        self._check_present(name)

    def _check_unclaimed(self, name: str) -> None:
        if name in self._claimed:
            held = self.holder(name)
            run = f"run {held[0].recorder.writer.id}" if held else "another run"
            raise Conflict(f'"{name}" is in use by {run}. Stop that one first.')

    def _check_present(self, name: str) -> None:
        problem = self.monitors[name].problem
        if problem or name not in self.bench.instruments:
            raise Conflict(f'"{name}" is not connected: {problem or "it has not answered yet"}')

    def _begin(self, job: Job, claimed: set[str]) -> Job:
        def release(ended: Job) -> None:
            self._give_back(claimed)
            with self._lock:
                self.jobs = tuple(each for each in self.jobs if each is not ended)
                self.last_ended = ended

        with self._lock:
            self.jobs += (job,)
            self.used = self.used | claimed
        job.start(release, self.on_alarm)
        return job

    def _give_back(self, claimed: set[str]) -> None:
        for name in claimed & self.monitors.keys():
            self.monitors[name].resume()
        with self._lock:
            self._claimed -= claimed
