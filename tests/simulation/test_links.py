"""Servers and faults, seen from a bare socket or serial port."""

import math
import re
import sys
import threading
from collections import Counter
from pathlib import Path

import pytest
import serial

from labacq.errors import InputError, InstrumentError
from labacq.simulation.device import Device, Options
from labacq.simulation.faults import READING_FAULTS, Faults
from labacq.simulation.meter import Meter
from labacq.simulation.simulator import Simulator, simulate
from tests.simulation.support import PATIENCE, Panel, dial, eventually, query

HP = "keysight-34401a"
IDENTITY = b"HEWLETT-PACKARD,34401A,0,11-5-2\n"
NUMBER = rb"\+\d\.\d{8}E\+00"


def struck(fault, seed=0):
    """What arrives in answer to `READ?`, and what arrives ahead of the next answer."""
    panel = Panel(HP, value=5, seed=seed)
    panel.device.faults.inject(fault)
    return panel.raw("READ?"), panel.raw("*IDN?").removesuffix(IDENTITY)


@pytest.mark.parametrize(
    ("fault", "at_once", "later"),
    [
        ("late", b"", NUMBER + b"\n"),
        ("empty", b"\n", NUMBER + b"\n"),
        ("doubled", NUMBER + b"\n?" + NUMBER + b"\n", b""),
        ("overload", rb"\+9\.90000000E\+37\n", b""),
        ("negative-overload", rb"-9\.90000000E\+37\n", b""),
    ],
)
def test_what_a_fault_looks_like(fault, at_once, later):
    for seed in range(5):
        first, second = struck(fault, seed)
        assert re.fullmatch(at_once, first)
        assert re.fullmatch(later, second)


def test_the_rest_of_a_partial_reply_comes_late_or_never():
    outcomes = [struck("partial", seed) for seed in range(12)]
    assert all(first and b"\n" not in first for first, _ in outcomes)
    assert {bool(rest) for _, rest in outcomes} == {True, False}
    assert all(re.fullmatch(NUMBER + b"\n", first + rest) for first, rest in outcomes if rest)


def test_a_garbled_reply_is_never_a_well_formed_one():
    for seed in range(20):
        reply, _ = struck("garbled", seed)
        assert len(reply) == 16
        assert not re.fullmatch(NUMBER + b"\n", reply)


def test_faults_follow_their_seed_and_their_rate():
    def schedule(seed):
        faults = Faults(0.07, seed)
        return [faults.next() for _ in range(20_000)]

    assert schedule("a") == schedule("a") != schedule("b")
    counts = Counter(schedule("a"))
    assert set(counts) == {None, *READING_FAULTS}
    assert all(abs(counts[kind] - 200) < 4 * math.sqrt(200) for kind in READING_FAULTS)


def test_one_host_after_another():
    with simulate(HP, value=5, record=True) as simulator:
        for _ in range(3):
            with dial(simulator.resource) as host:
                assert float(query(host, "READ?")) == simulator.sent[-1].value
                host.sendall(b"half a comm")
        simulator.value = -2
        with dial(simulator.resource) as host:
            assert float(query(host, "READ?")) == pytest.approx(-2, abs=1e-3)


def test_a_reply_larger_than_any_buffer_arrives_whole():
    with simulate(HP) as simulator, dial(simulator.resource) as host:
        assert query(host, "SAMP:COUN 50000;:TRIG:COUN 6;:READ?").count(",") == 299_999


def test_a_socket_returns_at_its_address_with_its_set_up_forgotten():
    with simulate(HP) as simulator:
        with dial(simulator.resource) as host:
            assert query(host, "CONF:RES;:FUNC?") == '"RES"'
            simulator.unplug()
            assert host.recv(1) == b""
        with pytest.raises(ConnectionRefusedError):
            dial(simulator.resource)
        simulator.plug()
        with dial(simulator.resource) as host:
            assert query(host, "FUNC?") == '"VOLT"'


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")
def test_a_serial_port_returns_under_its_name():
    with simulate(HP, pty=True) as simulator:
        name = simulator.resource.removeprefix("ASRL").removesuffix("::INSTR")
        with serial.Serial(name, timeout=PATIENCE) as port:
            simulator.inject("unplug")
            port.write(b"SYST:REM\nREAD?\n")
            with pytest.raises(serial.SerialException):
                port.readline()
        eventually(Path(name).exists)
        with serial.Serial(name, timeout=PATIENCE) as port:
            port.write(b"READ?\nSYST:ERR?\n")
            assert port.readline().startswith(b"+550")
    assert not Path(name).parent.exists()


def test_unprompted_output_starts_when_a_host_listens():
    class Counting(Device):
        period, count = 0.001, 0

        def tick(self):
            self.count += 1
            self.send(b"%d\n" % self.count)

    with Simulator(Meter({"name": "counting"}), Options(), Counting) as simulator:
        simulator.serve()
        with dial(simulator.resource) as host, host.makefile() as lines:
            assert [int(lines.readline()) for _ in range(50)] == list(range(1, 51))


def test_closing_ends_the_thread_and_frees_the_port():
    before = set(threading.enumerate())
    with simulate(HP) as simulator:
        port = int(simulator.resource.split("::")[2])
        with pytest.raises(InstrumentError, match=f"port {port}.*Choose another"):
            simulate(HP, port=port)
    simulator.close()
    assert set(threading.enumerate()) <= before
    with pytest.raises(InstrumentError, match="has stopped"):
        simulator.plug()


def test_a_failing_input_is_reported_on_closing():
    simulator = simulate(HP, value=lambda: 1 / 0)
    with dial(simulator.resource) as host:
        host.sendall(b"READ?\n")
        assert host.recv(1) == b""
    with pytest.raises(InstrumentError, match="division by zero"):
        simulator.close()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"faults": 1.5}, "from 0 to 1"),
        ({"faults": math.nan}, "from 0 to 1"),
        ({"faults": {"lat": 0.1}}, 'Did you mean "late"'),
        ({"faults": {"late": 0.6, "empty": 0.6}}, "add up to 1.2"),
        ({"faults": {"full-buffer": 0.1}}, "no reading memory"),
        ({"rate": 0}, "positive"),
        ({"port": 70_000}, "65535"),
        ({"port": 5025, "pty": True}, "not both"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        simulate(HP, **options)


def test_what_a_simulator_cannot_do_is_refused():
    with simulate(HP) as simulator:
        with pytest.raises(InputError, match="record=True"):
            _ = simulator.sent
        with pytest.raises(InputError, match="no reading memory"):
            simulator.inject("full-buffer")
        with pytest.raises(InputError, match="from 0 up"):
            simulator.unplug(math.nan)
