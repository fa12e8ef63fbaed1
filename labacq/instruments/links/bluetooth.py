"""Bluetooth LE through bleak, whose event loop runs on a thread of its own.

bleak passes on the exceptions of each system's Bluetooth stack, so all are caught.
"""

import asyncio
import queue
import re
import threading
import time
from collections.abc import Coroutine
from concurrent.futures import wait
from contextlib import closing, suppress
from typing import Any, NamedTuple, TypeVar

from labacq.errors import InputError, LabacqError, LinkLost
from labacq.instruments.links.link import Link, check_interrupted, require
from labacq.instruments.links.settings import LinkSettings

T = TypeVar("T")

SEARCH_TIME = 5.0
"""Seconds of listening for advertisements."""

_CONNECT_TIME = 45.0  # seconds, with the search
_SEND_TIME = 5.0
_CLOSE_TIME = 2.0
_SLICE = 0.02
_MOST_LISTED = 10
# macOS hides a device's address behind a UUID.
_ADDRESS = re.compile(r"[\dA-F]{2}(:[\dA-F]{2}){5}|[\dA-F]{8}(-[\dA-F]{4}){4}[\dA-F]{8}", re.I)
_ABSENT = "Switch the meter's Bluetooth on, and close the maker's app, which would hold the link."


class Advertiser(NamedTuple):
    """A device that is in reach and not connected to anything."""

    name: str
    address: str
    device: Any
    """bleak's own handle."""

    @property
    def resource(self) -> str:
        return f"ble:{self.address}"


def find_devices() -> list[Advertiser]:
    """The Bluetooth LE devices that advertise within `SEARCH_TIME`. None is connected to."""
    bleak = _library()
    with closing(_EventLoop()) as loop:
        return loop.run(_discover(bleak), _CONNECT_TIME, "the Bluetooth search failed")


class BluetoothLink(Link):
    """The link for `ble:NAME_OR_ADDRESS`. Each notification arrives by itself, as it was sent."""

    kind = "ble"

    def __init__(self, target: str, settings: LinkSettings, interrupted: threading.Event) -> None:
        super().__init__()
        if not settings.ble_notify:
            raise InputError(
                "this driver's meter has no Bluetooth: its [link] table has no ble_notify"
            )
        self.interrupted = interrupted
        self.address = ""
        """The address of the device that was found. Several meters may advertise one name."""
        self._name, self._settings = f"ble:{target}", settings
        self._notifications: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._gone = threading.Event()
        self._client: Any = None
        bleak = _library()
        self._loop = _EventLoop()
        try:
            failure = f"cannot connect to {self._name}"
            self._loop.run(self._connect(bleak, target), _CONNECT_TIME, failure, interrupted)
        except BaseException:
            self.close()
            raise

    async def _connect(self, bleak: Any, target: str) -> None:
        device = await _find(bleak, target)
        self.address = device.address
        self._client = bleak.BleakClient(device, disconnected_callback=lambda _: self._gone.set())
        await self._client.connect()
        await self._client.start_notify(
            self._settings.ble_notify, lambda _, data: self._notifications.put(bytes(data))
        )

    def _send(self, data: bytes) -> None:
        if not self._settings.ble_write:
            raise InputError("this driver cannot send over Bluetooth: [link] has no ble_write")
        # With no `response`, bleak takes the kind of write that the characteristic offers.
        write = self._client.write_gatt_char(self._settings.ble_write, data)
        self._loop.run(write, _SEND_TIME, f"the link to {self._name} is lost", self.interrupted)

    def _wait_for_bytes(self, timeout: float) -> bytes:
        return self._next_notification(min(timeout, _SLICE))

    def _waiting_bytes(self) -> bytes:
        return self._next_notification(0)

    def _next_notification(self, timeout: float) -> bytes:
        gone = self._gone.is_set()  # looked at first, so that the last notification is not lost
        with suppress(queue.Empty):
            return self._notifications.get(timeout=timeout)
        if gone:
            raise LinkLost(
                f"the link to {self._name} is lost. Has the meter switched itself off, or is it "
                "out of reach?"
            )
        return b""

    def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            with suppress(LinkLost):
                self._loop.run(client.disconnect(), _CLOSE_TIME, "cannot disconnect")
        self._loop.close()


class _EventLoop:
    """An event loop on its own thread, since a notebook already runs one on the caller's."""

    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._serve, name="labacq bluetooth", daemon=True)
        self._thread.start()

    def run(
        self,
        job: Coroutine[Any, Any, T],
        seconds: float,
        failure: str,
        interrupted: threading.Event | None = None,
    ) -> T:
        """The job's result, or `LinkLost` with a message that starts with `failure`."""
        future = asyncio.run_coroutine_threadsafe(job, self._loop)
        deadline = time.monotonic() + seconds
        try:
            while not wait([future], _SLICE).done:
                if interrupted is not None:
                    check_interrupted(interrupted)
                if time.monotonic() > deadline:
                    raise TimeoutError
            return future.result()
        except LabacqError:
            raise
        except Exception as error:
            raise LinkLost(f"{failure}: {_reason(error)}") from None
        finally:
            future.cancel()

    def close(self) -> None:
        """End the thread."""
        with suppress(RuntimeError):  # it has ended already
            self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join(2 * _CLOSE_TIME)

    def _serve(self) -> None:
        self._loop.run_forever()
        # A cancelled search must get the time to switch the radio's scanning off.
        if tasks := asyncio.all_tasks(self._loop):
            for task in tasks:
                task.cancel()
            self._loop.run_until_complete(asyncio.wait(tasks, timeout=_CLOSE_TIME))
        self._loop.close()


def _library() -> Any:
    return require("bleak", "bluetooth", "Bluetooth")


async def _discover(bleak: Any) -> list[Advertiser]:
    heard = await bleak.BleakScanner.discover(timeout=SEARCH_TIME, return_adv=True)
    found = [
        Advertiser(advertisement.local_name or device.name or "", device.address, device)
        for device, advertisement in heard.values()
    ]
    return sorted(found, key=lambda each: (not each.name, each.name, each.address))


async def _find(bleak: Any, target: str) -> Any:
    if _ADDRESS.fullmatch(target):
        device = await bleak.BleakScanner.find_device_by_address(target, timeout=2 * SEARCH_TIME)
        if device is None:
            raise LinkLost(f"no Bluetooth device has the address {target}. {_ABSENT}")
        return device
    heard = await _discover(bleak)
    named = [each for each in heard if each.name.strip().casefold() == target.casefold()]
    if len(named) > 1:
        listing = ", ".join(each.resource for each in named)
        raise LinkLost(f'several Bluetooth devices are called "{target}". Name one of: {listing}.')
    if not named:
        names = list(dict.fromkeys(each.name for each in heard if each.name))[:_MOST_LISTED]
        raise LinkLost(
            f'no Bluetooth device is called "{target}". {_ABSENT} '
            f"Names in reach: {', '.join(names) or 'none'}."
        )
    return named[0].device


def _reason(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "there was no answer in time."
    text = str(error).rstrip(".") or type(error).__name__
    if type(error).__name__ == "BleakCharacteristicNotFoundError":
        return f"{text}. The device is not the meter that this driver is for."
    return f"{text}. Check that Bluetooth is on, at the meter and on this computer."
