"""A model: named inputs and formulas, in any order, worked out to first order."""

import graphlib
import re
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from labacq.errors import InputError, unknown
from labacq.notices import warning
from labacq.uncertainty.constants import SYMBOLS
from labacq.uncertainty.core import Uncertain, unit_of
from labacq.uncertainty.decisions import corrections
from labacq.uncertainty.formulas import Formula, parse_formula
from labacq.uncertainty.formulas.evaluation import evaluate
from labacq.uncertainty.formulas.parser import split_definition
from labacq.uncertainty.inputs import (
    as_input,
    is_input,
    limits_read_as_sum,
    parse_statement,
)
from labacq.uncertainty.methods.correlations import Links, link
from labacq.uncertainty.numbers import has_decimal_comma
from labacq.uncertainty.statements import Statement
from labacq.uncertainty.unit_symbols import FRACTIONS
from labacq.uncertainty.units import parse_unit, rotation_of, simplest

MAX_DEFINITIONS = 500
_BARE_QUANTITY = re.compile(r"\s*[-+]?[0-9.,]+(\s*)([^\W\d][\w*/^ ]*)")
_LIKE_A_FORMULA = re.compile(r"\s*([-+]?[0-9.,][^\s±]* [^\s±]+)( [*/] )([^\W\d]+)([^±]*)")

Definition = Formula | Statement | Uncertain


@dataclass(frozen=True)
class Model:
    """The `results` of the formulas, in the order of their definitions, and the `inputs`."""

    inputs: Mapping[str, Uncertain]
    results: Mapping[str, Uncertain]
    formulas: Mapping[str, str]


def evaluate_model(
    definitions: Iterable[str],
    inputs: Mapping[str, Any] | None = None,
    *,
    units: Mapping[str, str] | None = None,
    correlation: Links | None = None,
    covariance: Links | None = None,
    together: Sequence[str] | Sequence[Sequence[str]] = (),
    correct: Mapping[str, Mapping[str, Any]] | None = None,
    decimal_comma: bool = False,
) -> Model:
    """Work out definitions such as "P = R*I^2" and "R = 15.7 ± 1 ohm".

    `inputs` adds named `Uncertain`s, texts or numbers; a definition of the same name hides one.
    A name has its unit from `units` and its corrections from `correct` wherever it is used.
    With `decimal_comma`, there is no warning that the comma of 4,999 may separate thousands.
    """
    units, correct = units or {}, correct or {}
    written = _split(definitions)
    known = {
        name: _define(name, item) for name, item in (inputs or {}).items() if name not in written
    }
    names = {*written, *known}
    known = {
        name: _define(name, text, units.get(name, ""), names) for name, text in written.items()
    } | known
    known |= {name: _checked_for_operand(name, text, known) for name, text in written.items()}
    known |= {name: _checked_for_product(name, text, known) for name, text in written.items()}
    if decimal_comma or any(
        _shows_decimal_comma(known[name], text) for name, text in written.items()
    ):
        known = {name: _without_thousands(item) for name, item in known.items()}
    for name in (*units, *correct):
        if name not in known:
            raise unknown("quantity", name, known)
    biases = {name: _biases(given) for name, given in correct.items()}
    stated = {name: item for name, item in known.items() if isinstance(item, Statement)}
    ready = known | link(stated, correlation or {}, covariance or {}, together)
    values: dict[str, Uncertain] = {}
    for name in _in_order(ready, biases):
        try:
            x = _value(ready[name], values, name in units)
            if name in biases:
                own = biases[name].items()
                x = corrections.correct(x, **{kind: _bias(b, values) for kind, b in own})
            values[name] = x.to(units[name]) if name in units else x
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return Model(
        {name: values[name] for name in known if not isinstance(known[name], Formula)},
        {name: values[name] for name in known if isinstance(known[name], Formula)},
        {name: str(item).strip() for name, item in known.items() if isinstance(item, Formula)},
    )


def _split(definitions: Iterable[str]) -> dict[str, str]:
    written: dict[str, str] = {}
    for definition in definitions:
        name, text = split_definition(definition)
        if name in written:
            raise InputError(f'"{name}" is defined twice. Keep one definition')
        if len(written) == MAX_DEFINITIONS:
            raise InputError(f"a model can have at most {MAX_DEFINITIONS} definitions")
        written[name] = text
    return written


def _define(name: str, item: Any, unit: str = "", names: Set[str] = frozenset()) -> Definition:
    try:
        if not isinstance(item, str):
            return as_input(item)
        if not is_input(item, names):
            formula = parse_formula(item)
            formula.check_units((names - {name}).__contains__)
            return replace(formula, notices=formula.notices + limits_read_as_sum(item))
        return parse_statement(item, unit if unit in FRACTIONS else "")
    except InputError as error:
        hint = '. To multiply, write "*"' if _BARE_QUANTITY.fullmatch(str(item)) else ""
        raise InputError(f"{name}: {error}{hint}") from None


def _checked_for_product(name: str, text: str, known: Mapping[str, Definition]) -> Definition:
    """The definition, checked for `2L`, which is two litres but may be meant as twice L."""
    stated, shape = known[name], _BARE_QUANTITY.fullmatch(text)
    words = re.findall(r"[^\W\d]\w*", shape[2]) if shape else []
    if shape is None or not isinstance(stated, Statement):
        return stated
    if name in words or not all(word in known for word in words):
        return stated
    doubt = f'"{shape[2].strip()}" in "{text.strip()}" is read as a unit. To multiply, write "*".'
    if not shape[1]:
        raise InputError(f"{name}: {doubt}")
    # "h = 2 m" beside a mass m is ordinary, and so is "V0 = 5 V" beside a voltage V. A product
    # is likely only where no formula uses the name.
    used = {each for item in known.values() if isinstance(item, Formula) for each in item.names}
    idle = [known[word] for word in words if word not in used]
    if not used or not any(_is_other_kind(item, stated) for item in idle):
        return stated
    return replace(stated, notices=(*stated.notices, warning("name-read-as-unit", doubt)))


def _checked_for_operand(name: str, text: str, known: Mapping[str, Definition]) -> Definition:
    """The definition, with a warning for "2 V / L", which is volts per litre even beside an L."""
    stated, shape = known[name], _LIKE_A_FORMULA.fullmatch(text)
    if not (shape and isinstance(stated, Statement) and shape[3] in known.keys() - {name}):
        return stated
    doubt = (
        f'{shape[3]} in "{text.strip()}" is read as a unit. For the quantity {shape[3]}, write '
        f'"({shape[1]}){shape[2]}{shape[3]}{shape[4].rstrip()}".'
    )
    return replace(stated, notices=(*stated.notices, warning("name-read-as-unit", doubt)))


def _is_other_kind(item: Definition, stated: Statement) -> bool:
    if not isinstance(item, Statement):
        return False
    return parse_unit(item.unit).dimension != parse_unit(stated.unit).dimension


def _shows_decimal_comma(item: Definition, text: str) -> bool:
    """Commas in a formula or a series may be separators, so only single inputs count."""
    return isinstance(item, Statement) and not item.readings and has_decimal_comma(text)


def _without_thousands(item: Definition) -> Definition:
    if isinstance(item, Uncertain):
        return item
    return replace(item, notices=tuple(n for n in item.notices if n.code != "thousands-comma"))


def _biases(given: Mapping[str, Any]) -> dict[str, Any]:
    """Each bias as a formula, or as `correct` takes it."""
    for kind in given:
        if kind not in corrections.KINDS:
            raise unknown("correction", kind, corrections.KINDS)
    return {
        kind: parse_formula(bias) if isinstance(bias, str) and not is_input(bias) else bias
        for kind, bias in given.items()
    }


def _bias(bias: Any, values: Mapping[str, Uncertain]) -> Any:
    return evaluate(bias, values) if isinstance(bias, Formula) else bias


def _in_order(known: Mapping[str, Any], biases: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """The names, each after those that it needs."""
    needs: dict[str, list[str]] = {}
    for name, item in known.items():
        parts = (item, *biases.get(name, {}).values())
        needs[name] = [each for part in parts if isinstance(part, Formula) for each in part.names]
        for needed in needs[name]:
            if needed not in known:
                raise _undefined(needed, name, known)
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        circle = " needs ".join(reversed(error.args[1]))
        raise InputError(f"the definitions go round in a circle: {circle}") from None


def _undefined(needed: str, user: str, known: Iterable[str]) -> InputError:
    if needed.lower() in ("nan", "inf", "infinity"):
        return InputError(f'{user}: "{needed}" is not a finite number')
    hint = (
        f', or "{needed} = codata {needed}" for the {SYMBOLS[needed]}' if needed in SYMBOLS else ""
    )
    euler = " For Euler's number, use exp()." if needed == "e" else ""
    return InputError(
        f'{user} needs "{needed}", which has no value. Add one such as "{needed} = 1.0 ± 0.1"'
        f"{hint}.{euler} Defined so far: {', '.join(known)}."
    )


def _value(item: Any, values: Mapping[str, Uncertain], unit_chosen: bool) -> Uncertain:
    if isinstance(item, Uncertain):
        return item
    x = evaluate(item, values)
    if not np.isfinite(x.value).all():
        raise InputError(f'"{item}" has no finite value for these inputs')
    # W/(N·m) is an angular speed, which its simplest unit, 1/s, would no longer show.
    return x if unit_chosen and rotation_of(unit_of(x)).torques else x.to(simplest(unit_of(x)))
