"""What is known of the limit of some readings on one range, term by term."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labacq.accuracy.limits import Limit
from labacq.notices import Notice
from labacq.uncertainty.distributions import RECTANGULAR, Distribution

Numbers = Any
"""A float, or an array with an element for each reading."""


class Part(NamedTuple):
    """One term's contribution to Δ = a·|x| + b."""

    text: str
    reason: str
    a: Numbers
    b: Numbers


@dataclass
class Specification:
    """The limit of the readings `value`. Everything is in `unit`. `Datasheet` fills it in."""

    function: str
    unit: str
    value: NDArray[np.float64]
    range: float
    resolution: float
    source: str = ""
    distribution: Distribution = RECTANGULAR
    certified: bool = False
    parts: list[Part] = field(default_factory=list)
    noise: Numbers = 0.0
    """A standard deviation from reading to reading, which repeats would show by themselves."""
    noise_name: str = "noise"
    correction: Numbers = 0.0
    known: Numbers = True
    partial: bool = False
    """A term of the limit is missing, and a notice says which."""
    gaps: list[str] = field(default_factory=list)
    """The reasons why some readings have no known limit."""
    notices: list[Notice] = field(default_factory=list)
    linearity: Numbers = math.inf
    """The limit of the error's departure from a straight line, where one is stated."""

    def add(self, limit: Limit, reason: str = "", weight: Numbers = 1.0) -> None:
        """Widen the limit by `weight` times another."""
        for term in limit.parts:
            if term.kind == "reading":
                self.parts.append(Part(term.text, reason, term.amount * weight, 0.0))
            else:
                floor = term.floor(self.unit, self.range, self.resolution)
                self.parts.append(Part(term.text, reason, 0.0, floor * weight))

    def state_linearity(self, limit: Limit, where: Numbers = True) -> None:
        """Take `limit` as the linearity of some of the readings."""
        a, b = limit.terms(self.unit, self.range, self.resolution)
        self.linearity = np.where(where, a * np.abs(self.value) + b, self.linearity)

    def void(self, why: str, where: Numbers = True) -> None:
        """Record that no limit is known for some of the readings."""
        if np.any(where):
            self.known = self.known & ~np.asarray(where)
            self.gaps.append(why)

    @property
    def a(self) -> Numbers:
        """The part proportional to the reading; 0 where nothing is known."""
        return sum(part.a for part in self.parts) * (self.known * 1.0)

    @property
    def b(self) -> Numbers:
        """The floor; 0 where nothing is known."""
        return sum(part.b for part in self.parts) * (self.known * 1.0)

    @property
    def limit(self) -> Numbers:
        """Δ, or NaN where it is not known."""
        return np.where(self.known, self.a * np.abs(self.value) + self.b, math.nan)
