"""Batches that wait on the local disk while the database is busy or away."""

import io
from pathlib import Path

from labacq.errors import StoreError
from labacq.store.batch import Batch
from labacq.store.frames import BrokenFrame, read_frame, write_frame

_FORMAT = 1
_GROUP_BYTES = 2**20
_MAX_BATCH = 2**28


class Spool:
    """A file of batches in order. It may be read while it is appended to."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.size = path.stat().st_size if path.exists() else 0

    def append(self, batch: Batch) -> None:
        """Add a batch. Once this returns, it outlives the process."""
        blocks = [row | {"data": len(row["data"])} for row in batch.blocks]
        record = {"format": _FORMAT, "batch": vars(batch) | {"blocks": blocks}}
        try:
            with self.path.open("ab") as file:
                write_frame(file, record, b"".join(row["data"] for row in batch.blocks))
                end = file.tell()
        except OSError as error:
            raise StoreError(
                f'cannot write the spool file "{self.path}": {error.strerror}. '
                "If the disk is full, free some space."
            ) from None
        self.size = end

    def read(self, position: int) -> tuple[list[Batch], int]:
        """Some batches from byte `position` on, and where the next one starts.

        A last batch that a crash cut short is left out. Damage before that raises `BrokenFrame`.
        """
        batches: list[Batch] = []
        stop = min(self.size, position + _GROUP_BYTES)
        with self.path.open("rb") as file:
            file.seek(position)
            while position < stop:
                try:
                    frame = read_frame(file, _MAX_BATCH)
                except BrokenFrame:
                    if not batches and file.read(1):
                        raise
                    break
                if frame is None:
                    break
                record, payload = frame[0], io.BytesIO(frame[1])
                if record["format"] != _FORMAT:
                    raise StoreError(f'"{self.path}" is from a newer version. Upgrade labacq.')
                batches.append(Batch(**record["batch"]))
                for row in batches[-1].blocks:
                    row["data"] = payload.read(row["data"])
                position = file.tell()
        return batches, position

    def remove(self) -> None:
        """Forget the batches, once the database has them all."""
        self.path.unlink(missing_ok=True)
        self.size = 0
