"""The means of channels that were read together, with the correlation of their scatter."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from labacq.errors import InputError, unknown
from labacq.readings import Block
from labacq.stats.moments import Floats, Rechunker
from labacq.stats.series_mean import SCATTER, SeriesMeans
from labacq.stats.summary import Summary, means_of
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.sources import Ensemble


def _errors_of(summaries: Sequence[Summary]) -> SeriesMeans:
    if not summaries:
        raise InputError("there is no series to take the mean of")
    found = []
    for position, summary in enumerate(summaries):
        if (own := means_of(summary)) is None:
            name = summary.name or "the channel"
            raise InputError(f"series {position + 1} of {name} has no valid reading")
        found.append(own)
    if len({(mean.model.run, mean.model.channel) for mean in found}) > 1:
        raise InputError("the series are of different channels or runs")
    kinds = sorted({f"{mean.function} in {mean.unit}" for mean in found})
    if len(kinds) > 1:
        raise InputError(f"{summaries[0].name} mixes {' and '.join(kinds)}")
    return SeriesMeans.joined(found)


class _Products(NamedTuple):
    """Sums over the rows in which every channel is valid, less the first such row."""

    n: int
    first: Floats
    centre: Floats
    products: Floats

    def extended(self, chunk: Floats) -> _Products:
        rows = chunk[:, ~np.isnan(chunk).any(axis=0)]
        count = rows.shape[1]
        if not count:
            return self
        first = self.first if self.n else rows[:, 0].copy()
        shifted = rows - first[:, None]
        centre = shifted.mean(axis=1)
        deviations, gap, n = shifted - centre[:, None], centre - self.centre, self.n + count
        within = np.array([(deviations * row).sum(axis=1) for row in deviations])
        between = np.outer(gap, gap) * (self.n * count / n)
        return _Products(
            n, first, self.centre + gap * (count / n), self.products + within + between
        )


class Covariation:
    """How the scatter of channels that are read together is correlated, over one series.

    The k-th readings of the channels belong together. Those that wait for their partners are
    held in memory, so channels should be added in turn.
    """

    def __init__(self, names: Iterable[str]) -> None:
        self.names = tuple(names)
        k = len(self.names)
        self._waiting: dict[str, deque[Floats]] = {name: deque() for name in self.names}
        self._valid = dict.fromkeys(self.names, 0)
        self._chunks = Rechunker(k)
        self._sums = _Products(0, np.zeros(k), np.zeros(k), np.zeros((k, k)))

    def add(self, name: str, block: Block) -> None:
        """Take a channel's next readings, valid or not."""
        if name not in self._waiting:
            raise unknown("channel", name, self.names)
        valid = block.valid
        self._valid[name] += int(np.count_nonzero(valid))
        self._waiting[name].append(np.where(valid, block.value, np.nan))
        queues = self._waiting.values()
        while all(queues):
            heads = [queue.popleft() for queue in queues]
            count = min(map(len, heads))
            for chunk in self._chunks.feed([head[:count] for head in heads]):
                self._sums = self._sums.extended(chunk)
            for queue, head in zip(queues, heads, strict=True):
                if len(head) > count:
                    queue.appendleft(head[count:])

    def correlation(self) -> Floats:
        """The correlation matrix of the channels' means, in the order of `names`."""
        sums = self._sums.extended(self._chunks.rest)
        # Readings without a partner are in a channel's mean too, and dilute the correlation.
        paired = sums.n / np.maximum(list(self._valid.values()), 1)
        squares = np.diag(sums.products)
        scale = np.sqrt(np.divide(paired, squares, out=np.zeros(len(paired)), where=squares > 0))
        matrix: Floats = np.clip(sums.products * np.outer(scale, scale), -1, 1)
        np.fill_diagonal(matrix, 1)
        return matrix


def means_together(
    summaries: Mapping[str, Sequence[Summary]], covariations: Sequence[Covariation]
) -> dict[str, Uncertain]:
    """Each channel's means at the points of a sweep, with their scatter correlated (GUM H.2)."""
    if any(len(own) != len(covariations) for own in summaries.values()):
        raise InputError("channels that are read together need one series each at every point")
    errors = {name: _errors_of(own) for name, own in summaries.items()}
    # An ensemble pairs equal elements, so only channels whose series go in step can join one.
    series = next((own.series for own in errors.values()), np.empty(0, np.int64))
    joined = [name for name, own in errors.items() if np.array_equal(own.series, series)]
    if len(joined) < 2:
        return {name: own.uncertain() for name, own in errors.items()}
    matrices = np.full((len(joined), len(joined), series.max() + 1), np.nan)  # NaN: not known here
    matrices[:, :, series] = np.eye(len(joined))[:, :, None]
    for index, covariation in zip(series, covariations, strict=True):
        here = [i for i, name in enumerate(joined) if name in covariation.names]
        there = [covariation.names.index(joined[i]) for i in here]
        matrices[:, :, index][np.ix_(here, here)] = covariation.correlation()[np.ix_(there, there)]
    ensemble = Ensemble(tuple(errors[name].model.own_id(SCATTER) for name in joined), matrices)
    return {
        name: own.uncertain(ensemble if name in joined else None) for name, own in errors.items()
    }
