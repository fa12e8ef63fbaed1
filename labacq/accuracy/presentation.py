"""A driver's accuracy table, laid out for people."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from labacq.accuracy.fields import several
from labacq.accuracy.limits import Limit
from labacq.accuracy.rows import band_text
from labacq.accuracy.table import (
    ANY_INTERVAL,
    AccuracyTable,
    Adder,
    FunctionTable,
    Row,
    Span,
    read_table,
)
from labacq.readings.functions import FUNCTION_UNITS
from labacq.uncertainty.notation import format_quantity


@dataclass(frozen=True)
class Section:
    """The limits of one function."""

    title: str
    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    notes: tuple[str, ...]

    def __str__(self) -> str:
        lines = [self.header, *self.rows] if self.rows else []
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        cells = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
        return "\n  ".join([self.title, *cells, *self.notes])


@dataclass(frozen=True)
class TableView:
    """A table with its source and the conditions under which it holds."""

    source: str
    conditions: tuple[str, ...]
    sections: tuple[Section, ...]

    def to_dict(self) -> dict[str, Any]:
        """The table as JSON data."""
        return asdict(self)

    def __str__(self) -> str:
        head = [f"Source: {self.source}", *self.conditions] if self.source else self.conditions
        return "\n\n".join(["\n".join(head), *map(str, self.sections)])


def present_table(definition: Mapping[str, Any]) -> TableView | None:
    """The table of a driver definition, or None if it says nothing about accuracy."""
    table = read_table(definition)
    if table == AccuracyTable({}):
        return None
    sections = (_section(name, table) for name in table.functions)
    return TableView(table.source, tuple(_conditions(table)), tuple(sections))


def _celsius(span: Span) -> str:
    return f"from {span[0]:g} to {span[1]:g} °C"


def _conditions(table: AccuracyTable) -> Iterator[str]:
    if table.conditions:
        yield table.conditions
    if table.temperature:
        narrow = f" (24h: {_celsius(table.temperature_24h)})" if table.temperature_24h else ""
        yield f"The limits hold {_celsius(table.temperature)}{narrow}."
    if table.functions:
        yield f"A bare % or ppm is of the reading. Distribution: {table.distribution}."
    if table.time_base:
        yield f"Time base: ±{table.time_base}."
    elif table.needs_time_base:
        yield "The time base is not known: give its limit, such as 2 ppm, with each measurement."
    if table.reaction_time:
        yield f"Reaction scatter of one timing: {format_quantity(table.reaction_time, 's')}."


def _section(name: str, table: AccuracyTable) -> Section:
    own, unit = table.functions[name], FUNCTION_UNITS[name]
    if own.like:
        extra = own.adders[len(table.functions[own.like].adders) :]
        return Section(name, (), (), (f"As {own.like}.", *(_note(a, unit) for a in extra)))
    cells = [_cells(row, own, unit) for row in own.rows]
    header = tuple(title for title in cells[0] if any(row[title] for row in cells))
    notes = [f"These limits hold {_celsius(own.temperature)}."] if own.temperature else []
    notes += [f"* {text}." for text in dict.fromkeys(row.caution for row in own.rows) if text]
    notes += [_note(adder, unit) for adder in own.adders]
    rows = tuple(tuple(row[title] for title in header) for row in cells)
    return Section(name, header, rows, tuple(notes))


def _cells(row: Row, own: FunctionTable, unit: str) -> dict[str, str]:
    over = " / gate" if row.over_gate else ""
    common = row.limits.get(ANY_INTERVAL)
    limits = {name: row.limits.get(name, common) for name in own.intervals or [ANY_INTERVAL]}
    absent = "not known" if row.unknown else ""
    return {
        "range": _ranges(row.ranges, unit),
        "band": band_text(row.band) if row.band else "",
        **{name: _short(limit, over) or absent for name, limit in limits.items()},
        "per °C outside": _short(row.per_degree),
        "noise (1 σ)": _short(row.noise, over),
        "linearity": _short(row.linearity),
        "note": "*" if row.caution else "",
    }


def _ranges(ranges: Iterable[float], unit: str) -> str:
    return ", ".join(format_quantity(size, unit) for size in ranges)


def _short(limit: Limit | None, ending: str = "") -> str:
    if limit is None or not limit.parts:
        return ""
    return str(limit).replace(" of reading", "").replace(" of range", " range") + ending


def _note(adder: Adder, unit: str) -> str:
    where = ""
    if isinstance(adder.when.get("range"), int | float | list):
        where += f" on {_ranges(several(adder.when['range']), unit)}"
    if isinstance(band := adder.when.get("frequency"), Mapping) and adder.add:
        edges = (f"{edge} {format_quantity(value, 'Hz')}" for edge, value in band.items())
        where += f" ({', '.join(edges)})"
    effect = f"add {_short(adder.add)}" if adder.add else adder.caution or "no limit is given"
    return f"For {adder.reason}{where}: {effect}."
