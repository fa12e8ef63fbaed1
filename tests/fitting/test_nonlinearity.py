"""A meter's nonlinearity in fits. The meter has a floor of 6 mV on 10 V, and no gain error."""

import json
import math

import numpy as np
import pytest
from pytest import approx

import labacq as lq
from labacq.readings import Block
from tests.accuracy.meters import meter, volts

LOCAL = 6e-3 / math.sqrt(6)
T = np.linspace(0, 5, 1000)
NOISE = np.random.default_rng(0).normal(0, 1e-7, len(T))
# The slope of cos(π·t/5) from 0 to 5 is −24/(5π²), and that of cos(3π·t/5) is a ninth of it.
WAVE_SLOPE = 24 / (5 * math.pi**2) * math.hypot(1, 1 / 9)
STREAM, SWEEP = 0, np.arange(len(T))


def ramp(series, rate=0.4, run="run-1", **options):
    return meter(accuracy="6 mV", run=run, **options).readings(volts(2 + rate * T + NOISE), series)


def slope_of(y, **options):
    return lq.fit(T, y, **options).parameters["slope"]


@pytest.fixture(scope="module")
def line():
    return lq.fit(T, ramp(SWEEP))


@pytest.mark.parametrize("series", [STREAM, SWEEP])
def test_the_slope_has_the_error_of_a_slow_wave_in_its_budget(series):
    estimate = slope_of(ramp(series)).estimate()
    assert estimate.u == approx(LOCAL * WAVE_SLOPE, rel=0.01)
    assert (estimate.budget[0].source, estimate.warnings) == ("bench meter: nonlinearity", ())


def test_the_wave_spans_only_the_readings_that_are_fitted():
    assert slope_of(ramp(STREAM), x_range=(0, 2.5)).u == approx(2 * LOCAL * WAVE_SLOPE, rel=0.01)


def test_over_less_than_one_step_it_shrinks_in_proportion():
    expected = LOCAL * WAVE_SLOPE * 0.005 / (10 / 64)
    assert slope_of(ramp(STREAM, rate=0.001)).u == approx(expected, rel=0.01)


@pytest.mark.parametrize("series", [STREAM, SWEEP])
def test_a_stated_linearity_caps_it(series):
    expected = 1e-3 / math.sqrt(3) * WAVE_SLOPE
    assert slope_of(ramp(series, linearity="1 mV")).u == approx(expected, rel=0.01)


def test_it_adds_nothing_where_the_local_errors_do_more():
    y = meter(accuracy="6 mV").readings(volts([2.0, 2.001, 2.002]), np.arange(3))
    assert lq.fit([0, 1, 2], y).parameters["slope"].u == approx(LOCAL / math.sqrt(2))


def test_the_middle_of_a_long_sweep_is_no_better_than_one_reading(line):
    assert line.predict(2.5).u == approx(6e-3 / math.sqrt(3), rel=1e-3)


def test_all_that_follows_from_the_fit_has_it(line):
    slope, intercept = line.parameters.values()
    assert (line.predict(4.0) - (4 * slope + intercept)).u < 1e-12
    assert (line.predict(5.0) - line.predict(0.0)).u == approx(5 * slope.u)
    assert line.predict(np.array([0.0, 4.0])).u[1] == approx(line.predict(4.0).u)
    # Within the fit's own errors, the intercept is the middle less 2.5 times the slope.
    expected = -2.5 * slope.u / math.hypot(2.5 * slope.u, 6e-3 / math.sqrt(3))
    assert line.correlations["slope"]["intercept"] == approx(expected, rel=1e-3)
    backwards = line.invert(lq.uncertain(3.6, 1e-9, "V"))
    assert backwards.u == approx(line.predict(4.0).u / 0.4, rel=1e-4)


def test_monte_carlo_and_saving_keep_it():
    slope = lq.fit(T[::50], ramp(STREAM)[::50]).parameters["slope"]
    assert lq.monte_carlo(1 / slope, trials=20_000, seed=1).u == approx((1 / slope).u, rel=0.03)
    assert (lq.Uncertain.from_json(slope.to_json()) - slope).u < 1e-9 * slope.u


def test_saved_readings_fit_as_they_did():
    y = ramp(SWEEP, linearity="1 mV")
    document = json.loads(y.to_json())
    assert slope_of(lq.Uncertain.from_json(json.dumps(document))).u == slope_of(y).u
    del document["nodes"][0]["linearity"]  # as the first release saved them
    released = lq.Uncertain.from_json(json.dumps(document))
    assert slope_of(released).u == approx(LOCAL * WAVE_SLOPE, rel=0.01)


def test_repeating_a_sweep_on_the_same_meter_does_not_average_it_down(line):
    first, second = line.parameters["slope"], slope_of(ramp(SWEEP, run="run-2"))
    assert ((first + second) / 2).u == approx(first.u, rel=0.01)


@pytest.mark.parametrize("series", [STREAM, SWEEP])
def test_the_worst_case_is_that_of_the_worst_meter_within_its_limit(series):
    lever = (T - T.mean()) / np.sum((T - T.mean()) ** 2)
    assert approx(6e-3 * np.abs(lever).sum(), rel=1e-3) == lq.worst_case(slope_of(ramp(series))).U


def test_rescaling_does_not_take_it_away():
    assert slope_of(ramp(SWEEP), rescale=True).u == approx(LOCAL * WAVE_SLOPE, rel=0.01)


@pytest.mark.parametrize("digit", [1e-5, 1e-6])
def test_a_drift_of_25_microvolts_at_7_volts_is_fitted_to_better_than_3_percent(digit):
    shown = np.rint(np.random.default_rng(1).normal(7 + 5e-6 * T, 4e-6) / digit) * digit
    y = meter("keysight-34465a").readings(Block.of(shown, "dcv", "V", 10, digit))
    slope = slope_of(y)
    assert slope.u < 0.03 * 5e-6
    assert slope.value == approx(5e-6, abs=3 * slope.u)


@pytest.mark.slow
def test_jitter_in_the_times_of_a_steep_stream_is_in_the_uncertainty():
    random, t, rows = np.random.default_rng(0), np.linspace(0, 5, 200), []
    model = meter(accuracy="1 uV")
    for _ in range(150):
        y = model.readings(volts(5 * np.exp(-random.normal(t, 0.002))))
        tau = lq.fit(t, y, "exponential").parameters["tau"]
        rows.append((tau.value - 1, tau.u))
    error, u = np.sqrt(np.mean(np.square(rows), axis=0))
    assert 0.85 < u / error < 1.3  # 0.6 if the scatter is taken as equal
