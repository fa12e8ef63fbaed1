"""What simulated meters are connected to. All values are in base units."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from time import monotonic
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BaseModel, ConfigDict, Field

from labacq.simulation.meter import Meter
from labacq.simulation.supplies import MOST_VOLTS, SupplyDevice

Positive = Annotated[float, Field(gt=1e-15, lt=1e15)]


class BenchTable(BaseModel):
    """A table of a bench file."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)


class Circuit(ABC):
    """The physics of a bench, with one quantity that can be set: the set point."""

    Parameters: ClassVar[type[BenchTable]]
    measured: ClassVar[dict[str, str]]
    """For each instrument, the name in `truth` of what it measures."""
    units: ClassVar[dict[str, str]]
    """The unit of each name in `truth`."""
    set_point_unit: ClassVar[str]
    set_point_limits: ClassVar[tuple[float, float]]

    def __init__(self, parameters: Any, meters: Mapping[str, Meter]) -> None:
        self.given = parameters
        self.meters = meters
        self.set_point = 0.0

    @abstractmethod
    def truth(self) -> dict[str, float]:
        """The true values at this moment."""

    def input_of(self, role: str) -> float:
        return self.truth()[self.measured[role]]

    def turn_to(self, set_point: float) -> None:
        self.set_point = set_point

    def resistance_of(self, role: str, ideal: float) -> float:
        """A meter whose driver does not give its resistance is taken as ideal."""
        resistance = self.meters[role].resistance
        return resistance if resistance > 0 else ideal


class Powered(Circuit):
    """A circuit on a programmable source, whose voltage is the set point."""

    set_point_unit = "V"
    set_point_limits = (-MOST_VOLTS, MOST_VOLTS)
    source: SupplyDevice

    def turn_to(self, set_point: float) -> None:
        super().turn_to(set_point)
        self.source.turn_to(set_point)

    def load(self) -> float:
        """The resistance across the source."""
        return math.inf


class Resistor(Powered):
    """A resistor with an ammeter in series. Either meter loads what the other one reads."""

    class Parameters(BenchTable):
        resistance: Positive
        voltmeter_across: Literal["resistor", "source"] = "resistor"

    measured = {"voltmeter": "voltage", "ammeter": "current"}  # noqa: RUF012
    units = {  # noqa: RUF012
        "resistance": "ohm",
        "voltage": "V",
        "current": "A",
        "voltmeter_resistance": "ohm",
        "ammeter_resistance": "ohm",
    }

    def load(self) -> float:
        resistance: float = self.given.resistance
        voltmeter = self.resistance_of("voltmeter", math.inf)
        ammeter = self.resistance_of("ammeter", 0.0)
        if self.given.voltmeter_across == "resistor":
            return ammeter + _parallel(resistance, voltmeter)
        return _parallel(ammeter + resistance, voltmeter)

    def truth(self) -> dict[str, float]:
        resistance = self.given.resistance
        voltmeter = self.resistance_of("voltmeter", math.inf)
        ammeter = self.resistance_of("ammeter", 0.0)
        if self.given.voltmeter_across == "resistor":
            current = self.source.voltage() / self.load()
            voltage = current * _parallel(resistance, voltmeter)
        else:
            voltage = self.source.voltage()
            current = voltage / (ammeter + resistance)
        return {
            "resistance": resistance,
            "voltage": voltage,
            "current": current,
            "voltmeter_resistance": voltmeter,
            "ammeter_resistance": ammeter,
        }


class Comparison(Powered):
    """A meter and a better one across one source."""

    class Parameters(BenchTable):
        meter_gain_error: float = 0.0
        """Added to the meter's own errors, to make it fail its check: 0.001 reads 0.1 % high."""

    measured = {"meter": "voltage", "reference": "voltage"}  # noqa: RUF012
    units = {"voltage": "V"}  # noqa: RUF012

    def truth(self) -> dict[str, float]:
        return {"voltage": self.source.voltage()}

    def input_of(self, role: str) -> float:
        gain: float = 1 + self.given.meter_gain_error if role == "meter" else 1.0
        return gain * super().input_of(role)


class Pendulum(Circuit):
    """A point mass on a string, whose length is the set point, in small swings."""

    class Parameters(BenchTable):
        g: Positive

    measured = {"stopwatch": "period", "ruler": "length"}  # noqa: RUF012
    units = {"g": "m/s^2", "length": "m", "period": "s"}  # noqa: RUF012
    set_point_unit = "m"
    set_point_limits = (0.01, 100.0)

    def truth(self) -> dict[str, float]:
        period = math.tau * math.sqrt(self.set_point / self.given.g)
        return {"g": self.given.g, "length": self.set_point, "period": period}


class Spring(Circuit):
    """A spring beside a ruler. The set point is the mass that hangs on it."""

    class Parameters(BenchTable):
        stiffness: Positive
        rest_length: Positive
        g: Positive

    measured = {"ruler": "length"}  # noqa: RUF012
    units = {"stiffness": "N/m", "rest_length": "m", "g": "m/s^2", "length": "m"}  # noqa: RUF012
    set_point_unit = "kg"
    set_point_limits = (0.0, 100.0)

    def truth(self) -> dict[str, float]:
        given = self.given
        length = given.rest_length + self.set_point * given.g / given.stiffness
        return {**given.model_dump(), "length": length}


class Discharge(Circuit):
    """A capacitor charged to the set point. The first reading opens the switch, in real time."""

    class Parameters(BenchTable):
        resistance: Positive
        capacitance: Positive

    measured = {"voltmeter": "voltage"}  # noqa: RUF012
    units = {"resistance": "ohm", "capacitance": "F", "tau": "s", "voltage": "V"}  # noqa: RUF012
    set_point_unit = "V"
    set_point_limits = (-1000.0, 1000.0)
    _opened: float | None = None

    def turn_to(self, set_point: float) -> None:
        super().turn_to(set_point)
        self._opened = None

    def input_of(self, role: str) -> float:
        if self._opened is None:
            self._opened = monotonic()
        return super().input_of(role)

    def truth(self) -> dict[str, float]:
        load = _parallel(self.given.resistance, self.resistance_of("voltmeter", math.inf))
        tau = load * self.given.capacitance
        elapsed = 0.0 if self._opened is None else monotonic() - self._opened
        voltage = self.set_point * math.exp(-elapsed / tau)
        return {**self.given.model_dump(), "tau": tau, "voltage": voltage}


CIRCUITS: dict[str, type[Circuit]] = {
    "resistor": Resistor,
    "comparison": Comparison,
    "pendulum": Pendulum,
    "spring": Spring,
    "discharge": Discharge,
}


def _parallel(one: float, other: float) -> float:
    return 1 / (1 / one + 1 / other)
