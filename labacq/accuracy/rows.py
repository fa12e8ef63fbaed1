"""Applying a driver's table: the row, the interval, the temperature and the adders."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from labacq.accuracy.fields import interval_days
from labacq.accuracy.limits import Limit, NotGiven
from labacq.accuracy.specification import Numbers, Part, Specification
from labacq.accuracy.table import ANY_INTERVAL, AccuracyTable, Adder, FunctionTable, Row, Span
from labacq.notices import note, option, warning
from labacq.uncertainty.notation import format_quantity

USUAL_INTERVAL = "1y"
_USUAL_FREQUENCY = 1000.0
_NEAR_ZERO = 1e-30
_ROOMS = (0.0, 40.0)  # in °C; outside it, a table without an operating range gives a warning


def band_text(band: Span) -> str:
    """A band of frequencies as people write it."""
    return " to ".join(format_quantity(edge, "Hz") for edge in band)


@dataclass(frozen=True)
class RowLookup:
    """One function's table, under the conditions of a run. Readings are in the table's unit."""

    table: AccuracyTable
    own: FunctionTable
    settings: Mapping[str, Any]
    options: Mapping[str, Any]

    def fill(self, spec: Specification) -> None:
        """Put the maker's limit into `spec`."""
        rows = [row for row in self.own.rows if row.covers(spec.range) and not row.unknown]
        if not rows:
            where = "a reading beyond its ranges"
            if spec.range > 0:
                where = f"the {format_quantity(spec.range, spec.unit)} range"
            spec.void(f"its table has no {spec.function} limit for {where}")
            return
        frequency = self._frequency(spec, rows)
        for row, chosen in self._choose(spec, rows, frequency):
            self._apply_row(spec, row, chosen)
        facts = self._facts(spec, frequency)
        for adder in self.own.adders:
            applies = adder.holds(facts)
            if np.any(applies):
                _apply_adder(spec, adder, applies)
        allows_for_crest = any("crest_factor" in adder.when for adder in self.own.adders)
        if facts["crest_factor"] and spec.function.startswith("ac") and not allows_for_crest:
            text = (
                "its table has no term for a crest factor, so this limit is a sine's and may be "
                "far too small"
            )
            spec.notices.append(warning("crest-factor-not-covered", text))

    def _frequency(self, spec: Specification, rows: list[Row]) -> Numbers:
        if spec.function == "freq":
            return np.abs(spec.value)
        if spec.function == "period":
            return 1 / np.maximum(np.abs(spec.value), _NEAR_ZERO)
        bands = [row.band for row in rows if row.band]
        if "frequency" in self.options or not bands:
            return self.options.get("frequency")
        band = min(bands, key=lambda b: max(b[0] - _USUAL_FREQUENCY, _USUAL_FREQUENCY - b[1]))
        assumed = _USUAL_FREQUENCY if band[0] < _USUAL_FREQUENCY < band[1] else sum(band) / 2
        text = (
            f"the signal's frequency was not given, so {format_quantity(assumed, 'Hz')} is assumed "
            f"(the band from {band_text(band)}); give it with {option('frequency')}"
        )
        spec.notices.append(warning("frequency-assumed", text, frequency=assumed))
        return assumed

    def _choose(
        self, spec: Specification, rows: list[Row], frequency: Numbers
    ) -> list[tuple[Row, Numbers]]:
        """Each row in use, with the readings it is for.

        A frequency on the edge of two bands lies in both, so the tighter limit holds.
        """
        if not rows[0].band:
            return [(rows[0], True)]
        chosen = []
        left: Numbers = np.True_
        for row in sorted(rows, key=lambda row: _tightness(row, spec)):
            low, high = row.band or (0, math.inf)
            inside = left & (frequency >= low) & (frequency <= high)
            if inside.any():
                chosen.append((row, inside))
                left = left & ~inside
        edges = [edge for row in rows for edge in row.band or ()]
        spec.void(
            f"its {spec.function} limits hold only from {band_text((min(edges), max(edges)))}", left
        )
        return chosen

    def _apply_row(self, spec: Specification, row: Row, chosen: Numbers) -> None:
        interval = self._interval(spec, row)
        if interval is None:
            spec.void(f"its table has no {self.options['interval']} limit here", chosen)
            return
        conditions = [] if interval == ANY_INTERVAL else [interval]
        reason = ", ".join([*conditions, band_text(row.band)] if row.band else conditions)
        if row.over_gate:
            self._apply_gated(spec, row.limits[interval], row.noise, chosen)
        else:
            spec.add(row.limits[interval], reason, chosen)
            if row.noise:
                a, b = row.noise.terms(spec.unit, spec.range, spec.resolution)
                spec.noise = spec.noise + (a * np.abs(spec.value) + b) * chosen
        if row.caution:
            spec.notices.append(warning("limit-doubtful", row.caution))
        if row.linearity:
            spec.state_linearity(row.linearity, chosen)
        if "temperature" in self.options:
            self._apply_temperature(spec, row, chosen)

    def _interval(self, spec: Specification, row: Row) -> str | None:
        """The interval asked for, else the next longer one, whose limit holds all the more."""
        asked = self.options.get("interval", USUAL_INTERVAL)
        usable = [name for name in row.limits if name != ANY_INTERVAL]
        if _degrees_outside(self.options.get("temperature"), self.table.temperature_24h):
            usable = [name for name in usable if name != "24h"]
        if asked in usable:
            return str(asked)
        if ANY_INTERVAL in row.limits:
            return ANY_INTERVAL
        longer = [name for name in usable if interval_days(name) >= interval_days(asked)]
        if not longer and "interval" in self.options:
            return None
        used = min(longer, key=interval_days) if longer else max(row.limits, key=interval_days)
        text = f"no {asked} limit holds here, so the {used} limit is used"
        # A longer interval's limit is safe. A shorter one's may be too small.
        tell = note if longer else warning
        spec.notices.append(tell("other-interval", text, asked=asked, used=used))
        return used

    def _apply_gated(
        self, spec: Specification, limit: Limit, noise: Limit | None, chosen: Numbers
    ) -> None:
        gate = self.settings.get("gate")
        if not isinstance(gate, int | float) or not gate > 0:
            how = option("setting", "gate=0.1")
            raise NotGiven(f"the limit depends on the gate time: give it, as in {how}")
        reason = f"over a gate of {format_quantity(gate, 's')}"
        spec.parts.append(Part(str(limit), reason, limit.terms("s")[1] / gate * chosen, 0.0))
        if noise:
            spec.noise = spec.noise + noise.terms("s")[1] / gate * np.abs(spec.value) * chosen

    def _apply_temperature(self, spec: Specification, row: Row, chosen: Numbers) -> None:
        temperature = self.options["temperature"]
        band = self.own.temperature or self.table.temperature
        if band is None:
            text = "its table names no temperatures, so the one given is not used"
            spec.notices.append(warning("option-not-used", text))
            return
        degrees = _degrees_outside(temperature, band)
        widest = self.table.operating if row.per_degree else band
        if widest and _degrees_outside(temperature, widest):
            spec.void(f"its limits hold only from {widest[0]:g} to {widest[1]:g} °C", chosen)
        elif degrees and row.per_degree:
            reason = f"× {degrees:g} °C outside {band[0]:g} to {band[1]:g} °C"
            spec.add(row.per_degree, reason, degrees * chosen)
            if not widest and _degrees_outside(temperature, _ROOMS):
                text = f"its table does not say whether the meter works at {temperature:g} °C"
                spec.notices.append(warning("limit-doubtful", text, temperature=temperature))

    def _facts(self, spec: Specification, frequency: Numbers) -> dict[str, Any]:
        size = np.abs(spec.value)
        numeric = {key: self.settings.get(key) for key in ("nplc", "gate")}
        return {
            **{key: value for key, value in numeric.items() if isinstance(value, int | float)},
            "autozero": self.settings.get("autozero"),
            "ac_filter": self.settings.get("ac_filter"),
            "speed": self.settings.get("speed"),
            "null": self.settings.get("null", False),
            "crest_factor": self.options.get("crest_factor"),
            "range": spec.range,
            "reading": size,
            # Rounded, so that 0.05 V on the 1 V range is exactly 5 % of it.
            "fraction": np.round(size / spec.range, 12) if spec.range > 0 else None,
            "counts": np.round(spec.range / spec.resolution) if spec.resolution > 0 else None,
            "frequency": frequency,
            "volt_hertz": None if frequency is None else size * frequency,
        }


def _apply_adder(spec: Specification, adder: Adder, applies: Numbers) -> None:
    if adder.unspecified:
        spec.void(f"the maker gives no limit for {adder.reason}", applies)
    elif adder.add is None:
        spec.notices.append(warning("limit-doubtful", f"at {adder.reason}, {adder.caution}"))
    elif adder.per_unit_over is None:
        spec.add(adder.add, f"for {adder.reason}", applies)
    else:
        # What grows with the reading is a gain error, even where the maker writes it in volts.
        size = np.maximum(np.abs(spec.value), _NEAR_ZERO)
        excess = np.maximum(size - adder.per_unit_over, 0) * applies
        a, b = adder.add.terms(spec.unit, spec.range, spec.resolution)
        spec.parts.append(Part(str(adder.add), f"for {adder.reason}", (a + b / size) * excess, 0.0))


def _tightness(row: Row, spec: Specification) -> tuple[float, float]:
    limit = row.limits.get(USUAL_INTERVAL) or next(iter(row.limits.values()))
    return limit.terms("s" if row.over_gate else spec.unit, spec.range, spec.resolution)


def _degrees_outside(temperature: float | None, band: Span | None) -> float:
    if temperature is None or band is None:
        return 0.0
    return max(band[0] - temperature, temperature - band[1], 0.0)
