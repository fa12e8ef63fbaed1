"""The Korad KA3005P and its kin. Source: the maker's protocol sheet, and owners' captures."""

import re

from labacq.errors import LinkFault, LinkLost
from labacq.instruments.identity import other_model
from labacq.instruments.links.link import quote
from labacq.instruments.supplies.supply import Quantity, Supply
from labacq.notices import warning

_REPLY_TIME = 1.0
_QUIET = 0.1
"""Seconds without a byte that end a reply of unknown length."""
_SIXTH_BYTE = 0.02
_SLOW_FIRMWARE, _SLOW_PAUSE = "VELLEMANPS3005DV1.3", 0.45
_TRIES = 2
_LONGEST_IDENTITY = 200
_OUTPUT_ON, _CONSTANT_VOLTAGE = 1 << 6, 1
_LETTERS = {"voltage": "V", "current": "I"}
_NUMBERS = {"voltage": re.compile(rb"\d\d\.\d\d"), "current": re.compile(rb"\d\.\d{3}")}
_ANY_BYTE = re.compile(rb".", re.DOTALL)


class KoradSupply(Supply):
    """Nothing ends a command or a reply, and a command that it misses gets no complaint."""

    def _send_off(self) -> None:
        self._pause_for_model(self._pause)  # or it would run into the command before
        self._switch(False)

    def _identify(self) -> tuple[str, str]:
        self.link.discard()
        self.link.write(b"*IDN?")
        heard = more = self.link.receive(self.timeout or _REPLY_TIME)
        while more and len(heard) < _LONGEST_IDENTITY:
            heard += (more := self.link.receive(_QUIET))
        idn = "".join(filter(str.isprintable, heard.decode("ascii", "ignore"))).strip()
        if not idn:
            return self._without_identity()
        # The LABPS3005DN speaks another dialect.
        models = "|".join(re.escape(model.replace(" ", "")) for model in self._table.models)
        if not re.search(f"(?:{models})(?!N)", idn.replace(" ", ""), re.IGNORECASE):
            raise other_model(self.definition, self.connection.resource, idn)
        return idn, idn.partition("SN:")[2].strip()

    def _without_identity(self) -> tuple[str, str]:
        """Some firmware tells its identity only once after it is switched on."""
        try:
            self._setting("voltage")
        except LinkFault as fault:
            raise LinkLost(str(fault)) from None
        if self._identity is None:
            text = "does not say which model it is, so make sure that the driver is the right one"
            self._notify(warning("model-unconfirmed", f"{self.name} {text}"))
        return self._identity or ("", "")

    def _expect_late_reply(self) -> None:
        self._pause_for_model(_QUIET)

    @property
    def _pause(self) -> float:
        slow = self._identity and self._identity[0].startswith(_SLOW_FIRMWARE)
        return self._table.pause + (_SLOW_PAUSE if slow else 0.0)

    def _set(self, quantity: Quantity, value: float) -> None:
        # With more decimals, or an exponent, it ignores the command.
        number = f"{value:05.2f}" if quantity == "voltage" else f"{value:.3f}"
        self._command(f"{_LETTERS[quantity]}SET1:{number}")

    def _setting(self, quantity: Quantity) -> float:
        value = float(self._ask(f"{_LETTERS[quantity]}SET1?", 5, _NUMBERS[quantity]))
        if quantity == "current":
            self.link.receive(_SIXTH_BYTE)  # some firmware sends one
        return value

    def _switch(self, on: bool) -> None:
        self._command("OUT1" if on else "OUT0")

    def _is_on(self) -> bool:
        return bool(self._status() & _OUTPUT_ON)

    def _is_limiting(self) -> bool:
        return bool(self._status() & _CONSTANT_VOLTAGE) != (self._sourced == "voltage")

    def _measured(self, quantity: Quantity, on: bool = True) -> float:
        return float(self._ask(f"{_LETTERS[quantity]}OUT1?", 5, _NUMBERS[quantity]))

    def _status(self) -> int:
        return self._ask("STATUS?", 1, _ANY_BYTE)[0]

    def _command(self, command: str) -> None:
        self.link.write(command.encode())
        self._pause_for_model(self._pause)

    def _ask(self, query: str, size: int, form: re.Pattern[bytes]) -> bytes:
        link = self.link
        for _ in range(_TRIES):
            link.discard()
            link.write(query.encode())
            reply = link.read_exactly(size, self.timeout or _REPLY_TIME) or b""
            # A status byte can be anything, so only bytes behind it show that it is not one.
            surplus = link.surplus() if size == 1 or not reply else b""
            if form.fullmatch(reply) and not surplus:
                return reply
            link.pause(_QUIET)
        raise LinkFault(
            f'{self.name} answered "{query}" with {quote(reply + surplus)}. '
            f"{self.connection.advice()}"
        )
