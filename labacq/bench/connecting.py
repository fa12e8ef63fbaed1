"""Opening the instruments of a bench, real or simulated, and letting go of them again."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from labacq.bench.bench_file import SIMULATED, BenchFile, InstrumentEntry, SimulationEntry, beside
from labacq.dataset.metadata import RunMetadata
from labacq.instruments.base import Instrument
from labacq.instruments.links.connection import library_name
from labacq.instruments.opening import open_instrument
from labacq.readings import InstrumentInfo

if TYPE_CHECKING:
    from labacq.bench.simulated import RoleMap
    from labacq.simulation.benches import SimulatedBench
    from labacq.simulation.simulator import Simulator

WATCHABLE_RATE = 50.0
"""Readings a second for a simulator that runs until stopped. Unpaced, it would fill the disk."""


class Bench:
    """The instruments of a bench file, connected and set up. Close it, or use it in `with`.

    With `simulate` all of them are simulated, and else those whose resource is `sim`.
    Simulated ones give `rate` readings a second, or by default as many as are asked for.
    `seeds` chooses single simulators, in place of the file's seed. Those that are `unwired` have
    a steady input of their own, and no part in the file's simulated circuit or its faults.
    """

    def __init__(
        self,
        file: BenchFile,
        *,
        simulate: bool = False,
        rate: float | None = None,
        trace: str | os.PathLike[str] | None = None,
        seeds: Mapping[str, int] | None = None,
        unwired: Collection[str] = (),
    ) -> None:
        self.file = file
        self.simulate = simulate
        self.instruments: dict[str, Instrument] = {}
        self.simulators: dict[str, Simulator] = {}
        self.circuit: SimulatedBench | None = None
        """The simulated bench, where the file names one and something is simulated."""
        self.role_map: RoleMap | None = None
        self.unwired = set(unwired)
        self._seeds = {
            name: file.simulation.seed + place for place, name in enumerate(file.instruments)
        } | dict(seeds or {})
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

    def metadata(self, channels: Mapping[str, str]) -> RunMetadata:
        """What a run keeps of the instruments. `channels` names the instrument of each."""
        return metadata_for({channel: (self, name) for channel, name in channels.items()})

    def table_of(self, name: str) -> dict[str, Any]:
        """What it takes to connect to an instrument again, from any folder."""
        entry = self.file.instruments[name]
        files = {key: beside(Path.cwd(), getattr(entry, key)) for key in ("driver", "visa_library")}
        table = entry.model_copy(update=files).model_dump(
            exclude={"options"}, exclude_defaults=True
        )
        if name in self.simulators:
            table |= {"resource": SIMULATED, "seed": self._seeds[name]}
            if name in self.unwired:
                table["unwired"] = True
        return table | {"name": name}

    def is_scripted(self, name: str) -> bool:
        """Whether pyvisa-sim answers in place of the instrument."""
        library = library_name(self.file.instruments[name].visa_library)
        return self.instruments[name].needs_link and library.endswith("@sim")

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
            instrument = simulator.connect(accuracy=entry.options, **options)
        else:
            options |= {"visa_library": entry.visa_library, "link": entry.link}
            instrument = open_instrument(
                entry.driver, entry.resource, accuracy=entry.options, **options
            )
        self.instruments[name] = self._stack.enter_context(instrument)
        if self.file.set_up_on_connecting:
            instrument.configure(entry.function, entry.range, **entry.settings)

    def _simulator(self, name: str, entry: InstrumentEntry) -> Simulator:
        from labacq.bench.simulated import map_roles
        from labacq.simulation.benches import SimulatedBench
        from labacq.simulation.device import Options
        from labacq.simulation.simulator import simulate

        wanted = SimulationEntry() if name in self.unwired else self.file.simulation
        common: dict[str, Any] = {"faults": wanted.faults, "rate": self._rate}
        if wanted.bench is None:
            seed = self._seeds[name]
            alone = simulate(
                entry.driver, function=entry.function, accuracy=entry.options, seed=seed, **common
            )
            return self._stack.enter_context(alone)
        if self.circuit is None or self.role_map is None:
            wired = {n: each for n, each in self.file.instruments.items() if n not in self.unwired}
            self.role_map = map_roles(self.file.model_copy(update={"instruments": wired}))
            circuit = SimulatedBench(self.role_map.plan, wanted.seed, Options(**common))
            self.circuit = self._stack.enter_context(circuit)
            circuit.serve()
        return self.circuit.instruments[self.role_map.roles[name]]


def metadata_for(channels: Mapping[str, tuple[Bench, str]]) -> RunMetadata:
    """How the channels are reached or simulated. Each is given by its bench and name there."""
    simulated, simulation = [], None
    for channel, (bench, name) in channels.items():
        if name in bench.simulators and name in bench.unwired:
            simulation = simulation or SimulationEntry().model_dump()
        elif name in bench.simulators:
            simulation = bench.file.simulation.model_dump()
        if name in bench.simulators or bench.is_scripted(name):
            simulated.append(channel)
    tables = {channel: bench.table_of(name) for channel, (bench, name) in channels.items()}
    return RunMetadata(instruments=tables, simulated=simulated or None, simulation=simulation)
