"""The `[calibration]` table of an experiment file, which makes it a procedure."""

from __future__ import annotations

import re
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from labacq.accuracy.limits import parse_limit
from labacq.accuracy.options import check_options
from labacq.bench.bench_file import TomlTable, seconds
from labacq.errors import InputError

MOST_POINTS = 1000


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
    """`[calibration]`: `meter` is the instrument under test, and `standard` what it is held to."""

    meter: str = "meter"
    standard: str = "reference"
    number: str = ""
    operator: str = ""
    customer: str = ""
    settle: Annotated[float, BeforeValidator(seconds), Field(ge=0, lt=1e6)] | None = None
    standards: dict[str, StatedStandard] = Field(default_factory=dict)
    points: list[PointEntry] = Field(min_length=1, max_length=MOST_POINTS)
