"""The simulated bench of a calibration: one level at the terminals of several meters.

Each range of each meter has the hidden errors that its seed gives it. The parameters add to those.
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, cast

from labacq.simulation.circuits import BenchTable
from labacq.simulation.device import Options
from labacq.simulation.meter import Meter
from labacq.simulation.simulator import Simulator
from labacq.simulation.supplies import PlainSource, SupplyDevice
from labacq.uncertainty.numbers import quantity_in

NAME = "calibration"
_SHUNTS = 1.0  # ohms: the ammeters in series
_HAND = 0.002  # the fraction by which a level set by hand, or an ordinary resistor, may be off


class Parameters(BenchTable):
    """What is wrong with the meter under test, on one `function` and `range` or else on all."""

    function: str | None = None
    range: str | float | None = None
    meter_gain_error: float = 0.0
    """0.01 reads 1 % high."""
    meter_offset: float = 0.0
    """In the function's unit."""
    drift: float = 0.0
    """The gain error that it gains in a year."""
    years: float = 0.0
    """For how long it has drifted."""


class CalibrationBench:
    """`meters` are the simulated instruments by name, and `under_test` names one of them."""

    def __init__(
        self, meters: Mapping[str, Meter], under_test: str, given: Parameters, seed: int
    ) -> None:
        self.source: Simulator | None = None
        self._meters = meters
        self._given = given
        self._seed = seed
        self._rng = random.Random(f"calibration {seed}")
        self._unit = ""
        self._function = ""
        self._level: Callable[[], float] = lambda: 0.0
        self._before = {name: meter.value for name, meter in meters.items()}
        for name, meter in meters.items():
            meter.value = partial(self._seen_by, meter) if name == under_test else self.true

    def true(self) -> float:
        """What is at the terminals now."""
        return self._level()

    def serve_source(self, definition: Mapping[str, Any] | None) -> str:
        """Start the supply of a driver, or else a plain source, and give its address."""
        meter = Meter(definition or {"name": "source"}, seed=self._seed)
        self.source = Simulator(meter, Options(), None if definition else PlainSource)
        terminals = cast(SupplyDevice, self.source.device)
        terminals.load = lambda: _SHUNTS if self._function == "dci" else 1e7
        self.source.serve()
        return self.source.resource

    def turn_dial(self, name: str, function: str, range: float) -> None:
        """Set a meter's dial and range, as its operator would."""
        meter = self._meters[name]
        meter.function = function
        if range:
            meter.fix_range(range)

    def set_frequency(self, frequency: float | None) -> None:
        """Give the signal a frequency, on which the meters' errors depend."""
        for meter in self._meters.values():
            meter.set_frequency(frequency)

    def connect_source(self, function: str, unit: str) -> None:
        """Put the source's output at the terminals."""
        assert self.source is not None
        self._function, self._unit = function, unit
        terminals = cast(SupplyDevice, self.source.device)
        self._level = lambda: terminals.voltage() / (_SHUNTS if function == "dci" else 1.0)

    def set_by_hand(self, function: str, unit: str, level: float) -> None:
        """Put about that level at the terminals."""
        self._hold(function, unit, level * (1 + self._rng.uniform(-_HAND, _HAND)))

    def connect_standard(self, name: str, function: str, unit: str, value: float, u: float) -> None:
        """Put a standard at the terminals. Its true value is drawn from `value` ± `u`."""
        miss = random.Random(f"{name} {function} {self._seed}").gauss(0, 1)
        self._hold(function, unit, value + u * miss)

    def close(self) -> None:
        """Give the meters their earlier inputs back, and stop the source."""
        self.set_frequency(None)
        for name, meter in self._meters.items():
            meter.value = self._before[name]
        if self.source:
            self.source.close()

    def _hold(self, function: str, unit: str, level: float) -> None:
        self._function, self._unit, self._level = function, unit, lambda: level

    def _seen_by(self, meter: Meter) -> float:
        given, level = self._given, self.true()
        if not self._function or given.function not in (None, self._function):
            return level
        if given.range is not None and not math.isclose(
            quantity_in(given.range, self._unit), meter.range.nominal
        ):
            return level
        return level * (1 + given.meter_gain_error + given.drift * given.years) + given.meter_offset
