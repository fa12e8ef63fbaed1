"""Timing labacq and a peer on the same work, and checking that they agree.

A side's figure is the wall time of its best turn. Quick work is repeated for 0.1 s a turn, and its
median is taken. labacq works out uncertainties and χ² only when asked, so each turn must ask.
"""

import gc
import math
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.rows import Row, duration, figure, speed

_SHORTEST_TURN = 0.1  # seconds; quicker work is repeated within its turn


class Disagreement(Exception):
    """The two sides did not do the same work, so their times mean nothing."""


@dataclass(frozen=True)
class Race:
    """Each side's best time in seconds, and its answer."""

    our_time: float
    their_time: float
    our_answer: Any
    their_answer: Any

    def row(self, work: str, peer: str, wanted: float, readings: int | None = None) -> Row:
        """The outcome, where labacq should be `wanted` times as fast. `readings` shows rates."""
        ours, theirs = (
            f"{figure(readings / seconds)}/s" if readings else duration(seconds)
            for seconds in (self.our_time, self.their_time)
        )
        factor = self.their_time / self.our_time
        return Row(
            work, ours, f"{peer}: {theirs}", speed(factor), _target(wanted), factor >= wanted
        )


def race(ours: Callable[[], Any], theirs: Callable[[], Any], rounds: int) -> Race:
    """Run each side once for its answer and its imports, and then in turn, `rounds` times.

    Each must return finished numbers, so that nothing is put off until after the clock has stopped.
    """
    sides = (ours, theirs)
    answers = [work() for work in sides]
    gc.freeze()  # so that collections do not wade through the libraries of the other side
    best = [math.inf, math.inf]
    for _ in range(rounds):
        for side, work in enumerate(sides):
            best[side] = min(best[side], _turn(work))
    return Race(best[0], best[1], answers[0], answers[1])


def agree(what: str, ours: ArrayLike, theirs: ArrayLike, tolerance: ArrayLike = 0.0) -> None:
    """Refuse answers that differ by more than `tolerance`."""
    a, b = np.asarray(ours), np.asarray(theirs)
    if a.shape != b.shape or not a.size or not np.all(np.abs(a - b) <= np.asarray(tolerance)):
        raise Disagreement(f"{what}: labacq gives {a}, against {b}")


def _turn(work: Callable[[], Any]) -> float:
    """The median time of a call."""
    gc.collect()  # so that neither side pays for the other's garbage
    moments = [time.perf_counter()]
    while moments[-1] - moments[0] < _SHORTEST_TURN:
        work()
        moments.append(time.perf_counter())
    return statistics.median(end - start for start, end in pairwise(moments))


def _target(wanted: float) -> str:
    if wanted >= 1:
        return speed(wanted) if wanted > 1 else "no slower"
    return f"within {1 / wanted:g}×" if wanted <= 0.5 else f"{wanted * 100:g} % of its rate"
