"""The TAPR TICC timestamping counter. Source: its User Manual and firmware."""

import re
from decimal import Decimal

from labacq.instruments.decoders.framing import BadFrame, Decoder
from labacq.instruments.decoders.timing import TimerDecoder, seconds
from labacq.readings import Reading

_SETTLED = 100  # seconds of uptime, before which a timestamp may well be five times the last
_TIME = r"-?\d{1,12}(?:\.\d{1,12})?"
_DEBUG = rf"(?:\d+ +){{6}}{_TIME} +"
_EVENT = re.compile(rf"(?:{_DEBUG})?({_TIME}) +ch(\w)( *\(.*\))?", re.ASCII)
_INTERVAL = re.compile(rf"({_TIME}) +TI\(\w->\w\)", re.ASCII)
_HEADER = re.compile(r"# *(period|timestamp|time interval|time1) ")


class TiccDecoder(TimerDecoder):
    """All five output modes. Period mode looks like timestamp mode: the banner or `mode` says."""

    def __init__(
        self,
        function: str | None = None,
        start: str = "A",
        stop: str = "B",
        mode: str = "timestamp",
    ) -> None:
        super().__init__(function, start, stop)
        self._prints_periods = mode == "period"
        self._saw_banner = False
        self._uptime = Decimal(0)

    def take_over(self, previous: Decoder) -> None:
        super().take_over(previous)
        if isinstance(previous, TiccDecoder) and previous._saw_banner:
            self._prints_periods, self._saw_banner = previous._prints_periods, True

    def parse(self, line: str) -> Reading | None:
        line = line.strip()
        if line.startswith("#"):
            self._comment(line)
            return None
        if interval := _INTERVAL.fullmatch(line):
            return self._printed(Decimal(interval[1]), "interval")
        event = _EVENT.fullmatch(line)
        if not event:
            if re.match(r"[-.\d]", line) or re.search(r"\d ch|TI\(", line):
                raise BadFrame("not a line of a TICC")
            return None  # the start-up menu
        time, gate, computed = event.groups()
        if computed:  # TimeLab mode's third line restates the two before it
            return None
        if not self._prints_periods:
            return self.event(gate, self._plausible(Decimal(time)))
        wanted = self.function is None or gate == self.start
        return self._printed(Decimal(time), "period") if wanted else None

    def _plausible(self, time: Decimal) -> Decimal:
        """Digits left by a broken line make the next timestamp at least six times too large."""
        before, self._uptime = self._uptime, time
        if before >= _SETTLED and time > 5 * before:
            raise BadFrame("the time jumped, as when two lines run together")
        return time

    def _printed(self, time: Decimal, function: str) -> Reading:
        if self.function not in (None, function):
            raise BadFrame(f"the TICC is in {function} mode, which gives no {self.function}")
        return seconds(time, function)

    def _comment(self, line: str) -> None:
        if "reference lost" in line.lower():
            raise BadFrame("the TICC has lost its 10 MHz reference; restore it and reconnect")
        if header := _HEADER.match(line):
            self._prints_periods, self._saw_banner = header[1] == "period", True
            self.forget()  # the board has restarted, and its clock with it
