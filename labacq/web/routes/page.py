"""The routes of the live view and the runs, with answers ready to show. They are not public."""

from typing import Annotated

from fastapi import APIRouter, Query, Request
from starlette.responses import Response

from labacq.web import bodies, limits, tasks
from labacq.web.follow import TICK, replayed
from labacq.web.guard import SIGN_IN, cookie_name
from labacq.web.responses import EventStream, Json, message, refusal
from labacq.web.routes.runs import Listing, Offset, main_results
from labacq.web.service import REPLAY_LIMIT, STREAM_LIMIT, Heavy, Served, Stored

router = APIRouter(include_in_schema=False)

Seconds = Annotated[float | None, Query(ge=-1e9, le=1e9, allow_inf_nan=False)]


@router.get(SIGN_IN)
async def session(service: Served, request: Request) -> Json:
    return Json({"admitted": service.access.admits(request)})


@router.post(SIGN_IN)
async def sign_in(service: Served, request: Request, body: bodies.SignIn) -> Response:
    if not service.access.is_token(body.token):
        return refusal(401, "that is not the token")
    response = Json({"admitted": True})
    name, secure = cookie_name(request), request.url.scheme == "https"
    response.set_cookie(
        name, service.access.session, httponly=True, samesite="strict", secure=secure
    )
    return response


@router.get("/page/live", dependencies=[STREAM_LIMIT])
async def live(service: Served) -> EventStream:
    return service.stream(lambda: (service.live.look(), TICK))


@router.get("/page/runs")
async def stored_list(page: Listing) -> Json:
    """The list as the database has it. The page asks for the missing results afterwards."""
    return Json(page)


@router.post("/page/results")
async def missing_results(service: Served, heavy: Heavy, body: bodies.RunUids) -> Json:
    """Work out and keep the main results that a list lacks. Answers with them by uid."""
    return Json(await main_results(service, heavy, body.uids))


@router.get("/page/runs/{run}")
async def run_view(service: Served, heavy: Heavy, stored: Stored) -> Response:
    return await heavy.json(
        tasks.run_view, stored.uid, service.controller.job(stored.uid) is not None
    )


@router.get("/page/runs/{run}/trace")
async def trace(
    heavy: Heavy,
    stored: Stored,
    channel: str,
    start: Offset = 0,
    stop: Offset = 10**15,
    since: Seconds = None,
    until: Seconds = None,
    overlay: Annotated[str | None, Query(max_length=limits.TEXT)] = None,
) -> Response:
    return await heavy.json(
        tasks.trace_view, stored.uid, channel, start, stop, since, until, overlay
    )


@router.get("/page/runs/{run}/live", dependencies=[STREAM_LIMIT])
def follow(service: Served, stored: Stored) -> EventStream:
    follower = service.follower(stored)

    def step() -> tuple[bytes, float | None]:
        snapshot = follower.look()
        if snapshot["status"] == "running":
            return message("snapshot", snapshot), TICK
        return message("end", {}), None

    return service.stream(step)


@router.get("/page/runs/{run}/replay", dependencies=[STREAM_LIMIT, REPLAY_LIMIT])
def replay(
    service: Served, stored: Stored, speed: Annotated[float, Query(ge=0.01, le=1e9)] = 1.0
) -> EventStream:
    snapshots = replayed(stored, speed)

    def step() -> tuple[bytes, float | None]:
        snapshot = next(snapshots, None)
        return (message("snapshot", snapshot), 0.0) if snapshot else (message("end", {}), None)

    return service.stream(step)


@router.post("/page/fit")
async def fit_view(heavy: Heavy, body: bodies.Fit) -> Response:
    return await heavy.json(tasks.fit_view, body)
