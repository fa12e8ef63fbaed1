"""The routes that add, change, delete and restore stored runs."""

import io
import tempfile
from pathlib import Path

from fastapi import APIRouter

from labacq.dataset.repeats import Repeats
from labacq.errors import InputError
from labacq.files.choices import AmbiguousTable
from labacq.notices import as_json
from labacq.runs.amending import move_rows
from labacq.runs.importing import import_file
from labacq.store.frames import ARCHIVE_MARK
from labacq.web import bodies, schemas
from labacq.web.responses import Json
from labacq.web.service import IMPORT_LIMIT, Reference, Served

router = APIRouter(tags=["runs"])


@router.post(
    "/import", response_model=schemas.Imported, status_code=201, dependencies=[IMPORT_LIMIT]
)
def import_table(service: Served, body: bodies.File) -> Json:
    """Store a table or an archive as a run, as `labacq import` does.

    If the file can be read in several ways, the refusal names the `option` and its `choices`.
    """
    content = body.content()
    try:
        if content.startswith(ARCHIVE_MARK):
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "archive")
                path.write_bytes(content)
                try:
                    run, notices = import_file(service.store, path)
                except InputError as error:
                    raise InputError(str(error).replace(f"{path}", "that was sent")) from None
        else:
            run, notices = import_file(
                service.store,
                io.BytesIO(content),
                body.columns,
                bodies.meters_of(body.meters),
                Repeats.of(body.repeats, body.repeats_by),
                options=body.table_options(),
                name=body.name,
                note=body.note,
            )
    except AmbiguousTable as error:
        return Json({"error": str(error), **error.to_dict()}, 400)
    return Json({"run": run.id, **run.to_dict(), **as_json(notices)}, 201)


@router.patch("/runs/{run}", response_model=schemas.ListedRun)
def edit_run(service: Served, run: Reference, body: bodies.Edit) -> Json:
    """Rename a run, give it a note, set rows aside, or restore it, as `labacq edit` does."""
    store = service.store
    if body.deleted is False:
        run = store.restore(service.runs.info(run, deleted=True).uid).uid
    stored = service.runs.stored(run)
    if body.set_aside or body.put_back:
        move_rows(store, stored, body.set_aside, body.put_back)
    edited = store.edit(stored.uid, name=body.name, note=body.note)
    return Json({"run": edited.id, **edited.to_dict()})


@router.delete("/runs/{run}", response_model=schemas.ListedRun)
def delete_run(service: Served, run: Reference, purge: bool = False) -> Json:
    """Take a run that has ended out of the list. With `purge`, destroy one that is deleted."""
    uid = service.runs.info(run, deleted=purge).uid
    deleted = service.store.purge(uid)[0] if purge else service.store.delete(uid)
    return Json({"run": deleted.id, **deleted.to_dict()})


@router.post("/runs/{run}/restore", response_model=schemas.ListedRun)
def restore_run(service: Served, run: Reference) -> Json:
    """Bring a deleted run back."""
    return edit_run(service, run, bodies.Edit(deleted=False))
