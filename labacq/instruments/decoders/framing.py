"""The one loop that cuts a byte stream into frames, and resynchronises after damage."""

import copy
import math
import re
from abc import ABC, abstractmethod
from decimal import Decimal
from typing import ClassVar, NamedTuple

from labacq.readings import FUNCTION_UNITS, Flag, Reading

_QUOTED = 60  # bytes of a bad frame that a message shows
_NUMBER_PARTS = tuple(bytes([byte]) for byte in b"0123456789.,-")
_FIGURES = re.compile(rb"[^#]*\d")  # a line with a digit that is not in a comment
_MOST_VOLTS = 2200.0  # no handheld here is rated above 1000 V, though one chip counts this far
_SEVEN_BITS = bytes(byte & 0x7F for byte in range(256))
_DIGITS_AS_ZERO = bytes.maketrans(b"123456789", b"000000000")


class Rejected(NamedTuple):
    """Bytes that gave no reading although they should have."""

    reason: str
    data: bytes

    def __str__(self) -> str:
        shown = repr(self.data[:_QUOTED])[1:]
        return f"{self.reason}: {shown}{'...' if len(self.data) > _QUOTED else ''}"


class FirstLine(NamedTuple):
    """A stream's first line, which holds a reading unless its start was cut off."""

    line: bytes
    like_the_rest: bool


class BadFrame(Exception):
    """Raised by `Decoder.parse` with the reason. It never leaves the loop."""


class Decoder(ABC):
    """A protocol says which byte ends a frame and what a frame means; the loop does the rest.

    The result does not depend on where the stream is split, and at most `longest` bytes are kept.
    """

    end: ClassVar[re.Pattern[bytes]]
    """Matches the one byte that ends a frame."""
    longest: ClassVar[int]

    def __init__(self) -> None:
        self._pending = b""
        self._cut = False
        self.known_ranges: dict[str, dict[float, float]] = {}
        """For each function, the model's nominal range by its resolution."""

    @property
    def pending(self) -> bytes:
        """The start of a frame that has not ended yet."""
        return self._pending

    def feed(self, data: bytes) -> list[Reading | Rejected]:
        """What the frames that end within `data` hold, in order."""
        found: list[Reading | Rejected] = []
        start = 0
        for end in self.end.finditer(data):
            self._keep(data[start : end.end()])
            frame, cut, start = self._pending, self._cut, end.end()
            if not self._ends_frame(frame):
                continue
            self._pending, self._cut = b"", False
            try:
                if reading := self._take(frame, cut, found):
                    found.append(self._on_known_range(reading))
            except BadFrame as fault:
                self.forget()
                found.append(Rejected(str(fault), frame))
        self._keep(data[start:])
        return found

    def wants(self, notification: bytes) -> bool:
        """Whether a Bluetooth notification is part of the stream of frames."""
        return True

    def restart(self, mid_frame: bool = False) -> None:
        """Begin again after a break in the stream, perhaps in the middle of a frame."""
        self._pending, self._cut = b"", mid_frame
        self.forget()

    def take_over(self, previous: "Decoder") -> None:
        """Carry on in the stream where another decoder stopped."""
        self._pending, self._cut = previous._pending, previous._cut

    def stall(self) -> list[Reading | Rejected]:
        """The stream has fallen silent. Reject a half frame that could be joined to the next."""
        return []

    def starts_mid_frame(self, capture: bytes) -> bool:
        """Whether a recording begins with the end of a frame that could pass for a whole one."""
        return False

    def first_line(self, opening: bytes) -> FirstLine | None:
        """A stream's first line, if it may be a reading and has not obviously lost its start."""
        return None

    def forget(self) -> None:  # noqa: B027
        """Frames were lost: drop whatever is carried from one frame to the next."""

    def _ends_frame(self, pending: bytes) -> bool:
        """Whether the `end` byte just found ends a frame. In some protocols it can be data."""
        return True

    @abstractmethod
    def _take(self, frame: bytes, cut: bool, found: list[Reading | Rejected]) -> Reading | None:
        """The reading of the bytes between two frame ends. `cut`: their start was not kept."""

    def _on_known_range(self, reading: Reading) -> Reading:
        """The reading with the model's range: a chip may count to 2200 V on a 1000 V range."""
        ranges = self.known_ranges.get(reading.function, {})
        if reading.resolution not in ranges or reading.range in ranges.values():
            return reading
        return reading._replace(range=ranges[reading.resolution])

    def _keep(self, data: bytes) -> None:
        self._pending += data
        if len(self._pending) > self.longest:
            self._pending, self._cut = self._pending[-self.longest :], True


class FixedDecoder(Decoder):
    """Frames of `length` bytes. Any bytes before a frame are rejected as stray."""

    length: ClassVar[int] = 14
    longest = _QUOTED

    @abstractmethod
    def parse(self, frame: bytes) -> Reading | None:
        """The reading of one frame, None if it is not meant to hold one, or `BadFrame`."""

    def _frame_length(self, pending: bytes) -> int:
        return self.length

    def _take(self, frame: bytes, cut: bool, found: list[Reading | Rejected]) -> Reading | None:
        length = self._frame_length(frame)
        if len(frame) < length:
            raise BadFrame("part of a frame")
        reading = self.parse(frame[-length:])
        if len(frame) > length:
            found.append(Rejected("stray bytes before a frame", frame[:-length]))
        return suspect(reading) if reading and _is_impossible(reading) else reading


class PatternDecoder(FixedDecoder):
    """Binary frames, which are known by their whole layout since no one byte marks their end."""

    end = re.compile(rb".", re.DOTALL)
    pattern: ClassVar[re.Pattern[bytes]]
    """Matches a frame at the very end of the bytes received."""

    def _frame_length(self, pending: bytes) -> int:
        """0 unless `pending` ends with a whole frame."""
        frame = self.pattern.search(pending)
        return len(frame[0]) if frame else 0

    def _ends_frame(self, pending: bytes) -> bool:
        return self._frame_length(pending) > 0


def _is_impossible(reading: Reading) -> bool:
    """A turning dial can put old digits under a new unit, such as 2474 V or −51 Ω."""
    if not reading.valid:  # a difference or a peak may well be negative
        return False
    unsigned = reading.function.startswith("ac") or reading.unit in ("ohm", "F", "Hz")
    too_high = reading.unit == "V" and abs(reading.value) > _MOST_VOLTS
    return too_high or (unsigned and reading.value < 0)


class LineDecoder(Decoder):
    """Lines of text that end in CR, LF or both."""

    end = re.compile(rb"[\r\n]")
    longest = 512
    lines_compared: ClassVar[int] = 1
    """How many following lines of one layout show that a shorter first line was cut."""

    @abstractmethod
    def parse(self, line: str) -> Reading | None:
        """The reading of a line, None if it is not meant to hold one, or `BadFrame`."""

    def stall(self) -> list[Reading | Rejected]:
        unfinished = self.pending
        if not unfinished.endswith(_NUMBER_PARTS):
            return []
        self.restart(mid_frame=True)
        return [Rejected("a line that stopped within a number", unfinished)]

    def starts_mid_frame(self, capture: bytes) -> bool:
        lines = capture[: 8 * self.longest].translate(_DIGITS_AS_ZERO).splitlines()
        following = [line for line in lines[1:] if line][: self.lines_compared]
        if len(following) < self.lines_compared or len(set(following)) > 1:
            return False
        return following[0] != lines[0] and following[0].endswith(lines[0])

    def first_line(self, opening: bytes) -> FirstLine | None:
        lines = self.end.split(opening[: 8 * self.longest])[:-1]
        if not lines or self.starts_mid_frame(opening):
            return None
        found = copy.deepcopy(self).feed(lines[0] + b"\n")
        if any(isinstance(item, Rejected) for item in found) or not _FIGURES.match(lines[0]):
            return None
        first, *rest = (_layout(line) for line in lines if line)
        cut = any(layout != first and layout.endswith(first) for layout in rest[:4])
        return FirstLine(lines[0], first in rest[:4] and not cut)

    def _take(self, frame: bytes, cut: bool, found: list[Reading | Rejected]) -> Reading | None:
        if not frame.strip():
            return None
        if cut:
            raise BadFrame("a line whose start is missing")
        try:
            line = frame[:-1].decode()
        except UnicodeDecodeError:
            raise BadFrame("not text") from None
        if not line.replace("\t", " ").isprintable():
            raise BadFrame("not text")
        return self.parse(line)


def _layout(line: bytes) -> bytes:
    """A line's pattern, without the values of its digits and the number of its decimals."""
    return re.sub(rb"\.0+", b".", line.translate(_DIGITS_AS_ZERO))


def last_digit(number: Decimal) -> float:
    """The step of the last digit written."""
    return float(f"1e{number.as_tuple().exponent}")


def displayed(
    digits: str, exponent: int, function: str, unit: str | None = None, flags: int = 0
) -> Reading:
    """The reading `digits` × 10^`exponent`, rounded once, with the resolution that it shows."""
    number = Decimal(digits).scaleb(exponent)
    unit = FUNCTION_UNITS[function] if unit is None else unit
    return Reading(float(number), function, unit, math.nan, last_digit(number), int(flags))


def valueless(function: str, unit: str, flags: int, negative: bool = False) -> Reading:
    """A reading with no number: `flags` says why."""
    sign = Flag.NEGATIVE if negative and flags & Flag.OVERLOAD else 0
    return Reading(math.nan, function, unit, flags=int(flags | sign))


def suspect(reading: Reading) -> Reading:
    """The reading, flagged so that it is stored but stays out of statistics."""
    return reading._replace(flags=int(reading.flags | Flag.SUSPECT))


def without_parity(frame: bytes) -> bytes:
    """The seven data bits of each byte. If an 8N1 port passed on the odd parity, it is checked."""
    if not frame.isascii() and not all(byte.bit_count() & 1 for byte in frame):
        raise BadFrame("parity error")
    return frame.translate(_SEVEN_BITS)


def full_scale(counts: int, resolution: float) -> float:
    """The range of a display of so many counts, free of binary rounding."""
    return float(f"{counts * resolution:.9g}")
