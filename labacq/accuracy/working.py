"""The uncertainty of one reading, with the working shown."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from labacq.accuracy import statements
from labacq.accuracy.components import Rounding, rounding_of
from labacq.accuracy.datasheet import USUAL_OVERRANGE, Datasheet, Range
from labacq.accuracy.fields import naming, number, positive
from labacq.accuracy.limits import parse_limit
from labacq.accuracy.model import ErrorModel
from labacq.accuracy.specification import Specification
from labacq.accuracy.table import same
from labacq.errors import InputError, unknown
from labacq.readings import FUNCTION_UNITS, Block, InstrumentInfo
from labacq.uncertainty.distributions import Distribution
from labacq.uncertainty.estimate import Estimate
from labacq.uncertainty.notation import DEFAULT, Notation, format_quantity, format_uncertain
from labacq.uncertainty.numbers import parse_quantity, quantity_in
from labacq.uncertainty.unit_symbols import unprefixed
from labacq.uncertainty.units import parse_unit

_DIVISORS = {"rectangular": "√3", "triangular": "√6", "arcsine": "√2"}


class Step(NamedTuple):
    """One term of a limit, and how much it comes to."""

    term: str
    reason: str
    amount: float


class BetterRange(NamedTuple):
    """A range on which the reading would have a smaller uncertainty."""

    range: float
    limit: float
    u: float


@dataclass(frozen=True)
class Working:
    """From the datasheet to the standard uncertainty. Whatever is not known is NaN."""

    estimate: Estimate
    instrument: str
    function: str
    reading: float
    range: float
    resolution: float
    source: str
    steps: tuple[Step, ...]
    limit: float
    distribution: Distribution
    rounding: Rounding
    """What reading the display or the scale adds to the steps; a limit of 0 if they cover it."""
    noise: Step
    """A standard deviation that adds to them, such as a reaction time."""
    better_range: BetterRange | None = None

    @property
    def resolving_power(self) -> float:
        """The last digit as a fraction of the range."""
        return self.resolution / self.range

    @property
    def limit_text(self) -> str:
        """The reading with its limit, as a datasheet would have it."""
        estimate = self.estimate
        return format_uncertain(estimate.value, self.limit, estimate.unit, estimate.notation)

    def to_dict(self) -> dict[str, Any]:
        """The estimate, with the limit and the working beside it."""
        known = math.isfinite(self.limit)
        names = ("limit", "reading", "function", "range", "resolution", "resolving_power")
        return {
            **self.estimate.to_dict(),
            **{name: getattr(self, name) for name in names},
            "limit_text": self.limit_text if known else None,
            "distribution": str(self.distribution),
            "source": self.source,
            "terms": [step._asdict() for step in self.steps],
            "better_range": self.better_range._asdict() if self.better_range else None,
        }

    def __str__(self) -> str:
        return "\n".join(f"{title:<12}{text}".rstrip() for title, text in self._lines())

    def _lines(self) -> Iterator[tuple[str, str]]:
        unit = self.estimate.unit
        where = f" on the {format_quantity(self.range, unit)} range" if self.range > 0 else ""
        whose = f" ({self.instrument}, {self.function})" if self.instrument else ""
        yield "Reading", f"{format_quantity(self.reading, unit)}{where}{whose}"
        if self.source:
            yield "Source", self.source
        if self.estimate.value != self.reading:
            yield "Correction", self._amount(self.estimate.value - self.reading)
        yield from self._sum()
        if self.resolution > 0:
            power = f"; resolving power {self.resolving_power:.3g}" if self.range > 0 else ""
            yield "Resolution", self._amount(self.resolution) + power
        if better := self.better_range:
            name = format_quantity(better.range, unit)
            gain = f"Δ = {self._amount(better.limit)}, u = {self._amount(better.u)}"
            merit = "would do better" if math.isfinite(self.limit) else "has a known limit"
            yield "Advice", f"the {name} range {merit}: {gain}"

    def _sum(self) -> Iterator[tuple[str, str]]:
        if not math.isfinite(self.limit):
            yield "Limit", "not known"
            return
        for i, step in enumerate(self.steps):
            reason = f" ({step.reason})" if step.reason else ""
            yield "" if i else "Terms", f"{step.term}{reason} = {self._amount(step.amount)}"
        yield "Limit", f"Δ = {self._amount(self.limit)}, so within {self.limit_text}"
        yield "Standard", self._divided("Δ", self.limit, self.distribution)
        if extra := self.rounding.limit:
            half = self._divided(self._amount(extra), extra, self.rounding.distribution)
            yield "", f"and for {self.rounding.name}, in quadrature: {half}"
        if noise := self.noise.amount:
            yield "", f"and for {self.noise.term}, in quadrature: u = {self._amount(noise)}"

    def _divided(self, name: str, limit: float, shape: Distribution) -> str:
        divisor = _DIVISORS.get(shape.name, f"{shape.divisor:g}")
        return f"u = {name}/{divisor} = {self._amount(limit / shape.divisor)} ({shape})"

    def _amount(self, size: float) -> str:
        return statements.amount(size, self.estimate.unit)


def work_out(
    reading: str,
    info: InstrumentInfo,
    function: str | None = None,
    range: str | None = None,
    ranges: Sequence[str] = (),
    coverage: float = 0.95,
    k: float | None = None,
    notation: Notation = DEFAULT,
) -> Working:
    """The working for a reading such as `5` or `150 mV`.

    `ranges` are those to choose from where the instrument has no driver to list them.
    """
    function = _function(info.definition, function, reading)
    sheet = Datasheet(info.definition, info.settings, info.accuracy, strict=True)
    unit = _unit(reading, function, sheet)
    with naming("the reading"):
        value = number(quantity_in(reading, unit))
    with naming("ranges"):
        sizes = sorted(positive(quantity_in(size, unit)) for size in ranges)
    choices = [Range(size, math.nan, size) for size in sizes] or sheet.ranges(function)
    if function in ("freq", "period") and info.definition.get("protocol") == "scpi" and not choices:
        range = None  # a bench meter's range is that of its input voltage, which sets no limit
    chosen = _range(value, unit, range, choices, function)

    def on(nominal: float) -> Working:
        options = dict(sheet.options)
        for step in options.keys() & {"resolution", "division"} if nominal != chosen else ():
            options[step] = sheet.size(step, unit) * (nominal / chosen if chosen > 0 else 1)
        block = Block.of(value, function, unit, nominal)
        return _work(replace(info, accuracy=options), block, coverage, k, notation)

    working = on(chosen)
    others = [on(r.nominal) for r in choices if abs(value) <= r.top and not same(r.nominal, chosen)]
    known = [other for other in others if math.isfinite(other.limit)]
    best = min(known, key=lambda other: other.estimate.u, default=None)
    if best and chosen > 0 and (math.isnan(working.limit) or best.estimate.u < working.estimate.u):
        return replace(working, better_range=BetterRange(best.range, best.limit, best.estimate.u))
    return working


def _work(
    info: InstrumentInfo, block: Block, coverage: float, k: float | None, notation: Notation
) -> Working:
    model = ErrorModel(info, time_ns=time.time_ns(), strict=True)
    value = float(block.value[0])
    spec = model.sheet.specify(block.function, block.unit, value, float(block.range[0]))
    estimate = model.readings(block)[0].estimate(coverage, k, notation)
    steps, limit, shape = _steps(spec), float(spec.limit), spec.distribution
    rounding = rounding_of(spec, model.sheet)
    if not spec.known:
        text = f"{format_quantity(value, block.unit)}, uncertainty not known"
        estimate = replace(estimate, text=text, u=math.nan, U=math.nan, budget=())
    elif not steps and rounding.limit:
        limit, shape = rounding.limit, rounding.distribution
        half = "half a digit" if rounding.name == "resolution" else "half a division"
        steps, rounding = (Step(half, "", limit),), Rounding(0.0)
    return Working(
        estimate=estimate,
        instrument=info.name,
        function=block.function,
        reading=value,
        range=spec.range,
        resolution=spec.resolution,
        source=spec.source if spec.known and info.definition else "",
        steps=steps,
        limit=limit,
        distribution=shape,
        rounding=rounding,
        noise=Step(spec.noise_name, "", float(spec.noise)),
    )


def _steps(spec: Specification) -> tuple[Step, ...]:
    parts = spec.parts if spec.known else ()
    return tuple(Step(p.text, p.reason, float(p.a * abs(spec.value) + p.b)) for p in parts)


def _function(definition: Mapping[str, Any], given: str | None, reading: str) -> str:
    """The function named, else the instrument's first that measures in the reading's unit."""
    own: list[str] = list(definition.get("functions") or ())
    if given is None:
        suited = [name for name in own if _own_unit(reading, FUNCTION_UNITS.get(name, ""))]
        return next(iter(suited or own), "other")
    if given not in (own or FUNCTION_UNITS):
        raise unknown("function", given, own or FUNCTION_UNITS)
    return given


def _own_unit(reading: str, usual: str) -> str:
    """The unit written in the reading, if it is of the same kind as `usual`."""
    try:
        own = parse_quantity(reading)[1]
    except InputError:  # as for "4.7k"; a real fault is reported when the value is read
        return ""
    return own if parse_unit(own).dimension == parse_unit(usual).dimension else ""


def _unit(reading: str, function: str, sheet: Datasheet) -> str:
    """The unit of the working, and of any range or resolution that is given as a bare number.

    A driver's table has its function's unit. Otherwise it is the reading's, else the function's,
    else that of the limit without its prefix.
    """
    if usual := FUNCTION_UNITS.get(function):
        tabled = function in sheet.table.functions or sheet.ranges(function)
        return usual if tabled else _own_unit(reading, usual) or usual
    with naming("the reading"):
        own = parse_quantity(reading)[1]
    limit = parse_limit(sheet.options.get("accuracy", "resolution"))
    steps = (sheet.options.get(name) for name in ("resolution", "division"))
    named = (
        own or limit.unit or next((parse_quantity(s)[1] for s in steps if isinstance(s, str)), "")
    )
    base = None if own or not named else unprefixed(parse_unit(named).name)
    return base[0] if base else named


def _range(
    value: float, unit: str, given: str | None, choices: Sequence[Range], function: str
) -> float:
    """The range named, or the one that autoranging would pick."""
    shown = format_quantity(value, unit)
    fitting = [row.nominal for row in choices if abs(value) <= row.top]
    if given is None or given.strip() == "auto":
        if choices and not fitting:
            highest = format_quantity(choices[-1].nominal, unit)
            raise InputError(f"{shown} is beyond the highest {function} range, {highest}")
        return fitting[0] if fitting else math.nan
    with naming("range"):
        nominal = positive(quantity_in(given, unit))
    row = next((row for row in choices if same(row.nominal, nominal)), None)
    if choices and row is None:
        names = [format_quantity(row.nominal, unit) for row in choices]
        raise InputError(f"there is no range of {given.strip()}. Choose from: {', '.join(names)}.")
    if abs(value) > (row.top if row else nominal * USUAL_OVERRANGE):
        hint = f": use {format_quantity(fitting[0], unit)}" if fitting else ""
        raise InputError(f"{shown} is beyond the {format_quantity(nominal, unit)} range{hint}")
    return row.nominal if row else nominal
