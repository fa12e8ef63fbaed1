"""What the event timers share: differences of timestamps, taken before any digit is lost."""

import math
from decimal import Decimal

from labacq.instruments.decoders.framing import BadFrame, LineDecoder, last_digit
from labacq.readings import Reading


def seconds(time: Decimal, function: str, flags: int = 0, step: float = 0.0) -> Reading:
    """A time as a reading. After days of uptime, the float's spacing is its resolution."""
    value = float(time)
    resolution = max(step, last_digit(time), math.ulp(value))
    return Reading(value, function, "s", math.nan, resolution, int(flags))


class TimerDecoder(LineDecoder):
    """Turns the events at a timer's inputs into the chosen function.

    `timestamp` is the time of each event at `start`, `period` the time from one such event to the
    next, and `interval` the time from `start` to `stop`. With no function, every line is given as
    the timer printed it.
    """

    def __init__(self, function: str | None = None, start: str = "", stop: str = "") -> None:
        super().__init__()
        self.function, self.start, self.stop = function, start, stop
        self._started: tuple[Decimal, int] | None = None

    def forget(self) -> None:
        # A difference across a lost event would be two periods long.
        self._started = None

    def event(self, gate: str, time: Decimal, flags: int = 0) -> Reading | None:
        """The reading, if any, that an event at the input `gate` completes."""
        if self.function is None or (self.function == "timestamp" and gate == self.start):
            return seconds(time, "timestamp", flags)
        ends = {"period": self.start, "interval": self.stop}.get(self.function) == gate
        started = self._started
        if gate == self.start:
            self._started = time, flags
        elif ends:
            self._started = None
        if not ends or started is None:
            return None
        if time < started[0]:
            raise BadFrame("the timer's clock went back")
        step = max(last_digit(time), last_digit(started[0]))
        return seconds(time - started[0], self.function, flags | started[1], step)
