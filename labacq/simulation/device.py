"""An instrument's side of the wire: bytes in, bytes out, and what a bad link does to them."""

import math
import re
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from labacq.errors import InputError
from labacq.simulation.faults import FaultRates, Faults, Sent
from labacq.simulation.meter import Measurement, Meter

OUTAGE = 0.5
"""Seconds for which the fault `unplug` keeps the cable out."""

OVERLOADS = {"overload": math.inf, "negative-overload": -math.inf}

_LONGEST_LINE = 4096


@dataclass(frozen=True)
class Options:
    """How a simulated instrument behaves, whatever its protocol."""

    rate: float | None = None
    """Readings a second."""
    realistic: bool = False
    """Without a rate: take as long as the real model does."""
    faults: FaultRates = None
    record: bool = False
    """Keep every reading sent. Off by default, so that a long run needs no more memory."""
    serial: bool = False
    """The link is a serial port, where several models behave differently."""

    def __post_init__(self) -> None:
        rate = self.rate
        if rate is not None and not (isinstance(rate, int | float) and 1e-6 <= rate < math.inf):
            raise InputError(f"rate must be a positive number of readings a second, not {rate!r}")


class Device:
    """A protocol in front of a meter. Subclasses implement `receive`, `tick` or both."""

    terminator = b"\r\n"
    """What ends a reply; empty where frames have no ending."""
    line_noise = b"\x00\xff"
    """What a garbled byte turns into. Never a digit: no host could detect that."""
    period: float | None = None
    """Seconds between calls of `tick`."""
    reading_time = 0.0
    """Seconds from the request for a reading to its reply."""
    overwrites = False
    """Whether there is a reading memory for the fault `full-buffer` to overrun."""

    def __init__(self, meter: Meter, options: Options) -> None:
        self.meter = meter
        self.options = options
        self.faults = Faults(options.faults, meter.label)
        self.sent: list[Sent] = []
        self.outage: float | None = None
        """Set to have the server pull the cable for this many seconds."""
        self._ready: list[bytes] = []
        self._delayed: deque[tuple[float, bytes]] = deque()
        self._held = b""

    def receive(self, data: bytes) -> None:
        """Take bytes from the host, split anywhere. A meter that only talks ignores them."""

    def tick(self) -> None:
        """Send what the instrument says unprompted."""

    def power_on(self) -> None:
        """Forget what an instrument forgets while it is unplugged."""

    def hang_up(self) -> None:
        """The host has gone, and with it whatever was on its way there."""
        self.cancel_replies()
        self._ready.clear()
        self._held = b""

    def cancel_replies(self) -> None:
        """Drop the replies that are not finished yet, as a device clear does."""
        self._delayed.clear()

    def pace(self, real_seconds: float, fast: float = 0.0) -> float:
        """Seconds a reading takes, given what the real model needs."""
        if self.options.rate is not None:
            return 1 / self.options.rate
        return real_seconds if self.options.realistic else fast

    def send(self, data: bytes, delay: float = 0.0) -> None:
        """Queue bytes to leave `delay` seconds after all that is queued already."""
        if self._held:
            data, self._held = self._held + data, b""
        if self._delayed:
            self._delayed.append((self._delayed[-1][0] + delay, data))
        elif delay:
            self._delayed.append((time.monotonic() + delay, data))
        else:
            self._ready.append(data)

    def sample(self) -> tuple[Measurement, str | None]:
        """Take the reading that a reply will carry, and draw the fault that strikes it."""
        fault = self.faults.next()
        measurement = self.meter.measure()
        if fault in OVERLOADS:
            measurement = measurement._replace(value=OVERLOADS[fault])
        if self.options.record:
            self.sent.append(Sent(measurement.value, fault))
        return measurement, fault

    def report(self, encode: Callable[[Measurement], bytes]) -> None:
        """Take one reading and send it, or what a fault leaves of it."""
        measurement, fault = self.sample()
        reply = encode(measurement)
        second = encode(self.meter.measure()) if fault == "doubled" else reply
        self.deliver(reply, fault, self.reading_time, second)

    def deliver(self, reply: bytes, fault: str | None, delay: float, second: bytes) -> None:
        """Send a reply as `fault` leaves it; `second` is what follows it if it is doubled.

        What comes late is held until the host gives up and speaks again, or until the next frame.
        So it is late whatever the host's time limit, and arrives just when it can do most harm.
        """
        if fault is None:
            self.send(reply, delay)
        elif fault == "unplug":
            self.outage = OUTAGE
        else:
            now, later = self._damaged(reply, fault, second)
            self.send(now, delay)
            self._held = later

    def exchange(self, data: bytes) -> bytes:
        """Hand over the host's bytes, if any, and collect what is ready to leave."""
        if data:
            if self._held:
                self.send(b"")
            self.receive(data)
        while self._delayed and self._delayed[0][0] <= time.monotonic():
            self._ready.append(self._delayed.popleft()[1])
        output = b"".join(self._ready)
        self._ready.clear()
        return output

    def next_due(self) -> float:
        """When more will be ready to leave, on the monotonic clock; inf if nothing is queued."""
        return self._delayed[0][0] if self._delayed else math.inf

    def _damaged(self, reply: bytes, fault: str, second: bytes) -> tuple[bytes, bytes]:
        """What leaves at once, and what comes late."""
        rng = self.faults.rng
        body = reply.removesuffix(self.terminator)
        if fault == "late":
            return b"", reply
        if fault == "empty":
            return self.terminator, reply
        if fault == "doubled":
            return rng.choice((reply, body)) + second, b""
        if fault == "partial":
            cut = rng.randrange(1, max(len(body), 2))
            return reply[:cut], rng.choice((reply[cut:], b""))
        if fault == "garbled" and body:
            at = rng.randrange(len(body))
            return reply[:at] + bytes([rng.choice(self.line_noise)]) + reply[at + 1 :], b""
        return reply, b""


class LineDevice(Device):
    """A device whose commands are lines of text that end in CR, LF or both."""

    line_end = re.compile(rb"[\r\n]")
    _unfinished = b""

    def command(self, line: str) -> None:
        """Carry out one line, which is not empty."""
        raise NotImplementedError

    def receive(self, data: bytes) -> None:
        *lines, rest = self.line_end.split(self._unfinished + data)
        self._unfinished = rest[-_LONGEST_LINE:]
        for line in lines:
            if line:
                self.command(line.decode("latin-1"))

    def hang_up(self) -> None:
        super().hang_up()
        self._unfinished = b""
