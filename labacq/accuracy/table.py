"""The `[accuracy]` section of a driver file, read and checked. docs/error-model.md describes it."""

from __future__ import annotations

import itertools
import json
import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, TypeVar

from labacq.accuracy import fields
from labacq.accuracy.limits import Limit, parse_limit
from labacq.accuracy.options import check_linearity, check_time_base
from labacq.errors import InputError, unknown
from labacq.readings.functions import FUNCTION_UNITS
from labacq.uncertainty.distributions import RECTANGULAR, Distribution, parse_distribution

T = TypeVar("T")
Span = tuple[float, float]

ANY_INTERVAL = "limit"
_EDGES = {"from": operator.ge, "above": operator.gt, "to": operator.le, "below": operator.lt}
_NUMERIC = (
    "range", "reading", "fraction", "frequency", "volt_hertz", "crest_factor", "nplc", "gate",
    "counts",
)  # fmt: skip
_EXACT: dict[str, Callable[[object], object]] = {
    "autozero": fields.switch,
    "null": fields.switch,
    "ac_filter": fields.text,
    "speed": fields.text,
}
_TABLE_KEYS = (
    "source", "conditions", "distribution", "temperature", "temperature_24h", "operating",
    "needs_time_base", "time_base", "reaction_time",
)  # fmt: skip


def same(first: float, second: float) -> bool:
    """Whether two nominal values, such as ranges, are equal but for rounding."""
    return math.isclose(first, second, rel_tol=1e-6)


@dataclass(frozen=True)
class Row:
    """The limits on some ranges (none named: all) within a band of frequencies."""

    ranges: tuple[float, ...]
    band: Span | None
    limits: Mapping[str, Limit]
    """By calibration interval, or under `ANY_INTERVAL`."""
    per_degree: Limit | None
    noise: Limit | None
    over_gate: bool
    """The limit and the noise are times; divided by the gate time, they are fractions."""
    caution: str
    linearity: Limit | None = None
    unknown: bool = False
    """The row only records that no limit was found for its ranges."""

    def covers(self, range: float) -> bool:
        """Whether the row is for that range."""
        return not self.ranges or any(same(range, own) for own in self.ranges)


@dataclass(frozen=True)
class Adder:
    """What some conditions do to a limit: widen it, void it or cast doubt on it."""

    reason: str
    when: Mapping[str, Any]
    add: Limit | None
    per_unit_over: float | None
    unspecified: bool
    caution: str

    def holds(self, facts: Mapping[str, Any]) -> Any:
        """Whether the conditions are met, for each reading if a fact is an array."""
        met: Any = True
        for name, wanted in self.when.items():
            fact = facts.get(name)
            if fact is None:
                return False
            if name in _EXACT:
                met = met & (fact == wanted)
            elif isinstance(wanted, Mapping):
                for edge, value in wanted.items():
                    met = met & _EDGES[edge](fact, value)
            else:
                close = (abs(fact - value) <= 1e-6 * abs(value) for value in fields.several(wanted))
                met = met & (sum(close) > 0)
        return met


@dataclass(frozen=True)
class FunctionTable:
    """The limits of one measuring function."""

    rows: tuple[Row, ...]
    adders: tuple[Adder, ...] = ()
    temperature: Span | None = None
    like: str = ""

    @property
    def ranges(self) -> list[float]:
        """The ranges that the rows name, lowest first."""
        return sorted({range for row in self.rows for range in row.ranges})

    @property
    def intervals(self) -> list[str]:
        """The calibration intervals that the rows name, shortest first."""
        names = {name for row in self.rows for name in row.limits} - {ANY_INTERVAL}
        return sorted(names, key=fields.interval_days)


@dataclass(frozen=True)
class AccuracyTable:
    """All that a driver file says about accuracy."""

    functions: Mapping[str, FunctionTable]
    source: str = ""
    conditions: str = ""
    distribution: Distribution = RECTANGULAR
    temperature: Span | None = None
    temperature_24h: Span | None = None
    operating: Span | None = None
    needs_time_base: bool = False
    time_base: str = ""
    reaction_time: float = 0.0


def check_table(definition: Mapping[str, Any], where: str = "") -> None:
    """Raise an error that names the file `where` and the key, if the section is at fault."""
    try:
        read_table(definition)
    except InputError as error:
        raise InputError(f"{where}: {error}" if where else str(error)) from None


def read_table(definition: Mapping[str, Any]) -> AccuracyTable:
    """The table of a driver definition; an empty one if it has none."""
    # Checking takes milliseconds, and every channel of every run asks again.
    return _read(json.dumps(definition.get("accuracy") or {}, default=str))


@lru_cache(maxsize=64)
def _read(section: str) -> AccuracyTable:
    path = "accuracy"
    with fields.naming(path):
        data = fields.table(json.loads(section), [*_TABLE_KEYS, *FUNCTION_UNITS])
    own = {name: _function(data[name], name) for name in data if name in FUNCTION_UNITS}
    if own and not _get(data, path, "source", fields.text):
        raise InputError(f"{path}.source: say which document the limits come from")
    return AccuracyTable(
        functions={name: _resolved(name, own) for name in own},
        source=_get(data, path, "source", fields.text) or "",
        conditions=_get(data, path, "conditions", fields.text) or "",
        distribution=_get(data, path, "distribution", parse_distribution) or RECTANGULAR,
        temperature=_get(data, path, "temperature", fields.span),
        temperature_24h=_get(data, path, "temperature_24h", fields.span),
        operating=_get(data, path, "operating", fields.span),
        needs_time_base=_get(data, path, "needs_time_base", fields.switch) or False,
        time_base=_get(data, path, "time_base", check_time_base) or "",
        reaction_time=_get(data, path, "reaction_time", _not_negative) or 0.0,
    )


def _get(data: Mapping[str, Any], path: str, key: str, check: Callable[[Any], T]) -> T | None:
    if key not in data:
        return None
    with fields.naming(f"{path}.{key}"):
        return check(data[key])


def _function(given: object, name: str) -> FunctionTable:
    path, unit = f"accuracy.{name}", FUNCTION_UNITS[name]
    with fields.naming(path):
        data = fields.table(given, ("rows", "adders", "temperature", "like", "linearity"))
        if bool(data.get("rows")) == ("like" in data):
            raise InputError('give either rows, or like = "another function"')
    listed = {key: list(enumerate(fields.several(data.get(key, [])))) for key in ("rows", "adders")}
    rows = tuple(_row(row, f"{path}.rows[{i}]", unit) for i, row in listed["rows"])
    if linearity := _get(data, path, "linearity", _linearity_in(unit)):
        if not rows:
            raise InputError(f"{path}.linearity: a function that is like another has its linearity")
        rows = tuple(replace(row, linearity=row.linearity or linearity) for row in rows)
    for (i, first), (j, second) in itertools.combinations(enumerate(rows), 2):
        if _overlap(first, second):
            raise InputError(f"{path}.rows[{j}]: its range and band overlap those of rows[{i}]")
    return FunctionTable(
        rows,
        tuple(_adder(adder, f"{path}.adders[{i}]", unit) for i, adder in listed["adders"]),
        _get(data, path, "temperature", fields.span),
        _get(data, path, "like", fields.text) or "",
    )


def _overlap(first: Row, second: Row) -> bool:
    a, b = (row.band or (-math.inf, math.inf) for row in (first, second))
    shared_range = not first.ranges or any(map(second.covers, first.ranges))
    return shared_range and a[0] < b[1] and b[0] < a[1]


def _resolved(name: str, functions: Mapping[str, FunctionTable]) -> FunctionTable:
    own = functions[name]
    if own.rows:
        return own
    models = {other: table for other, table in functions.items() if table.rows}
    if own.like not in models:
        raise InputError(f"accuracy.{name}.like: {unknown('function', own.like, models)}")
    model = models[own.like]
    temperature = own.temperature or model.temperature
    return replace(own, rows=model.rows, adders=model.adders + own.adders, temperature=temperature)


def _limit_in(unit: str) -> Callable[[Any], Limit]:
    def check(text: Any) -> Limit:
        limit = parse_limit(text)
        if unit:
            limit.terms(unit, 1.0, 1.0)
        return limit

    return check


def _linearity_in(unit: str) -> Callable[[Any], Limit]:
    return lambda given: _limit_in(unit)(check_linearity(given))


def _row(given: object, path: str, unit: str) -> Row:
    named = [key for key in given if fields.is_interval(key)] if isinstance(given, Mapping) else []
    others = ("range", "band", "per_degree", "noise", "over_gate", "caution", "linearity")
    with fields.naming(path):
        data = fields.table(given, dict.fromkeys([ANY_INTERVAL, "1y", *named, *others, "unknown"]))
        if not (named or data.keys() & {ANY_INTERVAL, "noise"} or data.get("unknown")):
            raise InputError('give a limit, as in limit = "0.5% + 3d" or 1y = "0.5% + 3d"')
    over_gate = _get(data, path, "over_gate", fields.switch) or False
    check = _limit_in("s" if over_gate else unit)
    limits = {key: _get(data, path, key, check) for key in (*named, ANY_INTERVAL)}
    return Row(
        ranges=_get(data, path, "range", _ranges) or (),
        band=_get(data, path, "band", fields.span),
        limits={key: limit for key, limit in limits.items() if limit} or {ANY_INTERVAL: Limit(())},
        per_degree=_get(data, path, "per_degree", _limit_in(unit)),
        noise=_get(data, path, "noise", check),
        over_gate=over_gate,
        caution=_get(data, path, "caution", fields.text) or "",
        linearity=_get(data, path, "linearity", _linearity_in(unit)),
        unknown=_get(data, path, "unknown", fields.switch) or False,
    )


def _adder(given: object, path: str, unit: str) -> Adder:
    effects = ("add", "unspecified", "caution")
    with fields.naming(path):
        data = fields.table(given, ("for", "when", "per_unit_over", *effects))
        if not data.keys() >= {"for", "when"} or sum(bool(data.get(key)) for key in effects) != 1:
            raise InputError("give for, when, and one of add, unspecified and caution")
    when = _get(data, path, "when", lambda value: fields.table(value, (*_NUMERIC, *_EXACT))) or {}
    for name in when:
        _get(when, f"{path}.when", name, _EXACT.get(name, _numeric_condition))
    return Adder(
        reason=_get(data, path, "for", fields.text) or "",
        when=when,
        add=_get(data, path, "add", _limit_in(unit)),
        per_unit_over=_get(data, path, "per_unit_over", _not_negative),
        unspecified=_get(data, path, "unspecified", fields.switch) or False,
        caution=_get(data, path, "caution", fields.text) or "",
    )


def _ranges(given: object) -> tuple[float, ...]:
    return tuple(map(fields.positive, fields.several(given)))


def _not_negative(given: object) -> float:
    return fields.number(given, 0)


def _numeric_condition(wanted: object) -> list[float]:
    if isinstance(wanted, Mapping):
        return [fields.number(edge) for edge in fields.table(wanted, _EDGES).values()]
    return [fields.number(value) for value in fields.several(wanted)]
