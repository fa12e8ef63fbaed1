"""`labacq import`: a table or an archive becomes a stored run."""

from typing import Annotated

from typer import Argument, Option

from labacq.cli.meter_options import MeterFlags, Units, with_meter_options
from labacq.cli.options import Db, Json, RunName, RunNote, Texts
from labacq.cli.output import say, say_json, say_table, spelt_as_flags, warn
from labacq.cli.run_output import say_run
from labacq.cli.table_options import with_table_options
from labacq.files.options import TableOptions
from labacq.files.preview import ColumnPreview, Preview
from labacq.notices import as_json
from labacq.plurals import counted
from labacq.runs.importing import import_file, preview_file
from labacq.runs.run import Run
from labacq.uncertainty.units import parse_unit

_HEADER = ("column", "name", "holds", "unit", "n", "missing", "last digit", "begins")
_ROLES = {"measured": "readings", "numbering": "row numbers", "other": "other numbers"}


@with_meter_options
@with_table_options
def command(
    file: Annotated[
        str, Argument(metavar="FILE", help="A table, a .labacq archive, or - for standard input.")
    ],
    column: Annotated[
        Texts,
        Option(
            metavar="C",
            help="A column to store, by name or position. May be repeated [default: all measured "
            "columns].",
        ),
    ] = None,
    preview: Annotated[
        bool, Option("--preview", help="Show how the file is understood, and store nothing.")
    ] = False,
    unit: Units = None,
    name: RunName = "",
    note: RunNote = "",
    db: Db = None,
    json: Json = False,
    *,
    table_options: TableOptions,
    meter_flags: MeterFlags,
) -> None:
    """Store a table or an archive as a run.

    A flag about meters applies to all columns. To give each its own, write COLUMN=VALUE, or repeat
    the flag once for each --column.

    \b
    labacq import log.csv --preview
    labacq import log.csv --column U --driver keysight-34401a --function dcv
    labacq import log.xlsx --accuracy "U=0.5% + 3d" --accuracy "I=1% + 3d"
    labacq import run7.labacq
    """
    from labacq.store.store import Store

    columns = column or []
    meters, repeats = meter_flags.meters(columns, unit), meter_flags.repeats
    if preview:
        _say_preview(preview_file(file, columns, table_options), json)
        return
    with Store(db) as store:
        imported = import_file(
            store, file, columns, meters, repeats, options=table_options, name=name, note=note
        )
        run = Run(imported.run)
        notices = [*imported.notices, *run.notices]
        if json:
            say_json(run.to_dict() | as_json(notices))
        else:
            say_run(run, as_json=False)
        warn(notices)


def _say_preview(preview: Preview, as_json: bool) -> None:
    """Where the table is and how it is written, and then a line for each column."""
    if as_json:
        say_json(preview.to_dict())
    else:
        say(f"{preview.name}: {_style(preview)}")
        say(_extent(preview))
        say()
        say_table(_HEADER, map(_row, preview.columns))
        for column in preview.columns:
            if column.problem:
                say(f"\nColumn {column.key} cannot be read: {spelt_as_flags(column.problem)}")
        say("\nNothing is stored.")
    warn(preview.notices)


def _style(preview: Preview) -> str:
    facts = [
        preview.format,
        preview.sheet and f'sheet "{preview.sheet}"',
        preview.encoding,
        preview.separator and f"separator {preview.separator}",
        preview.decimal and f"decimal {preview.decimal}",
    ]
    return ", ".join(filter(None, facts))


def _extent(preview: Preview) -> str:
    row, line = ("column", "column") if preview.orientation == "rows" else ("row", "line")
    text = f"{counted(preview.rows, row)}, from {line} {preview.first_line} to {preview.last_line}"
    if preview.header_line:
        text += f"; names from {line} {preview.header_line}"
    return text + (f"; {counted(preview.left_out, line)} left out" if preview.left_out else "")


def _row(column: ColumnPreview) -> list[str]:
    holds = _ROLES.get(column.role, column.role) + (" with u" if column.has_u else "")
    figures = ["", "", ""]
    if column.n is not None:
        digit = "" if column.last_digit is None else f"{column.last_digit:g}"
        figures = [str(column.n), str(column.missing), digit]
    first = "  ".join(cell[:30] or "-" for cell in column.first)
    return [str(column.key), column.name, holds, str(parse_unit(column.unit)), *figures, first]
