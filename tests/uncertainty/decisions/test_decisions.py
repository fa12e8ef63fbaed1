import math

import pytest
from pytest import approx
from scipy import stats

from labacq.errors import InputError
from labacq.uncertainty.decisions.advice import advise
from labacq.uncertainty.decisions.comparison import compare
from labacq.uncertainty.decisions.conformity import conform, parse_tolerance
from labacq.uncertainty.decisions.corrections import correct
from labacq.uncertainty.decisions.requirement import require
from labacq.uncertainty.inputs import parse_input
from labacq.uncertainty.leaves import correlated
from tests.uncertainty.methods.meters import meter


@pytest.mark.parametrize("reference", [343, "343", "1234.8 km/h"])
def test_speed_of_sound(reference):
    found = compare(parse_input("335 ± 5 m/s"), reference)
    assert (found.z, found.en, found.p_value) == approx((-1.6, -0.8, 0.1096), abs=1e-4)
    assert found.agrees and str(found).startswith("Agrees")


def test_pendulums():
    good = compare(parse_input("[2.12 1.88 1.98 1.95 1.92 2.06 2.08 2.16 2.03 2.11] s"), "2 s")
    biased = compare(parse_input("[2.26 2.27 2.21 2.32 2.29 2.41 2.16 2.26 2.37 2.33] s"), "2 s")
    assert (good.z, biased.z) == (approx(0.98, abs=0.01), approx(12.4, abs=0.1))
    assert good.p_value == approx(2 * stats.t(9).sf(good.z))
    assert good.agrees and not biased.agrees and "systematic" in biased.text


def test_a_comparison_cancels_shared_errors():
    assert compare(*meter()(12.71, 9.32)).z == approx(3.39 / 0.0477633)
    assert compare(parse_input("20 ± 0.3 degC"), "294.15 ± 0.4 K").z == approx(-2)
    assert (
        compare(parse_input("2 ± 1"), 0).agrees and not compare(parse_input("2.01 ± 1"), 0).agrees
    )


@pytest.mark.parametrize(
    ("value", "verdict"),
    [(100, "pass"), (100.9, "conditional pass"), (101.1, "conditional fail"), (98, "fail")],
)
def test_conformity(value, verdict):
    found = conform(parse_input(f"{value} ± 0.1 ohm"), 99, "0.101 kohm", k=2)
    law = stats.norm(value, 0.1)
    assert (found.verdict, found.acceptance) == (verdict, approx((99.2, 100.8)))
    assert found.probability == approx(law.sf(99) - law.sf(101), rel=1e-6, abs=0)


def test_one_sided_and_hopeless_tolerances():
    found = conform(parse_input("4 ± 1 dof=4"), upper=5)
    assert (found.probability, found.guard_band) == approx((stats.t(4).cdf(1), 2.776), abs=1e-3)
    assert conform(parse_input("0 ± 1"), -1, 1).acceptance is None


def test_conformity_by_monte_carlo_uses_the_true_shape():
    found = conform(parse_input("0 ± 1 rectangular"), lower=-0.5, method="mc")
    assert (found.probability, found.guard_band) == approx((0.75, 0.95), abs=0.005)


@pytest.mark.parametrize("text", ["0.099..0.101 kohm", "99 ohm .. 101", "100 ohm ± 1 %", "100 ± 1"])
def test_tolerance_forms(text):
    found = conform(parse_input("100 ± 0.1 ohm"), *parse_tolerance(text))
    assert (found.lower, found.upper) == approx((99, 101))


def test_the_requirement_meets_the_target():
    R, I = parse_input("15.7 ± 1 ohm"), parse_input("274 ± 2 mA")
    power = (R * I**2).to("W")
    needed = require(power, R, "30 mW").u
    assert (parse_input(f"15.7 ± {needed} ohm") * I**2).to("W").u == approx(0.03)
    assert require(power, R, "2 %").target == approx(0.02 * 1.178693)
    hopeless = require(power, I, 0.03)
    assert (hopeless.u, hopeless.best) == (None, approx(0.274**2))


def test_a_requirement_allows_for_correlation():
    a, b = correlated([0, 0], [[4, 1], [1, 1]])
    assert require(a - b, a, 1.0).u == approx(1)  # 1 + 1 − 2·0.5·1·1
    assert require(a - b, a, 0.5).best == approx(math.sqrt(0.75))


def test_offset_and_gain():
    found = correct(parse_input("10.3 V"), offset="100 ± 30 mV", gain="1.02 ± 0.004")
    assert (found.value, found.u) == approx((10, math.hypot(0.03, 0.04) / 1.02))
    warm = correct(parse_input("20.5 ± 0.1 degC"), offset=0.5)
    assert (warm.value, warm.unit) == (20, "degC")


def test_loading_in_both_circuits():
    R, Rv, Ra = 1e6, 1e7, 50
    across_resistor = parse_input("10 V") / parse_input(f"{1e7 * (R + Rv) / (R * Rv)} uA")
    assert correct(across_resistor, voltmeter="10 Mohm").to("ohm").value == approx(R)
    found = correct(parse_input(f"{R + Ra} ± 4 ohm"), ammeter="50 ± 3")
    assert (found.value, found.u) == approx((R, 5))


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: compare(parse_input("1"), 2), "nothing to judge"),
        (lambda: compare(parse_input("1 ± 1 V"), "1 A"), "cannot convert"),
        (lambda: compare(parse_input("1 ± 1"), math.nan), "finite"),
        (lambda: conform(parse_input("1 ± 1")), "needs a lower"),
        (lambda: conform(parse_input("1 ± 1"), 2, 1), "in that order"),
        (lambda: conform(parse_input("1 ± 1"), "0 ± 1"), "exact"),
        (lambda: parse_tolerance("5"), "write the tolerance"),
        (lambda: require(parse_input("1 ± 1"), parse_input("1 ± 1"), -1), "above 0"),
        (lambda: correct(parse_input("1 V"), voltmeter=1e7), "on a resistance"),
        (lambda: correct(parse_input("11 Mohm"), voltmeter=1e7), "below the voltmeter"),
        (lambda: correct(parse_input("1 ohm"), voltmeter=1e7, ammeter=0.1), "only one"),
        (lambda: correct(parse_input("1 V"), gain="0.2 %"), "factor"),
    ],
)
def test_refusals(action, message):
    with pytest.raises(InputError, match=message):
        action()


def test_advice_names_the_term_and_its_remedy():
    power = parse_input("15.7 ± 1 ohm", "R") * parse_input("0.274 ± 0.002 A", "I") ** 2
    assert (
        advise(power)[0] == "R dominates, with 95 % of the variance. Without it, u would be 17 mW."
    )
    assert (
        "More readings would help"
        in advise(parse_input("[1, 2, 3]", "T") + parse_input("0 ± 0.01"))[1]
    )
    assert "A lower range would" in advise(meter()(0.5)[0])[1]
    assert "more accurate" in advise(meter()(500.0)[0])[1]
    assert "No single term" in advise(parse_input("1 ± 1", "a") + parse_input("1 ± 1", "b"))[0]
    assert advise(parse_input("1")) == ()


def test_an_uncertain_result_is_never_said_to_conform_for_certain():
    assert "is over 99.99 %" in conform(parse_input("100 ± 0.01"), 90, 110).text


def test_a_tolerance_is_the_figure_as_written_whatever_its_distribution():
    judged = conform(parse_input("100 ± 0.1"), *parse_tolerance("100 ± 3 rectangular"))
    assert (judged.lower, judged.upper) == approx((97, 103))


def test_a_rise_in_temperature_is_judged_against_degrees():
    rise = parse_input("30 ± 0.3 °C") - parse_input("20 ± 0.4 °C")
    assert compare(rise, "9 °C").z == approx(2)
    assert conform(rise, "9 °C", "19.8 °F").upper == approx(11)


def test_a_verdict_is_printed_with_the_doubts_about_it():
    bent = parse_input("0 ± 1") ** 2 + parse_input("0 ± 0.001")
    assert "warning: First order fails" in str(conform(bent, upper=1))
    assert "warning: First order fails" in str(compare(bent, 1))


@pytest.mark.parametrize(("r", "mentioned"), [(0.001, False), (0.5, True)])
def test_advice_mentions_only_correlations_that_matter(r, mentioned):
    a, b = correlated([1, 1], [[9, 3 * r], [3 * r, 1]], labels=["a", "b"])
    assert ("before correlations" in advise(a + b)[0]) == mentioned


def test_monte_carlo_claims_no_certainty_either():
    assert "is over 99.99 %" in conform(parse_input("100 ± 0.01"), 90, 110, method="mc").text


def test_advice_does_not_dismiss_a_scatter_that_matters():
    reading = meter()(0.5)[0]
    mean = reading + parse_input("[-1, 1]") * (0.75 * reading.u) * parse_input(f"1 {reading.unit}")
    # The two parts of u are as 4 to 3, so the whole is 5.
    assert advise(mean)[1].endswith("Without the scatter, u would be about 20 % lower.")
