"""What `labacq run --check` says that an experiment would do."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

from labacq.analysis.findings import value_text
from labacq.experiments.calibration.evaluation import judge
from labacq.experiments.calibration.procedure import PlannedPoint
from labacq.experiments.loading import Experiment
from labacq.experiments.schema import AnalysisEntry, ExperimentFile
from labacq.experiments.worksheet import Worksheet
from labacq.notices import Notice, as_json, distinct, note
from labacq.plurals import counted
from labacq.uncertainty.decisions.rules import (
    LEAST_RATIO,
    is_low,
    parse_rule,
    ratio_text,
    risk_text,
)
from labacq.uncertainty.notation import format_quantity
from labacq.uncertainty.tables import text_table


@dataclass(frozen=True)
class ExpectedPoint:
    """A calibration's point before it is measured, in its `unit`. `U` has no scatter in it."""

    number: int
    function: str
    range: float
    unit: str
    nominal: float
    frequency: float | None
    standard: str
    tolerance: float
    U: float
    tur: float | None
    false_accept: float | None
    false_reject: float | None

    def cells(self) -> list[str]:
        """Its row of the table."""
        at = f", {format_quantity(self.frequency, 'Hz')}" if self.frequency else ""
        return [
            str(self.number),
            self.function,
            format_quantity(self.range, self.unit) if self.range else "",
            format_quantity(self.nominal, self.unit) + at,
            format_quantity(self.tolerance, self.unit, digits=3),
            format_quantity(self.U, self.unit, digits=2),
            ratio_text(self.tur) + (" low" if is_low(self.tur) else ""),
        ]


@dataclass(frozen=True)
class Outline:
    """A checked file's channels, plan, fits and results, each in a line of words."""

    file: str
    channels: dict[str, str]
    plan: str
    sweep: str | None
    fits: dict[str, str]
    results: dict[str, str]
    rule: str | None
    """None where nothing has a tolerance."""
    in_tolerance: float | None
    points: tuple[ExpectedPoint, ...]
    notices: tuple[Notice, ...]

    def to_dict(self) -> dict[str, Any]:
        document = vars(self) | {"points": [asdict(point) for point in self.points]}
        return document | as_json(self.notices)

    def __str__(self) -> str:
        lines = [f"read {name}: {text}" for name, text in self.channels.items()]
        lines += [f"sweep {self.sweep}"] if self.sweep else []
        lines.append(f"take {self.plan}")
        lines += [f"fit {text}" for text in self.fits.values()]
        lines += [f"work out {name} = {text}" for name, text in self.results.items()]
        if self.rule:
            share = self.in_tolerance
            given = f", with {100 * share:g} % of such items in tolerance" if share else ""
            lines.append(f"judge by the rule {self.rule}{given}")
        summary = "\n  ".join([f"{self.file} is sound. It would:", *lines])
        return "\n".join([summary, *self._expectations()])

    def _expectations(self) -> Iterator[str]:
        if not self.points:
            return
        header = ["No.", "Function", "Range", "Nominal", "Tolerance", "U", "Ratio"]
        yield f"\n{text_table(header, [point.cells() for point in self.points])}\n"
        yield "U is expected from the standard and the meter's last digit. Scatter adds to it."
        if self.in_tolerance:
            accept = max(point.false_accept or 0 for point in self.points)
            reject = max(point.false_reject or 0 for point in self.points)
            yield f"The largest risk of false acceptance is {risk_text(accept)},"
            yield f"and that of false rejection {risk_text(reject)}."


def outline(experiment: Experiment) -> Outline:
    """The outline of a checked experiment."""
    file = experiment.file
    sheet = Worksheet(file, "")
    entries = experiment.entries
    rule = parse_rule(experiment.analysis.rule, experiment.analysis.in_tolerance)
    judged = file.calibration or any(each.tolerance for each in file.results.values())
    expected = [_expected(point, experiment.analysis) for point in experiment.points]
    points = tuple(point for point, _ in expected)
    functions = {name: None if points else each.function_in_use for name, each in entries.items()}
    return Outline(
        file=experiment.where,
        channels={
            name: ", ".join(filter(None, (entry.driver, functions[name], entry.resource)))
            for name, entry in entries.items()
        },
        plan=_plan(file, typed=any(not entry.needs_link for entry in entries.values())),
        sweep=_sweep(file),
        fits={
            name: f"{', '.join(request.responses)} against {', '.join(request.predictors)}: "
            f"{request.model}"
            for name, request in sheet.requests.items()
        },
        results={name: sheet.describe(name) for name in file.results},
        rule=str(rule) if judged else None,
        in_tolerance=rule.in_tolerance if judged else None,
        points=points,
        notices=distinct([*_ratio_notices(points), *(each for _, own in expected for each in own)]),
    )


def _expected(point: PlannedPoint, analysis: AnalysisEntry) -> tuple[ExpectedPoint, list[Notice]]:
    """A point as it would be judged if the meter read true, and that verdict's warnings."""
    found = judge(point.expected_error(), point.tolerance(), analysis)
    expected = ExpectedPoint(
        number=point.number,
        function=point.function,
        range=point.range,
        unit=point.unit,
        nominal=point.level,
        frequency=point.frequency,
        standard=point.standard,
        tolerance=found.upper,
        U=found.U,
        tur=found.tur,
        false_accept=found.false_accept,
        false_reject=found.false_reject,
    )
    return expected, list(found.warnings)


def _ratio_notices(points: tuple[ExpectedPoint, ...]) -> Iterator[Notice]:
    if low := [point for point in points if is_low(point.tur)]:
        text = (
            f"the expected ratio is below {LEAST_RATIO} at {len(low)} of "
            f"{counted(len(points), 'point')}. The standard, or the meter's last digit, is coarse "
            "for the tolerance there"
        )
        if hopeless := sum(point.tolerance <= point.U for point in low):
            text += f", and at {hopeless} U is as large as the tolerance"
        yield note("low-test-uncertainty-ratio", text, points=[point.number for point in low])


def _plan(file: ExperimentFile, typed: bool) -> str:
    schedule, targets = file.plan.schedule(typed), file.plan.target
    most = "up to " if targets or schedule.duration else ""
    parts = [f"{most}{counted(schedule.n, 'reading')}" if schedule.n else "readings"]
    parts += ["at each point"] if file.sweep or file.calibration else []
    parts += ["in a burst"] if schedule.burst else []
    parts += [f"every {schedule.every:g} s"] if schedule.every else []
    parts += [f"for {schedule.duration:g} s"] if schedule.duration else []
    aims = " and ".join(f"u({name}): {target}" for name, target in targets.items())
    text = " ".join(parts) + (f", with the target {aims}" if aims else "")
    if limits := " or ".join(f"{name} leaves {each}" for name, each in file.plan.alarms.items()):
        text += f", and {'stop' if file.plan.stop_on_alarm else 'raise an alarm'} if {limits}"
    return text


def _sweep(file: ExperimentFile) -> str | None:
    if file.sweep is None:
        return None
    levels = file.sweep.levels(file.sweep_unit)
    if not levels:
        return f"{file.sweep.name} by hand, through values that are typed"
    first, last = (value_text(end, 0.0, file.sweep_unit) for end in (levels[0], levels[-1]))
    how = "with the source" if file.source else "by hand"
    return f"{file.sweep.name} {how}, in {len(levels)} points from {first} to {last}"
