"""A run's report: what it says, and in which order."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np

from labacq.analysis.checks import grouped
from labacq.report.document import (
    Callout,
    Document,
    Heading,
    Paragraph,
    Part,
    Plot,
    numbered_sections,
)
from labacq.report.fit_report import fit_report
from labacq.report.phrases import IN_EXPORT, listed, moment, notice_text, users_formulas
from labacq.report.plots import result_plots
from labacq.report.sections import (
    budgets,
    incidents,
    instruments,
    provenance,
    readings,
    results,
    verdicts,
)
from labacq.report.sections.assumptions import assumptions
from labacq.report.tables import MOST_PLOTS
from labacq.runs.run import Run
from labacq.uncertainty.estimate import Estimate


def run_report(run: Run) -> Document:
    """The whole report. A table with a saved fit gets the report that `labacq fit` writes."""
    remarks = [line for line in run.stored.note.split("\n\n") if line.strip()]
    saved = run.analysed
    is_table = run.metadata.imported is not None and not (run.experiment or run.reanalysed)
    if is_table and saved and saved.fit and not run.findings.failures:
        document = fit_report(saved.fit, incidents.amendments(run))
        return dataclasses.replace(
            document,
            title=run.name.strip() or document.title,
            opening=[*document.opening, *map(Paragraph, remarks)],
            names=[*document.names, *remarks],
        )
    sections = {
        "Results": _results(run),
        "Plots and fits" if run.findings.fits else "Plots": _plots(run),
        "Readings": readings.readings(run),
        "Corrections and points set aside": incidents.amendments(run),
        "Uncertainty budgets": () if run.point_rows else _budgets(run),
        "Instruments": instruments.instruments(run),
        "Assumptions": _assumptions(run),
        "Flagged readings, gaps and outages": incidents.incidents(run),
        "Experiment file": provenance.experiment(run),
        "Provenance": provenance.provenance(run),
    }
    callouts = list(provenance.callouts(run))
    meters = [(each.name, each.idn, each.resource) for each in run.instruments.values()]
    findings = run.findings
    formulas = users_formulas(findings.formulas, findings.checks, findings.fits.values())
    return Document(
        title=run.name.strip() or f"Run {run.id}",
        subtitle=f"Measurement report of run {run.id}, started {moment(run.stored.started_ns)} UTC",
        footer=provenance.footer(f"Run {run.id}", callouts),
        opening=[*callouts, *map(Paragraph, remarks)],
        sections=numbered_sections(sections),
        names=[*run.channels, run.name, *remarks, *itertools.chain(*meters), *formulas],
    )


def _results(run: Run) -> Iterator[Part]:
    findings = run.findings
    if findings.verdict:
        yield verdicts.overall(findings)
    for name, reason in findings.failures.items():
        yield Callout(f"No result for {name}:", notice_text(reason), "bad")
    if findings.results and not run.point_rows:
        yield from results.headlines(findings.results, findings.formulas)
    elif not (findings.failures or findings.verdict):
        yield Paragraph(_why_none(run))
    yield from verdicts.summary(findings.checks)
    yield from results.warnings(each for each in run.notices if each.code != "no-result")


def _why_none(run: Run) -> str:
    if run.findings.quantities:
        return 'There is no single result. The points can be found under "Readings".'
    if run.sweep:
        return "There is no result: no point of the sweep was finished."
    return f"There is no result: the run has no {'valid ' if run.stored.count else ''}reading."


def _plots(run: Run) -> Iterator[Part]:
    findings = run.findings
    for name, fit in findings.fits.items():
        if len(findings.fits) > 1:
            yield Heading(f"{name}: {fit.equation}")
        yield Plot.of(result_plots.of_fit(fit))
        parameters = {f"{name}.{key}": each for key, each in fit.estimates().items()}
        if parameters.keys() - findings.results.keys():
            yield from results.estimates(parameters, {})
        yield from results.profile_intervals(parameters)
        yield from results.fit_quality(fit)
    others = list(itertools.islice(result_plots.of_readings(run), MOST_PLOTS + 1))
    if others and findings.fits:
        yield Heading("The points" if findings.points else "The readings in order")
    yield from map(Plot.of, others[:MOST_PLOTS])
    if len(others) > MOST_PLOTS:
        yield Paragraph(f"Only the first {MOST_PLOTS} are plotted. {IN_EXPORT}", aside=True)


def _budgets(run: Run) -> Iterator[Part]:
    findings = run.findings
    named, reasons = dict(findings.results), {}
    for name, estimate, reason in _worst_points(run):
        named[name], reasons[name] = estimate, f"Of all the points, this is {reason}."
    yield from budgets.budgets(named, findings.advice, reasons)
    if findings.constants:
        yield Heading("Constants")
        yield from budgets.inputs(findings.constants, "Constant")


def _worst_points(run: Run) -> Iterator[tuple[str, Estimate, str]]:
    """For a result that has a value at each point, its point that is most in doubt."""
    findings, points = run.findings, run.findings.points
    if points is None:
        return
    tolerances = [each for each in findings.checks if each.kind == "tolerance" and each.point]
    for own in grouped(tolerances):
        check = min(own, key=lambda each: (each.detail.probability, -each.detail.U))
        x = points.columns[check.name][points.numbers.index(check.point)]
        why = "the least likely to be within tolerance"
        yield f"{check.name} at point {check.point}", x.estimate(), why
    if not (findings.results or findings.fits or tolerances):
        for name, x in points.columns.items():
            if np.any(x.u):
                i = int(np.argmax(x.u))
                yield f"{name} at point {points.numbers[i]}", x[i].estimate(), "the most uncertain"


def _assumptions(run: Run) -> Iterator[Part]:
    for group in run.metadata.together:
        if len(group) > 1 and run.stored.count and not run.point_rows:
            yield Paragraph(
                f"The readings of {listed(group)} are paired as simultaneous, and the correlation "
                "of their scatter is kept."
            )
    yield from assumptions(run.notices, run.raw_dataset.channels)
