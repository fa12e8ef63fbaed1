import copy
import math
import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from labacq.errors import InputError
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.covariance import correlation
from labacq.uncertainty.first_order import DAY_NS
from labacq.uncertainty.leaves import correlated, leaf, uncertain
from labacq.uncertainty.sources import Ensemble, Source


def test_a_ratio_in_mixed_units():
    R = (uncertain(4.999, 0.0032, "V") / uncertain(19.661, 0.0095, "mA")).to("ohm")
    assert R.value == pytest.approx(254.2597, abs=1e-4)
    assert R.u == pytest.approx(254.2597 * math.hypot(0.0032 / 4.999, 0.0095 / 19.661), rel=1e-6)
    assert str(R) == "(254.26 ± 0.20) Ω"
    assert f"{R:.1c}" == "254.3(2) Ω"


def test_deviations_from_the_mean_need_no_square_matrix():
    n = 20_000
    a = uncertain(np.arange(n), 1.0)
    assert (a[:3] - a[:3].mean()).u[0] == pytest.approx(math.sqrt(2 / 3))
    tracemalloc.start()
    centred, steps = (a - a.mean()).u, (a[1:] - a[:-1]).u
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert centred == pytest.approx(math.sqrt(1 - 1 / n), rel=1e-12)
    assert steps == pytest.approx(math.sqrt(2))
    assert peak < n * n  # an eighth of one n×n matrix of floats


def test_a_long_sum_of_separate_inputs():
    total = sum(uncertain(100, 1, "ohm") for _ in range(10_000))
    assert (total.value, total.u, total.unit) == (1e6, 100, "ohm")


def test_a_value_saved_in_another_process_is_the_same_quantity():
    x = uncertain(3, 0.1, "V", label="x") * uncertain([1, 2], 0.2).mean()
    program = (
        "import sys; from labacq.uncertainty.core import Uncertain;"
        "from labacq.uncertainty.leaves import uncertain;"
        "print((Uncertain.from_json(sys.stdin.read()) + uncertain(0, 0.5, 'V')).to_json())"
    )
    done = subprocess.run(
        [sys.executable, "-c", program], input=x.to_json(), capture_output=True, text=True
    )
    assert (Uncertain.from_json(done.stdout) - x).u == pytest.approx(0.5, rel=1e-14)
    same = Uncertain.from_json(x.to_json()) - x
    assert (same.value, same.u) == (0, 0)


@pytest.mark.parametrize("text", ["", "[]", "{}", '{"format": "labacq-uncertain", "version": 9}'])
def test_other_text_is_not_loaded(text):
    with pytest.raises(InputError, match="not a saved uncertain number"):
        Uncertain.from_json(text)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((math.nan, 1), "finite"),
        ((1, -1), "negative"),
        (([1, 2], [1, 2, 3]), "3 uncertainties"),
        ((1, 1, "furlongs_of_doom"), "unknown unit"),
        ((None, 1), "real numbers"),
        ((1j, 1), "real numbers"),
        (("5 ± 1",), "parse_input"),
        ((np.ma.array([1.0, 9e37], mask=[0, 1]), 1), "masked"),
    ],
)
def test_bad_inputs_name_their_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        uncertain(*arguments)


def test_an_impossible_covariance_matrix_is_refused():
    with pytest.raises(InputError, match="positive semi-definite"):
        correlated([0, 0], [[1, 2], [2, 1]])


def test_the_callers_array_can_change_without_changing_the_value():
    values = np.array([1.0, 2.0])
    x = uncertain(values, 0.1)
    values[0] = 9
    assert x.value[0] == 1


def test_math_functions_do_not_drop_the_uncertainty_silently():
    with pytest.raises(TypeError, match=r"np\.sin"):
        math.sin(uncertain(1, 0.1))


def test_the_budget_has_sensitivities_and_a_row_for_correlation():
    a, b = correlated([1, 2], [[0.01, 0.01], [0.01, 0.04]], labels=["a", "b"])
    rows = {row.source: row for row in (3 * a - b).budget()}
    # 0.09 + 0.04 - 2·3·0.01 = 0.07
    assert (rows["a"].sensitivity, rows["b"].sensitivity) == pytest.approx((3, -1))
    assert [row.share for row in rows.values()] == pytest.approx([9 / 7, -6 / 7, 4 / 7])
    assert "correlation of a, b" in str((3 * a - b).budget())


def test_labels_stay_text_in_a_notebook():
    assert "<script>" not in uncertain(1, 0.1, label="<script>")._repr_html_()


def test_each_element_of_an_ensemble_can_have_its_own_correlation():
    r = np.array([0.5, -0.8])
    ensemble = Ensemble(("v", "i"), np.array([[np.ones(2), r], [r, np.ones(2)]]))
    v, i = (
        leaf([1, 2], "", {Source(name, name, size=2, dof=4, ensemble=ensemble): 1.0})
        for name in ensemble.ids
    )
    assert correlation(v, i) == pytest.approx(r)
    assert (v + i).dof == pytest.approx([4, 4])
    # Two independent variances, 3 and 0.4, of 4 degrees of freedom each.
    assert (v + i).sum().dof == pytest.approx(3.4**2 / (9 / 4 + 0.16 / 4))


def test_a_source_that_has_grown_is_the_same_source():
    early = leaf([1, 2], "", {Source("s", "s", size=2): 1.0})
    late = leaf([1, 2, 3], "", {Source("s", "s", size=3): 1.0})
    assert (late.sum() - early.sum()).u == pytest.approx(1)
    assert (early.sum() - late.sum()).u == pytest.approx(1)
    assert np.concatenate([early, late]).sum().u == pytest.approx(3)


def test_the_coverage_factor_is_students():
    estimate = uncertain(10, 1, dof=4).estimate()
    assert estimate.k == pytest.approx(2.776, abs=1e-3)
    assert uncertain(10, 1).estimate(k=2).coverage == pytest.approx(0.9545, abs=1e-4)
    assert estimate.text == "10.0 ± 1.0, standard uncertainty"
    assert estimate.expanded_text == "10.0 ± 2.8, expanded uncertainty (k = 2.78; 95 %)"


def test_first_order_warns_where_it_fails():
    assert (uncertain(0, 10) ** 2).estimate().warnings[0].code == "model-nonlinear"
    assert (uncertain(0, 1) * uncertain(0, 1)).estimate().warnings[0].code == "model-nonlinear"
    assert np.sqrt(uncertain(1, 1)).estimate().warnings[0].code == "model-undefined"
    assert np.sqrt(uncertain(0, 1)).estimate().warnings[0].code == "no-finite-slope"
    with pytest.warns(UserWarning, match="First order fails"):
        str(uncertain(0, 10) ** 2)


def test_first_order_does_not_warn_of_mild_curvature_or_rounding():
    a, b = uncertain(2.23, 0.02), uncertain(7.1, 0.3)
    for result in (a**3, a * b / b - a, a / a, np.sqrt(a * a) - a):
        assert result.estimate().warnings == ()


@pytest.mark.parametrize(("days", "warned"), [(0.9, False), (3, True)])
def test_cancellation_across_days_is_pointed_out(days, warned):
    gain = Source("meter/gain", "gain", instrument="meter", kind="gain")
    times = np.array([10**18, 10**18 + int(days * DAY_NS)])
    x = leaf([12.71, 9.32], "V", {gain: np.array([0.1271, 0.0932])}, time_ns=times)
    warnings = (x[0] - x[1]).estimate().warnings
    assert bool(warnings) == warned
    assert all(each.figures["u"] == pytest.approx(0.16, abs=0.005) for each in warnings)
    assert x.sum().estimate().warnings == ()


def test_descriptions_of_one_source_pool_what_they_know():
    first = leaf(1, "", {Source("s", "s", size=1, dof=np.array([4.0])): (0, 1.0)})
    second = leaf(2, "", {Source("s", "s", size=2, dof=np.array([np.nan, 9])): (1, 1.0)})
    assert second.dof == 9
    assert (first + second).dof == (second + first).dof == pytest.approx(4 / (1 / 4 + 1 / 9))
    assert np.stack([first, second]).dof == pytest.approx([4, 9])


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_an_uncertainty_whose_square_no_float_can_hold(size):
    x = (uncertain(1, 0.03, dof=4, label="a") + uncertain(1, 0.04, dof=4)) * size
    assert x.u / size == pytest.approx(0.05)
    assert x.dof == pytest.approx(4 / (0.36**2 + 0.64**2))
    assert [(row.u / size, row.share) for row in x.budget()] == [
        pytest.approx((0.04, 0.64)),
        pytest.approx((0.03, 0.36)),
    ]
    with np.errstate(over="ignore"):
        many = uncertain([1, 2, 3, 4], 0.1) * size
        assert many.u / size == pytest.approx(0.1)
        assert many.mean().u / size == pytest.approx(0.05)


def test_a_copy_of_a_long_calculation_is_the_same_quantity():
    x = sum(uncertain(1, 0.1, "V") for _ in range(1200))
    for twin in (copy.deepcopy(x), pickle.loads(pickle.dumps(x))):
        assert ((twin - x).u, twin.u, twin.unit) == (0, pytest.approx(x.u), "V")


def test_the_value_of_a_derived_array_cannot_be_changed():
    a = uncertain([1, 2, 3], 0.1)
    for x in (a, a[:2], a * 2, (a * 2)[::-1], np.append(a, a)):
        with pytest.raises(ValueError, match="read-only"):
            x.value[0] = 9


@pytest.mark.parametrize(
    "function",
    [
        np.trapezoid,
        np.sort,
        lambda m: np.average(m, axis=0, weights=[1, 3]),
        lambda m: np.average(m, weights=np.arange(1, 7).reshape(2, 3)),
        lambda m: np.where(np.eye(2, 3) > 0, m, 0),
        lambda m: m[:, :0].sum(axis=1),
    ],
)
def test_functions_of_a_matrix_follow_numpy(function):
    values = np.array([[3.0, 1, 2], [5, 7, 6]])
    result = function(uncertain(values, 0.1, "V"))
    steps = 0.1 * np.eye(6).reshape(6, 2, 3)
    slopes = np.array([function(values + step) - function(values) for step in steps])
    assert result.value == pytest.approx(function(values))
    assert result.u == pytest.approx(np.sqrt((slopes**2).sum(axis=0)))


def test_weights_and_axes_must_fit():
    m = uncertain(np.ones((2, 3)), 0.1)
    for wrong in (lambda: np.average(m, weights=[1, 2, 3]), lambda: m.sum(2), lambda: m.mean(-3)):
        with pytest.raises(InputError, match="shape"):
            wrong()


def test_an_error_that_cancels_leaves_no_rounding_in_the_budget():
    a, b = uncertain(1, 0.1, label="a"), uncertain(1, 0.1, label="b")
    rows = (a + 0.1 * b + 0.2 * b - 0.3 * b).budget()
    assert [(row.source, row.u, row.share) for row in rows][1] == ("b", 0, 0)


def test_the_correlation_of_channels_has_a_short_name():
    ensemble = Ensemble(("v", "i"), np.array([[1, 0.5], [0.5, 1]]))
    v, i = (
        leaf(
            1, "", {Source(name, "scatter", instrument=name, kind="scatter", ensemble=ensemble): 1}
        )
        for name in ensemble.ids
    )
    assert "correlation of the channels' scatter" in [row.source for row in (v + i).budget()]


@pytest.mark.parametrize("coverage", [0, 95, math.nan, 0.9999999999999999])
def test_a_coverage_must_be_a_probability(coverage):
    with pytest.raises(InputError, match="between 0 and 1"):
        uncertain(1, 0.1).estimate(coverage)
