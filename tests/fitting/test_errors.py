"""Errors in x, correlated errors and shared errors, against brute force."""

import tracemalloc

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import least_squares

from labacq.fitting.fit import fit
from labacq.uncertainty.covariance import correlation
from labacq.uncertainty.leaves import correlated, uncertain

RANDOM = np.random.default_rng(3)
TRUE_X = np.linspace(0.5, 8, 15)
X = TRUE_X + RANDOM.normal(0, 0.15, 15)
Y = 5 * np.exp(-TRUE_X / 3) + RANDOM.normal(0, 0.05, 15)
LINE = 2 * TRUE_X + 1 + RANDOM.normal(0, 0.2, 15)
TIGHT = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "jac": "3-point"}


def figures(result):
    found = result.parameters.values()
    return [*(p.value for p in found), *(p.u for p in found), result.chi2]


def minimum(residuals, start):
    found = least_squares(residuals, start, **TIGHT)
    u = np.sqrt(np.diag(np.linalg.inv(found.jac.T @ found.jac)))
    return [*found.x[:2], *u[:2], 2 * found.cost]


def generalised(matrix, y=LINE):
    """The textbook's line with a full covariance matrix."""
    design, weights = np.array([X, X**0]).T, np.linalg.inv(matrix)
    covariance = np.linalg.inv(design.T @ weights @ design)
    line = covariance @ design.T @ weights @ y
    residuals = y - design @ line
    return [*line, *np.sqrt(np.diag(covariance)), residuals @ weights @ residuals]


@pytest.mark.parametrize("r", [0.0, 0.6, -0.8])
def test_orthogonal_distances_match_a_fit_with_every_x_as_a_parameter(r):
    def residuals(p):
        dx, dy = (X - p[2:]) / 0.15, (Y - p[0] * np.exp(-p[2:] / p[1])) / 0.05
        return np.concatenate([dx, (dy - r * dx) / np.sqrt(1 - r * r)])

    result = fit(X, Y, "exponential", ux=0.15, uy=0.05, correlation=r or None)
    assert figures(result) == approx(minimum(residuals, [5, 3, *X]), rel=2e-6)


@pytest.mark.parametrize("r", [0.0, 0.6])
def test_effective_variance_matches_its_definition(r):
    def residuals(p):
        curve = p[0] * np.exp(-X / p[1])
        slope = -curve / p[1]
        return (Y - curve) / np.sqrt(0.05**2 + (slope * 0.15) ** 2 - 2 * r * slope * 0.15 * 0.05)

    result = fit(X, Y, "exponential", ux=0.15, uy=0.05, correlation=r, method="effective-variance")
    assert figures(result) == approx(minimum(residuals, [5, 3]), rel=1e-6)


def test_errors_in_x_alone_on_a_curve():
    y = 5 * np.exp(-TRUE_X / 3)
    expected = minimum(lambda p: (X - p[1] * np.log(p[0] / y)) / 0.15, [5, 3])
    assert figures(fit(X, y, "exponential", ux=0.15)) == approx(expected, rel=2e-6)


def test_large_errors_in_x_across_a_peak():
    random, true = np.random.default_rng(5), np.linspace(-3, 3, 40)
    x, y = true + random.normal(0, 0.1, 40), np.exp(-(true**2) / 2) + random.normal(0, 0.005, 40)
    for gain in (1.0, uncertain(1, 0.01)):
        result = fit(x, y * gain, "gaussian", ux=0.1, uy=0.005)
        for parameter, truth in zip(result.parameters.values(), (1, 0, 1), strict=True):
            assert abs(parameter.value - truth) < 3 * parameter.u < 0.1
        assert not result.verdict.rejected


def test_errors_in_one_of_several_predictors():
    other = np.cos(X)

    def residuals(p):
        return (LINE - p[0] * X - p[1] * other) / np.hypot(0.2, p[0] * 0.15)

    result = fit({"p": X, "q": other}, LINE, "a*p + b*q", ux={"p": 0.15}, uy=0.2)
    assert figures(result) == approx(minimum(residuals, [2, 0]), rel=2e-6)


def test_a_covariance_matrix_given_either_way():
    matrix = 0.04 * 0.7 ** np.abs(np.subtract.outer(range(15), range(15)))
    assert figures(fit(X, LINE, uy=matrix)) == approx(generalised(matrix))
    assert figures(fit(X, correlated(LINE, matrix))) == approx(generalised(matrix))
    assert figures(fit(X, LINE, uy=np.diag(X))) == approx(generalised(np.diag(X)))
    slope, _, u, _, chi2 = generalised(matrix)
    rescaled = fit(X, LINE, uy=matrix, rescale=True).parameters["slope"]
    assert (rescaled.value, rescaled.u) == approx((slope, u * np.sqrt(chi2 / 13)))


def test_an_offset_on_half_the_points_is_fitted_as_the_full_matrix_would():
    upper = np.arange(15) > 7
    y = LINE + 3.0 * upper
    expected = generalised(0.04 * np.eye(15) + 4 * np.outer(upper, upper), y)
    step = uncertain(0, 2.0, label="step")
    assert figures(fit(X, uncertain(y, 0.2) + step * upper)) == approx(expected)
    listed = [uncertain(value, 0.2) + step * float(up) for value, up in zip(y, upper, strict=True)]
    assert figures(fit(X, listed)) == approx(expected)


def test_shared_errors_widen_the_parameters_and_leave_chi2_alone():
    alone = fit(X, LINE, ux=0.15, uy=0.2)
    x = uncertain(X, 0.15) * uncertain(1, 0.03, label="ruler")
    y = uncertain(LINE, 0.2) * uncertain(1, 0.04, label="gain") + uncertain(0, 5, label="zero")
    result = fit(x, y)
    slope, plain = result.parameters["slope"], alone.parameters["slope"]
    assert (slope.value, result.chi2) == approx((plain.value, alone.chi2), rel=1e-6)
    budget = {row.source: row.u for row in slope.budget()}
    assert (budget["ruler"], budget["gain"]) == approx(
        (0.03 * slope.value, 0.04 * slope.value), 0.01
    )
    assert budget["zero"] == approx(0, abs=1e-9)


def test_a_gain_common_to_x_and_y_cancels_in_the_slope():
    gain = uncertain(1, 0.1)
    result = fit(uncertain(X, 0.15) * gain, uncertain(LINE, 0.2) * gain, "proportional")
    assert figures(result) == approx(figures(fit(X, LINE, "proportional", ux=0.15, uy=0.2)))


def test_parameters_stay_correlated_with_their_points():
    y = uncertain(LINE, 0.2)
    result = fit(X, y)
    assert (result.predict(X.mean()) - y.mean()).u == approx(0, abs=1e-12)
    assert correlation(result.parameters["slope"], y[-1]) > 0.3


def test_an_unweighted_fit_still_propagates_the_uncertainties():
    u = np.linspace(0.1, 1, 15)
    result, lever = fit(X, LINE, uy=u, weighted=False), X - X.mean()
    slope = result.parameters["slope"]
    assert slope.value == approx(np.polyfit(X, LINE, 1)[0])
    assert slope.u == approx(np.linalg.norm(lever * u) / (lever @ lever))
    assert result.chi2 == approx(generalised(np.diag(u**2))[-1])


@pytest.mark.parametrize("u", [np.full(15, 0.6), np.linspace(0.4, 0.9, 15)])
@pytest.mark.parametrize("count", [3, 15])
def test_points_less_a_mean_have_the_slope_and_chi2_of_the_points(u, count):
    y, expected = uncertain(LINE, u), generalised(np.diag(u**2))
    result = fit(X, y - y[:count].mean())
    assert (result.parameters["slope"].u, result.chi2) == approx((expected[2], expected[-1]))
    assert not result.warnings
    assert not fit(X, y / y[:count].sum()).warnings


def test_correlations_that_the_weights_cannot_hold_are_warned_of():
    root = np.random.default_rng(0).normal(0, 0.2, (15, 15))[:, :14]
    singular = root @ root.T
    result = fit(X, LINE, uy=singular)
    assert [warning.code for warning in result.warnings] == ["correlations-simplified"]


@pytest.mark.parametrize("kind", ["gain", "differences", "centred"])
def test_no_square_matrix_is_made(kind):
    n = 30_000
    y = uncertain(np.arange(n + 1.0) ** 2, 1.0)
    y = {
        "gain": y[1:] * uncertain(1, 0.01),
        "differences": np.diff(y),
        "centred": y[1:] - y.mean(),
    }[kind]
    fit(X, LINE, uy=np.eye(15)).to_dict()  # imports are not the fit's memory
    tracemalloc.start()
    try:
        assert fit(np.arange(n), y, "polynomial 2").to_dict()["n"] == n
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * n * 300


@pytest.mark.slow
@pytest.mark.parametrize("uy", [None, 0.2])
@pytest.mark.parametrize("distance", ["absolute", "horizontal", "perpendicular"])
def test_intervals_of_other_distances_hold_the_truth(distance, uy):
    random, true, hits = np.random.default_rng(0), np.linspace(0, 10, 30), 0
    for _ in range(150):
        x = true + random.normal(0, 0.2, 30) * (distance != "absolute")
        y = 2 * true + random.normal(0, 0.2, 30) * (distance != "horizontal")
        given = (
            {"ux": uy * (distance != "absolute"), "uy": uy * (distance != "horizontal")}
            if uy
            else {}
        )
        slope = fit(x, y, distance=distance, **given).parameters["slope"]
        hits += abs(slope.value - 2) < slope.u
    assert 0.57 < hits / 150 < 0.79  # 68 %, within three standard errors


def test_least_absolute_distances_ignore_an_outlier_on_a_curve():
    y = 5 * np.exp(-TRUE_X / 3)
    y[4] += 3
    result = fit(TRUE_X, y, "exponential", distance="absolute")
    assert [p.value for p in result.parameters.values()] == approx([5, 3], rel=1e-6)
