"""Numbers from and to the packages `uncertainties` and GTC, with their correlations.

Each of their elementary variables is paired with one of our errors for as long as the process
lives, so that numbers which cross at different times, or go there and back, stay correlated.
"""

from __future__ import annotations

import dataclasses
import importlib
import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from labacq.errors import InputError
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.covariance import symmetric_root
from labacq.uncertainty.jacobian import Jacobian
from labacq.uncertainty.leaves import leaf
from labacq.uncertainty.sources import Ensemble, Source, new_id
from labacq.uncertainty.terms import Terms, flat, real_numbers

Element = int | None
# More new variables than this come in as one sized source, which keeps arrays linear in size.
_MOST_SEPARATE = 64


class OtherPackage(ABC):
    """Conversion to and from one package. Variables and errors are counted in units of u."""

    name: str

    def __init__(self) -> None:
        self._ours: dict[Hashable, list[tuple[Source, Element, float]]] = {}
        self._theirs: dict[tuple[str, Element], list[tuple[Any, float]]] = {}

    @abstractmethod
    def _key(self, variable: Any) -> Hashable: ...

    @abstractmethod
    def _read(self, number: Any) -> tuple[float, list[tuple[Any, float]]]:
        """A number's value, and the signed standard uncertainty that each variable causes."""

    @abstractmethod
    def _source(self, variable: Any) -> Source:
        """A new source for a variable that has none yet."""

    @abstractmethod
    def _variables(self, label: str, dof: float, count: int) -> list[Any]:
        """New, uncorrelated variables whose variances come from one sample."""

    @abstractmethod
    def _number(self, value: float, parts: list[tuple[Any, float]]) -> Any: ...

    def _module(self, part: str = "") -> Any:
        try:
            return importlib.import_module(self.name + part)
        except ImportError:
            raise InputError(f"this needs {self.name}: pip install {self.name}") from None

    def to_labacq(self, item: Any) -> Uncertain:
        """One of their numbers, or an array or a list of them, as an `Uncertain`."""
        from scipy.sparse import csr_array

        cells = np.array(item, dtype=object)
        numbers = [
            self._read(cell) if package_of(cell) is self else (real_numbers(cell), [])
            for cell in cells.flat
        ]
        met = {self._key(variable): variable for _, parts in numbers for variable, _ in parts}
        self._make_sources([variable for key, variable in met.items() if key not in self._ours])
        entries: dict[Source, list[tuple[int, int, float]]] = {}
        for row, (_, parts) in enumerate(numbers):
            for variable, u in parts:
                for source, element, weight in self._ours[self._key(variable)]:
                    entries.setdefault(source, []).append((row, element or 0, weight * u))
        largest = max((abs(u) for _, parts in numbers for _, u in parts), default=0.0)
        terms: Terms = {}
        for source, listed in entries.items():
            rows, columns, data = map(np.array, zip(*listed, strict=True))
            width = max(source.size or 1, int(columns.max()) + 1)
            matrix = csr_array((data, (rows, columns)), shape=(cells.size, width))
            if source.ensemble and abs(matrix).max() < 1e-13 * min(largest, np.abs(data).max()):
                continue  # what rounding leaves of a member that the number does not use
            if source.size is None:
                terms[source] = matrix.toarray().reshape(cells.shape)
            else:
                sized = dataclasses.replace(source, size=width)
                terms[sized] = Jacobian(cells.size, width, sparse=matrix)
        return leaf(np.reshape([value for value, _ in numbers], cells.shape), "", terms)

    def _make_sources(self, variables: Sequence[Any]) -> None:
        sources = [self._source(variable) for variable in variables]
        alone = [place for place, source in enumerate(sources) if source.ensemble is None]
        elements: dict[int, int] = {}
        if len(alone) > _MOST_SEPARATE:
            dof = np.array([sources[place].dof for place in alone])
            kind = "A" if np.isfinite(dof).any() else "B"
            joint = Source(new_id(), "", size=len(alone), dof=dof, type=kind)
            elements = {place: element for element, place in enumerate(alone)}
            sources = [joint if place in elements else s for place, s in enumerate(sources)]
        for place, (variable, source) in enumerate(zip(variables, sources, strict=True)):
            self._ours[self._key(variable)] = [(source, elements.get(place), 1.0)]
            self._theirs[source.id, elements.get(place)] = [(variable, 1.0)]

    def from_labacq(self, x: Uncertain) -> Any:
        """`x` as one of their numbers, or as a NumPy array of them."""
        rows: list[dict[Hashable, tuple[Any, float]]] = [{} for _ in range(x.size)]
        for source, term in x.components.items():
            for row, element, u in _entries(term, x):
                if (source.id, element) not in self._theirs:
                    self._make_variables(source, element)
                for variable, weight in self._theirs[source.id, element]:
                    key = self._key(variable)
                    rows[row][key] = (variable, rows[row].get(key, (None, 0.0))[1] + weight * u)
        numbers = np.empty(x.size, object)
        for place, (value, parts) in enumerate(zip(np.ravel(x.value).tolist(), rows, strict=True)):
            numbers[place] = self._number(value, list(parts.values()))
        return numbers.reshape(x.shape)[()]

    def _make_variables(self, source: Source, element: Element) -> None:
        """Make variables for one error, and for those that must be made with it."""
        stated = np.ravel(source.dof)[(element or 0) if np.ndim(source.dof) else 0]
        dof = math.inf if np.isnan(stated) else float(stated)
        members, root = [(source, element)], np.ones((1, 1))
        if source.ensemble is not None:
            members = [(_member(source, id_), element) for id_ in source.ensemble.ids]
            root = _root(source.ensemble, element)
        elif source.pooled and source.size and math.isfinite(dof):
            new = [each for each in range(source.size) if (source.id, each) not in self._theirs]
            for each, variable in zip(
                new, self._variables(source.label, dof, len(new)), strict=True
            ):
                self._theirs[source.id, each] = [(variable, 1.0)]
                self._ours[self._key(variable)] = [(source, each, 1.0)]
            return
        variables = self._variables(source.label, dof, len(members))
        inverse = np.linalg.pinv(root, 1e-7, hermitian=True) if len(members) > 1 else root
        for (member, own), variable, row, back in zip(
            members, variables, root, inverse, strict=True
        ):
            self._theirs[member.id, own] = list(zip(variables, row.tolist(), strict=True))
            weights = zip(members, back.tolist(), strict=True)
            self._ours[self._key(variable)] = [(*each, weight) for each, weight in weights]


def _entries(term: Any, x: Uncertain) -> Iterator[tuple[int, Element, float]]:
    if isinstance(term, Jacobian):
        listed = (type(term.entries())(term.dense()) if term.outers else term.entries()).tocoo()
        yield from zip(listed.row.tolist(), listed.col.tolist(), listed.data.tolist(), strict=True)
    else:
        yield from ((row, None, u) for row, u in enumerate(flat(term, x.shape).tolist()) if u)


def _member(source: Source, id_: str) -> Source:
    """A source of the same ensemble, of which only the id is known here."""
    if id_ == source.id:
        return source
    return dataclasses.replace(source, id=id_, label="", u=math.nan, unit="", instrument="")


def _root(ensemble: Ensemble, element: Element) -> Any:
    matrix = ensemble.correlation
    matrix = np.nan_to_num(matrix[..., element] if matrix.ndim == 3 else matrix)
    np.fill_diagonal(matrix, 1.0)
    return symmetric_root(matrix)


class _Uncertainties(OtherPackage):
    name = "uncertainties"

    def _key(self, variable: Any) -> Hashable:
        return id(variable)  # the pairing keeps the variable alive

    def _read(self, number: Any) -> tuple[float, list[tuple[Any, float]]]:
        slopes = number.derivatives.items()
        return number.nominal_value, [(v, slope * v.std_dev) for v, slope in slopes if v.std_dev]

    def _source(self, variable: Any) -> Source:
        return Source(new_id(), str(variable.tag or ""), u=variable.std_dev)

    def _variables(self, label: str, dof: float, count: int) -> list[Any]:
        return [self._module().ufloat(0.0, 1.0, label or None) for _ in range(count)]

    def _number(self, value: float, parts: list[tuple[Any, float]]) -> Any:
        parts = parts or [(self._variables("", math.inf, 1)[0], 0.0)]
        return sum((u / v.std_dev * (v - v.nominal_value) for v, u in parts), value)


class _Gtc(OtherPackage):
    """GTC has no public way to read signed components, so this uses its vectors and nodes."""

    name = "GTC"

    def _key(self, variable: Any) -> Hashable:
        return tuple(variable.uid)

    def _read(self, number: Any) -> tuple[float, list[tuple[Any, float]]]:
        if not hasattr(number, "_u_components"):
            raise InputError("only GTC's real numbers can be converted. Take .real and .imag")
        vectors = (number._u_components, number._d_components)
        parts = [pair for each in vectors for pair in zip(each.keys(), each.values(), strict=True)]
        return number.x, [(node, u) for node, u in parts if node.u]

    def _source(self, variable: Any) -> Source:
        return Source(
            f"gtc/{variable.uid}",
            variable.label or "",
            type="A" if math.isfinite(variable.df) else "B",
            dof=variable.df,
            u=variable.u,
            ensemble=None if variable.independent else self._ensemble(variable),
        )

    def _ensemble(self, node: Any) -> Ensemble:
        alive = self._module(".context")._context._registered_leaf_nodes
        pending, linked = [node.uid], {node.uid}
        while pending:
            if (member := alive.get(pending.pop())) is not None:
                new = {*member.correlation, *member.ensemble} - linked
                linked |= new
                pending += new
        uids = sorted(linked)
        matrix = np.eye(len(uids))
        for row, uid in enumerate(uids):
            for other, r in getattr(alive.get(uid), "correlation", {}).items():
                matrix[row, uids.index(other)] = matrix[uids.index(other), row] = r
        return Ensemble(tuple(f"gtc/{uid}" for uid in uids), matrix)

    def _variables(self, label: str, dof: float, count: int) -> list[Any]:
        gtc, name = self._module(), label or None
        if count > 1 and math.isfinite(dof):
            numbers = gtc.multiple_ureal([0.0] * count, [1.0] * count, max(dof, 1), [name] * count)
        else:
            numbers = [gtc.ureal(0.0, 1.0, max(dof, 1), name) for _ in range(count)]
        return [number._node for number in numbers]

    def _number(self, value: float, parts: list[tuple[Any, float]]) -> Any:
        vector = self._module(".vector").Vector
        parts = sorted(parts, key=lambda part: part[0].uid)
        vectors = [
            vector(index=[node for node, _ in own], value=[u for _, u in own])
            for independent in (True, False)
            for own in [[part for part in parts if part[0].independent == independent]]
        ]
        return self._module(".lib").UncertainReal(value, *vectors, vector())


UNCERTAINTIES, GTC = _Uncertainties(), _Gtc()


def package_of(item: Any) -> OtherPackage | None:
    """The package that a number belongs to, if it is one of the two."""
    package = type(item).__module__.partition(".")[0]
    return {"uncertainties": UNCERTAINTIES, "GTC": GTC}.get(package)
