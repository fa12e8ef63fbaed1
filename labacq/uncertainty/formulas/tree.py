"""A parsed formula, and its evaluation."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np

from labacq.errors import InputError
from labacq.notices import Notice
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.derivatives import DERIVATIVES
from labacq.uncertainty.leaves import uncertain


@dataclass(frozen=True, slots=True)
class Number:
    value: float


@dataclass(frozen=True, slots=True)
class Quantity:
    """An exact number with a unit, which is kept as it was written."""

    value: float
    unit: str

    def __str__(self) -> str:
        return f"{self.value:.12g} {self.unit}"

    def exact(self) -> Uncertain:
        return uncertain(self.value, 0.0, self.unit)


@dataclass(frozen=True, slots=True)
class Name:
    name: str


@dataclass(frozen=True, slots=True)
class Call:
    """A function or an operator, as the NumPy ufunc that computes it."""

    function: np.ufunc
    arguments: tuple["Node", ...]


Node = Number | Quantity | Name | Call


def mean(first: Any, *others: Any) -> Any:
    """The mean of several values, or of the elements of one uncertain array."""
    if others:
        # By differences, which levels in dBm allow too.
        return first + sum(other - first for other in others) / (1 + len(others))
    if isinstance(first, np.ndarray):  # the x at which a fit tries its model
        raise InputError(
            "a model cannot take the mean of x, which would change with the points that it is "
            'asked about. Fit against an axis such as "x - mean(x)" instead'
        )
    return np.mean(first)


MEAN = cast(np.ufunc, mean)
"""The one function that is not applied element by element."""


@dataclass(frozen=True)
class Formula:
    """An expression in named quantities."""

    text: str
    tree: Node
    notices: tuple[Notice, ...] = ()

    def __str__(self) -> str:
        return self.text

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The names that need a value, in order of first use."""
        return tuple(dict.fromkeys(n.name for n in _leaves(self.tree) if isinstance(n, Name)))

    @cached_property
    def quantities(self) -> tuple[Quantity, ...]:
        """The numbers that have a unit."""
        return tuple(node for node in _leaves(self.tree) if isinstance(node, Quantity))

    def check_units(self, is_name: Callable[[str], bool]) -> None:
        """Refuse a unit that may be meant as a name: the m of "0.5 m*v^2", or the L of "2 V/L".

        Beside a mass m, "9.81 m/s^2" is clear as long as nothing is called s.
        """
        for each in self.quantities:
            words = re.findall(r"°?[^\W\d]+", each.unit)
            if doubtful := [word for word in words[1:] or words if is_name(word)]:
                raise InputError(
                    f'in "{each}", {doubtful[0]} may be a unit or the quantity of that name. For '
                    f'the quantity, write its operator between spaces, as in "2 * {doubtful[0]}". '
                    f'For the unit, give "{each}" a name of its own, or rename the quantity'
                )

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """The value for floats, arrays or `Uncertain`s. Plain numbers may give NaN or infinity."""
        self.require(values)
        with np.errstate(all="ignore"):
            return _value(self.tree, values)

    def differentiate(
        self, values: Mapping[str, Any], names: Sequence[str]
    ) -> tuple[Any, list[Any]]:
        """The value, and its exact derivative with respect to each of `names`, on plain arrays."""
        self.require(values)
        with np.errstate(all="ignore"):
            value, slopes = _forward(self.tree, values, names, careful=False)
            if any(np.isnan(slope).any() for slope in slopes.values()):
                value, slopes = _forward(self.tree, values, names, careful=True)
        return value, [slopes.get(name, 0.0) for name in names]

    def require(self, values: Mapping[str, Any]) -> None:
        """Refuse `values` if a name of the formula is not among them."""
        self.check_units(values.__contains__)
        for name in self.names:
            if name not in values:
                known = f" Known names: {', '.join(values)}." if values else ""
                raise InputError(f'"{name}" has no value in the formula "{self.text}".{known}')


def _leaves(node: Node) -> Iterator[Node]:
    if isinstance(node, Call):
        for argument in node.arguments:
            yield from _leaves(argument)
    else:
        yield node


def _value(node: Node, values: Mapping[str, Any]) -> Any:
    if isinstance(node, Call):
        return node.function(*[_value(argument, values) for argument in node.arguments])
    if isinstance(node, Quantity):
        return node.exact()
    return node.value if isinstance(node, Number) else values[node.name]


def _forward(
    node: Node, values: Mapping[str, Any], names: Sequence[str], careful: bool
) -> tuple[Any, dict[str, Any]]:
    """Forward differentiation.

    With `careful`, an argument that does not move gives 0 even where the function's slope is
    infinite, as sqrt(a*x) needs at x = 0. It is slower, so it is kept for when a NaN turns up.
    """
    if isinstance(node, Number):
        return np.float64(node.value), {}
    if isinstance(node, Name):
        value = np.asarray(values[node.name], float)[()]
        return value, {node.name: 1.0} if node.name in names else {}
    if isinstance(node, Quantity):
        raise InputError(f'"{node}" has a unit, and this formula is worked out on plain numbers')
    branches = [_forward(argument, values, names, careful) for argument in node.arguments]
    arguments = [value for value, _ in branches]
    result = node.function(*arguments)
    slopes: dict[str, Any] = {}
    partials = (_by_each,) * len(arguments) if node.function is MEAN else DERIVATIVES[node.function]
    for partial, (_, inner_slopes) in zip(partials, branches, strict=True):
        if not inner_slopes:
            continue
        outer = partial(result, *arguments)
        for name, inner in inner_slopes.items():
            term = _product(outer, inner)
            if careful:
                term = np.where(inner == 0, 0.0, term)
            slopes[name] = slopes[name] + term if name in slopes else term
    return result, slopes


def _by_each(_: Any, *arguments: Any) -> float:
    """The slope of a mean by any one of its values."""
    return 1 / len(arguments)


def _product(a: Any, b: Any) -> Any:
    """a·b, without a pass over an array where one factor is 1."""
    if isinstance(a, float) and a == 1:
        return b
    return a if isinstance(b, float) and b == 1 else a * b
