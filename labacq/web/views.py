"""A stored run and its fits, as the page shows them."""

from __future__ import annotations

from typing import Any

from labacq.analysis.calibration import Calibration
from labacq.analysis.findings import Findings, PointTable
from labacq.fitting.result import Fit
from labacq.report import calibration_text
from labacq.report.calibration_table import calibration_table
from labacq.report.plots.axis import Axis
from labacq.report.plots.fit import FitPlot
from labacq.runs.run import Run
from labacq.uncertainty.budget import budget_cells
from labacq.uncertainty.estimate import Estimate
from labacq.web import limits

_FIT_POINTS = 1000
_MOST_EVENTS = 200
_MOST_SHARES = 4


def run_view(run: Run) -> dict[str, Any]:
    """All but the readings. A run that is still being written has no results yet."""
    stored = run.stored
    header = stored.to_dict() | {"simulated": run.simulated}
    if stored.status == "running":
        channels = [
            {"name": name, "model": run.instruments[name].name, "limits": []}
            for name in run.channels
        ]
        return header | {"channels": channels}
    findings = run.findings
    results = [
        estimate_view(name, estimate)
        | {
            "formula": findings.formulas.get(name, ""),
            "remarks": [
                *(check.grounds for check in findings.checks if check.label == name),
                *findings.advice.get(name, ()),
            ],
        }
        for name, estimate in run.results.items()
        if not run.point_rows
    ]
    points = findings.points or run.point_rows
    return header | {
        "results": results,
        "verdict": findings.verdict,
        "calibration": findings.calibration and calibration_view(findings.calibration),
        "checks": [
            [check.label, check.grounds]
            for check in findings.checks
            if check.kind in ("tolerance", "comparison")
            and not (check.label in run.results or findings.calibration)
        ],
        "warnings": run.warnings,
        "fits": [fit_view(fit) for fit in findings.fits.values()],
        "points": points and points.cells(),
        "columns": [name for name in run.dataset.names if name != "time"],
        "sweep": run.sweep,
        "analysed": run.analysed is not None,
        "amendments": [str(each) for each in stored.amendments if each.of_readings][-_MOST_EVENTS:],
        "channels": [
            {
                "name": name,
                "model": run.instruments[name].name,
                "limits": channel.limits,
            }
            for name, channel in run.channels.items()
        ],
        "events": [
            {"t": (e.time_ns - stored.started_ns) / 1e9, "kind": e.kind, "channel": e.channel}
            | {"message": e.message}
            for e in run.events
            if e.kind != "point"
        ][:_MOST_EVENTS],
    }


def points_view(findings: Findings) -> dict[str, Any]:
    """A sweep's latest points, as a table and as columns to plot, while more are coming.

    A calibration gives its whole table instead.
    """
    if findings.calibration:
        return {"calibration": calibration_view(findings.calibration)}
    found = findings.points or PointTable((), {})
    total = len(found.numbers)
    first = max(total - limits.SWEEP_POINTS, 0)
    columns = []
    for name, x in found.columns.items():
        axis = Axis.for_values(name, x.value, x.unit, shift=False)
        columns.append(
            axis.to_dict()
            | {"key": name, "value": axis.at(x.value)[first:], "u": axis.size(x.u)[first:]}
        )
    cells = found.cells(range(first, total))
    return {"total": total, "cells": cells, "columns": columns}


def calibration_view(calibration: Calibration) -> dict[str, Any]:
    """The certificate's table, each cell with its tone, and the sentences around it."""
    found = calibration_table(calibration)
    outcome = [calibration_text.outcome(calibration), calibration_text.unjudged(calibration)]
    return {
        "outcome": " ".join(filter(None, outcome)),
        "equipment": calibration_text.equipment(calibration),
        "header": found.table.header,
        "layout": found.table.layout,
        "groups": [
            [title, [[[str(cell), cell.tone] for cell in row] for row in rows]]
            for title, rows in found.table.grouped()
        ],
        "remarks": [*calibration_text.terms(calibration), *found.remarks],
    }


def fit_view(fit: Fit) -> dict[str, Any]:
    """A fit's parameters and verdict, and what its plot needs."""
    return {
        "equation": fit.equation,
        "n": fit.n,
        "parameters": [estimate_view(name, each) for name, each in fit.estimates().items()],
        "summary": fit.summary[:-1],
        "verdict": fit.verdict.text,
        "rejected": fit.verdict.rejected,
        "warnings": fit.warnings,
        "plot": FitPlot.of(fit, _FIT_POINTS).to_dict(),
    }


def estimate_view(name: str, estimate: Estimate) -> dict[str, Any]:
    """A result with its budget, and the largest shares of its variance in per cent."""
    shares = [(row.source, round(100 * row.share)) for row in estimate.budget if row.share >= 0.01]
    return {
        "name": name,
        "text": estimate.text,
        "expanded": estimate.expanded_text,
        "shares": sorted(shares, key=lambda pair: -pair[1])[:_MOST_SHARES],
        "budget": budget_cells(estimate.budget) if estimate.budget else None,
    }
