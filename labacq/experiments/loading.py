"""Reading an experiment file, and the bench file that it names."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from labacq.bench.bench_file import (
    SIMULATED,
    BenchFile,
    InstrumentEntry,
    ProcedureBench,
    SimulationEntry,
    beside,
    located,
    read_bench_file,
)
from labacq.bench.connecting import WATCHABLE_RATE
from labacq.dataset.metadata import SOURCE
from labacq.errors import InputError, unknown
from labacq.experiments.calibration.procedure import (
    NOMINAL,
    PlannedPoint,
    check_procedure,
    plan_points,
)
from labacq.experiments.examples import refuse_uncopied_example
from labacq.experiments.schema import AnalysisEntry, ExperimentFile, at_key, parse_file
from labacq.experiments.validation import check_experiment
from labacq.instruments.links.connection import parse_resource
from labacq.notices import option
from labacq.tomlfile import read_text
from labacq.uncertainty.decisions.rules import parse_rule

_SOURCE_FILES = ("driver", "visa_library")


@dataclass(frozen=True)
class Experiment:
    """A checked experiment file.

    `where` names the file in messages. `channels` names the instrument of each channel, and
    `bench` has only those instruments. `decision` replaces the file's decision rule.
    """

    text: str
    where: str
    file: ExperimentFile
    bench: BenchFile
    channels: dict[str, str]
    decision: dict[str, str | float | None] | None = None

    @property
    def analysis(self) -> AnalysisEntry:
        """The file's `[analysis]`, with any other rule that was asked for."""
        return self.file.analysis.model_copy(update=self.decision)

    @property
    def entries(self) -> dict[str, InstrumentEntry]:
        """The instrument of each channel."""
        return {key: self.bench.instruments[name] for key, name in self.channels.items()}

    @property
    def sweep(self) -> str | None:
        """The channel of the set values, if the run goes point by point."""
        if self.file.calibration:
            return NOMINAL
        return self.file.sweep.name if self.file.sweep else None

    @cached_property
    def points(self) -> list[PlannedPoint]:
        """The points of a calibration's procedure. Any other experiment has none."""
        return plan_points(self.file, self.entries) if self.file.calibration else []

    def simulated_parts(self, simulate: bool) -> list[str]:
        """The channels, and any source, that a simulator stands in for."""
        return [name for name, at in self._resources().items() if simulate or at == SIMULATED]

    def is_simulated(self, simulate: bool) -> bool:
        """Whether no part of it is real."""
        return self.simulated_parts(simulate) == list(self._resources())

    @property
    def simulated_rate(self) -> float | None:
        """The simulators' readings per second, for a plan that has nothing but a duration."""
        plan = self.file.plan
        return WATCHABLE_RATE if plan.duration and not (plan.n or plan.every) else None

    def _resources(self) -> dict[str, str]:
        own = {name: entry.resource for name, entry in self.entries.items()}
        return own | ({SOURCE: self.file.source.resource} if self.file.source else {})

    def check_bench(self, simulate: bool) -> None:
        """Refuse a real instrument without an address, or a simulation that does not fit."""
        linked = {f"instruments.{n}": e for n, e in self.bench.instruments.items() if e.needs_link}
        addresses = {key: entry.resource for key, entry in linked.items()}
        if self.file.source:
            addresses["source"] = self.file.source.resource
        with at_key(self.where):
            if not simulate and (missing := [key for key in addresses if not addresses[key]]):
                raise InputError(
                    f"{missing[0]}.resource: is missing. Give its address, or rehearse with "
                    f"{option('simulate')}"
                )
            if self.file.source and self.file.source.resource not in ("", SIMULATED):
                own = parse_resource(self.file.source.resource)
                for key, entry in linked.items():
                    real = entry.resource not in ("", SIMULATED)
                    shared = self.file.source.driver and entry.is_supply
                    if real and not shared and parse_resource(entry.resource) == own:
                        raise InputError(f"source.resource: is also that of {key}")
            resources = [entry.resource for entry in self.bench.instruments.values()]
            if simulate or SIMULATED in resources:
                from labacq.bench.simulated import check_simulation

                check_simulation(self.bench)

    def with_seed(self, seed: int) -> Experiment:
        """The same experiment on other simulated instruments."""
        if seed < 0:
            raise InputError(f"the seed must be a whole number from 0 up, not {seed}")
        simulation = self.bench.simulation.model_copy(update={"seed": seed})
        bench = self.bench.model_copy(update={"simulation": simulation})
        return replace(self, bench=bench)

    def with_rule(self, rule: str | None, in_tolerance: str | float | None) -> Experiment:
        """The same experiment under another `rule` or share `in_tolerance`; None is the file's."""
        if rule is None and in_tolerance is None:
            return self
        rule = self.file.analysis.rule if rule is None else rule
        share = self.file.analysis.in_tolerance if in_tolerance is None else in_tolerance
        parse_rule(rule, share)
        return replace(self, decision={"rule": rule, "in_tolerance": share})


def read_experiment(path: str | os.PathLike[str]) -> Experiment:
    """An experiment, with every check made that needs no instrument."""
    refuse_uncopied_example(Path(path))
    return _checked(_loaded(read_text(path), str(path), Path(path).parent, None))


def read_demo() -> Experiment:
    """The experiment of `labacq demo`, which is installed with the package."""
    return read_experiment(Path(__file__).with_name("demo.toml"))


def parse_experiment(text: str, where: str = "", *, bench: BenchFile) -> Experiment:
    """An experiment on a given bench. Its text can name no file, address or command."""
    return _checked(_loaded(text, where or "experiment", Path(), bench))


def read_reanalysis(path: str | os.PathLike[str]) -> Experiment:
    """An experiment for readings that are already stored, which need not name instruments."""
    return _loaded(read_text(path), str(path), Path(path).parent, None)


def _checked(experiment: Experiment) -> Experiment:
    with at_key(experiment.where):
        if not experiment.channels:
            raise InputError(
                "there is no instrument. Add a table such as [instruments.V] with its driver, "
                'or name a bench file: bench = "bench.toml"'
            )
        if experiment.file.calibration:
            check_procedure(experiment.file, experiment.points, experiment.bench)
            return experiment
        check_experiment(experiment.file, experiment.entries)
        names = [*experiment.channels, *experiment.file.results]
        for name in experiment.bench.simulation.true_values:
            if experiment.file.simulation and name not in names and "." not in name:
                raise InputError(f"simulation.true_values: {unknown('result', name, names)}")
    return experiment


def _loaded(text: str, where: str, folder: Path, given: BenchFile | None) -> Experiment:
    file = parse_file(text, where)
    with at_key(where):
        if given is not None:
            for key in ("bench", "instruments", "source", "simulation"):
                if key in file.model_fields_set:
                    raise InputError(f"{key}: is settled by the bench that is already open")
        bench = given or _bench_of(file, folder)
        channels = _channels(file, bench)
    if file.source:
        source = file.source.model_copy(
            update={key: beside(folder, getattr(file.source, key)) for key in _SOURCE_FILES}
        )
        file = file.model_copy(update={"source": source})
    used = {name: bench.instruments[name] for name in channels.values()}
    bench = bench.model_copy(update={"instruments": used})
    if file.calibration:
        # A bench file's simulated circuit suits one function only, so a procedure has its own.
        own = file.simulation or SimulationEntry()
        simulation = bench.simulation
        if simulation.bench is not None:
            update = {"bench": None, "parameters": own.parameters, "true_values": {}}
            simulation = simulation.model_copy(update=update)
        bench = ProcedureBench.model_construct(instruments=used, simulation=simulation)
    return Experiment(text, where, file, bench, channels)


def _bench_of(file: ExperimentFile, folder: Path) -> BenchFile:
    simulation = file.simulation or SimulationEntry()
    kind = ProcedureBench if file.calibration else BenchFile
    own = kind.model_construct(instruments=file.instruments, simulation=simulation)
    own = located(own, folder)
    if file.bench is None:
        return own
    with at_key("bench"):
        named = read_bench_file(folder / file.bench)
    changes = {key: getattr(own.simulation, key) for key in simulation.model_fields_set}
    return named.model_copy(update={"simulation": named.simulation.model_copy(update=changes)})


def _channels(file: ExperimentFile, bench: BenchFile) -> dict[str, str]:
    if not bench.instruments:
        return {}
    readers: dict[str, str] = {}
    for name, instrument in file.channels.items():
        with at_key(f"channels.{name}"):
            if instrument not in bench.instruments:
                raise unknown("instrument", instrument, bench.instruments)
            if (other := readers.setdefault(instrument, name)) != name:
                raise InputError(f'"{instrument}" is already read as "{other}"')
    channels = dict(file.channels) or {name: name for name in bench.instruments}
    if table := file.calibration:
        standards = [each.standard or table.standard for each in table.points]
        if both := sorted(table.standards.keys() & channels.keys()):
            raise InputError(
                f'calibration.standards: "{both[0]}" is also an instrument. Rename one'
            )
        if {table.meter, *standards} <= {*channels, *table.standards}:
            return {key: name for key, name in channels.items() if key in (table.meter, *standards)}
    return channels
