"""What a user has changed in a run since it was recorded. db/README.md describes the format."""

from __future__ import annotations

import time
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from labacq.jsontext import iso_time
from labacq.readings import Block, Flag

TABLE = "table"
"""The document that holds a run's table view: its cells, if they were typed, and its analysis."""
OVERLAY = "overlay"
"""The document that holds an `Overlay` for each channel that has one."""

AmendmentKind = Literal["name", "note", "corrected", "set aside", "put back"]


@dataclass(frozen=True)
class Amendment:
    """One change. `place` names the row or the cell, and `was` is what stood there before."""

    kind: AmendmentKind
    place: str = ""
    was: str = ""
    now: str = ""
    time_ns: int = field(default_factory=time.time_ns)

    @property
    def of_readings(self) -> bool:
        """Whether it bears on results."""
        return self.kind not in ("name", "note")

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, with the time in ISO 8601."""
        fields = {name: getattr(self, name) for name in ("kind", "place", "was", "now")}
        return {"time": iso_time(self.time_ns), **fields}

    def __str__(self) -> str:
        if self.kind == "corrected":
            return f"{self.place} was corrected from {self.was} to {self.now or 'a blank'}"
        if self.of_readings:
            return f"{self.place} was {self.kind}"
        return f'the {self.kind} was changed from "{self.was}" to "{self.now}"'


@dataclass(frozen=True)
class Overlay:
    """The corrections that are applied as a channel is read. Its stored readings never change."""

    aside: tuple[tuple[int, int], ...] = ()
    """The start and the stop, as offsets, of each stretch that is set aside."""
    values: tuple[tuple[int, float, float], ...] = ()
    """The offset, the value and the resolution of each corrected reading."""

    def over(self, block: Block, start: int) -> Block:
        """The block whose first reading has the offset `start`, as results are to see it."""
        stop = start + len(block)
        aside = [(a, b) for a, b in self.aside if a < stop and b > start]
        values = [each for each in self.values if start <= each[0] < stop]
        if not (aside or values):
            return block
        value, resolution, flags = map(np.array, (block.value, block.resolution, block.flags))
        for offset, corrected, digit in values:
            value[offset - start], resolution[offset - start] = corrected, digit
            flags[offset - start] = Flag.CORRECTED
        for first, end in aside:
            flags[max(first - start, 0) : end - start] |= np.uint32(Flag.SET_ASIDE)
        return replace(block, value=value, resolution=resolution, flags=flags)
