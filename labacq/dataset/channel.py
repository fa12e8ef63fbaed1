"""One channel of a dataset: its readings, which are fetched when needed, and its error model."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from labacq.accuracy.model import ErrorModel
from labacq.dataset.decimation import Trace
from labacq.dataset.points import NO_POINT, Floats, Index, Points
from labacq.dataset.stated_u import mean_of_uncertain, with_own_u
from labacq.errors import InputError
from labacq.notices import Notice, as_json, distinct, warning, warnings_in
from labacq.readings import Block, InstrumentInfo, SeriesInfo
from labacq.stats.summary import Accumulator, Summary, count_flags
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.leaves import uncertain

MOST_IN_MEMORY = 2**18
"""A sweep with more readings in a channel is summed up series by series, in constant memory."""
_PIECE = 2**17


class Series(NamedTuple):
    """One series and its summary."""

    info: SeriesInfo
    summary: Summary


class Spans(NamedTuple):
    """Where a channel's series lie, with a row for each that is not discarded.

    `start` and `stop` are offsets in the channel. `kind` is a place in `kinds`, the functions with
    their units.
    """

    series: Index
    point: Index
    start: Index
    stop: Index
    kind: Index
    kinds: Sequence[tuple[str, str]]

    def take(self, rows: Any) -> Spans:
        """Those rows."""
        series, point, start, stop, kind, kinds = self
        return Spans(series[rows], point[rows], start[rows], stop[rows], kind[rows], kinds)

    @property
    def sizes(self) -> Index:
        """The number of readings in each."""
        return self.stop - self.start

    @property
    def offsets(self) -> Index:
        """The offsets of all their readings."""
        sizes = self.sizes
        offsets: Index = np.repeat(self.stop - np.cumsum(sizes), sizes) + np.arange(sizes.sum())
        return offsets


@dataclass(frozen=True, eq=False, repr=False)
class Channel:
    """The readings of one quantity, with the errors of their meter.

    They are one series, unless they belong to a sweep or the meter's dial was turned.

    Attributes:
        name: The name of the channel or column.
    """

    name: str
    model: ErrorModel
    spans: Spans
    read: Callable[[int, int], Iterable[Block]]
    """Internal: gives the readings from one offset until another."""
    lines: Index | None = None
    """Internal: the line of a file that each reading is from."""
    own_u: Floats | None = None
    """Internal: each reading's independent u, as a table's cells or a sweep state it."""
    exported_u: Callable[[], Floats] | None = None
    """Internal: reads the u column of a table that labacq wrote, which is mostly shared error."""
    given: Uncertain | None = None
    """Internal: the valid readings, if they came with their own errors in place of a meter's."""
    written_unit: str = ""
    """Internal: a table's own unit, if the readings were converted to their function's."""
    untimed: str = ""
    """Internal: why a file's column of times could not be read, if it could not."""
    point_models: Mapping[int, ErrorModel] = field(default_factory=dict)
    """In a calibration, the model of the meter as it was set up for each point."""

    @classmethod
    def of_block(
        cls, name: str, model: ErrorModel, block: Block, point: Index | None = None, **more: Any
    ) -> Channel:
        """Internal: readings in memory, as one series or as one for each ascending `point`."""
        points, starts = np.array([NO_POINT]), np.zeros(1, np.int64)
        if point is not None:
            points, starts = np.unique(point, return_index=True)
        rows, stops = np.arange(len(points)), np.append(starts[1:], len(block))[: len(starts)]
        spans = Spans(rows, points, starts, stops, 0 * rows, [(block.function, block.unit)])
        return cls(name, model, spans, lambda start, stop: [block[start:stop]], **more)

    @property
    def info(self) -> InstrumentInfo:
        """Internal: the meter, as it was described or found."""
        return self.model.info

    @property
    def described(self) -> bool:
        """Internal: whether anything is known of the meter's accuracy."""
        return bool(self.info.definition or self.info.accuracy)

    @property
    def swept(self) -> bool:
        """Internal: whether the series belong to the points of a sweep."""
        return bool((self.spans.point != NO_POINT).any())

    @property
    def total(self) -> int:
        """The number of readings, valid or not."""
        return int(self.spans.sizes.sum())

    @property
    def valid(self) -> int:
        """The number of valid readings, in all series."""
        return sum(int(points.n.sum()) for points in self._by_kind)

    @property
    def in_one_pass(self) -> bool:
        """Internal: whether its points are summed up as arrays, and not by a summary of each."""
        return self.swept and self.total <= MOST_IN_MEMORY and not self.point_models

    @cached_property
    def series(self) -> tuple[Series, ...]:
        """Internal: a summary of each series. For a sweep, `points` is much quicker."""
        found = []
        spans = self.spans
        for index, point, start, stop, kind in np.transpose(spans[:5]).tolist():
            accumulator = Accumulator(self.point_models.get(point, self.model), index)
            for block in self._blocks(start, stop, kind):
                accumulator.add(block)
            where = None if point == NO_POINT else point
            function, unit = spans.kinds[kind]
            info = SeriesInfo(self.name, index, function, unit, where)
            found.append(Series(info, accumulator.summary()))
        return tuple(found)

    @cached_property
    def main(self) -> Series | None:
        """Internal: the series with the most valid readings."""
        return max(self.series, key=lambda each: each.summary.n, default=None)

    @cached_property
    def summary(self) -> Summary | None:
        """The summary of the longest series. A sweep has none: its readings differ in value."""
        if self.swept:
            return None
        if not self.main:
            return self._empty
        summary = self.main.summary
        if self.own_u is None or not summary.n:
            return summary
        block, _ = self.raw()
        valid = block.valid
        x = self.readings() if self.described else uncertain(block.value[valid], 0, block.unit)
        x = with_own_u(self.name, x, np.nan_to_num(self.own_u[: len(block)][valid]))
        if not x.components:
            return summary
        return replace(summary, _stated_mean=mean_of_uncertain(x, summary))

    @cached_property
    def points(self) -> Points | None:
        """Internal: the count, mean, s and extremes at each point. A log is one point.

        Of a point with several series, the longest in the main function is taken.
        It is None if there is no valid reading.
        """
        main = max(self._by_kind, key=lambda points: points.n.max(), default=None)
        return main and main.longest()

    @property
    def unit(self) -> str:
        """The unit of the readings that results use."""
        return self._kind[1]

    @property
    def function(self) -> str:
        """What the meter measured for the readings that results use."""
        return self._kind[0]

    @cached_property
    def used(self) -> Spans:
        """Internal: the series that results use, in the order of their points."""
        if len(self.spans.series) == 1 or self.points is None:
            return self.spans.take(slice(1))
        return self.spans.take(np.searchsorted(self.spans.series, self.points.means.series))

    def raw(self) -> tuple[Block, Index]:
        """Internal: the readings behind the results, valid or not, and each one's series."""
        used = self.used
        if len(used.series) == 1:
            block = Block.join(list(self._blocks(used.start[0], used.stop[0], used.kind[0])))
            series = np.broadcast_to(used.series, len(block))
        elif len(used.series):
            block, series = self._gathered(used), np.repeat(used.series, used.sizes)
        if not len(used.series) or not block.valid.any():
            raise InputError(f'"{self.name}" has no valid reading')
        return block, series

    @cached_property
    def values(self) -> Floats:
        """A log's readings as read, with NaN for those that are not valid."""
        values: Floats = self._column(_valid_only)
        return values

    def pieces(self) -> Iterator[Floats]:
        """Internal: `values`, a piece at a time and so in constant memory."""
        start, stop, kind = (
            int(column[0]) for column in (self.used.start, self.used.stop, self.used.kind)
        )
        for first in range(start, stop, _PIECE):
            blocks = self._blocks(first, min(first + _PIECE, stop), kind)
            yield np.concatenate([_valid_only(block) for block in blocks])

    def times(self) -> Index | None:
        """When each of a log's readings was taken, in nanoseconds since 1970; None if unknown."""
        times: Index = self._column(lambda block: block.time_ns)
        return None if (len(times) > 1 and (times == times[0]).all()) or not times.any() else times

    def readings(self) -> Uncertain:
        """The valid readings, with the errors that they share."""
        if self.given is not None:
            return self.given
        block, series = self.raw()
        valid = block.valid
        return self.model.readings(block[valid], series[valid])

    def u(self, block: Block, offset: int) -> Floats:
        """Internal: the standard uncertainty of each reading of a block that starts at `offset`."""
        return self._u_at(block, offset + np.arange(len(block)))

    def with_full_u(self, trace: Trace) -> Trace:
        """Internal: the trace with a u that includes any stated u and each point's own model."""
        return replace(trace, u=self._u_at(trace.readings, trace.offset))

    def _u_at(self, block: Block, offsets: Index) -> Floats:
        """The standard uncertainty of the readings at `offsets`, which ascend."""
        if self.point_models:
            u, spans = np.full(len(block), math.nan), self.spans
            starts, stops = np.searchsorted(offsets, [spans.start, spans.stop])
            for each in np.flatnonzero(starts < stops):
                rows = slice(starts[each], stops[each])
                u[rows] = self.point_models.get(int(spans.point[each]), self.model).u(block[rows])
            return u
        u = self.model.u(block)
        if self.own_u is None:
            return u
        own = np.full(len(block), math.nan)
        stated = offsets < len(self.own_u)  # the last readings may be discarded ones
        own[stated] = self.own_u[offsets[stated]]
        return np.where(np.isnan(own), u, np.hypot(u if self.described else 0.0, own))

    def at(self, point: int) -> Channel:
        """Internal: the readings of one point, as a channel that is no sweep."""
        spans = self.used.take(self.used.point == point)
        rows = slice(spans.start[0], spans.stop[0])
        return replace(
            self,
            spans=spans._replace(point=np.full_like(spans.point, NO_POINT)),
            lines=None if self.lines is None else self.lines[rows],
            own_u=None if self.own_u is None else self.own_u[rows],
        )

    @cached_property
    def flags(self) -> Counter[str]:
        """How many readings have each flag."""
        if self.in_one_pass:
            return sum((count_flags(block.flags) for block in self._whole.values()), Counter())
        return sum((Counter(each.summary.flags) for each in self.series), Counter())

    @property
    def limits(self) -> tuple[str, ...]:
        """The limit on each range that was used, with its source."""
        return self.limits_under(self.model)

    def limits_under(self, model: ErrorModel) -> tuple[str, ...]:
        """Internal: the limits that another model gives, such as that of a meter under test."""
        limits = []
        for means in (points.means for points in self._by_kind):
            uses = means.ranges
            settings = np.nan_to_num(np.transpose([uses.range, uses.resolution]))
            for i in np.unique(settings, axis=0, return_index=True)[1].tolist():
                setting = (float(each[i]) for each in (uses.range, uses.resolution, uses.mean))
                limits.append(model.describe(means.function, means.unit, *setting))
        return tuple(dict.fromkeys(limits))

    @cached_property
    def notices(self) -> tuple[Notice, ...]:
        """The warnings and notes on its means, and on any series that results leave out."""
        if self.swept:
            found = self.points.means.notices if self.points else ()
        else:
            found = tuple(notice for each in self.series for notice in each.summary.notices)
        if self.own_u is not None:  # the readings say how well they are known
            found = tuple(notice for notice in found if notice.code != "no-accuracy")
        return distinct([*found, *self.omissions()])

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The notices that are warnings."""
        return warnings_in(self.notices)

    def omissions(self) -> Iterator[Notice]:
        """Internal: the notices on any use of the readings, and not only on their mean."""
        name = self.name
        if not self.total:
            yield warning("no-reading", f"{name}: there is no reading", name)
        elif self.points is None and self.swept:
            yield warning("no-valid-reading", f"{name}: there is no valid reading", name)
        if len(self.spans.series) < 2 or self.points is None:
            return
        if others := sum(map(len, self._by_kind)) - len(self.points):
            text = (
                f"{name}: the readings fall into separate series, as after a change of "
                f"function. Results use the longest ({self.function}) and leave out {others} more"
            )
            yield warning("separate-series", text, name, left_out=others)

    def to_dict(self) -> dict[str, Any]:
        """The summary as JSON, with `series` added where there is more to say."""
        document = (self.summary or self._empty).to_dict() | as_json(self.notices)
        if self.point_models:  # its points are of several functions, which only `series` can tell
            document |= {"n": self.valid, "total": self.total} | as_json(())
        elif self.swept:
            points = self.points
            document |= {
                "function": self.function,
                "unit": self.unit,
                "n": int(points.n.sum()) if points else 0,
                "total": self.total,
                "min": float(points.min.min()) if points else math.nan,
                "max": float(points.max.max()) if points else math.nan,
            }
        if self.swept or len(self.series) > 1:
            document["series"] = [
                {"point": each.info.point_number} | each.summary.to_dict() for each in self.series
            ]
        return document

    def __str__(self) -> str:
        return str(self.summary or f"{self.name}: {len(self.points or ())} points")

    __repr__ = __str__

    def _column(self, field: Callable[[Block], Any]) -> Any:
        """One column of a log's readings, without holding the others in memory."""
        used, whole, filled = self.used, None, 0
        for block in self._blocks(used.start[0], used.stop[0], used.kind[0]):
            part = field(block)
            if len(part) == used.sizes[0]:
                return part
            whole = np.empty(used.sizes[0], part.dtype) if whole is None else whole
            whole[filled : filled + len(part)] = part
            filled += len(part)
        return whole

    @property
    def _empty(self) -> Summary:
        return Accumulator(self.model).summary()

    @property
    def _kind(self) -> tuple[str, str]:
        kinds = self.spans.kinds
        if len(kinds) > 1 and self.points:
            return self.points.means.function, self.points.means.unit
        return kinds[0] if kinds else ("other", "")

    @cached_property
    def _by_kind(self) -> list[Points]:
        """The series that have a mean, for each function and unit."""
        found = []
        for kind in range(len(self.spans.kinds)):
            rows = np.flatnonzero(self.spans.kind == kind)
            own = self.spans.take(rows)
            if not len(rows):
                continue
            if self.in_one_pass:
                series, point = (np.repeat(each, own.sizes) for each in (own.series, own.point))
                found.append(Points.of_readings(self.model, self._whole[kind], series, point))
            else:
                summaries = [self.series[row].summary for row in rows.tolist()]
                found.append(Points.of_summaries([*zip(own.point, summaries, strict=True)]))
        return [points for points in found if points]

    @cached_property
    def _whole(self) -> dict[int, Block]:
        """All readings of each kind. They are fetched once, as a sweep has many short series."""
        kinds = np.unique(self.spans.kind).tolist()
        return {kind: self._fetched(self.spans.take(self.spans.kind == kind)) for kind in kinds}

    def _fetched(self, spans: Spans) -> Block:
        """The readings of some series of one kind. Neighbours are read in one go."""
        breaks = np.flatnonzero(spans.start[1:] != spans.stop[:-1])
        starts, stops = spans.start[np.append(0, breaks + 1)], spans.stop[np.append(breaks, -1)]
        stretches = zip(starts.tolist(), stops.tolist(), strict=True)
        return Block.join([block for start, stop in stretches for block in self.read(start, stop)])

    def _gathered(self, spans: Spans) -> Block:
        if not self.in_one_pass:
            return self._fetched(spans)
        kind = int(spans.kind[0])
        return self._whole[kind][np.searchsorted(self._held[kind], spans.offsets)]

    def _blocks(self, start: int, stop: int, kind: int) -> Iterable[Block]:
        if not self.in_one_pass:
            return self.read(int(start), int(stop))
        first = int(np.searchsorted(self._held[kind], start))
        return [self._whole[kind][first : first + stop - start]]

    @cached_property
    def _held(self) -> dict[int, Index]:
        """The offsets of the readings in `_whole`."""
        return {kind: self.spans.take(self.spans.kind == kind).offsets for kind in self._whole}


def _valid_only(block: Block) -> Floats:
    valid = block.valid
    return block.value if valid.all() else np.where(valid, block.value, math.nan)
