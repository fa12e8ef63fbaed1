"""The report of a calculation: its results, its inputs and the budgets between them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from labacq.analysis.checks import checks_of
from labacq.report.document import Document, Heading, Paragraph, Part, Plot, numbered_sections
from labacq.report.phrases import MADE_WITH, correlated, listed, sentence, users_formulas
from labacq.report.plots import result_plots
from labacq.report.sections import budgets, results, verdicts
from labacq.report.sections.assumptions import assumptions
from labacq.report.tables import MOST_ITEMS, bullets, table
from labacq.uncertainty.methods.calculation import Calculation
from labacq.uncertainty.methods.monte_carlo import MonteCarlo

_MOST_PLOTS = 3


def calculation_report(calculation: Calculation) -> Document:
    """The whole report."""
    names = list(calculation.results)
    sections = {
        "Results" if len(names) > 1 else "Result": _results(calculation),
        "Graph": _plots(calculation),
        "Inputs": budgets.inputs(calculation.inputs, "Input"),
        "Uncertainty budget": itertools.chain(
            budgets.budgets(calculation.results, calculation.advice), _targets(calculation)
        ),
        "Assumptions": itertools.chain(
            _independence(calculation), assumptions(calculation.notices)
        ),
    }
    return Document(
        title=f"Calculation of {listed(names)}" if len(names) <= 4 else "Calculation",
        subtitle=f"A propagation of uncertainties, {MADE_WITH}",
        footer="",
        opening=[],
        sections=numbered_sections(sections),
        names=users_words(calculation),
        decimal_comma=calculation.results[names[0]].notation.decimal_comma,
    )


def users_words(calculation: Calculation) -> list[str]:
    """The names and formulas that a decimal comma must not change."""
    return [*calculation.quantities, *users_formulas(calculation.formulas, checks_of(calculation))]


def _results(calculation: Calculation) -> Iterator[Part]:
    yield from results.headlines(calculation.results, calculation.formulas)
    if len(calculation.methods) > 1:
        rows = [
            [name, method, estimates[name].text, estimates[name].expanded_text]
            for name in list(calculation.results)[:MOST_ITEMS]
            for method, estimates in calculation.methods.items()
        ]
        yield Heading("By each method")
        yield from table(["Quantity", "Method", "Result", "Interval"], rows, "wlww")
    linked = correlated(calculation.results, calculation.correlations)
    if 0 < len(linked) <= MOST_ITEMS:
        yield Paragraph(sentence("; ".join(linked)), "Correlation of")
    yield from verdicts.callouts(checks_of(calculation))
    yield from results.warnings(calculation.notices)


def _plots(calculation: Calculation) -> Iterator[Part]:
    method = calculation.methods.get("mc", calculation.results)
    if len(method) <= _MOST_PLOTS:
        for name, estimate in method.items():
            if drawing := result_plots.of_estimate(name, estimate):
                yield Plot.of(drawing)
            if isinstance(estimate, MonteCarlo) and method is not calculation.results:
                yield Paragraph(estimate.verdict)


def _targets(calculation: Calculation) -> Iterator[Part]:
    for name, needs in calculation.requirements.items():
        yield Heading(f"{name} to its target, by changing one input")
        yield from bullets([sentence(f"{each}: {need}") for each, need in needs.items()], "inputs")


def _independence(calculation: Calculation) -> Iterator[Part]:
    if len(calculation.inputs) > 1:
        yield Paragraph(
            "The inputs are independent, except where a budget has a row for their correlation or "
            "for an error that they share."
        )
