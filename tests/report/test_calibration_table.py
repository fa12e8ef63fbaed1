"""The rounding and the layout of a calibration's table. The expected texts are worked by hand."""

from dataclasses import replace
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

import labacq as lq
from labacq.analysis.calibration import Calibration, CalibrationPoint, Equipment
from labacq.cli.calibration_output import table_lines
from labacq.report import calibration_text
from labacq.report.calibration_table import calibration_table
from labacq.report.phrases import numbered_points


def point(reading, standard, U, tolerance, rule="guarded", unit="V", **details):
    """A point whose U is exactly as given."""
    error = lq.uncertain(reading - standard, U / 2, unit)
    judged = lq.conform(error, -tolerance, tolerance, k=2, rule=rule, in_tolerance=0.8)
    planned = {"function": "dcv", "range": 6.0, "nominal": 5.0, "resolution": 0.001} | details
    return CalibrationPoint(
        number=1,
        unit=unit,
        status="measured",
        reading=lq.uncertain(reading, 0, unit),
        standard=lq.uncertain(standard, U / 2, unit),
        error=error,
        tolerance=tolerance,
        conformity=judged,
        **planned,
    )


def calibration(*points):
    numbered = tuple(replace(each, number=i) for i, each in enumerate(points, 1))
    rule = points[0].conformity.rule
    return Calibration(Equipment("m"), (Equipment("s"),), numbered, "2026-03-01", rule=rule)


def rows(*points):
    table = calibration_table(calibration(*points)).table
    return [dict(zip(table.header, map(str, row), strict=True)) for row in table.rows]


def line(*points):
    return " | ".join(rows(*points)[-1].values())


def test_u_has_two_digits_and_the_reading_the_meters_own():
    assert line(point(5.0123, 5.000124, 0.000584, 0.028061)) == (
        "1 | 5 V | 5.012 | 5.00012 | +0.01218 | 0.00058 | 0.02806 | 48.0 | pass"
    )


@pytest.mark.parametrize(
    ("function", "unit", "range", "title", "nominal"),
    [
        ("dcv", "V", 0.6, "DC voltage, 600 mV range (in mV)", "300 mV"),
        ("dcv", "V", 1000.0, "DC voltage, 1000 V range (in V)", "500 V"),
        ("dci", "A", 6e-4, "DC current, 600 µA range (in µA)", "300 µA"),
        ("res", "ohm", 6e7, "Resistance, 60 MΩ range (in MΩ)", "30 MΩ"),
    ],
)
def test_a_range_has_one_unit(function, unit, range, title, nominal):
    def at(level):
        planned = {
            "function": function,
            "range": range,
            "nominal": level,
            "resolution": range / 6e3,
        }
        return point(level, level, range * 1e-4, range * 1e-2, unit=unit, **planned)

    table = calibration_table(calibration(at(range / 2), at(range / 1000), at(0.0))).table
    assert table.groups == [(0, title)]
    assert table.rows[0][1] == nominal
    assert {row[1].split()[1] for row in table.rows} == {nominal.split()[1]}


@pytest.mark.parametrize(
    ("ratio", "shown"), [(3.97, "3.97"), (3.9996, "3.99"), (4, "4.00"), (12.39, "12.3")]
)
def test_a_ratio_is_never_rounded_up(ratio, shown):
    found = calibration_table(calibration(point(5, 5, 0.007, 0.007 * ratio)))
    assert str(found.table.rows[0][-2]) == shown
    assert bool(found.remarks) == (ratio < 4)


def test_coverage_factors_that_differ_widely_get_a_column():
    usual = point(5, 5, 0.001, 0.03)
    error = lq.uncertain(0, 0.001, "V", dof=2)
    scattered = replace(usual, error=error, conformity=lq.conform(error, -0.03, 0.03))
    assert [row["k"] for row in rows(usual, scattered)] == ["2.00", "4.30"]  # Student's t
    assert "k" not in rows(usual, usual)[0]


def test_an_error_just_outside_gets_the_digit_that_shows_it():
    close = point(5.028, 4.99996, 0.0012, 0.028, "simple")
    assert line(close).endswith("| 5.028 | 4.99996 | +0.02804 | 0.00120 | 0.02800 | 23.3 | fail")
    assert "More digits are given at point 1" in calibration_table(calibration(close)).remarks[0]


def test_a_mean_between_two_digits_is_not_rounded_across_the_limit():
    assert rows(point(5.0284, 5, 0.0012, 0.0282, "simple"))[0]["Reading"] == "5.0284"


@given(
    st.sampled_from(["guarded", "simple", "rss", "pfa=1%"]),
    st.floats(1e-4, 0.05),
    st.sampled_from([-1, 0, 1]),
    st.floats(1e-9, 1e-3),
    st.sampled_from([-1, 1]),
)
def test_the_printed_figures_give_the_verdict(rule, U, bands, distance, side):
    T = 0.0283456
    band = point(5, 5, U, T, rule).conformity.guard_band
    (row,) = rows(point(5 + T + bands * band + side * distance, 5, U, T, rule))
    error, tolerance = abs(Decimal(row["Error"])), Decimal(row["Tolerance"])
    limit = row.get("Limit", tolerance - Decimal(row["U"]) if rule == "guarded" else tolerance)
    assert (limit != "none" and error <= Decimal(limit)) == (row["Verdict"] == "pass")
    assert (error > tolerance) == row["Verdict"].endswith("fail")


@pytest.mark.parametrize("status", ["missing", "skipped", "overload", "invalid"])
def test_a_point_without_a_result_keeps_its_row(status):
    points = point(5, 5, 0.001, 0.03), CalibrationPoint(2, "dcv", 6.0, "V", -5.0, status)
    assert line(*points) == f"2 | -5 V | – | – | – | – | – | – | {status}"
    assert "point 2" in calibration_text.unjudged(calibration(*points))


@pytest.mark.parametrize("rule", ["guarded", "rss"])
@pytest.mark.parametrize("U", [1e-3, 1e-5, 1e-8])
def test_the_terminal_keeps_every_figure_within_80_columns(rule, U):
    close = point(-5 - 4.95 * U, -5, U, 5 * U, rule, resolution=U / 10, nominal=-5.0)
    table = calibration_table(calibration(close)).table
    lines = table_lines(table)
    assert max(map(len, lines)) <= 80
    assert {str(cell) for cell in table.rows[0][2:-1]} <= set(" ".join(lines).split())
    assert lines[-1].endswith(("conditional pass", "cond. pass"))


@pytest.mark.parametrize(
    ("calibrated", "due", "said"),
    [
        ("", "", "date not stated"),
        ("2025-03-01", "2026-03-01", "2025-03-01, due 2026-03-01"),
        ("2025-02-28", "2026-02-28", "2025-02-28, OVERDUE since 2026-02-28"),
        ("2025-03-01", "", "2025-03-01, due date not stated"),
        ("2026-04-01", "2027-04-01", "2026-04-01, which is after this calibration"),
    ],
)
def test_a_standards_calibration_is_stated_plainly(calibrated, due, said):
    standard = Equipment("s", calibrated=calibrated, due=due)
    assert calibration_text.calibrated(standard, "2026-03-01") == said


def test_points_are_named_in_stretches():
    assert numbered_points([1, 3, 4, 5, 8, 9]) == "points 1, 3 to 5, 8 and 9"
