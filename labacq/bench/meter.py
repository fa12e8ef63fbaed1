"""An instrument for Python scripts: its readings come with their errors attached."""

from __future__ import annotations

import os
from typing import Any, Self

from labacq.accuracy.model import ErrorModel
from labacq.accuracy.options import OPTION_NAMES
from labacq.bench.acquisition import FAULTS_IN_A_ROW
from labacq.bench.bench_file import SIMULATED, single_bench
from labacq.bench.connecting import Bench
from labacq.bench.schedule import check_count
from labacq.errors import InputError, InstrumentError, LinkFault, LinkLost
from labacq.instruments.base import Disturbed, Instrument
from labacq.readings import NOT_VALID, Block, Reading, flag_names
from labacq.stats.summary import Accumulator, Summary
from labacq.uncertainty.core import Uncertain

_ONLY = "meter"


class Meter:
    """A connected instrument. Close it, or use it in a `with` block.

    Each call of `read` or `measure` is one series, so take repeats in one call. Nothing is stored:
    for that, give the meter to `Store.acquire`. `connect` makes one.

    >>> import labacq as lq
    >>> with lq.connect("keysight-34401a", "sim", function="dcv", range=10) as meter:
    ...     meter.read(3).shape, meter.measure(5).n
    ((3,), 5)
    """

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._model = ErrorModel(self._instrument.info)
        self._series = 0

    @property
    def _instrument(self) -> Instrument:
        return self._bench.instruments[_ONLY]

    @property
    def name(self) -> str:
        """The label, or else the model with its serial number or address."""
        return self._instrument.name

    def configure(
        self, function: str | None = None, range: float | str | None = None, **settings: Any
    ) -> dict[str, Any]:
        """Set the meter up afresh, and return the set-up as read back from it.

        Args:
            function: What to measure, such as "dcv".
            range: The range to measure on, as a number or a text such as "10 V".
            **settings: The driver's settings, such as `nplc=1`.
        """
        found = self._instrument.configure(function, range, **settings)
        # A run keeps the bench's table, so as to be set up again when it is resumed.
        set_up = {"function": function, "range": range, "settings": settings}
        entry = self._bench.file.instruments[_ONLY].model_copy(update=set_up)
        self._bench.file = self._bench.file.model_copy(update={"instruments": {_ONLY: entry}})
        return found

    def read(self, n: int | None = None) -> Uncertain:
        """One reading with the meter's errors. An overload or a held display is an error.

        Args:
            n: Take this many readings, and return them as an array.
        """
        block = self._block(1 if n is None else n)
        if not (valid := block.valid).all():
            why = ", ".join(flag_names(int(block.flags[~valid][0]) & NOT_VALID)) or "no value"
            raise InstrumentError(
                f"{self.name} gave no valid value ({why.replace('_', ' ')}). Check its range and "
                "its mode; measure() and acquire() go on past such readings."
            )
        model, series = self._next_series(block)
        readings = model.readings(block, series)
        return readings[0] if n is None else readings

    def measure(self, n: int) -> Summary:
        """The summary of repeated readings, whose `uncertain` is their mean.

        Args:
            n: How many to take. Those without a valid value are counted and left out.
        """
        block = self._block(n)
        accumulator = Accumulator(*self._next_series(block))
        accumulator.add(block)
        return accumulator.summary()

    def close(self) -> None:
        """Return the meter to its front panel."""
        self._bench.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Meter {self.name}>"

    def _next_series(self, block: Block) -> tuple[ErrorModel, int]:
        info = self._instrument.info
        if not self._series or info != self._model.info:
            self._model = ErrorModel(info, self._model.run, time_ns=int(block.time_ns[0]))
        self._series += 1
        return self._model, self._series - 1

    def _block(self, n: int) -> Block:
        readings: list[Reading] = []
        for _ in range(check_count(n)):
            readings.append(self._reading(first=not readings))
        if len({(reading.function, reading.unit) for reading in readings}) > 1:
            raise InstrumentError(f"the function of {self.name} was changed between the readings")
        return Block.from_readings(readings)

    def _reading(self, first: bool) -> Reading:
        """The next reading. Of a meter that talks unasked, the `first` is its newest.

        A script is waiting, so this tries a few times without a pause and then raises. A log
        instead records each fault, reads its other channels meanwhile and waits out an outage
        (`acquisition._Reader._recover`). The two have only the number of tries in common.
        """
        read = self._instrument.read if first else self._instrument.next_reading
        for _ in range(FAULTS_IN_A_ROW - 1):
            try:
                return read()
            except LinkFault as fault:
                if isinstance(fault, Disturbed) and not first:
                    raise
            except LinkLost:
                self._instrument.reconnect()
        return read()


def bench_of(meter: Meter) -> tuple[Bench, Instrument]:
    """The bench and the instrument behind a meter."""
    return meter._bench, meter._instrument


def connect(
    driver: str | os.PathLike[str],
    resource: str = "",
    *,
    function: str | None = None,
    range: float | str | None = None,
    label: str = "",
    timeout: float | None = None,
    visa_library: str | None = None,
    link: dict[str, Any] | None = None,
    trace: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    **options: Any,
) -> Meter:
    """Connect to an instrument, check that it is the driver's model, and set it up.

    Args:
        driver: A driver's name, or the path of its file.
        resource: A VISA address, a serial port's name, or `sim` for a simulated instrument.
        function: What to measure, such as "dcv".
        range: The range to measure on, as a number or a text such as "10 V".
        label: Its identity, where it has no serial number. Readings with one identity share errors.
        timeout: How many seconds to wait for a reply.
        visa_library: The VISA library to use, such as "@py".
        link: Settings of the link, in place of the driver's.
        trace: A file to which every byte sent and received is written.
        seed: Chooses the simulated instrument.
        **options: Accuracy options (`interval="90d"`) and the driver's settings (`nplc=1`).

    >>> import labacq as lq
    >>> with lq.connect("keysight-34401a", "sim", function="dcv", range=10) as meter:
    ...     meter.measure(5).n
    5
    """
    if seed is not None and resource != SIMULATED:
        raise InputError(
            f'a seed chooses a simulated instrument: the resource must be "{SIMULATED}"'
        )
    accuracy = {key: options.pop(key) for key in OPTION_NAMES if key in options}
    file = single_bench(
        _ONLY,
        seed or 0,
        driver=os.fspath(driver),
        resource=resource,
        function=function,
        range=range,
        label=label,
        timeout=timeout,
        visa_library=visa_library,
        link=link,
        settings=options,
        **accuracy,
    )
    return Meter(Bench(file, trace=trace))
