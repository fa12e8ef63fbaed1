"""A connection to a SQLite file that knows which file it has, and keeps its locks."""

from __future__ import annotations

import ctypes
import os
import sqlite3
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from labacq.store import file_locks
from labacq.store.faults import Busy
from labacq.store.file_locks import file_id

BUSY_TIMEOUT = 5.0
HEADER = b"SQLite format 3\0"
_WAL_MARK = slice(18, 19), b"\2"  # the header's "write version"
_SETTINGS: dict[str, Any] = {"isolation_level": None, "check_same_thread": False, "uri": True}


class OpenFile:
    """labacq's own descriptor of a database or a lock file. A forked child does not keep it."""

    def __init__(self, path: Path, flags: int = os.O_RDONLY) -> None:
        self.descriptor = os.open(path, flags | getattr(os, "O_BINARY", 0), 0o666)
        self.id, self._flags = file_id(self.descriptor), flags
        self.lockable = file_locks.supported(self.descriptor)
        self._close = weakref.finalize(self, os.close, self.descriptor)
        self._close.atexit = False  # a run that was left open is ended at exit, and needs it
        _open.add(self)

    @classmethod
    def of_database(cls, path: Path, flags: int = os.O_RDONLY) -> OpenFile:
        """Open a database's file, with a descriptor that is waiting to be closed if there is one.

        Closing may have to wait for weeks, and new descriptors would pile up meanwhile.
        """
        wanted = file_id(path), flags
        for waiting in list(_to_close):
            file, others = waiting
            if (file.id, file._flags) == wanted and not others and file._close.alive:
                with suppress(ValueError):  # another thread has taken it
                    _to_close.remove(waiting)
                    return file
        return cls(path, flags)

    def read(self, start: int, size: int) -> bytes:
        os.lseek(self.descriptor, start, os.SEEK_SET)
        return os.read(self.descriptor, size)

    def close(self) -> None:
        self._close()

    def close_harmlessly(self, *with_it: Callable[[], None]) -> None:
        """Close a database's file now, or later if that might drop a lock of this process.

        The functions `with_it` close other things that must wait just as long.
        """
        if self.lockable and self._close.alive:
            file_locks.unlock(self.descriptor, marks_too=True)
        _to_close.append((self, with_it))
        for _ in range(len(_to_close)):
            with suppress(IndexError):  # another thread has taken the last
                file, others = _to_close.pop(0)
                if file._may_hold_locks():
                    _to_close.append((file, others))
                else:
                    for close in (*others, file.close):
                        close()

    def _may_hold_locks(self) -> bool:
        if not self._close.alive:
            return False
        if self.lockable:
            return file_locks.is_locked(self.descriptor)
        return os.name == "posix" and any(each.id == self.id for each in list(_in_transaction))


def uri(path: Path, query: str) -> str:
    """The URI by which SQLite opens `path`."""
    # The empty authority lets a Windows network path through, as file:////server/share.
    return "file://" + path.as_uri().removeprefix("file:").replace("///", "/", 1) + f"?{query}"


def connect(path: Path, query: str, timeout: float = BUSY_TIMEOUT) -> sqlite3.Connection:
    """A plain connection that any thread may use, and that starts no transaction by itself."""
    return sqlite3.Connection(uri(path, query), timeout=timeout, **_SETTINGS)


class Moved(Exception):
    """The path no longer leads to the file as it was opened. A new connection is needed."""


class FileConnection(sqlite3.Connection):
    """A connection to a database that exists. Every statement runs inside `locked`."""

    def __init__(self, path: Path, writable: bool) -> None:
        self.path = path
        self.file = OpenFile.of_database(path, os.O_RDWR if writable else os.O_RDONLY)
        self.writable = writable
        self.has_log = self._log_in_use()
        self._folder = lockable_folder(path) if self.file.lockable and not self.has_log else None
        self._configured = self._closed = False
        query = "mode=rw" if writable else "mode=ro"
        if self._folder:
            # Not nolock=1: SQLite would then see our lock, and so not undo a crashed transaction.
            query += "&vfs=unix-none"
        elif self.has_log and not writable and not Path(f"{path}-wal").exists():
            # Read-only side files would later lock out the file's owner.
            query = "immutable=1"
        super().__init__(uri(path, query), timeout=BUSY_TIMEOUT, **_SETTINGS)
        _open.add(self)

    @contextmanager
    def locked(self, *, writing: bool) -> Iterator[None]:
        """Hold the file for one transaction. Raises `Busy` or `Moved` instead of entering."""
        try:
            _in_transaction.add(self.file)
            if self._folder and not file_locks.wait_for(lambda: self._lock(writing), BUSY_TIMEOUT):
                raise Busy
            if file_id(self.path) != self.file.id or self._log_in_use() != self.has_log:
                raise Moved
            if not self._configured:
                # EXTRA also syncs the folder, without which a power cut could undo a commit.
                self.executescript("PRAGMA synchronous = EXTRA; PRAGMA fullfsync = ON")
                self._configured = True
            yield
        finally:
            try:
                with suppress(sqlite3.Error):
                    self.rollback()
                    if writing and self.has_log:
                        # What lies in the log is lost if the file then loses its name.
                        self._if_unhindered("PRAGMA wal_checkpoint(TRUNCATE)")
            finally:
                self._unlock()
                _in_transaction.discard(self.file)

    def leave_log_mode(self) -> None:
        """Take in a write-ahead log and stop using one, unless another program has it open."""
        if self.has_log:
            self._if_unhindered("PRAGMA journal_mode = DELETE")

    def close(self) -> None:
        if self._closed:  # its descriptor may be another connection's by now
            return
        self._closed = True
        if self._folder:
            self._folder.close()
            self.file.close_harmlessly(super().close)
        else:
            super().close()  # where SQLite locks, it takes the same care itself
            self.file.close_harmlessly()

    def _if_unhindered(self, statement: str) -> None:
        """Execute a statement, unless it would have to wait for another program."""
        self.execute("PRAGMA busy_timeout = 0")
        with suppress(sqlite3.OperationalError):
            self.execute(statement).fetchall()
        self.execute(f"PRAGMA busy_timeout = {1000 * BUSY_TIMEOUT:.0f}")

    def _log_in_use(self) -> bool:
        """Whether the file has a write-ahead log, as release 0.1.0 left it. SQLite then locks."""
        place, mark = _WAL_MARK
        header = self.file.read(0, place.stop)
        return header[place] == mark or (bool(header) and Path(f"{self.path}-wal").exists())

    def _lock(self, writing: bool) -> bool:
        assert self._folder
        lock = file_locks.lock_exclusive if writing else file_locks.lock_shared
        if not lock(self.file.descriptor):
            return False
        if not file_locks.lock_name(self._folder.descriptor, self.path.name, writing=writing):
            self._unlock()
            return False
        if not writing and self.writable and self._crashed():
            self._unlock()
            return self._lock(True)  # SQLite is about to undo the crashed transaction
        return True

    def _crashed(self) -> bool:
        """Whether there is a journal that SQLite would play back: one that starts with its mark."""
        try:
            with Path(f"{self.path}-journal").open("rb") as journal:
                return journal.read(1) not in (b"", b"\0")
        except FileNotFoundError:
            return False

    def _unlock(self) -> None:
        if self._folder and not self._closed:
            file_locks.unlock(self._folder.descriptor)
            file_locks.unlock(self.file.descriptor)


def lockable_folder(path: Path) -> OpenFile | None:
    """The open folder of a file, if it can be locked."""
    with suppress(OSError):
        if (folder := OpenFile(path.parent)).lockable:
            return folder
    return None


_open: weakref.WeakSet[OpenFile | FileConnection] = weakref.WeakSet()
_in_transaction: set[OpenFile] = set()
_to_close: list[tuple[OpenFile, tuple[Callable[[], None], ...]]] = []


def _release_in_child() -> None:
    """A forked child must neither keep its parent's locks alive nor end its transactions."""
    _to_close.clear()
    _in_transaction.clear()
    for each in list(_open):
        if isinstance(each, OpenFile):
            each.close()
        else:
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(each))  # freeing it would close it


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_release_in_child)
