"""A table that has been found in a file. A column is read when it is asked for."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from labacq.errors import InputError, unknown
from labacq.files.cells import Kind, as_text
from labacq.files.choices import AmbiguousTable, Choice, in_file
from labacq.files.column import Column, Floats
from labacq.files.dates import NO_TIME, Integers, Moments
from labacq.files.export_rows import EXPORT_COLUMNS, unescape_formula
from labacq.files.formats import Format
from labacq.files.grid import Cells, Grid, first_row
from labacq.files.headings import Heading, fold, match_name
from labacq.files.labels import split_heading
from labacq.files.limits import MAX_CHANNELS
from labacq.files.quantities import in_one_unit
from labacq.files.splitting import JOINT
from labacq.files.times import as_seconds, axis_column, row_moments, to_nanoseconds, without_gaps
from labacq.files.values import Style, read_numbers
from labacq.notices import Notice, distinct, note, option, warning, warnings_in
from labacq.readings import Flag
from labacq.uncertainty.units import convert, parse_unit

__all__ = ["Column", "Origin", "Table"]

Key = str | int | None
RowMask = NDArray[np.bool_] | None

_CHANNEL = ("channel", "ch", "sensor", "signal", "variable", "quantity", "parameter")
_FUNCTION = ("function", "func", "mode", "dc/ac", "ac/dc", "funktion", "fonction")
_EPOCH_SECONDS = (1e9, 4e9)  # a clock that reads this much counts from 1970
_PIECE = 2**16  # rows converted at once, so that a long log needs no whole temporary columns


@dataclass(frozen=True)
class Origin:
    """Where a table was found, and how its file is written."""

    name: str
    format: Format
    style: Style
    date_order: str | None
    encoding: str | None
    sheet: str | None
    header_line: int | None
    left_out: int  # lines below the header that are no rows
    partial: bool  # the user chose the lines

    def as_shown(self, cell: str) -> str:
        """A cell without the `e0` that `sheet_text` adds to a sheet's numbers."""
        return cell.removesuffix("e0") if self.sheet else cell


class Table:
    """Columns side by side, or channels one below the other under `channel` and `value`."""

    def __init__(
        self, origin: Origin, grid: Grid, headings: list[Heading], notices: list[Notice]
    ) -> None:
        self.name = origin.name
        self.origin = origin
        self.grid = grid
        self.headings = headings
        self._notices = notices
        self._by_key = {heading.key: heading for heading in reversed(headings)}
        self._exported = all(key in self._by_key for key in EXPORT_COLUMNS)
        self._value = next((heading for heading in headings if heading.is_value), None)
        self._channel_heading = next((h for h in headings if h.key in _CHANNEL), None)
        if not any(heading.text for heading in headings):
            self._channel_heading = next((h for h in headings[:1] if h.kind == Kind.TEXT), None)
        if self._exported:
            self._value, self._channel_heading = self._by_key["value"], self._by_key["channel"]
        elif (channel := self._channel_heading) and channel.kind == Kind.TEXT:
            if len(self._defaults) == 1:
                self._value = self._defaults[0]
            elif self._labels(channel)[1][1:]:
                text = f"rows are read together whatever column {channel.title} says"
                notices.append(warning("channels-mixed", text, channel.name))
        for heading in headings:
            if heading.key in _FUNCTION and heading.kind == Kind.TEXT and not self.channels:
                self._note_function_change(heading)

    @property
    def notices(self) -> list[Notice]:
        """What the user should know about the table, and about the columns read so far."""
        return [
            Notice(f"{self.name}: {each}", each.code, each.level, each.subject, each.figures)
            for each in distinct(self._notices)
        ]

    @property
    def warnings(self) -> list[Notice]:
        """The notices that are warnings."""
        return list(warnings_in(self.notices))

    def remark(self, notice: Notice) -> None:
        """Add a notice about the table as a whole."""
        self._notices.append(notice)

    @property
    def names(self) -> list[str]:
        """The channels, or else the columns that hold numbers."""
        return self.channels or [h.text or str(h.index + 1) for h in self._numeric]

    @property
    def channels(self) -> list[str]:
        """The channels of a table that has them one below the other."""
        with in_file(self.name):
            return list(self._channels[1])

    @property
    def measured(self) -> list[str | int]:
        """Keys for all that was measured: not the numbering of the rows, nor their time."""
        if self.channels:
            return [*self.channels]
        if self._value and self._value.unit_column is not None:
            return [self._value.index + 1]  # a meter's log, whose other numbers are settings
        self._note_unreadable_columns()
        kept = [h for h in self._numeric if not h.is_index and not self._fits_time_stamps(h)]
        return [heading.index + 1 for heading in kept or self._defaults]

    @property
    def has_one_column(self) -> bool:
        """Whether it is obvious which column is meant when none is named."""
        return len(self._defaults) == 1 and len(self.channels) < 2

    @property
    def clocks(self) -> list[int]:
        """The positions of the columns of numbers that may be the rows' times."""
        return [heading.index + 1 for heading in self._numeric if heading.is_clock]

    @property
    def states_u(self) -> bool:
        """Whether labacq wrote the table, with an uncertainty for some of its readings."""
        return self._exported and not self.grid.is_blank(self._by_key["u"].index)

    def has(self, key: str) -> bool:
        """Whether a column or a channel is called `key`."""
        with in_file(self.name):
            key = key.strip()
            return self._channel(key) is not None or bool(match_name(key, self.headings))

    def column(self, key: Key = None) -> Column:
        """A channel or column by name, a column by position from 1, or the only one measured."""
        return self.columns(key)[0]

    def columns(self, *keys: Key) -> list[Column]:
        """Columns of one length, row by row. Channels are paired reading by reading."""
        with in_file(self.name):
            found = [self._find(key) for key in keys]
            # Beside a channel, `time` and `u` are that channel's own.
            asked = [channel for _, channel in reversed(found) if channel is not None]
            if not asked and len(self._channels[1]) > 1:
                named = [key for key in keys if key is not None]
                how = f'in place of "{named[-1]}"' if named else f"with {option('column')}"
                raise self._which("channels", self.channels, how)
            read = [
                self._read(heading, self._rows([channel, *asked[:1]]), channel)
                for heading, channel in found
            ]
            if len({len(column) for column, _ in read}) > 1:
                counts = " and ".join(f'{len(column)} of "{column.name}"' for column, _ in read)
                raise InputError(f"the readings cannot be paired: there are {counts}")
            length = max(length for _, length in read)
            return [column.head(length) for column, _ in read]

    def texts(self, key: str) -> tuple[Column, tuple[str, ...]] | None:
        """A column of words, as indices into the list of its words. None if it holds numbers."""
        with in_file(self.name):
            heading, channel = self._find(key)
            cells = self._cells(heading, self._rows([channel]))
            codes, texts = cells.distinct()
            words = tuple(text.strip() for text in texts)
            if all(re.fullmatch(r"([-+−]?[\d.,]+([eE][-+]?\d+)?)?", word) for word in words):
                return None
        values = np.array([words.index(word) if word else np.nan for word in words])[codes]
        blank, flags = np.full(len(codes), np.nan), np.zeros(len(codes), np.uint32)
        flags[np.isnan(values)] = Flag.NO_VALUE
        return Column(heading.name, "", "", values, flags, blank, blank, cells), words

    def times(self, column: Column, start_ns: int = 0) -> Integers | None:
        """When each value was read, in UTC nanoseconds; None if the file does not say.

        Times that the file gives without a date are counted from `start_ns`.
        """
        with in_file(self.name):
            ns = self._stamps(column.cells, start_ns)
            ns = self._elapsed(column.cells, start_ns) if ns is None else ns
            return None if ns is None else without_gaps(ns[: len(column)])

    def _fits_time_stamps(self, heading: Heading) -> bool:
        """Whether a column is a clock that the readings' time stamps, in nanoseconds, can hold."""
        if not heading.timebase:
            return heading.is_clock and bool(heading.unit)
        with in_file(self.name):
            steps = np.diff(self._read(heading, None, None)[0].values[:_PIECE]) * 1e9
        step = float(np.nanmean(steps)) if np.isfinite(steps).any() else 0.0
        return abs(step - round(step)) <= 1e-3 * abs(step)

    @cached_property
    def _numeric(self) -> list[Heading]:
        numeric = (h for h in self.headings if h.kind in (Kind.NUMBER, Kind.BLANK) or h.scatters)
        return [
            heading for heading in numeric if heading.axis or not self.grid.is_blank(heading.index)
        ]

    @cached_property
    def _defaults(self) -> list[Heading]:
        """The columns that could be meant when none is named."""
        if self._value:
            return [self._value]
        uncounted = [h for h in self._numeric if not h.counts] or self._numeric
        uncounted = uncounted or [h for h in self.headings if h.kind == Kind.TIME]
        return [heading for heading in uncounted if not heading.is_clock] or uncounted

    @cached_property
    def _channels(self) -> tuple[NDArray[np.int16] | None, list[str]]:
        """Which channel each row belongs to, and the channels' names."""
        if not self._channel_heading or not self._value:
            return None, []
        codes, texts = self._labels(self._channel_heading)
        if len(texts) > MAX_CHANNELS:
            raise InputError(f"it has more than {MAX_CHANNELS} channels, which is the limit")
        if not self._exported:
            return codes, [text.removesuffix(":") for text in texts]
        return codes, texts if self.origin.style.separator == JOINT else [
            *map(unescape_formula, texts)
        ]

    def _note_function_change(self, heading: Heading) -> None:
        """Warn if a meter's dial was turned during its log. The unit may not show it: DC to AC."""
        cells, first = self._cells(heading, None), b""
        for place, piece in cells.pieces():
            first = first or piece[np.argmax(piece != b"")]
            if (other := (piece != first) & (piece != b"")).any():
                text = (
                    f"column {heading.title} changes to {cells.quote(place.start + other.argmax())}"
                    ", and the rows above and below are read together. "
                    f"{option('lines')} selects one part"
                )
                self.remark(warning("function-changes", text, heading.name))
                return

    def _note_unreadable_columns(self) -> None:
        """Warn of columns such as `<0.01`, which the user may have meant but are passed over."""
        for heading in self.headings:
            if heading.figures:
                text = f"column {heading.title} is passed over, as its cells are not plain numbers"
                self.remark(warning("column-passed-over", text, heading.name))

    def _labels(self, heading: Heading) -> tuple[NDArray[np.int16] | None, list[str]]:
        """The distinct names in a column, unless they name rows rather than channels."""
        cells = self._cells(heading, None)
        if not self._exported and not (heading.key == "channel" and heading.kind == Kind.TEXT):
            every = (cell for _, piece in cells.pieces() for cell in piece.tolist())
            first = list(islice(every, MAX_CHANNELS))
            if len(set(first)) == len(first):
                return None, []
        codes, texts = cells.distinct()
        return (None, []) if texts in ([""], ["None"]) else (codes, texts)

    def _channel(self, key: str) -> int | None:
        names = self._channels[1]
        exact = [code for code, name in enumerate(names) if name == key]
        matches = exact or [code for code, name in enumerate(names) if fold(name) == fold(key)]
        return matches[0] if len(matches) == 1 else None

    def _rows(self, channels: list[int | None]) -> RowMask:
        codes, names = self._channels
        channel = next((channel for channel in channels if channel is not None), None)
        return None if codes is None or len(names) == 1 else codes == channel

    def _find(self, key: Key) -> tuple[Heading, int | None]:
        """The column that `key` means, and the channel if it names one."""
        if key is None:
            if len(self._defaults) != 1:
                raise self._which("columns of numbers", self.names)
            self._note_unreadable_columns()
            return self._defaults[0], 0 if len(self._channels[1]) == 1 else None
        text = str(key).strip()
        if isinstance(key, str):
            channel, heading = self._channel(text), match_name(text, self.headings)
            # Beside a channel called U, "u" is still the column of uncertainties.
            names = self._channels[1]
            as_written = heading and heading.text == text and text not in names
            if self._value and channel is not None and not as_written:
                return self._value, channel
            if heading:
                return heading, None
        if text.isascii() and text.isdigit() and len(text) < 10:
            if not 1 <= int(text) <= len(self.headings):
                count = len(self.headings)
                raise InputError(f"there is no column {text}: they are numbered 1 to {count}")
            if isinstance(key, str):
                self._note_channel_number(text)
            return self.headings[int(text) - 1], None
        notes = "".join(f" Note that {each}." for each in warnings_in(self._notices))
        code_page = not (self.origin.encoding or "utf").startswith("utf")
        if code_page and not "".join(self.names).isascii():
            example = option("encoding", "cp1250")
            notes += f" If these are garbled, name the file's code page, as in {example}."
        raise InputError(
            f"{unknown('column', text, self.names[:50])}{notes}{self._sideways_hint(text)}"
        )

    def _note_channel_number(self, position: str) -> None:
        """Point out that column 2 was read, where the user may have meant the scope's channel 2."""
        for heading in self.headings:
            if position in heading.aliases:
                read = self.headings[int(position) - 1]
                text = (
                    f"column {position} is {read.title}, and channel {position} is {heading.title}"
                )
                self.remark(note("position-not-channel", text, read.name))

    def _sideways_hint(self, name: str = "") -> str:
        """The hint to turn the table, if that would give a column called `name`, or any series."""
        if self.grid.sideways or len(self._numeric) < 2:
            return ""
        first = next(h for h in self.headings if not self.grid.is_blank(h.index))
        labels = next(self._cells(first, None).pieces())[1][:MAX_CHANNELS].tolist()
        names = {fold(split_heading(as_text(label))[0]) for label in labels}
        wide = len(self._numeric) > 2 and len(self.grid) < 3
        if fold(name) in names if name else wide:
            return f" If each row is one quantity, use {option('orientation', 'rows')}."
        return ""

    def _which(self, what: str, names: list[str], how: str = "") -> AmbiguousTable:
        listing = ", ".join(f'"{name}"' for name in names[:50])
        how = how or f"with {option('column')}"
        return AmbiguousTable(
            f"it has {len(names)} {what}: {listing}. Choose one {how}.{self._sideways_hint()}",
            "column",
            [Choice(name, name) for name in names],
        )

    def _cells(self, heading: Heading, rows: RowMask) -> Cells:
        return Cells(self.grid, heading.index, heading.title, rows)

    def _read(self, heading: Heading, rows: RowMask, channel: int | None) -> tuple[Column, int]:
        """A column, and its length without the blank cells at its end."""
        cells = self._cells(heading, rows)
        if heading.kind == Kind.TIME:
            return as_seconds(heading.text, self._moments(heading, cells, True), cells), len(cells)
        if heading.axis:
            samples = self._samples(cells, heading.axis.counted)
            return axis_column(heading.name, heading.axis, samples, cells), len(cells)
        numbers = read_numbers(cells, self.origin.style, self._notices)
        if not numbers.length and not self._exported:
            raise InputError(f"column {heading.title} is empty. Choose another")
        column = in_one_unit(cells, heading, numbers, self._notices)
        if channel is not None:
            column = replace(column, name=self._channels[1][channel])
        if heading is self._value and self._exported:
            column.flags[:] = self._flags(rows, column)
            ranges, _ = self._read(self._by_key["range"], rows, None)
            return replace(column, range=ranges.values), len(cells)
        return column, numbers.length

    def _samples(self, cells: Cells, counted: bool) -> Floats:
        """The number of each row's sample, also where only some of the lines are read."""
        if counted:
            return read_numbers(cells, self.origin.style, []).values
        spacing = int(np.diff(cells.lines[:100]).min()) if len(cells) > 1 else 1
        skipped = (int(cells.lines[0]) - self.origin.format.span[0]) // spacing
        return np.arange(len(cells), dtype=np.float64) + (skipped if self.origin.partial else 0)

    def _flags(self, rows: RowMask, column: Column) -> NDArray[np.uint32]:
        cells = self._cells(self._by_key["flags"], rows)
        codes, texts = cells.distinct()
        bits = np.zeros(len(texts), np.uint32)
        for code, text in enumerate(texts):
            for name in text.upper().split():
                if name not in Flag.__members__:
                    raise cells.error(first_row(codes, code), "is not a flag that labacq writes")
                bits[code] |= np.uint32(Flag[name])
        return np.where(bits[codes] > 0, bits[codes], column.flags)

    def _moments(self, heading: Heading, cells: Cells, relative: bool = False) -> Moments:
        def read(other: Heading) -> Column:
            return self._read(other, cells.rows, None)[0]

        return row_moments(heading, self.headings, cells, self.origin.date_order, read, relative)

    def _stamps(self, cells: Cells, start_ns: int) -> Integers | None:
        """The rows' times from a column of dates or times of day, if there is one."""
        heading = next((h for h in self.headings if h.kind == Kind.TIME and not h.scatters), None)
        if not heading or heading.index == cells.column:
            return None
        moments = self._moments(heading, cells)
        if moments.dated:
            return moments.ns
        known = moments.ns != NO_TIME
        return np.where(known, moments.ns - moments.ns[known.argmax()] + start_ns, NO_TIME)

    def _elapsed(self, cells: Cells, start_ns: int) -> Integers | None:
        """The rows' times from a column of elapsed time, or from the file's sampling interval."""
        if self.origin.format.start:
            start_ns = round(self.origin.format.start.timestamp() * 1e6) * 1000
        # Runs that stand side by side each have a clock of their own, on their left.
        clocks = [h for h in self._numeric if h.is_clock and h.index != cells.column]
        clocks = [heading for heading in clocks if heading.index < cells.column][-1:] or clocks
        if clocks:
            clock = self._read(clocks[0], cells.rows, None)[0]
            if parse_unit(clock.unit or "s").dimension != parse_unit("s").dimension:
                return None
            seconds = convert(clock.values, clock.unit or "s", "s")
            if not clock.unit and (seconds > 1000 * _EPOCH_SECONDS[0]).any():
                seconds = seconds / 1000  # milliseconds since 1970
            absolute = (seconds > _EPOCH_SECONDS[0]).any()
            if not clock.unit and not absolute:
                return None  # seconds and milliseconds are equally likely
            start_ns = 0 if absolute else start_ns
        elif self.origin.format.step:
            seconds = np.arange(len(cells), dtype=np.float64) * self.origin.format.step
        else:
            return None
        ns = np.empty(len(seconds), np.int64)
        for start in range(0, len(ns), _PIECE):
            part = seconds[start : start + _PIECE]
            known = np.abs(part) < _EPOCH_SECONDS[1]
            since = to_nanoseconds(np.where(known, part, 0))
            ns[start : start + _PIECE] = np.where(known, since + start_ns, NO_TIME)
        return ns
