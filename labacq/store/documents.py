"""Users' text and JSON data in a form that both engines keep, with no password in it."""

import datetime
import json
import os
import re
import zlib
from collections.abc import Mapping
from typing import Any

from labacq.errors import InputError
from labacq.store.address import without_passwords
from labacq.store.faults import Damaged

MAX_TEXT = 100_000
MAX_DOCUMENT = 8_000_000

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


def storable(text: object, what: str) -> str:
    """`text` without passwords, and with U+FFFD for what a text column cannot hold."""
    if not isinstance(text, str):
        raise InputError(f"{what} must be text, not {type(text).__name__}.")
    return without_passwords(_UNSTORABLE.sub("\ufffd", _bounded(text, what, MAX_TEXT)))


def to_json(item: object, what: str) -> str:
    """JSON that keeps NaN and infinity, unlike a result's, since a driver's table may hold them."""
    try:
        text = json.dumps(_simplified(item, what), separators=(",", ":"))
    except RecursionError:
        raise InputError(f"{what} is nested too deeply to store.") from None
    return _bounded(text, what, MAX_DOCUMENT)


def from_json(text: str) -> Any:
    """The inverse of `to_json`."""
    try:
        return json.loads(text)
    except (ValueError, TypeError):
        raise Damaged("one of its records is not JSON") from None


def seal(text: str) -> bytes:
    """A JSON document compressed, which also gives it a checksum."""
    return zlib.compress(text.encode())


def unseal(body: bytes) -> Any:
    """The data of a sealed document."""
    try:
        return from_json(zlib.decompress(body).decode())
    except (zlib.error, TypeError):
        raise Damaged("a run's description fails its check") from None


def _bounded(text: str, what: str, limit: int) -> str:
    if len(text) > limit:
        raise InputError(f"{what} is longer than {limit} characters. Shorten it.")
    return text


def _simplified(item: object, what: str) -> object:
    if isinstance(item, str):
        return without_passwords(item)
    if item is None or isinstance(item, int | float):
        return item
    if isinstance(item, Mapping):
        return {str(key): _simplified(value, what) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_simplified(element, what) for element in item]
    if isinstance(item, datetime.date | datetime.time):
        return item.isoformat()
    if isinstance(item, os.PathLike):
        return os.fspath(item)
    if hasattr(item, "tolist"):
        return _simplified(item.tolist(), what)
    raise InputError(
        f"{what} holds a {type(item).__name__}, which cannot be stored. "
        "Use text, numbers, lists and dictionaries."
    )
