"""A window of a channel as the page plots it: its readings, their spread, and what happened."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from labacq.bench.clock import offset_after
from labacq.dataset.decimation import Trace
from labacq.errors import unknown
from labacq.plurals import counted
from labacq.report.plots.axis import Axis
from labacq.report.plots.readings import ReadingsPlot
from labacq.runs.run import Run
from labacq.uncertainty.notation import format_quantity
from labacq.uncertainty.units import convert, parse_unit
from labacq.web import limits
from labacq.web.trace_windows import Kind, SummaryCache, Window, WindowSummary

_MARKED = ("note", "gap", "outage", "alarm", "cleared", "clock")


def trace_view(
    summaries: SummaryCache, run: Run, channel: str, window: Window, other: Run | None
) -> dict[str, Any]:
    """A plot for each function that a channel has within a window.

    Args:
        summaries: What earlier requests have already read.
        run: The run, which may still be growing.
        channel: Its channel.
        window: The readings in view.
        other: A run to lay over it, with both starts at the same place.
    """
    if channel not in run.channels:
        raise unknown("channel", channel, run.channels)
    ends_ns = _ends_ns(run)
    origin_ns = _origin_ns(run, ends_ns)
    summary = summaries.of(run, channel, window, origin_ns)
    plots = []
    for trace in summary.traces():
        kind = trace.function, trace.unit
        # The page has room for every digit, and shows a reading whole when it is pointed at.
        axis = Axis.for_values(channel, trace.value, trace.unit, shift=False)
        plot = _plot(run, channel, trace, origin_ns, axis)
        plot["spread"] = _spread(summary, kind, axis, timed=plot["clock"] is not None)
        plot["overlay"] = _overlay(summaries, other, channel, kind, window, axis) if other else None
        plots.append(plot)
    ahead_ns = offset_after(run.events)
    marks = [each for each in _marks(run, channel, origin_ns, ahead_ns) if window.holds(each["t"])]
    return {
        "plots": plots,
        "origin_ms": (origin_ns + ahead_ns) / 1e6,
        "span": [(end_ns - origin_ns) / 1e9 for end_ns in ends_ns],
        "marks": _thinned(marks),
        "mark_count": len(marks),
    }


def _ends_ns(run: Run) -> list[int]:
    """The times of the run's first and last readings, if it has any."""
    stored = run.stored
    times = [
        int(chunk.block.time_ns[0])
        for name in run.channels
        for offset in (0, max(stored.counts[name] - 1, 0))
        for chunk in stored.read(name, offset, offset + 1)
    ]
    return [min(times), max(times)] if times else []


def _origin_ns(run: Run, ends_ns: list[int]) -> int:
    """Where the times of all channels count from. Imported readings may be older than their run."""
    return min([run.stored.started_ns, *ends_ns])


def _plot(run: Run, channel: str, trace: Trace, origin_ns: int, axis: Axis) -> dict[str, Any]:
    """A trace to plot. The band of ± u is always given, since the user switches it on."""
    outages = [event.time_ns for event in run.events if event.interrupts(channel)]
    plot = ReadingsPlot.of(channel, trace, origin_ns, outages, axis).to_dict()
    value, u = plot["value"], axis.size(trace.u)
    known = bool(np.isfinite(u).any())
    return plot | {
        "kind": f"{trace.function} {trace.unit}",
        "u": u,
        "low": value - u,
        "high": value + u,
        "note": "The band is ± u." if known else "The accuracy is not known, so there is no band.",
    }


def _overlay(
    summaries: SummaryCache, run: Run, channel: str, kind: Kind, window: Window, axis: Axis
) -> dict[str, Any] | None:
    """A channel of `run` that measured the same kind of thing: that of the same name, if it did."""
    function, unit = kind
    alike = [
        series
        for series in run.stored.series
        if series.channel in run.channels and _comparable(kind, (series.function, series.unit))
    ]
    if not alike:
        return None
    best = min(alike, key=lambda series: (series.channel != channel, series.function != function))
    name, origin_ns = best.channel, _origin_ns(run, _ends_ns(run))
    for trace in summaries.of(run, name, window, origin_ns).traces():
        if (trace.function, trace.unit) == (best.function, best.unit):
            value = convert(trace.value, trace.unit, unit)
            u = convert(trace.u, trace.unit, unit, difference=True)
            converted = replace(trace, unit=unit, value=value, u=u)
            return _plot(run, name, converted, origin_ns, axis) | {"channel": name}
    return None


def _comparable(one: Kind, other: Kind) -> bool:
    """Whether both fit on one axis. An imported column's function, "other", suits any."""
    if one == other:
        return True
    functions = {one[0], other[0]} - {"other"}
    first, second = parse_unit(one[1]), parse_unit(other[1])
    # Having no dimension does not make an angle, a ratio and a level alike.
    same_quantity = first.dimension == second.dimension and (first.dimension or one[1] == other[1])
    return (
        len(functions) < 2 and bool(same_quantity) and first.is_difference == second.is_difference
    )


def _marks(run: Run, channel: str, origin_ns: int, ahead_ns: int) -> Iterator[dict[str, Any]]:
    """The channel's events, and the notes that were written while the run went on."""
    found = [
        (event.time_ns, event.kind, event.message)
        for event in run.events
        if event.kind in _MARKED and event.channel in (None, channel)
    ]
    ended_ns = run.stored.ended_ns
    for each in run.stored.amendments:
        time_ns = each.time_ns - ahead_ns
        if each.kind == "note" and (ended_ns is None or time_ns <= ended_ns):
            found.append((time_ns, "note", each.now.removeprefix(each.was).strip()))
    for time_ns, kind, text in found:
        if text or kind != "note":
            yield {"t": (time_ns - origin_ns) / 1e9, "kind": kind, "text": text}


def _thinned(marks: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The marks in order. Of a kind that has too many, those close behind another are left out.

    So no number of gaps hides an alarm, and no number of late alarms an early one.
    """
    by_kind = defaultdict(list)
    for mark in sorted(marks, key=lambda mark: mark["t"]):
        by_kind[mark["kind"]].append(mark)
    kept = []
    for alike in by_kind.values():
        crowded = len(alike) > limits.MARKS
        apart, last = (alike[-1]["t"] - alike[0]["t"]) / (limits.MARKS - 1), -np.inf
        for mark in alike:
            if not crowded or mark["t"] - last > apart:
                kept.append(mark)
                last = mark["t"]
    return sorted(kept, key=lambda mark: mark["t"])


def _spread(summary: WindowSummary, kind: Kind, axis: Axis, timed: bool) -> dict[str, Any] | None:
    """s, the extremes, the histogram and the Allan deviation; None where there is no scatter."""
    scatter, unit = summary.scatters.get(kind), kind[1]
    if not (scatter and scatter.lowest and scatter.highest and np.isfinite(scatter.moments.sd)):
        return None
    # Each extreme has the digits of the range that it was read on.
    low, high = (
        format_quantity(end.value, unit, resolution=end.resolution)
        for end in (scatter.lowest, scatter.highest)
    )
    sd = format_quantity(scatter.moments.sd, parse_unit(unit).step.name, digits=2)
    figures = [("s", sd), ("Minimum", low), ("Maximum", high)]
    if (distribution := summary.distribution(kind, timed)) is None:
        most = counted(limits.SPREAD_READINGS, "reading")
        note = f"Zoom in to {most} or fewer for the histogram and the Allan deviation."
        return {"figures": figures, "histogram": None, "allan": None, "notes": [note]}
    _, histogram, allan = distribution
    edges = axis.at(histogram.edges)
    drawn = allan.overlapping > 0  # a logarithmic axis has no place for the rest
    deviation = Axis.of_differences("", allan.overlapping[drawn], unit)
    return {
        "figures": figures,
        "histogram": {
            "middle": (edges[:-1] + edges[1:]) / 2,
            "width": np.diff(edges),
            "counts": histogram.counts,
        },
        "allan": {
            "tau": allan.tau[drawn],
            "tau_unit": allan.tau_unit or "readings",
            "deviation": deviation.size(allan.overlapping[drawn]),
            "unit": deviation.symbol,
        },
        "notes": [str(each) for each in allan.notices],
    }
