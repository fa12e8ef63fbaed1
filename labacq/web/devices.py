"""What the page may connect: a device that this computer lists, a simulator, or typed readings."""

from __future__ import annotations

import hashlib
from contextlib import suppress
from typing import Any

from labacq.bench.bench_file import SIMULATED, InstrumentEntry, single_bench
from labacq.errors import InputError, unknown
from labacq.instruments.catalogue import driver_names, load_definition
from labacq.instruments.identity import model_name
from labacq.instruments.links.connection import parse_resource
from labacq.instruments.registry import family
from labacq.instruments.scan import Scan, scan
from labacq.instruments.supplies.supply import Supply
from labacq.readings import FUNCTION_UNITS
from labacq.web.bodies import NewInstrument
from labacq.web.config import ServiceConfig
from labacq.web.errors import Conflict

_SIMULATOR, _TYPED = "simulator", "typed"


def choices(config: ServiceConfig) -> dict[str, Any]:
    """The devices that are plugged in, and the drivers of meters. No device is opened."""
    listed = _listed(config)
    devices = [
        {
            "id": _id_of(each.resource),
            "resource": each.resource,
            "description": each.description,
            "used_by": user_of(config, each.resource),
        }
        for each in listed.resources
    ]
    return {"devices": devices, "drivers": _meters(), "notes": [*map(str, listed.notices)]}


def entry_for(config: ServiceConfig, wanted: NewInstrument) -> InstrumentEntry:
    """The new instrument's entry. Its address comes from the listing, never from the request."""
    if wanted.driver not in driver_names():  # any other name might be taken for a file's
        raise unknown("driver", wanted.driver, driver_names())
    bench = single_bench(
        wanted.name,
        driver=wanted.driver,
        resource=_resource_of(config, wanted.device),
        function=wanted.function or None,
        range=wanted.range or None,
        accuracy=wanted.accuracy or None,
        settings={"unit": wanted.unit} if wanted.unit else None,
    )
    entry = bench.instruments[wanted.name]
    if entry.is_supply:
        raise InputError(f'"{wanted.driver}" is a supply, which only a bench file can name')
    if entry.needs_link == (wanted.device == _TYPED):
        how = "read over a link, so choose its device" if entry.needs_link else "typed"
        raise InputError(f'the readings of "{wanted.driver}" are {how}')
    return entry


def user_of(config: ServiceConfig, resource: str) -> str | None:
    """The instrument of the bench that is at this address, however that was spelt."""
    for name, entry in config.bench.instruments.items():
        with suppress(InputError):  # a simulator or a typed instrument has no address
            if parse_resource(entry.resource) == parse_resource(resource):
                return name
    return None


def _listed(config: ServiceConfig) -> Scan:
    """A rehearsal touches no real instrument, and no network is ever searched."""
    return Scan(()) if config.simulate else scan(network=False, bluetooth=False)


def _id_of(resource: str) -> str:
    """A hash, since a position in the list would mean another port once one is unplugged."""
    return hashlib.sha256(resource.encode(errors="replace")).hexdigest()[:16]


def _resource_of(config: ServiceConfig, device: str) -> str:
    if device in (_SIMULATOR, _TYPED):
        return SIMULATED if device == _SIMULATOR else ""
    for each in _listed(config).resources:
        if _id_of(each.resource) == device:
            return each.resource
    raise Conflict("that device is not plugged in now. Look again, and choose from the list.")


def _meters() -> list[dict[str, Any]]:
    meters = []
    for name in driver_names():
        with suppress(InputError):  # "labacq drivers" says what is wrong with a user's file
            definition = load_definition(name)
            kind = family(definition["protocol"])
            if not issubclass(kind, Supply):
                meters.append(
                    {
                        "driver": name,
                        "model": model_name(definition),
                        "typed": not kind.needs_link,
                        "functions": list(definition.get("functions") or FUNCTION_UNITS),
                    }
                )
    return meters
