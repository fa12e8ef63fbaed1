"""Supplies that speak SCPI, each in the dialect of its driver file's `[scpi-supply]` table."""

# ruff: noqa: RUF012 (pydantic copies defaults)

import math
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field

from labacq.errors import InputError, InstrumentError, LinkFault
from labacq.instruments.base import Setup
from labacq.instruments.driver_files import Definition
from labacq.instruments.identity import other_model
from labacq.instruments.links.link import Interrupted
from labacq.instruments.schema import Command, StrictTable
from labacq.instruments.scpi.dialect import LinkKind, must_contain
from labacq.instruments.scpi.dialogue import Dialogue, Refused, identity_fields
from labacq.instruments.scpi.replies import NO_DATA_FROM, OVERLOAD_FROM
from labacq.instruments.scpi.settings import parse_float
from labacq.instruments.supplies.supply import Quantity, Supply, SupplyTable

Answer = TypeVar("Answer")

_REPLY_TIME = 3.0
_HEXADECIMAL = re.compile(rb"0[xX][0-9a-fA-F]{1,8}")


class Query(StrictTable):
    """A query, and which of the fields between its reply's commas is meant."""

    query: Command
    field: Annotated[int, Field(ge=0)] = 0

    def pick(self, reply: bytes) -> bytes:
        """The field; empty if the reply is too short."""
        return b"".join(reply.split(b",")[self.field :][:1]).strip()


class Condition(Query):
    """A question that is answered by a word, or by a bit of a status word."""

    yes: list[str] = []
    no: list[str] = []
    bits: list[Annotated[int, Field(ge=0, lt=32)]] = []
    """The bit for each channel, or one bit for all channels."""
    inverted: bool = False

    def holds(self, reply: bytes, channel: int) -> bool | None:
        """None if the reply says neither."""
        text = self.pick(reply)
        if not self.bits:
            word = text.decode("latin-1").upper()
            return True if word in self.yes else False if word in self.no else None
        status = int(text, 16) if _HEXADECIMAL.fullmatch(text) else parse_float(text)
        if status is None or not (0 <= status < 2**32 and status == int(status)):
            return None
        return bool(int(status) >> self.bits[min(channel, len(self.bits)) - 1] & 1) != self.inverted


class Mode(StrictTable):
    """The commands for sourcing one quantity, with a limit on the other."""

    setup: list[Command] = []
    level: Annotated[Command, must_contain("{value}")]
    level_query: Command | None = None
    limit: Annotated[Command, must_contain("{value}")] | None = None
    limit_query: Command | None = None
    limiting: Condition | None = None


class ScpiSupplyTable(SupplyTable):
    """The whole table. In a command, `{channel}` stands for the channel's number."""

    clear: Command | Literal[""] = "*CLS"
    error_query: Command | Literal[""] = "SYST:ERR?"
    device_clear: Annotated[str, Field(pattern=r"^[\x00-\x7f]*$")] = ""
    local_links: list[LinkKind] = []
    """The kinds of link on which `SYST:LOC` frees the panel."""
    precautions: list[Command] = []
    """Sent first, and passed over if they are refused."""
    setup: list[Command] = []
    """The commands that are needed to get readings. None of them may change the output."""
    output_on: Command
    output_off: Command
    is_on: Condition | None = None
    coupled: Condition | None = None
    """Whether channels are in series or parallel, so that one's limit is not the output's."""
    measures_when_off: bool = True
    measure: dict[Quantity, Query] = {}
    range_query: dict[Quantity, Command] = {}
    source: dict[Quantity, Mode]


class ScpiSupply(Supply):
    """A supply whose table lists no `models` may be any that answers `*IDN?`."""

    table_class = ScpiSupplyTable
    _table: ScpiSupplyTable
    _dialogue: Dialogue
    _greeted = False

    @classmethod
    def check_definition(cls, definition: Definition, where: str) -> None:
        super().check_definition(definition, where)
        table = definition[definition["protocol"]]
        needed = {"is_on": table.get("is_on")}
        needed |= {f"measure.{q}": table.get("measure", {}).get(q) for q in ("voltage", "current")}
        needed["source.voltage"] = table["source"].get("voltage")
        for name, mode in table["source"].items():
            needed |= {f"source.{name}.{key}": mode.get(key) for key in ("limit", "limiting")}
        for key, given in needed.items():
            if not given:
                raise InputError(f"{where}: {definition['protocol']}.{key}: is missing")

    def error_queue(self) -> list[str] | None:
        return self._dialogue.errors() if self._table.error_query else None

    def _send_off(self) -> None:
        self.link.write_line(self._filled(self._table.output_off))
        self._pause_for_model(self._table.pause)

    def command(self, command: str) -> None:
        """Send a command, and fail if the supply refuses it."""
        self._talk().command(self._filled(command))
        self._pause_for_model(self._table.pause)

    def _identify(self) -> tuple[str, str]:
        table, self._greeted = self._table, False
        self._dialogue = Dialogue(
            self.link,
            self.name,
            self.connection.advice(),
            self.timeout or _REPLY_TIME,
            device_clear=table.device_clear,
            error_query=table.error_query,
        )
        idn = self._dialogue.greet()
        model, serial_number = identity_fields(idn)
        if table.models and model.lower() not in (name.strip().lower() for name in table.models):
            raise other_model(self.definition, self.connection.resource, idn)
        self._greeted = True
        return idn, serial_number

    def _apply(self, setup: Setup) -> dict[str, Any]:
        in_force, table = super()._apply(setup), self._table
        self._pause_for_model(table.pause)
        if table.clear:
            self.command(table.clear)
        for command in table.precautions:
            with suppress(Refused):
                self.command(command)
        for command in table.setup:
            self.command(command)
        return in_force

    def _release(self) -> bool:
        if not (self._link and self._greeted and self.link.kind in self._table.local_links):
            return False
        self._dialogue.break_off()
        self._dialogue.send("SYST:LOC")
        return True

    def _expect_late_reply(self) -> None:
        self._dialogue.lose_step()

    def _prepare(self) -> None:
        if self._holds(self._table.coupled):
            raise InstrumentError(
                f"{self.name} has its channels in series or in parallel, where one channel's "
                "limits do not hold. Make them independent on its panel."
            )
        for command in self._mode.setup:
            self.command(command.replace("{top}", f"{self._top:.15G}"))

    @property
    def _mode(self) -> Mode:
        return self._table.source[self._sourced]

    def _set(self, quantity: Quantity, value: float) -> None:
        command = self._mode.level if quantity == self._sourced else self._mode.limit
        assert command is not None
        self.command(command.replace("{value}", f"{value:.15G}"))

    def _setting(self, quantity: Quantity) -> float | None:
        query = self._mode.level_query if quantity == self._sourced else self._mode.limit_query
        return self._ask(query, parse_float) if query else None

    def _switch(self, on: bool) -> None:
        self.command(self._table.output_on if on else self._table.output_off)

    def _is_on(self) -> bool | None:
        return self._holds(self._table.is_on)

    def _is_limiting(self) -> bool:
        return bool(self._holds(self._mode.limiting))

    def _measured(self, quantity: Quantity, on: bool = True) -> float:
        if not (on or self._table.measures_when_off):
            raise InstrumentError(f"{self.name} measures only while its output is on")
        source = self._table.measure[quantity]
        value = self._ask(source.query, lambda reply: parse_float(source.pick(reply)))
        if abs(value) < OVERLOAD_FROM:
            return value
        return math.copysign(math.inf, value) if abs(value) < NO_DATA_FROM else math.nan

    def _range_size(self, quantity: Quantity, value: float) -> float:
        query = self._table.range_query.get(quantity)
        if query is None:
            return super()._range_size(quantity, value)
        # The sourced quantity is measured on the source's range, whatever the query says.
        least = self._top if quantity == self._sourced else 0.0
        return max(self._ask(query, parse_float), least, abs(value))

    def _holds(self, condition: Condition | None) -> bool | None:
        if condition is None:
            return None
        return self._ask(condition.query, lambda reply: condition.holds(reply, self._channel))

    def _ask(self, template: str, parse: Callable[[bytes], Answer | None]) -> Answer:
        """One bad reply should not end a sweep, so a query is tried twice."""
        try:
            return self._ask_once(self._filled(template), parse)
        except Interrupted:
            raise
        except LinkFault:
            return self._ask_once(self._filled(template), parse)

    def _ask_once(self, query: str, parse: Callable[[bytes], Answer | None]) -> Answer:
        reply = self._talk().ask(query)
        self._pause_for_model(self._table.pause)
        answer = parse(reply)
        if answer is None:
            raise self._dialogue.unreadable(query, reply)
        return answer

    def _talk(self) -> Dialogue:
        if self._link is None:
            raise self._not_connected()
        self._dialogue.pause = self._table.pause * self.time_scale
        return self._dialogue

    def _filled(self, template: str) -> str:
        return template.replace("{channel}", str(self._channel))
