"""Keeping tables and lists to a size that a page can hold."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from labacq.report.document import Bullets, Paragraph, Part, Row, Table

T = TypeVar("T")

MOST_ROWS = 200
MOST_ITEMS = 30
MOST_PLOTS = 12
_PAGE_WIDTH = 92  # in characters of a table's type
_GUTTER = 2
_WRAPPED = 18  # what a wrapped column needs at least
_ONE_LINE = 40  # a longer cell is wrapped, whatever was asked


def table(header: Sequence[str], rows: Sequence[Row], layout: str, keys: int = 1) -> Iterator[Part]:
    """The table without its empty columns, in several parts if it is wider than a page.

    Each part repeats the first `keys` columns.
    """
    if not rows:
        return
    widths = Table(header, rows, layout).widths()
    layout = "".join("w" if w > _ONE_LINE else kind for kind, w in zip(layout, widths, strict=True))
    needs = [
        _GUTTER + (min(width, _WRAPPED) if kind == "w" else width)
        for kind, width in zip(layout, widths, strict=True)
    ]
    filled = [i for i in range(keys, len(header)) if any(str(row[i]) for row in rows)]
    groups = [list(range(keys))]
    for i in filled:
        if len(groups[-1]) > keys and sum(needs[j] for j in (*groups[-1], i)) > _PAGE_WIDTH:
            groups.append(list(range(keys)))
        groups[-1].append(i)
    for group in groups:
        yield Table(
            [header[i] for i in group],
            [[row[i] for i in group] for row in rows],
            "".join(layout[i] for i in group),
        )


def most_relevant(
    items: Sequence[T], most: int, matters: Callable[[T], bool] | None = None
) -> list[T]:
    """At most `most` items in their order: first those that matter, then those nearest the ends."""
    last = len(items) - 1

    def rank(i: int) -> tuple[bool, int]:
        return not (matters and matters(items[i])), min(i, last - i)

    return [items[i] for i in sorted(sorted(range(len(items)), key=rank)[:most])]


def omitted(shown: int, total: int, what: str, where: str = "") -> Iterator[Part]:
    """A line that says how much is left out, if anything is."""
    if shown < total:
        yield Paragraph(f"{shown} of the {total} {what} are shown. {where}".strip(), aside=True)


def bullets(items: Sequence[str], what: str, where: str = "") -> Iterator[Part]:
    """A list of the first items."""
    if items:
        yield Bullets(items[:MOST_ITEMS])
    yield from omitted(MOST_ITEMS, len(items), what, where)
