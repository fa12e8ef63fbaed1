"""A writer's lock on a run: a file lock that the operating system drops when the process dies.

No process id is involved, so none can be mistaken for another. On Linux it is one of `file_locks`.
Elsewhere it is taken through SQLite, which locks the same bytes, properly also between threads.
"""

from __future__ import annotations

import os
import sqlite3
import uuid
from contextlib import closing, suppress
from pathlib import Path

from labacq.errors import StoreError
from labacq.store import file_locks
from labacq.store.connection import BUSY_TIMEOUT, OpenFile, connect
from labacq.store.file_locks import file_id

_ATTEMPTS = 10


class WriterLock:
    """The lock file of one writer of one run, and the names of its other files beside it."""

    def __init__(self, folder: Path, uid: str, writer: str | None = None) -> None:
        self.uid = uid
        self.writer = writer or uuid.uuid4().hex[:16]
        self.spool_path = folder / f"{uid}-{self.writer}.spool"
        self.link_path = self.spool_path.with_suffix(".link")
        self._path = self.spool_path.with_suffix(".lock")
        self._held: OpenFile | sqlite3.Connection | None = None
        self._id: file_locks.FileId | None = None

    @classmethod
    def all_in(cls, folder: Path) -> list[WriterLock]:
        """The locks of present and past writers that have a file in `folder`."""
        try:
            files = list(folder.iterdir())
        except OSError:
            return []
        stems = {path.stem for path in files if path.suffix in (".lock", ".spool", ".link")}
        return [cls(folder, *stem.split("-")) for stem in sorted(stems) if stem.count("-") == 1]

    def is_alive(self) -> bool | None:
        """Whether its writer is still running, or None if this computer cannot tell."""
        try:
            if _descriptor_locks(self._path):
                with closing(OpenFile(self._path)) as file:
                    return file_locks.is_locked(file.descriptor)
            with closing(connect(self._path, "mode=ro", 0)) as probe:
                probe.execute("PRAGMA schema_version")
        except OSError:
            return None
        except sqlite3.Error as error:
            return True if error.sqlite_errorcode == sqlite3.SQLITE_BUSY else None
        return False

    def acquire(self) -> None:
        """Take the lock, or take it again if its file was deleted or replaced."""
        if self._held and file_id(self._path) == self._id:
            return
        reason = ""
        # Another program, tidying up, may remove the folder or the file before it is locked.
        for _ in range(_ATTEMPTS):
            try:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                self._take(create=True, timeout=BUSY_TIMEOUT)
                return
            except (OSError, sqlite3.Error) as error:
                reason = getattr(error, "strerror", None) or str(error)
        raise StoreError(
            f'cannot write to the spool folder "{self._path.parent}": {reason}. '
            "Check its permissions and the free space."
        )

    def inherit(self) -> bool:
        """Take the lock over if its writer has gone."""
        if self.is_alive():
            return False
        try:
            self._take(create=self.spool_path.exists() or self.link_path.exists(), timeout=0.1)
        except (OSError, sqlite3.Error):
            return False
        return True

    def release(self, *, settled: bool) -> None:
        """Unlock. Unless the run is `settled`, the file stays to show that its writer has gone."""
        if settled:
            with suppress(OSError):  # first while it is locked, where the platform allows it
                self._path.unlink()
        if self._held:
            self._held.close()
            self._held = None
        if settled:
            with suppress(OSError):
                self._path.unlink(missing_ok=True)
                self._path.parent.rmdir()

    def _take(self, *, create: bool, timeout: float) -> None:
        held: OpenFile | sqlite3.Connection
        if _descriptor_locks(self._path):
            held = OpenFile(self._path, os.O_RDWR | (os.O_CREAT if create else 0))
        else:
            held = connect(self._path, "mode=rwc" if create else "mode=rw", timeout)
        try:
            if isinstance(held, OpenFile):
                descriptor = held.descriptor
                if not file_locks.wait_for(lambda: file_locks.lock_exclusive(descriptor), timeout):
                    raise BlockingIOError("another program holds the lock")
            else:
                held.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
            found = file_id(self._path)
            if found is None or (isinstance(held, OpenFile) and found != held.id):
                raise FileNotFoundError("the lock file was removed")
        except BaseException:
            held.close()
            raise
        if self._held:
            self._held.close()
        self._held, self._id = held, found


def _descriptor_locks(path: Path) -> bool:
    """Whether the locks of `file_locks` work at `path`.

    The test opens the folder, since closing the file itself would drop a lock that SQLite holds.
    """
    if os.name != "posix":
        return False
    with closing(OpenFile(path.parent)) as folder:
        return folder.lockable
