"""Arithmetic on the Celsius and Fahrenheit scales, whose zeros are arbitrary.

Whether a result is a temperature or a difference follows from how it would move if the zero of the
scale did: a temperature moves with it, and a difference stays. That holds in any order of terms.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from labacq.notices import Notice, note, warning
from labacq.uncertainty.arithmetic import apply_rule, compute
from labacq.uncertainty.core import (
    Uncertain,
    as_uncertain,
    exact_one,
    unit_of,
    with_notices,
    with_unit,
)
from labacq.uncertainty.unit_rules import levels_do_not_add
from labacq.uncertainty.unit_symbols import LEVELS
from labacq.uncertainty.units import Unit, conversion, parse_unit

# A subtracted value of up to this many degrees is more likely a correction than a temperature.
_LARGEST_CORRECTION = 2.0
_NO_CRYOGENICS_K = 100.0


class ZeroShift(NamedTuple):
    """How far a value moves when all temperatures are counted from a zero one degree lower.

    `up` and `down` are the sums of its positive and of its negative coefficients: (2, 1) for
    a + b − c. They are NaN where they differ between elements. `origin` is "difference" for a
    difference of temperatures, or "correction" if the one subtracted looked like a correction.
    """

    up: float = 0.0
    down: float = 0.0
    origin: str = ""

    @property
    def net(self) -> float:
        return self.up - self.down

    def times(self, factor: float) -> ZeroShift:
        up, down = (self.up, self.down) if factor >= 0 else (self.down, self.up)
        return ZeroShift(up * abs(factor), down * abs(factor), self.origin)


_TEMPERATURE, _FIXED, _UNEVEN = ZeroShift(1.0), ZeroShift(), ZeroShift(math.nan, math.nan)


def at_scale_zero(x: Uncertain, rate: float) -> Uncertain:
    """`x`, known to be a value at 0 °C or 0 °F, as the intercept of a fit to temperatures is.

    `rate` is its change when every temperature is one degree higher: minus the slope, for an
    intercept. Then -intercept/slope is a temperature and not a difference.
    """
    return x.shifting(_TEMPERATURE.times(float(rate)))


def apply_on_scale(step: np.ufunc, operands: tuple[Any, ...]) -> Uncertain:
    """One operation in which an operand is a temperature on a scale, or was computed from one."""
    if step is np.add or step is np.subtract:
        return _sum(step, *operands)
    if step is np.multiply or step is np.divide:
        return _product(step, *map(as_uncertain, operands))
    result, x = apply_rule(step, operands), as_uncertain(operands[0])
    if step is np.negative:
        return _recognised(result, _shift_of(x).times(-1))
    if result.unit == x.unit:
        return result.shifting(x.zero_shift if step is np.positive else _origin_only(x))
    return with_notices(result, taken_as_difference(x))


def summed(total: Uncertain, x: Uncertain, count: float) -> Uncertain:
    """`total`, known to be the sum of `count` elements of `x`. NaN stands for any number."""
    shift = _shift_of(x)
    return total.shifting(shift.times(count) if shift.net else _origin_only(x))


def weighted(total: Uncertain, x: Uncertain, weights: Any) -> Uncertain:
    """`total`, known to be the elements of `x` times each row of `weights`, added up.

    Weights that cancel, as [1, -1] do, make a difference of temperatures or of levels.
    """
    unit = unit_of(x)
    if unit.step == unit or not np.size(weights):
        return summed(total, x, math.nan)
    net, size = np.sum(weights, -1), np.sum(np.abs(weights), -1)
    if np.all(np.abs(net) <= 1e-9 * size):
        origin = ZeroShift(origin="difference") if unit.offset else None
        return with_unit(total, unit.step).shifting(origin)
    if unit.name in LEVELS and np.any(net > 1.5):
        raise levels_do_not_add(unit)
    return summed(total, x, float(np.mean(net)) if np.ptp(net) < 1e-9 else math.nan)


def taken_as_difference(x: Uncertain) -> Notice | None:
    """The notice where a difference of temperatures goes into a product, or into kelvins."""
    origin = _shift_of(x).origin
    if not origin:
        return None
    scale = _scale_of(unit_of(x))
    text = (
        f"{scale.symbol} minus {scale.symbol} was taken as a difference, not as a temperature. "
        f"To subtract a correction from a temperature, write the correction in {scale.step.name}."
    )
    return (warning if origin == "correction" else note)("temperature-difference", text)


def taken_as_temperature(x: Uncertain) -> Notice | None:
    """The note where a sum or a multiple of temperatures is converted to another scale."""
    if not abs(_shift_of(x).net - 1) > 0.25:
        return None
    unit = unit_of(x)
    return note(
        "sum-of-temperatures",
        f"A sum or a multiple of values in {unit.symbol} was converted as one temperature. "
        f"Write a correction or a rise in {unit.step.name}, to leave no doubt.",
    )


def _shift_of(x: Uncertain) -> ZeroShift:
    return x.zero_shift or (_TEMPERATURE if unit_of(x).offset else _FIXED)


def _origin_only(x: Uncertain) -> ZeroShift | None:
    origin = _shift_of(x).origin
    return ZeroShift(origin=origin) if origin else None


def _scale_of(unit: Unit) -> Unit:
    return parse_unit(unit.name.removeprefix("delta_"))


def _sum(step: np.ufunc, first: Any, second: Any) -> Uncertain:
    sign = 1.0 if step is np.add else -1.0
    a, b = as_uncertain(first), as_uncertain(second)
    units = unit_of(a), unit_of(b)
    own, other = (_TEMPERATURE if math.isnan(s.net) else s for s in map(_shift_of, (a, b)))
    if all(unit.offset or unit.is_difference for unit in units):
        scale = _scale_of(next((unit for unit in units if unit.offset), units[0]))
        a, b = _on(scale, a, own), _on(scale, b, other)
        result = compute(step, (a, b), scale)
        other = other.times(sign)
        up, down = own.up + other.up, own.down + other.down
        if not any(unit.offset for unit in units):
            origin = min(filter(None, (own.origin, other.origin)), default="")
            return _recognised(with_unit(result, scale.step), ZeroShift(up, down, origin))
        if not abs(up - down) < 0.5 * min(1, up, down):
            return result.shifting(ZeroShift(up, down))
        kept, taken = (a, b) if own.net > 0 else (b, a)
        origin = "correction" if _looks_like_correction(kept, taken) else "difference"
        return with_unit(result, scale.step).shifting(ZeroShift(up, down, origin))
    if units[0].is_difference and sign > 0 and _is_warm(b):
        return apply_rule(step, (b, a))  # a rise added to kelvins is in kelvins, in either order
    result = apply_rule(step, (first, second))
    unit = unit_of(result)
    if any(each.offset for each in units) and not unit.offset:
        return result  # in kelvins, which have a true zero
    if units[1].name and units[1].dimension == unit.dimension and not unit.offset:
        other = other.times(units[1].scale / unit.scale)
    other = other.times(sign)
    origin = own.origin if unit.is_difference else ""
    return _recognised(result, ZeroShift(own.up + other.up, own.down + other.down, origin))


def _on(scale: Unit, x: Uncertain, shift: ZeroShift) -> Uncertain:
    """`x` in the degrees of `scale`. A sum of two temperatures moves by twice the offset."""
    own = _scale_of(unit_of(x))
    if own == scale:
        return x
    factor, offset = conversion(own, scale)
    scaled = compute(np.multiply, (x, factor), scale)
    return compute(np.add, (scaled, offset * shift.net), scale) if unit_of(x).offset else scaled


def _is_warm(x: Uncertain) -> bool:
    unit = unit_of(x)
    kelvins = unit.dimension == parse_unit("K").dimension
    return kelvins and bool(np.all(x.value * unit.scale >= _NO_CRYOGENICS_K))


def _looks_like_correction(kept: Uncertain, taken: Uncertain) -> bool:
    size = np.abs(taken.value)
    small = np.all(size <= np.minimum(_LARGEST_CORRECTION, np.abs(kept.value) / 4))
    # An exact 0 is how one asks for the rise above the zero of the scale.
    return bool(small and (np.any(size) or taken.components))


def _product(step: np.ufunc, a: Uncertain, b: Uncertain) -> Uncertain:
    result = apply_rule(step, (a, b))
    unit = unit_of(result)
    for x, other in ((a, b), (b, a)):
        if _shift_of(x).origin:
            if unit.is_difference:
                return result.shifting(_origin_only(x))
            if not _is_per_degree(unit_of(other)) or step is np.divide:
                result = with_notices(result, taken_as_difference(x))
    moving = [bool(_shift_of(x).net) and not _shift_of(x).origin for x in (a, b)]
    if moving[0] == moving[1] or (moving[1] and step is np.divide):
        return result
    x, other = (a, b) if moving[0] else (b, a)
    if np.size(other.value) == 0 or np.ptp(other.value) != 0:
        return result.shifting(_UNEVEN if unit.offset else None)
    one = exact_one(unit_of(x))
    by = with_unit(as_uncertain(np.ravel(other.value)[0]), unit_of(other))
    return _recognised(result, _shift_of(x).times(apply_rule(step, (one, by)).value))


def _is_per_degree(unit: Unit) -> bool:
    return any(symbol.name.startswith("delta_") and power < 0 for symbol, power in unit.factors)


def _recognised(x: Uncertain, shift: ZeroShift) -> Uncertain:
    """`x` with its shift; as a temperature, if it is in degrees and moves just as one does."""
    unit = unit_of(x)
    if unit.is_difference and math.isclose(shift.net, 1, rel_tol=1e-6):
        return with_unit(x, _scale_of(unit))
    return x.shifting(shift if unit.offset or shift.net or shift.origin else None)
