"""Blocks of readings as checksummed bytes, bit for bit. db/README.md describes the layout."""

import struct
import zlib
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labacq.readings import Block, SeriesInfo
from labacq.store.faults import Damaged

MAX_BLOCK = 65_536
"""Readings in a stored block."""

_FORMAT = 1
# format, bytes per time step, readings, first time, least time step, lengths of three columns
_HEADER = struct.Struct("<BBIqqIII")
_CHECKSUM = struct.Struct("<I")
_WIDTHS = (0, 1, 2, 4, 8)
_SETTING_TYPES = ("<f8", "<f8", "<u4")  # range, resolution, flags


def encode(block: Block, start: int) -> bytes:
    """The bytes of 1 to `MAX_BLOCK` readings, the first of which is at offset `start`."""
    least, width, steps = _pack_times(block.time_ns)
    columns: list[NDArray[Any]] = [block.range, block.resolution, block.flags]
    settings = list(map(_pack_setting, columns, _SETTING_TYPES))
    first = int(block.time_ns[0])
    header = _HEADER.pack(_FORMAT, width, len(block), first, least, *map(len, settings))
    body = b"".join((header, block.value.astype("<f8", copy=False).tobytes(), steps, *settings))
    return body + _CHECKSUM.pack(_checksum(body, block.function, block.unit, start))


def decode(data: bytes, function: str, unit: str, start: int) -> Block:
    """The inverse of `encode`. The checksum also covers the function, unit and offset."""
    try:
        body = memoryview(data)[: -_CHECKSUM.size]
        if _CHECKSUM.unpack_from(data, len(body))[0] != _checksum(body, function, unit, start):
            raise ValueError
        return _unpack(body, function, unit)
    except (ValueError, TypeError, struct.error, zlib.error):
        raise Damaged(f"the block at reading {start} fails its check") from None


def series_checksum(series: SeriesInfo, start: int) -> int:
    """Guards a series' row. Its sign repeats `discarded`, so that SQL alone can change both."""
    point = "" if series.point is None else series.point
    fields = (series.channel, series.index, start, series.function, series.unit, point)
    checksum = 1 + zlib.crc32("\n".join(map(str, fields)).encode())
    return -checksum if series.discarded else checksum


def _checksum(body: bytes | memoryview, function: str, unit: str, start: int) -> int:
    return zlib.crc32(body, zlib.crc32(f"{function}\n{unit}\n{start}\n".encode()))


def _pack_times(time_ns: NDArray[np.int64]) -> tuple[int, int, bytes]:
    # The arithmetic wraps round at 64 bits, here and in decoding, so any times survive.
    steps = np.diff(time_ns)
    least, most = (int(steps.min()), int(steps.max())) if len(steps) else (0, 0)
    width = next(width for width in _WIDTHS if most - least < 256**width)
    return least, width, (steps - least).astype(f"<u{width}").tobytes() if width else b""


def _pack_setting(column: NDArray[Any], kind: str) -> bytes:
    column = column.astype(kind, copy=False)
    bits = column.view(f"u{column.itemsize}")  # NaN equals itself only as bits
    if column.strides[0] == 0 or (bits == bits[0]).all():
        return column[:1].tobytes()
    return zlib.compress(column.tobytes(), 1)


def _unpack(body: memoryview, function: str, unit: str) -> Block:
    version, width, size, first, least, *lengths = _HEADER.unpack_from(body)
    edges = np.cumsum([_HEADER.size, 8 * size, width * (size - 1), *lengths]).tolist()
    if version != _FORMAT or width not in _WIDTHS or not 0 < size <= MAX_BLOCK:
        raise ValueError
    if edges[-1] != len(body):
        raise ValueError
    values, steps, *settings = (body[a:b] for a, b in pairwise(edges))
    time_ns = np.full(size, least, np.int64)
    time_ns[0] = first
    if width:
        time_ns[1:] += np.frombuffer(steps, f"<u{width}").astype(np.int64)
    range_, resolution, flags = (
        _unpack_setting(data, np.dtype(kind), size)
        for data, kind in zip(settings, _SETTING_TYPES, strict=True)
    )
    value = np.frombuffer(values, "<f8").copy()  # the copy is aligned, and so faster to use
    return Block.of(value, function, unit, range_, resolution, flags, time_ns.cumsum())


def _unpack_setting(data: memoryview, kind: np.dtype[Any], size: int) -> NDArray[Any]:
    if len(data) == kind.itemsize:  # no zlib stream of two or more elements is this short
        return np.broadcast_to(np.frombuffer(bytes(data), kind), size)
    inflater = zlib.decompressobj()
    raw = inflater.decompress(data, size * kind.itemsize + 1)
    if len(raw) != size * kind.itemsize or not inflater.eof:
        raise ValueError
    return np.frombuffer(raw, kind)
