"""Fits of a dataset's columns: the same for files, arrays, runs and experiment files."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from labacq.analysis.fit_arguments import Amount, FitArguments
from labacq.analysis.fit_variables import FitFormulas, FitVariables
from labacq.dataset.channel import Channel
from labacq.dataset.dataset import Dataset
from labacq.dataset.points import Index
from labacq.dataset.selection import Selection
from labacq.errors import FitError, InputError, unknown
from labacq.fitting.catalogue import names_in
from labacq.fitting.comparison import ModelComparison, compare_fits
from labacq.fitting.fit import fit
from labacq.fitting.result import Fit, with_notes
from labacq.notices import Notice, note, option, warning
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.inputs import parse_input
from labacq.uncertainty.numbers import parse_number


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
    if isinstance(source, Dataset):
        clocks = source.clocks
    else:
        clocks = ["time"] if source.has("time") else []
    if len(names) == 1 and clocks:
        return x or clocks[:1], y or names[:1]
    if len(names) == 2 and is_table and not (x or y):
        return names[:1], names[1:]
    raise InputError(
        f"say what to fit with {option('x')} and {option('y')}. The columns are: {', '.join(names)}"
    )


def fit_selection(selection: Selection, request: FitArguments) -> Fitted:
    """Fit the columns that the request names, with the notices that bear on them."""
    formulas = FitFormulas(request, selection.has)
    if request.by is not None and selection.repeats.by is not None:
        raise InputError(
            f"{option('repeats_by')} would merge the rows of different data sets. "
            f"Leave it out: with {option('by')}, each row is a point"
        )
    dataset = selection.dataset(
        formulas.of_axes, formulas.beside, possible_clocks=formulas.of_x, labels=request.by
    )
    # Each data set keeps the rows that are complete for it.
    read = [(each, dataset.columns(*each.of_axes, *each.beside)) for each in formulas.by_response()]
    labels = dataset.labels if request.by is not None else ()
    sets = [FitVariables(found.values, each, labels) for each, found in read]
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
        fit=with_notes(best, remarks),
        ranking=ranking,
        source=dataset.name,
        columns={name: columns[key] for key, name in names.items()},
        channels={n: dataset.channels[n] for n in names.values() if n in dataset.channels},
        simulated=dataset.metadata.simulated or (),
        rows=np.concatenate(rows),
    )


def fit_columns(
    columns: Mapping[str, Uncertain],
    request: FitArguments,
    fixed: Mapping[str, Uncertain] | None = None,
) -> Fit:
    """Fit arrays of one length. Scalars are constants, for expressions and for `fix`.

    `fixed` has further fixed parameters, as uncertain numbers.
    """
    formulas = FitFormulas(request, columns.__contains__)
    for name in (name for name in (*formulas.of_axes, *formulas.beside) if name not in columns):
        raise unknown("column", name, columns)
    sets = [
        FitVariables({name: columns[name] for name in (*each.of_axes, *each.beside)}, each)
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
    formulas: FitFormulas,
    request: FitArguments,
) -> Iterator[Notice]:
    """Which of a table's columns have uncertainties, where that may come as a surprise."""
    if dataset.metadata.imported is None:
        return
    measured = [key for key in formulas.of_axes if values[key].components]
    if measured and selection.meters.every:
        for key in dict.fromkeys(formulas.of_x):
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


def _best(
    sets: Sequence[FitVariables],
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
    """Fit one model, with those of the starts, bounds and fixed values that are its parameters'."""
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


def _constant(value: Any, name: str, constants: Mapping[str, Uncertain]) -> Any:
    if not isinstance(value, str):
        return value
    return constants.get(value.strip()) or parse_input(value, label=name)
