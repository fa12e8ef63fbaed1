import math
from decimal import Decimal

import numpy as np
import pytest

from labacq.accuracy.datasheet import Datasheet
from labacq.errors import InputError
from labacq.instruments.catalogue import load_definition
from labacq.simulation.imperfection import Imperfection
from labacq.simulation.meter import Meter

HP = load_definition("keysight-34401a")
# User's Guide, 10 V range, 1 year: 0.0035 % of reading + 0.0005 % of range.
A, B = 35e-6, 50e-6


def error_of(meter, level):
    meter.value = level
    return meter.measure_many(4000).mean() - level


def on_10_volts(**options):
    meter = Meter(HP, **options)
    meter.fix_range(10)
    return meter


def test_errors_fill_the_datasheet_limit_and_stay_within_it():
    levels = np.array([-10, -1, 0, 0.3, 5, 10])
    meters = [on_10_volts(seed=seed) for seed in range(200)]
    errors = np.array([[error_of(meter, level) for level in levels] for meter in meters])
    share = np.abs(errors) / (A * np.abs(levels) + B)
    assert share.max() < 1.01  # the noise left in the mean is 0.2 % of the floor
    assert (share.max(axis=0) > 0.8).all()


def test_the_floor_is_partly_constant_and_partly_varies_with_level():
    drawn = [Imperfection.drawn(str(key), 0.0, 1.0, 10.0) for key in range(4000)]
    errors = np.array([[each.error(level) for level in (2.0, 2.001, 7.0)] for each in drawn])
    _, near, far = np.corrcoef(errors.T)[0]
    assert near > 0.99
    assert 0.3 < far < 0.7


def test_one_seed_is_one_meter():
    one, again, other = (Meter(HP, seed=seed, value=5) for seed in (1, 1, 2))
    assert one.label == again.label != other.label
    assert one.serial_number == again.serial_number != other.serial_number
    assert [one.measure() for _ in range(20)] == [again.measure() for _ in range(20)]
    assert abs(error_of(one, 5) - error_of(other, 5)) > 5e-6


def test_a_range_keeps_its_error_whatever_was_measured_before():
    fresh, used = on_10_volts(), Meter(HP, value=0.05)
    used.measure()
    used.fix_range(10)
    assert error_of(used, 5) == pytest.approx(error_of(fresh, 5), abs=1e-6)


def test_two_meters_of_one_bench_differ():
    left, right = (on_10_volts(role=role) for role in ("left", "right"))
    assert left.label != right.label
    assert abs(error_of(left, 5) - error_of(right, 5)) > 5e-6


@pytest.mark.parametrize("n", [20, 500])
def test_readings_are_noisy_whole_steps(n):
    values = on_10_volts(value=5).measure_many(n)
    assert all(Decimal(repr(value)) % Decimal("0.00001") == 0 for value in values.tolist())
    assert 2e-6 < values.std() < 2e-5


def test_a_short_integration_is_noisier():
    meter = on_10_volts(value=5)
    quiet = meter.measure_many(2000).std()
    meter.nplc = 0.02
    assert meter.measure_many(2000).std() > 10 * quiet


def test_autorange_steps_up_above_120_percent_and_down_below_10():
    meter, used = Meter(HP), []
    for meter.value in (0.5, 1.19, 1.21, 1.05, 0.99, 0.05, 900):
        used.append(meter.measure().range.nominal)
    assert used == [1, 1, 10, 10, 1, 0.1, 1000]


@pytest.mark.parametrize("level", [12.01, -12.01, 1e300, -math.inf])
def test_overload_keeps_its_sign(level):
    meter = on_10_volts(value=level)
    assert {meter.measure().value, *meter.measure_many(40)} == {math.copysign(math.inf, level)}


def test_without_a_value_the_input_suits_the_range():
    meter = Meter(HP)
    for nominal in (0.1, 1, 1000):
        meter.fix_range(nominal)
        assert 0.1 * nominal <= meter.measure().value <= nominal


def test_a_certificates_correction_is_really_needed():
    certificate = {"correction": "-200 ppm + 100 uV", "uncertainty": "1 uV"}
    meter = on_10_volts(accuracy={"certificate": certificate})
    assert error_of(meter, 5) == pytest.approx(5 * 200e-6 - 100e-6, abs=2e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"value": math.nan}, "must be a number"),
        ({"value": "5"}, "must be a number"),
        ({"seed": 1.5}, "whole number"),
        ({"function": "dvc"}, "dcv"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        Meter(HP, **options)


def floor_errors(floor, levels, seeds=200, **accuracy):
    """Of meters with a floor of 1 mV and no gain error, in units of that floor."""
    accuracy = {"accuracy": "1 mV", **accuracy}
    meters = [on_10_volts(seed=seed, floor=floor, accuracy=accuracy) for seed in range(seeds)]
    for meter in meters:
        meter.noise_steps = 0
    return np.array([[(m.measure().value - m.value) * 1e3 for m.value in levels] for m in meters])


@pytest.mark.slow
@pytest.mark.parametrize("floor", ["ripple", "offset", "bow", "wave", "mixed"])
def test_every_floor_fills_its_limit_and_obeys_a_stated_linearity(floor):
    levels = np.linspace(-11, 11, 45).tolist()
    assert 0.9 < np.abs(floor_errors(floor, levels)).max() < 1.006  # with half a digit
    linear = floor_errors(floor, levels, 40, linearity="0.1 mV")
    assert np.ptp(linear, axis=1).max() < 0.211


def test_the_floors_have_their_shapes():
    levels = np.linspace(0, 10, 401)
    offset, bow, wave, mixed = (
        floor_errors(floor, levels.tolist(), 10) for floor in ("offset", "bow", "wave", "mixed")
    )
    assert np.ptp(offset, axis=1).max() < 1e-6
    assert bow == pytest.approx(offset * 4 * levels / 10 * (1 - levels / 10), abs=0.011)
    assert wave.max(axis=1) == pytest.approx(np.abs(offset[:, 0]), abs=0.02)
    assert wave.min(axis=1) == pytest.approx(-np.abs(offset[:, 0]), abs=0.02)
    assert (np.ptp(mixed, axis=1) <= np.ptp(wave, axis=1)).all()
    assert np.abs(mixed).max(axis=1) == pytest.approx(np.abs(offset[:, 0]), abs=0.02)


def test_an_unknown_floor_is_refused():
    with pytest.raises(InputError, match="shape of floor"):
        Meter(HP, floor="saw")


@pytest.mark.parametrize("level", [100, 300, 1000])
def test_a_term_for_high_voltages_does_not_widen_the_errors_at_lower_ones(level):
    # The 3458A's 1 kV range has such a term above 100 V.
    definition = load_definition("hp-3458a")
    spec = Datasheet(definition).specify("dcv", "V", level, 1000)
    errors = [error_of(on_1000_volts(definition, seed), level) for seed in range(40)]
    assert np.abs(errors).max() < 1.01 * (spec.a * level + spec.b)


def on_1000_volts(definition, seed):
    meter = Meter(definition, seed=seed)
    meter.fix_range(1000)
    return meter


def test_a_meter_that_is_given_another_datasheet_has_that_ones_errors():
    certified = on_10_volts(accuracy={"certificate": {"correction": "1%", "uncertainty": "1 uV"}})
    assert error_of(certified, 5) == pytest.approx(-0.05, rel=0.01)
    certified.datasheet = Datasheet(HP)
    assert abs(error_of(certified, 5)) < A * 5 + B
