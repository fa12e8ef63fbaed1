"""Sources of error. Two quantities are correlated exactly as far as they share sources."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from labacq.uncertainty.distributions import NORMAL, Distribution

if TYPE_CHECKING:
    from numpy.typing import NDArray


class _Ids:
    """Ids that no other process can make, without asking the system for entropy each time."""

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self.stem = os.urandom(12).hex()
        self.counter = itertools.count()


_IDS = _Ids()
_REPEATED: ContextVar[tuple[str, Iterator[int]] | None] = ContextVar("ids", default=None)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_IDS.restart)


def new_id() -> str:
    """An id for a source that belongs to no instrument."""
    stem, counter = _REPEATED.get() or (_IDS.stem, _IDS.counter)
    return f"{stem}-{next(counter)}"


@contextmanager
def repeatable_ids(stem: str) -> Iterator[None]:
    """Give the same sources the same ids whenever one calculation, named by `stem`, is redone."""
    token = _REPEATED.set((stem, itertools.count()))
    try:
        yield
    finally:
        _REPEATED.reset(token)


@dataclass(frozen=True, slots=True, eq=False)
class Ensemble:
    """Sources that are correlated, and whose uncertainties were estimated from one sample.

    `correlation[i, j]` belongs to `ids[i]` and `ids[j]`. For sized sources it may have a third
    axis, which gives each element its own matrix.
    """

    ids: tuple[str, ...]
    correlation: NDArray[np.float64]


@dataclass(slots=True, eq=False)
class Source:
    """An error with mean 0 and variance 1, or `size` independent ones. Never changed once made.

    Sources are equal when their ids are, so the same error is recognised after saving, in another
    process and in a later run. A sized source may be met with several sizes, as a series grows,
    and each may know the `dof` and the correlations of only some elements, with NaN for the rest.
    """

    id: str
    label: str
    _: KW_ONLY
    size: int | None = None
    type: str = "B"
    distribution: Distribution = NORMAL
    dof: float | NDArray[np.float64] = math.inf
    pooled: bool = False
    """One estimate of variance serves all the elements, so `dof` counts once for them all."""
    instrument: str = ""
    kind: str = "input"
    u: float = math.nan
    """The standard uncertainty of the input in `unit`, where it has just one."""
    unit: str = ""
    ensemble: Ensemble | None = None

    def __hash__(self) -> int:
        return hash(self.id)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Source) and self.id == other.id

    def merged(self, other: Source) -> Source:
        """One description of a source from two, with the size and the figures of both."""
        if other is self or self.size is None or other.size is None:
            return self
        size = max(self.size, other.size)
        dof = self.dof
        if np.ndim(self.dof) or np.ndim(other.dof):
            own, others = (np.broadcast_to(each.dof, each.size or 0) for each in (self, other))
            dof = np.fmax(padded(own, size), padded(others, size))
        a, b = self.ensemble, other.ensemble
        if a and b and a.ids == b.ids and a.correlation.ndim == b.correlation.ndim == 3:
            a = Ensemble(a.ids, np.fmax(padded(a.correlation, size), padded(b.correlation, size)))
        return replace(self, size=size, dof=dof, ensemble=a or b)


def padded(by_element: Any, size: int, unknown: float = math.nan) -> NDArray[np.float64]:
    """Figures whose last axis counts a source's elements, for `size` of them."""
    known = np.asarray(by_element, np.float64)[..., :size]
    whole = np.full((*known.shape[:-1], size), unknown)
    whole[..., : known.shape[-1]] = np.where(np.isnan(known), unknown, known)
    return whole
