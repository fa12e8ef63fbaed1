"""The routes of the table view and the calculator. They are not public.

A half-typed table is often unreadable, so that gets the status 200 and a `problem`.
"""

from typing import Literal

from fastapi import APIRouter
from starlette.responses import Response

from labacq.errors import InputError
from labacq.instruments.driver_files import driver_names
from labacq.runs.amending import copy_with_meters, new_table, save_table
from labacq.runs.saved_table import MOST_COLUMNS, MOST_ROWS, SavedTable
from labacq.store.editing import RunConflict
from labacq.web import bodies, limits, table_tasks, tasks
from labacq.web.responses import Download, Json
from labacq.web.service import IMPORT_LIMIT, Heavy, Served, Stored

router = APIRouter(prefix="/page", include_in_schema=False)


@router.get("/table")
def table_choices() -> Json:
    sizes = {"rows": MOST_ROWS, "columns": MOST_COLUMNS, "bytes": limits.FILE_BYTES}
    return Json({"drivers": sorted(driver_names()), "most": sizes})


@router.get("/runs/{run}/table")
async def opened(heavy: Heavy, stored: Stored) -> Response:
    return await heavy.json(table_tasks.opened, stored.uid)


@router.post("/table/read")
async def read(heavy: Heavy, body: bodies.File) -> Response:
    return await heavy.json(table_tasks.read, body)


@router.post("/table/outcome")
async def outcome(heavy: Heavy, body: bodies.TableDraft) -> Response:
    return await heavy.json(table_tasks.outcome, body)


@router.post("/table/figure")
async def figure(heavy: Heavy, body: bodies.TableDraft, format: Literal["png", "svg"]) -> Download:
    return await heavy.file(f"figure.{format}", table_tasks.figure, body)


@router.post("/table/report")
async def unsaved_report(heavy: Heavy, body: bodies.TableDraft) -> Download:
    return await heavy.file("table.html", table_tasks.unsaved_report, body)


@router.post("/table/save", dependencies=[IMPORT_LIMIT])
def save(service: Served, body: bodies.TableDraft) -> Json:
    before = None if body.run is None else service.runs.stored(body.run)
    try:
        if before is None:
            stored = new_table(service.store, body.table, body.name)
        else:
            stored = save_table(service.store, before, body.table)
    except RunConflict:
        raise
    except InputError as error:
        return Json({"problem": table_tasks.in_page_words(str(error))})
    table = SavedTable.from_json(stored.table)
    kept = {"version": table.version, "originals": table.originals}
    return Json({"id": stored.id, "uid": stored.uid, **kept})


@router.post("/runs/{run}/copy", dependencies=[IMPORT_LIMIT])
def copy(service: Served, stored: Stored, body: bodies.TableDraft) -> Json:
    try:
        tasks.check_size_for_a_fit(stored)
        return Json({"id": copy_with_meters(service.store, stored, body.table).id})
    except InputError as error:
        return Json({"problem": table_tasks.in_page_words(str(error))})


@router.post("/calc")
async def calculation(heavy: Heavy, body: bodies.Calc) -> Response:
    return await heavy.json(table_tasks.calculation, body)


@router.post("/calc/report")
async def calculation_report(heavy: Heavy, body: bodies.Calc) -> Download:
    return await heavy.file("calculation.html", table_tasks.calculation_report, body)
