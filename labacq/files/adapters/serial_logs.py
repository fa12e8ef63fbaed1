"""What a microcontroller prints, as a serial monitor or a terminal program saves it."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache, partial
from typing import NamedTuple

from labacq.errors import InputError
from labacq.files.cells import Kind, form_of, zeroed
from labacq.files.formats import Format, line_by_line
from labacq.files.labels import COMMON_UNIT
from labacq.files.layout import Layout, find_layout
from labacq.files.options import TableOptions
from labacq.files.separators import choose_layout
from labacq.files.splitting import JOINT, Chunk, split

_LONGEST = 1000  # characters in a line of a log
_MOMENT = (
    r"(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T_-]+)?"
    r"\d\d?:\d\d?:\d\d?(?:[.:]\d+|,\d{3}(?= ))?(?: ?[AP]M)?"
    r"|\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?\.\d\d\.\d\d"
)
_STAMP = re.compile(
    rf"\s{{0,9}}(?P<bracket>\[)?(?P<moment>{_MOMENT})(?(bracket)\])(?P<arrow> *-?>|:(?= ))? *"
)

_WORD = r"[^\W\d][\w.%°/-]*"
_NAME = rf"{_WORD}(?: {_WORD}){{0,5}}(?: \d\d?)?(?: ?(?:\([^()]{{1,20}}\)|\[[^\[\]]{{1,20}}\]))?"
_DEGREES = r"(?:[*^'º°] ?|deg(?:rees)? )[CF]"
_SPACED_UNIT = rf"{_DEGREES}|{COMMON_UNIT}|C|%? ?RH|lux|lx|rpm|RPM|ppb|[Vv]olts?|Celsius|degrees"


@cache
def _field_pattern(decimal_mark: str) -> re.Pattern[str]:
    """A value with its name and unit. A word before `:` or `=` is the next name, not a unit."""
    mark = r"\." if decimal_mark == "." else r"(?:\.|,(?=\d))"
    figures = rf"(?:\d+(?:{mark}\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
    return re.compile(
        rf"(?P<gap>(?:[\s,;|>]|(?<= )[-/] |(?:INFO|DEBUG):? )*)"
        rf"(?:(?P<name>{_NAME})\s*[:=]\s*|(?P<word>{_WORD}) +)?"
        rf"(?:(?P<moment>{_MOMENT})"
        rf"|(?P<number>\d{{1,3}}[kKMR]\d{{1,3}}(?!\w)|[-+]?{figures}(?: ?(?:±|\+/?-) ?{figures})?)"
        rf"(?: ?(?P<unit>(?:{_SPACED_UNIT})(?= *$| *[,;|\t]| +[^:= ])"
        r"|(?<=\d)(?:[^\W\d]|[%°])[^\s,;|:=]*(?![^\s,;|])"
        r"|[^\W\d][^\s,;|:=]*(?= *$| *[,;|\t]|  +[^:= ])))?(?![\d.:])"
        r"|(?(name)(?P<text>[^\s,;|]+)|(?!)))"
    )


_SENTENCE = re.compile(
    r"(?P<name>[^\W\d][^:=,;|\t]{0,60}?) ?[:=] *"
    r"(?P<value>[-+]?\d+(?:[.,]\d+)?) ?(?P<unit>[^\s\d]*) *"
)
_LIST = re.compile(
    rf"(?P<name>{_NAME}) ?[:=] *"
    r"\[?(?P<values>[-+\d.,eE]++(?:[; ] *+[-+\d.,eE]++){2,}+)\]? *"
)


class _Field(NamedTuple):
    """Where in a line one value stands."""

    name: slice
    value: slice
    unit: slice
    gap: str  # the text between it and the field before
    assigned: bool  # its name ends in `:` or `=`
    numeric: bool


@lru_cache(maxsize=4096)
def _fields(form: str, mark: str) -> tuple[_Field, ...]:
    """The fields of lines that differ only in their digits. Empty unless they fill the line."""
    fields: list[_Field] = []
    at, end = 0, len(form.rstrip(" \t,;|"))
    while at < end:
        if not (match := _field_pattern(mark).match(form, at)):
            return _sentence(form)
        name = match.span("name" if match["name"] else "word")
        value = next(match.span(group) for group in ("moment", "number", "text") if match[group])
        field = _Field(
            name=slice(*name),
            value=slice(*value),
            unit=slice(*match.span("unit")),
            gap=match["gap"],
            assigned=bool(match["name"]),
            numeric=bool(match["number"]),
        )
        fields.append(field)
        at = match.end()
    return tuple(fields)


def _sentence(form: str) -> tuple[_Field, ...]:
    """The one value of a line such as `Temperature of probe 1 (index 0) is: 23.5`."""
    if not (match := _SENTENCE.fullmatch(form)):
        return ()
    name, value, unit = (slice(*match.span(group)) for group in ("name", "value", "unit"))
    return (_Field(name, value, unit, gap="", assigned=True, numeric=True),)


class _Record(NamedTuple):
    """One line of a log."""

    stamp: str
    names: tuple[str, ...]
    cells: list[str]
    fields: tuple[_Field, ...]


def _record(line: str, mark: str) -> _Record:
    stamp = ""
    if match := _STAMP.match(line):
        stamp, line = match["moment"], line[match.end() :]
    fields = _fields(zeroed(line), mark) if len(line) < _LONGEST else ()
    names, name = [], ""
    seen: dict[str, int] = {}
    for field in fields:
        # In "Temperature: 23.0°C 73.4°F" the second value is "Temperature 2".
        name = line[field.name] or name
        seen[name] = seen.get(name, 0) + 1
        names.append(f"{name} {seen[name]}" if name and seen[name] > 1 else name)
    cells = [f"{line[field.value]} {line[field.unit].replace(' ', '')}".strip() for field in fields]
    return _Record(stamp, tuple(names), cells, fields)


def _is_logged(record: _Record) -> bool:
    """Whether a line names its values, or separates them by blanks and by commas after units."""
    if not any(field.numeric for field in record.fields):
        return False
    gaps = {field.gap.strip(" -") for field in record.fields[1:]}
    if any(field.assigned for field in record.fields):
        # Numbers between separators, and then "mode=2", are a table's row with a remark.
        return bool(record.names[0]) or gaps == {""} or record.fields[-2].assigned
    return gaps == {"", ","} and record.fields[-1].unit.stop > 0 and not record.stamp


def named_lists(lines: list[str], options: TableOptions) -> Format | None:
    """A few lines such as `U: 1.0, 2.0, 3.0`, each of which lists all of one quantity."""
    found = [_LIST.fullmatch(line) for line in lines[:50] if re.search(r"\d", line)]
    names = [match["name"] for match in found if match]
    if options.separator or not names or len(set(names)) < len(found):
        return None
    return Format(separator=JOINT, rewrite=line_by_line(_listed_row))


def _listed_row(number: int, line: str) -> str:
    if not (match := _LIST.fullmatch(line)):
        return line
    return JOINT.join([match["name"], *re.split(r"[,;]? +|;", match["values"].rstrip(","))])


def named_values(lines: list[str], options: TableOptions) -> Format | None:
    """Lines such as `temperature: 19.4 C  pH=6.81`. Each name becomes a column or a channel."""
    text = "\n".join(lines)
    if (
        options.separator
        or JOINT in text
        or not re.search(r"[^\d\s] ?\d{0,2} ?[:=]|\d ?[^\d\s], ", text)
    ):
        return None
    commas = re.search(r"\d,\d", text) and not re.search(r"\d\.\d|\d,\d+,\d", _STAMP.sub("", text))
    mark = options.decimal_mark or ("," if commas else ".")
    with_digits = [line for line in lines if re.search(r"\d", line)]
    # Settings above a table look like such lines too, but do not go on to the end.
    latest = [_record(line, mark) for line in with_digits[len(with_digits) // 2 :][-20:]]
    if 2 * sum(map(_is_logged, latest)) <= len(latest):
        return None
    records = {n: r for n, line in enumerate(lines, 1) if _is_logged(r := _record(line, mark))}
    counts = Counter(record.names for record in records.values())
    usual, most = counts.most_common(1)[0]
    if most < 2:
        return None
    # What the device prints only while it starts is no reading.
    begins = next(number for number, record in records.items() if record.names == usual)
    later = {record.names for number, record in records.items() if number >= begins}
    kinds = [names for names, count in counts.items() if count > 1 and names in later]
    first = next(number for number, record in records.items() if record.names in kinds)
    stamp = ("timestamp",) if records[begins].stamp else ()
    places = _places(lines[begins - 1], records[begins])
    if all(len(names) == 1 for names in kinds):
        margin = ("",) * max(places[0] - len(stamp) - 1, 0)
        names = (*stamp, "channel", *margin, "value")
        rewrite = line_by_line(partial(_channel_row, mark, bool(stamp), margin))
    else:
        named = len(kinds) == 1 and any(usual)
        columns = _Columns(kinds, mark, bool(stamp), {usual: places} if named else {})
        names, rewrite = tuple(columns.names), columns.rewrite
    return Format("serial log", JOINT, span=(first, None), names=names, rewrite=rewrite)


def _places(line: str, record: _Record) -> list[int]:
    """The column of each value. One that stands between blanks keeps its place among the words.

    So the second column of `U: 4.99 I: 0.02` is U, as in any other table between blanks.
    """
    words = split(Chunk(1, line + "\n"), " ", ()).row(0)
    places, place = [], int(bool(record.stamp))
    for cell in record.cells:
        spellings = (cell, cell.replace(" ", ""), cell.partition(" ")[0])
        place = next((i for i in range(place, len(words)) if words[i] in spellings), place)
        places.append(place)
        place += 1
    return places


def _remark(line: str) -> str:
    """A line that is no record, in a form that cannot be taken for a reading."""
    return f"“{line.strip()}”" if re.search(r"\w", line) else ""


def _channel_row(mark: str, stamped: bool, margin: tuple[str, ...], number: int, line: str) -> str:
    record = _record(line, mark)
    if len(record.names) != 1 or not record.fields[0].assigned:
        return _remark(line)
    return JOINT.join([*([record.stamp] if stamped else []), *record.names, *margin, *record.cells])


class _Columns:
    """The columns of a log with several values on a line. One row may take several lines."""

    def __init__(
        self,
        kinds: list[tuple[str, ...]],
        mark: str,
        stamped: bool,
        places: dict[tuple[str, ...], list[int]],
    ) -> None:
        self._mark, self._stamped = mark, stamped
        self.names = ["timestamp"] if stamped else []
        self._places: dict[tuple[str, ...], list[int]] = {}
        for kind in kinds:
            if any(set(kind) < set(other) for other in kinds):
                continue
            following = list(range(len(self.names), len(self.names) + len(kind)))
            self._places[kind] = places.get(kind, following)
            # "Rotation X: 1, Y: 2" has another Y than "Acceleration X: 3, Y: 4".
            lead = kind[0].rpartition(" ")[0] or kind[0]
            shared = {name for other in kinds if not set(other) <= set(kind) for name in other}
            for place, name in zip(self._places[kind], kind, strict=True):
                self.names += [""] * (place - len(self.names))
                self.names.append(f"{lead} {name}" if name and name in shared else name)

    def _find(self, names: tuple[str, ...]) -> list[int] | None:
        """The columns of a line's values. A line may lack some of its kind's."""
        if names in self._places or not names or "" in names:
            return self._places.get(names)
        fitting = [kind for kind in self._places if set(names) <= set(kind)]
        if len(fitting) != 1:
            return None
        return [self._places[fitting[0]][fitting[0].index(name)] for name in names]

    def rewrite(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        """Each row stands on the line where it begins."""
        row: list[str] = []  # may be continued, and is the one that `done[row_at]` stands for
        done: list[str] = []
        row_at, first = 0, 1
        for chunk in chunks:
            for line in chunk.text.split("\n")[:-1]:
                record = _record(line, self._mark)
                if not (places := self._find(record.names)):
                    done.append(_remark(line))
                    continue
                done.append("")
                if not row or any(row[place] for place in places):
                    row, row_at = [""] * len(self.names), len(done) - 1
                    row[0] = record.stamp if self._stamped else ""
                for place, cell in zip(places, record.cells, strict=True):
                    row[place] = cell
                done[row_at] = JOINT.join(row).rstrip(JOINT)  # a line that is cut off stays short
            if ready := row_at if row else len(done):
                yield Chunk(first, "\n".join(done[:ready]) + "\n")
                first, done, row_at = first + ready, done[ready:], 0
        if done:
            yield Chunk(first, "\n".join(done) + "\n")


def stamped_lines(lines: list[str], options: TableOptions) -> Format | None:
    """A table whose lines the monitor has stamped, as in `09:10:01.250 -> 21.5,40.2`."""
    stamps = [_STAMP.match(line) for line in lines]
    apart = [m for m in stamps if m and (m["bracket"] or m["arrow"] or m[0].endswith(" "))]
    apart = [
        match
        for match in apart
        if not match.string.startswith((",", ";", "|", "\t", JOINT), match.end())
    ]
    if 2 * len(apart) <= sum(bool(re.search(r"\d", line)) for line in lines):
        return None
    bare = (
        line[match.end() :] if match else line for line, match in zip(lines, stamps, strict=True)
    )
    head = Chunk(1, "\n".join(bare) + "\n")
    marked = bool(apart[-1]["bracket"] or apart[-1]["arrow"])
    try:
        if options.separator_mark is None:
            layout = choose_layout(head, options.decimal_mark, options.missing)
        else:
            layout = find_layout(head, options.separator_mark, options.missing)
    except InputError:
        if marked:
            raise
        return None
    # Blanks throughout are one of the general reader's separators.
    if not layout or not (marked or layout.separator not in ("", " ")):
        return None
    separator = layout.separator or "\t"
    rewrite = line_by_line(partial(_stamped_row, layout, separator))
    return Format("serial log", separator, rewrite=rewrite)


def _stamped_row(layout: Layout, separator: str, number: int, line: str) -> str:
    match = _STAMP.match(line)
    rest = line[match.end() :] if match else line
    header = layout.header
    if header and len(header.filled) > len(layout.sample[0].filled):
        header = None  # it names the stamps too
    if header and rest.strip().startswith(header.cells[header.filled[0]]):
        return f"timestamp{separator}{rest}"
    if header and layout.units and number == layout.units.line:
        return separator + rest
    cells = rest.split(separator.strip(" ") or None)
    if any(form_of(cell.strip(' "')).kind in (Kind.NUMBER, Kind.MARK) for cell in cells):
        return f"{match['moment'] if match else '-'}{separator}{rest}"
    return rest
