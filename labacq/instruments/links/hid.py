"""A meter's USB HID cable, through hidapi. Such a cable makes no serial port."""

import os
import sys
from contextlib import suppress
from typing import Any, NamedTuple

from labacq.errors import InputError, InstrumentError, LinkLost
from labacq.instruments.links.hid_chips import CHIPS, Chip
from labacq.instruments.links.link import Link, MissingExtra, require
from labacq.instruments.links.settings import LinkSettings

_FAILURES = (OSError, ValueError)
_SLICE_MS = 20
_GLANCE_MS = 1  # to hidapi, a time limit of 0 means none
_LONGEST_REPORT = 64
_MOST_REPORTS = 64  # read in one go, since a CH9325 sends empty reports without end


class Cable(NamedTuple):
    """A cable that is plugged in."""

    path: str
    ids: tuple[int, int]
    """Its USB vendor and product id."""
    product: str

    @property
    def chip(self) -> Chip:
        return CHIPS[self.ids]

    @property
    def resource(self) -> str:
        return f"hid:{self.path}"


def find_cables() -> list[Cable]:
    """The HID devices that have the chip of a meter's cable. Nothing is sent to them."""
    library, found = _library(), {}
    try:
        entries = [entry for ids in CHIPS for entry in library.enumerate(*ids)]
    except _FAILURES as error:
        raise InstrumentError(f"the USB HID devices cannot be listed: {error}") from None
    for entry in entries:  # hidapi lists a device once for each of its usages
        path, ids = os.fsdecode(entry["path"]), (entry["vendor_id"], entry["product_id"])
        if ids in CHIPS:
            found[path] = Cable(path, ids, entry.get("product_string") or "")
    return sorted(found.values())


class HidLink(Link):
    """The link for `hid:PATH`, or with no `path` for the only cable that is plugged in."""

    kind = "hid"

    def __init__(self, path: str, settings: LinkSettings) -> None:
        super().__init__()
        cable = _choose(find_cables(), path)
        self._name, self._chip = cable.resource, cable.chip
        self.byte_time = settings.byte_time
        # These chips have no parity, or none that is confirmed, so it travels as one more data bit.
        bits = settings.data_bits + (settings.parity != "none")
        if bits > 8:
            raise InputError(f"a USB HID cable cannot run at {settings}: it has no parity bit")
        self._incoming = bytes(byte % (1 << settings.data_bits) for byte in range(256))
        self._outgoing = bytes(_with_parity(byte, settings) for byte in self._incoming)
        reports = self._chip.set_up(settings.baud, bits)
        self._device = _library().device()
        try:
            self._device.open_path(os.fsencode(cable.path))
        except _FAILURES as error:
            raise LinkLost(f"cannot open {self._name} ({error}). {_remedy(cable)}") from None
        try:
            for report in reports:
                _check(self._device.send_feature_report(report))
        except _FAILURES as error:
            self.close()
            raise LinkLost(
                f"the cable {self._name} did not take its line settings ({error}). "
                "Unplug it, and plug it in again."
            ) from None

    def _send(self, data: bytes) -> None:
        data, most = data.translate(self._outgoing), self._chip.most_bytes
        try:
            for start in range(0, len(data), most):
                _check(self._device.write(self._chip.wrap(data[start : start + most])))
        except _FAILURES as error:
            raise self._lost(error) from None

    def _wait_for_bytes(self, timeout: float) -> bytes:
        return self._read_report(_SLICE_MS) or b""

    def _waiting_bytes(self) -> bytes:
        for _ in range(_MOST_REPORTS):
            if (data := self._read_report(_GLANCE_MS)) != b"":
                return data or b""
        return b""

    def _read_report(self, milliseconds: int) -> bytes | None:
        """The serial bytes of the next report, which may hold none. None if no report comes."""
        try:
            report = bytes(self._device.read(_LONGEST_REPORT, milliseconds))
        except _FAILURES as error:
            raise self._lost(error) from None
        return self._chip.unwrap(report).translate(self._incoming) if report else None

    def _lost(self, error: Exception) -> LinkLost:
        return LinkLost(f"the cable {self._name} is lost. Was it unplugged? ({error})")

    def close(self) -> None:
        with suppress(*_FAILURES):
            self._device.close()


def _library() -> Any:
    library = require("hid", "usb", "a USB HID cable")
    if not hasattr(library, "device"):
        raise MissingExtra(
            'the package "hid" is installed, but labacq needs "hidapi", which imports under the '
            'same name. Run "pip uninstall hid", and then in labacq\'s folder: pip install ".[usb]"'
        )
    return library


def _choose(cables: list[Cable], path: str) -> Cable:
    """The cable to open. Other products have these chips, so one of several is never guessed."""
    chosen = [cable for cable in cables if path in ("", cable.path)]
    if len(chosen) == 1:
        return chosen[0]
    listing = ", ".join(cable.resource for cable in cables) or "none"
    if chosen:
        raise LinkLost(f"several USB HID cables are plugged in. Name one of: {listing}.")
    chips = ", ".join(dict.fromkeys(chip.name for chip in CHIPS.values()))
    raise LinkLost(
        f"there is no meter's USB HID cable ({chips}) {f'at {path}' if path else 'here'}. "
        f"Is it plugged in? Cables on this computer: {listing}."
    )


def _remedy(cable: Cable) -> str:
    advice = "Close any other program that has it open."
    if sys.platform != "linux":
        return advice
    vendor, product = cable.ids
    return (
        f"{advice} If you may not use it yet, put this line into "
        "/etc/udev/rules.d/70-labacq.rules and plug the cable in again: "
        f'SUBSYSTEM=="usb|hidraw", ATTRS{{idVendor}}=="{vendor:04x}", '
        f'ATTRS{{idProduct}}=="{product:04x}", MODE="0660", GROUP="plugdev", TAG+="uaccess"'
    )


def _check(result: int) -> None:
    """hidapi reports a failed write by returning -1, not by raising."""
    if result < 0:
        raise OSError("write error")


def _with_parity(byte: int, settings: LinkSettings) -> int:
    if settings.parity == "none":
        return byte
    parity_bit = (byte.bit_count() + (settings.parity == "odd")) % 2
    return byte | parity_bit << settings.data_bits
