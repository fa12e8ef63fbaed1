"""A report, independent of its format. All its text is plain: markup is for the renderers alone."""

from __future__ import annotations

import dataclasses
import itertools
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from labacq.report.plots.drawing import Drawing
from labacq.uncertainty.notation import DEFAULT, Notation, format_uncertain, with_decimal_commas

Tone = Literal["plain", "good", "doubtful", "bad"]

LONGEST_TEXT = 5000
LONGEST_CELL = 600  # a table's row cannot be split over two pages

# Controls, halves of surrogate pairs, and the marks that reverse the text after them.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


@dataclass(frozen=True)
class Amount:
    """A value with an uncertainty, which a medium may set in its own way."""

    value: float
    u: float
    unit: str
    notation: Notation = DEFAULT

    def __str__(self) -> str:
        return format_uncertain(self.value, self.u, self.unit, self.notation.as_text)


@dataclass(frozen=True)
class Cell:
    """A table's cell with a style: bold, coloured, or indented under the row above."""

    content: str | Amount
    strong: bool = False
    tone: Tone = "plain"
    indented: bool = False

    def __str__(self) -> str:
        return str(self.content)


Row = Sequence[str | Amount | Cell]


@dataclass(frozen=True)
class Heading:
    """The heading of a part of a section."""

    text: str


@dataclass(frozen=True)
class Headline:
    """A result in large type, with a `remark` on what its ± figure is."""

    name: str
    figure: str | Amount
    remark: str


@dataclass(frozen=True)
class Paragraph:
    """Running text after a `lead` in bold. An `aside` explains what stands above it."""

    text: str
    lead: str = ""
    aside: bool = False


@dataclass(frozen=True)
class Callout:
    """A box that a reader must not miss. Its words must be clear without its colour."""

    lead: str
    text: str
    tone: Tone = "doubtful"


@dataclass(frozen=True)
class Bullets:
    """A list without numbers."""

    items: Sequence[str]


@dataclass(frozen=True)
class Facts:
    """Names with their values."""

    rows: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Table:
    """A table. `layout` has a letter for each column: `l` (left), `r` (right) or `w` (wrapped).

    Each of `groups` is the index of a row, and a title that stands above it across all columns.
    """

    header: Sequence[str]
    rows: Sequence[Row]
    layout: str
    groups: Sequence[tuple[int, str]] = ()

    def cells(self) -> list[list[Cell]]:
        """The rows, with every entry as a `Cell`."""
        return [[c if isinstance(c, Cell) else Cell(c) for c in row] for row in self.rows]

    def grouped(self) -> list[tuple[str, list[list[Cell]]]]:
        """Each group's title and rows. A table without groups is one, with no title."""
        titles, cells = {0: ""} | dict(self.groups), self.cells()
        spans = itertools.pairwise([*titles, len(cells)])
        return [(titles[start], cells[start:stop]) for start, stop in spans]

    def widths(self) -> list[int]:
        """The length of each column's longest text."""
        columns = zip(self.header, *self.rows, strict=True)
        return [max(len(str(cell)) for cell in column) for column in columns]


@dataclass(frozen=True)
class Plot:
    """A figure, drawn when a medium asks for it."""

    drawing: Drawing
    caption: str
    number: int = 0
    decimal_comma: bool = False

    @classmethod
    def of(cls, drawing: Drawing) -> Plot:
        """The drawing with its own caption."""
        return cls(drawing, drawing.caption)

    def content(self, format: str) -> bytes:
        """The figure as a png, svg or pdf file."""
        from labacq.report.plots.canvas import figure_bytes

        return figure_bytes(self.drawing.draw(None, None, self.decimal_comma), format)


@dataclass(frozen=True)
class Listing:
    """A file's text, line for line."""

    text: str

    def lines(self) -> list[str]:
        return [_spelt_out(line.expandtabs(4)) for line in self.text.rstrip().splitlines()]


@dataclass(frozen=True)
class Signatures:
    """For each role, a line for the name, the date and the signature. A name may be filled in."""

    signers: Sequence[tuple[str, str]]


Part = (
    Heading | Headline | Paragraph | Callout | Bullets | Facts | Table | Plot | Listing | Signatures
)


@dataclass(frozen=True)
class Section:
    """A numbered section. `new_page` starts it on a new sheet."""

    title: str
    parts: Sequence[Part]
    new_page: bool = False


@dataclass(frozen=True)
class Document:
    """A whole report.

    Attributes:
        footer: Stands at the foot of every printed page.
        opening: Stands before the first section.
        names: The user's own names and formulas, which decimal commas leave as they are.
        stamp: A word or two, such as "SIMULATED", at the head of every printed page.
    """

    title: str
    subtitle: str
    footer: str
    opening: Sequence[Part]
    sections: Sequence[Section]
    author: str = ""
    names: Collection[str] = ()
    decimal_comma: bool = False
    stamp: str = ""

    @property
    def byline(self) -> list[str]:
        """The lines under the title."""
        return [line for line in (self.author, self.subtitle) if line]

    def plots(self) -> list[Plot]:
        return [p for section in self.sections for p in section.parts if isinstance(p, Plot)]


def in_decimal_commas(document: Document) -> Document:
    """The document with a comma in each number of its sentences, tables and figures."""

    def converted(item: Any) -> Any:
        match item:
            case str():
                return with_decimal_commas(item, document.names)
            case Notation():
                return dataclasses.replace(item, decimal_comma=True)
            case Plot():
                return dataclasses.replace(
                    item, caption=converted(item.caption), decimal_comma=True
                )
            case Listing() | Signatures():
                return item
            case list() | tuple():
                return [converted(each) for each in item]
            case Amount() | Cell() | Section():
                return rebuilt(item)
            case _:
                return rebuilt(item) if isinstance(item, Part) else item

    def rebuilt(item: Any) -> Any:
        return type(item)(**{name: converted(each) for name, each in vars(item).items()})

    opening, sections = converted(document.opening), converted(document.sections)
    return dataclasses.replace(document, opening=opening, sections=sections)


def numbered_sections(sections: Mapping[str, Iterable[Part]]) -> list[Section]:
    """The sections that have something to say, with their plots numbered from 1."""
    found, plots = [], 0
    for title, parts in sections.items():
        numbered = []
        for part in parts:
            plots += isinstance(part, Plot)
            numbered.append(
                dataclasses.replace(part, number=plots) if isinstance(part, Plot) else part
            )
        if numbered:
            found.append(Section(title, numbered))
    return found


def one_line(text: object, longest: int = LONGEST_TEXT) -> str:
    """Text as every medium can show it: one line of bounded length, with nothing invisible."""
    line = " ".join(str(text).split())
    if len(line) > longest:
        line = f"{line[:longest]}… ({len(line) - longest} more characters)"
    return _spelt_out(line)


def _spelt_out(text: str) -> str:
    return _UNPRINTABLE.sub(lambda match: f"[U+{ord(match[0]):04X}]", text)
