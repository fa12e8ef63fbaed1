"""`Dataset`: what a file, an array and a stored run become before anything is worked out."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from labacq.accuracy.model import ErrorModel
from labacq.dataset.channel import Channel
from labacq.dataset.digits import last_digit_notices
from labacq.dataset.means import channel_means
from labacq.dataset.metadata import Clock, RunMetadata
from labacq.dataset.points import Index
from labacq.dataset.stated_u import mean_of_uncertain, with_own_u
from labacq.errors import InputError, unknown
from labacq.notices import Notice, distinct, note, option, warning
from labacq.plurals import counted
from labacq.readings import Block, Event, Flag, InstrumentInfo
from labacq.readings.clock_names import CLOCKS, is_clock
from labacq.stats.summary import low_battery
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.leaves import leaf, uncertain
from labacq.uncertainty.sources import new_id
from labacq.uncertainty.units import convert

UNIT_IN_NAME = re.compile(r"(?<=\S)\s*(\([^()]*\)|\[[^\[\]]*\])$")
_MOST_NAMED = 10


class Columns(NamedTuple):
    """Quantities with one value for each row, and the notices on the rows that were left out."""

    values: dict[str, Uncertain]
    notices: tuple[Notice, ...] = ()
    rows: Sequence[int] | Index = ()
    """Which rows or points the values are of, from 0."""


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Named channels with their meters' errors. Nothing is read or summed until it is asked for.

    It is a sweep if its channels have points, and else a log. A table is a log whose rows are its
    moments. `name` is what messages call it: "run 3", or a file's name.
    """

    name: str
    channels: Mapping[str, Channel]
    metadata: RunMetadata = field(default_factory=RunMetadata)
    uid: str = field(default_factory=new_id)
    """The errors that are this dataset's alone have ids made from it."""
    started_ns: int = 0
    status: str = "complete"
    load_events: Callable[[], Sequence[Event]] = tuple
    remarks: tuple[Notice, ...] = ()
    """Notices from reading the data and attaching their meters."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """Other names by which channels were asked for, such as a column's position."""
    computed: Mapping[str, Uncertain] = field(default_factory=dict)
    """What an experiment works out at each point. It stands in for a channel of the same name."""
    assumed_exact: Collection[str] = ()
    """The set values of a sweep, if nobody has said how well they are known."""
    grouped_by: str | None = None
    """The column whose equal values made a table's rows into points."""
    shown_in: Mapping[str, str] = field(default_factory=dict)
    """The units in which the user wants some channels' results."""
    labels: Sequence[str] = ()
    """If a channel was read from a column of words, it holds indices into this list of them."""

    @property
    def swept(self) -> bool:
        """Whether the readings belong to points."""
        return bool(self.metadata.sweep) or any(each.swept for each in self.channels.values())

    @property
    def measured(self) -> dict[str, Channel]:
        """The channels that an instrument read: all but a sweep's set values."""
        return {name: each for name, each in self.channels.items() if name != self.metadata.sweep}

    @property
    def names(self) -> list[str]:
        """The names that `columns` takes."""
        if not self.swept:
            return list(dict.fromkeys([*self.channels, *self.clocks]))
        swept = [name for name, x in self.means.items() if x.shape]
        ordered = sorted(swept, key=lambda name: name != self.metadata.sweep)
        return list(dict.fromkeys([*ordered, *self.computed]))

    @property
    def clocks(self) -> list[str]:
        """The names of a log's time."""
        own = [self.metadata.clock.name] if self.metadata.clock else []
        free = [name for name in dict.fromkeys([*own, *CLOCKS]) if name not in self.channels]
        return [] if self.swept else free

    def is_clock(self, name: str) -> bool:
        """Whether a channel is a log's column of times."""
        channel = self.channels.get(name)
        return channel is not None and not channel.swept and is_clock(name, channel.unit)

    def has(self, key: str) -> bool:
        """Whether `key` names a channel, a clock or a computed column."""
        return self._find(key) is not None

    def resolve(self, key: str) -> str:
        """The name that `key` stands for: itself, or the only one that differs in case."""
        if (name := self._find(key)) is None:
            raise unknown(f"column of {self.name}:", key, self.names or self.channels)
        return name

    def model_of(self, name: str, info: InstrumentInfo) -> ErrorModel:
        """The error model that a channel of this dataset has with that meter."""
        return ErrorModel(info, self.uid, name, self.started_ns)

    def only(self, name: str, point: int | None = None) -> Dataset:
        """One channel alone, or its readings at one point."""
        channel = self.channels[name] if point is None else self.channels[name].at(point)
        return Dataset(self.name, {name: channel}, RunMetadata(imported=self.metadata.imported))

    def with_clocks(self, keys: Iterable[str]) -> Dataset:
        """The dataset with a channel for each clock among `keys`, beside the others named."""
        names = [self.resolve(key) for key in keys]
        asked = [name for name in names if name in self.clocks]
        if not asked:
            return self
        beside = next((name for name in names if name in self.channels), next(iter(self.channels)))
        times = self.channels[beside].raw()[0].time_ns
        channels = dict(self.channels)
        for name in asked:
            own = self.metadata.clock
            clock = own if own and own.name == name else Clock(name, "s", 0.0)
            values = clock.first + convert((times - times[0]) / 1e9, "s", clock.unit)
            if clock.resolution:  # as they were written, so that equal times stay equal
                values = np.round(values, max(-round(np.log10(clock.resolution)), 0))
            block = Block.of(
                values, "other", clock.unit, resolution=clock.resolution or np.nan, time_ns=times
            )
            model = self.model_of(name, InstrumentInfo("", "", name))
            channels[name] = Channel.of_block(
                name, model, block, given=leaf(values, clock.unit, {})
            )
        groups = [group for group in self.metadata.together if beside in group] or [[beside]]
        together = [*self.metadata.together, *([*group, *asked] for group in groups)]
        return replace(self, channels=channels, metadata=replace(self.metadata, together=together))

    @cached_property
    def points(self) -> Index:
        """The points, from 0, at which every swept channel has a valid reading."""
        none = np.empty(0, np.int64)
        swept = [c.points.point if c.points else none for c in self.channels.values() if c.swept]
        return reduce(np.intersect1d, swept) if swept else none

    @cached_property
    def means(self) -> dict[str, Uncertain]:
        """Each channel's mean, or for a swept one its mean at each of `points`.

        A channel without valid readings is absent.
        """
        means = channel_means(self.channels, self.metadata.together, self.points)
        for name, channel in self.channels.items():
            stated = channel.own_u is not None or channel.given is not None
            if stated and name in means and channel.main and not channel.swept:
                x = self._by_row([name]).values[name]
                if x.components:
                    means[name] = mean_of_uncertain(x, channel.main.summary)
        return means

    def columns(self, *keys: str) -> Columns:
        """A sweep's values at each point, or a log's in the rows where all of them are valid."""
        if not keys:
            return Columns({})
        whole = self.with_clocks(keys)
        names = {key: whole.resolve(key) for key in keys}
        distinct_names = list(dict.fromkeys(names.values()))
        if self.swept:
            found = Columns(
                {name: self._at_points(name) for name in distinct_names}, (), self.points
            )
        else:
            found = whole._by_row(distinct_names)
        units = {n: c.written_unit for n, c in self.channels.items() if self._is_bare(c)}
        units |= self.shown_in
        values = {
            name: x.to(units[name]) if units.get(name) else x for name, x in found.values.items()
        }
        return found._replace(values={key: values[name] for key, name in names.items()})

    def notices(self, names: Collection[str] | None = None) -> tuple[Notice, ...]:
        """The notices for any result from these channels, by default from all."""
        if names is None or any(name in self.computed.keys() - self.channels for name in names):
            names = list(self.channels)
        others = self.channels.keys() - {*names}
        found = [*self.remarks, *self._on_the_run(names)]
        for channel in (self.channels[name] for name in names if name in self.measured):
            found += channel.omissions()
            found += last_digit_notices(channel) if self.metadata.imported is not None else ()
        return distinct(notice for notice in found if notice.subject not in others)

    def __repr__(self) -> str:
        return f"<Dataset {self.name}: {', '.join(self.channels)}>"

    def _find(self, key: str) -> str | None:
        key = key.strip()
        names = [*self.channels, *self.clocks, *self.computed]
        if key in self.aliases:
            return self.aliases[key]
        for wanted in (key, UNIT_IN_NAME.sub("", key) if self.metadata.imported else key):
            if wanted in names:
                return wanted
            alike = {name for name in names if name.strip().casefold() == wanted.casefold()}
            if len(alike) == 1:
                return alike.pop()
        return None

    def _is_bare(self, channel: Channel) -> bool:
        """A table's numbers are exact, unless the user says what they were read with."""
        return self.metadata.imported is not None and not channel.described

    def _at_points(self, name: str) -> Uncertain:
        if name in self.computed:
            return self.computed[name]
        channel = self.channels[name]
        if name not in self.names or channel.points is None:
            raise InputError(f'"{name}" of {self.name} has no value at each point')
        points, x = channel.points.at(self.points), self.means[name]
        if self._is_bare(channel) and (points.n == 1).all():
            x = uncertain(points.mean, 0, channel.unit)
        if channel.own_u is None:
            return x
        # The scatter of repeats shows their stated errors, which are not counted a second time.
        spans = channel.spans
        squares = np.add.reduceat(np.nan_to_num(channel.own_u) ** 2, spans.start)
        stated = squares[np.searchsorted(spans.series, points.means.series)] / points.n**2
        return with_own_u(name, x, np.sqrt(np.fmax(stated - points.means.u_scatter**2, 0)))

    def _by_row(self, names: Sequence[str]) -> Columns:
        if not self.metadata.paired(names):
            read = [name for name in names if self.channels[name].given is None]
            raise InputError(
                f"{' and '.join(read)} were not read together in {self.name}, so their readings "
                f'cannot be paired. Fit each against "t", or acquire with {option("together")}'
            )
        raw = {name: self.channels[name].raw() for name in names}
        length = min(len(block) for block, _ in raw.values())
        rows = np.logical_and.reduce([block.valid[:length] for block, _ in raw.values()])
        values, notices = {}, []
        aside = np.logical_or.reduce([_is_aside(block)[:length] for block, _ in raw.values()])
        if left_out := int(np.count_nonzero(~rows & ~aside)):
            text = f"{left_out} of {length} rows are left out, as they lack a valid value"
            notices.append(warning("rows-left-out", text, left_out=left_out, rows=length))
        for name, (whole, series) in raw.items():
            channel, block = self.channels[name], whole[:length][rows]
            if channel.given is not None:
                x = channel.given[np.flatnonzero(rows[whole.valid[:length]])]
            elif self._is_bare(channel):
                x = uncertain(block.value, 0, block.unit)
            else:
                written = None if self.metadata.imported is None else np.flatnonzero(rows)
                x = channel.model.readings(block, series[:length][rows], rows=written)
            if channel.own_u is not None:
                x = with_own_u(name, x, np.nan_to_num(channel.own_u[:length][rows]))
            if low := int(np.count_nonzero(block.flags & int(Flag.LOW_BATTERY))):
                notices.append(low_battery(low).about(name))
            values[name] = x
        return Columns(values, tuple(notices), np.flatnonzero(rows))

    def _on_the_run(self, names: Collection[str]) -> Iterator[Notice]:
        events = self.load_events()
        if self.status in ("interrupted", "failed"):
            verb = "was interrupted" if self.status == "interrupted" else "failed"
            text = f"{self.name} {verb}; these are the readings up to then"
            yield warning(f"run-{self.status}", text)
        if self.status == "failed":
            causes = [event.message for event in events if event.data.get("cause")]
            yield from (warning("cause-of-failure", cause) for cause in causes[-1:])
        simulated = self.metadata.simulated
        if simulated and not {*self.measured} - {*CLOCKS} <= {*simulated}:
            text = f"part of {self.name} is simulated: {', '.join(simulated)}"
            yield warning("partly-simulated", text)
        for event in events:  # what the instruments had to say
            if event.data.get("level") == "warning" and event.channel in (None, *names):
                yield warning(event.data.get("notice", "other"), event.message)
        for kind in ("gap", "outage"):
            if own := [e for e in events if e.kind == kind and e.channel in (None, *names)]:
                text = f"{counted(len(own), kind)} in the readings. The first: {own[0].message}"
                yield warning(kind, text, count=len(own))
        if alarms := [e for e in events if e.kind == "alarm" and e.channel in names]:
            first = f"{alarms[0].channel}: {alarms[0].message}"
            text = f"{counted(len(alarms), 'alarm')} in {self.name}. The first: {first}"
            yield warning("alarm", text, count=len(alarms))
        if steps := [event for event in events if event.kind == "clock"]:
            yield note("clock-step", steps[-1].message, count=len(steps))
        begun = [each.spans.point for each in self.measured.values() if each.swept]
        if begun and len(lost := np.setdiff1d(np.concatenate(begun), self.points)):
            lost = np.setdiff1d(lost, list(self.points_aside(lost)))
        if begun and len(lost):
            text = f"left out, as no reading there is valid: point {point_numbers(lost)}"
            yield warning("points-left-out", text, points=(lost + 1).tolist())

    def points_aside(self, among: Index) -> Iterator[int]:
        """The points `among` these at which the user has set all of a channel's readings aside."""
        for channel in self.measured.values():
            spans = channel.spans.take(np.isin(channel.spans.point, among))
            for point, start, stop in np.transpose(spans[1:4]).tolist():
                if all(_is_aside(block).all() for block in channel.read(start, stop)):
                    yield point


def _is_aside(block: Block) -> np.ndarray:
    return np.asarray(block.flags & int(Flag.SET_ASIDE) > 0)


def point_numbers(points: Index) -> str:
    """The first few of some points, as users count them."""
    more = ", …" if len(points) > _MOST_NAMED else ""
    return ", ".join(str(point + 1) for point in points[:_MOST_NAMED].tolist()) + more
