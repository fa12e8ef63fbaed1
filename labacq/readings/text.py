"""A reading as its meter's display would have it."""

import math

from labacq.readings.block import Reading
from labacq.readings.flags import Flag, flag_names
from labacq.uncertainty.notation import format_quantity


def value_text(reading: Reading) -> str:
    """The value to the meter's resolution, or why there is none."""
    if math.isfinite(reading.value):
        return format_quantity(reading.value, reading.unit, resolution=reading.resolution)
    if reading.flags & Flag.OVERLOAD:
        return "-overload" if reading.flags & Flag.NEGATIVE else "overload"
    return "underload" if reading.flags & Flag.UNDERLOAD else "no value"


def reading_text(reading: Reading) -> str:
    """The value, then its range and flags in brackets."""
    in_the_value = Flag.OVERLOAD | Flag.UNDERLOAD | Flag.NEGATIVE | Flag.NO_VALUE
    details = [name.replace("_", " ") for name in flag_names(reading.flags & ~int(in_the_value))]
    if reading.range > 0:
        details.insert(0, f"{format_quantity(reading.range, reading.unit)} range")
    return value_text(reading) + (f" ({', '.join(details)})" if details else "")
