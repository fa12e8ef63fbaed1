"""The routes that drive instruments."""

from contextlib import suppress

from fastapi import APIRouter
from starlette.concurrency import run_in_threadpool
from starlette.responses import Response

from labacq.bench.schedule import Schedule
from labacq.errors import InputError, LabacqError, unknown
from labacq.experiments.loading import parse_experiment
from labacq.web import bodies, devices, schemas, tasks
from labacq.web.errors import Conflict
from labacq.web.jobs import Job
from labacq.web.responses import Json
from labacq.web.service import Heavy, Reference, Served, Service, Stored

router = APIRouter(tags=["bench"])
page_router = APIRouter(prefix="/page", include_in_schema=False)


@router.get("/instruments", response_model=schemas.Bench)
def instruments(service: Served) -> Json:
    """The instruments, the experiments on offer, and the runs that are under way here."""
    return Json(service.controller)


@router.post("/runs", response_model=schemas.ActiveRun, status_code=201)
def start_run(service: Served, body: bodies.NewRun) -> Json:
    """Start a run. It goes on, whatever becomes of the client, until it ends or is stopped."""
    controller, config = service.controller, service.controller.config
    if not config.bench.instruments:
        raise InputError(
            "this service has no instruments: connect one in the page, or start it with "
            "a bench file or with simulated ones"
        )
    names = body.instruments or list(config.bench.instruments)
    if body.experiment is not None:
        if body.experiment not in config.experiments:
            raise unknown("experiment", body.experiment, config.experiments)
        offered = config.experiments[body.experiment]
        job = controller.start_experiment(
            offered, body.name, body.note, auto_finish=body.auto_finish
        )
    elif body.sweep:
        sweep = parse_experiment(body.sweep_file(names), "the sweep", bench=config.bench)
        job = controller.start_experiment(sweep, body.name, body.note, auto_finish=body.auto_finish)
    else:
        schedule = Schedule(body.n, body.duration, body.every)
        job = controller.start_log(names, schedule, body)
    return Json(job, 201)


@router.post("/runs/{run}/stop", response_model=schemas.ActiveRun)
def stop_run(service: Served, run: Reference) -> Json:
    """End a run, and keep its readings."""
    job = _job(service, run)
    job.stop()
    return Json(job)


@router.post("/runs/{run}/resume", response_model=schemas.ActiveRun)
def resume_sweep(service: Served, stored: Stored, body: bodies.Resume) -> Json:
    """Go on with a sweep that was stopped, failed or was interrupted."""
    return Json(service.controller.resume_sweep(stored, body.auto_finish))


@router.post("/runs/{run}/step", response_model=schemas.ActiveRun)
def step_sweep(service: Served, run: Reference, body: bodies.Move) -> Json:
    """Measure, skip or redo a point of a sweep that is waiting for its operator, or finish it."""
    job = _job(service, run)
    job.move(body.action, None if body.value is None else str(body.value).strip(), body.point)
    return Json(job)


@router.post("/instruments/{name:path}/readings", response_model=schemas.ActiveRun)
def type_reading(service: Served, name: str, body: bodies.TypedReading) -> Json:
    """Type a reading for an instrument that is read by eye, into the run that has it."""
    return Json(service.controller.type_reading(name, body.text))


@page_router.get("/runs/{run}/points")
async def points(service: Served, heavy: Heavy, stored: Stored) -> Response:
    if job := service.controller.job(stored.uid):
        with suppress(LabacqError):  # the run has just ended, and so all of it is stored
            await run_in_threadpool(job.recorder.writer.flush)
    return await heavy.json(tasks.points_view, stored.uid)


@page_router.post("/runs/{run}/redo")
def redo_last_point(service: Served, stored: Stored) -> Json:
    return Json(service.controller.redo_last_point(stored))


@page_router.get("/devices")
async def listed_devices(service: Served) -> Json:
    return Json(await service.in_thread(lambda: devices.choices(service.controller.config)))


@page_router.post("/instruments")
def connect(service: Served, body: bodies.NewInstrument) -> Json:
    service.controller.connect(body)
    return Json(service.controller, 201)


@page_router.delete("/instruments/{name}")
def disconnect(service: Served, name: str) -> Json:
    service.controller.disconnect(name)
    return Json(service.controller)


def _job(service: Service, reference: str) -> Job:
    if job := service.controller.job(reference):
        return job
    stored = service.runs.stored(reference)
    if job := service.controller.job(stored.uid):
        return job
    if stored.status == "running":
        raise Conflict(f"run {stored.id} is being recorded by another program, which controls it")
    raise Conflict(f"run {stored.id} has ended")
