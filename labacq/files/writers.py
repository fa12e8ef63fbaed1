"""Writing a table, at full precision and in constant memory."""

import os
import re
from pathlib import Path
from typing import IO, Any

import numpy as np

from labacq import jsontext
from labacq.atomicfile import atomic_write
from labacq.errors import InputError, LabacqError, unknown
from labacq.files.export_rows import ColumnType, ExportTable, Spelling, escape_formula, spell
from labacq.files.xlsx import write_workbook
from labacq.notices import option
from labacq.readings import flag_names

FORMATS = ("csv", "tsv", "xlsx", "json")


def write_table(
    rows: ExportTable,
    path: str | os.PathLike[str],
    format: str | None = None,
    decimal_comma: bool = False,
) -> int:
    """Write a file, by default in the format of its suffix, and return the number of rows."""
    format = Path(path).suffix[1:].lower() if format is None else format
    with atomic_write(path) as file:
        return write_stream(rows, file, format, decimal_comma)


def write_stream(
    rows: ExportTable, file: IO[bytes], format: str, decimal_comma: bool = False
) -> int:
    """Write to a binary stream, which need not be seekable, and return the number of rows."""
    if format not in FORMATS:
        raise unknown("format", format, FORMATS)
    check_decimal_comma(format, decimal_comma)
    if format == "xlsx":
        return write_workbook(rows, file)
    if format == "json":
        opening, spelling, closing = f'{{"{rows.key}": [', _json_spelling(rows), "\n]}\n"
    else:
        separator = "\t" if format == "tsv" else ";" if decimal_comma else ","
        opening, closing = separator.join(_cell(name) for name, _ in rows.header) + "\n", ""
        before = ("", *separator * (len(rows.header) - 1))
        spelling = Spelling(before, "\n", _cell, " ".join, decimal="," if decimal_comma else ".")
    file.write(opening.encode())
    count = 0
    for batch in rows.batches:
        text = spell(rows.header, batch, spelling)
        file.write((text if count else text.removeprefix(",")).encode(errors="replace"))
        count += len(batch[0])
    file.write(closing.encode())
    return count


def _json_spelling(rows: ExportTable) -> Spelling:
    before, lead = [], ",\n{"
    for name, kind in rows.header:
        quote = '"' if kind == "time" else ""
        before.append(f"{lead}{jsontext.dumps(name)}: {quote}")
        lead = f"{quote}, "
    return Spelling(before, f"{lead[:-2]}}}", jsontext.dumps, jsontext.dumps, nothing="null")


def check_decimal_comma(format: str, decimal_comma: bool) -> None:
    """Refuse a decimal comma in a format whose numbers have no such style."""
    if decimal_comma and format not in ("csv", "tsv"):
        raise InputError(f"{option('decimal_comma')} is for csv and tsv. Leave it out for {format}")


def _cell(text: str) -> str:
    """Quoted for any separator, since a spreadsheet may split at another one than ours."""
    text = escape_formula(text)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[,;"\t\r\n]', text) else text


def to_frame(rows: ExportTable) -> Any:
    """The same table as a pandas `DataFrame`, with times in UTC."""
    try:
        import pandas as pd
    except ImportError:
        raise LabacqError("pandas is not installed. Run: pip install pandas") from None

    batches = list(rows.batches)
    sizes = [len(batch[0]) for batch in batches]

    def column(kind: ColumnType, parts: list[Any]) -> Any:
        if kind == "text" and all(isinstance(part, str) for part in parts):
            return pd.Categorical(parts).repeat(sizes)
        cells = np.concatenate(parts) if parts else np.empty(0, float if kind == "number" else int)
        if kind == "time":
            return pd.to_datetime(cells, unit="ns", utc=True)
        if kind == "flags":
            flags, which = np.unique(cells, return_inverse=True)
            return pd.Categorical([" ".join(flag_names(bits)) for bits in flags.tolist()])[which]
        if kind == "count" and not cells.all():
            return pd.arrays.IntegerArray(cells, cells == 0)
        return cells

    columns = enumerate(rows.header)
    return pd.DataFrame(
        {name: column(kind, [b[i] for b in batches]) for i, (name, kind) in columns}
    )
