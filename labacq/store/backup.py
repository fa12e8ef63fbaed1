"""A whole copy of a database in one SQLite file, as it was at one moment."""

import os
from pathlib import Path

from labacq.atomicfile import atomic_path
from labacq.errors import InputError, StoreError
from labacq.plurals import counted
from labacq.store.address import parse_address
from labacq.store.copying import copy_runs, progress
from labacq.store.database import Database
from labacq.store.schema import runs


def write_backup(database: Database, path: str | os.PathLike[str]) -> int:
    """Write the copy, and return its number of runs. Running ones are marked as interrupted."""
    target = parse_address(path).path
    if target is None:
        raise InputError("a backup is a SQLite file. Give a file name, such as backup.db.")
    if not database.exists():
        raise InputError(f'there is no labacq database at "{database.address.location}".')
    if database.address.holds(target):
        raise InputError(f'"{path}" is the database itself. Give the backup another name.')
    if target.is_file() and target.stat().st_size:
        _check_replaceable(database, target)
    with atomic_path(target) as draft, Database(parse_address(draft)) as copy:
        copy.prepare()
        with database.reading() as source, copy.writing() as connection:
            count = copy_runs(source, connection)
            connection.execute(
                runs.update()
                .filter_by(status="running")
                .values(status="interrupted", ended_ns=runs.c.heartbeat_ns)
            )
    return count


def _check_replaceable(database: Database, target: Path) -> None:
    """Only an earlier backup may be replaced: a slip of the name must not cost a database."""
    advice = "It was left as it is. Give the backup another name, or delete that file first."
    try:
        with Database(parse_address(target)) as other, other.reading() as connection:
            theirs = progress(connection)
    except StoreError:
        raise InputError(f'"{target}" exists, and is not a backup. {advice}') from None
    with database.reading() as connection:
        ours = progress(connection)
    # A run that was purged in either file is not missed.
    if lacking := sum(not at.purged and ours.get(uid, ()) < at for uid, at in theirs.items()):
        raise InputError(
            f'"{target}" holds {counted(lacking, "run")} that the database lacks, '
            f"wholly or in part. {advice}"
        )
