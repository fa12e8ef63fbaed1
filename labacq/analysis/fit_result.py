"""A fit with the answers to what was asked of it: the one result of every front end."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from labacq.accuracy.fields import naming
from labacq.analysis.checks import Check, comparisons_of
from labacq.analysis.fit_arguments import Questions
from labacq.analysis.fits import Fitted
from labacq.dataset.channel import Channel
from labacq.dataset.points import Index
from labacq.errors import InputError, unknown
from labacq.fitting.comparison import ModelComparison
from labacq.fitting.result import Fit, FittedCurve, solution_of
from labacq.notices import Notice, as_json, distinct, warnings_in
from labacq.presentable import Presentable
from labacq.uncertainty.core import Uncertain, as_uncertain, with_notices, with_unit
from labacq.uncertainty.estimate import Estimate
from labacq.uncertainty.inputs import parse_input, parse_statement
from labacq.uncertainty.leaves import uncertain
from labacq.uncertainty.notation import DEFAULT, Notation
from labacq.uncertainty.statements import Statement


@dataclass(frozen=True)
class Prediction:
    """The curve at `x`, and what one more reading there would give.

    `data_set` says whose curve it is, in a fit of several.
    """

    x: str
    curve: Estimate
    new_reading: Estimate
    data_set: str | None = None

    def to_dict(self) -> dict[str, Any]:
        return {
            "x": self.x,
            "curve": self.curve,
            "new_reading": self.new_reading,
            "data_set": self.data_set,
        }


@dataclass(frozen=True)
class Inversion:
    """The x that a reading `y` stands for, on the curve of `data_set` if there are several."""

    y: str
    x: Estimate
    data_set: str | None = None

    def to_dict(self) -> dict[str, Any]:
        return {"y": self.y, "x": self.x, "data_set": self.data_set}


@dataclass(frozen=True, eq=False)
class FitResult(Presentable):
    """`parameters` and the derived `results` are in the units that were asked for.

    `columns` are those of x and y in the rows that were fitted, and `channels` has the readings
    and the meters behind them. `source` is the file's name, or "run 3".
    """

    fit: Fit
    parameters: Mapping[str, Estimate]
    results: Mapping[str, Estimate]
    formulas: Mapping[str, str]
    predictions: tuple[Prediction, ...]
    inversions: tuple[Inversion, ...]
    ranking: ModelComparison | None
    x_name: str
    y_name: str
    source: str
    simulated: Sequence[str]
    columns: Mapping[str, Uncertain]
    channels: Mapping[str, Channel]
    coverage: float
    k: float | None
    notation: Notation
    derived: Mapping[str, Uncertain] = dataclasses.field(default_factory=dict)
    """The `results`, for further arithmetic."""
    comparisons: tuple[Check, ...] = ()
    rows: Sequence[int] | Index = ()
    """The source's row of each point, from 0; empty for a fit of arrays."""

    @property
    def checks(self) -> tuple[Check, ...]:
        """The verdict on the law, and the comparisons with references."""
        return (Check.of_fit("fit", self.fit), *self.comparisons)

    @property
    def readings(self) -> list[tuple[str, Estimate]]:
        """The predictions and the inversions, each after the words that say what it is."""
        x, y, found = self.x_name, self.y_name, []
        for each in self.predictions:
            where = each.x if "=" in each.x else f"{x} = {each.x}"
            found.append((f"{y} at {where}{_in_set(each.data_set)}", each.curve))
            found.append(("  one new reading there", each.new_reading))
        return found + [(f"{x} at {y} = {i.y}{_in_set(i.data_set)}", i.x) for i in self.inversions]

    @cached_property
    def notices(self) -> tuple[Notice, ...]:
        """All that bears on the fit or on an answer."""
        estimates = [
            *self.parameters.values(),
            *(each.curve for each in self.predictions),
            *(each.x for each in self.inversions),
            *self.results.values(),
        ]
        return distinct([*self.fit.notices, *(said for each in estimates for said in each.notices)])

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The notices that are warnings."""
        return warnings_in(self.notices)

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `labacq fit`."""
        names = ("parameters", "predictions", "inversions", "results", "ranking", "checks")
        document = self.fit.to_dict(self.coverage, self.k, self.notation)
        return document | {name: getattr(self, name) for name in names} | as_json(self.notices)


def answer(
    fitted: Fitted,
    questions: Questions,
    coverage: float = 0.95,
    k: float | None = None,
    notation: Notation = DEFAULT,
    inputs: Mapping[str, Uncertain] | None = None,
) -> FitResult:
    """The fit with its answers. Values of several predictors are written as `a=1, b=2`.

    Derived results may use `inputs` besides the parameters.
    """

    def estimate(x: Uncertain) -> Estimate:
        return x.estimate(coverage, k, notation)

    def prediction(text: str, label: str | None) -> Prediction:
        x = _named(text) if len(points.predictors) > 1 else _scalar(text, x_name)
        at, again = (estimate(curves[label].predict(x, new)) for new in (False, True))
        return Prediction(text, at, again, label)

    def inversion(text: str, label: str | None) -> Inversion:
        x = curves[label].invert(_readings(text, points.y_name), questions.near, repeats=True)
        return Inversion(text, estimate(x), label)

    fit = fitted.fit
    points = solution_of(fit).points
    x_name = ", ".join(points.predictors)
    curves: Mapping[Any, FittedCurve] = fit.parts or {None: fit}
    intervals = fit.intervals(coverage, k) if solution_of(fit).choices.profile else {}
    results, formulas = _derived({**(inputs or {}), **fit.parameters}, questions.derive)
    for name in questions.unit:
        if name not in results and name not in fit.parameters:
            raise unknown("column, parameter or result", name, [*fit.parameters, *results])

    def in_its_unit(name: str, x: Uncertain) -> Uncertain:
        with naming(f"the unit of {name}"):
            return x.to(questions.unit[name]) if name in questions.unit else x

    def in_their_units(
        values: Mapping[str, Uncertain], intervals: Mapping[str, tuple[float, float]]
    ) -> dict[str, Estimate]:
        found = {}
        for name, x in values.items():
            shown = in_its_unit(name, x)
            found[name] = estimate(shown)
            if name in intervals:
                ends = (with_unit(as_uncertain(end), x.unit) for end in intervals[name])
                low, high = (end.to(shown.unit).value for end in ends)
                found[name] = dataclasses.replace(found[name], interval=(low, high))
        return found

    values = {name: in_its_unit(name, x) for name, x in {**fit.parameters, **results}.items()}
    return FitResult(
        fit=fit,
        parameters=in_their_units(fit.parameters, intervals),
        results=in_their_units(results, {}),
        formulas=formulas,
        predictions=tuple(
            prediction(x.strip(), label) for x in questions.predict for label in curves
        ),
        inversions=tuple(inversion(y.strip(), label) for y in questions.invert for label in curves),
        ranking=fitted.ranking,
        x_name=x_name,
        y_name=points.y_name,
        source=fitted.source,
        simulated=fitted.simulated,
        columns=fitted.columns,
        channels=fitted.channels,
        rows=fitted.rows,
        coverage=coverage,
        k=k,
        notation=notation,
        derived={name: values[name] for name in results},
        comparisons=comparisons_of(values, questions.compare, notation),
    )


def _in_set(label: str | None) -> str:
    return "" if label is None else f", for {label}"


def _scalar(text: str, name: str) -> Uncertain:
    value = parse_input(text, label=name)
    if value.shape:
        raise InputError(f'"{text}" must be one value of {name}')
    return value


def _readings(text: str, name: str) -> Uncertain:
    """One value, or repeats in brackets, which are left bare to get the scatter of the fit."""
    stated = parse_statement(text)
    if isinstance(stated, Statement) and stated.readings:
        return with_notices(uncertain(stated.readings, 0, stated.unit), *stated.notices)
    return _scalar(text, name)


def _named(text: str) -> dict[str, Uncertain]:
    pairs = [part.partition("=") for part in re.split(r",(?=\s*[^\W\d][^,=]*=)", text)]
    if not all(equals for _, equals, _ in pairs):
        raise InputError(f'with several predictors, write "a=1, b=2", not "{text}"')
    return {name.strip(): _scalar(value, name.strip()) for name, _, value in pairs}


def _derived(
    inputs: Mapping[str, Uncertain], definitions: Sequence[str]
) -> tuple[Mapping[str, Uncertain], Mapping[str, str]]:
    """The results, and their formulas."""
    if not definitions:
        return {}, {}
    from labacq.uncertainty.methods.model import evaluate_model

    model = evaluate_model(definitions, inputs)
    return model.results, model.formulas
