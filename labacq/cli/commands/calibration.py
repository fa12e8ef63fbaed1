"""`labacq calibration`: what comes before and after the run of a procedure."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from labacq.cli.options import Db, Json, RunReference
from labacq.cli.output import say, say_as_it_is, say_json, say_notices, tell
from labacq.errors import InputError


def draft(
    meter: Annotated[str, Argument(metavar="DRIVER", help="The driver of the meter under test.")],
    standard: Annotated[
        str,
        Option(metavar="DRIVER", help="The driver of the better meter that it is compared with."),
    ],
    function: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="A function to calibrate. May be repeated [default: dcv, acv, dci, aci and res].",
        ),
    ] = None,
    max_level: Annotated[
        list[str] | None,
        Option(
            metavar="LEVEL",
            help='The highest level to apply, such as "30 V". Give one for each unit.',
        ),
    ] = None,
    output: Annotated[
        str | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The new file to write [default: print the procedure].",
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a calibration procedure from a driver's own ranges and accuracy table.

    \b
    labacq calibration draft fluke-179 --standard keysight-34465a -o f179.toml
    labacq calibration draft fluke-179 --standard hp-3458a --function dcv --max-level "30 V"
    """
    from labacq.atomicfile import write_text
    from labacq.experiments.calibration.drafting import draft_procedure

    file = None if output == "-" else output
    if file is not None and Path(file).is_file():
        raise InputError(f'"{file}" exists, and may hold your own changes. Choose another name')
    text = draft_procedure(meter, standard, functions=function or (), max_level=max_level or ())
    if file is not None:
        write_text(file, text)
    if as_json:
        say_json({"file": file, "procedure": text})
    elif file is None:
        say_as_it_is(text.rstrip())
    else:
        say_as_it_is(
            f"Wrote {file}. Read it before you connect anything: it marks dangerous levels."
        )
        say_as_it_is(f'"labacq run {file} --check" gives each point\'s expected ratio.')


def entries(
    run: RunReference,
    output: Annotated[
        str | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The new bench file to write [default: print it].",
        ),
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
        str | None,
        Option(
            "--plot", metavar="FILE", help="Save a plot of the errors as a .png, .svg or .pdf file."
        ),
    ] = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Show a meter's error at each point of its calibrations, and its drift per year.

    Example: labacq calibration history DMM-7 --plot drift.png
    """
    from labacq.report.formats import check_figure_path, save_figure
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


SUBCOMMANDS: dict[str, Callable[..., None]] = {
    "draft": draft,
    "entries": entries,
    "history": history,
}


def command() -> None:
    """Draft a meter's calibration procedure, or use its finished calibrations.

    "labacq run" carries a procedure out, and "labacq report" writes its certificate.
    """
