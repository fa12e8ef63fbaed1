"""From the bytes of a reply to readings. No I/O."""

import math
import re
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labacq.instruments.base import unit_of
from labacq.instruments.driver_files import Definition
from labacq.instruments.scpi.dialect import Binary, Dialect, dialect_of
from labacq.readings import Block, Flag, Reading

# Overload is ±9.9E37 and "no data" 9.91E37, in many spellings; float32 holds neither exactly.
_SENTINEL = r"[+-]?9\.9[01]?0*[Ee]\+?0?37"
OVERLOAD_FROM, NO_DATA_FROM = 9e37, 9.905e37
_HEADER = re.compile(rb"#([1-9])")
_OVERRANGE = 1.25
"""No range reads this far: such a number was garbled, or taken on another range."""
_NO_SIGNAL_READS_ZERO = ("freq", "period")
_WITHOUT_VALUE = int(Flag.OVERLOAD | Flag.NO_VALUE)


def without_header(reply: bytes) -> bytes:
    """A line without the header of a block, `#9000000015`, which some meters put before text."""
    if header := _HEADER.match(reply):
        end = header.end() + int(header[1])
        length, text = reply[header.end() : end], reply[end:]
        if length.isdigit() and 0 <= int(length) - len(text) <= 2:  # it may count the line ending
            return text
    return reply


class Scale(NamedTuple):
    """The range that a reading was taken on."""

    range: float = math.nan
    resolution: float = math.nan
    flags: int = 0


class Replies:
    """Reads one model's replies for one function. What is not exactly in its format gives None."""

    def __init__(self, dialect: Dialect, function: str, unit: str) -> None:
        record = f" *(?P<value>{dialect.number}|{_SENTINEL})(?:{dialect.trailer}) *"
        self._one = re.compile(record.encode())
        self._listed = re.compile(f"{record}(?:,|\\Z)".encode())
        self._function, self._unit = function, unit
        self._status = {1 << int(bit): Flag[name.upper()] for bit, name in dialect.status.items()}
        self._has_status = "status" in self._one.groupindex
        self._by_digits = dialect.last_digit_is_resolution
        self._overload, self._no_data = OVERLOAD_FROM, NO_DATA_FROM
        if dialect.overload:
            self._overload, self._no_data = 0.9 * dialect.overload, math.inf
        self._zero_is_suspect = function in _NO_SIGNAL_READS_ZERO

    def fits(self, reply: bytes) -> bool:
        """Whether `reply` is one reading."""
        return self._one.fullmatch(reply) is not None

    def reading(self, reply: bytes, scale: Scale, time_ns: int = 0) -> Reading | None:
        """The one reading in `reply`."""
        match = self._one.fullmatch(reply) or self._one.fullmatch(without_header(reply))
        if match is None:
            return None
        nominal, resolution, flags = scale
        try:
            value = float(match["value"])
            status = int(float(match["status"] or 0)) if self._has_status else 0
        except (ValueError, OverflowError):  # a user's pattern let it through
            return None
        size = abs(value)
        # Nearly every reading is ordinary, and this is the loop that has to keep up with the meter.
        if status or not 0 < size < self._overload or size > _OVERRANGE * nominal:
            judged = self._block(np.array([value]), np.array([status]), scale)
            value, flags = judged.value.item(), judged.flags.item()
        if self._by_digits and value == value:
            exponent = Decimal(match["value"].decode()).as_tuple().exponent
            resolution = float(f"1e{exponent}")
        return Reading(value, self._function, self._unit, nominal, resolution, flags, time_ns)

    def from_text(self, reply: bytes, scale: Scale) -> Block | None:
        """The readings in a list."""
        if self._listed.sub(b"", reply):
            return None
        records = list(self._listed.finditer(reply))
        try:
            values = np.array([float(record["value"]) for record in records])
            status = [float(record["status"] or 0) for record in records if self._has_status]
        except ValueError:
            return None
        return self._block(values, np.array(status or [0.0]), scale)

    def from_binary(self, data: bytes, binary: Binary, scale: Scale) -> Block | None:
        """The readings in a block of big-endian floats."""
        fields = binary.fields
        if len(data) % (binary.bytes * len(fields)):
            return None
        with np.errstate(invalid="ignore"):  # garbled bytes can spell a signalling NaN
            table = np.frombuffer(data, f">f{binary.bytes}").astype(float).reshape(-1, len(fields))
        status = table[:, fields.index("status")] if "status" in fields else np.zeros(1)
        return self._block(table[:, fields.index("value")], status, scale)

    def _block(
        self, values: NDArray[np.float64], status: NDArray[np.float64], scale: Scale
    ) -> Block:
        size = np.abs(values)
        no_data = ~(size < self._no_data)
        overload = (size >= self._overload) & ~no_data
        flags = np.full(len(values), scale.flags, np.int64)
        flags[no_data] |= Flag.NO_VALUE
        flags[overload] |= Flag.OVERLOAD
        word = np.nan_to_num(status).clip(0, 2**32).astype(np.int64)
        for bit, flag in self._status.items():
            flags |= (word & bit != 0) * flag.value
        flags[(flags & Flag.OVERLOAD.value != 0) & (values < 0)] |= Flag.NEGATIVE
        absent = flags & _WITHOUT_VALUE != 0
        doubtful = (size > _OVERRANGE * scale.range) | ((size == 0) & self._zero_is_suspect)
        flags[doubtful & ~absent] |= Flag.SUSPECT
        values = np.where(absent, np.nan, values)
        return Block.of(values, self._function, self._unit, scale.range, scale.resolution, flags)


class CaptureReader:
    """Reads the lines of a capture, which say neither their function nor their range."""

    def __init__(self, definition: Definition, function: str | None = None) -> None:
        dialect = dialect_of(definition)
        if dialect.capture_trailer:
            dialect = dialect.model_copy(update={"trailer": dialect.capture_trailer})
        function = function or next(iter(definition["functions"]))
        self._replies = Replies(dialect, function, unit_of(definition, function))

    def readings(self, line: bytes) -> list[Reading]:
        """The readings in a line; none if it is some other reply."""
        line = line.strip(b"\r\n")
        if reading := self._replies.reading(line, Scale()):
            return [reading]
        if header := _HEADER.match(line):
            line = line[2 + int(header[1]) :]
        block = self._replies.from_text(line, Scale())
        return [block.reading(index) for index in range(len(block))] if block else []
