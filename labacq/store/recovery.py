"""Finish what writers on this computer left undone: deliver their spools and end their runs."""

import logging
from contextlib import closing

from labacq.errors import LabacqError
from labacq.store.anchor import Anchor
from labacq.store.database import Database
from labacq.store.faults import RunMismatch, Unavailable
from labacq.store.frames import BrokenFrame
from labacq.store.saving import Saver
from labacq.store.schema import runs
from labacq.store.spool import Spool
from labacq.store.writer_lock import WriterLock

log = logging.getLogger("labacq.store")


def recover(database: Database) -> None:
    """Recover the runs of writers that have gone. It never raises: the next call tries again."""
    for lock in WriterLock.all_in(database.address.spool_folder):
        if not lock.inherit():
            continue
        anchor, settled = Anchor.of(database, lock.link_path), False
        try:
            _settle(database, lock, anchor)
            settled = True
        except (LabacqError, OSError) as error:
            if lock.spool_path.exists():
                log.warning("Readings are still waiting in %s: %s", lock.spool_path, error)
            if isinstance(error, Unavailable):
                return
        finally:
            if anchor:
                anchor.release(settled=settled)
            lock.release(settled=settled)


def _settle(database: Database, lock: WriterLock, anchor: Anchor | None) -> None:
    """Deliver the spool of a writer that has gone, and mark its run as interrupted."""
    if anchor:
        anchor.follow()
    saver = Saver(database, lock.uid, lock.writer, anchor)
    with closing(Spool(lock.spool_path)) as spool:
        heard_ns = spool.path.stat().st_mtime_ns if spool.size else None
        try:
            _deliver(spool, saver)
        except (RunMismatch, BrokenFrame) as error:
            spool.close()
            aside = spool.path.replace(spool.path.with_suffix(".undelivered"))
            log.warning("Spooled readings cannot be stored, and are kept in %s: %s", aside, error)
    if database.exists():
        database.prepare()
        with database.writing() as connection:
            connection.execute(
                runs.update()
                .filter_by(uid=lock.uid, writer=lock.writer, status="running")
                .values(status="interrupted", ended_ns=heard_ns or runs.c.heartbeat_ns)
            )
        saver.tidy()
    if anchor:
        anchor.hand_over()
    spool.remove()


def _deliver(spool: Spool, saver: Saver) -> None:
    position = 0
    while position < spool.size:
        batches, position = spool.read(position)
        if not batches:
            break
        saver.save(batches)
