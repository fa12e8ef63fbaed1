"""A calibration's points as the one table of the terminal, the page and the certificate."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, NamedTuple

from labacq.report.calibration_text import coverage_factors
from labacq.report.document import Cell, Row, Table
from labacq.report.phrases import function_name, numbered_points
from labacq.report.sections.verdicts import verdict_cell
from labacq.uncertainty.decisions.rules import LEAST_RATIO, is_low, ratio_text
from labacq.uncertainty.notation import column_unit, format_in_column, last_place, rounded_at

if TYPE_CHECKING:
    from labacq.analysis.calibration import Calibration, CalibrationPoint
    from labacq.uncertainty.decisions.conformity import Conformity

_ABSENT = "–"
_ALIKE = 1.25  # coverage factors that differ by more get a column
_MOST_EXTRA_DIGITS = 15  # a float has no more


@dataclass(frozen=True)
class CalibrationTable:
    """The `table`, and the `remarks` on particular points that belong with it."""

    table: Table
    remarks: tuple[str, ...]


class _Figures(NamedTuple):
    """A judged point's rounded figures. `limit` is the largest error that passes, if any does."""

    reading: Decimal
    standard: Decimal
    error: Decimal
    U: Decimal
    tolerance: Decimal
    limit: Decimal | None
    lengthened: bool


def calibration_table(calibration: Calibration) -> CalibrationTable:
    """Every planned point in its order, under the title of its function and range."""
    points = calibration.points
    # Under the other rules a reader can see the acceptance limit from the tolerance and U.
    with_limit = calibration.rule not in ("guarded", "simple")
    limit = ["Limit"] if with_limit else []
    factors = coverage_factors(calibration)
    with_k = bool(factors) and max(factors.values()) > _ALIKE * min(factors.values())
    expanded = ["U", "k"] if with_k else ["U"]
    header = ["No.", "Nominal", "Reading", "Standard", "Error", *expanded, "Tolerance"]
    header += [*limit, "Ratio"]
    rows: list[Row] = []
    groups, lengthened, coarse = [], [], []
    for _, alike in itertools.groupby(points, _setting):
        own = list(alike)
        power, symbol = _unit(own[0], points)
        groups.append((len(rows), _title(own[0], power, symbol, len(calibration.standards) > 1)))
        for point in own:
            cells: list[str | Cell] = [str(point.number), _quantity(point.nominal, power, symbol)]
            if judged := point.conformity:
                figures = _figures(point, judged)
                ratio = _ratio(judged.tur)
                cells += [*_texts(figures, power, with_limit), ratio]
                if with_k:
                    k = factors.get(point.number)
                    cells.insert(header.index("k"), f"{k:.2f}" if k else _ABSENT)
                if figures.lengthened:
                    lengthened.append(point.number)
                if ratio.tone != "plain":
                    coarse.append(point.number)
            else:
                cells += [_ABSENT] * (len(header) - len(cells))
            rows.append([*cells, verdict_cell(point.verdict)])
    remarks = []
    if stated := [point.number for point in points if point.stated_tolerance]:
        remarks.append(
            f"The tolerance at {numbered_points(stated)} is the procedure's own, and not the "
            "meter's specification."
        )
    if once := [point.number for point in points if point.n == 1]:
        remarks.append(
            f"The meter was read once at {numbered_points(once)}, so U holds none of its scatter."
        )
    if coarse:
        remarks.append(f"The ratio is below {LEAST_RATIO} at {numbered_points(coarse)}.")
    if lengthened:
        remarks.append(
            f"More digits are given at {numbered_points(lengthened)}, where rounding would hide "
            "on which side of a limit the error lies."
        )
    table = Table([*header, "Verdict"], rows, "r" * len(header) + "l", groups)
    return CalibrationTable(table, tuple(remarks))


def _range(point: CalibrationPoint) -> float:
    """The range, or 0 for a function that has none."""
    return point.range if point.range and math.isfinite(point.range) else 0.0


def _setting(point: CalibrationPoint) -> tuple[object, ...]:
    return point.function, _range(point), point.frequency, point.standard_name


def _unit(point: CalibrationPoint, points: Sequence[CalibrationPoint]) -> tuple[int, str]:
    size = _range(point) or max(abs(p.nominal) for p in points if p.function == point.function)
    if point.unit == "V" and size < 1e4:  # meters show 1000 V, not 1 kV
        size = min(size, 1)
    return column_unit(size, point.unit)


def _quantity(value: float, power: int, symbol: str) -> str:
    return f"{format_in_column(Decimal(f'{value:.12g}').normalize(), power)} {symbol}".rstrip()


def _title(point: CalibrationPoint, power: int, symbol: str, name_standard: bool) -> str:
    name = function_name(point.function) or "reading"
    words = [name[0].upper() + name[1:]]
    if _range(point):
        words.append(f"{_quantity(point.range, power, symbol)} range")
    if point.frequency:
        words.append(f"at {_quantity(point.frequency, *column_unit(point.frequency, 'Hz'))}")
    if name_standard and point.standard_name:
        words.append(f"against {point.standard_name}")
    return ", ".join(words) + (f" (in {symbol})" if symbol else "")


def _figures(point: CalibrationPoint, judged: Conformity) -> _Figures:
    """The figures rounded to U's second digit, or further if they would contradict the verdict."""
    assert point.reading is not None
    assert point.standard is not None
    assert point.error is not None
    reading, standard, error = point.reading.value, point.standard.value, point.error.value
    usual = last_place(judged.U or judged.upper / 100, 2)

    def at(place: int, digit: int) -> _Figures:
        return _Figures(
            reading=rounded_at(reading, digit),
            standard=rounded_at(standard, place),
            error=rounded_at(error, place),
            U=rounded_at(judged.U, place),
            tolerance=rounded_at(judged.upper, min(place, last_place(judged.upper, 2))),
            limit=rounded_at(judged.acceptance[1], place) if judged.acceptance else None,
            lengthened=(place, digit) != (usual, displayed),
        )

    step = point.resolution
    displayed = last_place(step, 6) + 5 if step and math.isfinite(step) else usual
    for place in range(usual, usual - _MOST_EXTRA_DIGITS, -1):
        # The reading is a mean, so its own rounding can mislead one who subtracts the standard.
        for digit in range(displayed, min(place, displayed) - 1, -1):
            shown = at(place, digit)
            errors = shown.error, shown.reading - shown.standard
            if all(_apparent_verdict(each, shown, judged) == judged.verdict for each in errors):
                return shown
    return at(usual, displayed)


def _apparent_verdict(error: Decimal, shown: _Figures, judged: Conformity) -> str:
    """The verdict that a reader would reach from the printed figures."""
    if judged.rule == "simple":
        band = Decimal(0)
    elif judged.rule == "guarded" or shown.limit is None:
        band = shown.U
    else:
        band = shown.tolerance - shown.limit
    if abs(error) <= shown.tolerance:
        return "pass" if abs(error) <= shown.tolerance - band else "conditional pass"
    return "conditional fail" if abs(error) <= shown.tolerance + band else "fail"


def _texts(figures: _Figures, power: int, with_limit: bool) -> list[str]:
    reading, standard, error, U, tolerance = (
        format_in_column(each, power)
        for each in (figures.reading, figures.standard, figures.error, figures.U, figures.tolerance)
    )
    texts = [reading, standard, f"+{error}" if figures.error > 0 else error, U, tolerance]
    if with_limit:
        texts.append("none" if figures.limit is None else format_in_column(figures.limit, power))
    return texts


def _ratio(ratio: float | None) -> Cell:
    """The ratio rounded down, so that one below 4 never reads as 4."""
    if ratio is None:
        return Cell(_ABSENT)
    low = is_low(ratio)
    return Cell(ratio_text(ratio), strong=low, tone="doubtful" if low else "plain")
