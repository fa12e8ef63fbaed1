import math

import numpy as np
import pytest
from pytest import approx

import labacq as lq
from labacq.report.plots.axis import Axis, Bars
from labacq.uncertainty.covariance import common_error

SECOND = 10**9


@pytest.mark.parametrize(
    ("values", "unit", "label", "shown"),
    [
        ([0.002, -0.03], "A", "x (mA)", [2, -30]),
        ([4700], "ohm", "x (kΩ)", [4.7]),
        ([0.2, 0.9], "m", "x (m)", [0.2, 0.9]),
        ([300, 1500], "mm", "x (mm)", [300, 1500]),
        ([0.02], "degC", "x (°C)", [0.02]),
        ([0.004], "", "x", [0.004]),
        ([1e300], "V", "x (V)", [1e300]),
        ([10.000005, 10.00003], "V", "x − 10.0000 V (µV)", [5, 30]),
        ([-20.001, -20.004], "degC", "x + 20.00 °C (°C)", [-0.001, -0.004]),
    ],
)
def test_an_axis_has_no_run_of_zeros(values, unit, label, shown):
    axis = Axis.for_values("x", values, unit)
    assert (axis.label, axis.at(values)) == (label, approx(shown))


def test_an_axis_of_no_valid_value_keeps_its_unit():
    assert Axis.for_values("x", [math.nan], "V").label == "x (V)"


@pytest.mark.parametrize(
    ("seconds", "label"),
    [([0, 0.05], "ms"), ([0, 200], "s"), ([0, 7200], "min"), ([0, 86400], "h"), ([0, 6e5], "d")],
)
def test_time_takes_the_unit_of_its_length(seconds, label):
    assert Axis.of_time((np.array(seconds) * SECOND).astype(np.int64), 0).symbol == label


@pytest.mark.parametrize("seconds", [[], [5, 5], [0, 9, 3, 10]])
def test_a_clock_that_stands_or_goes_back_gives_no_axis(seconds):
    assert Axis.of_time(np.array(seconds, np.int64) * SECOND, 0) is None


@pytest.mark.parametrize(("offset", "drawn"), [(0.3, 0.5), (30.0, 0.4)])
def test_a_shared_error_is_in_the_bars_unless_it_would_flatten_the_points(offset, drawn):
    y = lq.uncertain([1.0, 2, 3, 4], 0.4, "V") + lq.uncertain(0, offset, "V")
    errors = common_error(y)
    assert (errors.common, errors.own) == (approx(offset), approx([0.4] * 4))
    bars = Bars.for_values("U", y.value, errors, "V")
    assert bars.size == approx([drawn] * 4)
    assert ("± 30 V" in bars.note) == (offset == 30)


def test_large_errors_that_are_each_points_own_are_always_drawn():
    y = lq.uncertain([1.0, 1.1, 0.9], [50, 60, 70], "V")
    bars = Bars.for_values("U", y.value, common_error(y), "V")
    assert (bars.size, bars.note) == (approx([50, 60, 70]), "")
