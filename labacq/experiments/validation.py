"""Finding an experiment's mistakes before there is a reading: names, units and limits.

The formulas are worked through on placeholders that have the channels' units and no values.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np

from labacq.accuracy.model import ErrorModel
from labacq.accuracy.options import check_options
from labacq.bench.alarms import check_limits
from labacq.bench.bench_file import InstrumentEntry
from labacq.errors import InputError, unknown
from labacq.experiments import references
from labacq.experiments.schema import ChannelLimit, ExperimentFile, at_key
from labacq.experiments.stimulus import checked_source, level_of
from labacq.experiments.sweeps import uncertainty_in
from labacq.experiments.targets import wanted_u
from labacq.experiments.worksheet import Values, Worksheet, parse_term
from labacq.fitting.catalogue import build_model
from labacq.fitting.data_sets import label_of, names_by_set
from labacq.fitting.parameters import set_up
from labacq.fitting.points import interval_in
from labacq.instruments import base
from labacq.instruments.catalogue import load_definition
from labacq.readings import Block, Reading
from labacq.readings.clock_names import CLOCKS
from labacq.uncertainty.core import Uncertain, unit_of
from labacq.uncertainty.formulas import Formula, parse_formula
from labacq.uncertainty.formulas.evaluation import evaluate
from labacq.uncertainty.formulas.parser import PI
from labacq.uncertainty.leaves import leaf
from labacq.uncertainty.statements import Statement
from labacq.uncertainty.units import parse_unit

Units = Mapping[str, str | None]
"""The unit of each channel; None where only its readings will tell."""

_LONGEST_NAME = 60


def check_experiment(file: ExperimentFile, entries: Mapping[str, InstrumentEntry]) -> None:
    """Refuse a plan that cannot be carried out, or results that cannot be worked out."""
    units = {name: _unit_of(entry) for name, entry in entries.items()}
    with at_key("plan.alarms"):
        for name, limits in file.plan.alarms.items():
            if name not in entries:
                raise unknown("channel", name, entries)
            check_limits(name, limits, units[name])
    if file.sweep:
        if file.sweep.name in entries:
            raise InputError(f'sweep.name: "{file.sweep.name}" is a channel. Choose another name')
        _check_sweep(file)
        units[file.sweep.name] = file.sweep_unit
    typed = [name for name, entry in entries.items() if not entry.needs_link]
    if len(typed) > 1 and not file.plan.in_turn:
        raise InputError(f"plan: {' and '.join(typed)} share the keyboard, so read them together")
    check_analysis(file, units, swept=file.sweep is not None, paired=file.plan.in_turn)


def check_analysis(file: ExperimentFile, units: Units, swept: bool, paired: bool) -> None:
    """Refuse what cannot be worked out from such channels. `paired` ones are read together."""
    _check_names(file, units)
    _DryRun(Worksheet(file, ""), units, swept, paired).check()


def _unit_of(entry: InstrumentEntry) -> str | None:
    definition = load_definition(entry.driver)
    function = entry.function_in_use
    unit = entry.settings.get("unit") or (function and base.unit_of(definition, function))
    return unit or None


def _check_sweep(file: ExperimentFile) -> None:
    sweep, unit = file.sweep, file.sweep_unit
    assert sweep is not None
    with at_key("sweep"):
        levels = sweep.levels(unit)
        if sweep.options:
            trial = Block.from_readings([Reading(1.0, "other", parse_unit(unit).name)])
            ErrorModel.of_options(sweep.options).readings(trial)
    with at_key("sweep.u"):
        if isinstance(sweep.u, list) and len(sweep.u) != len(levels):
            raise InputError(f"there are {len(sweep.u)} entries for {len(levels)} values")
        sweep.uncertainties(range(len(levels) or 1), levels or [1.0], unit)
    if file.source:
        with at_key("source"):
            source = checked_source(file.source)
        with at_key("sweep"):
            for value in levels:
                level_of(value, unit, source)


def _check_names(file: ExperimentFile, channels: Collection[str]) -> None:
    taken = dict.fromkeys(channels, "a channel")
    for name in channels:
        if name in PI:
            raise InputError(
                f'"{name}" is 3.14159… in every formula. Give the channel another name'
            )
    formulas = [name for name, entry in file.results.items() if entry.formula is not None]
    groups = {"constants": [*file.constants], "fits": [*file.every_fit], "results": formulas}
    for table, names in groups.items():
        for name in names:
            with at_key(f"{table}.{name}"):
                if not name.isidentifier() or len(name) > _LONGEST_NAME:
                    raise InputError("a name is a short word of letters, digits and _, such as R_1")
                if name in PI:
                    raise InputError(f'"{name}" is 3.14159… in every formula. Choose another name')
                if name in taken:
                    raise InputError(f'"{name}" is already {taken[name]}. Choose another name')
            taken[name] = f"one of the {table}"
    for name in file.results:
        if name not in formulas and name not in (*channels, *file.constants):
            raise InputError(
                f'results.{name}: needs a formula, as in formula = "V/I", since "{name}" is not '
                f"one of the channels: {', '.join(channels)}"
            )


class _DryRun:
    """Works through the fits and results on placeholders, to check their names and units."""

    def __init__(self, sheet: Worksheet, units: Units, swept: bool, paired: bool) -> None:
        self._sheet = sheet
        self._file = sheet.file
        self._channels = list(units)
        self._swept = swept
        self._paired = paired
        self._names = list(dict.fromkeys([*units, *sheet.constants, *sheet.file.results]))
        self._names += sheet.parameters
        self._prefixes = {fit: [f"{fit}.{p}_" for p in own] for fit, own in sheet.by_set.items()}
        """For each fit with `by`, how its parameters' names begin. The readings give the rest."""
        self._values = dict(sheet.constants) | {
            name: _placeholder(unit, swept) for name, unit in units.items() if unit is not None
        }

    def check(self) -> None:
        for name in self._sheet.order:
            with at_key(self._sheet.key_of(name)):
                if name in self._sheet.requests:
                    self._fit(name)
                else:
                    self._result(name)
        for name, entry in self._file.results.items():
            if entry.compare is not None:
                with at_key(f"results.{name}.compare"):
                    self._comparison(name, entry.compare)
            if entry.tolerance is not None:
                with at_key(f"results.{name}.tolerance"):
                    self._tolerance(name, entry.tolerance)
        for name, target in self._file.plan.target.items():
            with at_key(f"plan.target.{name}"):
                self._target(name, target)

    def _known(self, names: Collection[str], more: Collection[str] = ()) -> bool:
        """Whether all of them have a known unit. One that does not exist is an error."""
        for name in names:
            of_a_set = any(name.startswith(tuple(each)) for each in self._prefixes.values())
            if name not in self._names and name not in more and not of_a_set:
                meant = [each for each in self._names if each.endswith(f".{name}")]
                if meant:
                    raise InputError(f'write the fit\'s parameter "{name}" as "{meant[0]}"')
                raise unknown("name", name, [*self._names, *more])
        return all(name in self._values or name in more for name in names)

    def _result(self, name: str) -> None:
        entry = self._file.results[name]
        if entry.unit is not None:
            parse_unit(entry.unit)
        own = () if entry.formula is not None else (name,)
        if self._known([*own, *self._sheet.needs[name]]):
            self._values[name] = self._sheet.result(name, self._values)
        else:
            self._values.pop(name, None)

    def _fit(self, name: str) -> None:
        request, needs = self._sheet.requests[name], self._sheet.needs[name]
        clocks = [] if self._swept else [each for each in CLOCKS if each not in self._names]
        known = self._known(needs, clocks)
        needed = self._sheet.dependencies(needs, through_fits=False)
        read = [channel for channel in self._channels if channel in needed]
        if not read:
            raise InputError("neither x nor y comes from a channel, so there are no points to fit")
        if len(read) > 1 and not (self._swept or self._paired):
            raise InputError(f"{' and '.join(read)} must be read together to be paired")
        values = self._values | {clock: _placeholder("s", False) for clock in clocks}
        x = {text.strip(): np.array([0.0, 1.0]) for text in request.predictors}
        model = build_model(request.models[0], x, [], constrained=True)
        if known and request.by is not None:
            self._name_sets(name, request.by)
        if not known or request.has_sets:
            return
        (y,) = request.responses
        *across, up = (
            unit_of(evaluate(parse_formula(text), values, axis=True))
            for text in (*request.predictors, y)
        )
        units = model.units(across, up)
        fixed = dict.fromkeys(request.fix, 1.0) | self._sheet.fixed[name]
        self._check_enough_points(set_up(model, units, request.start, fixed, request.bounds).free)
        if request.x_range is not None:
            interval_in(request.x_range, across[0], "x_range")
        for key, amount, axis in (
            ("ux", request.ux, request.predictors[0]),
            ("uy", None if request.poisson else request.uy, y),
        ):
            if amount is not None and not isinstance(parse_term(amount), Formula):
                with at_key(key):
                    own = _measured_in(parse_formula(axis), values, self._sheet.constants)
                    uncertainty_in(amount, 1.0, own)
        for parameter, unit in zip(model.parameters, units, strict=True):
            if unit is not None:
                self._values[f"{name}.{parameter}"] = _placeholder(unit.name, False)

    def _name_sets(self, fit: str, by: str) -> None:
        """Where `by` follows from the planned set values, so do the names of the parameters."""
        sheet, sweep, unit = self._sheet, self._file.sweep, self._file.sweep_unit
        needed = sheet.dependencies([by.strip()], through_fits=False)
        if not sweep or needed & {*self._channels} != {sweep.name}:
            return
        levels = leaf(np.array(sweep.levels(unit), float), unit, {})
        column = sheet.evaluate({sweep.name: levels}, lambda *_: {}, needed).values.get(by.strip())
        if column is not None and np.size(column.value):
            labels = list(dict.fromkeys(map(label_of, np.ravel(column.value).tolist())))
            names = names_by_set(sheet.by_set[fit], labels, ())
            self._names += [f"{fit}.{each}" for own in names for each in own]
            del self._prefixes[fit]

    def _check_enough_points(self, free: Collection[int]) -> None:
        sweep = self._file.sweep
        planned = len(sweep.levels(self._file.sweep_unit)) if sweep else 0
        if 0 < planned < len(free):
            raise InputError(
                f"{len(free)} parameters need at least {len(free)} points, and the sweep has "
                f"{planned}. Add values, or fix a parameter"
            )

    def _comparison(self, name: str, given: str | float) -> None:
        stated = parse_term(given)
        if self._known([name, *(stated.names if isinstance(stated, Formula) else ())]):
            references.reference_of(given, self._values[name], self._values)

    def _tolerance(self, name: str, tolerance: ChannelLimit | str) -> None:
        x = self._values.get(name)
        if isinstance(tolerance, str):
            compare = self._file.results[name].compare
            if references.is_about_zero(tolerance) and not _is_zero(parse_term(compare or 0)):
                raise InputError(
                    f'"{tolerance}" is about zero, not about the value in compare. Write its '
                    'nominal value too, as in "100 ± 1 ohm", or both ends, as in "-1..1 ohm"'
                )
            if x is not None:
                references.stated_limits(tolerance, x.unit)
            return
        if tolerance.of not in self._channels:
            raise unknown("channel", tolerance.of, self._channels)
        check_options(tolerance.accuracy)
        if x is not None and tolerance.of in self._values:
            x.to(self._values[tolerance.of].unit)
            if self._swept and not x.shape:
                raise InputError("a channel's limit is for a result that has a value at each point")

    def _target(self, name: str, target: str | float) -> None:
        known = self._known([name])
        needed = self._sheet.dependencies([name])
        if any(each in self._sheet.parameters for each in needed):
            raise InputError("a target cannot be set for a fit, which comes after the readings")
        if not needed & {*self._channels}:
            raise InputError(f'"{name}" comes from no channel, so readings cannot improve it')
        if known:
            wanted_u(target, _placeholder(self._values[name].unit, False))


def _measured_in(axis: Formula, values: Values, constants: Collection[str]) -> str:
    """The unit of an axis's uncertainty, which is its column's where it has just one."""
    columns = [name for name in axis.names if name not in constants]
    return (values[columns[0]] if len(columns) == 1 else evaluate(axis, values, axis=True)).unit


def _is_zero(stated: object) -> bool:
    return isinstance(stated, Statement) and not stated.value


def _placeholder(unit: str, swept: bool) -> Uncertain:
    return leaf(np.full(2, np.nan) if swept else np.nan, unit, {})
