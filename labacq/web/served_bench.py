"""A bench whose real instruments may be absent at first, and come and go one by one."""

from __future__ import annotations

import copy
import zlib
from collections.abc import Collection

from labacq.bench.bench_file import SIMULATED, BenchFile, InstrumentEntry, SimulationEntry
from labacq.bench.connecting import WATCHABLE_RATE, Bench


class ServedBench(Bench):
    """The file's simulated instruments are connected at once, and each other one by `attach`."""

    def __init__(self, file: BenchFile, simulate: bool) -> None:
        self._attached: dict[str, Bench] = {}
        entries = file.instruments
        simulated = [name for name in entries if simulate or entries[name].resource == SIMULATED]
        super().__init__(_only(file, simulated), simulate=simulate, rate=WATCHABLE_RATE)
        self.file = file

    def add(self, name: str, entry: InstrumentEntry) -> None:
        """Connect to an instrument that the file lacks. If that fails, the bench is as it was."""
        before = self.file
        self.file = before.model_copy(update={"instruments": before.instruments | {name: entry}})
        # Two simulators must not share their errors, and one name is the same one after a restart.
        self._seeds[name] = zlib.crc32(name.encode())
        try:
            self.attach(name)
        except BaseException:
            self.file = before
            raise

    def remove(self, name: str) -> None:
        """Let go of an instrument that was added, and forget it."""
        self.detach(name)
        self.file = _only(self.file, [each for each in self.file.instruments if each != name])

    def attach(self, name: str) -> None:
        """Connect to an instrument and set it up. A simulator is not wired into any circuit."""
        alone = _only(self.file, [name]).model_copy(update={"simulation": SimulationEntry()})
        own = self._attached[name] = Bench(alone, rate=WATCHABLE_RATE, seeds=self._seeds)
        self.simulators.update(own.simulators)
        self.unwired.update(own.simulators)
        self.instruments[name] = own.instruments[name]

    def detach(self, name: str) -> None:
        """Let go of an attached instrument, so that another may take its place."""
        if own := self._attached.pop(name, None):
            del self.instruments[name]
            self.simulators.pop(name, None)
            self.unwired.discard(name)
            own.close()

    def for_run_of(self, names: Collection[str]) -> Bench:
        """The bench as a run of these instruments sees it: with the circuit only if it reads it."""
        if any(name in self.simulators and name not in self.unwired for name in names):
            return self
        without_circuit = copy.copy(self)
        without_circuit.circuit = without_circuit.role_map = None
        return without_circuit

    def close(self) -> None:
        for name in list(self._attached):
            self.detach(name)
        super().close()


def _only(file: BenchFile, names: Collection[str]) -> BenchFile:
    return file.model_copy(update={"instruments": {name: file.instruments[name] for name in names}})
