"""Finding and reading the files that describe simulated benches."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from labacq.errors import InputError, unknown
from labacq.folders import data_folder
from labacq.instruments.catalogue import Definition, load_definition
from labacq.simulation.circuits import CIRCUITS, BenchTable, Circuit
from labacq.simulation.imperfection import FLOORS
from labacq.simulation.meter import Meter
from labacq.tomlfile import read_toml, validate


class InstrumentTable(BenchTable):
    driver: str
    function: str | None = None
    unit: str | None = None
    periods: int = 1
    accuracy: dict[str, Any] | str | None = None
    floor: str = FLOORS[0]


class _BenchFile(BenchTable):
    description: str = ""
    circuit: str
    set_point: float
    parameters: dict[str, Any] = {}  # noqa: RUF012
    instruments: dict[str, InstrumentTable]


@dataclass(frozen=True)
class BenchPlan:
    """A checked bench file, from which any number of benches can be built."""

    name: str
    description: str
    circuit: type[Circuit]
    parameters: BenchTable
    set_point: float
    instruments: Mapping[str, InstrumentTable]
    definitions: Mapping[str, Definition]


def bench_names() -> list[str]:
    """The names of the shipped benches."""
    return sorted(path.stem for path in _folder().glob("*.toml"))


def read_bench(
    bench: str | os.PathLike[str], parameters: Mapping[str, Any] | None = None
) -> BenchPlan:
    """A shipped bench by its name, or a file. `parameters` overrule the file's."""
    path = _path(os.fspath(bench))
    file = validate(_BenchFile, read_toml(path), str(path))
    if file.circuit not in CIRCUITS:
        raise InputError(f"{path}: circuit: {unknown('circuit', file.circuit, CIRCUITS)}")
    circuit = CIRCUITS[file.circuit]
    if file.instruments.keys() != circuit.measured.keys():
        raise InputError(
            f"{path}: instruments: the circuit needs exactly these: {', '.join(circuit.measured)}"
        )
    given = {**file.parameters, **(parameters or {})}
    return BenchPlan(
        name=path.stem,
        description=file.description,
        circuit=circuit,
        parameters=validate(circuit.Parameters, given, str(path), "parameters"),
        set_point=file.set_point,
        instruments=file.instruments,
        definitions={
            role: _definition(path, role, table) for role, table in file.instruments.items()
        },
    )


def _folder() -> Path:
    return data_folder("sim_instruments") / "benches"


def _path(bench: str) -> Path:
    if bench.lower().endswith(".toml"):
        return Path(bench)
    if bench not in bench_names():
        raise unknown("simulated bench", bench, bench_names())
    return _folder() / f"{bench}.toml"


def _definition(path: Path, role: str, table: InstrumentTable) -> Definition:
    is_file = table.driver.lower().endswith(".toml")
    try:
        definition = load_definition(path.parent / table.driver if is_file else table.driver)
        Meter(definition, function=table.function, accuracy=table.accuracy, floor=table.floor)
    except InputError as error:
        raise InputError(f"{path}: instruments.{role}: {error}") from None
    return definition
