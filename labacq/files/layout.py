"""Finding the table among a file's first lines: its first row, its header and its units."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import zip_longest

from labacq.files.cells import Kind, decimal_marks, form_of
from labacq.files.labels import is_common_unit, read_label, split_heading
from labacq.files.splitting import Chunk, split

COMMENT = re.compile(r"(?:#|//|%|!|;)+")
SUMMARY = re.compile(
    r"(?i)(?:grand |sub-?)?(?:mean|average|avg|median|sum|totals?|count|min(?:imum)?|max(?:imum)?"
    r"|sd|std\.? ?(?:dev|err)?|st\.?dev|standard (?:deviation|error)|variance|summary|statistics"
    r"|moyenne|somme|[ée]cart[- ]type|mittelwert|summe|standardabweichung|media|promedio"
    r"|m[ée]dia|desvio[- ]padrão|desviación(?: típica| estándar)?|deviazione standard|durchschnitt"
    r"|gemiddelde|medelvärde|gjennomsnitt|gennemsnit|keskiarvo|średnia|průměr|priemer|átlag"
    r"|ortalama|среднее|平均[值値]?|평균|x̄|σ)"
    r"(?: value)?(?: ?[(\[].*[)\]])?\s*[:=]?"
)
_TIME_NAME = re.compile(r"(?i)^t\b|time|dat[aeu]|zeit|temps|tiempo|fecha|hora|heure|when|stamp")
# What stands in the place of a reading that failed. `cells` knows the marks such as OL and NaN.
_FAULT = re.compile(
    r"(?i)^(?:[\W_]+|xx+|e[-. ]?\d\d+|err(?:or|eur|ore|o)?[-.:_ #]*\d*|no ?(?:data|value|reading)"
    r"|none|nil|n\.?d\.?|bad|open|short|over|under|off|lost|void|blank|empty|busy|wait|init)!*$"
    r"|^(?:err(?:or)?:|no |not )|fail|fault|fehler|invalid|missing|skipped|unknown|timed? ?out"
)
_FAR = 3  # times larger or smaller than every reading of a column


class Row:
    """One row, with what each of its cells holds."""

    def __init__(self, line: int, cells: list[str]) -> None:
        self.line = line
        self.cells = cells
        self.kinds = [form_of(cell).kind for cell in cells]
        self.filled = [index for index, kind in enumerate(self.kinds) if kind != Kind.BLANK]
        # It begins with a word, as a setting, a summary or a named sample does.
        self.labelled = bool(self.filled) and self.kinds[self.filled[0]] == Kind.TEXT

    @property
    def is_comment(self) -> bool:
        return self.kinds[0] == Kind.TEXT and bool(COMMENT.match(self.cells[0]))

    @property
    def is_summary(self) -> bool:
        return any(SUMMARY.fullmatch(self.cells[index]) for index in self.filled[:2])

    @property
    def is_words(self) -> bool:
        """Whether it holds no reading. Among other words, "Overload" is a column's name."""
        if Kind.NUMBER in self.kinds or Kind.TIME in self.kinds:
            return False
        return Kind.MARK not in self.kinds or self.kinds.count(Kind.TEXT) > 1

    def __str__(self) -> str:
        text = " ".join(filter(None, self.cells))
        return text if len(text) <= 50 else text[:49] + "…"


@dataclass
class Layout:
    """Where a table begins, and how its cells are separated."""

    separator: str
    start: int  # the first line below the header
    sample: list[Row]  # the table's first rows
    header: Row | None = None
    units: Row | None = None
    passed_over: Row | None = None  # above the table, though it looks like one of its rows
    width: int = 0  # the number of columns, where an adapter knows it
    unnamed: int = 0  # columns beyond those that the header has names for

    @property
    def kinds(self) -> list[Kind]:
        """What most cells of each column hold."""
        shapes = Counter(tuple(row.kinds) for row in self.sample)
        kinds = []
        for column in zip_longest(*shapes, fillvalue=Kind.BLANK):
            counts: Counter[Kind] = Counter()
            for kind, rows in zip(column, shapes.values(), strict=True):
                counts[Kind.NUMBER if kind == Kind.MARK else kind] += rows if kind else 0
            kinds.append(max(sorted(counts), key=counts.__getitem__))
        width = len(self.header.cells) if self.header else len(kinds)
        if self.width:
            width = max(self.width, *(index + 1 for index, kind in enumerate(kinds) if kind), 0)
        return (kinds + [Kind.BLANK] * width)[:width]

    @property
    def decimal(self) -> str | None:
        """The decimal mark that some cells prove and none contradicts."""
        marks = [decimal_marks(cell) for row in self.sample for cell in row.cells]
        proven = {mark for possible in marks if len(possible) == 1 for mark in possible}
        return proven.pop() if len(proven) == 1 else None

    def cells(self, column: int) -> list[str]:
        """The column's first cells that are not blank."""
        return [
            row.cells[column]
            for row in self.sample
            if column < len(row.kinds) and row.kinds[column]
        ]

    def fit_header(self, head: Chunk, commas_part_cells: bool) -> None:
        """Widen a header that has fewer names than the rows have cells.

        `head` holds the first rows. Extra cells that may come from a comma inside a number do not
        count, unless the user has said that `commas_part_cells`.
        """
        if not self.header:
            return
        if self.separator == " " and len(self.header.cells) == len(self.sample[0].cells):
            return
        width, count = Counter(row.filled[-1] + 1 for row in self.sample).most_common(1)[0]
        extra = width - len(self.header.cells)
        if extra <= 0 or 4 * count < 3 * len(self.sample):
            return
        longer = [row for row in self.sample if row.filled[-1] >= len(self.header.cells)]
        if not any(re.search(r"\d", "".join(row.cells[-extra - 1 :])) for row in longer):
            return  # remarks beside the rows
        if self.separator == "," and not commas_part_cells and _hold_commas(longer, head):
            return
        # A terminal program stamps the rows with the time, but not the header.
        stamped = self.kinds[0] == Kind.TIME and not _TIME_NAME.search(self.header.cells[0])
        before, after = ([""], [""] * (extra - 1)) if stamped else ([], [""] * extra)
        self.header = Row(self.header.line, [*before, *self.header.cells, *after])
        if self.units:
            self.units = Row(self.units.line, [*before, *self.units.cells])
        self.unnamed = extra


def short_header(layout: Layout, head: Chunk, wanted: Sequence[str]) -> Row | None:
    """The header of a space-separated table, where it has fewer names than there are columns.

    Such a line may as well be a title. It is a header if a name is `wanted`, or if it states units.
    """
    first = layout.sample[0]
    above = [row for row in head_rows(head, " ", ()) if row.line < first.line][-1:]
    if not above or not above[0].is_words or len(above[0].cells) >= len(first.cells):
        return None
    row = _uncommented(above[0], layout) if above[0].is_comment else above[0]
    names, units = zip(*map(split_heading, row.cells), strict=True)
    asked = {key.casefold() for key in wanted} & {name.casefold() for name in (*names, *row.cells)}
    return row if asked or sum(map(is_common_unit, units)) > 1 else None


def _hold_commas(rows: list[Row], head: Chunk) -> bool:
    """Whether every row may have a decimal comma or a comma between thousands."""
    if not re.search(r"\d,\d", head.text):
        return False
    lines = [",".join(row.cells) for row in rows]
    if any(re.search(r"(?<![\d:.])\d*\.\d+(?![\d.])", line) for line in lines):
        return all(re.search(r"(?<![\d.])\d{1,3},\d{3}(?!\d)", line) for line in lines)
    return all(re.search(r"(?<![\d:])\d+,\d", line) for line in lines)


def head_rows(head: Chunk, separator: str, missing: Sequence[str]) -> list[Row]:
    """The rows of `head` that are not blank."""
    rows = split(head, separator, missing)
    ragged = len(rows.columns) * len(rows.lines) > 4 * rows.counts.sum()
    cells = map(rows.row, range(len(rows.lines))) if ragged else rows.every_row()
    every = map(Row, rows.lines.tolist(), cells)
    return [row for row in every if row.filled]


def adapted_layout(
    head: Chunk, separator: str, missing: Sequence[str], width: int
) -> Layout | None:
    """The layout of rows whose header an adapter has read, and which begin with `head`."""
    rows = [row for row in head_rows(head, separator, missing) if not row.is_comment]
    sample = [row for row in rows if not row.is_words and not row.is_summary] or rows
    if not _count_numbers(sample):
        return None
    return Layout(separator, head.line, sample, width=width)


def find_layout(head: Chunk, separator: str, missing: Sequence[str]) -> Layout | None:
    """The first table of numbers in `head`; failing that, the largest with labelled rows."""
    rows = head_rows(head, separator, missing)
    layouts = _candidates(rows, head, separator)
    layouts = [layout for layout in layouts if _count_numbers(layout.sample)] or [
        layout for layout in layouts if layout.header
    ]
    if not layouts:
        return None
    plain = (layout for layout in layouts if sum(not row.labelled for row in layout.sample) > 1)
    best = next(plain, None) or max(layouts, key=_weight)
    kinds = best.kinds
    # Rows just like the table's belong to it, whatever interrupts them.
    for layout in layouts:
        if layout.start < best.start and layout.kinds == kinds:
            if not (layout.header.is_summary if layout.header else layout.sample[0].labelled):
                return layout
            best.passed_over = best.passed_over or layout.sample[0]
    _take_header_with_numbers(best)
    _pass_over_fragment(best)
    _take_numbering(best)
    return best


def _take_header_with_numbers(layout: Layout) -> None:
    """Take a first row such as `,1,Temp` or `,0,1` as the header, though it begins with a number.

    Its whole numbers are names if pandas could have written it, with a blank above the rows' index.
    Otherwise it takes that blank or a name, and numbers that do not look like the readings below.
    """
    first, *rest = layout.sample
    numbers = [index for index in first.filled if first.kinds[index] != Kind.TEXT]
    if layout.header or first.labelled or len(rest) < 2:
        return
    if not all(re.fullmatch("[0-9]{1,18}", first.cells[index]) for index in numbers):
        return
    below = Layout(layout.separator, rest[0].line, rest)
    kinds = dict(enumerate(below.kinds))
    words = [i for i in first.filled if i not in numbers and kinds.get(i) == Kind.NUMBER]
    if any(_FAULT.search(first.cells[i]) or first.cells[i] in below.cells(i) for i in words):
        return
    has_index = all(row.filled[0] < first.filled[0] and not row.labelled for row in rest)
    if len(first.filled) == 1 and not all(row.cells[row.filled[0]].isdigit() for row in rest):
        return  # a lone number is a name only beside an index of whole numbers
    counts = [first.cells[i] for i in first.filled] == [*map(str, range(len(first.filled)))]
    by_pandas = has_index and (words or counts)
    if by_pandas or ((has_index or words) and _are_names(first, numbers, below)):
        layout.header, layout.sample, layout.start = first, rest, below.start


def _are_names(first: Row, columns: list[int], below: Layout) -> bool:
    """Whether whole numbers stand above fractions, and number the columns or are far from them."""
    if any(cell.lstrip("+-").isdigit() for index in columns for cell in below.cells(index)):
        return False
    numbers = [int(first.cells[index]) for index in columns]
    start = numbers[0] if len(numbers) > 1 else 1
    if numbers == [*range(start, start + len(numbers))]:
        return True
    for number, index in zip(numbers, columns, strict=True):
        sizes = []
        for cell in below.cells(index):
            with suppress(ValueError):
                sizes.append(abs(float(cell.replace(",", "."))))
        # A clock or a sweep starts at 0, however large its steps are.
        if not (number and sizes) or min(sizes) / _FAR < number < max(sizes) * _FAR:
            return False
    return True


def _take_numbering(layout: Layout) -> None:
    """Below a merged cell such as `Time (s)`, the row `1, 2, 3` names the repeats."""
    first, *rest = layout.sample
    if not (header := layout.header) or not rest or len(first.filled) < 2:
        return
    at, numbering = first.filled[0], [first.cells[index] for index in first.filled]
    merged = set(header.filled) & set(first.filled) == {at} and rest[0].filled[0] < at
    if merged and numbering == [str(number + 1) for number in range(len(numbering))]:
        name, unit = split_heading(header.cells[at])
        names = header.cells + [""] * (len(first.cells) - len(header.cells))
        for index in first.filled:
            names[index] = f"{name} {first.cells[index]}" + (f" ({unit})" if unit else "")
        layout.header, layout.sample, layout.start = Row(header.line, names), rest, rest[0].line


def _pass_over_fragment(layout: Layout) -> None:
    """A log may begin in the middle of a line, whose cells would land in the wrong columns."""
    first, *rest = layout.sample
    widths = {len(row.cells) for row in rest[:-1]}
    if not layout.header and len(rest) > 2 and len(widths) == 1 and len(first.cells) < min(widths):
        layout.passed_over, layout.sample, layout.start = (
            layout.passed_over or first,
            rest,
            rest[0].line,
        )


def _count_numbers(rows: list[Row]) -> int:
    return sum(row.kinds.count(Kind.NUMBER) + row.kinds.count(Kind.MARK) for row in rows)


def _weight(layout: Layout) -> int:
    return _count_numbers(layout.sample) * (1 if layout.sample[0].labelled else 3)


def _candidates(rows: list[Row], head: Chunk, separator: str) -> list[Layout]:
    """The stretches of similar rows, each with the header above it. One of them is the table."""
    layouts: list[Layout] = []
    above: list[Row] = []
    current: Layout | None = None
    for row in rows:
        if row.is_comment or row.is_words:
            above.append(row)
            current = current if row.is_comment else None
        elif current and _continues(current, row):
            current.sample.append(row)
            above = []
        else:
            if current and len(current.sample) == 1 and current.sample[0].labelled:
                above = [current.sample[0], *above]  # a header may hold numbers: t, 1, 2, 3
            current = Layout(separator, row.line, [row])
            _find_header(current, above, head)
            if top := current.units or current.header:
                current.start = min([row.line, *(r.line for r in above if r.line > top.line)])
            layouts.append(current)
            above = []
    return layouts


def _continues(layout: Layout, row: Row) -> bool:
    """Whether `row` belongs to the same stretch as the rows above it."""
    first = layout.sample[0]
    if first.labelled and layout.header:
        return len(row.cells) <= len(layout.header.cells)
    if first.labelled and len(row.filled) > 2 and row.filled == first.filled[1:]:
        return True  # its label is the one above, as that of a merged cell is
    if row.labelled and not layout.header and row.filled[0] < first.filled[0] < first.filled[-1]:
        # Settings stand above the named rows, and the corner is blank.
        under_settings = len(layout.sample) == 1 or layout.sample[-1].labelled
        return under_settings and len(row.filled) > 2 and not row.is_summary
    return row.labelled == first.labelled


def _find_header(layout: Layout, above: list[Row], head: Chunk) -> None:
    """Give the layout its header and its row of units, from the rows `above` it."""
    plain = [row for row in above if not row.is_comment]
    # A device may print its header, and then go on reporting how it starts.
    full = [row for row in plain[-20:] if len(row.filled) == len(layout.sample[0].filled) > 1]
    earlier = full[-1:] if layout.separator != " " and full and full[-1].is_words else []
    comments = [_uncommented(row, layout) for row in above[-2:] if row.is_comment and row.is_words]
    for candidates in (plain[-2:], comments, earlier):
        if layout.separator == " ":
            candidates = [_realigned(row, layout.sample[0], head) for row in candidates]
        fitting = [row for row in candidates if _names_columns(row, layout)]
        if len(fitting) == 2 and _holds_units(fitting[1], fitting[0], layout.sample[0]):
            layout.header, layout.units = fitting
            return
        if len(fitting) == 2 and _is_spoilt_reading(fitting[1], fitting[0]):
            layout.header = fitting[0]
            return
        if fitting and (fitting[-1].is_words or fitting[-1] is candidates[-1]):
            layout.header = _completed(fitting[-1], fitting[0], layout.sample[0])
            return


def _completed(header: Row, above: Row, first: Row) -> Row:
    """In a header of two rows, a name without a second part stands only in the upper row."""
    if above.line != header.line - 1 or not above.is_words or len(above.filled) < 2:
        return header
    names = [*header.cells]
    for index in set(above.filled) & set(first.filled) & set(range(len(names))):
        names[index] = names[index] or above.cells[index]
    return Row(header.line, names)


def _uncommented(row: Row, layout: Layout) -> Row:
    """A comment as a header. The first column may well be called `#` or `%RH`."""
    first = re.sub(r"^(?:[#/!;]+|%+(?= |$))", "", row.cells[0]).strip()
    if first:
        return Row(row.line, [first, *row.cells[1:]])
    is_name = len(row.cells) == len(layout.sample[0].cells) or len(row.cells) == 1
    return row if is_name else Row(row.line, row.cells[1:])


def _realigned(row: Row, first: Row, head: Chunk) -> Row:
    """Split a space-separated header again, since its names may contain spaces."""
    line = head.text.split("\n", row.line - head.line + 1)[row.line - head.line]
    wide = re.split(r"\s{2,}|\t", line.lstrip("#%/! \t").rstrip())
    # Cells have kept their units, so those have no column of their own.
    named = [cell for cell in row.cells if cell.lower() not in ("unit", "units")]
    fits = (cells for cells in (row.cells, wide, named) if len(cells) == len(first.cells))
    return Row(row.line, next(fits, row.cells))


def _names_columns(row: Row, layout: Layout) -> bool:
    first = layout.sample[0]
    if not row.labelled or (layout.separator == " " and len(row.cells) != len(first.cells)):
        return False
    return len(row.filled) > 1 or row.filled[0] == first.filled[-1] or row.filled == first.filled


def _holds_units(row: Row, names: Row, first: Row) -> bool:
    """Whether `row`, between the `names` and the `first` row of the table, is a row of units."""
    cells = [
        row.cells[i] for i in row.filled if i >= len(first.kinds) or first.kinds[i] != Kind.TIME
    ]
    if all(cell[0] in "([" for cell in cells):
        return True
    if len(names.filled) == 1 and " " in split_heading(names.cells[names.filled[0]])[0]:
        return False  # a title, above a column called T or N
    cells = [cell.strip("()[] ") if cell[0] in "([" else cell for cell in cells]
    rest = [cell for cell in cells if not is_common_unit(cell)]
    if 2 * len(rest) < len(cells):
        return True
    # Alone, a word such as "count" or "point" is a name, though it is a unit too.
    return len(cells) > 1 and all(map(_is_spelt_unit, rest))


def _is_spelt_unit(cell: str) -> bool:
    return len(cell) > 2 and " " not in cell and not cell.endswith(")") and bool(read_label(cell))


def _is_spoilt_reading(row: Row, names: Row) -> bool:
    """Whether `row` is the first reading of a lone column, as `ERR` is below `U (mV)`."""
    if len(row.filled) > 1 or row.line != names.line + 1:
        return False
    cell = row.cells[row.filled[0]]
    above, here = (split_heading(r.cells[r.filled[0]])[1] for r in (names, row))
    return not here and (is_common_unit(above) or bool(re.search(r"\d[.,]\d", cell)))
