from itertools import pairwise

import pytest

from tests.instruments.decoders.recorded import DECODERS, meanings, recorded

pytestmark = pytest.mark.parametrize("name", DECODERS)


def test_each_frame_decodes_to_its_value_and_flags(shared, name):
    for frame, meaning in recorded(shared, name) + recorded(shared, name, "hex_8n1"):
        assert meanings(DECODERS[name]().feed(frame)) == ([meaning] if meaning else []), frame


def test_a_frame_may_be_split_at_any_byte(shared, name):
    frames = recorded(shared, name) + recorded(shared, name, "hex_8n1")
    for (first, one), (second, other) in pairwise(frames):
        stream = first + second
        for at in range(len(stream)):
            decoder = DECODERS[name]()
            found = decoder.feed(stream[:at]) + decoder.feed(stream[at:])
            assert meanings(found) == [meaning for meaning in (one, other) if meaning]


def test_a_whole_recording_may_come_byte_by_byte(shared, name):
    frames = recorded(shared, name)
    decoder = DECODERS[name]()
    stream = b"".join(frame for frame, _ in frames)
    assert not decoder.starts_mid_frame(stream)
    found = [item for byte in stream for item in decoder.feed(bytes([byte]))]
    assert meanings(found) == [meaning for _, meaning in frames if meaning]


def test_a_recording_that_starts_mid_frame_gives_no_wrong_value(shared, name):
    frames = [pair for pair in recorded(shared, name) if pair[1]]
    for (first, one), (second, other) in pairwise(frames):
        for at in range(1, len(first)):
            decoder, stream = DECODERS[name](), first[at:] + second
            decoder.restart(decoder.starts_mid_frame(stream))
            assert meanings(decoder.feed(stream)) in ([other], [one, other]), stream
