"""The first page of a report: results, the quality of a fit, and warnings."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

from labacq.notices import warnings_in
from labacq.report.document import Amount, Cell, Heading, Headline, Paragraph, Part, Row
from labacq.report.phrases import IN_JSON, correlated, notice_text, sentence
from labacq.report.tables import MOST_ITEMS, MOST_ROWS, bullets, omitted, table
from labacq.uncertainty.budget import format_dof
from labacq.uncertainty.estimate import Estimate
from labacq.uncertainty.notation import format_percent, format_quantity

if TYPE_CHECKING:
    from labacq.fitting.result import Fit

_MOST_HEADLINES = 3
_MANY_DOF = 100  # beyond which k is that of a normal distribution, within about 1 %
_METHODS = {
    "gum": (
        "u is the standard uncertainty, by first-order propagation (JCGM 100, the GUM). "
        "U = k·u is the expanded uncertainty for the coverage probability shown, with k from "
        "Student's t at the effective degrees of freedom (dof)."
    ),
    "mc": "The distributions were propagated by Monte Carlo (JCGM 101).",
    "worst-case": "These are limits, not standard uncertainties: each error adds at its worst.",
    "interval": "These are the extremes of each result while every error stays within its limit.",
}


def headlines(named: Mapping[str, Estimate], formulas: Mapping[str, str]) -> Iterator[Part]:
    """A few results in large type, or many in a table, with what their figures mean."""
    method = next(iter(named.values())).method
    if len(named) > _MOST_HEADLINES:
        yield from estimates(named, formulas)
        yield Paragraph(_METHODS[method], aside=True)
        return
    for name, estimate in named.items():
        formula = f" Worked out as {name} = {formulas[name]}." if name in formulas else ""
        yield _headline(name, estimate, formula)
    if steps := [f"{name} = {text}" for name, text in formulas.items() if name not in named]:
        yield Paragraph(sentence("; ".join(steps[:MOST_ROWS])), "With:")
    if method != "gum":
        yield Paragraph(_METHODS[method], aside=True)


def _headline(name: str, estimate: Estimate, formula: str) -> Headline:
    value, unit, notation = estimate.value, estimate.unit, estimate.notation
    if estimate.method != "gum":
        return Headline(name, estimate.text, sentence(estimate.expanded_text) + formula)
    if not estimate.u:
        return Headline(name, format_quantity(value, unit), f"It has no uncertainty.{formula}")
    dof = f"; {format_dof(estimate.dof)} degrees of freedom" if estimate.dof < _MANY_DOF else ""
    remark = (
        f"Standard uncertainty. Expanded: {Amount(value, estimate.U, unit, notation)} "
        f"(k = {estimate.k:.2f}; {format_percent(estimate.coverage)}{dof}).{formula}"
    )
    return Headline(name, Amount(value, estimate.u, unit, notation), remark)


def warnings(notices: Iterable[str]) -> Iterator[Part]:
    """The warnings among `notices`."""
    if found := warnings_in(notices):
        yield Heading("Warnings")
        yield from bullets([notice_text(each) for each in found], "warnings", IN_JSON)


def estimates(named: Mapping[str, Estimate], formulas: Mapping[str, str]) -> Iterator[Part]:
    """A table of estimates that one method gave."""
    shown = list(named.items())[:MOST_ROWS]
    rows: list[Row]
    if shown[0][1].method == "gum":
        rows = [[Cell(name, strong=True), *_first_order(each)] for name, each in shown]
        header = ["Quantity", "Value ± u", "Value ± U", "k", "Coverage", "dof"]
        yield from table(header, rows, "wllrrr")
    else:
        rows = [
            [Cell(n, strong=True), Cell(e.text, strong=True), e.expanded_text] for n, e in shown
        ]
        yield from table(["Quantity", "Result", "Interval"], rows, "www")
    yield from omitted(len(shown), len(named), "results", IN_JSON)
    if defined := [f"{name} = {formulas[name]}" for name, _ in shown if name in formulas]:
        yield Paragraph(sentence("; ".join(defined)), "Worked out as:")


def _first_order(estimate: Estimate) -> Row:
    value, unit, notation = estimate.value, estimate.unit, estimate.notation
    if not estimate.u:
        return [Cell(format_quantity(value, unit), strong=True), "no uncertainty", "", "", ""]
    return [
        Cell(Amount(value, estimate.u, unit, notation), strong=True),
        Amount(value, estimate.U, unit, notation),
        f"{estimate.k:.2f}",
        format_percent(estimate.coverage),
        format_dof(estimate.dof),
    ]


def fit_quality(fit: Fit) -> Iterator[Part]:
    """The figures of merit and the parameters' correlations. The verdict is among the checks."""
    correlations = correlated([key for key, x in fit.parameters.items() if x.u], fit.correlations)
    lines = list(fit.summary[:-1])
    if 0 < len(correlations) <= MOST_ITEMS:
        lines.append(f"Correlation of {'; of '.join(correlations)}")
    if lines:
        yield Paragraph(" ".join(map(sentence, lines)), "Quality of the fit.")


def profile_intervals(parameters: Mapping[str, Estimate]) -> Iterator[Part]:
    """The parameters' profile intervals, if they were asked for."""
    from labacq.fitting.result import interval_text

    found = [
        f"{name}, {interval_text(each)}." for name, each in parameters.items() if each.interval
    ]
    yield from bullets(found, "intervals")
    if found:
        text = "A profile interval follows the fit's shape, and need not be centred on the value."
        yield Paragraph(text, aside=True)
