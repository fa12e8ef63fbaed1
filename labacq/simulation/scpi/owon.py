"""The Owon XDM1041, with the quirks that its owners have reported."""

import math
from functools import partial
from time import monotonic

from labacq.simulation.meter import Measurement
from labacq.simulation.scpi import grammar
from labacq.simulation.scpi.base import Arguments, ScpiDevice
from labacq.simulation.scpi.grammar import Refusal
from labacq.simulation.scpi.multimeter import HEADERS

_NAMES = {
    "dcv": "VOLT",
    "acv": "VOLT AC",
    "dci": "CURR",
    "aci": "CURR AC",
    "res": "RES",
    "freq": "FREQ",
    "period": "PER",
    "temp": "TEMP",
    "cap": "CAP",
    "diode": "DIOD",
}
_RANGES = {
    "dcv": "50E-3 500E-3 5 50 500 1000",
    "acv": "500E-3 5 50 500 750",
    "dci": "500E-6 5E-3 50E-3 500E-3 5 10",
    "aci": "500E-6 5E-3 50E-3 500E-3 5 10",
    "res": "500 5E3 50E3 500E3 5E6 50E6",
    "cap": "50E-9 500E-9 5E-6 50E-6 500E-6 5E-3 50E-3",
}
_PREFIXES = {"-9": "n", "-6": "\xa6\xcc", "-3": "m", "": "", "3": "K", "6": "M"}
_UNITS = {"dcv": "V", "acv": "V", "dci": "A", "aci": "A", "res": "\xa6\xb8", "cap": "F"}
_SECONDS = {"S": 1.0, "M": 0.25, "F": 0.06}
_FALSE_FOR = 1.5
"""How long readings are false after a change, counted in readings at the slow speed."""


class OwonXdm1041(ScpiDevice):
    """When it is paced it runs free, repeats its latest reading, and sends false ones."""

    identity = "OWON,XDM1041,2{serial},V4.0.0,3"
    acknowledges = False
    """Whether it answers each command with three lines of OK, as early firmware does."""

    def declare(self) -> None:
        self.terminator = b"\r\n"
        self.ignore("*RST", "*OPC?", "SYSTem:ERRor[:NEXT]?", "CALCulate:STATe")
        self.ignore("TEMPerature:RTD:UNIT")
        for function in self.meter.functions:
            header = "TEMPerature:RTD" if function == "temp" else HEADERS.get(function, "-")
            self.on(f"CONFigure:{header}", partial(self._configure, function))
        self.on("FUNCtion?", lambda _: f'"{self._function_name()}"')
        self.on("AUTO", lambda _: setattr(self.meter, "auto", True))
        self.on("AUTO?", lambda _: str(int(self.meter.auto)))
        self.on("RANGE?", self._range_text)
        self.choice("RATE", "rate", "S", "M", "F")
        self.on("MEASure[1]?", self._latest)

    def power_on(self) -> None:
        super().power_on()
        self.meter.function = self.home_function
        self._shown = self.meter.measure()
        self._before = self._shown
        self._shown_at = self._changed_at = -math.inf

    def command(self, line: str) -> None:
        super().command(line)
        if self.acknowledges and "?" not in line:
            self.send(b"OK\nOK\nOK\n")

    def _function_name(self) -> str:
        return "CONT" if self.meter.function == "diode" else _NAMES[self.meter.function]

    def _configure(self, function: str, arguments: Arguments) -> None:
        fixed = function in _RANGES and arguments and arguments[0] != "AUTO"
        if fixed and arguments[0] not in _RANGES[function].split():
            raise Refusal(*grammar.ILLEGAL_VALUE)
        self.meter.function = function
        if fixed:
            self.meter.fix_range(float(arguments[0]))
        self._before, self._changed_at = self._shown, monotonic()
        self._shown = self.meter.measure()

    def _range_text(self, _: Arguments) -> str | None:
        meter = self.meter
        for text in _RANGES.get(meter.function, "").split():
            if math.isclose(float(text), meter.range.nominal):
                size, exponent = text.partition("E")[::2]
                return f"{size} {_PREFIXES[exponent]}{_UNITS[meter.function]}"
        return None

    def _latest(self, _: Arguments) -> str:
        now, slow = monotonic(), self.pace(_SECONDS["S"])
        if now - self._shown_at >= slow * _SECONDS[self.settings["rate"]]:
            before, (self._shown, self.fault) = self._shown, self.sample()
            self._shown_at = now
            if self._shown.range.nominal > 0 and self._shown.range != before.range:
                self._before, self._changed_at = before, now
        value = self._shown.value
        if now - self._changed_at < _FALSE_FOR * slow:
            value = _digits(self._before) * _multiplier(self._shown)
        return f"{value:.6E}" if math.isfinite(value) else "-1E+9" if value < 0 else "1E+9"


def _multiplier(measurement: Measurement) -> float:
    nominal = measurement.range.nominal
    return 10.0 ** math.floor(math.log10(nominal)) if nominal > 0 else 1.0


def _digits(measurement: Measurement) -> float:
    return measurement.value / _multiplier(measurement)
