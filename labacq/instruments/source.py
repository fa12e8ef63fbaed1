"""A power supply or generator that steps a sweep, within limits that its user declares."""

from __future__ import annotations

import atexit
import math
import numbers
import os
import signal
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, Self

from labacq.errors import InputError, InstrumentError
from labacq.instruments.catalogue import Definition, Driver, load_definition
from labacq.instruments.identity import model_name
from labacq.instruments.links.connection import Connection
from labacq.instruments.links.settings import LinkSettings, check_timeout
from labacq.instruments.registry import family
from labacq.instruments.supplies.scpi import ScpiSupply
from labacq.instruments.supplies.supply import OTHER, UNITS, Output, Quantity, Supply
from labacq.notices import Notice


class Source:
    """Creating it checks the arguments. `with` connects, and always switches off at the end."""

    time_scale = 1.0
    """Scales the waits that the real model needs, as `Instrument.time_scale` does."""

    def __init__(
        self,
        resource: str,
        *,
        limits: Sequence[float],
        unit: str = "V",
        driver: Driver | None = None,
        channel: int = 1,
        current_limit: float | None = None,
        voltage_limit: float | None = None,
        setup: Sequence[str] = (),
        link: Mapping[str, Any] | None = None,
        timeout: float | None = None,
        trace: str | os.PathLike[str] | None = None,
        visa_library: str | None = None,
        **commands: str,
    ) -> None:
        """`limits` are the lowest and the highest level, in `unit`.

        A supply's `driver` sources volts with a `current_limit` in amperes, or amperes with a
        `voltage_limit` in volts, on one `channel`. Any other SCPI source is described by its
        `commands`: `set_level`, `output_on`, `output_off`, `error_query` (empty if it has no error
        queue) and `model` (in its answer to `*IDN?`). `setup` is sent while the output is off.
        """
        self.limits = _limits(limits)
        self.unit = unit
        self._channel = channel
        self._setup = [_command("setup", c) for c in ([setup] if isinstance(setup, str) else setup)]
        self.sourced: Quantity = "current" if driver is not None and unit == "A" else "voltage"
        protections = {"current": current_limit, "voltage": voltage_limit}
        self.protection: float | None = None
        """The limit on the quantity that is not sourced."""
        if driver is None:
            if channel != 1 or current_limit is not None or voltage_limit is not None:
                raise InputError("channel, current_limit and voltage_limit need a supply's driver")
            self.definition = _described(**commands)
        else:
            self.definition = load_definition(driver)
        kind = family(self.definition["protocol"])
        if not issubclass(kind, Supply):
            raise InputError(f"driver: the {model_name(self.definition)} is not a supply")
        self._table = kind.table_of(self.definition)
        if driver is not None:
            kind.check_settings(self.definition, None, {"channel": channel})
            self._check_against_driver(kind, commands)
            self.protection = self._checked_protection(protections)
        settings = LinkSettings.of_driver(self.definition, link)
        connection = Connection(resource, settings, visa_library, trace)
        label = f"the source at {connection.resource}"
        self._supply = kind(
            self.definition, connection, label=label, timeout=check_timeout(timeout)
        )
        self._prepared = False
        self._on = False
        self._maybe_on = False
        self._guards = ExitStack()

    @property
    def idn(self) -> str:
        """Its own answer to the identity query, once it is connected."""
        return self._supply.info.idn

    @property
    def notices(self) -> list[Notice]:
        """What the user should know about the supply."""
        return self._supply.notices

    @property
    def accuracy(self) -> str | None:
        """The maker's limit for the error of a level as it is set, if the driver has one."""
        fitting = (
            row.limit
            for row in self._table.set_accuracy.get(self.sourced, [])
            if self._top <= row.range and self._channel in (row.channels or [self._channel])
        )
        return next(fitting, None)

    def check(self, level: float) -> float:
        """The nearest level to `level` that the source can be set to within the limits."""
        low, high = self.limits
        if not (_is_number(level) and low <= level <= high):
            raise InputError(
                f"the level {level} is outside the source's declared limits, "
                f"{low:g} to {high:g} {self.unit}".rstrip()
            )
        step = self._table.step.get(self.sourced)
        if step is None:
            return float(level)
        count = round(level / step)
        for near in (_steps(n, step) for n in (count, count - 1, count + 1)):
            if low <= near <= high:
                return near
        raise InputError(f"limits: the source has no level between them, in steps of {step:g}")

    def set(self, level: float) -> None:
        """Go to `level`. The output is switched on only once the source has accepted one."""
        level = self.check(level)
        if self.protection is not None and not self._on:
            if not self._prepared:
                raise InstrumentError(f"{self._supply.name} is not set up: connect to it first")
            # A `setup` command, or someone at the panel, may have changed it since connecting.
            self._supply.set(OTHER[self.sourced], self.protection)
        self._supply.set(self.sourced, level)
        if not self._on:
            self._maybe_on = True
            self._supply.switch(True)
            self._on = True

    def read_back(self) -> Output | None:
        """What the supply measures at its output, and whether it is limiting. It needs a driver."""
        return self._supply.output()

    def off(self) -> None:
        """Switch the output off."""
        self._on = False
        self._supply.switch(False)
        self._maybe_on = False

    def reconnect(self) -> None:
        """Connect afresh and set up, with the output off. The next `set` switches it on."""
        self._prepared = False
        self._connect()
        self.off()
        supply = self._supply
        supply.prepare(self.sourced, self.protection, self._top)
        for command in self._setup:
            assert isinstance(supply, ScpiSupply)
            self._maybe_on = True  # nothing is known of what the user's commands do
            supply.command(command)
        self._prepared = True

    def close(self) -> None:
        """Switch the output off, over a new link if need be. Fails if it may still be on."""
        try:
            if self._maybe_on:
                self._insist_on_off()
        finally:
            self._maybe_on = False
            self._supply.close()
            self._guards.close()

    def __enter__(self) -> Self:
        try:
            self.reconnect()
        except BaseException:
            self.close()
            raise
        atexit.register(self.close)
        self._guards.callback(atexit.unregister, self.close)
        self._guards.enter_context(_orderly_signals())
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def _top(self) -> float:
        return max(map(abs, self.limits))

    def _check_against_driver(self, kind: type[Supply], commands: Mapping[str, str]) -> None:
        model = model_name(self.definition)
        unusable = list(commands)
        if self._setup and kind is not ScpiSupply:
            unusable.append("setup")
        if unusable:
            raise InputError(f"the {model}'s driver has its commands: leave out {unusable[0]}")
        sourced = getattr(self._table, "source", UNITS)
        if self.unit not in (units := [UNITS[quantity] for quantity in sourced]):
            raise InputError(f"unit: the {model} sources {' or '.join(units)}, not {self.unit}")
        low, high = self._table.span(self._channel, self.sourced)
        if not low <= self.limits[0] <= self.limits[1] <= high:
            raise InputError(
                f"limits: channel {self._channel} of the {model} gives {low:g} to {high:g} "
                f"{self.unit}, not {self.limits[0]:g} to {self.limits[1]:g}"
            )

    def _checked_protection(self, given: Mapping[str, float | None]) -> float:
        """The limit, rounded down to the supply's steps."""
        limited = OTHER[self.sourced]
        key, limit, unit = f"{limited}_limit", given[limited], UNITS[limited]
        if given[self.sourced] is not None:
            raise InputError(f"{self.sourced}_limit: a source of {self.sourced} takes {key}")
        if limit is None:
            raise InputError(f"{key}: is missing. Give the most that the circuit may get.")
        step = self._table.step.get(limited)
        most = self._table.span(self._channel, limited)[1]
        if not (_is_number(limit) and limit > 0 and (step or 0) <= limit <= most):
            least = f"from {step:g}" if step else "above 0 and up"
            raise InputError(f"{key}: should be {least} to {most:g} {unit}, not {limit!r}")
        return _steps(math.floor(limit / step + 1e-9), step) if step else float(limit)

    def _connect(self) -> None:
        """Nothing is commanded until the right instrument has answered."""
        supply, self._on = self._supply, False
        supply.time_scale = self.time_scale
        supply.reconnect()
        if not supply.info.settings:
            supply.configure(channel=self._channel)

    def _insist_on_off(self) -> None:
        with suppress(InstrumentError):
            self._supply.send_off()  # at once, before any wait for a reply
            return self.off()
        try:
            self._connect()
            self.off()
        except InstrumentError as error:
            raise InstrumentError(
                f"the output of {self._supply.name} may still be ON. Switch it off by hand. "
                f"({error})"
            ) from None


def _described(
    set_level: str = "VOLT {level}",
    output_on: str = "OUTP ON",
    output_off: str = "OUTP OFF",
    error_query: str = "SYST:ERR?",
    model: str | None = None,
) -> Definition:
    """The driver of a source that is known only by these commands, and cannot be read back."""
    if "{level}" not in _command("set_level", set_level):
        raise InputError('set_level should hold {level}, as in "VOLT {level}"')
    table = {
        "models": [model] if model else [],
        "output_on": _command("output_on", output_on),
        "output_off": _command("output_off", output_off),
        "error_query": error_query and _line("error_query", error_query),
        "source": {"voltage": {"level": set_level.replace("{level}", "{value}")}},
    }
    return {"model": model or "source", "protocol": "scpi-supply", "scpi-supply": table}


def _steps(count: int, step: float) -> float:
    return float(f"{count * step:.12g}")


@contextmanager
def _orderly_signals() -> Iterator[None]:
    """Have `kill` or a closed terminal unwind the program; by default they end it on the spot."""
    names = ("SIGTERM", "SIGHUP", "SIGBREAK")
    present = [getattr(signal, name) for name in names if hasattr(signal, name)]
    unhandled = [number for number in present if signal.getsignal(number) == signal.SIG_DFL]
    with suppress(ValueError):  # only the main thread may
        for number in unhandled:
            signal.signal(number, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        with suppress(ValueError):
            for number in unhandled:
                signal.signal(number, signal.SIG_DFL)


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def _limits(limits: Sequence[float]) -> tuple[float, float]:
    pair = list(limits) if isinstance(limits, Sequence) else []
    if len(pair) != 2 or not all(map(_is_number, pair)) or pair[0] > pair[1]:
        raise InputError(f"limits should be the lowest and the highest level, not {limits!r}")
    return float(pair[0]), float(pair[1])


def _line(key: str, text: str) -> str:
    if not (isinstance(text, str) and text.isascii() and text.isprintable() and text.strip()):
        raise InputError(f"{key} should be one line of plain ASCII, not {text!r}")
    return text


def _command(key: str, text: str) -> str:
    if "?" in _line(key, text):
        raise InputError(f'{key} should be a command, not a query: "{text}"')
    return text
