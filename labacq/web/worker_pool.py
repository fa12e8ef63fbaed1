"""The service's worker processes.

A thread would share the interpreter with the recording, and could not be ended. `multiprocessing`
would pickle, and would run the user's main script again on Windows.
"""

from __future__ import annotations

import os
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

from labacq.web import limits


class Worker:
    """One process, which starts at once. If it is ended, `ask` returns an empty answer."""

    def __init__(self) -> None:
        # In a group of its own it is spared the terminal's Ctrl-C, and so prints no traceback.
        apart: dict[str, Any] = {"process_group": 0}
        if sys.platform == "win32":
            flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.BELOW_NORMAL_PRIORITY_CLASS
            apart = {"creationflags": flags}
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "labacq.web.worker_main"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            **apart,
        )
        self._talking = threading.Lock()
        self.ready = False

    @property
    def alive(self) -> bool:
        """Whether the process is still there."""
        return self._process.poll() is None

    def await_start(self) -> None:
        """Return once it has imported what it needs."""
        with self._talking:
            self.ready = self.ready or bool(self._line())

    def ask(self, order: bytes) -> bytes:
        """Send an order, and wait for its answer. Each is one line."""
        assert self._process.stdin
        with self._talking, suppress(OSError, ValueError):
            self._process.stdin.write(order + b"\n")
            self._process.stdin.flush()
            return self._line()
        return b""

    def kill(self) -> None:
        """Have the process ended, whatever it is doing, without waiting for that."""
        self._process.kill()

    def end(self) -> None:
        """End the process, and return once it has gone."""
        self.kill()
        self._process.wait()
        with self._talking:
            for pipe in filter(None, (self._process.stdin, self._process.stdout)):
                with suppress(OSError):
                    pipe.close()

    def _line(self) -> bytes:
        assert self._process.stdout
        line: bytes = b"" if self._process.stdout.closed else self._process.stdout.readline()
        return line if line.endswith(b"\n") else b""


class WorkerPool:
    """Processes are started when they are first needed, and kept for later tasks."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._idle: list[Worker] = []
        self._busy: set[Worker] = set()

    def keep_one_ready(self) -> None:
        """Start a worker if none is idle, so that the next task need not wait for that."""
        with self._lock:
            if not self._idle and len(self._busy) < limits.WORKERS:
                self._idle.append(Worker())

    def take(self) -> Worker:
        """The worker that was used last, which is likeliest to have the run at hand."""
        with self._lock:
            for dead in [each for each in self._idle if not each.alive]:
                self._idle.remove(dead)
                dead.end()
            self._idle.sort(key=lambda each: each.ready)
            worker = self._idle.pop() if self._idle else Worker()
            self._busy.add(worker)
            return worker

    def give_back(self, worker: Worker) -> None:
        """Take back a worker that has finished its task, or has been ended."""
        with self._lock:
            self._busy.discard(worker)
            if worker.alive:
                self._idle.append(worker)

    def close(self) -> None:
        """End them all."""
        with self._lock:
            workers = [*self._idle, *self._busy]
            for worker in workers:
                worker.kill()
            for worker in workers:
                worker.end()
            self._idle.clear()
