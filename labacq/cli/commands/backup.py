"""`labacq backup`."""

from typing import Annotated

from typer import Argument

from labacq.cli.options import Db, Json
from labacq.cli.output import say, say_json
from labacq.plurals import counted


def command(
    file: Annotated[
        str, Argument(help="The file to write. An earlier backup of that name is replaced.")
    ],
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Copy the whole database to one SQLite file, also while runs are being written.

    Example: labacq backup monday.db
    """
    from labacq.store.store import Store

    with Store(db) as store:
        count = store.backup(file)
    if as_json:
        say_json({"file": file, "runs": count})
    else:
        say(f"Wrote {counted(count, 'run')} to {file}.")
