"""Decision rules, and the risks that they state."""

import math
import re

import numpy as np
import pytest
from scipy import integrate, special, stats

import labacq as lq
from labacq.errors import InputError


def judge(tur, rule, share="95%", value=0.0):
    return lq.conform(lq.uncertain(value, 0.5 / tur), -1, 1, k=2, rule=rule, in_tolerance=share)


@pytest.mark.parametrize(
    ("tur", "rule", "accept", "reject"),
    [(4, "simple", 0.858, 1.554), (2, "simple", 1.337, 4.178), (2, "rss", 0.680, 8.425)],
)
def test_known_risks(tur, rule, accept, reject):
    found = judge(tur, rule)
    assert found.tur == pytest.approx(tur)
    assert 100 * found.false_accept == pytest.approx(accept, abs=5e-4)
    assert 100 * found.false_reject == pytest.approx(reject, abs=5e-4)
    assert [each.code for each in found.notices] == ["low-test-uncertainty-ratio"] * (tur < 4)


@pytest.mark.parametrize(
    ("tur", "rule", "share"), [(1.2, "guarded", 0.8), (30, "simple", 0.99), (1.5, "pfa=1%", 0.7)]
)
def test_risks_agree_with_a_quadrature_over_the_reading(tur, rule, share):
    found = judge(tur, rule, share)
    spread, u, limit = 1 / stats.norm.ppf((1 + share) / 2), 0.5 / tur, found.acceptance[1]
    total = np.hypot(spread, u)

    def density_of_bad_items(reading):
        true = stats.norm(reading * (spread / total) ** 2, spread * u / total)
        return stats.norm.pdf(reading, 0, total) * (true.sf(1) + true.cdf(-1))

    accept = 2 * integrate.quad(density_of_bad_items, 0, limit, epsabs=1e-11)[0]
    passed = 2 * stats.norm.cdf(limit / total) - 1
    assert found.false_accept == pytest.approx(accept, rel=1e-5)
    assert found.false_reject == pytest.approx(share - passed + accept, rel=1e-5)
    assert rule != "pfa=1%" or accept == pytest.approx(0.01, rel=1e-5)


def by_quadrature(density, reach, low, high, share):
    """Both risks for a tolerance of ±1, integrated over the error with the population's tails."""
    population = stats.norm.ppf((1 + share) / 2)

    def passing(error, start, stop):
        start, stop = max(start, low - error), min(stop, high - error)
        return density(error) * max(
            special.ndtr(stop * population) - special.ndtr(start * population), 0
        )

    def total(start, stop):
        bends = [end + side for end in (low, high) for side in (-1, 1)]
        inside = [each for each in bends if reach[0] < each < reach[1]]
        return integrate.quad(passing, *reach, (start, stop), points=inside, limit=200)[0]

    return total(1, np.inf) + total(-np.inf, -1), share - total(-1, 1)


def student(dof, u):
    peak = stats.t.pdf(0, dof) / u
    return lambda e: peak * (1 + (e / u) ** 2 / dof) ** (-(dof + 1) / 2)


def blurred(limit, cdf):
    """The density of a rectangular error of ±`limit` plus an error with this `cdf`."""
    return lambda e: (cdf(e + limit) - cdf(e - limit)) / (2 * limit)


ERRORS = {
    "Student's": (["x = 0 ± 0.15 dof=3"], student(3, 0.15), 6),
    "rectangular": (["x = 0 ± 0.4 rectangular"], lambda e: 1.25, 0.4),
    "rectangular and normal": (
        ["x = a - b", "a = 0 ± 0.1", "b = 0 ± 0.4 rectangular"],
        blurred(0.4, lambda e: special.ndtr(e / 0.1)),
        2,
    ),
    "rectangular and Student's": (
        ["x = a - b", "a = 0 ± 0.1 dof=4", "b = 0 ± 0.4 rectangular"],
        blurred(0.4, lambda e: special.stdtr(4, e / 0.1)),
        6,
    ),
    "a limit that cancels": (
        ["x = a + b - b", "a = 0 ± 0.2", "b = 0 ± 0.4 rectangular"],
        student(1e7, 0.2),
        2,
    ),
}


@pytest.mark.parametrize("rule", ["simple", "guarded", "rss", "pfa=0.5%"])
@pytest.mark.parametrize("error", ERRORS)
def test_risks_follow_the_shape_of_the_error(error, rule):
    definitions, density, reach = ERRORS[error]
    x = lq.calc(*definitions).quantities["x"]
    found = lq.conform(x, -1, 1, rule=rule, in_tolerance=0.8)
    expected = by_quadrature(density, (-reach, reach), *found.acceptance, 0.8)
    assert found.false_accept == pytest.approx(expected[0], rel=1e-3, abs=1e-9)
    assert found.false_reject == pytest.approx(expected[1], rel=1e-3)
    assert rule != "pfa=0.5%" or expected[0] == pytest.approx(0.005, rel=1e-3)


@pytest.mark.parametrize("rule", ["simple", "guarded", "pfa=1%"])
def test_monte_carlo_gives_the_risks_of_a_skewed_error(rule):
    x = lq.calc("x = exp(a) - 1", "a = 0 ± 0.25").quantities["x"]
    found = lq.conform(x, -1, 1, method="mc", rule=rule, in_tolerance=0.8)

    def density(error):  # the true value is 0 − error, and 1 + the true value is lognormal
        return np.exp(-0.5 * (np.log1p(-error) / 0.25) ** 2) / ((1 - error) * 0.25 * math.tau**0.5)

    expected = by_quadrature(density, (-4, 0.99), *found.acceptance, 0.8)
    assert (found.false_accept, found.false_reject) == pytest.approx(expected, rel=0.03)


def test_an_arcsine_error_has_nearly_its_own_risk():
    x = lq.calc("x = 0 ± 0.5 arcsine").quantities["x"]
    spread, errors = 1 / special.ndtri(0.975), 0.5 * np.sin(np.linspace(0, np.pi, 2001)[1:])
    # An item beyond 1 passes if its error is negative and large enough; likewise below -1.
    exact = np.mean(special.ndtr((1 + errors) / spread) - 0.975)
    found = lq.conform(x, -1, 1, rule="simple", in_tolerance=0.95)
    assert found.false_accept == pytest.approx(exact, rel=0.08)


def test_an_asymmetric_tolerance_is_judged_about_its_centre():
    x = lq.uncertain(102.7, 0.5, "ohm")
    found = lq.conform(x, tolerance="99..103 ohm", k=2, rule="rss", in_tolerance=0.95)
    assert found.acceptance == pytest.approx((101 - 3**0.5, 101 + 3**0.5))
    assert (found.tur, found.verdict) == (2, "pass")
    assert (found.false_accept, found.false_reject) == pytest.approx((0.0068, 0.08425), abs=5e-6)


def test_a_ratio_below_4_never_reads_as_4():
    assert "ratio is 3.99." in judge(3.998, "guarded", None).text


def test_a_measurement_too_coarse_to_pass_rejects_every_good_item():
    found = judge(0.8, "rss")
    assert (found.acceptance, found.false_accept, found.false_reject) == (None, 0, 0.95)


@pytest.mark.parametrize("rule", ["guarded", "rss", "pfa=2%"])
@pytest.mark.parametrize("limits", [(None, 1), (0.8, None)])
def test_one_limit_falls_back_on_the_guarded_rule(limits, rule):
    found = lq.conform(lq.uncertain(0.9, 0.1), *limits, rule=rule, in_tolerance=0.9)
    assert [each.code for each in found.notices] == ["one-sided-tolerance"]
    assert (found.rule, found.tur, found.false_accept) == ("guarded", None, None)
    assert found.verdict == "conditional pass"


@pytest.mark.parametrize(
    ("rule", "share"), [("lax", None), ("pfa=2%", None), ("pfa=x", 0.9), ("rss", "95")]
)
def test_a_wrong_rule_is_refused(rule, share):
    with pytest.raises(InputError):
        judge(4, rule, share)


def test_with_a_decimal_comma_only_sentences_end_in_a_point():
    options = {"rule": "pfa=0.5%", "in_tolerance": "90.5%"}
    x = lq.uncertain(0.1, 0.15, "V")
    points = lq.conform(x, -1, 1, **options).text
    commas = lq.conform(x, -1, 1, **options, notation=lq.Notation(decimal_comma=True)).text
    assert "90,5 %" in commas
    assert commas == re.sub(r"\.(?=\d)", ",", points)
