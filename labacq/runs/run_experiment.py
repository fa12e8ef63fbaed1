"""Carrying out an experiment file from Python."""

from __future__ import annotations

import os
from pathlib import Path

from labacq.bench.connecting import Bench
from labacq.errors import InputError
from labacq.experiments.loading import read_experiment
from labacq.experiments.runner import Runner
from labacq.instruments.families.keyboard import Terminal
from labacq.runs.run import Run
from labacq.store.store import Store


def run_experiment(
    path: str | os.PathLike[str],
    simulate: bool = False,
    db: str | os.PathLike[str] | None = None,
    *,
    seed: int | None = None,
    name: str = "",
    note: str = "",
    rule: str | None = None,
    in_tolerance: str | float | None = None,
) -> Run:
    """Carry out an experiment file as `labacq run` does, and give the stored run.

    Typed readings, and the steps of a real sweep without a source, are asked for at the terminal.
    A result that cannot be worked out is in `run.findings.failures`.

    Args:
        path: The experiment file.
        simulate: Rehearse on simulated instruments, and touch no real one.
        db: The database; by default LABACQ_DB, else ./labacq.db.
        seed: Chooses the simulated instruments, in place of the file's seed.
        name: What to call the run; by default as the file says.
        note: A remark to keep with it.
        rule: The decision rule, in place of the file's: "guarded", "simple", "rss" or "pfa=2%".
        in_tolerance: The share of such items that are within tolerance, as "95%" or 0.95.

    The command `labacq examples meter-check` gives this file:

    >>> import labacq as lq
    >>> lq.run_experiment("meter-check.toml", simulate=True).status
    'complete'
    """
    experiment = read_experiment(path).with_rule(rule, in_tolerance)
    experiment.check_bench(simulate)
    if seed is not None:
        if not experiment.simulated_parts(simulate):
            raise InputError("a seed chooses simulated instruments, and these are real")
        experiment = experiment.with_seed(seed)
    lines = None if experiment.is_simulated(simulate) else Terminal()
    name = name or experiment.file.name or Path(path).stem
    with Store(db) as store:
        with Bench(experiment.bench, simulate=simulate, rate=experiment.simulated_rate) as bench:
            runner = Runner(store, experiment, bench, lines=lines, name=name, note=note)
            runner.record()
        return Run(runner.recorder.stored())
