"""Bringing a column's numbers to one unit, wherever the file writes its units."""

import re

import numpy as np
from numpy.typing import NDArray

from labacq.files.column import Column, Floats, constant, convert_written, times_ten_to
from labacq.files.grid import Cells, first_row
from labacq.files.headings import Heading
from labacq.files.labels import Label, likely_unit, read_label
from labacq.files.values import Numbers
from labacq.notices import Notice, note, option, warning
from labacq.uncertainty.unit_symbols import PREFIXES, unprefixed
from labacq.uncertainty.units import convert, parse_unit

_POWERS = np.array([float(f"1e{power}") for power in range(-300, 301)])
_BARE_PREFIXES = {letter: PREFIXES[letter] for letter in "pnumkMG"}
_BARE_PREFIXES |= {"µ": -6, "μ": -6, "K": 3, "R": 0}  # 470R is 470 Ω
_IN_WORDS = {"MV": "megavolts", "mV": "millivolts", "mW": "milliwatts", "g_0": "standard gravity"}
_ALSO_UNITS = ("m", "K", "M", "G")  # metres, kelvins, moles per litre and gauss
_COMPONENT = re.compile(r"R(?:[a-z]?$|[\d_ ])|(?i:f$|.*(?:resist|widerstand|freq))")
_RELATIVE = {"%": 1e-2, "ppm": 1e-6}


def in_one_unit(cells: Cells, heading: Heading, numbers: Numbers, notices: list[Notice]) -> Column:
    """The column in its header's unit, else its cells'. Cells that differ give the base unit."""
    codes, texts = _unit_texts(cells, heading, numbers)
    present = np.isfinite(numbers.values)
    used = [0] if len(texts) == 1 else np.unique(codes[present]).tolist()
    units = _Units(heading, numbers, {texts[code] for code in used}, notices)
    found = {code: units.label(texts[code]) for code in used}
    labels = {code: label for code, label in found.items() if label}
    if unknown_codes := [code for code in used if code not in labels]:
        bad = present & np.isin(codes, unknown_codes)
        row = int(bad.argmax())
        problem = f'has the unknown unit "{texts[codes[row]]}". Write units like mV, kohm or m/s^2'
        raise cells.error(row, problem + cells.missing_hint(bad, present & ~bad))
    unit, function = _common_unit(cells, codes, labels, units.stated)

    resolution = constant(len(codes))
    for code, label in labels.items():
        rows = present if len(texts) == 1 else present & (codes == code)
        if not rows.any():
            continue
        step = convert(
            _resolution(numbers, rows) * 10.0**label.power, label.unit, unit, difference=True
        )
        if len(labels) == 1 and len(step) == 1:
            resolution = constant(len(codes), step[0])
        else:
            resolution = resolution if resolution.flags.writeable else resolution.copy()
            resolution[rows] = step
        if numbers.u is not None:
            _convert_u(cells, numbers, numbers.u, rows, label, unit, units)
        if label.power:
            numbers.values[rows] = times_ten_to(numbers.values[rows], label.power)
        if label.unit != unit:
            numbers.values[rows] = convert_written(numbers.values[rows], label.unit, unit)
        if label.flags:
            numbers.flags[rows] |= np.uint32(label.flags)
    name = (heading.name if units.stated else heading.text) or f"column {heading.index + 1}"
    return Column(
        name=name,
        unit=unit,
        function=function,
        values=numbers.values,
        flags=numbers.flags,
        resolution=resolution,
        range=constant(len(codes)),
        cells=cells,
        u=numbers.u,
    )


class _Units:
    """What the units written in one column mean, given its name, its header and each other."""

    def __init__(
        self, heading: Heading, numbers: Numbers, written: set[str], notices: list[Notice]
    ) -> None:
        self.heading, self.notices = heading, notices
        self._written, self._several = written, numbers.length > 1
        self._size = float(np.nan_to_num(np.fmax.reduce(np.abs(numbers.values[:1000]))))
        if any(re.fullmatch("[pnuµμm][CF]", text) for text in (*written, heading.unit)):
            self._size = 0  # beside µF, F is farads
        self.stated = self._read(heading.unit, heading.name or "value") if heading.unit else None
        if heading.unit and not self.stated:
            self._warn_unknown(heading.unit)

    def label(self, text: str) -> Label | None:
        """The meaning of the text after a cell's number. None if it has none."""
        if not text:
            return self.stated or (Label("ohm", "res") if "R" in self._written else Label())
        if self._is_prefix(text):
            whole = self.label("") or Label()
            base = (unprefixed(whole.unit) or (whole.unit,))[0]
            return whole._replace(unit=base, power=_BARE_PREFIXES[text])
        if label := self._read("C" if text == "c" else text, ""):
            return label
        # A word after every number is a unit too, though it cannot be converted.
        throughout = self._written == {text} and self._several
        if throughout and not self.stated and re.fullmatch(r"\D{2,}", text):
            self._warn_unknown(text)
            return Label()
        return None

    def _is_prefix(self, text: str) -> bool:
        """Whether the letter of `4.7k` is a prefix. Some letters are units too."""
        if text not in _ALSO_UNITS:
            return text in _BARE_PREFIXES
        if self.stated:
            electrical = (unprefixed(self.stated.unit) or ("",))[0]
            return electrical in ("ohm", "Hz", "V", "A", "F", "H", "W")
        if self._written & (_BARE_PREFIXES.keys() - _ALSO_UNITS) or {"K", "M"} <= self._written:
            return True
        return text != "m" and bool(_COMPONENT.match(self.heading.name))

    def _read(self, text: str, name: str) -> Label | None:
        title, subject = self.heading.title, self.heading.name
        meaning = likely_unit(text, self.heading.name, self._size)
        label = read_label(meaning.text, name)
        if not label:
            return read_label(text, name)
        if meaning.doubt:
            taken = _IN_WORDS.get(meaning.text, meaning.text)
            said = f'"{text}" in column {title} is read as {taken}'
            if meaning.doubt > 1:
                said += ". If that is wrong, correct the capitals in the file"
            notice = warning if meaning.doubt > 1 else note
            self.notices.append(notice("unit-assumed", said, subject, unit=label.unit))
        return label

    def _warn_unknown(self, text: str) -> None:
        said = (
            f'"{text}" in column {self.heading.title} is no known unit, '
            "so the column is read as plain numbers"
        )
        self.notices.append(warning("unknown-unit", said, self.heading.name))


def _unit_texts(
    cells: Cells, heading: Heading, numbers: Numbers
) -> tuple[NDArray[np.int16], list[str]]:
    """The distinct units as written, and which of them each row has."""
    if heading.unit_column is not None and not any(numbers.units):
        return Cells(cells.grid, heading.unit_column, cells.title, cells.rows).distinct()
    texts = {text: code for code, text in enumerate(dict.fromkeys(numbers.units))}
    return np.array([texts[text] for text in numbers.units], np.int16)[numbers.codes], list(texts)


def _convert_u(
    cells: Cells,
    numbers: Numbers,
    u: Floats,
    rows: NDArray[np.bool_],
    label: Label,
    unit: str,
    units: _Units,
) -> None:
    """Bring the cells' own uncertainties to `unit`, in `rows` whose values are still in `label`."""
    for code in np.unique(numbers.codes[rows]).tolist():
        these, text = rows & (numbers.codes == code), numbers.u_units.get(code, "")
        own: Label | None = label
        if text in _RELATIVE and label.unit not in _RELATIVE:
            u[these] *= np.abs(numbers.values[these]) * _RELATIVE[text]
            if not label.unit:
                said = (
                    f"in column {cells.title}, ± {text} is taken as relative to the value. "
                    f'If {text} is the unit of both, write "({text})" in the header'
                )
                units.notices.append(warning("relative-uncertainty", said, units.heading.name))
        elif text:
            own = units.label(text)
        if not own or parse_unit(own.unit).dimension != parse_unit(unit).dimension:
            raise cells.error(int(these.argmax()), "has an uncertainty in another kind of unit")
        u[these] = convert(times_ten_to(u[these], own.power), own.unit, unit, difference=True)


def _common_unit(
    cells: Cells, codes: NDArray[np.int16], labels: dict[int, Label], stated: Label | None
) -> tuple[str, str]:
    """The one unit and function of a column. Readings of different quantities are an error."""
    first = stated or next(iter(labels.values()), Label())
    function = first.function
    for code, label in labels.items():
        function = function or label.function
        alike = parse_unit(label.unit).dimension == parse_unit(first.unit).dimension
        if (
            not alike
            or bool(label.unit) != bool(first.unit)
            or label.function not in ("", function)
        ):
            these, others = (
                f"{x.unit or 'no unit'}{f' ({x.function})' if x.function else ''}"
                for x in (label, first)
            )
            row, hint = first_row(codes, code), ""
            if row and not cells.grid.sideways:
                above = option("lines", f"1..{cells.lines[row] - 1}")
                hint = f". To read only the rows above it, use {above}"
            raise cells.error(row, f"has {these}, where the column has {others}{hint}")
    if stated or len({label.unit for label in labels.values()}) < 2:
        return first.unit, function
    return (unprefixed(first.unit) or (first.unit,))[0], function


def _resolution(numbers: Numbers, rows: NDArray[np.bool_]) -> Floats:
    """The resolution of the cells in `rows`: one for all of them, or one for each.

    A spreadsheet saves 5.00 as 5. Unless zeros are seen to be kept, the finest digit holds for all.
    """
    places = numbers.places[rows]
    if not numbers.padded or places.min() == places.max():
        return _POWERS[[places.min() + 300]]
    places[(numbers.values[rows] == 0)] = places.min()  # 0.000E+00 says nothing of its range
    return _POWERS[places + 300]
