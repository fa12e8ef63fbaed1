"""CommonMark with pipe tables, as GitHub and pandoc read it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from typing import assert_never

from labacq.report.document import (
    LONGEST_CELL,
    LONGEST_TEXT,
    Bullets,
    Callout,
    Cell,
    Document,
    Facts,
    Heading,
    Headline,
    Listing,
    Paragraph,
    Part,
    Plot,
    Signatures,
    Table,
    one_line,
)

_MARKUP = re.compile(
    r"""[\\`*\[\]|~^$@{#]      # markup anywhere, in CommonMark or a common extension
    | (?<![^\W_])_ | _(?![^\W_])   # an underscore, unless it is inside a word
    | ^[-+=:](?![\d.])   # what would start a list or a rule
    """,
    re.VERBOSE,
)
_BLANK = "…" * 8
_NUMBERED = re.compile(r"^(\d+)([.)])(?!\d)")


def to_markdown(document: Document, file_of: Callable[[Plot], str]) -> str:
    """The text. `file_of` names a plot's file, in characters that need no quoting."""
    blocks = [f"**{escape(document.stamp)}**"] if document.stamp else []
    blocks += [f"# {escape(document.title, LONGEST_CELL)}", *map(escape, document.byline)]
    blocks += [_block(part, file_of) for part in document.opening]
    for number, section in enumerate(document.sections, 1):
        blocks.append(f"## {number} {section.title}")
        blocks += [_block(part, file_of) for part in section.parts]
    return "\n\n".join(blocks) + "\n"


def escape(text: object, longest: int = LONGEST_TEXT) -> str:
    """One line that Markdown shows as it is."""
    line = _NUMBERED.sub(r"\1\\\2", _MARKUP.sub(r"\\\g<0>", one_line(text, longest)))
    return line.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _block(part: Part, file_of: Callable[[Plot], str]) -> str:
    match part:
        case Heading():
            return f"### {escape(part.text, LONGEST_CELL)}"
        case Headline():
            return f"**{escape(f'{part.name} = {part.figure}')}**\n\n{escape(part.remark)}"
        case Paragraph():
            return _led(part.lead, part.text)
        case Callout():
            return f"> {_led(part.lead, part.text)}"
        case Bullets():
            return "\n".join(f"- {escape(item)}" for item in part.items)
        case Facts():
            return "\n".join(f"- {_led(f'{name}:', value)}" for name, value in part.rows)
        case Table():
            return _table(part)
        case Plot():
            label = f"Figure {part.number}"
            return f"![{label}]({file_of(part)})\n\n{_led(f'{label}.', part.caption)}"
        case Listing():
            text = "\n".join(part.lines())
            fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
            return f"{fence}toml\n{text}\n{fence}"
        case Signatures():
            rows = [[role, name or _BLANK, _BLANK, _BLANK] for role, name in part.signers]
            return _table(Table(["", "Name", "Date", "Signature"], rows, "llll"))
        case _:
            assert_never(part)


def _led(lead: str, text: str) -> str:
    return f"**{escape(lead)}** {escape(text)}" if lead else escape(text)


def _table(table: Table) -> str:
    header = [escape(title, LONGEST_CELL) for title in table.header]
    rows = []
    for title, cells in table.grouped():
        if title:  # a pipe table has no cell that spans its columns
            rows.append([_cell(Cell(title, strong=True)), *[""] * (len(header) - 1)])
        rows += [[_cell(cell) for cell in row] for row in cells]
    widths = [min(max(3, *map(len, column)), 40) for column in zip(header, *rows, strict=True)]
    pads = [str.rjust if kind == "r" else str.ljust for kind in table.layout]
    rule = [
        ":".rjust(width, "-") if kind == "r" else "-" * width
        for kind, width in zip(table.layout, widths, strict=True)
    ]

    def line(cells: Iterable[str]) -> str:
        padded = (pad(cell, width) for pad, cell, width in zip(pads, cells, widths, strict=True))
        return f"| {' | '.join(padded)} |"

    return "\n".join(map(line, [header, rule, *rows]))


def _cell(cell: Cell) -> str:
    text = escape(cell, LONGEST_CELL)
    if cell.strong and text:
        text = f"**{text}**"
    return f"&emsp;{text}" if cell.indented else text
