"""A column's cells as dates and times of day."""

import re
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labacq.files.cells import MOMENT, form_of
from labacq.files.choices import AmbiguousTable, Choice
from labacq.files.grid import Cells, first_row
from labacq.files.options import DATE_ORDERS
from labacq.notices import option

Integers = NDArray[np.int64]

SECOND = 10**9
DAY = 86_400 * SECOND
NO_TIME = np.iinfo(np.int64).min

_HOUR = 3600 * SECOND
_YEARS = (1700, 2200)  # nanoseconds since 1970 fit 64 bits
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
DOTTED_CLOCK = re.compile(r"^(00?)\.00\.00(?!0)")
"""The form of a time of day that could as well be a date."""


class Moments(NamedTuple):
    """A column of dates or times."""

    ns: Integers  # since 1970, or since midnight if there is no date; NO_TIME for a blank
    dated: bool  # the cells have a date
    clocked: bool  # they have a time of day
    zoned: bool  # `ns` is UTC, not what the clock on the wall said


def read_moments(
    cells: Cells, order: str | None, relative: bool = False, beside_date: bool = False
) -> Moments:
    """Every cell as a moment. The order of day and month is given, proven, or an error.

    If only the `relative` times are needed, an order that does not change them may stay open.
    `beside_date` makes `15.09.27` a time of day.
    """
    codes, texts = cells.distinct(by_form=True)
    if beside_date:
        texts = [DOTTED_CLOCK.sub(r"\1:00:00", text) for text in texts]
    matches = [MOMENT.fullmatch(text) for text in texts]
    kinds = {}
    for code, (text, match) in enumerate(zip(texts, matches, strict=True)):
        if match and text.isascii():
            dated = bool(match["a"] or match["month"] or match["month_first"])
            kinds[code] = (dated, bool(match["zone"]))
        if code not in kinds and not form_of(text).flags:
            raise cells.error(first_row(codes, code), "is not a date or a time that can be read")
        if len(set(kinds.values())) > 1:
            problem = "differs from the cells above it in having a date or a time zone"
            raise cells.error(first_row(codes, code), problem)

    open_forms = [match for match in matches if match and match["a"] and len(match["a"]) < 4]
    orders: tuple[str, ...] = ("ymd",)
    if open_forms:
        short_year = any(len(match["c"]) < 4 for match in open_forms)
        orders = (order,) if order else DATE_ORDERS if short_year else DATE_ORDERS[:2]
    results = {order: _read_all(cells, codes, matches, order) for order in orders}
    sound = {order: ns for order, ns in results.items() if not isinstance(ns, int)}
    if not sound:
        row = max(row for row in results.values() if isinstance(row, int))
        how = f" with {option('date_order', order)}" if order and open_forms else ""
        raise cells.error(row, f"is not a possible date or time{how}")
    ns, *others = sound.values()
    for other in others:
        if (differs := ns != other).any() and not (relative and _same_steps(ns, other)):
            choices = [Choice(order, _ORDER_NAMES[order]) for order in sound]
            ways = " or ".join(f"{option('date_order', c.value)} ({c.meaning})" for c in choices)
            message = cells.describe(int(differs.argmax()), f"is ambiguous. Use {ways}")
            raise AmbiguousTable(message, "date_order", choices)
    dated, zoned = next(iter(kinds.values()), (False, False))
    return Moments(ns, dated, any(match["hour"] for match in matches if match), zoned)


def _same_steps(one: Integers, other: Integers) -> bool:
    """Whether two readings of the same dates are equally far apart, with summer time or not."""
    known = one != NO_TIME
    shifts = (other[known] - one[known], local_to_utc(other[known]) - local_to_utc(one[known]))
    return all((shift == shift[0]).all() for shift in shifts)


def _read_all(
    cells: Cells, codes: NDArray[np.int16], matches: list[re.Match[str] | None], order: str
) -> Integers | int:
    """The moments if dates are in `order`, or the first row found to be impossible so."""
    ns = np.full(len(codes), NO_TIME)
    for code, rows, characters in cells.groups(codes):
        if match := matches[code]:
            fields = _Fields(match, characters)
            ns[rows] = fields.days(order) * DAY + fields.clock()
            if not fields.possible.all():
                return int(rows[fields.possible.argmin()])
    return ns


class _Fields:
    """The numbers in cells of one form."""

    def __init__(self, match: re.Match[str], characters: NDArray[np.uint8]) -> None:
        self._match = match
        self._characters = characters
        self.possible = np.ones(len(characters), bool)

    def _number(self, group: str, low: int = 0, high: int = SECOND) -> Integers:
        number = np.zeros(len(self._characters), np.int64)
        if self._match[group]:
            for place in range(*self._match.span(group))[:9]:
                number = number * 10 + (self._characters[:, place] - ord("0"))
            self.possible &= (number >= low) & (number <= high)
        return number

    def days(self, order: str) -> Integers:
        match = self._match
        if match["a"]:
            order = "ymd" if len(match["a"]) == 4 else order
            year_at, month_at, day_at = ("abc"[order.index(letter)] for letter in "ymd")
            month = self._number(month_at, 1, 12)
        elif name := (match["month"] or match["month_first"] or "").lower()[:3]:
            year_at, day_at = ("year", "day") if match["day"] else ("year_third", "day_second")
            self.possible &= name in _MONTHS
            month = np.full(1, _MONTHS.index(name) + 1 if name in _MONTHS else 1)
        else:
            return np.zeros(1, np.int64)
        year = self._number(year_at)
        if len(match[year_at]) == 2:
            year += np.where(year < 69, 2000, 1900)  # as POSIX has it
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        days = months.astype("datetime64[D]") + (self._number(day_at, 1, 31) - 1)
        self.possible &= (days.astype(months.dtype) == months) & (year >= _YEARS[0])
        self.possible &= year <= _YEARS[1]
        since_1970: Integers = days.astype(np.int64)
        return since_1970

    def clock(self) -> Integers:
        match = self._match
        hours = self._number("hour", 0, 12 if match["half"] else 24 if match["a"] else 999)
        if match["half"]:
            hours = hours % 12 + (12 if match["half"] in "Pp" else 0)
        minutes = hours * 60 + self._number("minute", 0, 59)
        east = self._number("zone_hour", 0, 14) * 60 + self._number("zone_minute", 0, 59)
        minutes -= -east if match["east"] == "-" else east
        stopwatch = match["fraction"] and not match["second"]  # 01:23.45 is minutes and seconds
        seconds = minutes if stopwatch else minutes * 60 + self._number("second", 0, 60)
        fraction = self._number("fraction") * 10 ** (9 - min(len(match["fraction"] or ""), 9))
        ns: Integers = seconds * SECOND + fraction
        return ns


def local_to_utc(ns: Integers) -> Integers:
    """Times on this computer's wall clock, as UTC."""
    hours = ns // _HOUR
    distinct = np.unique(hours[np.flatnonzero(np.diff(hours, prepend=hours[0] - 1))])
    offsets = np.array([_utc_offset(hour) for hour in distinct.tolist()], np.int64)
    return ns - offsets[np.searchsorted(distinct, hours)]


def _utc_offset(hour: int) -> int:
    try:
        offset = (datetime(1970, 1, 1) + timedelta(hours=hour)).astimezone().utcoffset()
    except (OSError, OverflowError):  # Windows knows no zone before 1970
        return 0
    return int(offset.total_seconds()) * SECOND if offset else 0
