"""A result's `plot()` and its display in a notebook: the report's own figure and sections."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

from labacq.errors import InputError
from labacq.report.plots import result_plots
from labacq.report.plots.drawing import Drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_UNFOLDED = 2  # the results and the graph
_SECTIONS = 4  # and, folded, the points and the budgets


def plot(result: Any, ax: Axes | None, title: str, decimal_comma: bool) -> Figure:
    """The figure of a fit, a run or statistics."""
    notation = getattr(result, "notation", None)
    comma = decimal_comma or bool(notation and notation.decimal_comma)
    return _drawing(result).draw(ax, str(title or ""), comma, in_pyplot=True)


def _drawing(result: Any) -> Drawing:
    from labacq.analysis.calibration_history import CalibrationHistory
    from labacq.analysis.fit_result import FitResult
    from labacq.analysis.statistics import Statistics, StatisticsByColumn
    from labacq.fitting.result import Fit
    from labacq.report.plots.history import of_history

    match result:
        case CalibrationHistory():
            return of_history(result)
        case Fit():
            return result_plots.of_fit(result)
        case FitResult():
            return result_plots.of_fit(result.fit, {**result.results, **result.parameters})
        case Statistics():
            return result_plots.of_statistics(result)
        case StatisticsByColumn():
            each = [result_plots.of_statistics(column) for column in result.values()]
            return Drawing.stacked(each, result.source)
    if drawing := result_plots.of_run(result):
        return drawing
    raise InputError(f"run {result.id} has no valid reading to plot")


def notebook_html(result: Any) -> str:
    """The result with its verdicts, warnings and graph, and its points and budgets folded away."""
    from labacq.report.composing import compose
    from labacq.report.media.html import to_notebook_html

    document = compose(result)
    if getattr(getattr(result, "findings", None), "calibration", None):
        return to_notebook_html(document, len(document.sections))  # a certificate is shown whole
    brief = dataclasses.replace(document, sections=document.sections[:_SECTIONS])
    return to_notebook_html(brief, _UNFOLDED)
