import time

import pytest

from labacq.errors import InputError, LinkFault, LinkLost
from labacq.instruments.families import listener
from labacq.instruments.links.link import Interrupted
from labacq.instruments.opening import check_setup, open_instrument
from labacq.readings import Flag
from labacq.simulation.simulator import simulate
from tests.instruments.families.scripted import (
    interrupt_soon,
    listening,
    patiently,
    scripted,
    until,
)
from tests.instruments.wire import Peer


@pytest.fixture
def peer():
    with scripted() as peer:
        yield peer


@pytest.fixture
def arduino(peer):
    with open_instrument("serial-line", peer.resource) as instrument:
        instrument.configure("dcv", "5 V")
        listening(instrument)
        yield instrument


def test_every_line_comes_in_order_with_its_time_of_arrival(peer, arduino):
    peer.device.outbox += [b"1.0\n2.", b"0\n3.0\n"]
    until(lambda: arduino._listener._arrivals[-1].data.endswith(b"3.0\n"))
    arrived = time.time_ns()
    readings = list(arduino.stream(3))
    assert [(r.value, r.range) for r in readings] == [(1, 5), (2, 5), (3, 5)]
    assert all(r.time_ns <= arrived for r in readings)


def test_the_line_under_way_at_opening_is_left_out(monkeypatch):
    monkeypatch.setattr(listener, "_JOINING", 20)
    with (
        scripted(repeated=b"3.5\n12") as peer,
        open_instrument("serial-line", peer.resource) as port,
    ):
        assert port.next_reading().value == 123.5


@pytest.mark.parametrize(
    ("printed", "values"),
    [
        (b"1.5\r\n2.25\r\n3.0\r\n", [1.5, 2.25, 3.0]),
        (b"t = 12\nt = 11\n", [12, 11]),
        (b"\n7\n", [7]),
        (b"# gate 2\n7\n", [7]),
        (b"= 12\nt = 11\n", [11]),
    ],
)
def test_a_device_that_prints_at_once_and_stops_loses_no_whole_line(printed, values, monkeypatch):
    monkeypatch.setattr(listener, "_JOINING", 20)
    with Peer() as device, open_instrument("serial-line", device.resource) as port:
        device.send(printed)
        device.hang_up()
        assert [reading.value for reading in port.stream(len(values))] == values


@pytest.mark.parametrize(
    ("printed", "byte_time"),
    [(b"25\n2.5\n", 0), (b"0.02\n2.5\n-0.01\n", 0), (b"0.02\n2.5\n", 1e-3)],
)
def test_a_first_line_that_may_be_cut_is_reported(printed, byte_time, monkeypatch):
    monkeypatch.setattr(listener, "_JOINING", 20)
    with Peer() as device, open_instrument("serial-line", device.resource) as port:
        port.link.byte_time = byte_time
        device.send(printed)
        with pytest.raises(LinkFault, match=f"may lack its start: '{printed.split()[0].decode()}'"):
            port.next_reading()
        assert port.next_reading().value == 2.5


def test_half_a_number_is_not_joined_to_the_next_line(peer, arduino):
    peer.device.outbox.append(b"12")
    arrivals = arduino._listener._arrivals
    until(lambda: [each.data for each in arrivals.copy()][-2:] == [b"12", b""])
    peer.device.outbox.append(b"3.4\n3.5\n")
    with pytest.raises(LinkFault, match="stopped within a number: '12'"):
        arduino.next_reading()
    assert arduino.next_reading().value == 3.5


def test_a_banner_is_one_fault(peer, arduino):
    peer.device.outbox.append(b"Gate v2\nBuilt 2 May\nPin 13 ok\n4.5\n")
    with pytest.raises(LinkFault, match=r"Gate v2.*and 2 more"):
        arduino.next_reading()
    assert arduino.next_reading().value == 4.5


def test_a_caller_who_falls_behind_is_told_of_the_loss(peer, arduino, monkeypatch):
    monkeypatch.setattr(listener, "BACKLOG", 3000)
    peer.device.repeated = b"3.5\n12"
    until(lambda: arduino._listener._dropped > 20)
    with pytest.raises(LinkFault, match="bytes were not collected in time"):
        arduino.next_reading()
    monkeypatch.undo()
    assert patiently(arduino.next_reading).value == 123.5


def test_a_frame_from_before_a_long_silence_is_not_handed_over_as_fresh(peer, arduino):
    peer.device.outbox.append(b"1.0\n")
    until(lambda: arduino._listener._arrivals[-1].data)
    arduino.timeout = 1e-6
    with pytest.raises(LinkFault, match="no reading"):
        arduino.read()


def test_another_thread_can_end_a_wait(peer, arduino):
    interrupt_soon(arduino)
    with pytest.raises(Interrupted):
        arduino.read()
    peer.device.outbox.append(b"1.0\n")
    assert arduino.read().value == 1


def test_readings_that_came_before_an_outage_are_still_given(peer, arduino):
    peer.device.outbox.append(b"1.0\n2.0\n")
    until(lambda: arduino._listener._arrivals[-1].data)
    peer.unplug()
    assert [reading.value for reading in arduino.stream(2)] == [1, 2]
    with pytest.raises(LinkLost):
        arduino.next_reading()


def test_a_zero_that_follows_an_overload_while_ranging_is_suspect():
    frames = b"622580610020\r\n700000600020\r\n700000600020\r\n"
    with scripted(repeated=frames) as peer, open_instrument("uni-t-ut61e", peer.resource) as meter:
        next(reading for reading in meter.stream() if reading.flags & Flag.OVERLOAD)
        assert [reading.valid for reading in meter.stream(2)] == [False, True]


def test_another_meter_s_frames_are_quoted():
    with simulate("fs9721") as simulator, pytest.raises(LinkLost, match=r'it sent ".*\\xe0'):
        open_instrument("uni-t-ut61e", simulator.resource, timeout=0.5)


def test_the_ticc_is_sent_nothing_and_its_banner_is_remembered(peer):
    with open_instrument("tapr-ticc", peer.resource) as ticc:
        ticc.configure("period")
        listening(ticc)
        peer.device.outbox.append(b"# period (seconds)\r\n1.5 chA\r\n")
        assert ticc.read().value == 1.5
        ticc.configure("period", start="b")
        peer.device.outbox.append(b"1.5 chA\r\n2.5 chB\r\n")
        assert ticc.read().value == 2.5
    assert peer.device.heard == b""


def test_alge_interval_between_gates():
    with simulate("alge-timer", value=12.5) as simulator, simulator.connect() as timer:
        assert timer.configure(start="c0", stop="C1")["function"] == "interval"
        # The simulated clock passes midnight within these.
        assert [r.value for r in timer.stream(8)] == pytest.approx([12.5] * 8, abs=0.01)


@pytest.mark.parametrize(
    ("driver", "setup", "message"),
    [
        ("serial-line", {"column": 0}, "column: should be a whole number"),
        ("serial-line", {"colum": 1}, 'Did you mean "column"'),
        ("serial-line", {"unit": 5}, "unit: expected text"),
        ("serial-line", {"range": -1}, "range: must be above 0"),
        ("tapr-ticc", {"start": "A", "stop": "a"}, "one input"),
        ("alge-timer", {"function": "period", "start": "RT"}, "name a gate"),
        ("fs9721", {"last_byte": {"degC": 4}}, "from 0 to 3"),
        ("uni-t-ut61e", {"nplc": 1}, "has no settings"),
    ],
)
def test_bad_settings(driver, setup, message):
    with pytest.raises(InputError, match=message):
        check_setup(driver, **setup)


def test_a_user_s_driver_file_holds_defaults_and_is_checked(tmp_path, peer):
    path = tmp_path / "gate.toml"
    path.write_text('extends = "serial-line"\n[serial-line]\nunit = "ms"\ncolumn = 2\n')
    with open_instrument(path, peer.resource) as gate:
        listening(gate)
        peer.device.outbox.append(b"7,250.5\n")
        assert gate.read()[:3] == (250.5, "other", "ms")
    path.write_text('extends = "serial-line"\n[serial-line]\ncolumn = -2\n')
    with pytest.raises(InputError, match=r"gate\.toml: serial-line: column: "):
        open_instrument(path, peer.resource)
