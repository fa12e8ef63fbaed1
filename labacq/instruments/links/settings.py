"""The `[link]` table of a driver file, which a user may override."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from labacq.errors import InputError, unknown

_CHOICES: dict[str, tuple[object, ...]] = {
    "data_bits": (5, 6, 7, 8),
    "parity": ("none", "even", "odd"),
    "stop_bits": (1, 2),
    "flow": ("none", "xon-xoff", "rts-cts", "dsr-dtr"),
    "dtr": (True, False),
    "rts": (True, False),
    "termination": ("\n", "\r", "\r\n", ""),
}
_BAUDS = range(50, 20_000_001)
_WHOLE_NUMBERS = {"baud": _BAUDS, "adapter_baud": _BAUDS, "port": range(65536)}


@dataclass(frozen=True)
class LinkSettings:
    """How to set up a link. Those before `termination` concern serial lines alone."""

    baud: int = 9600
    data_bits: int = 8
    parity: str = "none"
    stop_bits: int = 1
    flow: str = "none"
    dtr: bool = True
    rts: bool = True
    termination: str = "\n"
    """What ends a command. A reply may end in CR, LF or both."""
    port: int = 0
    """The model's LAN socket, for messages; 0 if it has none."""
    hint: str = ""
    """What to check on this model when it stays silent."""
    serial_hint: str = ""
    socket_hint: str = ""
    """Like `hint`, but for a serial port or a socket alone."""
    adapter_baud: int = 115_200
    """The baud rate of a serial GPIB adapter. `baud` is that of the instrument's own port."""
    ble_notify: str = ""
    """The UUID of the Bluetooth characteristic that sends the meter's bytes, if it has one."""
    ble_write: str = ""
    """The UUID of the characteristic that takes requests."""

    @classmethod
    def of(cls, table: Mapping[str, Any]) -> "LinkSettings":
        """The settings in `table`, checked."""
        if not isinstance(table, Mapping):
            raise InputError(f"link: should be a table, such as {{baud = 9600}}, not {table!r}")
        kinds = {field.name: type(field.default) for field in fields(cls)}
        for key, value in table.items():
            if key not in kinds:
                raise InputError(f"link.{key}: {unknown('key', key, kinds)}")
            allowed = _CHOICES.get(key) or _WHOLE_NUMBERS.get(key)
            if type(value) is not kinds[key] or (allowed and value not in allowed):
                raise InputError(f"link.{key}: should be {_wanted(key)}, not {value!r}")
        return cls(**table)

    @classmethod
    def of_driver(
        cls, definition: Mapping[str, Any], overrides: Mapping[str, Any] | None
    ) -> "LinkSettings":
        """The settings of a driver's `[link]` table, with the user's `overrides`."""
        cls.of(overrides or {})  # refuses what is no table
        return cls.of({**definition.get("link", {}), **(overrides or {})})

    @property
    def byte_time(self) -> float:
        """Seconds for one byte, with its start, parity and stop bits."""
        return (1 + self.data_bits + (self.parity != "none") + self.stop_bits) / self.baud

    def __str__(self) -> str:
        return f"{self.baud} baud {self.data_bits}{self.parity[0].upper()}{self.stop_bits}"


def _wanted(key: str) -> str:
    if span := _WHOLE_NUMBERS.get(key):
        return f"a whole number from {span[0]} to {span[-1]}"
    if choices := _CHOICES.get(key):
        return "one of " + ", ".join(repr(choice).lower() for choice in choices)
    return "text"


def check_timeout(timeout: float | None) -> float | None:
    """A time limit in seconds. There is no way to wait for ever."""
    if timeout is None:
        return None
    if isinstance(timeout, bool) or not isinstance(timeout, int | float) or not 0 < timeout < 1e9:
        raise InputError(f"timeout should be a positive number of seconds, not {timeout!r}")
    return float(timeout)
