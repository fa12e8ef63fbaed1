"""Metex meters and their kin, which send their display when they receive a D."""

import time

from labacq.errors import LinkFault
from labacq.instruments.base import Setup
from labacq.instruments.decoders.framing import Decoder
from labacq.instruments.decoders.metex14 import Metex14Decoder
from labacq.instruments.driver_files import Definition
from labacq.instruments.families.polled import PolledHandheld
from labacq.instruments.links.link import quote
from labacq.readings import Reading

_FRAME = Metex14Decoder.length
_QUIET = 0.3  # seconds; a frame takes 0.23 s at the slowest baud rate
_DISPLAYS = 4  # on the models that have more than one display


class MetexMeter(PolledHandheld):
    """There is no identity to ask for, so only silence shows that no reply is outstanding."""

    usual_refresh = 0.5  # labacq's own choice: the makers' rates were not found
    _frames = 1
    """The frames in one reply. The first is the main display."""
    _owed = False
    """Whether a request has gone without its reply."""

    @classmethod
    def _new_decoder(cls, definition: Definition, setup: Setup) -> Decoder:
        return Metex14Decoder()

    def _resynchronise(self) -> tuple[str, str]:
        owed, self._owed = self._owed, True
        self.link.write(b"D")
        deadline = time.monotonic() + (1 + owed) * self._time_limit + 2 * _DISPLAYS * _QUIET
        heard = self.link.receive(self._time_limit)
        while heard:
            # The first reply may be the late one, and the answer to this request just as late.
            both = heard.count(b"\r") >= 2 * self._frames
            more = self.link.receive(
                self._time_limit if owed and not both else min(_QUIET, self._time_limit)
            )
            if not more:
                break
            heard = (heard + more)[-2 * _DISPLAYS * _FRAME :]
            if time.monotonic() > deadline:
                raise LinkFault(
                    f'{self.name} keeps sending, where one reply to "D" is due: {quote(heard)}. '
                    "Check the driver, and turn off any continuous output."
                )
        frames = sum(isinstance(item, Reading) for item in Metex14Decoder().feed(heard))
        if not heard or not (frames or self._identity):
            raise self._silence("D", heard)
        if self._identity is None and heard.count(b"\r") >= _DISPLAYS:
            self._frames = _DISPLAYS
        self._owed = False
        return "", ""

    def _request_reading(self) -> bytes:
        self.link.write(b"D")
        reply = self.link.read_exactly(self._frames * _FRAME, self._time_limit)
        if reply is None:
            self._owed = True
            raise self._silence("D")
        return reply[:_FRAME]
