"""Storing readings that a script takes with instrument code of its own."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from types import TracebackType
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labacq.accuracy.fields import naming, text
from labacq.accuracy.model import ErrorModel
from labacq.bench.clock import RunClock
from labacq.bench.recorder import start_run
from labacq.dataset.metadata import RunMetadata
from labacq.dataset.meter_description import MeterDescription
from labacq.errors import InputError, StoreError, unknown
from labacq.instruments.base import unit_of
from labacq.readings import FUNCTION_UNITS, Block, Flag, InstrumentInfo, Reading
from labacq.runs.run import Run
from labacq.store.writer import CLOSING_TIMEOUT

if TYPE_CHECKING:
    from labacq.store.store import Store

_OVERLOAD = 9e37
"""SCPI meters say 9.9E37 for an overload, and a script may pass that on as a number."""


class _Channel(NamedTuple):
    function: str
    unit: str
    range: float
    info: InstrumentInfo


class Recording:
    """A run that your own code fills with readings. `Store.record` gives one.

    Use it in a `with` block. The run then ends as complete, as stopped after Ctrl-C, or as failed
    after any other exception.

    >>> import labacq as lq
    >>> with lq.Store("lab.db") as store, store.record("U", unit="V") as recording:
    ...     recording.add("U", [4.98, 5.02])
    >>> lq.Store("lab.db").run("last").status
    'complete'
    """

    def __init__(
        self,
        store: Store,
        channels: Mapping[str, Mapping[str, Any]],
        together: bool,
        name: str,
        note: str,
    ) -> None:
        self._store = store
        self._ended = False
        self._channels: dict[str, _Channel] = {}
        for channel, description in channels.items():
            with naming(f'channel "{channel}"'):
                self._channels[channel] = _described(channel, description)
        infos = {channel: each.info for channel, each in self._channels.items()}
        metadata = RunMetadata(together=[list(channels)] if together else [])
        self._clock = RunClock()
        self._writer = start_run(store, infos, metadata, name=name, note=note)
        self._clock.on_event, self._writer.end_time = self._writer.add_event, self._clock.end

    def add(self, channel: str, values: ArrayLike, time_ns: ArrayLike | None = None) -> None:
        """Store one reading or several. They are safe within 0.25 s. Any thread may call this.

        Args:
            channel: One of the names that were given to `Store.record`.
            values: A number or an array, in the channel's unit. NaN, infinity and SCPI's 9.9E37
                are stored as flagged readings, which statistics skip.
            time_ns: When they were read, as `time.time_ns()` gives it: one time for all, or one
                for each. The default is now.
        """
        try:
            function, unit, range_, _ = self._channels[channel]
        except (KeyError, TypeError):
            raise unknown("channel", channel, self._channels) from None
        if isinstance(values, float) and -_OVERLOAD < values < _OVERLOAD:
            stamp = None
            if time_ns is None:
                stamp = self._clock.now_ns()
            elif type(time_ns) is int and 0 <= time_ns < 2**63:
                stamp = self._clock.time_of(time_ns)
            if stamp is not None:
                reading = Reading(values, function, unit, range_, math.nan, 0, stamp)
                self._writer.append(channel, reading)
                return
        numbers, flags = _flagged(values)
        times: ArrayLike = self._clock.now_ns()
        if time_ns is not None:
            times = self._clock.times_of(_times(time_ns, len(numbers)))
        block = Block.of(numbers, function, unit, range_, math.nan, flags, times)
        if len(block) == 1:
            self._writer.append(channel, block.reading(0))
        else:
            self._writer.extend(channel, block)

    def close(self) -> None:
        """End the run as complete."""
        self.__exit__(None, None, None)

    @property
    def run(self) -> Run:
        """The run with the readings that have been added so far."""
        if not self._ended:
            self._writer.flush()
            # A database that is merely slow takes the spooled readings in a moment.
            deadline = time.monotonic() + CLOSING_TIMEOUT
            while self._writer.spooling and time.monotonic() < deadline:
                time.sleep(0.01)
        if self._writer.spooling:
            raise StoreError("the database is away. The readings are safe on this computer")
        return Run(self._store.run(self._writer.uid))

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._ended = True
        self._writer.__exit__(kind, error, traceback)

    def __repr__(self) -> str:
        return f"<Recording of run {self._writer.id or self._writer.uid}>"


def _described(name: str, description: Mapping[str, Any]) -> _Channel:
    """A channel from what the user says of it. What cannot hold is refused before any reading."""
    meter = MeterDescription.of(description)
    offered = list(meter.definition.get("functions") or ())
    if meter.function is None and len(offered) > 1:
        raise InputError(f"say which function was read, one of: {', '.join(offered)}")
    function = text(meter.function or next(iter(offered), "other"))
    if function not in (offered or FUNCTION_UNITS):
        raise unknown("function", function, offered or FUNCTION_UNITS)
    usual = unit_of(meter.definition, function) if meter.driver else FUNCTION_UNITS[function]
    unit = usual if meter.unit is None else meter.unit
    if usual and unit != usual:
        raise InputError(f"readings of {function} are in {usual}, not {unit}. Convert them first")
    info = meter.instrument(name, function, unit)
    range_ = info.settings.get("range", math.nan)
    info.settings.setdefault("range", "auto")
    ErrorModel(info, strict=True).u(Block.of(0.0, function, unit, range_))
    return _Channel(function, unit, range_, info)


def _flagged(values: ArrayLike) -> tuple[NDArray[np.float64], ArrayLike]:
    numbers = _column(values, "iuf", "readings must be plain numbers").astype(float, copy=False)
    if not len(numbers) or (numbers.min() > -_OVERLOAD and numbers.max() < _OVERLOAD):
        return numbers, 0
    flags = np.select(
        [np.isnan(numbers), numbers == math.inf, numbers == -math.inf, abs(numbers) >= _OVERLOAD],
        [Flag.NO_VALUE, Flag.OVERLOAD, Flag.OVERLOAD | Flag.NEGATIVE, Flag.SUSPECT],
    )
    return np.where(np.isfinite(numbers), numbers, math.nan), flags


def _times(time_ns: ArrayLike, count: int) -> NDArray[np.int64]:
    rule = "time_ns must be whole nanoseconds since 1970, as from time.time_ns()"
    times = _column(time_ns, "iu", rule).astype(np.int64, copy=False)
    if len(times) not in (1, count):
        raise InputError(f"{len(times)} times do not match {count} readings")
    if len(times) and times.min() < 0:
        raise InputError(f"{rule}, not {times.min()}")
    return times


def _column(given: Any, kinds: str, rule: str) -> NDArray[Any]:
    try:
        # NumPy would silently drop the unit of a pint quantity, and the mask of an array.
        is_wrapped = hasattr(given, "units") or np.ma.is_masked(given)
        array = np.asarray(None if is_wrapped else given)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.ndim > 1 or (array.size and array.dtype.kind not in kinds):
        raise InputError(f"{rule}, one or a list of them, not this {type(given).__name__}")
    return np.atleast_1d(array)
