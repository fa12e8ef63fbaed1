"""`labacq export`: a stored run as a table or an archive."""

from typing import Annotated

from typer import Option

from labacq.cli.options import Db, Json, RunReference
from labacq.cli.output import say, say_json, warn
from labacq.errors import InputError
from labacq.plurals import counted
from labacq.runs.run import Run


def command(
    run: RunReference,
    output: Annotated[
        str,
        Option(
            "--output", "-o", metavar="FILE", help="The file to write, or - for standard output."
        ),
    ],
    format: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="csv, tsv, xlsx, json, or labacq for an archive [default: as the file's name "
            "ends].",
        ),
    ] = None,
    decimal_comma: Annotated[
        bool,
        Option(
            "--decimal-comma",
            help="Write numbers with a decimal comma, and semicolons between the cells.",
        ),
    ] = False,
    wide: Annotated[
        bool,
        Option(
            "--wide",
            help="Write a row for each point or moment, with a column for each channel, result "
            "and verdict.",
        ),
    ] = False,
    db: Db = None,
    json: Json = False,
) -> None:
    """Write a run as a table, or as an archive that moves it to another database.

    \b
    labacq export 7 -o readings.xlsx
    labacq export last -o readings.csv --decimal-comma
    labacq export last -o points.csv --wide
    labacq export 7 -o run7.labacq
    """
    from labacq.store.store import Store

    if json and output == "-":
        raise InputError("with -o - the output is the table. For JSON there, pass --format json")
    with Store(db) as store:
        exported = Run(store.run(run)).write(output, format, decimal_comma, wide)
    if json:
        say_json({"file": output, **exported.to_dict()})
    elif output != "-":
        written = counted(exported.n, "row" if wide else "reading")
        say(f"Wrote {written} of run {exported.run} to {output}")
    warn(exported.notices)
