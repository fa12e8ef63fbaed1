"""A writer's claim on a run: a file lock that the operating system drops when the process dies.

No process id is involved, so none can be mistaken for another. The lock is taken through SQLite,
which already does it properly on every platform and between threads.
"""

from __future__ import annotations

import sqlite3
import uuid
from contextlib import closing, suppress
from pathlib import Path

from labacq.errors import StoreError
from labacq.store import sqlite

_ATTEMPTS = 10


class Claim:
    """The lock file and the spool file of one writer of one run."""

    def __init__(self, folder: Path, uid: str, writer: str | None = None) -> None:
        self.uid = uid
        self.writer = writer or uuid.uuid4().hex[:16]
        self.spool_path = folder / f"{uid}-{self.writer}.spool"
        self._path = self.spool_path.with_suffix(".lock")
        self._lock: sqlite3.Connection | None = None

    @classmethod
    def all_in(cls, folder: Path) -> list[Claim]:
        """The claims of present and past writers that have a file in `folder`."""
        try:
            stems = {path.stem for path in folder.iterdir() if path.suffix in (".lock", ".spool")}
        except OSError:
            return []
        return [cls(folder, *stem.split("-")) for stem in sorted(stems) if stem.count("-") == 1]

    def is_alive(self) -> bool | None:
        """Whether its holder lives, or None if there is no telling from this computer."""
        try:
            with closing(sqlite.connect(self._path, "mode=ro", 0)) as probe:
                probe.execute("PRAGMA schema_version")
        except sqlite3.Error as error:
            return True if error.sqlite_errorcode == sqlite3.SQLITE_BUSY else None
        return False

    def acquire(self) -> None:
        """Take a new claim."""
        reason = ""
        # Another program, tidying up, may remove the folder or the file before it is locked.
        for _ in range(_ATTEMPTS):
            try:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                self._take("mode=rwc", sqlite.BUSY_TIMEOUT)
                return
            except (OSError, sqlite3.Error) as error:
                reason = getattr(error, "strerror", None) or str(error)
        raise StoreError(
            f'cannot write to the spool folder "{self._path.parent}": {reason}. '
            "Check its permissions and the free space."
        )

    def inherit(self) -> bool:
        """Take the claim over if its writer has gone."""
        if self.is_alive():
            return False
        try:
            self._take("mode=rwc" if self.spool_path.exists() else "mode=rw", 0.1)
        except (OSError, sqlite3.Error):
            return False
        return True

    def release(self, *, settled: bool) -> None:
        """Let go. Unless the run is `settled`, the file stays to show that its writer has gone."""
        if settled:
            with suppress(OSError):  # first while it is locked, where the platform allows it
                self._path.unlink()
        if self._lock:
            self._lock.close()
            self._lock = None
        if settled:
            with suppress(OSError):
                self._path.unlink(missing_ok=True)
                self._path.parent.rmdir()

    def _take(self, mode: str, timeout: float) -> None:
        lock = sqlite.connect(self._path, mode, timeout)
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
            self._path.stat()
        except BaseException:
            lock.close()
            raise
        self._lock = lock
