"""Fits of a dataset's columns: the same for files, arrays, runs and experiment files."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from labacq.analysis.fit_arguments import Amount, FitArguments
from labacq.dataset.channel import Channel
from labacq.dataset.dataset import UNIT_IN_NAME, Dataset
from labacq.dataset.points import Index
from labacq.dataset.selection import Selection
from labacq.errors import FitError, InputError, unknown
from labacq.fitting.catalogue import names_in
from labacq.fitting.comparison import ModelComparison, compare_fits
from labacq.fitting.fit import fit
from labacq.fitting.points import interval_in, with_errors
from labacq.fitting.result import Fit, with_notes
from labacq.notices import Notice, note, option, warning
from labacq.uncertainty.core import Uncertain, as_uncertain, unit_of, with_unit
from labacq.uncertainty.formulas import Call, Formula, Name, Node, parse_formula
from labacq.uncertainty.formulas.evaluation import evaluate
from labacq.uncertainty.inputs import parse_input
from labacq.uncertainty.numbers import parse_number, parse_quantity
from labacq.uncertainty.units import ONE

Has = Callable[[str], bool]


@dataclass(frozen=True, eq=False)
class Fitted:
    """The best fit, with the ranking if several models could be fitted.

    `columns` are those of x and y, in the rows that were fitted and with all their errors, and
    `channels` has the readings behind them. `rows` says which of the source's those are, from 0.
    """

    fit: Fit
    ranking: ModelComparison | None
    source: str
    columns: Mapping[str, Uncertain]
    channels: Mapping[str, Channel]
    simulated: Sequence[str] = ()
    rows: Sequence[int] | Index = ()


def default_axes(
    selection: Selection, x: list[str] | None, y: list[str] | None
) -> tuple[list[str], list[str]]:
    """What is fitted where x or y is not named: a log against time, or two columns in order."""
    if x and y:
        return x, y
    source, names = selection.source, selection.names
    is_table = not isinstance(source, Dataset) or source.metadata.imported is not None
    clocks = source.clocks if isinstance(source, Dataset) else ["time"] * source.has("time")
    if len(names) == 1 and clocks:
        return x or clocks[:1], y or names[:1]
    if len(names) == 2 and is_table and not (x or y):
        return names[:1], names[1:]
    raise InputError(
        f"say what to fit with {option('x')} and {option('y')}. The columns are: {', '.join(names)}"
    )


def fit_selection(selection: Selection, request: FitArguments) -> Fitted:
    """Fit the columns that the request names, with the notices that bear on them."""
    formulas = _Formulas(request, selection.has)
    if request.by is not None and selection.repeats.by is not None:
        raise InputError(
            f"{option('repeats_by')} would merge the rows of different data sets. "
            f"Leave it out: with {option('by')}, each row is a point"
        )
    dataset = selection.dataset(
        formulas.of_axes, formulas.beside, exact_clocks=True, labels=request.by
    )
    # Each data set keeps the rows that are complete for it.
    read = [(each, dataset.columns(*each.of_axes, *each.beside)) for each in formulas.by_response()]
    labels = dataset.labels if request.by is not None else ()
    sets = [_Columns(found.values, each, labels) for each, found in read]
    values = {key: column for _, found in read for key, column in found.values.items()}
    notices = [notice for _, found in read for notice in found.notices]
    columns = {key: column for each in sets for key, column in each.columns.items()}
    names = {key: dataset.resolve(key) for key in formulas.of_axes}
    remarks = [
        *dataset.notices(names.values()),
        *notices,
        *_on_a_table(selection, dataset, values, formulas, request),
    ]
    for key, name in names.items():
        if name in dataset.assumed_exact and not states_u(request, key):
            remarks.append(exact_set_values(name))
    best, ranking = _best(sets, request, {}, {})
    rows = [np.asarray(found.rows)[own.kept] for (_, found), own in zip(read, sets, strict=True)]
    return Fitted(
        with_notes(best, remarks),
        ranking,
        dataset.name,
        {name: columns[key] for key, name in names.items()},
        {name: dataset.channels[name] for name in names.values() if name in dataset.channels},
        dataset.metadata.simulated or (),
        np.concatenate(rows),
    )


def fit_columns(
    columns: Mapping[str, Uncertain],
    request: FitArguments,
    fixed: Mapping[str, Uncertain] | None = None,
) -> Fit:
    """Fit arrays of one length. Scalars are constants, for expressions and for `fix`.

    `fixed` has further fixed parameters, as uncertain numbers.
    """
    formulas = _Formulas(request, columns.__contains__)
    for name in (name for name in (*formulas.of_axes, *formulas.beside) if name not in columns):
        raise unknown("column", name, columns)
    sets = [
        _Columns({name: columns[name] for name in (*each.of_axes, *each.beside)}, each)
        for each in formulas.by_response()
    ]
    constants = {name: x for name, x in columns.items() if not x.shape}
    return _best(sets, request, constants, fixed or {})[0]


def states_u(request: FitArguments, name: str) -> bool:
    """Whether the request gives a column an uncertainty, if only 0."""
    in_y = any(name in (y.strip(), *re.findall(r"\w+", y)) for y in request.responses)
    return name in request.u or (request.uy if in_y else request.ux) is not None


def exact_set_values(name: str) -> Notice:
    """The warning for a result that takes a sweep's set values as exact, though nobody said so."""
    return warning(
        "set-values-exact",
        f"the set values of {name} are taken as exact. Give their uncertainty in [sweep], as u or "
        f"accuracy, or in a fit as {option('ux')}; 0 says that they are exact",
        name,
    )


def _on_a_table(
    selection: Selection,
    dataset: Dataset,
    values: Mapping[str, Uncertain],
    formulas: _Formulas,
    request: FitArguments,
) -> Iterator[Notice]:
    """Which of a table's columns have uncertainties, where that may come as a surprise."""
    if dataset.metadata.imported is None:
        return
    measured = [key for key in formulas.of_axes if values[key].components]
    if measured and selection.meters.every:
        for key in formulas.of_axes:
            if key not in measured and dataset.is_clock(name := dataset.resolve(key)):
                text = f"{name} is taken as a clock, to which the meter's accuracy does not apply"
                yield note("clock-is-exact", text, name)
    if not measured and any(channel.exported_u for channel in dataset.channels.values()):
        yield warning(
            "exported-table",
            "An exported table does not say which errors its readings share, so the meters' "
            "calibration is missing here and the uncertainties may be far too small. "
            f"Fit the stored run instead, or give {option('accuracy')}.",
        )
    for text, given in (
        (request.predictors[0], request.ux),
        *((y, request.uy) for y in request.responses),
    ):
        for key in formulas.axes[text].names if _is_bare_number(given) else ():
            channel = dataset.channels.get(dataset.resolve(key))
            if channel and channel.written_unit not in ("", unit := values[key].unit):
                said = (
                    f"the uncertainty {str(given).strip()} has no unit, so it is taken in {unit}, "
                    f"and {channel.name} is written in {channel.written_unit}. Give its unit"
                )
                yield warning("size-without-unit", said, channel.name)
        for name in formulas.axes[text].names if given is None and not request.u else ():
            if spare := next(filter(selection.has, (f"u{name}", f"u_{name}")), None):
                said = f'The column "{spare}" is not used as an uncertainty until you name it.'
                yield warning("uncertainty-column-unused", said, name, column=spare)


def _is_bare_number(amount: Amount) -> bool:
    try:
        return bool(parse_number(amount.strip()) if isinstance(amount, str) else amount)
    except InputError:
        return False


class _Formulas:
    """The axes and uncertainties of a request as formulas, and the columns that they name."""

    def __init__(self, request: FitArguments, has: Has) -> None:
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
        named = [name for formula in self.amounts.values() for name in formula.names]
        named += [] if request.by is None else [request.by]
        self.beside = [name for name in dict.fromkeys(named) if name not in self.of_axes]
        for text in request.responses if request.poisson else ():
            if not _is_sum(self.axes[text].tree):
                raise InputError(
                    f'{option("uy", "poisson")} needs the counts themselves as y, not "{text}". '
                    "Put the time and the background into the model"
                )

    def by_response(self) -> list[_Formulas]:
        """Those of each y alone."""
        request = self.request
        if len(request.responses) == 1:
            return [self]
        parts = []
        for y in request.responses:
            own = {name for text in (*request.predictors, y) for name in self.axes[text].names}
            u = {n: amount for n, amount in request.u.items() if n in own or n not in self.of_axes}
            alone = request.but(y=y, u=u, shared=[], start={}, fix={}, bounds={})
            parts.append(_Formulas(alone, self._has))
        return parts


class _Columns:
    """The columns that a request with one y names, in the rows that it can use.

    `labels` are the texts for which the numbers of the column `by` stand, if they do.
    """

    def __init__(
        self, columns: Mapping[str, Uncertain], formulas: _Formulas, labels: Sequence[str] = ()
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
        """`amount`, unless it belongs to the one column of an expression and was given to that."""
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


def _best(
    sets: Sequence[_Columns],
    request: FitArguments,
    constants: Mapping[str, Uncertain],
    fixed: Mapping[str, Uncertain],
) -> tuple[Fit, ModelComparison | None]:
    """The best of the models, and their ranking if more than one can be fitted."""
    points = _together([each.arguments() for each in sets])
    fix = {name: _constant(value, name, constants) for name, value in request.fix.items()}
    fits, failures = [], []
    for model in request.models:
        try:
            fits.append(_fit(points, request, model, fix | dict(fixed)))
        except FitError as error:
            if len(request.models) == 1:
                raise
            text = f'"{model}" could not be fitted: {error}'
            failures.append(warning("model-not-fitted", text, model))
    if not fits:
        raise FitError("\n".join(failures))
    ranking = compare_fits(fits) if len(fits) > 1 else None
    best = next(each for each in fits if not ranking or each.model == ranking.models[0].model)
    notices = [notice for each in sets for notice in each.notices]
    return with_notes(best, [*notices, *failures]), ranking


def _together(sets: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The arguments for several y, by the name of each. A rule such as "2 %" stays one rule."""
    if len(sets) == 1:
        return sets[0]
    together: dict[str, Any] = {}
    for key in ("x", "y", "ux", "uy", "correlation"):
        is_rule = all(isinstance(each[key], str) for each in sets)
        together[key] = sets[0][key] if is_rule else {each["y_name"]: each[key] for each in sets}
    if len(together["y"]) < len(sets):
        raise InputError("two of the columns in y have one name. Give each data set its own")
    return together


def _fit(points: dict[str, Any], request: FitArguments, model: str, fix: Mapping[str, Any]) -> Fit:
    """What is said of a parameter goes to every model that has it."""
    own = names_in(model)

    def for_model(given: Mapping[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in given.items() if request.is_among(name, own)}

    return fit(
        **points,
        model=model,
        start=for_model(request.start),
        fix=for_model(fix),
        bounds=for_model(request.bounds),
        x_range=request.x_range,
        distance=request.distance,
        method=request.method,
        weighted=request.weighted,
        rescale=request.rescale,
        limits=request.limits,
        profile=request.profile,
        shared=[name for name in request.shared if request.is_among(name, own)],
    )


def _is_sum(node: Node) -> bool:
    """Whether it is a column or a sum of columns, and so counts if they are."""
    if isinstance(node, Call):
        return node.function is np.add and all(map(_is_sum, node.arguments))
    return isinstance(node, Name)


def _variable(text: str, has: Has) -> Formula:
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


def _amount(text: str, has: Has) -> Formula | None:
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


def _constant(value: Any, name: str, constants: Mapping[str, Uncertain]) -> Any:
    if not isinstance(value, str):
        return value
    return constants.get(value.strip()) or parse_input(value, label=name)
