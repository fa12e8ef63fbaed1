"""`labacq purge`."""

from typing import Annotated

from typer import Argument, Option

from labacq.cli.options import Db, Json
from labacq.cli.output import say, say_json
from labacq.errors import InputError


def command(
    run: Annotated[
        str | None, Argument(metavar="RUN", help="The id of the deleted run to destroy.")
    ] = None,
    every: Annotated[bool, Option("--all", help="Destroy every deleted run.")] = False,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Destroy a deleted run for good, which frees its space. Its number is never used again.

    Example: labacq purge --all
    """
    from labacq.store.store import Store

    if every == (run is not None):
        raise InputError('name one deleted run, or give --all. "labacq runs --deleted" lists them.')
    with Store(db) as store:
        purged = store.purge(run)
    if as_json:
        say_json({"purged": [each.id for each in purged]})
    else:
        for line in [f"Purged {each}." for each in purged] or ["There is no deleted run."]:
            say(line)
