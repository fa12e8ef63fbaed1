"""A bench whose real instruments may be absent at first, and come and go one by one."""

from __future__ import annotations

from collections.abc import Collection

from labacq.bench.bench_file import SIMULATED, BenchFile
from labacq.bench.connecting import WATCHABLE_RATE, Bench


class ServedBench(Bench):
    """The simulated instruments are connected at once, and each real one by `attach`."""

    def __init__(self, file: BenchFile, simulate: bool) -> None:
        self._real: dict[str, Bench] = {}
        entries = file.instruments
        simulated = [name for name in entries if simulate or entries[name].resource == SIMULATED]
        super().__init__(_only(file, simulated), simulate=simulate, rate=WATCHABLE_RATE)
        self.file = file

    def attach(self, name: str) -> None:
        """Connect to a real instrument and set it up."""
        self._real[name] = Bench(_only(self.file, [name]))
        self.instruments[name] = self._real[name].instruments[name]

    def detach(self, name: str) -> None:
        """Let go of a real instrument, so that another may take its place."""
        if own := self._real.pop(name, None):
            del self.instruments[name]
            own.close()

    def close(self) -> None:
        for name in list(self._real):
            self.detach(name)
        super().close()


def _only(file: BenchFile, names: Collection[str]) -> BenchFile:
    return file.model_copy(update={"instruments": {name: file.instruments[name] for name in names}})
