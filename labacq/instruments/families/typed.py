"""Instruments whose readings a person types."""

import math
import re
import time
from abc import abstractmethod
from decimal import Decimal
from typing import Any

from labacq.errors import InputError, LinkFault
from labacq.instruments.decoders.framing import last_digit
from labacq.instruments.driver_files import Definition
from labacq.instruments.families.family import Family
from labacq.instruments.families.keyboard import LineSource, Terminal
from labacq.instruments.links.connection import Connection
from labacq.instruments.links.link import check_interrupted
from labacq.readings import Reading
from labacq.uncertainty.numbers import NUMBER, quantity_in

_ENDINGS = ("q", "quit", "end", "done")
_LONGEST = 100


class TypedInstrument(Family):
    """Reads lines from `source`. A mistyped one is a `LinkFault`, and the end is `EOFError`."""

    needs_link = False
    streams = True

    def __init__(
        self,
        definition: Definition,
        connection: Connection | None,
        *,
        source: LineSource | None = None,
        **common: Any,
    ) -> None:
        super().__init__(definition, connection, **common)
        self.source: LineSource = source or Terminal()

    @abstractmethod
    def _prompt(self) -> str:
        """What to ask next."""

    @abstractmethod
    def _parse_line(self, line: str) -> Reading | None:
        """The reading that a line gives, None if it only prepares one, or `InputError`."""

    def _read(self) -> Reading:
        if self._closed:
            raise self._not_connected()
        # A person takes their time, unless a limit was asked for.
        deadline = time.monotonic() + (self.timeout or math.inf)
        while time.monotonic() < deadline:
            check_interrupted(self.interrupted)
            line = self.source(self._prompt())
            if line is not None and (reading := self._take(line)):
                return reading._replace(time_ns=time.time_ns())
        raise LinkFault(f"nothing was typed for {self.name} in {self.timeout:g} s")

    def _take(self, typed: str) -> Reading | None:
        line = typed.lstrip("\ufeff").strip()
        if line.lower() in _ENDINGS:
            raise EOFError
        if line.startswith("#"):
            return None
        try:
            if len(typed) > _LONGEST:
                raise InputError("it is too long for a reading")
            return self._parse_line(line)
        except InputError as error:
            raise LinkFault(f'the line "{line[:20]}" was left out: {error}') from None


def typed_quantity(text: str, unit: str) -> tuple[float, float]:
    """The value of text such as `4,70 k` in `unit`, and the step of its last digit."""
    value = quantity_in(text, unit)
    number = re.match(NUMBER, text)
    if not (number and abs(value) < 1e100 and not re.search(r"[eE][-+−]?\d{3}", number[0])):
        raise InputError(f'"{text}" is too large or too small a number')
    digit = last_digit(Decimal(number[0].replace("−", "-").replace(",", ".")))
    zero, one = (quantity_in(f"{n} {text[number.end() :]}", unit) for n in (0, 1))
    # A change of prefix must not add digits that were never typed.
    return float(f"{value:.15g}"), float(f"{digit * (one - zero):.12g}")
