"""A fit as a lab report shows it: points, curve and band, with the residuals below."""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from labacq.fitting.plot_data import PlotData, plot_data
from labacq.fitting.result import Fit
from labacq.report.figures import (
    DATA,
    GUIDE,
    MODEL,
    axis_label,
    literal,
    new_figure,
    readable_unit,
    style_axes,
)
from labacq.uncertainty.notation import DEFAULT, format_uncertain
from labacq.uncertainty.units import convert, parse_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_BARS = 150
_MOST_PARAMETERS = 8
_AXES = {
    "x_unit": ("x", "ux", "curve_x"),
    "y_unit": ("y", "uy", "residual", "u_residual", "shared", "curve", "low", "high"),
}


def fit_figure(fit: Fit, title: str = "") -> Figure:
    """The figure. Without a title, it has the fit's equation for one."""
    data = _with_prefixes(plot_data(fit))
    figure = new_figure(6.4, 5.4)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1.1))
    for axes in (top, bottom):
        style_axes(axes)
    top.set_title(literal(title or fit.equation), fontsize=11, wrap=True)
    _draw_curve(top, data)
    _draw_legend(top, fit)
    _draw_residuals(bottom, data)
    figure.align_ylabels()
    return figure


def _with_prefixes(data: PlotData) -> PlotData:
    """Axes of small values get a prefix: 20 mA rather than 0.020 A."""
    for unit_field, fields in _AXES.items():
        unit, size = getattr(data, unit_field), float(np.max(np.abs(getattr(data, fields[0]))))
        if size < 0.1 and (shown := readable_unit(unit, size)) != unit:
            scaled: dict[str, Any] = {
                name: convert(getattr(data, name), unit, shown) for name in fields
            }
            scaled[unit_field] = shown
            data = dataclasses.replace(data, **scaled)
    return data


def _draw_curve(axes: Axes, data: PlotData) -> None:
    shown = f"{data.n} points" if len(data.x) == data.n else f"{len(data.x)} of {data.n} points"
    if len(data.x) <= _MOST_BARS and (data.ux.any() or data.uy.any()):
        shown += ", with limits" if data.limits else ", with standard uncertainties"
    _draw_points(axes, data.x, data.y, data.ux, data.uy, shown)
    dense = len(data.x) > _MOST_BARS
    axes.plot(
        data.curve_x, data.curve, color=MODEL, linewidth=1.3, label="fit", zorder=4 if dense else 2
    )
    band = f"{100 * data.coverage:g} % confidence band"
    axes.fill_between(data.curve_x, data.low, data.high, color=MODEL, alpha=0.22, lw=0, label=band)
    axes.set_ylabel(axis_label(data.y_name, data.y_unit))


def _draw_points(axes: Axes, x: Any, y: Any, ux: Any, uy: Any, label: str = "") -> None:
    if len(x) > _MOST_BARS:
        axes.plot(x, y, ".", color=DATA, markersize=2.5, alpha=0.6, label=label, zorder=3)
        return
    bars: dict[str, Any] = {key: u for key, u in (("xerr", ux), ("yerr", uy)) if np.any(u)}
    style: dict[str, Any] = {"color": DATA, "markersize": 3.2, "elinewidth": 0.9, "capsize": 2}
    axes.errorbar(x, y, fmt="o", label=label, zorder=3, **bars, **style)


def _draw_legend(axes: Axes, fit: Fit) -> None:
    lines = [
        f"{name} = {format_uncertain(x.value, x.u, x.unit, DEFAULT)}"
        for name, x in fit.parameters.items()
    ]
    if len(lines) > _MOST_PARAMETERS:
        lines[_MOST_PARAMETERS - 1 :] = ["…"]
    if not math.isnan(fit.p_value):
        lines.append(f"χ² = {fit.chi2:.3g}, dof = {fit.dof}, p = {fit.p_value:.2g}")
    axes.legend(
        title=literal("\n".join(lines)),
        alignment="left",
        fontsize=8,
        title_fontsize=8.5,
        loc="best",
    )


def _draw_residuals(axes: Axes, data: PlotData) -> None:
    unit = parse_unit(data.y_unit).step.name
    shown = readable_unit(unit, float(np.max(np.abs(data.residual) + data.u_residual)))
    residual, u, shared = (
        convert(v, unit, shown, difference=True)
        for v in (data.residual, data.u_residual, data.shared)
    )
    axes.axhline(0, color=MODEL, linewidth=1)
    if len(data.x) > _MOST_BARS and u.any():
        axes.fill_between(data.x, shared - u, shared + u, color=GUIDE, alpha=0.25, lw=0)
    _draw_points(axes, data.x, residual, 0, u)
    explained = np.max(np.abs(shared)) > 0.2 * np.max(np.abs(residual) + u)
    if explained:
        label = "due to shared errors"
        (line,) = axes.plot(data.x, shared, "--", color=GUIDE, linewidth=1, label=label, zorder=4)
        axes.legend(handles=[line], fontsize=7.5, loc="best")
    reach = (1.5 if explained else 1.15) * np.max(np.abs(residual) + u)
    if reach:
        axes.set_ylim(-reach, reach)
    axes.ticklabel_format(scilimits=(-3, 5), useMathText=True)
    axes.set_xlabel(axis_label(data.x_name, data.x_unit))
    axes.set_ylabel(axis_label("Residual", shown))
