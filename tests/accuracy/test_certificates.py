"""The conditions of a certificate's entry: its span, its frequency and a failed range."""

import math

import numpy as np
import pytest

import labacq as lq

ROOT3 = math.sqrt(3)
ENTRY = {"range": "6 V", "correction": "-0.05 %", "uncertainty": "2 mV"}
SPANNED = ENTRY | {"function": "dcv", "span": ["0 V", "4000 mV"]}
METER = {"driver": "fluke-179", "range": 6, "resolution": 0.001}


def codes(result):
    return {notice.code for notice in result.notices}


def test_only_readings_within_the_span_are_corrected():
    read = lq.measured([-2.0, 2.0, 5.0, 4.0], "V", function="dcv", certificate=[SPANNED], **METER)
    assert read.value == pytest.approx([-2, 1.999, 5, 3.998])
    # The datasheet has 0.09 % + 2 digits.
    assert read.u == pytest.approx([3.8e-3 / ROOT3, 1e-3, 6.5e-3 / ROOT3, 1e-3])
    assert "outside-certificate" in codes(read) and not read.warnings


@pytest.mark.parametrize(("level", "value"), [(2.0, 1.999), (-2.0, -2.0)])
def test_a_mean_follows_the_span(level, value):
    summary = lq.summarise([level] * 3, "V", function="dcv", certificate=[SPANNED], **METER)
    assert summary.estimate.value == pytest.approx(value)


def test_readings_below_the_least_size_are_not_corrected():
    entries = [ENTRY | {"min_magnitude": "1 V"}]
    read = lq.measured([-2.0, -0.5, 0.5, 1.0], "V", function="dcv", certificate=entries, **METER)
    assert read.value == pytest.approx([-1.999, -0.5, 0.5, 0.9995])


@pytest.mark.parametrize(("temperature", "warned"), [(23, False), (40, True)])
def test_a_certificate_warns_that_it_is_not_widened_for_a_hot_room(temperature, warned):
    options = {"function": "dcv", "certificate": [ENTRY], "temperature": temperature}
    assert ("option-not-used" in codes(lq.measured([2.0], "V", **options, **METER))) == warned


def test_a_failed_range_has_no_limit_outside_the_span():
    failed = [SPANNED | {"failed": True}]
    inside, outside = (
        lq.summarise([level], "V", function="dcv", certificate=failed, **METER) for level in (2, -2)
    )
    assert not inside.warnings
    assert "no-accuracy" in codes(outside)


def test_a_failed_range_falls_back_neither_on_the_datasheet_nor_on_a_general_entry():
    entries = [{"uncertainty": "2 mV"}, {"function": "dcv", "range": "6 V", "failed": True}]
    options = METER | {"function": "dcv", "certificate": entries}
    assert "no-accuracy" in codes(lq.measured([2.0], "V", **options))
    assert not lq.measured([20.0], "V", **options | {"range": 60}).warnings
    with lq.connect("fluke-179", "sim", certificate=entries[1:]) as meter:
        meter.read()


@pytest.mark.parametrize(
    ("signal", "value"),
    [
        ({"frequency": 50}, 1.999),
        ({"frequency": "1 kHz"}, 2.002),
        ({"frequency": 60}, 2.0),
        ({"frequency": 50, "crest_factor": 3}, 2.0),
        ({}, 2.0),
    ],
)
def test_an_ac_entry_holds_for_a_sine_of_its_frequency(signal, value):
    entries = [ENTRY | {"frequency": "50 Hz"}, ENTRY | {"frequency": 1e3, "correction": "0.1 %"}]
    read = lq.measured([2.0], "V", function="acv", certificate=entries, **METER, **signal)
    assert np.ravel(read.value) == pytest.approx([value])
    assert ("outside-certificate" in codes(read)) == (value == 2)


@pytest.mark.parametrize("span", ["0..4 V", [4], ["4 V", "300 mV"], ["0 V", "4 A"], [0, math.nan]])
def test_a_bad_span_is_refused(span):
    with pytest.raises(lq.InputError, match="span"):
        lq.measured([2.0], "V", certificate=[ENTRY | {"span": span}], **METER)
