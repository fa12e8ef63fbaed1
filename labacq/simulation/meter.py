"""The physical meter behind every simulated protocol: errors, noise, ranges and overload."""

import math
import random
import zlib
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labacq.accuracy.certificates import without_conditions
from labacq.accuracy.datasheet import Datasheet
from labacq.errors import InputError, unknown
from labacq.readings import FUNCTION_UNITS
from labacq.simulation.imperfection import FLOORS, Imperfection

Input = float | Callable[[], float] | None
"""The true value at a meter's terminals. None: something that suits the function and range."""

_TYPICAL = {
    "dci": 1.5e-3,
    "aci": 0.15,
    "acdci": 0.15,
    "res": 4700.0,
    "fres": 4700.0,
    "continuity": 2.5,
    "conductance": 25e-9,
    "diode": 0.62,
    "cap": 470e-9,
    "freq": 1000.0,
    "duty": 50.0,
    "period": 1e-3,
    "interval": 2.0,
    "temp": 23.0,
}
_TYPICAL_OTHERWISE = 5.0
_ANY_FUNCTION = dict.fromkeys(("other", *FUNCTION_UNITS))
_RECTIFIED = frozenset(name for name in FUNCTION_UNITS if name.startswith("ac"))
_QUIET_NPLC = 10.0
_STEP_DOWN_BELOW = 0.1
_HIGH_IMPEDANCE = 1e10
_HUGE = 1e30
"""Any input this large is an overload, even where there is no range."""


class Range(NamedTuple):
    """One range, in base units. What the driver file does not give is NaN."""

    nominal: float
    resolution: float
    max: float
    resistance: float


_NO_RANGE = Range(math.nan, math.nan, math.inf, math.nan)


class Measurement(NamedTuple):
    """One reading before any protocol has spelt it."""

    value: float
    """A whole number of steps of the resolution, or ±inf for an overload."""
    function: str
    range: Range
    auto: bool


class Meter:
    """One instrument. Its hidden errors are drawn from its label, so one seed is one meter."""

    digits = 7
    """Significant digits on a function that has no ranges, such as frequency."""
    noise_steps = 0.6
    """The noise's standard deviation in steps of the last digit, at 10 PLC or more."""
    unit: str | None = None
    """The unit of the input, where it is not the function's usual one."""

    def __init__(
        self,
        definition: Mapping[str, Any],
        *,
        seed: int = 0,
        role: str = "",
        value: Input = None,
        function: str | None = None,
        accuracy: Mapping[str, Any] | str | None = None,
        floor: str = FLOORS[0],
    ) -> None:
        if floor not in FLOORS:
            raise unknown("shape of floor", floor, FLOORS)
        if isinstance(seed, bool) or not isinstance(seed, int | np.integer):
            raise InputError(f"seed must be a whole number, not {seed!r}")
        self.definition = dict(definition)
        name = definition.get("name") or definition.get("model", "")
        self.label = "-".join(part for part in ("sim", role, name, str(seed)) if part)
        self.datasheet = Datasheet(definition, options=accuracy)
        self.functions: tuple[str, ...] = tuple(definition.get("functions") or _ANY_FUNCTION)
        self.floor = floor
        self.nplc = _QUIET_NPLC
        self.high_impedance = False
        self.shunted = False
        """The input is short-circuited inside the meter, as by a picoammeter's zero check."""
        self.value = value
        self._rng = random.Random(f"{self.label} noise")
        self._ranges: dict[str, tuple[Range, ...]] = {}
        self.function = function or self.functions[0]

    @property
    def datasheet(self) -> Datasheet:
        """The limits that its hidden errors keep. Setting it draws the errors again."""
        return self._datasheet

    @datasheet.setter
    def datasheet(self, datasheet: Datasheet) -> None:
        self._datasheet = datasheet
        self._draw_within(without_conditions(datasheet.options))

    def _draw_within(self, options: Mapping[str, Any]) -> None:
        self._limits = Datasheet(self.definition, options=options)
        self._imperfections: dict[tuple[str, float], Imperfection] = {}

    def set_frequency(self, frequency: float | None) -> None:
        """Draw the errors for this frequency's band; with None, for the band of its options."""
        options = without_conditions(self.datasheet.options)
        options |= {"frequency": frequency} if frequency else {}
        if options.get("frequency") != self._limits.options.get("frequency"):
            self._draw_within(options)

    @property
    def serial_number(self) -> str:
        """Seven digits that go with the label."""
        return str(1_000_000 + zlib.crc32(self.label.encode()) % 9_000_000)

    @property
    def value(self) -> Input:
        return self._value

    @value.setter
    def value(self, value: Input) -> None:
        self._value = value if value is None or callable(value) else _level(value)

    @property
    def function(self) -> str:
        """Setting it turns the dial: the meter autoranges afresh, from the top."""
        return self._function

    @function.setter
    def function(self, function: str) -> None:
        ranges = self.ranges_of(function)
        self._function, self.ranges, self.range, self.auto = function, ranges, ranges[-1], True

    def ranges_of(self, function: str) -> tuple[Range, ...]:
        """Smallest first. A function without ranges has one whose nominal value is NaN."""
        if function not in self.functions:
            raise unknown("function", function, self.functions)
        if function not in self._ranges:  # kept, since a range with a NaN equals only itself
            rows = self.definition.get("functions", {}).get(function, {}).get("ranges")
            self._ranges[function] = tuple(sorted(map(_range, rows))) if rows else (_NO_RANGE,)
        return self._ranges[function]

    def fix_range(self, nominal: float) -> None:
        """Stop autoranging, on the range with this nominal value."""
        for candidate in self.ranges:
            if math.isclose(candidate.nominal, nominal):
                self.range, self.auto = candidate, False
                return
        known = (f"{each.nominal:g}" for each in self.ranges if each is not _NO_RANGE)
        raise unknown("range", f"{nominal:g}", known)

    @property
    def resistance(self) -> float:
        """What the meter puts into a circuit on the range in use; NaN if that is not known."""
        switched = self.high_impedance and self._function == "dcv" and self.range.nominal <= 10
        return _HIGH_IMPEDANCE if switched else self.range.resistance

    def true_value(self) -> float:
        """What a perfect meter would read now."""
        value = self._value
        if value is None:
            return self._typical()
        return value if isinstance(value, float) else _level(value())

    def measure(self) -> Measurement:
        """Take one reading."""
        level, in_use = self._settle()
        value = math.copysign(math.inf, level)
        if abs(level) < min(2 * in_use.max, _HUGE):
            steps = round(self._rng.gauss(*self._analogue(level, in_use)) / in_use.resolution)
            if self.range is _NO_RANGE and abs(steps) >= 10**self.digits:
                # Its errors took a level just below a power of ten above it: the point moves.
                in_use = in_use._replace(resolution=10 * in_use.resolution)
                steps = round(steps / 10)
            multiply, divide = _step(in_use.resolution)
            shown = steps * multiply / divide
            value = shown if abs(shown) <= in_use.max else value
        if self._function in _RECTIFIED:
            value = abs(value)
        return Measurement(value, self._function, in_use, self.auto)

    def measure_many(self, n: int) -> NDArray[np.float64]:
        """The values of `n` readings in a row."""
        if n < 32 or callable(self._value):
            return np.array([self.measure().value for _ in range(n)])
        level, in_use = self._settle()
        overload = math.copysign(math.inf, level)
        values = np.full(n, overload)
        if abs(level) < min(2 * in_use.max, _HUGE):
            generator = np.random.default_rng(self._rng.getrandbits(64))
            analogue = generator.normal(*self._analogue(level, in_use), n)
            multiply, divide = _step(in_use.resolution)
            values = np.rint(analogue / in_use.resolution) * multiply / divide
            values[np.abs(values) > in_use.max] = overload
        return np.abs(values) if self._function in _RECTIFIED else values

    def _settle(self) -> tuple[float, Range]:
        """Autorange. The input is read again on each range, whose resistance may change it."""
        level = 0.0 if self.shunted else self.true_value()
        for _ in self.ranges if self.auto else ():
            size, in_use = abs(level), self.range
            if _STEP_DOWN_BELOW * in_use.nominal <= size <= in_use.max:
                break
            at = self.ranges.index(in_use)
            if size > in_use.max and at + 1 < len(self.ranges):
                self.range = self.ranges[at + 1]
            elif at > 0 and size <= self.ranges[at - 1].max:
                self.range = self.ranges[at - 1]
            else:
                break
            if self.range.resistance != in_use.resistance and self.range.resistance > 0:
                level = 0.0 if self.shunted else self.true_value()
        if self.range is _NO_RANGE:
            step = _decade(level) * 10.0 ** (1 - self.digits)
            return level, _NO_RANGE._replace(resolution=step)
        return level, self.range

    def _analogue(self, level: float, in_use: Range) -> tuple[float, float]:
        """The mean and standard deviation of what reaches the converter."""
        imperfection = self._imperfection(level, in_use)
        steps = self.noise_steps * math.sqrt(max(_QUIET_NPLC / self.nplc, 1.0))
        noise = math.hypot(steps * in_use.resolution, imperfection.noise)
        return level + imperfection.error(level), noise

    def _imperfection(self, level: float, in_use: Range) -> Imperfection:
        # Without ranges, a datasheet's limit may still depend on the size of the reading.
        span = 10 * _decade(level) if math.isnan(in_use.nominal) else in_use.nominal
        function = self._function
        if (found := self._imperfections.get((function, span))) is None:
            limit = partial(
                self._limits.specify,
                function,
                FUNCTION_UNITS.get(function, "") if self.unit is None else self.unit,
                range=in_use.nominal,
                resolution=in_use.resolution,
            )
            key = f"{self.label} {function} {in_use.nominal:g}"
            found = Imperfection.within(limit, key, span, self.floor)
            self._imperfections[function, span] = found
        return found

    def _typical(self) -> float:
        typical = _TYPICAL.get(self._function, _TYPICAL_OTHERWISE)
        lowest, highest = (self.ranges[0], self.ranges[-1]) if self.auto else (self.range,) * 2
        if typical < _STEP_DOWN_BELOW * lowest.nominal:
            return lowest.nominal / 2
        return highest.nominal / 2 if typical > highest.nominal else typical


def _range(row: Mapping[str, float]) -> Range:
    nominal = float(row["range"])
    return Range(
        nominal,
        row.get("resolution") or _decade(nominal) * 1e-6,
        row.get("max") or nominal,
        row.get("resistance") or row.get("burden", math.nan) / nominal,
    )


@lru_cache(maxsize=256)
def _step(resolution: float) -> tuple[float, float]:
    """The resolution as a fraction, so that a reading is the float nearest its decimal digits."""
    return (resolution, 1.0) if resolution >= 1 else (1.0, float(f"{1 / resolution:.12g}"))


def _decade(level: float) -> float:
    """The power of ten at or below |level|."""
    return 10.0 ** math.floor(math.log10(abs(level))) if abs(level) > 1 / _HUGE else 1.0


def _level(value: Any) -> float:
    """A checked input. ±inf is allowed, since that is an open circuit to an ohmmeter."""
    if isinstance(value, bool) or not isinstance(value, float | Real) or value != value:
        raise InputError(f"a simulated input must be a number in base units, not {value!r}")
    return float(min(max(value, -_HUGE), _HUGE))
