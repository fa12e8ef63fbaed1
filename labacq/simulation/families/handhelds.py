"""Handheld meters that spell their display in digits and codes, on a serial line."""

import math
import time

from labacq.instruments.decoders import es51922, ut61plus, ut71x
from labacq.readings import FUNCTION_UNITS, split_mode
from labacq.simulation.device import Device, Options
from labacq.simulation.families.display import FAST_STREAM, show, step_exponent
from labacq.simulation.faults import Sent
from labacq.simulation.meter import Measurement, Meter

COUPLED = ("dcv", "acv", "dci", "aci")


class HandheldDevice(Device):
    """With `realistic` it has two flaws of real handheld meters.

    Its display renews only so often, however often it is asked; and at a change of range or
    function it first shows the old digits on the new scale.
    """

    refresh = 0.4
    """Seconds for which the real display keeps a reading."""
    talks = True
    """Whether it sends each reading unasked."""
    digits = 4

    def __init__(self, meter: Meter, options: Options) -> None:
        super().__init__(meter, options)
        meter.digits = self.digits
        self._realistic = options.realistic and options.rate is None
        self._shown: Measurement | None = None
        self._renews_at = 0.0
        if self.talks:
            self.period = self.pace(self.refresh, FAST_STREAM)

    def encode(self, measurement: Measurement) -> bytes:
        """The frame that shows a measurement."""
        raise NotImplementedError

    def tick(self) -> None:
        self.report(self.encode)

    def sample(self) -> tuple[Measurement, str | None]:
        before = self._shown
        if not self._realistic:
            return super().sample()
        if before is not None and not self.talks and time.monotonic() < self._renews_at:
            return before, None
        measurement, fault = super().sample()
        if before is not None and not fault and _changes_scale(before, measurement):
            counts = round(before.value / before.range.resolution)
            measurement = measurement._replace(value=counts * measurement.range.resolution)
            if self.options.record:
                self.sent[-1] = Sent(measurement.value, "false-frame")
        self._shown, self._renews_at = measurement, time.monotonic() + self.refresh
        return measurement, fault


def _changes_scale(before: Measurement, after: Measurement) -> bool:
    scales = {(each.function, each.range.resolution) for each in (before, after)}
    return len(scales) > 1 and math.isfinite(before.value) and math.isfinite(after.value)


class Es51922Device(HandheldDevice):
    """Sends what a 7O1 port delivers: no parity bit."""

    refresh = 0.5
    digits = 5

    def encode(self, measurement: Measurement) -> bytes:
        function, exponent = measurement.function, step_exponent(measurement)
        kind = function[2:] if function in COUPLED else "freq" if function == "duty" else function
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


class Ut71xDevice(HandheldDevice):
    """Sends what a 7O1 port delivers: no parity bit."""

    refresh = 0.5

    def encode(self, measurement: Measurement) -> bytes:
        function, negative = measurement.function, measurement.value < 0
        coupling = {"ac": ut71x.AC, "acdc": ut71x.AC | ut71x.DC}.get(function[:-1], 0)
        dial = {"acdcv": "acv", "aci": "dci", "acdci": "dci"}.get(function, function)
        scales = [
            (exponent, code, index)
            for code, (name, unit, exponents) in ut71x.MODES.items()
            for index, exponent in exponents.items()
            if (name, unit) == (dial, FUNCTION_UNITS[dial])
        ]
        if function == "duty":
            scales, negative = [(ut71x.DUTY_EXPONENT, ut71x.FREQUENCY, 0)], True
        wanted = step_exponent(measurement)
        exponent, code, index = min(scales, key=lambda scale: abs(scale[0] - wanted))
        counts = abs(measurement.value) / 10.0**exponent
        shown = f"{round(counts):05d}" if counts < 99_999 else ut71x.OVERLOAD
        status = (ut71x.AUTO if measurement.auto else ut71x.MANUAL) | ut71x.MINUS * negative
        codes = bytes(0x30 | nibble for nibble in (index, code, coupling, status))
        return shown.encode() + codes + b"\r\n"


class Ut61PlusDevice(HandheldDevice):
    """Answers the requests for a reading and for its name."""

    terminator = b""
    talks = False

    def __init__(self, meter: Meter, options: Options) -> None:
        super().__init__(meter, options)
        self.reading_time = self.pace(0.1)
        self._series = meter.definition["ut61plus"]["series"].upper()
        self._request = b""
        self._other_part_is_due = False

    def receive(self, data: bytes) -> None:
        for byte in data:
            self._request = (self._request + bytes([byte]))[-len(ut61plus.READ) :]
            if self._request == ut61plus.READ:
                self._answer()
            elif self._request == ut61plus.NAME:
                name = self.meter.definition["model"].encode("ascii", "replace")
                self.send(ut61plus.framed(b"\xff\x00") + ut61plus.framed(name))

    def _answer(self) -> None:
        """In AC+DC mode the two parts take turns. The one that is not simulated is zero."""
        other = {"dcv_dual": "acv_dual", "acv_dual": "dcv_dual"}.get(self.meter.function)
        if other and self._other_part_is_due:
            self.send(self.encode(Measurement(0.0, other, self.meter.range, self.meter.auto)))
        else:
            self.report(self.encode)
        self._other_part_is_due = not self._other_part_is_due

    def encode(self, measurement: Measurement) -> bytes:
        function = measurement.function
        mode, code, scale = self._scale(measurement)
        size = measurement.value / 10.0**scale.power
        shown = f"{size:.{scale.decimals}f}"
        if math.isinf(size) or len(shown) > 7:
            shown = "-OL. " if size < 0 else "OL. "
        manual = 0 if measurement.auto else ut61plus.MANUAL
        part = ut61plus.AC_PART if function == "acv_dual" else 0
        status = bytes([0, 0, 0x30, 0x30 | manual, 0x30 | part])
        return ut61plus.framed(bytes([mode, 0x30 | code]) + shown.rjust(7).encode() + status)

    def _scale(self, measurement: Measurement) -> tuple[int, int, ut61plus.Scale]:
        """The mode and the range whose last digit is nearest the measurement's."""
        function, wanted = measurement.function, step_exponent(measurement)
        listed = "dcv_dual" if split_mode(function)[1] == "dual" else function
        bare = {0: ut61plus.Scale(math.nan, 0, min(max(-wanted, 0), 4))}
        offered = [
            (mode, code, scale)
            for mode, (name, unit, row) in ut61plus.MODES.items()
            if (name, unit) == (listed, FUNCTION_UNITS[listed])
            for code, scale in (ut61plus.scales(self._series, row) if row else bare).items()
        ]
        return min(offered, key=lambda each: abs(each[2].power - each[2].decimals - wanted))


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
_FOUR_DISPLAYS = ("M-3860M", "4390A")


class Metex14Device(HandheldDevice):
    """Sends a frame for each of its displays when it receives a D."""

    terminator = b"\r"
    talks = False

    def __init__(self, meter: Meter, options: Options) -> None:
        super().__init__(meter, options)
        self.reading_time = self.pace(0.25)
        self._displays = 4 if meter.definition.get("model") in _FOUR_DISPLAYS else 1

    def receive(self, data: bytes) -> None:
        for _ in range(data.count(b"D")):
            self.report(self.encode)

    def encode(self, measurement: Measurement) -> bytes:
        mode, units = _METEX[measurement.function]
        shown = show(measurement, units, 3)
        overload = math.isinf(measurement.value) or shown.counts > 10_000
        number = " O.L" if overload else shown.text(4)
        sign = "-" if measurement.value < 0 else " "
        field = f"{sign}{number:<5}"
        return f"{mode}{field:>7}{units[shown.power]:>4}\r".encode() * self._displays
