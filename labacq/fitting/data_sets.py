"""Several data sets in one fit: one model, some of whose parameters the sets share."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from labacq.errors import InputError, unknown
from labacq.fitting.models import Model, Predictors
from labacq.fitting.points import SET, Points, in_unit
from labacq.fitting.weights import Vector
from labacq.notices import option
from labacq.uncertainty.arrays import joined as joined_arrays
from labacq.uncertainty.core import Uncertain, as_uncertain, unit_of
from labacq.uncertainty.units import Unit

_MOST_PARAMETERS = 200


def joined(sets: Mapping[str, Points], y_name: str) -> Points:
    """The points of several data sets, end to end, in the units of the first."""
    first = next(iter(sets.values()))

    def column(parts: list[Uncertain], name: str) -> Uncertain:
        alike = [in_unit(part, unit_of(parts[0]), f"{name} of each data set") for part in parts]
        return joined_arrays(alike, np.concatenate)

    if any(list(each.x) != list(first.x) for each in sets.values()):
        raise InputError("every data set needs the same predictors")
    x = {name: column([each.x[name] for each in sets.values()], name) for name in first.x}
    y = column([each.y for each in sets.values()], y_name)
    exact = [
        y_name if name == each.y_name else name for each in sets.values() for name in each.exact
    ]
    labels = [label for label, each in sets.items() for _ in range(len(each.y))]
    return labelled(Points(x, y, y_name, tuple(dict.fromkeys(exact))), labels)


def labelled(points: Points, by: Any) -> Points:
    """The points divided into data sets. `by` has the label of each point's set."""
    given = np.asarray(by.value if isinstance(by, Uncertain) else by)
    if given.shape != points.y.shape:
        raise InputError(f"{option('by')} needs a label for each of the {len(points.y)} points")
    _, first, numbers = np.unique(given.astype(str), return_index=True, return_inverse=True)
    order = np.argsort(first)
    labels = [label_of(value) for value in given[first[order]].tolist()]
    x = points.x | {SET: as_uncertain(np.argsort(order)[numbers].astype(float))}
    return dataclasses.replace(points, x=x, labels=tuple(labels))


def label_of(value: object) -> str:
    """The label of the data set whose points have this value of `by`."""
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def names_by_set(
    parameters: Sequence[str], labels: Sequence[str], shared: Sequence[str]
) -> list[list[str]]:
    """The names of each data set's parameters. They end in its label, or else in its number."""
    endings = [re.sub(r"\W+", "_", re.sub(r"^-", "m", label)).strip("_") for label in labels]
    count = sum(1 if name in shared else len(labels) for name in parameters)
    for choice in (endings, [str(number + 1) for number in range(len(labels))]):
        names = [[n if n in shared else f"{n}_{end}" for n in parameters] for end in choice]
        if all(choice) and len({name for own in names for name in own}) == count:
            return names
    raise InputError("a data set's parameter would have the name of a shared one. Rename that")


class JointModel(Model):
    """The model `base` for each data set. The last predictor is the number of each point's set.

    `positions[k]` are the places of set k's parameters in `parameters`, and `shared` are the
    places of those that all sets have in common.
    """

    def __init__(self, base: Model, labels: Sequence[str], shared: Sequence[str]) -> None:
        for name in shared:
            if name not in base.parameters:
                raise unknown("parameter", name, base.parameters)
        self.base, self.labels = base, tuple(labels)
        self.name, self.expression = base.name, base.expression
        self.resolution, self.notices = base.resolution, base.notices
        names = names_by_set(base.parameters, labels, shared)
        common = [name for name in base.parameters if name in shared]
        self.parameters = tuple(dict.fromkeys([*common, *(name for own in names for name in own)]))
        if len(self.parameters) > _MOST_PARAMETERS:
            raise InputError(
                f"{len(labels)} data sets make {len(self.parameters)} parameters, and a fit takes "
                f"{_MOST_PARAMETERS} at most. Check which column tells the sets apart"
            )
        self.positions = [[self.parameters.index(name) for name in each] for each in names]
        self.shared = frozenset(range(len(common)))

    def for_each_set(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Values by parameter name, with one for `tau` given to the `tau_LABEL` of every set."""
        general = {
            self.parameters[positions[j]]: given[name]
            for j, name in enumerate(self.base.parameters)
            if name in given
            for positions in self.positions
        }
        return general | {n: value for n, value in given.items() if n not in self.base.parameters}

    def values(self, x: Predictors, theta: Vector) -> Any:
        values = np.empty(len(x[-1]))
        for rows, at, positions in self._sets(x):
            values[rows] = self.base.values(at, theta[positions])
        return values

    def linearise(
        self, x: Predictors, theta: Vector, which: Sequence[int]
    ) -> tuple[Any, list[Any]]:
        values, columns = np.empty(len(x[-1])), {j: np.zeros(len(x[-1])) for j in which}
        for rows, at, positions in self._sets(x):
            wanted = [k for k, j in enumerate(positions) if j in columns]
            values[rows], found = self.base.linearise(at, theta[positions], wanted)
            for k, column in zip(wanted, found, strict=True):
                columns[positions[k]][rows] = column
        return values, list(columns.values())

    def slopes(self, x: Predictors, theta: Vector) -> list[Any]:
        slopes = np.zeros((len(x) - 1, len(x[-1])))
        for rows, at, positions in self._sets(x):
            for target, slope in zip(slopes, self.base.slopes(at, theta[positions]), strict=True):
                target[rows] = slope
        return [*slopes, 0.0]

    def linear(self, names: Sequence[str]) -> list[str]:
        origins = self._by_parameter(self.base.parameters)
        origin = dict(zip(self.parameters, origins, strict=True))
        free = {origin[name] for name in names}
        linear = self.base.linear([name for name in self.base.parameters if name in free])
        return [name for name in names if origin[name] in linear]

    def units(self, x: Sequence[Unit], y: Unit) -> list[Unit | None]:
        return self._by_parameter(self.base.units(x[:-1], y))

    def naming_matrix(self) -> Vector:
        matrix = np.zeros((len(self.parameters),) * 2)
        for positions in self.positions:
            matrix[np.ix_(positions, positions)] = self.base.naming_matrix()
        return matrix

    def _by_parameter(self, of_base: Sequence[Any]) -> list[Any]:
        found = {j: of_base[k] for positions in self.positions for k, j in enumerate(positions)}
        return [found[j] for j in range(len(self.parameters))]

    def _sets(self, x: Predictors) -> Iterator[tuple[Any, list[Vector], list[int]]]:
        numbers = np.round(x[-1])
        for number, positions in enumerate(self.positions):
            if (rows := numbers == number).any():
                yield rows, [column[rows] for column in x[:-1]], positions


def mixes_shared(model: Model, shared: Sequence[str]) -> bool:
    """Whether the model, as it is fitted, makes a shared parameter depend on a set's own."""
    common = np.array([name in shared for name in model.parameters])
    return bool(model.naming_matrix()[common][:, ~common].any())
