"""Reading an instrument between runs, so that the page shows its value and its link."""

from __future__ import annotations

import threading
from collections import deque
from contextlib import suppress
from typing import Any

from labacq.accuracy.model import ErrorModel
from labacq.bench.acquisition import FAULTS_IN_A_ROW
from labacq.dataset.recent import Recent
from labacq.errors import LabacqError, LinkFault, LinkLost
from labacq.instruments.families.printers import Printer
from labacq.instruments.families.streaming import Silence
from labacq.readings import Block, Reading, SeriesInfo
from labacq.stats.summary import Accumulator
from labacq.store.runs import Chunk
from labacq.web.display import channel_display
from labacq.web.served_bench import ServedBench

_EVERY = 0.2  # seconds
_RETRY_AFTER = 1.0  # seconds
_GRACE = 0.5  # seconds for a reading that is under way, before it is interrupted
_KEPT = 150  # readings


class Monitor:
    """Reads one instrument and stores nothing. A run pauses it to use the instrument itself."""

    def __init__(self, bench: ServedBench, name: str) -> None:
        self.problem = ""
        """Why the instrument gives no readings."""
        self.settled = threading.Event()
        """Set once it is known whether the instrument is there."""
        self._bench = bench
        self._name = name
        self._every = bench.file.instruments[name].every or _EVERY
        self._halt = threading.Event()
        self._thread: threading.Thread | None = None
        self._lock = threading.Lock()
        self._model: ErrorModel | None = None
        self._readings: deque[Reading] = deque(maxlen=_KEPT)
        self._start_over = True
        self._in_run = False
        self._faults = 0

    @property
    def typed(self) -> bool:
        """Whether a person gives the readings, so that there is nothing to watch."""
        instrument = self._bench.instruments.get(self._name)
        real = self._name not in self._bench.simulators
        return instrument is not None and real and not instrument.needs_link

    @property
    def watching(self) -> bool:
        """Whether it is reading the instrument."""
        return self._thread is not None

    def resume(self, in_run: bool = False) -> None:
        """Start reading. An instrument that is `in_run` is not detached when it fails."""
        self._in_run = in_run
        if self._thread is None:
            self._halt.clear()
            self._start_over = True
            self._thread = threading.Thread(target=self._watch, daemon=True)
            self._thread.start()

    def pause(self) -> None:
        """Stop reading, and return once the instrument is free."""
        if (thread := self._thread) is None:
            return
        self._halt.set()
        thread.join(_GRACE)
        while thread.is_alive():
            if instrument := self._bench.instruments.get(self._name):
                instrument.interrupt()
            thread.join(_GRACE)
        if instrument := self._bench.instruments.get(self._name):
            instrument.interrupted.clear()
        self._thread = None

    def display(self) -> dict[str, Any] | None:
        """What the page shows of the latest readings, if there are any."""
        with self._lock:
            readings, model = list(self._readings), self._model
        if not (readings and model):
            return None
        block, recent, accumulator = Block.from_readings(readings), Recent(), Accumulator(model)
        recent.add(Chunk(SeriesInfo(self._name, 0, block.function, block.unit), 0, block))
        accumulator.add(block)
        return channel_display(model, recent, accumulator.summary(), self._every)

    def _watch(self) -> None:
        while not (self._halt.is_set() or self.typed):
            try:
                self._read()
            except LabacqError as error:
                if not self._halt.is_set():
                    self._handle_error(error)
            self.settled.set()
            self._halt.wait(_RETRY_AFTER if self.problem else self._every)

    def _read(self) -> None:
        if self._name not in self._bench.instruments:
            self._bench.attach(self._name)
        elif self.problem:
            self._bench.instruments[self._name].reconnect()
        instrument = self._bench.instruments[self._name]
        self._start_over |= bool(self.problem)
        if isinstance(instrument, Printer) and instrument.timeout is None:
            # A timer is silent until something happens, so its silence is no lost link.
            if not self._faults:
                self.problem = ""
            self.settled.set()
            with suppress(Silence):
                self._keep(instrument.read())
        elif not self.typed:
            self._keep(instrument.read())
        self.problem, self._faults = "", 0

    def _keep(self, reading: Reading) -> None:
        with self._lock:
            kinds = {(each.function, each.unit) for each in (reading, *self._readings)}
            if self._start_over or len(kinds) > 1:
                self._readings.clear()
                info = self._bench.instruments[self._name].info
                self._model = ErrorModel(info, channel=self._name, time_ns=reading.time_ns)
                self._start_over = False
            self._readings.append(reading)

    def _handle_error(self, error: LabacqError) -> None:
        self._faults = self._faults + 1 if isinstance(error, LinkFault) else 0
        if not isinstance(error, LinkFault) or self._faults >= FAULTS_IN_A_ROW:
            self.problem = str(error)
        if not (self._in_run or isinstance(error, LinkFault | LinkLost)):
            self._bench.detach(self._name)
