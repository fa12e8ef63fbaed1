"""Opening the instruments of a bench, real or simulated, and letting go of them again."""

from __future__ import annotations

import os
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, Self

from labacq.bench.bench_file import BenchFile, InstrumentEntry
from labacq.errors import InputError
from labacq.instruments.base import Instrument
from labacq.instruments.catalogue import load_definition
from labacq.instruments.opening import open_instrument
from labacq.readings import InstrumentInfo

if TYPE_CHECKING:
    from labacq.simulation.benches import SimulatedBench
    from labacq.simulation.simulator import Simulator

SIMULATED = "sim"
WATCHABLE_RATE = 50.0
"""Readings a second of a simulator that runs until stopped, and else would fill the disk."""


class Bench:
    """The instruments of a bench file, connected and set up. Close it, or use it in `with`.

    With `simulate` all of them are simulated, and else those whose resource is `sim`.
    Simulated ones give `rate` readings a second, or by default as many as are asked for.
    """

    def __init__(
        self,
        file: BenchFile,
        *,
        simulate: bool = False,
        rate: float | None = None,
        trace: str | os.PathLike[str] | None = None,
    ) -> None:
        self.file = file
        self.instruments: dict[str, Instrument] = {}
        self.simulators: dict[str, Simulator] = {}
        self.circuit: SimulatedBench | None = None
        """The simulated bench, where the file names one and something is simulated."""
        self._rate = rate
        self._stack = ExitStack()
        try:
            for name, entry in file.instruments.items():
                self._open(name, entry, simulate or entry.resource == SIMULATED, trace)
        except BaseException:
            self.close()
            raise

    @property
    def infos(self) -> dict[str, InstrumentInfo]:
        """What a run keeps of each instrument."""
        return {name: instrument.info for name, instrument in self.instruments.items()}

    @property
    def metadata(self) -> dict[str, Any]:
        """What a run keeps of the simulation, if there is one."""
        if not self.simulators:
            return {}
        return {"simulation": self.file.simulation.model_dump()}

    def close(self) -> None:
        """Return every instrument to its front panel."""
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open(
        self,
        name: str,
        entry: InstrumentEntry,
        simulated: bool,
        trace: str | os.PathLike[str] | None,
    ) -> None:
        options: dict[str, Any] = {"label": entry.label, "timeout": entry.timeout, "trace": trace}
        if simulated:
            simulator = self.simulators[name] = self._simulator(name, entry)
            # A rehearsal must share no errors with the real instrument of that label.
            options["label"] = entry.label and f"{entry.label} ({simulator.label})"
            instrument = simulator.connect(accuracy=entry.options or None, **options)
        else:
            options |= {"visa_library": entry.visa_library, "link": entry.link}
            instrument = open_instrument(
                entry.driver, entry.resource, accuracy=entry.options, **options
            )
        self.instruments[name] = self._stack.enter_context(instrument)
        instrument.configure(entry.function, entry.range, **entry.settings)

    def _simulator(self, name: str, entry: InstrumentEntry) -> Simulator:
        from labacq.simulation.benches import open_bench
        from labacq.simulation.simulator import simulate

        plan = self.file.simulation
        common: dict[str, Any] = {"faults": plan.faults, "rate": self._rate}
        if plan.bench is None:
            seed = plan.seed + list(self.file.instruments).index(name)
            alone = simulate(
                entry.driver, function=entry.function, accuracy=entry.options, seed=seed, **common
            )
            return self._stack.enter_context(alone)
        if self.circuit is None:
            circuit = open_bench(plan.bench, seed=plan.seed, parameters=plan.parameters, **common)
            self.circuit = self._stack.enter_context(circuit)
        roles = {
            role: each.driver for role, each in self.circuit.instruments.items() if each.driver
        }
        if roles.get(name) != load_definition(entry.driver)["name"]:
            listing = ", ".join(f"{role} ({driver})" for role, driver in roles.items())
            raise InputError(
                f'instruments.{name} ({entry.driver}) is not on the simulated bench "{plan.bench}", '
                f"which has: {listing}"
            )
        return self.circuit.instruments[name]
