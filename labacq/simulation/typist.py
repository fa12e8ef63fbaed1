"""A person who reads a scale or works a stopwatch, and types what they see."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from labacq.errors import InputError
from labacq.readings import FUNCTION_UNITS
from labacq.simulation.meter import Meter, Range
from labacq.uncertainty.units import convert

TYPED_PROTOCOLS = ("manual", "stopwatch")

_STOPWATCH_STEP = 0.01
_TIME_WORTH_TIMING = 2.0
_DIGITS_OF_A_DISPLAY = 4
_UNSTEADINESS_STEPS = 0.1
"""Parallax and a trembling pointer: enough to tip a reading that lies between two marks."""


class Typist:
    """Reads a scale to the nearest mark, and is late or early on a stopwatch's button."""

    def __init__(self, meter: Meter) -> None:
        self._meter = meter
        self._input_unit = meter.unit
        self._is_stopwatch = meter.definition["protocol"] == "stopwatch"
        if self._is_stopwatch and meter.value is None:
            meter.value = _TIME_WORTH_TIMING
        meter.noise_steps, meter.digits = _UNSTEADINESS_STEPS, _DIGITS_OF_A_DISPLAY

    def line(self, settings: Mapping[str, Any]) -> str:
        """The next line typed, given the instrument's function, range, unit and periods."""
        meter = self._meter
        function = settings.get("function") or meter.function
        if function != meter.function:
            meter.function = function
        # An input that has a unit of its own, as on a bench, is read in the unit of the scale.
        meter.unit = settings.get("unit") or self._input_unit or FUNCTION_UNITS.get(function, "")
        self._choose_scale(settings.get("range"), meter.unit)
        periods = settings.get("periods") or 1
        if isinstance(periods, bool) or not isinstance(periods, int) or periods < 1:
            raise InputError(f"periods must be a whole number from 1 up, not {periods!r}")
        level, source = meter.true_value(), meter.value
        meter.value = periods * convert(level, self._input_unit or meter.unit, meter.unit)
        try:
            value, _, scale, _ = meter.measure()
        finally:
            meter.value = source
        if math.isinf(value):
            return "OL" if value > 0 else "-OL"
        # Under autorange the digits tell the range, so 47.00 kΩ must not be typed as 47000.
        if meter.auto and scale.nominal > 0 and scale.resolution > 1:
            power = 3 * math.ceil(round(math.log10(scale.resolution)) / 3)
            return f"{_with_digits(value / 10**power, scale.resolution / 10**power)}e{power}"
        return _with_digits(value, scale.resolution)

    def _choose_scale(self, chosen: float | str | None, unit: str) -> None:
        meter, sheet = self._meter, self._meter.datasheet
        nominal = chosen if isinstance(chosen, int | float) else math.nan
        if any(each.nominal == nominal for each in meter.ranges):
            meter.fix_range(nominal)
        elif math.isnan(nominal):
            nominal = meter.range.nominal
        marks = (
            sheet.size("resolution", unit),
            sheet.size("division", unit),
            nominal / sheet.options.get("divisions", math.nan),
            _STOPWATCH_STEP if self._is_stopwatch else math.nan,
        )
        if meter.auto and meter.range.nominal > 0 and not any(step > 0 for step in marks):
            return  # a display whose ranges are known, and which chooses its own
        steps = (
            *marks,
            meter.range.resolution,
            10.0 ** (math.floor(math.log10(nominal)) - 3) if nominal > 0 else math.nan,
        )
        if step := next((step for step in steps if step > 0), None):
            step /= 2 if sheet.options.get("by_eye") == "quarter" else 1
            top = nominal if nominal > 0 else math.inf
            top = meter.range.max if meter.range.nominal == nominal else top
            meter.range, meter.auto = Range(nominal, step, top, meter.range.resistance), False


def _with_digits(value: float, resolution: float) -> str:
    """The value with its trailing zeros, which tell the resolution."""
    step = np.format_float_positional(resolution, precision=6, fractional=False)
    return f"{value:.{len(step.partition('.')[2].rstrip('0'))}f}"
