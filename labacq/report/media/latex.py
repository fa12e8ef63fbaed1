"""A LaTeX article for pdflatex, with its results set by siunitx."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable
from importlib.resources import files
from typing import assert_never

from labacq.report.document import (
    LONGEST_CELL,
    LONGEST_TEXT,
    Amount,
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
from labacq.report.media.latex_text import escape, prose
from labacq.uncertainty.notation import format_uncertain

_LINE = 100  # characters of a table's type
_GUTTER = 2
_LISTING_LINE = 110
_LONGEST_LABEL = 24
_SHORT_TABLE = 12


def to_latex(document: Document, file_of: Callable[[Plot], str]) -> str:
    """The source. `file_of` names a plot's file, in characters that need no quoting."""
    blocks = [
        files(__package__).joinpath("preamble.tex").read_text("utf-8").rstrip(),
        rf"\margins{{{_text(document.stamp)}}}{{{_text(document.footer)}}}",
        r"\begin{document}",
        rf"{{\LARGE\bfseries {_text(document.title, LONGEST_CELL)}\par}}",
        *(rf"\textcolor{{plain}}{{{_text(line)}}}" for line in document.byline),
        *(_block(part, file_of) for part in document.opening),
    ]
    for section in document.sections:
        parts = list(section.parts)
        room = r"\newpage" if section.new_page else rf"\keep{{{4 + _lines_to_keep(parts)}}}"
        blocks.append(rf"{room}\section{{{section.title}}}")
        for i, part in enumerate(parts):
            starts = (
                i and isinstance(part, Heading | Table) and not isinstance(parts[i - 1], Heading)
            )
            keep = rf"\keep{{{_lines_to_keep(parts[i : i + 2])}}}" if starts else ""
            blocks.append(keep + _block(part, file_of))
    return "\n\n".join([*blocks, r"\end{document}"]) + "\n"


def _lines_to_keep(parts: list[Part]) -> int:
    """How many lines must fit on the page, so that no heading or first row stands alone."""
    match parts[0]:
        case Heading() if len(parts) > 1:
            return 3 + _lines_to_keep(parts[1:])
        case Table(rows=rows):
            return 3 + (len(rows) if len(rows) <= _SHORT_TABLE else 4)
        case Signatures(signers=signers):
            return 4 * len(signers)
        case _:
            return 3


def _text(text: object, longest: int = LONGEST_TEXT) -> str:
    return prose(one_line(text, longest))


def _block(part: Part, file_of: Callable[[Plot], str]) -> str:
    match part:
        case Heading():
            return rf"\subsection*{{\normalsize {_text(part.text, LONGEST_CELL)}}}"
        case Headline():
            figure = _cell(Cell(part.figure))
            return rf"\headline{{{_text(part.name)} = {figure}}}{{{_text(part.remark)}}}"
        case Paragraph():
            lead = rf"\textbf{{{_text(part.lead)}}} " if part.lead else ""
            text = lead + _text(part.text)
            return rf"\aside{{{text}}}" if part.aside else text
        case Callout():
            lead = _text(part.lead, LONGEST_CELL)
            return rf"\notice{{{part.tone}}}{{{lead}}}{{{_text(part.text)}}}"
        case Bullets():
            return _environment("bullets", (rf"\item {_text(item)}" for item in part.items))
        case Facts():
            return _environment("facts", (_fact(*row) for row in part.rows))
        case Table():
            return _table(part)
        case Plot():
            return rf"\plot{{{file_of(part)}}}{{{part.number}}}{{{_text(part.caption)}}}"
        case Listing():
            return _listing(part)
        case Signatures():
            return "\n".join(
                rf"\signature{{{_text(role)}}}{{{_text(name, LONGEST_CELL)}}}"
                for role, name in part.signers
            )
        case _:
            assert_never(part)


def _environment(name: str, lines: Iterable[str], arguments: str = "") -> str:
    return "\n".join([rf"\begin{{{name}}}{arguments}", *lines, rf"\end{{{name}}}"])


def _fact(name: str, value: str) -> str:
    if len(name) > _LONGEST_LABEL:
        return rf"\item[] {_text(name, LONGEST_CELL)}: {_text(value)}"
    return rf"\item[{{{_text(name)}}}] {_text(value)}"


def _listing(listing: Listing) -> str:
    """Escaped rather than verbatim, which a line of the file could end."""
    pieces = (
        line[start : start + _LISTING_LINE]
        for line in listing.lines()
        for start in range(0, len(line) or 1, _LISTING_LINE)
    )
    lines = (r"\mbox{}" + escape(piece).replace(" ", r"\ ") + r"\par" for piece in pieces)
    return _environment("filetext", lines)


def _table(table: Table) -> str:
    def line(cells: Iterable[Cell]) -> str:
        return " & ".join(map(_cell, cells)) + r" \\"

    header = line(Cell(title, strong=True) for title in table.header)
    head = [r"\toprule", header, r"\midrule", r"\endhead", r"\bottomrule", r"\endfoot"]
    columns = rf"{{@{{\extracolsep{{\fill}}}}{_columns(table)}@{{}}}}"
    rows = []
    for title, cells in table.grouped():
        if title:
            rows.append(rf"\group{{{len(table.header)}}}{{{_text(title, LONGEST_CELL)}}}")
        rows += map(line, cells)
    body = _environment("longtable", [*head, *rows], columns)
    return f"{{\\small\n{body}}}"


def _columns(table: Table) -> str:
    """Wrapped columns share what the others leave, the narrowest choosing first."""
    widths = [
        max(n, 1.2 * len(title)) for n, title in zip(table.widths(), table.header, strict=True)
    ]
    wrapped = sorted(
        (i for i, kind in enumerate(table.layout) if kind == "w"), key=widths.__getitem__
    )
    room = float(_LINE - _GUTTER * len(widths) - sum(widths) + sum(widths[i] for i in wrapped))
    columns = list(table.layout)
    for place, i in enumerate(wrapped):
        share = room * widths[i] ** 0.5 / sum(widths[j] ** 0.5 for j in wrapped[place:])
        width = max(min(1.25 * widths[i] + 1, share), 4)
        columns[i] = f"P{{{width / _LINE:.3f}}}"
        room -= width
    return "".join(columns)


def _cell(cell: Cell) -> str:
    content = cell.content
    text = _amount(content) if isinstance(content, Amount) else _text(content, LONGEST_CELL)
    if cell.tone != "plain":
        text = rf"\textcolor{{{cell.tone}}}{{{text}}}"
    if cell.strong and text:
        text = rf"\textbf{{{text}}}"
    return rf"\quad {text}" if cell.indented else text


def _amount(amount: Amount) -> str:
    notation = dataclasses.replace(amount.notation, style="latex")
    text = format_uncertain(amount.value, amount.u, amount.unit, notation)
    # Infinity, and a unit's symbol that siunitx lacks, are left to plain text.
    return text if text.isascii() and text.startswith("\\") else _text(amount)
