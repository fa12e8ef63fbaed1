"""A meter's error at each calibration point over time."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from labacq.analysis.calibration_history import CalibrationHistory, PointHistory, expanded
from labacq.errors import InputError
from labacq.report.plots.axis import Axis
from labacq.report.plots.drawing import Drawing
from labacq.report.plots.style import GUIDE, SETS, legend_above, literal, mark_points
from labacq.uncertainty.notation import format_quantity

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DAY_NS = 86400e9


def of_history(history: CalibrationHistory) -> Drawing:
    """A panel for each range, with the errors of its points and their fitted lines."""
    ranges: dict[str, list[PointHistory]] = {}
    for point in history.points:
        size = f" {format_quantity(point.range, point.unit)}" if point.range > 0 else ""
        ranges.setdefault(point.function + size, []).append(point)
    if not ranges:
        raise InputError(f'no calibration of "{history.label}" has a measured point to plot')
    days = [each.calibration.time_ns / _DAY_NS for each in history.calibrations]
    margin = max((days[-1] - days[0]) / 20, 2)
    dates = (days[0] - margin, days[-1] + margin)
    rows = [[partial(_draw_range, name=k, points=v, dates=dates)] for k, v in ranges.items()]
    return Drawing(
        rows=rows,
        heights=[3.2] if len(rows) == 1 else [1.9] * len(rows),
        title=f"{history.title}. Errors ± U",
        caption="The error at each point, with its U and the line of its drift.",
        names=[history.label],
        shared_x=True,
    )


def _draw_range(
    axes: Axes, name: str, points: Sequence[PointHistory], dates: tuple[float, float]
) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    errors = [past.error for point in points for past in point.errors]
    reach = [abs(error.value) + expanded(error) for error in errors]
    axis = Axis.of_differences(f"Error, {name}", reach, points[0].unit)
    axes.axhline(0, color=GUIDE, linewidth=0.6)
    for number, point in enumerate(points):
        days = np.array([past.time_ns / _DAY_NS for past in point.errors])
        values = axis.at([past.error.value for past in point.errors])
        bars = axis.size([expanded(past.error) for past in point.errors])
        label = format_quantity(point.nominal, point.unit)
        if point.frequency:
            label += f", {format_quantity(point.frequency, 'Hz')}"
        mark_points(axes, days, values, None, bars, literal(label), number)
        if point.trend:
            colour = SETS[number % len(SETS)][0]
            axes.plot(days[[0, -1]], axis.at(point.trend), color=colour, linewidth=0.9)
    axes.set_ylabel(literal(axis.label))
    locator = AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.set_xlim(*dates)
    legend_above(axes, columns=6)
