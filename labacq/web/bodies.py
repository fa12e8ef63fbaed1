"""The bodies of requests. No key takes a path, an address or a command."""

from __future__ import annotations

import re
from base64 import b64decode
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from labacq.analysis.fit_request import FitQuestions, FitRequest
from labacq.dataset.column_meters import EVERY, ColumnMeters
from labacq.dataset.metadata import POINT_NUMBER
from labacq.errors import InputError, unknown
from labacq.files.options import TableOptions
from labacq.instruments.driver_files import driver_names
from labacq.readings.clock_names import CLOCKS
from labacq.runs.saved_table import MOST_ASIDE, SavedTable
from labacq.tomlfile import toml_key, toml_value
from labacq.uncertainty.formulas.parser import PI
from labacq.web import limits

Line = Annotated[str, Field(max_length=limits.TEXT, pattern=r"^[^\x00-\x1f\x7f]*$")]
Text = Annotated[str, Field(max_length=limits.LONG_TEXT, pattern=r"^[^\x00]*$")]
Lines = Annotated[list[Line], Field(max_length=limits.DEFINITIONS)]
ByName = Annotated[dict[Line, Line | float], Field(max_length=limits.DEFINITIONS)]
Seconds = Annotated[float, Field(ge=1e-6, lt=1e9)]
Coverage = Annotated[float, Field(gt=0, le=0.999999)]
AutoFinish = Annotated[
    bool, Field(description="End a sweep after its last point, without waiting for `finish`.")
]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class Sweep(Body):
    """A sweep that is stepped by hand. Without `values`, each is given with its step.

    Without a `name` no value is set: the points are only counted, up to `points` if that is given.
    """

    name: Line | None = Field(None, min_length=1)
    unit: Line = ""
    values: list[Line | float] | None = Field(None, min_length=1, max_length=limits.SWEEP_POINTS)
    points: int | None = Field(None, ge=1, le=limits.SWEEP_POINTS)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.name is None and (self.unit or self.values):
            raise ValueError("values and a unit need the name of the quantity that is set")
        if self.name is not None and self.points:
            raise ValueError("points is for a sweep without a set quantity: list the values")
        return self

    def table(self) -> dict[str, Any]:
        """The `[sweep]` table of an experiment file."""
        if self.name is not None:
            return self.model_dump(exclude={"points"})
        numbers = list(range(1, self.points + 1)) if self.points else None
        return {"name": POINT_NUMBER, "values": numbers, "u": 0}


class NewRun(Body):
    """An `experiment` that the service offers, or else a log or a `sweep` of `instruments`."""

    name: Line = ""
    note: Text = ""
    experiment: Line | None = None
    instruments: Lines | None = Field(None, min_length=1, description="By default all of them.")
    n: int | None = Field(None, ge=1, le=10**12, description="In a sweep, at each point.")
    duration: Seconds | None = None
    every: Seconds | None = None
    together: bool | None = Field(None, description="By default only in a sweep.")
    alarms: dict[Line, Line] | None = Field(
        None, max_length=limits.DEFINITIONS, description='Limits by instrument: {"V": "4.9..5.1"}.'
    )
    stop_on_alarm: bool | None = None
    sweep: Sweep | None = None
    auto_finish: AutoFinish = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for_any_run = {"name", "note", "experiment", "auto_finish"}
        given = self.model_dump(exclude_none=True, exclude=for_any_run)
        if self.experiment is not None and given:
            raise ValueError(f"an experiment has its own plan: leave out {', '.join(given)}")
        return self

    def sweep_file(self, instruments: list[str]) -> str:
        """The experiment file that a sweep amounts to, which is stored with its run."""
        tables: dict[str, dict[str, Any]] = {
            "channels": {name: name for name in instruments},
            "plan": self.model_dump(
                include={"n", "duration", "every", "together", "stop_on_alarm"}
            ),
            "plan.alarms": self.alarms or {},
            "sweep": self.sweep.table() if self.sweep else {},
        }
        lines = []
        for title, table in tables.items():
            lines += [f"[{title}]"] if table else []
            lines += [f"{toml_key(k)} = {toml_value(v)}" for k, v in table.items() if v is not None]
        return "\n".join([*lines, ""])


class Resume(Body):
    """The options for resuming a sweep."""

    auto_finish: AutoFinish = False


class Move(Body):
    """A step of a sweep."""

    action: Literal["measure", "skip", "redo", "finish"] = "measure"
    value: Line | float | None = Field(None, description="What was set, if not what was planned.")
    point: int | None = Field(
        None,
        ge=1,
        le=999_999,
        description="From 1. The point to redo; with another action, the step is refused unless "
        "the sweep is at this point, so that a repeated request cannot step twice.",
    )


class TypedReading(Body):
    """A line as one would type it at the terminal: `4.99`, `12 mV`, `OL` or `range 10`."""

    text: Line


class NewInstrument(Body):
    """A meter for the bench. `device` is the id of a listed one, "simulator" or "typed"."""

    device: Line
    driver: Line
    name: str = Field(min_length=1, max_length=limits.INSTRUMENT_NAME)
    function: Line = ""
    range: Line = ""
    accuracy: Line = ""
    unit: Line = ""

    @field_validator("name")
    @classmethod
    def _usable_as_a_channel(cls, name: str) -> str:
        """The name becomes a part of URLs, and is used in formulas."""
        if not name.isidentifier():
            raise ValueError("use one word of letters, digits and _, such as U or voltmeter")
        if name in (POINT_NUMBER, *CLOCKS, *PI):
            raise ValueError(f'"{name}" has its own meaning in a run. Choose another name')
        return name


class Calc(Body):
    """The arguments of `labacq calc`."""

    definitions: list[Text] = Field(min_length=1, max_length=limits.DEFINITIONS)
    method: Line = "gum"
    unit: dict[Line, Line] = Field(default_factory=dict, max_length=limits.DEFINITIONS)
    correlation: ByName = Field(default_factory=dict, description='As {"V,I": -0.36}.')
    together: Lines = Field(default_factory=list)
    compare: ByName = Field(default_factory=dict)
    tolerance: dict[Line, Line] = Field(default_factory=dict, max_length=limits.DEFINITIONS)
    rule: Line = Field("guarded", description="For tolerances: guarded, simple, rss or pfa=2%.")
    in_tolerance: Line | float | None = Field(None, description='As "95%", for the risks.')
    target: ByName = Field(default_factory=dict)
    coverage: Coverage = 0.95
    k: float | None = None
    trials: int | None = Field(None, le=limits.TRIALS)
    seed: int = 0
    shortest: bool = False


class Column(Body):
    """Numbers to fit, which are exact unless `meters`, `ux` or `uy` says otherwise."""

    value: list[float] = Field(max_length=limits.FIT_POINTS)
    unit: Line = ""
    resolution: list[float] | None = Field(None, description="The last digit of each value.")


class Fit(FitRequest, FitQuestions, frozen=True):
    """The arguments of `labacq fit`, for a stored `run` or for `columns`."""

    run: int | Annotated[str, Field(max_length=32)] | None = None
    columns: dict[Line, Column] | None = Field(None, max_length=limits.DEFINITIONS)
    meters: dict[str, dict[str, str | float | bool]] = Field(
        default_factory=dict, description='By column, or "*": {"U": {"accuracy": "0.5% + 3d"}}.'
    )
    repeats: dict[str, list[str]] = Field(default_factory=dict)
    repeats_by: str | None = None
    coverage: Coverage = 0.95
    k: float | None = None

    @field_validator("*")
    @classmethod
    def _within_limits(cls, given: Any) -> Any:
        _check_size(given)
        return given

    @model_validator(mode="after")
    def _checked(self) -> Self:
        if len(self.models) > limits.MODELS:
            raise ValueError(f"at most {limits.MODELS} models can be compared at once")
        _check_drivers(self.meters)
        return self

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.run is None) == (self.columns is None):
            raise ValueError("give either run or columns")
        return self


class Edit(Body):
    """Changes to a run. Rows are those of a table or a log, or a sweep's points, from 1."""

    name: Line | None = None
    note: Text | None = None
    set_aside: list[int] = Field(default_factory=list, max_length=MOST_ASIDE)
    put_back: list[int] = Field(default_factory=list, max_length=MOST_ASIDE)
    deleted: Literal[False] | None = Field(None, description="False restores a deleted run.")


class RunUids(Body):
    """The runs of a list whose main results are wanted."""

    uids: Lines


class FileOptions(Body):
    """How to read an ambiguous file. The keys are the flags of `labacq import`."""

    separator: Line | None = None
    decimal: Line | None = None
    encoding: Line | None = None
    date_order: Line | None = None
    sheet: Line | None = None
    lines: Line | None = None
    missing: Lines = Field(default_factory=list)
    orientation: Line | None = None
    table: Line | int | None = None


class File(Body):
    """A table as `text`, or the bytes of any file that `labacq import` takes, in `base64`."""

    text: str | None = None
    base64: str | None = None
    options: FileOptions = Field(default_factory=FileOptions)
    name: Line = ""
    note: Text = ""
    columns: Lines = Field(default_factory=list, description="By default all that was measured.")
    meters: dict[str, dict[str, str | float | bool]] = Field(
        default_factory=dict, description="As for a fit."
    )
    repeats: dict[str, list[str]] = Field(default_factory=dict)
    repeats_by: Line | None = None

    @model_validator(mode="after")
    def _checked(self) -> Self:
        if (self.text is None) == (self.base64 is None):
            raise ValueError("give either text or base64")
        _check_size([self.meters, self.repeats])
        _check_drivers(self.meters)
        return self

    def content(self) -> bytes:
        """The bytes of the file."""
        if self.text is not None:
            return self.text.encode(errors="replace")
        try:
            return b64decode(self.base64 or "", validate=True)
        except ValueError:
            raise InputError("base64 does not hold a file in that encoding") from None

    def table_options(self) -> TableOptions:
        return TableOptions(**self.options.model_dump())


class TableDraft(Body):
    """The table view as it stands on the screen. `run` is None until it has been saved."""

    run: Annotated[str, Field(max_length=32)] | None = None
    table: SavedTable
    name: Line = ""


def meters_of(by_column: Mapping[str, Mapping[str, Any]]) -> ColumnMeters:
    """The `meters` of a request."""
    named = {column: meter for column, meter in by_column.items() if column != EVERY}
    return ColumnMeters(by_column.get(EVERY, {}), named)


def _check_drivers(meters: Mapping[str, Mapping[str, Any]]) -> None:
    for meter in meters.values():
        if "driver" in meter and meter["driver"] not in driver_names():
            raise unknown("driver", meter["driver"], driver_names())


def _check_size(given: Any) -> None:
    """Apply the limits of `Line` and `Lines` to keys that are declared without them."""
    if isinstance(given, str):
        if len(given) > limits.TEXT or re.search(r"[\x00-\x1f\x7f]", given):
            raise ValueError(f"at most {limits.TEXT} characters, and no control characters")
    elif isinstance(given, list | dict):
        if len(given) > limits.DEFINITIONS:
            raise ValueError(f"at most {limits.DEFINITIONS} entries")
        for each in [*given, *given.values()] if isinstance(given, dict) else given:
            _check_size(each)


class SignIn(Body):
    token: Line
