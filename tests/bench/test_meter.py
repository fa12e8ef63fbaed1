import math

import pytest

import labacq as lq

METER = "keysight-34401a"


def test_one_reading_has_the_datasheet_uncertainty():
    with lq.connect(METER, "sim", function="dcv", range=10, interval="90d", nplc=10) as meter:
        one, many, summary = meter.read(), meter.read(20), meter.measure(20)
    assert one.u == pytest.approx(150e-6 / math.sqrt(3), rel=1e-3)  # the maker's own example
    assert many.mean().u == pytest.approx(one.u, rel=1e-3)
    assert summary.n == 20
    assert 0.9 < lq.correlation(one, summary.uncertain) < 1


def test_an_overload_is_an_error_and_not_a_number():
    with lq.simulate(METER, value=50.0) as simulator:
        with lq.connect(METER, simulator.resource, range=10) as meter:
            with pytest.raises(lq.InstrumentError, match="overload"):
                meter.read()
            assert meter.measure(3).flags["overload"] == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [({"function": "volts"}, "dcv"), ({"range": 7}, "100 mV"), ({"nplcs": 1}, "nplc")],
)
def test_a_wrong_set_up_names_the_choices(options, message):
    with pytest.raises(lq.InputError, match=message):
        lq.connect(METER, "sim", **options)
