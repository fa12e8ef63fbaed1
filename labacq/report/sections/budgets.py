"""Where each result's uncertainty comes from, and what would lower it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from labacq.report.document import Amount, Cell, Heading, Paragraph, Part, Row
from labacq.report.phrases import IN_JSON
from labacq.report.tables import MOST_ITEMS, MOST_ROWS, omitted, table
from labacq.uncertainty.budget import budget_cells, format_dof, same_budgets
from labacq.uncertainty.decisions.advice import advise
from labacq.uncertainty.estimate import Estimate
from labacq.uncertainty.methods.monte_carlo import MonteCarlo
from labacq.uncertainty.notation import format_quantity, format_spread

_MOST_SOURCES = 60
_LEGEND = (
    "A share is of the variance, or in a worst case of the limit. Type A is evaluated from the "
    "scatter of readings, and type B from other knowledge, such as a datasheet."
)
_SENSITIVITY = " A sensitivity is in the result's unit per unit of the input."


def budgets(
    named: Mapping[str, Estimate],
    advice: Mapping[str, Sequence[str]] | None = None,
    reasons: Mapping[str, str] | None = None,
) -> Iterator[Part]:
    """Each result's budget, none twice. `reasons` say why a result was chosen."""
    twins = same_budgets(named)
    wanted = {name: each for name, each in named.items() if each.u}
    for name, estimate in list(wanted.items())[:MOST_ITEMS]:
        if len(wanted) > 1 or reasons:
            figure = Amount(estimate.value, estimate.u, estimate.unit, estimate.notation)
            yield Heading(f"{name} = {figure if estimate.method == 'gum' else estimate.text}")
        if reasons and name in reasons:
            yield Paragraph(reasons[name])
        if name in twins:
            yield Paragraph(f"Its budget has the same shares as that of {twins[name]}.")
        else:
            yield from _budget(estimate, (advice or {}).get(name) or advise(estimate))
    if rows := [row for estimate in wanted.values() for row in estimate.budget]:
        sensitive = any(np.isfinite(row.sensitivity) for row in rows)
        yield Paragraph(_LEGEND + (_SENSITIVITY if sensitive else ""), aside=True)
    yield from omitted(MOST_ITEMS, len(wanted), "budgets", IN_JSON)


def inputs(named: Mapping[str, Estimate], kind: str) -> Iterator[Part]:
    """A table of constants or inputs."""
    rows = [[name, *_constant(each)] for name, each in list(named.items())[:MOST_ROWS]]
    yield from table([kind, "Value ± u", "Distribution", "dof"], rows, "wllr")
    yield from omitted(MOST_ROWS, len(named), f"{kind.lower()}s")


def _budget(estimate: Estimate, advice: Sequence[str]) -> Iterator[Part]:
    if not estimate.budget:
        searched = estimate.method == "interval"
        yield Paragraph(
            "The interval method gives no budget." if searched else "No error is known."
        )
        return
    header, cells = budget_cells(estimate.budget[:_MOST_SOURCES])
    rows: list[Row] = [_row(line) for line in cells]
    if estimate.method == "gum":
        total = [format_spread(estimate.u, estimate.unit), "100.0 %", format_dof(estimate.dof)]
        line = ["Combined standard uncertainty", *[""] * (len(header) - 4), *total]
        rows.append([Cell(text, strong=True) for text in line])
    yield from table(header, rows, "wll".ljust(len(header), "r"))
    yield from omitted(_MOST_SOURCES, len(estimate.budget), "sources", "They are the largest.")
    if isinstance(estimate, MonteCarlo):
        text = f"The budget is first order's. {estimate.verdict}"
        yield Paragraph(text, f"Monte Carlo, {estimate.trials} trials with seed {estimate.seed}.")
    if advice:
        yield Paragraph(" ".join(advice), "Advice.")


def _row(line: list[str]) -> Row:
    source, *rest = line
    return [Cell(source.strip(), indented=source.startswith("  ")), *map(str.strip, rest)]


def _constant(estimate: Estimate) -> Row:
    if not estimate.u:
        return [format_quantity(estimate.value, estimate.unit), "exact", ""]
    shapes = ", ".join(dict.fromkeys(filter(None, (row.distribution for row in estimate.budget))))
    figure = Amount(estimate.value, estimate.u, estimate.unit, estimate.notation)
    return [figure, shapes, format_dof(estimate.dof)]
