"""From a driver and a resource to a connected instrument."""

import inspect
import os
from collections.abc import Callable, Mapping
from typing import Any

from labacq.errors import InputError, unknown
from labacq.folders import data_folder
from labacq.instruments.base import Instrument
from labacq.instruments.catalogue import Definition, Driver, load_definition
from labacq.instruments.links.connection import Connection
from labacq.instruments.links.settings import LinkSettings, check_timeout
from labacq.instruments.registry import family


def open_instrument(
    driver: Driver,
    resource: str = "",
    *,
    label: str = "",
    timeout: float | None = None,
    trace: str | os.PathLike[str] | None = None,
    accuracy: Mapping[str, Any] | str | None = None,
    visa_library: str | None = None,
    link: Mapping[str, Any] | None = None,
    **options: Any,
) -> Instrument:
    """Connect to an instrument, and check that it is the driver's model.

    `timeout` is the wait for one reading, in seconds; by default it follows from the set-up.
    `link` overrides keys of the driver's `[link]` table. `options` go to the protocol family.
    """
    from labacq.accuracy.options import check_options

    definition = load_definition(driver)
    kind = family(definition["protocol"])
    if not isinstance(label, str | None):
        raise InputError(f"a label should be text, not {label!r}")
    connection = None
    if kind.needs_link:
        settings = LinkSettings.of_driver(definition, link)
        connection = Connection(resource, settings, _library(visa_library, definition), trace)
    _check_options(kind, options)
    instrument = kind(
        definition,
        connection,
        label=(label or "").strip(),
        timeout=check_timeout(timeout),
        accuracy=check_options(accuracy),
        **options,
    )
    try:
        instrument.reconnect()
    except BaseException:
        instrument.close()
        raise
    return instrument


def check_setup(
    driver: Driver, function: str | None = None, range: float | str | None = None, **settings: Any
) -> None:
    """Refuse what `Instrument.configure` would refuse, without touching an instrument."""
    definition = load_definition(driver)
    given = {name: value for name, value in settings.items() if value is not None}
    family(definition["protocol"]).check_setup(definition, function, range, given)


def _library(visa_library: str | None, definition: Definition) -> str | None:
    """`@sim` alone stands for the pyvisa-sim file that ships with the driver."""
    if visa_library == "@sim":
        return str(data_folder("sim_instruments") / f"{definition.get('name')}.yaml")
    return visa_library


def _check_options(kind: type[Instrument], options: Mapping[str, Any]) -> None:
    takers: list[Callable[..., Instrument]] = [open_instrument]
    takers += [base for base in kind.__mro__ if issubclass(base, Instrument)]
    known = {
        name
        for function in takers
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY
    }
    for name in options:
        if name not in known:
            raise unknown("option", name, sorted(known))
