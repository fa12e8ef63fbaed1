"""The report of statistics: each mean, its graph, the readings, the budget and the assumptions."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

from labacq.analysis.statistics import Statistics, StatisticsByColumn
from labacq.report import statistics_text
from labacq.report.document import (
    Document,
    Facts,
    Heading,
    Paragraph,
    Part,
    Plot,
    numbered_sections,
)
from labacq.report.phrases import MADE_WITH, listed
from labacq.report.plots import result_plots
from labacq.report.sections import budgets, provenance, results, verdicts
from labacq.report.sections.assumptions import assumptions, limits
from labacq.report.tables import MOST_PLOTS, MOST_ROWS, omitted, table
from labacq.uncertainty.tables import ends

_READINGS_IN_A_ROW = 10
_MOST_READINGS = 100


def statistics_report(found: Statistics | StatisticsByColumn) -> Document:
    """The whole report, of one column or of several."""
    columns = [found] if isinstance(found, Statistics) else list(found.values())
    names = [each.name for each in columns if each.name]
    estimates = {_label(each): each.estimate for each in columns if each.estimate}
    channels = {each.name: each.channel for each in columns if each.channel}
    sections = {
        "Results" if len(estimates) > 1 else "Result": itertools.chain(
            results.headlines(estimates, {}) if estimates else (),
            verdicts.callouts(found.checks),
            *map(_tests, columns),
            results.warnings(found.notices),
        ),
        "Graphs" if len(columns) > 1 else "Graph": itertools.chain(
            (Plot.of(result_plots.of_statistics(each)) for each in columns[:MOST_PLOTS]),
            omitted(MOST_PLOTS, len(columns), "columns' graphs"),
        ),
        "Points" if columns[0].points else "Readings": _readings(columns),
        "Uncertainty budget": budgets.budgets(estimates),
        "Assumptions": itertools.chain(limits(channels), assumptions(found.notices, channels)),
    }
    callouts = list(provenance.simulation_callout(columns[0].simulated))
    return Document(
        title=f"Statistics of {listed(names)}" if 0 < len(names) <= 4 else "Statistics",
        subtitle=f"Readings{f' of {found.source}' if found.source else ''}, {MADE_WITH}",
        footer=provenance.footer(found.source, callouts),
        opening=callouts,
        sections=numbered_sections(sections),
        names=[found.source, *names],
        decimal_comma=columns[0].notation.decimal_comma,
    )


def _label(found: Statistics) -> str:
    return f"{found.result_name} of {found.name}" if found.name else found.result_name


def _tests(found: Statistics) -> Iterator[Part]:
    for test in (found.weighted_mean, found.fit and found.fit.test, found.chi2_test):
        if test:
            yield Paragraph(test.text)


def _readings(columns: Sequence[Statistics]) -> Iterator[Part]:
    for found in columns[:MOST_PLOTS]:
        if len(columns) > 1:
            yield Heading(found.name)
        if found.chi2_test or found.points:
            total = statistics_text.point_count(found)
            header, rows = statistics_text.rows_of(found, ends(total, MOST_ROWS))
            yield from table(header, rows[:MOST_ROWS], "r" * len(header))
            yield from omitted(MOST_ROWS, total or len(rows), "rows")
        else:
            yield from _listed(found)
            yield Facts([("n", str(found.n)), *statistics_text.main_figures(found)])
    yield from omitted(MOST_PLOTS, len(columns), "columns")


def _listed(found: Statistics) -> Iterator[Part]:
    """The first readings, several to a row."""
    values = found.values[:_MOST_READINGS].tolist()
    texts = ["–" if math.isnan(v) else statistics_text.reading(found, v) for v in values]
    width = min(len(texts), _READINGS_IN_A_ROW if max(map(len, texts)) < 8 else 5)
    texts += [""] * (-len(texts) % width)
    rows = [
        [f"{i + 1} to {min(i + width, len(values))}", *texts[i : i + width]]
        for i in range(0, len(texts), width)
    ]
    yield from table(["Readings", *[""] * width], rows, "l" + "r" * width)
    yield from omitted(len(values), len(found.values), "readings", "They are the first.")
