"""A meter's reading memory, filled by a burst."""

import time

import numpy as np
from numpy.typing import NDArray

from labacq.simulation.meter import Meter

_UNPACED_BATCH = 10_000
"""How far an unpaced burst runs ahead of the host, if the memory is that large."""


class Memory:
    """Readings are taken when the host looks, as many as would have been taken by then."""

    def __init__(self, meter: Meter, capacity: int) -> None:
        self._meter = meter
        self.capacity = capacity
        self.clear()

    def __len__(self) -> int:
        return len(self.values)

    @property
    def running(self) -> bool:
        return self.wanted > self._taken

    def clear(self) -> None:
        self.values: NDArray[np.float64] = np.empty(0)
        self.overflowed = False
        self.wanted: float = 0
        self._taken = 0
        self._started = self.interval = 0.0

    def start(self, count: float, interval: float) -> None:
        """Begin `count` more readings, `interval` seconds apart. At 0 they wait for the host."""
        self.wanted, self._taken = count, 0
        self._started, self.interval = time.monotonic(), interval

    def abort(self) -> None:
        self.catch_up()
        self.wanted = self._taken

    def catch_up(self) -> None:
        if self.interval:
            self._take(int((time.monotonic() - self._started) / self.interval) - self._taken)
        else:
            self._take(min(self.capacity, _UNPACED_BATCH) - len(self))

    def wait_for(self, stored: float) -> float:
        """Run on until `stored` readings are held or the burst ends; the seconds that takes."""
        self._take(stored - len(self))
        return max(self._started + self._taken * self.interval - time.monotonic(), 0.0)

    def overrun(self) -> None:
        """Run on until some readings have been overwritten, if the burst is long enough."""
        self._take(self.capacity - len(self) + max(self.capacity // 10, 1))

    def remove(self, count: int) -> NDArray[np.float64]:
        """The oldest readings, which leave the memory."""
        oldest, self.values = self.values[:count], self.values[count:]
        return oldest

    def _take(self, count: float) -> None:
        count = int(min(count, self.wanted - self._taken))
        if count > 0:
            self._taken += count
            self.overflowed |= len(self) + count > self.capacity
            fresh = self._meter.measure_many(min(count, self.capacity))
            self.values = np.concatenate((self.values, fresh))[-self.capacity :]
