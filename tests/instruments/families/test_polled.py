import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from labacq.errors import InstrumentError, LinkFault
from labacq.instruments.families import metex
from labacq.instruments.opening import open_instrument
from labacq.simulation.simulator import simulate
from tests.instruments.families.scripted import scripted, until

ID = {b"ID\r": b"0\rFLUKE 289,V1.00,90000001\r"}


def display(volts, seconds):
    shown = f"{volts},VDC,0,4,5,NORMAL,NONE,{seconds}"
    return f"0\rV_DC,NONE,AUTO,VDC,5,0,OFF,0.000,0,2,LIVE,{shown},PRIMARY,{shown}\r".encode()


def test_a_display_that_has_not_changed_is_not_a_new_reading():
    displays = [display(*pair) for pair in [(1, 1.0), (1, 1.0), (1, 1.0), (2, 1.25)]]
    with (
        scripted(ID | {b"QDDA\r": displays}) as peer,
        open_instrument("fluke-289", peer.resource) as meter,
    ):
        assert [reading.value for reading in meter.stream(2)] == [1, 2]
        assert meter.info.identity == "289 serial 90000001"


def test_a_meter_without_qdda_is_read_with_a_warning(caplog):
    replies = ID | {b"QDDA\r": b"1\r", b"QM\r": b"0\r4.7001E0,VDC,NORMAL,NONE\r"}
    with scripted(replies) as peer, open_instrument("fluke-289", peer.resource) as meter:
        assert meter.read()[:5] == (4.7001, "dcv", "V", 5, 1e-4)
    assert "hold and relative mode cannot be seen" in caplog.text


def test_a_meter_that_identifies_itself_and_then_never_answers():
    with (
        scripted(ID | {b"QDDA\r": b"0\rV_DC,NO"}) as peer,
        open_instrument("fluke-289", peer.resource) as meter,
    ):
        meter.timeout = 0.2
        with pytest.raises(LinkFault, match=r'"QDDA" in 0.2 s; it sent "0\\rV_DC,NO".*infrared'):
            meter.read()


def test_the_twin_model_is_refused():
    with scripted(ID) as peer, pytest.raises(InstrumentError, match=r'no Fluke 287.*"FLUKE 289'):
        open_instrument("fluke-287", peer.resource)


def test_fluke_45_is_set_up_read_back_and_handed_back():
    with simulate("fluke-45", value=4700.0) as simulator:
        with simulator.connect() as meter:
            found = meter.configure("res", "300 kohm", speed="fast")
            assert found == {"function": "res", "range": 3e5, "speed": "fast"}
            assert meter.read()[1:6] == ("res", "ohm", 3e5, 10, 0)
            assert meter.configure("res", 3e4, speed="slow")["range"] == 1e4
            simulator.device.remote = True
        until(lambda: not simulator.device.remote)


IDN_45 = b"FLUKE, 45, 7000001, 1.7, D2.0\r\n"


def test_fluke_45_emulation_without_prompts():
    replies = {
        b"*IDN?\r\n": IDN_45,
        b"AUTO?;RATE?\r\n": b"+1.2345E+0;VDC;2;4;1;M\r\n",
        b"RATE?\r\n": b"M\r\n",
    }
    with scripted(replies) as peer, open_instrument("fluke-45", peer.resource) as meter:
        reading = meter.read()
        assert (reading.value, reading.valid) == (1.2345, False)  # in hold
        with pytest.raises(InstrumentError, match="asked for the function res, but reports dcv"):
            meter.configure("res")


def test_fluke_45_refusal_names_the_command():
    replies = {b"*IDN?\r\n": IDN_45 + b"=>\r\n", b"RATE?\r\n": b"!>\r\n"}
    with (
        scripted(replies) as peer,
        open_instrument("fluke-45", peer.resource) as meter,
        pytest.raises(LinkFault, match=r"OHMS;AUTO.*could not be carried out"),
    ):
        meter.configure("res")


def test_a_metex_with_four_displays_gives_the_main_one():
    frames = b"AC  230.1   V\rFR  0.050KHz \rDB  049.4  dB\rAC  230.0   V\r"
    with scripted({b"D": frames}) as peer, open_instrument("metex-14", peer.resource) as meter:
        assert [reading.value for reading in meter.stream(3)] == [230.1] * 3


def test_a_very_late_metex_reply_does_not_shift_those_that_follow(monkeypatch):
    monkeypatch.setattr(metex, "_QUIET", 0.01)
    frames = [b"DC  %d.000   V\r" % n for n in range(1, 7)]
    # The third reply comes only with the fourth request, and the fourth a good while later.
    replies = [*frames[:2], b"", frames[2], b""]
    with scripted({b"D": replies}) as peer, open_instrument("metex-14", peer.resource) as meter:
        meter.configure()
        meter.timeout = 0.05
        with pytest.raises(LinkFault):
            meter.read()
        meter.timeout = 20
        with ThreadPoolExecutor() as pool:
            reading = pool.submit(meter.read)
            until(lambda: peer.device.heard == b"DDDD")
            time.sleep(10 * metex._QUIET)
            replies[:] = [frames[4]]
            peer.device.outbox.append(frames[3])
            assert reading.result().value == 5


def test_a_fluke_45_imitation_that_lacks_a_query_is_read_with_a_warning(caplog):
    replies = {
        b"*IDN?\r\n": IDN_45 + b"=>\r\n",
        b"AUTO?;RATE?\r\n": b"?>\r\n",
        b"RATE?\r\n": b"M\r\n=>\r\n",
        b"FUNC1?\r\n": b"+22.473E+0;VDC\r\n=>\r\n",
    }
    with scripted(replies) as peer, open_instrument("fluke-45", peer.resource) as meter:
        meter.configure("dcv", 30)
        assert meter.read()[:3] == (22.473, "dcv", "V")
    assert "cannot be seen" in caplog.text
