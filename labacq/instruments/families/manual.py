"""Any instrument that is read by eye: a display, a ruler or a needle."""

import math
import re
from typing import Any, ClassVar

from labacq.accuracy import fields
from labacq.errors import InputError
from labacq.instruments.base import Setup, range_rows, unit_of
from labacq.instruments.decoders.framing import valueless
from labacq.instruments.driver_files import Definition
from labacq.instruments.families.family import Checks, size_in, switch, unit_name
from labacq.instruments.families.typed import TypedInstrument, typed_quantity
from labacq.readings import Flag, Reading
from labacq.uncertainty.notation import format_quantity
from labacq.uncertainty.numbers import NUMBER, parse_number, parse_quantity
from labacq.uncertainty.units import convert, parse_unit

_RANGE = re.compile(r"range\s*=?\s*(.+)", re.IGNORECASE)
_DIVISIONS = re.compile(rf"({NUMBER})\s*div(?:isions?)?", re.IGNORECASE)
_OVERLOAD = re.compile(r"-?\.?[O0]\.?L\.?", re.IGNORECASE)
_OVER_RANGE = 1.25  # a display goes on somewhat beyond its nominal range


def _listed(value: object) -> list[Any]:
    return re.split(r"[;,]", value) if isinstance(value, str) else fields.several(value)


class ManualInstrument(TypedInstrument):
    """Takes `4.99`, `4.7 k`, `12 mV`, `OL`, `37.5 div` and, to change range, `range 10`."""

    setting_checks: ClassVar[Checks] = {
        "unit": unit_name,
        "ranges": _listed,
        "needle": switch,
        "null": switch,
    }

    @classmethod
    def check_setup(
        cls,
        definition: Definition,
        function: str | None,
        range: float | str | None,
        settings: dict[str, Any],
    ) -> Setup:
        function, nominal, settings = cls._free_setup(definition, function, range, settings)
        function = function or "other"
        unit = settings.setdefault("unit", unit_of(definition, function))
        rows = range_rows(definition, function)
        with fields.naming("ranges"):
            given = settings.pop("ranges", None) or [row["range"] for row in rows]
            ranges = sorted({size_in(each, unit) for each in given})
        if ranges:
            settings["ranges"] = ranges
            nominal = ranges[0] if nominal is None and len(ranges) == 1 else nominal
        if nominal is not None:
            nominal = _among(nominal, ranges, unit)
        elif settings.get("needle"):
            raise InputError(
                "an analogue meter's error depends on its range: give the range in use"
            )
        return Setup(function, nominal, settings)

    def _apply(self, setup: Setup) -> dict[str, Any]:
        self._function = setup.function or "other"
        self._range = setup.range or math.nan
        self._unit: str = setup.settings["unit"]
        self._unit_open = not self._unit and setup.range is None
        if "ranges" in setup.settings:  # kept with the run, so that a better range can be advised
            table = self.definition.setdefault("functions", {}).setdefault(self._function, {})
            table.setdefault("ranges", [{"range": each} for each in setup.settings["ranges"]])
        return super()._apply(setup)

    def _prompt(self) -> str:
        symbol = parse_unit(self._unit).symbol
        scale = format_quantity(self._range, self._unit) if self._range > 0 else ""
        known = ", ".join(filter(None, (symbol, scale and f"{scale} range")))
        # A bare number is in the channel's unit, but the display may show mV or kΩ.
        if (displayed := scale.partition(" ")[2]) not in ("", symbol):
            known += f"; for {displayed}, type the unit too"
        return f"{self._label or 'reading'}{f' ({known})' if known else ''}, or q to end: "

    def _parse_line(self, line: str) -> Reading | None:
        if not line:
            return None
        if change := _RANGE.fullmatch(line):
            ranges = self._settings.get("ranges", [])
            self._range = _among(size_in(change[1], self._unit), ranges, self._unit)
            return None
        if _OVERLOAD.fullmatch(line):
            overload = valueless(self._function, self._unit, Flag.OVERLOAD, line[0] == "-")
            return overload._replace(range=self._range)
        if self._unit_open:  # the first reading gives the unit
            self._unit, self._unit_open = parse_quantity(line)[1], False
        counted = _DIVISIONS.fullmatch(line)
        value, step = self._divisions(counted[1]) if counted else typed_quantity(line, self._unit)
        if self._settings.get("needle") and abs(value) > self._range:
            raise InputError(
                f'"{line}" is beyond the {format_quantity(self._range, self._unit)} range. '
                'If you changed range, say so first, as in "range 10"'
            )
        return self._on_display(Reading(value, self._function, self._unit, self._range, step))

    def _on_display(self, typed: Reading) -> Reading:
        """On a display whose ranges are known, the digits typed tell which range it was on."""
        rows = range_rows(self.definition, self._function)
        if not rows or not all("resolution" in row for row in rows):
            return typed
        size = convert(1.0, self._unit, unit_of(self.definition, self._function), difference=True)
        if typed.range > 0:
            if abs(typed.value) > _OVER_RANGE * typed.range:
                raise InputError(
                    f"it is beyond the {format_quantity(typed.range, self._unit)} range. Check "
                    'its unit; if you changed range, say so first, as in "range 60"'
                )
            rows = [row for row in rows if math.isclose(row["range"], typed.range * size)]
        else:
            # An autoranging meter is on the lowest range that holds the reading, or on the next.
            rows = [row for row in rows if abs(typed.value) * size <= row.get("max", row["range"])]
            for row in rows[:2]:
                if math.isclose(row["resolution"], typed.resolution * size):
                    return typed._replace(range=row["range"] / size)
        # A limit counts the display's digits, however many more were typed.
        finest = rows[0]["resolution"] / size if rows else 0.0
        return typed._replace(resolution=max(typed.resolution, finest))

    def _divisions(self, number: str) -> tuple[float, float]:
        if "divisions" not in self._accuracy or math.isnan(self._range):
            raise InputError("a reading in divisions needs the range and its number of divisions")
        return parse_number(number) * self._range / self._accuracy["divisions"], math.nan


def _among(nominal: float, ranges: list[float], unit: str) -> float:
    for known in ranges or [nominal]:
        if math.isclose(known, nominal):
            return known
    choices = ", ".join(format_quantity(known, unit) for known in ranges)
    raise InputError(f"there is no {format_quantity(nominal, unit)} range. Choose from: {choices}")
