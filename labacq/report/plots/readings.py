"""A channel's readings in the order in which they were taken."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labacq.report.plots.axis import MOST_BARS, Axis, Floats, flattens
from labacq.report.plots.style import (
    ALARM,
    DATA,
    GUIDE,
    MODEL,
    Style,
    add_notes,
    label_axes,
    legend_above,
)
from labacq.uncertainty.notation import format_percent, format_spread

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from labacq.dataset.decimation import Trace
    from labacq.uncertainty.estimate import Estimate

NUMBERS = Axis("Reading number", "")
_LONGEST_PAUSE = 20  # a line is broken at a pause of this many usual intervals
_SLOWEST = 3  # readings up to this many times slower than usual are no pause


@dataclass(frozen=True, eq=False)
class ReadingsPlot:
    """A trace on its axes. Times count from `origin_ns`, and no line crosses an outage."""

    trace: Trace
    x: Axis
    y: Axis
    origin_ns: int
    outages_ns: Sequence[int] = ()

    @classmethod
    def of(
        cls,
        name: str,
        trace: Trace,
        origin_ns: int,
        outages_ns: Sequence[int] = (),
        y: Axis | None = None,
    ) -> ReadingsPlot:
        """The plot against time, or against the readings' numbers if their times are unusable."""
        x = Axis.of_time(trace.time_ns, origin_ns) or NUMBERS
        y = y or Axis.for_values(name, trace.value, trace.unit)
        return cls(trace, x, y, origin_ns, outages_ns)

    def across(self, offset: NDArray[np.int64], time_ns: NDArray[np.int64]) -> Floats:
        """Where some readings stand along the horizontal axis."""
        return self.x.at(offset + 1 if self.x == NUMBERS else (time_ns - self.origin_ns) / 1e9)

    @property
    def pieces(self) -> NDArray[np.int64]:
        """Each reading's piece of the line. A new series, an outage or a pause starts one."""
        trace = self.trace
        steps = np.diff(self.across(trace.offset, trace.time_ns))
        usual = np.quantile(steps, 0.9, method="lower") if len(steps) else 0
        outages = np.searchsorted(sorted(self.outages_ns), trace.time_ns)
        breaks = np.diff(trace.series + outages) != 0
        # A line may pass one reading that is not valid, but not a stretch of overloads.
        breaks |= np.diff(np.searchsorted(trace.flagged_offset, trace.offset)) > 1
        if usual > 0:
            breaks |= steps > _LONGEST_PAUSE * usual
            # A drawn step may stand for many readings, which say how long it ought to have taken.
            readings = np.diff(trace.offset)
            pace = np.quantile(steps / readings, 0.9, method="lower")
            breaks |= steps > np.maximum(pace * (_SLOWEST * readings + _LONGEST_PAUSE), usual)
        return np.cumsum(np.append(False, breaks))[: len(trace.value)]

    def to_dict(self) -> dict[str, Any]:
        """The plot as the page draws it, with times `t` in seconds.

        `u`, `low` and `high` are empty where a band of ± u would flatten the readings.
        """
        trace = self.trace
        known = trace.u[np.isfinite(trace.u)]
        usual = float(np.median(known)) if len(known) else 0.0
        value, u, note = self.y.at(trace.value), self.y.size(trace.u), "The band is ± u."
        band = {"u": u, "low": value - u, "high": value + u}
        if flattens(usual / 2, trace.value):
            band = dict.fromkeys(band, u[:0])
            note = f"A band of ± u = {format_spread(usual, trace.unit)} would flatten the plot."
        return band | {
            "function": trace.function,
            "unit": self.y.symbol,
            "clock": None if self.x == NUMBERS else self.x.to_dict(),
            "n": trace.n,
            "decimated": trace.decimated,
            "offset": trace.offset,
            "piece": self.pieces,
            "t": (trace.time_ns - self.origin_ns) / 1e9,
            "value": value,
            "note": note if usual else "",
            "flagged_offset": trace.flagged_offset,
            "flagged_t": (trace.flagged_ns - self.origin_ns) / 1e9,
        }


class Level(NamedTuple):
    """The mean of one `series` of a trace, under its `name`, and the readings' scatter `sd`."""

    name: str
    mean: Estimate
    sd: float = 0.0
    series: int = 0


def draw_readings(
    axes: Axes,
    plot: ReadingsPlot,
    level: Level | None = None,
    outliers: tuple[Floats, Floats] | None = None,
) -> None:
    """The readings, with those that are not valid marked along the top."""
    trace = plot.trace
    x, y = plot.across(trace.offset, trace.time_ns), plot.y.at(trace.value)
    breaks = np.flatnonzero(np.diff(plot.pieces)) + 1
    few = len(x) <= MOST_BARS
    alone = (np.diff([0, *breaks, len(x)]) == 1).any()  # a line of one point is invisible
    look: Style = {"color": DATA, "markersize": 3.2 if few else 2, "linewidth": 0.6}
    line = [np.insert(each, breaks, np.nan) for each in (x, y)]
    axes.plot(*line, "o-" if few or alone else "-", label="readings", **look)
    notes = []
    if level and len(span := x[trace.series == level.series]) > 1:
        ends = (float(span[0]), float(span[-1]))
        notes.append(draw_mean(axes, ends, plot.y, level.name, level.mean, trace.value))
        if level.sd > 0:
            sides = plot.y.at([level.mean.value - level.sd, level.mean.value + level.sd])
            axes.hlines(sides, *ends, colors=MODEL, linewidth=0.8, linestyles="--", label="± s")
    if outliers is not None and len(outliers[0]):
        ring: Style = {"mfc": "none", "color": ALARM, "markersize": 8, "label": "possible outlier"}
        axes.plot(outliers[0], plot.y.at(outliers[1]), "o", **ring)
    if len(flagged := plot.across(trace.flagged_offset, trace.flagged_ns)):
        top: Style = {"transform": axes.get_xaxis_transform(), "label": "left out"}
        axes.plot(flagged, np.full(len(flagged), 0.96), "x", color=ALARM, markersize=4, **top)
    if plot.x == NUMBERS:
        axes.locator_params("x", integer=True)
    axes.margins(y=0.12)
    label_axes(axes, plot.x, plot.y)
    legend_above(axes, 6)
    add_notes(axes, notes)


def draw_mean(
    axes: Axes,
    ends: tuple[float, float],
    y: Axis,
    name: str,
    mean: Estimate,
    values: Floats,
    bars: ArrayLike = 0.0,
) -> str:
    """A mean in its band of ± U. Returns a note if the band would flatten the `values`."""
    # A correction can move the mean further from the readings than they are from each other.
    if flattens(max(mean.value - values.max(), values.min() - mean.value) / 4, values, bars):
        return f"Not drawn: the {name}, which is far from the values as read."
    axes.plot(ends, y.at([mean.value] * 2), color=MODEL, linewidth=1.2, label=name, zorder=4)
    level = format_percent(mean.coverage)
    if flattens(mean.U / 2, values, bars):
        return (
            f"Not drawn: the mean's uncertainty, U = {format_spread(mean.U, mean.unit)} ({level})."
        )
    if mean.U > 0:
        low, high = y.at([mean.value - mean.U, mean.value + mean.U])
        axes.fill_between(ends, low, high, color=GUIDE, alpha=0.18, lw=0, label=f"± U ({level})")
    return ""
