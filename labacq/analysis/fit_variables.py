"""From the columns and expressions that a fit names to its x, y and their uncertainties."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from labacq.analysis.fit_arguments import Amount, FitArguments
from labacq.dataset.dataset import UNIT_IN_NAME
from labacq.errors import InputError, unknown
from labacq.fitting.points import interval_in, with_errors
from labacq.notices import Notice, note, option, warning
from labacq.uncertainty.core import Uncertain, as_uncertain, unit_of, with_unit
from labacq.uncertainty.formulas import Call, Formula, Name, Node, parse_formula
from labacq.uncertainty.formulas.evaluation import evaluate
from labacq.uncertainty.numbers import parse_number, parse_quantity
from labacq.uncertainty.units import ONE

IsColumn = Callable[[str], bool]


class FitFormulas:
    """The axes and uncertainties of a request as formulas, and the columns that they name."""

    def __init__(self, request: FitArguments, has: IsColumn) -> None:
        request.check()
        self.request, self._has = request, has
        self.axes = {
            text: _variable(text, has) for text in (*request.predictors, *request.responses)
        }
        self.amounts = {
            text: formula
            for text in request.amounts
            if isinstance(text, str) and (formula := _amount(text, has)) is not None
        }
        self.of_axes = list(dict.fromkeys(n for each in self.axes.values() for n in each.names))
        self.of_x = [name for text in request.predictors for name in self.axes[text].names]
        named = [name for formula in self.amounts.values() for name in formula.names]
        named += [] if request.by is None else [request.by]
        self.beside = [name for name in dict.fromkeys(named) if name not in self.of_axes]
        for text in request.responses if request.poisson else ():
            if not _is_sum(self.axes[text].tree):
                raise InputError(
                    f'{option("uy", "poisson")} needs the counts themselves as y, not "{text}". '
                    "Put the time and the background into the model"
                )

    def by_response(self) -> list[FitFormulas]:
        """The formulas of each y as a request of its own."""
        request = self.request
        if len(request.responses) == 1:
            return [self]
        parts = []
        for y in request.responses:
            own = {name for text in (*request.predictors, y) for name in self.axes[text].names}
            u = {n: amount for n, amount in request.u.items() if n in own or n not in self.of_axes}
            alone = request.but(y=y, u=u, shared=[], start={}, fix={}, bounds={})
            parts.append(FitFormulas(alone, self._has))
        return parts


class FitVariables:
    """The columns that a request with one y names, in the rows that it can use.

    `labels` are the texts for which the numbers of the column `by` stand, if they do.
    """

    def __init__(
        self, columns: Mapping[str, Uncertain], formulas: FitFormulas, labels: Sequence[str] = ()
    ) -> None:
        request = formulas.request
        (self._y,), self._labels = request.responses, labels
        self.columns = dict(columns)
        self.formulas, self.amounts = formulas.axes, formulas.amounts
        self.request = request
        self.notices: list[Notice] = []
        if len({column.shape for column in self.columns.values()} - {()}) != 1:
            sizes = ", ".join(f"{n} has {np.size(c.value)}" for n, c in self.columns.items())
            raise InputError(f"a fit needs columns with one value for each point, but {sizes}")
        finite = (np.isfinite(column.value) for column in self.columns.values())
        complete = np.all(np.broadcast_arrays(*finite), 0)
        if lacking := int(np.sum(~complete)):
            text = f"{lacking} of {len(complete)} points have no value"
            self.notices.append(warning("rows-left-out", text, left_out=lacking))
        self.kept = np.arange(len(complete))
        self._keep(complete)
        if request.x_range is not None:
            # Before y is worked out, as the range may be there to leave out a ln(0).
            x = evaluate(self.formulas[request.predictors[0]], self.columns, axis=True)
            low, high = interval_in(request.x_range, unit_of(x), "the range of x")
            inside = (low <= x.value) & (x.value <= high)
            self._keep(inside | ~inside.any())
        for name, amount in request.u.items():
            if name not in self.columns:
                raise unknown("column of the fit in u:", name, self.columns)
            self._add_errors(name, amount, request.limits)
        self._ux = self._passed_on(request.predictors[0], request.ux, request.limits)
        self._uy = request.uy
        if not request.poisson:
            self._uy = self._passed_on(self._y, request.uy, request.limits)

    def arguments(self) -> dict[str, Any]:
        """The points, as `fit` takes them."""
        request = self.request
        values = {
            text: evaluate(formula, self.columns, axis=True)
            for text, formula in self.formulas.items()
        }
        names = {text: self._name(text, value) for text, value in values.items()}
        by = None if request.by is None else self.columns[request.by].value
        if by is not None and self._labels:
            by = [self._labels[int(code)] for code in by]
        return {
            "x": {names[text]: values[text] for text in request.predictors},
            "y": values[self._y],
            "ux": self._numbers(self._ux, values[request.predictors[0]]),
            "uy": self._numbers(self._uy, values[self._y]),
            "correlation": self._numbers(request.correlation, as_uncertain(0.0)),
            "by": by,
            "y_name": names[self._y],
        }

    def _keep(self, rows: Any) -> None:
        if not rows.all():
            self.kept = self.kept[rows]
            self.columns = {n: c[rows] if c.shape else c for n, c in self.columns.items()}

    def _name(self, text: str, value: Uncertain) -> str:
        """What equations and axes call a variable. A column's unit is shown apart."""
        plain = isinstance(self.formulas[text].tree, Name)
        name = text.strip()
        if plain and name.isdigit():
            return f"column_{name}"
        return UNIT_IN_NAME.sub("", name) if plain and value.unit else name

    def _passed_on(self, text: str, amount: Amount, limits: bool) -> Amount:
        """The uncertainty that is left to give to the variable `text`.

        If that is an expression of one column, the column takes `amount`, and none is left.
        """
        formula = self.formulas[text]
        inner = [name for name in formula.names if self.columns[name].shape]
        if amount is None or isinstance(formula.tree, Name) or len(inner) != 1:
            return amount
        self._add_errors(inner[0], amount, limits)
        said = (
            f'The uncertainty "{str(amount).strip()}" is taken as that of {inner[0]}, '
            f"and carried through {text.strip()}."
        )
        self.notices.append(note("uncertainty-carried-through", said, inner[0]))
        return None

    def _add_errors(self, name: str, amount: Amount, limits: bool) -> None:
        column = self.columns[name]
        if not column.shape:
            raise InputError(f"{name} is a constant: give its uncertainty where it is defined")
        self.columns[name] = with_errors(column, self._numbers(amount, column), name, limits)

    def _numbers(self, amount: Amount, of: Uncertain) -> Any:
        """An amount as `fit` takes it, for the variable that it is the uncertainty `of`."""
        if not isinstance(amount, str) or amount not in self.amounts:
            return amount
        formula = self.amounts[amount]
        units = {unit_of(self.columns[name]).step for name in formula.names}
        exact = {name: as_uncertain(self.columns[name].value) for name in formula.names}
        steps = {name: with_unit(x, unit_of(self.columns[name]).step) for name, x in exact.items()}
        result = evaluate(formula, steps, axis=True)
        if result.unit == "%" and of.unit != "%":
            return np.abs(of.value) * result.value / 100
        if unit_of(of).dimension and units != {ONE} and not result.unit:
            raise InputError(
                f'"{amount}" is a plain number, and the uncertainty must be in {of.unit}'
            )
        # As in sqrt(N): a rule for the numbers of the variable's own unit.
        root = unit_of(result) == unit_of(of).step ** 0.5
        return result.value if root else result


def _is_sum(node: Node) -> bool:
    """Whether it is a column or a sum of columns, and so counts if they are."""
    if isinstance(node, Call):
        return node.function is np.add and all(map(_is_sum, node.arguments))
    return isinstance(node, Name)


def _variable(text: str, has: IsColumn) -> Formula:
    """A column by its name or position, else an expression."""
    name = text.strip()
    column = Formula(name, Name(name))
    if has(name) or name.isdigit():
        return column
    try:
        formula = parse_formula(name)
    except InputError:
        if re.search(r"[*/^+]|\w\(", name):
            raise
        return column  # so that the error lists the columns
    if not formula.names:
        raise InputError(f'"{name}" names no column')
    formula.check_units(has)
    return formula


def _amount(text: str, has: IsColumn) -> Formula | None:
    """The column or expression that an uncertainty is, or None for a number or a percentage."""
    with suppress(InputError):
        parse_number(text.strip().removesuffix("%"))
        return None
    if not has(text.strip()):
        with suppress(InputError):
            parse_quantity(text)
            if not re.search(r"\d\s*[*/]", text):
                return None
    return _variable(text, has)
