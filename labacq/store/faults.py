"""What can go wrong with a database, in words that name the cause and the fix."""

import sqlite3
from typing import cast

from labacq.errors import LabacqError, StoreError
from labacq.notices import option
from labacq.store.address import without_passwords


class Unavailable(StoreError):
    """The database is busy or out of reach. The same request may succeed later."""


class RunMismatch(StoreError):
    """The database no longer has the run in the state that its writer left it in."""


class BatchesLost(RunMismatch):
    """The database lacks batches of the run that it has committed."""


class DamagedDatabase(StoreError):
    """The database is damaged, or is not a database."""


class Busy(Exception):
    """The file could not be locked in time. `explain` adds the database's name."""


class Damaged(Exception):
    """Stored bytes fail their check. `explain` adds the database's name."""


_DB = option("db")
FULL = f"cannot be written: the disk is full. Free some space or choose another disk with {_DB}."
READ_ONLY = f"is read-only. Allow writing to it and to its folder, or choose another with {_DB}."
FOREIGN = f"is not a labacq database, and was left as it is. Choose another with {_DB}."
RESTORE = f"It was left as it is. Restore a backup, or record into another database with {_DB}."
_BUSY = "is busy: another program holds a lock on it. Try again when that has finished."

_SQLITE = {
    sqlite3.SQLITE_FULL: FULL,
    sqlite3.SQLITE_IOERR: "cannot be read or written: the disk is full, failing or unplugged.",
    sqlite3.SQLITE_READONLY: READ_ONLY,
    sqlite3.SQLITE_CANTOPEN: "cannot be opened. Check the permissions of the file and its folder.",
}
# From the SQLSTATE names that psycopg.errors lists.
_POSTGRES = {
    "53100": FULL,
    "25006": "is read-only. Connect to a server that accepts writes.",
}
_PASSING_STATES = ("08", "40", "57", "53300", "55P03", "25P03")
# libpq gives no SQLSTATE for a failed connection, so a refusal is known only by its words.
_REFUSALS = (
    "authentication failed",
    "does not exist",
    "no password supplied",
    "pg_hba.conf",
    "permission denied for",
    "not permitted to log in",
    "invalid",
)


def failure(location: str, what: str) -> StoreError:
    """The error that names the database, and then says `what` is wrong with it."""
    return StoreError(f'the database "{location}" {what}')


def as_failure(error: Exception) -> LabacqError:
    """What a background thread caught, fit to be raised to the user later."""
    if isinstance(error, LabacqError):
        return error
    return StoreError(f"readings could not be stored ({type(error).__name__}: {error}).")


def explain(error: BaseException, location: str) -> StoreError:
    """The user's version of a driver's exception."""
    if isinstance(error, Damaged):
        return DamagedDatabase(f'the database "{location}" is damaged: {error}. {RESTORE}')
    if isinstance(error, Busy):
        return Unavailable(f'the database "{location}" {_BUSY}')
    if isinstance(error, sqlite3.Error):
        return _explain_sqlite(error, location)
    return _explain_postgres(error, location)


def _explain_sqlite(error: sqlite3.Error, location: str) -> StoreError:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_PROTOCOL):
        return explain(Busy(), location)
    if code in _SQLITE:
        return failure(location, _SQLITE[code])
    why = ", or is not a labacq database" if code == sqlite3.SQLITE_NOTADB else f" ({error})"
    return DamagedDatabase(f'the database "{location}" is damaged{why}. {RESTORE}')


def _explain_postgres(error: BaseException, location: str) -> StoreError:
    state = cast("str | None", getattr(error, "sqlstate", None))
    reason = without_passwords(str(error).strip().partition("\n")[0]).rstrip(".")
    if state in _POSTGRES:
        return failure(location, _POSTGRES[state])
    if state is None and any(words in reason for words in _REFUSALS):
        return failure(location, f"refused the connection ({reason}). Check the URL.")
    if state is None or state.startswith(_PASSING_STATES):
        return Unavailable(f'the database "{location}" is busy or cannot be reached ({reason}).')
    return failure(location, f"refused the request ({reason}). Ask its administrator.")
