"""ALGE Timy and TdC 8000 timers. Source: Timy manual, section 12.1, and TdC 8000 output."""

import re
from decimal import Decimal

from labacq.instruments.decoders.framing import BadFrame
from labacq.instruments.decoders.timing import TimerDecoder, seconds
from labacq.readings import Flag, Reading

DURATIONS = ("RT", "TT", "SQ")
GATES = tuple(f"C{number}" for number in range(9))

_DAY = 86_400
_LINE = re.compile(
    r"(?P<status>[ ?mcCdin]?)(?:\d{4}| {4}) (?P<gate>(?i:C[0-8]|RT|TT|SQ))(?P<key>[Mm]?) +"
    r"(?:(?P<hours>\d\d):(?P<minutes>[0-5]\d):(?=[0-5]\d[.,])|(?=\d{5}[.,]))"
    r"(?P<seconds>\d+[.,]\d{1,4})(?: +\d\d)?(?P<rank> +\d{4})? *",
    re.ASCII,
)
_MEANT_AS_TIME = re.compile(r"\d\d:\d\d|\d[.,]\d\d|(?i:\d (?:C\d|RT|TT|SQ))")
_NOT_AN_EVENT = re.compile(r" *\d\d:\d\d:\d\d[.,]\d *|.{5} (?i:kmh).*")  # running time; speed


class AlgeDecoder(TimerDecoder):
    """Gates give the time of day, and `RT`, `TT` and `SQ` the timer's own durations.

    With no `stop`, `interval` is the duration that `start` names.
    """

    def __init__(self, function: str | None = None, start: str = "C0", stop: str = "C1") -> None:
        super().__init__(function, start, stop)
        self._latest = Decimal(0)

    def parse(self, line: str) -> Reading | None:
        fields = _LINE.fullmatch(line)
        if not fields:
            if _MEANT_AS_TIME.search(line) and not _NOT_AN_EVENT.fullmatch(line):
                raise BadFrame("not a line of an ALGE timer")
            return None
        fresh = fields["status"] in " ?"
        if self.function and fields["status"] in ("c", "C", "d"):
            raise BadFrame("the timer withdrew a time that it had sent")
        if self.function and (fields["rank"] or not fresh):
            return None  # a time that was sent before, or typed in
        time = Decimal(fields["seconds"].replace(",", "."))
        time += 3600 * int(fields["hours"] or 0) + 60 * int(fields["minutes"] or 0)
        flags = (Flag.MANUAL_TRIGGER if fields["key"] else 0) | (0 if fresh else Flag.SUSPECT)
        gate = fields["gate"].upper()
        if gate in GATES:
            return self.event(gate, self._past_midnight(time) if fresh else time, flags)
        wanted = self.function is None or (self.function, self.start) == ("interval", gate)
        return seconds(time, "interval", flags) if wanted else None

    def _past_midnight(self, time: Decimal) -> Decimal:
        """The time of day, counted on from the first day's midnight."""
        time += self._latest // _DAY * _DAY
        # Two gates' lines can be a moment out of order; anything earlier is the next day.
        self._latest = time + _DAY if time < self._latest - 60 else time
        return self._latest
