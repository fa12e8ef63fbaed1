"""Handheld meters with 14-byte frames: ES51922, FS9721 and Metex."""

import math

from labacq.instruments.decoders import es51922, fs9721
from labacq.readings import FUNCTION_UNITS
from labacq.simulation.device import Device, Options
from labacq.simulation.families.display import FAST_STREAM, show, step_exponent
from labacq.simulation.meter import Measurement, Meter

_COUPLED = ("dcv", "acv", "dci", "aci")


class Es51922Device(Device):
    """Sends what a 7O1 port delivers: no parity bit."""

    def __init__(self, meter: Meter, options: Options) -> None:
        super().__init__(meter, options)
        self.period = self.pace(0.5, FAST_STREAM)

    def tick(self) -> None:
        self.report(self.encode)

    @staticmethod
    def encode(measurement: Measurement) -> bytes:
        function, exponent = measurement.function, step_exponent(measurement)
        kind = function[2:] if function in _COUPLED else "freq" if function == "duty" else function
        code, exponents = next(
            (code, exponents)
            for code, (name, exponents) in es51922.MODES.items()
            if name == kind and exponent in exponents
        )
        overload = math.isinf(measurement.value)
        # Like the real chip, send plausible digits with an overload.
        counts = 22_580 if overload else round(abs(measurement.value) / 10.0**exponent)
        status = (function == "duty") << 3 | (measurement.value < 0) << 2 | overload
        coupling = {"dc": 0b1000, "ac": 0b0100}.get(function[:2], 0)
        digits = map(int, f"{counts:05d}")
        modes = (code, status, 0, 0, coupling | measurement.auto << 1, 0)
        return bytes(0x30 | n for n in (exponents.index(exponent), *digits, *modes)) + b"\r\n"


class Fs9721Device(Device):
    terminator = b""

    _CODES = {shown: code for code, shown in fs9721.SEGMENTS.items()}  # noqa: RUF012
    _PREFIXES = {power: name for name, power in fs9721.PREFIXES.items()}  # noqa: RUF012

    def __init__(self, meter: Meter, options: Options) -> None:
        super().__init__(meter, options)
        meter.digits = 4
        self.period = self.pace(0.35, FAST_STREAM)

    def tick(self) -> None:
        self.report(self.encode)

    def encode(self, measurement: Measurement) -> bytes:
        function = measurement.function
        shown = show(measurement, (0, *self._PREFIXES), 3)
        overload = math.isinf(measurement.value) or shown.counts > 9999
        nibbles = [0] * 14
        for place, character in enumerate(" 0L " if overload else f"{shown.counts:04d}"):
            code = self._CODES[character]
            lit = measurement.value < 0 if place == 0 else place == 4 - shown.decimals
            nibbles[1 + 2 * place : 3 + 2 * place] = lit << 3 | code >> 4, code & 0xF
        symbols = {
            "rs232",
            FUNCTION_UNITS[function],
            self._PREFIXES.get(shown.power),
            function[:2] if function in _COUPLED else "beeper" * (function == "continuity"),
            "diode" * (function == "diode"),
            "auto" * measurement.auto,
        }
        for index, names in fs9721.SYMBOLS.items():
            nibbles[index] = sum(0b1000 >> bit for bit, name in enumerate(names) if name in symbols)
        return bytes(position << 4 | nibble for position, nibble in enumerate(nibbles, 1))


_VOLTS, _AMPERES = {-3: "mV", 0: "V"}, {-6: "uA", -3: "mA", 0: "A"}
_METEX = {
    "dcv": ("DC", _VOLTS),
    "acv": ("AC", _VOLTS),
    "dci": ("DC", _AMPERES),
    "aci": ("AC", _AMPERES),
    "res": ("OH", {0: "Ohm", 3: "KOhm", 6: "MOhm"}),
    "diode": ("DI", {-3: "mV"}),
    "freq": ("FR", {0: "Hz", 3: "KHz", 6: "MHz"}),
    "cap": ("CA", {-12: "pF", -9: "nF", -6: "uF"}),
    "temp": ("TE", {0: "C"}),
}


class Metex14Device(Device):
    terminator = b"\r"

    def __init__(self, meter: Meter, options: Options) -> None:
        super().__init__(meter, options)
        meter.digits = 4
        self.reading_time = self.pace(0.25)

    def receive(self, data: bytes) -> None:
        for _ in range(data.count(b"D")):
            self.report(self.encode)

    @staticmethod
    def encode(measurement: Measurement) -> bytes:
        mode, units = _METEX[measurement.function]
        shown = show(measurement, units, 3)
        overload = math.isinf(measurement.value) or shown.counts > 10_000
        number = " O.L" if overload else shown.text(4)
        sign = "-" if measurement.value < 0 else " "
        field = f"{sign}{number:<5}"
        return f"{mode}{field:>7}{units[shown.power]:>4}\r".encode()
