"""What a driver offers, and how far it can be trusted, for people and as JSON."""

from dataclasses import asdict, dataclass
from typing import Any

from labacq.accuracy.presentation import TableView, present_table
from labacq.accuracy.table import read_table
from labacq.errors import InputError
from labacq.instruments.base import unit_of
from labacq.instruments.catalogue import Driver, driver_names, load_definition
from labacq.instruments.driver_files import ranked_evidence
from labacq.instruments.identity import model_name
from labacq.instruments.registry import family
from labacq.notices import Notice, warning


@dataclass(frozen=True)
class FunctionDescription:
    """One measuring function."""

    unit: str
    ranges: list[dict[str, float]]
    settings: dict[str, str]
    """What each setting takes, in words."""


@dataclass(frozen=True)
class DriverDescription:
    """One driver."""

    driver: str
    instrument: str
    description: str
    protocol: str
    source: str
    tested_against: str
    evidence: dict[str, str]
    """What shows that it works, by kind, the strongest first."""
    unconfirmed: list[str]
    link: dict[str, Any]
    """The driver's own `[link]` table."""
    functions: dict[str, FunctionDescription]
    accuracy: TableView | None
    specified: list[str]
    """The functions whose accuracy the driver knows, given a time base if it needs one."""
    needs_time_base: bool

    def to_dict(self) -> dict[str, Any]:
        """The whole description as JSON data."""
        return asdict(self)

    def row(self) -> dict[str, Any]:
        """What a list of drivers says of this one, as JSON data."""
        keys = ("driver", "instrument", "description", "protocol", "tested_against", "evidence")
        brief = {key: getattr(self, key) for key in (*keys, "specified", "needs_time_base")}
        return brief | {"functions": list(self.functions)}


def describe(driver: Driver) -> DriverDescription:
    """The description of a driver."""
    definition = load_definition(driver)
    kind = family(definition["protocol"])
    figures = ("range", "resolution", "max", "resistance", "burden")
    functions = {
        name: FunctionDescription(
            unit_of(definition, name),
            [{key: row[key] for key in figures if key in row} for row in own.get("ranges", [])],
            kind.describe_settings(definition, name),
        )
        for name, own in definition.get("functions", {}).items()
    }
    table = read_table(definition)
    timed = table.needs_time_base or bool(table.time_base)
    return DriverDescription(
        driver=definition.get("name", ""),
        instrument=model_name(definition),
        description=definition.get("description", ""),
        protocol=definition["protocol"],
        source=definition.get("source", ""),
        tested_against=definition.get("tested_against", ""),
        evidence=ranked_evidence(definition.get("evidence", {})),
        unconfirmed=definition.get("unconfirmed", []),
        link=definition.get("link", {}),
        functions=functions,
        accuracy=present_table(definition),
        specified=[name for name in functions if timed or name in table.functions],
        needs_time_base=table.needs_time_base and not table.time_base,
    )


def describe_all() -> tuple[list[DriverDescription], list[Notice]]:
    """Every driver that loads, and what is wrong with each that does not."""
    descriptions, problems = [], []
    for name in driver_names():
        try:
            descriptions.append(describe(name))
        except InputError as error:
            problems.append(warning("broken-driver", str(error), name))
    return descriptions, problems
