"""Any result as a document. It depends on the result alone, not on when or where it is made."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeAlias

from labacq.errors import InputError
from labacq.report.document import Document, in_decimal_commas
from labacq.uncertainty.methods.calculation import Calculation

if TYPE_CHECKING:
    from labacq.analysis.fit_result import FitResult
    from labacq.analysis.statistics import Statistics, StatisticsByColumn
    from labacq.fitting.result import Fit
    from labacq.runs.run import Run
    from labacq.uncertainty.core import Uncertain

Reported: TypeAlias = "Run | Fit | FitResult | Statistics | StatisticsByColumn | Calculation"


def compose(
    result: Reported,
    title: str = "",
    author: str = "",
    decimal_comma: bool = False,
    derived: Mapping[str, Uncertain] | None = None,
) -> Document:
    """The whole report. A result that was worked out with decimal commas keeps them."""
    for name, text in (("title", title), ("author", author)):
        if not isinstance(text, str):
            raise InputError(f"the report's {name} must be text, not {type(text).__name__}")
    document = _document(result, derived)
    if decimal_comma or document.decimal_comma:
        document = in_decimal_commas(document)
    return dataclasses.replace(
        document,
        title=title.strip() or document.title,
        author=author.strip(),
        footer=", ".join(filter(None, [author.strip()[:60], document.footer])),
    )


def _document(result: object, derived: Mapping[str, Uncertain] | None) -> Document:
    """Each kind is imported in its turn, so that a calculation need not load the database."""
    if isinstance(result, Calculation) and not derived:
        from labacq.report.calculation_report import calculation_report

        return calculation_report(result)
    from labacq.analysis.fit_result import FitResult
    from labacq.analysis.statistics import Statistics, StatisticsByColumn
    from labacq.fitting.result import Fit

    if isinstance(result, Fit | FitResult):
        from labacq.report.fit_report import fit_report, with_results

        return fit_report(with_results(result, derived or {}))
    if derived:
        raise InputError("results can be added to the report of a fit alone")
    if isinstance(result, Statistics | StatisticsByColumn):
        from labacq.report.statistics_report import statistics_report

        return statistics_report(result)
    from labacq.runs.run import Run

    if isinstance(result, Run) and result.findings.calibration:
        from labacq.report.certificate import certificate

        return certificate(result, result.findings.calibration)
    if isinstance(result, Run):
        from labacq.report.run_report import run_report

        return run_report(result)
    raise InputError(
        "expected a run, a fit, statistics or a calculation, as Store.run(), fit(), describe() "
        f"and calc() give them, not {type(result).__name__}"
    )
