"""From a dataset and an experiment file to its findings."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from labacq.analysis.checks import Check, grouped, worst
from labacq.analysis.findings import Findings, PointTable
from labacq.analysis.fits import exact_set_values, fit_columns, states_u
from labacq.dataset.dataset import Dataset, point_numbers
from labacq.dataset.points import NO_POINT
from labacq.errors import InputError
from labacq.experiments import references
from labacq.experiments.calibration.evaluation import evaluate_calibration
from labacq.experiments.schema import ChannelLimit, ExperimentFile
from labacq.experiments.sweeps import set_values
from labacq.experiments.worksheet import Values, Worksheet
from labacq.notices import Notice, distinct, warning
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.decisions.advice import advise
from labacq.uncertainty.decisions.conformity import judge
from labacq.uncertainty.decisions.risks import rectangular_share
from labacq.uncertainty.decisions.rules import parse_rule
from labacq.uncertainty.estimate import Estimate
from labacq.uncertainty.methods.calculation import calc
from labacq.uncertainty.sources import repeatable_ids
from labacq.uncertainty.units import convert

if TYPE_CHECKING:
    from labacq.fitting.result import Fit


def evaluate_experiment(dataset: Dataset, file: ExperimentFile, text: str | None) -> Findings:
    """Work out the file's fits, results and checks. If one fails, the others are still given.

    `text` is the file's, which goes into the lasting ids of the errors that its fits add.
    """
    if dataset.metadata.procedure:
        return evaluate_calibration(dataset, file)
    return _Evaluation(dataset, file, text).findings()


class _Evaluation:
    def __init__(self, dataset: Dataset, file: ExperimentFile, text: str | None) -> None:
        self._dataset = dataset
        self._sweep = dataset.metadata.sweep
        self._file = file
        self._text = text
        self._sheet = Worksheet(file, dataset.uid)
        self._points: list[int] = dataset.points.tolist()
        self._fits: dict[str, Fit] = {}
        self._notices: list[Notice] = []
        self._measured = self._measurements()
        evaluated = self._sheet.evaluate(self._measured, self._fit)
        self._values, self._failures = evaluated.values, evaluated.failures

    def findings(self) -> Findings:
        results = self._estimates()
        comparisons, tolerances = list(self._comparisons()), list(self._tolerances())
        fits = [Check.of_fit(name, fit) for name, fit in self._fits.items()]
        checks = (*tolerances, *comparisons, *fits, *self._true_values(results))
        columns = {name: x for name, x in self._values.items() if x.shape}
        notices = [*self._notices, *self._sweep_notices(), *self._missed_targets()]
        differences = [check.detail.difference for check in comparisons]
        judged = [check.detail for check in tolerances]
        for each in (*results.values(), *differences, *judged, *columns.values()):
            notices += each.notices
        numbers = tuple(point + 1 for point in self._points)
        ratios = {
            own[0].name: [check.detail.tur for check in own]
            for own in grouped(tolerances)
            if own[0].point and len(own) == len(numbers) and any(c.detail.tur for c in own)
        }
        return Findings(
            quantities=self._values,
            results=results,
            formulas={name: self._sheet.describe(name) for name in self._file.results},
            constants={name: x.estimate() for name, x in self._sheet.constants.items()},
            fits=self._fits,
            checks=checks,
            verdict=self._verdict(tolerances),
            advice={name: advise(estimate) for name, estimate in results.items()},
            points=PointTable(numbers, columns, ratios) if columns else None,
            curves=self._curves(),
            failures=self._failures,
            notices=distinct(notices),
        )

    @contextmanager
    def _attempt(self, what: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._failures[what] = str(error)

    def _measurements(self) -> dict[str, Uncertain]:
        means, name = self._dataset.means, self._sweep
        if name is None:
            return dict(means)
        if name not in means:  # the set value is recorded last, so no point was finished
            return {}
        own = set_values(self._dataset, self._file.sweep, self._sheet.source_id("set values"))
        return {name: own} | {key: x for key, x in means.items() if key != name}

    def _curves(self) -> tuple[str, ...]:
        """The channels of a log that are only fitted, so that their means are of no interest."""
        sheet = self._sheet
        fitted = sheet.dependencies(n for name in sheet.requests for n in sheet.needs[name])
        averaged = sheet.dependencies(self._file.results, through_fits=False)
        curves = () if self._dataset.swept else fitted - averaged
        return tuple(name for name in self._dataset.channels if name in curves)

    def _fit(self, name: str, values: Values) -> Values:
        sheet, needs = self._sheet, self._sheet.needs[name]
        if not self._dataset.swept:
            values = self._by_reading(needs, values)
        with repeatable_ids(sheet.source_id("fit", name, self._fingerprint())):
            columns = {key: values[key] for key in needs}
            fit = fit_columns(columns, sheet.requests[name], sheet.fixed[name])
            parameters = fit.parameters
        self._fits[name] = fit
        # `_sweep_notices` decides whether set values without an uncertainty get a warning.
        self._notices += [
            n for n in fit.notices if (n.code, n.subject) != ("exact-axis", self._sweep)
        ]
        if fit.verdict.rejected:
            self._notices.append(warning("fit-rejected", fit.verdict.text).about(name))
        return parameters

    def _fingerprint(self) -> str:
        """A hash of all that decides the errors which a fit adds from its ux, uy and scatter."""
        channels = self._dataset.channels
        options = {name: channel.info.accuracy for name, channel in channels.items()}
        count = sum(int(channel.spans.stop.max(initial=0)) for channel in channels.values())
        text = json.dumps([self._text, options, count], sort_keys=True, default=str)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def _by_reading(self, needs: tuple[str, ...], values: Values) -> Values:
        """A log is fitted reading by reading, so results that a fit uses are redone for each."""
        needed, dataset = self._sheet.dependencies(needs, through_fits=False), self._dataset
        clocks = [name for name in dataset.clocks if name in needed and name not in values]
        read = (name for name in dataset.channels if name in needed)
        columns, notices, _ = dataset.columns(*read, *clocks)
        self._notices += notices
        parameters = {key: x for key, x in values.items() if self._sheet.owner_of(key) != key}
        evaluated = self._sheet.evaluate(parameters | columns, self._fit, only=needed)
        if evaluated.failures:
            name, reason = next(iter(evaluated.failures.items()))
            raise InputError(f"{name}: {reason}")
        return evaluated.values

    def _estimates(self) -> dict[str, Estimate]:
        sheet, values = self._sheet, self._values
        parameters = [name for name in values if sheet.owner_of(name) != name]
        names = self._file.results or (parameters if sheet.requests else self._measured)
        found = {}
        for name in [name for name in names if name in values and not values[name].shape]:
            with self._attempt(name):
                options = self._file.analysis.model_dump()
                found[name] = calc(inputs={name: values[name]}, **options).results[name]
        return found

    def _comparisons(self) -> Iterator[Check]:
        for name, entry in self._file.results.items():
            if entry.compare is None or name not in self._values:
                continue
            with self._attempt(f"comparison of {name}"):
                x = self._values[name]
                reference = references.reference_of(entry.compare, x, self._values)
                for point, found in references.comparisons(x, reference, self._points):
                    yield Check.of_comparison(name, point, str(entry.compare), found)

    def _tolerances(self) -> Iterator[Check]:
        analysis = self._file.analysis
        rule = parse_rule(analysis.rule, analysis.in_tolerance)
        for name, entry in self._file.results.items():
            if entry.tolerance is None or name not in self._values:
                continue
            with self._attempt(f"tolerance of {name}"):
                x, tolerance = self._values[name], entry.tolerance
                said = tolerance if isinstance(tolerance, str) else f"the limit of {tolerance.of}"
                long = references.is_long(x)
                options: dict[str, Any] = {"coverage": analysis.coverage, "k": analysis.k}
                options["method"] = "mc" if analysis.method == "mc" and not long else "gum"
                shares = rectangular_share(x) if long and rule.in_tolerance else None
                parts = references.elements_to_judge(x, self._points)
                for (point, i, each), ends in zip(parts, self._limits(tolerance, x), strict=True):
                    options["rectangular"] = None if shares is None else float(shares[i])
                    yield Check.of_tolerance(name, point, said, judge(each, *ends, rule, **options))

    def _limits(self, tolerance: ChannelLimit | str, x: Uncertain) -> list[tuple[float, float]]:
        """The ends of a tolerance, for each element of `x`."""
        if isinstance(tolerance, str):
            return [references.stated_limits(tolerance, x.unit)] * np.size(x.value)
        channel = self._dataset.channels[tolerance.of]
        if channel.points is None or channel.swept != bool(x.shape):
            raise InputError(f'"{tolerance.of}" has no valid reading to take the limit from')
        if channel.info.accuracy.get("accuracy") != "resolution":
            text = (
                f"the limit of {tolerance.of} is the tolerance, and is also counted in the "
                'uncertainty. Give the meter under test accuracy = "resolution"'
            )
            self._notices.append(warning("limit-counted-twice", text, tolerance.of))
        means = channel.points.at(np.array(self._points if x.shape else [NO_POINT])).means
        return [(-limit, limit) for limit in references.channel_limits(tolerance, means, x.unit)]

    def _verdict(self, tolerances: list[Check]) -> str:
        asked = [name for name, entry in self._file.results.items() if entry.tolerance is not None]
        lacking = (
            self._dataset.status != "complete"
            or len(self._points) < (self._dataset.metadata.planned_points or 0)
            or any(n not in self._values or f"tolerance of {n}" in self._failures for n in asked)
        )
        verdicts = [check.verdict for check in tolerances] + (["incomplete"] if lacking else [])
        return worst(verdicts) if asked else ""

    def _true_values(self, results: dict[str, Estimate]) -> Iterator[Check]:
        kept, simulation = self._dataset.metadata, self._file.simulation
        names = (simulation and simulation.true_values) or (kept.simulation or {}).get(
            "true_values", {}
        )
        at_start, units = kept.true_values or {}, kept.true_units or {}
        at_points = {
            event.data["point"] + 1: event.data["true_values"]
            for event in self._dataset.load_events()
            if "true_values" in event.data
        }
        for name, true_name in names.items():
            x = self._values.get(name)
            if x is None or true_name not in at_start or name in self._failures:
                continue
            with self._attempt(f"true value of {name}"):
                convert(1.0, units[true_name], x.unit)
                for point, _, each in references.elements(x, self._points):
                    truth = at_start if point is None else at_points.get(point, {})
                    if true_name in truth:
                        estimate = results.get(name) or each.estimate()
                        found = references.against_truth(
                            estimate, truth[true_name], units[true_name]
                        )
                        yield Check.of_true_value(name, point, found)

    def _sweep_notices(self) -> Iterator[Notice]:
        name, metadata = self._sweep, self._dataset.metadata
        if name is None:
            return
        planned = metadata.planned_points or 0
        missing = np.setdiff1d(np.arange(planned), self._points)
        missing = np.setdiff1d(missing, list(self._dataset.points_aside(missing)))
        if self._points and len(missing):
            text = (
                f"the results rest on {len(self._points)} of {planned} planned points, "
                f"without {point_numbers(missing)}"
            )
            yield warning("points-missing", text, points=(missing + 1).tolist())
        if unwired := [
            key for key, own in (metadata.instruments or {}).items() if "unwired" in own
        ]:
            yield warning(
                "simulation-ignores-sweep",
                f"the simulated readings of {', '.join(unwired)} do not follow the sweep, since a "
                "simulator that is connected in the page has a steady input",
            )
        elif metadata.simulation and not metadata.simulation["bench"]:
            yield warning(
                "simulation-ignores-sweep",
                "the simulated readings do not follow the sweep. For that, name a simulated "
                'bench in [simulation], such as bench = "resistor"',
            )
        sweep, requests = self._file.sweep, self._sheet.requests
        stated = self._dataset.channels[name].described or (sweep and sweep.u is not None)
        users = [user for user, needs in self._sheet.needs.items() if name in needs]
        relied_on = any(
            user not in requests or not states_u(requests[user], name) for user in users
        )
        if relied_on and not stated and name in self._measured:
            yield exact_set_values(name)

    def _missed_targets(self) -> list[Notice]:
        """One warning for the missed targets. Of a point that was redone, the last try counts.

        The notes of a try come before the "point" event that ends it.
        """
        kept: dict[int, list[str]] = {}
        pending: list[str] = []
        for event in self._dataset.load_events():
            if event.data.get("target_missed"):
                pending.append(event.message)
            elif event.kind == "point":
                kept[event.data["point"]], pending = pending, []
        at_points = [message for point in self._points for message in kept.get(point, ())]
        missed = at_points if self._sweep else pending
        more = f" (and {len(missed) - 1} more like it)" if len(missed) > 1 else ""
        return [warning("target-missed", message + more) for message in missed[:1]]
