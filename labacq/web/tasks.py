"""The heavy work of the routes, which worker processes carry out. See `work_queue`."""

import sys
from pathlib import Path
from typing import Any

from labacq.analysis.fit_result import FitResult, answer
from labacq.analysis.fits import fit_selection
from labacq.dataset.arrays import from_arrays
from labacq.dataset.repeats import Repeats
from labacq.dataset.selection import Selection
from labacq.errors import InputError
from labacq.notices import as_json
from labacq.runs.listing import MainResult, missing_results
from labacq.runs.run import Run
from labacq.store.runs import StoredRun
from labacq.uncertainty.methods import calculation
from labacq.web import bodies, limits, traces, views
from labacq.web.open_runs import OpenRuns
from labacq.web.trace_windows import Window


def calc(_: OpenRuns, body: bodies.Calc) -> calculation.Calculation:
    """The calculation that a request asks for."""
    options = body.model_dump(exclude={"definitions"})
    options["correlation"] = {
        tuple(name.strip() for name in names.split(",")): r for names, r in body.correlation.items()
    }
    return calculation.calc(*body.definitions, **options)


def fit(runs: OpenRuns, body: bodies.Fit) -> FitResult:
    """The fit that a request asks for, with its answers."""
    return answer(fit_selection(_selection(runs, body), body), body, body.coverage, body.k)


def show(runs: OpenRuns, uid: str) -> Run:
    """A run with its summaries and results."""
    return runs.analysed(uid)


def results(runs: OpenRuns, uid: str) -> dict[str, Any]:
    """A run's results alone."""
    run = runs.analysed(uid)
    return {"run": run.id, "results": run.results, **as_json(run.notices)}


def main_results(runs: OpenRuns, uids: list[str]) -> list[MainResult]:
    """The main results of those runs that a list does not know yet."""
    listed = [runs.store.info(uid) for uid in uids]
    found = missing_results(runs.store, listed, limits.RESULT_SECONDS, limits.RESULT_READINGS)
    # A very long run has a request to itself, so that no other is lost with it at the time limit.
    return found or missing_results(runs.store, listed, 0.0, sys.maxsize)


def report(runs: OpenRuns, path: Path, uid: str) -> None:
    """Write a run's report."""
    from labacq.report.writing import write_report

    write_report(runs.analysed(uid), path)


def export(
    runs: OpenRuns, path: Path, uid: str, format: str, decimal_comma: bool, wide: bool
) -> None:
    """Write a run as a table or an archive."""
    runs.analysed(uid).write(path, format, decimal_comma, wide)


def run_view(runs: OpenRuns, uid: str, controlled: bool) -> dict[str, Any]:
    """A run as the page shows it. It is `controlled` if this service is recording it."""
    return views.run_view(runs.analysed(uid)) | {"controlled": controlled}


def points_view(runs: OpenRuns, uid: str) -> dict[str, Any]:
    """A sweep's finished points as the page shows them."""
    return views.points_view(runs.analysed(uid).findings)


def trace_view(
    runs: OpenRuns,
    uid: str,
    channel: str,
    start: int,
    stop: int,
    since: float | None,
    until: float | None,
    overlay: str | None,
) -> dict[str, Any]:
    """A window of a channel as the page plots it, with that of the run `overlay` laid over it."""
    window = Window(start, stop, since, until)
    other = runs.analysed(overlay) if overlay else None
    return traces.trace_view(runs.summaries, runs.analysed(uid), channel, window, other)


def fit_view(runs: OpenRuns, body: bodies.Fit) -> dict[str, Any]:
    """A fit as the page shows it."""
    return views.fit_view(fit(runs, body).fit)


def _selection(runs: OpenRuns, body: bodies.Fit) -> Selection:
    meters = bodies.meters_of(body.meters)
    repeats = Repeats.of(body.repeats, body.repeats_by)
    if (columns := body.columns) is not None:
        values, units, digits = (
            {name: getattr(column, key) for name, column in columns.items()}
            for key in ("value", "unit", "resolution")
        )
        return Selection(from_arrays(values, units, digits), meters, repeats)
    stored = runs.stored(str(body.run))
    check_size_for_a_fit(stored)
    return runs.analysed(stored).select(meters, repeats)


def check_size_for_a_fit(stored: StoredRun) -> None:
    """Refuse a log that is too long for the service to fit."""
    swept = any(series.point is not None for series in stored.series)
    if not swept and (longest := max(stored.counts.values(), default=0)) > limits.FIT_POINTS:
        raise InputError(
            f"run {stored.id} has {longest} readings in a channel, and the service fits at most "
            f'{limits.FIT_POINTS}. "labacq fit {stored.id}" has no such limit.'
        )
