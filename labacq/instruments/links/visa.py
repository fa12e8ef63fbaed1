"""GPIB, USB and VXI-11 through a VISA library, and pyvisa-sim's instruments."""

import warnings
from contextlib import suppress
from pathlib import Path
from typing import cast

import pyvisa
from pyvisa.constants import RENLineOperation, StatusCode
from pyvisa.resources import MessageBasedResource

from labacq.errors import InputError, LinkLost, unknown
from labacq.instruments.links.link import Link

_CHUNK = 1 << 16
_OPEN_TIME_MS = 5000
_SEND_TIME_MS = 5000
_LONGEST_TIME_MS = 2**31 - 1


class VisaLink(Link):
    """A link that carries whole messages.

    A read is a request to the instrument here, so it can be neither cut into slices nor tried
    just in case: a wait is not interrupted before it ends. Back ends raise exceptions of every
    class, plain `Exception` among them, so all are caught.
    """

    def __init__(self, resource: str, kind: str, library: str, advice: str) -> None:
        super().__init__()
        self.kind = kind
        self._name = resource
        simulated = library.endswith("@sim")
        manager = resource_manager(library)
        if simulated:
            _check_simulated(manager, resource)
        try:
            opened = manager.open_resource(resource, open_timeout=_OPEN_TIME_MS)
            self._resource = cast(MessageBasedResource, opened)
        except Exception as error:
            reason = " ".join(str(error).split()).rstrip(".")
            raise LinkLost(f"cannot open {resource}: {reason}. {advice}") from None

    def end_replies_at(self, ending: str) -> None:
        """On a serial port VISA reads up to LF, and would time out on a meter that sends CR."""
        self._resource.read_termination = ending

    def _send(self, data: bytes) -> None:
        try:
            self._resource.timeout = _SEND_TIME_MS
            self._resource.write_raw(data)
        except Exception as error:
            raise self._lost(error) from None

    def _wait_for_bytes(self, timeout: float) -> bytes:
        resource = self._resource
        try:
            resource.timeout = min(max(1, round(timeout * 1000)), _LONGEST_TIME_MS)
            with resource.ignore_warning(StatusCode.success_max_count_read):
                data, _ = resource.visalib.read(resource.session, _CHUNK)
        except Exception as error:
            if getattr(error, "error_code", None) == StatusCode.error_timeout:
                return b""
            raise self._lost(error) from None
        return bytes(data)

    def _waiting_bytes(self) -> bytes:
        return b""

    def clear_device(self, serial_code: bytes) -> None:
        with suppress(Exception):  # not every back end has it; a dead link shows at the next write
            self._resource.clear()

    def _lost(self, error: Exception) -> LinkLost:
        return LinkLost(f"the link to {self._name} is lost: {error}")

    def close(self) -> None:
        with suppress(Exception):  # GPIB and USB have a way back to local control of their own
            if self.kind in ("gpib", "usb"):
                session = self._resource.session
                self._resource.visalib.gpib_control_ren(session, RENLineOperation.address_gtl)
        # The resource manager stays open: pyvisa shares it between all users of one library.
        with suppress(Exception):
            self._resource.close()


def resource_manager(library: str) -> pyvisa.ResourceManager:
    """The manager of a VISA library, or an error that says what a library may be."""
    file = library.rpartition("@")[0]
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


def _check_simulated(manager: pyvisa.ResourceManager, resource: str) -> None:
    """pyvisa-sim opens any address, and then answers every query with nothing."""
    present = manager.list_resources("?*")  # reads the file; no network is searched
    with suppress(ValueError):
        resource = pyvisa.rname.to_canonical_name(resource)
    if resource not in present:
        raise unknown("resource of the pyvisa-sim file", resource, present)
