"""The `[calibration]` table of an experiment file, which makes it a procedure."""

from __future__ import annotations

from typing import Annotated

from pydantic import BeforeValidator, Field

from labacq.bench.bench_file import TomlTable, seconds

MOST_POINTS = 1000


class PointEntry(TomlTable):
    """One point: the meter's `function` and `range`, and the `level` that is applied.

    `tolerance` stands in for the meter's own limit, as "2 mV" or "0.5% + 2d". `standard` names
    another standard than the procedure's, an instrument or one of `[calibration.standards]`.
    """

    function: str
    range: str | float
    level: str | float
    frequency: str | float | None = None
    tolerance: str | None = None
    standard: str | None = None
    standard_function: str | None = None
    standard_range: str | float | None = None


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
