"""Which simulated instrument answers for a SCPI driver."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from labacq.folders import data_folder
from labacq.instruments.catalogue import load_definition
from labacq.simulation.scpi import counters, keithley, keysight, rigol
from labacq.simulation.scpi.base import ScpiDevice
from labacq.simulation.scpi.described import DescribedMultimeter, identity_of

MODELS: dict[str, type[ScpiDevice]] = {
    "keysight-34401a": keysight.Keysight34401A,
    "keysight-34410a": keysight.Keysight34410A,
    "keysight-34461a": keysight.Keysight34461A,
    "keysight-34465a": keysight.Keysight34465A,
    "fluke-8846a": keysight.Fluke8846A,
    "siglent-sdm3055": keysight.SiglentSdm3055,
    "keithley-2000": keithley.Keithley2000,
    "keithley-dmm6500": keithley.KeithleyDmm6500,
    "keithley-6485": keithley.Keithley6485,
    "rigol-dm3058": rigol.RigolDm3058,
    "keysight-53131a": counters.Keysight53131A,
    "keysight-53220a": counters.Keysight53220A,
}
_IDENTITY_KEYS = ("models", "example_idn")


def device_class(definition: Mapping[str, Any]) -> type[ScpiDevice]:
    """The model whose commands the driver uses; failing that, one that does as the file says."""
    for name in sorted(MODELS, key=lambda name: name != definition.get("name")):
        shipped = _shipped(name)
        if _commands(definition).items() <= _commands(shipped).items():
            if definition["scpi"].get("models") == shipped["scpi"]["models"]:
                return MODELS[name]
            return type("Twin", (MODELS[name],), {"identity": identity_of(definition)})
    return DescribedMultimeter


@cache
def _shipped(name: str) -> Mapping[str, Any]:
    return load_definition(data_folder("drivers") / f"{name}.toml")


def _commands(definition: Mapping[str, Any]) -> dict[str, Any]:
    """All that a driver file says about the wire, short of identity and ranges."""
    functions = {
        name: {key: value for key, value in table.items() if key != "ranges"}
        for name, table in definition["functions"].items()
    }
    table = definition.get("scpi", {})
    return {"scpi": {key: table[key] for key in table if key not in _IDENTITY_KEYS}, **functions}
