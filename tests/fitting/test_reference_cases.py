"""Lines from lab courses, the GUM and the literature, with answers computed elsewhere."""

import math

import numpy as np
import pytest
from pytest import approx

from labacq.errors import InputError
from labacq.fitting.fit import fit
from labacq.uncertainty.covariance import correlation, covariance
from labacq.uncertainty.leaves import uncertain

SPRING = (
    np.arange(0, 120, 10),
    [84.3, 89.7, 95.2, 100.8, 106.1, 111.6, 117.2, 122.5, 128.3, 135.4, 140.3, 144.1],
)
NINE = [1, 2, 4, 5, 8, 9, 10, 12, 15], [-0.1, 1.7, 3.3, 4.9, 7.6, 8.4, 9.1, 10.7, 12.3]
TWELVE = (
    np.arange(0, 24, 2),
    [14.79, 33.52, 36.50, 51.88, 63.11, 66.94, 74.58, 92.46, 89.50, 109.29, 117.40, 118.37],
)
CURVED = TWELVE[0], 60 * (1 - np.exp(-TWELVE[0] / 10))
PEARSON = (
    np.array([0.0, 0.9, 1.8, 2.6, 3.3, 4.4, 5.2, 6.1, 6.5, 7.4]),
    np.array([5.9, 5.4, 4.4, 4.6, 3.5, 3.7, 2.8, 2.8, 2.4, 1.5]),
)
YORK_UX = np.array([1000, 1000, 500, 800, 200, 80, 60, 20, 1.8, 1]) ** -0.5
YORK_UY = np.array([1, 1.8, 4, 8, 20, 20, 70, 70, 100, 500]) ** -0.5


def line(result):
    slope, intercept = result.parameters.values()
    return slope.value, slope.u, intercept.value, intercept.u


@pytest.mark.parametrize(
    ("data", "uy", "expected", "reduced", "verdict"),
    [
        (SPRING, 0.5, (0.5548601, 0.00418121, 84.10769, 0.2715105), 1.537888, "agrees"),
        (SPRING, None, (0.5548601, 0.00518519, 84.10769, 0.3367046), math.nan, "untested"),
        (NINE, None, (0.8903409, 0.0468451, -0.0958333, 0.4011575), math.nan, "untested"),
        (
            NINE,
            [0.4] * 4 + [0.6] * 5,
            (0.9108927, 0.0380344, -0.2594503, 0.2722846),
            11.04248 / 7,
            "agrees",
        ),
        (TWELVE, 1, (4.698636, 0.0418121, 20.67667, 0.543021), 22.7075, "rejected"),
        (TWELVE, 5, (4.698636, 0.2090605, 20.67667, 2.715105), 0.908300, "agrees"),
        (TWELVE, 20, (4.698636, 0.836242, 20.67667, 10.86042), 0.0567687, "overestimated"),
        (TWELVE, "10 %", (5.107925, 0.2367476, 16.37747, 1.317806), 0.930308, "agrees"),
        (CURVED, 5, (2.294720, 0.2090605, 9.677102, 2.715105), 1.07658, "structure"),
    ],
)
def test_textbook_lines(data, uy, expected, reduced, verdict):
    result = fit(*data, uy=uy)
    assert line(result) == approx(expected, rel=2e-6)
    assert result.reduced_chi2 == approx(reduced, rel=5e-6, nan_ok=True)
    assert result.verdict.code == verdict


def test_further_figures_of_the_textbook_lines():
    spring = fit(*SPRING, uy=0.5)
    assert (spring.chi2, spring.p_value, spring.r) == approx((15.37888, 0.118847, 0.9995636), 5e-6)
    assert spring.bars_crossed == 9 / 12
    assert fit(*SPRING).scatter == approx(0.620058, rel=1e-6)
    assert "No χ² verdict is possible" in fit(*SPRING).verdict.text
    assert fit(*NINE).scatter == approx(0.621471, rel=1e-6)
    nine = fit(*NINE, uy=[0.4] * 4 + [0.6] * 5)
    assert covariance(*nine.parameters.values()) == approx(-0.00836969, rel=1e-6)
    assert nine.p_value == approx(0.136777, rel=5e-6)
    curved = fit(*CURVED, uy=5)
    assert curved.verdict.rejected
    assert "Durbin-Watson 0.358" in curved.verdict.text


@pytest.mark.parametrize(
    ("distance", "expected"),
    [
        ("horizontal", (0.9075941, -0.2223569)),
        ("perpendicular", (0.8980065, -0.1520478)),
        ("absolute", (0.9, -0.1)),
    ],
)
def test_other_distances(distance, expected):
    assert line(fit(*NINE, distance=distance))[::2] == approx(expected, rel=1e-6)


def test_least_absolute_distances_sum():
    assert np.abs(fit(*NINE, distance="absolute").residuals).sum() == approx(3.8)


def test_no_line_crosses_the_springs_limits():
    crossing = fit(*SPRING, uy=0.5, limits=True).crossing
    assert not crossing.possible
    assert 0.5 * crossing.factor == approx(1.09)
    assert fit(*SPRING, uy=1.091, limits=True).crossing.possible


def test_gum_h3_thermometer():
    t = [21.521, 22.012, 22.512, 23.003, 23.507, 23.999, 24.513, 25.002, 25.503, 26.010, 26.511]
    b = [-0.171, -0.169, -0.166, -0.159, -0.164, -0.165, -0.156, -0.157, -0.159, -0.161, -0.160]
    result = fit(t, b, "y1 + y2*(x - 20)")
    y1, y2 = result.parameters.values()
    expected = (-0.1712038, 0.00287760, 0.00218270, 0.000667939)
    assert (y1.value, y1.u, y2.value, y2.u) == approx(expected, rel=1e-5)
    assert (correlation(y1, y2), result.scatter) == approx((-0.930430, 0.00349756), rel=1e-5)
    for at_30 in (result.predict(30), y1 + 10 * y2, fit(t, b).predict(30)):
        assert (at_30.value, at_30.u, at_30.dof) == approx((-0.1493768, 0.00413860, 9), rel=1e-5)


@pytest.mark.parametrize("method", ["odr", "effective-variance"])
@pytest.mark.parametrize(
    "model", ["line", "slope*x + intercept", lambda x, slope, c: slope * x + c]
)
def test_pearson_york(model, method):
    result = fit(*PEARSON, model, ux=YORK_UX, uy=YORK_UY, method=method)
    slope, intercept = result.parameters.values()
    assert (slope.value, intercept.value) == approx((-0.4805334074, 5.479910224), abs=1e-6)
    assert result.chi2 == approx(11.866353, abs=1e-5)
    spread = (intercept.u, slope.u, covariance(slope, intercept))
    assert spread == approx((0.294971, 0.0579850, -0.0164725), rel=1e-4)


@pytest.mark.parametrize("r", [None, 0.7, np.linspace(-0.9, 0.9, 10)])
def test_swapping_x_and_y_gives_the_same_line(r):
    forward = fit(*PEARSON, ux=YORK_UX, uy=YORK_UY, correlation=r)
    backward = fit(*PEARSON[::-1], ux=YORK_UY, uy=YORK_UX, correlation=r)
    slope, inverse = forward.parameters["slope"], 1 / backward.parameters["slope"]
    assert (slope.value, slope.u, forward.chi2) == approx((inverse.value, inverse.u, backward.chi2))


@pytest.mark.parametrize("y", [[0, 1, 2], [5, -40, 3], [0, 0, 0]])
def test_given_uncertainties_are_not_rescaled(y):
    assert line(fit([0, 1, 2], y, uy=1))[1::2] == approx((0.707107, 0.912871), rel=1e-6)


def test_rescaling_on_request_gives_what_the_residuals_say():
    result = fit(*SPRING, uy=0.5, rescale=True)
    assert line(result) == approx((0.5548601, 0.00518519, 84.10769, 0.3367046), rel=2e-6)
    assert result.parameters["slope"].dof == approx(10)
    assert result.chi2 == approx(15.37888)
    assert "rescaled by 1.24" in str(result)


def test_parabola_through_two_points():
    with pytest.raises(InputError, match="too few points: 2 cannot determine c0, c1, c2"):
        fit([1, 2], [1, 4], "polynomial 2", uy=0.1)


def test_through_the_origin():
    slope = fit([1, 2, 3], [2.1, 3.9, 6.0], "proportional", uy=0.1).parameters["slope"]
    assert (slope.value, slope.u) == approx((1.99286, 0.02673), abs=5e-6)


@pytest.mark.parametrize("model", ["line", "proportional", "slope*x^1"])
@pytest.mark.parametrize("where", ["y", "plain y", "x"])
def test_a_shared_gain_does_not_shrink_the_slope(model, where):
    """Peelle's puzzle: a covariance from the measured values would give about 1.8."""
    exact = np.linspace(1, 10, 1000)
    noise, gain = np.random.default_rng(1).normal(0, 0.1, 1000), uncertain(1, 0.01)
    if where == "y":
        result = fit(exact, uncertain(2 * exact + noise, 0.1) * gain, model)
    elif where == "plain y":
        result = fit(exact, (2 * exact + noise) * gain, model, uy=0.1)
    else:
        result = fit(uncertain(exact + noise / 2, 0.05) * gain, 2 * exact, model, uy=0.01)
    slope = result.parameters["slope"]
    assert slope.value == approx(2, abs=0.003)
    assert slope.u == approx(0.020, abs=0.0002)
    assert result.chi2 == approx(noise @ noise / 0.01, rel=0.015)
