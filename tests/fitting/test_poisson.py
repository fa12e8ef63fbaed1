import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.optimize import minimize

from benchmarks.counts import LAWS, simulate
from labacq.errors import FitError, InputError
from labacq.fitting.comparison import compare_fits
from labacq.fitting.fit import fit
from labacq.uncertainty.leaves import uncertain

FEW = np.array([0, 1, 2, 3, 4, 2, 1, 3, 2, 5, 0, 2] * 5)
X = np.arange(60.0)


def codes(result):
    return [warning.code for warning in result.warnings]


def test_the_mean_of_counts_with_empty_bins():
    result = fit(X, FEW, "constant", uy="poisson")
    mean = result.parameters["constant"]
    assert (mean.value, mean.u) == approx((125 / 60, 125**0.5 / 60))
    likelihood = stats.poisson.logpmf
    assert result.chi2 == approx(2 * np.sum(likelihood(FEW, FEW) - likelihood(FEW, 125 / 60)))
    assert result.verdict.code == "agrees"
    assert not result.notices


def test_three_counts_in_all_have_the_root_of_three():
    mean = fit(X[:6], [0, 1, 0, 0, 2, 0], "constant", uy="poisson").parameters["constant"]
    assert (mean.value, mean.u, mean.dof) == approx((3 / 6, 3**0.5 / 6, 6))


def test_the_width_of_a_peak_of_30_counts_covers():
    """Its estimate is the counts' standard deviation, whose distribution is known exactly."""
    centres = 30 + 6 * stats.norm.ppf((np.arange(30) + 0.5) / 30)
    counts = np.bincount(np.rint(centres).astype(int), minlength=60)
    sigma = fit(X, counts, "gaussian", uy="poisson").estimates()["sigma"]
    ends = 30 / (1 + np.array([1, -1]) * sigma.U / sigma.value) ** 2
    assert np.ptp(stats.chi2.cdf(ends, 29)) == approx(0.95, abs=0.005)


def test_weights_from_low_counts_warn_and_name_the_better_method():
    with pytest.raises(InputError, match="`uy=poisson`"):
        fit(X, FEW, "constant", uy=np.sqrt(FEW))
    for u in (np.sqrt(FEW + 1), np.sqrt(np.maximum(FEW, 1))):
        assert "weights-from-counts" in codes(fit(X, FEW, "constant", uy=u))
    many = np.random.default_rng(0).poisson(5000, 10)
    assert not fit(X[:10], many, "constant", uy=np.sqrt(many)).warnings


@pytest.mark.parametrize(
    ("model", "law", "truth"),
    [
        ("exponential+offset", lambda a, tau, c: a * np.exp(-X / tau) + c, (20, 8, 1)),
        ("gaussian", lambda a, c, s: a * np.exp(-(((X - c) / s) ** 2) / 2), (12, 30, 3)),
        ("line", lambda slope, intercept: slope * X + intercept, (0.1, 2)),
        ("A*sin(k*x) + c", lambda a, k, c: a * np.sin(k * X) + c, (4, 0.7, 6)),
    ],
)
def test_the_parameters_are_those_of_greatest_likelihood(model, law, truth):
    counts = np.random.default_rng(1).poisson(law(*truth))
    best = minimize(
        lambda p: -stats.poisson.logpmf(counts, law(*p)).sum(),
        truth,
        method="Nelder-Mead",
        options={"xatol": 1e-8, "fatol": 1e-12},
    ).x
    steps = 1e-6 * np.eye(len(best))
    slopes = np.array([(law(*best + h) - law(*best - h)) / 2e-6 for h in steps])
    fisher = slopes / law(*best) @ slopes.T
    found = fit(X, counts, model, uy="poisson").parameters.values()
    assert [p.value for p in found] == approx(best, rel=1e-5)
    assert [p.u for p in found] == approx(np.sqrt(np.diag(np.linalg.inv(fisher))), rel=1e-4)


def test_empty_bins_pull_a_line_down_to_zero_and_no_further():
    counts = np.array([0, 0, 0, 0, 0, 1, 0, 2, 4, 3, 6, 8])
    result = fit(X[:12], counts, uy="poisson")
    slope, intercept = result.parameters.values()
    assert (slope.value, intercept.value) == approx((counts.sum() / X[:12].sum(), 0), abs=1e-4)
    assert intercept.u > 0.1
    assert "asymmetric-interval" in codes(result)


@pytest.mark.slow
def test_intervals_and_verdicts_hold_at_low_counts():
    """`python -m benchmarks counts` has the figures for each case, from many more fits."""
    cases = [(law, mean) for law in LAWS for mean in (0.5, 5)]
    outcomes = [simulate(*case, 70, seed) for seed, case in enumerate(cases)]
    covered, _, _, rejected, failed = np.mean(outcomes, axis=0)
    assert covered >= 0.93
    assert 0.02 < rejected < 0.085
    assert failed == 0


def test_a_wrong_law_is_rejected_at_low_counts():
    counts = np.random.default_rng(0).poisson(4 * np.exp(-X / 12))
    flat, decay = (fit(X, counts, model, uy="poisson") for model in ("constant", "exponential"))
    assert (flat.verdict.code, decay.verdict.code) == ("rejected", "agrees")
    assert compare_fits([flat, decay]).models[0].model == "exponential"


def test_a_new_count_scatters_by_the_root_of_the_curve():
    result = fit(X, FEW, "constant", uy="poisson")
    assert result.predict(3, new_reading=True).u == approx((125 / 60 + 125 / 60**2) ** 0.5)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"y": FEW / 2}, InputError, "whole counts of 0 or more, and y is 0.5 at point 2"),
        ({"y": FEW - 1}, InputError, "y is -1 at point 1"),
        ({"y": uncertain(FEW, 1)}, InputError, "uncertainties of its own"),
        ({"distance": "absolute"}, InputError, "no other distance"),
        ({"y": 0 * FEW}, FitError, "every count is 0"),
        ({"y": FEW + 1, "model": "proportional"}, FitError, "no counts at point 1, which has 1"),
    ],
)
def test_what_is_not_a_fit_of_counts_is_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        fit(**{"x": X, "y": FEW, "uy": "poisson"} | arguments)
