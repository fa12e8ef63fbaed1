import pytest
from pytest import approx

POWER = ("calc", "P = R*I^2", "R = 15.7 ± 1 ohm", "I = 274 +- 2 mA")


def test_json_has_an_estimate(cli):
    power = cli(*POWER, "--json").json["results"]["P"]
    assert (power["value"], power["u"], power["U"]) == approx((1.178693, 0.0770227, 0.150962), 1e-5)
    assert (power["unit"], power["dof"], power["budget"][0]["source"]) == ("W", None, "R")


def test_text_has_the_result_the_budget_and_advice(cli):
    out = cli(*POWER, "--unit", "P=mW", "--style", "concise", "--digits", 1, "-k", 2).out
    assert "P = 1.18(8) W, standard uncertainty" in out and "k = 2" in out
    assert "95.0 %" in out and "R dominates" in out


def test_methods_side_by_side(cli):
    arguments = (*POWER, "--method", "all", "--trials", "1e5")
    methods = cli(*arguments, "--json").json["methods"]
    assert methods["interval"]["P"]["interval"] == approx([14.7 * 0.272**2, 16.7 * 0.276**2])
    assert methods["worst-case"]["P"]["U"] == approx(0.274**2 + 2 * 15.7 * 0.274 * 0.002)
    assert sum(methods["mc"]["P"]["histogram"]["counts"]) == approx(99_900, abs=5)
    outcome = cli(*arguments)
    assert "worst-case limit" in outcome.out and "First order is valid" in outcome.out
    assert "No strict limits" in outcome.err


def test_what_is_infinite_is_null_and_warned_of(cli):
    outcome = cli("calc", "y = 1/x", "x = 1 ± 2", "--method", "interval", "--json")
    assert outcome.json["results"]["y"]["interval"] == [None, None]
    assert "unbounded" in outcome.err


@pytest.mark.parametrize(
    "link",
    [
        ("--correlation", "a,b=-0,5"),
        ("--covariance", "a, b = -2"),
        ("--covariance", "a,b=[[4, -2], [-2, 4]]"),
    ],
)
def test_correlated_inputs(cli, link):
    found = cli("calc", "s = a + b", "d = a", "a = -1 ± 2", "b = 1 ± 2", *link, "--json").json
    assert (found["results"]["s"]["u"], found["correlations"]["s"]["d"]) == approx((2, 0.5))


def test_series_read_together(cli):
    arguments = ("calc", "d = a - b", "a = [1, 2, 4]", "b = [0, 1, 2]", "--together", "a,b")
    assert cli(*arguments, "--json").json["results"]["d"]["u"] == approx(1 / 3)


def test_an_input_may_be_called_on_or_off(cli):
    inputs = ("V = 5 ± 0.1", "off = 1 ± 0.1", "on = 4 ± 0.1")
    found = cli("calc", "y = V", *inputs, "--correct=V.offset=off", "--compare=y=on", "--json").json
    assert (found["results"]["y"]["value"], found["comparisons"]["y"]["z"]) == approx((4, 0))


def test_decisions(cli):
    arguments = (
        *("calc", "R = V/I", "V = 10.5 ± 0.1 V", "I = 100 mA", "Ra = 5 ohm", "nominal = 98 ohm"),
        *("--correct", "R.ammeter=Ra", "--compare", "R=nominal"),
        *("--tolerance", "R=..101 ohm", "--target", "R=0.5 %"),
    )
    found = cli(*arguments, "--json").json
    assert found["results"]["R"]["value"] == approx(100)
    assert found["comparisons"]["R"]["z"] == approx(2)
    assert found["conformity"]["R"]["probability"] == approx(0.841345)
    assert found["requirements"]["R"]["V"]["u"] == approx(0.05)
    out = cli(*arguments).out
    assert "Agrees" in out and "Conditional pass" in out and "V: Needs u of at most 50 mV" in out


@pytest.mark.parametrize(
    "arguments",
    [
        ("calc",),
        ("calc", "y", "=", "x"),
        (*POWER, "--method", "best"),
        (*POWER, "--unit", "W"),
        (*POWER, "--correlation", "R,I"),
        (*POWER, "--covariance", "R,I=[[1, 2], [2, 1]]"),
        (*POWER, "--covariance", 'R,I=[{"a": 1}]'),
        (*POWER, "--covariance", "R,I=" + "[" * 10_000),
        (*POWER, "--correct", "P=1"),
        (*POWER, "--method", "mc", "--trials", "nan"),
        (*POWER, "--digits", "0"),
        (*POWER, "--run", "7"),
    ],
    ids=lambda arguments: " ".join(arguments[-2:])[:30],
)
def test_bad_input_is_explained(cli, arguments):
    outcome = cli(*arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert outcome.err.startswith("error: ")


def test_a_stored_run_keeps_its_meters_errors(cli):
    acquire = (
        "acquire",
        "--driver",
        "keysight-34401a",
        "--resource",
        "sim",
        "--range",
        10,
        "-n",
        5,
    )
    first = cli(*acquire, "--json").json
    ((name, channel),) = first["channels"].items()
    found = cli("calc", f'd = "{name}" - "{name}"', f'y = 2*"{name}"', "--run", "last", "--json")
    results = found.json["results"]
    assert results["d"]["u"] == 0
    assert results["y"]["u"] == approx(2 * channel["estimate"]["u"])
    assert any(row["instrument"] for row in results["y"]["budget"])
