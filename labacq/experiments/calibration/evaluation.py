"""From the dataset of a calibration to its findings."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date, datetime
from typing import Any, SupportsFloat

import numpy as np

from labacq.accuracy.model import ErrorModel
from labacq.accuracy.rows import USUAL_INTERVAL
from labacq.accuracy.statements import due_date
from labacq.analysis.calibration import Calibration, CalibrationPoint, Equipment
from labacq.analysis.checks import Check
from labacq.analysis.findings import Findings
from labacq.dataset.channel import Channel
from labacq.dataset.dataset import Dataset, point_numbers
from labacq.dataset.means import channel_means
from labacq.errors import InputError
from labacq.experiments.calibration.procedure import (
    NOMINAL,
    PASSIVE,
    as_displayed,
    is_near,
    off_level,
    stated_value,
    tolerance_of,
)
from labacq.experiments.schema import AnalysisEntry, ExperimentFile, PointEntry
from labacq.instruments.identity import model_name
from labacq.notices import Notice, distinct, warning
from labacq.readings import Block, Flag
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.decisions.conformity import Conformity, conform
from labacq.uncertainty.decisions.rules import parse_rule

_WHY = {"skipped": "it was skipped", "missing": "it was not measured"}


class _NotJudged(Exception):
    """A point has readings, and no verdict. The arguments are its status and the reason."""


def evaluate_calibration(dataset: Dataset, file: ExperimentFile) -> Findings:
    """Each planned point's error and verdict. A point that cannot be judged does not pass."""
    return _Evaluation(dataset, file).findings()


def judge(error: Uncertain, tolerance: float, analysis: AnalysisEntry) -> Conformity:
    """Whether a point's `error` is within ± `tolerance`, by the rule of the file's `analysis`."""
    return conform(
        error,
        -tolerance,
        tolerance,
        coverage=analysis.coverage,
        k=analysis.k,
        method=analysis.method,
        rule=analysis.rule,
        in_tolerance=analysis.in_tolerance,
    )


class _Evaluation:
    def __init__(self, dataset: Dataset, file: ExperimentFile) -> None:
        plan = dataset.metadata.procedure
        if plan is None or file.calibration is None:
            raise InputError(f"{dataset.name} and its file are not both of a calibration")
        self._dataset = dataset
        self._file = file
        self._table = file.calibration
        self._meter: str = plan["meter"]
        self._rows: list[Mapping[str, Any]] = plan["points"]
        self._notices: list[Notice] = []
        self._reasons: dict[int, str] = {}
        self._displays: dict[ErrorModel, ErrorModel] = {}
        self._skipped = {e.data["point"] for e in dataset.load_events() if e.data.get("skipped")}
        self._day = datetime.fromtimestamp(dataset.started_ns // 10**9).date()

    def findings(self) -> Findings:
        analysis, table, dataset = self._file.analysis, self._table, self._dataset
        entries = zip(self._rows, table.points, strict=True)
        points = tuple(self._point(i, row, entry) for i, (row, entry) in enumerate(entries))
        rule = parse_rule(analysis.rule, analysis.in_tolerance)
        standards = dict.fromkeys(row["standard"] for row in self._rows)
        calibration = Calibration(
            meter=self._equipment(self._meter),
            standards=tuple(map(self._equipment, standards)),
            points=points,
            date=self._day.isoformat(),
            time_ns=dataset.started_ns,
            number=table.number,
            operator=table.operator,
            customer=table.customer,
            conditions=self._file.conditions,
            rule=str(rule),
            in_tolerance=rule.in_tolerance,
            coverage=analysis.coverage,
            k=analysis.k,
            simulated=bool(dataset.metadata.simulated),
        )
        return Findings(
            quantities={},
            results={},
            checks=tuple(map(self._check, points)),
            verdict=calibration.verdict,
            notices=distinct([*self._run_notices(calibration), *self._notices]),
            calibration=calibration,
        )

    def _point(self, index: int, row: Mapping[str, Any], entry: PointEntry) -> CalibrationPoint:
        meter = self._dataset.channels[self._meter].point_models[index].info
        planned = tolerance_of(meter, entry.tolerance, row["unit"], row["level"])
        point = CalibrationPoint(
            number=index + 1,
            function=row["function"],
            range=row["range"],
            unit=row["unit"],
            nominal=row["level"],
            status="skipped" if index in self._skipped else "missing",
            frequency=row["frequency"],
            resolution=_positive(planned.resolution),
            standard_name=row["standard"],
            standard_range=row["standard_range"] or None,
            tolerance=_positive(planned.limit),
            stated_tolerance=entry.tolerance or "",
        )
        # The level is recorded after the readings, and so marks the point as finished.
        levels = self._dataset.channels[NOMINAL]
        spans = levels.spans.take(levels.spans.point == index)
        if not len(spans.start):
            return point
        level = Block.join(list(levels.read(int(spans.start[-1]), int(spans.stop[-1]))))
        try:
            return self._measured(point, row, entry, level)
        except _NotJudged as why:
            status, self._reasons[point.number] = why.args
            text = f"point {point.number} is not judged: {self._reasons[point.number]}"
            self._notices.append(warning("point-not-judged", text, point=point.number))
            return replace(point, status=status)

    def _measured(
        self, point: CalibrationPoint, row: Mapping[str, Any], entry: PointEntry, level: Block
    ) -> CalibrationPoint:
        index, name, unit = point.number - 1, point.standard_name, point.unit
        read = name in self._dataset.channels
        channels = {self._meter: self._readings(self._meter, index, point.function)}
        if read:
            channels[name] = self._readings(name, index, row["standard_function"])
        shown = channels[self._meter].raw()[0]
        shown = shown[shown.valid]
        self._check_range(point, shown)
        together = [] if point.function in PASSIVE else [list(channels)]
        means = {k: x[0] for k, x in channel_means(channels, together, np.array([index])).items()}
        reading = means[self._meter].to(unit)
        if read:
            standard = means[name].to(unit)
            used = _positive(np.fmax.reduce(channels[name].raw()[0].range))
            point = replace(point, standard_range=used or point.standard_range)
        else:
            standard = self._stated(point, level)
        if any(each.code == "no-accuracy" for each in standard.notices):
            self._notices += standard.notices
            raise _NotJudged("invalid", f"no limit is known for {name} at this reading")
        if not is_near(standard.value, point.nominal, point.range):
            raise _NotJudged("invalid", off_level(name, standard.value, point.nominal, unit))
        meter = self._dataset.channels[self._meter].point_models[index].info
        digit = float(np.fmax.reduce(shown.resolution))
        limit = tolerance_of(meter, entry.tolerance, unit, reading.value, digit)
        if not limit.limit > 0:  # the reading is so wrong that the table has no row for it
            limit = tolerance_of(meter, entry.tolerance, unit, point.nominal, digit)
        if not (tolerance := _positive(limit.limit)):
            raise _NotJudged("invalid", f"no limit is known for {self._meter}")
        error = reading - standard
        conformity = judge(error, tolerance, self._file.analysis)
        self._notices += [*(each.about(meter.name) for each in limit.notices), *conformity.notices]
        return replace(
            point,
            status="measured",
            reading=reading,
            resolution=_positive(limit.resolution),
            standard=standard,
            error=error,
            tolerance=tolerance,
            conformity=conformity,
            n=len(shown),
        )

    def _readings(self, name: str, index: int, function: str) -> Channel:
        """A channel cut down to one point. The series keeps its index, which names its errors."""
        channel = self._dataset.channels[name]
        spans, model = channel.spans.take(channel.spans.point == index), channel.point_models[index]
        if len(spans.kind) != 1 or spans.kinds[spans.kind[0]][0] != function:
            raise _NotJudged("invalid", f"{name} was not read on {function} throughout")
        block = Block.join(list(channel.read(int(spans.start[0]), int(spans.stop[0]))))
        # The readings that did not overload are the low ones, so their mean would be biased.
        if (block.flags[block.flags & int(Flag.SET_ASIDE) == 0] & int(Flag.OVERLOAD)).any():
            raise _NotJudged("overload", f"{name} was overloaded")
        if not block.valid.any():
            raise _NotJudged("invalid", f"{name} gave no valid reading")
        if name == self._meter:
            if model not in self._displays:
                self._displays[model] = ErrorModel(as_displayed(model.info), model.run, name)
            model = self._displays[model]
        spans = spans._replace(kind=0 * spans.kind, kinds=[spans.kinds[spans.kind[0]]])
        return Channel(name, model, spans, lambda start, stop: [block])

    def _check_range(self, point: CalibrationPoint, shown: Block) -> None:
        if not point.range:
            return
        reported = shown.range[shown.range > 0]
        if not np.allclose(reported, point.range, rtol=1e-6, atol=0):
            raise _NotJudged("invalid", f"{self._meter} was on another range")
        if len(reported) < len(shown):
            text = f"{self._meter} does not report its {point.function} range: check it by eye"
            self._notices.append(warning("range-unconfirmed", text, self._meter))

    def _stated(self, point: CalibrationPoint, level: Block) -> Uncertain:
        name = point.standard_name
        if level.flags[-1] & int(Flag.LIMITING):
            raise _NotJudged("invalid", "the source was at its limit, and not at the level")
        stated, value = self._table.standards[name], float(level.value[-1])
        return stated_value(name, stated, point.function, point.unit, value, self._dataset.uid)

    def _check(self, point: CalibrationPoint) -> Check:
        against = point.stated_tolerance or f"the limit of {self._meter}"
        if point.conformity:
            return Check.of_tolerance("error", point.number, against, point.conformity)
        why = self._reasons.get(point.number) or _WHY[point.status]
        grounds = f"Not judged: {why}."
        return Check("tolerance", "error", point.number, against, "incomplete", grounds, None)

    def _equipment(self, name: str) -> Equipment:
        if name not in self._dataset.channels:
            stated = self._table.standards[name]
            return Equipment(
                name,
                model=stated.model,
                identity=stated.label,
                label=stated.label,
                calibrated=stated.calibrated,
                due=stated.due,
            )
        info, due = self._dataset.channels[name].info, ""
        if calibrated := info.accuracy.get("calibrated", ""):
            interval = info.accuracy.get("interval", USUAL_INTERVAL)
            due = due_date(date.fromisoformat(calibrated), interval).isoformat()
        return Equipment(
            name,
            driver=info.driver,
            model=model_name(info.definition) if info.definition else "",
            identity=info.identity,
            label=(self._dataset.metadata.instruments or {}).get(name, {}).get("label", ""),
            idn=info.idn,
            calibrated=calibrated,
            due=due,
        )

    def _run_notices(self, calibration: Calibration) -> Iterator[Notice]:
        if absent := [each.number for each in calibration.points if each.status in _WHY]:
            text = (
                f"{len(absent)} of {len(calibration.points)} planned points were not measured: "
                f"{point_numbers(np.array(absent) - 1)}"
            )
            yield warning("points-missing", text, points=absent)
        for each in calibration.standards:  # an instrument's own error model warns of its date
            if each.name in self._table.standards and "" < each.due < calibration.date:
                text = f"the calibration of {each.name} was due on {each.due}, before this run"
                yield warning("calibration-overdue", text, each.name)


def _positive(number: SupportsFloat) -> float | None:
    return float(number) if 0 < float(number) < math.inf else None
