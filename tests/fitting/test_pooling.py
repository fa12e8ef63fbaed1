"""Weights from few repeats. How often the intervals hold the truth is in test_coverage.py."""

import numpy as np
import pytest
from pytest import approx

import labacq as lq
from labacq.stats.point_means import point_means, scatter_ensemble
from tests.accuracy.meters import meter, volts

X = np.linspace(1, 10, 10)
LEVER = (X - X.mean()) / np.sum((X - X.mean()) ** 2)


def repeats(sd, n=3, seed=0):
    return np.random.default_rng(seed).normal(2 * X, sd, (n, len(X)))


def as_array(table):
    n = len(table)
    return lq.uncertain(table.mean(axis=0), table.std(axis=0, ddof=1) / np.sqrt(n), dof=n - 1)


def slope_of(y, **options):
    return lq.fit(X, y, **options).parameters["slope"]


def test_equal_scatter_gives_equal_weights_and_the_lack_of_fit_test():
    from scipy.stats import f

    table = repeats(0.1)
    result, means = lq.fit(X, as_array(table)), table.mean(axis=0)
    assert result.parameters["slope"].value == approx(LEVER @ means)
    residuals = means - np.polyval(np.polyfit(X, means, 1), X)
    chi2 = residuals @ residuals / (table.var(axis=0, ddof=1).mean() / 3)
    assert result.chi2 == approx(chi2)
    assert result.p_value == approx(f.sf(chi2 / 8, 8, 20), abs=0.02)
    assert not result.warnings


def test_arrays_lists_and_sweeps_give_one_answer():
    table = repeats(0.1 * X)
    listed = [lq.summarise(column).uncertain for column in table.T]
    swept = point_means(meter(), volts(table.T.ravel()), np.arange(10).repeat(3)).uncertain()
    expected = slope_of(as_array(table))
    for found in map(slope_of, (listed, swept)):
        assert (found.value, found.u, found.dof) == approx(
            (expected.value, expected.u, expected.dof)
        )


def test_readings_that_agree_by_chance_do_not_pull_the_line():
    table = repeats(0.1)
    for spread in (0.01, 1e-15, 0):
        table[:, 4] = 10.1 + spread * np.arange(3)
        assert slope_of(as_array(table)).value == approx(LEVER @ table.mean(axis=0))


def test_growing_scatter_is_weighted_nearly_as_well_as_if_it_were_known():
    sd = 0.01 * X**2
    tables = [repeats(sd, seed=seed) for seed in range(60)]
    ours = np.std([slope_of(as_array(table)).value for table in tables])
    best = np.std([np.polyfit(X, table.mean(axis=0), 1, w=1 / sd)[0] for table in tables])
    assert ours < 1.3 * best  # equal weights give over 2.5


def test_one_wild_point_keeps_its_low_weight():
    sd = np.where(X == 8, 10, 0.1)
    assert slope_of(as_array(repeats(sd, n=5))).u < 0.01  # 0.14 with equal weights


def test_a_point_with_one_reading_gets_the_scatter_of_the_others():
    table = repeats(0.1, n=20)
    series, values = np.arange(10).repeat(20)[:-19], table.T.ravel()[:-19]
    slope = slope_of(point_means(meter(accuracy="1 uV"), volts(values), series).uncertain())
    weights = np.sqrt(np.bincount(series)) / 0.1
    expected = np.sqrt(np.polyfit(X, X, 1, w=weights, cov="unscaled")[1][0, 0])
    assert slope.u == approx(expected, rel=0.15)


def test_the_fit_stays_correlated_with_its_points():
    y = as_array(repeats(0.1))
    assert lq.covariance(slope_of(y), y[0]) == approx(LEVER[0] * y.u[0] ** 2)


def test_stated_uncertainties_are_left_alone():
    y, u = repeats(0.1)[0], np.random.default_rng(1).uniform(0.05, 0.2, 10)
    (expected, _), covariance = np.polyfit(X, y, 1, w=1 / u, cov="unscaled")
    slope = slope_of(lq.uncertain(y, u) * lq.uncertain(1, 1e-9, dof=3))
    assert (slope.value, slope.u) == approx((expected, np.sqrt(covariance[0, 0])))


def test_a_weighted_mean_keeps_its_weights_and_gains_meiers_allowance():
    mean = lq.weighted_mean(lq.uncertain([10.0, 10.5], [0.1, 0.2], dof=50)).uncertain
    assert mean.value == approx(10.1)
    assert mean.u == approx(np.sqrt(0.008 * (1 + 4 * 2 * 0.8 * 0.2 / 50)), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("source", [0.0, 0.3])
def test_scatter_in_both_channels_with_or_without_a_common_cause(source):
    random, series, rows = np.random.default_rng(0), np.arange(10).repeat(3), []
    for _ in range(120):
        level = random.normal(X[series], source)
        values = {"x": random.normal(level, 0.01), "y": random.normal(2 * level, 0.02)}
        own = {n: point_means(meter(channel=n), volts(v), series) for n, v in values.items()}
        ensemble = scatter_ensemble(own, values, series)
        result = lq.fit(*(each.uncertain(ensemble) for each in own.values()))
        slope = result.parameters["slope"]
        rows.append((slope.value - 2, slope.u, result.verdict.rejected))
    error, u, rejected = np.array(rows).T
    assert 0.9 < np.sqrt(np.mean(u**2) / np.mean(error**2)) < 1.3
    assert rejected.mean() < 0.1


def test_scatter_that_grows_with_x_weights_a_flat_line():
    sd = 0.01 * 2**X
    best = lq.fit(X, 0 * X, uy=sd / np.sqrt(3)).parameters["slope"].u
    slopes = [slope_of(as_array(repeats(sd, seed=seed) - 2 * X)).value for seed in range(30)]
    assert np.sqrt(np.mean(np.square(slopes))) < 1.4 * best


def test_erratic_scatter_seldom_rejects_a_true_law():
    x, random = np.linspace(1, 10, 40), np.random.default_rng(0)
    tables = random.normal(2 * x, 0.1 * np.exp(random.normal(0, 0.7, (100, 1, 40))), (100, 3, 40))
    assert sum(lq.fit(x, as_array(table)).p_value < 0.05 for table in tables) <= 12
