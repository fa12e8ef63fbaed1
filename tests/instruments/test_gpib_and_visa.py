"""Prologix adapters and VXI-11 against loopback servers; other VISA links against fakes."""

import socket
import struct
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from itertools import pairwise
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
import pyvisa
from pyvisa.constants import StatusCode

from labacq.errors import InputError, LinkLost
from labacq.instruments.links import prologix, visa
from labacq.instruments.links.connection import Connection, parse_resource
from labacq.instruments.links.link import Interrupted
from labacq.instruments.links.settings import LinkSettings
from labacq.instruments.opening import open_instrument
from labacq.instruments.probe import probe
from labacq.instruments.scan import Found
from labacq.readings import Block
from tests.instruments.gateways import Adapter, OnBus, Vxi11Server, closed_port
from tests.instruments.wire import Peer, until

pytestmark = pytest.mark.usefixtures("short_silences")

HP = "keysight-34401a"


def opened(resource, library=None):
    return Connection(resource, LinkSettings(), library).open(threading.Event())


@pytest.fixture(params=["vxi-11", "adapter on a socket", "adapter on a pty"])
def served(request):
    """A 34401A that reads 5 V, and the server in front of it."""
    meter = OnBus(HP, 5.0)
    if request.param == "vxi-11":
        with Vxi11Server(meter) as server:
            yield meter, server, server.resource
    else:
        with Adapter({22: meter}, pty="pty" in request.param) as server:
            yield meter, server, server.address(22)


def take(meter, seconds):
    meter.device.interval = lambda: seconds


def test_readings_a_burst_and_the_return_to_local(served):
    on_bus, _, resource = served
    with open_instrument(HP, resource) as meter:
        meter.configure(range=10)
        values = [meter.read().value, *Block.join(list(meter.burst(300))).value]
        assert not on_bus.local
    assert values == [sent.value for sent in on_bus.device.sent]
    assert not on_bus.device.errors  # SYST:REM is one, on any link but RS-232
    until(lambda: on_bus.local)
    assert meter.notices == []


def test_a_reading_slower_than_one_request_comes_whole(served):
    on_bus, server, resource = served
    with open_instrument(HP, resource) as meter:
        meter.configure(range=10, nplc=100)
        server.trickle = True
        take(on_bus, 0.45)
        assert meter.read().value == on_bus.device.sent[-1].value


def test_a_long_wait_can_be_stopped_and_the_meter_is_freed(served):
    on_bus, _, resource = served
    with open_instrument(HP, resource, timeout=90) as meter:
        meter.configure(range=10)
        take(on_bus, 80)
        clears, start = on_bus.clears, time.monotonic()
        threading.Timer(0.05, meter.interrupt).start()
        with pytest.raises(Interrupted):
            meter.read()
    assert time.monotonic() - start < 20
    until(lambda: on_bus.local and on_bus.clears > clears)


def test_a_dropped_link_is_an_outage(served):
    on_bus, server, resource = served
    with open_instrument(HP, resource) as meter:
        meter.configure("res", 100)
        server.close() if "ASRL" in resource else server.hang_up()
        with pytest.raises(LinkLost):
            meter.read()
        if "ASRL" not in resource:
            on_bus.device.power_on()
            meter.reconnect()
            assert meter.read().function == on_bus.device.meter.function == "res"


def test_instruments_share_an_adapter_and_never_get_each_others_replies():
    slow, quick = OnBus("hp-3458a", 7.0, rate=3), OnBus("keithley-2000", 0.5)
    with (
        Adapter({22: slow, 16: quick}, pty=True) as adapter,
        open_instrument("hp-3458a", adapter.address(22)) as reference,
        open_instrument("keithley-2000", adapter.address(16)) as other,
        ThreadPoolExecutor(1) as pool,
    ):
        reference.configure(range=10)
        other.configure(range=1)
        later = pool.submit(lambda: [reading.value for reading in reference.stream(2)])
        values = [reading.value for reading in other.stream(3)]
        values += Block.join(list(other.burst(200))).value.tolist()  # binary, with line feeds in it
        assert later.result() == pytest.approx([sent.value for sent in slow.device.sent], rel=1e-8)
        assert values == [sent.value for sent in quick.device.sent]
        assert reference.info.identity != other.info.identity
        with pytest.raises(LinkLost, match=r"16 on the adapter .* is open already"):
            opened(adapter.address(16))
    addresses = [command for command in adapter.commands if command.startswith("++addr")]
    assert all(one != other for one, other in pairwise(addresses))
    assert not prologix._adapters


def test_a_reply_that_the_adapter_passes_on_late_goes_to_its_own_instrument():
    with Adapter({1: OnBus(HP, 1.0), 2: OnBus(HP, 2.0)}) as adapter:
        one, two = opened(adapter.address(1)), opened(adapter.address(2))
        one.write_line("READ?")
        two.write_line("READ?")
        adapter.lateness = 0.2
        assert [round(float(link.receive(0.01))) for link in (one, two)] == [1, 2]
        one.close()
        two.close()


def test_ctrl_c_within_a_read_does_not_pass_its_reply_to_the_next_instrument(monkeypatch):
    with Adapter({1: OnBus(HP, 1.0), 2: OnBus(HP, 2.0)}) as adapter:
        one, two = opened(adapter.address(1)), opened(adapter.address(2))
        one.write_line("READ?")
        adapter.lateness = 0.05
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(one._adapter._carrier, "receive", Mock(side_effect=KeyboardInterrupt))
            one.read_line(20)
        two.write_line("READ?")
        assert round(float(two.read_line(20))) == 2
        one.close()
        two.close()


@pytest.mark.parametrize("ar488", [False, True])
def test_the_adapter_is_woken_and_set_up_and_its_memory_spared(ar488):
    on_bus = OnBus(HP, 5.0)
    with Adapter({22: on_bus}, pty=True, ar488=ar488, verbose=ar488, deaf_for=ar488) as adapter:
        link = opened(adapter.address(22))
        link.write_line("VOLT:RANG +1E+1;RANG?")
        assert link.read_line(20) == b"+1.00000000E+01"
        link.close()
    assert on_bus.heard == ["VOLT:RANG +1E+1;RANG?"]
    assert ("++savecfg 0" in adapter.commands) == (not ar488)


def test_a_port_without_an_adapter_is_named(monkeypatch):
    monkeypatch.setattr(prologix, "_ANSWER_TIME", 0.01)
    monkeypatch.setattr(prologix, "_WAKING", 0.01)
    with Peer(pty=True) as peer, pytest.raises(LinkLost, match="no Prologix or AR488"):
        opened(f"PRLGX-ASRL::{peer.resource}::22::INSTR")


def test_adapters_in_their_spellings():
    usual = parse_resource("prlgx-tcpip0::Gateway::22::instr")
    assert (usual.kind, usual.port, usual.adapter[:3]) == ("gpib", 22, ("socket", "gateway", 1234))
    for port in (":1234", "::1234", ",1234"):
        assert parse_resource(f"PRLGX-TCPIP::gateway{port}::22::INSTR") == usual
    assert parse_resource("PRLGX-ASRL::com3::5::INSTR").adapter[:2] == ("serial", "COM3")
    for wrong in ("ASRL::COM3::31::INSTR", "ASRL::COM3::INSTR", "TCPIP::a:0::1::INSTR", "USB::a"):
        with pytest.raises(InputError, match="from 1 to 30"):
            parse_resource(f"PRLGX-{wrong}")


def test_a_refused_vxi_11_port_gets_no_advice_about_telnet():
    with closed_port() as closed, pytest.raises(LinkLost, match="cannot open") as refusal:
        open_instrument("keysight-34461a", f"TCPIP0::127.0.0.1,{closed.getsockname()[1]}::INSTR")
    assert "Telnet" not in str(refusal.value)


def test_a_hislip_server_that_prefers_overlap_leaves_standard_output_alone(capsys):
    def serve():
        with listener.accept()[0] as connection:
            connection.recv(100)
            connection.sendall(struct.pack(">2sBBIQ", b"HS", 1, 1, 0x01000001, 0))
            listener.accept()[0].close()

    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor(1) as pool:
        served = pool.submit(serve)
        with pytest.raises(LinkLost):
            opened(f"TCPIP0::127.0.0.1::hislip0,{listener.getsockname()[1]}::INSTR")
        served.result()  # so the greeting was taken, and the second channel opened
    assert capsys.readouterr().out == ""


class FakeResource:
    """What labacq uses of a pyvisa resource. With a `transport` it is pyvisa-py's."""

    session = 1

    def __init__(self, transport=None):
        self.replies, self.controls = [], []
        self.visalib = SimpleNamespace(read=self._read, gpib_control_ren=self._control)
        if transport:
            self.visalib.sessions = {1: SimpleNamespace(interface=transport)}

    def _read(self, session, count):
        if not self.replies:
            raise pyvisa.VisaIOError(StatusCode.error_timeout)
        return self.replies.pop(0), StatusCode.success

    def _control(self, session, mode):
        self.controls.append(mode)

    def write_raw(self, data):
        self.replies += [b"HEWLETT-PACKARD,34401A,0,11-5-2\n"] * (data == b"*IDN?\n")

    def ignore_warning(self, *_):
        return nullcontext()

    def clear(self):
        raise pyvisa.VisaIOError(StatusCode.error_nonsupported_operation)

    def close(self):
        pass


@pytest.fixture
def libraries(monkeypatch):
    """By a library's name, what it opens. pyvisa-py without one lacks its GPIB package."""
    found = {}

    def manager(name):
        if name != "@py" and name not in found:
            raise OSError("Could not open VISA library")

        def open_resource(*_, **__):
            if name not in found:
                raise ValueError("Please install linux-gpib (Linux) or gpib-ctypes")
            return found[name]

        return SimpleNamespace(open_resource=open_resource)

    monkeypatch.delenv("PYVISA_LIBRARY", raising=False)
    monkeypatch.setattr(visa.pyvisa, "ResourceManager", manager)
    return found


def test_a_vendors_visa_stands_in_unless_a_library_was_chosen(libraries):
    with pytest.raises(LinkLost, match=r"no GPIB library.*PRLGX"):
        opened("GPIB0::22::INSTR")
    vendors = libraries["@ivi"] = FakeResource()
    open_instrument(HP, "GPIB0::22::INSTR").close()
    assert vendors.controls == [pyvisa.constants.RENLineOperation.address_gtl]
    with pytest.raises(LinkLost):
        opened("GPIB0::22::INSTR", "@py")


def test_without_a_device_clear_the_pending_reply_is_drained(libraries):
    resource = libraries["@py"] = FakeResource()
    link = opened("USB0::1::2::3::INSTR")
    link.write_line("READ?")
    resource.replies.append(b"+1.0E+00\n")
    link.clear_device(b"")
    assert link.read_line(0.01) is None


def test_pyvisa_py_frees_the_panel_on_gpib_and_usb_or_says_that_it_cannot(libraries):
    calls = []
    libraries["@py"] = FakeResource(SimpleNamespace(ibloc=lambda: calls.append("ibloc")))
    open_instrument(HP, "GPIB0::22::INSTR").close()
    assert calls == ["ibloc"]
    for status, codes in ((1, []), (0x80, ["still-remote"])):
        device = SimpleNamespace(
            ctrl_transfer=lambda *sent, s=status: calls.append(sent[:5]) or [s]
        )
        transport = SimpleNamespace(usb_dev=device, usb_intf=SimpleNamespace(index=2))
        libraries["@py"] = FakeResource(transport)
        with open_instrument(HP, "USB0::1::2::3::INSTR") as meter:
            pass
        assert calls[-1] == (0xA1, 161, 0, 2, 1)  # GO_TO_LOCAL of USB488
        assert [notice.code for notice in meter.notices] == codes


def test_a_probe_reports_a_reply_that_breaks_off(libraries):
    resource = libraries["@py"] = FakeResource()
    reads = iter([(b"H", StatusCode.success_max_count_read)])
    resource.visalib.read = lambda session, count: next(reads, (b"", StatusCode.success))
    assert "broke off" in probe(Found("GPIB0::22::INSTR", "gpib")).answer
