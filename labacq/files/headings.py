"""What each column is called and what part it plays, and finding the one that a user means."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from labacq.files.cells import Kind, zeroed
from labacq.files.choices import AmbiguousTable, Choice
from labacq.files.dates import DOTTED_CLOCK
from labacq.files.formats import Axis, Format
from labacq.files.labels import is_common_unit, split_heading
from labacq.files.layout import Layout
from labacq.notices import option
from labacq.readings.clock_names import names_a_clock

_VALUE = ("value", "reading", "sample", "measurement")
_COUNTER = re.compile(r"|#|n[or°]?\.?|i|id|index|records?|iteration|trial|run|row|point|item")
_FIGURE = re.compile(r"""[-+<>≤≥≈~(="' ]*(?:\d+[.,]\d+(?![\d.,])|\d+ ?[×x*] ?10)""")
_UNIT = re.compile(r"(?:.*[\s_])?(?:units?|unités?|einheit)")


@dataclass(frozen=True)
class Heading:
    """A column's name and unit, and what its first cells show of its part in the table."""

    index: int
    text: str  # as written
    name: str  # without what may be its unit
    unit: str  # as written in the header or in a row of units
    kind: Kind
    counts: bool  # it numbers the rows
    whole: bool  # its first cells are whole numbers, as the names of samples may be
    figures: bool  # it is text, but of the kind that readings are written in: <0.01, 1.2×10^3
    scatters: bool  # its first cells go up and down, as timings do and a clock does not
    unit_column: int | None = None
    beside_date: bool = False  # it follows a column of dates, so its 15.09.27 is a time of day
    aliases: tuple[str, ...] = ()  # other names that it answers to
    timebase: bool = False  # the file's format says that it holds the elapsed time
    axis: Axis | None = None  # the rule that gives its times

    @property
    def key(self) -> str:
        return fold(self.name)

    @property
    def title(self) -> str:
        """The column as a message names it."""
        return f'"{self.text}"' if self.text else str(self.index + 1)

    @property
    def is_value(self) -> bool:
        """Whether it holds the readings under a general name, such as `value`."""
        doubtful = self.counts or (self.whole and self.unit_column is None)
        named = self.key == "value" or (self.key in _VALUE and not doubtful)
        return named and self.kind == Kind.NUMBER

    @property
    def is_index(self) -> bool:
        """Whether it only numbers the rows. A column `x` of 1, 2, 3 is a variable instead."""
        counter = self.name != "I" and bool(_COUNTER.fullmatch(self.key))  # I is a current
        return self.counts and (self.key in _VALUE or counter)

    @property
    def is_clock(self) -> bool:
        """Whether its name means the time since the start, and its cells agree with that."""
        named = names_a_clock(self.name)
        return self.timebase or (named and self.kind != Kind.TEXT and not self.scatters)


def fold(name: str) -> str:
    """A name without its case, spacing and Unicode spelling."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def read_headings(layout: Layout, format: Format) -> list[Heading]:
    names = format.names or (layout.header.cells if layout.header else ())
    units = format.units or (layout.units.cells if layout.units else ())
    headings, kinds = [], layout.kinds
    for index, kind in enumerate(kinds):
        text = names[index] if index < len(names) else ""
        name, unit = split_heading(text)
        if index < len(units) and units[index]:
            bracketed = units[index][0] + units[index][-1] in ("()", "[]")
            unit = units[index][1:-1].strip() if bracketed else units[index]
        numbering = index == 0 or bool(text and _COUNTER.fullmatch(fold(text)))
        cells = layout.cells(index)
        counts = numbering and not unit and _counts(cells)
        whole = not unit and all(cell.isdigit() for cell in cells)
        figures = kind == Kind.TEXT and 2 * sum(bool(_FIGURE.match(c)) for c in cells) > len(cells)
        dated = kind == Kind.TIME and kinds.count(Kind.TIME) > 1  # a time of day beside its date
        after_date = dated and index > 0 and kinds[index - 1] == Kind.TIME
        timebase = index in format.clocks
        aliases = format.aliases[index : index + 1]
        if format.clocks[:1] == (index,):
            name, aliases = "t", ("time",)  # as in a stored run, whatever the maker calls it
        heading = Heading(
            index=index,
            text=text,
            name=name,
            unit=unit,
            kind=kind,
            counts=counts and not timebase,
            whole=whole,
            figures=figures,
            scatters=not dated and _scatters(cells),
            beside_date=after_date and all(DOTTED_CLOCK.match(zeroed(cell)) for cell in cells),
            aliases=aliases,
            timebase=timebase,
        )
        headings.append(heading)
    if format.axis:
        index = 0 if format.axis.counted else len(headings)
        name = (headings[0].text if format.axis.counted else "") or "t"
        headings[index : index + 1] = [_axis_heading(index, name, format.axis)]
    for heading in headings:
        if (column := _unit_column(heading, headings, layout)) is not None:
            headings[heading.index] = replace(heading, unit_column=column)
    # A column of units that stands apart belongs to the only column that lacks a unit.
    lacking = [
        h
        for h in headings
        if h.kind == Kind.NUMBER and not (h.unit or h.unit_column or h.counts or h.is_clock)
    ]
    if len(spare := spare_unit_columns(headings)) == len(lacking) == 1:
        headings[lacking[0].index] = replace(lacking[0], unit_column=spare[0].index)
    return headings


def _axis_heading(index: int, text: str, axis: Axis) -> Heading:
    return Heading(
        index=index,
        text=text,
        name="t",
        unit="s",
        kind=Kind.NUMBER,
        counts=False,
        whole=False,
        figures=False,
        scatters=False,
        aliases=("time",),
        timebase=True,
        axis=axis,
    )


def spare_unit_columns(headings: list[Heading]) -> list[Heading]:
    """Columns of units that no column of numbers is known to use."""
    used = {heading.unit_column for heading in headings}
    units = (h for h in headings if h.kind == Kind.TEXT and _UNIT.fullmatch(h.key))
    return [heading for heading in units if heading.index not in used]


def _counts(cells: list[str]) -> bool:
    first = cells[:5]
    if len(first) < 2 or not all(cell.isascii() and cell.isdigit() for cell in first):
        return False
    return all(int(later) - int(earlier) == 1 for earlier, later in pairwise(first))


def _scatters(cells: list[str]) -> bool:
    """Whether the cells often change direction. A clock may count down or restart, but seldom."""
    try:  # without its colon, a stopwatch's 1:02.5 keeps its place in the order
        numbers = [float(cell.replace(":", "").replace(",", ".")) for cell in cells]
    except ValueError:
        return False
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    turns = min(sum(step > 0 for step in steps), sum(step < 0 for step in steps))
    return turns > 0 and 4 * turns >= len(steps) and 0 not in numbers


def _unit_column(heading: Heading, headings: list[Heading], layout: Layout) -> int | None:
    """The column of units beside this one; for `value`, `u` and `range`, the one called `unit`."""
    if heading.kind == Kind.TEXT or heading.counts:
        return None
    for other in headings[heading.index + 1 : heading.index + 2]:
        if other.kind in (Kind.TEXT, Kind.BLANK) and _UNIT.fullmatch(other.key):
            return other.index
        if other.kind == Kind.TEXT and not other.text:
            return other.index if all(map(is_common_unit, layout.cells(other.index))) else None
    if heading.key in (*_VALUE, "range") or heading.text == "u":
        shared = [other.index for other in headings if other.key in ("unit", "units")]
        return shared[0] if len(shared) == 1 else None
    return None


def match_name(key: str, headings: Sequence[Heading]) -> Heading | None:
    """The column called `key`. A closer spelling wins: `t` and `T` can both be asked for."""
    folded = fold(key)
    name, unit = map(fold, split_heading(key))
    for matches in (
        [h for h in headings if h.text == key],
        [h for h in headings if h.name == key],
        [h for h in headings if fold(h.text) == folded],
        [h for h in headings if h.key == folded],
        [h for h in headings if unit and (h.key, fold(h.unit)) == (name, unit)],
        [h for h in headings if folded in map(fold, h.aliases) and not key.isdigit()],
    ):
        if len(matches) > 1 and key:
            listing = ", ".join(f"{h.index + 1} ({h.text})" for h in matches[:10])
            raise AmbiguousTable(
                f'"{key}" could be any of the columns {listing}. '
                f"Give its position instead, as in {option('column', matches[0].index + 1)}",
                "column",
                [Choice(str(heading.index + 1), heading.text) for heading in matches],
            )
        if matches and key:
            return matches[0]
    return None
