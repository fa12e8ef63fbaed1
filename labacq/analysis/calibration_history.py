"""One meter's errors over several calibrations, and their drift."""

from __future__ import annotations

import html
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from labacq.accuracy.fields import interval_days
from labacq.accuracy.rows import USUAL_INTERVAL
from labacq.analysis.calibration import Calibration, CalibrationPoint, Equipment
from labacq.analysis.correction_line import systematic_u
from labacq.notices import Notice, as_json, distinct, note, warning, warnings_in
from labacq.plurals import counted
from labacq.presentable import Presentable
from labacq.readings import InstrumentInfo
from labacq.uncertainty.core import Uncertain, with_unit
from labacq.uncertainty.estimate import coverage_factor, with_notice_lines
from labacq.uncertainty.leaves import leaf
from labacq.uncertainty.notation import (
    column_unit,
    format_in_column,
    format_quantity,
    last_place,
    rounded_at,
)
from labacq.uncertainty.sources import Source
from labacq.uncertainty.tables import text_table
from labacq.uncertainty.units import parse_unit

YEAR_NS = 365.25 * 86400e9
_DAY_NS = 86400e9
_UNSTEADY = 0.05  # the p-value below which the errors' own scatter sets the drift's uncertainty
_COVERAGE = 0.95


@dataclass(frozen=True)
class CalibrationRun:
    """A `calibration` with the number of its `run`, and its `instruments` by name.

    The meter's accuracy options leave out any corrections from an earlier calibration. `settings`
    has the meter's set-up at each point, by the point's number.
    """

    run: int
    calibration: Calibration
    instruments: Mapping[str, InstrumentInfo] = field(default_factory=dict, repr=False)
    settings: Mapping[int, Mapping[str, Any]] = field(default_factory=dict, repr=False)

    def interval(self, name: str) -> str:
        """The time for which an instrument's limits hold, such as "1y"."""
        options = self.instruments[name].accuracy if name in self.instruments else {}
        return str(options.get("interval", USUAL_INTERVAL))

    def to_dict(self) -> dict[str, Any]:
        found = self.calibration
        named = ("date", "number", "verdict", "simulated")
        return {"run": self.run, **{name: getattr(found, name) for name in named}}


class PastError(NamedTuple):
    """The `error` that one calibration found at a point, with its `tolerance` and `verdict`."""

    run: int
    date: str
    time_ns: int
    error: Uncertain
    tolerance: float | None
    verdict: str

    def to_dict(self) -> dict[str, Any]:
        return self._asdict() | {"error": _figures(self.error)}


@dataclass(frozen=True)
class PointHistory:
    """The `errors` at one point, oldest first.

    `drift` is the change of the error in a year, in `unit`, and `years` the time that it rests on.
    `trend` is the fitted error at the first and the last calibration. Both are None unless two
    calibrations are a day or more apart.
    """

    function: str
    range: float
    unit: str
    nominal: float
    frequency: float | None
    errors: tuple[PastError, ...]
    drift: Uncertain | None = None
    years: float = 0.0
    trend: tuple[float, float] | None = None
    steady: bool = True
    """False if the errors scatter about the line more than their uncertainties allow."""

    @property
    def name(self) -> str:
        """The point in words: "dcv 5 V (6 V range)"."""
        text = f"{self.function} {format_quantity(self.nominal, self.unit)}"
        if self.frequency:
            text += f" at {format_quantity(self.frequency, 'Hz')}"
        if self.range > 0:
            text += f" ({format_quantity(self.range, self.unit)} range)"
        return text

    def to_dict(self) -> dict[str, Any]:
        named = ("function", "range", "unit", "nominal", "frequency", "years", "steady")
        return {
            **{name: getattr(self, name) for name in named},
            "errors": [each.to_dict() for each in self.errors],
            "drift_per_year": None if self.drift is None else _figures(self.drift),
        }


@dataclass(frozen=True, repr=False)
class CalibrationHistory(Presentable):
    """One meter's calibrations, and the drift that they show.

    Attributes:
        label: The meter's label.
        meter: Its model and identity, as of the last calibration.
        calibrations: The calibrations, oldest first, each with the number of its `run`.
        points: For each point its `errors` over time, and their `drift` in a year.
        notices: The warnings and notes on the history.
    """

    label: str
    meter: Equipment
    calibrations: tuple[CalibrationRun, ...]
    points: tuple[PointHistory, ...]
    notices: tuple[Notice, ...] = ()

    @property
    def simulated(self) -> bool:
        """Whether the calibrations are simulated ones."""
        return any(each.calibration.simulated for each in self.calibrations)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The notices that are warnings."""
        return warnings_in(self.notices)

    @property
    def title(self) -> str:
        """The meter and the number of its calibrations."""
        kind = "simulated calibration" if self.simulated else "calibration"
        model = f" ({self.meter.model})" if self.meter.model else ""
        return f"{self.label}{model}: {counted(len(self.calibrations), kind)}"

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `labacq calibration history`."""
        return {
            "label": self.label,
            "meter": self.meter.to_dict(),
            "simulated": self.simulated,
            "coverage": _COVERAGE,
            "calibrations": [each.to_dict() for each in self.calibrations],
            "points": [each.to_dict() for each in self.points],
            **as_json(self.notices),
        }

    def __str__(self) -> str:
        rows = []
        for point in self.points:
            cells = _cells(point)
            for i, past in enumerate(point.errors):
                drift = "" if i or point.drift is None else cells[-1]
                found = [past.date, str(past.run), cells[i], past.verdict]
                rows.append(["" if i else point.name, *found, drift])
        header = ["Point", "Date", "Run", "Error ± U", "Verdict", "Drift per year ± U"]
        columns = 6 if any(row[5] for row in rows) else 5
        table = text_table(header[:columns], [row[:columns] for row in rows])
        return f"{self.title}. U is for {100 * _COVERAGE:g} %.\n\n{table}"

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(with_notice_lines(str(self), self.notices))}</pre>"


def history_of(
    label: str, runs: Iterable[CalibrationRun], notices: Iterable[Notice] = ()
) -> CalibrationHistory:
    """The history that some calibrations of one meter give. `notices` are passed on."""
    ordered = sorted(runs, key=lambda each: (each.calibration.time_ns, each.run))
    alike: dict[tuple[str, ...], list[tuple[CalibrationRun, CalibrationPoint]]] = {}
    for run in ordered:
        for point in run.calibration.points:
            if point.error is not None:
                sizes = (point.range, point.nominal + 0.0, point.frequency or 0)
                key = (point.function, *(f"{size:.7g}" for size in sizes))
                alike.setdefault(key, []).append((run, point))
    points = tuple(map(_point_history, alike.values()))
    found = distinct([*notices, *_notices(ordered, points)])
    return CalibrationHistory(label, ordered[-1].calibration.meter, tuple(ordered), points, found)


def expanded(x: Uncertain) -> float:
    """The U that a history states."""
    return float(coverage_factor(_COVERAGE, x.dof) * x.u)


def lacks_standard(error: Uncertain) -> bool:
    """Whether the uncertainty of an error lacks some or all of its standard's."""
    return any(each.code in ("no-accuracy", "no-time-base") for each in error.notices)


def _point_history(found: Sequence[tuple[CalibrationRun, CalibrationPoint]]) -> PointHistory:
    from labacq.fitting.fit import fit

    errors = tuple(
        PastError(run.run, run.calibration.date, run.calibration.time_ns, e, p.tolerance, p.verdict)
        for run, p in found
        if (e := p.error) is not None
    )
    last = found[-1][1]
    history = PointHistory(
        last.function, last.range, last.unit, last.nominal, last.frequency, errors
    )
    # Repeats within a day share their rounding and their room, so only the last of them counts.
    used: list[tuple[CalibrationRun, CalibrationPoint]] = []
    for run, point in reversed(found):
        apart = not used or used[0][0].calibration.time_ns - run.calibration.time_ns >= _DAY_NS
        if apart and point.error is not None and not lacks_standard(point.error):
            used.insert(0, (run, point))
    if len(used) < 2:
        return history
    end = used[-1][0].calibration.time_ns
    years = np.array([(run.calibration.time_ns - end) / YEAR_NS for run, _ in used])
    values = [_allowing_for_recalibration(run, point) for run, point in used]
    line = fit(years, values)
    steady = not line.p_value < _UNSTEADY
    if not steady:
        line = fit(years, values, rescale=True)
    of_standard = max((_standards_drift(*each) for each in used), key=lambda x: float(x.u))
    slope = line.parameters["slope"] + of_standard
    ends = (np.array([errors[0].time_ns, errors[-1].time_ns]) - end) / YEAR_NS
    first, final = line.predict(ends).value.tolist()
    drift = with_unit(slope, parse_unit(last.unit).step)
    span = -float(years[0])
    return replace(history, drift=drift, years=span, trend=(first, final), steady=steady)


def _standard(run: CalibrationRun, point: CalibrationPoint) -> Equipment:
    named = (each for each in run.calibration.standards if each.name == point.standard_name)
    return next(named, Equipment(point.standard_name))


def _standards_error(
    run: CalibrationRun, point: CalibrationPoint, name: str, u: float, *when: str
) -> Uncertain:
    """A further error of a point's standard, which the points of one function share."""
    standard = _standard(run, point)
    owner = standard.label or standard.name
    identifier = json.dumps([name, standard.identity or owner, point.function, *when])
    source = Source(identifier, f"{owner}: {name}", instrument=owner, kind="drift")
    return leaf(0.0, "", {source: math.copysign(u, point.nominal)})


def _allowing_for_recalibration(run: CalibrationRun, point: CalibrationPoint) -> Uncertain:
    """A point's error as a plain number, with any step that its standard may have taken.

    A new `calibrated` date gives a standard new errors. Without dates, the error model takes them
    as the same in every run, though the standard may have been adjusted between any two.
    """
    assert point.error is not None and point.standard is not None
    error = with_unit(point.error, "")
    standard = _standard(run, point)
    if standard.calibrated or not standard.identity:
        return error
    step = systematic_u(point.standard, but=("local", "resolution"))
    return error + _standards_error(run, point, "recalibration", step, str(run.calibration.time_ns))


def _standards_drift(run: CalibrationRun, point: CalibrationPoint) -> Uncertain:
    """The standard's drift in a year: as much as its limit in each calibration interval.

    It passes wholly into the meter's drift, however many calibrations there are.
    """
    assert point.standard is not None
    intervals = 365.25 / interval_days(run.interval(point.standard_name))
    return _standards_error(run, point, "drift", systematic_u(point.standard) * intervals)


def _notices(runs: Sequence[CalibrationRun], points: Sequence[PointHistory]) -> Iterator[Notice]:
    for run in runs:
        own = run.calibration.points
        for error in (each.error for each in own if each.error is not None):
            yield from (each.about(f"run {run.run}") for each in error.warnings)
        if absent := sum(point.error is None for point in own):
            text = f"run {run.run} has no result at {absent} of its {counted(len(own), 'point')}"
            yield note("points-without-result", text, run=run.run, points=absent)
    without = sum(point.drift is None for point in points)
    if without == len(points):
        yield note("no-drift", "a drift needs two calibrations of a point, a day or more apart")
        return
    if without:
        text = f"no drift is known at {counted(without, 'point')}: that needs a second calibration"
        yield note("no-drift", text)
    if (np.diff([run.calibration.time_ns for run in runs]) < _DAY_NS).any():
        yield note("same-day", "of the calibrations within one day, the drift uses only the last")
    for point in points:
        if not point.steady:
            text = (
                f"the error at {point.name} does not change steadily, so the drift's uncertainty "
                "is taken from its scatter. If the meter was adjusted, give it a new label"
            )
            yield warning("unsteady-drift", text, point.name)
    text = "the drift is that of a straight line, for a meter that was not adjusted in between"
    yield note("steady-drift-assumed", text)


def _figures(x: Uncertain) -> dict[str, float]:
    return {"value": x.value, "u": x.u, "dof": x.dof, "U": expanded(x)}


def _cells(point: PointHistory) -> list[str]:
    """A point's errors, and then any drift, each with its U and all in one unit."""
    values = [past.error for past in point.errors] + ([] if point.drift is None else [point.drift])
    size = max(abs(past.error.value) + expanded(past.error) for past in point.errors)
    power, symbol = column_unit(max(size, point.errors[-1].tolerance or 0), values[0].unit)
    cells = []
    for x in values:
        place = last_place(expanded(x) or size or 1.0, 2)
        value, spread = rounded_at(x.value, place), rounded_at(expanded(x), place)
        both = f"{format_in_column(value, power)} ± {format_in_column(spread, power)}"
        cells.append(f"({both}) {symbol}" if symbol else both)
    return cells
