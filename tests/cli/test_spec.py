import math

import pytest

HP = ("--driver", "keysight-34401a")
ANALOGUE = ("3.71 A", "--accuracy", "class 1.5", "--ranges", "5,10,20", "--digits", 1)


def test_a_limit_in_digits(cli):
    arguments = ("spec", "24.53 V", "--accuracy", "±(0.5 % + 3 digits)", "--resolution", 0.01)
    assert cli(*arguments, "--json").json["limit"] == pytest.approx(0.15265)
    text = cli(*arguments).out
    assert "(24.53 ± 0.15) V" in text
    assert "3 digits = 30 mV" in text


@pytest.mark.parametrize(
    ("distribution", "u"),
    [("rectangular", 0.0750555), ("triangular", 0.0530723), ("k=3", 0.0433333)],
)
def test_distributions(cli, distribution, u):
    flags = ("--resolution", 0.01, "--distribution", distribution, "--json")
    result = cli("spec", 10, "--accuracy", "±(0.5% + 8)", *flags).json
    assert (result["limit"], result["u"]) == pytest.approx((0.13, u), abs=1e-7)


def test_a_coverage_factor(cli):
    result = cli("spec", 10, "--accuracy", "1% rdg", "-k", 2, "--json").json
    assert (result["k"], result["U"]) == (2, pytest.approx(0.2 / math.sqrt(3)))


def test_an_analogue_meter_is_advised_its_best_range(cli):
    coarse = cli("spec", *ANALOGUE, "--range", 20, "--json").json
    assert (coarse["limit"], coarse["limit_text"]) == (pytest.approx(0.3), "(3.7 ± 0.3) A")
    assert coarse["better_range"] == pytest.approx(
        {"range": 5, "limit": 0.075, "u": 0.075 / 3**0.5}
    )
    best = cli("spec", *ANALOGUE, "--json").json
    assert (best["limit_text"], best["better_range"]) == ("(3.71 ± 0.08) A", None)


def test_resolution_alone_and_resolving_power(cli):
    result = cli("spec", 50, "--resolution", 0.01, "--range", 100, "--json").json
    assert result["resolving_power"] == pytest.approx(1e-4)
    assert (result["limit"], result["u"]) == pytest.approx((0.005, 0.01 / math.sqrt(12)))


@pytest.mark.parametrize(
    ("arguments", "limit", "unit"),
    [
        ((5, *HP, "--function", "dcv", "--range", 10, "--interval", "90d"), 150e-6, "V"),
        (("-50 mV", *HP), 6e-6, "V"),
        ((5, *HP, "--temperature", 33), 400e-6, "V"),
        ((-5, "--accuracy", "1% rdg + 0.1% range", "--range", 10), 0.06, ""),
        ((1e-9, "--accuracy", "0.4% + 400 fA"), 4.4e-12, "A"),
        ((1000, *HP, "--function", "freq", "--range", 10), 0.1, "Hz"),
        (("5 s", "--time-base", "2 ppm"), 10e-6, "s"),
        (("1k", *HP, "--function", "res", "--null"), 0.11, "ohm"),
    ],
)
def test_limits(cli, arguments, limit, unit):
    result = cli("spec", *arguments, "--json").json
    assert (result["limit"], result["unit"]) == (pytest.approx(limit, abs=0, rel=1e-9), unit)
    assert result["u"] == pytest.approx(limit / math.sqrt(3), abs=0, rel=1e-9)
    assert sum(term["amount"] for term in result["terms"]) == pytest.approx(limit, abs=0, rel=1e-9)


def test_the_makers_coverage_factor_is_used(cli):
    assert cli("spec", 10, "--driver", "keysight-34461a", "--json").json["u"] == pytest.approx(2e-4)


def test_a_drivers_better_range(cli):
    assert "the 10 V range would do better: Δ = 225 µV" in cli("spec", 5, *HP, "--range", 100).out


def test_the_working_shows_a_stopwatchs_reaction_time(cli):
    text = cli("spec", 20.3, "--driver", "stopwatch", "--reaction-time", "80 ms").out
    assert "reaction time, in quadrature: u = 80 ms" in text
    assert "(20.300 ± 0.080) s" in text


def test_a_zero_without_a_floor_is_not_silently_exact(cli):
    assert "no floor" in cli("spec", 0, "--accuracy", "1%").err


def test_an_unknown_limit_is_never_shown_as_zero(cli):
    arguments = ("spec", 5, *HP, "--function", "acv", "--frequency", "1 MHz")
    outcome = cli(*arguments, "--json")
    assert outcome.json["limit"] is None
    assert outcome.json["u"] is None
    assert "--accuracy" in outcome.err
    assert "±" not in cli(*arguments).out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((5,), "--driver"),
        (("nan", *HP), "not a number"),
        (("5 A", *HP, "--function", "dcv"), "cannot convert A to V"),
        ((5, "--driver", "keysight-34401"), "keysight-34401a"),
        ((5, *HP, "--function", "volts"), "dcv"),
        ((5, *HP, "--range", 7), "100 mV, 1 V, 10 V"),
        ((5, *HP, "--range", 1), "use 10 V"),
        ((5000, *HP), "highest"),
        ((5, *HP, "--interval", "2y"), "24h, 90d, 1y"),
        ((5, *HP, "--nplc", -1), "nplc"),
        ((5, "--accuracy", "0.5% + 3d"), "--resolution"),
        ((5, "--accuracy", "class 1.5"), "--range"),
        ((5, "--accuracy", "0.5% + 0.1%"), "ambiguous"),
        ((1e300, "--accuracy", "1%"), "too large"),
    ],
)
def test_bad_input(cli, arguments, message):
    outcome = cli("spec", *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_the_readings_unit_chooses_the_function(cli):
    result = cli("spec", "5 mA", *HP, "--json").json
    # 0.050 % of 5 mA and 0.020 % of 10 mA
    assert (result["function"], result["limit"]) == ("dci", pytest.approx(4.5e-6))
    result = cli("spec", "1 kHz", *HP, "--json").json
    assert (result["unit"], result["limit"]) == ("Hz", pytest.approx(0.1))


@pytest.mark.parametrize("function", [(), ("--function", "dcv")])
def test_without_a_table_bare_numbers_are_in_the_readings_unit(cli, function):
    flags = ("--accuracy", "0.1% range + 3d", "--range", 200, "--resolution", 0.1, "--json")
    result = cli("spec", "150 mV", *flags, *function).json
    assert (result["limit"], result["unit"]) == (pytest.approx(0.5), "mV")


@pytest.mark.parametrize(
    ("driver", "flags", "warning"),
    [
        ("keysight-34461a", ("--frequency", 50, "--crest-factor", 4), "no term for a crest factor"),
        ("keithley-2000", ("--frequency", 600, "--crest-factor", 4), "terms do not hold"),
        ("keysight-34461a", ("--frequency", 50, "--temperature", 300), "works at 300 °C"),
    ],
)
def test_a_condition_that_the_table_cannot_allow_for_is_said(cli, driver, flags, warning):
    arguments = ("spec", 5, "--driver", driver, "--function", "acv")
    assert warning in cli(*arguments, *flags).err
    assert cli(*arguments, "--frequency", 50, "--temperature", 30).err == ""
