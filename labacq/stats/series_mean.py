"""The mean of a series with its errors. One series and many go the same way."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from labacq.accuracy.components import Components, Floats
from labacq.accuracy.model import ErrorModel, Spread, error_leaf
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.sources import Ensemble

SCATTER = "scatter"
_MOST_WARNED = 3


class RangeUse(NamedTuple):
    """The valid readings on one range: their coarsest resolution, their number and their mean."""

    range: float
    resolution: float
    n: int
    mean: float


@dataclass(frozen=True)
class SeriesMean:
    """All that the errors of a series' mean depend on."""

    model: ErrorModel
    series: int
    function: str
    unit: str
    n: int
    mean: float
    u_scatter: float
    """0 where the readings show none."""
    dof: float
    ranges: tuple[RangeUse, ...]
    time_ns: int
    guessed_range: bool
    warnings: tuple[str, ...]


class MeanErrors:
    """The errors of the means of some series of one channel, as arrays."""

    def __init__(self, means: Sequence[SeriesMean]) -> None:
        self.means = means
        self.model, self.first = means[0].model, means[0]
        self.series = np.array([mean.series for mean in means], np.int64)
        self.root_n = np.sqrt([mean.n for mean in means])
        self.scatter = np.array([mean.u_scatter for mean in means])
        self.parts = self._components()
        self.value = np.array([mean.mean for mean in means]) + self.parts.correction
        # Repeats that differ show the noise themselves, so it is not counted a second time.
        self.noise = np.where(self.scatter > 0, 0.0, self.parts.noise / self.root_n)
        self.local_scale = 1 / self.root_n if self.model.floor_is_noise else np.ones(len(means))
        self.rounding = self.parts.rounding.copy()
        bare = np.flatnonzero((self.parts.u == 0) & (self.scatter == 0)).tolist()
        self.rounding[bare] = [last_digit(means[i].mean) / math.sqrt(12) for i in bare]
        guessed = any(mean.guessed_range for mean in means)
        warnings = [*self.model.warnings_of(self.parts, guessed)]
        warned = [mean for mean in means if mean.warnings]
        warnings += [warning for mean in warned[:_MOST_WARNED] for warning in mean.warnings]
        if more := warned[_MOST_WARNED:]:
            warnings.append(f"{len(more)} more series have warnings, which their summaries give")
        if bare:
            warnings.append(
                "the readings show no scatter and their resolution is not known, so it is taken "
                "from their last digit; give it with --resolution"
            )
        if self.noise.any() and self.parts.noise_name == "reaction time":
            warnings += self._usual_reaction()
        self.warnings = tuple(dict.fromkeys(warnings))

    def _usual_reaction(self) -> list[str]:
        sheet = self.model.sheet
        if "reaction_time" in sheet.options:
            return []
        return [
            f"a reaction scatter of {sheet.table.reaction_time:g} s a timing is assumed; "
            "repeat the timing, or give your own with --reaction-time"
        ]

    def _components(self) -> Components:
        """A mean over several ranges has each range's errors in proportion to its readings."""
        groups: dict[tuple[float, float], list[tuple[int, float, float]]] = {}
        for i, mean in enumerate(self.means):
            for use in mean.ranges:
                key = (_or_zero(use.range), _or_zero(use.resolution))
                groups.setdefault(key, []).append((i, use.mean, use.n / mean.n))
        parts, sheet = Components(len(self.means)), self.model.sheet
        for (range, resolution), members in groups.items():
            where, value, weight = map(np.array, zip(*members, strict=True))
            spec = sheet.specify(
                self.first.function,
                self.first.unit,
                value,
                range or math.nan,
                resolution or math.nan,
            )
            parts.include(spec, sheet, where, weight)
        return parts

    @property
    def u_random(self) -> Floats:
        """The part that more readings would reduce."""
        floor = self.parts.local * self.local_scale * self.model.floor_is_noise
        return np.asarray(np.hypot(np.hypot(self.scatter, self.noise), floor))

    @property
    def u_instrument(self) -> Floats:
        """The part that no number of readings reduces."""
        local = self.parts.local * (not self.model.floor_is_noise)
        return np.asarray(np.hypot(self.parts.u_shared, np.hypot(local, self.rounding)))

    def uncertain(self, ensemble: Ensemble | None = None) -> Uncertain:
        """The means. An `ensemble` ties their scatter to that of other channels."""
        model, series, kind = self.model, self.series, self.parts.rounding_kind
        size, unit = len(series), self.first.unit
        total = self._within_limit()
        if self.rounding.any():
            shape = kind.distribution
            spread = model.per_series(
                "resolution", kind.name, series, self.rounding, distribution=shape
            )
            total = total + error_leaf(size, unit, spread, shape)
        if self.noise.any():
            spread = model.per_series("noise", self.parts.noise_name, series, self.noise)
            total = total + error_leaf(size, unit, spread)
        if self.scatter.any():
            dof = np.full(series.max() + 1, math.nan)  # of other series, nothing is known here
            dof[series] = [mean.dof for mean in self.means]
            spread = model.per_series(
                "scatter", SCATTER, series, self.scatter, type="A", dof=dof, ensemble=ensemble
            )
            total = total + error_leaf(size, unit, spread)
        return total

    def _within_limit(self) -> Uncertain:
        def local(size: Floats, bound: bool) -> Spread:
            if not self.model.floor_is_noise:
                return self.model.local(self.series, size, self.parts.distribution)
            averaged = size if bound else size * self.local_scale
            return self.model.per_series("noise", "floor as noise", self.series, averaged)

        time_ns = np.array([mean.time_ns for mean in self.means], np.int64)
        return self.model.limit_leaf(
            self.first, self.value, self.parts, local, time_ns, self.warnings
        )


def shows_rounding(model: ErrorModel, sd: float, digit: float) -> bool:
    """Whether the scatter holds the rounding of bare numbers, which is then not counted again.

    It does from half a digit on. Whatever is known of an instrument is always counted.
    """
    return not (model.info.definition or model.info.accuracy) and sd >= digit / 2


def _or_zero(size: float) -> float:
    return size if size > 0 else 0.0


def last_digit(value: float) -> float:
    """The place of the last digit in the shortest spelling of `value`; 1 for a whole number."""
    return 10.0 ** min(int(Decimal(f"{value:.15g}").normalize().as_tuple().exponent), 0)
