"""`labacq run`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from labacq.cli.decision_options import InTolerance, OtherRule, Strict, exit_unless_passed
from labacq.cli.options import Db, Details, Json, RunName, RunNote
from labacq.cli.output import say, say_json, say_notices
from labacq.cli.run_output import say_run
from labacq.errors import InputError, LabacqError


def command(
    experiment: Annotated[Path, Argument(metavar="EXPERIMENT.toml", help="The experiment file.")],
    check: Annotated[
        bool, Option("--check", help="Only check the file, and say what it would do.")
    ] = False,
    simulate: Annotated[
        bool, Option("--simulate", help="Rehearse on simulated instruments; touch no real one.")
    ] = False,
    seed: Annotated[
        int | None, Option(help="Chooses the errors and the noise of the simulated instruments.")
    ] = None,
    prompt: Annotated[
        bool, Option("--prompt", help="Step a simulated sweep yourself, as you would a real one.")
    ] = False,
    resume: Annotated[
        str | None,
        Option(
            metavar="RUN", help='Go on with an unfinished sweep or calibration: its id, or "last".'
        ),
    ] = None,
    rule: OtherRule = None,
    in_tolerance: InTolerance = None,
    strict: Strict = False,
    name: RunName = "",
    note: RunNote = "",
    details: Details = False,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Carry out an experiment file: measure, store the run and work out its results.

    Example: labacq run ohm.toml --simulate
    """
    from labacq.cli.experiment_session import carry_out
    from labacq.experiments.loading import read_experiment
    from labacq.experiments.outline import outline
    from labacq.experiments.resuming import check_same_rule
    from labacq.store.store import Store

    loaded = read_experiment(experiment)
    if resume is None:
        loaded = loaded.with_rule(rule, in_tolerance)
    loaded.check_bench(simulate)
    if seed is not None and not loaded.simulated_parts(simulate):
        raise InputError("--seed chooses simulated instruments, and these are real: add --simulate")
    if check:
        described = outline(loaded)
        if as_json:
            say_json(described)
        else:
            say(str(described))
        return say_notices(described.notices, details, as_json)
    if resume is not None and (name or note):
        raise InputError("a resumed run keeps its name and its note")
    with Store(db) as store:
        if resume is not None:
            check_same_rule(store.run(resume), rule, in_tolerance)
        run = carry_out(
            store,
            loaded if seed is None else loaded.with_seed(seed),
            simulate=simulate,
            prompt=prompt,
            resume=resume,
            name=name or loaded.file.name or experiment.stem,
            note=note,
        )
        say_run(run, as_json, details)
        if strict:
            exit_unless_passed(run)
        if run.findings.failures and run.status == "complete":
            raise LabacqError(
                f"run {run.id} has no result for {', '.join(run.findings.failures)}. Its readings "
                f'are stored: mend the file and try "labacq replay {run.id} --experiment FILE"'
            )
    return None
