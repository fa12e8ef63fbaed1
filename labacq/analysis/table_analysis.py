"""The analysis that is saved with a run: a fit or the means, and what is derived from them."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from labacq.analysis.checks import Check, comparisons_of
from labacq.analysis.findings import Findings
from labacq.analysis.fit_request import FitQuestions, FitRequest
from labacq.dataset.dataset import Dataset
from labacq.dataset.metadata import POINT_NUMBER
from labacq.dataset.selection import Selection
from labacq.errors import FitError, InputError, unknown
from labacq.uncertainty.core import Uncertain

if TYPE_CHECKING:
    from labacq.analysis.fit_result import FitResult

T = TypeVar("T")
Line = Annotated[str, Field(max_length=200, pattern=r"^[^\x00-\x1f\x7f]*$")]
NO_FIT = "none"
FIT, DERIVED = "the fit", "the formulas"
"""The parts that `Findings.failures` may name."""
_MOST_RESULTS = 20


class Part(BaseModel):
    """A part of a saved table."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class Derived(Part):
    """`formula` is "g = 4*pi^2/slope", a constant's definition, or a parameter's name alone."""

    formula: Line = ""
    unit: Line = ""
    reference: Line = ""

    @property
    def name(self) -> str:
        return self.formula.partition("=")[0].strip()

    def named(self, name: str) -> Derived:
        """With that name, if it is a formula that has none, such as "1/slope"."""
        if "=" in self.formula or not re.search(r"[-+*/^(]", self.formula):
            return self
        return self.model_copy(update={"formula": f"{name} = {self.formula.strip()}"})


class TableAnalysis(Part):
    """What is left empty is chosen to suit the data. The model `none` gives the columns' means."""

    x: Line = ""
    y: Line = ""
    model: Line = ""
    x_range: Line = ""
    counts: bool = False
    start: dict[Line, Line] = Field(default_factory=dict, max_length=_MOST_RESULTS)
    fix: dict[Line, Line] = Field(default_factory=dict, max_length=_MOST_RESULTS)
    results: list[Derived] = Field(default_factory=list, max_length=_MOST_RESULTS)

    def filled_in(self, dataset: Dataset) -> TableAnalysis:
        """The analysis with its defaults: a line through a table's or sweep's first two columns."""
        columns = [name for name in dataset.names if name not in dataset.clocks]
        if not dataset.swept and dataset.metadata.imported is not None:
            columns = [name for name in columns if dataset.channels[name].total > 1]
        if dataset.metadata.sweep == POINT_NUMBER and len(columns) > 2:
            columns = [name for name in columns if name != POINT_NUMBER]
        x, y = self.x.strip(), self.y.strip()
        is_table = dataset.swept or dataset.metadata.imported is not None
        model = self.model.strip() or ("line" if x or y or (is_table and columns[1:]) else NO_FIT)
        if not is_table or len(columns) < 2:
            columns = [*dataset.clocks[:1], *columns]
        x = x or _other_than(y, columns)
        y = y or _other_than(x, columns)
        return self.model_copy(update={"x": x, "y": y, "model": model})

    @property
    def questions(self) -> FitQuestions:
        """The derived results, as `labacq fit` is asked for them."""
        filled = (each for each in self.results if each.formula.strip())
        named = [each.named(f"result_{number}") for number, each in enumerate(filled, 1)]
        return FitQuestions(
            derive=[each.formula.strip() for each in named if "=" in each.formula],
            unit={each.name: each.unit.strip() for each in named if each.unit.strip()},
            compare={each.name: each.reference.strip() for each in named if each.reference.strip()},
        )


@dataclass(frozen=True, eq=False)
class Analysed:
    """`asked` is the analysis with nothing left empty. A part that failed is in the findings."""

    asked: TableAnalysis
    findings: Findings
    fit: FitResult | None = None


def analyse(dataset: Dataset, analysis: TableAnalysis) -> Analysed:
    """Work out as much as can be, so that the fit is still drawn while a formula is half typed."""
    asked = analysis.filled_in(dataset)
    failures: dict[str, str] = {}

    def attempt(part: str, work: Callable[[], T]) -> T | None:
        try:
            return work()
        except (InputError, FitError) as error:
            failures.setdefault(part, str(error))
            return None

    def answered(work: Callable[[FitQuestions], T]) -> T:
        questions = asked.questions
        found = attempt(DERIVED, lambda: work(questions))
        if found is None and questions.compare:
            found = attempt(DERIVED, lambda: work(questions.model_copy(update={"compare": {}})))
        return work(FitQuestions()) if found is None else found

    if asked.model == NO_FIT:
        means = {name: x for name, x in dataset.means.items() if name != dataset.metadata.sweep}
        findings = answered(lambda questions: _of_means(means, questions))
        return Analysed(asked, replace(findings, failures=failures))

    from labacq.analysis.fit_result import answer
    from labacq.analysis.fits import fit_selection

    fitted = attempt(FIT, lambda: fit_selection(Selection(dataset), _request(asked)))
    if fitted is None:
        return Analysed(asked, Findings({}, {}, failures=failures))
    # A quantity that was measured once, such as a wire's diameter, may enter a derived result.
    used = {dataset.resolve(name) for name in fitted.columns}
    lone = [
        n for n, c in dataset.channels.items() if c.total == 1 and not c.swept and n not in used
    ]
    inputs = {name: dataset.means[name] for name in lone if name in dataset.means}
    result = answered(lambda questions: answer(fitted, questions, inputs=inputs))
    findings = Findings(
        quantities={**result.fit.parameters, **result.derived},
        results=result.results or result.parameters,
        formulas=result.formulas,
        fits={"fit": result.fit},
        checks=result.checks,
        curves=tuple(sorted(used)),
        failures=failures,
        notices=result.notices,
    )
    return Analysed(asked, findings, result)


def _other_than(axis: str, columns: list[str]) -> str:
    """The first column that the other axis does not use."""
    used = [axis] if axis in columns else re.findall(r"\w+", axis)
    return next((name for name in columns if name not in used), "")


def _request(asked: TableAnalysis) -> FitRequest:
    if not (asked.x and asked.y):
        raise InputError("a fit needs two columns, one for x and one for y")
    return FitRequest.of(
        asked.x,
        asked.y,
        asked.model,
        x_range=asked.x_range.strip() or None,
        uy="poisson" if asked.counts else None,
        start=asked.start,
        fix=asked.fix,
    )


def _of_means(means: Mapping[str, Uncertain], questions: FitQuestions) -> Findings:
    derived: Mapping[str, Uncertain] = {}
    formulas: Mapping[str, str] = {}
    if questions.derive:
        from labacq.uncertainty.methods.model import evaluate_model

        model = evaluate_model(questions.derive, means)
        derived, formulas = model.results, model.formulas
    for name in (name for name, x in derived.items() if x.shape):
        raise InputError(
            f"{name} has a value at each point. For their mean, fit its formula as y with the "
            'model "constant"'
        )
    values = {**derived, **{n: x for n, x in means.items() if not x.shape and n not in derived}}
    for name, unit in questions.unit.items():
        if name not in values:
            raise unknown("column or result", name, values)
        values[name] = values[name].to(unit)
    checks: tuple[Check, ...] = comparisons_of(values, questions.compare)
    results = {name: x.estimate() for name, x in values.items()}
    return Findings({**means, **values}, results, formulas, checks=checks)
