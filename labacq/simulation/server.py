"""The thread that carries bytes between a port and a device."""

import math
import selectors
import socket
import threading
import time
from collections import deque
from collections.abc import Callable

from labacq.errors import InstrumentError
from labacq.simulation.device import Device
from labacq.simulation.ports import Port

_LONGEST_WAIT = 3600.0
_MOST_LAG = 0.1
"""Seconds by which a stream may fall behind its schedule and still catch up."""


class Server:
    """Only the server's thread touches the port and the device. Other threads hand it jobs."""

    def __init__(self, device: Device, port: Port) -> None:
        self._device = device
        self._port = port
        self._jobs: deque[tuple[Callable[[], None], threading.Event]] = deque()
        self._unsent = memoryview(b"")
        self._next_tick = 0.0
        self._return_at: float | None = None
        """While unplugged: when the cable goes back in."""
        self._running = True
        self._failure: Exception | None = None
        self._watched: tuple[int, int] | None = None
        try:
            port.plug()
        except OSError as error:
            port.close()
            raise InstrumentError(f"cannot serve on {port.resource}: {error.strerror}") from error
        self._wake_reader, self._wake_writer = socket.socketpair()
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._wake_reader, selectors.EVENT_READ)
        self._thread = threading.Thread(target=self._serve, name=port.resource, daemon=True)
        self._thread.start()

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def unplug(self, seconds: float) -> None:
        """Pull the cable, and put it back after `seconds`."""
        self._do(lambda: self._unplug(seconds))

    def plug(self) -> None:
        """Put the cable back now."""
        self._do(self._plug)

    def close(self) -> None:
        """Stop serving. Raises whatever stopped the thread early, such as a failing `value`."""
        if not self._running:
            return
        self._running = False
        self._wake_writer.send(b"!")
        self._thread.join()
        for resource in (self._selector, self._wake_reader, self._wake_writer):
            resource.close()
        if self._failure is not None:
            raise InstrumentError(f"the simulator failed: {self._failure}") from self._failure

    def _do(self, job: Callable[[], None]) -> None:
        done = threading.Event()
        if self.alive:
            self._jobs.append((job, done))
            self._wake_writer.send(b"!")
        while not done.wait(0.05):
            if not self.alive:
                raise InstrumentError("the simulator has stopped")

    def _serve(self) -> None:
        try:
            while self._running:
                self._turn()
        except Exception as failure:
            self._failure = failure
        finally:
            self._port.close()

    def _turn(self) -> None:
        self._watch()
        data, woken = b"", False
        for key, events in self._selector.select(self._time_to_wait()):
            if key.fileobj is self._wake_reader:
                woken = True
            elif events & selectors.EVENT_READ:
                data = self._read()
        if self._return_at is None:
            self._pump(data)
        elif time.monotonic() >= self._return_at:
            self._plug()
        if woken:
            self._wake_reader.recv(4096)
            while self._jobs:
                job, done = self._jobs.popleft()
                job()
                done.set()

    def _read(self) -> bytes:
        data = self._port.read()
        if data is None:
            self._forget_host()
        return data or b""

    def _pump(self, data: bytes) -> None:
        device = self._device
        if (period := self._period()) is not None and (now := time.monotonic()) >= self._next_tick:
            on_schedule = self._next_tick > now - _MOST_LAG
            self._next_tick = (self._next_tick if on_schedule else now) + period
            device.tick()
        if output := device.exchange(data):
            self._unsent = memoryview(bytes(self._unsent) + output)
        if self._unsent:
            self._unsent = self._unsent[self._port.write(self._unsent) :]
        if device.outage is not None:
            self._unplug(device.outage)

    def _period(self) -> float | None:
        """A stream pauses while nobody takes it, so that no backlog builds up here."""
        period = self._device.period
        return period if period is not None and self._port.connected and not self._unsent else None

    def _time_to_wait(self) -> float | None:
        due = self._return_at
        if due is None:
            due = self._device.next_due()
            if self._period() is not None:
                due = min(due, self._next_tick)
        return None if due == math.inf else min(due - time.monotonic(), _LONGEST_WAIT)

    def _watch(self) -> None:
        events = selectors.EVENT_READ | (selectors.EVENT_WRITE if self._unsent else 0)
        wanted = (self._port.fileno(), events) if self._return_at is None else None
        if wanted != self._watched:
            self._unwatch()
            if wanted is not None:
                self._selector.register(*wanted)
            self._watched = wanted

    def _unwatch(self) -> None:
        if self._watched is not None:
            self._selector.unregister(self._watched[0])
            self._watched = None

    def _forget_host(self) -> None:
        self._unwatch()
        self._unsent = memoryview(b"")
        self._next_tick = 0.0
        self._device.hang_up()

    def _unplug(self, seconds: float) -> None:
        self._forget_host()
        self._device.outage = None
        self._port.unplug()
        self._return_at = time.monotonic() + seconds

    def _plug(self) -> None:
        if self._return_at is not None:
            self._device.power_on()
            self._port.plug()
            self._return_at = None
