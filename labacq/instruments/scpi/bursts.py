"""Readings taken into a meter's memory, and fetched or drained from it in pieces."""

import dataclasses
from collections.abc import Iterator
from time import monotonic, monotonic_ns, time_ns

import numpy as np

from labacq.errors import LinkFault
from labacq.instruments.scpi.dialect import Burst
from labacq.instruments.scpi.dialogue import Dialogue
from labacq.instruments.scpi.replies import Replies, Scale
from labacq.instruments.scpi.settings import parse_float
from labacq.readings import Block

_MOST_AT_ONCE = 10_000
_BYTES_PER_READING = 48
_SLOWEST_BYTE = 1e-5
"""Seconds, on a link whose speed is not known."""
_POLL = 0.02
_LEEWAY = 1.5
"""A factor on the time for one reading, since a small shortfall would add up over a burst."""
_OVERWRITTEN = 1 << 14
_CLOCK_STEP_NS = 50_000_000


class BurstReader:
    """Meters do not time the readings of a burst, so they are spread evenly over the wait."""

    def __init__(
        self,
        dialogue: Dialogue,
        burst: Burst,
        replies: Replies,
        scale: Scale,
        *,
        reading_time: float,
        limit: float,
    ) -> None:
        """`reading_time` is the most seconds between readings; `limit` is the wait for one."""
        self._dialogue, self._burst, self._replies, self._scale = dialogue, burst, replies, scale
        self._reading_time, self._limit = reading_time, limit
        binary = burst.binary
        self._binary = binary if binary and dialogue.link.kind in binary.links else None
        self._clock_ns = 0
        self._wall_ahead_ns = 0
        self._step_ns = 0.0
        self.most = burst.most or burst.memory
        """The most readings that `take` can be asked for."""

    def take(self, n: int) -> Iterator[Block]:
        """`n` readings without a pause between them."""
        arm = [*(self._binary.arm if self._binary else []), *self._burst.arm]
        *preparation, start = (command.replace("{n}", str(n)) for command in arm)
        for command in preparation:
            self._dialogue.command(command)
        self._clock_ns = monotonic_ns()
        self._dialogue.send(start)  # some meters answer nothing more until they have finished
        if self._burst.waiting:
            yield from self._drain(n, self._burst.waiting)
        else:
            yield self._fetch_all(n)

    def finish_commands(self) -> list[str]:
        """The commands that bring the meter back to single readings."""
        return [*self._burst.finish, *(self._binary.finish if self._binary else [])]

    def _fetch_all(self, n: int) -> Block:
        allowed = n * self._reading_time * _LEEWAY + self._limit
        deadline = monotonic() + allowed
        while (ready := self._burst.ready) and not self._count(ready, allowed) & 1:
            if monotonic() > deadline:
                raise self._dialogue.fault(f"did not take {n} readings within {allowed:.3g} s")
            self._dialogue.link.pause(_POLL)
        ready_ns = monotonic_ns()
        block, size = self._fetch(n, self._limit if ready else allowed)
        # Where the fetch itself waits for the end, its bytes took the last part of that time.
        end_ns = ready_ns if ready else monotonic_ns() - size * self._dialogue.link.byte_time * 1e9
        return self._stamped(block, n, round(end_ns))

    def _drain(self, n: int, waiting_query: str) -> Iterator[Block]:
        taken = 0
        lost_after: int | None = None
        deadline = monotonic() + self._limit
        while taken < n:
            waiting, now_ns = self._count(waiting_query), monotonic_ns()
            if waiting:
                block, _ = self._fetch(min(waiting, _MOST_AT_ONCE, n - taken), self._limit)
                if lost_after is None and self._has_overwritten(n):
                    lost_after = taken
                    self._stop()
                    self._clock_ns = max(self._clock_ns, now_ns - round(waiting * self._step_ns))
                taken += len(block)
                yield self._stamped(block, waiting, now_ns)
                deadline = monotonic() + self._limit
            elif lost_after is not None:
                break
            elif monotonic() > deadline:
                raise self._dialogue.fault(f"stopped after {taken} of a burst's {n} readings")
            if waiting < _MOST_AT_ONCE // 100 and taken < n:
                self._dialogue.link.pause(_POLL)
        if lost_after is not None:
            raise LinkFault(
                f"{self._dialogue.name} overwrote its memory of {self._burst.memory} readings, so "
                f"some are missing after the first {lost_after} of this burst. Use a longer "
                "integration time or a faster link."
            )

    def _has_overwritten(self, n: int) -> bool:
        query = self._burst.overwritten
        return bool(query and n > self._burst.memory and self._count(query) & _OVERWRITTEN)

    def _stop(self) -> None:
        """End the run with the first finishing command alone: the rest would clear the memory."""
        for command in self._burst.finish[:1]:
            self._dialogue.send(command)

    def _fetch(self, n: int, wait: float) -> tuple[Block, int]:
        """Exactly `n` readings, and how many bytes they came in."""
        dialogue, binary = self._dialogue, self._binary
        query = self._burst.fetch.replace("{n}", str(n))
        timeout = wait + n * _BYTES_PER_READING * (dialogue.link.byte_time or _SLOWEST_BYTE)
        if binary:
            data = dialogue.ask_block(query, timeout, n * binary.bytes * len(binary.fields))
            block = self._replies.from_binary(data, binary, self._scale)
        else:
            drained = self._burst.waiting  # then even text comes as a block
            data = (
                dialogue.ask_block(query, timeout, None)
                if drained
                else dialogue.ask(query, timeout)
            )
            block = self._replies.from_text(data, self._scale)
        if block is None:
            raise dialogue.fault(f'garbled its answer to "{query}", and {n} readings are lost')
        if len(block) != n:
            raise dialogue.fault(f'answered "{query}" with {len(block)} readings in place of {n}')
        return block, len(data)

    def _count(self, query: str, timeout: float | None = None) -> int:
        reply = self._dialogue.ask(query, timeout)
        number = parse_float(reply)
        if number is None or number < 0 or not number.is_integer():
            raise self._dialogue.unreadable(query, reply)
        return int(number)

    def _stamped(self, block: Block, taken: int, end_ns: int) -> Block:
        """`block` is the oldest of `taken` readings that came between the clock and `end_ns`."""
        self._step_ns = max((end_ns - self._clock_ns) / taken, 1.0)
        times = self._clock_ns + (np.arange(1, len(block) + 1) * self._step_ns).astype(np.int64)
        self._clock_ns = int(times[-1])
        # The burst is timed on the monotonic clock: a step of the wall clock would stretch it.
        ahead_ns = max(time_ns() - monotonic_ns() for _ in range(3))
        if abs(ahead_ns - self._wall_ahead_ns) > _CLOCK_STEP_NS:
            self._wall_ahead_ns = ahead_ns
        return dataclasses.replace(block, time_ns=times + self._wall_ahead_ns)
