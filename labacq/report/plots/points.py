"""A quantity at each point of a sweep."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from labacq.report.plots.axis import MOST_BARS, Axis, Bars
from labacq.report.plots.readings import draw_mean
from labacq.report.plots.style import (
    ALARM,
    MODEL,
    Style,
    add_notes,
    label_axes,
    legend_above,
    mark_points,
)
from labacq.uncertainty.covariance import common_error

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from labacq.uncertainty.core import Uncertain
    from labacq.uncertainty.decisions.conformity import Conformity
    from labacq.uncertainty.estimate import Estimate


def draw_points(
    axes: Axes,
    x: tuple[str, Uncertain],
    y: tuple[str, Uncertain],
    judged: Sequence[Conformity] = (),
    mean: Estimate | None = None,
) -> None:
    """The points with their u; or, if each was `judged`, with its U and its tolerance."""
    (x_name, across), (name, up) = x, y
    limits = np.array([[each.lower, each.upper] for each in judged]).ravel()
    x_axis = Axis.for_values(x_name, across.value, across.unit)
    y_axis = Axis.for_values(name, np.append(up.value, limits), up.unit)
    x_bars = Bars.for_values(x_name, across.value, common_error(across), across.unit)
    if judged:
        y_bars = Bars(np.array([each.U for each in judged]))
    else:
        y_bars = Bars.for_values(name, up.value, common_error(up), up.unit)
    at, values = x_axis.at(across.value), y_axis.at(up.value)
    few = len(at) <= MOST_BARS
    barred = few and y_bars.size.any()
    label = f"value ± {'U' if judged else 'u'}" if barred else "value"
    mark_points(axes, at, values, x_axis.size(x_bars.size), y_axis.size(y_bars.size), label)
    notes = [x_bars.note, y_bars.note]
    if judged:
        # A limit holds at its own point only: between two, the range may have changed.
        dash: Style = {"color": MODEL, "ms": 14 if few else 2, "mew": 1.8, "label": "tolerance"}
        axes.plot(np.repeat(at, 2), y_axis.at(limits), "_", rasterized=not few, **dash)
        if (failed := np.array([each.verdict != "pass" for each in judged])).any():
            ring: Style = {"color": ALARM, "fillstyle": "none", "markersize": 9 if few else 3}
            axes.plot(
                at[failed], values[failed], "o", label="no clear pass", rasterized=not few, **ring
            )
    if mean is not None:
        ends = (float(at.min()), float(at.max()))
        notes.append(draw_mean(axes, ends, y_axis, "weighted mean", mean, up.value, y_bars.size))
    label_axes(axes, x_axis, y_axis)
    if not across.unit and np.all(across.value % 1 == 0):
        axes.locator_params("x", integer=True)
    legend_above(axes)
    add_notes(axes, notes)
