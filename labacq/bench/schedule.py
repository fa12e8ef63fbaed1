"""When readings are taken, and when an acquisition ends."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass, replace

from labacq.accuracy.fields import naming
from labacq.errors import InputError
from labacq.uncertainty.numbers import quantity_in

_ATTENDED_OUTAGE = 30.0


def check_count(n: int) -> int:
    """`n`, if it is a number of readings."""
    if isinstance(n, bool) or not isinstance(n, numbers.Integral) or n < 1:
        raise InputError(f"the number of readings must be a whole number from 1 up, not {n}")
    return n


@dataclass(frozen=True)
class Schedule:
    """Times are in seconds. With neither `n` nor `duration`, readings go on until stopped.

    `n` counts each channel's readings, flagged ones too. `burst` takes them through the meter's
    memory. An outage longer than `max_outage` ends the run as failed.
    """

    n: int | None = None
    duration: float | None = None
    every: float | None = None
    burst: bool = False
    max_outage: float | None = None

    @classmethod
    def of(
        cls,
        n: int | None = None,
        duration: float | str | None = None,
        every: float | str | None = None,
        burst: bool = False,
        max_outage: float | str | None = None,
    ) -> Schedule:
        """A schedule from times that may be texts, such as "8h" or "10 min"."""

        def seconds(name: str, given: float | str | None) -> float | None:
            with naming(name):
                return quantity_in(given.strip(), "s") if isinstance(given, str) else given

        times = {"duration": duration, "every": every, "max_outage": max_outage}
        return cls(n, burst=burst, **{name: seconds(name, each) for name, each in times.items()})

    def __post_init__(self) -> None:
        if self.n is not None:
            check_count(self.n)
        for name in ("duration", "every", "max_outage"):
            seconds = getattr(self, name)
            if seconds is not None and not (isinstance(seconds, int | float) and 0 < seconds < 1e9):
                raise InputError(f"{name} must be a number of seconds above 0, not {seconds}")
        if self.burst and (self.n is None or self.every):
            raise InputError("a burst needs a number of readings (n), and cannot be paced (every)")

    def less(self, readings: int, seconds: float) -> Schedule | None:
        """The schedule that remains after those readings and seconds; None if nothing does."""
        n, duration = self.n and self.n - readings, self.duration and self.duration - seconds
        if any(left is not None and left <= 0 for left in (n, duration)):
            return None
        return replace(self, n=n, duration=duration)

    @property
    def outage_limit(self) -> float:
        """The longest outage to wait out: any for a log, a short one for just `n` readings."""
        attended = self.n is not None and not self.every and not self.duration
        return self.max_outage or (_ATTENDED_OUTAGE if attended else math.inf)
