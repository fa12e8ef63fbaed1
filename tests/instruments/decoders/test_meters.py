import math

import numpy as np
import pytest

from labacq.instruments.decoders.es51922 import Es51922Decoder
from labacq.instruments.decoders.fluke28x import Fluke28xDecoder
from labacq.instruments.decoders.fluke45 import Fluke45Decoder
from labacq.instruments.decoders.framing import Rejected
from labacq.instruments.decoders.fs9721 import Fs9721Decoder
from labacq.instruments.decoders.metex14 import Metex14Decoder
from labacq.instruments.decoders.number_line import NumberLineDecoder
from labacq.instruments.decoders.talk_only import TalkOnlyDecoder
from labacq.readings import Flag
from tests.instruments.decoders.recorded import recorded

FS_4_99_V = bytes.fromhex("17273d42576b7f839fa0b0c0d4e8")


def one(decoder, data):
    (found,) = decoder.feed(data)
    return found


def test_es51922_keeps_the_resolution_across_prefixes():
    reading = one(Es51922Decoder(), b"204700300020\r\n")
    assert reading[:5] == (4700, "res", "ohm", 22_000, 1)


def test_es51922_catches_every_flipped_bit_by_parity(shared):
    for frame, _ in recorded(shared, "es51922", "hex_8n1")[:5]:
        for bit in range(8 * len(frame)):
            damaged = (int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame))
            assert all(isinstance(item, Rejected) for item in Es51922Decoder().feed(damaged))


@pytest.mark.parametrize(
    ("frame", "flags"),
    [
        (b"122580;500:0", Flag.OVERLOAD | Flag.NEGATIVE | Flag.AUTO),
        (b"103303;08080", Flag.MIN_MAX),
        (b"103303;04080", Flag.MIN_MAX),
    ],
)
def test_es51922_frames_that_are_not_the_live_input(frame, flags):
    reading = one(Es51922Decoder(), frame + b"\r\n")
    assert (reading.flags, reading.valid) == (flags, False)


@pytest.mark.parametrize(
    ("frame", "reason"),
    [
        (b"503303;000:0", "no such range"),
        (b"203303200020", "no such range"),
        (b"003303400020", "not supported"),
        (b"103303;000:4", "not supported"),
        (b"103303;000>0", "impossible"),
        (b"103303;00020", "neither AC nor DC"),
        (b"1033:3;000:0", "not an ES51922 frame"),
    ],
)
def test_es51922_rejects(frame, reason):
    assert reason in one(Es51922Decoder(), frame + b"\r\n").reason


def test_fs9721_has_4000_counts():
    assert one(Fs9721Decoder(), FS_4_99_V)[:5] == (4.99, "dcv", "V", 40, 0.01)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({0: 0x1F}, "two couplings"),
        ({12: 0xDC}, "two units"),
        ({9: 0xAA}, "two prefixes"),
        ({3: 0x4A}, "no number"),
        ({2: 0x31}, "no digit"),
        ({4: 0x67}, "out of sequence"),
    ],
)
def test_fs9721_rejects(changes, reason):
    frame = bytes(changes.get(index, byte) for index, byte in enumerate(FS_4_99_V))
    assert reason in one(Fs9721Decoder(), frame).reason


def test_fs9721_never_guesses_what_the_last_byte_means():
    frame = FS_4_99_V[:12] + b"\xd0\xe2"
    assert one(Fs9721Decoder(), frame)[1:3] == ("other", "")
    assert one(Fs9721Decoder({"degF": 1}), frame)[1:3] == ("temp", "degF")
    assert one(Fs9721Decoder({"max": 3}), FS_4_99_V).flags & Flag.MIN_MAX


@pytest.mark.parametrize(
    ("frame", "expected"),
    [
        (b"TE  0075    F\r", (75, "temp", "degF", 0)),
        (b"CA  047.0  nF\r", (47e-9, "cap", "F", 0)),
        (b"MX  1.500   V\r", (1.5, "other", "V", Flag.MIN_MAX)),
        (bytes(byte | 0x80 for byte in b"OH  4.700KOhm\r"), (4700, "res", "ohm", 0)),
    ],
)
def test_metex(frame, expected):
    reading = one(Metex14Decoder(), frame)
    assert (*reading[:3], reading.flags) == expected


@pytest.mark.parametrize(
    "frame", [b"DC  1.\xb500   V\r", b"DC  1.5.0   V\r", b"DC  1.500 Ohm\r", b"DC  1.500  xV\r"]
)
def test_metex_rejects(frame):
    assert isinstance(one(Metex14Decoder(), frame), Rejected)


def display(head="MV_AC,NONE,AUTO,VAC,50,-3", modes="0", shown="0.012345,VAC,-3,3,5,NORMAL"):
    shown += ",NONE,1700000000.250"
    return f"0\r{head},OFF,0.000,{modes},2,LIVE,{shown},PRIMARY,{shown}\r".encode()


def test_fluke_display_gives_range_and_resolution():
    assert one(Fluke28xDecoder(), display())[:6] == (0.012345, "acv", "V", 0.05, 1e-6, Flag.AUTO)


@pytest.mark.parametrize(
    ("modes", "flags"),
    [("1,HOLD", Flag.HOLD), ("2,REL,MIN_MAX_AVG", Flag.REL | Flag.MIN_MAX), ("1,RECORD", 0)],
)
def test_fluke_display_gives_the_modes(modes, flags):
    assert one(Fluke28xDecoder(), display(modes=modes)).flags == flags | Flag.AUTO


def test_fluke_bar_graph_range_is_not_the_frequency_range():
    reading = one(Fluke28xDecoder(), display(shown="50.01,Hz,0,2,5,NORMAL"))
    assert reading.function == "freq"
    assert math.isnan(reading.range)


def test_fluke_dial_tells_a_diode_from_a_voltage():
    frame = display("DIODE_TEST,NONE,MANUAL,VDC,5,0", shown="9.99999999e+37,VDC,0,4,5,OL_MINUS")
    reading = one(Fluke28xDecoder(), frame)
    assert (reading.function, reading.flags) == ("diode", Flag.OVERLOAD | Flag.NEGATIVE)


@pytest.mark.parametrize("data", [display(modes="2,HOLD"), b"5\r", b"1.0E0,VDC,NORM,NONE\r"])
def test_fluke_28x_rejects(data):
    assert isinstance(one(Fluke28xDecoder(), data), Rejected)


@pytest.mark.parametrize(
    ("reply", "expected"),
    [
        (b"+12.345E+0;VDC;2;0;1;M", (12.345, "dcv", "V", 30, 1e-3, Flag.AUTO)),
        (b"-0.0020E+0;VDC;1;36;0;M", (-0.002, "dcv", "V", 3, 1e-4, Flag.HOLD | Flag.REL)),
        (b"-1E+9;VDC;1;0;0;M", (math.nan, "dcv", "V", 3, math.nan, Flag.OVERLOAD | Flag.NEGATIVE)),
        (b"-3.01E+0;VAC;1;8;0;M", (-3.01, "other", "dB", math.nan, 0.01, 0)),
    ],
)
def test_fluke_45(reply, expected):
    found = one(Fluke45Decoder(ranges={"dcv": (3, 30)}), b"MEAS1?\r\n" + reply + b"\r\n=>\r\n")
    np.testing.assert_equal(found[:6], expected)


def test_talk_only_lines():
    assert one(TalkOnlyDecoder(), b"9.999,978,4** MHz\r\n")[:2] == (9_999_978.4, "freq")
    assert one(TalkOnlyDecoder("interval"), b"1,250.5 us\r\n")[:2] == (1.2505e-3, "interval")
    assert isinstance(one(TalkOnlyDecoder(), b"9.999,98,4 MHz\r\n"), Rejected)


def test_talk_only_tells_run_together_lines_from_a_crossing_of_ten():
    found = TalkOnlyDecoder().feed(b"9.999 MHz\n10.001 MHz\n9.999 MHz\n99.999 MHz\n9.999 MHz\n")
    assert [isinstance(item, Rejected) for item in found] == [False, False, False, True, False]


@pytest.mark.parametrize(
    ("settings", "line", "expected"),
    [
        ({}, "512", (512, "", 1)),
        ({}, "t = 250.5 ms", (0.2505, "s", 1e-4)),
        ({"function": "dcv"}, "-4.70", (-4.7, "V", 0.01)),
        ({"unit": "cm"}, "Distance: 1.25 m", (125, "cm", 1)),
        ({"column": 2}, "1000,2.50,7", (2.5, "", 0.01)),
        ({"column": 2}, "1000 2.50", (2.5, "", 0.01)),
        ({"column": 2}, "T=23.5 °C RH=40%", (40, "%", 1)),
        ({"decimal_comma": True}, "4,99", (4.99, "", 0.01)),
    ],
)
def test_number_lines(settings, line, expected):
    reading = one(NumberLineDecoder(**settings), f"# 1\nready\n{line}\r\n".encode())
    assert (reading.value, reading.unit, reading.resolution) == expected


@pytest.mark.parametrize(
    "line", ["4,99", "4.94.99", "Photogate v2", "4.9\x009", "3 A", "x = 4x = 4.99", "1e999"]
)
def test_number_lines_that_are_not_one_voltage(line):
    assert isinstance(one(NumberLineDecoder("dcv"), f"{line}\n".encode()), Rejected)


def test_an_arduino_s_words_for_no_number():
    flags = [reading.flags for reading in NumberLineDecoder().feed(b"nan\novf\n-inf\n")]
    assert flags == [Flag.NO_VALUE, Flag.OVERLOAD, Flag.OVERLOAD | Flag.NEGATIVE]


def test_a_short_first_number_is_doubted_only_among_lines_of_one_layout():
    assert NumberLineDecoder().starts_mid_frame(b"3.5\n" + b"123.5\n" * 4)
    assert not NumberLineDecoder().starts_mid_frame(b"9\n10\n11\n8\n12\n")
