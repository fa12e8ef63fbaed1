"""Each driver against its simulator, through the link code that a real instrument would use."""

import itertools
import math
import sys
import threading
from contextlib import contextmanager

import pytest

from labacq.errors import InstrumentError, LinkFault, LinkLost
from labacq.instruments.catalogue import check_definition, load_definition
from labacq.instruments.families import metex
from labacq.instruments.opening import open_instrument
from labacq.readings import Flag
from labacq.simulation.simulator import simulate
from tests.instruments.families.scripted import patiently, scripted, until

POLLED = ["metex-14", "fluke-287", "fluke-289", "fluke-45", "uni-t-ut61e-plus", "uni-t-ut61d-plus"]
HANDHELD = [
    "uni-t-ut61e", "uni-t-ut60a", "fs9721", "uni-t-ut61d", "uni-t-ut71b", "brymen-bm25x",
    "owon-ble", "aneng-ble",
]  # fmt: skip
PRINTING = {
    "tapr-ticc": "period",
    "alge-timer": "interval",
    "keysight-53131a-talk-only": "freq",
    "serial-line": "dcv",
}
LINKED = [*POLLED, *HANDHELD, *PRINTING]
LINKS = pytest.mark.parametrize("pty", [False] + [True] * (sys.platform != "win32"))


@pytest.fixture(autouse=True)
def _no_slow_wire(monkeypatch):
    monkeypatch.setattr(metex, "_QUIET", 0.02)


@pytest.mark.parametrize("driver", [*LINKED, "manual", "analogue", "stopwatch"])
def test_the_driver_file_passes_the_checks_of_a_user_s_own(driver):
    definition = load_definition(driver)
    check_definition(definition, driver)
    assert definition["tested_against"]


@LINKS
@pytest.mark.parametrize("driver", LINKED)
def test_acquires_what_was_sent(driver, pty):
    function, threads = PRINTING.get(driver, "dcv"), set(threading.enumerate())
    with simulate(driver, function=function, value=1.25, pty=pty, record=True) as simulator:
        with simulator.connect() as instrument:
            instrument.configure(function)
            readings = list(instrument.stream(5))
        sent = {round(each.value, 11) for each in simulator.sent}
    assert all(r.function == function and r.valid and r.time_ns for r in readings)
    assert {round(r.value, 11) for r in readings} <= sent
    assert readings[0].value == pytest.approx(1.25, rel=0.02)
    assert set(threading.enumerate()) <= threads


@pytest.mark.parametrize("driver", [*POLLED, *HANDHELD])
def test_function_and_range_follow_the_dial(driver):
    with simulate(driver, rate=2000) as simulator, simulator.connect() as meter:
        for function, table in meter.definition["functions"].items():
            for row in table.get("ranges", [{}]):
                value = 0.5 * row.get("range", {"cap": 1e-6, "temp": 100}.get(function, 1.0))
                with simulator_paused(simulator):
                    simulator.meter.function, simulator.value = function, value
                    if row:
                        simulator.meter.fix_range(row["range"])
                if function.endswith("_dual"):  # which of the two parts to follow
                    meter.configure(function)
                reading = next(
                    r
                    for r in meter.stream(5000)
                    if r.function == function and math.isclose(r.value, value, rel_tol=0.1)
                )
                if row:
                    assert (reading.range, reading.resolution) == (row["range"], row["resolution"])


@contextmanager
def simulator_paused(simulator):
    """So that no frame is made while the dial is half turned."""
    period, simulator.device.period = simulator.device.period, None
    simulator.plug()  # returns once the server's thread is between two frames
    yield
    simulator.device.period = period
    simulator.plug()


@pytest.mark.parametrize("driver", [*POLLED, *HANDHELD, "serial-line"])
def test_overload_of_either_sign_has_no_value(driver):
    with simulate(driver) as simulator, simulator.connect() as meter:
        meter.read()
        for fault, sign in (("overload", 0), ("negative-overload", Flag.NEGATIVE)):
            simulator.inject(fault)
            reading = next(r for r in meter.stream(5000) if not r.valid)
            assert math.isnan(reading.value)
            assert reading.flags & ~Flag.AUTO == Flag.OVERLOAD | sign


@LINKS
@pytest.mark.parametrize("driver", POLLED)
def test_each_fault_costs_one_reading_and_files_none_wrongly(driver, pty):
    ramp = itertools.count()
    with (
        simulate(driver, value=lambda: 1 + next(ramp) / 100, pty=pty, record=True) as simulator,
        simulator.connect() as meter,
    ):
        meter.configure()
        meter.timeout = 0.05
        for fault in ("late", "partial", "doubled", "empty", "garbled"):
            simulator.inject(fault)
            with pytest.raises(LinkFault):
                meter.read()
            assert patiently(meter.read).value == pytest.approx(simulator.sent[-1].value, rel=1e-12)
            assert simulator.sent[-1].fault is None


@pytest.mark.slow
@pytest.mark.parametrize("driver", ["metex-14", "fluke-287", "fluke-45", "uni-t-ut61e-plus"])
def test_soak_of_a_polled_meter(driver):
    ramp, good = itertools.count(), 0
    with (
        simulate(driver, value=lambda: 1 + next(ramp) % 97 / 50, faults=0.02, record=True) as sim,
        sim.connect() as meter,
    ):
        meter.configure()
        meter.timeout = 0.02
        while good < 1500:
            reading = patiently(meter.read)
            if reading.valid:
                good += 1
                assert reading.value == pytest.approx(sim.sent[-1].value, rel=1e-12)
        assert sum(bool(each.fault) for each in sim.sent) > 15


@pytest.mark.slow
@pytest.mark.parametrize("driver", [*HANDHELD, *PRINTING])
def test_soak_of_a_stream(driver):
    ramp, values, faults = itertools.count(), [], 0
    function = PRINTING.get(driver, "dcv")

    def level():
        return 1 + next(ramp) % 97 / 50

    with simulate(driver, function=function, value=level, faults=0.05, rate=20_000) as simulator:
        measure, measured = simulator.meter.measure, []

        def noting():
            measured.append(measure())
            return measured[-1]

        simulator.meter.measure = noting
        with simulator.connect() as instrument:
            instrument.configure(function)
            while len(values) < 2000:
                try:
                    reading = instrument.next_reading()
                except LinkFault:
                    faults += 1
                else:
                    values += [round(reading.value, 10)] * reading.valid
    # `in` moves the iterator on: the values must come in the order in which they were measured.
    remaining = (round(each.value, 10) for each in measured)
    assert all(value in remaining for value in values)
    assert faults > 5 or driver.endswith("-ble")  # there damage loses a frame, unseen
    assert len(set(values)) > 40


@LINKS
@pytest.mark.parametrize("driver", LINKED)
def test_an_outage_invents_nothing_and_ends_with_a_reconnection(driver, pty):
    function = PRINTING.get(driver, "dcv")
    with (
        simulate(driver, function=function, value=1.25, pty=pty) as simulator,
        simulator.connect() as instrument,
    ):
        instrument.configure(function)
        instrument.read()
        simulator.unplug()
        with pytest.raises(LinkLost):
            list(instrument.stream(10_000))
        with pytest.raises(LinkLost):
            instrument.reconnect()
        simulator.value = 2.5
        simulator.plug()
        instrument.reconnect()
        assert instrument.next_reading().value == pytest.approx(2.5, rel=0.02)


@pytest.mark.parametrize("driver", LINKED)
def test_silence_is_bounded_and_comes_with_advice(driver):
    with (
        scripted() as peer,
        pytest.raises(InstrumentError, match=r"in 0.05 s; it sent nothing. Ch"),
        open_instrument(driver, peer.resource, timeout=0.05) as instrument,
    ):
        instrument.read()


@pytest.mark.parametrize("driver", ["uni-t-ut61e", "metex-14", "fluke-287"])
def test_a_dial_in_the_wrong_place_is_refused(driver):
    with simulate(driver, function="res") as simulator, simulator.connect() as meter:
        with pytest.raises(InstrumentError, match=r"measuring res, not dcv\. Turn its dial"):
            meter.configure("dcv")
        assert meter.configure()["function"] == "res"


def test_a_wrong_range_is_refused():
    with (
        simulate("uni-t-ut61e", value=5.0) as simulator,
        simulator.connect() as meter,
        pytest.raises(InstrumentError, match="on its 22 V range, not 220 V"),
    ):
        meter.configure("dcv", 220)


def test_a_slowly_sampled_stream_gives_its_newest_frame():
    with simulate("uni-t-ut61e", value=1.0, record=True) as simulator, simulator.connect() as meter:
        first = meter.read()
        until(lambda: len(simulator.sent) > 20)
        simulator.value = 2.0
        until(lambda: any(b"200" in each.data or b"199" in each.data for each in arrivals(meter)))
        newest = meter.read()
        assert newest.value == pytest.approx(2.0, abs=0.01)
        assert first.time_ns < newest.time_ns < meter.read().time_ns


def arrivals(meter):
    return meter._listener._arrivals.copy()
