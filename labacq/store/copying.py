"""Copy whole runs from one database to another, row by row, whichever engines they use."""

from typing import Any, NamedTuple

import sqlalchemy as sa

from labacq.store import schema
from labacq.store.schema import PURGED, blocks, runs, states

_ROWS_AT_A_TIME = 32  # a block can be a megabyte


class Progress(NamedTuple):
    """How far a run has got. Of two copies of a run, the later one compares as greater."""

    purged: bool
    batch: int
    revision: int


def copy_runs(source: sa.Connection, target: sa.Connection) -> int:
    """Give `target` every run that `source` has, unless it has a later state of that run.

    A purge is not passed on, since `target` may be the backup that is to undo it. A run keeps its
    number where that is free. Returns how many runs were missing or short.
    """
    tables = _common_columns(source)
    theirs, ours = progress(source), progress(target)
    held = {row.uid: row for row in target.execute(sa.select(runs.c.id, runs.c.uid))}
    taken = {row.id for row in held.values()}
    offered = source.execute(sa.select(*tables.pop(runs)).order_by(runs.c.id)).mappings().all()
    spare = max([0, *taken, *(row["id"] for row in offered)])
    mended = 0
    for row in offered:
        uid = row["uid"]
        there = held.get(uid)
        if there is None:
            run_id = row["id"]
            if run_id in taken:
                run_id = spare = spare + 1
            target.execute(runs.insert(), {**row, "id": run_id})
        elif row["status"] == PURGED or ours[uid] > theirs[uid]:
            continue
        elif ours[uid] == theirs[uid] and _size(source, row["id"]) < _size(target, there.id):
            continue  # the source was copied during a commit, and lacks blocks
        else:
            run_id = there.id
            if ours[uid] < theirs[uid]:
                target.execute(runs.update().filter_by(id=run_id), {**row, "id": run_id})
        mended += row["status"] != PURGED and (there is None or ours[uid] < theirs[uid])
        # Copy even where the two look alike: the target may have been copied during a commit.
        for table, columns in tables.items():
            target.execute(table.delete().filter_by(run_id=run_id))
            query = sa.select(*columns).filter_by(run_id=row["id"])
            rows = source.execute(query, execution_options={"yield_per": _ROWS_AT_A_TIME})
            for group in rows.mappings().partitions():
                target.execute(table.insert(), [{**each, "run_id": run_id} for each in group])
    return mended


def progress(connection: sa.Connection) -> dict[str, Progress]:
    """How far each run has got, by its uid."""
    revisions: dict[int, int] = {}
    if sa.inspect(connection).has_table(states.name):
        revisions = {row.run_id: row.revision for row in connection.execute(sa.select(states))}
    rows = connection.execute(sa.select(*runs.c["id", "uid", "status", "batch"]))
    return {
        row.uid: Progress(row.status == PURGED, row.batch, revisions.get(row.id, 0)) for row in rows
    }


def _size(connection: sa.Connection, run_id: int) -> int:
    """The number of readings that a run's blocks really hold."""
    return connection.scalar(sa.select(sa.func.sum(blocks.c.size)).filter_by(run_id=run_id)) or 0


def _common_columns(source: sa.Connection) -> dict[sa.Table, list[sa.Column[Any]]]:
    """Today's tables and columns, as far as a source in an older format has them."""
    inspector = sa.inspect(source)
    found = {}
    for table in schema.tables.sorted_tables:
        if inspector.has_table(table.name):
            names = {column["name"] for column in inspector.get_columns(table.name)}
            found[table] = [column for column in table.columns if column.name in names]
    return found
