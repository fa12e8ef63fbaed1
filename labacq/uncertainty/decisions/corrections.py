"""Removing a known bias, whose own uncertainty then enters the result."""

from typing import Any

import numpy as np

from labacq.errors import InputError
from labacq.uncertainty.core import Uncertain, unit_of, with_unit
from labacq.uncertainty.inputs import as_input
from labacq.uncertainty.unit_symbols import FRACTIONS
from labacq.uncertainty.units import parse_unit

KINDS = ("offset", "gain", "voltmeter", "ammeter")


def correct(
    x: Uncertain,
    *,
    offset: Any = None,
    gain: Any = None,
    voltmeter: Any = None,
    ammeter: Any = None,
) -> Uncertain:
    """`x` without its known biases. Each is a number, a text or an `Uncertain`.

    The uncertainty of a bias enters the result.

    Args:
        x: The biased value.
        offset: By how much it reads high. It is subtracted first.
        gain: The factor by which it reads high, such as 1.002. The value is divided by it.
        voltmeter: For a resistance found as V/I with the voltmeter across the resistor alone, the
            voltmeter's resistance Rv. The result is x·Rv/(Rv − x).
        ammeter: With the voltmeter across the ammeter too, its resistance Ra. The result is x − Ra.

    >>> import labacq as lq
    >>> lq.correct(lq.uncertain(10.0, 0.03, "V"), offset="200 ± 40 mV")
    (9.800 ± 0.050) V
    """
    x = as_input(x)
    if voltmeter is not None and ammeter is not None:
        raise InputError(
            "only one meter biases V/I: the voltmeter if it is across the resistor alone, "
            "else the ammeter. Give that one"
        )
    if offset is not None:
        bias = as_input(offset, x.unit, "offset")
        x = x - with_unit(bias, unit_of(bias).step).to(unit_of(x).step)
    if gain is not None:
        factor = as_input(gain, "", "gain")
        if factor.unit in FRACTIONS or np.any(factor.value == 0):
            raise InputError("gain is the factor by which the instrument reads high, such as 1.002")
        x = x / factor
    if voltmeter is not None:
        parallel = _resistance(voltmeter, x, "voltmeter")
        if np.any(parallel.value <= x.value):
            raise InputError("V/I must be below the voltmeter's own resistance. Check the units")
        x = (x / (1 - x / parallel)).to(x.unit)
    if ammeter is not None:
        series = _resistance(ammeter, x, "ammeter")
        if np.any(series.value > x.value):
            raise InputError("V/I cannot be below the ammeter's own resistance. Check the units")
        x = x - series
    return x


def _resistance(given: Any, x: Uncertain, meter: str) -> Uncertain:
    """A meter's resistance, by default in ohms, in the unit of `x`."""
    if unit_of(x).dimension != parse_unit("ohm").dimension:
        raise InputError(
            f"the {meter}'s loading is corrected on a resistance, and this is in "
            f"{x.unit or 'no unit'}. Give V and I their units, and correct V/I"
        )
    resistance = as_input(given, "ohm", f"{meter}'s resistance").to(x.unit)
    if np.any(resistance.value < 0):
        raise InputError(f"the {meter}'s resistance cannot be negative")
    return resistance
