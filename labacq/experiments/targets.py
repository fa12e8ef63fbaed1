"""When to stop reading: at a target uncertainty, or where more readings no longer help."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from labacq.errors import InputError
from labacq.experiments.sweeps import uncertainty_in
from labacq.experiments.worksheet import Values, Worksheet
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.leaves import leaf
from labacq.uncertainty.notation import format_spread

BEST = "best"
FEWEST_READINGS = 10
"""With fewer readings, a scatter that is small by chance could end the run."""
_GROWTH = 1.25  # of the number of readings, from one look at the targets to the next
# More readings no longer help once no number of them could lower u by more than this share.
_LEAST_GAIN, _LEAST_GAIN_IN_REACH = 0.05, 0.005


class Outcome(NamedTuple):
    """How one target stands. It is `settled` when there is no reason to read on."""

    settled: bool
    met: bool
    text: str


def wanted_u(target: str | float, x: Uncertain) -> float:
    """The standard uncertainty that a target asks for; 0 for the best there can be."""
    if target == BEST:
        return 0.0
    if uncertainty_in(target, 1.0, x.unit) <= 0:
        raise InputError(f'a target uncertainty must be above 0, or "{BEST}"')
    return uncertainty_in(target, x.value, x.unit)


def outcome(name: str, target: str | float, x: Uncertain) -> Outcome:
    """Whether `x` has reached its target, or is as near to it as readings can bring it."""
    lasting = {s: c for s, c in x.components.items() if s.kind not in ("scatter", "noise")}
    floor, wanted = leaf(x.value, x.unit, lasting).u, wanted_u(target, x)
    status = f"u({name}) = {format_spread(x.u, x.unit)}"
    if x.u <= wanted:
        return Outcome(settled=True, met=True, text=f"{status} meets the target of {target}")
    exhausted = x.u - floor <= (_LEAST_GAIN_IN_REACH if floor < wanted else _LEAST_GAIN) * x.u
    if exhausted and target == BEST:
        return Outcome(settled=True, met=True, text=f"{status}, and more readings no longer help")
    if exhausted:
        why = f"more readings no longer help, as other errors leave {format_spread(floor, x.unit)}"
        return Outcome(
            settled=True, met=False, text=f"{status} misses the target of {target}: {why}"
        )
    return Outcome(
        settled=False, met=False, text=f"{status} when the readings ended, and more would lower it"
    )


class TargetMonitor:
    """Looks at the targets now and then, as the readings of a run or of one point come in."""

    def __init__(self, sheet: Worksheet, measured: Callable[[], Values]) -> None:
        self._sheet = sheet
        self._measured = measured
        self._targets = sheet.file.plan.target
        self._next_look = FEWEST_READINGS

    def enough(self, count: int) -> bool:
        """Whether `count` readings of each channel have settled every target."""
        if count < self._next_look:
            return False
        self._next_look = math.ceil(count * _GROWTH)
        return all(each.settled for each in self.outcomes())

    def outcomes(self) -> list[Outcome]:
        """How each target stands now. One that has no value is settled, as missed."""
        needed = self._sheet.dependencies(self._targets)
        values = self._sheet.evaluate(self._measured(), lambda *_: {}, only=needed).values
        found = []
        for name, target in self._targets.items():
            try:
                if name not in values:
                    raise InputError("the readings give it no value")
                found.append(outcome(name, target, values[name]))
            except InputError as error:
                found.append(
                    Outcome(settled=True, met=False, text=f"{name} misses its target: {error}")
                )
        return found
