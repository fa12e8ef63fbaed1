import json
import math
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labacq.instruments.catalogue import load_definition
from labacq.instruments.scpi.dialect import dialect_of
from labacq.instruments.scpi.replies import CaptureReader, Replies, Scale
from labacq.readings import Flag, flag_names

DRIVERS = {
    "34401A": "keysight-34401a",
    "2000": "keithley-2000",
    "6485": "keithley-6485",
    "53131A": "keysight-53131a",
}
FUNCTIONS = {"voltage_dc": "dcv", "current_dc": "dci", "resistance": "res", "frequency": "freq"}
READERS = {model: CaptureReader(load_definition(driver)) for model, driver in DRIVERS.items()}
PICOAMMETER = dialect_of(load_definition("keithley-6485"))


def test_replies_of_real_meters(shared):
    frames = json.loads((shared / "instruments/captures/scpi.json").read_text())
    assert frames
    for frame in frames:
        definition = load_definition(DRIVERS[frame["model"]])
        reader = CaptureReader(definition, FUNCTIONS[frame["function"]])
        (reading,) = reader.readings(bytes.fromhex(frame["hex"]))
        assert (None if math.isnan(reading.value) else reading.value) == frame["value"]
        assert (reading.unit, flag_names(reading.flags)) == (frame["unit"], frame["flags"])


@pytest.mark.parametrize(
    ("reply", "flags"),
    [
        (b"+9.90000000E+37", Flag.OVERLOAD),
        (b"9.9E37", Flag.OVERLOAD),
        (b"-9.90000000E+37", Flag.OVERLOAD | Flag.NEGATIVE),
        (b"+9.91000000E+37", Flag.NO_VALUE),
        (b"9.91E37", Flag.NO_VALUE),
    ],
)
def test_sentinels_are_flags(reply, flags):
    (reading,) = READERS["34401A"].readings(reply)
    assert math.isnan(reading.value)
    assert reading.flags == flags


def test_sentinels_survive_float32():
    data = struct.pack(">9f", 9.9e37, 0, 0, 9.91e37, 0, 0, 1e-9, 0, 512)
    replies = Replies(PICOAMMETER, "dci", "A")
    block = replies.from_binary(data, PICOAMMETER.burst.binary, Scale())
    assert block.flags.tolist() == [Flag.OVERLOAD, Flag.NO_VALUE, Flag.ZERO_CHECK]


def test_plausible_digits_with_the_overflow_bit_have_no_value():
    (reading,) = READERS["6485"].readings(b"+2.100000E-09A, +2.305817E+03, +1.000000E+00")
    assert math.isnan(reading.value)
    assert reading.flags == Flag.OVERLOAD


def test_a_frequency_of_zero_means_no_signal():
    (reading,) = CaptureReader(load_definition("keithley-2000"), "freq").readings(
        b"+0.00000000E+00"
    )
    assert not reading.valid
    assert READERS["2000"].readings(b"+0.00000000E+00")[0].valid


def test_a_counters_digits_give_its_resolution():
    assert READERS["53131A"].readings(b"+9.99997840E+006\n")[0].resolution == 0.01


def test_a_text_block_is_a_list():
    readings = READERS["34401A"].readings(b"#231-4.98748741E-01,-4.35163427E-01\n")
    assert [reading.value for reading in readings] == [-0.498748741, -0.435163427]


@given(st.binary(max_size=60) | st.text("+-.,E0123456789#A ", max_size=60).map(str.encode))
def test_noise_gives_no_crash_and_no_infinity(data):
    for reader in READERS.values():
        assert not any(math.isinf(reading.value) for reading in reader.readings(data))
    block = Replies(PICOAMMETER, "dci", "A").from_binary(data, PICOAMMETER.burst.binary, Scale())
    assert block is None or 12 * len(block) == len(data)
