"""The routes that read stored runs."""

import asyncio
import json
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Depends, Header, Query, Response
from starlette.concurrency import run_in_threadpool

from labacq.errors import InputError, LabacqError, unknown
from labacq.runs import listing
from labacq.store.batch import Status
from labacq.store.runs import RunPage
from labacq.web import limits, schemas, tasks
from labacq.web.feed import POLL, listed_readings, parse_cursor
from labacq.web.responses import EventStream, Json
from labacq.web.service import STREAM_LIMIT, Heavy, Served, Service, Stored
from labacq.web.work_queue import HeavyWork

router = APIRouter(prefix="/runs", tags=["runs"])

_RESULTS_WAIT = 10.0  # seconds, including the start of a worker
Offset = Annotated[int, Query(ge=0, le=10**15)]


def _listing(
    service: Served,
    search: Annotated[str, Query(max_length=limits.TEXT)] = "",
    status: Status | None = None,
    limit: Annotated[int, Query(ge=1, le=limits.LISTED_RUNS)] = 50,
    offset: Offset = 0,
    deleted: Annotated[bool, Query(description="The runs that can be restored.")] = False,
) -> RunPage:
    return service.store.runs(
        search=search, status=status, limit=limit, offset=offset, deleted=deleted
    )


Listing = Annotated[RunPage, Depends(_listing)]


async def main_results(service: Service, heavy: HeavyWork, uids: list[str]) -> dict[str, str]:
    """Work out and keep as many main results as one request allows. They are given by uid."""
    answer = await heavy.json(tasks.main_results, uids)
    found = json.loads(bytes(answer.body))
    await run_in_threadpool(service.store.remember_results, found)
    return {uid: text for uid, _, text in found}


@router.get("", response_model=schemas.Runs)
async def list_runs(service: Served, heavy: Heavy, page: Listing) -> Json:
    """A page of runs, newest first, as `labacq runs --json` gives them.

    Results that are not known yet are worked out for two seconds, and kept. One is null if its turn
    has not come, or if its run has over 200 000 readings and has never been listed in the page.
    """
    found = {}
    if due := [run.uid for run in page.runs if listing.is_due(run, listing.MOST_READINGS)]:
        with suppress(LabacqError, TimeoutError):  # a busy service still lists its runs
            async with asyncio.timeout(_RESULTS_WAIT):
                found = await main_results(service, heavy, due)
    return Json(listing.fill_in(page, found))


@router.get("/{run}", response_model=schemas.Run)
async def show_run(heavy: Heavy, stored: Stored) -> Response:
    """A run with its summaries and results, as `labacq show --json` gives it."""
    return await heavy.json(tasks.show, stored.uid)


@router.get("/{run}/results", response_model=schemas.Results)
async def results(heavy: Heavy, stored: Stored) -> Response:
    """A run's results alone."""
    return await heavy.json(tasks.results, stored.uid)


@router.get("/{run}/readings", response_model=schemas.Readings)
async def readings(
    service: Served,
    stored: Stored,
    channel: Annotated[str | None, Query(description="Needed if there are several.")] = None,
    limit: Annotated[int, Query(ge=1, le=limits.LISTED_READINGS)] = 1000,
    offset: Offset = 0,
) -> Json:
    """A page of one channel's readings, as the rows of `labacq export`."""
    run = service.runs.analysed(stored)
    names = list(run.instruments)
    if channel is None and len(names) != 1:
        raise InputError(f"run {stored.id} has the channels {', '.join(names)}: name one")
    name = names[0] if channel is None else channel
    if name not in names:
        raise unknown("channel", name, names)

    def page() -> Json:
        rows = listed_readings(run, name, offset, offset + limit)
        return Json({"readings": rows, "total": stored.counts[name]})

    return await service.in_thread(page)


@router.get("/{run}/stream", response_class=EventStream, dependencies=[STREAM_LIMIT])
def stream(
    service: Served, stored: Stored, last_event_id: Annotated[str, Header(max_length=2000)] = ""
) -> EventStream:
    """Every reading and event of a run, as server-sent events: `readings`, `event`, then `end`.

    A client that sends the id of the last message that it had goes on from there, with no gap and
    no repeat. `failure` says that the database cannot be read just now.
    """
    feed, cursor = service.feed(stored), parse_cursor(last_event_id, stored)

    def step() -> tuple[bytes, float | None]:
        nonlocal cursor
        data, cursor, behind, last = feed.after(cursor)
        return data, None if last else 0.0 if behind else POLL

    return service.stream(step)
