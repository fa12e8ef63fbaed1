"""What all supplies share: nothing counts as set until it has been read back."""

# ruff: noqa: RUF012 (pydantic copies defaults)

import math
import threading
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from time import time_ns
from typing import Annotated, Any, ClassVar, Literal, NamedTuple
from weakref import WeakValueDictionary

from pydantic import Field

from labacq.errors import InputError, InstrumentError, LinkLost, unknown
from labacq.instruments.base import Instrument, Setup, range_rows
from labacq.instruments.driver_files import Definition
from labacq.instruments.identity import model_name
from labacq.instruments.links.connection import Connection
from labacq.instruments.links.link import Link
from labacq.instruments.schema import Positive, StrictTable
from labacq.readings import Flag, Reading
from labacq.tomlfile import validate

Quantity = Literal["voltage", "current"]
UNITS: dict[Quantity, str] = {"voltage": "V", "current": "A"}
OTHER: dict[Quantity, Quantity] = {"voltage": "current", "current": "voltage"}
_ROUNDING = 1e-3
"""How far a supply without fixed steps may round a setting, as a fraction of its top level."""
_QUANTITIES: dict[str, Quantity] = {"dcv": "voltage", "dci": "current"}


class Rating(StrictTable):
    """The most that one channel can be set to, in volts and amperes."""

    voltage: Positive
    current: Positive


class SetAccuracy(StrictTable):
    """The maker's limit for a level as it is set."""

    range: Positive
    limit: str
    channels: list[int] = []


class SupplyTable(StrictTable):
    """The part of a protocol's own table that every supply has."""

    models: list[str] = []
    example_idn: str = ""
    channels: list[Rating] = []
    bipolar: bool = False
    step: dict[Quantity, Positive] = {}
    set_accuracy: dict[Quantity, list[SetAccuracy]] = {}
    pause: Annotated[float, Field(ge=0, le=10)] = 0.0
    """Seconds that it needs after a command."""
    refresh: Annotated[float, Field(ge=0, le=60)] = 0.0
    """Seconds between requests for a reading, where a request triggers none."""

    def span(self, channel: int, quantity: Quantity) -> tuple[float, float]:
        """The lowest and the highest setting."""
        if not self.channels:
            return -math.inf, math.inf
        most: float = getattr(self.channels[channel - 1], quantity)
        return -most if self.bipolar else 0.0, most


class Output(NamedTuple):
    """What a supply says of its output, in volts and amperes."""

    voltage: float
    current: float
    limiting: bool
    """It is held at its limit, and so is not at its set level."""


class SharedLink:
    """One supply's link, shared by a sweep's source and the channels that read the supply back.

    A port can be opened only once. Hold `lock` for the whole of an exchange.
    """

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.link: Link | None = None
        self.sourcing: dict[int, tuple[str, float]] = {}
        """For each channel that a source drives: the quantity, and its largest level."""
        self.broken_off = False
        """Whether the last exchange did not come to its end."""
        self._users = 0

    def join(self, connection: Connection, interrupted: threading.Event) -> Link:
        """The link, which is opened if nobody has it open."""
        if self.link is None:
            self.link, self._users = connection.open(interrupted), 0
        self._users += 1
        return self.link

    def leave(self, link: Link, broken: bool) -> None:
        """Close the link if this was its last user, or for everybody if it is `broken`."""
        if link is self.link:
            self._users -= 1
            if broken or not self._users:
                self.link = None
                link.close()


_shared_links: WeakValueDictionary[object, SharedLink] = WeakValueDictionary()
_shared_links_lock = threading.Lock()


class Supply(Instrument):
    """As an instrument it reads its own output, and leaves it as it is. `Source` drives it."""

    table_class: ClassVar[type[SupplyTable]] = SupplyTable
    _channel = 1

    @classmethod
    def table_of(cls, definition: Definition, where: str = "") -> SupplyTable:
        """The table of a definition that is named after its protocol."""
        protocol = definition["protocol"]
        return validate(cls.table_class, definition.get(protocol, {}), where, protocol)

    @classmethod
    def check_definition(cls, definition: Definition, where: str) -> None:
        if not cls.table_of(definition, where).channels:
            raise InputError(f"{where}: {definition['protocol']}.channels: is missing")
        for name in definition.get("functions") or ["none"]:
            if name not in _QUANTITIES:
                raise InputError(f"{where}: functions: a supply has dcv and dci, not {name}")

    @classmethod
    def check_setup(
        cls,
        definition: Definition,
        function: str | None,
        range: float | str | None,
        settings: dict[str, Any],
    ) -> Setup:
        setup = super().check_setup(definition, function, range, settings)
        if setup.range is not None:
            raise InputError(f"the {model_name(definition)} sets its own range: leave it out")
        return setup

    @classmethod
    def check_settings(
        cls, definition: Definition, function: str | None, settings: dict[str, Any]
    ) -> dict[str, Any]:
        model = model_name(definition)
        if others := sorted(settings.keys() - {"channel"}):
            raise unknown(f"setting of the {model}:", others[0], ["channel"])
        given, channels = str(settings.get("channel", 1)).strip(), cls._channels(definition)
        if given not in channels:
            raise unknown(f"channel of the {model}:", given, channels)
        return {"channel": int(given)}

    @classmethod
    def describe_settings(cls, definition: Definition, function: str) -> dict[str, str]:
        channels = cls._channels(definition)
        return {"channel": f"one of {', '.join(channels)} (default 1)"} if channels[1:] else {}

    @classmethod
    def _channels(cls, definition: Definition) -> list[str]:
        return [str(n + 1) for n in range(len(cls.table_of(definition).channels) or 1)]

    def reconnect(self) -> None:
        with self._shared.lock:
            super().reconnect()

    def prepare(self, sourced: Quantity, limit: float | None, top: float) -> None:
        """With the output off: choose what to source, up to `top`, and limit the other quantity."""
        with self._turn():
            self._shared.sourcing[self._channel] = sourced, top
            self._prepare()
        if limit is not None:
            self.set(OTHER[sourced], limit)

    def set(self, quantity: Quantity, value: float) -> None:
        """Set the level or the limit, to a whole number of the supply's steps."""
        with self._turn():
            self._set(quantity, value)
            found = self._setting(quantity)
        step = self._table.step.get(quantity)
        span = self._top if quantity == self._sourced else value
        if found is not None and abs(found - value) > (step / 2 if step else _ROUNDING * span):
            unit = UNITS[quantity]
            raise InstrumentError(
                f"{self.name} did not take its {quantity}: it was set to {value:g} {unit}, and "
                f"reads back as {found:g} {unit}."
            )

    def switch(self, on: bool) -> None:
        """Switch the output, and make sure that it has followed."""
        with self._turn():
            self._switch(on)
            found = self._is_on()
        if found not in (on, None):
            raise InstrumentError(f"{self.name} did not switch its output {'on' if on else 'off'}")

    def output(self) -> Output | None:
        """The state of an output that should be on. None if the supply cannot be asked."""
        with self._turn():
            self._pause_for_model(self._table.refresh)
            on = self._is_on()
            if on:
                voltage, current = self._measured("voltage"), self._measured("current")
                return Output(voltage, current, self._is_limiting())
        if on is None:
            return None
        raise InstrumentError(
            f"the output of {self.name} has gone off by itself. Look for a protection that has "
            "tripped, or a loss of power."
        )

    def send_off(self) -> None:
        """Command the output off at once, and do not ask how it went."""
        with self._turn():
            self._send_off()

    @cached_property
    def _shared(self) -> SharedLink:
        key = type(self.connection), self.connection.address
        with _shared_links_lock:
            return _shared_links.setdefault(key, SharedLink())

    @property
    def _sourced(self) -> Quantity:
        sourced, _ = self._shared.sourcing.get(self._channel, ("voltage", 0.0))
        return "current" if sourced == "current" else "voltage"

    @property
    def _top(self) -> float:
        return self._shared.sourcing.get(self._channel, ("", 0.0))[1]

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """Hold the shared link for one exchange."""
        with self._shared.lock:
            if self.link is not self._shared.link:
                raise LinkLost(f"the link to {self.name} was lost")
            self.link.interrupted = self.interrupted
            if self._shared.broken_off:
                self._expect_late_reply()
            self._shared.broken_off = True
            yield
            self._shared.broken_off = False

    def _expect_late_reply(self) -> None:
        """Called after an exchange on the shared link was broken off, whoever began it."""

    def _open_link(self) -> Link:
        link = self._shared.join(self.connection, self.interrupted)
        link.interrupted = self.interrupted
        return link

    def _drop_link(self) -> None:
        link, self._link = self._link, None
        if link:
            with self._shared.lock:
                self._shared.leave(link, broken=not self._closed)

    def return_to_local(self) -> bool | None:
        self._returned_to_local = True
        with self._turn():
            return super().return_to_local()

    @cached_property
    def _table(self) -> SupplyTable:
        return self.table_of(self.definition)

    def _apply(self, setup: Setup) -> dict[str, Any]:
        self._channel = setup.settings["channel"]
        return {"function": setup.function or "dcv", "channel": self._channel}

    def _read(self) -> Reading:
        with self._turn():
            self._pause_for_model(self._table.refresh)
            return self._reading(self._settings["function"])

    def _reading(self, function: str) -> Reading:
        quantity = _QUANTITIES[function]
        on = self._is_on()
        value, arrived = self._measured(quantity, bool(on)), time_ns()
        flags = Flag.LIMITING if on and self._is_limiting() else Flag(0)
        if not math.isfinite(value):
            flags |= Flag.NO_VALUE if math.isnan(value) else Flag.OVERLOAD
            flags |= Flag.NEGATIVE if value < 0 else Flag(0)
            value = math.nan
        rows = range_rows(self.definition, function)
        size = self._range_size(quantity, value)
        row: dict[str, float] = next((r for r in rows if size <= r.get("max", r["range"])), {})
        nominal, resolution = row.get("range", math.nan), row.get("resolution", math.nan)
        return Reading(value, function, UNITS[quantity], nominal, resolution, int(flags), arrived)

    def _range_size(self, quantity: Quantity, value: float) -> float:
        """A value on the range that `value` was measured on. Most channels have one range."""
        return self._table.span(self._channel, quantity)[1]

    def _prepare(self) -> None:
        """Make the supply a source of `_sourced`, if it has to be told."""

    @abstractmethod
    def _send_off(self) -> None: ...

    @abstractmethod
    def _set(self, quantity: Quantity, value: float) -> None: ...

    @abstractmethod
    def _setting(self, quantity: Quantity) -> float | None: ...

    @abstractmethod
    def _switch(self, on: bool) -> None: ...

    @abstractmethod
    def _is_on(self) -> bool | None: ...

    @abstractmethod
    def _is_limiting(self) -> bool: ...

    @abstractmethod
    def _measured(self, quantity: Quantity, on: bool = True) -> float:
        """The supply's own reading: infinite for an overload, and NaN where it has none."""
