"""Which reading goes wrong, and how."""

import math
import random
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

from labacq.errors import InputError, unknown

READING_FAULTS = (
    "late",
    "partial",
    "doubled",
    "empty",
    "garbled",
    "overload",
    "negative-overload",
)
"""Each spoils one reading. A bare probability is shared evenly between them."""

FAULTS = (*READING_FAULTS, "unplug", "full-buffer")

FaultRates = float | Mapping[str, float] | None


class Sent(NamedTuple):
    """What a simulator did with one request for a reading."""

    value: float
    """What the meter measured: ±inf for an overload."""
    fault: str | None


class Faults:
    """Faults that strike at random from a seed, and those asked for one at a time."""

    def __init__(self, rates: FaultRates, seed: str) -> None:
        self._rates = _checked(rates)
        self.overflow_rate = self._rates.pop("full-buffer", 0.0)
        self._total = sum(self._rates.values())
        self._asked: deque[str] = deque()
        self._overflows_asked = 0
        self._schedule = random.Random(f"{seed} faults")
        self.rng = random.Random(f"{seed} damage")
        """Draws the details, such as where a reply is cut, without changing which fault is next."""

    def inject(self, kind: str) -> None:
        """Have `kind` strike at the next opportunity."""
        if kind not in FAULTS:
            raise unknown("fault", kind, FAULTS)
        if kind == "full-buffer":
            self._overflows_asked += 1
        else:
            self._asked.append(kind)

    def next(self) -> str | None:
        """The fault of the next reply that carries readings, if any."""
        if self._asked:
            return self._asked.popleft()
        if self._total and self._schedule.random() < self._total:
            return self._schedule.choices(list(self._rates), list(self._rates.values()))[0]
        return None

    def overflows(self) -> bool:
        """Whether the host now falls so far behind a burst that the meter's memory fills."""
        if self._overflows_asked:
            self._overflows_asked -= 1
            return True
        return bool(self.overflow_rate) and self._schedule.random() < self.overflow_rate


def _checked(rates: FaultRates) -> dict[str, float]:
    if rates is None:
        return {}
    if not isinstance(rates, Mapping):
        return dict.fromkeys(READING_FAULTS, _probability("faults", rates) / len(READING_FAULTS))
    for kind in rates:
        if kind not in FAULTS:
            raise unknown("fault", kind, FAULTS)
    checked = {kind: _probability(f'the fault "{kind}"', rate) for kind, rate in rates.items()}
    total = math.fsum(rate for kind, rate in checked.items() if kind != "full-buffer")
    if total > 1 + 1e-12:
        raise InputError(f"the faults' probabilities add up to {total:g}; the most is 1")
    return checked


def _probability(name: str, rate: object) -> float:
    if isinstance(rate, bool) or not isinstance(rate, int | float) or not 0 <= rate <= 1:
        raise InputError(f"{name} needs a probability from 0 to 1, such as 0.01, not {rate!r}")
    return float(rate)
