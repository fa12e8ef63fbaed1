"""Opening what a user names as data: a file or a stored run."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path

from labacq.dataset.column_meters import ColumnMeters
from labacq.dataset.repeats import Repeats
from labacq.dataset.selection import Selection, table_keys
from labacq.errors import InputError
from labacq.files.options import TableOptions

_RUN_REFERENCE = re.compile(r"last|[0-9]+|[0-9a-f]{32}")


def open_source(
    file_or_run: str,
    meters: ColumnMeters,
    repeats: Repeats,
    table_options: TableOptions,
    db: str | None = None,
    wanted: Iterable[object] = (),
) -> Selection:
    """A run if the text is a run's id, uid or `last` and no file has that name; else a file.

    `wanted` are the columns, or formulas of columns, that will be asked for.
    """
    if _RUN_REFERENCE.fullmatch(file_or_run) and not Path(file_or_run).is_file():
        from labacq.runs.run import Run
        from labacq.store.store import Store

        check_no_table(table_options)
        return Run(Store(db).run(file_or_run)).select(meters, repeats)
    from labacq.files.reader import read_table

    keys = table_keys(wanted, meters, repeats)
    return Selection(read_table(file_or_run, table_options, keys), meters, repeats)


def check_no_table(options: TableOptions) -> None:
    if options != TableOptions():
        raise InputError("the options for reading a table are for a file. Leave them out")
