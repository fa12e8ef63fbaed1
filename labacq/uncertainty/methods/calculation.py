"""`calc`: a model, its results by one or more methods, and what they mean."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from labacq import jsontext
from labacq.errors import InputError, unknown
from labacq.notices import Notice, distinct
from labacq.uncertainty import covariance as covariances
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.decisions import comparison
from labacq.uncertainty.decisions.advice import advise
from labacq.uncertainty.decisions.comparison import Comparison
from labacq.uncertainty.decisions.conformity import Conformity, conform
from labacq.uncertainty.decisions.requirement import Requirement, require
from labacq.uncertainty.decisions.rules import parse_rule
from labacq.uncertainty.estimate import Estimate, check_coverage, coverage_of
from labacq.uncertainty.formulas import parse_formula
from labacq.uncertainty.formulas.evaluation import evaluate
from labacq.uncertainty.inputs import is_input
from labacq.uncertainty.methods.bounds import interval, worst_case
from labacq.uncertainty.methods.correlations import Links
from labacq.uncertainty.methods.model import MAX_DEFINITIONS, Model, evaluate_model
from labacq.uncertainty.methods.monte_carlo import Trials
from labacq.uncertainty.notation import DEFAULT, Notation

METHODS = ("gum", "mc", "worst-case", "interval")


@dataclass(frozen=True, repr=False)
class Calculation:
    """What `calc` found. Each mapping is by the name of a quantity.

    Attributes:
        methods: For each method that was asked for, the `Estimate` of each result.
        quantities: The inputs and the results as `Uncertain`s, for further arithmetic.
        correlations: The coefficient of each pair of results: `correlations["R"]["X"]`.
        advice: Sentences on what dominates each uncertainty, and what would lower it.
        comparisons: The answers to `compare`.
        conformity: The answers to `tolerance`.
        requirements: The answers to `target`, by result and then by input.
        formulas: The text of each formula.
    """

    methods: Mapping[str, Mapping[str, Estimate]]
    quantities: Mapping[str, Uncertain] = field(compare=False)
    correlations: Mapping[str, Mapping[str, float]]
    advice: Mapping[str, tuple[str, ...]]
    comparisons: Mapping[str, Comparison]
    conformity: Mapping[str, Conformity]
    requirements: Mapping[str, Mapping[str, Requirement]]
    formulas: Mapping[str, str] = field(default_factory=dict)
    references: Mapping[str, str] = field(default_factory=dict)
    context: tuple[str, ...] = ()
    """Internal: notices about where the inputs came from, such as a stored run."""

    @property
    def results(self) -> Mapping[str, Estimate]:
        """The estimates of the first method."""
        return next(iter(self.methods.values()))

    @property
    def inputs(self) -> dict[str, Estimate]:
        """The inputs of the formulas that are single values."""
        notation = next(iter(self.results.values())).notation
        return {
            name: x.estimate(notation=notation)
            for name, x in self.quantities.items()
            if not (x.shape or name in self.formulas or name in self.results)
        }

    @property
    def notices(self) -> tuple[Notice, ...]:
        """The warnings and notes of every result and verdict."""
        parts: list[Estimate | Conformity] = [
            *(estimate for method in self.methods.values() for estimate in method.values()),
            *(each.difference for each in self.comparisons.values()),
            *self.conformity.values(),
        ]
        return distinct([*self.context, *(notice for part in parts for notice in part.notices)])

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `labacq calc`. With several methods, it has each under `methods`."""
        names = ["results", "correlations", "advice", "comparisons", "conformity", "requirements"]
        names += ["methods"] if len(self.methods) > 1 else []
        return {name: jsontext.plain(getattr(self, name)) for name in names}

    def __str__(self) -> str:
        lines = []
        for name in self.results:
            estimates = [method[name] for method in self.methods.values()]
            lines += [f"{name} = {estimate.text}" for estimate in estimates]
            notices = distinct(notice for each in estimates for notice in each.notices)
            lines += [f"{notice.level}: {notice}" for notice in notices]
        verdicts = (*self.comparisons.items(), *self.conformity.items())
        lines += [f"{name}: {verdict}" for name, verdict in verdicts]
        for name, needs in self.requirements.items():
            lines += [f"{name}, from {each}: {need}" for each, need in needs.items()]
        return "\n".join(lines)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        from html import escape

        return "".join(
            f"<h4>{escape(name)}</h4>{method[name]._repr_html_()}"
            for name in self.results
            for method in self.methods.values()
        )


def calc(
    *definitions: str,
    inputs: Mapping[str, Any] | None = None,
    unit: Mapping[str, str] | None = None,
    correlation: Links | None = None,
    covariance: Links | None = None,
    together: Sequence[str] | Sequence[Sequence[str]] = (),
    correct: Mapping[str, Mapping[str, Any]] | None = None,
    method: str | Sequence[str] = "gum",
    coverage: float = 0.95,
    k: float | None = None,
    trials: float | None = None,
    seed: int = 0,
    shortest: bool = False,
    compare: Mapping[str, Any] | None = None,
    tolerance: Mapping[str, str | tuple[Any, Any]] | None = None,
    target: Mapping[str, str | float] | None = None,
    rule: str = "guarded",
    in_tolerance: str | float | None = None,
    notation: Notation = DEFAULT,
) -> Calculation:
    """Propagate uncertainties through formulas.

    Every formula is a result; without a formula, every input is. An array, such as a sweep's
    channel, gives the results `R[1]`, `R[2]` and so on.

    Args:
        definitions: Formulas and inputs, in any order, each as "NAME = …".
        inputs: Further inputs by name: `Uncertain`s, texts or numbers.
        unit: The unit of a quantity, by name.
        correlation: A coefficient or a matrix, by the names: `{("V", "I"): -0.36}`.
        covariance: The same for covariances, in the inputs' own units. A matrix also gives bare
            values their u.
        together: The names of series that were read together.
        correct: By name, the biases to remove, as keywords of `correct`.
        method: One or several of "gum", "mc", "worst-case" and "interval", or "all".
        coverage: The probability that expanded uncertainties are for.
        k: A coverage factor, in place of `coverage`.
        trials: The number of Monte Carlo trials; by default as many as are needed.
        seed: The seed of Monte Carlo's draws.
        shortest: Whether Monte Carlo gives the shortest interval.
        compare: By name, a reference value or a formula to compare with.
        tolerance: By name, a text such as "99..101 ohm", or the two limits.
        target: By name, a standard uncertainty to reach, as for `require`.
        rule: The decision rule for a tolerance: "guarded", "simple", "rss" or "pfa=2%".
        in_tolerance: The share of such items that are within tolerance, as "95%" or 0.95.
        notation: How the text is written.

    >>> import labacq as lq
    >>> lq.calc("P = R*I^2", "R = 15.7 ± 1 ohm", "I = 274 ± 2 mA")
    P = (1.179 ± 0.077) W, standard uncertainty
    """
    chosen = _methods(method)
    check_coverage(coverage)
    parse_rule(rule, in_tolerance)
    if "mc" not in chosen and (trials is not None or shortest):
        raise InputError('trials and shortest belong to Monte Carlo. Choose the method "mc"')
    model = evaluate_model(
        definitions,
        inputs,
        units=unit,
        correlation=correlation,
        covariance=covariance,
        together=together,
        correct=correct,
        decimal_comma=notation.decimal_comma,
    )
    results = _results(model)
    named = {**model.inputs, **model.results, **results}
    run = None
    if "mc" in chosen:
        run = Trials(
            list(results.values()), trials, seed, coverage if k is None else coverage_of(k)
        )
    estimators: dict[str, Callable[[int, Uncertain], Estimate]] = {
        "gum": lambda _, x: x.estimate(coverage, k, notation),
        "worst-case": lambda _, x: worst_case(x, notation=notation),
        "interval": lambda _, x: interval(x, notation=notation),
    }
    if run is not None:
        estimators["mc"] = lambda index, _: run.estimate(index, shortest, notation)
    methods = {
        each_method: {
            name: estimators[each_method](index, x)
            for index, (name, x) in enumerate(results.items())
        }
        for each_method in chosen
    }

    def compared(x: Uncertain, reference: Any) -> Comparison:
        if isinstance(reference, str) and not is_input(reference):
            reference = evaluate(parse_formula(reference), named)
        return comparison.compare(x, reference, notation=notation)

    def conforming(x: Uncertain, limits: Any) -> Conformity:
        paired = isinstance(limits, tuple | list) and len(limits) == 2
        return conform(
            x,
            *(limits if paired else ()),
            tolerance=None if paired else str(limits),
            coverage=coverage,
            k=k,
            method="mc" if chosen[0] == "mc" else "gum",
            rule=rule,
            in_tolerance=in_tolerance,
            notation=notation,
        )

    def required(x: Uncertain, wanted: str | float) -> dict[str, Requirement]:
        used = (item for item in model.inputs.items() if _feeds(item[1], x))
        return {name: require(x, each, wanted, notation=notation) for name, each in used}

    return Calculation(
        methods=methods,
        quantities=named,
        correlations=_correlations(results, run if chosen[0] == "mc" else None),
        advice={name: advise(estimate) for name, estimate in methods[chosen[0]].items()},
        comparisons=_for_each(named, compare, compared),
        conformity=_for_each(named, tolerance, conforming),
        requirements=_for_each(named, target, required),
        formulas=model.formulas,
        references={name: str(reference).strip() for name, reference in (compare or {}).items()},
    )


def _methods(method: str | Sequence[str]) -> tuple[str, ...]:
    names = [name.strip() for name in method.split(",")] if isinstance(method, str) else method
    for name in names or [""]:
        if name not in (*METHODS, "all"):
            raise unknown("method", name, [*METHODS, "all"])
    return METHODS if "all" in names else tuple(dict.fromkeys(names))


def _results(model: Model) -> dict[str, Uncertain]:
    results = model.results or model.inputs
    if not results:
        raise InputError('there is nothing to work out. Try "y = 2*x" and "x = 1.0 ± 0.1"')
    if sum(np.size(x.value) for x in results.values()) > MAX_DEFINITIONS:
        raise InputError(
            f"there are more than {MAX_DEFINITIONS} results, counting each element of an array. "
            "Use arithmetic on the Uncertain arrays themselves"
        )
    scalars: dict[str, Uncertain] = {}
    for name, x in results.items():
        if x.shape:
            scalars |= {f"{name}[{i}]": each for i, each in enumerate(x.reshape(-1), 1)}
        else:
            scalars[name] = x
    return scalars


def _correlations(results: Mapping[str, Uncertain], run: Trials | None) -> dict[str, Any]:
    table = {name: dict.fromkeys(results, 1.0) for name in results}
    for (i, a), (j, b) in itertools.combinations(enumerate(results), 2):
        r = run.correlation(i, j) if run else covariances.correlation(results[a], results[b])
        table[a][b] = table[b][a] = r
    return table


def _feeds(each: Uncertain, result: Uncertain) -> bool:
    return not each.shape and any(source in result.components for source in each.components)


def _for_each(
    named: Mapping[str, Uncertain],
    asked: Mapping[str, Any] | None,
    answer: Callable[[Uncertain, Any], Any],
) -> dict[str, Any]:
    answers = {}
    for name, question in (asked or {}).items():
        if name not in named:
            raise unknown("quantity", name, named)
        try:
            answers[name] = answer(named[name], question)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return answers
