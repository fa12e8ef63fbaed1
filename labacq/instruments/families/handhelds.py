"""Handheld meters that send their display over and over."""

import time
from collections.abc import Callable
from typing import Any, ClassVar

from labacq.accuracy import fields
from labacq.errors import InputError, LinkLost
from labacq.instruments.base import Setup
from labacq.instruments.decoders.aneng import AnengDecoder
from labacq.instruments.decoders.bm25x import Bm25xDecoder
from labacq.instruments.decoders.es51922 import Es51922Decoder
from labacq.instruments.decoders.framing import Decoder
from labacq.instruments.decoders.fs9721 import MODEL_SYMBOLS, Fs9721Decoder
from labacq.instruments.decoders.fs9922 import MAKERS_SYMBOLS, Fs9922Decoder
from labacq.instruments.decoders.owon import OwonDecoder
from labacq.instruments.decoders.transitions import TransitionWatch
from labacq.instruments.decoders.ut71x import Ut71xDecoder
from labacq.instruments.driver_files import Definition
from labacq.instruments.families.family import Checks, one_of
from labacq.instruments.families.streaming import Silence, StreamingInstrument
from labacq.readings import Flag, Reading

_MOST_FALSE_FRAMES = 3


class Handheld(StreamingInstrument):
    """Function and range follow the dial. A frame that decodes is the only proof of identity."""

    decoder_class: ClassVar[Callable[..., Decoder]]
    """It is given the model's settings as keywords."""
    has_dial = True
    _shown: Reading | None = None
    """The latest reading decoded."""
    _transitions: TransitionWatch

    @classmethod
    def _new_decoder(cls, definition: Definition, setup: Setup) -> Decoder:
        return cls.decoder_class(**setup.settings)

    def _identify(self) -> tuple[str, str]:
        self._transitions = TransitionWatch()
        identity = super()._identify()
        self._await_frame()
        return identity

    def _apply(self, setup: Setup) -> dict[str, Any]:
        if setup.settings != (self._setup or self._default_setup()).settings:
            super()._apply(setup)
            self._transitions = TransitionWatch()
            self._await_frame()
        elif self._setup is not None and setup is not self._setup:
            self._catch_up()  # the dial may have been turned for this very call
        return self._follow_dial(setup, self._shown or self._await_frame())

    def _review(self, reading: Reading) -> list[Reading]:
        self._shown = reading
        return self._transitions.add(reading)

    def _next_reading(self) -> Reading:
        try:
            return super()._next_reading()
        except (LinkLost, Silence):
            # No frame will come to confirm the one that is held back, but it is not lost.
            if unconfirmed := self._transitions.release():
                return unconfirmed[0]
            raise

    def _catch_up(self) -> None:
        super()._catch_up()
        if self._transitions.held:  # the earlier readings are of another range or function
            self._found.clear()

    def _read(self) -> Reading:
        # The caller wants the present input, so false frames from a change of range are skipped.
        reading = super()._read()
        for _ in range(_MOST_FALSE_FRAMES):
            if reading.flags & Flag.SUSPECT:
                reading = self._next_reading()
        return reading

    def _await_frame(self) -> Reading:
        """Listen until a frame decodes, which stays unread. What came before it is dropped."""
        deadline = time.monotonic() + self._time_limit
        self._found.clear()
        while True:
            self._hear(deadline)
            while self._found:
                if isinstance(first := self._found[0], Reading):
                    return first
                self._found.popleft()


class Es51922Meter(Handheld):
    """The UNI-T UT61E and other meters with this chip."""

    decoder_class = Es51922Decoder


def _bits(value: object) -> dict[str, int]:
    table = dict(fields.table(value, MODEL_SYMBOLS))
    if any(type(bit) is not int or not 0 <= bit <= 3 for bit in table.values()):
        raise InputError(f"each symbol needs the number of a bit, from 0 to 3, not {value!r}")
    return table


class Fs9721Meter(Handheld):
    """The UNI-T UT60A and other meters with this chip."""

    setting_checks: ClassVar[Checks] = {"last_byte": _bits}
    decoder_class = Fs9721Decoder


class Fs9922Meter(Handheld):
    """The UNI-T UT61B, C and D, and other meters with this chip."""

    setting_checks: ClassVar[Checks] = {"diode": one_of(*MAKERS_SYMBOLS)}
    decoder_class = Fs9922Decoder


class Ut71xMeter(Handheld):
    """The UNI-T UT71A to E and their kin."""

    decoder_class = Ut71xDecoder


class Bm25xMeter(Handheld):
    """The Brymen BM25x."""

    decoder_class = Bm25xDecoder


class OwonBleMeter(Handheld):
    """Owon's Bluetooth meters."""

    decoder_class = OwonDecoder


class AnengMeter(Handheld):
    """The Bluetooth meters of Aneng, ZOYI and BSIDE."""

    decoder_class = AnengDecoder
