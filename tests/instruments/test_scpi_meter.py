"""The SCPI engine when things go wrong."""

import math
import threading
from contextlib import contextmanager

import pytest

from labacq.errors import InputError, InstrumentError, LinkFault, LinkLost
from labacq.instruments.links.link import Interrupted
from labacq.instruments.opening import check_setup, open_instrument
from labacq.instruments.scpi import meter as engine
from labacq.readings import Block, Flag
from labacq.simulation.simulator import simulate
from tests.instruments.wire import Peer, until

IDN = b"HEWLETT-PACKARD,34401A,0,11-5-2\n"


@contextmanager
def scripted(driver="keysight-34401a", pty=False, timeout=None, **options):
    """A simulated meter behind a peer, whose `script` holds replies that take a query's turn."""
    with simulate(driver, value=5.0, pty=pty, **options) as simulator:

        def answer(line):
            honest = simulator.device.exchange(line.encode() + b"\n")
            return peer.script[line].pop(0) if peer.script.get(line) else honest

        simulator.close()  # only its device is used
        with Peer(answer, pty=pty) as peer:
            peer.script, peer.device = {}, simulator.device
            with open_instrument(driver, peer.resource, timeout=timeout) as meter:
                yield meter, peer


def test_the_set_up_is_sent_in_order_and_read_back():
    with scripted(pty=True) as (meter, peer):
        settings = meter.configure("dcv", "10 V", nplc="1", autozero="off")
        assert [line for line in peer.heard if "?" not in line] == [
            *("SYST:REM", "*CLS", "*RST", "CONF:VOLT:DC", "CALC:STAT OFF"),
            *("VOLT:DC:RANG:AUTO OFF", "VOLT:DC:RANG 10", "VOLT:DC:NPLC 1"),
            *("ZERO:AUTO OFF", "INP:IMP:AUTO OFF"),
        ]
        wanted = {"function": "dcv", "range": 10, "nplc": 1, "autozero": False}
        assert settings == meter.info.settings == wanted | {"high_impedance": False}
        assert meter.read()[1:6] == ("dcv", "V", 10, 1e-5, 0)


def test_a_setting_that_does_not_take_is_an_error():
    with scripted() as (meter, peer):
        peer.script["VOLT:DC:NPLC?"] = [b"+1.00000000E+02\n"]
        with pytest.raises(InstrumentError, match=r"nplc was set to 10.*reads back as 100"):
            meter.configure(nplc=10)


def test_a_refused_command_is_named_with_the_error_queue():
    with simulate("keithley-6485") as simulator, simulator.connect() as meter:
        with pytest.raises(InstrumentError, match=r'refused "CURR:NPLC 6": -222'):
            meter.configure(nplc=6)  # beyond the limit on 50 Hz mains
        assert meter.read().valid


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"function": "cap"}, "Choose from: dcv, acv, dci, aci, res, fres, freq, period"),
        ({"range": 20}, 'no dcv range "20". Choose from: auto, 100 mV, 1 V, 10 V, 100 V, 1 kV'),
        ({"range": "10 A"}, "no dcv range"),
        ({"range": math.nan}, "no dcv range"),
        ({"range": -10}, "no dcv range"),
        ({"range": [10]}, "no dcv range"),
        ({"function": "freq", "range": 10}, "no ranges for freq"),
        ({"nplc": 5}, "one of 0.02, 0.2, 1, 10, 100"),
        ({"nplc": "1;*RST"}, "one of 0.02"),
        ({"nplc": math.inf}, "one of 0.02"),
        ({"npcl": 1}, 'Did you mean "nplc"'),
        ({"autozero": "maybe"}, "true or false"),
        ({"function": "acv", "ac_filter": 3}, "slow, medium, fast"),
    ],
)
def test_a_wrong_set_up_gets_the_valid_choices(arguments, message):
    with pytest.raises(InputError, match=message):
        check_setup("keysight-34401a", **arguments)


@pytest.mark.parametrize(
    "options", [{"timeout": 0}, {"timeout": math.inf}, {"label": 3}, {"baud": 1}, {"link": 3}]
)
def test_wrong_options_are_refused_before_connecting(options):
    with Peer() as peer, pytest.raises(InputError, match=next(iter(options))):
        open_instrument("keysight-34401a", peer.resource, **options)


def test_another_model_is_left_alone_and_its_driver_is_named():
    with Peer(lambda line: b"KEITHLEY INSTRUMENTS INC.,MODEL 2000,0944865,A17  /A02  \r") as peer:
        with pytest.raises(InstrumentError, match='Use the driver "keithley-2000"'):
            open_instrument("keysight-34401a", peer.resource)
        assert peer.heard == ["*IDN?"]


def test_a_port_that_only_echoes_is_explained(monkeypatch):
    monkeypatch.setattr(engine, "_LEAST_REPLY_TIME", 0.5)
    with (
        Peer(lambda line: line.encode() + b"\r\n3>", pty=True) as peer,
        pytest.raises(LinkLost, match=r"\*IDN\? within.*9600 baud 8N1.*COMPUTER mode"),
    ):
        open_instrument("fluke-8846a", peer.resource, timeout=0.1)


def test_readings_left_by_an_earlier_program_are_skipped():
    with (
        Peer(lambda line: b"+1.0E+00,+2.0E+00,+3.0E+00,+4.0E+00\nDCL\n" + IDN) as peer,
        open_instrument("keysight-34401a", peer.resource) as meter,
    ):
        assert meter.info.idn == IDN.decode().strip()


def test_silence_names_the_command_the_bytes_the_queue_and_the_setting():
    with scripted(pty=True, timeout=0.3) as (meter, peer):
        meter.configure(range=10)
        peer.script["READ?"] = [b"+1.23"]
        peer.script["SYST:ERR?"] = [b'+550,"Command not allowed in local"\r\n']
        with pytest.raises(LinkFault, match=r'"READ\?".*"\+1.23".*\+550.*9600 baud 8N2'):
            meter.read()
        assert meter.read().value == pytest.approx(5, abs=1e-3)
        assert peer.heard.count("SYST:REM") == 2


@pytest.mark.parametrize(
    "reply",
    [
        b"456E+00\n",
        b"5.00000000E+00\n",
        b"+5.0000000E+00\n",
        b"+5.00000000E+0\n",
        b"+5.00000000\n",
        b"+5.00000000E+00,+5.00000000E+00\n",
        b"+5.00000000E+00+5.00000000E+00\n",
        b"+5.00000000E+00\n+5.00000000E+00\n",
        b"+5.0000_000E+00\n",
        b"nan\n",
        b"READ?\n",
        b'+550,"Command not allowed in local"\n',
    ],
)
def test_only_the_models_own_format_is_a_reading(reply):
    with scripted() as (meter, peer):
        meter.configure(range=10)
        peer.script["READ?"] = [reply]
        with pytest.raises(LinkFault):
            meter.read()
        assert meter.read().valid


def test_a_reply_that_comes_unasked_is_not_the_next_reading():
    with scripted() as (meter, peer):
        meter.configure(range=10)
        peer.send(b"+9.00000000E+00\n")
        with pytest.raises(LinkFault):
            until(lambda: meter.read().value == 9)
        assert meter.read().value == pytest.approx(5, abs=1e-3)


def test_an_identity_left_over_from_an_earlier_attempt_does_not_shift_the_replies():
    with scripted() as (meter, peer):
        meter.configure(range=10)
        peer.script.update({"READ?": [b"?\n"], "*IDN?": [IDN + b"+9.00000000E+00\n" + IDN]})
        with pytest.raises(LinkFault):
            meter.read()
        assert meter.read().value == pytest.approx(5, abs=1e-3)


def test_a_meter_that_stops_answering_altogether_is_an_outage(monkeypatch):
    with scripted(timeout=0.05) as (meter, peer):
        meter.configure(range=10, nplc=0.02)
        monkeypatch.setattr(meter._dialogue, "reply_time", 0.05)
        peer.answer = lambda line: None
        with pytest.raises(LinkLost, match=r'"READ\?".*no longer answers'):
            meter.read()


def test_repeated_faults_bring_the_meter_back_under_remote_control():
    with scripted(pty=True) as (meter, peer):
        meter.configure(range=10)
        peer.script["READ?"] = [b'+550,"Command not allowed in local"\r\n'] * 2
        for _ in range(2):
            with pytest.raises(LinkFault, match="not allowed in local"):
                meter.read()
        assert meter.read().valid
        assert peer.heard.count("SYST:REM") == 2


def test_a_number_beyond_the_range_is_kept_but_suspect():
    with scripted() as (meter, peer):
        meter.configure(range=10)
        peer.script["READ?"] = [b"+5.00000000E+01\n"]
        reading = meter.read()
        assert (reading.value, reading.flags, reading.valid) == (50, Flag.SUSPECT, False)


@pytest.mark.parametrize("meddling", [b"CONF:VOLT:DC", b"RES:RANG 1E6", b"RES:NPLC 0.02"])
def test_a_set_up_changed_behind_our_back_is_noticed_and_put_right(meddling, monkeypatch):
    monkeypatch.setattr(engine, "_CHECK_INTERVAL", 0.0)
    with scripted() as (meter, peer):
        meter.configure("res", 100)
        peer.device.exchange(meddling + b"\n")
        with pytest.raises(LinkFault, match="was disturbed"):
            meter.read()
        assert meter.read().valid
        state = peer.device.meter
        assert (state.function, state.range.nominal, state.nplc) == ("res", 100, 10)


def test_a_jump_in_the_readings_brings_the_check_forward_but_only_once(monkeypatch):
    monkeypatch.setattr(engine, "_CHECK_INTERVAL", 1000.0)
    with scripted() as (meter, peer):
        meter.configure("res", 100)
        assert meter.read().valid
        peer.device.exchange(b"CONF:VOLT:DC\n")
        peer.script["READ?"] = [b"+%d.00000000E+00\n" % n for n in (1, 2, 4, 8, 2)]
        with pytest.raises(LinkFault, match="function is dcv, not res"):
            meter.read()
        assert meter.read().value == 2
        checks = peer.heard.count("FUNC?")
        assert [reading.value for reading in meter.stream(3)] == [4, 8, 2]
        assert peer.heard.count("FUNC?") == checks + 1


def test_another_unit_is_refused_on_reconnecting():
    with scripted("keysight-34461a") as (meter, peer):
        meter.read()
        peer.script["*IDN?"] = [b"Keysight Technologies,34461A,MY00000007,A.02.14\n"]
        with pytest.raises(InstrumentError, match="another instrument") as refusal:
            meter.reconnect()
        assert not isinstance(refusal.value, LinkLost)
        with pytest.raises(LinkLost):
            meter.read()


def test_identity_is_the_label_else_the_serial_number_else_the_address():
    def identity(simulator, **options):
        with open_instrument(simulator.driver, simulator.resource, **options) as meter:
            return meter.info.identity

    with simulate("keysight-34401a") as one, simulate("keysight-34401a") as two:
        assert identity(one) == identity(one) != identity(two)
        assert identity(one, label="left") == identity(two, label="left") != identity(one)
    with simulate("keithley-2000") as here, simulate("keithley-2000") as moved:
        assert identity(here) == identity(moved)
        with simulate("keithley-2000", seed=1) as other:
            assert identity(other) != identity(here)


def test_the_meter_goes_back_to_local_even_after_an_interrupted_wait():
    with scripted(pty=True, timeout=1000) as (meter, peer):
        meter.configure(range=10)
        assert peer.device.remote
        peer.script["READ?"] = [None]
        threading.Timer(0.03, meter.interrupt).start()
        with pytest.raises(Interrupted):
            meter.read()
        meter.close()
        until(lambda: not peer.device.remote)
        with pytest.raises(InstrumentError, match="closed"):
            meter.read()


def test_the_rigol_gets_its_own_command_set_back():
    with simulate("rigol-dm3058") as simulator:
        with simulator.connect() as meter:
            meter.read()
            assert simulator.device.command_set == "AGILENT"
        until(lambda: simulator.device.command_set == "RIGOL")


def test_zero_check_is_switched_off_and_flagged_when_on():
    with simulate("keithley-6485", value=1e-6) as simulator, simulator.connect() as meter:
        assert meter.read().value == pytest.approx(1e-6, rel=0.01)
        meter.configure(zero_check=True)
        reading = meter.read()
        assert reading.flags & Flag.ZERO_CHECK
        assert not reading.valid


def test_the_time_limit_grows_with_the_work():
    with scripted() as (meter, _):
        meter.configure(range=10, nplc=100)
        assert meter._limit > 4.02  # what a real 34401A was seen to take
        meter.configure(range=10, nplc=0.02)
        assert meter._limit < 4


def test_a_burst_needs_a_fixed_range_and_a_count():
    with scripted() as (meter, _):
        with pytest.raises(InputError, match="fixed range"):
            meter.burst(10)
        for n in (0, -1, 2.5, True, "3"):
            with pytest.raises(InputError, match="whole number"):
                meter.burst(n)


def test_an_overwritten_memory_is_reported_and_its_readings_kept():
    with simulate("keysight-34461a", record=True) as simulator, simulator.connect() as meter:
        meter.configure(range=1000)
        simulator.inject("full-buffer")
        blocks = []
        with pytest.raises(LinkFault, match="overwrote its memory of 10000"):
            blocks.extend(meter.burst(50_000))
        assert Block.join(blocks).value == pytest.approx([sent.value for sent in simulator.sent])
        assert sum(map(len, meter.burst(100))) == 100


@pytest.mark.parametrize("fault", ["late", "partial", "doubled", "empty", "garbled"])
@pytest.mark.parametrize("driver", ["keysight-34401a", "keysight-34461a", "keysight-34465a"])
def test_a_damaged_burst_yields_nothing_wrong(driver, fault):
    with simulate(driver, record=True) as simulator, simulator.connect(timeout=0.1) as meter:
        meter.configure(range=1000, nplc=0.02)
        simulator.inject(fault)
        with pytest.raises(LinkFault):
            next(meter.burst(4))
        meter.timeout = None
        meter.configure(range=1000)
        assert meter.read().value == pytest.approx(simulator.sent[-1].value)


def test_an_abandoned_burst_does_not_spoil_the_next_reading():
    with simulate("keysight-34465a", record=True) as simulator, simulator.connect() as meter:
        meter.configure(range=1000)
        next(meter.burst(100_000))
        assert meter.read().value == pytest.approx(simulator.sent[-1].value)


@pytest.mark.parametrize(
    ("driver", "nominal"), [("keithley-2000", 1000), ("keithley-6485", 0.02)], ids=str
)
def test_blocks_without_a_length_are_counted_out_over_gpib(driver, nominal):
    with simulate(driver, record=True) as simulator, simulator.connect() as meter:
        meter.configure(range=nominal)
        meter.link.kind = "gpib"
        block = Block.join(list(meter.burst(1000)))
        assert block.value == pytest.approx([sent.value for sent in simulator.sent], rel=1e-7)
        assert block.valid.all()
        assert meter.read().valid
