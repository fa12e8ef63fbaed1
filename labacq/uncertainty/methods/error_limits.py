"""A result as a function of its errors, each scaled so that its limits are −1 and 1."""

from typing import Any

import numpy as np

from labacq.errors import InputError
from labacq.notices import Notice, warning
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.draws import deviation, without_unused_elements
from labacq.uncertainty.graph import evaluate, leaves_of, rebuild
from labacq.uncertainty.leaves import leaf
from labacq.uncertainty.nodes import Leaf
from labacq.uncertainty.sources import Source
from labacq.uncertainty.terms import Floats, Terms

_NUMBERS = 2**20
_UNLIMITED = ("normal", "lognormal", "poisson", "binomial")


class ErrorBox:
    """All the errors of a result within their limits, as the box [−1, 1]ⁿ.

    A point in it has one coordinate for each error, however many inputs share that error.
    """

    def __init__(self, result: Uncertain) -> None:
        self.result = result
        self._limits = without_unused_elements(
            {each: _limits_of(each) for each in leaves_of(result)}
        )
        self._places: dict[Source, slice] = {}
        self.size = 0
        for source in {source: None for terms in self._limits.values() for source in terms}:
            self._places[source] = slice(self.size, self.size + (source.size or 1))
            self.size += source.size or 1
        self._elements = sum(np.size(each.value) for each in self._limits)

    def values(self, points: Floats, unwrap: bool = True) -> Floats:
        """The exact result at points of shape (size, m)."""
        values = np.empty(points.shape[1])
        step = max(_NUMBERS // self._elements, 1)
        for start in range(0, len(values), step):
            moved = self._moved(points[:, start : start + step])
            values[start : start + step] = evaluate([self.result], moved.__getitem__, unwrap)[0]
        return values

    def slope(self, point: Floats) -> Floats:
        """The gradient at one point, with 0 wherever there is no finite one."""
        try:
            gradient = self._gradient(point)
        except InputError:
            return np.zeros(self.size)
        return np.where(np.isfinite(gradient), gradient, 0.0)

    def contributions(self) -> dict[Source, float]:
        """The most that each source moves the result, to first order."""
        sizes = np.abs(self._gradient(np.zeros(self.size)))
        return {source: float(sizes[place].sum()) for source, place in self._places.items()}

    def notices(self) -> list[Notice]:
        """What had to be assumed to give every error a limit."""
        sources = [source for source in self._places if source in self.result.components]
        unlimited = dict.fromkeys(
            source.label or "an input"
            for source in sources
            if source.distribution.name in _UNLIMITED
        )
        found = []
        if unlimited:
            names = ", ".join(list(unlimited)[:6]) + (", …" if len(unlimited) > 6 else "")
            text = (
                f"No strict limits are known for {names}. The stated ± figure is taken as the "
                'limit, and the true error may exceed it. Write "rectangular" after a true limit.'
            )
            found.append(warning("no-strict-limits", text))
        if sum(source.ensemble is not None for source in sources) > 1:
            text = "Limits ignore correlation coefficients, so these may be too wide."
            found.append(warning("limits-ignore-correlation", text))
        return found

    def _moved(self, points: Floats) -> dict[Leaf, Floats]:
        errors = {
            source: points[place.start if source.size is None else place]
            for source, place in self._places.items()
        }
        return {
            each: np.asarray(each.value)[..., None] + deviation(terms, each.shape, errors)
            for each, terms in self._limits.items()
        }

    def _gradient(self, point: Floats) -> Floats:
        moved = self._moved(point[:, None])

        def at_point(each: Leaf) -> Uncertain:
            return leaf(moved[each][..., 0], each.unit, self._limits[each])

        gradient = np.zeros(self.size)
        with np.errstate(all="ignore"):
            for source, term in rebuild(self.result, at_point).components.items():
                gradient[self._places[source]] = term if source.size is None else term.combined()
        return gradient


def _limits_of(each: Leaf) -> Terms:
    if each.bounds is not None:
        return each.bounds
    divisor = each.distribution.divisor

    def widened(source: Source, term: Any) -> Any:
        return term * divisor if source.size is None else term.scaled(divisor)

    return {source: widened(source, term) for source, term in each.terms.items()}
