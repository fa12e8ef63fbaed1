"""The web application: the routes, the page's files, and how failures are answered."""

from __future__ import annotations

import mimetypes
from importlib.util import find_spec
from pathlib import Path
from typing import Any, get_type_hints

from fastapi import Depends, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.responses import FileResponse, Response
from starlette.staticfiles import StaticFiles

from labacq.errors import InputError, LabacqError, unknown
from labacq.tomlfile import validate
from labacq.version import __version__
from labacq.web.errors import UNEXPECTED, status_of
from labacq.web.guard import SIGN_IN, Guard
from labacq.web.responses import Json, refusal
from labacq.web.routes import bench, editing, page, results, runs, table
from labacq.web.schemas import Error
from labacq.web.service import Service

_STATIC = Path(__file__).with_name("static")
_ERROR = {"content": {"application/json": {"schema": Error.model_json_schema()}}}
_ERRORS: dict[int | str, dict[str, Any]] = {"4XX": _ERROR, "5XX": _ERROR}


def create_app(service: Service) -> FastAPI:
    """The application. It does not close the service."""
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(
        title="labacq",
        version=__version__,
        description="A bench of instruments, and the runs in its database.",
        openapi_url="/api/openapi.json",
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = service
    checks = [Depends(_known_parameters)]
    for module in (bench, runs, editing, results):
        app.include_router(module.router, prefix="/api", responses=_ERRORS, dependencies=checks)
    app.include_router(bench.page_router)
    app.include_router(page.router)
    app.include_router(table.router)
    _add_files(app)
    for kind in (LabacqError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _answer_error)
    app.add_exception_handler(Exception, _answer_unexpected)
    app.add_middleware(Guard, access=service.access)
    return app


def _add_files(app: FastAPI) -> None:
    # The Windows registry may call scripts plain text, which browsers then refuse.
    mimetypes.add_type("text/javascript", ".js")
    plotly = find_spec("plotly")
    if plotly is None or plotly.origin is None:
        raise ModuleNotFoundError(name="plotly")
    script = Path(plotly.origin).with_name("package_data") / "plotly.min.js"

    @app.get("/", include_in_schema=False)
    async def index() -> Response:
        return FileResponse(_STATIC / "index.html")

    @app.get("/static/plotly.min.js", include_in_schema=False)
    async def plotly_script() -> Response:
        return FileResponse(script, headers={"cache-control": "max-age=86400"})

    app.mount("/static", StaticFiles(directory=_STATIC))


async def _known_parameters(request: Request) -> None:
    """Refuse an unknown parameter. Ignoring `page=2` would give a script the wrong rows."""
    route = request.scope["route"].dependant
    known = [each.alias for part in (route, *route.dependencies) for each in part.query_params]
    for name in request.query_params:
        if name not in known:
            raise unknown("parameter", name, known)


async def _answer_error(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return Json({"error": error.detail}, error.status_code, error.headers)
    if isinstance(error, RequestValidationError):
        return refusal(400, _validation_message(request, error))
    return refusal(status_of(error), str(error))


def _validation_message(request: Request, error: RequestValidationError) -> str:
    first = error.errors()[0]
    part, *keys = first["loc"]
    if part == "body" and not isinstance(error.body, dict):
        return 'the body must be a JSON object, sent with "Content-Type: application/json"'
    if first["type"] == "string_pattern_mismatch":
        return f"{keys[0]}: control characters are not allowed"
    if part == "body" and request.scope["path"] != SIGN_IN:  # a token must not be repeated
        try:
            validate(get_type_hints(request.scope["endpoint"])["body"], error.body, "")
        except InputError as explained:
            return str(explained)
    return ": ".join([*map(str, keys[:1]), first["msg"]])


async def _answer_unexpected(_: Request, __: Exception) -> Response:
    return refusal(500, UNEXPECTED)
