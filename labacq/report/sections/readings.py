"""The numbers that the results come from: a sweep's points, or each series' statistics."""

from __future__ import annotations

import math
from collections.abc import Iterator

from labacq.analysis.findings import PointTable
from labacq.report.document import Facts, Heading, Paragraph, Part, Row
from labacq.report.phrases import IN_EXPORT, extremes, function_name, sentence, setting
from labacq.report.sections import verdicts
from labacq.report.sections.points import points, repeats_legend
from labacq.report.tables import MOST_ROWS, most_relevant, omitted, table
from labacq.runs.run import Run
from labacq.stats.summary import Summary
from labacq.uncertainty.notation import format_spread, format_value


def readings(run: Run) -> Iterator[Part]:
    if run.findings.points:
        yield from _points(run, run.findings.points)
    if run.point_rows:
        yield from points(run.point_rows.numbers, run.point_rows.columns)
    else:
        yield from _series(run)
    if conditions := run.stored.conditions:
        yield Heading("Conditions")
        yield Facts([(name, setting(value)) for name, value in conditions.items()])


def _points(run: Run, found: PointTable) -> Iterator[Part]:
    names = sorted(found.listed, key=lambda name: name != run.sweep)
    columns = {name: found.columns[name] for name in names}
    yield from points(found.numbers, columns, list(_legend(run, names)))
    if run.sweep and run.sweep in found.columns:
        yield from verdicts.point_by_point(run.findings.checks, found, run.sweep)


def _legend(run: Run, names: list[str]) -> Iterator[str]:
    for name in names:
        if name == run.sweep:
            yield f"{name} is the value that was set."
        elif name in run.channels and (own := run.channels[name].points):
            yield repeats_legend(name, own.n)
        elif name in run.findings.formulas:
            yield sentence(f"{name} = {run.findings.formulas[name]}")


def _series(run: Run) -> Iterator[Part]:
    series = [
        (channel, each)
        for channel in run.channels.values()
        if not (channel.swept and run.findings.points)
        for each in channel.series
    ]
    kept = most_relevant(series, MOST_ROWS, lambda pair: pair[1] is pair[0].main)
    rows: list[Row] = []
    for channel, each in kept:
        name = channel.name
        if each.info.point is not None:
            name += f", point {each.info.point_number}"
        elif len(channel.series) > 1:
            name += f", series {each.info.index + 1}{'' if each is channel.main else ' (not used)'}"
        rows.append([name, function_name(each.info.function), *_statistics(each.summary)])
    header = ["Channel", "Function", "n", "Mean", "s", "Lowest", "Highest"]
    yield from table(header, rows, "wwrrrrr")
    if rows:
        text = "These are of the n valid readings, as read. s is their standard deviation."
        yield Paragraph(text, aside=True)
    yield from omitted(len(kept), len(series), "series", IN_EXPORT)


def _statistics(summary: Summary) -> list[str]:
    if not summary.n:
        return ["0", "", "", "", ""]
    unit, ends = summary.unit, extremes(summary)
    if not summary.sd > 0:
        return [str(summary.n), ends[0], "0" if summary.n > 1 else "", *ends]
    mean = format_value(summary.mean, summary.sd / math.sqrt(summary.n_effective), unit)
    return [str(summary.n), mean, format_spread(summary.sd, unit), *ends]
