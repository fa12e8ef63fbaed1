"""`labacq runs`."""

from typing import Annotated

from typer import Option

from labacq.cli.options import Db, Json
from labacq.cli.output import say, say_json, say_table, tell
from labacq.cli.run_output import local_time


def command(
    search: Annotated[
        str,
        Option(
            metavar="WORDS",
            help="List only runs with these words in a name, note, channel or driver.",
        ),
    ] = "",
    status: Annotated[
        str | None,
        Option(help="List only runs that are running, complete, stopped, interrupted or failed."),
    ] = None,
    limit: Annotated[
        int | None,
        Option(min=1, help="List at most this many runs [default: 50, or all with --json]."),
    ] = None,
    offset: Annotated[int, Option(min=0, help="Skip this many of the newest runs.")] = 0,
    deleted: Annotated[
        bool, Option("--deleted", help="List the deleted runs, which can be restored.")
    ] = False,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """List the stored runs, newest first, with their main results.

    Example: labacq runs --search pendulum
    """
    from labacq.runs.listing import with_results
    from labacq.store.store import Store

    with Store(db) as store:
        most = limit or (None if as_json else 50)
        page = store.runs(search=search, status=status, limit=most, offset=offset, deleted=deleted)
        if not as_json or len(page.runs) <= 50:  # a script's list of everything must stay quick
            page = with_results(store, page)
    if as_json:
        say_json(page)
    elif not page.runs and (search or status or offset or deleted):
        say("No run matches.")
    elif not page.runs:
        say(f'There is no run in {store.location} yet. "labacq demo" makes one.')
    else:
        rows = (
            [
                str(r.id),
                local_time(r.started_ns),
                r.status,
                str(r.count),
                ", ".join(r.counts),
                r.name,
                r.result or "",
            ]
            for r in page.runs
        )
        say_table(["Run", "Started", "Status", "Readings", "Channels", "Name", "Result"], rows)
        if (more := page.total - offset - len(page.runs)) > 0:
            tell(f"{more} more: use --limit, --offset or --search")
