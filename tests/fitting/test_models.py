import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import curve_fit

from labacq import measured
from labacq.errors import FitError, InputError
from labacq.fitting.fit import fit
from labacq.uncertainty.leaves import uncertain

X = np.linspace(0.5, 10, 40)
NOISE = np.random.default_rng(0).normal(0, 0.05, 40)
DECAY = 5 * np.exp(-X / 3) + NOISE
EPOCH = 1.8e9


def values(result):
    return [parameter.value for parameter in result.parameters.values()]


def units(result):
    return {name: parameter.unit for name, parameter in result.parameters.items()}


def signed(random, low, high):
    return random.choice([-1, 1]) * 10 ** random.uniform(low, high)


CURVES = {
    "exponential": (
        lambda x, a, tau: a * np.exp(-x / tau),
        lambda r, span: (signed(r, -6, 6), span * signed(r, -0.8, 0.3)),
    ),
    "power": (lambda x, a, n: a * x**n, lambda r, span: (signed(r, -6, 6), signed(r, -0.5, 0.4))),
    "gaussian": (
        lambda x, a, c, s: a * np.exp(-(((x - c) / s) ** 2) / 2),
        lambda r, span: (signed(r, -6, 6), span * r.uniform(0.2, 0.9), span * r.uniform(0.03, 0.2)),
    ),
    "lorentzian": (
        lambda x, a, c, w: a / (1 + ((x - c) / w) ** 2),
        lambda r, span: (signed(r, -6, 6), span * r.uniform(0.2, 0.9), span * r.uniform(0.02, 0.2)),
    ),
    "logistic": (
        lambda x, a, c, w: a / (1 + np.exp(-(x - c) / w)),
        lambda r, span: (signed(r, -6, 6), span * r.uniform(0.3, 0.7), span * r.uniform(0.01, 0.1)),
    ),
    "sine": (
        lambda x, a, f, p: a * np.sin(2 * np.pi * f * x + p),
        lambda r, span: (10 ** r.uniform(-6, 6), r.uniform(0.7, 40) / span, r.uniform(-3, 3)),
    ),
    "damped-oscillation": (
        lambda x, a, d, f, p: a * np.exp(-d * x) * np.cos(2 * np.pi * f * x + p),
        lambda r, span: (
            10 ** r.uniform(-6, 6),
            r.uniform(0, 5) / span,
            r.uniform(1.5, 20) / span,
            r.uniform(-3, 3),
        ),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("offset", [False, True])
@pytest.mark.parametrize("name", CURVES)
def test_named_models_find_the_minimum_that_scipy_finds_from_the_truth(name, offset):
    law, draw = CURVES[name]
    function = (lambda x, *p: law(x, *p[:-1]) + p[-1]) if offset else law
    for seed in range(12):
        random = np.random.default_rng(seed)
        span = 10 ** random.uniform(-4, 4)
        x = random.permutation(span * (np.linspace(0.05, 1, 120) + random.uniform(0, 0.005, 120)))
        truth = draw(random, span)
        size = np.ptp(law(x, *truth))
        truth = (*truth, size * random.uniform(-3, 3)) if offset else truth
        y = function(x, *truth) + random.normal(0, 0.02 * size, 120)
        result = fit(x, y, name + "+offset" * offset, uy=0.02 * size)
        sigma = np.full(120, 0.02 * size)
        expected, covariance = curve_fit(function, x, y, truth, sigma, absolute_sigma=True)
        u = np.sqrt(np.diag(covariance))
        assert (values(result) - expected) / u == approx(0, abs=0.01), seed
        assert [p.u for p in result.parameters.values()] == approx(u, rel=0.01), seed


def test_a_long_series_gives_scipys_answer():
    x = np.linspace(0, 10, 10_000)
    y = 5 * np.exp(-x / 3) + 1 + np.random.default_rng(0).normal(0, 0.05, len(x))
    expected, covariance = curve_fit(
        lambda x, a, tau, c: a * np.exp(-x / tau) + c, x, y, (5, 3, 1), xtol=1e-14, ftol=1e-14
    )
    result = fit(x, y, "exponential+offset")
    assert values(result) == approx(expected, rel=1e-7)
    assert result.parameters["tau"].u == approx(covariance[1, 1] ** 0.5, rel=1e-5)


@pytest.mark.parametrize(
    ("model", "start"),
    [
        ("y = a*exp(-x/tau)", None),
        ("a*exp(-x/tau)", {"tau": 30}),
        (lambda x, a, tau: a * np.exp(-x / tau), None),
        (lambda x, a=4, tau=2: a * np.exp(-x / tau), None),
        (lambda x, *p: p[0] * np.exp(-x / p[1]), {"a": 1, "tau": 1}),
    ],
)
def test_formulas_and_functions(model, start):
    expected, covariance = curve_fit(CURVES["exponential"][0], X, DECAY, (5, 3), xtol=1e-14)
    result = fit(X, DECAY, model, start=start)
    assert list(result.parameters) == ["a", "tau"]
    assert values(result) == approx(expected, rel=1e-6)
    assert result.parameters["tau"].u == approx(covariance[1, 1] ** 0.5, rel=1e-5)


@pytest.mark.parametrize(
    "basis", [["1", "sin(x)", "x^2"], [lambda x: 1, np.sin, np.square], [1, np.sin, "x^2"]]
)
def test_linear_basis(basis):
    expected = np.linalg.lstsq(np.array([X**0, np.sin(X), X**2]).T, DECAY)[0]
    assert values(fit(X, DECAY, basis)) == approx(expected)


def test_several_predictors():
    second = np.cos(X)
    expected = np.linalg.lstsq(np.array([X, second]).T, DECAY)[0]
    for x, model in [
        ({"p": X, "q": second}, "a*p + b*q"),
        (np.array([X, second]).T, "a*x1 + b*x2"),
        ({"p": X, "q": second}, lambda p, q, a, b: a * p + b * q),
        ({"p": X, "q": second}, lambda x, a, b: a * x[0] + b * x[1]),
    ]:
        assert values(fit(x, DECAY, model)) == approx(expected, rel=1e-7)
    result = fit({"p": X, "q": second}, DECAY, "a*p + b*q")
    assert result.predict({"p": 2, "q": 0.5}).value == approx(expected @ [2, 0.5])


@pytest.mark.parametrize("ux", [None, 0.01])
@pytest.mark.parametrize(
    ("model", "y"),
    [
        ("line", 2 * X + NOISE),
        ("a*x + b", 2 * X + NOISE),
        ("polynomial 3", X**3 + NOISE),
        ("exponential", DECAY),
        ("gaussian", np.exp(-((X - 4) ** 2)) + NOISE),
        ("damped-oscillation", DECAY * np.cos(3 * X)),
    ],
)
def test_timestamps_give_the_same_curve_as_seconds_from_the_start(model, y, ux):
    stamps = EPOCH + X
    near, far = (fit(x, y, model, ux=ux, uy=0.05) for x in (stamps - EPOCH, stamps))
    a, b = near.predict(4.0), far.predict(EPOCH + 4)
    assert (b.value, b.u, far.chi2) == approx((a.value, a.u, near.chi2), rel=1e-4)


def test_an_amplitude_far_from_zero_says_where_it_holds():
    result = fit(EPOCH + X, DECAY, "exponential")
    assert result.equation == "y = amplitude*exp(-(x - 1800000000.5)/tau)"
    assert result.parameters["amplitude"].value == approx(5 * math.exp(-0.5 / 3), rel=0.02)
    assert [(n.code, n.figures) for n in result.notices] == [
        ("counted-from", {"origin": EPOCH + 0.5})
    ]


def test_a_function_with_a_timestamp_among_its_parameters():
    def peak(x, a, centre, width):
        return a * np.exp(-(((x - centre) / width) ** 2))

    y = peak(X, 1, 4, 1) + NOISE
    expected, covariance = curve_fit(peak, X, y, (1, 4, 1))
    centre = fit(EPOCH + X, y, peak, start={"a": 1, "centre": EPOCH + 4.3, "width": 1}).parameters[
        "centre"
    ]
    assert (centre.value - EPOCH, centre.u) == approx((expected[1], covariance[1, 1] ** 0.5), 1e-4)


@pytest.mark.parametrize(
    ("model", "x_unit", "y_unit", "expected"),
    [
        ("line", "A", "V", {"slope": "ohm", "intercept": "V"}),
        ("line", "mA", "V", {"slope": "V/mA", "intercept": "V"}),
        ("line", "mV", "V", {"slope": "V/mV", "intercept": "V"}),
        ("line", "degC", "ohm", {"slope": "ohm/degC", "intercept": "ohm"}),
        ("polynomial 2", "s", "m", {"c0": "m", "c1": "m/s", "c2": "m/s^2"}),
        ("power", "m", "s", {"amplitude": "s", "exponent": ""}),
        (
            "exponential+offset",
            "ms",
            "degC",
            {"amplitude": "delta_degC", "tau": "ms", "offset": "degC"},
        ),
        ("Ta + (T0 - Ta)*exp(-x/tau)", "s", "degC", {"Ta": "degC", "T0": "degC", "tau": "s"}),
        ("T0 + d*(1 - exp(-k*x))", "s", "degF", {"T0": "degF", "d": "delta_degF", "k": "1/s"}),
        ("T0*(1 + a*x)", "s", "degC", {"T0": "degC", "a": "1/s"}),
        ("p0*(1 - x/T0)", "degC", "Pa", {"p0": "Pa", "T0": "degC"}),
        ("a*exp(-k*x)", "s", "V", {"a": "V", "k": "1/s"}),
        ("R0*(1 + alpha*(x - 20))", "degC", "ohm", {"R0": "ohm", "alpha": "1/degC"}),
        ("2*pi*sqrt(x/g)", "m", "s", {"g": "m/s^2"}),
        ("a*ln(x) + b", "Hz", "V", {"a": "V", "b": "V"}),
        ("a*sin(x/10) + b", "rad", "V", {"a": "V", "b": "V"}),
    ],
)
def test_parameters_have_units(model, x_unit, y_unit, expected):
    result = fit(uncertain(X, 0, x_unit), uncertain(DECAY + 1, 0.05, y_unit), model)
    assert units(result) == expected
    assert values(result) == approx(values(fit(X, DECAY + 1, model, uy=0.05)))
    assert {warning.code for warning in result.warnings} <= {"guessed-start"}


@pytest.mark.parametrize("model", ["line", "slope*x + intercept"])
def test_where_a_line_against_celsius_reaches_zero_is_a_temperature(model):
    t = np.linspace(0, 80, 9)
    found = fit(uncertain(t, 0, "degC"), uncertain(0.37 * (t + 270), 0.1, "kPa"), model).parameters
    slope, intercept = found["slope"], found["intercept"]
    assert (-intercept / slope).to("K").value == approx(3.15)
    assert (uncertain(3.7, 0, "kPa") / slope).to("K").value == approx(10)


def test_units_of_peaks_and_oscillations():
    peak = fit(uncertain(X, 0, "degC"), uncertain(np.exp(-((X - 4) ** 2)), 0.05, "W"), "gaussian")
    assert units(peak) == {"amplitude": "W", "centre": "degC", "sigma": "delta_degC"}
    wave = fit(
        uncertain(X, 0, "s"), uncertain(DECAY * np.cos(3 * X), 0.05, "m"), "damped-oscillation"
    )
    assert units(wave) == {"amplitude": "m", "damping": "1/s", "frequency": "1/s", "phase": "rad"}


def test_a_unit_that_cannot_be_told_is_not_guessed():
    result = fit(uncertain(X, 0, "s"), uncertain(DECAY, 0.05, "V"), lambda x, a: a / x)
    assert units(result) == {"a": ""}
    assert (result.warnings[0].code, result.warnings[0].subject) == ("unit-unknown", "a")


def test_a_parameter_that_the_data_barely_determine_is_named():
    result = fit(X, 5 * np.exp(-X / 1000) + NOISE, "exponential", uy=0.1)
    assert (result.warnings[0].code, result.warnings[0].subject) == ("barely-determined", "tau")


@pytest.mark.parametrize("model", ["a*cos(x - b)^2", "a*cos((x - b)*pi/180)^2"])
def test_degrees_are_not_taken_for_radians(model):
    def law(x, a, b):
        return a * np.cos(np.radians(x - b)) ** 2

    y = law(18 * X, 5, 10) + NOISE
    found = fit(uncertain(18 * X, 0, "deg"), uncertain(y, 0, "mW"), model).parameters
    assert [p.value for p in found.values()] == approx(curve_fit(law, 18 * X, y, (5, 10))[0])
    assert [p.unit for p in found.values()] == ["mW", "deg"]


@pytest.mark.parametrize("model", ["a*cos(x - pi/2)", "cos(x - b) + a*cos(b)"])
def test_degrees_beside_what_may_be_radians_are_refused(model):
    with pytest.raises(InputError, match="x is in °, and the model has angles that may be in rad"):
        fit(uncertain(X, 0, "deg"), DECAY, model)


@pytest.mark.parametrize("w", [5.0, 8.0, 11.0])
@pytest.mark.parametrize(
    ("model", "angular"),
    [
        ("y(x) = A*sin(k*x + phase)", lambda k: k),
        ("A*cos(2*pi*k*x + phase)", lambda k: 2 * np.pi * k),
        ("A*cos(2*pi*x/k + phase) + c", lambda k: 2 * np.pi / k),
    ],
)
def test_a_formula_with_a_sine_finds_its_frequency(model, angular, w):
    k = fit(X, 3 * np.sin(w * X + 1) + NOISE, model).parameters["k"]
    assert angular(k.value) == approx(w, rel=0.005)


@pytest.mark.parametrize(("name", "degree"), [("linear", 1), ("Quadratic", 2), ("cubic", 3)])
def test_everyday_names_of_polynomials(name, degree):
    expected = DECAY - np.polyval(np.polyfit(X, DECAY, degree), X)
    assert fit(X, DECAY, name).residuals == approx(expected)


def test_a_curve_without_a_name_is_spelt_out():
    with pytest.raises(InputError, match=r'unknown model "log". Write "a\*ln'):
        fit(X, DECAY, "log")


def test_fixed_values_and_their_uncertainty():
    y, x = uncertain(2 * X + 1 + NOISE, 0.05, "V"), uncertain(X, 0, "A")
    zero = uncertain(1000, 30, "mV", label="zero")
    result = fit(x, y, fix={"intercept": zero})
    slope = result.parameters["slope"]
    assert slope.value == approx(X @ (y.value - 1) / (X @ X))
    assert slope.u == approx(math.hypot(0.05 / math.sqrt(X @ X), 0.03 * X.sum() / (X @ X)))
    assert result.dof == 39
    assert (result.parameters["intercept"] - zero).u == approx(0, abs=1e-12)
    assert (result.predict(0) - zero).u == approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("known", "chi2"),
    [
        (uncertain(1000, 10, "ohm"), 5.05),
        (uncertain([990, 1010], 10 * math.sqrt(2), "ohm").mean(), 5.05),
        (uncertain(1000, 0, "ohm"), 254.8),
    ],
)
def test_a_fixed_values_uncertainty_is_in_the_test(known, chi2):
    current = uncertain(np.arange(1, 6) / 1000, 0, "A")
    voltage = uncertain([1.006, 2.009, 3.016, 4.019, 5.026], 0.001, "V")
    result = fit(current, voltage, "R*x + U0", fix={"R": known})
    assert result.chi2 == approx(chi2, abs=0.005)
    assert result.verdict.rejected == (chi2 > 10)


def test_a_gain_that_the_fixed_value_shares_with_the_points_excuses_nothing():
    gain = uncertain(1, 0.05)
    y = uncertain(2.05 * X + NOISE, 0.05)
    alone = fit(X, y, fix={"slope": 2})
    assert fit(X, y * gain, fix={"slope": 2 * gain}).chi2 == approx(alone.chi2, rel=1e-3)


@pytest.mark.parametrize("u", [0.05, 0.02 + 0.01 * X])
def test_readings_relative_to_one_of_them_have_the_slope_of_the_readings(u):
    y = uncertain(2 * X + 1 + NOISE, u)
    plain = fit(X, y)
    slope, intercept = plain.parameters.values()
    for relative, expected in [
        (y - y[0], slope),
        (y / y[-1], slope / y[-1]),
        ((y - y[0]) / (y[-1] - y[0]), slope / (y[-1] - y[0])),
    ]:
        result = fit(X, relative)
        found = result.parameters["slope"]
        assert found.value == approx(expected.value, abs=0.01 * expected.u)
        assert (found.u, result.chi2) == approx((expected.u, plain.chi2), rel=5e-3)
        assert not result.warnings
    through_origin = fit(X - X[0], y - y[0], "proportional")
    found = through_origin.parameters["slope"]
    assert (found.value, found.u, through_origin.chi2) == approx((slope.value, slope.u, plain.chi2))
    assert through_origin.dof == plain.dof
    assert (fit(X, y - y[0]).parameters["intercept"] - (intercept - y[0])).u < 1e-9


def test_rounded_readings_relative_to_the_first_have_the_slope_of_the_readings():
    y = measured(np.round(2 * X + NOISE, 1), "V", resolution=0.1)
    plain, relative = fit(X, y), fit(X, y - y[0])
    a, b = plain.parameters["slope"], relative.parameters["slope"]
    assert (b.value, b.u, relative.chi2) == approx((a.value, a.u, plain.chi2))


def test_bounds_that_hold_change_nothing_and_a_range_drops_points():
    free = fit(X, DECAY, "exponential")
    bounded = fit(X, DECAY, "exponential", bounds={"tau": (2.9, None), "amplitude": (0, 6)})
    assert values(bounded) == approx(values(free), rel=1e-7)
    part = fit(X, DECAY, x_range=(None, X[9]))
    assert part.n == 10
    assert values(part) == approx(np.polyfit(X[:10], DECAY[:10], 1))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "A/rho*x"}, "A and rho cannot be told apart"),
        ({"model": "a*x + b + c"}, "^b and c cannot be told apart"),
        ({"model": lambda x, a, b, c: a * b * x + c}, "^a and b cannot be told apart"),
        ({"model": "a*x + 0*b"}, "do not determine b"),
        ({"x": np.ones(40)}, "slope and intercept cannot be told apart"),
        ({"bounds": {"slope": (0, 1)}}, "slope ends on its lower bound, 0"),
        ({"model": "exponential", "bounds": {"tau": (1, 2)}}, "tau ends on its upper bound, 2"),
        ({"model": "constant", "ux": 0.1, "weighted": False}, "point 1 cannot be weighted"),
        ({"model": "a*ln(x - 3)"}, "not finite at point 1"),
        (
            {"model": "a*sqrt(b - x)", "start": {"a": 1, "b": 1}},
            "not finite at point 4 with a = 1, b = 1",
        ),
        ({"y": X, "model": "exponential+offset"}, "tau"),
    ],
)
def test_a_failed_fit_names_its_cause(arguments, message):
    with pytest.raises(FitError, match=message):
        fit(**{"x": X, "y": DECAY} | arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": [], "y": []}, "y must be a list of values"),
        ({"x": X[:-1]}, "x has 39 values and y has 40"),
        ({"x": ["a"] * 40}, "x: expected real numbers"),
        ({"x": None}, "x: expected real numbers"),
        ({"y": np.where(X > 9.9, np.nan, X)}, "y is nan at point 40"),
        ({"y": np.ma.masked_greater(X, 9)}, "masked"),
        ({"y": 1e200 * X}, "finite numbers below"),
        ({"x": [1, 2], "y": [1, 2]}, "At least 3 are needed, as their uncertainty"),
        ({"uy": -1}, "cannot be negative"),
        ({"uy": math.inf}, "the uncertainty of y is inf"),
        ({"uy": [1, 2]}, "does not suit 40 points"),
        ({"uy": "lots"}, "not a number"),
        ({"uy": X - 0.5}, "point 1 has an uncertainty of 0"),
        ({"x": [1, 2], "y": [1, 2], "uy": [[1, 2], [2, 1]]}, "impossible"),
        ({"uy": 1, "correlation": 0.5}, "both ux and uy"),
        ({"ux": 1, "uy": 1, "correlation": 2}, "from -1 to 1"),
        ({"model": "exponental"}, 'Did you mean "exponential"'),
        ({"model": "polynomial"}, "needs a degree"),
        ({"model": "a*t"}, 'must call its predictor "x"'),
        ({"model": "a*e^(-x/tau)"}, "Write exp"),
        ({"model": "2*x"}, "needs 1 to 100 parameters"),
        ({"model": 3}, "a model is a name"),
        ({"model": ["x", "k*x^2"]}, 'not "k"'),
        ({"model": lambda x, a: a * math.exp(x)}, "np.exp, not math.exp"),
        ({"model": lambda x, a: x[:3]}, "one real number for each"),
        ({"x": X - 3, "model": "power"}, "power law needs x of 0 or more"),
        ({"start": {"slop": 1}}, 'Did you mean "slope"'),
        ({"start": [1, 2]}, "goes by parameter name"),
        ({"fix": {"slope": 1, "intercept": 0}}, "nothing to fit"),
        ({"bounds": {"slope": (1, 0)}}, "must be below"),
        ({"bounds": {"slope": (0, 1)}, "start": {"slope": 2}}, "outside its bounds"),
        ({"x_range": (20, 30)}, "the data run from 0.5 to 10"),
        ({"distance": "diagonal"}, "unknown distance"),
        ({"limits": True}, "need their half-widths"),
    ],
)
def test_bad_input_is_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        fit(**{"x": X, "y": DECAY} | arguments)


def test_the_users_arrays_are_left_alone():
    x, y, u = X.copy(), DECAY.copy(), np.full(40, 0.05)
    result = fit(x, y, ux=u, uy=u)
    assert np.array_equal(x, X)
    assert np.array_equal(y, DECAY)
    x[:], y[:], u[:] = 0, 0, 0
    assert result.chi2 == approx(fit(X, DECAY, ux=0.05, uy=0.05).chi2)


@pytest.mark.parametrize("model", ["ln(y) = a*x + b", "y^2 = a*x", "1/y = a*x"])
def test_an_expression_on_the_left_is_not_dropped(model):
    with pytest.raises(InputError, match="Fit that expression as y"):
        fit(X, DECAY, model)
