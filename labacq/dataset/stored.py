"""A stored run as a dataset. Its readings stay in the database until they are needed."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from labacq.accuracy.model import ErrorModel
from labacq.dataset.calibration_points import point_models
from labacq.dataset.channel import Channel, Spans
from labacq.dataset.dataset import Dataset
from labacq.dataset.metadata import RunMetadata
from labacq.dataset.points import NO_POINT
from labacq.notices import Notice, note
from labacq.plurals import counted
from labacq.readings import Block, InstrumentInfo, SeriesInfo

if TYPE_CHECKING:
    from labacq.store.runs import StoredRun

_MOST_TOLD = 5


def metadata_of(stored: StoredRun) -> RunMetadata:
    """A run's metadata, typed."""
    return RunMetadata.from_json(stored.metadata, stored.channels)


def from_stored(
    stored: StoredRun, instruments: Mapping[str, InstrumentInfo] | None = None
) -> Dataset:
    """The run's channels, with their stored meters or else with `instruments`."""
    metadata = metadata_of(stored)
    series: dict[str, list[SeriesInfo]] = {name: [] for name in stored.channels}
    for each in stored.series:
        if not each.discarded:
            series[each.channel].append(each)
    channels = {}
    for name, info in (instruments or stored.channels).items():
        if name in metadata.uncertainties.values():
            continue
        own_u = None
        if name in metadata.uncertainties:
            stated = _blocks(stored, metadata.uncertainties[name], 0, stored.counts[name])
            own_u = np.concatenate([block.value for block in stated])
        model = ErrorModel(info, stored.uid, name, stored.started_ns)
        spans = _spans(stored, series[name])
        channels[name] = Channel(
            name,
            model,
            spans,
            partial(_blocks, stored, name),
            own_u=own_u,
            point_models=point_models(model, metadata, stored.started_ns),
        )
    return Dataset(
        f"run {stored.id}",
        channels,
        metadata,
        uid=stored.uid,
        started_ns=stored.started_ns,
        status=stored.status,
        load_events=cache(stored.events),
        remarks=tuple(_on_amendments(stored)),
    )


def _on_amendments(stored: StoredRun) -> Iterator[Notice]:
    if changes := [each for each in stored.amendments if each.of_readings]:
        told = "; ".join(map(str, changes[-_MOST_TOLD:]))
        earlier = len(changes[:-_MOST_TOLD])
        more = f", after {counted(earlier, 'earlier change')}" if earlier else ""
        yield note("amended", f"{told}{more}", count=len(changes))


def _blocks(stored: StoredRun, channel: str, start: int, stop: int) -> Iterator[Block]:
    return (chunk.block for chunk in stored.read(channel, start, stop))


def _spans(stored: StoredRun, series: Sequence[SeriesInfo]) -> Spans:
    kinds: dict[tuple[str, str], int] = {}
    rows = [
        (
            each.index,
            NO_POINT if each.point is None else each.point,
            span.start,
            span.stop,
            kinds.setdefault((each.function, each.unit), len(kinds)),
        )
        for each in series
        if (span := stored.span(each))
    ]
    index, point, start, stop, kind = np.array(rows, np.int64).reshape(-1, 5).T
    return Spans(index, point, start, stop, kind, list(kinds))
