"""Bench files: which instruments there are, how to reach them and what is known of them."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from labacq.accuracy.options import OPTION_NAMES, check_options
from labacq.errors import InputError, unknown
from labacq.instruments.catalogue import load_definition
from labacq.instruments.links.connection import parse_resource
from labacq.instruments.links.settings import LinkSettings
from labacq.instruments.opening import check_setup
from labacq.instruments.registry import family
from labacq.tomlfile import read_toml, validate
from labacq.uncertainty.numbers import quantity_in

SIMULATED = "sim"
_COMMON_SETTINGS = ("unit", "nplc", "periods")


def seconds(given: Any) -> Any:
    """A time such as "5 min", in seconds."""
    return quantity_in(given, "s") if isinstance(given, str) else given


Seconds = Annotated[float, BeforeValidator(seconds), Field(gt=0, lt=1e9)]


class TomlTable(BaseModel):
    """A table of a file that a user wrote: no unknown key, and no value of another type."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class WithAccuracy(TomlTable):
    """A table in which the accuracy options stand among the other keys."""

    options: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _gather_options(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        own = [field.alias or name for name, field in cls.model_fields.items() if name != "options"]
        for key in table:
            if key in _COMMON_SETTINGS and "settings" in own:
                raise InputError(f'"{key}" is a setting: write settings = {{ {key} = ... }}')
            if key not in own and key not in OPTION_NAMES:
                raise unknown("key", key, [*own, *OPTION_NAMES])
        options = check_options({key: table[key] for key in OPTION_NAMES if key in table})
        return {key: table[key] for key in table if key not in OPTION_NAMES} | {"options": options}


class InstrumentEntry(WithAccuracy):
    """One `[instruments.NAME]` table."""

    driver: str
    resource: str = ""
    label: str = ""
    function: str | None = None
    range: float | str | None = None
    every: Seconds | None = None
    timeout: Seconds | None = None
    visa_library: str | None = None
    link: dict[str, Any] = Field(default_factory=dict)
    settings: dict[str, Any] = Field(default_factory=dict)

    @field_validator("label")
    @classmethod
    def _plain_spaces(cls, label: str) -> str:
        """A label identifies a meter, so a doubled or no-break space must not make another."""
        return " ".join(label.split())

    @property
    def is_supply(self) -> bool:
        """Whether it is a supply, whose readings and source may share one resource."""
        from labacq.instruments.supplies.supply import Supply

        return issubclass(family(load_definition(self.driver)["protocol"]), Supply)

    @property
    def needs_link(self) -> bool:
        """False where a person types the readings."""
        return family(load_definition(self.driver)["protocol"]).needs_link

    @property
    def function_in_use(self) -> str | None:
        """What it will measure, or None where that is up to a dial or a person."""
        definition = load_definition(self.driver)
        if self.function is None and definition["protocol"] == "scpi":
            return str(next(iter(definition["functions"])))
        return self.function

    def check(self) -> None:
        """Refuse an unknown driver, function, range or setting, without touching the instrument."""
        for key in sorted(self.settings.keys() & {"driver", "function", "range"}):
            raise InputError(f"{key} is a key of the instrument itself, and none of its settings")
        check_setup(self.driver, self.function, self.range, **self.settings)
        LinkSettings.of(self.link)


class SimulationEntry(TomlTable):
    """The `[simulation]` table: the simulated bench that stands in for this one."""

    bench: str | None = None
    seed: int = Field(default=0, ge=0)
    parameters: dict[str, Any] = Field(default_factory=dict)
    faults: float | dict[str, float] | None = None
    true_values: dict[str, str] = Field(default_factory=dict)


class BenchFile(TomlTable):
    """The tables that a bench file has, and that an experiment file may have."""

    set_up_on_connecting: ClassVar[bool] = True
    instruments: dict[str, InstrumentEntry] = Field(min_length=1)
    simulation: SimulationEntry = SimulationEntry()


class ProcedureBench(BenchFile):
    """A bench whose instruments are only connected. A procedure sets them up, once it is safe."""

    set_up_on_connecting: ClassVar[bool] = False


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
    try:
        return located(bench, folder)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def located(bench: BenchFile, folder: Path) -> BenchFile:
    """The bench with its drivers checked, and the files that it names found from `folder`."""
    instruments = {}
    addresses: dict[object, str] = {}
    for name, entry in bench.instruments.items():
        files = {key: beside(folder, getattr(entry, key)) for key in ("driver", "visa_library")}
        instruments[name] = entry = entry.model_copy(update=files)
        try:
            if not name.strip():
                raise InputError("an instrument needs a name")
            if bench.set_up_on_connecting:
                entry.check()
            else:  # a procedure checks the set-up of each point
                LinkSettings.of(entry.link)
            if entry.needs_link and entry.resource not in ("", SIMULATED):
                other = addresses.setdefault(parse_resource(entry.resource), name)
                if other != name and not (entry.is_supply and instruments[other].is_supply):
                    raise InputError(f'"{other}" has the same resource; give each its own')
        except InputError as error:
            raise InputError(f"instruments.{name}: {error}") from None
    named = {"bench": beside(folder, bench.simulation.bench)}
    simulation = bench.simulation.model_copy(update=named)
    return bench.model_copy(update={"instruments": instruments, "simulation": simulation})


def beside(folder: Path, name: str | None) -> str | None:
    """`name` as a path from `folder` if it is a file's name, and else as it is."""
    is_file = name and name.lower().endswith((".toml", ".yaml", ".yml"))
    return str(folder / name) if name and is_file else name
