"""The queue for heavy work, which a worker process does within a time limit.

A route takes a `Heavy` and ends with `return await heavy.json(tasks.fit, body)`. A task is a
module's function. Its first parameter gets the worker's `OpenRuns`. The others travel as JSON and
are rebuilt by their annotations, so they may be plain values or pydantic models.
"""

from __future__ import annotations

import asyncio
import json
import shutil
import tempfile
import threading
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Concatenate, ParamSpec

from pydantic import BaseModel
from starlette.requests import Request
from starlette.responses import Response

from labacq.web import limits
from labacq.web.errors import WorkFailed
from labacq.web.open_runs import OpenRuns
from labacq.web.responses import Download
from labacq.web.worker_pool import Worker, WorkerPool

P = ParamSpec("P")

_GRACE = 1.0
"""Seconds for which a task goes on after its client has left, as a new worker costs more."""
_LONG = 1.0
"""Seconds after which a task counts as long, and another worker is started for the next."""


class WorkQueue:
    """The service's heavy work. No one kind of task can take all the workers."""

    def __init__(self, workers: WorkerPool, database: str, closing: threading.Event) -> None:
        self._workers = workers
        self._database = database
        self._closing = closing
        self._capacity = limits.Capacity(limits.HEAVY_IN_ALL, "calculations waiting")
        self._any_turn = asyncio.Semaphore(limits.WORKERS)
        self._turns: dict[object, asyncio.Semaphore] = defaultdict(
            lambda: asyncio.Semaphore(limits.HEAVY_AT_ONCE)
        )
        self._threads = ThreadPoolExecutor(2 * limits.WORKERS)

    async def result(
        self, request: Request, task: Callable[..., Any], arguments: tuple[Any, ...], seconds: float
    ) -> bytes:
        """The JSON of what the task returns."""
        order = {
            "database": self._database,
            "module": task.__module__,
            "task": task.__name__,
            "arguments": [_as_json(each) for each in arguments],
        }
        begun = asyncio.Event()
        with self._capacity.take():
            work = asyncio.create_task(self._work(task, json.dumps(order), seconds, begun))
            gone = asyncio.create_task(_client_leaves(request))
            try:
                await asyncio.wait([work, gone], return_when=asyncio.FIRST_COMPLETED)
                if begun.is_set() and not self._closing.is_set():
                    await asyncio.wait([work], timeout=_GRACE)
            finally:
                work.cancel()
                gone.cancel()
                await asyncio.wait([work, gone])
        if work.cancelled():
            raise WorkFailed(400, "the client left before its answer was ready")
        status, _, document = work.result().partition(b" ")
        if not status:
            raise WorkFailed(503, "the work was ended from outside, perhaps for lack of memory")
        if int(status) != 200:
            raise WorkFailed(int(status), json.loads(document))
        return document

    async def _work(self, task: object, order: str, seconds: float, begun: asyncio.Event) -> bytes:
        loop = asyncio.get_running_loop()
        async with self._turns[task], self._any_turn:
            worker, answer = self._workers.take(), b""
            try:
                if not worker.ready:
                    await loop.run_in_executor(self._threads, worker.await_start)
                begun.set()
                async with asyncio.timeout(seconds):
                    asked = loop.run_in_executor(self._threads, worker.ask, order.encode())
                    if not (await asyncio.wait([asked], timeout=_LONG))[0]:
                        self._workers.keep_one_ready()
                    answer = await asked
                return answer
            except TimeoutError:
                raise WorkFailed(
                    422,
                    f"this takes longer than the {seconds:g} s that the service allows. "
                    "The command line has no such limit.",
                ) from None
            finally:
                if begun.is_set() and not answer:
                    # On a busy computer a process takes a while to go, and others must not wait.
                    worker.kill()
                    await asyncio.shield(loop.run_in_executor(self._threads, self._retire, worker))
                else:
                    self._workers.give_back(worker)

    def _retire(self, worker: Worker) -> None:
        worker.end()
        self._workers.give_back(worker)


class HeavyWork:
    """The work queue, for one request."""

    def __init__(self, queue: WorkQueue, request: Request) -> None:
        self._queue = queue
        self._request = request

    async def json(
        self, task: Callable[Concatenate[OpenRuns, P], Any], *arguments: P.args, **_: P.kwargs
    ) -> Response:
        """Answer with what `task(runs, *arguments)` returns."""
        assert not _, "a task's arguments go by position"
        document = await self._queue.result(self._request, task, arguments, limits.HEAVY_SECONDS)
        return Response(document.rstrip(), media_type="application/json")

    async def file(
        self,
        name: str,
        task: Callable[Concatenate[OpenRuns, Path, P], None],
        *arguments: P.args,
        **_: P.kwargs,
    ) -> Download:
        """Answer with the file that `task(runs, path, *arguments)` writes, under `name`.

        The file is complete before it is sent. It is sent from a copy that has no name on the
        disk, so that nothing is left over.
        """
        assert not _, "a task's arguments go by position"
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            path = Path(folder, name)
            given = (str(path), *arguments)
            await self._queue.result(self._request, task, given, limits.DOWNLOAD_SECONDS)
            nameless = tempfile.TemporaryFile()  # noqa: SIM115
            with path.open("rb") as written:
                await asyncio.to_thread(shutil.copyfileobj, written, nameless)
        return Download(nameless, name)


def _as_json(argument: Any) -> str:
    if isinstance(argument, BaseModel):
        return json.dumps(argument.model_dump(mode="json", by_alias=True, exclude_unset=True))
    return json.dumps(argument)


async def _client_leaves(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass
