"""`labacq report`."""

from typing import Annotated, Any

from typer import Option

from labacq.cli.accuracy_options import with_accuracy_options
from labacq.cli.options import Db, Json, RunReference
from labacq.cli.output import say, say_json, warn
from labacq.cli.reanalysis import Channel, ExperimentFile, reanalysed


@with_accuracy_options
def command(
    run: RunReference,
    output: Annotated[
        str, Option("--output", "-o", metavar="FILE", help="Ends in .html, .md or .tex.")
    ],
    channel: Channel = None,
    experiment: ExperimentFile = None,
    db: Db = None,
    as_json: Json = False,
    *,
    accuracy: dict[str, Any],
) -> None:
    """Write a run's report: results, plots, budgets, instruments and assumptions.

    HTML is one page that needs no other file. Markdown and LaTeX get their figures beside them.
    Accuracy flags and --experiment re-analyse the readings, and the report says so.

    Example: labacq report last -o report.html
    """
    from labacq.report.writing import write_report
    from labacq.store.store import Store

    with Store(db) as store:
        reported = reanalysed(store, run, channel, accuracy, experiment)
        file, *figures = map(str, write_report(reported, output))
        warnings = reported.warnings
    if as_json:
        say_json({"run": reported.id, "file": file, "figures": figures, "warnings": list(warnings)})
    else:
        beside = f", with {', '.join(figures)}" if figures else ""
        say(f"Wrote the report of run {reported.id} to {file}{beside}")
    warn(warnings)
