"""Hold on to the SQLite file that a run is in, whatever becomes of its name.

A writer keeps the file open, and keeps a hard link to it in the spool folder in case it is killed.
If the file is renamed, replaced or deleted, its runs are copied to the file that has the name now.
"""

from __future__ import annotations

import logging
import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import sqlalchemy as sa

from labacq.plurals import counted
from labacq.store import file_locks, sqlite
from labacq.store.connection import BUSY_TIMEOUT, HEADER, OpenFile, connect, lockable_folder
from labacq.store.copying import copy_runs
from labacq.store.database import Database, file_connection
from labacq.store.faults import Busy, Damaged, DamagedDatabase, Unavailable
from labacq.store.file_locks import file_id

log = logging.getLogger("labacq.store")
_CHUNK = 2**20


class Anchor:
    """Keeps track of the SQLite file that holds one writer's last commit."""

    @classmethod
    def of(cls, database: Database, link: Path) -> Anchor | None:
        """The anchor whose hard link is at `link`. A PostgreSQL database has no file, so none."""
        path = database.address.path
        return cls(database, path, link) if path else None

    def __init__(self, database: Database, path: Path, link: Path) -> None:
        self._database = database
        self._path = path
        self._link = link
        self._file: OpenFile | None = None
        self._folder: OpenFile | None = None
        self._linked = False
        with suppress(OSError):
            self._file = OpenFile(link)

    @property
    def file_moved(self) -> bool:
        """Whether the file was renamed, replaced or deleted since the last commit."""
        return self._file is not None and self._file.id != file_id(self._path)

    @property
    def needs_repair(self) -> bool:
        """Whether the file has moved, or the hard link to it has been deleted."""
        return self.file_moved or (self._linked and not self._link.exists())

    def hold(self, connection: sa.Connection) -> None:
        """Make sure, before a commit, that it goes to the same file as the last one."""
        if self._file is None:
            self._file = self._open(connection)
            self._folder = lockable_folder(self._path) if self._file.lockable else None
        if self._file.id != file_connection(connection).file.id:
            raise self._being_replaced()
        if file_id(self._link) != self._file.id:
            self._make_link()
        self._mark()

    def follow(self) -> None:
        """If the file has lost its name, copy its runs to the file that has the name now."""
        if not self.file_moved:
            return
        with self._database.explaining():
            try:
                mended = self._copy_over()
            except DamagedDatabase:
                self._rename_if_damaged()
                mended = self._copy_over()
        self._make_link()
        self._mark()
        if mended:
            log.warning(
                'The database "%s" was renamed, replaced or deleted during a run. labacq has put '
                "%s back under that name, and new readings go there too.",
                self._database.address.location,
                counted(mended, "run"),
            )

    def hand_over(self) -> None:
        """At the end of a run, wait until any other writers have noticed a new file.

        Until then, nobody would save this run if that file were replaced in its turn.
        """

        def is_safe() -> bool:
            self.follow()
            if not (self._folder and self._file):
                return True
            others = file_locks.is_in_use(self._folder.descriptor, self._path.name)
            return (
                file_locks.is_in_use(self._file.descriptor) or not others
            ) and not self.file_moved

        file_locks.wait_for(is_safe, BUSY_TIMEOUT)

    def release(self, *, settled: bool) -> None:
        """Close the file. Unless the run is `settled`, the link stays for whoever recovers it."""
        if self._folder:
            self._folder.close()
        if self._file:
            self._file.close_harmlessly()
        self._file = self._folder = None
        if settled:
            with suppress(OSError):
                self._link.unlink()

    def _copy_over(self) -> int:
        """Copy the old file's runs into the new one, and return how many of them it lacked."""
        assert self._file
        if self._file.lockable:
            file_locks.unlock(self._file.descriptor, marks_too=True)
        self._database.prepare()
        with self._database.writing() as target:
            self._check(target)
            new, mended = self._open(target), 0
            if new.id != self._file.id:
                with self._old_database() as source:
                    mended = copy_runs(source, target) if source else 0
        old, self._file = self._file, new
        old.close_harmlessly()
        return mended

    def _mark(self) -> None:
        """Tell `hand_over` in other programs which file this writer has.

        The mark promises to save whatever is committed to the file from now on. So it is set only
        after the link is made, and is taken away before the file is copied.
        """
        if self._folder and self._file and self._file.lockable:
            file_locks.mark_in_use(self._folder.descriptor, self._path.name)
            file_locks.mark_in_use(self._file.descriptor)

    @staticmethod
    def _check(connection: sa.Connection) -> None:
        driver = connection.connection.driver_connection
        assert driver
        sqlite.check_pages(driver)

    @contextmanager
    def _old_database(self) -> Iterator[sa.Connection | None]:
        """A connection to a copy of the old file, or None if that is damaged.

        The old file itself may have no name, or one under which another program is using it.
        """
        copy = self._link.with_suffix(".copy")
        engine = sa.create_engine(
            "sqlite://", creator=lambda: connect(copy, "immutable=1"), poolclass=sa.NullPool
        )
        try:
            self._write_copy(copy)
            with engine.connect() as source:
                try:
                    self._check(source)
                    sound = sa.inspect(source).has_table("runs")
                except (Damaged, sqlite3.DatabaseError):
                    sound = False
                if sound:
                    yield source
                    return
            kept = _name_beside(self._path, "damaged")
            copy.replace(kept)
            log.warning("The file that the run was written to is damaged, and is kept as %s.", kept)
            yield None
        finally:
            copy.unlink(missing_ok=True)

    def _write_copy(self, copy: Path) -> None:
        file = self._file
        assert file
        copy.parent.mkdir(exist_ok=True)
        lock = partial(file_locks.lock_shared, file.descriptor)
        if file.lockable and not file_locks.wait_for(lock, BUSY_TIMEOUT):
            raise Busy
        try:
            with copy.open("wb") as output:
                while chunk := file.read(output.tell(), _CHUNK):
                    output.write(chunk)
        finally:
            if file.lockable:
                file_locks.unlock(file.descriptor)

    def _rename_if_damaged(self) -> None:
        """Move the new file aside if it is a damaged database, as a copy made in mid-commit is.

        A file that is not a SQLite database is left where it is.
        """
        with self._database.locked_file() as connection:
            try:
                sqlite.check_pages(connection)
            except (Damaged, sqlite3.DatabaseError):
                if connection.file.read(0, len(HEADER)) == HEADER:
                    kept = self._path.replace(_name_beside(self._path, "damaged"))
                    log.warning("The file that replaced the database is damaged: now %s.", kept)

    def _open(self, connection: sa.Connection) -> OpenFile:
        file = OpenFile.of_database(self._path)
        if file.id != file_connection(connection).file.id:
            file.close_harmlessly()
            raise self._being_replaced()
        return file

    def _make_link(self) -> None:
        """FAT and some other file systems have no hard links. The open file must then suffice."""
        draft = self._link.with_suffix(".new")
        self._linked = False
        with suppress(OSError):
            draft.parent.mkdir(exist_ok=True)
            draft.unlink(missing_ok=True)
            os.link(self._path, draft)
            if self._file and file_id(draft) == self._file.id:
                draft.replace(self._link)
                self._linked = True
            draft.unlink(missing_ok=True)

    def _being_replaced(self) -> Unavailable:
        return Unavailable(f'the database "{self._database.address.location}" is being replaced.')


def _name_beside(path: Path, reason: str) -> Path:
    return path.with_name(f"{path.name}-{reason}-{time.time_ns()}")
