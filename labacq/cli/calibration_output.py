"""A calibration on the terminal: the certificate's table, set in 80 columns."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from labacq.cli.estimate_output import say_budget, say_estimate
from labacq.cli.output import say, say_paragraph
from labacq.report import calibration_text as words
from labacq.report.calibration_table import calibration_table
from labacq.report.document import Table, one_line

if TYPE_CHECKING:
    from labacq.analysis.calibration import Calibration

_WIDTH = 80


def say_calibration(calibration: Calibration, details: bool) -> None:
    """The equipment, the table and the verdict. `details` adds each point's budget."""
    heading = [
        f"{name}: {text}"
        for name, text in (
            ("Certificate", calibration.number),
            ("Customer", calibration.customer),
            ("Operator", calibration.operator),
        )
        if text
    ]
    say_paragraph(_wrapped([*heading, *words.equipment(calibration)]))
    found = calibration_table(calibration)
    say_paragraph(table_lines(found.table))
    for point in calibration.points if details else ():
        if point.error is not None:
            estimate = point.error.estimate(calibration.coverage, calibration.k)
            say()
            say_estimate(f"error at point {point.number}", estimate)
            say_budget(estimate, details)
    say_paragraph(_wrapped([*words.terms(calibration), *found.remarks]))
    outcome = [words.outcome(calibration), words.unjudged(calibration)]
    say_paragraph([*_wrapped(outcome), f"Verdict: {calibration.verdict}"])


def table_lines(table: Table) -> list[str]:
    """The table as wide as it fits: whole, or tighter, or else in two parts."""
    every = range(len(table.header))
    for gutter, short in ((2, False), (2, True), (1, True)):
        lines = list(_lines(table, every, gutter, short))
        if len(lines[1]) <= _WIDTH:
            return lines
    split = table.header.index("Error")
    first, second = every[:split], [0, *every[split:]]
    return [*_lines(table, first, 2, True), "", *_lines(table, second, 2, True)]


def _lines(table: Table, columns: Sequence[int], gutter: int, short: bool) -> Iterator[str]:
    def texts(row: Sequence[object]) -> list[str]:
        cells = [str(row[i]) for i in columns]
        return [cell.replace("conditional", "cond.") for cell in cells] if short else cells

    widths = [max(map(len, c)) for c in zip(*map(texts, [table.header, *table.rows]), strict=True)]
    pads = [str.rjust if table.layout[i] == "r" else str.ljust for i in columns]

    def line(cells: Sequence[str]) -> str:
        padded = (pad(cell, width) for pad, cell, width in zip(pads, cells, widths, strict=True))
        return (" " * gutter).join(padded).rstrip()

    yield line(texts(table.header))
    yield line(["-" * width for width in widths])
    for title, rows in table.grouped():
        yield from _wrapped([title])
        yield from (line(texts(row)) for row in rows)


def _wrapped(paragraphs: Sequence[str]) -> list[str]:
    return [
        line
        for text in paragraphs
        for line in textwrap.wrap(one_line(text), _WIDTH, break_on_hyphens=False)
    ]
