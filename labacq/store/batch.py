"""Collecting the changes to a run, and turning them into numbered batches of rows."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import groupby
from numbers import Integral
from typing import Any, Literal, NamedTuple, get_args

from labacq.errors import InputError, unknown
from labacq.readings import Block, Event, InstrumentInfo, Reading, SeriesInfo
from labacq.store import codec
from labacq.store.documents import storable, to_json

Status = Literal["running", "complete", "stopped", "interrupted", "failed"]
STATUSES: tuple[Status, ...] = get_args(Status)
Row = dict[str, Any]
Fields = list[Any]
"""The fields of readings, end to end. Keeping the tuples would busy the garbage collector."""

DETAILS = "details"
FULL_LOAD = 262_144
"""The load at which a batch is due. A reading in a block weighs 1."""
FIELDS = len(Reading._fields)
_FIELD_LOAD = 2
_ITEM_LOAD = 256


def instrument_document(channel: int) -> str:
    """The name of the document that holds a channel's `InstrumentInfo`."""
    return f"instrument {channel}"


def keywords_of(name: str, note: str, channels: Mapping[str, InstrumentInfo]) -> str:
    """The text in which a search looks for a run."""
    meters = [
        storable(f"{channel} {info.driver} {info.name}", "an instrument's name")
        for channel, info in channels.items()
    ]
    return "\n".join([name, note, *meters]).casefold()


@dataclass
class Batch:
    """Changes to one run, stored all or not at all. Its number makes storing it twice harmless."""

    number: int
    run: Row = field(default_factory=dict)
    documents: dict[str, str] = field(default_factory=dict)
    channels: list[Row] = field(default_factory=list)
    series: list[Row] = field(default_factory=list)
    discards: list[Row] = field(default_factory=list)
    events: list[Row] = field(default_factory=list)
    blocks: list[Row] = field(default_factory=list)


class Segment(NamedTuple):
    """Consecutive readings of a series, not yet encoded. An empty one announces the series."""

    series: SeriesInfo
    readings: Fields | Block


@dataclass
class ChannelState:
    """How far a channel has been written. Only `Draft.seal` changes the last two fields."""

    number: int
    latest: SeriesInfo | None = None
    ended: bool = False
    """The latest series is from before the run was resumed, and takes no more readings."""
    size: int = 0
    series_count: int = 0


def block_row(channel: int, series: int, start: int, block: Block) -> Row:
    """A row of the blocks table, without its `run_id`."""
    return {
        "channel": channel,
        "start": start,
        "series": series,
        "size": len(block),
        "earliest_ns": int(block.time_ns.min()),
        "latest_ns": int(block.time_ns.max()),
        "data": codec.encode(block, start),
    }


class Draft:
    """Collects changes to a run. `take` is quick; `seal` does the work and needs no lock."""

    def __init__(self, batch: int = 0, event_count: int = 0) -> None:
        self.channels: dict[str, ChannelState] = {}
        self.open: dict[str, tuple[SeriesInfo, Fields]] = {}
        """For each channel, the list that its next single reading may join."""
        self.details: Row = {}
        self._batch = Batch(batch + 1)
        self._segments: list[Segment] = []
        self._load = 0
        self._event_count = event_count

    @property
    def load(self) -> int:
        """A measure of the memory and the work that is waiting."""
        return self._load + _FIELD_LOAD * sum(len(item[1]) for item in self.open.values())

    @property
    def number(self) -> int:
        """The number of the batch being collected."""
        return self._batch.number

    @property
    def empty(self) -> bool:
        """Whether nothing has changed since `take`."""
        return not self._segments and self._batch == Batch(self.number)

    def begin(
        self,
        name: str,
        note: str,
        started_ns: int,
        version: str,
        channels: Mapping[str, InstrumentInfo],
        details: Row,
    ) -> None:
        """Describe a new run."""
        for channel, info in channels.items():
            self.set_channel(channel, info)
        self.set_details(details)
        name, note = storable(name, "a run's name"), storable(note, "a run's note")
        self._batch.run.update(
            name=name,
            note=note,
            keywords=keywords_of(name, note, channels),
            started_ns=_integer(started_ns, 63, "a run's start time"),
            version=storable(version, "the version"),
            status="running",
        )

    def set_details(self, details: Row) -> None:
        """Replace the run's conditions, experiment file and metadata."""
        self._batch.documents[DETAILS] = to_json(details, "the run's metadata")
        self.details = details

    def end(self, status: Status, ended_ns: int) -> None:
        """Give the run its final status."""
        self._batch.run.update(status=status, ended_ns=_integer(ended_ns, 63, "a run's end time"))

    def set_channel(self, name: str, info: InstrumentInfo) -> None:
        """Add a channel, or replace what is known of its instrument."""
        document = to_json(vars(info), f'the instrument of channel "{name}"')
        if name not in self.channels:
            number, name = len(self.channels), _word(name, "a channel's name")
            self._batch.channels.append({"channel": number, "name": name, "size": 0})
            self.channels[name] = ChannelState(number)
        self._batch.documents[instrument_document(self.channels[name].number)] = document
        self._load += len(document)

    def start_series(
        self, channel: str, function: str, unit: str, point: int | None = None
    ) -> SeriesInfo:
        """End the channel's latest series and start the next."""
        state = self._channel(channel)
        series = SeriesInfo(
            channel,
            state.latest.index + 1 if state.latest else 0,
            _word(function, "a function"),
            _word(unit, "a unit"),
            None if point is None else _integer(point, 31, "a sweep point"),
        )
        self._add(Segment(series, []))
        state.latest, state.ended = series, False
        return series

    def open_list(self, channel: str, reading: Reading) -> tuple[SeriesInfo, Fields]:
        """Start the list that `reading` and the next ones like it are added to."""
        series = self._series_for(channel, reading.function, reading.unit)
        readings: Fields = []
        self._add(Segment(series, readings))
        self.open[channel] = series, readings
        return series, readings

    def extend(self, channel: str, block: Block) -> SeriesInfo:
        """Add a block, whose arrays must not change afterwards."""
        series = self._series_for(channel, block.function, block.unit)
        self._add(Segment(series, block))
        self._load += len(block)
        return series

    def discard(self, series: SeriesInfo) -> None:
        """Mark a series as left out of results."""
        state = self._channel(series.channel)
        if state.latest is None or not 0 <= series.index <= state.latest.index:
            raise InputError(f'channel "{series.channel}" has no series {series.index}.')
        self._batch.discards.append({"channel": state.number, "number": series.index})

    def add_event(self, event: Event) -> None:
        """Add an event after the earlier ones."""
        row: Row = {
            "time_ns": _integer(event.time_ns, 63, "an event's time"),
            "kind": _word(event.kind, "an event's kind"),
            "message": storable(event.message, "an event's message"),
            "channel": None if event.channel is None else _word(event.channel, "a channel's name"),
            "data": to_json(event.data, "an event's data"),
        }
        self._batch.events.append(row)
        self._load += _ITEM_LOAD + len(row["message"]) + len(row["data"])

    def take(self) -> tuple[Batch, list[Segment]]:
        """Hand over what has been collected, for `seal`, and start afresh."""
        taken = self._batch, self._segments
        self._batch, self._segments, self._load = Batch(self.number + 1), [], 0
        self.open.clear()
        return taken

    def seal(self, batch: Batch, segments: list[Segment]) -> Batch:
        """Number the events, and give the readings their offsets and their bytes."""
        for event in batch.events:
            event["number"] = self._event_count
            self._event_count += 1
        segments.sort(key=lambda segment: segment.series.channel)
        for series, group in groupby(segments, key=lambda segment: segment.series):
            state = self.channels[series.channel]
            if series.index == state.series_count:
                batch.series.append(_series_row(state, series))
                state.series_count += 1
            for block in _stored_blocks(group):
                batch.blocks.append(block_row(state.number, series.index, state.size, block))
                state.size += len(block)
        return batch

    def _channel(self, channel: str) -> ChannelState:
        if channel not in self.channels:
            raise unknown("channel", channel, self.channels)
        return self.channels[channel]

    def _series_for(self, channel: str, function: str, unit: str) -> SeriesInfo:
        state = self._channel(channel)
        latest = None if state.ended else state.latest
        if latest and (latest.function, latest.unit) == (function, unit):
            return latest
        return self.start_series(channel, function, unit, latest.point if latest else None)

    def _add(self, segment: Segment) -> None:
        if closed := self.open.pop(segment.series.channel, None):
            self._load += _FIELD_LOAD * len(closed[1])
        self._segments.append(segment)
        self._load += _ITEM_LOAD


def _series_row(state: ChannelState, series: SeriesInfo) -> Row:
    return {
        "channel": state.number,
        "number": series.index,
        "start": state.size,
        "function": series.function,
        "unit": series.unit,
        "point": series.point,
        "discarded": False,
        "checksum": codec.series_checksum(series, state.size),
    }


def _stored_blocks(segments: Iterator[Segment]) -> Iterator[Block]:
    """Join small segments. Large ones stay apart, since joining would only copy them."""
    blocks = (
        readings if isinstance(readings, Block) else _as_block(readings)
        for _, readings in segments
        if len(readings)
    )
    for large, group in groupby(blocks, key=lambda block: len(block) >= codec.MAX_BLOCK // 8):
        for block in group if large else [Block.join(list(group))]:
            for start in range(0, len(block), codec.MAX_BLOCK):
                yield block[start : start + codec.MAX_BLOCK]


def _as_block(fields: Fields) -> Block:
    value, range_, resolution, flags, time_ns = (fields[at::FIELDS] for at in (0, 3, 4, 5, 6))
    return Block.of(value, fields[1], fields[2], range_, resolution, flags, time_ns)


def _word(text: str, what: str) -> str:
    """Check a name. It is looked up later, so one that cannot be stored is not altered."""
    if storable(text, what) != text or len(text) > 1000:
        raise InputError(f"{what} must be ordinary text of at most 1000 characters.")
    return text


def _integer(number: object, bits: int, what: str) -> int:
    if not isinstance(number, Integral) or abs(int(number)) >= 2**bits:
        raise InputError(f"{what} must be a whole number below 2^{bits}.")
    return int(number)
