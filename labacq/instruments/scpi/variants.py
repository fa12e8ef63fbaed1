"""Meters that do not speak SCPI, but come close enough to share its engine.

These are the HP 3458A, whose language is older, and the Owon XDM1041, whose commands only look like
SCPI's. The source for the Owon is its owners' bench reports.
"""

import math
import re
from typing import Any

from labacq.instruments.base import Setup
from labacq.instruments.schema import RangeTable
from labacq.instruments.scpi.dialogue import IdentityQuery
from labacq.instruments.scpi.meter import ScpiMeter
from labacq.instruments.scpi.setup import Configuration
from labacq.readings import Flag, Reading

_SETTLING = 2.0
"""Seconds. For up to 1.5 s after a change the Owon sends the old digits with the new exponent."""
_TRIES = 3
_RANGE = re.compile(rb'[" ]*(\d+(?:\.\d*)?) ?([numkKM]|[\xa6\xaa]\xcc|\xc2?\xb5|)')
_PREFIXES = {b"": 1.0, b"n": 1e-9, b"m": 1e-3, b"k": 1e3, b"K": 1e3, b"M": 1e6}
_MICRO = 1e-6


class Hp3458aMeter(ScpiMeter):
    """The 3458A's commands are in its driver file. It tells its model, but no serial number."""

    _identity_query = IdentityQuery("ID?", re.compile(rb"[A-Za-z ]*3458A"))

    def _greet(self) -> str:
        self.link.clear_device(b"")
        self.link.write_line("END ALWAYS")  # else it never marks the end of a reply on the bus
        return super()._greet()

    def _model_and_serial_number(self, idn: str) -> tuple[str, str]:
        return "3458A", ""


class _OwonConfiguration(Configuration):
    def _select(self) -> None:
        """The range is part of the command that chooses the function."""
        argument = _spelt(self._fixed.range) if self._fixed else "AUTO" if self.autoranging else ""
        self._dialogue.command(f"{self.fill(self._dialect.select)} {argument}".strip())

    def _set_range(self) -> None:
        pass

    @staticmethod
    def _function_name(reply: bytes) -> str | None:
        """The whole reply, since "VOLT AC" is not "VOLT"."""
        name = reply.strip(b'" ').upper()
        return name.decode() if name.replace(b" ", b"").isalpha() else None

    def _range_named(self, reply: bytes) -> RangeTable | None:
        """The Owon names a range by the text on its display, such as `500 mV`."""
        if shown := _RANGE.match(reply):
            size = float(shown[1]) * _PREFIXES.get(shown[2], _MICRO)
            return next((row for row in self._table.ranges if math.isclose(size, row.range)), None)
        return None


class Xdm1041Meter(ScpiMeter):
    """A request triggers nothing: it gets the latest reading, as often as it is made."""

    free_running = True
    checks_every_reading = True  # a key pressed on the meter brings false readings too
    _configuration_class = _OwonConfiguration
    _settled_range = math.nan

    def _apply(self, setup: Setup) -> dict[str, Any]:
        found = super()._apply(setup)
        self._pause_for_model(_SETTLING)
        if self._configuration.autoranging:
            self._settled_range = self._configuration.scale_in_use().range
            # The meter may only just have reached that range.
            self._pause_for_model(_SETTLING - self._configuration.reading_time())
        return found

    def _measure(self) -> Reading:
        wait = self._configuration.reading_time()
        for _ in range(_TRIES):
            self._pause_for_model(wait)
            reading = super()._measure()
            before, self._settled_range = self._settled_range, reading.range
            if not self._configuration.autoranging or not abs(reading.range - before) > 0:
                return reading
            wait = max(wait, _SETTLING)
        self._settled_range = -math.inf  # so that the next reading waits, too
        return reading._replace(flags=reading.flags | Flag.SUSPECT.value)


def _spelt(nominal: float) -> str:
    """A range as the manual writes it, such as `50E-3`: no other spelling is known to work."""
    if 1 <= nominal <= 1000:
        return f"{nominal:g}"
    exponent = 3 * math.floor(math.log10(nominal) / 3)
    return f"{nominal / 10.0**exponent:g}E{exponent}"
