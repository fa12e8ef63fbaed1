"""What each operation does with the units of its operands."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from labacq.errors import InputError
from labacq.notices import option
from labacq.uncertainty.unit_diagnostics import has_angle, invites_factor
from labacq.uncertainty.unit_symbols import LEVELS
from labacq.uncertainty.units import ONE, Unit, describe, parse_unit, rotation_of, tidy

ROOTS_AND_POWERS = {np.sqrt: 0.5, np.cbrt: 1 / 3, np.square: 2.0, np.reciprocal: -1.0}
_SIGN_ONLY = (np.negative, np.positive, np.absolute)
_TO_KELVINS = f'(with {option("unit", "NAME=K")}, or .to("K"))'
_GIVE_ANGLES = (np.arcsin, np.arccos, np.arctan)
_RADIAN, _DECIBEL = parse_unit("rad"), parse_unit("dB")


class UnitRule(NamedTuple):
    """Convert the operands to `operands` (None: as they are), apply, multiply by `factor`."""

    operands: tuple[Unit, ...] | None
    result: Unit
    factor: float = 1.0
    scaled: bool = False
    """Whether a plain factor in the product may be meant to convert its unit, as π/180 is."""


@lru_cache(maxsize=4096)
def rule_for(step: np.ufunc, units: tuple[Unit, ...], power: float | None = None) -> UnitRule:
    """The rule for one operation. `power` is the exponent of `np.power` where it is a constant."""
    rule = _binary(step, *units, power) if len(units) == 2 else _unary(step, units[0])
    return rule._replace(operands=None) if rule.operands == units else rule


def _unary(step: np.ufunc, unit: Unit) -> UnitRule:
    if step in _SIGN_ONLY:
        return UnitRule(None, unit)
    if step in ROOTS_AND_POWERS:
        return _raised(unit, ROOTS_AND_POWERS[step])
    if unit.dimension:
        raise InputError(
            f"{step.__name__} needs a plain number or an angle, not {unit.symbol}. "
            "Divide by a reference value first"
        )
    if step in (np.sin, np.cos, np.tan) and rotation_of(unit).turns:
        return UnitRule((_RADIAN,), ONE)
    return UnitRule((ONE,), _RADIAN if step in _GIVE_ANGLES else ONE)


def _binary(step: np.ufunc, a: Unit, b: Unit, power: float | None) -> UnitRule:
    if step is np.multiply or step is np.divide:
        return _product(a, b, divide=step is np.divide)
    if step is np.power:
        if power is not None:
            return _raised(a, power)
        if a == ONE and (b == _DECIBEL or b.name in LEVELS):
            return UnitRule(None, ONE)  # 10^(L/10)
        if b.dimension:
            raise InputError(f"an exponent must be a plain number, not {b.symbol}")
        if a.dimension:
            raise InputError(f"a value in {a.symbol} can only be raised to one exact power")
        return UnitRule((ONE, ONE), ONE)
    summing = step is np.add or step is np.subtract
    if summing and (level := _levels(a, b, subtract=step is np.subtract)):
        return level
    _check_alike(step.__name__ if summing else "compare", a, b)
    if summing and (a.offset or b.offset):
        return _temperatures(a, b, subtract=step is np.subtract)
    return UnitRule((a, a), _RADIAN if step is np.arctan2 else a)


def _check_alike(verb: str, a: Unit, b: Unit) -> None:
    names = {a.name, b.name}
    if names == {"", "deg"}:
        raise InputError(
            f"cannot {verb} degrees and a plain number, which could be degrees or radians. Give "
            'that number a name and a unit, as in "right = 90 deg", or convert the angle to rad'
        )
    if a.dimension != b.dimension:
        hint = f". For kelvins, convert it {_TO_KELVINS}" if names == {"", "degC"} else ""
        raise InputError(
            f"cannot {verb} {describe(a)} and {describe(b)}: their units differ in kind{hint}"
        )


def _levels(a: Unit, b: Unit, subtract: bool) -> UnitRule | None:
    """A gain in dB moves a level in dBm, and two levels differ by a gain."""
    if a.name in LEVELS and b == _DECIBEL:
        return UnitRule(None, a)
    if b.name in LEVELS and a == _DECIBEL and not subtract:
        return UnitRule(None, b)
    if a.name in LEVELS and a.dimension == b.dimension:
        if not subtract:
            raise levels_do_not_add(a)
        return UnitRule((a, a), _DECIBEL)
    for level, other in ((a, b), (b, a)):
        if level.name in LEVELS and parse_unit(LEVELS[level.name]).dimension == other.dimension:
            raise levels_do_not_add(level)
    return None


def levels_do_not_add(level: Unit) -> InputError:
    """The error for a sum of levels, whose decibels would multiply what they stand for."""
    linear = LEVELS[level.name]
    return InputError(
        f"levels in {level.symbol} cannot be added. To add what they stand for, convert each to "
        f'{linear} first: (a.to("{linear}") + b.to("{linear}")).to("{level.name}"), or in a '
        f"calculation {option('unit', f'a={linear}')} and {option('unit', f'b={linear}')}. "
        "Write a gain or a correction in dB, and a mean level with mean"
    )


def _raised(unit: Unit, power: float) -> UnitRule:
    if power == 1:
        return UnitRule(None, unit)
    if unit.offset:
        raise _scale_error(unit)
    return UnitRule(None, *tidy(unit**power))


def _product(a: Unit, b: Unit, divide: bool) -> UnitRule:
    if b == ONE or (a == ONE and not divide):
        unit = a if b == ONE else b
        return UnitRule(None, unit, scaled=invites_factor(unit))
    for scale, other in ((a, b), (b, a)):
        # A coefficient per degree, as in R0·(1 + α·t), counts degrees from the scale's zero.
        # Anywhere else it is unclear whether the zero matters, as it does in p·V/T.
        if scale.offset and not (divide and scale is b):
            degree = scale.step.factors[0][0]
            if any(symbol == degree for symbol, _ in other.factors) and not other.offset:
                continue
            if not other.dimension:
                return UnitRule((scale, ONE) if scale is a else (ONE, scale), scale)
        if scale.offset:
            raise _scale_error(scale)
    unit, factor = tidy(a / b if divide else a * b)
    # A slope in dBm/s times a time is a change of level.
    changed = unit.name in LEVELS and a.name not in LEVELS and b.name not in LEVELS
    return UnitRule(None, _DECIBEL if changed else unit, factor, scaled=has_angle(unit))


def _temperatures(a: Unit, b: Unit, subtract: bool) -> UnitRule:
    """A temperature on a scale with one in kelvins, which may be a difference."""
    if a.offset and not subtract:
        return UnitRule((a, a.step), a)
    if b.offset and subtract:
        return UnitRule((a, a), a)
    scale = a if a.offset else b
    operation = "minus" if subtract else "plus"
    raise InputError(
        f"{a.name} {operation} {b.name} is ambiguous. Give two temperatures in one unit, "
        f"or write a difference in {scale.step.name}"
    )


def _scale_error(unit: Unit) -> InputError:
    return InputError(
        f"a temperature in {unit.symbol} cannot be multiplied, divided or raised to a power, as "
        f"its zero is arbitrary. Convert it to K {_TO_KELVINS}, write a difference "
        f"in {unit.step.name}, or give a coefficient as in R0*(1 + a*t) the unit 1/{unit.name}"
    )
