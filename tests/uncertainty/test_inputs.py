import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import constants, stats

import labacq as lq
from labacq.errors import InputError
from labacq.uncertainty.constants import SYMBOLS, codata
from labacq.uncertainty.inputs import is_input, parse_input

FORMS = [
    ("123", 123, 0, ""),
    ("-4,5 mV", -4.5, 0, "mV"),
    ("0.20+-0.01", 0.2, 0.01, ""),
    ("15.7 ± 1 ohm", 15.7, 1, "ohm"),
    ("15,7 Ω +/- 0,5", 15.7, 0.5, "ohm"),
    ("15.24 V ± 60 mV", 15.24, 0.06, "V"),
    ("9.81 m/s^2 ± 0.02", 9.81, 0.02, "m/s^2"),
    ("20 °C ± 0.9 degF", 20, 0.5, "degC"),
    ("−5 ± 3 %", -5, 0.15, ""),
    ("-5 V ± 3%", -5, 0.15, "V"),
    ("10 ± 20 ppm V", 10, 2e-4, "V"),
    ("50 % ± 2 %", 50, 2, "%"),
    ("(50 ± 2) %", 50, 2, "%"),
    ("(1.5 ± 0.2)e-3 A", 1.5e-3, 2e-4, "A"),
    ("(1.5 ± 0.2) × 10⁻³ A", 1.5e-3, 2e-4, "A"),
    ("(1.5 ± 0.2) eV", 1.5, 0.2, "eV"),
    ("2*10^3 ± 5", 2000, 5, ""),
    ("11.7(17) g", 11.7, 1.7, "g"),
    ("11,7(1,7)", 11.7, 1.7, ""),
    ("1.500(1)", 1.5, 0.001, ""),
    ("9.993(2)e-1", 0.9993, 0.0002, ""),
    ("10 ± 0.13 V rectangular", 10, 0.0750555, "V"),
    ("10 ± 0.13 V, triangular", 10, 0.0530723, "V"),
    ("10 ± 0.13 V (k = 3)", 10, 0.0433333, "V"),
    ("0 ± 0.5 arcsine", 0, 0.5 / math.sqrt(2), ""),
    ("1 ± 2.776445 coverage=95% dof=4", 1, 1, ""),
    ("144 poisson", 144, 12, ""),
    ("20 binomial n=100", 20, 4, ""),
    ("[2.12 1.88 1.98 1.95 1.92 2.06 2.08 2.16 2.03 2.11] s", 2.029, 0.0294939, "s"),
    ("[1,2,3]", 2, 1 / math.sqrt(3), ""),
    ("[1, 2, 3]", 2, 1 / math.sqrt(3), ""),
    ("[1,5; 2,5]", 2, 0.5, ""),
    ("[1,5 2,5]", 2, 0.5, ""),
    ("[4.70, 4.70] V", 4.7, 0.01 / math.sqrt(12), "V"),
    ("codata c", 299_792_458, 0, "m/s"),
    ('codata("Newtonian constant of gravitation")', 6.6743e-11, 1.5e-15, "m^3/(kg*s^2)"),
]


@pytest.mark.parametrize(("text", "value", "u", "unit"), FORMS)
def test_forms(text, value, u, unit):
    x = parse_input(text)
    assert is_input(text)
    assert (x.value, x.u) == pytest.approx((value, u), rel=2e-6, abs=0)
    assert x.unit == unit


@pytest.mark.parametrize(
    "text",
    ["2*x", "2 - x", "x+-3", "1/3", "2*10^3*x", "2*10^3.5", "(2 + x)", "-x", "2²", "codata_c"],
)
def test_formulas_are_not_inputs(text):
    assert not is_input(text)


def test_degrees_of_freedom_and_type():
    texts = ("1 ± 1 student dof=4", "1 ± 1 rectangular dof=2", "1 ± 1 dof=8 type=B", "[1, 2, 4]")
    rows = [parse_input(text).budget()[0] for text in texts]
    assert [(row.type, row.dof) for row in rows] == [("A", 4), ("B", 2), ("B", 8), ("A", 2)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("nan", "not a number"),
        ("1 ± inf", "not a number"),
        ("", "not a number"),
        (None, "is a text"),
        ("1 ± -1", "negative"),
        ("1 ± 1e200", "too large"),
        ("(1 ± 1)e999", "too large"),
        ("1 V ± 1 A", "cannot convert"),
        ("1 ± 1 ± 1", "one ± figure"),
        ("1 ± 1 k=0", "above 0"),
        ("1 ± 1 k=2 k=3", "twice"),
        ("1 ± 1 rectangular k=2", "only one"),
        ("1 ± 1 dof=0", "degrees of freedom"),
        ("1 ± 1 student", "degrees of freedom"),
        ("1 rectangular", "± figure"),
        ("-3 poisson", "count"),
        ("3 ± 1 poisson", "count alone"),
        ("3 V poisson", "no unit"),
        ("30 binomial n=20", "between 0 and n"),
        ("[1]", "two readings"),
        ("[1,5, 2,5]", "ambiguous"),
        ("[1, 2] k=2", "its own uncertainty"),
        ("codata electron mas", 'Did you mean "electron mass"'),
        ("1" * 10**6, "too long"),
    ],
    ids=lambda item: str(item)[:20],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        parse_input(text)


def test_doubtful_inputs_warn():
    assert parse_input("[4.7, 4.7]").notices[0].code == "identical-readings"
    assert parse_input("0 poisson").warnings[0].code == "few-counts"


def test_a_constant_is_one_error():
    assert (codata("m_e") - codata("Electron mass")).u == 0 < codata("m_e").u


def test_the_symbols_obey_the_laws_that_link_them():
    c = {symbol: codata(symbol) for symbol in SYMBOLS}
    ratios = [
        c["epsilon_0"] * c["mu_0"] * c["c"] ** 2,
        c["N_A"] * c["k_B"] / c["R"],
        c["N_A"] * c["e"] / c["F"],
        c["e"] * c["hbar"] / (2 * c["m_e"] * c["mu_B"]),
        c["alpha"] ** 2 * c["m_e"] * c["c"] / (2 * c["h"] * c["R_inf"]),
    ]
    assert [ratio.to("").value for ratio in ratios] == pytest.approx([1] * 5, rel=1e-8)


def test_each_constant_loads_or_is_refused_for_its_unit():
    refused = []
    for name in constants.find():
        try:
            assert codata(name).value == constants.value(name)
        except InputError:
            refused.append(name)
    assert len(refused) < 10, refused


PIECES = [*"0195.,-e%()[]; V±", " ± ", "1e308", "e-999", " k=", " dof=", " n=", " poisson", "×10²"]


@pytest.mark.slow
@settings(max_examples=500)
@given(st.lists(st.sampled_from([*PIECES, " binomial", " arcsine"]), max_size=10).map("".join))
def test_any_text_is_a_finite_input_or_a_plain_error(text):
    with contextlib.suppress(InputError):
        x = parse_input(text)
        assert math.isfinite(x.value) and math.isfinite(x.u)


@pytest.mark.parametrize(
    ("text", "u", "unit"),
    [
        ("5 ppm ± 2 %", 0.1, "ppm"),
        ("10 ± 0.1 V at k=2", 0.05, "V"),
        ("10 ± 0.3 V uniform", 0.1732051, "V"),
        ("10 ± 1e-1 V gaussian", 0.1, "V"),
    ],
)
def test_other_natural_spellings(text, u, unit):
    x = parse_input(text)
    assert (x.u, x.unit, x.warnings) == (pytest.approx(u), unit, ())


def test_what_probably_means_something_else_is_queried():
    assert parse_input("1.5 ± 0.2 × 10^-3 m").warnings[0].code == "unshared-power-of-ten"
    assert parse_input("0 V ± 2 %").warnings[0].code == "relative-to-zero"
    assert parse_input("1.5 ± 2e-3 m").warnings == parse_input("10 ± 1e-3").warnings == ()
    with pytest.raises(InputError, match="labacq spec"):
        parse_input("10 V ± 0.5% + 3d")
    with pytest.raises(InputError, match="prefix"):
        parse_input("4k7 ± 5 %")


def test_a_percentage_is_written_so_that_it_reads_back():
    assert parse_input(f"{parse_input('(20 ± 1) %'):r}").u == 1


@pytest.mark.parametrize(
    ("text", "ends", "unit"),
    [
        ("10 +0.2 -0.1 V", (9.9, 10.2), "V"),
        ("10 V -100 mV +200 mV", (9.9, 10.2), "V"),
        ("10 +0,2/−0,1 mm", (9.9, 10.2), "mm"),
        ("25 +0.021 +0.008 mm", (25.008, 25.021), "mm"),
        ("100 uF +80 % -20 %", (80, 180), "uF"),
        ("-10 +0.2 -0.1 m/s^2", (-10.1, -9.8), "m/s^2"),
        ("10 +0.2 -0.1 rectangular", (9.9, 10.2), ""),
    ],
)
def test_asymmetric_limits(text, ends, unit):
    x = lq.calc(f"x = {text}").quantities["x"]
    assert (x.value, x.u, x.unit) == (
        pytest.approx(sum(ends) / 2),
        pytest.approx((ends[1] - ends[0]) / 12**0.5),
        unit,
    )
    assert lq.worst_case(x).interval == pytest.approx(ends)
    assert [(notice.code, notice.level) for notice in x.notices] == [("middle-of-limits", "note")]
    judged = lq.conform(x, tolerance=text)
    assert (judged.lower, judged.upper) == pytest.approx(ends)


def test_bare_numbers_with_signs_stay_arithmetic():
    found = lq.calc("x = 10 +0.2 -0.1", "y = 10 + 0.2 - 0.1", "z = 2 +1 -3*y").results
    assert [each.value for each in found.values()] == pytest.approx([10.1, 10.1, -27.3])
    assert [[n.code for n in each.warnings] for each in found.values()] == [
        ["limits-read-as-sum"],
        [],
        [],
    ]


@pytest.mark.parametrize(
    ("text", "name", "law"),
    [
        ("10 ± 2 trapezoid beta=0.5", "trapezoid beta=0.5", stats.trapezoid(0.25, 0.75, 8, 4)),
        ("10 ± 5 lognormal", "lognormal", stats.lognorm(np.log(1.25) ** 0.5, scale=10 / 1.25**0.5)),
    ],
)
def test_further_distributions_match_scipy(text, name, law):
    for x in (parse_input(text), lq.uncertain(10, law.std(), distribution=name)):
        assert (x.value, x.u) == pytest.approx((law.mean(), law.std()))
        found = lq.monte_carlo(lq.Uncertain.from_json(x.to_json()), trials=100_000, coverage=0.9)
        assert found.symmetric == pytest.approx(law.interval(0.9), rel=0.01)


@pytest.mark.parametrize(
    "text", ["[5.01, 4.99, 5.02, 4.98] V pooled=0.02 dof=30", "5 V pooled=20 mV n=4 dof=30"]
)
def test_a_pooled_standard_deviation(text):
    x = parse_input(text)
    assert (x.value, x.u, x.dof, x.budget()[0].type, x.notices) == (
        5,
        0.01,
        pytest.approx(30),
        "A",
        (),
    )


def test_readings_that_contradict_their_pooled_deviation():
    assert parse_input("[5.1, 4.9] V pooled=0.002").warnings[0].code == "scatter-above-pooled"


@pytest.mark.parametrize(
    ("text", "cause"),
    [("0 ± 1 trapezoid", "beta=0.5"), ("0 ± 1 trapezoid beta=2", "0 to 1"),
     ("0 ± 1 beta=0.5", "belongs to a trapezoid"), ("-1 ± 1 lognormal", "above 0"),
     ("5 ± 1 pooled=1", "write a pooled"), ("5 +1 +1 V", "must differ")],
)  # fmt: skip
def test_mistakes_in_the_further_inputs(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_input(text)


def test_erf_gamma_and_mean_in_formulas():
    found = lq.calc(
        "a = erf(x)", "b = gamma(gamma)", "c = mean(x,gamma,1)", "d = mean(v - mean(v)/2)",
        "x = 0.5 ± 0.01", "gamma = 3 ± 0.01", inputs={"v": lq.uncertain([1.0, 3.0], 0.2, "V")},
    ).results  # fmt: skip
    expected = [
        (math.erf(0.5), 0.02 / math.sqrt(math.pi) * math.exp(-0.25)),
        (2, 0.02 * (1.5 - np.euler_gamma)),
        (1.5, 0.01 * 2**0.5 / 3),
        (1, 0.1 / 2**0.5),
    ]
    assert [(each.value, each.u) for each in found.values()] == list(map(pytest.approx, expected))


def test_a_model_may_use_erf_but_not_the_mean_of_x():
    x = np.linspace(-2, 2, 9)
    y = [3 * math.erf(each / 0.8) for each in x]
    assert lq.fit(x, y, "a*erf(x/w)", uy=0.01).parameters["w"].value == pytest.approx(0.8)
    with pytest.raises(InputError, match="axis"):
        lq.fit(x, y, "a + b*(x - mean(x))", uy=0.01)
