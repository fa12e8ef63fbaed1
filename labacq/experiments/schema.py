"""The tables and keys of an experiment file. Nothing here opens another file."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from labacq.accuracy.limits import parse_limit
from labacq.accuracy.options import check_options
from labacq.analysis.fit_request import FitRequest
from labacq.bench.bench_file import InstrumentEntry, Seconds, SimulationEntry, TomlTable
from labacq.bench.schedule import Schedule
from labacq.errors import InputError, unknown
from labacq.experiments.sweeps import SettlingTime, SweepEntry
from labacq.tomlfile import parse_toml, validate
from labacq.uncertainty.decisions.corrections import KINDS
from labacq.uncertainty.decisions.rules import parse_rule

MOST_NAMES = 200
MOST_CALIBRATION_POINTS = 1000
MOST_READINGS_FOR_A_TARGET = 10_000
_USUAL_READINGS = 10
_SWEEP_OUTAGE = 30.0  # seconds for which a source stays on while a meter's link is lost


class PlanEntry(TomlTable):
    """`[plan]`: how readings are taken, in all or at each point of a sweep."""

    n: int | None = Field(default=None, ge=1)
    duration: Seconds | None = None
    every: Seconds | None = None
    burst: bool = False
    together: bool | None = None
    max_outage: Seconds | None = None
    target: dict[str, str | float] = Field(default_factory=dict)
    alarms: dict[str, str] = Field(default_factory=dict)
    stop_on_alarm: bool = False

    @field_validator("target", mode="before")
    @classmethod
    def _named(cls, target: Any) -> Any:
        if not isinstance(target, dict):
            raise InputError('name the quantity too, as in target = { R = "0.1 %" }')
        return target

    @field_validator("alarms", mode="before")
    @classmethod
    def _by_channel(cls, alarms: Any) -> Any:
        if not isinstance(alarms, dict):
            raise InputError('give the limits by channel, as in alarms = { V = "4.9..5.1" }')
        return alarms

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.stop_on_alarm and not self.alarms:
            raise InputError('stop_on_alarm needs limits, as in alarms = { V = "4.9..5.1" }')
        if self.burst and self.together:
            raise InputError("bursts cannot be read together: each meter keeps its own time")
        if self.target and not self.in_turn:
            raise InputError("a target needs the channels read together, and no burst")
        self.schedule()
        return self

    @property
    def in_turn(self) -> bool:
        """Whether the channels are read together."""
        return not self.burst if self.together is None else self.together

    def schedule(self, typed: bool = False, powered: bool = False) -> Schedule:
        """`typed` says that a person gives readings, `powered` that a source is on meanwhile."""
        n = self.n
        if n is None and self.duration is None:
            n = MOST_READINGS_FOR_A_TARGET if self.target else 1 if typed else _USUAL_READINGS
        max_outage = self.max_outage or (_SWEEP_OUTAGE if powered else None)
        return Schedule(n, self.duration, self.every, self.burst, max_outage)


class SourceEntry(TomlTable):
    """`[source]`: the arguments of `instruments.source.Source`."""

    resource: str = ""
    limits: list[str | float] = Field(min_length=2, max_length=2)
    unit: str = "V"
    driver: str | None = None
    channel: int | None = None
    current_limit: str | float | None = None
    voltage_limit: str | float | None = None
    set_level: str | None = None
    output_on: str | None = None
    output_off: str | None = None
    setup: list[str] | str | None = None
    error_query: str | None = None
    model: str | None = None
    link: dict[str, Any] | None = None
    timeout: Seconds | None = None
    visa_library: str | None = None


class PointEntry(TomlTable):
    """One point: the meter's `function` and `range`, and the `level` that is applied.

    `tolerance` stands in for the meter's own limit, as "2 mV" or "0.5% + 2d". `standard` names
    another standard than the procedure's, an instrument or one of `[calibration.standards]`.
    With `by_hand` the operator sets the level, although there is a source.
    """

    function: str
    range: str | float | None = None
    level: str | float
    frequency: str | float | None = None
    tolerance: str | None = None
    standard: str | None = None
    standard_function: str | None = None
    standard_range: str | float | None = None
    by_hand: bool = False

    @field_validator("tolerance")
    @classmethod
    def _a_limit(cls, tolerance: str | None) -> str | None:
        if tolerance is not None:
            tolerance = re.sub(r"^\s*(±|\+/?-)\s*", "", tolerance)
            parse_limit(tolerance)
        return tolerance


class StatedStandard(TomlTable):
    """A standard that is not read.

    A standard resistor has a `value`, such as "100.002 ± 0.005 ohm". A calibrator gives each
    point's level, within its `accuracy`, such as "0.005% + 20 uV".
    """

    value: str | None = None
    accuracy: str | None = None
    model: str = ""
    label: str = ""
    calibrated: str = ""
    due: str = ""

    @field_validator("calibrated", "due", mode="before")
    @classmethod
    def _a_date(cls, given: Any) -> Any:
        return given and check_options({"calibrated": given})["calibrated"]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.value is None) == (self.accuracy is None):
            raise InputError("give either its value with its uncertainty, or its accuracy")
        check_options(self.accuracy)
        return self


class CalibrationEntry(TomlTable):
    """`[calibration]`: `meter` is under test, and is compared with `standard`."""

    meter: str = "meter"
    standard: str = "reference"
    number: str = ""
    operator: str = ""
    customer: str = ""
    settle: SettlingTime | None = None
    standards: dict[str, StatedStandard] = Field(default_factory=dict)
    points: list[PointEntry] = Field(min_length=1, max_length=MOST_CALIBRATION_POINTS)


class ChannelLimit(TomlTable):
    """A tolerance about zero: the limit of a channel's reading, from its datasheet or as given."""

    of: str
    accuracy: str | None = None


class ResultEntry(TomlTable):
    """One of `[results]`. Without a formula, it is the channel of the same name."""

    formula: str | None = None
    unit: str | None = None
    correct: dict[str, str | float] = Field(default_factory=dict)
    compare: str | float | None = None
    tolerance: ChannelLimit | str | None = None

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, entry: Any) -> Any:
        if not isinstance(entry, str | dict):
            raise InputError(f'should be a formula in quotes, such as "V/I", not {entry!r}')
        return {"formula": entry} if isinstance(entry, str) else entry

    @field_validator("tolerance", mode="before")
    @classmethod
    def _written_out(cls, tolerance: Any) -> Any:
        if not isinstance(tolerance, str | dict):
            raise InputError('should be in quotes, such as "99..101 ohm" or "100 ohm ± 1 %"')
        return tolerance

    @field_validator("correct")
    @classmethod
    def _known(cls, correct: dict[str, str | float]) -> dict[str, str | float]:
        for kind in correct:
            if kind not in KINDS:
                raise unknown("correction", kind, KINDS)
        return correct


class AnalysisEntry(TomlTable):
    """`[analysis]`: the flags of `labacq calc` that say how uncertainties are propagated."""

    method: Literal["gum", "mc", "worst-case", "interval"] = "gum"
    coverage: float = Field(default=0.95, gt=0, lt=1)
    k: float | None = Field(default=None, gt=0)
    trials: int | None = Field(default=None, ge=100, le=10**7)
    seed: int = Field(default=0, ge=0)
    rule: str = "guarded"
    in_tolerance: str | float | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        parse_rule(self.rule, self.in_tolerance)
        if self.trials and self.method != "mc":
            raise InputError('trials belong to Monte Carlo: add method = "mc"')
        return self


class ExperimentFile(TomlTable):
    """A whole file."""

    name: str = ""
    note: str = ""
    bench: str | None = None
    instruments: dict[str, InstrumentEntry] = Field(default_factory=dict)
    channels: dict[str, str] = Field(default_factory=dict)
    conditions: dict[str, Any] = Field(default_factory=dict)
    plan: PlanEntry = PlanEntry()
    sweep: SweepEntry | None = None
    calibration: CalibrationEntry | None = None
    source: SourceEntry | None = None
    constants: dict[str, str | float] = Field(default_factory=dict, max_length=MOST_NAMES)
    fit: FitRequest | None = None
    fits: dict[str, FitRequest] = Field(default_factory=dict, max_length=20)
    results: dict[str, ResultEntry] = Field(default_factory=dict, max_length=MOST_NAMES)
    analysis: AnalysisEntry = AnalysisEntry()
    simulation: SimulationEntry | None = None

    @field_validator("constants", mode="before")
    @classmethod
    def _one_text_each(cls, constants: Any) -> Any:
        for name, given in constants.items() if isinstance(constants, dict) else ():
            if isinstance(given, list | dict):
                raise InputError(f'write {name} as one text, such as "9.81 ± 0.01 m/s^2"')
        return constants

    @field_validator("results", mode="before")
    @classmethod
    def _no_stray_key(cls, results: Any) -> Any:
        for key in ResultEntry.model_fields if isinstance(results, dict) else ():
            if key in results:
                raise InputError(
                    f'"{key}" belongs to one result, and so in its own table: under [results.R], '
                    'write formula = "V/I" and its other keys'
                )
        return results

    @field_validator("conditions")
    @classmethod
    def _plain(cls, conditions: dict[str, Any]) -> dict[str, Any]:
        for key, value in conditions.items():
            infinite = isinstance(value, float) and not math.isfinite(value)
            if infinite or isinstance(value, list | dict):
                raise InputError(f"{key} should be a text, a number or a date")
        dates = datetime.date | datetime.time
        return {
            key: value.isoformat() if isinstance(value, dates) else value
            for key, value in conditions.items()
        }

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.bench is not None and self.instruments:
            raise InputError("bench: give a bench file or [instruments] tables, not both")
        if self.fit and self.fits:
            raise InputError("fit: give one [fit] or several [fits.NAME], not both")
        paced = [name for name, entry in self.instruments.items() if entry.every]
        if paced and self.plan.in_turn and len(self.channels or self.instruments) > 1:
            raise InputError(
                f"instruments.{paced[0]}.every: channels that are read together have one pace. "
                "Move every to [plan], or add together = false there"
            )
        if self.calibration:
            for key in ("sweep", "constants", "fit", "fits", "results"):
                if getattr(self, key):
                    raise InputError(f"{key}: has no place beside [calibration] and its points")
        elif self.source and not (self.sweep and self.sweep.planned):
            raise InputError("source: a source needs a [sweep] with its values")
        return self

    @property
    def every_fit(self) -> dict[str, FitRequest]:
        """The fits by name. A lone one is called `fit`."""
        return {"fit": self.fit} if self.fit else self.fits

    @property
    def sweep_unit(self) -> str:
        """The unit of the set values."""
        return (self.sweep and self.sweep.unit) or (self.source.unit if self.source else "")


def parse_file(text: str, where: str) -> ExperimentFile:
    """The tables of an experiment file. Errors begin with `where`, and name the key."""
    return validate(ExperimentFile, parse_toml(text, where), where)


@contextmanager
def at_key(key: str) -> Iterator[None]:
    """Put the file's `key` before the message of any `InputError` that is raised within."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}" if key else str(error)) from None
