"""What keeps a result from being a pass: the one test behind `--strict`."""

from __future__ import annotations

from collections.abc import Iterable

from labacq.analysis.checks import Check, checks_of
from labacq.analysis.statistics import Statistics, StatisticsByColumn
from labacq.errors import InputError
from labacq.notices import Notice
from labacq.runs.run import Run
from labacq.uncertainty.methods.calculation import Calculation


def not_passed(result: Run | Calculation | Statistics | StatisticsByColumn) -> list[str]:
    """List everything in a result that did not pass, each with its verdict.

    The list is empty if all is well, so a test can `assert not lq.not_passed(run)`. Besides a fail,
    it has a conditional pass, a comparison that disagrees, a rejected fit or weighted mean, an
    overload, and a missing point or result. `--strict` exits with 3 on any of these.

    Args:
        result: A run, or what `calc` or `describe` gave.

    >>> import labacq as lq
    >>> lq.not_passed(lq.calc("x = 0.9 ± 0.1", tolerance={"x": "-1..1"}))
    ['x (conditional pass)']
    """
    if isinstance(result, Calculation):
        return _unmet(checks_of(result))
    if isinstance(result, StatisticsByColumn):
        return [each for column in result.values() for each in not_passed(column)]
    if isinstance(result, Statistics):
        test = result.fit.test if result.fit else result.chi2_test
        rejected = [f"{result.name} (rejected)"] if test and not test.agrees else []
        return _unmet(result.checks) + rejected + _untrusted_means(result.notices)
    if not isinstance(result, Run):
        raise InputError(
            f"give a run, a calculation or statistics to judge, not a {type(result).__name__}"
        )
    found = result.findings
    measured = len(found.points.numbers) if found.points else 0
    # A calibration has a check for each planned point, measured or not.
    short = not found.calibration and measured < (result.metadata.planned_points or 0)
    lacking = short or result.status != "complete" or found.verdict == "incomplete"
    return [
        *(["the run (incomplete)"] if lacking else []),
        *(f"{what} (no result)" for what in found.failures),
        *_unmet(found.checks),
        *_untrusted_means(result.notices),
    ]


def _untrusted_means(notices: Iterable[Notice]) -> list[str]:
    """Means of values that disagree, or that lack their largest readings to overloads."""
    found = []
    for each in notices:
        if each.code == "values-disagree":
            found.append(f"{each.subject or 'the weighted mean'} (values disagree)")
        elif each.code == "readings-left-out" and each.figures.get("overloads"):
            found.append(f"{each.subject or 'the readings'} (overload)")
    return list(dict.fromkeys(found))


def _unmet(checks: Iterable[Check]) -> list[str]:
    """The checks that did not pass. Untested fits and a simulator's true values do not count."""
    return [
        f"{each.label} ({each.verdict})"
        for each in checks
        if not (each.passed or each.kind == "true value" or each.verdict == "untested")
    ]
