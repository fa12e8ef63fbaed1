import math

import numpy as np
import pytest

from labacq.errors import InputError
from labacq.instruments.source import Source
from labacq.simulation import circuits
from labacq.simulation.bench_file import read_bench
from labacq.simulation.benches import SimulatedBench, bench_names, simulate_bench
from labacq.simulation.simulator import simulate
from tests.simulation.support import dial, eventually, query

OWN_BENCH = """
circuit = "resistor"
set_point = 1
parameters = { resistance = 1e6 }
instruments.voltmeter = { driver = "siglent-sdm3055", function = "dcv" }
instruments.ammeter = { driver = "keithley-6485" }
"""


def apparent_resistance(name, resistance, current_range):
    bench = SimulatedBench(read_bench(name, {"resistance": resistance}))
    bench.instruments["ammeter"].meter.fix_range(current_range)
    bench.instruments["voltmeter"].meter.fix_range(10)
    return bench.truth["voltage"] / bench.truth["current"]


@pytest.mark.parametrize("name", bench_names())
def test_every_instrument_of_a_shipped_bench_reads_its_true_value(name):
    with simulate_bench(name, parameters={"capacitance": 1.0} if "rc" in name else {}) as bench:
        for simulator in bench.instruments.values():
            if simulator.driver:
                function, unit = simulator.meter.function, simulator.meter.unit
                with simulator.connect() as instrument:
                    instrument.configure(function, **({"unit": unit} if unit else {}))
                    value = np.mean([instrument.read().value for _ in range(40)])
                assert value == pytest.approx(simulator.meter.true_value(), rel=0.02)


def test_the_voltmeter_loads_a_large_resistor():
    # 1 MΩ in parallel with the 34401A's 10 MΩ.
    assert apparent_resistance("resistor", 1e6, 0.01) == pytest.approx(909_090.909)


def test_the_ammeters_shunt_adds_to_a_small_resistor():
    # The Keithley 2000's shunt on 10 mA is 10 Ω.
    assert apparent_resistance("resistor-upstream", 1000.0, 0.01) == pytest.approx(1010)


def test_a_high_impedance_input_takes_the_load_away():
    bench = simulate_bench("resistor", parameters={"resistance": 1e6})
    with bench, bench.instruments["voltmeter"].connect() as voltmeter:
        voltmeter.configure("dcv", 10, high_impedance=True)
        assert bench.truth["voltage"] / bench.truth["current"] == pytest.approx(999_900.01)


def test_a_hand_and_the_source_both_step_the_circuit():
    with simulate_bench("resistor") as bench, bench.instruments["voltmeter"].connect() as voltmeter:
        bench.set_point = 2
        assert voltmeter.read().value == pytest.approx(2, rel=0.05)
        with Source(bench.instruments["source"].resource, limits=(0, 10)) as source:
            assert abs(voltmeter.read().value) < 1e-4
            source.set(8)
            assert voltmeter.read().value == pytest.approx(8, rel=0.05)
        eventually(lambda: bench.truth["voltage"] == 0)


def test_the_source_keeps_its_limits():
    with simulate_bench("resistor") as bench, dial(bench.instruments["source"].resource) as host:
        assert query(host, "VOLT 31\nSYST:ERR?").startswith("-222")
        query(host, "VOLT 10;CURR 0.005;*OPC?")
        assert bench.truth["current"] == pytest.approx(0.005)


def test_seeds_make_different_instruments():
    labels = [
        simulator.label
        for seed in (1, 2)
        for simulator in SimulatedBench(read_bench("resistor"), seed).instruments.values()
    ]
    assert len(set(labels)) == 6


def test_a_seconds_pendulum_is_timed_with_a_reaction():
    with simulate_bench("pendulum", parameters={"g": 9.80665}) as bench:
        bench.set_point = 0.993621
        assert bench.truth["period"] == pytest.approx(2, abs=1e-6)
        with bench.instruments["stopwatch"].connect() as stopwatch:
            stopwatch.configure(periods=20)
            readings = [stopwatch.read() for _ in range(400)]
    periods = np.array([reading.value for reading in readings])
    assert periods.mean() == pytest.approx(2, abs=2 * 0.0002 + 0.0005)
    assert periods.std() == pytest.approx(0.05 / 20, rel=0.15)
    assert {reading.resolution for reading in readings} == {0.01 / 20}


def test_a_ruler_is_read_to_the_nearest_mark_in_its_own_unit():
    bench = simulate_bench("spring", parameters={"stiffness": 9.812, "rest_length": 0.1})
    ruler = bench.instruments["ruler"]
    bench.set_point = 0.2
    assert (ruler.typed(), ruler.typed(unit="cm")) == ("0.300", "30.0")
    bench.set_point = 0.2005
    assert {ruler.typed() for _ in range(40)} == {"0.300", "0.301"}


def test_a_needle_is_read_within_its_class_and_has_an_end_stop():
    accuracy = {"accuracy": "class 1.5", "divisions": 50}
    errors = []
    for seed in range(30):
        with simulate("analogue", value=7.33, accuracy=accuracy, seed=seed) as simulator:
            errors.append(float(simulator.typed(function="dcv", range=10)) - 7.33)
            assert simulator.typed(function="dcv", range=3) == "OL"
    assert 0.1 < np.abs(errors).max() <= 0.15 + 0.2


def test_a_discharge_starts_at_the_first_reading(monkeypatch):
    now = [100.0]
    monkeypatch.setattr(circuits, "monotonic", lambda: now[0])
    bench = SimulatedBench(read_bench("rc-discharge"))
    voltmeter = bench.instruments["voltmeter"].meter
    now[0] += 50
    assert voltmeter.measure().value == pytest.approx(9, abs=1e-3)
    tau = 46_780.13 * 22e-6  # 47 kΩ in parallel with 10 MΩ
    now[0] += tau
    assert voltmeter.measure().value == pytest.approx(9 / math.e, abs=1e-3)
    assert bench.truth["tau"] == pytest.approx(tau)
    bench.set_point = 3
    assert voltmeter.measure().value == pytest.approx(3, abs=1e-3)


def test_a_meter_can_be_put_out_of_tolerance():
    bench = SimulatedBench(read_bench("reference", {"meter_gain_error": 0.01}))
    meter, reference = (bench.instruments[role].meter.measure() for role in ("meter", "reference"))
    assert meter.value / reference.value == pytest.approx(1.01, abs=5e-4)


def test_a_users_own_bench(tmp_path):
    (path := tmp_path / "mine.toml").write_text(OWN_BENCH)
    with simulate_bench(path) as bench, bench.instruments["ammeter"].connect() as ammeter:
        assert ammeter.read().value == pytest.approx(bench.truth["current"], rel=0.01)
        assert bench.constants == {"resistance": 1e6}


@pytest.mark.parametrize(
    ("good", "bad", "message"),
    [
        ('"resistor"', '"resister"', 'circuit: unknown circuit "resister"'),
        ("1e6", "-1", "parameters.resistance: should be greater"),
        ("1e6", "nan", "parameters.resistance"),
        ("resistance", "ohms", "parameters.ohms: unknown key"),
        ("instruments.ammeter", "instruments.amps", "exactly these: voltmeter, ammeter"),
        ("keithley-6485", "keithley-1", "instruments.ammeter: unknown driver"),
        ('"dcv"', '"volts"', "instruments.voltmeter: unknown function"),
        ("set_point = 1", "set_point = 100", "from -30 to 30 V"),
    ],
)
def test_a_bad_bench_file_names_the_key(tmp_path, good, bad, message):
    (path := tmp_path / "mine.toml").write_text(OWN_BENCH.replace(good, bad))
    with pytest.raises(InputError, match=message):
        simulate_bench(path)


@pytest.mark.parametrize(
    ("function", "value", "nominal", "digit"),
    [
        ("dcv", 4.99, 6, 1e-3),
        ("dcv", 0.3, 0.6, 1e-4),
        ("res", 47e3, 60e3, 10),
        ("res", 2e7, 5e7, 1e4),
    ],
)
def test_a_typed_meter_autoranges_and_its_digits_tell_the_range(function, value, nominal, digit):
    with simulate("fluke-179", value=value) as simulator, simulator.connect() as meter:
        meter.configure(function)
        reading = meter.read()
    assert reading.value == pytest.approx(value, rel=0.02)
    assert (reading.range, reading.resolution) == (nominal, digit)


def test_a_set_point_may_be_a_numpy_integer():
    bench = SimulatedBench(read_bench("pendulum"))
    bench.set_point = np.int64(2)
    assert bench.truth["length"] == 2
