"""A run as a table with one row for each point of a sweep, or for each moment of a log."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from labacq.analysis.calibration import Calibration
from labacq.analysis.checks import Check
from labacq.analysis.findings import Findings
from labacq.dataset.channel import Channel
from labacq.dataset.dataset import Dataset
from labacq.files.export_rows import ColumnType, ExportTable
from labacq.readings import Block

_ROWS = 2**14
Heading = tuple[str, ColumnType]
Parts = tuple[list[Heading], Iterable[list[Any]], str]
"""The header, the columns of each batch of rows, and what the rows are."""
Batch = tuple[Any, Any]
"""The times of some moments, and a row of numbers for each column."""


def wide_rows(dataset: Dataset, findings: Findings) -> ExportTable:
    """Each quantity has a column for its value and one for its standard uncertainty.

    The results and verdicts of the whole run come last, and are the same in every row.
    """
    if findings.calibration:
        return _of_calibration(findings.calibration)
    header, batches, what = _by_point(dataset, findings) if dataset.swept else _by_moment(dataset)
    whole = list(_of_the_whole(dataset, findings))

    def extended(cells: list[Any]) -> list[Any]:
        count = len(cells[0])
        return cells + [
            [cell] * count if kind == "text" else np.full(count, cell) for (_, kind), cell in whole
        ]

    return ExportTable([*header, *(heading for heading, _ in whole)], map(extended, batches), what)


def _of_calibration(calibration: Calibration) -> ExportTable:
    """Every planned point. Their units differ, so the unit has a column of its own."""
    points = calibration.points
    columns: dict[Heading, Any] = {("point", "count"): np.array([p.number for p in points])}

    def add(name: str, figures: Iterable[float | None]) -> None:
        columns[name, "number"] = np.array([math.nan if x is None else x for x in figures], float)

    for name in ("function", "unit"):
        columns[name, "text"] = [getattr(p, name) for p in points]
    for name in ("range", "nominal", "frequency"):
        add(name, (getattr(p, name) for p in points))
    for name in ("reading", "standard", "error"):
        values = [getattr(p, name) for p in points]
        add(name, (None if x is None else x.value for x in values))
        add(f"u_{name}", (None if x is None else x.u for x in values))
    add("tolerance", (p.tolerance for p in points))
    add("ratio", (p.conformity.tur if p.conformity else None for p in points))
    columns["verdict", "text"] = [p.verdict for p in points]
    return ExportTable(list(columns), [list(columns.values())], "points")


def _of_the_whole(dataset: Dataset, findings: Findings) -> Iterator[tuple[Heading, Any]]:
    for name, estimate in findings.results.items():
        if name in dataset.channels and name not in findings.formulas:
            continue  # the mean of a plain log, which nobody asked for
        headings = _headings(f"mean_{name}" if name in dataset.channels else name, estimate.unit)
        yield from zip(headings, (estimate.value, estimate.u), strict=True)
    for check in findings.checks:
        if check.point is None and check.kind != "true value":
            title = check.name if check.name == check.kind else f"{check.name} {check.kind}"
            yield (title, "text"), check.verdict
            if (ratio := _ratio(check)) is not None:
                yield (f"{check.name} ratio", "number"), ratio
    if findings.verdict:
        yield ("verdict", "text"), findings.verdict


def _ratio(check: Check) -> float | None:
    """The test uncertainty ratio, which only a tolerance with two limits has."""
    return check.detail.tur if check.kind == "tolerance" and check.detail else None


def _headings(name: str, unit: str) -> list[Heading]:
    """The headings of a value and its u, spelt as the table reader and `fit` expect them."""
    suffix = f" ({unit})" if unit else ""
    return [(f"{name}{suffix}", "number"), (f"u_{name}{suffix}", "number")]


def _by_point(dataset: Dataset, findings: Findings) -> Parts:
    numbers = dataset.points + 1
    header: list[Heading] = [("point", "count")]
    cells: list[Any] = [numbers]
    for name, x in dataset.columns(*dataset.names).values.items():
        header += _headings(name, x.unit)
        cells += [x.value, np.broadcast_to(np.asarray(x.u, np.float64), x.shape)]
    judged: dict[Heading, dict[int, Any]] = {}
    for check in findings.checks:
        if check.point is not None and check.kind != "true value":
            title = f"{check.name} {check.kind}"
            judged.setdefault((title, "text"), {})[check.point] = check.verdict
            if (ratio := _ratio(check)) is not None:
                judged.setdefault((f"{check.name} ratio", "number"), {})[check.point] = ratio
    for (title, kind), by_point in judged.items():
        header.append((title, kind))
        own = [by_point.get(n, "" if kind == "text" else math.nan) for n in numbers.tolist()]
        cells.append(own if kind == "text" else np.array(own))
    return header, [cells] if len(numbers) else [], "points"


def _by_moment(dataset: Dataset) -> Parts:
    channels = [channel for channel in dataset.channels.values() if channel.total]
    header: list[Heading] = [("time", "time")]
    for channel in channels:
        header += _headings(channel.name, channel.unit)
    groups: list[list[Channel]] = []
    for channel in channels:
        partners = (g for g in groups if dataset.metadata.paired([g[0].name, channel.name]))
        if group := next(partners, None):
            group.append(channel)
        else:
            groups.append([channel])
    streams = [_moments(group, channels) for group in groups]
    return header, ([times, *table] for times, table in _merged(streams)), "moments"


def _moments(group: Sequence[Channel], channels: Sequence[Channel]) -> Iterator[Batch]:
    """The rounds of channels that were read together, with NaN in the other channels' columns."""
    longest = max(int(channel.used.sizes[0]) for channel in group)
    for done in range(0, longest, _ROWS):
        size = min(_ROWS, longest - done)
        times, table = np.zeros(size, np.int64), np.full((2 * len(channels), size), math.nan)
        for channel in reversed(group):
            start, stop = int(channel.used.start[0]) + done, int(channel.used.stop[0])
            if start < stop:
                block = Block.join(list(channel.read(start, min(start + size, stop))))
                row, filled = 2 * channels.index(channel), slice(len(block))
                table[row, filled] = np.where(block.valid, block.value, math.nan)
                table[row + 1, filled] = channel.u(block, start)
                times[filled] = block.time_ns
        yield times, table


def _merged(streams: Sequence[Iterator[Batch]]) -> Iterator[Batch]:
    """The moments of all the streams in the order of their times, in constant memory."""
    heads = {place: head for place, stream in enumerate(streams) if (head := next(stream, None))}
    while heads:
        # A clock may have been set back, so each stream keeps its own order.
        reached = {place: np.maximum.accumulate(head[0]) for place, head in heads.items()}
        end = min(times[-1] for times in reached.values())
        keys, parts = [], []
        for place, (times, table) in list(heads.items()):
            count = int(np.searchsorted(reached[place], end, "right"))
            keys.append(reached[place][:count])
            parts.append((times[:count], table[:, :count]))
            rest = (times[count:], table[:, count:])
            if head := rest if count < len(times) else next(streams[place], None):
                heads[place] = head
            else:
                del heads[place]
        order = np.argsort(np.concatenate(keys), kind="stable")
        times, table = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
        yield times[order], table[:, order]
