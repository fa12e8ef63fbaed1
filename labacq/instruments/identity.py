"""Which physical instrument a reading came from, since one instrument's readings share errors."""

import platform
import re
from collections.abc import Mapping
from typing import Any

from labacq.instruments.links.connection import Address

# What instruments report in place of a serial number: every 34401A says 0.
_NO_SERIAL_NUMBER = re.compile(r"[a-z]{0,3}[0\W_]*|none|unknown|n/a", re.IGNORECASE)


def model_name(definition: Mapping[str, Any]) -> str:
    """The maker and the model, as people say them."""
    return f"{definition.get('maker', '')} {definition['model']}".strip()


def identify(
    definition: Mapping[str, Any],
    label: str = "",
    serial_number: str = "",
    address: Address | None = None,
) -> tuple[str, str]:
    """An instrument's lasting identity, and its name in budgets.

    The identity rests on the user's label, else on a real serial number, else on the computer and
    the address; without any it is empty. It always holds the model, because two models are never
    one instrument, even if both were labelled "voltmeter" in their day.
    """
    model, name = definition["model"], model_name(definition)
    if label:
        return f"{model} labelled {label}", label
    if not _NO_SERIAL_NUMBER.fullmatch(serial_number):
        return f"{model} serial {serial_number}", f"{name} {serial_number}"
    if address is None:
        return "", name
    place = f"{address.name}:{address.port}" if address.port else address.name
    return f"{model} on {platform.node()} at {place}", f"{name} at {place}"
