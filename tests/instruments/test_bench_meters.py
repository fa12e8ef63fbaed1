"""What particular bench meters and counters do, as their makers and owners report it."""

import itertools
import math
import os
from pathlib import Path

import pytest

from labacq.accuracy.datasheet import Datasheet
from labacq.errors import InstrumentError, LinkFault, LinkLost
from labacq.instruments.capture import decode_capture
from labacq.instruments.catalogue import load_definition
from labacq.instruments.identity import driver_for
from labacq.instruments.links.trace import entries
from labacq.instruments.opening import open_instrument
from labacq.instruments.scpi import meter as engine
from labacq.readings import Flag
from labacq.simulation.simulator import simulate
from tests.instruments.wire import Peer, until

HP, OWON = "keysight-34401a", "owon-xdm1041"


@pytest.mark.parametrize(
    ("function", "setup", "seconds"),
    [
        ("freq", {}, 1 + 1),
        ("period", {"gate": 0.01}, 1 + 0.01),
        ("res", {"range": 1e7, "nplc": 0.02}, 0.1),
        ("fres", {"range": 1e6, "nplc": 0.02}, 0.015),
        ("acv", {"range": 10}, 7),
        ("acv", {"range": 10, "ac_filter": "medium"}, 1),
        ("aci", {"range": 1, "ac_filter": "fast"}, 0.6),
        ("dcv", {"range": 10, "nplc": 0.02}, 0.0015),
    ],
)
def test_a_burst_is_allowed_the_delay_before_each_sample(function, setup, seconds, monkeypatch):
    """The seconds are those of the 34401A's User's Guide, p. 81, with the gate."""
    waits, ask = {}, engine.Dialogue.ask

    def noting(dialogue, query, timeout=None):
        waits[query] = timeout
        return ask(dialogue, query, timeout)

    monkeypatch.setattr(engine.Dialogue, "ask", noting)
    with simulate(HP) as simulator, simulator.connect() as meter:
        meter.configure(function, **setup)
        assert len(next(meter.burst(512))) == 512
        real = simulator.device.seconds_per_reading() + simulator.device.automatic_delay()
    assert real == pytest.approx(seconds, abs=0.02)
    assert waits["FETC?"] > 512 * real


def test_a_34401a_is_found_at_its_factory_parity_and_again_after_an_outage(monkeypatch):
    monkeypatch.setattr(engine, "_LEAST_REPLY_TIME", 0.5)
    with simulate(HP, value=5.0, pty=True) as simulator:
        simulator.device.even_parity = True
        with simulator.connect(timeout=0.5) as meter:
            assert meter.read().value == pytest.approx(5, abs=1e-3)
            assert [(each.code, each.level) for each in meter.notices] == [("even-parity", "note")]
            meter.reconnect()
            assert meter.read().valid
        until(lambda: not simulator.device.remote)


def test_silence_at_both_parities_says_so(monkeypatch):
    monkeypatch.setattr(engine, "_LEAST_REPLY_TIME", 0.01)
    with Peer(pty=True) as peer, pytest.raises(LinkLost, match=r"null-modem.*even parity"):
        peer._receive = lambda handle: os.read(handle, 100) and b""
        open_instrument(HP, peer.resource, timeout=0.01)


@pytest.mark.parametrize("driver", ["keysight-53131a", "keysight-53220a"])
def test_both_inputs_of_a_counter_can_be_set_for_photogates(driver):
    first = {"level": 2.5, "slope": "falling", "coupling": "dc", "impedance": 1e6}
    second = {"level2": "1500 mV", "slope2": "rising", "coupling2": "dc", "impedance2": "50 ohm"}
    with simulate(driver, value=0.03, realistic=True) as simulator, simulator.connect() as counter:
        assert counter.configure("interval", **first, **second)["level2"] == 1.5
        assert counter.read().value == pytest.approx(0.03, rel=1e-3)
        state = simulator.device.settings
    names = ("level", "slope", "coupling", "impedance", "automatic level")
    assert [state[f"{name} [1]"] for name in names] == [2.5, "NEG", "DC", 1e6, False]
    assert [state[f"{name} 2"] for name in names] == [1.5, "POS", "DC", 50, False]


def test_a_53220a_that_finds_no_level_says_why_and_gets_its_time_limit_back():
    with simulate("keysight-53220a", value=0.03, realistic=True) as simulator:
        simulator.device.settings["timeout"] = 0.25
        with simulator.connect() as counter:
            counter.configure("interval", wait=0.05)
            counter.reconnect()
            assert counter.read().flags & Flag.NO_VALUE
            assert [notice.code for notice in counter.notices] == ["no-signal"]
            assert simulator.device.settings["timeout"] == 0.05
        until(lambda: simulator.device.settings["timeout"] == 0.25)


def test_a_keithley_2000_gets_its_automatic_delay_back():
    with simulate("keithley-2000") as simulator, simulator.connect() as meter:
        assert not simulator.device.settings["auto_delay"]
        for function in meter.definition["functions"]:
            meter.configure(function)
            assert simulator.device.settings["auto_delay"], function


def test_a_reading_behind_a_block_header_is_read():
    with simulate("rigol-dm3058", value=-4.6e-4, record=True) as simulator:
        simulator.device.block_replies = True
        with simulator.connect() as meter:
            assert meter.read().value == pytest.approx(simulator.sent[-1].value)
            assert (
                meter._replies.reading(b"#9000000015-4.59713983e-04", (1, 1, 0))[0]
                == -4.59713983e-4
            )


@pytest.mark.parametrize("pty", [False, True], ids=["socket", "pty"])
@pytest.mark.parametrize("driver", [HP, "keysight-34465a", "rigol-dm3058", OWON])
def test_a_nul_after_each_reply_is_ignored(driver, pty):
    with simulate(driver, value=1.5, pty=pty, record=True) as simulator:
        simulator.device.padding = b"\0"
        with simulator.connect() as meter:
            meter.configure(range=1000)
            values = [meter.read().value, *(v for block in meter.burst(5) for v in block.value)]
        assert values == pytest.approx([sent.value for sent in simulator.sent], rel=1e-6)


def test_a_nul_in_place_of_a_minus_sign_is_not():
    with simulate("rigol-dm3058", value=-1.5) as simulator, simulator.connect() as meter:
        meter.configure(range=2)
        simulator.device.record = lambda value: "\x001.500000e+00"
        with pytest.raises(LinkFault):
            meter.read()


@pytest.mark.parametrize(
    ("driver", "settings", "state"),
    [
        ("keysight-34461a", {"probe": "pt100-4w"}, {"probe": "FRTD", "scale": "C"}),
        ("keithley-2000", {"probe": "type-t", "junction": "0 °C"}, {"probe": "T", "junction": 0}),
        ("keithley-dmm6500", {"probe": "pt100-4w"}, {"probe": "FRTD", "scale": "CELS"}),
    ],
)
def test_a_temperature_probe_is_chosen_and_recorded(driver, settings, state):
    with simulate(driver, value=-12.5) as simulator, simulator.connect() as meter:
        assert meter.configure("temp", **settings)["probe"] == settings["probe"]
        assert meter.read()[:3] == (pytest.approx(-12.5, abs=0.01), "temp", "degC")
        assert state.items() <= simulator.device.settings.items()
        assert meter.notices == []


def test_a_dmm6500_in_another_language_is_left_as_it_is():
    with simulate("keithley-dmm6500") as simulator:
        simulator.device.language = "TSP"
        with pytest.raises(InstrumentError, match=r'"TSP", not SCPI.*restart'):
            simulator.connect()


@pytest.mark.parametrize("driver", ["hp-3458a", OWON])
def test_overloads_faults_and_outages_of_the_meters_with_languages_of_their_own(driver):
    with simulate(driver, record=True) as simulator, simulator.connect(timeout=0.2) as meter:
        meter.configure("res", "1 kohm" if driver == "hp-3458a" else "5 kohm")
        simulator.inject("overload")
        reading = meter.read()
        assert (math.isnan(reading.value), reading.flags) == (True, Flag.OVERLOAD)
        for fault in ("late", "partial", "doubled", "garbled"):
            simulator.inject(fault)
            with pytest.raises(LinkFault):
                meter.read()
        simulator.unplug(0)
        until(lambda: not simulator.plug())
        meter.timeout = None
        meter.reconnect()
        assert meter.read().value == pytest.approx(simulator.sent[-1].value, rel=1e-6)
        assert simulator.meter.function == "res"


@pytest.fixture
def owon():
    """An XDM1041 on a serial port, for which time passes twenty times as fast."""
    with simulate(OWON, value=0.3, pty=True, rate=20, record=True) as simulator:
        simulator.device.acknowledges = True
        with simulator.connect() as meter:
            meter.time_scale = 1 / 20
            yield simulator, meter


def test_an_owon_is_never_asked_for_the_same_reading_twice(owon):
    simulator, meter = owon
    ramp = itertools.count()
    simulator.value = lambda: 1 + next(ramp) / 100
    meter.configure(range=5)
    assert len({reading.value for reading in meter.stream(4)}) == 4
    meter.time_scale = 0
    assert len({reading.value for reading in meter.stream(20)}) < 20


def test_an_owons_false_readings_after_a_change_are_never_good(owon):
    simulator, meter = owon
    meter.configure(range=50)
    assert meter.read().value == pytest.approx(0.3, abs=0.01)
    meter.configure()
    assert meter.read().value == pytest.approx(0.3, abs=0.01)
    simulator.value = 40.0
    assert meter.read()[:4] == (pytest.approx(40, abs=0.1), "dcv", "V", 50)
    levels = itertools.cycle((0.3, 40.0))
    simulator.value = lambda: level[0]
    level, ask = [0.3], meter._dialogue.ask

    def hunting(query, timeout=None):
        if query == "MEAS1?":
            level[0] = next(levels)
        return ask(query, timeout)

    meter._dialogue.ask = hunting
    assert meter.read().flags & Flag.SUSPECT


def test_a_key_pressed_on_an_owon_costs_the_reading(owon):
    simulator, meter = owon
    meter.configure(range=5)
    simulator.meter.function = "acv"
    with pytest.raises(LinkFault, match="function is acv, not dcv"):
        meter.read()
    assert meter.read().value == pytest.approx(0.3, abs=0.01)


@pytest.mark.parametrize(
    ("driver", "function", "value", "nominal", "limit"),
    [
        (OWON, "dcv", 4.0, 5, 0.05e-2 * 4 + 5 * 1e-4),
        (OWON, "dcv", 800.0, 1000, 0.1e-2 * 800 + 10 * 0.1 + 300 * 0.02e-3),
        (OWON, "res", 100.0, 500, 0.15e-2 * 100 + 10 * 0.01 + 0.2),
        ("keithley-dmm6500", "dcv", 100.0, 100, 4.6e-3),  # the calibration manual's limits
        ("keithley-dmm6500", "dcv", 1000.0, 1000, 56e-3),
        ("keysight-34410a", "dcv", 10.0, 10, 0.0030e-2 * 10 + 0.0005e-2 * 10),
        ("keysight-34410a", "cap", 1e-6, 1e-6, 0.5e-8),
        ("hp-3458a", "dcv", 10.0, 10, 80.5e-6),
        ("hp-3458a", "dci", 0.01, 0.01, 25e-8),
        ("keithley-2400", "dcv", 10.0, 20, 3e-3),  # the Service Manual's example
        ("rigol-dp832", "dcv", 5.0, 5.3, 0.1e-2 * 5 + 5e-3),
    ],
)
def test_limits_are_the_makers(driver, function, value, nominal, limit):
    definition = load_definition(driver)
    unit = {"dcv": "V", "dci": "A", "res": "ohm", "cap": "F"}[function]
    found = Datasheet(definition).specify(function, unit, value, range=nominal)
    assert found.a * value + found.b == pytest.approx(limit, rel=1e-9)


@pytest.mark.parametrize(
    ("idn", "driver"),
    [
        ("OWON,XDM1041,22511040,V4.0.0,3", OWON),
        ("KEITHLEY INSTRUMENTS,MODEL DMM6500,04592448,1.7.12b", "keithley-dmm6500"),
        ("Keysight 3458A", "hp-3458a"),
        ("TENMA 72-2540 V2.1", "korad-ka3005p"),
        ("Siglent Technologies,SPD3303X-E,SPD3XHBC3R0662,1.01.01.02.05,V3.0", "siglent-spd3303x-e"),
        ("ACME,X1,0,1", ""),
    ],
)
def test_an_identity_leads_to_its_driver(idn, driver):
    assert driver_for(idn) == driver


def test_a_reading_quoted_from_an_owon_is_understood():
    (reading,) = decode_capture(b"-3.803741E-05\r\n", OWON).readings
    assert reading.value == -3.803741e-05


def test_a_34410a_fills_its_memory_and_is_read_at_the_end():
    with simulate("keysight-34410a", value=2.0, record=True) as simulator:
        with simulator.connect(trace="wire") as meter:
            meter.configure(range=10, nplc=0.006)
            (block,) = meter.burst(300)
            assert meter.read().valid
        assert block.value == pytest.approx([sent.value for sent in simulator.sent[:300]])
    sent = {entry.data.strip() for entry in entries(Path("wire").read_bytes()) if entry.sent}
    assert {b"SAMP:COUN 300", b"INIT", b"FETC?"} <= sent
    assert not [command for command in sent if command.startswith((b"R?", b"DATA"))]


def test_an_instruments_warning_is_given_once_and_stays_with_the_run(cli):
    with simulate("keysight-53220a", value=0.03, realistic=True) as simulator:
        meter = ("--driver", "keysight-53220a", "--resource", simulator.resource)
        live = cli("acquire", *meter, "--function", "interval", "--setting", "wait=0.05", "-n", 2)
    assert live.err.count("found nothing to measure") == 1
    run = cli("show", "last", "--json").json
    assert [event["channel"] for event in run["events"] if event["kind"] == "note"] == ["interval"]
    assert "no-signal" in [notice["code"] for notice in run["notices"]]
