"""Fits of simulated meters' readings. `pytest -s` prints the figures of the sweeps."""

import numpy as np
import pytest
from pytest import approx

from labacq.accuracy.model import ErrorModel
from labacq.fitting.fit import fit
from labacq.readings import Block
from labacq.uncertainty.estimate import coverage_factor
from labacq.uncertainty.leaves import uncertain
from tests.fitting.meters import readings

VOLTMETER, AMMETER = "keysight-34401a", "keithley-2000"
OHMS = 254.3
VOLTS = np.linspace(0.25, 6, 12)  # both meters change range
SECONDS = np.linspace(0, 30, 2000)


def sweep(seed, volts=VOLTS, law=lambda volts: volts / OHMS):
    current = readings(AMMETER, "dci", law(volts), seed, name="ammeter")
    return current, readings(VOLTMETER, "dcv", volts, seed, name="voltmeter")


@pytest.mark.slow
def test_sweeps_across_a_range_change():
    rows = []
    for seed in range(200):
        result = fit(*sweep(seed))
        slope = result.parameters["slope"]
        expanded = slope.u * coverage_factor(0.95, slope.dof)
        rows.append(
            (slope.value - OHMS, slope.u, expanded, result.verdict.rejected, result.p_value)
        )
    error, u, expanded, rejected, p_value = np.array(rows).T
    bias = error.mean() / error.std() * np.sqrt(len(error))
    covered, ratio = np.mean(np.abs(error) <= expanded), np.sqrt(np.mean(u**2) / np.mean(error**2))
    print(
        f"bias {bias:.1f} standard errors, covered {covered:.1%}, u / rms error {ratio:.2f}, "
        f"rejected {rejected.mean():.1%}, p < 0.05 in {np.mean(p_value < 0.05):.1%}"
    )
    assert abs(bias) < 3
    assert covered >= 0.94
    assert ratio < 1.6
    assert rejected.mean() <= 0.07
    assert np.mean(p_value < 0.05) <= 0.07


def test_the_budget_names_both_meters_and_their_ranges():
    slope = fit(*sweep(1)).parameters["slope"]
    assert slope.unit == "ohm"
    assert set(slope.budget().by_instrument()) == {"ammeter", "voltmeter"}
    sources = {row.source for row in slope.budget()}
    assert {"ammeter: gain (10 mA range)", "ammeter: gain (100 mA range)"} <= sources


def test_a_wrong_law_is_still_caught():
    def heated(volts):
        return volts / (OHMS * (1 + 0.001 * volts**2))

    assert all(fit(*sweep(seed, law=heated)).verdict.rejected for seed in range(10))


@pytest.mark.slow
def test_meters_are_not_blamed_for_smooth_errors_within_their_limits():
    results = [fit(*sweep(seed, np.linspace(0.05, 11, 60))) for seed in range(60)]
    assert sum("residuals curve" in each.verdict.text for each in results) > 10
    assert sum(each.verdict.rejected for each in results) <= 4
    assert "overestimated" not in {each.verdict.code for each in results}
    assert any("well within the instruments' limits" in each.verdict.text for each in results)


@pytest.mark.parametrize("model", ["line", "proportional"])
def test_points_near_zero_do_not_calibrate_the_meter(model):
    """A gain error of up to 1 % looks just like another slope, however many points there are."""
    x = np.linspace(0, 10, 500)
    meter = ErrorModel.of_options("1 % + 5 mV")
    y = meter.readings(Block.of(x, "dcv", "V"), np.arange(len(x)))
    assert fit(x, y, model).parameters["slope"].u == approx(0.01 / np.sqrt(3), rel=0.1)


def test_a_stream_has_scatter_from_the_residuals_and_calibration_from_the_meter():
    noise = np.random.default_rng(0).normal(0, 2e-3, len(SECONDS))
    y = readings(VOLTMETER, "dcv", 2 + 0.2 * SECONDS + noise, 1, stream=True, name="voltmeter")
    result = fit(SECONDS, y)
    budget = {row.source: row.u for row in result.parameters["slope"].budget()}
    lever = np.linalg.norm(SECONDS - SECONDS.mean())
    assert budget["scatter about the fit"] == approx(noise.std() / lever, rel=0.01)
    assert budget["voltmeter: gain (10 V range)"] == approx(0.2 * 35e-6 / np.sqrt(3), rel=0.05)
    assert result.verdict.code == "untested"
    assert not result.warnings


@pytest.mark.slow
@pytest.mark.parametrize("model", ["exponential", "exponential+offset"])
def test_intervals_from_a_stream_across_a_range_change_hold_the_truth(model):
    hits = 0
    for seed in range(40):
        t = SECONDS[::4]
        result = fit(t, readings(VOLTMETER, "dcv", 5 * np.exp(-t / 10), seed, stream=True), model)
        tau = result.parameters["tau"]
        hits += abs(tau.value - 10) < tau.u * coverage_factor(0.95, tau.dof)
        assert "wrong" not in result.verdict.text
    assert hits >= 36


def test_wandering_noise_in_a_stream_widens_the_scatter():
    hits = 0
    for seed in range(40):
        white = np.random.default_rng(seed).normal(0, 0.01, 539)
        slow = np.convolve(white, np.ones(40) / 40, "valid")
        t = SECONDS[::4]
        result = fit(t, readings(VOLTMETER, "dcv", 2 + 0.2 * t + slow, seed, stream=True))
        slope = result.parameters["slope"]
        hits += abs(slope.value - 0.2) < slope.u * coverage_factor(0.95, slope.dof)
        assert "widened" in str(result)
    assert hits >= 34  # without the widening, about 10


def test_a_sweep_over_whole_ranges_is_not_warned():
    assert not fit(*sweep(0)).warnings


def test_a_linearised_law_keeps_the_meters_errors():
    t = np.linspace(0, 10, 15)
    volts = readings(VOLTMETER, "dcv", 9 * np.exp(-t / 8), 2)
    rate = fit(t, np.log(volts / uncertain(1, 0, "V"))).parameters["slope"]
    tau = fit(t, volts, "exponential").parameters["tau"]
    assert ((-1 / rate).value, (-1 / rate).u) == approx((tau.value, tau.u), rel=1e-3)
    assert (-1 / rate - tau).u < 0.01 * tau.u
