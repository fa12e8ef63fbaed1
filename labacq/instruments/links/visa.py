"""GPIB, USB and VXI-11 through a VISA library, and pyvisa-sim's instruments."""

import logging
import select
import socket
import warnings
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, cast

import pyvisa
from pyvisa.constants import RENLineOperation, StatusCode
from pyvisa.resources import MessageBasedResource

from labacq.errors import InputError, LinkFault, LinkLost, unknown
from labacq.instruments.links.link import Link

_OPEN_TIME_MS = 5000
_SEND_TIME_MS = 5000
_CONTROL_TIME_MS = 1000
_SLICE = 0.3
"""Seconds. GPIB boards know only some time limits, and the next above this one is 1 s."""
_PIECE, _PIECE_TIME = 4096, 1.0
"""Bytes of a reply that has begun, and the seconds in which even a slow bus carries them."""
_WHOLE = 1 << 16
_DRAIN_TIME = 0.1
_MOST_DRAINED = 64
_USB_CLASS_REQUEST, _USB_GO_TO_LOCAL = 0xA1, 161
_MISSING = {
    "gpib": "no GPIB library was found. Install the VISA library of the adapter's maker, or on "
    "Linux linux-gpib. A Prologix or AR488 adapter needs neither: PRLGX-ASRL::PORT::22::INSTR",
    "usb": "no USB library was found. Install labacq's extra \"usb\", or a vendor's VISA library",
}


class VisaLink(Link):
    """A link that carries whole messages, each of which has to be requested.

    A wait is cut into slices, so that it can be interrupted. VISA drops the bytes of a read that
    times out, so a slice asks for the first byte of a reply alone. Back ends raise exceptions of
    every class, plain `Exception` among them, so all are caught.
    """

    def __init__(self, resource: str, kind: str, library: str, advice: str, chosen: bool) -> None:
        """Unless the user has `chosen` the library, a vendor's VISA is tried if it fails."""
        super().__init__()
        self.kind = kind
        self._name = resource
        self._simulated = library.endswith("@sim")
        self._in_one_piece = self._simulated or kind == "usb"
        self._begun = False
        self._reply_owed = kind == "usb"  # an earlier program may have left one
        self._local = False
        manager = resource_manager(library)
        if self._simulated:
            _check_simulated(manager, resource)
        try:
            self._resource = _open(manager, resource)
        except Exception as error:
            vendors = None if chosen or resource.upper().startswith("TCPIP") else _vendors_visa()
            if vendors is None:
                raise self._unopened(error, advice) from None
            try:
                self._resource = _open(vendors, resource)
            except Exception as second:
                raise self._unopened(second, advice) from None

    def end_replies_at(self, ending: str) -> None:
        """On a serial port VISA reads up to LF, and would time out on a meter that sends CR."""
        self._resource.read_termination = ending

    def _send(self, data: bytes) -> None:
        self._begun = self._local = False
        self._reply_owed |= b"?" in data
        try:
            self._check_connected()
            self._resource.timeout = _SEND_TIME_MS
            self._resource.write_raw(data)
        except Exception as error:
            raise self._lost(error) from None

    def _wait_for_bytes(self, timeout: float) -> bytes:
        if not self._begun:
            return self._read(_WHOLE if self._in_one_piece else 1, min(timeout, _SLICE))
        if data := self._read(_PIECE, _PIECE_TIME):
            return data
        self._begun = False
        raise LinkFault(f"the reply from {self._name} broke off")

    def _read(self, count: int, timeout: float) -> bytes:
        resource = self._resource
        try:
            resource.timeout = max(1, round(timeout * 1000))
            with resource.ignore_warning(StatusCode.success_max_count_read):
                data, status = resource.visalib.read(resource.session, count)
        except Exception as error:
            if getattr(error, "error_code", None) == StatusCode.error_timeout:
                return b""
            raise self._lost(error) from None
        self._begun = status == StatusCode.success_max_count_read and not data.endswith(b"\n")
        self._reply_owed = self._begun
        return bytes(data)

    def _waiting_bytes(self) -> bytes:
        return b""

    def clear_device(self, serial_code: bytes) -> None:
        self._begun = False
        try:
            self._check_connected()
            self._resource.timeout = _CONTROL_TIME_MS
            self._resource.clear()
        except Exception:  # pyvisa-py has no device clear on USB; a dead link shows when it is read
            for _ in range(_MOST_DRAINED if self._reply_owed else 0):
                if not self._traced(self._read(_WHOLE, _DRAIN_TIME)):
                    break
        self._begun = self._reply_owed = False

    def to_local(self) -> bool | None:
        if self._simulated:
            return None
        if not self._local:
            with suppress(Exception):
                self._resource.timeout = _CONTROL_TIME_MS
                self._local = self._go_to_local()
        return self._local

    def _go_to_local(self) -> bool:
        """Send "go to local". Under pyvisa-py only the transport's own call does that right."""
        resource, session = self._resource, self._own_session()
        if session is None:
            resource.visalib.gpib_control_ren(resource.session, RENLineOperation.address_gtl)
            return True
        transport = session.interface
        if hasattr(transport, "device_local"):  # VXI-11
            return not transport.device_local(session.link, 0, 0, _CONTROL_TIME_MS)
        if hasattr(transport, "async_remote_local_control"):  # HiSLIP
            transport.async_remote_local_control("justGTL")
        elif hasattr(transport, "ibloc"):  # GPIB
            transport.ibloc()
        else:  # USB488, where the request is optional
            request = (_USB_CLASS_REQUEST, _USB_GO_TO_LOCAL, 0, transport.usb_intf.index, 1)
            return bool(transport.usb_dev.ctrl_transfer(*request, _CONTROL_TIME_MS)[0] == 1)
        return True

    def _own_session(self) -> Any:
        """pyvisa-py's object for this link; None under any other library."""
        return getattr(self._resource.visalib, "sessions", {}).get(self._resource.session)

    def _own_socket(self) -> socket.socket | None:
        """The socket of pyvisa-py's VXI-11 link, which would spin on a closed connection."""
        return getattr(getattr(self._own_session(), "interface", None), "sock", None)

    def _check_connected(self) -> None:
        own = self._own_socket()
        if own and select.select([own], [], [], 0)[0] and not own.recv(1, socket.MSG_PEEK):
            raise ConnectionError("the other end closed it")

    def _unopened(self, error: Exception, advice: str) -> LinkLost:
        reason = " ".join(str(error).split()).rstrip(".") or "nothing answers there"
        if "install" in reason.lower() and self.kind in _MISSING:
            return LinkLost(f"cannot open {self._name}: {_MISSING[self.kind]}.")
        return LinkLost(f"cannot open {self._name}: {reason}. {advice}")

    def _lost(self, error: Exception) -> LinkLost:
        with suppress(Exception):  # so that each further call fails at once
            if own := self._own_socket():
                own.shutdown(socket.SHUT_RDWR)
        return LinkLost(f"the link to {self._name} is lost: {error}")

    def close(self) -> None:
        self.to_local()
        # The resource manager stays open: pyvisa shares it between all users of one library.
        with suppress(Exception):
            self._resource.close()


def resource_manager(library: str) -> pyvisa.ResourceManager:
    """The manager of a VISA library, or an error that says what a library may be."""
    file = library.rpartition("@")[0]
    if library == "@sim":
        raise InputError('"@sim" names no pyvisa-sim file here. Give the path of one.')
    if library.endswith("@sim") and not Path(file).is_file():
        raise InputError(f"{file}: there is no such pyvisa-sim file")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about optional packages for other kinds of link
            return pyvisa.ResourceManager(library)
    except Exception as error:
        reason = str(error).strip().partition("\n")[0][:200]
        raise InputError(
            f'cannot load the VISA library "{library}": {reason}. Give "@py", "@ivi", '
            "the path of a vendor's library, or a pyvisa-sim file."
        ) from None


def _vendors_visa() -> pyvisa.ResourceManager | None:
    try:
        return resource_manager("@ivi")
    except InputError:
        return None


def _open(manager: pyvisa.ResourceManager, resource: str) -> MessageBasedResource:
    if "hislip" in resource.lower():
        # This module prints a server's preference for overlapped mode. Redirecting standard output
        # instead would also divert what other threads print meanwhile.
        with suppress(ImportError):
            hislip = import_module("pyvisa_py.protocols.hislip")
            vars(hislip)["print"] = logging.getLogger(__name__).debug
    return cast(MessageBasedResource, manager.open_resource(resource, open_timeout=_OPEN_TIME_MS))


def _check_simulated(manager: pyvisa.ResourceManager, resource: str) -> None:
    """pyvisa-sim opens any address, and then answers every query with nothing."""
    present = manager.list_resources("?*")  # reads the file; no network is searched
    with suppress(ValueError):
        resource = pyvisa.rname.to_canonical_name(resource)
    if resource not in present:
        raise unknown("resource of the pyvisa-sim file", resource, present)
