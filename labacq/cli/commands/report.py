"""`labacq report`."""

from typing import Annotated, Any

from typer import Option

from labacq import notices
from labacq.cli.accuracy_options import with_accuracy_options
from labacq.cli.options import Db, DecimalComma, Json, RunReference
from labacq.cli.output import say_json, warn
from labacq.cli.reanalysis import Channel, ExperimentFile, reanalysed
from labacq.cli.report_options import Author, ReportOptions, Title, say_written


@with_accuracy_options
def command(
    run: RunReference,
    output: Annotated[
        str,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The file to write, ending in .html, .md or .tex.",
        ),
    ],
    title: Title = "",
    author: Author = "",
    decimal_comma: DecimalComma = False,
    channel: Channel = None,
    experiment: ExperimentFile = None,
    db: Db = None,
    as_json: Json = False,
    *,
    accuracy: dict[str, Any],
) -> None:
    """Write a run's report: results, plots, budgets, instruments and assumptions.

    The report of a calibration is its certificate.
    HTML is one page that needs no other file. Markdown and LaTeX get their figures beside them.
    Accuracy flags and --experiment re-analyse the readings, and the report says so.

    Example: labacq report last -o report.html
    """
    from labacq.store.store import Store

    options = ReportOptions(output, title, author)
    options.check()
    with Store(db) as store:
        reported = reanalysed(store, run, channel, accuracy, experiment)
        file, *figures = options.write(reported, decimal_comma)
        told = reported.notices
        kind = "certificate" if reported.findings.calibration else "report"
    if as_json:
        say_json({"run": reported.id, "file": file, "figures": figures, **notices.as_json(told)})
    else:
        say_written([file, *figures], f"the {kind} of run {reported.id}")
    warn(notices.warnings_in(told))
