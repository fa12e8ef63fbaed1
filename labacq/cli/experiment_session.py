"""An experiment carried out at the terminal, with its prompts and its progress."""

from __future__ import annotations

import time

from labacq.bench.connecting import Bench
from labacq.cli.live import LiveView, ending_like_ctrl_c
from labacq.cli.output import tell, warn
from labacq.errors import LabacqError
from labacq.experiments.loading import Experiment
from labacq.experiments.resuming import as_resumed
from labacq.experiments.runner import Runner
from labacq.experiments.schema import ExperimentFile
from labacq.instruments.families.keyboard import Terminal
from labacq.notices import warning
from labacq.readings import Event
from labacq.runs.run import Run
from labacq.store.store import Store

_QUIET = 1.0  # seconds without a message, after which the readings are shown


def carry_out(
    store: Store,
    experiment: Experiment,
    *,
    simulate: bool = False,
    prompt: bool = False,
    resume: str | None = None,
    name: str = "",
    note: str = "",
) -> Run:
    """The run, once it has ended. A simulated sweep steps itself, unless `prompt` is set."""
    if resume is not None:
        stored = store.run(resume)
        experiment = as_resumed(experiment, stored, simulate)
        if experiment.text != stored.experiment:
            text = f"run {stored.id} keeps the file as it was; replay --experiment takes this one"
            warn([warning("file-changed", text)])
    file = experiment.file
    lines = Terminal() if prompt or not experiment.is_simulated(simulate) else None
    rate = experiment.simulated_rate
    with ending_like_ctrl_c(), Bench(experiment.bench, simulate=simulate, rate=rate) as bench:
        typed = any(
            not each.needs_link and key not in bench.simulators
            for key, each in bench.instruments.items()
        )
        runner = Runner(store, experiment, bench, lines=lines, resume=resume, name=name, note=note)
        stepped = bool(lines and (file.calibration or (file.sweep and not file.source)))
        total = None if file.sweep or file.calibration or file.plan.target else runner.schedule.n
        try:
            with LiveView(total, typed or stepped, runner.recorder.elapsed) as view:
                _record(runner, view)
        except LabacqError:
            _offer_resuming(runner, file)
            raise
    run = Run(runner.recorder.stored())
    if run.status != "complete":
        _offer_resuming(runner, file)
    return run


def _record(runner: Runner, view: LiveView) -> None:
    """Each finished point gets a line, and one that takes long is also shown as it goes."""
    told_at = time.monotonic()

    def on_message(text: str) -> None:
        nonlocal told_at
        told_at = time.monotonic()
        tell(text)

    def on_event(event: Event) -> None:
        if event.kind != "point":
            view.event(event)

    def on_tick() -> None:
        if time.monotonic() - told_at > _QUIET:
            view.update(runner.progress)

    runner.recorder.on_event, runner.on_message = on_event, on_message
    tell(f"Recording run {runner.recorder.writer.id or 'to the spool'}. Ctrl-C ends it.")
    runner.record(on_tick)


def _offer_resuming(runner: Runner, file: ExperimentFile) -> None:
    if file.sweep or file.calibration:
        what = "sweep" if file.sweep else "calibration"
        run = runner.recorder.writer.id or runner.recorder.writer.uid
        tell(f"The {what} is unfinished. To go on, give the same command with --resume {run}.")
