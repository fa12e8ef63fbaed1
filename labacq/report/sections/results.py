"""Results, verdicts and warnings: what a reader who stops at the first page should know."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, TypeVar

from labacq.bench.experiments.findings import Findings
from labacq.bench.runs import Run
from labacq.report.document import Amount, Cell, Heading, Notice, Paragraph, Part, Row, Tone
from labacq.report.phrases import IN_JSON, counted, sentence
from labacq.report.tables import MOST_ROWS, bullets, chosen, omitted, table
from labacq.uncertainty.budget import format_dof
from labacq.uncertainty.estimate import Estimate
from labacq.uncertainty.methods.wording import amount, percent, position
from labacq.uncertainty.notation import format_quantity

if TYPE_CHECKING:
    from labacq.fitting.result import Fit
    from labacq.uncertainty.decisions.comparison import Comparison
    from labacq.uncertainty.decisions.conformity import Conformity

T = TypeVar("T")

_TONES: dict[str, Tone] = {"pass": "good", "fail": "bad", "conditional fail": "bad"}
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
_DECISION_RULE = (
    "Decision rule: the guard band is the expanded uncertainty. A result passes if it is inside "
    "the tolerance by at least that much, and fails if it is outside by more. In between, the "
    "verdict is conditional."
)


def results(run: Run) -> Iterator[Part]:
    findings = run.findings
    if findings.verdict:
        yield _overall(findings)
    for name, reason in findings.failures.items():
        yield Notice(f"No result for {name}:", sentence(reason), "bad")
    if findings.results:
        yield from estimates(findings.results, findings.formulas)
        yield Paragraph(_METHODS[next(iter(findings.results.values())).method], aside=True)
    elif not (findings.failures or findings.verdict):
        yield Paragraph(_why_none(run))
    verdicts = [*_verdicts(findings), *_point_verdicts(run)]
    if verdicts:
        yield from (Heading("Verdicts"), *verdicts)
    if findings.conformity:
        yield Paragraph(_DECISION_RULE, aside=True)
    told = tuple(findings.failures.values())
    if warnings := [sentence(each) for each in run.warnings if not each.endswith(told)]:
        yield Heading("Warnings")
        yield from bullets(warnings, "warnings", IN_JSON)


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
        yield Paragraph(sentence("; ".join(defined)), "Where")


def at_points(findings: Findings, verdicts: Mapping[str, T]) -> dict[str, dict[int, T]]:
    """Of verdicts by label, those of a sweep's points: by result, then by position in the table."""
    if findings.points is None:
        return {}
    numbers = findings.points.numbers
    found = {
        name: {
            i: verdicts[key] for i, n in enumerate(numbers) if (key := f"{name}[{n}]") in verdicts
        }
        for name in findings.points.columns
    }
    return {name: own for name, own in found.items() if own}


def _first_order(estimate: Estimate) -> Row:
    value, unit, notation = estimate.value, estimate.unit, estimate.notation
    if not estimate.u:
        return [Cell(format_quantity(value, unit), strong=True), "none is known", "", "", ""]
    return [
        Cell(Amount(value, estimate.u, unit, notation), strong=True),
        Amount(value, estimate.U, unit, notation),
        f"{estimate.k:.2f}",
        percent(estimate.coverage),
        format_dof(estimate.dof),
    ]


def _why_none(run: Run) -> str:
    if run.findings.points:
        points = counted(len(run.findings.points.numbers), "point")
        return f'This sweep has no single result. Its {points} can be found under "Readings".'
    if run.sweep:
        return "There is no result: no point of the sweep was finished."
    return f"There is no result: the run has no {'valid ' * bool(run.stored.count)}reading."


def _overall(findings: Findings) -> Notice:
    verdicts = [each.verdict for each in findings.conformity.values()]
    tally = ", ".join(f"{verdicts.count(kind)} {kind}" for kind in dict.fromkeys(verdicts))
    text = f"{counted(len(verdicts), 'check')} against a tolerance{f': {tally}' * bool(tally)}."
    if findings.verdict == "incomplete":
        text += " Not all that was planned has been measured and judged."
    tone = _TONES.get(findings.verdict, "doubtful")
    return Notice(f"Overall verdict: {findings.verdict}.", text, tone)


def _verdicts(findings: Findings) -> Iterator[Part]:
    """One row for each verdict on a single number."""
    rows: list[Row] = []
    for name in findings.quantities:
        if judged := findings.conformity.get(name):
            against = f"{name} against the tolerance, {_tolerance(judged)}"
            rows.append([against, _conforms(judged), _after_verdict(judged.text)])
        if compared := findings.comparisons.get(name):
            against = f"{name} against {findings.references[name]}"
            rows.append([against, _agrees(compared), _after_verdict(compared.text)])
    rows += [[f"Fit of {f.equation}", _fits(f), f.verdict.text] for f in findings.fits.values()]
    by_point = at_points(findings, findings.true_values)
    for name in findings.quantities:
        against = f"{name} against the simulator"
        if true := findings.true_values.get(name):
            rows.append([against, _within(true.within), true.text])
        elif name in by_point:
            within = [each.within for each in by_point[name].values()]
            text = "The simulator's true value is within the result's interval at "
            text += f"{sum(within)} of {counted(len(within), 'point')}."
            rows.append([against, _within(True) if all(within) else _word("partly"), text])
    yield from table(["Check", "Verdict", "Grounds"], rows, "wlw")


def _point_verdicts(run: Run) -> Iterator[Part]:
    findings = run.findings
    for name, judged in at_points(findings, findings.conformity).items():
        shown = chosen(list(judged.items()), MOST_ROWS, lambda pair: pair[1].verdict != "pass")
        rows = [
            [
                *_point(run, name, i),
                amount(each.guard_band, each.unit),
                _tolerance(each),
                percent(each.probability),
                _conforms(each),
            ]
            for i, each in shown
        ]
        header = ["U", "Tolerance", "P(within)", "Verdict"]
        yield from table([*_point_header(run, name), *header], rows, "rrrrrrl", keys=2)
        yield from omitted(len(rows), len(judged), "points", f"Failures come first. {IN_JSON}")
    for name, compared in at_points(findings, findings.comparisons).items():
        kept = chosen(list(compared.items()), MOST_ROWS, lambda pair: not pair[1].agrees)
        rows = [
            [
                *_point(run, name, i),
                Amount(each.difference.value, each.difference.u, each.difference.unit),
                f"{each.en:.2f}",
                _agrees(each),
            ]
            for i, each in kept
        ]
        reference = next(iter(at_points(findings, findings.references)[name].values()))
        header = [f"Difference from {reference}", "En", "Verdict"]
        yield from table([*_point_header(run, name), *header], rows, "rrrrrl", keys=2)
        yield from omitted(len(rows), len(compared), "points", f"Failures come first. {IN_JSON}")


def _point_header(run: Run, name: str) -> list[str]:
    return ["Point", run.sweep or "", name]


def _point(run: Run, name: str, i: int) -> list[str]:
    points = run.findings.points
    assert points is not None
    level, x = points.columns.get(run.sweep or ""), points.columns[name][i]
    return [
        str(points.numbers[i]),
        "" if level is None else format_quantity(level.value[i], level.unit),
        position(x.value, x.u, x.unit),
    ]


def _tolerance(judged: Conformity) -> str:
    low, high = (
        format_quantity(float(f"{end:.{5 if judged.lower == -judged.upper else 12}g}"), judged.unit)
        for end in (judged.lower, judged.upper)
    )
    if judged.lower == -judged.upper:
        return f"±{high}"
    if math.isinf(judged.lower):
        return f"at most {high}"
    return f"at least {low}" if math.isinf(judged.upper) else f"{low} to {high}"


def _after_verdict(text: str) -> str:
    """The sentence without its first words, which the next column has."""
    grounds = text.partition(": ")[2]
    return grounds[:1].upper() + grounds[1:]


def _word(verdict: str, tone: Tone = "doubtful") -> Cell:
    return Cell(verdict, strong=True, tone=tone)


def _conforms(judged: Conformity) -> Cell:
    return _word(judged.verdict, _TONES.get(judged.verdict, "doubtful"))


def _agrees(compared: Comparison) -> Cell:
    return _word("agrees", "good") if compared.agrees else _word("disagrees", "bad")


def _within(within: bool) -> Cell:
    return _word("within", "good") if within else _word("outside")


def _fits(fit: Fit) -> Cell:
    if fit.verdict.rejected:
        return _word("rejected", "bad")
    return _word("untested") if fit.verdict.code == "untested" else _word("agrees", "good")
