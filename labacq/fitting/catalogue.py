"""The named models, and how a user's name, formula or function becomes a `Model`."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from labacq.errors import InputError, unknown
from labacq.fitting import starting_values
from labacq.fitting.function_model import Basis, FunctionModel, function_name
from labacq.fitting.models import FormulaModel, Guesser, Model, Polynomial, Predictors, far_origin
from labacq.fitting.weights import Vector
from labacq.notices import Notice, note, option
from labacq.uncertainty.formulas import Call, Formula, Name, Node, Number, parse_formula

ModelLike = str | Callable[..., Any] | Sequence[str | Callable[..., Any]]

_POLYNOMIALS = {
    "constant": {"constant": 0},
    "line": {"slope": 1, "intercept": 0},
    "proportional": {"slope": 1},
}
_CURVES: dict[str, tuple[str, Guesser | None]] = {
    "exponential": ("amplitude*exp(-{t}/tau)", starting_values.exponential),
    "power": ("amplitude*{x}^exponent", starting_values.power),
    "gaussian": ("amplitude*exp(-(({x} - centre)/sigma)^2/2)", starting_values.peak("sigma")),
    "lorentzian": ("amplitude/(1 + (({x} - centre)/width)^2)", starting_values.peak("width")),
    "logistic": ("amplitude/(1 + exp(-({x} - centre)/width))", None),
    "sine": ("amplitude*sin(2*pi*frequency*{t} + phase)", None),
    "damped-oscillation": ("amplitude*exp(-damping*{t})*cos(2*pi*frequency*{t} + phase)", None),
}
# The same curve, but with finite derivatives however sharp its step is.
_COMPUTED_AS = {"logistic": "amplitude*(1 + tanh(({x} - centre)/width/2))/2"}
MODEL_NAMES = (*_POLYNOMIALS, "polynomial N", *_CURVES, *(f"{name}+offset" for name in _CURVES))
_SYNONYMS = {"linear": "line", "quadratic": "polynomial 2", "cubic": "polynomial 3"}
_SUGGESTIONS = {
    "exp": "exponential",
    "sin": "sine",
    "cos": "A*cos(2*pi*f*x + phase)",
    "log": "a*ln(x) + b",
    "lorentz": "lorentzian",
    "sigmoid": "logistic",
}
_POLYNOMIAL = re.compile(r"poly(?:nomial)?[ :-]?(\d{0,9})")
_WORDS = re.compile(r"[A-Za-z]{3,}([ _-][A-Za-z]{3,})*( *\+ *offset)?")
# y, N_0 or U(t), but not ln(y): a function's name has two or more letters, in lower case.
_RESPONSE = re.compile(r"\w+|(?![a-z]{2})\w+ *\( *\w+ *\)")
_HIGHEST_DEGREE = 20
_MOST_PARAMETERS = 100


@lru_cache(maxsize=64)
def _parsed(text: str) -> Formula:
    formula = parse_formula(text)
    if first := next(iter(formula.quantities), None):
        raise InputError(
            f'a model cannot hold a number with a unit, such as "{first}". '
            'To multiply, write "*". For a constant, write a name, and give its value with '
            f"{option('fix')}"
        )
    return formula


def names_in(model: str) -> set[str]:
    """The names that a model uses: its parameters and predictors."""
    if (powers := _powers(model)) is not None:
        return set(powers)
    if (curve := _curve(model)) is not None:
        return set(_named_curve(*curve, "x", np.array([0.0, 1.0])).parameters)
    return set(_formula(model).names)


def build_model(
    model: ModelLike, x: Mapping[str, Vector], named: Sequence[str], constrained: bool
) -> Model:
    """The model for these predictors. `named` are the parameters that the user gave values for.

    `constrained` says that some are fixed or bounded, so they must be fitted just as named.
    """
    if callable(model):
        return FunctionModel(model, list(x), named)
    if isinstance(model, Sequence) and not isinstance(model, str) and model:
        return _basis(model, list(x))
    if not isinstance(model, str):
        raise InputError(
            f"a model is a name, a formula, a function or a list of basis functions, not {model!r}"
        )
    powers, curve = _powers(model), _curve(model)
    if powers is None and curve is None:
        written = _formula_model(_formula(model), list(x))
        first = next(iter(x.values()))
        far = len(x) == 1 and not constrained and far_origin(first)
        return (_as_polynomial(written, first) if far else None) or written
    if len(x) > 1:
        raise InputError(
            f'the model "{model}" takes one predictor. For {", ".join(x)}, write a formula'
        )
    ((x_name, values),) = x.items()
    if curve is not None:
        return _named_curve(*curve, _in_brackets(x_name), values)
    assert powers is not None
    if constrained or 0 not in powers.values() or not np.ptp(values):
        return Polynomial(model.strip(), powers, _in_brackets(x_name))
    return _centred(model.strip(), powers, _in_brackets(x_name), values)


def counted_from(model: FormulaModel, origin: float, x_name: str) -> FormulaModel:
    """The formula with its one predictor counted from `origin`."""
    (predictor,) = model.predictors

    def moved(node: Node) -> Node:
        if isinstance(node, Call):
            return Call(node.function, tuple(map(moved, node.arguments)))
        return Call(np.subtract, (node, Number(origin))) if node == Name(predictor) else node

    counted = FormulaModel(Formula(model.name, moved(model.formula.tree)), model.predictors)
    since = _since(predictor, origin)
    counted.expression = re.sub(rf"(?<![\w.]){re.escape(predictor)}(?!\w)", since, model.expression)
    counted.parameters = model.parameters
    counted.notices = (_counted_notice(x_name, origin),)
    return counted


def _since(x: str, origin: float) -> str:
    return f"({x} {'-' if origin > 0 else '+'} {abs(origin)!r})" if origin else x


def _counted_notice(x_name: str, origin: float) -> Notice:
    text = (
        f"{x_name} is counted from {origin!r}, as the data lie far from 0: "
        "the parameters describe the curve from there."
    )
    return note("counted-from", text, x_name, origin=origin)


def _centred(name: str, powers: dict[str, int], x_name: str, x: Vector) -> Polynomial:
    low, high = float(x.min()), float(x.max())
    # A power of two scales without rounding.
    width = math.ldexp(1, math.frexp(high / 2 - low / 2)[1])
    return Polynomial(name, powers, x_name, low / 2 + high / 2, width)


def _as_polynomial(model: FormulaModel, x: Vector) -> Polynomial | None:
    """The formula as a centred polynomial, if it has one parameter for each power of x."""
    count = len(model.parameters)
    if len(model.linear(model.parameters)) < count:
        return None
    at = np.array([1.0, 2.0, -0.3, 7.7, 1e3])
    rest, found = model.linearise([at], np.zeros(count), range(count))
    columns = np.array(np.broadcast_arrays(at, *found)[1:])
    powers = np.round(np.log2(columns[:, 1] / columns[:, 0]))
    if np.any(rest) or sorted(powers) != list(range(count)):
        return None
    if not np.allclose(columns, columns[:, :1] * at ** powers[:, None], 1e-12, 0):
        return None
    by_name = dict(zip(model.parameters, map(int, powers), strict=True))
    polynomial = _centred(model.name, by_name, "x", x)
    polynomial.expression, polynomial.factors = model.expression, columns[:, 0]
    return polynomial


def _powers(model: str) -> dict[str, int] | None:
    name = model.strip().lower()
    name = _SYNONYMS.get(name, name)
    if not (match := _POLYNOMIAL.fullmatch(name)):
        return _POLYNOMIALS.get(name)
    if not match[1] or int(match[1]) > _HIGHEST_DEGREE:
        raise InputError(
            f'a polynomial needs a degree from 0 to {_HIGHEST_DEGREE}, as in "polynomial 2"'
        )
    return {f"c{power}": power for power in range(int(match[1]) + 1)}


def _curve(model: str) -> tuple[str, bool] | None:
    name = model.replace(" ", "").lower()
    stem = name.removesuffix("+offset")
    return (stem, stem != name) if stem in _CURVES else None


def _formula(model: str) -> Formula:
    """The parsed formula, without any `y =` or `N(t) =` before it."""
    if _WORDS.fullmatch(model.strip()):
        for start, meant in _SUGGESTIONS.items():
            if re.fullmatch(f"{start}(e|ine|ian|arithm|arithmic|usoid)?", model.strip().lower()):
                raise InputError(f'unknown model "{model.strip()}". Write "{meant}"')
        raise unknown("model", model, (*MODEL_NAMES, 'a formula such as "a*x + b"'))
    if re.search(r"\be\s*(\^|\*\*)\s*[-(\[a-zA-Z]", model):
        raise InputError(f'in "{model}", e would be a parameter. Write exp(...) for a power of e')
    left, equals, right = model.partition("=")
    if equals and not _RESPONSE.fullmatch(left.strip()):
        raise InputError(
            f'a model gives y itself, and "{left.strip()}" is an expression. '
            f'Fit that expression as y, with the model "{right.strip()}"'
        )
    return _parsed((right if equals else model).strip())


def _in_brackets(name: str) -> str:
    return name if name.isidentifier() else f"({name})"


def _formula_model(formula: Formula, predictors: list[str]) -> FormulaModel:
    if len(predictors) == 1 and predictors[0] not in formula.names:
        if "x" not in formula.names:
            also = "" if predictors == ["x"] else f' or "{predictors[0]}"'
            raise InputError(
                f'the model "{formula}" must call its predictor "x"{also}, and write each product '
                "with a *, as in m*x + b"
            )
        predictors = ["x"]
    if unused := [name for name in predictors if name not in formula.names]:
        raise InputError(f'the model "{formula}" does not use the predictor "{unused[0]}"')
    model = FormulaModel(formula, predictors)
    if not 0 < len(model.parameters) <= _MOST_PARAMETERS:
        raise InputError(
            f"a model needs 1 to {_MOST_PARAMETERS} parameters, as a and b are in a*x + b, "
            f'and "{formula}" has {len(model.parameters)}'
        )
    return model


def _named_curve(name: str, offset: bool, x_name: str, x: Vector) -> FormulaModel:
    template, guesser = _CURVES[name]
    if name == "power" and x.min() < 0:
        raise InputError(f"a power law needs {x_name} of 0 or more, not {x.min():g}")
    origin = far_origin(x) if "{t}" in template else 0.0

    def written(text: str, x: str) -> str:
        return text.format(x=x, t=_since(x, origin)) + (" + offset" if offset else "")

    model = FormulaModel(_parsed(written(_COMPUTED_AS.get(name, template), "x")), ["x"])
    model.name = f"{name}+offset" if offset else name
    model.expression = written(template, x_name)
    if guesser is not None:
        model.guesser = lambda x, y: guesser(x - origin, y)
    model.stated_units = {"phase": "rad"}
    if origin:
        model.notices = (_counted_notice(x_name, origin),)
    return model


def _basis(items: Sequence[str | Callable[..., Any]], predictors: list[str]) -> Model:
    names = ["x"] if len(predictors) == 1 else []

    def term(item: Any) -> Callable[[Predictors], Any]:
        if callable(item):
            return lambda x: item(x[0] if len(x) == 1 else np.array(x))
        formula = _parsed(str(item))
        return lambda x: formula.evaluate(
            dict(zip((*predictors, *names), (*x, x[0]), strict=False))
        )

    texts = [f"{function_name(i)}(x)" if callable(i) else f"({i})" for i in items]
    basis = Basis([term(item) for item in items], texts)
    if any(map(callable, items)):
        return basis
    # As a formula it has exact slopes, and units.
    model = _formula_model(_parsed(basis.expression), predictors)
    if extra := [name for name in model.parameters if name not in basis.parameters]:
        raise InputError(f'a basis function may use only {", ".join(predictors)}, not "{extra[0]}"')
    return model
