"""The answers of the API, as OpenAPI describes them. Each has at least these keys.

These models only describe. The JSON itself comes from the objects that the command line prints.
"""

from __future__ import annotations

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from labacq.store.batch import Status

Number = float | None  # null for what is infinite or missing


class Document(BaseModel):
    model_config = ConfigDict(extra="allow")


class Error(Document):
    error: str = Field(description="What was wrong, and what to do.")


class BudgetRow(Document):
    source: str
    u: Number
    share: Number


class Estimate(Document):
    value: Number
    u: Number = Field(description="The standard uncertainty.")
    unit: str
    dof: Number
    k: Number
    U: Number = Field(description="The expanded uncertainty.")
    coverage: Number
    text: str
    budget: list[BudgetRow]
    warnings: list[str]
    interval: list[Number] | None = None


class Summary(Document):
    n: int = Field(description="Valid readings.")
    mean: Number
    sd: Number
    min: Number
    max: Number
    estimate: Estimate | None


class RunHeader(Document):
    uid: str
    name: str
    note: str
    status: Status
    started: str
    ended: str | None
    counts: dict[str, int]


class ListedRun(RunHeader):
    id: int
    deleted: str | None = Field(description="When it was deleted, if it is.")


class Imported(RunHeader):
    run: int
    warnings: list[str]


class Runs(Document):
    runs: list[ListedRun]
    total: int = Field(description="How many runs match, on all pages.")


class Results(Document):
    run: int
    results: dict[str, Estimate]
    warnings: list[str]


class Event(Document):
    time: str
    kind: str
    message: str
    channel: str | None
    point: int | None = Field(description="The point of a sweep, from 1.")


class Run(RunHeader, Results):
    channels: dict[str, Summary]
    events: list[Event]


class Reading(Document):
    time: str
    channel: str
    value: Number
    unit: str
    u: Number
    range: Number
    flags: list[str]
    offset: int = Field(description="The reading's place in its channel, from 0.")
    point: int | None = Field(description="The point of a sweep, from 1.")
    discarded: bool


class Readings(Document):
    readings: list[Reading]
    total: int = Field(description="How many readings the channel has.")


class Step(Document):
    point: int = Field(description="From 1. It is past `total` once all have been taken.")
    total: int | None
    name: str
    value: Number
    unit: str
    text: str | None
    instruction: str | None = Field(description="In a calibration, what to turn and to connect.")


class Sweep(Document):
    name: str = Field(description="The channel of the set values.")
    counted: bool = Field(description="Whether the points are only counted, and no value is set.")
    point: int | None = Field(description="The point that the operator last began, from 1.")
    total: int | None


class Awaited(Document):
    instrument: str
    channel: str
    prompt: str


class ActiveRun(Document):
    run: int | None = Field(description="Null while the database has never answered.")
    uid: str
    name: str
    channels: dict[str, str] = Field(description="The instrument of each channel.")
    counts: dict[str, int]
    spooling: bool
    step: Step | None = Field(description="The step that the operator is asked to make, if any.")
    sweep: Sweep | None
    awaited: Awaited | None = Field(description="The typed reading that the run is waiting for.")
    messages: list[str]
    alarms: dict[str, str] = Field(description="Why each channel is in alarm just now.")
    failure: str | None
    unfinished: bool = Field(description="Whether it was stopped or has failed.")


class Instrument(Document):
    driver: str | None
    model: str
    status: Literal["connected", "lost", "absent"]
    problem: str | None
    settings: dict[str, Any]
    simulated: bool
    typed: bool
    added: bool = Field(description="Whether it was connected in the page.")
    prompt: str | None = Field(description="What a typed instrument is asking for.")
    run: int | None = Field(description="The run that has the instrument.")


class Experiment(Document):
    name: str
    note: str
    channels: dict[str, str]


class Bench(Document):
    instruments: dict[str, Instrument]
    experiments: dict[str, Experiment]
    runs: list[ActiveRun]


class Calculation(Document):
    results: dict[str, Estimate]


class FitResult(Document):
    parameters: dict[str, Estimate]
    chi2: Number
    dof: int
    p_value: Number
    verdict: str
    warnings: list[str]
