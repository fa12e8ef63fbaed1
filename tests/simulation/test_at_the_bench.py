"""Faults that users of similar tools have met, through the real driver and link code."""

import math
import random
import sys
import time
from collections import Counter

import numpy as np
import pytest

from labacq.errors import LinkFault, LinkLost
from labacq.readings import Flag
from labacq.simulation import device
from labacq.simulation.faults import READING_FAULTS
from labacq.simulation.simulator import simulate
from tests.instruments.families.scripted import patiently
from tests.simulation.support import PATIENCE, eventually

NEEDS_PTY = pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")
LINKS = pytest.mark.parametrize("pty", [False, pytest.param(True, marks=NEEDS_PTY)])
HP = "keysight-34401a"


def wandering(seed=0):
    """An input that differs from request to request, so that a misfiled reply shows."""
    chance = random.Random(seed)
    return lambda: chance.uniform(-10, 10)


def reconnected(instrument):
    try:
        instrument.reconnect()
    except (LinkLost, LinkFault):
        return False
    return True


@LINKS
@pytest.mark.parametrize("driver", [HP, "keithley-2000"])
def test_a_spoilt_reply_is_a_gap_and_never_answers_a_later_request(driver, pty):
    simulator = simulate(driver, value=wandering(), pty=pty, record=True)
    with simulator, simulator.connect(timeout=0.05) as instrument:
        instrument.configure("dcv", 10)
        for fault in ("late", "partial", "empty", "doubled", "garbled") * 2:
            simulator.inject(fault)
            with pytest.raises(LinkFault):
                instrument.read()
            assert (patiently(instrument.read).value, None) == simulator.sent[-1]


@pytest.mark.parametrize("driver", [HP, "keithley-2000", "keithley-6485", "rigol-dm3058"])
@pytest.mark.parametrize("fault", ["overload", "negative-overload"])
def test_an_overload_is_a_flag_without_a_value_and_the_run_goes_on(driver, fault):
    with simulate(driver, record=True) as simulator, simulator.connect() as instrument:
        simulator.inject(fault)
        reading = instrument.read()
        assert math.isnan(reading.value)
        assert reading.flags & Flag.OVERLOAD
        assert bool(reading.flags & Flag.NEGATIVE) == (fault == "negative-overload")
        assert instrument.read().value == simulator.sent[1].value


def test_a_streaming_meter_sampled_slowly_gives_its_newest_frame():
    chance = random.Random(0)
    simulator = simulate("uni-t-ut61e", value=lambda: chance.uniform(3, 20), record=True)
    with simulator, simulator.connect() as instrument:
        instrument.read()
        backlog = len(simulator.sent) + 40
        eventually(lambda: len(simulator.sent) > backlog + 20)
        value = instrument.read().value
        assert value in [sent.value for sent in simulator.sent[backlog:]]


@pytest.mark.slow
@pytest.mark.parametrize("driver", ["keysight-34461a", "keysight-34465a", HP])
def test_a_burst_of_130_000_readings_arrives_whole(driver):
    with simulate(driver, record=True) as simulator, simulator.connect() as instrument:
        instrument.configure("dcv", 10)
        pieces = [block.value for block in instrument.burst(130_000)]
    values = np.concatenate(pieces)
    assert max(map(len, pieces)) <= 10_000
    assert values.tolist() == [sent.value for sent in simulator.sent]
    assert len(values) == 130_000


@pytest.mark.parametrize("driver", ["keysight-34461a", "siglent-sdm3055"])
def test_an_overwritten_memory_is_reported(driver):
    with simulate(driver, record=True) as simulator, simulator.connect() as instrument:
        instrument.configure("dcv", 1000)
        simulator.inject("full-buffer")
        values = []
        try:
            for block in instrument.burst(25_000):
                values += block.value.tolist()
        except LinkFault as fault:
            assert "overwrote its memory" in str(fault)
        else:  # a driver that cannot tell must never ask for more than the memory holds
            assert not simulator.device.memory.overflowed
            assert len(values) == 25_000
        assert values == [sent.value for sent in simulator.sent]
        assert (len(values) < 25_000) == (driver == "keysight-34461a")


def test_a_meter_that_identifies_itself_and_then_never_answers():
    with simulate(HP) as simulator, simulator.connect(timeout=0.05) as instrument:
        instrument.configure("dcv", 10)
        simulator.device.settings["source"] = "BUS"
        with pytest.raises(LinkFault, match=r'"READ\?".*sent nothing.*Trigger deadlock.*trigger'):
            instrument.read()


@LINKS
def test_a_pulled_cable_is_an_outage_and_the_meter_is_set_up_again(pty):
    with simulate(HP, value=470, pty=pty) as simulator, simulator.connect() as instrument:
        instrument.configure("res", 1000, nplc=1)
        simulator.unplug()
        with pytest.raises(LinkLost):
            instrument.read()
        with pytest.raises(LinkLost):
            instrument.reconnect()
        simulator.plug()
        instrument.reconnect()
        meter = simulator.meter
        assert (meter.function, meter.range.nominal, meter.nplc) == ("res", 1000, 1)
        assert instrument.read().value == pytest.approx(470, abs=0.5)


def test_the_resolution_survives_the_prefix():
    with simulate(HP, value=4700) as simulator, simulator.connect() as instrument:
        instrument.configure("fres")
        assert instrument.read().resolution == 0.01


def soak(driver, count, faults, pty=False):
    """Read `count` good values, checking each against what was sent for its request."""
    simulator = simulate(driver, value=wandering(), faults=faults, pty=pty, record=True, seed=3)
    with simulator, simulator.connect(timeout=0.01) as instrument:
        instrument.configure("dcv", 10)
        sent, good, deadline = simulator.sent, 0, time.monotonic() + 20 * PATIENCE
        while good < count:
            assert time.monotonic() < deadline
            requests = len(sent)
            try:
                reading = instrument.read()
            except LinkFault:
                continue
            except LinkLost:
                eventually(lambda: reconnected(instrument))
                continue
            assert len(sent) == requests + 1
            value, fault = sent[requests]
            if math.isinf(value):
                assert math.isnan(reading.value)
                assert reading.flags & Flag.OVERLOAD
            else:
                assert (reading.value, fault) == (value, None)
                good += 1
        return Counter(each.fault for each in sent)


@pytest.mark.slow
def test_soak_of_100_000_readings_with_1_percent_faults(monkeypatch):
    monkeypatch.setattr(device, "OUTAGE", 0.01)
    rates = dict.fromkeys(READING_FAULTS, 0.01 / 7) | {"unplug": 1e-4}
    struck = soak(HP, 100_000, rates)
    assert all(struck[kind] > 100 for kind in READING_FAULTS)
    assert struck["unplug"] > 3


@pytest.mark.slow
@NEEDS_PTY
def test_soak_over_rs232():
    struck = soak("keithley-2000", 2000, 0.01, pty=True)
    assert struck.total() - struck[None] > 10
