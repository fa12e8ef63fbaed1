"""What is particular to a SQLite file."""

import os
import sqlite3
import time
from contextlib import closing
from pathlib import Path

from labacq.errors import InputError
from labacq.store.faults import FOREIGN, READ_ONLY, Damaged, failure

BUSY_TIMEOUT = 5.0
_CHECKED_SIZE = 64 * 2**20  # checking a larger file would delay the start of every run


def connect(path: Path, query: str, timeout: float) -> sqlite3.Connection:
    """A connection that any thread may use, and that starts no transaction by itself."""
    # The empty authority lets a Windows network path through, as file:////server/share.
    uri = "file://" + path.as_uri().removeprefix("file:").replace("///", "/", 1)
    return sqlite3.connect(
        f"{uri}?{query}", timeout=timeout, isolation_level=None, check_same_thread=False, uri=True
    )


def open_database(path: Path) -> sqlite3.Connection:
    """Connect to a database that exists, changing nothing in it."""
    connection = connect(
        path, "mode=rw" if is_writable(path) else _reading_mode(path), BUSY_TIMEOUT
    )
    try:
        # With a write-ahead log this survives any crash of the program, without a sync per commit.
        connection.execute("PRAGMA synchronous = NORMAL")
        connection.execute(f"PRAGMA journal_size_limit = {16 * 2**20}")
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def _reading_mode(path: Path) -> str:
    # Without a log beside it the file is whole, and can be read without creating SQLite's side
    # files, which would be read-only too and later lock out its owner.
    return "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"


def is_writable(path: Path) -> bool:
    """Whether the file, if there is one, and its folder may be written, even by a superuser."""
    places = (path, path.parent) if path.exists() else (path.parent,)
    # Windows sets the read-only mark on folders for other purposes.
    marked = (p for p in places if os.name != "nt" or p.is_file())
    return all(os.access(p, os.W_OK) for p in places) and all(
        p.stat().st_mode & 0o222 for p in marked
    )


def check_place(path: Path, location: str, writing: bool) -> None:
    """Refuse a path that cannot hold a database, or cannot be written."""
    if path.exists() and not path.is_file():
        kind = "a folder" if path.is_dir() else "not a file"
        raise InputError(f'the database "{location}" is {kind}. Give a file, such as labacq.db.')
    if path.exists() and path.stat().st_size == 1:  # SQLite would take it for an empty database
        raise failure(location, FOREIGN)
    if writing and not path.parent.is_dir():
        raise InputError(f'there is no folder "{path.parent}" for the database. Create it first.')
    if writing and not is_writable(path):
        raise failure(location, READ_ONLY)


def check_pages(path: Path) -> None:
    """Find damage before a write can spread it."""
    if path.stat().st_size <= _CHECKED_SIZE:
        with closing(open_database(path)) as connection:
            if connection.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
                raise Damaged("its pages fail SQLite's check")


def initialise(path: Path) -> None:
    """Create the file, with the settings that must precede its first table."""
    deadline = time.monotonic() + BUSY_TIMEOUT
    while True:
        try:
            with closing(connect(path, "mode=rwc", BUSY_TIMEOUT)) as connection:
                connection.execute("PRAGMA auto_vacuum = FULL")  # compaction shrinks the file
                connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            # Changing the journal mode does not wait for another program that is doing the same.
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.02)


def empty_log(path: Path) -> None:
    """Move the write-ahead log into the file and give back its space, unless it is in use."""
    with closing(connect(path, "mode=rw", 0)) as connection:
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
