"""Instruments that print a line for each event: timers, a counter and a microcontroller."""

import math
import re
from abc import ABC, abstractmethod

from labacq.readings import FUNCTION_UNITS
from labacq.simulation.device import Device, Options
from labacq.simulation.families.display import FAST_STREAM, show
from labacq.simulation.meter import Measurement, Meter


class PrinterDevice(Device, ABC):
    def __init__(self, meter: Meter, options: Options) -> None:
        super().__init__(meter, options)
        self.period = self.pace(1.0, FAST_STREAM)

    def tick(self) -> None:
        self.report(self.encode)

    @abstractmethod
    def encode(self, measurement: Measurement) -> bytes:
        """What is printed for one measurement."""


class TiccDevice(PrinterDevice):
    """In timestamp mode. The input is the period at A, or the interval from A to B."""

    _TICKS = 10**11  # in a second

    def __init__(self, meter: Meter, options: Options) -> None:
        super().__init__(meter, options)
        meter.digits = 11
        # A week of uptime, at which a float no longer holds a timestamp's last digits.
        self._now = 7 * 86_400 * self._TICKS

    def encode(self, measurement: Measurement) -> bytes:
        if not 0 < measurement.value < 1e6:
            return b""  # a timer has no overload: no pulse comes
        elapsed = round(measurement.value * self._TICKS)
        start, self._now = self._now, self._now + elapsed
        if measurement.function != "interval":
            return self._line(self._now, "A")
        stop, self._now = self._now, self._now + self._TICKS
        return self._line(start, "A") + self._line(stop, "B")

    def _line(self, ticks: int, gate: str) -> bytes:
        return f"{ticks // self._TICKS}.{ticks % self._TICKS:011d} ch{gate}\r\n".encode()


class AlgeDevice(PrinterDevice):
    """The input is a run time from C0 to C1, or the period of passes through C0."""

    terminator = b"\r"
    _TICKS = 10_000  # in a second
    _DAY = 86_400 * _TICKS

    def __init__(self, meter: Meter, options: Options) -> None:
        super().__init__(meter, options)
        meter.digits = 5
        self._now = self._DAY - 60 * self._TICKS  # so that a run soon passes midnight
        self._number = 0

    def encode(self, measurement: Measurement) -> bytes:
        if not 0 < measurement.value < 86_000:
            return b""
        elapsed = round(measurement.value * self._TICKS)
        self._number = self._number % 9999 + 1
        start, self._now = self._now, self._now + elapsed
        if measurement.function != "interval":
            return self._line("C0", self._now)
        return self._line("C0", start) + self._line("C1", self._now) + self._line("RT", elapsed)

    def _line(self, gate: str, ticks: int) -> bytes:
        seconds, fraction = divmod(ticks % self._DAY, self._TICKS)
        time = f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}.{fraction:04d}"
        return f" {self._number:04d} {gate}  {time} 00\r".encode()


class TalkOnlyDevice(PrinterDevice):
    def __init__(self, meter: Meter, options: Options) -> None:
        super().__init__(meter, options)
        meter.digits = 10

    def encode(self, measurement: Measurement) -> bytes:
        if not 1e-12 < measurement.value < 1e12:
            return b""
        units = (
            {0: "Hz", 3: "kHz", 6: "MHz"} if measurement.function == "freq" else {-6: "us", 0: "s"}
        )
        power = max((p for p in units if 10.0**p <= measurement.value), default=min(units))
        whole, _, decimals = show(measurement, (power,), 15).text().partition(".")
        grouped = ",".join(re.findall(r"\d{1,3}", decimals))
        return f"{int(whole):,}.{grouped} {units[power]}\r\n".encode()


class NumberLineDevice(PrinterDevice):
    """A sketch that labels its numbers, as one should: a broken line then cannot pass as whole."""

    def __init__(self, meter: Meter, options: Options) -> None:
        super().__init__(meter, options)
        meter.digits = 4

    def encode(self, measurement: Measurement) -> bytes:
        sign = "-" if measurement.value < 0 else ""
        number = "inf" if math.isinf(measurement.value) else show(measurement, (0,), 18).text()
        return (
            f"x = {sign}{number} {FUNCTION_UNITS[measurement.function]}".strip().encode() + b"\r\n"
        )
