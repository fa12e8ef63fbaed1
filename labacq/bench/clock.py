"""A run's clock, which goes on evenly whatever is done to the computer's.

Readings arrive stamped by the wall clock. Where that has been set since the run began, the step is
taken off before they are stored, so the difference of any two stored times is a true elapsed time.
"""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labacq.errors import StoreError
from labacq.readings import Event

_LEAST_STEP_NS = 50_000_000  # Windows' clocks tick every 16 ms
_MOST_DRIFT = 2e-4  # between the clocks, where only the wall clock is steered to a time server
_LEAST_SLEEP_NS = 500_000_000
_LOOK_EVERY_NS = 200_000_000
_TIGHT_NS = 1_000_000  # clocks that are read within this time count as read at once
_EVER = 2**63 - 1


class _Look(NamedTuple):
    """The computer's clocks at one moment. `steady_ns` is never set, and counts sleep too."""

    wall_ns: int
    monotonic_ns: int
    steady_ns: int
    slept_ns: int


class _Setting(NamedTuple):
    """How far the wall clock was ahead of the run's clock, from one run time until another."""

    offset_ns: int
    since_ns: int
    until_ns: int = _EVER


class RunClock:
    """The time of one run, for any thread. `on_event` gets each step and each sleep.

    `offset_ns` is how far the wall clock is ahead already, for a run that is resumed.
    """

    def __init__(self, offset_ns: int = 0) -> None:
        self.on_event: Callable[[Event], None] = lambda event: None
        self.offset_ns = offset_ns
        self._settings = [_Setting(offset_ns, -_EVER)]
        self._lock = threading.Lock()
        self._remember(_look())

    def now_ns(self) -> int:
        """The run's time. It is called for every reading, and mostly only reads two clocks."""
        skew_ns, due_ns, offset_ns = self._state
        wall_ns, monotonic_ns = time.time_ns(), time.monotonic_ns()
        if monotonic_ns < due_ns and abs(wall_ns - monotonic_ns - skew_ns) < _LEAST_STEP_NS:
            return wall_ns - offset_ns
        return self._look_again()

    def end(self) -> int:
        """The time at which the run ends. A step until now is reported, and none after it."""
        with suppress(StoreError):  # a run whose database has failed must still be closed
            self.now_ns()
        self.on_event = lambda event: None
        return self.now_ns()

    def time_of(self, stamp_ns: int) -> int:
        """The run's time for a stamp of the wall clock, which may be from before a step."""
        now_ns = self.now_ns()
        if len(self._settings) > 1:
            for offset_ns, since_ns, until_ns in reversed(self._settings):
                if since_ns <= stamp_ns - offset_ns <= min(until_ns, now_ns + _TIGHT_NS):
                    return stamp_ns - offset_ns
        return stamp_ns - self._settings[0].offset_ns

    def times_of(self, stamps_ns: NDArray[np.int64]) -> NDArray[np.int64]:
        """The run's times for stamps in the order taken. The order shows where a step back fell."""
        now_ns, (first, *later) = self.now_ns(), self._settings
        if not (later or first.offset_ns):
            return stamps_ns
        times, end = stamps_ns - first.offset_ns, len(stamps_ns)
        for offset_ns, since_ns, until_ns in reversed(later):
            own = stamps_ns[:end] - offset_ns
            fits = (since_ns <= own) & (own <= min(until_ns, now_ns + _TIGHT_NS))
            fits[:-1] &= own[:-1] <= own[1:]
            start = int(np.flatnonzero(~fits).max(initial=-1)) + 1
            times[start:end], end = own[start:], start
        return times

    def _look_again(self) -> int:
        with self._lock:
            before, now = self._looked, _look()
            since_ns, passed_ns = before.wall_ns - self.offset_ns, now.steady_ns - before.steady_ns
            step_ns = now.wall_ns - before.wall_ns - passed_ns
            events = []
            if (slept_ns := now.slept_ns - before.slept_ns) >= _LEAST_SLEEP_NS:
                seconds = slept_ns / 1e9
                message = f"the computer was asleep for {seconds:.1f} s, and took no readings"
                events.append(
                    Event(since_ns + passed_ns - slept_ns, "gap", message, data={"asleep": seconds})
                )
            if abs(step_ns) >= _LEAST_STEP_NS + _MOST_DRIFT * passed_ns:
                self.offset_ns += step_ns
                now_ns = now.wall_ns - self.offset_ns
                ended = self._settings[-1]._replace(until_ns=now_ns)
                self._settings = [*self._settings[:-1], ended, _Setting(self.offset_ns, since_ns)]
                events.append(step_event(now_ns, step_ns, self.offset_ns))
            self._remember(now)
            now_ns = now.wall_ns - self.offset_ns
        for event in events:
            self.on_event(event)
        return now_ns

    def _remember(self, look: _Look) -> None:
        self._looked = look
        due_ns = look.monotonic_ns + _LOOK_EVERY_NS
        self._state = look.wall_ns - look.monotonic_ns, due_ns, self.offset_ns


def step_event(time_ns: int, step_ns: int, offset_ns: int) -> Event:
    """The event of a step, after which the wall clock is `offset_ns` ahead of the run's."""
    message = (
        f"the computer's clock was set {'forward' if step_ns > 0 else 'back'} by "
        f"{abs(step_ns) / 1e9:.3f} s. The run's times go on evenly, and are now "
        f"{abs(offset_ns) / 1e9:.3f} s {'behind' if offset_ns > 0 else 'ahead of'} that clock"
    )
    return Event(time_ns, "clock", message, data={"step_ns": step_ns, "offset_ns": offset_ns})


def offset_after(events: Iterable[Event], before_ns: int = 0) -> int:
    """How far the wall clock is ahead of the run's after these events."""
    offsets = [event.data.get("offset_ns", 0) for event in events if event.kind == "clock"]
    return int(offsets[-1]) if offsets else before_ns


def _look() -> _Look:
    """Read all the clocks at once. A delay between two would look like a step, so it is retried."""
    for _ in range(100):
        monotonic_ns = time.monotonic_ns()
        wall_ns, slept = time.time_ns(), slept_ns()
        if time.monotonic_ns() - monotonic_ns < _TIGHT_NS:
            break
    # Python's monotonic clock goes on during sleep on Windows alone.
    steady_ns = monotonic_ns if sys.platform == "win32" else monotonic_ns + slept
    return _Look(wall_ns, monotonic_ns, steady_ns, slept)


def slept_ns() -> int:
    """How long the computer has been asleep in all, counted from any fixed moment."""
    if sys.platform == "win32":
        import ctypes

        awake = ctypes.c_ulonglong()  # in units of 100 ns
        ctypes.windll.kernel32.QueryUnbiasedInterruptTime(ctypes.byref(awake))
        return time.monotonic_ns() - 100 * awake.value
    with_sleep = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)
    without = getattr(time, "CLOCK_UPTIME_RAW", time.CLOCK_MONOTONIC)  # macOS
    return time.clock_gettime_ns(with_sleep) - time.clock_gettime_ns(without)
