"""`labacq edit`."""

import re
from collections.abc import Iterator
from typing import Annotated

from labacq.cli.options import Db, Json, RunReference, Text, option
from labacq.cli.output import say, say_json
from labacq.errors import InputError


def command(
    run: RunReference,
    name: Annotated[Text, option("--name", "TEXT", "The new name.")] = None,
    note: Annotated[Text, option("--note", "TEXT", "The new note.")] = None,
    set_aside: Annotated[
        Text, option("--set-aside", "ROWS", 'Rows or points to leave out of results: "3,7..9".')
    ] = None,
    put_back: Annotated[
        Text,
        option(
            "--put-back", "ROWS", "Rows or points that were set aside, and are to be used again."
        ),
    ] = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Rename a run, give it a note, or set points aside. The run keeps a record of each change.

    Example: labacq edit last --name "Pendulum, second try"
    """
    from labacq.store.store import Store

    if all(given is None for given in (name, note, set_aside, put_back)):
        raise InputError("say what to change, with --name, --note, --set-aside or --put-back")
    with Store(db) as store:
        before = store.run(run)
        if set_aside is not None or put_back is not None:
            from labacq.runs.amending import move_rows

            move_rows(store, before, _rows(set_aside), _rows(put_back))
        edited = store.edit(before.uid, name=name, note=note)
        changes = store.run(before.uid).amendments[len(before.amendments) :]
    if as_json:
        say_json({"run": edited.id, **edited.to_dict(), "amendments": changes})
    else:
        say(f"In run {edited.id}, {'; '.join(map(str, changes)) or 'nothing has changed'}.")


def _rows(text: Text) -> Iterator[int]:
    for part in [] if text is None else text.split(","):
        ends = re.fullmatch(r"\s*([0-9]{1,12})(?:\.\.([0-9]{1,12}))?\s*", part)
        if not ends or int(ends[2] or ends[1]) < int(ends[1]):
            raise InputError(f'rows are written as "3,7..9", not as "{text}"')
        yield from range(int(ends[1]), int(ends[2] or ends[1]) + 1)
