"""Transactions on a database that is known to be ours, current and sound."""

import os
import sqlite3
import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, Self

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError

from labacq.errors import InputError
from labacq.folders import data_folder
from labacq.store import faults, sqlite
from labacq.store.address import Address
from labacq.store.connection import FileConnection, Moved, OpenFile
from labacq.store.file_locks import FileId, file_id, is_locked
from labacq.store.schema import REVISIONS, VERSION_TABLE

_MIGRATION_LOCK = int.from_bytes(b"labacq")
_RECONNECTIONS = 1000  # each idle connection to a replaced file uses up one
_migrating = threading.Lock()  # Alembic keeps its context in module globals
_SERVER_DEFAULTS = {
    "connect_timeout": "3",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "25000",
    "application_name": "labacq",
    "client_encoding": "utf8",
}


class Database:
    """Connects on first use. Every failure leaves as a `LabacqError`."""

    def __init__(self, address: Address) -> None:
        self.address = address
        self._engine = _engine(address)
        self._process = os.getpid()
        self._file: FileId | None = None  # the file that `_current` and `_checked` are about
        self._current = self._checked = False
        self.outdated = False
        """Whether `exists` found the first format, which lacks the tables of amendments."""
        weakref.finalize(self, _dispose, self._engine, self._process)

    def close(self) -> None:
        """Give up idle connections. A later request makes new ones."""
        _dispose(self._engine, self._process)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def exists(self) -> bool:
        """Whether labacq's tables are there. It creates and upgrades nothing."""
        with self.explaining():
            if path := self.address.path:
                sqlite.check_place(path, self.address.location, writing=False)
                if (found := file_id(path)) != self._file or found is None:
                    self._file, self._current, self._checked = found, False, False
                    self.close()
                if found is None:
                    return False
            if not self._current:
                with self.reading() as connection:
                    revision = self._revision(connection)
                if revision is None:
                    return False
                self.outdated, self._current = revision == REVISIONS[0], revision == REVISIONS[-1]
            return True

    def check_place(self) -> None:
        """Refuse a file that could not be written."""
        if path := self.address.path:
            with self.explaining():
                sqlite.check_place(path, self.address.location, writing=True)

    def prepare(self) -> None:
        """Make the database ready for writing, creating or upgrading it if need be."""
        self.check_place()
        with self.explaining():
            found = self.exists()
            if found and (path := self.address.path):
                with self.locked_file(writing=False) as connection:
                    if not self._checked and path.stat().st_size <= sqlite.CHECKED_SIZE:
                        sqlite.check_pages(connection)
                    self._checked, has_log = True, connection.has_log
                if has_log:
                    self.close()
                    with self.locked_file() as connection:
                        connection.leave_log_mode()
            if not (found and self._current):
                self._migrate()
                self.outdated = False

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """A transaction that sees one moment. Keep it short: on SQLite, writers wait for it."""
        with self._connected(writing=False) as connection:
            if self.address.path:
                connection.exec_driver_sql("BEGIN")
            else:
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """A transaction that is committed if the block ends without an error."""
        with self._connected(writing=True) as connection, connection.begin():
            if self.address.path:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    @contextmanager
    def locked_file(self, *, writing: bool = True) -> Iterator[FileConnection]:
        """A SQLite file's own connection, locked but outside any transaction."""
        with self._connected(writing=writing) as connection:
            yield file_connection(connection)

    def in_use(self) -> bool:
        """Whether another connection is known to hold the file, so that a write would wait."""
        if not self.address.path:
            return False
        with self.locked_file(writing=False) as connection:
            return connection.file.lockable and is_locked(connection.file.descriptor)

    def now_ns(self) -> sa.ColumnElement[int]:
        """The time by the one clock that all of the database's writers can see."""
        if self.address.path:
            return sa.literal(time.time_ns(), sa.BigInteger)
        return sa.cast(sa.extract("epoch", sa.func.clock_timestamp()) * 10**9, sa.BigInteger)

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Turn what a driver or the system raises into an error that names the database."""
        location = self.address.location
        try:
            try:
                yield
            except (DBAPIError, sqlite3.Error):
                self._current = False  # it may have been overwritten or restored meanwhile
                raise
        except DBAPIError as error:
            raise faults.explain(error.orig or error, location) from None
        except (sqlite3.Error, faults.Damaged, faults.Busy) as error:
            raise faults.explain(error, location) from None
        except UnicodeDecodeError:  # SQLite's own message quotes the damaged bytes
            raise faults.explain(faults.Damaged("it holds unreadable text"), location) from None
        except FileNotFoundError:
            raise faults.Unavailable(f'the database "{location}" was moved or deleted.') from None
        except OSError as error:
            raise faults.failure(location, f"cannot be opened: {error.strerror}.") from None

    @contextmanager
    def _connected(self, *, writing: bool) -> Iterator[sa.Connection]:
        if self._process != os.getpid():  # a forked child must not use its parent's connections
            self._engine.dispose(close=False)
            self._process = os.getpid()
        path = self.address.path
        with self.explaining():
            for _ in range(_RECONNECTIONS):
                with self._engine.connect() as connection, ExitStack() as held:
                    if path:
                        file = file_connection(connection)
                        try:
                            if file.writable != sqlite.is_writable(path):
                                raise Moved
                            held.enter_context(file.locked(writing=writing))
                        except Moved:
                            connection.invalidate()
                            continue
                        if file.has_log and not file.writable:
                            connection.detach()  # it may not notice the owner's changes
                    yield connection
                    return
        raise faults.Unavailable(f'the database "{self.address.location}" keeps being replaced.')

    def _revision(self, connection: sa.Connection) -> str | None:
        """The format of the database, or None if it is empty."""
        names = sa.inspect(connection).get_table_names()
        if not names:
            return None
        if VERSION_TABLE not in names:
            raise faults.failure(self.address.location, faults.FOREIGN)
        version = sa.table(VERSION_TABLE, sa.column("version_num", sa.Text))
        revision: str | None = connection.scalar(sa.select(version))
        if revision is None:
            raise faults.Damaged("its format number is missing")
        if revision not in REVISIONS:
            raise faults.failure(
                self.address.location,
                f"was written by a newer version of labacq (format {revision}; this one reads up "
                f"to {REVISIONS[-1]}), and was left as it is. Upgrade labacq.",
            )
        return revision

    def _migrate(self) -> None:
        from alembic import command
        from alembic.config import Config

        self.check_place()
        if path := self.address.path:
            OpenFile.of_database(path, os.O_RDWR | os.O_CREAT).close_harmlessly()
            with self.locked_file() as file:
                if not file.execute("PRAGMA page_count").fetchone()[0]:
                    file.execute("PRAGMA auto_vacuum = FULL")  # compaction then shrinks the file
        config = Config()
        config.set_main_option("script_location", str(data_folder("db")).replace("%", "%%"))
        with _migrating, self.writing() as connection:
            if self.address.path is None:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            if self._revision(connection) != REVISIONS[-1]:  # another program may have been first
                config.attributes["connection"] = connection
                command.upgrade(config, "head")


def file_connection(connection: sa.Connection) -> FileConnection:
    """The `FileConnection` inside SQLAlchemy's connection to a SQLite file."""
    found = connection.connection.dbapi_connection
    assert isinstance(found, FileConnection)
    return found


def _engine(address: Address) -> sa.Engine:
    if path := address.path:
        return sa.create_engine(
            address.url,
            creator=lambda: FileConnection(path, sqlite.is_writable(path)),
            poolclass=sa.QueuePool,
            pool_size=0,
        )
    defaults = {key: text for key, text in _SERVER_DEFAULTS.items() if key not in address.url.query}
    try:
        engine = sa.create_engine(
            address.url, connect_args=defaults, pool_pre_ping=True, max_overflow=-1
        )
    except ImportError:
        raise InputError(
            'a PostgreSQL database needs the extra "postgres". '
            'In labacq\'s folder, run: pip install ".[postgres]"'
        ) from None
    sa.event.listen(engine, "connect", _limit_waits)
    return engine


def _dispose(engine: sa.Engine, process: int) -> None:
    engine.dispose(close=process == os.getpid())


def _limit_waits(connection: Any, _record: object) -> None:
    """A lock must not stall a writer for good, nor a vanished writer keep its lock."""
    connection.execute("SET lock_timeout = '5s'; SET idle_in_transaction_session_timeout = '60s'")
    connection.commit()
