"""A procedure's points as they will be taken: ranges, standards, tolerances and the source."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from labacq.accuracy.datasheet import Datasheet
from labacq.accuracy.limits import parse_limit
from labacq.accuracy.model import ErrorModel
from labacq.accuracy.specification import Specification
from labacq.accuracy.table import same
from labacq.bench.bench_file import BenchFile, InstrumentEntry
from labacq.dataset.calibration_points import info_at
from labacq.errors import InputError, unknown
from labacq.experiments.schema import (
    CalibrationEntry,
    ExperimentFile,
    PointEntry,
    SourceEntry,
    StatedStandard,
    at_key,
)
from labacq.experiments.stimulus import checked_source, level_of
from labacq.experiments.sweeps import value_in
from labacq.instruments.base import Setup, unit_of
from labacq.instruments.catalogue import load_definition
from labacq.instruments.identity import identify, model_name
from labacq.instruments.registry import family
from labacq.readings import FUNCTION_UNITS, Block, InstrumentInfo, Reading, split_mode
from labacq.tomlfile import validate
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.inputs import as_input
from labacq.uncertainty.leaves import uncertain
from labacq.uncertainty.notation import format_quantity
from labacq.uncertainty.numbers import quantity_in
from labacq.uncertainty.sources import repeatable_ids
from labacq.uncertainty.units import parse_unit

NOMINAL = "nominal"
"""The channel in which a calibration keeps the level of each finished point."""
PASSIVE = ("res", "fres", "continuity", "conductance", "cap", "diode")
"""The functions in which a meter drives its own test current, so that it must be used alone."""
_STORED = (
    "function", "range", "unit", "level", "frequency", "standard", "standard_function",
    "standard_range",
)  # fmt: skip
_OF_THE_DISPLAY = ("resolution", "division", "divisions", "by_eye")
_HEADROOM = 1.05  # What is applied is never quite the level, and must not overload the standard.


@dataclass(frozen=True)
class PlannedPoint:
    """One point, checked. `number` counts from 1, and a range is 0 where there is none.

    `meter` and `reference` are the instruments as they are set up for it. A standard that is
    `stated` has no `reference`. `sourced` says that the source sets the level.
    """

    number: int
    function: str
    range: float
    unit: str
    level: float
    frequency: float | None
    standard: str
    standard_function: str
    standard_range: float
    sourced: bool
    entry: PointEntry
    meter: InstrumentInfo
    reference: InstrumentInfo | None
    stated: StatedStandard | None

    @property
    def resolution(self) -> float:
        """The meter's last digit on this range; NaN if only its readings will tell."""
        return self._limit().resolution

    def tolerance(self) -> float:
        """The largest error that the meter may have at the level; NaN if that is not known."""
        return float(self._limit().limit)

    def expected_error(self) -> Uncertain:
        """An error of zero, with the meter's resolution and the standard's errors. No scatter."""
        shown = _one_reading(as_displayed(self.meter), self.function, self.unit, self.level)
        if self.stated:
            true = stated_value(self.standard, self.stated, self.function, self.unit, self.level)
        else:
            assert self.reference is not None
            true = _one_reading(self.reference, self.standard_function, self.unit, self.level)
        error: Uncertain = shown - true
        return error - uncertain(error.value, 0, error.unit)

    def to_json(self) -> dict[str, Any]:
        """The keys that decide the point's readings, in the form in which a run stores them."""
        return {key: getattr(self, key) for key in _STORED}

    def _limit(self) -> Specification:
        return tolerance_of(self.meter, self.entry.tolerance, self.unit, self.level)


def plan_points(file: ExperimentFile, entries: Mapping[str, InstrumentEntry]) -> list[PlannedPoint]:
    """The points of a procedure. One that cannot be taken or judged is an error.

    Args:
        file: An experiment file that has a `[calibration]`.
        entries: The instrument of each channel.
    """
    calibration = file.calibration
    assert calibration is not None
    if calibration.meter not in entries:
        raise InputError(f"calibration.meter: {unknown('instrument', calibration.meter, entries)}")
    with at_key("source"):
        sources = {key: checked_source(each) for key, each in sources_of(file.source).items()}
    points = []
    for number, entry in enumerate(calibration.points, 1):
        with at_key(f"calibration.points: point {number}"):
            point = _planned(number, entry, calibration, entries)
            fixed = point.stated is not None and point.stated.value is not None
            if point.function in sources and not (entry.by_hand or fixed):
                try:
                    level_of(point.level, point.unit, sources[point.function])
                except InputError as error:
                    raise InputError(f"{error}. To set it yourself, add by_hand = true") from None
                point = replace(point, sourced=True)
            points.append(point)
    _check_displays(points, calibration.meter, entries)
    return points


def check_procedure(file: ExperimentFile, points: Sequence[PlannedPoint], bench: BenchFile) -> None:
    """Refuse what does not go with a calibration. Its `points` have been checked already."""
    assert file.calibration is not None
    plan = file.plan
    for key in ("burst", "target", "alarms"):
        if getattr(plan, key):
            raise InputError(f"plan.{key}: has no place in a calibration. Give n or a duration")
    if not plan.in_turn:
        raise InputError("plan.together: a meter and its standard are read together")
    check_method(file)
    if NOMINAL in (file.calibration.meter, *(each.standard for each in points)):
        raise InputError(f'"{NOMINAL}" is what a calibration calls its levels. Choose another name')
    if file.source and not any(each.sourced for each in points):
        raise InputError("source: it can set none of the points. Leave it out")
    if file.simulation or bench.simulation.parameters:
        _check_simulation(file, points, bench)


def check_method(file: ExperimentFile) -> None:
    """Refuse a method of propagation that gives no expanded uncertainty to judge by."""
    if file.analysis.method not in ("gum", "mc"):
        raise InputError('analysis.method: a calibration is judged by "gum" or "mc"')


def _check_simulation(
    file: ExperimentFile, points: Sequence[PlannedPoint], bench: BenchFile
) -> None:
    from labacq.simulation.calibration import NAME, Parameters

    if file.simulation and (
        file.simulation.bench not in (None, NAME) or file.simulation.true_values
    ):
        raise InputError("simulation: a calibration has its own bench and true values")
    given = validate(Parameters, bench.simulation.parameters, "", "simulation.parameters")
    own = [each for each in points if given.function in (None, each.function)]
    with at_key("simulation.parameters"):
        if not own:
            raise unknown("function", given.function, dict.fromkeys(p.function for p in points))
        if given.range is not None:
            if given.function is None:
                raise InputError("a range needs its function")
            if not any(same(quantity_in(given.range, p.unit), p.range) for p in own):
                raise InputError(f"no point is on the {given.function} range {given.range}")


def sources_of(entry: SourceEntry | None) -> dict[str, SourceEntry]:
    """The source as it is set up for each function that it can drive.

    A supply of volts that has both a `current_limit` and a `voltage_limit` gives current too: up
    to the first, and with the second as its compliance.
    """
    if entry is None:
        return {}
    dimension = parse_unit(entry.unit).dimension
    if dimension == parse_unit("A").dimension:
        return {"dci": entry}
    if dimension != parse_unit("V").dimension:
        raise InputError(f"unit: a procedure's source gives volts or amperes, not {entry.unit}")
    if entry.voltage_limit is None or entry.current_limit is None:
        return {"dcv": entry}
    most = value_in(entry.current_limit, "A")
    low, high = (value_in(end, entry.unit) for end in entry.limits)
    if value_in(entry.voltage_limit, "V") > max(abs(low), abs(high)):
        raise InputError("voltage_limit: is beyond the source's limits")
    amperes = {"unit": "A", "limits": [-most if low < 0 else 0.0, most], "current_limit": None}
    return {
        "dcv": entry.model_copy(update={"voltage_limit": None}),
        "dci": entry.model_copy(update=amperes),
    }


def settings_for(entry: InstrumentEntry, function: str) -> dict[str, Any]:
    """Those of an instrument's settings that a function has: `nplc` is not one of AC volts."""
    definition = load_definition(entry.driver)
    describe = family(definition["protocol"]).describe_settings
    functions = definition.get("functions", {})
    elsewhere = {key for name in functions for key in describe(definition, name)}
    own = describe(definition, function) if function in functions else {}
    return {k: v for k, v in entry.settings.items() if k in own or k not in elsewhere}


def best_range(entry: InstrumentEntry, function: str, level: float) -> float:
    """The range on which an instrument has its smallest limit at `level`; 0 if it has no ranges."""
    setup = _set_up(entry, function, None)
    definition = load_definition(entry.driver)
    sheet = Datasheet(definition, setup.settings, entry.options)
    unit = unit_of(definition, function)
    if not definition.get("functions", {}).get(function, {}).get("ranges"):
        return 0.0
    ranges = sheet.ranges(function)
    holding = [each for each in ranges if abs(level) * _HEADROOM <= each.top]
    holding = holding or [each for each in ranges if abs(level) <= each.top]
    if not holding:
        amount = format_quantity(level, unit)
        raise InputError(f"the {model_name(definition)} has no {function} range for {amount}")

    def limit(nominal: float) -> float:
        found = float(sheet.specify(function, unit, level, nominal).limit)
        return math.inf if math.isnan(found) else found

    return float(min((each.nominal for each in holding), key=limit))


def as_displayed(meter: InstrumentInfo) -> InstrumentInfo:
    """The meter under test: uncorrected, and with no error but that of reading its display."""
    kept = {key: meter.accuracy[key] for key in _OF_THE_DISPLAY if key in meter.accuracy}
    return replace(meter, accuracy=kept | {"accuracy": "0 units"})


def own_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The accuracy options of a meter under test, without what an earlier calibration found."""
    kept = {k: v for k, v in options.items() if k not in ("certificate", "correction")}
    if "accuracy" in kept and not parse_limit(kept["accuracy"]).parts:
        del kept["accuracy"]  # "resolution", which says nothing of its tolerance
    return kept


def tolerance_of(
    meter: InstrumentInfo, given: str | None, unit: str, value: float, resolution: float = math.nan
) -> Specification:
    """The limit of a meter as it is set up, or else the `given` one, for a reading of `value`."""
    options = own_options(meter.accuracy)
    if given:
        options = dict(as_displayed(meter).accuracy, accuracy=given)
    sheet = Datasheet(meter.definition, meter.settings, options)
    nominal = meter.settings.get("range") or math.nan
    return sheet.specify(meter.settings["function"], unit, value, nominal, resolution)


def stated_value(
    name: str, stated: StatedStandard, function: str, unit: str, level: float, run: str = ""
) -> Uncertain:
    """The value of a standard that is not read. All its points in one `run` share its errors."""
    label = stated.label or name
    identity = json.dumps(["standard", stated.model, stated.label or [run, name]])
    if stated.value is not None:
        with repeatable_ids(json.dumps([identity, stated.calibrated, stated.value])):
            return as_input(stated.value, unit, label).to(unit)
    options = {"accuracy": stated.accuracy, "calibrated": stated.calibrated or None}
    settings = {"function": function}
    info = InstrumentInfo("", identity, label, settings=settings, accuracy=options)
    # One level is one setting of the calibrator, and so has one error, however often it is used.
    model = ErrorModel(info, run, f"{name} at {level!r} {unit}", strict=True)
    return model.readings(Block.from_readings([Reading(level, function, unit)]))[0]


def is_near(value: float, level: float, range: float) -> bool:
    """Whether a value is near a point's level. Without this check, two open inputs would pass."""
    if not level:
        return not range or abs(value) <= 0.05 * range
    return abs(value - level) <= max(0.2 * abs(level), min(0.05 * range, 0.5 * abs(level)))


def off_level(standard: str, value: float, level: float, unit: str) -> str:
    """What to say of a standard whose value is not near the level."""
    found, planned = (format_quantity(x, unit, digits=4) for x in (value, level))
    return f"{standard} had {found}, not {planned}. Check the leads"


def _check_displays(
    points: list[PlannedPoint], meter: str, entries: Mapping[str, InstrumentEntry]
) -> None:
    """Refuse a stated resolution that would serve several ranges, and falsify U on all but one."""
    for name, entry in entries.items():
        if name == meter:
            used = {(each.function, each.range) for each in points}
        else:
            used = {(p.standard_function, p.standard_range) for p in points if p.standard == name}
        for key in ("resolution", "division"):
            if key in entry.options and len(used) > 1:
                raise InputError(
                    f"instruments.{name}.{key}: holds for one range, and the points use "
                    f"{len(used)}. Leave it out, so that the readings' own digits count, and "
                    'write limits without digits, as in "0.5% + 2 mV"'
                )


def _planned(
    number: int,
    entry: PointEntry,
    calibration: CalibrationEntry,
    entries: Mapping[str, InstrumentEntry],
) -> PlannedPoint:
    function, own = entry.function, entries[calibration.meter]
    nominal = _set_up(own, function, entry.range).range or 0.0
    definition = load_definition(own.driver)
    if not nominal and definition.get("functions", {}).get(function, {}).get("ranges"):
        raise InputError("range: a point is on one range of the meter. Name it")
    unit = unit_of(definition, function)
    with at_key("level"):
        level = value_in(entry.level, unit)
        if level < 0 and function.startswith(("ac", *PASSIVE, "freq", "period")):
            raise InputError(f"{function} has no negative values")
        _check_holds(own, function, nominal, level)
    with at_key("frequency"):
        frequency = None if entry.frequency is None else value_in(entry.frequency, "Hz")
        if frequency is not None and (frequency <= 0 or not function.startswith("ac")):
            raise InputError("is for an AC function, and above 0")
    name = entry.standard or calibration.standard
    offered = [*(key for key in entries if key != calibration.meter), *calibration.standards]
    if name not in offered:
        raise unknown("standard", name, offered)
    stated = calibration.standards.get(name)
    reference, standard_function, standard_range = None, function, 0.0
    if stated is None:
        with at_key(name):
            standard_function, standard_range = _standard_set_up(entries[name], entry, unit, level)
            reference = _info(name, entries[name], standard_function, standard_range, frequency)
            known = Datasheet(reference.definition, reference.settings, reference.accuracy)
            limit = known.specify(standard_function, unit, level, standard_range or math.nan)
            if not (limit.known and limit.parts):
                raise InputError(
                    f"no limit is known for the standard{_why(limit)}. Give it one, as in accuracy "
                    '= "0.01% + 2d"'
                )
    else:
        with at_key(f"calibration.standards.{name}"):
            if entry.standard_function or entry.standard_range:
                raise InputError("is not read, so it has no standard_function or standard_range")
            value = stated_value(name, stated, function, unit, level)
            if value.shape or not value.u:
                raise InputError('needs its uncertainty, as in "100.002 ± 0.005 ohm"')
            if not is_near(value.value, level, nominal):
                raise InputError(f"is far from the level, {format_quantity(level, unit)}")
    point = PlannedPoint(
        number=number,
        function=function,
        range=nominal,
        unit=unit,
        level=level,
        frequency=frequency,
        standard=name,
        standard_function=standard_function,
        standard_range=standard_range,
        sourced=False,
        entry=entry,
        meter=_info(calibration.meter, own, function, nominal, frequency),
        reference=reference,
        stated=stated,
    )
    if not point.tolerance() > 0:
        raise InputError(
            f"no limit is known for the meter{_why(point._limit())}. Give the point one, as in "
            'tolerance = "0.5% + 10 mV"'
        )
    return point


def _standard_set_up(
    standard: InstrumentEntry, entry: PointEntry, unit: str, level: float
) -> tuple[str, float]:
    """The function and the range of a standard that is read."""
    definition = load_definition(standard.driver)
    function = entry.standard_function or split_mode(entry.function)[0]
    if entry.standard_range is None:
        nominal = best_range(standard, function, level)
    else:
        chosen = _set_up(standard, function, entry.standard_range).range
        nominal = chosen or best_range(standard, function, level)
    plain = {split_mode(function)[0], split_mode(entry.function)[0]}
    alike = len(plain) == 1 or plain <= {"res", "fres", "continuity"}
    if not alike or unit_of(definition, function) != unit:
        raise InputError(f"its {function} does not measure what the meter's {entry.function} does")
    _check_holds(standard, function, nominal, level)
    return function, nominal


def _set_up(entry: InstrumentEntry, function: str, range: str | float | None) -> Setup:
    definition = load_definition(entry.driver)
    if function not in FUNCTION_UNITS:
        raise unknown("function", function, definition.get("functions") or FUNCTION_UNITS)
    if "unit" in entry.settings:
        raise InputError("each point has the unit of its function: leave out the setting unit")
    kind = family(definition["protocol"])
    return kind.check_setup(definition, function, range, settings_for(entry, function))


def _check_holds(entry: InstrumentEntry, function: str, nominal: float, level: float) -> None:
    definition = load_definition(entry.driver)
    tops = (each.top for each in Datasheet(definition).ranges(function) if same(each[0], nominal))
    if nominal and abs(level) > next(tops, nominal):
        applied, held = (
            format_quantity(x, unit_of(definition, function)) for x in (level, nominal)
        )
        raise InputError(f"{applied} is beyond the {held} range of the {model_name(definition)}")


def _info(
    name: str, entry: InstrumentEntry, function: str, nominal: float, frequency: float | None
) -> InstrumentInfo:
    definition = load_definition(entry.driver)
    identity, called = identify(definition, entry.label)
    info = InstrumentInfo(
        entry.driver, identity or name, called, definition=definition, accuracy=entry.options
    )
    settings = _set_up(entry, function, nominal or None).settings
    return info_at(info, settings, function, nominal, frequency)


def _one_reading(info: InstrumentInfo, function: str, unit: str, level: float) -> Uncertain:
    reading = Reading(level, function, unit, info.settings.get("range") or math.nan)
    return ErrorModel(info).readings(Block.from_readings([reading]))[0]


def _why(limit: Specification) -> str:
    return f" ({limit.gaps[0]})" if limit.gaps and limit.gaps[0] else ""
