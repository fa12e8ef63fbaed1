"""Which entry of a calibration certificate holds for a reading."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labacq.accuracy.fields import naming
from labacq.accuracy.specification import Specification
from labacq.accuracy.table import same
from labacq.errors import InputError
from labacq.notices import note, option
from labacq.uncertainty.notation import format_quantity
from labacq.uncertainty.numbers import quantity_in

Entry = Mapping[str, Any]

FAILED = "its range failed its calibration"
"""The first words of the reason why a range that failed has no limit."""
_CONDITIONS = ("span", "min_magnitude", "frequency")
_NEAR_FREQUENCY = 0.05
_SINE = math.sqrt(2)  # its crest factor


def entry_for(spec: Specification, options: Mapping[str, Any]) -> Entry:
    """The entry that holds for all the readings and names them most closely; else an empty one."""
    named = _of_range(spec, options)
    holding = [each for each in named if "uncertainty" in each and not _unmet(each, spec, options)]
    return max(holding, key=_closeness, default={})


def explain_absence(spec: Specification, options: Mapping[str, Any]) -> None:
    """Say why the entries of the readings' range do not hold for them.

    A range that failed its calibration has no limit to fall back on.
    """
    if not (entries := _of_range(spec, options)):
        return
    unmet = dict.fromkeys(_unmet(each, spec, options) for each in entries if "uncertainty" in each)
    why = f"the certificate holds only {' or '.join(unmet)}"
    if any(entry.get("failed") for entry in entries):
        spec.void(f"{FAILED}, and {why}" if unmet else FAILED)
    else:
        text = f"{why}, so other readings on that range keep their limit without it"
        spec.notices.append(note("outside-certificate", text))


def split_at_spans(
    options: Mapping[str, Any], function: str, unit: str, values: NDArray[np.float64], where: Any
) -> Iterator[Any]:
    """The index `where` of some of the `values`, in parts that no end of a span divides."""
    sides: Any = 0
    for entry in options.get("certificate", ()):
        if entry.keys() & {"span", "min_magnitude"} and entry.get("function", function) == function:
            with suppress(InputError):  # the specification says what is wrong with it
                (low, high, least), x = _ends(entry, unit), values[where]
                sides = sides + (x >= low) + (x > high) + (x >= least) + (x > -least)
    if not np.ptp(sides):
        yield where
        return
    index = np.arange(len(values))[where]
    yield from (index[sides == side] for side in np.unique(sides))


def without_conditions(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options with each entry extended to its whole range, as a simulated meter needs them."""
    entries = [
        {key: value for key, value in entry.items() if key not in _CONDITIONS}
        for entry in options.get("certificate", ())
        if "uncertainty" in entry
    ]
    return {**options, "certificate": entries} if "certificate" in options else dict(options)


def _of_range(spec: Specification, options: Mapping[str, Any]) -> list[Entry]:
    """The entries of the readings' range. One that failed rules out those that are more general."""
    named = [
        entry
        for entry in options.get("certificate", ())
        if entry.get("function", spec.function) == spec.function
        and ("range" not in entry or _names_range(entry["range"], spec))
    ]
    failed = max((_closeness(each) for each in named if each.get("failed")), default=(False, False))
    return [each for each in named if _closeness(each) >= failed]


def _closeness(entry: Entry) -> tuple[bool, bool]:
    return "range" in entry, "function" in entry


def _names_range(given: str | float, spec: Specification) -> bool:
    try:
        return same(quantity_in(given, spec.unit), spec.range)
    except InputError:  # a range of another quantity
        return False


def _unmet(entry: Entry, spec: Specification, options: Mapping[str, Any]) -> str:
    """The entry's condition that the readings do not meet, in words; empty if they meet all."""
    if hertz := entry.get("frequency"):
        condition = f"for a sine of {format_quantity(hertz, 'Hz')}"
        if "frequency" not in options:
            return f"{condition} (give the signal's with {option('frequency')})"
        is_sine = math.isclose(options.get("crest_factor", _SINE), _SINE, abs_tol=0.02)
        if not is_sine or abs(options["frequency"] - hertz) > _NEAR_FREQUENCY * hertz:
            return condition
    low, high, least = _ends(entry, spec.unit)
    if "span" in entry and np.any((spec.value < low) | (spec.value > high)):
        return f"from {format_quantity(low, spec.unit)} to {format_quantity(high, spec.unit)}"
    if least and np.any(np.abs(spec.value) < least):
        return f"for readings of {format_quantity(least, spec.unit)} or more in size"
    return ""


def _ends(entry: Entry, unit: str) -> tuple[float, float, float]:
    """The lowest and the highest reading that an entry holds for, and the least size."""
    with naming("the certificate's span"):
        low, high = [quantity_in(end, unit) for end in entry.get("span", ())] or (-np.inf, np.inf)
        return low, high, quantity_in(entry.get("min_magnitude", 0.0), unit)
