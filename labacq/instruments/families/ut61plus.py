"""The UNI-T UT61B+, D+ and E+ and their kin, which send their display on request."""

import re
import time
from typing import Any, ClassVar

from labacq.errors import InputError, InstrumentError, LinkFault
from labacq.instruments.base import Setup
from labacq.instruments.decoders import ut61plus
from labacq.instruments.decoders.framing import Decoder
from labacq.instruments.driver_files import Definition, driver_name
from labacq.instruments.families.family import Checks, one_of
from labacq.instruments.families.polled import PolledHandheld
from labacq.instruments.identity import model_name
from labacq.instruments.links.link import quote
from labacq.readings import Reading, split_mode

_KNOWN_NAME = re.compile(r"UT(?:61([BDE])\+|161([BDE])|(60BT))")
_HEAD = len(ut61plus.START) + 1
_QUIET = 1.0  # seconds; an exchange through the Bluetooth adapter takes 0.8 s
_AGAIN = 0.1


class Ut61PlusMeter(PolledHandheld):
    """It gets back in step by asking for the meter's name: no older reply can follow that."""

    setting_checks: ClassVar[Checks] = {"series": one_of(*ut61plus.RANGES)}
    usual_refresh = 0.5  # the maker gives 2 to 3 readings a second
    _part = "dcv"
    """The part that is recorded in AC+DC mode, where the DC and the AC part take turns."""
    _nameless = False

    @classmethod
    def check_definition(cls, definition: Definition, where: str) -> None:
        super().check_definition(definition, where)
        if "series" not in definition.get("ut61plus", {}):
            choices = ", ".join(ut61plus.RANGES)
            raise InputError(f"{where}: ut61plus.series: is missing. Choose from: {choices}.")

    @classmethod
    def _new_decoder(cls, definition: Definition, setup: Setup) -> Decoder:
        return ut61plus.Ut61PlusDecoder(setup.settings["series"])

    def _resynchronise(self) -> tuple[str, str]:
        name = "" if self._nameless else self._ask_name()
        if name:
            self._check_name(name)
        elif self._identity is None or self._nameless:
            # A relabelled meter may not give a name. Then only silence shows that all is read.
            self._nameless = True
            self.link.discard()
            self._request_reading()
            self.link.pause(min(_QUIET, self._time_limit))
            self.link.discard()
        else:
            raise self._silence("name")
        return name, ""

    def _ask_name(self) -> str:
        decoder = ut61plus.Ut61PlusDecoder(self.definition["ut61plus"]["series"])
        self.link.write(ut61plus.NAME)
        deadline = time.monotonic() + self._time_limit
        while not decoder.name and (left := deadline - time.monotonic()) > 0:
            decoder.feed(self.link.receive(left))
        return decoder.name

    def _check_name(self, name: str) -> None:
        """Refuse another model, which would have other ranges or another accuracy table."""
        said, own = (_KNOWN_NAME.fullmatch(text) for text in (name, self.definition["model"]))
        if said is None:
            return
        series = said[3] or f"{said[1] or said[2]}+"
        # What a UT161 calls itself is not known, so it may also give the name of its UT61+ twin.
        lent_table = own is not None and own[1] and said[2]
        if series != self._default_setup().settings["series"] or lent_table:
            raise InstrumentError(
                f"{self.connection.resource} is no {model_name(self.definition)}: it says "
                f'"{name}". Use the driver "{driver_name("UNI-T", name)}".'
            )

    def _request_reading(self) -> bytes:
        self.link.write(ut61plus.READ)
        deadline = time.monotonic() + self._time_limit
        while True:
            frame = self._bytes(_HEAD, deadline)
            if not frame.startswith(ut61plus.START):
                raise LinkFault(
                    f"{self.name} sent {quote(frame + self.link.discard())}, which is not the "
                    f"start of a frame. {self.connection.advice()}"
                )
            frame += self._bytes(frame[-1], deadline, frame)
            if len(frame) == ut61plus.READING_BYTES:  # the others acknowledge a command
                return frame

    def _bytes(self, count: int, deadline: float, heard: bytes = b"") -> bytes:
        data = self.link.read_exactly(count, deadline - time.monotonic())
        if data is None:
            raise self._silence("read", heard)
        return data

    def _new_reading(self) -> Reading:
        reading, deadline = super()._new_reading(), time.monotonic() + self._time_limit
        while self._is_other_part(reading) and time.monotonic() < deadline:
            self._pause_for_model(_AGAIN)
            reading = self._poll()
        return reading

    def _is_other_part(self, reading: Reading) -> bool:
        plain, mode = split_mode(reading.function)
        return mode == "dual" and plain != self._part

    def _apply(self, setup: Setup) -> dict[str, Any]:
        self._decoder = self.decoder(self.definition, setup)
        self._part = "acv" if (setup.function or "").startswith("acv") else "dcv"
        return super()._apply(setup)
