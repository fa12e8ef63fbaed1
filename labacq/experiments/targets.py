"""When to stop reading: at a target uncertainty, or where more readings no longer help."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from labacq.errors import InputError
from labacq.experiments.sweeps import spread_in
from labacq.experiments.worksheet import Values, Worksheet
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.leaves import leaf
from labacq.uncertainty.notation import format_spread

BEST = "best"
FEWEST_READINGS = 10
"""With fewer, a scatter that is small by chance would end the run."""
_GROWTH = 1.25
# More readings no longer help once no number of them could lower u by more than this share.
_HARDLY, _HARDLY_IN_REACH = 0.05, 0.005


class Outcome(NamedTuple):
    """How one target stands. It is `settled` when there is no reason to read on."""

    settled: bool
    met: bool
    text: str


def wanted_u(target: str | float, x: Uncertain) -> float:
    """The standard uncertainty that a target asks for; 0 for the best there can be."""
    if target == BEST:
        return 0.0
    if spread_in(target, 1.0, x.unit) <= 0:
        raise InputError(f'a target uncertainty must be above 0, or "{BEST}"')
    return spread_in(target, x.value, x.unit)


def outcome(name: str, target: str | float, x: Uncertain) -> Outcome:
    """Whether `x` has reached its target, or is as near to it as readings can bring it."""
    lasting = {s: c for s, c in x.components.items() if s.kind not in ("scatter", "noise")}
    floor, wanted = leaf(x.value, x.unit, lasting).u, wanted_u(target, x)
    stands = f"u({name}) = {format_spread(x.u, x.unit)}"
    if x.u <= wanted:
        return Outcome(True, True, f"{stands} meets the target of {target}")
    spent = x.u - floor <= (_HARDLY_IN_REACH if floor < wanted else _HARDLY) * x.u
    if spent and target == BEST:
        return Outcome(True, True, f"{stands}, and more readings no longer help")
    if spent:
        why = f"more readings no longer help, as other errors leave {format_spread(floor, x.unit)}"
        return Outcome(True, False, f"{stands} misses the target of {target}: {why}")
    return Outcome(False, False, f"{stands} when the readings ended, and more would lower it")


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
        """How each target stands now. Readings that give no value will not come to give one."""
        needed = self._sheet.behind(self._targets)
        values = self._sheet.work(self._measured(), lambda *_: {}, only=needed).values
        found = []
        for name, target in self._targets.items():
            try:
                if name not in values:
                    raise InputError("the readings give it no value")
                found.append(outcome(name, target, values[name]))
            except InputError as error:
                found.append(Outcome(True, False, f"{name} misses its target: {error}"))
        return found
