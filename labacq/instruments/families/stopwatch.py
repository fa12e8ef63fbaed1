"""A stopwatch: the Enter key, or times typed from a real one."""

import re
from decimal import Decimal
from time import perf_counter
from typing import Any, ClassVar

from labacq.errors import InputError
from labacq.instruments.base import Setup
from labacq.instruments.decoders.framing import last_digit
from labacq.instruments.families.family import Checks, count
from labacq.instruments.families.typed import TypedInstrument, typed_quantity
from labacq.readings import Flag, Reading

_CLOCK_FACE = re.compile(r"(?:(\d+):(?=[0-5]\d:))?(\d+):([0-5]\d(?:[.,]\d+)?)", re.ASCII)
_KEY_STEP = 0.001
_SHORTEST = 0.1  # seconds; two presses closer than this are one press that bounced


class Stopwatch(TypedInstrument):
    """A timing of `periods` periods is divided by their number, and so is its resolution."""

    setting_checks: ClassVar[Checks] = {"periods": count}
    _started: float | None = None

    def _apply(self, setup: Setup) -> dict[str, Any]:
        self._started = None
        periods = setup.settings.get("periods", 1)
        function = setup.function or ("period" if periods > 1 else "interval")
        return {"function": function, "periods": periods}

    def _prompt(self) -> str:
        periods = self._settings["periods"]
        what = f"{periods} periods" if periods > 1 else "the time"
        if self._started is None:
            return f"Press Enter to start timing {what}, or type a time, or q to end: "
        return f"Timing {what}. Press Enter to stop: "

    def _parse_line(self, line: str) -> Reading | None:
        now = perf_counter()
        started, self._started = self._started, None
        if line:
            (elapsed, step), flags = _typed_time(line), 0
        elif started is None:
            self._started = now
            return None
        elif now - started < _SHORTEST:
            raise InputError("Enter was pressed twice at once")
        else:
            elapsed, step, flags = round(now - started, 3), _KEY_STEP, int(Flag.MANUAL_TRIGGER)
        function, periods = self._settings["function"], self._settings["periods"]
        return Reading(elapsed / periods, function, "s", resolution=step / periods, flags=flags)


def _typed_time(line: str) -> tuple[float, float]:
    """Seconds and their step, from `12.34`, `850 ms`, `1:02.35` or `1:00:02.35`."""
    if face := _CLOCK_FACE.fullmatch(line):
        seconds = Decimal(face[3].replace(",", "."))
        elapsed = float(3600 * int(face[1] or 0) + 60 * int(face[2]) + seconds)
        step = last_digit(seconds)
    elif ":" in line:
        raise InputError(f'"{line}" is not a time such as 12.34 or 1:02.35')
    else:
        elapsed, step = typed_quantity(line, "s")
    if elapsed <= 0:
        raise InputError(f'"{line}" is not a time: it must be more than 0')
    return elapsed, step
