"""Results against tolerances, references, laws and a simulator's true values."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from labacq.analysis.checks import Check, grouped, summed_up
from labacq.plurals import counted
from labacq.report.document import Amount, Callout, Cell, Heading, Paragraph, Part, Row, Tone
from labacq.report.phrases import IN_JSON
from labacq.report.tables import MOST_ROWS, most_relevant, omitted, table
from labacq.uncertainty.decisions.rules import ratio_text
from labacq.uncertainty.notation import format_percent, format_quantity

if TYPE_CHECKING:
    from labacq.analysis.findings import Findings, PointTable
    from labacq.uncertainty.decisions.conformity import Conformity

_TONES: dict[str, Tone] = {
    **dict.fromkeys(("pass", "agrees", "within"), "good"),
    **dict.fromkeys(("fail", "conditional fail", "disagrees", "rejected"), "bad"),
    "untested": "plain",
}
_BANDED = (
    "A result passes if it is inside the tolerance by at least that much, and fails if it is "
    "outside by more. In between, the verdict is conditional."
)
_RULES = {
    "guarded": f"the guard band is the expanded uncertainty. {_BANDED}",
    "simple": "there is no guard band. A result passes inside the tolerance, and fails outside.",
    "rss": f"the guard band narrows the tolerance ±T to ±√(T² − U²). {_BANDED}",
    "pfa": f"the guard band keeps the global risk of false acceptance within that share. {_BANDED}",
}


def overall(findings: Findings) -> Callout:
    """The verdict on all the tolerances together."""
    verdicts = [each.verdict for each in findings.checks if each.kind == "tolerance"]
    tally = ", ".join(f"{verdicts.count(kind)} {kind}" for kind in dict.fromkeys(verdicts))
    text = f"{counted(len(verdicts), 'check')} against a tolerance{f': {tally}' if tally else ''}."
    if findings.verdict == "incomplete":
        text += " Not all that was planned has been measured and judged."
    return Callout(f"Conformity: {findings.verdict}.", text, tone_of(findings.verdict))


def callouts(checks: Sequence[Check]) -> Iterator[Part]:
    """A few checks, each in a box of its own."""
    for check in checks:
        yield Callout(f"{_subject(check)}.", check.grounds, tone_of(check.verdict))
    yield from _rule(checks)


def summary(checks: Sequence[Check]) -> Iterator[Part]:
    """A table with a row for each check, even if it was made at many points."""
    rows: list[Row] = []
    for own in grouped(checks):
        verdict, grounds = summed_up(own)
        rows.append([_subject(own[0]), verdict_cell(verdict), grounds])
    if rows:
        yield Heading("Verdicts")
        yield from table(["Check", "Verdict", "Grounds"], rows, "wlw")
    yield from _rule(checks)


def point_by_point(checks: Sequence[Check], points: PointTable, sweep: str) -> Iterator[Part]:
    """A table for each tolerance and each comparison that was checked at every point."""
    places = {number: i for i, number in enumerate(points.numbers)}
    levels = points.listed.get(sweep)  # None where the points are only counted
    for own in grouped(checks):
        first = own[0]
        if first.point is None or first.kind not in ("tolerance", "comparison"):
            continue
        rows: list[Row] = []
        for check in most_relevant(own, MOST_ROWS, lambda each: not each.passed):
            i, found = places[check.point or 0], check.detail
            if first.kind == "tolerance":
                x = points.columns[check.name]
                value = Amount(x.value[i], found.U, x.unit)
                figures = [
                    _tolerance(found),
                    ratio_text(found.tur),
                    format_percent(found.probability),
                ]
            else:
                value = Amount(found.difference.value, found.difference.u, found.difference.unit)
                figures = [f"{found.z:.2f}", f"{found.en:.2f}"]
            level = "" if levels is None else format_quantity(levels.value[i], levels.unit)
            rows.append([str(check.point), level, value, *figures, verdict_cell(check.verdict)])
        header = ["Difference ± u", "z", "En"]
        if first.kind == "tolerance":
            header = [f"{first.name} ± U", "Tolerance", "Ratio", "Chance within"]
        yield Heading(f"{_subject(first)}, point by point")
        header = ["Point", sweep, *header, "Verdict"]
        yield from table(
            header, rows, "r" * (len(header) - 1) + "l", keys=1 if levels is None else 2
        )
        where = f"Any that did not pass were chosen first. {IN_JSON}"
        yield from omitted(len(rows), len(own), "points", where)


def _rule(checks: Sequence[Check]) -> Iterator[Part]:
    for rule in dict.fromkeys(each.detail.rule for each in checks if each.kind == "tolerance"):
        yield Paragraph(f"Decision rule: {rule}, in which {rule_in_words(rule)}", aside=True)


def rule_in_words(rule: str) -> str:
    """What a decision rule does, as a clause that follows "in which"."""
    return _RULES[rule.partition("=")[0]]


def _subject(check: Check) -> str:
    if check.kind == "fit":
        return f"Fit of {check.reference}"
    if check.kind != "tolerance":
        return f"{check.name} against {check.reference}"
    limits = f": {_tolerance(check.detail)}" if check.point is None else ""
    return f"Tolerance of {check.name}{limits}"


def _tolerance(judged: Conformity) -> str:
    if judged.lower == -judged.upper:
        return f"±{format_quantity(float(f'{judged.upper:.5g}'), judged.unit)}"
    low, high = (format_quantity(end, judged.unit) for end in (judged.lower, judged.upper))
    if math.isinf(judged.lower):
        return f"at most {high}"
    return f"at least {low}" if math.isinf(judged.upper) else f"{low} to {high}"


def tone_of(verdict: str) -> Tone:
    """The colour of a verdict."""
    return _TONES.get(verdict, "doubtful")


def verdict_cell(verdict: str) -> Cell:
    """A verdict in a table."""
    return Cell(verdict, strong=True, tone=tone_of(verdict))
