"""A sweep's finished points, as the page lists and plots them while more are coming."""

from __future__ import annotations

from typing import Any

from labacq.analysis.findings import PointTable
from labacq.report.plots.axis import Axis
from labacq.web import limits
from labacq.web.open_runs import OpenRuns
from labacq.web.views import calibration_view


def points_view(runs: OpenRuns, uid: str) -> dict[str, Any]:
    """The latest points of a run's findings: their cells, and each column on its own axis.

    A calibration gives its whole table instead.
    """
    findings = runs.analysed(uid).findings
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
