"""The instrument that users hold, and that each protocol family completes."""

from __future__ import annotations

import itertools
import logging
import math
import numbers
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, ClassVar, NamedTuple, Self

from labacq.errors import InputError, InstrumentError, LinkFault, LinkLost, unknown
from labacq.instruments.driver_files import Definition
from labacq.instruments.identity import identify, model_name
from labacq.instruments.links.connection import Connection
from labacq.instruments.links.link import Link
from labacq.notices import Notice, warning
from labacq.readings import FUNCTION_UNITS, Block, InstrumentInfo, Reading
from labacq.uncertainty.notation import format_quantity
from labacq.uncertainty.numbers import quantity_in


class Disturbed(LinkFault):
    """The set-up changed after it was last checked, so the readings since then are in doubt."""


class Setup(NamedTuple):
    """What a user asked of an instrument, checked against its driver."""

    function: str | None
    range: float | None
    """None leaves the choice to the instrument."""
    settings: dict[str, Any]


class Instrument(ABC):
    """A connected instrument, for one thread at a time; only `interrupt` is for the others.

    A protocol family implements `_read`, and whichever other hooks it needs.

    Attributes:
        definition: The tables of its driver file.
        timeout: The seconds to wait for a reading; None leaves that to the protocol family.
    """

    needs_link: ClassVar[bool] = True
    streams: ClassVar[bool] = False
    """Whether readings come unasked, at the instrument's own pace."""
    free_running: ClassVar[bool] = False
    """Whether a request gets the latest reading, which may have begun before it."""
    has_dial: ClassVar[bool] = False
    """Whether the function and the range can be chosen only on the meter itself."""
    time_scale = 1.0
    """Scales the waits that the real model needs. It is 0 for a simulator that needs none."""
    checks_every_reading = False
    """Whether to check the set-up at every reading, so that no command depends on the clock."""

    def __init__(
        self,
        definition: Definition,
        connection: Connection | None,
        *,
        label: str = "",
        timeout: float | None = None,
        accuracy: Mapping[str, Any] | None = None,
    ) -> None:
        self.definition = definition
        self.timeout = timeout
        self.interrupted = threading.Event()
        self._connection = connection
        self._label = label
        self._accuracy = dict(accuracy or {})
        self._link: Link | None = None
        self._identity: tuple[str, str] | None = None
        self._setup: Setup | None = None
        self._settings: dict[str, Any] = {}
        self._closed = False
        self._returned_to_local = False
        self.notices: list[Notice] = []
        """What the user should know about this instrument, each once."""

    @property
    def info(self) -> InstrumentInfo:
        """Everything that the readings' errors depend on, as the instrument is set up now."""
        identity, name = self._names()
        return InstrumentInfo(
            driver=self.definition.get("name") or self.definition["model"],
            identity=identity,
            name=name,
            resource=self._connection.resource if self._connection else "",
            idn=self._identity[0] if self._identity else "",
            definition=self.definition,
            settings=dict(self._settings),
            accuracy=dict(self._accuracy),
        )

    @property
    def name(self) -> str:
        """The label, or else the model with its serial number or address."""
        return self._names()[1]

    @property
    def set_up_due(self) -> bool:
        """Whether it will be reset and set up again before its next reading, after a fault."""
        return False

    def configure(
        self, function: str | None = None, range: float | str | None = None, **settings: Any
    ) -> dict[str, Any]:
        """Set the instrument up, and return the set-up as read back from it."""
        given = {name: value for name, value in settings.items() if value is not None}
        setup = self.check_setup(self.definition, function, range, given)
        self.interrupted.clear()
        self._settings = self._apply(setup)
        self._setup = setup
        return dict(self._settings)

    def read(self) -> Reading:
        """A fresh reading. After a `LinkFault` read again; after `LinkLost`, reconnect."""
        if self._setup is None:
            self.configure()
        return self._read()

    def next_reading(self) -> Reading:
        """Like `read`, but skips none of the readings that an instrument sends unasked."""
        if self._setup is None:
            self.configure()
        return self._next_reading()

    def stream(self, n: int | None = None) -> Iterator[Reading]:
        """The next `n` readings, or all that follow."""
        turns = itertools.count() if n is None else range(_count(n))
        return (self.next_reading() for _ in turns)

    def burst(self, n: int) -> Iterator[Block]:
        """`n` readings as fast as the instrument takes them, through its memory if it has one.

        If any are lost, the good ones are yielded and then `LinkFault` is raised.
        """
        count = _count(n)
        if self._setup is None:
            self.configure()
        self.check_burst()
        return self._burst(count)

    def check_burst(self) -> None:  # noqa: B027
        """Refuse a burst that the present set-up does not allow."""

    def reconnect(self) -> None:
        """Open the link afresh, check that the same instrument answers, and set it up again."""
        if self._closed:
            raise self._not_connected()
        self._drop_link()
        try:
            if self._connection:
                self._link = self._open_link()
            self._check_same_unit(*self._identify())
            if self._setup is not None:
                self._settings = self._apply(self._setup)
        except LinkFault as fault:
            self._drop_link()
            raise LinkLost(str(fault)) from None
        except BaseException:
            self._drop_link()
            raise

    def interrupt(self) -> None:
        """End the present wait, or the next one. Any thread may call this."""
        self.interrupted.set()

    def error_queue(self) -> list[str] | None:
        """Empty the instrument's error queue, and return its entries. None if it has none."""
        return None

    def return_to_local(self) -> bool | None:
        """Free the front panel. Returns whether that could be sent, or None if it is not locked."""
        self._returned_to_local = True
        by_command = self._release()
        by_link = self._link.to_local() if self._link else None
        if by_link is False and not by_command:
            text = "could not be returned to local control over this link: press its Local key"
            self._notify(warning("still-remote", f"{self.name} {text}"))
        return True if by_command else by_link

    def close(self) -> None:
        """Hand the instrument back to its front panel, and let go of the link."""
        if self._closed:
            return
        self.interrupted.clear()
        try:
            with suppress(InstrumentError):
                if not self._returned_to_local:
                    self.return_to_local()
        finally:
            self._closed = True
            self._drop_link()
            if self._connection:
                self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Instrument {self.name}{', closed' if self._closed else ''}>"

    # What follows is for protocol families.

    @property
    def link(self) -> Link:
        """The open link."""
        if self._link is None:
            raise self._not_connected()
        return self._link

    @property
    def connection(self) -> Connection:
        """The resource and its settings."""
        if self._connection is None:
            raise InstrumentError(f"{self.name} has no link")
        return self._connection

    @classmethod
    def check_definition(cls, definition: Definition, where: str) -> None:
        """Check the table of a user's driver file that is named after the protocol."""
        protocol = definition["protocol"]
        if protocol in definition:
            raise InputError(f"{where}: {protocol}: this protocol has no table of its own")

    @classmethod
    def check_setup(
        cls,
        definition: Definition,
        function: str | None,
        range: float | str | None,
        settings: dict[str, Any],
    ) -> Setup:
        """Check the arguments of `configure`, without touching an instrument."""
        functions = definition.get("functions") or FUNCTION_UNITS
        if function is not None and not (isinstance(function, str) and function in functions):
            raise unknown(f"function of the {model_name(definition)}:", function, functions)
        nominal = None
        if range is not None and str(range).strip().lower() != "auto":
            function = function or next(iter(functions))
            nominal = _choose_range(definition, function, range)
        return Setup(function, nominal, cls.check_settings(definition, function, settings))

    @classmethod
    def check_settings(
        cls, definition: Definition, function: str | None, settings: dict[str, Any]
    ) -> dict[str, Any]:
        """The settings beyond function and range, checked."""
        if settings:
            raise InputError(
                f"the {model_name(definition)} has no settings; leave out {', '.join(settings)}"
            )
        return {}

    @classmethod
    def describe_settings(cls, definition: Definition, function: str) -> dict[str, str]:
        """What each setting of a function takes, in words."""
        return {}

    def _identify(self) -> tuple[str, str]:
        """Greet the instrument on a new link. Returns its identity text and its serial number."""
        return "", ""

    def _apply(self, setup: Setup) -> dict[str, Any]:
        """Set the instrument up, and return what is then in force."""
        chosen = {"function": setup.function, "range": setup.range} | setup.settings
        return {name: value for name, value in chosen.items() if value is not None}

    @abstractmethod
    def _read(self) -> Reading:
        """A fresh reading, with its time."""

    def _next_reading(self) -> Reading:
        return self._read()

    def _burst(self, n: int) -> Iterator[Block]:
        for reading in self.stream(n):
            yield Block.from_readings([reading])

    def _release(self) -> bool | None:
        """Send the last commands before the link closes. True if one freed the front panel."""
        return None

    def _pause_for_model(self, seconds: float) -> None:
        """Wait for as long as the real instrument needs. A fast simulator needs no wait."""
        if seconds * self.time_scale > 0:
            self.link.pause(seconds * self.time_scale)

    def _notify(self, notice: Notice) -> None:
        if notice not in self.notices:
            self.notices.append(notice)
            level = logging.WARNING if notice.level == "warning" else logging.INFO
            logging.getLogger(__name__).log(level, notice)

    def _names(self) -> tuple[str, str]:
        serial_number = self._identity[1] if self._identity else ""
        address = self._connection.address if self._connection else None
        return identify(self.definition, self._label, serial_number, address)

    def _check_same_unit(self, idn: str, serial_number: str) -> None:
        # Without a serial number, only a different identity text can show another unit.
        known = self._identity or (idn, serial_number)
        if (serial_number or idn) != (known[1] or known[0]):
            raise InstrumentError(
                f'another instrument has taken the place of {self.name}: it says "{idn}", not '
                f'"{known[0]}". Put the first one back, or start a new run.'
            )
        self._identity = known

    def _open_link(self) -> Link:
        return self.connection.open(self.interrupted)

    def _drop_link(self) -> None:
        link, self._link = self._link, None
        if link:
            link.close()

    def _not_connected(self) -> InstrumentError:
        if self._closed:
            return InstrumentError(f"{self.name} is closed; connect to it again")
        return LinkLost(f"{self.name} is not connected")


def unit_of(definition: Mapping[str, Any], function: str) -> str:
    """The unit in which a driver's function reads."""
    table = definition.get("functions", {}).get(function, {})
    return str(table.get("unit", FUNCTION_UNITS[function]))


def range_rows(definition: Mapping[str, Any], function: str) -> list[dict[str, Any]]:
    """The `ranges` of a driver's function, lowest first; empty if it lists none."""
    return list(definition.get("functions", {}).get(function, {}).get("ranges", ()))


def _choose_range(definition: Definition, function: str, given: float | str) -> float:
    unit = unit_of(definition, function)
    ranges = [float(row["range"]) for row in range_rows(definition, function)]
    model = model_name(definition)
    if not ranges:
        raise InputError(f"the {model} has no ranges for {function}; leave the range out")
    with suppress(InputError, TypeError):
        wanted = quantity_in(given, unit)
        for nominal in ranges:
            if math.isclose(wanted, nominal, rel_tol=1e-6):
                return nominal
    choices = ", ".join(format_quantity(nominal, unit) for nominal in ranges)
    raise InputError(
        f'the {model} has no {function} range "{str(given).strip()}". Choose from: auto, {choices}.'
    )


def _count(n: int) -> int:
    if isinstance(n, bool) or not isinstance(n, numbers.Integral) or n < 1:
        raise InputError(f"the number of readings should be a whole number from 1 up, not {n!r}")
    return int(n)
