"""A simulated meter for a user's own driver file."""

from collections.abc import Mapping
from typing import Any

from labacq.simulation.scpi.multimeter import Multimeter


def identity_of(definition: Mapping[str, Any]) -> str:
    """An answer to `*IDN?` that the driver will accept."""
    table = definition.get("scpi", {})
    model = (table.get("models") or [definition["model"]])[0]
    return f"{definition.get('maker', 'Simulated')},{model},{{serial}},1.0"


class Described(Multimeter):
    pass
