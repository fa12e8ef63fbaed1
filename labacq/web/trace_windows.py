"""The part of a channel that a plot shows, summarised once and then updated as its run grows."""

from __future__ import annotations

import math
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from labacq.dataset.decimation import Decimator, Trace
from labacq.readings import Block, Reading
from labacq.runs.run import Run
from labacq.stats.allan import AllanDeviation, allan_at_times
from labacq.stats.histogram import Histogram, histogram_of
from labacq.stats.moments import Moments
from labacq.store.runs import Chunk
from labacq.web import limits

_TRACE_POINTS = 2000
_JOINED = 16384  # readings; a slow log has small blocks, each of which would cost its own calls
_GROWTH = 0.001  # of the readings, after which the histogram and the Allan deviation are renewed
_KEPT = 64  # summaries, of about 0.2 MB each

Kind = tuple[str, str]
"""A function and its unit."""


class Window(NamedTuple):
    """The readings with start ≤ offset < stop, from `since` to `until` seconds into their run."""

    start: int
    stop: int
    since: float | None
    until: float | None

    def of(self, run: Run, channel: str, origin_ns: int) -> Iterator[Chunk]:
        """Those readings of a channel, in a run whose times count from `origin_ns`."""
        since = None if self.since is None else origin_ns + round(self.since * 1e9)
        until = None if self.until is None else origin_ns + round(self.until * 1e9) + 1
        return _joined(
            run.stored.read(channel, self.start, self.stop, since_ns=since, until_ns=until)
        )

    def holds(self, t: float) -> bool:
        """Whether a moment, `t` seconds into the run, is within the window's times."""
        return (self.since is None or t >= self.since) and (self.until is None or t <= self.until)


class Scatter:
    """The running sums and the extremes of one function's valid readings."""

    def __init__(self) -> None:
        self.total = 0
        """All readings, valid or not."""
        self.moments = Moments()
        self.lowest: Reading | None = None
        self.highest: Reading | None = None

    def add(self, block: Block) -> None:
        """Take the next readings."""
        self.total += len(block)
        valid = block.valid
        if not len(block := block if valid.all() else block[valid]):
            return
        low, high = (block.reading(int(at)) for at in (block.value.argmin(), block.value.argmax()))
        if self.lowest is None or low.value < self.lowest.value:
            self.lowest = low
        if self.highest is None or high.value > self.highest.value:
            self.highest = high
        with np.errstate(over="ignore", invalid="ignore"):
            self.moments = self.moments.extended(block.value)


class Distribution(NamedTuple):
    """The histogram and the Allan deviation of the first `total` readings of a function."""

    total: int
    histogram: Histogram
    allan: AllanDeviation

    def is_current(self, scatter: Scatter) -> bool:
        """Whether the readings that have come since are too few to show, and none stands out."""
        edges, moments = self.histogram.edges, scatter.moments
        within = edges[0] <= moments.low and moments.high <= edges[-1]
        return bool(within) and scatter.total <= self.total * (1 + _GROWTH)


class WindowSummary:
    """What the page shows of a window. Its memory does not grow with the readings."""

    def __init__(self, run: Run, channel: str, window: Window, origin_ns: int) -> None:
        self._run, self._channel, self._window, self._origin_ns = run, channel, window, origin_ns
        self._decimator = Decimator(run.models[channel], _TRACE_POINTS)
        self._read = window.start
        self._distributions: dict[Kind, Distribution] = {}
        self.scatters: dict[Kind, Scatter] = {}

    def catch_up(self, run: Run) -> None:
        """Take in the readings that the run has gained."""
        self._run = run
        unread = self._window._replace(start=self._read)
        for chunk in unread.of(run, self._channel, self._origin_ns):
            self._decimator.add(chunk)
            if kind := _repeated_kind(chunk):
                self.scatters.setdefault(kind, Scatter()).add(chunk.block)
        self._read = max(self._read, run.stored.counts[self._channel])

    def traces(self) -> list[Trace]:
        """The readings that are drawn, for each function."""
        return list(map(self._run.channels[self._channel].with_full_u, self._decimator.traces()))

    def distribution(self, kind: Kind, timed: bool) -> Distribution | None:
        """None if there are more readings than the service's limit. `timed` puts τ in seconds."""
        scatter, known = self.scatters[kind], self._distributions.get(kind)
        if scatter.total > limits.SPREAD_READINGS:
            return None
        if known is None or not known.is_current(scatter):
            window = self._window._replace(stop=min(self._window.stop, self._read))
            chunks = window.of(self._run, self._channel, self._origin_ns)
            blocks = [chunk.block for chunk in chunks if _repeated_kind(chunk) == kind]
            values = np.concatenate([np.where(each.valid, each.value, math.nan) for each in blocks])
            times = np.concatenate([each.time_ns for each in blocks]) if timed else None
            moments = scatter.moments
            known = self._distributions[kind] = Distribution(
                scatter.total,
                histogram_of(values[~np.isnan(values)], moments.mean, moments.sd),
                allan_at_times(values, times, kind[1]),
            )
        return known


class SummaryCache:
    """The windows that were looked at last, so that another look reads only what is new."""

    def __init__(self) -> None:
        self._kept: OrderedDict[object, WindowSummary] = OrderedDict()

    def of(self, run: Run, channel: str, window: Window, origin_ns: int) -> WindowSummary:
        """The summary of a window of a channel, whose times count from `origin_ns`."""
        stored = run.stored
        # Anything that changes readings which were stored before needs a summary of its own.
        discarded = tuple(s.index for s in stored.series if s.channel == channel and s.discarded)
        ended = None if stored.status == "running" else stored.count
        key = (stored.location, stored.uid, stored.revision, discarded, ended)
        place = (key, channel, window, origin_ns)
        # It is put back only once it has caught up, since a failed read leaves it half done.
        summary = self._kept.pop(place, None) or WindowSummary(run, channel, window, origin_ns)
        summary.catch_up(run)
        self._kept[place] = summary
        if len(self._kept) > _KEPT:
            self._kept.popitem(last=False)
        return summary


def _repeated_kind(chunk: Chunk) -> Kind | None:
    """The kind of a log's readings. A sweep's get None, as their scatter would mean nothing."""
    if chunk.series.point is not None or chunk.series.discarded:
        return None
    return chunk.block.function, chunk.block.unit


def _joined(chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    """The same readings, with neighbouring small chunks of a series made one."""
    held: list[Chunk] = []
    end = 0

    def whole() -> Chunk:
        return held[0]._replace(block=Block.join([each.block for each in held]))

    for chunk in chunks:
        if held and (
            chunk.series.index != held[0].series.index
            or chunk.offset != end
            or end - held[0].offset >= _JOINED
        ):
            yield whole()
            held.clear()
        held.append(chunk)
        end = chunk.offset + len(chunk.block)
    if held:
        yield whole()
