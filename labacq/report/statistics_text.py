"""`Statistics` in words: a few lines by default, and the tables on request."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from labacq.dataset.digits import first_readings
from labacq.plurals import counted
from labacq.stats.series_mean import last_digit
from labacq.uncertainty.budget import budget_cells, main_rows
from labacq.uncertainty.decisions.advice import advise
from labacq.uncertainty.notation import (
    format_interval,
    format_percent,
    format_quantity,
    format_spread,
    format_uncertain,
    format_value,
    with_decimal_commas,
)
from labacq.uncertainty.tables import ends, text_table, with_gap
from labacq.uncertainty.units import parse_unit

if TYPE_CHECKING:
    from labacq.analysis.statistics import Point, Statistics
    from labacq.stats.histogram import Histogram
    from labacq.stats.pearson import Chi2Test

_BAR = 30
_MOST_POINTS = 12
_SAMPLED = 20  # readings whose digits are looked at


def as_text(found: Statistics, details: bool = False, budget: bool = True) -> str:
    """Paragraphs on the readings, the result with its `budget`, and what was asked about it."""
    if found.chi2_test:
        paragraphs = [_table(*_classes(found.chi2_test)), found.chi2_test.text]
    else:
        paragraphs = [_sweep(found, details) if found.points else "\n".join(_readings(found))]
        paragraphs += _result(found, details, budget)
        paragraphs += _details(found) if details and not found.points else []
    text = "\n\n".join(paragraphs)
    return with_decimal_commas(text, [found.name]) if found.notation.decimal_comma else text


def rows_of(found: Statistics, points: Sequence[int]) -> tuple[list[str], list[list[str]]]:
    """The header and the cells of some of a sweep's points, by position, or of all the classes."""
    return _classes(found.chi2_test) if found.chi2_test else _points(found, points)


def point_count(found: Statistics) -> int:
    """How many points a sweep has."""
    return len({each.point for each in found.points})


def main_figures(found: Statistics) -> Iterator[tuple[str, str]]:
    """The figures of the readings alone that a lab report gives, by name."""
    yield "Lowest and highest", f"{reading(found, found.min)} and {reading(found, found.max)}"
    yield "Median", reading(found, found.shape.median)
    if found.sd > 0:
        yield "Standard deviation s", format_spread(found.sd, found.unit, found.notation)
        yield "s/√n", format_spread(found.shape.standard_error, found.unit, found.notation)
    if found.n_effective < found.n:
        yield "Effective n", format_quantity(float(f"{found.n_effective:.2g}"))


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return textwrap.indent(text_table(header, rows), "  ")


def _readings(found: Statistics) -> Iterator[str]:
    unit, notation = found.unit, found.notation
    low, high = (reading(found, end) for end in (found.min, found.max))
    extent = f"from {low} to {high}" if found.min < found.max else f"of {low}"
    yield f"{found.name}: {counted(found.n, 'reading')} {extent}"
    if found.sd > 0 and not found.weighted_mean:
        spread = [f"s = {format_spread(found.sd, unit, notation)}"]
        spread.append(f"s/√n = {format_spread(found.sd / math.sqrt(found.n), unit, notation)}")
        if found.n_effective < found.n:
            worth = format_quantity(float(f"{found.n_effective:.2g}"))
            spread.append(f"effective n = {worth}")
        yield f"  {'; '.join(spread)}"
    yield from (f"  {limit}" for limit in found.limits)


def reading(found: Statistics, value: float) -> str:
    """A value with the digits that the readings have, but none far below their scatter."""
    first = first_readings(found.channel) if found.channel and not found.points else None
    sampled = [] if first is None else first.value[first.valid][:_SAMPLED].tolist()
    some = [value, found.min, found.max, *sampled]
    place = min(last_digit(each) for each in some if not math.isnan(each))
    place = max(place, found.sd / 1000) if found.sd > 0 else place
    return format_quantity(value, found.unit, resolution=place)


def _result(found: Statistics, details: bool, budget: bool) -> Iterator[str]:
    estimate, name = found.estimate, found.result_name
    if estimate is None:
        return
    yield f"{name} = {estimate.text}\n{' ' * len(name)} = {estimate.expanded_text}"
    if details or (budget and len(estimate.budget) > 1):
        shown = estimate.budget if details else main_rows(estimate.budget)
        rest = len(estimate.budget) - len(shown)
        table = _table(*budget_cells(estimate.budget, shown))
        yield f"{table}\n  and {counted(rest, 'smaller source')}" if rest else table
    if details and (advice := advise(estimate)):
        yield textwrap.indent("\n".join(advice), "  ")
    if found.weighted_mean:
        yield found.weighted_mean.text
    if found.fit and found.fit.test:
        yield found.fit.test.text
    if found.comparison:
        yield f"Against the reference. {found.comparison.text}"
    if found.conformity:
        yield f"Against the tolerance. {found.conformity.text}"


def _sweep(found: Statistics, details: bool) -> str:
    n = point_count(found)
    header, cells = _points(found, ends(n, n if details else _MOST_POINTS))
    table = _table(header, with_gap(cells, n))
    return f"A sweep of {counted(n, 'point')}, with standard uncertainties:\n\n{table}"


def _points(found: Statistics, wanted: Sequence[int]) -> tuple[list[str], list[list[str]]]:
    rows: dict[int, list[Point]] = {}
    for each in found.points:
        rows.setdefault(each.point, []).append(each)
    header = ["Point", *(each.name for each in next(iter(rows.values())))]
    with_scatter = bool(found.name and found.n)
    cells = []
    numbers = list(rows)
    for point in (numbers[i] for i in wanted):
        row = rows[point]
        cells.append([str(point), *(_estimate(each) for each in row)])
        if with_scatter:
            n, sd = row[-1].n, row[-1].sd
            cells[-1] += [str(n), format_spread(sd, found.unit, found.notation) if n > 1 else ""]
    return [*header, "n", "s"] if with_scatter else header, cells


def _estimate(point: Point) -> str:
    e = point.estimate
    if not e.u:
        return format_quantity(e.value, e.unit)
    return format_uncertain(e.value, e.u, e.unit, e.notation)


def _classes(test: Chi2Test) -> tuple[list[str], list[list[str]]]:
    pairs = enumerate(zip(test.counts, test.expected, strict=True), 1)
    rows = [[str(place), str(count), f"{expected:.1f}"] for place, (count, expected) in pairs]
    return ["Class", "Count", "Expected"], rows


def _details(found: Statistics) -> Iterator[str]:
    yield _table(["Of the readings alone", "Value"], list(_figures(found)))
    if found.histogram and found.sd > 0:
        yield _histogram(found, found.histogram)
    if found.allan and found.sd > 0:
        yield textwrap.indent(str(found.allan), "  ")


def _figures(found: Statistics) -> Iterator[list[str]]:
    shape, unit, notation = found.shape, found.unit, found.notation
    step, error = parse_unit(unit).step, shape.standard_error
    yield ["mean", format_value(found.mean, error / 100, unit, notation)]
    yield ["median", reading(found, shape.median)]
    if not found.sd > 0:
        return
    differences = {
        "s": found.sd,
        "s/√n": error,
        "span": shape.span,
        "largest deviation": shape.largest_deviation,
        "FWHM of the Gaussian": found.histogram.fwhm if found.histogram else math.nan,
    }
    for name, value in differences.items():
        yield [name, format_quantity(value, step, 4)]
    level = format_percent(found.coverage, notation)
    yield [
        f"Student's interval, {level}",
        format_interval(shape.student_interval, error, unit, notation),
    ]
    ratios = {
        "skewness": shape.skewness,
        "excess kurtosis": shape.kurtosis,
        "autocorrelation at lag 1": found.autocorrelation,
    }
    for name, value in ratios.items():
        if not math.isnan(value):
            yield [name, format_quantity(value, resolution=0.01)]


def _histogram(found: Statistics, histogram: Histogram) -> str:
    notation, edges = found.notation, histogram.edges
    width, tallest = float(np.diff(edges).min()), int(histogram.counts.max())
    per = (parse_unit(found.unit).step ** -1).symbol
    columns = (edges, edges[1:], histogram.counts, histogram.gaussian, histogram.frequency)
    rows = [
        [
            format_interval((low, high), width, found.unit, notation),
            str(count),
            format_quantity(expected, resolution=0.1),
            format_percent(frequency, notation),
            format_quantity(density, digits=3),
            "█" * math.ceil(_BAR * count / tallest),
        ]
        for density, low, high, count, expected, frequency in zip(
            histogram.density, *columns, strict=False
        )
    ]
    density_title = f"Density ({per})" if per else "Density"
    return _table(["Bin", "Count", "Gaussian", "Frequency", density_title, ""], rows)
