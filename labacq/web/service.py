"""All that the routes share: the database, the bench, and the limits on work."""

from __future__ import annotations

import threading
import time
from collections.abc import AsyncIterator, Callable
from typing import Annotated, Self, TypeVar
from weakref import WeakValueDictionary

import anyio
from fastapi import Depends, Path, Request

from labacq.errors import LabacqError
from labacq.store.runs import StoredRun
from labacq.store.store import Store
from labacq.web import limits
from labacq.web.config import ServiceConfig
from labacq.web.controller import BenchController
from labacq.web.feed import Feed
from labacq.web.follow import Follower
from labacq.web.guard import Access
from labacq.web.live import LiveBench
from labacq.web.open_runs import OpenRuns
from labacq.web.responses import EventStream, message
from labacq.web.work_queue import HeavyWork, WorkQueue
from labacq.web.worker_pool import WorkerPool

T = TypeVar("T")
Step = Callable[[], tuple[bytes, float | None]]
"""Gives a stream's next messages, and the seconds until those after them, or None at its end."""

_STREAM_THREADS = 16
_QUIET = 10.0  # seconds without a message, after which a comment keeps the stream open


class Service:
    """Close it, or use it in a `with` block: that ends its runs and frees its instruments.

    `workers` are processes for its heavy work that the caller will end. By default it has its own.
    """

    def __init__(
        self, store: Store, config: ServiceConfig, access: Access, workers: WorkerPool | None = None
    ) -> None:
        self.store = store
        self.runs = OpenRuns(store)
        self.access = access
        self.controller = BenchController(store, config)
        self.live = LiveBench(store, self.controller)
        self.closing = threading.Event()
        """Ends the streams, which would otherwise keep the server from shutting down."""
        self.streams = limits.Capacity(limits.STREAMS, "open streams")
        self.replays = limits.Capacity(limits.REPLAYS, "replays")
        self.workers, self._own_workers = workers or WorkerPool(), workers is None
        self.queue = WorkQueue(self.workers, store.address.in_full, self.closing)
        self.imports = limits.Capacity(limits.IMPORTS, "imports")
        self._short_threads = anyio.CapacityLimiter(limits.PAGES_AT_ONCE)
        self._stream_threads = anyio.CapacityLimiter(_STREAM_THREADS)
        self._lock = threading.Lock()
        self._feeds: WeakValueDictionary[str, Feed] = WeakValueDictionary()
        self._followers: WeakValueDictionary[str, Follower] = WeakValueDictionary()

    def feed(self, stored: StoredRun) -> Feed:
        """The one feed of a run, which lasts as long as any client has it."""
        with self._lock:
            return self._feeds.setdefault(stored.uid, Feed(self.store, stored))

    def follower(self, stored: StoredRun) -> Follower:
        """The one follower of a run, which lasts as long as any client has it."""
        with self._lock:
            return self._followers.setdefault(stored.uid, Follower(self.store, stored.uid))

    async def in_thread(self, work: Callable[[], T]) -> T:
        """Do short work on a thread of this process, where heavy work cannot hold it up."""
        return await anyio.to_thread.run_sync(work, limiter=self._short_threads)

    def stream(self, step: Step) -> EventStream:
        """A stream of what `step` gives. It is called only once the client has taken the rest."""
        return EventStream(self._messages(step))

    async def _messages(self, step: Step) -> AsyncIterator[bytes]:
        yield b"retry: 1000\n\n"
        spoke = time.monotonic()
        while not self.closing.is_set():
            try:
                data, pause = await anyio.to_thread.run_sync(step, limiter=self._stream_threads)
            except LabacqError as error:
                data, pause = message("failure", {"error": str(error)}), None
            if data or time.monotonic() - spoke > _QUIET:
                yield data or b": nothing new\n\n"
                spoke = time.monotonic()
            if pause is None:
                return
            await anyio.sleep(pause)

    def close(self) -> None:
        """End the streams, the heavy work and the runs."""
        self.closing.set()
        if self._own_workers:
            self.workers.close()
        self.controller.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


Served = Annotated[Service, Depends(_service)]
Reference = Annotated[str, Path(max_length=32, description='A run\'s id or uid, or "last".')]


def _stored(service: Served, run: Reference) -> StoredRun:
    return service.runs.stored(run)


async def _heavy(service: Served, request: Request) -> HeavyWork:
    return HeavyWork(service.queue, request)


async def _count_stream(service: Served) -> AsyncIterator[None]:
    with service.streams.take():
        yield


async def _count_replay(service: Served) -> AsyncIterator[None]:
    with service.replays.take():
        yield


async def _count_import(service: Served) -> AsyncIterator[None]:
    with service.imports.take():
        yield


Stored = Annotated[StoredRun, Depends(_stored)]
Heavy = Annotated[HeavyWork, Depends(_heavy)]
STREAM_LIMIT = Depends(_count_stream)
IMPORT_LIMIT = Depends(_count_import)
REPLAY_LIMIT = Depends(_count_replay)
