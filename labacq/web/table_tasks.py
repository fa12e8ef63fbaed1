"""The heavy work of the table view and the calculator, with its results as the page shows them."""

import dataclasses
import io
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from labacq.analysis.checks import Check, checks_of
from labacq.analysis.describe import describe_column
from labacq.analysis.statistics_request import StatisticsRequest
from labacq.analysis.table_analysis import FIT, Analysed, TableAnalysis, analyse
from labacq.dataset.channel import Channel
from labacq.dataset.dataset import Dataset
from labacq.dataset.selection import Selection
from labacq.errors import InputError
from labacq.files.choices import AmbiguousTable
from labacq.files.reader import read_table
from labacq.fitting.result import solution_of
from labacq.notices import Notice, distinct, respell
from labacq.report.formats import save_figure
from labacq.runs.amending import grid_of, new_table, save_table, with_table
from labacq.runs.run import Run
from labacq.runs.saved_table import MOST_COLUMNS, MOST_ROWS, SavedTable
from labacq.runs.typed_table import cells_of, dataset_of
from labacq.store.frames import ARCHIVE_MARK
from labacq.store.store import Store
from labacq.uncertainty.methods.monte_carlo import MonteCarlo
from labacq.web import bodies, tasks, views
from labacq.web.open_runs import OpenRuns

_MOST_PLOTTED = 2000
_UNSAVED = "This table could not be saved, so no stored run has these results."
# What the page calls the options that messages name.
_CONTROLS = {
    "accuracy": "“Limit as printed”",
    "driver": "“Meter from the catalogue”",
    "resolution": "“Last digit”",
    "reaction_time": "“Reaction time”",
    "division": "“One division”",
    "periods": "“Periods timed”",
    "function": "“Function”",
    "range": "“Range”",
    "start": "“Starting values”",
    "fix": "“Known values”",
    "x_range": "“Range of x”",
    "ux": "a meter or u for x",
    "uy": "a meter or u for y",
    "in_tolerance": "“Share in tolerance”",
}


def in_page_words(text: str) -> str:
    """A message with its options as the page labels them."""

    def spelt(name: str, value: str | None) -> str:
        if (name, value) == ("uy", "poisson"):
            return "“y is counts”"
        if name not in _CONTROLS:
            return f"--{name.replace('_', '-')} {value or ''}".strip() + " on the command line"
        return _CONTROLS[name] if value is None else f"{_CONTROLS[name]}: {value}"

    return respell(text, spelt)


def read(_: OpenRuns, body: bodies.File) -> dict[str, Any]:
    """A file's `table` of cells, or a `question` about it. With neither, the page imports it."""
    content = body.content()
    if content.startswith(ARCHIVE_MARK):
        return {}
    try:
        table, notices = cells_of(read_table(io.BytesIO(content), body.table_options()))
    except AmbiguousTable as error:
        return {"question": error.to_dict()}
    except InputError as error:
        return {"problem": in_page_words(str(error))}
    return {"table": table and table.model_dump(), **_notices(notices)}


def opened(runs: OpenRuns, uid: str) -> dict[str, Any]:
    """A run's table. If the run was not typed, its readings are under `recorded`."""
    stored = runs.stored(uid)
    table = SavedTable.from_json(stored.table)
    document = stored.to_dict() | {"table": table.model_dump()}
    if table.rows or stored.status == "running":
        return document
    run, grid = Run(stored), grid_of(stored)
    imported, clock = run.metadata.imported is not None, run.metadata.clock
    described = {column.name: column for column in table.columns}
    columns = [described.get(column.name, column) for column in grid.columns]
    infos = [stored.channels.get(column.name) for column in columns]
    return document | {
        "table": table.but(columns=columns).model_dump(),
        "recorded": {
            "numbers": grid.numbers,
            "rows": grid.rows,
            "correctable": grid.correctable,
            "swept": run.raw_dataset.swept,
            "simulated": bool(run.simulated),
            "fit": _own_fit(run),
            "imported": imported,
            "clock": clock and {"name": clock.name, "unit": clock.unit},
            "copyable": grid.correctable and len(columns) <= MOST_COLUMNS,
            "most_rows": MOST_ROWS,
            "meters": [
                None if imported and not (info.definition or info.accuracy) else info.name
                for info in infos
                if info
            ],
        },
    }


def _own_fit(run: Run) -> dict[str, str] | None:
    """The axes and the model of the experiment's first fit, from which an analysis starts."""
    fit = next(iter(run.findings.fits.values()), None) if run.experiment else None
    if fit is None:
        return None
    points = solution_of(fit).points
    return {"x": next(iter(points.predictors)), "y": points.y_name, "model": fit.model}


def outcome(runs: OpenRuns, body: bodies.TableDraft) -> dict[str, Any]:
    """The graph, the results and the verdicts of a table, or why it cannot be read."""
    try:
        dataset, found = _analysed(runs, body)
    except InputError as error:
        return {"problem": in_page_words(str(error))}
    findings, fit = found.findings, found.fit
    shown = {**findings.results, **(fit.parameters if fit else {})}
    notices = [*findings.notices, *(n for each in shown.values() for n in each.notices)]
    if not findings.fits:
        notices += dataset.notices()
    failures = dict(findings.failures)
    if not (shown or failures):
        failures[FIT] = "each row is a point of its own, so there is no one mean. Choose a model"
    dots = None if fit or FIT in findings.failures else _with_most_readings(dataset)
    return {
        "asked": found.asked.model_dump(include={"x", "y", "model"}),
        "names": dataset.names,
        "fit": fit and views.fit_view(fit.fit) | {"parameters": list(fit.parameters)},
        "unmetered": [
            name
            for name, each in (fit.channels if fit else {}).items()
            if not (each.described or each.own_u is not None or each.given is not None)
        ],
        "dots": dots and _readings_plot(dots),
        "results": [
            views.estimate_view(name, each)
            | {"formula": findings.formulas.get(name, ""), "checks": _checks(findings.checks, name)}
            | {"leads": name in (findings.formulas or findings.results)}
            for name, each in shown.items()
        ],
        "failures": {part: in_page_words(why) for part, why in failures.items()},
        **_notices(each for each in distinct(notices) if each.code != "amended"),
    }


def figure(runs: OpenRuns, path: Path, body: bodies.TableDraft) -> None:
    """Write the graph as a report has it."""
    dataset, found = _analysed(runs, body)
    if found.fit:
        save_figure(found.fit.plot(title=body.name), path)
    elif channel := _with_most_readings(dataset):
        statistics = describe_column(Selection(dataset), channel.name, StatisticsRequest())
        save_figure(statistics.plot(title=body.name), path)
    else:
        raise InputError("there is no graph to save")


def unsaved_report(runs: OpenRuns, path: Path, body: bodies.TableDraft) -> None:
    """Write the report of a table that the database does not take, from a scratch database."""
    from labacq.report.writing import write_report

    with (
        tempfile.TemporaryDirectory(dir=path.parent) as folder,
        Store(Path(folder, "scratch.db")) as scratch,
    ):
        if body.run is None:
            stored, number = new_table(scratch, body.table), 0
        else:
            original, archive = runs.stored(body.run), Path(folder, "run.labacq")
            tasks.check_size_for_a_fit(original)
            runs.store.export_archive(original.uid, archive)
            stored = save_table(scratch, scratch.import_archive(archive), body.table)
            number = original.id
        name, note = body.name or stored.name or "Table", f"{stored.note} {_UNSAVED}".strip()
        write_report(Run(dataclasses.replace(stored, id=number, name=name, note=note)), path)


def calculation(runs: OpenRuns, body: bodies.Calc) -> dict[str, Any]:
    """A calculation's results, with the histograms of any Monte Carlo trials."""
    try:
        found = tasks.calc(runs, body)
    except InputError as error:
        return {"problem": in_page_words(str(error))}
    checks = checks_of(found)
    results = []
    for name, each in found.results.items():
        trials = found.methods.get("mc", {}).get(name)
        results.append(
            views.estimate_view(name, each)
            | {"formula": found.formulas.get(name, ""), "checks": _checks(checks, name)}
            | {"remarks": found.advice.get(name, ())}
            | {"trials": _trials(trials) if isinstance(trials, MonteCarlo) else None}
        )
    return {"results": results, **_notices(found.notices)}


def calculation_report(runs: OpenRuns, path: Path, body: bodies.Calc) -> None:
    """Write a calculation's report."""
    from labacq.report.writing import write_report

    write_report(tasks.calc(runs, body), path)


def _analysed(runs: OpenRuns, body: bodies.TableDraft) -> tuple[Dataset, Analysed]:
    table = body.table
    if table.rows or body.run is None:
        dataset = dataset_of(table)
    else:
        stored = with_table(runs.stored(body.run), table.but(analysis=None))
        tasks.check_size_for_a_fit(stored)
        dataset = Run(stored).dataset
    dataset = dataclasses.replace(dataset, name="the table")
    return dataset, analyse(dataset, table.analysis or TableAnalysis())


def _with_most_readings(dataset: Dataset) -> Channel | None:
    logs = [each for each in dataset.measured.values() if not each.swept and each.valid > 1]
    return max(logs, key=lambda each: each.valid, default=None)


def _readings_plot(channel: Channel) -> dict[str, Any] | None:
    block, summary = channel.raw()[0], channel.summary
    if len(block) > _MOST_PLOTTED or summary is None:
        return None
    return {
        "name": channel.name,
        "unit": block.unit,
        "numbers": np.flatnonzero(block.valid) + 1,
        "values": block.value[block.valid],
        "mean": summary.mean,
        "band": [summary.mean - summary.sd, summary.mean + summary.sd],
    }


def _trials(estimate: MonteCarlo) -> dict[str, Any]:
    edges = np.array(estimate.histogram.edges)
    return {
        "text": estimate.text,
        "expanded": estimate.expanded_text,
        "verdict": estimate.verdict,
        "unit": estimate.unit,
        "centres": (edges[:-1] + edges[1:]) / 2,
        "counts": estimate.histogram.counts,
        "interval": estimate.interval,
    }


def _checks(checks: Iterable[Check], name: str) -> list[dict[str, Any]]:
    own = (each for each in checks if each.name == name and each.kind != "fit")
    return [{"passed": each.passed, "text": each.grounds} for each in own]


def _notices(notices: Iterable[Notice]) -> dict[str, list[str]]:
    found = distinct(notices)
    return {
        f"{level}s": [in_page_words(each) for each in found if each.level == level]
        for level in ("warning", "note")
    }
