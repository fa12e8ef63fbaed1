"""A meter's drift from several calibrations."""

from dataclasses import replace

import numpy as np
import pytest

from labacq.analysis.calibration_history import expanded, history_of
from tests.analysis.calibrated_meters import (
    STANDARD_FLOOR,
    STANDARD_GAIN,
    TrueMeter,
    calibrate,
    true_standard,
)

U_STANDARD = (STANDARD_GAIN * 5 + STANDARD_FLOOR) / np.sqrt(3)  # at 5 V


def history(gains, years, **stated):
    runs = [
        calibrate(TrueMeter(gain, digit=1e-6), [5], years=year, run=number, **stated)
        for number, (gain, year) in enumerate(zip(gains, years, strict=True), 1)
    ]
    return history_of("DMM-7", runs)


def codes(result):
    return {notice.code for notice in result.notices}


@pytest.mark.slow
@pytest.mark.parametrize("standard_is", ["drifting", "recalibrated", "recalibrated on a date"])
@pytest.mark.parametrize("years", [(0, 1), (0, 0.4, 1.1, 2)])
def test_the_interval_holds_a_known_drift(standard_is, years):
    rng, scores = np.random.default_rng(len(years)), []
    for _ in range(40):
        meter, rate = TrueMeter.drawn(rng, "mixed"), rng.uniform(-5e-4, 5e-4)
        first, last = true_standard(rng), true_standard(rng)
        runs = []
        for number, year in enumerate(years):
            # From anywhere within its limit to anywhere else, steadily or in steps.
            gain = first.gain + (last.gain - first.gain) * year / years[-1]
            standard = (
                replace(first, gain=gain) if standard_is == "drifting" else true_standard(rng)
            )
            dated = {"calibrated": f"202{number}-01-01"} if "date" in standard_is else {}
            aged = replace(meter, gain=meter.gain + rate * year)
            runs.append(calibrate(aged, [5], standard=standard, rng=rng, years=year, **dated))
        drift = history_of("DMM-7", runs).points[0].drift
        scores.append((drift.value - 5 * rate) / expanded(drift))
    assert np.mean(np.abs(scores) <= 1) >= 0.95
    assert np.std(scores) > 0.15  # it would be 0.51 for an interval that is just wide enough


def test_the_drift_is_the_change_of_the_error_in_a_year():
    (point,) = history([0, 1e-3], [0, 2]).points
    assert (point.drift.value, point.drift.unit) == (pytest.approx(2.5e-3, rel=2e-3), "V")
    assert point.years == pytest.approx(2)


def test_many_calibrations_do_not_average_the_standards_drift_down():
    found = history([0] * 8, np.arange(8) / 2, calibrated="2024-01-01")
    assert U_STANDARD < found.points[0].drift.u < 1.05 * U_STANDARD


def test_a_standard_cancels_only_where_it_is_known_not_to_have_been_recalibrated():
    month = [0, 1 / 12]
    dated = history([0, 0], month, calibrated="2024-01-01").points[0].drift.u
    undated = history([0, 0], month).points[0].drift.u
    assert undated > 12 * np.sqrt(2) * U_STANDARD * 0.99
    assert dated < undated / 3


@pytest.mark.parametrize("years", [[0], [0, 1e-4]])
def test_one_day_gives_errors_and_no_drift(years):
    found = history([0] * len(years), years)
    assert (len(found.points[0].errors), found.points[0].drift) == (len(years), None)
    assert "no-drift" in codes(found) and not found.warnings
    assert found.to_dict()["points"][0]["drift_per_year"] is None


def test_of_one_day_only_the_last_counts():
    found = history([0.01, 0, 1e-3], [0, 1e-4, 1])
    assert found.points[0].drift.value == pytest.approx(5e-3, rel=2e-3)
    assert "same-day" in codes(found)


def test_a_step_widens_the_interval_and_warns():
    found = history([0, 2e-3, 4e-3, 0], [0, 1, 2, 3])
    assert "unsteady-drift" in {each.code for each in found.warnings}
    assert found.points[0].drift.u > 4e-3


def test_points_of_differing_procedures_are_matched_by_level():
    meter = TrueMeter()
    runs = [calibrate(meter, [5, 1], years=1, run=2), calibrate(meter, [3, 5], run=1)]
    found = history_of("DMM-7", runs)
    assert {p.nominal: ([e.run for e in p.errors], bool(p.drift)) for p in found.points} == {
        3: ([1], False),
        5: ([1, 2], True),
        1: ([2], False),
    }
    (axes,) = found.plot().axes
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["3 V", "5 V", "1 V"]
