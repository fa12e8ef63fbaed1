"""Finding out which instrument is behind a resource, by listening and then by asking."""

import re
import threading
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace
from typing import Any

from labacq.errors import InputError, LinkFault, LinkLost
from labacq.instruments.catalogue import load_definition
from labacq.instruments.decoders import ut61plus
from labacq.instruments.decoders.aneng import AnengDecoder
from labacq.instruments.decoders.bm25x import Bm25xDecoder
from labacq.instruments.decoders.es51922 import Es51922Decoder
from labacq.instruments.decoders.framing import Decoder
from labacq.instruments.decoders.fs9721 import Fs9721Decoder
from labacq.instruments.decoders.fs9922 import Fs9922Decoder
from labacq.instruments.decoders.metex14 import Metex14Decoder
from labacq.instruments.decoders.owon import OwonDecoder
from labacq.instruments.decoders.ut71x import Ut71xDecoder
from labacq.instruments.driver_files import driver_name, driver_names
from labacq.instruments.identity import driver_for
from labacq.instruments.links.connection import Connection
from labacq.instruments.links.settings import LinkSettings
from labacq.instruments.scan import Found
from labacq.readings import Reading

ATTEMPT_TIME = 1.5
"""Seconds for each attempt: two frames of the slowest talking meter."""

_IDENTITY = re.compile(rb"([A-Za-z][ -+\--~]*(?:,[ -+\--~]*){2,})[\r\n]")
Listeners = dict[str, type[Decoder]]
"""Drivers whose meters talk unasked and share the link settings of the first."""

_ON_A_WIRE: tuple[Listeners, ...] = (
    {"uni-t-ut61e": Es51922Decoder},
    {"fs9721": Fs9721Decoder, "fs9922": Fs9922Decoder, "ut71x": Ut71xDecoder},
    {"brymen-bm25x": Bm25xDecoder},
)
_ON_BLUETOOTH: Listeners = {
    "aneng-ble": AnengDecoder,
    "owon-b35t": Fs9922Decoder,
    "owon-ble": OwonDecoder,
}
_METEX_BAUDS = (1200, 600, 2400, 9600)


def probe(found: Found, visa_library: str | None = None) -> Found:
    """`found` with what answered there. Only requests that change no setting are sent."""
    try:
        for driver, answer in _attempts(found, visa_library):
            if answer:
                return replace(found, driver=driver, answer=answer)
    except (LinkFault, LinkLost) as error:
        return replace(found, answer=str(error))
    return replace(found, answer="no answer")


def _attempts(found: Found, visa_library: str | None) -> Iterator[tuple[str, str]]:
    def hear(link: dict[str, Any], request: bytes = b"") -> Iterator[bytes]:
        return _hear(Connection(found.resource, LinkSettings.of(link), visa_library), request)

    def listen(listeners: Listeners) -> tuple[str, str]:
        return _by_frame(hear(load_definition(next(iter(listeners)))["link"]), listeners)

    if found.kind == "ble":
        with suppress(LinkLost):  # it may have UNI-T's service instead
            yield listen(_ON_BLUETOOTH)
    if found.kind in ("hid", "ble"):
        yield _by_ut61plus_name(hear(load_definition("uni-t-ut61e-plus")["link"], ut61plus.NAME))
        for listeners in _ON_A_WIRE if found.kind == "hid" else ():
            with suppress(InputError):  # one chip has a fixed baud rate
                yield listen(listeners)
        return
    if found.kind != "serial":
        yield _by_identity(hear({}, b"*IDN?\n"))
        if found.kind == "gpib":
            yield _by_name(hear({}, b"ID?\n"))
        return
    yield from map(listen, _ON_A_WIRE)
    yield _by_identity(hear({"stop_bits": 2}, b"*IDN?\r\n"))
    yield _by_identity(hear({"data_bits": 7, "parity": "even", "stop_bits": 2}, b"\n*IDN?\n"))
    yield _by_identity(hear(load_definition("fluke-287")["link"], b"ID\r"))
    yield _by_identity(hear(load_definition("owon-xdm1041")["link"], b"\n*IDN?\n"))
    yield _by_name(hear({}, b"*IDN?"))  # a Korad supply takes no line ending
    for baud in _METEX_BAUDS:
        link = load_definition("metex-14")["link"] | {"baud": baud}
        driver, frame = _by_frame(hear(link, b"D"), {"metex-14": Metex14Decoder})
        yield driver, frame and f"{frame} at {baud} baud"


def _hear(connection: Connection, request: bytes) -> Iterator[bytes]:
    """The latest bytes heard, each time that more arrive."""
    with closing(connection.open(threading.Event())) as link:
        if request:
            link.write(request)
        deadline, heard = time.monotonic() + ATTEMPT_TIME, b""
        while (left := deadline - time.monotonic()) > 0:
            heard = (heard + link.receive(left))[-300:]
            yield heard


def _by_frame(hearing: Iterator[bytes], listeners: Listeners) -> tuple[str, str]:
    for heard in hearing:
        for driver, decoder in listeners.items():
            for item in decoder().feed(heard):
                if isinstance(item, Reading):
                    return driver, f"a {item.function} reading"
    return "", ""


def _by_ut61plus_name(hearing: Iterator[bytes]) -> tuple[str, str]:
    for heard in hearing:
        decoder = ut61plus.Ut61PlusDecoder("E+")
        decoder.feed(heard)
        if decoder.name:
            driver = driver_name("UNI-T", decoder.name)
            return (driver if driver in driver_names() else ""), decoder.name
    return "", ""


def _by_name(hearing: Iterator[bytes]) -> tuple[str, str]:
    """For an identity that has no fields, and perhaps no ending."""
    text = ""
    for heard in hearing:
        text = "".join(filter(str.isprintable, heard.decode("ascii", "ignore")))
    driver = text and driver_for(text)
    return driver, driver and text


def _by_identity(hearing: Iterator[bytes]) -> tuple[str, str]:
    for heard in hearing:
        if identity := _IDENTITY.search(heard):
            return driver_for(identity[1].decode()), identity[1].decode()
    return "", ""
