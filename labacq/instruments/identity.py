"""Which physical instrument a reading came from, since one instrument's readings share errors."""

from __future__ import annotations

import platform
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from labacq.errors import InputError, InstrumentError
from labacq.instruments.driver_files import driver_names, read_definition

if TYPE_CHECKING:
    from labacq.instruments.links.connection import Address

# What instruments report in place of a serial number: every 34401A says 0.
_NO_SERIAL_NUMBER = re.compile(r"[a-z]{0,3}[0\W_]*|none|unknown|n/a", re.IGNORECASE)


def model_name(definition: Mapping[str, Any]) -> str:
    """The maker and the model, as people say them."""
    return f"{definition.get('maker', '')} {definition['model']}".strip()


def driver_for(idn: str) -> str:
    """The driver of the model that gives this identity; empty if there is none."""
    fields = [field.strip().lower() for field in idn.split(",")]
    # The model is the second field, or in a Fluke handheld's identity the end of the first.
    said = {*fields[1:2], fields[0].removeprefix("fluke ")}
    for name in driver_names():
        with suppress(InputError, LookupError, TypeError, AttributeError):  # a user's broken file
            definition = read_definition(name)
            table = definition.get(definition["protocol"], {})
            models = [model.lower() for model in table.get("models", [definition["model"]])]
            # An identity without fields, as a Korad supply's, has the model somewhere within.
            within = len(fields) == 1 and "models" in table
            if any(model in said or (within and model in fields[0]) for model in models):
                return name
    return ""


def other_model(definition: Mapping[str, Any], resource: str, idn: str) -> InstrumentError:
    """The error for an instrument that is not the driver's model."""
    driver = driver_for(idn)
    advice = 'No driver knows that model; "labacq drivers" lists those that there are.'
    return InstrumentError(
        f'the instrument at {resource} is not a {model_name(definition)}: it says "{idn}". '
        + (f'Use the driver "{driver}".' if driver else advice)
    )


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
