"""What any driver file may hold, whatever its protocol."""

from itertools import pairwise
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator

from labacq.errors import unknown
from labacq.instruments.driver_files import EVIDENCE_KINDS
from labacq.uncertainty.units import parse_unit


def _one_line(command: str) -> str:
    if not (command.isascii() and command.isprintable() and command.strip()):
        raise ValueError(f"a command should be one line of plain ASCII, not {command!r}")
    return command


Command = Annotated[str, AfterValidator(_one_line)]
Positive = Annotated[float, Field(gt=0)]


class StrictTable(BaseModel):
    """A table of a driver file: no unknown key, and no text where a number belongs."""

    model_config = ConfigDict(
        extra="forbid", strict=True, frozen=True, allow_inf_nan=False, defer_build=True
    )


class RangeTable(StrictTable):
    """One range, in the function's unit."""

    range: Positive
    resolution: Positive | None = None
    max: Positive | None = None
    """The largest reading before overload."""
    resistance: Positive | None = None
    """The input or the shunt, in ohms."""
    burden: Positive | None = None
    """The largest voltage across an ammeter, in volts."""
    setup: list[Command] = []
    """Commands that select this range, where the usual one does not."""
    query: Command | None = None
    """The query that then answers with the range."""


class FunctionTable(StrictTable):
    """One measuring function."""

    unit: str | None = None
    ranges: list[RangeTable] = []
    command: Command | None = None
    """The instrument's name for the function."""
    replies: list[str] = []
    """Its other names for it, when asked which function is on."""
    settings: list[str] = []
    setup: list[Command] = []
    """Commands sent after choosing the function."""

    @field_validator("unit")
    @classmethod
    def _known_unit(cls, unit: str) -> str:
        parse_unit(unit)
        return unit

    @field_validator("ranges")
    @classmethod
    def _ascending(cls, ranges: list[RangeTable]) -> list[RangeTable]:
        if any(lower.range >= upper.range for lower, upper in pairwise(ranges)):
            raise ValueError("list each range once, from the lowest to the highest")
        return ranges


class DriverTable(StrictTable):
    """The top level, without the table that is named after the protocol."""

    name: str
    model: Annotated[str, Field(min_length=1)]
    maker: str = ""
    protocol: str
    description: str = ""
    source: str = ""
    tested_against: str = ""
    evidence: dict[str, Annotated[str, Field(min_length=1)]] = {}
    unconfirmed: list[str] = []
    """What the driver assumes without a source."""
    refresh: Annotated[float, Field(ge=0, le=60)] | None = None
    """Seconds that a polled handheld needs for a new reading."""
    link: dict[str, Any] = {}
    functions: dict[str, FunctionTable] = {}
    accuracy: dict[str, Any] = {}

    @field_validator("evidence")
    @classmethod
    def _known_kinds(cls, evidence: dict[str, str]) -> dict[str, str]:
        for kind in evidence:
            if kind not in EVIDENCE_KINDS:
                raise unknown("kind of evidence", kind, EVIDENCE_KINDS)
        return evidence
