"""A run and its results on the terminal: briefly, or in full with `--details`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import TYPE_CHECKING

from labacq.accuracy.options import OPTION_NAMES
from labacq.analysis.checks import Check, grouped, summed_up
from labacq.cli.estimate_output import say_budget, say_estimate, say_estimates
from labacq.cli.output import (
    details_flag,
    refer_to,
    say,
    say_json,
    say_notices,
    say_paragraph,
    say_table,
)
from labacq.plurals import counted
from labacq.report.phrases import extremes
from labacq.uncertainty.notation import format_spread, format_uncertain
from labacq.uncertainty.tables import ends, with_gap

if TYPE_CHECKING:
    from labacq.analysis.findings import Findings, PointTable
    from labacq.dataset.channel import Channel
    from labacq.runs.run import Run
    from labacq.stats.summary import Summary

_MOST_POINTS = 10
_MOST_FAILURES = 5
_WIDTH = 80


def local_time(time_ns: int) -> str:
    """A moment on this computer's clock, to the second."""
    return f"{datetime.fromtimestamp(max(time_ns // 10**9, 0)):%Y-%m-%d %H:%M:%S}"


def say_run(run: Run, as_json: bool, details: bool = False) -> None:
    """Everything that `acquire`, `run`, `show` and `replay` print."""
    if as_json:
        say_json(run)
    else:
        _say_heading(run)
        if run.findings.calibration:
            from labacq.cli.calibration_output import say_calibration

            say_calibration(run.findings.calibration, details)
        elif run.point_rows:
            _say_point_rows(run, run.point_rows, details)
        elif run.experiment or run.sweep or run.findings.points or run.analysed:
            _say_readings(run, details)
            say_findings(run.findings, details)
        else:
            _say_logs(run, details)
    if run.metadata.imported is not None:
        refer_to("import", [*OPTION_NAMES, "driver", "resolution", "range", "function"])
    say_notices(run.notices, details, as_json)


def _say_heading(run: Run) -> None:
    what, when = f"{run.stored},", f"started {local_time(run.stored.started_ns)}"
    say(f"{what} {when}" if len(what) + len(when) < _WIDTH else f"{what}\n{when}")
    if run.stored.note:
        say(run.stored.note)
    if run.simulated:
        say(f"SIMULATED, not measured: {', '.join(run.simulated)}")
    if run.reanalysed:
        say("Analysed with another accuracy or experiment file than the stored one.")
    for name, value in run.stored.conditions.items():
        say(f"{name}: {value}")
    for each in run.stored.amendments:
        if each.of_readings:
            say(f"{local_time(each.time_ns)}: {each}")


def _say_readings(run: Run, details: bool) -> None:
    """A line for each channel of an experiment, whose results matter more than its readings."""
    findings = run.findings
    for name, channel in run.channels.items():
        n = int(channel.points.n.sum()) if channel.points else 0
        meter = "" if run.instruments[name].name == name else f"{run.instruments[name].name}, "
        line = f"{name}: {meter}{counted(n, 'valid reading')}"
        if channel.summary and n and name not in findings.curves:
            line += f", mean {_mean(channel.summary)}"
        say(line)
    # Where a result sums the points up, they are a detail. A fit says how many there are.
    if findings.points is not None and (details or not (findings.results and findings.fits)):
        _say_points(findings.points, details, 0 if findings.results else _MOST_POINTS)


def _say_point_rows(run: Run, points: PointTable, details: bool) -> None:
    """An imported x–y table, and its meters' limits."""
    say_paragraph(
        [
            f"{name}: {limit}"
            for name, channel in run.channels.items()
            if channel.described and channel.summary
            for limit in channel.summary.limits
        ]
    )
    _say_points(points, details, _MOST_POINTS)


def _say_points(points: PointTable, details: bool, most: int) -> None:
    total = len(points.numbers)
    rows = ends(total, total if details else most)
    if rows:
        header, cells = points.cells(rows)
        say()
        say_table(header, with_gap(cells, total), indent=2)
    if len(rows) < total:
        say(f"{details_flag()} lists all {counted(total, 'point')}.")


def say_findings(findings: Findings, details: bool = False) -> None:
    """Fits, results with their budgets, and verdicts."""
    for name, fit in findings.fits.items():
        from labacq.cli.fit_output import parameter_lines
        from labacq.fitting.result import summary_of

        own = {k: e for k, e in fit.estimates().items() if f"{name}.{k}" not in findings.results}
        say(f"\n{name}: {fit.equation}, over {fit.n} points")
        for line in (*parameter_lines(own), *summary_of(fit, details)):
            say(f"  {line}")
    if findings.results:
        say()
        say_estimates(findings.results, details, findings.advice if details else None)
    checks = [check for check in findings.checks if check.kind != "fit"]
    lines = [line for own in grouped(checks) for line in _verdicts(own, details)]
    if findings.failures:
        lines.append(f"No result for {', '.join(findings.failures)}.")
    if findings.verdict:
        lines.append(f"Verdict: {findings.verdict}")
    say_paragraph(lines)


def _verdicts(checks: Sequence[Check], details: bool) -> Iterator[str]:
    """One check; or one that was made at each point, summed up and with those that did not pass."""
    first = checks[0]
    against = f"Against {first.reference}. " if first.kind == "comparison" else ""
    if first.point is None:
        yield f"{first.name}: {against}{first.grounds}"
        return
    yield f"{first.name}: {against}{summed_up(checks)[1]}"
    failed = [check for check in checks if not check.passed]
    for check in checks if details else failed[:_MOST_FAILURES]:
        against = f"Against {check.reference}. " if check.kind == "comparison" else ""
        yield f"  {check.label}: {against}{check.grounds}"
    if not details and len(failed) > _MOST_FAILURES:
        yield f"  and {len(failed) - _MOST_FAILURES} more, which {details_flag()} lists"


def _say_logs(run: Run, details: bool) -> None:
    """Each channel's readings and its mean. Several means stand together, with one budget table."""
    means = {}
    for name, channel in run.channels.items():
        meter = run.instruments[name].name
        say(f"\n{name}:" if meter == name else f"\n{name}: {meter}")
        _say_series(channel, details)
        if (summary := channel.summary) is None or summary.estimate is None:
            say("  no valid reading")
            continue
        _say_spread(summary)
        if details:
            say()
            say_estimate(name, summary.estimate)
            say_budget(summary.estimate, details)
        else:
            means[name] = summary.estimate
    if means:
        say()
        say_estimates(means, details)


def _say_series(channel: Channel, details: bool) -> None:
    """A table of the channel's series, if its meter's dial was turned to several functions."""
    if (total := len(channel.series)) < 2:
        return
    rows = [
        [str(i + 1), info.function, str(summary.n), _mean(summary)]
        for i in ends(total, total if details else _MOST_POINTS)
        for info, summary in [channel.series[i]]
    ]
    say_table(["Series", "Function", "n", "Mean ± u"], with_gap(rows, total), indent=2)


def _mean(summary: Summary) -> str:
    x = summary.uncertain
    return "no valid reading" if x is None else format_uncertain(x.value, x.u, x.unit)


def _say_spread(summary: Summary) -> None:
    """A series' count, spread and limits of error."""
    low, high = extremes(summary)
    spread = f", s = {format_spread(summary.sd, summary.unit)}, from {low} to {high}"
    say(f"  n = {summary.n}{spread if summary.n > 1 else ''}")
    for limit in summary.limits:
        say(f"  {limit}")
