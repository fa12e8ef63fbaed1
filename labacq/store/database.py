"""Transactions on a database that is known to be ours, current and sound."""

import sqlite3
import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError

from labacq.errors import InputError
from labacq.folders import data_folder
from labacq.store import faults, sqlite
from labacq.store.address import Address
from labacq.store.schema import REVISIONS, VERSION_TABLE

_MIGRATION_LOCK = int.from_bytes(b"labacq")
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
        self._current = False
        self._checked = False
        weakref.finalize(self, self._engine.dispose)

    def close(self) -> None:
        """Give up idle connections. A later request makes new ones."""
        self._engine.dispose()

    def exists(self) -> bool:
        """Whether labacq's tables are there. It creates nothing, and upgrades an older format."""
        with self._explaining():
            if path := self.address.path:
                sqlite.check_place(path, self.address.location, writing=False)
                if not path.exists():
                    self._current = self._checked = False
                    self.close()
                    return False
            if not self._current:
                with self.reading() as connection:
                    revision = self._revision(connection)
                if revision is None:
                    return False
                if revision != REVISIONS[-1]:
                    self._migrate()
                self._current = True
            return True

    def check_place(self) -> None:
        """Refuse a file that could not be written."""
        if path := self.address.path:
            with self._explaining():
                sqlite.check_place(path, self.address.location, writing=True)

    def prepare(self) -> None:
        """Make the database ready for writing, creating it if need be."""
        self.check_place()
        with self._explaining():
            if not self.exists():
                self._migrate()
            elif self.address.path and not self._checked:
                sqlite.check_pages(self.address.path)
        self._current = self._checked = True

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """A transaction that sees one moment. Keep it short: it holds up SQLite's checkpoints."""
        path = self.address.path
        with self._explaining(), self._engine.connect() as connection:
            if path is None:
                connection.execution_options(isolation_level="REPEATABLE READ")
            else:
                if not sqlite.is_writable(path):
                    connection.detach()  # it may not notice the owner's changes: use it once
                connection.exec_driver_sql("BEGIN")
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """A transaction that is committed if the block ends without an error."""
        with self._explaining(), self._engine.begin() as connection:
            if self.address.path:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def now_ns(self) -> sa.ColumnElement[int]:
        """The time by the one clock that all of the database's writers can see."""
        if self.address.path:
            return sa.literal(time.time_ns(), sa.BigInteger)
        return sa.cast(sa.extract("epoch", sa.func.clock_timestamp()) * 10**9, sa.BigInteger)

    def shrink(self) -> None:
        """Give back the space that a run needed only while it was being written."""
        if self.address.path:
            with self._explaining():
                sqlite.empty_log(self.address.path)

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        location = self.address.location
        try:
            yield
        except DBAPIError as error:
            raise faults.explain(error.orig or error, location) from None
        except (sqlite3.Error, faults.Damaged) as error:
            raise faults.explain(error, location) from None
        except UnicodeDecodeError:  # SQLite's own message quotes the damaged bytes
            raise faults.explain(faults.Damaged("it holds unreadable text"), location) from None
        except OSError as error:
            raise faults.failure(location, f"cannot be opened: {error.strerror}.") from None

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
        if self.address.path:
            sqlite.initialise(self.address.path)
        config = Config()
        config.set_main_option("script_location", str(data_folder("db")).replace("%", "%%"))
        with _migrating, self.writing() as connection:
            if self.address.path is None:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            if self._revision(connection) != REVISIONS[-1]:  # another program may have been first
                config.attributes["connection"] = connection
                command.upgrade(config, "head")


def _engine(address: Address) -> sa.Engine:
    if path := address.path:
        return sa.create_engine(
            address.url,
            creator=lambda: sqlite.open_database(path),
            poolclass=sa.QueuePool,
            max_overflow=-1,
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


def _limit_waits(connection: Any, _record: object) -> None:
    """A lock must not stall a writer for good, nor a vanished writer keep its lock."""
    connection.execute("SET lock_timeout = '5s'; SET idle_in_transaction_session_timeout = '60s'")
    connection.commit()
