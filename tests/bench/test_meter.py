import math

import pytest

import labacq as lq
from labacq.bench.meter import bench_of
from tests.instruments.wire import Peer, until

METER = "keysight-34401a"


def test_one_reading_has_the_datasheet_uncertainty():
    with lq.connect(METER, "sim", function="dcv", range=10, interval="90d", nplc=10) as meter:
        one, many, summary = meter.read(), meter.read(20), meter.measure(20)
    assert one.u == pytest.approx(150e-6 / math.sqrt(3), rel=1e-3)  # the maker's own example
    assert many.mean().u == pytest.approx(one.u, rel=1e-3)
    assert summary.n == 20
    assert 0.9 < lq.correlation(one, summary.uncertain) < 1


@pytest.mark.parametrize("n", [None, 0, 2.5])
def test_a_summary_needs_a_number_of_readings(n):
    with lq.connect(METER, "sim") as meter, pytest.raises(lq.InputError, match="whole number"):
        meter.measure(n)


def test_an_overload_is_an_error_and_not_a_number():
    with (
        lq.simulate(METER, value=50.0) as simulator,
        lq.connect(METER, simulator.resource, range=10) as meter,
    ):
        with pytest.raises(lq.InstrumentError, match="overload"):
            meter.read()
        assert meter.measure(3).flags["overload"] == 3


def test_repeats_from_a_device_that_prints_skip_none_of_its_lines():
    with Peer() as device, lq.connect("serial-line", device.resource, timeout=5) as meter:
        instrument = bench_of(meter)[1]
        newest = instrument.read

        def then_two_more():
            device.send(b"\n1.5\n")
            reading = newest()
            device.send(b"2.5\n3.5\n")
            until(lambda: b"3.5" in b"".join(a.data for a in instrument._listener._arrivals.copy()))
            return reading

        instrument.read = then_two_more
        assert list(meter.read(3).value) == [1.5, 2.5, 3.5]


def test_a_meter_disturbed_among_the_repeats_gives_none_of_them():
    def touched_after_one_reading():
        if simulator.sent:
            simulator.device.errors.append((-113, "Undefined header"))
        return 1.0 if simulator.sent else 5.0

    with (
        lq.simulate(METER, record=True) as simulator,
        lq.connect(METER, simulator.resource, range=10) as meter,
    ):
        simulator.value = touched_after_one_reading
        with pytest.raises(lq.LabacqError, match="disturbed"):
            meter.measure(5)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"function": "volts"}, "dcv"), ({"range": 7}, "100 mV"), ({"nplcs": 1}, "nplc")],
)
def test_a_wrong_set_up_names_the_choices(options, message):
    with pytest.raises(lq.InputError, match=message):
        lq.connect(METER, "sim", **options)
