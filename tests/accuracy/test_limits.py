import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labacq.accuracy.limits import parse_correction, parse_limit
from labacq.accuracy.options import check_options
from labacq.errors import InputError


@pytest.mark.parametrize(
    ("text", "a", "b"),
    [
        ("0.5% + 3d", 0.005, 0.03),
        ("±(0,5 % + 8)", 0.005, 0.08),
        ("+/- (0.5 % of reading + 1 digit)", 0.005, 0.01),
        ("±0.5% ±3 dgt.", 0.005, 0.03),
        ("0.0035% rdg + 0.0005% range", 35e-6, 50e-6),
        ("0.0005 % of range + 0.0035 %", 35e-6, 50e-6),
        ("30 ppm + 5 ppm range", 30e-6, 50e-6),
        ("0.4% + 400 fV", 0.004, 400e-15),
        ("2 µV/V + 1.5e+2 uV", 2e-6, 150e-6),
        ("1% F.S.", 0, 0.1),
        ("class 1.5", 0, 0.15),
        ("Classe 2,5", 0, 0.25),
        ("0.08 units", 0, 0.08),
        ("1%", 0.01, 0),
        ("resolution", 0, 0),
    ],
)
def test_spellings(text, a, b):
    assert parse_limit(text).terms("V", 10, 0.01) == pytest.approx((a, b), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("text", "choices"),
    [
        ("0.0035% + 0.0005%", ["0.0035 % reading + 0.0005 % range"]),
        ("0.0035 + 0.0005", ["0.0035% + 0.0005% range"]),
        ("0.5% + 0.08", ["0.08% range", "0.08 V"]),
        ("0.8 + 3", ["0.8% + 3 digits", "0.8% + 3% range"]),
        ("3", ["3 digits", "3%", "3 V"]),
    ],
)
def test_an_ambiguous_spelling_shows_choices_that_can_be_pasted(text, choices):
    with pytest.raises(InputError, match="ambiguous") as error:
        parse_limit(text)
    assert all(choice in str(error.value) for choice in choices)
    for offered in str(error.value).split(" (")[0].split('"')[3::2]:
        assert parse_limit(offered).parts


@pytest.mark.parametrize(
    "text", ["", "-1%", "1% - 3d", "nan%", "1e999%", "1% of mars", "1% +", "(1%", "1" * 300, 0.5]
)
def test_nonsense_is_refused(text):
    with pytest.raises(InputError):
        parse_limit(text)


@pytest.mark.parametrize(
    ("text", "unit", "message"),
    [
        ("1% + 3d", "V", "`resolution`"),
        ("class 1.5", "V", "`range`"),
        ("400 fA", "V", "cannot apply to readings in V"),
        ("0.5 mm", "", "the readings have none"),
    ],
)
def test_a_term_says_what_it_lacks(text, unit, message):
    with pytest.raises(InputError, match=message):
        parse_limit(text).terms(unit)


def test_a_fixed_term_is_a_difference_in_the_readings_unit():
    assert parse_limit("2 uA").terms("mA") == (0, 0.002)
    assert parse_limit("1 degC").terms("degF") == pytest.approx((0, 1.8))


@pytest.mark.parametrize(
    ("text", "a", "b"),
    [
        ("-12 ppm + 3 uV", -12e-6, 3e-6),
        ("+0.1% - 2e-3 V", 1e-3, -2e-3),
        ("1% + -2 mV", 0.01, -2e-3),
        ("−2 mV-1%", -0.01, -2e-3),
    ],
)
def test_corrections_have_signs(text, a, b):
    assert parse_correction(text).terms("V") == pytest.approx((a, b))


WORDS = [
    "0.5", "3", "1e-3", "0,5", "1e30", "1e-320", "%", "ppm", "d", "range", "rdg", "class", "+", "-",
    "±", "(", ")", "V", "uV", "/", "^", ".", "of", "units",
]  # fmt: skip


@pytest.mark.slow
@settings(max_examples=400)
@given(st.one_of(st.lists(st.sampled_from(WORDS)).map(" ".join), st.text(max_size=12)))
def test_any_text_is_a_limit_or_a_clear_error(text):
    try:
        terms = parse_limit(text).terms("V", 10, 0.01)
    except InputError as error:
        assert str(error)
    else:
        assert all(0 <= term < math.inf for term in terms)


def test_options_are_normalised_once_and_for_all():
    given = {
        "interval": "90 days",
        "temperature": "86 F",
        "frequency": "1 kHz",
        "resolution": "0,01",
        "reaction_time": "50 ms",
        "time_base": 2e-6,
        "correction": -0.002,
        "distribution": None,
    }
    checked = check_options(given)
    assert checked == {
        "interval": "90d",
        "temperature": pytest.approx(30),
        "frequency": 1000,
        "resolution": 0.01,
        "reaction_time": 0.05,
        "time_base": "2 ppm",
        "correction": "-0.002 units",
    }
    assert check_options(checked) == checked


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("floor_correlation", 1.5),
        ("floor_correlation", math.nan),
        ("floor_is_noise", "yes"),
        ("resolution", 0),
        ("resolution", "-1 mV"),
        ("distribution", "normal"),
        ("distribution", "k=0"),
        ("interval", "soon"),
        ("temperature", -300),
        ("calibrated", "31/03/2026"),
        ("time_base", 2),
        ("time_base", "2 s"),
        ("by_eye", "half"),
        ("certificate", {"correction": "1 ppm"}),
        ("certificate", {"uncertainty": "1 ppm", "function": "volts"}),
        ("acuracy", "1%"),
    ],
)
def test_a_bad_option_is_named(key, value):
    with pytest.raises(InputError, match=key):
        check_options({key: value})
