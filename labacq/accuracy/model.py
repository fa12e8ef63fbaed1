"""The error model of one channel: readings in, uncertain values with lasting sources out."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labacq.accuracy import statements
from labacq.accuracy.components import CalibratedRange, Components, Floats, specifications
from labacq.accuracy.datasheet import Datasheet
from labacq.accuracy.local_error import broken_line
from labacq.errors import InputError
from labacq.notices import Notice, distinct, option, warning
from labacq.readings import Block, InstrumentInfo
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.distributions import NORMAL, Distribution
from labacq.uncertainty.leaves import leaf
from labacq.uncertainty.nodes import Linearity
from labacq.uncertainty.notation import format_quantity
from labacq.uncertainty.sources import Source, new_id
from labacq.uncertainty.units import parse_unit

Index = NDArray[np.int64]
Spread = dict[Source, Any]
"""Sources with their coefficients, as `leaf` takes them."""


class _Readings(Protocol):
    """A block of readings, or the means of some series."""

    @property
    def function(self) -> str: ...
    @property
    def unit(self) -> str: ...
    @property
    def time_ns(self) -> Index: ...


class ErrorModel:
    """The errors of one channel's readings in one run.

    `run` is the run's lasting uid and `time_ns` its start. Models made from the same arguments
    give the same sources, in any process.
    """

    def __init__(
        self,
        info: InstrumentInfo,
        run: str = "",
        channel: str = "",
        time_ns: int = 0,
        *,
        strict: bool = False,
    ) -> None:
        self.info = info
        self.run = run or new_id()
        self.channel = channel
        self.sheet = Datasheet(info.definition, info.settings, info.accuracy, strict)
        self._calibration = tuple(statements.calibration_warnings(self.sheet, time_ns))

    @classmethod
    def of_options(cls, options: Mapping[str, Any] | str | None, name: str = "") -> ErrorModel:
        """The model of values that come from no known instrument. `range` is an option here."""
        given = dict({"accuracy": options} if isinstance(options, str) else options or {})
        settings = {"range": given.pop("range", None)}
        info = InstrumentInfo("", "", name, settings=settings, accuracy=given)
        return cls(info, channel=name, strict=True)

    @property
    def floor_is_noise(self) -> bool:
        """Whether the local part of the floor is independent for each reading."""
        return bool(self.sheet.options.get("floor_is_noise"))

    def readings(
        self, block: Block, series: ArrayLike = 0, offset: int = 0, rows: Index | None = None
    ) -> Uncertain:
        """The readings as an uncertain array, with any correction applied.

        `series` is the index of their series, or of each one's. `offset` is the position of the
        first in its series. Give each series whole, as its local error is centred on its mean.
        Readings that were written down have `rows`, which a fit may take as points.
        """
        if not np.isfinite(block.value).all():
            raise InputError("some readings have no value: pass block[block.valid]")
        ranged = self._ranged(block)
        parts = self._components(ranged)
        indices = np.broadcast_to(np.asarray(series, np.int64), len(block))
        each = _Positions(indices, offset)
        value = block.value + parts.correction
        if self.floor_is_noise:
            local, bounds = (
                self._per_reading("noise", "floor as noise", each, size)
                for size in (parts.local, parts.floor)
            )
        else:
            local, bounds = self._local_of_readings(each, value, parts)
        notices = self.notices_of(parts, guessed=self.guesses_range(block))
        total = self.limit_leaf(
            block, value, parts, local=local, local_bounds=bounds, notices=notices, rows=rows
        )
        if parts.rounding.any():
            kind = parts.rounding_kind
            alike = each.first_alike(block.value)
            spread = self._per_reading(
                "resolution", kind.name, alike, parts.rounding, distribution=kind.distribution
            )
            total = total + error_leaf(len(block), block.unit, spread, kind.distribution)
        if parts.noise.any():
            spread = self._per_reading("noise", parts.noise_name, each, parts.noise)
            total = total + error_leaf(len(block), block.unit, spread)
        return total

    def u(self, block: Block) -> Floats:
        """Each reading's standard uncertainty; NaN if it is not valid or its limit is not known."""
        valid = block.valid
        parts = self._components(self._ranged(block if valid.all() else block[valid]))
        u = np.full(len(block), math.nan)
        u[valid] = np.where(parts.unknown, math.nan, parts.u)
        return u

    def assumptions(self) -> tuple[str, ...]:
        """What the model takes for granted, in sentences for a report."""
        return tuple(statements.assumptions(self.sheet, shares=bool(self.info.identity)))

    def describe(
        self, function: str, unit: str, range: float, resolution: float, value: float
    ) -> str:
        """The limit that holds for a reading, with its source."""
        range = float(self.sheet.range_of(function, unit, value, range))
        spec = self.sheet.specify(function, unit, value, range, resolution)
        return statements.describe(spec, self.sheet)

    def guesses_range(self, block: Block) -> bool:
        """Whether some reading's range has to be inferred from its value."""
        return self.sheet.infers_range(block.function) and not (block.range > 0).all()

    def notices_of(self, parts: Components, guessed: bool) -> tuple[Notice, ...]:
        """The notices that go with some components, whose range may have been `guessed`."""
        own = [*parts.notices, *self._calibration]
        if guessed:
            text = (
                "the range was not recorded, so the lowest that holds each reading is assumed; "
                f"give it with {option('range')}"
            )
            own.append(warning("range-assumed", text))
        name = self.info.name
        found = [statements.missing(name, why) for why in parts.gaps]
        return distinct(found + [each.about(name) if name else each for each in own])

    def limit_leaf(
        self,
        of: _Readings,
        value: Floats,
        parts: Components,
        *,
        local: Spread,
        local_bounds: Spread,
        notices: tuple[Notice, ...],
        rows: Index | None = None,
    ) -> Uncertain:
        """The values `of` some readings or means, with the errors that their limit covers."""
        spread: Spread = {}
        bounds: Spread = {}
        for calibration, shared in parts.shared.items():
            if shared.gain.any():
                source = self._shared("gain", of, calibration, parts.distribution)
                spread[source], bounds[source] = shared.gain, shared.gain_bound
            if shared.offset.any():
                source = self._shared("offset", of, calibration, parts.distribution)
                spread[source], bounds[source] = shared.offset, np.zeros(parts.size)
        linearity = None
        if parts.floor.any():
            spread |= local
            bounds |= local_bounds
            if not self.floor_is_noise:
                owner = self.info.identity or self.own_id()
                what = [owner, self.sheet.options.get("calibrated"), of.function, of.unit]
                table = np.array([parts.following, parts.range, parts.full_scale])
                linearity = Linearity(json.dumps(what), table, rows)
        return leaf(
            value,
            of.unit,
            spread,
            distribution=parts.distribution,
            bounds=bounds,
            time_ns=of.time_ns if of.time_ns.any() else None,
            notices=notices,
            linearity=linearity,
        )

    def per_series(self, kind: str, name: str, series: Index, size: Floats, **more: Any) -> Spread:
        """One source for the whole channel, with an independent element for each series."""
        source = self._source(self.own_id(name), name, kind, size=int(series.max()) + 1, **more)
        return {source: (series, size)}

    def local(self, series: Index, size: Floats, shape: Distribution) -> Spread:
        """The local error of each series at its mean, which no other series shares."""
        return self.per_series("local", "local error", series, size, distribution=shape)

    def own_id(self, *what: object) -> str:
        """The id of an error that is this channel's alone."""
        return json.dumps(["run", self.run, self.channel, *what])

    def _local_of_readings(
        self, each: _Positions, value: Floats, parts: Components
    ) -> tuple[Spread, Spread]:
        """The local errors of whole series, and their worst-case bounds."""
        series, shape = each.series, parts.distribution
        line = broken_line(series, value, parts) if parts.floor.any() else None
        if line is None:
            return self.local(series, parts.local, shape), self.local(series, parts.floor, shape)
        # The knots are numbered for these very readings, so no others may share them.
        scope = hashlib.sha1(value.tobytes() + series.tobytes(), usedforsecurity=False).hexdigest()

        def errors(name: str, index: Index, size: Floats, rounding: bool = False) -> Spread:
            label, kind = ("resolution",) * 2 if rounding else ("local error", "local")
            identifier, count = self.own_id("local error", name, scope), int(index.max()) + 1
            source = self._source(identifier, label, kind, size=count, distribution=shape)
            return {source: (index, size)}

        spread = self.local(series, line.of_series, shape)
        for name, term in line.others.items():
            spread |= errors(name, term.element, term.size)
        if line.rounding.any():
            alike = each.first_alike(value).index - each.offset
            spread |= errors("rounding", alike, line.rounding, rounding=True)
        # A datasheet does not promise a smooth error, so each reading may reach its limit alone.
        bend = parts.bend * line.varies
        bounds = self.local(series, parts.floor - bend, shape)
        return spread, bounds | errors("each reading", np.arange(len(value)), bend)

    def _per_reading(
        self, kind: str, name: str, each: _Positions, size: Floats, **more: Any
    ) -> Spread:
        identifier = self.own_id(name, "readings of", *each.scope)
        source = self._source(identifier, name, kind, size=int(each.index.max()) + 1, **more)
        return {source: (each.index, size)}

    def _shared(
        self, error: str, of: _Readings, key: CalibratedRange, shape: Distribution
    ) -> Source:
        nominal = f"{key.range * parse_unit(of.unit).scale:.6g}"
        what = [self.sheet.options.get("calibrated"), of.function, nominal, key.certified, error]
        identity = self.info.identity
        identifier = json.dumps(["instrument", identity, *what]) if identity else self.own_id(*what)
        where = f" ({format_quantity(key.range, of.unit)} range)" if key.range else ""
        name = f"{'certified ' if key.certified else ''}{error}{where}"
        return self._source(identifier, name, error, distribution=shape)

    def _source(self, identifier: str, name: str, kind: str, **more: Any) -> Source:
        owner = self.info.name or self.channel
        label = f"{owner}: {name}" if owner else name
        return Source(identifier, label, instrument=self.info.name, kind=kind, **more)

    def _ranged(self, block: Block) -> Block:
        range = self.sheet.range_of(block.function, block.unit, block.value, block.range)
        return replace(block, range=range)

    def _components(self, block: Block) -> Components:
        parts = Components(len(block))
        for spec, where in specifications(
            self.sheet, block.function, block.unit, block.value, block.range, block.resolution
        ):
            parts.include(spec, self.sheet, where)
        return parts


class _Positions:
    """Which element of a per-reading source each reading uses."""

    def __init__(self, series: Index, offset: int) -> None:
        self.series = series
        self.offset = offset
        self.scope = [int(series.min()), int(series.max())] if len(series) else []
        self.index: Index = np.arange(offset, offset + len(series))

    def first_alike(self, values: Floats) -> _Positions:
        """The positions with one element for equal readings of a series, which round alike."""
        alike = _Positions(self.series, self.offset)
        keys = values if self.scope[0] == self.scope[1] else values + 1j * self.series
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        alike.index = self.index[first][inverse]
        return alike


def error_leaf(size: int, unit: str, spread: Spread, shape: Distribution = NORMAL) -> Uncertain:
    """Zeros with errors, to add to values whose own errors have another distribution."""
    return leaf(np.zeros(size), parse_unit(unit).step.name, spread, distribution=shape)
