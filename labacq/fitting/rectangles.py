"""Worst-case limits: the lines that cross every point's uncertainty rectangle."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from labacq.fitting.weights import Vector

_UPRIGHT = math.pi / 2 - 1e-9
_TOUCHING = 1 + 1e-9  # a line through a corner counts, whatever the rounding


@dataclass(frozen=True)
class Crossing:
    """The straight lines that cross every point's uncertainty rectangle.

    Attributes:
        possible: Whether there is such a line.
        factor: The smallest multiple of the half-widths that would admit a line.
        slopes: The least and the greatest slope of such lines, or None if there is none.
    """

    possible: bool
    factor: float
    slopes: tuple[float, float] | None = None

    def to_dict(self) -> dict[str, Any]:
        """The three figures as JSON data."""
        return dataclasses.asdict(self)

    def __str__(self) -> str:
        if self.slopes is None:
            return (
                "No line crosses every uncertainty rectangle: "
                f"they would have to be {self.factor:.3g} times as large."
            )
        low, high = self.slopes
        spread = abs(high - low) / max(abs(low), abs(high)) if low != high else 1e-3
        digits = 3 + int(-math.log10(spread)) if 0 < spread < math.inf else 3
        return (
            f"Lines with slopes from {low:.{digits}g} to {high:.{digits}g} "
            "cross every uncertainty rectangle."
        )


def cross_rectangles(
    x: Vector, y: Vector, hx: Vector, hy: Vector, slope: float, u: float, through_origin: bool
) -> Crossing:
    """The crossing for half-widths `hx` and `hy`. The fitted `slope` and `u` guide the search."""
    from scipy.optimize import brentq

    if not through_origin:
        x, y = x - x.mean(), y - y.mean()

    def slope_at(angle: float) -> float:
        return slope + u * math.tan(angle)

    def needed(angle: float) -> float:
        b = slope_at(angle)
        gaps, widths = y - b * x, np.maximum(hy + abs(b) * hx, 1e-300)
        return (
            float(np.max(np.abs(gaps) / widths)) if through_origin else _least_factor(gaps, widths)
        )

    # On either side of slope 0, the factor needed falls to one minimum and rises again.
    level = min(max(math.atan(-slope / u), -_UPRIGHT), _UPRIGHT)
    factors, ends = [], []
    for side in ((-_UPRIGHT, level), (level, _UPRIGHT)):
        best = _lowest(needed, *side)
        factors.append(needed(best))
        for edge in side if factors[-1] <= _TOUCHING else ():
            if needed(edge) > _TOUCHING:
                ends.append(slope_at(brentq(lambda a: needed(a) - _TOUCHING, best, edge)))
            else:
                ends.append(0.0 if edge == level else math.copysign(math.inf, edge))
    return Crossing(bool(ends), min(factors), (min(ends), max(ends)) if ends else None)


def _least_factor(gaps: Vector, widths: Vector) -> float:
    """The factor at which all intervals gap ± factor·width first have a point in common."""
    factor = 0.0
    while True:
        high, low = np.argmax(gaps - factor * widths), np.argmin(gaps + factor * widths)
        larger = float((gaps[high] - gaps[low]) / (widths[high] + widths[low]))
        if not larger > factor:
            return factor
        factor = larger


def _lowest(function: Callable[[float], float], low: float, high: float) -> float:
    """The minimum by ternary search, which finds one at a corner to full precision."""
    for _ in range(80):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        low, high = (low, right) if function(left) < function(right) else (left, high)
    return (low + high) / 2
