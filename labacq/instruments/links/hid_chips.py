"""The chips in USB cables that carry a meter's serial bytes in HID reports. No I/O.

Reports are spelt as hidapi takes and returns them: what is sent starts with a report number, which
is 0 where the chip has none. The layouts are those of libsigrok, QtDMM and dmm-tools.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

from labacq.errors import InputError


class Chip(ABC):
    """How one chip is set up, and how it wraps the bytes of the serial line."""

    name: ClassVar[str]
    most_bytes: ClassVar[int] = 63
    """The most serial bytes that one report carries."""

    @abstractmethod
    def set_up(self, baud: int, data_bits: int) -> list[bytes]:
        """The feature reports that start a line without parity."""

    @abstractmethod
    def wrap(self, data: bytes) -> bytes:
        """The report that sends at most `most_bytes`."""

    def unwrap(self, report: bytes) -> bytes:
        """The serial bytes in a report that was read."""
        return report[1 : 1 + report[0]] if report[0] <= self.most_bytes else b""


class Ch9325(Chip):
    """In the UT-D04. It sends empty reports all the time, even with no meter behind it."""

    name = "CH9325"
    most_bytes = 7

    def set_up(self, baud: int, data_bits: int) -> list[bytes]:
        if baud > 0xFFFF:
            raise InputError(f"a cable with the {self.name} chip cannot run at {baud} baud")
        return [b"\0" + baud.to_bytes(2, "little") + bytes([0, 0, data_bits - 5])]

    def wrap(self, data: bytes) -> bytes:
        return (bytes([0, len(data)]) + data).ljust(9, b"\0")

    def unwrap(self, report: bytes) -> bytes:
        count = report[0] - 0xF0
        return report[1 : 1 + count] if 0 <= count <= self.most_bytes else b""


class Cp2110(Chip):
    """In the UT-D09. The number of a data report is its count of bytes."""

    name = "CP2110"

    def set_up(self, baud: int, data_bits: int) -> list[bytes]:
        enable, discard_received = b"\x41\x01", b"\x43\x02"
        line = b"\x50" + baud.to_bytes(4, "big") + bytes([0, 0, data_bits - 5, 0])
        return [enable, line, discard_received]

    def wrap(self, data: bytes) -> bytes:
        return bytes([len(data)]) + data


class Ch9329(Chip):
    """In the UT-D09A and newer UT-D09. Its line cannot be set."""

    name = "CH9329"

    def set_up(self, baud: int, data_bits: int) -> list[bytes]:
        if (baud, data_bits) != (9600, 8):
            raise InputError(
                f"a cable with the {self.name} chip is fixed at 9600 baud with 8 data bits, and "
                f"this meter needs {baud} baud with {data_bits}. Use the meter's own cable."
            )
        return []

    def wrap(self, data: bytes) -> bytes:
        return (bytes([0, len(data)]) + data).ljust(65, b"\0")

    def unwrap(self, report: bytes) -> bytes:
        # One public driver allows for a report number in front of the count, and one does not.
        return super().unwrap(report.removeprefix(b"\0") or report)


CHIPS: dict[tuple[int, int], Chip] = {
    (0x1A86, 0xE008): Ch9325(),
    (0x04FA, 0x2490): Ch9325(),  # the Hoitek HE2325U of older cables is driven in the same way
    (0x10C4, 0xEA80): Cp2110(),
    (0x1A86, 0xE429): Ch9329(),
}
"""By USB vendor and product id, which name the chip and not the meter."""
