"""An experiment's constants, fits and results, each worked out after those that it needs."""

from __future__ import annotations

import graphlib
import json
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from labacq.analysis.fit_request import FitRequest
from labacq.errors import FitError, InputError
from labacq.experiments.schema import ExperimentFile, ResultEntry, at_key
from labacq.fitting.catalogue import names_in
from labacq.fitting.data_sets import names_by_set
from labacq.readings.clock_names import CLOCKS
from labacq.uncertainty.core import Uncertain, as_uncertain, unit_of
from labacq.uncertainty.decisions.corrections import correct
from labacq.uncertainty.formulas import Formula, parse_formula
from labacq.uncertainty.formulas.evaluation import evaluate
from labacq.uncertainty.inputs import is_input, parse_statement
from labacq.uncertainty.statements import Statement
from labacq.uncertainty.units import simplest

Values = Mapping[str, Uncertain]
Fitter = Callable[[str, Values], Values]
"""Given a fit's name and the values so far, returns its parameters."""


def parse_term(given: str | float) -> Formula | Statement | Uncertain:
    """Read a key that may hold a number, a value with its uncertainty, or a formula."""
    if not isinstance(given, str):
        return Statement(float(given))
    return parse_statement(given) if is_input(given) else parse_formula(given)


@dataclass
class Evaluated:
    """The values that were found, and why each of the others was not."""

    values: dict[str, Uncertain]
    failures: dict[str, str] = field(default_factory=dict)


class Worksheet:
    """The model of an experiment. `uid` makes the errors of its constants those of one run."""

    def __init__(self, file: ExperimentFile, uid: str) -> None:
        self.file = file
        self._uid = uid
        self.constants = {name: self._constant(name, each) for name, each in file.constants.items()}
        self.formulas: dict[str, Formula] = {}
        self.requests: dict[str, FitRequest] = {}
        self.fixed: dict[str, dict[str, Uncertain]] = {}
        """The values that each fit's own table gives its fixed parameters."""
        self.needs: dict[str, tuple[str, ...]] = {}
        """The names in each result's and each fit's own definition."""
        self.parameters: list[str] = []
        """The full names of the fits' parameters, such as `fit.slope`."""
        self.by_set: dict[str, list[str]] = {}
        """For each fit with `by`, the parameters to which every data set adds its label."""
        self._biases: dict[str, dict[str, Formula | Statement | Uncertain]] = {}
        for name, entry in file.results.items():
            self._add_result(name, entry)
        for name, fit in file.every_fit.items():
            with at_key(self.key_of(name)):
                self._add_fit(name, fit)
        self.order = self._ordered()

    def key_of(self, name: str) -> str:
        """The key of a fit or a result in the file, for messages."""
        if name in self.file.every_fit:
            return "fit" if self.file.fit else f"fits.{name}"
        return f"results.{name}"

    def owner_of(self, name: str) -> str:
        """The fit of which `name` is a parameter, or else `name` itself."""
        owner = name.partition(".")[0]
        return owner if owner in self.requests else name

    def dependencies(self, names: Iterable[str], through_fits: bool = True) -> set[str]:
        """These names, and all that they are worked out from."""
        found, pending = set(), list(names)
        while pending:
            if (name := pending.pop()) not in found:
                found.add(name)
                pending += self.needs.get(self.owner_of(name) if through_fits else name, ())
        return found

    def evaluate(
        self, given: Values, fitter: Fitter, only: Iterable[str] | None = None
    ) -> Evaluated:
        """Work out everything, or `only` some results, from the `given` values of the channels."""
        evaluated = Evaluated({**self.constants, **given})
        wanted = set(self.order if only is None else only)
        for name in (name for name in self.order if name in wanted):
            try:
                self._require(name, evaluated)
                if name in self.requests:
                    found = fitter(name, evaluated.values)
                    evaluated.values |= {f"{name}.{key}": x for key, x in found.items()}
                else:
                    evaluated.values[name] = _finite(self.result(name, evaluated.values))
            except (InputError, FitError) as error:
                evaluated.failures[name] = str(error)
                evaluated.values.pop(name, None)
        return evaluated

    def result(self, name: str, values: Values) -> Uncertain:
        """One result, with its corrections and in its unit."""
        entry = self.file.results[name]
        if name in self.formulas:
            x = evaluate(self.formulas[name], values)
            x = x.to(simplest(unit_of(x)))
        else:
            x = values[name]
        if biases := self._biases[name]:
            x = correct(x, **{kind: self._bias(name, kind, x, values) for kind in biases})
        return x if entry.unit is None else x.to(entry.unit)

    def describe(self, name: str) -> str:
        """How a result is worked out, in the file's own words."""
        entry = self.file.results[name]
        biases = " and ".join(f"{kind} = {bias}" for kind, bias in entry.correct.items())
        return (entry.formula or name) + (f", corrected for {biases}" if biases else "")

    def source_id(self, *what: str) -> str:
        """The lasting id of an error that the file states."""
        return json.dumps(["experiment", self._uid, *what])

    def _constant(self, name: str, given: str | float) -> Uncertain:
        with at_key(f"constants.{name}"):
            stated = parse_term(given)
            if isinstance(stated, Formula):
                if stated.names:
                    raise InputError(
                        f'"{given}" is not a value such as "9.81 ± 0.01 m/s^2". '
                        "A formula belongs under [results]"
                    )
                return as_uncertain(stated.evaluate({}))
        if isinstance(stated, Statement):
            return stated.declare(name, self.source_id("constant", name))
        return stated

    def _add_result(self, name: str, entry: ResultEntry) -> None:
        if entry.formula is not None:
            with at_key(f"results.{name}"):
                if "±" in entry.formula or "+-" in entry.formula:
                    raise InputError("a value with an uncertainty belongs under [constants]")
                self.formulas[name] = parse_formula(entry.formula)
                self.formulas[name].check_units((self.file.results.keys() - {name}).__contains__)
        self._biases[name] = {}
        for kind, given in entry.correct.items():
            with at_key(f"results.{name}.correct.{kind}"):
                self._biases[name][kind] = parse_term(given)
        parts = (self.formulas.get(name), *self._biases[name].values())
        self.needs[name] = tuple(n for p in parts if isinstance(p, Formula) for n in p.names)

    def _add_fit(self, name: str, request: FitRequest) -> None:
        request.check()
        if len(request.models) > 1:
            raise InputError("model: give one. To compare models, give each its own [fits.NAME]")
        (model,) = request.models
        axes = [*request.predictors, *request.responses, *filter(None, [request.by])]
        needs = [each for text in axes for each in parse_formula(text).names]
        parameters = sorted(names_in(model) - {"x", *(text.strip() for text in request.predictors)})
        fix = {key: self._fixed(name, key, given) for key, given in request.fix.items()}
        if re.search(r"[*/^(]", model):
            free = {*parameters} - {*fix, *request.start}
            fix |= {key: key for key in self.constants if key in free}
        needs += [given for given in fix.values() if isinstance(given, str)]
        for amount in request.amounts:
            if isinstance(stated := parse_term(amount), Formula):
                needs += stated.names
        named = {key: given for key, given in fix.items() if isinstance(given, str)}
        self.requests[name] = request.model_copy(update={"fix": named})
        self.fixed[name] = {key: x for key, x in fix.items() if not isinstance(x, str)}
        self.needs[name] = tuple(needs)
        if request.by is not None:  # the readings will tell what the data sets are called
            self.by_set[name] = [each for each in parameters if each not in request.shared]
            parameters = request.shared
        elif request.has_sets:
            labels = [text.strip() for text in request.responses]
            names = names_by_set(parameters, labels, request.shared)
            parameters = list(dict.fromkeys(each for own in names for each in own))
        self.parameters += [f"{name}.{parameter}" for parameter in parameters]

    def _fixed(self, fit: str, parameter: str, given: str | float) -> Uncertain | str:
        """A fixed parameter's value, or the name of the quantity that gives it."""
        stated = parse_term(given)
        if isinstance(stated, Statement):
            return stated.declare(parameter, self.source_id("fixed", fit, parameter))
        if isinstance(stated, Formula) and stated.names != (stated.text,):
            raise InputError(f'fix.{parameter}: give a value or a name, not the formula "{given}"')
        return stated.text if isinstance(stated, Formula) else stated

    def _ordered(self) -> list[str]:
        graph = {name: [self.owner_of(n) for n in needs] for name, needs in self.needs.items()}
        try:
            order = graphlib.TopologicalSorter(graph).static_order()
            return [name for name in order if name in self.needs]
        except graphlib.CycleError as error:
            circle = list(reversed(error.args[1]))
            raise InputError(
                f"{self.key_of(circle[0])}: it goes round in a circle: {' needs '.join(circle)}"
            ) from None

    def _require(self, name: str, evaluated: Evaluated) -> None:
        is_fit = name in self.requests
        own = () if is_fit or name in self.formulas else (name,)
        for needed in (*own, *self.needs[name]):
            if self.owner_of(needed) in evaluated.failures:
                raise InputError(f'it needs "{self.owner_of(needed)}", which has no result')
            if needed not in evaluated.values and not (is_fit and needed in CLOCKS):
                raise InputError(f'"{needed}" has no valid reading')

    def _bias(self, name: str, kind: str, x: Uncertain, values: Values) -> Any:
        bias = self._biases[name][kind]
        if isinstance(bias, Formula):
            return evaluate(bias, values)
        if not isinstance(bias, Statement):
            return bias
        usual = {"offset": x.unit, "gain": ""}.get(kind, "ohm")
        label = f"{kind}'s resistance" if usual == "ohm" and kind != "offset" else f"{name}: {kind}"
        stated = replace(bias, unit=bias.unit or usual)
        return stated.declare(label, self.source_id("correction", name, kind))


def _finite(x: Uncertain) -> Uncertain:
    undefined = np.count_nonzero(~np.isfinite(x.value))
    if undefined:
        where = f" at {undefined} of {np.size(x.value)} points" if x.shape else ""
        raise InputError(f"its formula has no finite value{where}, as after a division by 0")
    return x
