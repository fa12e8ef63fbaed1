"""The `[sweep]` table: the values that are set, and how well they are known."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from labacq.bench.bench_file import WithAccuracy, seconds
from labacq.dataset.dataset import Dataset
from labacq.errors import InputError
from labacq.uncertainty.core import Uncertain, unit_of
from labacq.uncertainty.leaves import leaf
from labacq.uncertainty.numbers import parse_quantity, quantity_in
from labacq.uncertainty.sources import Source
from labacq.uncertainty.units import convert, parse_unit

MOST_POINTS = 10_000
_FRACTIONS = ("%", "ppm", "ppb")

SettlingTime = Annotated[float, BeforeValidator(seconds), Field(ge=0, lt=1e6)]


def uncertainty_in(given: str | float, value: float, unit: str) -> float:
    """An uncertainty of `value` in its unit, from a number, "0.5 mm" or "1 %"."""
    number, own = parse_quantity(given) if isinstance(given, str) else (given, "")
    if number < 0:
        raise InputError(f"an uncertainty cannot be negative, as {given} is")
    if own in _FRACTIONS and own != unit:
        return float(convert(number, own, "") * abs(value))
    return float(convert(number, own, unit, difference=True) if own else number)


class SweepEntry(WithAccuracy):
    """`[sweep]`. Without `values`, or `from` and `to`, the operator types each value."""

    name: str = Field(min_length=1)
    unit: str = ""
    values: list[str | float] | None = Field(default=None, min_length=1, max_length=MOST_POINTS)
    first: str | float | None = Field(default=None, alias="from")
    last: str | float | None = Field(default=None, alias="to")
    step: str | float | None = None
    points: int | None = Field(default=None, ge=2, le=MOST_POINTS)
    u: str | float | list[str | float] | None = None
    settle: SettlingTime | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        ends = (self.first is not None) + (self.last is not None)
        spacings = (self.step is not None) + (self.points is not None)
        if (ends, spacings) != (0, 0) and ((ends, spacings) != (2, 1) or self.values):
            raise InputError('give either "values", or "from" and "to" with "step" or "points"')
        return self

    @property
    def planned(self) -> bool:
        """Whether the values are known beforehand."""
        return bool(self.values) or self.first is not None

    def levels(self, unit: str) -> list[float]:
        """The planned values in `unit`."""
        parse_unit(unit)
        if self.first is None or self.last is None:
            return [value_in(each, unit) for each in self.values or ()]
        first, last = value_in(self.first, unit), value_in(self.last, unit)
        count = self.points or self._count(abs(last - first), unit)
        # Rounding undoes the binary noise, so that 0.3 is sent and shown as 0.3, and 0 as 0.
        places = 12 - math.floor(math.log10(max(abs(first), abs(last)) or 1))
        inner = [round(float(x), places) + 0.0 for x in np.linspace(first, last, count)[1:-1]]
        return [first, *inner, last]

    def uncertainties(
        self, points: Sequence[int], values: Sequence[float], unit: str
    ) -> list[float]:
        """The standard uncertainty `u` of the values that were set at some points."""
        if not isinstance(self.u, list):
            return [uncertainty_in(self.u or 0, value, unit) for value in values]
        if len(self.u) <= max(points, default=0):
            raise InputError(f"u needs one entry for each point, and has only {len(self.u)}")
        return [
            uncertainty_in(self.u[p], value, unit) for p, value in zip(points, values, strict=True)
        ]

    def _count(self, span: float, unit: str) -> int:
        written = self.step or 0
        step = uncertainty_in(
            written.lstrip(" -−") if isinstance(written, str) else abs(written), 0, unit
        )
        steps = span / step if step else math.inf
        if not 0 < steps < MOST_POINTS:
            raise InputError(f"this step does not give from 2 to {MOST_POINTS} points")
        if not math.isclose(steps, round(steps), rel_tol=1e-9):
            raise InputError(f'steps of {step:g} do not end at "to". Change one, or give "points"')
        return round(steps) + 1


def value_in(given: str | float, unit: str) -> float:
    """A set value in the sweep's unit."""
    if isinstance(given, str) and not unit and (own := parse_quantity(given)[1]):
        raise InputError(f'"{given}" has a unit, so give the sweep one too: unit = "{own}"')
    value = quantity_in(given, unit)
    if not abs(value) < 1e100:
        raise InputError(f"{given} is too large a value")
    return float(value)


def with_stated_u(dataset: Dataset, sweep: SweepEntry | None) -> Dataset:
    """The dataset with `u` as each set value's own uncertainty, or with them noted as exact."""
    name = dataset.metadata.sweep
    assert name is not None
    channel = dataset.channels[name]
    if sweep is None or sweep.u is None:
        return dataset if channel.described else replace(dataset, assumed_exact=(name,))
    if channel.points is None:
        return dataset
    points, spans = channel.points, channel.used
    own_u = np.full(int(channel.spans.stop.max()), np.nan)
    spreads = sweep.uncertainties(points.point.tolist(), points.mean.tolist(), channel.unit)
    own_u[spans.offsets] = np.repeat(spreads, spans.sizes)
    return replace(dataset, channels={**dataset.channels, name: replace(channel, own_u=own_u)})


def set_values(dataset: Dataset, sweep: SweepEntry | None, source_id: str) -> Uncertain:
    """The set value at each point. `source_id` is the lasting id of the errors that `u` states."""
    name, points = dataset.metadata.sweep or "", dataset.points
    channel, modelled = dataset.channels[name], dataset.means[name]
    assert channel.points is not None
    values, errors = channel.points.at(points).mean, {}
    if sweep is not None and sweep.u is not None:
        spreads = np.array(sweep.uncertainties(points.tolist(), values.tolist(), channel.unit))
        source = Source(source_id, f"{name}: set value", size=int(points[-1]) + 1)
        errors = {source: (points, spreads)} if spreads.any() else {}
    if not channel.described:
        limiting = [notice for notice in modelled.notices if notice.code == "supply-limiting"]
        return leaf(values, channel.unit, errors, notices=limiting)
    if not errors:
        return modelled
    return modelled + leaf(np.zeros(len(values)), unit_of(modelled).step, errors)
