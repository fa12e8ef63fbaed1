"""Listing what is plugged in. That sends nothing, unless a wider search is asked for."""

import sys
import warnings
from contextlib import suppress
from dataclasses import asdict, dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from labacq.errors import InstrumentError
from labacq.instruments.links.link import MissingExtra
from labacq.notices import Notice, as_json, note, option, warning

_SYSFS = Path("/sys/bus/usb/devices")
_TEST_AND_MEASUREMENT = (0xFE, 0x03)  # the class and subclass of a USBTMC interface


@dataclass(frozen=True)
class Found:
    """A place where an instrument may be."""

    resource: str
    kind: str
    """`serial`, `usb`, `hid`, `ble`, `gpib`, `socket` or `lan`."""
    description: str = ""
    driver: str = ""
    """The driver that suits what answered a probe."""
    answer: str = ""
    """What a probe found out."""

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True)
class Scan:
    """All that was found, and what could not be looked at."""

    resources: tuple[Found, ...]
    notices: tuple[Notice, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {"resources": [found.to_dict() for found in self.resources], **as_json(self.notices)}


def scan(network: bool = False, visa_library: str | None = None, bluetooth: bool = False) -> Scan:
    """Serial ports, USB instruments and meters' USB HID cables.

    `network` adds all that the `visa_library` can discover, and `bluetooth` the devices in reach.
    """
    found, problems = serial_ports(), []
    for search in (usb_instruments, hid_cables):
        try:
            found += search()
        except MissingExtra as missing:
            problems.append(note("missing-extra", str(missing)))
        except InstrumentError as error:
            problems.append(warning("not-listed", str(error)))
    if bluetooth:
        found += bluetooth_devices()
    if network:
        found += [each for each in _discovered(visa_library) if each.kind != "serial"]
    unique = {each.resource: each for each in reversed(found)}
    return Scan(tuple(reversed(unique.values())), tuple(problems))


def serial_ports() -> list[Found]:
    """The ports that the operating system knows. None is opened."""
    from serial.tools import list_ports

    return [
        Found(port.device, "serial", "" if port.description == "n/a" else port.description)
        for port in sorted(list_ports.comports(), key=lambda port: port.device)
    ]


def usb_instruments() -> list[Found]:
    """USBTMC instruments. Linux lists them without any permission; elsewhere PyUSB does."""
    return _from_sysfs() if sys.platform == "linux" else _from_pyusb()


def hid_cables() -> list[Found]:
    """The HID devices with the chip of a meter's cable, which other products also have."""
    from labacq.instruments.links.hid import find_cables

    return [
        Found(cable.resource, "hid", f"{cable.product} ({cable.chip.name} chip)".strip())
        for cable in find_cables()
    ]


def bluetooth_devices() -> list[Found]:
    """The Bluetooth LE devices that advertise, by their names. None is connected to."""
    from labacq.instruments.links.bluetooth import find_devices

    return [Found(device.resource, "ble", device.name) for device in find_devices()]


def _usb(vendor: int, product: int, serial_number: str, *names: str) -> Found:
    resource = f"USB0::0x{vendor:04X}::0x{product:04X}::{serial_number}::INSTR"
    return Found(resource, "usb", " ".join(filter(None, names)))


def _from_sysfs() -> list[Found]:
    def text(folder: Path, name: str) -> str:
        with suppress(OSError):  # a device may lack a string, or be unplugged meanwhile
            return (folder / name).read_text("utf-8", "replace").strip()
        return ""

    found = []
    for interface in sorted(_SYSFS.glob("*:*")):
        device = _SYSFS / interface.name.partition(":")[0]
        with suppress(ValueError):
            kind = (int(text(interface, f"bInterface{part}"), 16) for part in ("Class", "SubClass"))
            if tuple(kind) == _TEST_AND_MEASUREMENT:
                vendor, product = (
                    int(text(device, name), 16) for name in ("idVendor", "idProduct")
                )
                names = (text(device, name) for name in ("serial", "manufacturer", "product"))
                found.append(_usb(vendor, product, *names))
    return found


def _from_pyusb() -> list[Found]:
    try:
        return [
            _usb(d.idVendor, d.idProduct, d.serial_number or "", d.manufacturer, d.product)
            for d in _usb_devices()
            if any(
                (interface.bInterfaceClass, interface.bInterfaceSubClass) == _TEST_AND_MEASUREMENT
                for configuration in d
                for interface in configuration
            )
        ]
    except (ImportError, OSError, ValueError) as error:
        kind = MissingExtra if isinstance(error, ImportError) else InstrumentError
        raise kind(
            f"USB instruments were not listed ({error}). Install pyusb and libusb, by running "
            f'pip install ".[usb]" in labacq\'s folder, or use {option("network")} with a '
            "vendor's VISA library."
        ) from None


def _usb_devices() -> Any:
    try:
        return import_module("usb.core").find(find_all=True)
    except ValueError:  # the system has no libusb, so take the one that the extra brings
        return import_module("libusb_package").find(find_all=True)


def _discovered(visa_library: str | None) -> list[Found]:
    """VISA's own search, which broadcasts on every network of this computer."""
    from labacq.instruments.links.connection import library_name, parse_resource
    from labacq.instruments.links.visa import resource_manager

    manager = resource_manager(library_name(visa_library))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about optional packages for other kinds of link
            resources = manager.list_resources()
    except Exception as error:  # back ends raise exceptions of every class
        raise InstrumentError(f"the VISA library's search failed: {error}") from None
    return [Found(resource, parse_resource(resource).kind) for resource in resources]
