"""`labacq calibration`: what comes before and after the run of a procedure."""

from collections.abc import Callable
from typing import Annotated

from typer import Argument, Option

from labacq.cli.options import Db, Json, RunReference
from labacq.cli.output import say, say_as_it_is, say_json, say_notices, tell


def entries(
    run: RunReference,
    output: Annotated[
        str | None,
        Option("--output", "-o", metavar="FILE", help="A new bench file [default: print it]."),
    ] = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Write a calibration as a bench file's certificate entries, which correct later readings.

    \b
    labacq calibration entries last -o calibrated.toml
    labacq acquire --bench calibrated.toml -n 10
    """
    from labacq.runs.store import Store

    with Store(db) as store:
        found = store.certificate_entries(run)
    file = None if output == "-" else output
    if file is not None:
        found.write(file)
    if as_json:
        say_json({"file": file, **found.to_dict()})
    elif file is None:
        say_as_it_is(found.to_toml().rstrip())
    else:
        say(f"{found}\n")
        say_as_it_is(f"Wrote the entries of run {found.run} to {file}")
    say_notices(found.notices, details=True, as_json=as_json or file is None)


def history(
    label: Annotated[str, Argument(metavar="LABEL", help="The meter's label in its procedures.")],
    plot: Annotated[
        str | None, Option("--plot", metavar="FILE", help="Draw the errors: .png, .svg or .pdf.")
    ] = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Show a meter's error at each point of its calibrations, and its drift per year.

    Example: labacq calibration history DMM-7 --plot drift.png
    """
    from labacq.report.plots.saving import check_figure_path, save_figure
    from labacq.runs.store import Store

    if plot is not None:
        check_figure_path(plot)
    with Store(db) as store:
        found = store.calibration_history(label)
    if plot is not None:
        save_figure(found.plot(), plot)
        tell(f"Saved {plot}")
    if as_json:
        say_json(found.to_dict())
    else:
        say(str(found))
    say_notices(found.notices, details=True, as_json=as_json)


SUBCOMMANDS: dict[str, Callable[..., None]] = {"entries": entries, "history": history}


def command() -> None:
    """Draft a meter's calibration procedure, or use its finished calibrations.

    "labacq run" carries a procedure out, and "labacq report" writes its certificate.
    """
