"""What the parameters would suffer if the meters' local errors were a smooth nonlinearity.

The error model takes a local error as independent between a sweep's points and as constant along a
stream. A datasheet promises neither, and an error that changes smoothly with the reading passes
into the parameters without leaving residuals.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from labacq.fitting.propagation import Propagation
from labacq.fitting.weights import Vector
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.graph import leaves_of, rebuild
from labacq.uncertainty.leaves import leaf
from labacq.uncertainty.nodes import Leaf
from labacq.uncertainty.sources import Source, new_id

_HALF_WAVES = 3
_STEEPEST = 0.05  # of the readings' span: an error cannot change as fast as the readings do


def smooth_variances(propagation: Propagation) -> Vector:
    """For each parameter, the variance from the worst slow wave on each range of each meter."""
    points = propagation.solution.points
    readings = _Readings((points.y, *points.x.values()))
    gains = propagation.named_gain
    slopes = (-1.0, *propagation.solution.state.slopes)
    effects = np.array([readings.effects([gain * slope for slope in slopes]) for gain in gains])
    used = effects.any(axis=0)
    total = np.zeros(len(gains))
    for group in np.unique(readings.ranges[used]):
        rows = used & (readings.ranges == group)
        levels = readings.levels[rows]
        if span := np.ptp(levels):
            sizes = np.minimum(readings.sizes[rows], _STEEPEST * span)
            angles = (levels - levels.min()) * (np.pi / span)
            waves = np.polynomial.chebyshev.chebvander(np.cos(angles), _HALF_WAVES)[:, 1:]
            total += np.max(((effects.compress(rows, axis=1) * sizes) @ waves) ** 2, axis=1)
    return total


class _Readings:
    """The readings with a local error that some variables were computed from, end to end."""

    def __init__(self, variables: Sequence[Uncertain]) -> None:
        meters: dict[str, int] = {}
        self._starts: dict[Leaf, int] = {}
        parts, count = [], 0
        for each in leaves_of(*variables):
            for source, term in each.terms.items():
                if source.kind == "local" and source.size and term.simple:
                    sizes = np.abs(term.coefficient)
                    # A meter's ranges are told apart by the size of their floors.
                    ranges = np.frexp(sizes)[1] + 4096 * meters.setdefault(source.id, len(meters))
                    parts.append((np.ravel(each.value), sizes, ranges))
                    self._starts[each] = count
                    count += len(sizes)
                    break
        self.levels, self.sizes, self.ranges = np.hstack([np.empty((3, 0)), *parts])
        self._source = Source(new_id(), "each reading", size=max(count, 1))
        self._variables = [rebuild(variable, self._marked) for variable in variables]

    def _marked(self, each: Leaf) -> Uncertain:
        if each not in self._starts:
            return leaf(each.value, each.unit, {})
        index = self._starts[each] + np.arange(np.size(each.value)).reshape(each.shape)
        return leaf(each.value, each.unit, {self._source: (index, 1.0)})

    def effects(self, weights: Sequence[Vector]) -> Vector:
        """The derivative, by each reading, of the variables' weighted sum."""
        total = np.zeros(len(self.levels))
        for variable, weight in zip(self._variables, weights, strict=True):
            if self._source in variable.components:
                total += variable.components[self._source].combined(weight)
        return total
