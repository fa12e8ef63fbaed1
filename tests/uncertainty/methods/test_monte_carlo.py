"""The published cases are those of JCGM 101, 9.2 and 9.4."""

import math
import tracemalloc

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from labacq.errors import InputError
from labacq.uncertainty.inputs import parse_input
from labacq.uncertainty.leaves import correlated, uncertain
from labacq.uncertainty.methods.calculation import calc
from labacq.uncertainty.methods.monte_carlo import monte_carlo
from labacq.uncertainty.methods.trial_statistics import EmpiricalCdf
from tests.uncertainty.methods.meters import meter

MILLION = 10**6


@pytest.mark.parametrize(
    ("shape", "last", "end", "tolerances", "valid"),
    [
        ("normal", 1, 3.91993, (0.01, 0.03), True),
        ("rectangular", 1, 3.87941, (0.01, 0.025), True),
        ("rectangular", 10, 17.0158, (0.05, 0.06), False),
    ],
)
def test_additive_model(shape, last, end, tolerances, valid):
    y = sum(uncertain(0, u, distribution=shape) for u in (1, 1, 1, last))
    found = monte_carlo(y, trials=MILLION)
    assert (found.value, found.u) == approx((0, math.sqrt(3 + last**2)), abs=tolerances[0])
    assert found.interval == approx((-end, end), abs=tolerances[1])
    assert found.first_order_valid is valid


@pytest.mark.parametrize(
    ("x1", "r", "linear", "moments", "shortest", "tolerances"),
    [
        (0, 0, (0, 0), (50, 50), (0, 149.79), (0.5, 1.5)),
        (0.010, 0, (100, 100), (150, 111.80), (0, 366.01), (0.8, 3)),
        (0.050, 0, (2500, 500), (2550, 502.49), (1593.6, 3548.6), (3, 30)),
        (0, 0.9, (0, 0), (50, 67.27), (0, 185), (0.6, 2)),
        (0.010, 0.9, (100, 100), (150, 120.52), (12.5, 397.4), (0.8, 3)),
        (0.050, 0.9, (2500, 500), (2550, 504.50), (1621, 3551), (3, 30)),
    ],
)
def test_comparison_loss(x1, r, linear, moments, shortest, tolerances):
    found = calc(
        *("Y = 1e6*(X1^2 + X2^2)", f"X1 = {x1} ± 0.005", "X2 = 0 ± 0.005"),
        correlation={("X1", "X2"): r},
        method=["gum", "mc"],
        trials=MILLION,
        shortest=True,
    )
    first, drawn = found.results["Y"], found.methods["mc"]["Y"]
    assert (first.value, first.u) == approx(linear)
    assert (drawn.value, drawn.u) == approx(moments, abs=tolerances[0])
    assert drawn.interval == approx(shortest, abs=tolerances[1])
    assert drawn.first_order_valid is False
    if (x1, r) == (0, 0):
        assert drawn.symmetric == approx((1.27, 184.44), abs=tolerances[1])


def test_the_square_of_zero():
    y = uncertain(0, 10) ** 2
    assert y.estimate().warnings[0].code == "model-nonlinear"
    found = monte_carlo(y, trials=MILLION)
    assert (found.value, found.u, found.warnings) == (approx(100, abs=1), approx(141.4, abs=1), ())


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("5 ± 2", stats.norm(5, 2)),
        ("5 ± 2 rectangular", stats.uniform(3, 4)),
        ("5 ± 2 triangular", stats.triang(0.5, 3, 4)),
        ("5 ± 2 arcsine", stats.arcsine(3, 4)),
        ("5 ± 2 dof=4", stats.t(4, 5, 2)),
        ("6 poisson", stats.poisson(6)),
        ("12 binomial n=20", stats.binom(20, 0.6)),
    ],
)
@pytest.mark.parametrize("through_copula", [False, True])
def test_each_input_has_its_distribution(text, law, through_copula):
    links = {("x", "other"): 0.5} if through_copula else {}
    found = calc(f"x = {text}", "other = 0 ± 1", correlation=links, method="mc", trials=50_000)
    histogram = found.results["x"].histogram
    edges = np.array(histogram.edges) + np.r_[-1e-9, np.full(60, 1e-9)]
    assert np.array(histogram.counts) / 50_000 == approx(np.diff(law.cdf(edges)), abs=0.006)


@pytest.mark.parametrize(
    ("shape", "law"),
    [
        ("rectangular", stats.uniform(-1, 2)),
        ("triangular", stats.triang(0.5, -1, 2)),
        ("k=3", stats.norm(0, 1 / 3)),
    ],
)
def test_one_reading_has_the_declared_distribution(shape, law):
    found = monte_carlo(meter(distribution=shape)(12.71)[0], trials=200_000)
    edges = (np.array(found.histogram.edges) - 12.71) / (0.005 * 12.71 + 0.08)
    assert np.cumsum(found.histogram.counts) / 200_000 == approx(law.cdf(edges[1:]), abs=0.005)


def test_shared_errors_are_drawn_once_a_trial():
    a, b = meter()(12.71, 9.32)
    assert monte_carlo(a - b).u == approx(0.0477633, rel=0.05)
    assert monte_carlo(a - meter(name="other")(9.32)[0]).u == approx(0.110505, rel=0.01)
    a, b = meter("1%")(12.71, 9.32)
    assert monte_carlo(a / b).u < 1e-14


@pytest.mark.parametrize("accuracy", ["0.5% + 0.001 V", "0.5% + 0.08 V", "0.08 V"])
@pytest.mark.parametrize("other", [12.70, 9.32, -12.0])
def test_a_same_range_difference_agrees_with_first_order(accuracy, other):
    a, b = meter(accuracy)(12.71, other)
    assert monte_carlo(a - b, trials=200_000).u == approx((a - b).u, rel=0.02)


def test_arrays_and_one_element_of_a_long_one():
    values = uncertain(np.zeros(50), 2.0, distribution="rectangular")
    assert monte_carlo(values.mean(), trials=40_000).u == approx(2 / math.sqrt(50), rel=0.02)
    long = uncertain(np.arange(1e6), 1.0, dof=np.full(MILLION, 9.0))
    found = monte_carlo(long[777] + long[5] - long[777], trials=100_000)
    assert (found.value, found.U) == approx((5, 2.262), abs=0.03)


def test_inputs_from_one_sample_are_jointly_student():
    a, b = correlated([0, 0], [[1, 0.5], [0.5, 1]], dof=4)
    assert approx(2.776 * math.sqrt(3), rel=0.01) == monte_carlo(a + b, trials=MILLION).U


def test_results_share_their_draws():
    found = calc("a = x + y", "b = x", "x = 0 ± 3", "y = 0 ± 4", method="mc", trials=100_000)
    assert found.correlations["a"]["b"] == approx(0.6, abs=0.01)


def test_the_seed_fixes_the_result():
    def run(seed):
        return calc("y = a*b", "a = 1 ± 1 dof=9", "b = 2 ± 1", method="mc", trials=999, seed=seed)

    assert run(1).to_dict() == run(1).to_dict() != run(2).to_dict()


@pytest.mark.parametrize("seed", range(3))
def test_an_adaptive_run_stops_when_good_to_two_digits(seed):
    found = monte_carlo(uncertain(0, 2), seed=seed)
    assert found.interval == approx((-3.92, 3.92), abs=0.05)
    assert (found.trials < MILLION, found.warnings, found.first_order_valid) == (True, (), True)


def test_three_repeats_are_warned_of_only_where_their_scatter_counts():
    three = uncertain(0, 1, dof=2)
    assert monte_carlo(three + uncertain(1, 3), trials=20_000).warnings[0].code == (
        "no-standard-deviation"
    )
    slight = monte_carlo(three + uncertain(1, 100), trials=20_000)
    assert slight.u == approx(100, rel=0.03)
    assert not slight.warnings


def test_what_cannot_be_trusted_is_said():
    root = monte_carlo(np.sqrt(uncertain(1, 1)), trials=100_000)
    assert root.undefined_trials / root.trials == approx(stats.norm.cdf(-1), abs=0.005)
    assert root.warnings[0].code == "model-undefined"
    assert monte_carlo(1 / uncertain(1, 1)).warnings[0].code == "trials-not-settled"
    assert (
        monte_carlo(parse_input("[1, 2]"), trials=5000).warnings[0].code == "no-standard-deviation"
    )
    few = monte_carlo(uncertain(1, 1), trials=100)
    assert few.first_order_valid is None and few.warnings[0].code == "too-few-trials"


def test_an_exact_value_stays_exact():
    found = monte_carlo(uncertain(0.1) * 3)
    assert (found.value, found.u, found.U, found.first_order_valid) == (0.1 * 3, 0, 0, True)


@pytest.mark.parametrize("x", [3.0, uncertain([1, 2], 1)])
def test_only_one_uncertain_value_will_do(x):
    with pytest.raises(InputError, match="Monte Carlo needs"):
        monte_carlo(x)


def test_memory_does_not_grow_with_the_trials():
    tracemalloc.start()
    found = monte_carlo(uncertain(0, 1, distribution="rectangular"), trials=10**7)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6  # the trials alone would take 80 MB
    assert found.interval == approx((-0.95 * math.sqrt(3), 0.95 * math.sqrt(3)), abs=1e-3)


@pytest.mark.parametrize("law", [stats.expon(), stats.cauchy(), stats.poisson(3)])
def test_the_empirical_cdf_matches_sorting_everything(law):
    values = law.rvs(500_000, random_state=3).astype(float)
    cdf = EmpiricalCdf(coverage=0.95)
    for batch in np.split(values, 50):
        cdf.add(batch)
    for end, tail in zip(cdf.symmetric(0.95), (0.025, 0.975), strict=True):
        assert np.mean(values < end) - 2e-4 <= tail <= np.mean(values <= end) + 2e-4
    assert cdf.fraction_between(1, 2) == approx(np.mean((values >= 1) & (values <= 2)), abs=2e-4)
