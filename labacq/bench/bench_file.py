"""Bench files: which instruments there are, how to reach them and what is known of them."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, model_validator

from labacq.accuracy.options import OPTION_NAMES, check_options
from labacq.errors import InputError, unknown
from labacq.instruments.catalogue import load_definition
from labacq.instruments.opening import check_setup
from labacq.tomlfile import read_toml, validate


class InstrumentEntry(BaseModel):
    """One `[instruments.NAME]` table. The accuracy options stand among its other keys."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)

    driver: str
    resource: str = ""
    label: str = ""
    function: str | None = None
    range: float | str | None = None
    every: float | None = Field(default=None, gt=0)
    timeout: float | None = Field(default=None, gt=0)
    visa_library: str | None = None
    link: dict[str, Any] = {}
    settings: dict[str, Any] = {}
    options: dict[str, Any] = {}

    @model_validator(mode="before")
    @classmethod
    def _gather_options(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        keys = [*(name for name in cls.model_fields if name != "options"), *OPTION_NAMES]
        for key in table:
            if key not in keys:
                raise unknown("key", key, keys)
        options = check_options({key: table[key] for key in OPTION_NAMES if key in table})
        return {key: table[key] for key in table if key not in OPTION_NAMES} | {"options": options}

    def check(self) -> None:
        """Refuse an unknown driver, function, range or setting, without touching the instrument."""
        load_definition(self.driver)
        check_setup(self.driver, self.function, self.range, **self.settings)


class SimulationEntry(BaseModel):
    """The `[simulation]` table: the simulated bench that stands in for this one."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)

    bench: str | None = None
    seed: int = Field(default=0, ge=0)
    parameters: dict[str, Any] = {}
    faults: float | dict[str, float] | None = None


class BenchFile(BaseModel):
    """The tables that a bench file has, and that an experiment file may have."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)

    instruments: dict[str, InstrumentEntry] = Field(min_length=1)
    simulation: SimulationEntry = SimulationEntry()


def read_bench_file(path: str | os.PathLike[str]) -> BenchFile:
    """A bench file, checked as far as can be without its instruments."""
    return checked_bench(read_toml(path), str(path), Path(path).parent)


def single_bench(name: str, seed: int = 0, **table: Any) -> BenchFile:
    """A bench of one instrument, from the keys of its table. Those that are None are left out."""
    given = {key: value for key, value in table.items() if value is not None}
    entry = validate(InstrumentEntry, given, "")
    entry.check()
    return BenchFile(
        instruments={name: entry}, simulation=validate(SimulationEntry, {"seed": seed}, "")
    )


def checked_bench(tables: dict[str, Any], where: str, folder: Path) -> BenchFile:
    """The bench in some tables. Files that it names are found from `folder`."""
    bench = validate(BenchFile, tables, where)

    def beside(name: str | None) -> str | None:
        return str(folder / name) if name and name.endswith((".toml", ".yaml")) else name

    instruments = {}
    addresses: dict[str, str] = {}
    for name, entry in bench.instruments.items():
        files = {"driver": beside(entry.driver), "visa_library": beside(entry.visa_library)}
        instruments[name] = entry.model_copy(update=files)
        try:
            instruments[name].check()
            if entry.resource not in ("", "sim", "keyboard"):
                if (other := addresses.setdefault(entry.resource, name)) != name:
                    raise InputError(f'"{other}" has the same resource; give each its own')
        except InputError as error:
            raise InputError(f"{where}: instruments.{name}: {error}") from None
    simulation = bench.simulation.model_copy(update={"bench": beside(bench.simulation.bench)})
    return bench.model_copy(update={"instruments": instruments, "simulation": simulation})
