import re

import numpy as np
import pytest
from pytest import approx

from labacq.errors import InputError
from labacq.fitting.comparison import compare_fits
from labacq.fitting.fit import fit

X = np.arange(1.0, 101)
NOISE = np.random.default_rng(0).normal(0, 1, 100)


def codes(result):
    return [warning.code for warning in result.warnings]


def test_a_percentage_of_noisy_values_is_taken_at_the_curve():
    y = X * (1 + 0.1 * NOISE)
    result = fit(X, y, "proportional", uy="10 %")
    slope = result.parameters["slope"]
    assert (slope.value, slope.u) == approx((np.mean(y / X), 0.1 * np.mean(y / X) / 10), rel=1e-6)
    assert "uncertainties-at-curve" in [notice.code for notice in result.notices]
    assert not result.warnings
    assert compare_fits([result, fit(X, y, uy="10 %")]).models[0].dof in (98, 99)
    given = fit(X, y, "proportional", uy=0.1 * y)
    assert given.parameters["slope"].value == approx(np.sum(X / y) / np.sum((X / y) ** 2))
    assert codes(given) == ["weights-from-values"]
    y = X * (1 + 0.01 * NOISE)
    textbook = np.sum(X / y) / np.sum((X / y) ** 2)
    assert fit(X, y, "proportional", uy="1 %").parameters["slope"].value == approx(textbook)


def test_an_axis_that_was_taken_as_exact_is_named():
    y = 2 * X + NOISE
    (warning,) = fit(X, y, ux=0.5, y_name="T").warnings
    assert (warning.code, warning.subject) == ("exact-axis", "T")
    (note,) = fit(X, y, uy=1, x_name="L").notices
    assert (note.code, note.level, note.subject) == ("exact-axis", "note", "L")
    assert not fit(X, y, ux=0.5, uy=0).notices
    assert not fit(X, y, ux=0, uy=1).notices


@pytest.mark.parametrize("y", [[1.2, 2.4, 3.6, 4.8], [7, 7, 7, 7]])
def test_points_exactly_on_the_curve_give_no_uncertainty_unwarned(y):
    slope = fit([10, 20, 30, 40], y).parameters["slope"]
    assert slope.estimate().warnings[0].code == "exact-fit"
    assert not fit([10, 20, 30, 40], y, uy=0.1).warnings


def test_one_point_that_rejects_the_law_is_named():
    slip = fit(X[:10], (2 * X + NOISE + 30 * (X == 10))[:10], uy=1)
    assert (codes(slip), slip.warnings[0].figures["x"]) == (["outlier"], 10)
    assert not fit(X, 2 * X + 3 * NOISE, uy=1).warnings


def test_a_rejected_formula_with_guessed_starts_may_be_in_a_false_minimum():
    y = 100 / X + NOISE
    model = "a*exp(-j*x) + b*exp(-k*x)"
    assert "guessed-start" in codes(fit(X, y, model, uy=1))
    assert "guessed-start" in codes(fit(X, y, "exponential", uy=1))
    assert "guessed-start" not in codes(fit(X, y, model, uy=1, start={"j": 0.7, "k": 0.05}))


def test_reading_backwards_from_a_nearly_flat_curve_is_warned():
    result = fit(X, 0.01 * X + NOISE, uy=1)
    slope = result.parameters["slope"]
    (warning,) = result.invert(0.5).warnings
    assert (warning.code, warning.figures["share"]) == (
        "unsure-slope",
        approx(slope.u / slope.value),
    )
    assert not fit(X, X + NOISE, uy=1).invert(50).warnings


def test_fits_with_different_errors_in_x_are_not_compared():
    with pytest.raises(InputError, match="same uncertainties"):
        compare_fits([fit(X, X + NOISE, uy=1, ux=5), fit(X, X + NOISE, "proportional", uy=1)])


def test_r_is_not_rounded_to_1():
    y = X + 1e-3 * NOISE
    shown = float(re.search(r"r = ([\d.]+)", str(fit(X, y)))[1])
    assert 1 - shown == approx(1 - np.corrcoef(X, y)[0, 1], rel=0.05)


def test_a_rejection_says_how_far_the_uncertainties_fall_short():
    y = X + 50 * NOISE
    scatter = np.std(y - np.polyval(np.polyfit(X, y, 1), X), ddof=2)
    found = fit(X, y, uy=1)
    assert f"scatter {scatter:.3g} times" in found.summary[-2]
    assert " ".join([*found.summary, *found.notices]).count("x was taken as exact") == 1


def test_reading_backwards_at_the_edges():
    root = fit(X, np.sqrt(X), "a*sqrt(x)", uy=0.1)
    assert root.invert(1e-3).value == approx(1e-6)
    with pytest.raises(InputError, match="no value of y"):
        root.invert([])


def test_rescaling_that_cannot_apply_is_not_ignored_silently():
    assert codes(fit(X, 2 * X + NOISE, rescale=True)) == ["nothing-to-rescale"]
    assert fit(X, 2 * X + NOISE, uy=2, rescale=True).warnings == ()


def test_weights_from_the_values_warn_when_they_have_a_floor_or_a_background():
    counts = np.random.default_rng(0).poisson(6, 100) + 0.0
    noisy = 10 + 2 * NOISE
    for y, u, advice in [
        (counts / 10, np.sqrt(counts + 1) / 10, "poisson"),
        (counts - 2.5, np.round(np.sqrt(counts + 1), 1), "poisson"),
        (noisy, 0.15 * noisy + 0.5, "percentage"),
    ]:
        result = fit(X, y, "constant", uy=u)
        assert y.mean() - result.parameters["constant"].value > result.parameters["constant"].u
        assert codes(result) == ["weights-from-values"]
        assert advice in result.warnings[0]
    u = 0.15 * X + 0.5  # from the true values, and so without bias
    assert not fit(X, X + u * NOISE, uy=u).warnings
