"""The means of series with their errors, as arrays. One series and many go the same way."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from labacq.accuracy.components import Components, Floats, specifications
from labacq.accuracy.model import ErrorModel, Index, error_leaf
from labacq.notices import Notice, distinct, note, option, warning
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.sources import Ensemble

SCATTER = "scatter"
_MOST_WARNED = 3
_BY_SERIES = ("series", "n", "mean", "u_scatter", "dof", "time_ns")


class RangeUse(NamedTuple):
    """The valid readings on one range: their coarsest resolution, their number and their mean."""

    range: float
    resolution: float
    n: int
    mean: float


class RangeUses(NamedTuple):
    """Many `RangeUse`s as columns. `row` says which series each one belongs to."""

    row: Index
    range: Floats
    resolution: Floats
    n: Index
    mean: Floats


@dataclass(frozen=True, eq=False)
class SeriesMeans:
    """The means of some series of one channel, with a row for each series.

    `u_scatter` is 0 where the readings show none. `remarks` has the notices of single rows.
    """

    model: ErrorModel
    function: str
    unit: str
    series: Index
    n: Index
    mean: Floats
    u_scatter: Floats
    dof: Floats
    time_ns: Index
    ranges: RangeUses
    guessed_range: bool = False
    remarks: Mapping[int, tuple[Notice, ...]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.series)

    @classmethod
    def joined(cls, pieces: Sequence[SeriesMeans]) -> SeriesMeans:
        """The rows of all the pieces, which are of one channel, function and unit."""
        starts = np.cumsum([0, *map(len, pieces[:-1])]).tolist()
        placed = list(zip(starts, pieces, strict=True))
        uses = [piece.ranges._replace(row=piece.ranges.row + start) for start, piece in placed]
        columns: dict[str, Any] = {
            name: np.concatenate([getattr(piece, name) for piece in pieces]) for name in _BY_SERIES
        }
        return replace(
            pieces[0],
            ranges=RangeUses(*map(np.concatenate, zip(*uses, strict=True))),
            guessed_range=any(piece.guessed_range for piece in pieces),
            remarks={at + row: said for at, piece in placed for row, said in piece.remarks.items()},
            **columns,
        )

    def take(self, rows: ArrayLike) -> SeriesMeans:
        """Those rows, in that order. None may be named twice."""
        chosen = np.arange(len(self))[np.asarray(rows)]
        new = np.full(len(self), -1)
        new[chosen] = np.arange(len(chosen))
        uses = self.ranges._replace(row=new[self.ranges.row])
        columns: dict[str, Any] = {name: getattr(self, name)[chosen] for name in _BY_SERIES}
        return replace(
            self,
            ranges=RangeUses._make(column[uses.row >= 0] for column in uses),
            remarks={int(new[row]): said for row, said in self.remarks.items() if new[row] >= 0},
            **columns,
        )

    @cached_property
    def notices(self) -> tuple[Notice, ...]:
        """What a result from these means must say."""
        found = [*self.model.notices_of(self._parts, self.guessed_range)]
        rows = sorted(row for row, said in self.remarks.items() if said)
        found += [notice for row in rows[:_MOST_WARNED] for notice in self.remarks[row]]
        if more := rows[_MOST_WARNED:]:
            grave = any(each.level == "warning" for row in more for each in self.remarks[row])
            text = f"{len(more)} more series have warnings or notes, which their summaries give"
            found.append((warning if grave else note)("more-series", text, series=len(more)))
        if len(self._bare):
            text = (
                "the readings show no scatter and their resolution is not known, so it is taken "
                f"from their last digit; give it with {option('resolution')}"
            )
            found.append(warning("resolution-assumed", text))
        sheet = self.model.sheet
        timed = self._parts.noise_name == "reaction time" and self._noise.any()
        if timed and "reaction_time" not in sheet.options:
            seconds = sheet.table.reaction_time
            text = (
                f"a reaction scatter of {seconds:g} s a timing is assumed; "
                f"repeat the timing, or give your own with {option('reaction_time')}"
            )
            found.append(warning("reaction-time-assumed", text, seconds=seconds))
        return distinct(found)

    @property
    def corrected(self) -> Floats:
        """The means with any correction applied."""
        return self.mean + self._parts.correction

    @property
    def u_random(self) -> Floats:
        """The part that more readings would reduce."""
        floor = self._parts.local / np.sqrt(self.n) * self.model.floor_is_noise
        return np.asarray(np.hypot(np.hypot(self.u_scatter, self._noise), floor))

    @property
    def u_instrument(self) -> Floats:
        """The part that no number of readings reduces."""
        local = self._parts.local * (not self.model.floor_is_noise)
        return np.asarray(np.hypot(self._parts.u_shared, np.hypot(local, self._rounding)))

    def uncertain(self, ensemble: Ensemble | None = None) -> Uncertain:
        """The means. An `ensemble` ties their scatter to that of other channels."""
        model, series, kind = self.model, self.series, self._parts.rounding_kind
        size, unit = len(series), self.unit
        total = self._within_limit()
        if self._rounding.any():
            shape = kind.distribution
            spread = model.per_series(
                "resolution", kind.name, series, self._rounding, distribution=shape
            )
            total = total + error_leaf(size, unit, spread, shape)
        if self._noise.any():
            spread = model.per_series("noise", self._parts.noise_name, series, self._noise)
            total = total + error_leaf(size, unit, spread)
        if self.u_scatter.any():
            dof = np.full(series.max() + 1, math.nan)  # of other series, nothing is known here
            dof[series] = self.dof
            spread = model.per_series(
                "scatter", SCATTER, series, self.u_scatter, type="A", dof=dof, ensemble=ensemble
            )
            total = total + error_leaf(size, unit, spread)
        return total

    @cached_property
    def _parts(self) -> Components:
        """A mean over several ranges has each range's errors in proportion to its readings."""
        parts, sheet, uses = Components(len(self)), self.model.sheet, self.ranges
        for spec, where in specifications(
            sheet, self.function, self.unit, uses.mean, uses.range, uses.resolution
        ):
            rows = uses.row[where]
            parts.include(spec, sheet, rows, uses.n[where] / self.n[rows])
        return parts

    @cached_property
    def _noise(self) -> Floats:
        """Repeats that differ show the noise themselves, so it is not counted a second time."""
        return np.where(self.u_scatter > 0, 0.0, self._parts.noise / np.sqrt(self.n))

    @cached_property
    def _bare(self) -> Index:
        """The rows that have neither scatter nor any known error."""
        return np.flatnonzero((self._parts.u == 0) & (self.u_scatter == 0))

    @cached_property
    def _rounding(self) -> Floats:
        rounding: Floats = self._parts.rounding.copy()
        means = self.mean[self._bare].tolist()
        rounding[self._bare] = [last_digit(mean) / math.sqrt(12) for mean in means]
        return rounding

    def _within_limit(self) -> Uncertain:
        model, parts = self.model, self._parts
        if model.floor_is_noise:
            local, bounds = (
                model.per_series("noise", "floor as noise", self.series, size)
                for size in (parts.local * (1 / np.sqrt(self.n)), parts.floor)
            )
        else:
            local, bounds = (
                model.local(self.series, size, parts.distribution)
                for size in (parts.local, parts.floor)
            )
        return model.limit_leaf(
            self, self.corrected, parts, local=local, local_bounds=bounds, notices=self.notices
        )


def shows_rounding(model: ErrorModel, sd: Any, digit: Any) -> Any:
    """Whether the scatter holds the rounding of bare numbers, which is then not counted again.

    It does from half a digit on. Whatever is known of an instrument is always counted.
    """
    return not (model.info.definition or model.info.accuracy) and sd >= digit / 2


def last_digit(value: float) -> float:
    """The place of the last digit in the shortest spelling of `value`; 1 for a whole number."""
    return 10.0 ** min(int(Decimal(f"{value:.15g}").normalize().as_tuple().exponent), 0)
