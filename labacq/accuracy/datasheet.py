"""Which limit holds for a reading: a certificate's, the user's own, or the maker's."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from labacq.accuracy import certificates
from labacq.accuracy.fields import interval_days, naming
from labacq.accuracy.limits import NotGiven, parse_correction, parse_limit
from labacq.accuracy.options import check_options
from labacq.accuracy.rows import RowLookup
from labacq.accuracy.specification import Specification
from labacq.accuracy.table import read_table, same
from labacq.errors import InputError, unknown
from labacq.notices import option, warning
from labacq.readings.functions import FUNCTION_UNITS
from labacq.uncertainty.distributions import normal, parse_distribution
from labacq.uncertainty.numbers import parse_quantity, quantity_in
from labacq.uncertainty.units import conversion, convert, parse_unit

USUAL_OVERRANGE = 1.2
"""Many meters read up to this many times their range."""

_WIDEST_OVERRANGE = 2.0  # a display with a half digit may show 1.999 on its range of 1
_TIMED = ("freq", "period", "interval", "timestamp")
_A_TIME_BASE = option("time_base", "2 ppm")
_LABORATORY = (18.0, 28.0)  # in °C, for a table that names no band
_TABLE_ONLY = ("temperature", "frequency", "crest_factor")


class Range(NamedTuple):
    """A range in the function's usual unit: its name, its last digit and its highest reading."""

    nominal: float
    resolution: float
    top: float


class Datasheet:
    """The limits of one instrument, as set up and as its user describes it.

    A limit that cannot be worked out is a gap in the specification, so that no reading is ever
    refused over it. With `strict`, where no reading is at stake, it is an error.
    """

    def __init__(
        self,
        definition: Mapping[str, Any],
        settings: Mapping[str, Any] | None = None,
        options: Mapping[str, Any] | str | None = None,
        strict: bool = False,
    ) -> None:
        self.definition = definition
        self.settings = settings or {}
        self.options = check_options(options)
        self.strict = strict
        self.table = read_table(definition)
        self.periods = self.settings.get("periods") or 1
        intervals = {name for own in self.table.functions.values() for name in own.intervals}
        asked = self.options.get("interval")
        if asked and intervals and asked not in intervals and not self._replaced:
            raise unknown("calibration interval", asked, sorted(intervals, key=interval_days))

    @property
    def _replaced(self) -> bool:
        return bool(self.options.keys() & {"accuracy", "certificate"})

    def ranges(self, function: str) -> list[Range]:
        """The function's ranges, lowest first."""
        listed = self.definition.get("functions", {}).get(function, {}).get("ranges", ())
        found = [
            Range(row["range"], row.get("resolution") or math.nan, row.get("max") or row["range"])
            for row in listed
        ]
        if not found and function in self.table.functions:
            found = [Range(size, math.nan, size) for size in self.table.functions[function].ranges]
        return sorted(found)

    def size(self, option: str, unit: str) -> float:
        """An option such as the resolution, in `unit`; NaN if it was not given."""
        if option not in self.options:
            return math.nan
        with naming(option):
            given = self.options[option]
            if isinstance(given, str) and parse_unit(unit).offset:
                size, own = parse_quantity(given)
                return convert(size, own or unit, unit, difference=True)
            return quantity_in(given, unit)

    def specify(
        self,
        function: str,
        unit: str,
        value: ArrayLike,
        range: float = math.nan,
        resolution: float = math.nan,
    ) -> Specification:
        """The limit of finite readings that share a range and a resolution."""
        spec = Specification(function, unit, np.asarray(value, np.float64), range, resolution)
        with self.tolerating(spec.void):
            self._complete(spec)
            self._fill(spec)
        if "linearity" in self.options:
            with self.tolerating(lambda why: spec.notices.append(warning("option-not-used", why))):
                self._state_linearity(spec)
        return spec

    @contextmanager
    def tolerating(self, record: Callable[[str], None]) -> Iterator[None]:
        """Record an error in the user's description rather than raise it, unless strict."""
        try:
            yield
        except InputError as error:
            if self.strict:
                raise
            record(str(error))

    def range_of(self, function: str, unit: str, value: ArrayLike, range: ArrayLike) -> Any:
        """The range of each reading: as recorded, else as set, else the lowest that holds it."""
        absent = ~(np.asarray(range) > 0)
        if not absent.any() or function in _TIMED:
            return range
        if chosen := self._set_range(function):
            return np.where(absent, quantity_in(chosen, unit), range)
        factor = _to_usual(function, unit)
        ranges = self.ranges(function)
        if not ranges or not factor:
            return range
        lowest = np.searchsorted([row.top for row in ranges], np.abs(value) * factor)
        nominal = np.array([*(row.nominal / factor for row in ranges), math.nan])
        return np.where(absent, nominal[lowest], range)

    def infers_range(self, function: str) -> bool:
        """Whether the range of a reading that has none is inferred from its value."""
        limited = self._replaced or function in self.table.functions
        unset = function not in _TIMED and not self._set_range(function)
        return limited and unset and len(self.ranges(function)) > 1

    def count_beyond(self, function: str, values: ArrayLike, range: float) -> int:
        """How many readings are larger than the meter can show on that range."""
        if function in _TIMED:  # the range is that of the input's voltage
            return 0
        tops = [row.top for row in self.ranges(function) if same(row.nominal, range)]
        top = max(range * USUAL_OVERRANGE, *tops) if tops else range * _WIDEST_OVERRANGE
        return int(np.count_nonzero(np.abs(values) > top * (1 + 1e-9)))  # 3 × 1.2 is below 3.6

    def _set_range(self, function: str) -> str | float | None:
        chosen: str | float | None = self.settings.get("range")
        applies = chosen != "auto" and self.settings.get("function", function) == function
        return chosen if applies else None

    def _complete(self, spec: Specification) -> None:
        if "resolution" in self.options:
            spec.resolution = self.size("resolution", spec.unit) / self.periods
        elif not spec.resolution > 0 and (factor := _to_usual(spec.function, spec.unit)):
            rows = (r for r in self.ranges(spec.function) if same(r.nominal, spec.range * factor))
            spec.resolution = next((row.resolution / factor for row in rows), math.nan)

    def _fill(self, spec: Specification) -> None:
        certificate = certificates.entry_for(spec, self.options)
        if correction := certificate.get("correction", self.options.get("correction")):
            a, b = parse_correction(correction).terms(spec.unit)
            spec.correction = a * spec.value + b
        self._add_reaction(spec)
        if certificate:
            spec.source, spec.certified = "the calibration certificate", True
            spec.distribution = normal(certificate.get("k", 2))
            spec.add(parse_limit(certificate["uncertainty"]))
            low, high = self.table.temperature or _LABORATORY
            if not low <= self.options.get("temperature", low) <= high:
                text = "the certificate's uncertainty is not widened for the temperature"
                spec.notices.append(warning("option-not-used", text))
            return
        if "accuracy" in self.options:
            self._fill_own(spec)
        else:
            self._fill_makers(spec)
        certificates.explain_absence(spec, self.options)
        if "distribution" in self.options:
            spec.distribution = parse_distribution(self.options["distribution"])

    def _state_linearity(self, spec: Specification) -> None:
        with naming("linearity"):
            spec.state_linearity(parse_limit(self.options["linearity"]))

    def _fill_own(self, spec: Specification) -> None:
        spec.source = "given by the user"
        limit = parse_limit(self.options["accuracy"])
        if not limit.parts and not spec.resolution > 0:
            raise NotGiven(f"the resolution is not known: give it with {option('resolution')}")
        spec.add(limit)
        if limit.parts and not (spec.b or spec.resolution > 0 or spec.value.all()):
            text = "the limit has no floor, so it gives a reading of 0 no error"
            spec.notices.append(warning("no-floor", text))
        if "time_base" in self.options:
            self._add_time_base(spec, self.options["time_base"])
        if unused := [name.replace("_", " ") for name in _TABLE_ONLY if name in self.options]:
            text = f"your own limit is not widened for the {' or '.join(unused)}"
            spec.notices.append(warning("option-not-used", text))

    def _fill_makers(self, spec: Specification) -> None:
        table, timed = self.table, spec.function in (*_TIMED, "other")
        spec.source, spec.distribution = table.source or "given by the user", table.distribution
        time_base = self.options.get("time_base", table.time_base) if timed else ""
        if spec.function in table.functions:
            self._fill_rows(spec)
        elif not time_base and not self._scale_alone:
            if timed and table.needs_time_base:
                spec.void(f"its time base is not known: give it, as in {_A_TIME_BASE}")
            else:
                spec.void(f"its table has no {spec.function} limits" if table.functions else "")
            return
        if time_base:
            self._add_time_base(spec, time_base)
        elif timed and table.needs_time_base:
            spec.partial = True
            text = (
                "the time base's error is missing from the uncertainty, and is usually the largest "
                f"part: give its limit, as in {_A_TIME_BASE}"
            )
            spec.notices.append(warning("no-time-base", text))

    @property
    def _scale_alone(self) -> bool:
        """Whether the user describes a bare scale or display, which has no maker's limit."""
        typed = self.definition.get("protocol", "manual") == "manual"
        classed = self.definition.get("manual", {}).get("needle")
        return (
            typed
            and not classed
            and bool(self.options.keys() & {"resolution", "division", "divisions"})
        )

    def _fill_rows(self, spec: Specification) -> None:
        usual = FUNCTION_UNITS[spec.function]
        lookup = RowLookup(
            self.table, self.table.functions[spec.function], self.settings, self.options
        )
        factor = _to_usual(spec.function, spec.unit)
        if not factor:
            raise InputError(f"its {spec.function} limits are for readings in {usual}")
        scaled = Specification(
            spec.function,
            usual or spec.unit,
            spec.value * factor,
            spec.range * factor,
            spec.resolution * factor,
        )
        lookup.fill(scaled)
        spec.parts += [part._replace(b=part.b / factor) for part in scaled.parts]
        spec.noise = np.hypot(spec.noise, scaled.noise / factor)
        spec.linearity = scaled.linearity / factor
        spec.known, spec.gaps = scaled.known, scaled.gaps
        spec.notices += scaled.notices

    def _add_time_base(self, spec: Specification, limit: str) -> None:
        own = "time_base" in self.options
        spec.add(parse_limit(limit), "time base, given by the user" if own else "time base")

    def _add_reaction(self, spec: Specification) -> None:
        seconds = self.options.get("reaction_time", self.table.reaction_time)
        if seconds and parse_unit(spec.unit or "s").dimension == parse_unit("s").dimension:
            spec.noise = seconds / self.periods / parse_unit(spec.unit).scale
            spec.noise_name = "reaction time"


def _to_usual(function: str, unit: str) -> float:
    """The factor from `unit` to the function's usual unit, or 0 if no factor does that."""
    usual = FUNCTION_UNITS.get(function, "")
    if unit == usual or not unit or not usual:
        return 1.0
    try:
        factor, shift = conversion(parse_unit(unit), parse_unit(usual))
    except InputError:
        return 0.0
    return 0.0 if shift else factor
