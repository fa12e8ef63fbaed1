"""Put batches into the database, each exactly once."""

from collections.abc import Sequence
from contextlib import suppress

import sqlalchemy as sa

from labacq.errors import StoreError
from labacq.store import schema
from labacq.store.anchor import Anchor
from labacq.store.batch import Batch, Row
from labacq.store.compaction import SMALL_BLOCK, compact
from labacq.store.database import Database
from labacq.store.documents import seal
from labacq.store.faults import BatchesLost, RunMismatch, Unavailable
from labacq.store.schema import channels, documents, runs, series

_COMPACT_EVERY = 128  # small blocks

_FIND = (
    sa.select(runs.c.id, runs.c.writer, runs.c.batch, runs.c.status)
    .where(runs.c.uid == sa.bindparam("uid"))
    .with_for_update()
)
_RESIZE = channels.update().where(
    channels.c.run_id == sa.bindparam("run"), channels.c.channel == sa.bindparam("number")
)
_DISCARD = series.update().values(discarded=True, checksum=-sa.func.abs(series.c.checksum))


class Saver:
    """Commits the batches of one writer of one run."""

    def __init__(
        self, database: Database, uid: str, writer: str, anchor: Anchor | None = None
    ) -> None:
        self.run_id: int | None = None
        self._database = database
        self._uid = uid
        self._writer = writer
        self._committed = 0  # the last batch
        self._anchor = anchor
        self._small_blocks = 0
        self._compact_from: dict[int, int] = {}  # for each channel, where compaction left off

    def save(self, batches: Sequence[Batch]) -> None:
        """Commit consecutive batches, except those already there. Without any, only a heartbeat."""
        if self._anchor:
            self._anchor.follow()
        if batches:
            self._committed = batches[0].number - 1
        if batches and batches[0].number == 1:
            self._database.prepare()
        elif not self._database.exists():
            error = Unavailable if self._anchor and self._anchor.file_moved else BatchesLost
            raise error(self._about("is gone or was emptied"))
        with self._database.writing() as connection:
            if self._anchor:
                self._anchor.hold(connection)
            run_id = self.apply(connection, batches)
        self.run_id = run_id
        self._committed = batches[-1].number if batches else self._committed
        sizes = (row["size"] for batch in batches for row in batch.blocks)
        self._small_blocks += sum(size < SMALL_BLOCK for size in sizes)
        ended = any("ended_ns" in batch.run for batch in batches)
        if ended or self._small_blocks >= _COMPACT_EVERY:
            self.tidy()
        if ended and self._anchor:
            self._anchor.hand_over()

    def apply(self, connection: sa.Connection, batches: Sequence[Batch]) -> int:
        """The statements of `save`, in the caller's transaction. Returns the run's id."""
        changes: Row = {"heartbeat_ns": self._database.now_ns()}
        found = connection.execute(_FIND, {"uid": self._uid}).first()
        if found is None and batches and batches[0].number == 1:
            row = changes | batches[0].run | {"uid": self._uid, "writer": self._writer, "batch": 0}
            connection.execute(runs.insert().values(row))
            found = connection.execute(_FIND, {"uid": self._uid}).first()
        if found is None:
            raise BatchesLost(self._about(f"no longer has run {self._uid}"))
        run_id: int = found.id
        if found.writer != self._writer:
            raise RunMismatch(
                self._about(f"has another writer for run {run_id}, which was resumed")
            )
        new = [batch for batch in batches if batch.number > found.batch]
        if found.batch < self._committed:
            raise BatchesLost(
                self._about(f"has lost part of run {run_id}, perhaps to an old backup")
            )
        if new and found.status == "interrupted":
            # Its writer was taken for dead, or the database was replaced by a backup.
            changes |= {"status": "running", "ended_ns": None}
        for batch in new:
            changes |= batch.run | {"batch": batch.number}
        write_rows(connection, run_id, new)
        connection.execute(runs.update().where(runs.c.id == run_id).values(changes))
        return run_id

    def tidy(self) -> None:
        """Compact the run. Its readings are safe either way, so a failure is no error."""
        self._small_blocks = 0
        with suppress(StoreError):
            with self._database.writing() as connection:
                found = connection.execute(_FIND, {"uid": self._uid}).first()  # and lock its row
                next_starts = compact(connection, found.id, self._compact_from) if found else {}
            self._compact_from = next_starts

    def _about(self, what: str) -> str:
        return f'the database "{self._database.address.location}" {what}.'


def write_rows(connection: sa.Connection, run_id: int, batches: Sequence[Batch]) -> None:
    """Write all that the batches hold, except the run's own row."""

    def insert(table: sa.Table, rows: list[Row]) -> None:
        if rows:
            connection.execute(table.insert(), [row | {"run_id": run_id} for row in rows])

    texts = {name: text for batch in batches for name, text in batch.documents.items()}
    if texts:
        connection.execute(
            documents.delete().where(documents.c.run_id == run_id, documents.c.name.in_(texts))
        )
        insert(documents, [{"name": name, "body": seal(text)} for name, text in texts.items()])
    insert(channels, [row for batch in batches for row in batch.channels])
    insert(series, [row for batch in batches for row in batch.series])
    insert(schema.events, [row for batch in batches for row in batch.events])
    blocks = [row for batch in batches for row in batch.blocks]
    insert(schema.blocks, blocks)
    if sizes := {row["channel"]: row["start"] + row["size"] for row in blocks}:
        resized = [
            {"run": run_id, "number": number, "size": size} for number, size in sizes.items()
        ]
        connection.execute(_RESIZE, resized)
    for key in (key for batch in batches for key in batch.discards):
        connection.execute(_DISCARD.filter_by(run_id=run_id, **key))
