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
from labacq.uncertainty.core import Uncertain, unit_of
from labacq.uncertainty.graph import leaves_of, rebuild
from labacq.uncertainty.leaves import leaf
from labacq.uncertainty.nodes import Leaf
from labacq.uncertainty.notation import format_quantity
from labacq.uncertainty.sources import Source, new_id
from labacq.uncertainty.variance import standard_uncertainty

_MATTERS = 1.3  # a 95 % interval would then hold the truth 87 % of the time
_HALF_WAVES = 3
_STEEPEST = 0.05  # of the readings' span: an error cannot change as fast as the readings do


def nonlinearity(propagation: Propagation, parameters: dict[str, Uncertain]) -> str | None:
    """A warning with the larger uncertainties, where they are much larger."""
    points = propagation.solution.points
    variables = (points.y, *points.x.values())
    if not any(s.kind == "local" for variable in variables for s in variable.components):
        return None
    larger = []
    smooth = _smooth_variances(propagation, _Readings(variables))
    for (name, x), variance in zip(parameters.items(), smooth, strict=True):
        others = {source: term for source, term in x.components.items() if source.kind != "local"}
        u = float(np.sqrt(standard_uncertainty(others, ()) ** 2 + variance))
        if variance and u > _MATTERS * x.u:
            new, old = (format_quantity(each, unit_of(x).step, 2) for each in (u, x.u))
            larger.append(f"u({name}) would be {new} instead of {old}")
    if not larger:
        return None
    return (
        "A meter may be slightly nonlinear within its datasheet, which neither the residuals nor "
        f"more points would reveal. If its local error is of that kind, {', and '.join(larger)}. "
        "Quote the larger figure, or use more of the meter's range."
    )


def _smooth_variances(propagation: Propagation, readings: _Readings) -> Vector:
    """For each parameter, the variance from the worst slow wave on each range of each meter."""
    setup = propagation.solution.setup
    gains = setup.model.publication()[:, setup.free] @ propagation.gain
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
            waves = sizes * np.cos(np.arange(1, _HALF_WAVES + 1)[:, None] * angles)
            total += np.max((effects[:, rows] @ waves.T) ** 2, axis=1)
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
