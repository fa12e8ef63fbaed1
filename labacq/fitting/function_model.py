"""Python functions as models. They are differentiated numerically."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from labacq.errors import InputError
from labacq.fitting.models import FormulaModel, Model, Predictors
from labacq.fitting.weights import Vector
from labacq.uncertainty.derivatives import DERIVATIVES
from labacq.uncertainty.formulas import Call, Formula, Name, Node, Number
from labacq.uncertainty.units import ONE, Unit

_STEP = 6e-6  # the cube root of the machine's precision suits a central difference
_LARGEST_TREE = 300  # nodes of a formula that is found with symbols


class _Opaque(Model):
    """A model made of Python code, whose slopes are numerical and whose units are unknown."""

    def slopes(self, x: Predictors, theta: Vector) -> list[Any]:
        slopes = []
        for k, column in enumerate(x):
            size = np.abs(column)
            span = np.ptp(column) or size.max() or 1.0
            step = np.maximum(
                _STEP * np.minimum(np.where(size > 1e-9 * span, size, span), span),
                4 * np.spacing(size),
            )
            above, below = column + step, column - step
            high, low = (self.values([*x[:k], end, *x[k + 1 :]], theta) for end in (above, below))
            slopes.append((high - low) / (above - below))
        return slopes

    def units(self, x: Sequence[Unit], y: Unit) -> list[Unit | None]:
        return [ONE if all(unit == ONE for unit in (*x, y)) else None] * len(self.parameters)


class Basis(_Opaque):
    """c0·f0(x) + c1·f1(x) + ..."""

    def __init__(self, functions: Sequence[Callable[[Predictors], Any]], names: Sequence[str]):
        self.functions = functions
        self.parameters = tuple(f"c{j}" for j in range(len(functions)))
        self.name = self.expression = " + ".join(f"c{j}*{name}" for j, name in enumerate(names))

    def values(self, x: Predictors, theta: Vector) -> Any:
        return self.linearise(x, theta, ())[0]

    def linearise(
        self, x: Predictors, theta: Vector, which: Sequence[int]
    ) -> tuple[Any, list[Any]]:
        columns = [_checked(function(x), x) for function in self.functions]
        total = sum(c * column for c, column in zip(theta, columns, strict=True))
        return total, [columns[j] for j in which]

    def linear(self, names: Sequence[str]) -> list[str]:
        return list(names)


class FunctionModel(_Opaque):
    """`f(x, a, b, ...)`. Several predictors arrive as the rows of x, or under their own names."""

    resolution = 1e-8

    def __init__(
        self, function: Callable[..., Any], predictors: Sequence[str], named: Sequence[str]
    ) -> None:
        """`named` are the parameters that have a starting or fixed value, for `f(x, *p)`."""
        self.function = function
        self.name = function_name(function)
        try:
            arguments = list(inspect.signature(function).parameters.values())
        except ValueError:
            arguments = []
        listed = [a for a in arguments if a.kind in (a.POSITIONAL_ONLY, a.POSITIONAL_OR_KEYWORD)]
        self.by_name = [a.name for a in listed[: len(predictors)]] == list(predictors)
        own = listed[len(predictors) if self.by_name else 1 :]
        self.parameters = tuple(a.name for a in own)
        if any(a.kind is a.VAR_POSITIONAL for a in arguments):
            self.parameters += tuple(name for name in named if name not in self.parameters)
        if not self.parameters:
            raise InputError(
                f"{self.name} has no parameters to fit. Write it as f(x, a, b), "
                "or name those of f(x, *p) in order in start"
            )
        self.defaults = {a.name: a.default for a in own if isinstance(a.default, int | float)}
        self.expression = f"{self.name}({', '.join((*predictors, *self.parameters))})"

    def values(self, x: Predictors, theta: Vector) -> Any:
        given = x if self.by_name or len(x) == 1 else [np.array(x)]
        try:
            return _checked(self.function(*map(np.array, given), *theta), x)
        except TypeError as error:
            raise InputError(
                f"the model {self.name} failed: {error}. It must take an array for x, "
                "so use NumPy's functions (np.exp, not math.exp)"
            ) from error

    def linearise(
        self, x: Predictors, theta: Vector, which: Sequence[int]
    ) -> tuple[Any, list[Any]]:
        centre = self.values(x, theta)
        return centre, [self._derivative(x, theta, j, centre) for j in which]

    def linear(self, names: Sequence[str]) -> list[str]:
        return []

    def as_formula(self, x: Predictors) -> FormulaModel | None:
        """The formula, found by calling the function with symbols. None if that fails."""
        predictors = [f"predictor {k}" for k in range(len(x))]
        symbols = [_Symbol(Name(name)) for name in predictors]
        given = symbols if self.by_name or len(x) == 1 else [symbols]
        try:
            result = self.function(*given, *(_Symbol(Name(name)) for name in self.parameters))
        except Exception:  # the user's code may fail on a symbol in any way, and work on numbers
            return None
        if not isinstance(result, _Symbol):
            return None
        model = FormulaModel(Formula(self.expression, result.node), predictors)
        if set(model.parameters) != set(self.parameters):
            return None
        model.parameters = self.parameters
        return model

    def _derivative(self, x: Predictors, theta: Vector, j: int, centre: Vector) -> Any:
        """A central difference, whose step is clear of both rounding and curvature."""
        step = _STEP * (abs(theta[j]) or 1.0)
        rounding = 1e-7 * np.abs(centre).max()
        shrunk = False
        for _ in range(12):
            above, below = theta.copy(), theta.copy()
            above[j] += step
            below[j] -= step
            high, low = self.values(x, above), self.values(x, below)
            rise, bend = np.abs(high - low).max(), np.abs(high + low - 2 * centre).max()
            if not bend <= 1e-4 * rise + 1e-7 * rounding and step > 1e-14 * abs(theta[j]):
                step, shrunk = step / 30, True
            elif rise < rounding and not shrunk:
                step *= 30
            else:
                break
        return (high - low) / (above[j] - below[j])


class _Symbol(NDArrayOperatorsMixin):
    """Stands in for an array, and records the arithmetic that is done with it."""

    def __init__(self, node: Node, size: int = 1) -> None:
        self.node, self.size_of_tree = node, size

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Any, **more: Any) -> Any:
        size = 1 + sum(each.size_of_tree for each in operands if isinstance(each, _Symbol))
        if function not in DERIVATIVES or method != "__call__" or size > _LARGEST_TREE:
            return NotImplemented
        nodes = (
            each.node if isinstance(each, _Symbol) else Number(float(each)) for each in operands
        )
        return _Symbol(Call(function, tuple(nodes)), size)

    def __array__(self, *arguments: Any, **options: Any) -> Any:
        raise TypeError("a symbol has no numbers")


def function_name(function: Callable[..., Any]) -> str:
    """What to call a function in an equation."""
    name = getattr(function, "__name__", "f")
    return name if name.isidentifier() else "f"


def _checked(result: Any, x: Predictors) -> Vector:
    values = np.asarray(result)
    if values.dtype.kind not in "biuf" or values.shape not in ((), x[0].shape):
        raise InputError(
            f"a model must return one real number for each of the {len(x[0])} points, "
            f"not {values.dtype} of shape {values.shape}"
        )
    return values.astype(float, copy=False)
