"""A stored run's readings, in the order of their times and if wanted at their pace."""

from __future__ import annotations

import heapq
import math
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from labacq.errors import InputError

if TYPE_CHECKING:
    from labacq.store.runs import Chunk, StoredRun

_TICK = 0.05


def in_turn(stored: StoredRun) -> Iterator[Chunk]:
    """All blocks in the order of their times, so that no channel waits in memory for another."""
    streams = [stored.read(channel) for channel in stored.channels]
    return heapq.merge(*streams, key=lambda chunk: (chunk.block.time_ns[0], chunk.offset))


def at_pace(stored: StoredRun, speed: float) -> Iterator[list[Chunk]]:
    """The readings that have fallen due, about 20 times a second, at `speed` times their pace."""
    if not 0 < speed < math.inf:
        raise InputError(f"the speed must be above 0, such as 1 or 10, not {speed:g}")
    return _paced(stored, speed)


def _paced(stored: StoredRun, speed: float) -> Iterator[list[Chunk]]:
    streams = {channel: stored.read(channel) for channel in stored.channels}
    heads = {name: chunk for name, stream in streams.items() if (chunk := next(stream, None))}
    origin_ns = min((int(chunk.block.time_ns[0]) for chunk in heads.values()), default=0)
    start = time.monotonic()
    while heads:
        now_ns = origin_ns + int(min((time.monotonic() - start) * speed, 1e10) * 1e9)
        due, behind = [], False
        for name, chunk in list(heads.items()):
            # The first that is not due, rather than a search: the clock may have been set back.
            later = np.flatnonzero(chunk.block.time_ns > now_ns)
            count = int(later[0]) if len(later) else len(chunk.block)
            if count:
                due.append(chunk._replace(block=chunk.block[:count]))
            if len(later):
                heads[name] = chunk._replace(offset=chunk.offset + count, block=chunk.block[count:])
            elif following := next(streams[name], None):
                heads[name], behind = following, True
            else:
                del heads[name]
        yield due
        if heads and not behind:
            time.sleep(_TICK)
