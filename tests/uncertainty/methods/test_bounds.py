import math

import numpy as np
import pytest
from pytest import approx

from labacq.uncertainty.leaves import uncertain
from labacq.uncertainty.methods.bounds import interval, worst_case
from labacq.uncertainty.methods.calculation import calc
from labacq.uncertainty.notation import Notation
from tests.uncertainty.methods.meters import meter


def result_by(method, *definitions, **options):
    return calc(*definitions, method=method, **options).results["y"]


@pytest.mark.parametrize("method", [worst_case, interval])
def test_difference_on_one_meter_and_on_two(method):
    a, b = meter()(12.71, 9.32)
    assert approx(0.17695) == method(a - b).U
    assert approx(0.27015) == method(a - meter(name="other")(9.32)[0]).U
    assert method(a).interval == approx((12.71 - 0.14355, 12.71 + 0.14355))
    assert method(a - b).warnings == ()


def test_the_limit_of_a_negative_reading():
    assert approx(0.06) == worst_case(meter("1% + 0.01 V")(-5.0)[0]).U


def test_the_parts_of_a_worst_case_add_up():
    found = result_by("worst-case", "y = a*b", "a = 2 ± 0.1 rectangular", "b = 3 ± 0.06 triangular")
    rows = [(row.source, row.u, row.share, row.sensitivity) for row in found.budget]
    assert rows[0] == ("a", approx(0.3), approx(0.3 / 0.42), approx(3))
    assert rows[1] == ("b", approx(0.12), approx(0.12 / 0.42), approx(2))
    assert (found.text, found.warnings) == ("6.00 ± 0.42, worst-case limit", ())


def test_an_input_used_twice_is_one_error():
    assert approx(0.1) == result_by("worst-case", "y = 3*x - 2*x", "x = 1 ± 0.1").U


def test_an_expanded_figure_is_the_limit_and_may_be_rounded_up():
    found = result_by(
        "worst-case", "y = x", "x = 1 ± 0.21 k=2", notation=Notation(1, round_up=True)
    )
    assert found.text.startswith("1.0 ± 0.3")
    assert [(n.code, n.level) for n in found.notices] == [("no-strict-limits", "warning")]


def test_ignored_correlations_and_curvature_are_said():
    model = ("y = a*b", "a = 0 ± 1 rectangular", "b = 0 ± 1 rectangular")
    notices = result_by("worst-case", *model, correlation={("a", "b"): 0.5}).notices
    assert [notice.code for notice in notices] == ["limits-ignore-correlation", "model-nonlinear"]
    assert (
        result_by("worst-case", "y = sqrt(x)", "x = 0 ± 1").warnings[-1].code == "no-finite-slope"
    )


@pytest.mark.parametrize(
    ("formula", "inputs", "expected"),
    [
        ("x^3", ["2.23 ± 0.02"], (10.793861, 11.390625)),
        ("x^2", ["0.3 ± 1"], (0, 1.69)),
        ("sin(x)", ["80 ± 20 deg"], (math.sqrt(3) / 2, 1)),
        ("x*(1 - x)", ["0.4 ± 0.4"], (0, 0.25)),
        ("abs(x - 0.123)", ["0 ± 1"], (0, 1.123)),
        ("x/x", ["2 ± 1"], (1, 1)),
        ("1/x", ["1 ± 0.999"], (1 / 1.999, 1000)),
        ("(x + z)/(x - z)", ["5 ± 0.1", "3 ± 0.2"], (7.9 / 2.3, 8.1 / 1.7)),
        ("(1 - x)^2 + 100*(z - x^2)^2", ["0 ± 2", "0 ± 2"], (0, 3609)),
        ("atan2(x, z)", ["0.3 ± 1", "-2 ± 1"], (-math.pi, math.pi)),
        ("1/x", ["0.3 ± 1"], (-math.inf, math.inf)),
        ("1/x^2", ["0.3 ± 1"], (1 / 1.69, math.inf)),
        ("1/x", ["1 ± 1"], (0.5, math.inf)),
        ("tan(x)", ["85 ± 10 deg"], (-math.inf, math.inf)),
        ("1/(x - z)", ["1 ± 0.3", "1.4 ± 0.2"], (-math.inf, math.inf)),
        ("ln(x)", ["0.3 ± 0.7"], (-math.inf, 0)),
        ("sqrt(x)", ["1 ± 3"], (0, 2)),
    ],
)
def test_true_extremes(formula, inputs, expected):
    definitions = [f"{name} = {text}" for name, text in zip("xz", inputs, strict=False)]
    found = result_by("interval", f"y = {formula}", *definitions)
    assert found.interval == approx(expected, rel=1e-6, abs=1e-6)
    assert any(w.code == "unbounded" for w in found.warnings) == math.isinf(
        expected[1] - expected[0]
    )
    assert any(w.code == "model-undefined" for w in found.warnings) == formula.startswith(
        ("ln", "sqrt")
    )


def test_the_highest_of_many_crests():
    grid = np.linspace(-1, 1, 10**6)
    wave = np.sin(40 * grid) * np.exp(-((grid - 0.6) ** 2))
    found = result_by("interval", "y = sin(40*x)*exp(-(x - 0.6)^2)", "x = 0 ± 1")
    assert found.interval == approx((wave.min(), wave.max()))


def test_interior_extremes_of_many_inputs():
    centres = np.linspace(-0.9, 0.9, 400)
    found = interval((uncertain(centres, 1.0) ** 2).sum())
    assert found.interval == approx((0, ((np.abs(centres) + 1) ** 2).sum()), abs=1e-6)


@pytest.mark.parametrize("method", [worst_case, interval])
def test_an_exact_value_has_no_width(method):
    assert method(np.sqrt(uncertain(4.0))).interval == (2, 2)
