"""Telling whether a table runs sideways, with a quantity in each row, and turning it upright."""

import math
import re
from collections.abc import Iterable
from itertools import pairwise, takewhile, zip_longest
from statistics import median, pstdev

from labacq.errors import InputError
from labacq.files.cells import Kind
from labacq.files.choices import AmbiguousTable, Choice
from labacq.files.headings import fold
from labacq.files.labels import is_common_unit, split_heading
from labacq.files.layout import Layout, Row
from labacq.files.limits import MAX_COLUMNS, MAX_SIDEWAYS_CELLS
from labacq.files.splitting import JOINT, Chunk
from labacq.notices import option

_EXAMINED = 50  # rows, and numbers in each
_TYPED = 20  # a table with more rows than this, and no names, is a log
_SPECIMEN = re.compile(r"(?i)sample|specimen|name|id$|blank|control|background|ref|standard")
_QUANTITY = re.compile(
    r"(?i)(?:mass|time|length|distance|height|period|voltage|current|resistance|temperature"
    r"|pressure|volume|force|frequency|angle)$"
)


def runs_sideways(layout: Layout, wanted: tuple[str, ...]) -> bool:
    """Whether each row is one quantity. If the table could as well be upright, that is an error.

    `wanted` are the names or positions of the columns that the user asks for.
    """
    rows = _first_rows(layout)
    if not any(row.labelled for row in rows[:2]):
        return not layout.header and _bare_rows_run_sideways(layout, rows, wanted)
    if not rows[0].labelled and (layout.header or rows[0].filled[0] <= rows[1].filled[0]):
        return False
    width = max(_count_values(row) for row in rows)
    header = layout.header if layout.header and layout.header.is_words else None
    if layout.header and not header:
        rows = [layout.header, *rows]  # it holds numbers, as "mass, 50, 100" does
    margin = min(row.filled[0] for row in rows[:2])
    labels = [row.cells[margin] if margin in row.filled else "" for row in rows]
    if width < 2 or (labels[0] and labels.count(labels[0]) > 1):
        return False  # a log of several channels names them again and again
    names = [key for key in wanted if not key.isdigit()]
    in_header = _count(names, header.cells if header else [])
    in_labels = _count(names, (row.cells[i] for row in rows for i in row.filled[:2]))
    if in_labels or in_header:
        return in_labels > in_header
    quantities = [split_heading(label)[0] for label in labels]
    units = {unit for row in rows if (unit := _unit(row))}
    if len(set(quantities)) == 1 < len(rows):
        units = set()  # "Wire (A)" and "Wire (B)" are two wires
    named = sum(bool(_QUANTITY.match(name)) for name in set(quantities)) > 1
    numbers = [_numbers(row) for row in rows]
    if header:
        corner = "".join(header.cells[margin : margin + 1])
        if any(map(_stated_unit, header.cells)) or _SPECIMEN.match(corner):
            return False
        runs = _is_series([header.cells[i] for i in header.filled if i > margin][:2])
        if (len(units) > 1 and (runs or width > 2)) or (named and runs):
            return True
        if not runs and not _is_series(labels[1:3]):
            return False
    elif named or (units and (width > 2 or len(units) > 1)) or _rows_differ_in_unit(rows):
        return True
    elif width > 2:
        return _numbers_run_sideways(rows, labels, width)
    if (width > 2 or not header) and _first_stands_apart(numbers):
        raise _orientation_question(rows)
    return False


def _bare_rows_run_sideways(layout: Layout, rows: list[Row], wanted: tuple[str, ...]) -> bool:
    """Judge a table without names. Only a single row is turned; a doubtful one is an error."""
    width = max(_count_values(row) for row in rows)
    if len(layout.sample) > _TYPED or width < 3 or any(row.labelled for row in rows):
        return False
    if len(layout.sample) == 1 and not wanted:
        return True
    numbers = [_numbers(row) for row in rows]
    few = len(layout.sample) < 4
    # Settings in order, above readings of another size or with more digits.
    paired = few and len(rows) > 1 and width > 3 and _is_ordered(numbers[0])
    paired = (
        paired and _spread(_columns(numbers)) > 0.3 and (width > 4 or _has_settings_on_top(numbers))
    )
    # Rows that repeat each other, in columns of unlike sizes, are readings of several channels.
    channels = len(rows) > 1 and not _is_ordered(numbers[0])
    channels = channels and _spread(numbers) > max(0.3, 10 * _spread(_columns(numbers)))
    if (
        (few and width >= max(8, 4 * len(rows)) and not channels)
        or paired
        or _first_stands_apart(numbers)
    ):
        raise _orientation_question(rows)
    return False


def _first_rows(layout: Layout) -> list[Row]:
    """The rows down to a blank line, below which the same names may come again."""
    first, *rest = layout.sample[:_EXAMINED]
    steps = pairwise([first, *rest])
    step = min((below.line - above.line for above, below in steps), default=1)
    adjacent = takewhile(lambda pair: pair[1].line - pair[0].line == step, pairwise([first, *rest]))
    return [first, *(below for _, below in adjacent)]


def _count_values(row: Row) -> int:
    return row.kinds.count(Kind.NUMBER) + row.kinds.count(Kind.MARK)


def _count(keys: list[str], cells: Iterable[str]) -> int:
    known = {fold(name) for cell in cells for name in (cell, split_heading(cell)[0])}
    return sum(fold(key) in known for key in keys)


def _stated_unit(label: str) -> str:
    unit = split_heading(label)[1]
    return unit if is_common_unit(unit) else ""


def _unit(row: Row) -> str:
    """The unit in a row's label, or in the cell after it."""
    label, after = (row.cells[index] for index in (row.filled * 2)[:2])
    after = after.strip("()[]")
    return _stated_unit(label) or (after if len(row.filled) > 2 and is_common_unit(after) else "")


def _rows_differ_in_unit(rows: list[Row]) -> bool:
    """Whether the cells of each row share a unit, and the rows do not."""
    units = [
        {cell.lstrip("-+0123456789., ") for cell in _number_cells(row)} for row in rows[:_TYPED]
    ]
    shared = {unit for each in units for unit in each if is_common_unit(unit)}
    return all(len(each) == 1 for each in units) and len({unit[-1] for unit in shared}) > 1


def _is_series(names: list[str]) -> bool:
    """Whether names differ only in their numbering, as `t1` and `t2` or `Run A` and `Run B` do."""
    stems = {re.sub(r"\d+|\b[A-H]$", "", split_heading(name)[0]).strip() for name in names}
    return len(names) > 1 and len(stems) == 1


def _numbers_run_sideways(rows: list[Row], labels: list[str], width: int) -> bool:
    """Judge by the numbers: one quantity's are alike, and the one that was set comes in order."""
    if len(rows) == 1:
        return True
    numbers = [_numbers(row) for row in rows]
    across, down = _spread(numbers), _spread(_columns(numbers))
    alike_in_rows, ordered, wide = down > 2 * across, _is_ordered(numbers[0]), width > len(rows)
    steps = [later - earlier for earlier, later in pairwise(numbers[0])]
    even = ordered and math.isclose(min(steps), max(steps))
    repeats = _is_series(labels[1:3]) and not _is_series(labels[:2])
    apart = _first_stands_apart(numbers)
    if ordered and _has_settings_on_top(numbers):
        return True
    specimens = _is_series(labels[:2]) or all(map(_SPECIMEN.match, labels))
    if (len(rows) > 2 or specimens) and across > 5 * down and not apart:
        if even and not _is_series(labels[:2]):
            raise _orientation_question(rows)
        return False  # each column is one quantity
    if ordered and (repeats or apart) and not _SPECIMEN.match(labels[0]):
        return True
    if ordered and width > 3 and (wide or alike_in_rows) and (even or down > 0.1):
        return True
    if wide or alike_in_rows or not labels[0] or apart:
        raise _orientation_question(rows)
    return False


def _has_settings_on_top(numbers: list[list[float]]) -> bool:
    """Whether the first row has whole numbers, as settings are, and no other row has."""
    first, *rest = (all(number.is_integer() for number in row) for row in numbers)
    return first and not any(rest)


def _columns(numbers: list[list[float]]) -> list[list[float]]:
    return [list(column) for column in zip(*numbers, strict=False)]


def _first_stands_apart(numbers: list[list[float]]) -> bool:
    """Whether the first row is of another size than the rest, as masses above their timings are."""
    first, *rest = numbers
    if len(rest) < 2 or not _is_ordered(first) or not all(first):
        return False
    return _spread(_columns(numbers)) > max(0.3, 10 * _spread(_columns(rest)))


def _is_ordered(numbers: list[float]) -> bool:
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    return bool(steps) and (min(steps) > 0 or max(steps) < 0)


def _number_cells(row: Row) -> list[str]:
    return [cell for cell, kind in zip(row.cells, row.kinds, strict=True) if kind == Kind.NUMBER]


def _numbers(row: Row) -> list[float]:
    cells = _number_cells(row)[:_EXAMINED]
    found = (re.match(r"[-+]?\d+(?:\.\d+)?(?:[eE][-+]?\d\d?)?", c.replace(",", ".")) for c in cells)
    return [float(match[0]) for match in found if match]


def _spread(groups: list[list[float]]) -> float:
    """How much the numbers within a group typically differ in size."""
    sizes = ([math.log(abs(number)) for number in group if number] for group in groups)
    return median([pstdev(group) for group in sizes if len(group) > 1] or [0.0])


def _orientation_question(rows: list[Row]) -> AmbiguousTable:
    first = rows[0]
    column = first.filled[1 if first.labelled else 0]
    down = " ".join(row.cells[column] for row in rows[:4] if column < len(row.cells))
    return AmbiguousTable(
        f"the table from line {first.line} may run sideways. Use {option('orientation', 'rows')} "
        f'if each row is one quantity ("{first}"), or {option("orientation", "columns")} if each '
        f'column is ("{down}")',
        "orientation",
        [Choice("rows", f"one quantity is {first}"), Choice("columns", f"one quantity is {down}")],
    )


def turn_upright(rows: Iterable[Row], layout: Layout) -> tuple[Chunk, list[Row]]:
    """The table of `layout` with its rows as columns, and the lines below that are none of them.

    `rows` are all the rows of the file that are not blank. Line n of the result is column n.
    """
    top = (layout.header or layout.sample[0]).line
    kept: list[Row] = []
    left_out: list[Row] = []
    cells = 0
    for row in rows:
        is_row = len(row.filled) > (2 if row.line < top else 1) and not row.is_comment
        if row.line <= top and not (is_row and kept and kept[-1].line == row.line - 1):
            kept = []  # a row above belongs to the table only if it touches it
        if is_row:
            kept.append(row)
            cells = max(cells, len(row.cells))
        elif row.line > top and not row.is_comment:
            left_out.append(row)
        if len(kept) + len(left_out) > MAX_COLUMNS or len(kept) * cells > MAX_SIDEWAYS_CELLS:
            raise InputError(
                f"it is too large to be read sideways: the limits are {MAX_COLUMNS} rows and "
                f"{MAX_SIDEWAYS_CELLS} cells. Put one reading on each line"
            )
    lines = [_whole_label(row) if layout.separator == " " else row.cells for row in kept]
    turned = (JOINT.join(column) for column in zip_longest(*lines, fillvalue=""))
    return Chunk(1, "\n".join(turned) + "\n"), left_out


def _whole_label(row: Row) -> list[str]:
    """Between blanks, the words in front of a row's numbers are one name."""
    words = len(list(takewhile(lambda kind: kind == Kind.TEXT, row.kinds)))
    if words < 2 or row.is_words:
        return row.cells
    return [" ".join(row.cells[:words]), *row.cells[words:]]
