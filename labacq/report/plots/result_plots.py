"""Which figures each kind of result gets."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from labacq.plurals import counted
from labacq.report.phrases import fit_variables, function_name, notice_text, users_formulas
from labacq.report.plots import distributions
from labacq.report.plots.axis import MOST_BARS, Axis
from labacq.report.plots.drawing import Drawing, Panel
from labacq.report.plots.fit import FitPlot, draw_curve, draw_residuals, legend_text
from labacq.report.plots.points import draw_points
from labacq.report.plots.readings import Level, ReadingsPlot, draw_readings
from labacq.uncertainty.estimate import Estimate
from labacq.uncertainty.leaves import uncertain
from labacq.uncertainty.methods.monte_carlo import MonteCarlo
from labacq.uncertainty.notation import format_uncertain

if TYPE_CHECKING:
    from labacq.analysis.calibration import CalibrationPoint
    from labacq.analysis.findings import PointTable
    from labacq.analysis.statistics import Statistics
    from labacq.dataset.decimation import Trace
    from labacq.fitting.result import Fit
    from labacq.runs.run import Run
    from labacq.uncertainty.core import Uncertain
    from labacq.uncertainty.decisions.conformity import Conformity

_POINT = "Point"  # the axis of points that are only counted
_MOST_DRAWN = 2000
_FEWEST_FOR_ALLAN = 30  # fewer readings give it only about three points, all unreliable


def of_fit(fit: Fit, results: Mapping[str, Estimate] | None = None) -> Drawing:
    """The points and the curve, with the residuals below. `results` replace the parameters."""
    plot = FitPlot.of(fit)
    curve = partial(draw_curve, plot=plot, figures=legend_text(fit, results or fit.estimates()))
    return Drawing(
        rows=[[curve], [partial(draw_residuals, plot=plot)]],
        heights=(3.4, 1.35),
        title=fit.equation,
        caption=f"The fit of {fit.equation} to {counted(fit.n, 'point')}, with its residuals.",
        names=[*fit_variables(fit), *fit.parts, *fit.parameters, *users_formulas({}, (), [fit])],
        shared_x=True,
        alone=partial(curve, alone=True),
    )


def of_estimate(name: str, estimate: Estimate) -> Drawing | None:
    """Monte Carlo's distribution, or else the shares of a budget that has several."""
    if isinstance(estimate, MonteCarlo) and estimate.u > 0:
        trials = partial(distributions.draw_trials, name=name, estimate=estimate)
        return Drawing([[trials]], [2.8], name, f"The distribution of {name}.", [name])
    if len(estimate.budget) < 2:
        return None
    shares = partial(distributions.draw_shares, name=name, estimate=estimate)
    height = 0.8 + 0.27 * min(len(estimate.budget), distributions.MOST_SHARES)
    return Drawing(
        [[shares]], [height], name, f"Where the uncertainty of {name} comes from.", [name]
    )


def of_statistics(found: Statistics) -> Drawing:
    """The readings with their histogram and Allan deviation; or a sweep's points; or classes."""
    if test := found.chi2_test:
        classes = partial(distributions.draw_classes, test=test)
        return Drawing([[classes]], [3.6], test.text, "The count of each class.")
    title = "Points with their standard uncertainties"
    if e := found.estimate:
        figure = format_uncertain(e.value, e.u, e.unit, e.notation.as_text)
        title = f"{found.name}: {found.result_name} = {figure}, standard uncertainty"
    if found.points:
        return Drawing.stacked(list(_described_points(found)), title)
    below: list[Panel] = []
    parts = []
    if found.histogram and found.sd > 0:
        below.append(partial(distributions.draw_histogram, found=found, histogram=found.histogram))
        parts.append("their histogram")
    allan = found.allan if found.n >= _FEWEST_FOR_ALLAN else None
    if allan and (allan.overlapping > 0).any():
        below.append(partial(distributions.draw_allan, allan=allan))
        parts.append("their Allan deviation")
    rows = [[_described_readings(found)], below] if below else [[_described_readings(found)]]
    caption = f"The {counted(found.n, 'reading')} of {found.name}"
    caption += f", with {' and '.join(parts)}." if parts else "."
    if allan and len(below) > 1:
        caption = " ".join([caption, *map(notice_text, allan.notices)])
    return Drawing(
        rows, [2.2, 2.0 if len(below) > 1 else 1.6][: len(rows)], title, caption, [found.name]
    )


def _described_readings(found: Statistics) -> Panel:
    from labacq.accuracy.model import ErrorModel
    from labacq.dataset.decimation import decimate
    from labacq.readings import Block, SeriesInfo
    from labacq.store.runs import Chunk

    times = found.time_ns
    block = Block.of(found.values, "other", found.unit, time_ns=0 if times is None else times)
    whole = Chunk(SeriesInfo("", 0, "other", found.unit), 0, block)
    (trace,) = decimate([whole], ErrorModel.of_options(None), 2 * _MOST_DRAWN)
    plot = ReadingsPlot.of(found.name, trace, int(block.time_ns[0]))
    odd = np.array([outlier.reading - 1 for outlier in found.outliers[:200]], np.int64)
    outliers = (plot.across(odd, block.time_ns[odd]), found.values[odd])
    level = None
    if found.estimate and found.result_name != "lifetime":
        level = Level(found.result_name, found.estimate, 0.0 if found.weighted_mean else found.sd)
    return partial(draw_readings, plot=plot, level=level, outliers=outliers)


def _described_points(found: Statistics) -> Iterator[Drawing]:
    for name in [found.name] if found.name else dict.fromkeys(p.name for p in found.points):
        own = [each for each in found.points if each.name == name]
        number, value, u = np.array([(p.point, p.estimate.value, p.estimate.u) for p in own]).T
        y = uncertain(value, u, own[0].estimate.unit)
        x = (_POINT, uncertain(number, 0))
        panel = partial(draw_points, x=x, y=(name, y), mean=found.estimate)
        yield Drawing([[panel]], [3.2], name, f"The values of {name}.", [name])


def of_run(run: Run) -> Drawing | None:
    """The one figure that shows a run best: its first fit, or else its points or its readings."""
    title = f"{run.name.strip() or f'Run {run.id}'}{' (simulated)' if run.simulated else ''}"
    if fits := run.findings.fits:
        return dataclasses.replace(of_fit(next(iter(fits.values()))), title=title)
    drawings = list(of_readings(run))
    return Drawing.stacked(drawings, title) if drawings else None


def of_readings(run: Run) -> Iterator[Drawing]:
    """A run's figures other than its fits: of a calibration, an x–y table, a sweep or a log."""
    if run.findings.calibration:
        return _of_calibration(run.findings.calibration.points)
    if run.point_rows:
        return _of_rows(run.point_rows)
    return _of_sweep(run) if run.findings.points else _of_logs(run)


def _of_calibration(points: Sequence[CalibrationPoint]) -> Iterator[Drawing]:
    """Each error as a share of its tolerance, which puts all functions on one axis."""
    numbers, shares, limits = [], [], []
    for point in points:
        if (judged := point.conformity) and point.error is not None:
            scale = 100 / judged.upper
            numbers.append(point.number)
            shares.append(point.error.value * scale)
            limits.append(dataclasses.replace(judged, lower=-100, upper=100, U=judged.U * scale))
    if numbers:
        errors = ("Error over tolerance", uncertain(shares, 0, "%"))
        yield _of_points((_POINT, uncertain(numbers, 0)), errors, limits)


def _of_rows(table: PointTable) -> Iterator[Drawing]:
    """Each column against the first."""
    x, *others = table.columns.items()
    return (_of_points(x, y) for y in others)


def _of_points(
    x: tuple[str, Uncertain], y: tuple[str, Uncertain], judged: Sequence[Conformity] = ()
) -> Drawing:
    (x_name, _), (name, values) = x, y
    caption = f"The values of {name} " + (
        "at each point" if x_name == _POINT else f"against {x_name}"
    )
    if len(values) > MOST_BARS:
        caption += ", which are too many for error bars"
    elif judged or np.any(values.u):
        bars = "expanded uncertainty and tolerance" if judged else "standard uncertainty"
        caption += f", each with its {bars}"
    panel = partial(draw_points, x=x, y=y, judged=judged)
    return Drawing([[panel]], [3.3], name, f"{caption}.", [x_name, name])


def _of_sweep(run: Run) -> Iterator[Drawing]:
    """A plot of each quantity that is checked. Without checks or a fit, of every quantity."""
    findings = run.findings
    assert findings.points is not None
    columns, x_name = findings.points.columns, run.sweep or ""
    x_label = x_name if x_name in findings.points.listed else _POINT
    checks = [each for each in findings.checks if each.point and each.kind != "true value"]
    wanted = [each.name for each in checks]
    if not (findings.fits or wanted):
        wanted = sorted(columns, key=lambda name: name in run.instruments)
    for name in dict.fromkeys(wanted):
        if name == x_name or x_name not in columns:
            continue
        limits = [each.detail for each in checks if (each.name, each.kind) == (name, "tolerance")]
        limits = limits if len(limits) == len(findings.points.numbers) else []
        yield _of_points((x_label, columns[x_name]), (name, columns[name]), limits)


def _of_logs(run: Run) -> Iterator[Drawing]:
    """Each channel's readings in order, with a drawing for each function that it was set to."""
    from labacq.dataset.decimation import decimate

    for name, channel in run.channels.items():
        traces = decimate(run.stored.read(name), run.models[name], _MOST_DRAWN)
        for trace in map(channel.with_full_u, traces):
            if len(trace.value):
                plot = readings_plot(run, name, trace)
                panel = partial(draw_readings, plot=plot, level=_level(run, name, trace))
                yield Drawing([[panel]], [2.8], name, _caption(name, trace), [name])


def readings_plot(run: Run, name: str, trace: Trace, y: Axis | None = None) -> ReadingsPlot:
    """A trace of a run's channel, against the time since the run's start."""
    outages = [e.time_ns for e in run.events if e.interrupts(name)]
    # Imported readings may be older than their run.
    first = next(run.stored.read(name, 0, 1)).block.time_ns[0]
    return ReadingsPlot.of(name, trace, min(run.stored.started_ns, int(first)), outages, y)


def _level(run: Run, name: str, trace: Trace) -> Level | None:
    """The mean, where the readings are repeats of one value rather than a curve to be fitted."""
    channel = run.channels[name]
    if channel.main is None or channel.swept or run.findings.fits:
        return None
    info, summary = channel.main
    if summary.estimate is None or (info.function, info.unit) != (trace.function, trace.unit):
        return None
    label = "mean" if summary.estimate.value == summary.mean else "corrected mean"
    return Level(label, summary.estimate, series=info.index)


def _caption(name: str, trace: Trace) -> str:
    function = function_name(trace.function)
    caption = f"The {counted(trace.n, 'reading')} of {name}{f' ({function})' if function else ''}."
    if trace.decimated:
        caption += (
            f" The {len(trace.value)} that are drawn are the lowest and the highest of each "
            "stretch, so no peak is lost."
        )
    return caption
