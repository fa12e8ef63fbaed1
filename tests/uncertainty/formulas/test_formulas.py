import contextlib
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import labacq as lq
from labacq.errors import InputError
from labacq.uncertainty.formulas import parse_definition, parse_formula
from labacq.uncertainty.formulas.tokens import FUNCTIONS


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + x*3", 7),
        ("x^3^2", 512),
        ("x**-1", 0.5),
        ("-x^2", -4),
        ("12/x/3", 2),
        ("1 - x - 3", -4),
        ("3×x² − 1", 11),
        ("x⁻²", 0.25),
        ("√(x + 7)·x", 6),
        ("0,5*x + 1.5e1 + .5", 16.5),
        ("sqrt(2,25)", 1.5),
        ("hypot(3,4)", 5),
        ("hypot((0,3); 0.4)", 0.5),
        ("ln(exp(x)) + log10(1000) + log(1)", 5),
        ("cos(pi) + cos(π)", -2),
        ("atan2(x, x)", math.pi / 4),
    ],
)
def test_arithmetic(text, expected):
    assert parse_formula(text).evaluate({"x": 2.0}) == pytest.approx(expected)


def test_names_are_ordinary_and_in_order():
    formula = parse_formula('I*E + N/lambda - θ*e + "U (V)" + `a b`*fit.slope + I + min')
    assert formula.names == ("I", "E", "N", "lambda", "θ", "e", "U (V)", "a b", "fit.slope", "min")


def test_definition():
    name, formula = parse_definition(" P = R*I^2 ")
    assert (name, str(formula)) == ("P", "R*I^2")
    for text in ("R*I", "2 = x", "pi = x"):
        with pytest.raises(InputError):
            parse_definition(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (None, "is a text"),
        ("2x", "character 2: an operator is missing"),
        ("(x + 1", "not closed"),
        ("x + 1)", "closes no bracket"),
        ("x +", "missing at the end"),
        ("x, y", "comma"),
        ("sqr(x)", 'Did you mean "sqrt"'),
        ("sin(x, y)", "takes one argument"),
        ("1/0 + x", "no finite value"),
        ("9^9^9^9", "no finite value"),
        ("x + 1 ± 2", "belongs in an input"),
        ('"x + 1', "quote"),
        ("__import__('os')", "unknown function"),
        ("x[0]", "no meaning"),
        ("x" * 10**6, "too long"),
        ("(" * 2000 + "x" + ")" * 2000, "nested"),
        ("-" * 4000 + "x", "nested"),
        ("x^" * 2000 + "x", "nested"),
        ("x+" * 2000 + "x", "too long"),
    ],
    ids=lambda item: str(item)[:20],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message) as caught:
        parse_formula(text)
    assert len(str(caught.value)) < 600


def test_a_missing_value_is_named():
    with pytest.raises(InputError, match='"y" has no value'):
        parse_formula("x + y").evaluate({"x": 1.0})


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_derivative_matches_a_finite_difference(name):
    inside = "a*x, b" if FUNCTIONS[name].nin == 2 else "a*x + b" + " + 1" * ("cosh" in name)
    formula = parse_formula(f"{name}({inside})")
    values = {"x": np.array([0.1, 0.4, 0.9]), "a": 0.7, "b": 0.2}
    _, slopes = formula.differentiate(values, ["a", "b"])
    for key, slope in zip("ab", slopes, strict=True):
        high, low = (formula.evaluate(values | {key: values[key] + h}) for h in (1e-6, -1e-6))
        assert slope + 0 * high == pytest.approx((high - low) / 2e-6, rel=1e-6, abs=1e-9)


def test_derivatives_at_the_edge_of_the_domain():
    values = {"x": np.array([0.0, 4.0]), "a": 1.0, "b": 2.0}
    _, (by_a, unused) = parse_formula("sqrt(a*x)").differentiate(values, ["a", "b"])
    assert (by_a.tolist(), unused) == ([0, 1], 0)
    _, (by_b,) = parse_formula("x^b").differentiate(values, ["b"])
    assert by_b == pytest.approx([0, 16 * math.log(4)])


PIECES = [*"xy+-*/^(),;. 019e²√'\"=", "**", "sin(", "atan2(", "pi", "1e308", "θ", "٣", "½", "\0"]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(max_size=20))
def test_any_text_is_a_formula_or_a_plain_error(text):
    with contextlib.suppress(InputError):
        formula = parse_formula(text)
        values = dict.fromkeys(formula.names, 0.0)
        value, _ = formula.differentiate(values, formula.names)
        np.testing.assert_equal(value, formula.evaluate(values))


@pytest.mark.parametrize(
    ("text", "value", "unit"),
    [
        ("9.81 m/s^2 / slope", 19.62, "N/m"),
        ("9,81 m/s²/slope", 19.62, "N/m"),
        ("m * 9.81 m/s^2", 1.962, "N"),
        ("4.18 J/(g*K) * m * 2 K", 1672, "J"),
        ("slope * m / 50 cm", 0.2, ""),
        ("10 V + 20 mV", 10.02, "V"),
        ("sin(30 deg) * m", 100, "g"),
        ("t - -5 °C", 25, "delta_degC"),
        ("1/(2 ms)", 500, "Hz"),
        ("max(2 kg, m)", 2, "kg"),
    ],
)
def test_a_number_may_have_a_unit(text, value, unit):
    found = lq.calc(f"y = {text}", "slope = 0.5 ± 0.01 m/kg", "m = 200 g", "t = 20 ± 1 degC")
    assert found.quantities["y"].to(unit).value == pytest.approx(value)
    assert not found.notices


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.5 m * v^2", "may be a unit"),
        ("v * 2 V/L", "may be a unit"),
        ("1/2 s * v", "above or below"),
        ("v * 10^3 s", "exponent"),
        ("v * 5 s +- 1 s", "belongs in an input"),
        ("3 m/sek", 'unknown unit "sek"'),
        ("v * 2 s^v", "operator is missing"),
        ("v * 2s", "operator is missing"),
    ],
)
def test_a_unit_that_may_mean_something_else_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        lq.calc(f"y = {text}", "v = 3 ± 0.1 m/s", "m = 2 kg", "L = 1 cm")


@pytest.mark.parametrize("text", ["10 +- s", "9,81 +- sqrt(s)", "10 +- 0.5 * s", "10 +- 1 +- 2"])
def test_a_faulty_input_is_not_worked_out_as_a_difference(text):
    with pytest.raises(InputError):
        lq.calc(f"y = {text}", "s = 0.3 ± 0.01")


def test_what_can_be_read_as_an_input_stays_one():
    found = lq.calc("y = 2*E", "E = 2 V / L", "L = 1 cm")
    assert found.quantities["y"].to("V/L").value == pytest.approx(4)
    assert "name-read-as-unit" in [each.code for each in found.notices]


def test_units_in_a_fit_s_axes_and_results_but_not_in_its_model(cli):
    Path("spring.csv").write_text("m (g),x (mm)\n100,50.1\n200,99.8\n300,150.1\n")
    fit = ("fit", "spring.csv", "--y", "x", "--json")
    found = cli(*fit, "--x", "m", "--derive", "k = 9.81 m/s^2 / slope", "--unit", "k=N/m")
    assert found.json["results"]["k"]["value"] == pytest.approx(9.81 / 0.5)
    found = cli(*fit, "--x", "m * 9.81 m/s^2", "--derive", "k = 1/slope", "--unit", "k=N/m")
    assert found.json["results"]["k"]["value"] == pytest.approx(9.81 / 0.5)
    assert "may be a unit" in cli(*fit, "--x", "0.5 m * x").err
    assert "cannot hold" in cli(*fit, "--x", "m", "--model", "a*x + 2 mm").err
