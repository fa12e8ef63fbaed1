import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labacq.instruments.decoders.framing import Rejected
from labacq.instruments.decoders.number_line import NumberLineDecoder
from labacq.readings import FUNCTION_UNITS, NOT_VALID
from tests.instruments.decoders.recorded import DECODERS, meanings, readings, recorded

ALL = {**DECODERS, "serial-line": lambda: NumberLineDecoder("dcv")}
LIFELIKE = st.text("0123456789.,-+E:; chAV\r\n", max_size=200).map(str.encode)


def check(found):
    for reading in readings(found):
        assert reading.function in FUNCTION_UNITS
        assert reading.valid or reading.flags & NOT_VALID


@pytest.mark.parametrize("name", ALL)
@settings(max_examples=40)
@given(pieces=st.lists(st.binary(max_size=200) | LIFELIKE, max_size=6))
def test_random_bytes_give_one_result_however_they_are_split(name, pieces):
    decoder = ALL[name]()
    found = [item for piece in pieces for item in decoder.feed(piece)]
    assert repr(found) == repr(ALL[name]().feed(b"".join(pieces)))
    check(found)


@pytest.mark.parametrize("name", ALL)
def test_the_buffer_stays_bounded(name):
    decoder, chance = ALL[name](), random.Random(1)
    for piece in (
        b"1" * 100_000,
        b"1 " * 250 + b"\r",
        b"a=" * 250 + b"\r",
        chance.randbytes(50_000),
    ):
        check(decoder.feed(piece))
        assert len(decoder.pending) <= 1024


@pytest.mark.parametrize("name", DECODERS)
def test_damaged_frames_never_crash_and_the_stream_recovers(shared, name):
    chance = random.Random(name)
    frames = [pair for pair in recorded(shared, name) if pair[1]]
    for _ in range(1000):
        frame, meaning = chance.choice(frames)
        damaged = bytearray(frame)
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(damaged))
            damaged[at : at + chance.randint(0, 1)] = chance.choice((b"", chance.randbytes(1)))
        found = DECODERS[name]().feed(bytes(damaged) + frame * 3)
        check(found)
        assert meanings(found)[-1][1:] == meaning[1:]


def test_the_end_of_an_overlong_line_is_not_taken_for_a_number():
    found = NumberLineDecoder().feed(b"7" + b" " * 600 + b"5\n6\n")
    assert isinstance(found[0], Rejected)
    assert [reading.value for reading in readings(found)] == [6]


def test_a_message_quotes_only_the_start_of_the_bytes():
    assert str(Rejected("bad", b"\x1b" + b"x" * 500)) == "bad: '\\x1b" + "x" * 59 + "'..."
