"""The routes that calculate, or that write a run's report or export."""

from typing import Literal

from fastapi import APIRouter, Response

from labacq.web import bodies, schemas, tasks
from labacq.web.responses import Download
from labacq.web.service import Heavy, Stored

router = APIRouter()


@router.get("/runs/{run}/report", response_class=Download, tags=["runs"])
async def report(heavy: Heavy, stored: Stored) -> Download:
    """The self-contained page that `labacq report` writes."""
    return await heavy.file(f"run-{stored.id}.html", tasks.report, stored.uid)


@router.get("/runs/{run}/export", response_class=Download, tags=["runs"])
async def export(
    heavy: Heavy,
    stored: Stored,
    format: Literal["csv", "tsv", "xlsx", "json", "labacq"] = "csv",
    decimal_comma: bool = False,
    wide: bool = False,
) -> Download:
    """The table or archive that `labacq export` writes."""
    name = f"run-{stored.id}.{format}"
    return await heavy.file(name, tasks.export, stored.uid, format, decimal_comma, wide)


@router.post("/calc", response_model=schemas.Calculation, tags=["analysis"])
async def calc(heavy: Heavy, body: bodies.Calc) -> Response:
    """Propagate uncertainties through formulas, as `labacq calc --json` does."""
    return await heavy.json(tasks.calc, body)


@router.post("/fit", response_model=schemas.FitResult, tags=["analysis"])
async def fit(heavy: Heavy, body: bodies.Fit) -> Response:
    """Fit a model to a run or to columns, as `labacq fit --json` does."""
    return await heavy.json(tasks.fit, body)
