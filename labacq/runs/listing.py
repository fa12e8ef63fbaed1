"""Each run's main result for a listing. It is worked out once, and then kept in the database."""

from __future__ import annotations

import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from labacq.errors import LabacqError

if TYPE_CHECKING:
    from labacq.runs.run import Run
    from labacq.store.runs import RunInfo, RunPage
    from labacq.store.store import Store

SECONDS, MOST_READINGS = 0.5, 200_000
"""How long `labacq runs` works on results that it does not know yet, and on runs of what size."""
MainResult = tuple[str, str, str]
"""A run's uid and edition, and its main result."""


def main_result(run: Run) -> str:
    """The run's first result and its verdict, in one line. It is empty if there is neither."""
    from labacq.analysis.findings import value_text

    if run.point_rows:
        return f"{len(run.point_rows.numbers)} points"
    findings = run.findings
    results = findings.results.items()
    first = [f"{name} = {value_text(e.value, e.u, e.unit)}" for name, e in results][:1]
    return ", ".join(filter(None, [*first, findings.verdict]))


def missing_results(
    store: Store, runs: Iterable[RunInfo], seconds: float, most_readings: int
) -> list[MainResult]:
    """Work out the unknown results for about `seconds`, of runs with at most `most_readings`."""
    found: list[MainResult] = []
    deadline = None
    for info in runs:
        if not is_due(info, most_readings):
            continue
        from labacq.runs.run import Run

        deadline = deadline or time.monotonic() + seconds
        try:
            stored = store.run(info.uid)
            found.append((stored.uid, stored.edition, main_result(Run(stored))))
        except LabacqError:  # `show` says what is wrong with it
            continue
        if time.monotonic() > deadline:
            break
    return found


def remember_if_long(store: Store, run: Run) -> None:
    """Keep the main result of a run that has been analysed, and is too long for a listing."""
    stored = run.stored
    if stored.count > MOST_READINGS and is_due(stored, stored.count):
        store.remember_results([(stored.uid, stored.edition, main_result(run))])


def is_due(info: RunInfo, most_readings: int) -> bool:
    """Whether a listing should work out the run's main result."""
    ended = info.status != "running" and info.deleted_ns is None
    return ended and info.result is None and info.count <= most_readings


def with_results(store: Store, page: RunPage) -> RunPage:
    """The page with the results that `missing_results` adds, which are kept for the next time."""
    found = missing_results(store, page.runs, SECONDS, MOST_READINGS)
    store.remember_results(found)
    return fill_in(page, {uid: text for uid, _, text in found})


def fill_in(page: RunPage, texts: Mapping[str, str]) -> RunPage:
    """The page with these main results, which are given by uid."""
    runs = tuple(replace(run, result=texts.get(run.uid, run.result)) for run in page.runs)
    return replace(page, runs=runs)
