"""When each row of a table was read."""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal

import numpy as np

from labacq.files.cells import Kind
from labacq.files.column import Column, Floats, constant
from labacq.files.dates import DAY, NO_TIME, SECOND, Integers, Moments, local_to_utc, read_moments
from labacq.files.formats import Axis
from labacq.files.grid import Cells
from labacq.files.headings import Heading
from labacq.readings import Flag


def row_moments(
    heading: Heading,
    headings: list[Heading],
    cells: Cells,
    order: str | None,
    read: Callable[[Heading], Column],
    relative: bool,
) -> Moments:
    """The moments in one column, completed by those of `Date`, `Time`, `Fractional Seconds`.

    `relative` says that only the time between them is needed.
    """

    def moments_of(heading: Heading) -> Moments:
        column = replace(cells, column=heading.index, title=heading.title)
        return read_moments(column, order, relative, heading.beside_date)

    moments = moments_of(heading)
    ns, blank = moments.ns, moments.ns == NO_TIME
    last = heading.index
    beside = (h for h in headings if abs(h.index - heading.index) == 1 and h.kind == Kind.TIME)
    for other in beside if moments.dated != moments.clocked else ():
        part = moments_of(other)
        if (part.dated, part.clocked) == (moments.clocked, moments.dated):
            blank |= part.ns == NO_TIME
            ns, last = ns + part.ns, max(last, other.index)
            moments = Moments(ns, True, True, moments.zoned or part.zoned)
            break
    for other in headings[last + 1 : last + 2]:
        if other.key == "fractional seconds" and other.kind == Kind.NUMBER:
            ns += to_nanoseconds(np.nan_to_num(read(other).values))
    if moments.dated and not moments.zoned and not blank.all():
        ns[~blank] = local_to_utc(ns[~blank])
    elif not moments.dated:
        # A time of day that falls back by more than half a day has passed midnight.
        known = ns[~blank]
        ns[~blank] = known + DAY * np.cumsum(np.diff(known, prepend=known[:1]) < -DAY // 2)
    ns[blank] = NO_TIME
    return moments


def to_nanoseconds(seconds: Floats) -> Integers:
    """Seconds as nanoseconds. The fraction is converted apart, as a float lacks the digits."""
    whole = np.floor(seconds)
    ns: Integers = whole.astype(np.int64) * SECOND
    return ns + np.rint((seconds - whole) * SECOND).astype(np.int64)


def as_seconds(name: str, moments: Moments, cells: Cells) -> Column:
    """Dates as seconds from the first row; times alone, such as durations, as they stand."""
    blank = moments.ns == NO_TIME
    origin = moments.ns[blank.argmin()] if moments.dated else 0
    seconds = np.where(blank, np.nan, (moments.ns - origin) / SECOND)
    flags = blank * np.uint32(Flag.NO_VALUE)
    steps = (SECOND // 10**digits for digits in range(10))
    step = next(step for step in steps if not (moments.ns[~blank] % step).any())
    unknown = constant(len(cells))
    resolution = constant(len(cells), step / SECOND)
    return Column(name, "s", "", seconds, flags, resolution, unknown, cells)


def axis_column(name: str, axis: Axis, samples: Floats, cells: Cells) -> Column:
    """The times of the samples with these numbers, rounded to the digits that the rule has."""
    last_digit = min(int(Decimal(repr(x)).as_tuple().exponent) for x in (axis.start, axis.step))
    seconds = np.round(axis.start + samples * axis.step, min(-last_digit, 22))
    flags = np.isnan(seconds) * np.uint32(Flag.NO_VALUE)
    resolution = constant(len(cells), 10.0**last_digit)
    return Column(name, "s", "", seconds, flags, resolution, constant(len(cells)), cells)


def without_gaps(ns: Integers) -> Integers | None:
    """Each blank time as the one above it, or as the first; None if all are blank."""
    known = ns != NO_TIME
    if known.all() or not known.any():
        return ns if known.all() else None
    return ns[np.maximum.accumulate(np.where(known, np.arange(len(ns)), known.argmax()))]
