"""Between decibels and the powers, voltages and ratios that they stand for."""

from __future__ import annotations

import math

import numpy as np

from labacq.errors import InputError
from labacq.notices import note, warning
from labacq.uncertainty.arithmetic import compute
from labacq.uncertainty.core import Uncertain, node_of, unit_of, with_notices, with_unit
from labacq.uncertainty.nodes import Leaf, Node, history
from labacq.uncertainty.unit_symbols import LEVELS
from labacq.uncertainty.units import ONE, Unit, decibels_per_decade, describe, parse_unit

_DECIBEL = parse_unit("dB")


def through_logarithm(x: Uncertain, target: Unit) -> Uncertain | None:
    """`x` in `target`, if one of the two is in decibels and the other is what they measure."""
    source = unit_of(x)
    if _is_logarithm(x) and (target == _DECIBEL or target.name in LEVELS):
        if node_of(x).step is np.log10:
            raise InputError(
                f"a bare logarithm is not in {target.symbol}. Multiply it by 10 for powers, or by "
                "20 for amplitudes"
            )
        return with_unit(x, target)  # 20*log10(V/V0) is in decibels already
    if source.name in LEVELS and (base := _reference(source)).dimension == target.dimension:
        return _from_decibels(x, decibels_per_decade(base), base).to(target)
    if target.name in LEVELS and (base := _reference(target)).dimension == source.dimension:
        return _to_decibels(x.to(base), decibels_per_decade(base), target)
    if source == _DECIBEL and not target.dimension:
        text = "dB was converted to a ratio of powers. For amplitudes, take its square root."
        return with_notices(_from_decibels(x, 10, ONE).to(target), note("decibel-ratio", text))
    if target == _DECIBEL and not source.dimension:
        return _ratio_in_decibels(x.to(ONE))
    return None


def _reference(level: Unit) -> Unit:
    return parse_unit(LEVELS[level.name])


def _from_decibels(x: Uncertain, per_decade: float, unit: Unit) -> Uncertain:
    return compute(np.power, (10.0, compute(np.divide, (x, float(per_decade)), ONE)), unit)


def _to_decibels(x: Uncertain, per_decade: float, unit: Unit) -> Uncertain:
    if np.any(x.value <= 0):
        raise InputError(f"only a value above 0 can be given in {describe(unit)}")
    return compute(np.multiply, (compute(np.log10, (x,), ONE), float(per_decade)), unit)


def _ratio_in_decibels(x: Uncertain) -> Uncertain:
    above, below = _powers_in(node_of(x))
    if above == below == 1:
        return _to_decibels(x, 10, _DECIBEL)
    if above == below == 0.5:
        text = "A ratio of amplitudes was converted to dB as 20·log10."
        return with_notices(_to_decibels(x, 20, _DECIBEL), note("decibel-ratio", text))
    text = (
        "The ratio was taken as one of powers, and converted to dB as 10·log10. If it is one of "
        "amplitudes, write 20*log10(ratio); 10*log10(ratio) says that powers are meant."
    )
    return with_notices(_to_decibels(x, 10, _DECIBEL), warning("decibel-ratio", text))


def _powers_in(root: Node) -> tuple[float, float]:
    """How many powers the numerator and the denominator hold, where an amplitude is half a one."""
    found: dict[Node, tuple[float, float]] = {}
    for node in history([root]):
        parts = [found[x] if isinstance(x, Node) else (0.0, 0.0) for x in node.operands]
        if isinstance(node, Leaf):
            unit = _reference(node.unit) if node.unit.name in LEVELS else node.unit
            found[node] = (10 / (decibels_per_decade(unit) or math.inf), 0.0)
        elif node.step is np.multiply or node.step is np.divide:
            above, below = parts[1] if node.step is np.multiply else parts[1][::-1]
            found[node] = (parts[0][0] + above, parts[0][1] + below)
        elif node.step in (np.sqrt, np.square, np.power):
            power = {np.sqrt: 0.5, np.square: 2.0}.get(node.step, node.operands[-1])
            power = power.value if isinstance(power, Leaf) and not power.terms else power
            size = abs(power) if isinstance(power, float) else math.nan
            found[node] = (parts[0][0] * size, parts[0][1] * size)
        else:
            found[node] = max(parts)
    return found[root]


def _is_logarithm(x: Uncertain) -> bool:
    """Whether a plain number is a multiple of a log10, or a sum with such a term."""
    pending = [] if x.unit else [node_of(x)]
    seen = set(pending)
    while pending:
        node = pending.pop()
        if node.step is np.log10:
            return True
        linear = node.step in (np.multiply, np.add, np.subtract, np.negative)
        if linear or not isinstance(node.step, np.ufunc):
            new = {operand for operand in node.operands if isinstance(operand, Node)} - seen
            seen |= new
            pending += new
    return False
