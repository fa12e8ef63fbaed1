import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from labacq.errors import InputError
from labacq.fitting.autocorrelation import durbin_watson
from labacq.fitting.comparison import compare_fits
from labacq.fitting.fit import fit
from labacq.uncertainty.leaves import uncertain

X = np.linspace(0, 10, 20)
NOISE = np.random.default_rng(0).normal(0, 0.1, 20)


@pytest.mark.slow
@pytest.mark.parametrize("n", [7, 12, 100])
def test_the_chance_of_structure_matches_simulation(n):
    basis = np.linalg.qr(np.vander(np.linspace(0, 1, n), 2))[0].T
    noise = np.random.default_rng(0).normal(size=(100_000, n))
    residuals = noise - noise @ basis.T @ basis
    statistics = np.sum(np.diff(residuals) ** 2, axis=1) / np.sum(residuals**2, axis=1)
    order = np.argsort(statistics)
    assert durbin_watson(residuals[order[5000]], basis)[1] == approx(0.05, rel=0.2)
    assert 0.004 < durbin_watson(residuals[order[500]], basis)[1] < 0.015  # never too eager


@pytest.mark.slow
def test_a_true_law_is_rejected_about_one_time_in_twenty():
    random = np.random.default_rng(0)
    results = [fit(X, X + random.normal(0, 0.1, 20), uy=0.1) for _ in range(1000)]
    assert 0.035 <= np.mean([each.verdict.rejected for each in results]) <= 0.07
    assert np.mean([each.bars_crossed for each in results]) == approx(0.70, abs=0.02)


@pytest.mark.slow
def test_uncertainties_from_few_readings_do_not_reject_a_true_law():
    random, rejected = np.random.default_rng(0), 0
    for _ in range(400):
        repeats = X[:8] + random.normal(0, 0.1, (6, 8))
        y = uncertain(repeats.mean(axis=0), repeats.std(axis=0, ddof=1) / np.sqrt(6), dof=5)
        rejected += fit(X[:8], y).verdict.rejected
    assert rejected <= 0.08 * 400  # plain χ² would reject 17 %
    assert not fit(X[:8], y).warnings
    assert not fit(X, uncertain(X + NOISE, 0.1, dof=2)).warnings  # equal weights do no harm


def test_structure_is_found_whatever_the_order_of_the_points():
    order = np.random.default_rng(0).permutation(20)
    y = X + 0.01 * X**2
    assert fit(X[order], y[order], uy=0.1).verdict.code == "structure"
    assert "the law is probably wrong" in fit(X[order], y[order]).verdict.text


def test_rounding_is_not_structure():
    assert fit(X, 0.1 * X + 0.3, uy=0.1).verdict.code == "overestimated"
    exact = fit(X, 0.1 * X + 0.3)
    assert "residuals curve" not in exact.verdict.text
    assert fit(X, 0 * X).to_dict()["parameters"]["slope"]["u"] == 0


def test_as_many_parameters_as_points():
    result = fit([0, 1], [1, 3], uy=0.1)
    assert result.parameters["slope"].u == approx(0.1 * np.sqrt(2))
    assert result.verdict.code == "untested"
    assert "Measure more points" in str(result)


@pytest.mark.parametrize("slope", [2, -0.5, 0.01])
@pytest.mark.parametrize("model", ["line", "proportional"])
def test_extreme_slopes_match_linear_programming(model, slope):
    y, hx, hy = slope * X + NOISE, 0.05, 0.3
    ends = []
    for sign in (1, -1):
        rows = np.vstack([np.c_[X - sign * hx, X**0], -np.c_[X + sign * hx, X**0]])
        bounds = [(0, None) if sign > 0 else (None, 0), (None, None) if model == "line" else (0, 0)]
        for direction in (1, -1):
            found = linprog([direction, 0], rows, np.r_[y + hy, hy - y], bounds=bounds)
            ends += [found.x[0]] if found.success else []
    result = fit(X, y, model, ux=hx, uy=hy, limits=True)
    assert result.crossing.slopes == approx((min(ends), max(ends)), abs=1e-7)
    assert "cross every uncertainty rectangle" in str(result)


def test_rectangles_that_admit_any_slope():
    result = fit([0, 0.1, 0.2], [1, 1.1, 1.3], ux=1, uy=1, limits=True)
    assert result.crossing.slopes == (-np.inf, np.inf)
    assert "from -inf to inf" in str(result)


@pytest.mark.parametrize("uy", [None, 0.1])
def test_a_parameter_must_earn_its_place(uy):
    models = ["polynomial 5", "line", "polynomial 2"]
    curved = compare_fits(fit(X, 0.05 * X**2 + NOISE, model, uy=uy) for model in models)
    assert [row.model for row in curved.models][-1] == "line"
    assert curved.models[-1].weight < 1e-6
    assert sum(row.weight for row in curved.models) == approx(1)
    exact = compare_fits(fit(X, 2 * X, model, uy=uy) for model in models)
    assert [row.model for row in exact.models] == ["line", "polynomial 2", "polynomial 5"]


def test_the_difference_in_aic_is_that_in_chi2_and_twice_that_in_parameters():
    line, constant = (fit(X, 0.05 * X + NOISE, model, uy=0.01) for model in ("line", "constant"))
    ranking = compare_fits([constant, line])
    assert ranking.models[1].delta_aic == approx(constant.chi2 - line.chi2 - 2)
    assert (
        ranking.text
        == 'The data prefer "line". But even the best of these does not agree with the data.'
    )


def test_fits_to_different_points_are_not_compared():
    with pytest.raises(InputError, match="same points with the same uncertainties"):
        compare_fits([fit(X, X + NOISE, uy=0.1), fit(X, X + NOISE, "constant", uy=0.2)])
    with pytest.raises(InputError, match="two or more"):
        compare_fits([fit(X, X + NOISE)])
