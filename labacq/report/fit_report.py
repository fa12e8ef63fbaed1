"""The report of a fit: its results, its graph, the points, the budget and the assumptions."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Mapping

from labacq.analysis.fit_arguments import Questions
from labacq.analysis.fit_result import FitResult, answer
from labacq.analysis.fits import Fitted
from labacq.errors import InputError
from labacq.fitting.points import SET
from labacq.fitting.result import Fit, solution_of
from labacq.plurals import counted
from labacq.report.document import (
    Amount,
    Cell,
    Document,
    Heading,
    Paragraph,
    Part,
    Plot,
    Row,
    numbered_sections,
)
from labacq.report.phrases import MADE_WITH, listed, users_formulas
from labacq.report.plots import result_plots
from labacq.report.sections import budgets, provenance, results, verdicts
from labacq.report.sections.assumptions import assumptions, limits
from labacq.report.sections.points import points, repeats_legend
from labacq.report.tables import table
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.estimate import Estimate


def with_results(found: Fit | FitResult, derived: Mapping[str, Uncertain]) -> FitResult:
    """The fit as a finished result, with what the user has worked out from it."""
    result = found
    if isinstance(result, Fit):
        result = answer(Fitted(result, None, "", {}, {}), Questions())
    for name, x in derived.items():
        if not isinstance(x, Uncertain) or x.shape:
            raise InputError(f'the result "{name}" must be one uncertain value')
    added = {str(name): x.estimate(result.coverage, result.k) for name, x in derived.items()}
    return dataclasses.replace(result, results={**result.results, **added})


def fit_report(result: FitResult, amendments: Iterable[Part] = ()) -> Document:
    """The whole report. Derived results lead it, or else the parameters."""
    fit, leading = result.fit, result.results or result.parameters
    sections = {
        "Results" if len(leading) > 1 else "Result": _results(result, leading),
        "Graph": _graph(result),
        "Points": _points(result),
        "Corrections and points set aside": amendments,
        "Uncertainty budget": budgets.budgets(leading),
        "Assumptions": itertools.chain(
            limits(result.channels), assumptions(result.notices, result.channels)
        ),
    }
    source = f" of {result.source}" if result.source else ""
    callouts = list(provenance.simulation_callout(result.simulated))
    return Document(
        title=f"{listed(list(result.results)[:4])} from a fit" if result.results else fit.equation,
        subtitle=f"A fit to {counted(fit.n, 'point')}{source}, {MADE_WITH}",
        footer=provenance.footer(result.source, callouts),
        opening=callouts,
        sections=numbered_sections(sections),
        names=users_words(result),
        decimal_comma=result.notation.decimal_comma,
    )


def users_words(result: FitResult) -> list[str]:
    """The names and formulas that a decimal comma must not change."""
    fit = result.fit
    formulas = users_formulas(result.formulas, result.checks, [fit])
    formulas += [each.model for each in result.ranking.models] if result.ranking else []
    return [result.source, *result.columns, *fit.parameters, *fit.parts, *formulas]


def _results(result: FitResult, leading: Mapping[str, Estimate]) -> Iterator[Part]:
    yield from results.headlines(leading, result.formulas)
    if not result.results:
        yield from results.profile_intervals(result.parameters)
    readings: list[Row] = [
        [
            Cell(what.strip(), indented=what.startswith(" ")),
            Amount(e.value, e.u, e.unit, e.notation),
        ]
        for what, e in result.readings
    ]
    yield from table(["Read from the curve", "Value ± u"], readings, "wl")
    yield from verdicts.callouts(result.checks)
    yield from results.warnings(result.notices)


def _graph(result: FitResult) -> Iterator[Part]:
    yield Plot.of(result_plots.of_fit(result.fit, {**result.results, **result.parameters}))
    if result.results:
        yield from results.estimates(result.parameters, {})
        yield from results.profile_intervals(result.parameters)
    yield from results.fit_quality(result.fit)
    if result.ranking is not None:
        yield Heading("The models compared")
        header, rows = result.ranking.cells()
        yield from table(header, rows, "w".ljust(len(header), "r"))
        yield Paragraph(result.ranking.text)


def _points(result: FitResult) -> Iterator[Part]:
    """The columns as they were read, and x and y as they were fitted."""
    fitted = solution_of(result.fit).points
    columns = {**result.columns, **fitted.predictors, fitted.y_name: fitted.y}
    columns = {name: x for name, x in columns.items() if x.shape == fitted.y.shape}
    labels = [fitted.labels[int(i)] for i in fitted.x[SET].value] if fitted.labels else []
    legend = []
    if solution_of(result.fit).choices.poisson:
        legend.append("That of a count is the scatter that the fitted curve predicts for it.")
    for name, channel in result.channels.items():
        if channel.swept and channel.points and channel.points.n.max() > 1:
            legend.append(repeats_legend(name, channel.points.n))
    # A point keeps the number of its row, by which it is set aside or put back.
    numbers = [int(row) + 1 for row in (result.rows if len(result.rows) else range(result.fit.n))]
    yield from points(numbers, columns, legend, where="", labels=labels)
