"""The traps of sockets, serial ports and ptys that pyvisa-py and pyserial leave open."""

import socket
import threading

import pytest

from labacq.errors import InputError, LinkLost
from labacq.folders import data_folder
from labacq.instruments.links import link as links
from labacq.instruments.links.connection import Address, Connection, parse_resource
from labacq.instruments.links.link import Interrupted
from labacq.instruments.links.settings import LinkSettings
from tests.instruments.wire import Peer, until

PATIENCE = 20


@pytest.fixture
def connect():
    opened = []

    def open_link(resource, visa_library=None, trace=None, **settings):
        connection = Connection(resource, LinkSettings.of(settings), visa_library, trace)
        opened.append(connection)
        opened.append(connection.open(threading.Event()))
        return opened[-1]

    yield open_link
    for each in opened:
        each.close()


@pytest.fixture(params=[False, True], ids=["socket", "pty"])
def peer(request):
    with Peer(pty=request.param) as peer:
        yield peer


@pytest.fixture
def pty():
    with Peer(pty=True) as peer:
        yield peer


@pytest.mark.parametrize("ending", [b"\n", b"\r", b"\r\n", b"\n\r"])
def test_any_line_ending_is_read_and_leaves_nothing_behind(peer, connect, ending):
    link = connect(peer.resource)
    peer.send(b"one" + ending[:1])
    assert link.read_line(PATIENCE) == b"one"
    peer.send(ending[1:] + b"two" + ending)
    assert link.read_line(PATIENCE) == b"two"
    assert link.surplus() == b""


def test_a_timeout_keeps_the_first_half_of_a_number(peer, connect):
    link = connect(peer.resource)
    peer.send(b"+1.23")
    assert link.read_line(0.05) is None
    peer.send(b"456E+00\n")
    assert link.read_line(PATIENCE) == b"+1.23456E+00"


def test_bytes_above_ascii_pass(peer, connect):
    link = connect(peer.resource)
    peer.send(b"\xb5\xff\n")
    assert link.read_line(PATIENCE) == b"\xb5\xff"


def test_counted_bytes_may_hold_line_endings(peer, connect):
    link = connect(peer.resource)
    peer.send(b"\n\r\n\x00more")
    assert link.read_exactly(4, PATIENCE) == b"\n\r\n\x00"


def test_endless_noise_fills_no_more_than_the_buffer(peer, connect, monkeypatch):
    monkeypatch.setattr(links, "LARGEST_REPLY", 1000)
    link = connect(peer.resource)
    peer.send(b"x" * 2000)
    assert link.read_line(10_000) is None


def test_a_vanished_peer_is_lost_at_once_whatever_is_tried(peer, connect):
    link = connect(peer.resource)
    peer.send(b"hello\n")
    link.read_line(PATIENCE)
    peer.close()
    for attempt in (lambda: link.read_line(10_000), link.discard, lambda: link.receive(0)):
        with pytest.raises(LinkLost):
            attempt()
    with pytest.raises(LinkLost):
        until(lambda: link.write(b"READ?\n"))


def test_another_thread_can_end_a_wait(peer, connect):
    link = connect(peer.resource)
    threading.Timer(0.03, link.interrupted.set).start()
    with pytest.raises(Interrupted):
        link.read_line(10_000)
    peer.send(b"next\n")
    assert link.read_line(PATIENCE) == b"next"


def test_a_refused_port_fails_on_opening_and_names_the_usual_one(connect):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(LinkLost, match=r"refused.*listens on port 5025"):
            connect(f"TCPIP0::127.0.0.1::{closed.getsockname()[1]}::SOCKET", port=5025)


def test_a_write_is_not_held_back_for_the_one_before(connect):
    with Peer() as peer:
        link = connect(peer.resource)
        assert link._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_seven_bits_with_parity_work_on_a_pty_and_again_after_reopening(pty, connect):
    for _ in range(2):
        link = connect(pty.resource, data_bits=7, parity="odd", rts=False)
        pty.send(bytes([0x80 | ord("5")]) + b"\n")
        assert link.read_line(PATIENCE) == b"5"
        assert link.read_line(0.01) is None
        link.close()


def test_line_settings_and_modem_lines_reach_a_port(connect):
    port = connect("loop://", baud=19200, data_bits=7, parity="odd", rts=False).port
    assert (port.baudrate, port.bytesize, port.parity, port.stopbits) == (19200, 7, "O", 1)
    assert (port.dsr, port.cts) == (True, False)  # the loop reflects DTR and RTS


def test_a_second_reply_still_on_a_slow_wire_is_waited_for(connect, monkeypatch):
    link = connect("loop://", baud=1200)
    link.write(b"1\r")
    assert link.read_line(PATIENCE) == b"1"
    monkeypatch.setattr(link, "pause", lambda seconds: seconds > 10 / 1200 and link.write(b"\n2"))
    assert link.surplus() == b"2"


def test_a_port_is_opened_for_one_user_only(pty, connect):
    connect(pty.resource)
    with pytest.raises(LinkLost, match="in use"):
        connect(f"ASRL{pty.resource}::INSTR")


def test_commands_end_as_the_instrument_wants(connect):
    link = connect("loop://", termination="\r")
    link.write_line("READ?")
    assert link.receive(PATIENCE) == b"READ?\r"


def test_a_missing_port_is_named_with_the_ones_there_are(connect, tmp_path):
    with pytest.raises(LinkLost, match=r"no such port.*Ports on this computer"):
        connect(str(tmp_path / "ttyUSB9"))


def test_the_trace_holds_both_directions(peer, connect, tmp_path):
    link = connect(peer.resource, trace=tmp_path / "wire.txt")
    peer.answer = lambda line: b"\xff\n"
    link.write_line("READ?")
    link.read_line(PATIENCE)
    rows = [line.split("\t")[1:] for line in (tmp_path / "wire.txt").read_text().splitlines()]
    assert rows == [[peer.resource, ">", r"READ?\n"], [peer.resource, "<", r"\xff\n"]]


def test_a_trace_that_cannot_be_written_is_refused(connect, tmp_path):
    with pytest.raises(InputError, match="cannot write the trace"):
        connect("loop://", trace=tmp_path / "missing" / "wire.txt")


def test_pyvisa_sim_is_not_left_to_open_any_address(connect):
    library = str(data_folder("sim_instruments") / "keysight-34401a.yaml")
    with pytest.raises(InputError, match=r"GPIB0::9::INSTR.*GPIB0::22::INSTR"):
        connect("GPIB0::9::INSTR", library)


@pytest.mark.parametrize(
    ("library", "message"),
    [("none.yaml", "no such pyvisa-sim file"), ("@sim", "path of one"), ("@none", "cannot load")],
)
def test_a_wrong_visa_library_is_named(connect, library, message):
    with pytest.raises(InputError, match=message):
        connect("GPIB0::22::INSTR", library)


@pytest.mark.parametrize(
    ("resource", "address"),
    [
        ("tcpip::LocalHost::5025::socket", Address("socket", "localhost", 5025)),
        ("TCPIP0::[::1]::5025::SOCKET", Address("socket", "::1", 5025)),
        ("com3", Address("serial", "COM3")),
        ("ASRLCOM3::INSTR", Address("serial", "COM3")),
        ("ASRL/dev/ttyUSB0::INSTR", Address("serial", "/dev/ttyUSB0")),
        ("GPIB0::22::INSTR", Address("gpib", "GPIB0::22::INSTR")),
        ("USB0::1::2::3::INSTR", Address("usb", "USB0::1::2::3::INSTR")),
        ("TCPIP0::meter::INSTR", Address("lan", "TCPIP0::meter::INSTR")),
    ],
)
def test_resources_in_their_spellings(resource, address):
    assert parse_resource(resource) == address


@pytest.mark.parametrize(
    "resource", ["", None, "meter", "TCPIP0::host::SOCKET", "TCPIP0::host::70000::SOCKET", "/a\0"]
)
def test_what_is_no_resource_gets_the_forms(resource):
    with pytest.raises(InputError, match="COM3"):
        parse_resource(resource)


@pytest.mark.parametrize(
    "table", [{"baud": -1}, {"baud": "9600"}, {"baud": True}, {"parity": "N"}, {"bauds": 300}]
)
def test_wrong_link_settings_are_named(table):
    with pytest.raises(InputError, match=f"link.{next(iter(table))}: "):
        LinkSettings.of(table)


def test_a_port_whose_name_cannot_be_resolved_is_still_opened(connect, monkeypatch):
    def refuse(name):
        raise OSError(87, "The parameter is incorrect")  # as Windows does for COM3

    with monkeypatch.context() as patch:
        patch.setattr("os.path.realpath", refuse)
        link = connect("loop://")
    assert link.port.is_open


def test_a_port_sends_its_last_bytes_before_it_closes(connect):
    link = connect("loop://")
    link.port.close()
    held, calls = iter([9, 9, 4, 0, 0]), []

    class Port:
        out_waiting = property(lambda _: next(held, 0))

        def __getattr__(self, name):
            return lambda: calls.append(name)

    link.port, link.byte_time = Port(), 10.0
    link.close()
    assert calls == ["flush", "close"]
