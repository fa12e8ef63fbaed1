"""A fit as a lab report shows it: points, curve and band, with the residuals below."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from labacq.fitting.plot_data import PlotData, plot_data
from labacq.fitting.result import Fit, solution_of
from labacq.report.plots.axis import MOST_BARS, Axis, Bars, Floats, flattens
from labacq.report.plots.style import (
    GUIDE,
    MODEL,
    SETS,
    add_notes,
    label_axes,
    literal,
    mark_points,
)
from labacq.uncertainty.notation import format_percent, format_uncertain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from labacq.uncertainty.estimate import Estimate

_MOST_PARAMETERS = 8
_MOST_NAMED_SETS = 12


@dataclass(frozen=True, eq=False)
class FittedSet:
    """One data set with its curve, in the numbers of the axes. `low` and `high` may be empty."""

    label: str
    x: Floats
    y: Floats
    ux: Floats
    uy: Floats
    residual: Floats
    u_residual: Floats
    shared: Floats
    curve_x: Floats
    curve: Floats
    low: Floats
    high: Floats

    def to_dict(self) -> dict[str, Any]:
        return dict(vars(self))


@dataclass(frozen=True, eq=False)
class FitPlot:
    """All that a plot of a fit shows. `notes` say what it leaves out."""

    x_axis: Axis
    y_axis: Axis
    residual_axis: Axis
    sets: tuple[FittedSet, ...]
    points_label: str
    band_label: str
    notes: tuple[str, ...]

    @classmethod
    def of(cls, fit: Fit, most: int = 2000) -> FitPlot:
        """The plot, with at most `most` points."""
        parts = plot_data(fit, most)
        data = parts[0]

        def joined(name: str) -> Floats:
            return np.concatenate([getattr(part, name) for part in parts])

        x = Axis.for_values(data.x_name, joined("x"), data.x_unit)
        y = Axis.for_values(data.y_name, joined("y"), data.y_unit)
        reach = np.abs(joined("residual")) + joined("u_residual")
        residual = Axis.of_differences("Residual", reach, data.y_unit)
        notes: list[str] = []

        def scaled(part: PlotData) -> FittedSet:
            across = Bars.for_values(data.x_name, joined("x"), part.x_errors, data.x_unit)
            up = Bars.for_values(data.y_name, joined("y"), part.y_errors, data.y_unit)
            notes.extend(bars.note for bars in (across, up) if bars.note)
            narrowest = float(np.min(part.high - part.low)) / 2
            banded = math.isfinite(narrowest) and not flattens(narrowest / 2, joined("y"), up.size)
            if not banded and not (across.note or up.note):
                notes.append("Not drawn: the confidence band, which is wider than the plot.")
            return FittedSet(
                label=part.label,
                x=x.at(part.x),
                y=y.at(part.y),
                ux=x.size(across.size),
                uy=y.size(up.size),
                residual=residual.size(part.residual),
                u_residual=residual.size(part.u_residual),
                shared=residual.size(part.shared),
                curve_x=x.at(part.curve_x),
                curve=y.at(part.curve),
                low=y.at(part.low if banded else []),
                high=y.at(part.high if banded else []),
            )

        sets = tuple(map(scaled, parts))
        drawn = len(joined("x"))
        points = f"{fit.n} points" if drawn == fit.n else f"{drawn} of {fit.n} points"
        if drawn <= MOST_BARS and any(each.ux.any() or each.uy.any() for each in sets):
            bars = "limits" if data.limits else "standard uncertainties"
            points += f", with {'the scatter that the curve predicts' if data.counts else bars}"
        band = f"{format_percent(data.coverage)} confidence band"
        return cls(x, y, residual, sets, points, band, tuple(dict.fromkeys(notes))[:2])

    def to_dict(self) -> dict[str, Any]:
        """The plot as the page draws it."""
        axes = {name: each.to_dict() for name, each in vars(self).items() if isinstance(each, Axis)}
        return vars(self) | axes


def legend_text(fit: Fit, results: Mapping[str, Estimate]) -> str:
    """The results and χ², a line each, as the legend has them."""
    lines = [
        f"{name} = {format_uncertain(x.value, x.u, x.unit, x.notation.as_text)}"
        for name, x in results.items()
    ]
    if len(lines) > _MOST_PARAMETERS:
        lines[_MOST_PARAMETERS - 1 :] = ["…"]
    if not math.isnan(fit.p_value):
        measure = "deviance" if solution_of(fit).choices.poisson else "χ²"
        lines.append(f"{measure} = {fit.chi2:.3g}, dof = {fit.dof}, p = {fit.p_value:.3g}")
    return "\n".join(lines)


def draw_curve(axes: Axes, plot: FitPlot, figures: str, alone: bool = False) -> None:
    """The points, the curve and its band. It names the x axis if it stands `alone`."""
    several = len(plot.sets) > 1
    for number, each in enumerate(plot.sets):
        label = plot.points_label
        if several:
            label = each.label if number < _MOST_NAMED_SETS else ""
        mark_points(axes, each.x, each.y, each.ux, each.uy, label, number)
        colour = SETS[number % len(SETS)][0] if several else MODEL
        above = 4 if len(each.x) > MOST_BARS else 2
        label = "" if several else "fit"
        axes.plot(each.curve_x, each.curve, color=colour, linewidth=1.3, label=label, zorder=above)
        if len(each.low):
            label = "" if number else plot.band_label
            band = (each.curve_x, each.low, each.high)
            axes.fill_between(*band, color=colour, alpha=0.2, linewidth=0, label=label)
    label_axes(axes, plot.x_axis if alone else None, plot.y_axis)
    axes.legend(title=literal(figures), alignment="left", fontsize=8, title_fontsize=8.5)
    if alone:
        add_notes(axes, plot.notes)


def draw_residuals(axes: Axes, plot: FitPlot) -> None:
    """The residuals with each point's own errors, and what shared errors explain of them."""
    axes.axhline(0, color=MODEL if len(plot.sets) == 1 else GUIDE, linewidth=1)
    reach = max(np.max(np.abs(each.residual) + each.u_residual) for each in plot.sets)
    explained = []
    for number, each in enumerate(plot.sets):
        if len(each.x) > MOST_BARS and each.u_residual.any():
            band = (each.x, each.shared - each.u_residual, each.shared + each.u_residual)
            axes.fill_between(*band, color=GUIDE, alpha=0.25, linewidth=0, rasterized=True)
        mark_points(axes, each.x, each.residual, None, each.u_residual, number=number)
        if np.max(np.abs(each.shared)) > 0.2 * reach:
            explained += axes.plot(each.x, each.shared, "--", color=GUIDE, linewidth=1, zorder=4)
    if explained:
        axes.legend(explained[:1], ["due to shared errors"], fontsize=7.5)
    if reach:
        reach *= 1.5 if explained else 1.15
        axes.set_ylim(-reach, reach)
    label_axes(axes, plot.x_axis, plot.residual_axis)
    add_notes(axes, plot.notes)
