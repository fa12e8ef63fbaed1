"""Finish what writers on this computer left undone: deliver their spools and end their runs."""

import sqlalchemy as sa

from labacq.errors import LabacqError
from labacq.store.claim import Claim
from labacq.store.courier import log
from labacq.store.database import Database
from labacq.store.faults import Away, Displaced
from labacq.store.frames import BrokenFrame
from labacq.store.saving import Saver
from labacq.store.schema import runs
from labacq.store.spool import Spool


def recover(database: Database) -> None:
    """Do what can be done now. It never fails, so that reading and recording can go on."""
    for claim in Claim.all_in(database.address.spool_folder):
        if not claim.inherit():
            continue
        settled = False
        try:
            _settle(database, claim)
            settled = True
        except (LabacqError, OSError) as error:
            if claim.spool_path.exists():
                log.warning("Readings are still waiting in %s: %s", claim.spool_path, error)
            if isinstance(error, Away):
                return
        finally:
            claim.release(settled=settled)


def _settle(database: Database, claim: Claim) -> None:
    saver = Saver(database, claim.uid, claim.writer)
    spool = Spool(claim.spool_path)
    heard_ns = spool.path.stat().st_mtime_ns if spool.size else None
    try:
        _deliver(spool, saver)
    except (Displaced, BrokenFrame) as error:
        aside = spool.path.with_suffix(".undelivered")
        spool.path.replace(aside)
        log.warning("Spooled readings cannot be stored, and are kept in %s: %s", aside, error)
    if not database.exists():
        return
    database.prepare()
    ours = runs.c.uid == claim.uid, runs.c.writer == claim.writer
    with database.writing() as connection:
        connection.execute(
            runs.update()
            .where(*ours, runs.c.status == "running")
            .values(status="interrupted", ended_ns=heard_ns or runs.c.heartbeat_ns)
        )
        run_id = connection.scalar(sa.select(runs.c.id).where(*ours))
    if run_id is not None:
        saver.tidy(run_id, ended=True)


def _deliver(spool: Spool, saver: Saver) -> None:
    position = 0
    while position < spool.size:
        batches, position = spool.read(position)
        if not batches:
            break
        saver.save(batches)
    spool.remove()
