"""Finding the character that separates a file's cells."""

from collections.abc import Sequence

from labacq.files.cells import Kind, decimal_marks, form_of
from labacq.files.choices import AmbiguousTable, Choice
from labacq.files.layout import Layout, Row, find_layout
from labacq.files.options import SEPARATORS
from labacq.files.splitting import ALIGNING_TABS, Chunk
from labacq.notices import option

_NEVER_IN_NUMBERS = ("\t", ";", "|")
_LABELLED = 0.05  # the score of a row that begins with a word, and so is probably a setting


def choose_layout(head: Chunk, decimal: str | None, missing: Sequence[str]) -> Layout | None:
    """The layout under the separator that makes most sense of `head`; a tie is an error."""
    found = (
        find_layout(head, separator, missing)
        for separator in SEPARATORS.values()
        if separator in head.text
    )
    scored = [(_score(layout, decimal), layout) for layout in found if layout]
    if not scored:
        return None
    best = max(score for score, _ in scored)
    if not best:
        return scored[0][1]  # reading a column then names the cell at fault
    scored = [(score, layout) for score, layout in scored if 2 * score >= best]
    if _is_aligned_by_tabs(scored[0][1]):
        return find_layout(head, ALIGNING_TABS, missing)
    if scored[0][1].separator in _NEVER_IN_NUMBERS:
        return scored[0][1]
    # A comma or a blank may as well lie inside a number. The header tells, if there is one.
    scored = [(score, layout) for score, layout in scored if _header_agrees(layout)] or scored
    best = max(score for score, _ in scored)
    tied = [layout for score, layout in scored if score == best]
    if decimal == ",":
        tied = [layout for layout in tied if layout.separator != ","] or tied
    if len(tied) > 1 and all(", " in line for line in _lines(tied[0], head)):
        tied = [layout for layout in tied if layout.separator != " "]  # 21.5 C, 45 %
    if len(tied) > 1:
        raise _ambiguous(tied, head)
    return tied[0]


def _lines(layout: Layout, head: Chunk) -> list[str]:
    """The text of the table's first rows."""
    lines = head.text.split("\n")
    return [lines[row.line - head.line] for row in layout.sample]


def _score(layout: Layout, decimal: str | None) -> float:
    """How many rows hold well-formed numbers and no malformed one."""
    rows = [row for row in layout.sample if len(row.cells) > 1 or not layout.separator]
    return sum(_LABELLED if row.labelled else 1 for row in rows if _is_clean(row, decimal))


def _is_clean(row: Row, decimal: str | None) -> bool:
    numbers = (c for c, kind in zip(row.cells, row.kinds, strict=True) if kind == Kind.NUMBER)
    marks = [set() if _is_two_cells(cell) else decimal_marks(cell) for cell in numbers]
    readable = all(decimal in possible if decimal else possible for possible in marks)
    return readable and (bool(marks) or Kind.MARK in row.kinds)


def _is_two_cells(cell: str) -> bool:
    """Whether a cell is like `400,2500+-50`: no value has decimals that its uncertainty lacks."""
    form = form_of(cell)
    if (
        not form.uncertainty
        or form.uncertainty.in_last_digits
        or form.uncertainty.unit != form.unit
    ):
        return False
    value, uncertainty = form.digits.get(","), form.uncertainty.digits.get(",")
    return bool(
        value and uncertainty and value.decimals and not uncertainty.decimals and not form.doubtful
    )


def _is_aligned_by_tabs(layout: Layout) -> bool:
    """Whether every row has a cell for each name, but not always below it."""
    if layout.separator != "\t" or not layout.header:
        return False
    places = {tuple(row.filled) for row in (layout.header, *layout.sample)}
    return len(places) > 1 and len(set(map(len, places))) == 1


def _header_agrees(layout: Layout) -> bool:
    if not layout.header:
        return False
    cells = layout.header.cells
    if layout.separator == ",":
        return len(cells) > 1 and not _is_split_number(layout)
    return not any("," in cell.replace(", ", "") for cell in cells)


def _is_split_number(layout: Layout) -> bool:
    """Whether the second of two columns has `05` in it, as the decimals of `4,05` would."""
    cells = layout.cells(1) if len(layout.kinds) == 2 else []
    return any(cell.isdigit() and len(cell) > 1 and cell[0] == "0" for cell in cells)


def _ambiguous(tied: list[Layout], head: Chunk) -> AmbiguousTable:
    line = tied[0].sample[0].line
    text = _lines(tied[0], head)[0].strip()[:50]
    names = {mark: name for name, mark in SEPARATORS.items()}
    choices = [Choice(names[way.separator], " and ".join(way.sample[0].cells[:4])) for way in tied]
    ways = ", or ".join(f"as {c.meaning} ({option('separator', c.value)})" for c in choices)
    message = f'line {line}: "{text}" can be read {ways}. Say which'
    return AmbiguousTable(message, "separator", choices)
