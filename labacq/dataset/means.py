"""The means of a dataset's channels, with the correlation of those that were read together."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from labacq.dataset.channel import Channel, Spans
from labacq.dataset.points import NO_POINT, Index
from labacq.stats.means import Covariation, means_together
from labacq.stats.point_means import scatter_ensemble
from labacq.uncertainty.core import Uncertain

_STRETCH = 2**16  # readings of one channel that wait in memory for their partners


def channel_means(
    channels: Mapping[str, Channel], together: Sequence[Sequence[str]], points: Index
) -> dict[str, Uncertain]:
    """Each channel's mean, or for a swept one its mean at each of `points`.

    A channel without valid readings is absent.
    """
    where = {
        name: points if channel.swept else np.array([NO_POINT])
        for name, channel in channels.items()
        if channel.points and (len(points) or not channel.swept)
    }
    found: dict[str, Uncertain] = {}
    for group in together:
        paired = [channels[name] for name in group if name in where and _unbroken(channels[name])]
        if len(paired) > 1 and len({channel.swept for channel in paired}) == 1:
            short = all(channel.in_one_pass for channel in paired)
            found |= (_in_one_pass if short else _streamed)(paired, where[paired[0].name])
    for name, channel in channels.items():
        if name in where and name not in found and channel.points:
            found[name] = channel.points.at(where[name]).means.uncertain()
    return {name: found[name] if channels[name].swept else found[name][0] for name in where}


def _unbroken(channel: Channel) -> bool:
    """Whether each point is one series. After a change of function, readings cannot be paired."""
    return len(np.unique(channel.spans.point)) == len(channel.spans.point)


def _spans_at(channel: Channel, points: Index) -> Spans:
    return channel.used.take(np.searchsorted(channel.used.point, points))


def _in_one_pass(channels: Sequence[Channel], points: Index) -> dict[str, Uncertain]:
    spans = {channel.name: _spans_at(channel, points) for channel in channels}
    # An ensemble pairs equal elements, so only channels whose series go in step can join one.
    series = spans[channels[0].name].series
    joined = [each for each in channels if np.array_equal(spans[each.name].series, series)]
    if len(joined) < 2:
        return {}
    rounds = np.max([spans[channel.name].sizes for channel in joined], axis=0)
    firsts = np.cumsum(rounds) - rounds
    means, values = {}, {}
    for channel in joined:
        assert channel.points is not None
        own, (block, of_series) = spans[channel.name], channel.raw()
        kept = block[np.isin(of_series, series)]
        column = values[channel.name] = np.full(rounds.sum(), math.nan)
        places = own._replace(start=firsts, stop=firsts + own.sizes).offsets
        column[places] = np.where(kept.valid, kept.value, math.nan)
        means[channel.name] = channel.points.at(points).means
    ensemble = scatter_ensemble(means, values, np.repeat(series, rounds))
    return {name: own.uncertain(ensemble) for name, own in means.items()}


def _streamed(channels: Sequence[Channel], points: Index) -> dict[str, Uncertain]:
    spans = {channel.name: _spans_at(channel, points) for channel in channels}

    def covariation(row: int) -> Covariation:
        found = Covariation(spans)
        for done in range(0, max(own.sizes[row] for own in spans.values()), _STRETCH):
            for channel in channels:
                start, stop = spans[channel.name].start[row], spans[channel.name].stop[row]
                for block in channel.read(
                    int(start + done), int(min(start + done + _STRETCH, stop))
                ):
                    found.add(channel.name, block)
        return found

    summaries = {}
    for channel in channels:
        by_index = {each.info.index: each.summary for each in channel.series}
        summaries[channel.name] = [by_index[i] for i in spans[channel.name].series.tolist()]
    return means_together(summaries, [covariation(row) for row in range(len(points))])
