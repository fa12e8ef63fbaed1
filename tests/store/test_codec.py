import struct
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labacq.readings import Block
from labacq.store import codec
from labacq.store.faults import Damaged
from tests.store.samples import bits, block


@given(st.lists(st.binary(min_size=36, max_size=36), min_size=1, max_size=20))
def test_any_bits_survive(records):
    rows = np.frombuffer(b"".join(records), "f8,f8,f8,u4,i8")
    value, *others = (rows[name] for name in rows.dtype.names)
    original = Block.of(value, "dcv", "V", *others)
    assert bits(codec.decode(codec.encode(original, 7), "dcv", "V", 7)) == bits(original)


@pytest.mark.parametrize("spread", [0, 255, 256, 65535, 65536, 2**32 - 1, 2**32])
def test_time_steps_at_the_edge_of_each_width(spread):
    times = [10, 5, spread]
    original = Block.of([1, 2, 3], "dcv", "V", time_ns=times)
    assert codec.decode(codec.encode(original, 0), "dcv", "V", 0).time_ns.tolist() == times


def test_the_documented_layout():
    body = struct.pack("<BBIqqIII", 1, 1, 3, 100, 10, 8, 8, 4)
    body += struct.pack("<3d2BddI", 1.5, 2.5, 3.5, 0, 7, 10.0, 0.001, 16)
    data = body + struct.pack("<I", zlib.crc32(b"dcv\nV\n40\n" + body))
    expected = Block.of([1.5, 2.5, 3.5], "dcv", "V", 10.0, 0.001, 16, [100, 110, 127])
    assert codec.encode(expected, 40) == data
    assert bits(codec.decode(data, "dcv", "V", 40)) == bits(expected)


def test_every_flipped_bit_and_every_cut_is_noticed():
    data = codec.encode(block(0, 4), 0)
    number = int.from_bytes(data)
    flipped = [(number ^ 1 << bit).to_bytes(len(data)) for bit in range(8 * len(data))]
    for damaged in flipped + [data[:size] for size in range(len(data))]:
        with pytest.raises(Damaged):
            codec.decode(damaged, "dcv", "V", 0)


@pytest.mark.parametrize("place", [("dcv", "mV", 0), ("acv", "V", 0), ("dcv", "V", 4)])
def test_a_block_in_the_wrong_place_is_noticed(place):
    with pytest.raises(Damaged):
        codec.decode(codec.encode(block(0, 4), 0), *place)


def test_a_compressed_column_cannot_outgrow_its_block():
    bomb = zlib.compress(bytes(10**7))
    body = struct.pack("<BBIqqIIId", 1, 0, 1, 0, 0, len(bomb), 8, 4, 1.0) + bomb + bytes(12)
    with pytest.raises(Damaged):
        codec.decode(body + struct.pack("<I", zlib.crc32(b"dcv\nV\n0\n" + body)), "dcv", "V", 0)
