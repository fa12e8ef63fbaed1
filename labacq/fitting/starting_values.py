"""Starting values for the named curves, read from the data. x arrives in rising order.

Parameters that enter linearly are left out: they follow from the others.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from labacq.fitting.models import FormulaModel, Guess, Guesser
from labacq.fitting.parameters import ModelSetup
from labacq.fitting.waves import strongest_rates
from labacq.fitting.weights import Vector


def exponential(x: Vector, y: Vector) -> Iterator[list[Guess]]:
    """y' = −(y − offset)/tau, so y is linear in its own integral and in x."""
    span = x[-1] - x[0]
    t, level = _binned((x - x[0]) / span, y, 100)
    area = np.concatenate([[0], np.cumsum(np.diff(t) * (level[1:] + level[:-1]) / 2)])
    size = np.abs(area).max() or 1.0
    design = np.array([area / size, t, np.ones(len(t))]).T
    coefficients, misfit, *_ = np.linalg.lstsq(design, level)
    if len(t) > 20 and coefficients[0] and misfit.sum() < 0.05 * len(t) * level.var():
        yield [{"tau": -span * size / coefficients[0]}]
    yield [{"tau": sign * span * f} for sign in (1, -1) for f in np.geomspace(1e-3, 30, 19)]


def power(x: Vector, y: Vector) -> Iterator[list[Guess]]:
    """The slope on logarithmic axes, and the exponents that laws usually have."""
    exponents = [-4, -3, -2, -1, -0.5, -0.1, 0.1, 0.5, 1, 1.5, 2, 3, 4, 6]
    usable = (x > 0) & (y != 0)
    logs = np.log(x[usable])
    if len(logs) > 1 and logs[-1] > logs[0]:
        logs -= logs.mean()
        exponents.append(logs @ np.log(np.abs(y[usable])) / (logs @ logs))
    yield [{"exponent": exponent} for exponent in exponents]


def peak(width: str) -> Guesser:
    """A peak or a dip at each extreme, with widths from the points' spacing to their span."""

    def guesses(x: Vector, y: Vector) -> Iterator[list[Guess]]:
        span = x[-1] - x[0]
        centres = {x[y.argmax()], x[y.argmin()]}
        for t, level in (_binned(x, y, 40), _binned(x, y, 10)):
            centres |= {t[level.argmax()], t[level.argmin()]}
        widths = np.geomspace(span / (2 * len(x)), span, 12)
        yield [{"centre": centre, width: each} for centre in sorted(centres) for each in widths]

    return guesses


def from_scales(setup: ModelSetup, x: Vector, y: Vector, most: int = 600) -> list[Guess]:
    """Guesses from the sizes in the data, where nothing else is known. x is unsorted."""
    span = float(np.ptp(x)) or 1.0
    extreme = int(np.abs(y - np.median(y)).argmax())
    sizes = [1.0, -1.0, 2.0, span, span / 4, span / 20, x.mean(), x[extreme], y[extreme], y.mean()]
    sizes += [turns / span for turns in (1, -1, 4, -4, 10, 20, 40)]
    if np.ptp(x) and not isinstance(setup.model, FormulaModel):
        (rate,) = strongest_rates(x, y, 1, 0)
        sizes += [rate, rate / (2 * math.pi), 2 * math.pi / rate]
    choices = []
    for name in setup.guessed:
        position = setup.unknowns.names.index(name)
        low, high = setup.unknowns.lower[position], setup.unknowns.upper[position]
        spread = np.linspace(low, high, 11)[1:-1] if math.isfinite(high - low) else ()
        inside = [size for size in dict.fromkeys((*sizes, *spread)) if low < size < high]
        choices.append(inside or [low + abs(low) + 1 if low > -math.inf else high - abs(high) - 1])
    if math.prod(map(len, choices)) <= most:
        rows = list(itertools.product(*choices))
    else:
        random = np.random.default_rng(0)
        drawn = zip(*(random.choice(each, most) for each in choices), strict=True)
        rows = [tuple(each[0] for each in choices), *drawn]
    return [dict(zip(setup.guessed, row, strict=True)) for row in rows]


def _binned(x: Vector, y: Vector, most: int) -> tuple[Vector, Vector]:
    """The means of at most that many runs of neighbouring points."""
    starts = np.arange(0, len(x), -(-len(x) // most))
    counts = np.diff(starts, append=len(x))
    return np.add.reduceat(x, starts) / counts, np.add.reduceat(y, starts) / counts
