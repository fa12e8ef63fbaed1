"""A column's cells as numbers, with their flags and the place of their last digit."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labacq.files.body import cut_hint
from labacq.files.cells import CellUncertainty, Digits, Form, Kind, as_text, form_of
from labacq.files.choices import AmbiguousTable, Choice
from labacq.files.grid import Cells, first_row
from labacq.notices import Notice, option, warning
from labacq.readings import Flag

# SCPI writes infinity as 9.9E37, and "not a number" as 9.91E37.
_SCPI_INFINITY, _SCPI_NAN, _SCPI_ABOVE = 9.8999e37, 9.905e37, 9.9101e37
_SUMMARY_ROWS, _LONGEST_SUMMARISED = 6, 100_000
_TENS = np.array([float(10**power) for power in range(23)])
_MARK_NAMES = {".": "point", ",": "comma"}


class Style(NamedTuple):
    """What is known of the decimal mark before a column is read."""

    separator: str
    given: str | None  # by the user
    elsewhere: str | None  # by the file's other cells, or its own account of itself


@dataclass
class Numbers:
    """A column's numbers as they are written, before any unit is applied."""

    values: NDArray[np.float64]
    flags: NDArray[np.uint32]
    places: NDArray[np.int16]  # the power of ten of each cell's last digit
    padded: bool  # trailing zeros are written, so `places` is each cell's own resolution
    codes: NDArray[np.int16]  # which form each cell has
    units: list[str]  # for each code, the text after the number
    length: int  # without the blank cells at the end
    u: NDArray[np.float64] | None = None  # as written in the cells
    u_units: dict[int, str] = field(default_factory=dict)  # by code, where one follows the u


def read_numbers(cells: Cells, style: Style, notices: list[Notice]) -> Numbers:
    """Every cell as a number or a flag. Any other cell is an error."""
    codes, texts = cells.distinct(by_form=True)
    forms = [form_of(text) for text in texts]
    unreadable = np.array([not form.digits and not form.flags for form in forms])
    if unreadable.any():
        bad, sound = unreadable[codes], np.array([bool(form.digits) for form in forms])[codes]
        problem = "is not a number" if sound.any() else "is not a number, nor is any other cell"
        raise cells.error(int(bad.argmax()), problem + cells.missing_hint(bad, sound))
    mark = _decimal_mark(cells, codes, forms, style, notices)

    size = len(codes)
    filled = np.array([form.kind != Kind.BLANK for form in forms])[codes]
    length = size - int(filled[::-1].argmax()) if filled.any() else 0
    flags = np.array([form.flags for form in forms], np.uint32)[codes]
    values, places = np.full(size, np.nan), np.zeros(size, np.int16)
    numbers = Numbers(values, flags, places, False, codes, [""] * len(forms), length)
    for code, rows, characters in cells.groups(codes):
        form = forms[code]
        if digits := form.digits.get(mark):
            if form.unit:
                numbers.units[code] = _unit(
                    cells, rows, characters[:, form.unit], numbers.units[code]
                )
            _read_digits(cells, numbers, digits, rows, characters)
            if form.uncertainty:
                _read_uncertainty(cells, numbers, form.uncertainty, mark, rows, characters)
    if numbers.u is not None and (bare := np.isfinite(values) & np.isnan(numbers.u)).any():
        text = cells.describe(int(bare.argmax()), "has no uncertainty, though other cells have one")
        notices.append(warning("uncertainty-missing", text, cells=int(bare.sum())))
    if (mean := _row_of_the_mean(numbers)) is not None:
        line = int(cells.lines[mean])
        if not any(notice.figures.get("line") == line for notice in notices):
            text = f"{cells.quote(mean)} is read as data, but is the mean of the values before it"
            hint = cut_hint("a summary begins there", line, cells.grid.sideways)
            notices.append(warning("summary-read", text + hint, line=line))
    return numbers


def _row_of_the_mean(numbers: Numbers) -> int | None:
    """One of the last rows that is the mean of those above it, however it is labelled.

    A reading may equal the mean by chance. So the row must also have more digits than the others,
    or have their standard deviation below it.
    """
    if numbers.length > _LONGEST_SUMMARISED:
        return None
    rows = np.flatnonzero(np.isfinite(numbers.values))
    values, places = numbers.values[rows], numbers.places[rows]

    def shows(at: int, figure: float) -> bool:
        return bool(abs(values[at] - figure) <= max(10.0 ** places[at] / 2, 1e-13 * abs(figure)))

    for at in range(max(len(rows) - _SUMMARY_ROWS, 3), len(rows)):
        with np.errstate(over="ignore", invalid="ignore"):
            mean, sd = values[:at].mean(), values[:at].std(ddof=1)
        if sd > 0 and shows(at, mean):
            below = range(at + 1, len(rows))
            has_sd = abs(mean) > 10 * sd and any(shows(each, sd) for each in below)
            if has_sd or places[at] < places[:at].min():
                return int(rows[at])
    return None


def _unit(cells: Cells, rows: NDArray[np.intp], written: NDArray[np.uint8], known: str) -> str:
    """The unit of cells of one form. They may differ in a digit, as m/s^2 and m/s^3 do."""
    unit = known or as_text(written[0].tobytes())
    unlike = _joined(written) != unit.encode()
    if unlike.any():
        raise cells.error(rows[unlike.argmax()], f"is not in {unit}, as others are")
    return unit


def _read_uncertainty(
    cells: Cells,
    numbers: Numbers,
    uncertainty: CellUncertainty,
    mark: str,
    rows: NDArray[np.intp],
    characters: NDArray[np.uint8],
) -> None:
    u, _ = _parse(cells, uncertainty.digits[mark], rows, characters)
    if uncertainty.in_last_digits:
        places = numbers.places[rows].astype(np.float64)
        u = u * 10.0 ** np.maximum(places, 0) / 10.0 ** np.maximum(-places, 0)
    if numbers.u is None:
        numbers.u = np.full(len(numbers.values), np.nan)
    numbers.u[rows] = u
    if uncertainty.unit:
        code = int(numbers.codes[rows[0]])
        known = numbers.u_units.get(code, "")
        numbers.u_units[code] = _unit(cells, rows, characters[:, uncertainty.unit], known)


def _parse(
    cells: Cells, digits: Digits, rows: NDArray[np.intp], characters: NDArray[np.uint8]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """One number of each cell, and the exponent that it is written with."""
    if digits.grouped and (zero := characters[:, digits.first] == ord("0")).any():
        problem = "has a decimal mark where other numbers have a thousands separator. Correct it"
        raise cells.error(rows[zero.argmax()], problem)
    if digits.mark is not None:
        characters[:, digits.mark] = ord(".")
    exponents = np.zeros(1)
    if digits.exponent:
        characters[:, digits.exponent.start - 1] = ord("e")
        exponents = _floats(characters[:, digits.exponent])
    values = _from_figures(characters, digits, exponents)
    if values is None:
        values = _floats(characters[:, digits.places])
    if (infinite := np.isinf(values)).any():
        raise cells.error(rows[infinite.argmax()], "is too large a number")
    return values, exponents


def _read_digits(
    cells: Cells,
    numbers: Numbers,
    digits: Digits,
    rows: NDArray[np.intp],
    characters: NDArray[np.uint8],
) -> None:
    values, exponents = _parse(cells, digits, rows, characters)
    size = np.abs(values)
    if size.max() >= _SCPI_INFINITY:
        special = (size >= _SCPI_INFINITY) & (size <= _SCPI_ABOVE)
        overload = np.where(values < 0, Flag.OVERLOAD | Flag.NEGATIVE, Flag.OVERLOAD)
        numbers.flags[rows] = special * np.where(size > _SCPI_NAN, Flag.NO_VALUE, overload)
        values[special] = np.nan
    numbers.values[rows] = values
    numbers.places[rows] = np.clip(exponents - digits.decimals, -300, 300)
    # Python writes 5 as 5.0, so a single zero after the mark does not show that zeros are kept.
    numbers.padded |= digits.decimals > 1 and bool((characters[:, digits.last] == ord("0")).any())


def _from_figures(
    characters: NDArray[np.uint8], digits: Digits, exponents: NDArray[np.float64]
) -> NDArray[np.float64] | None:
    """The numbers, faster than from their text, or None if they could be rounded otherwise.

    Fifteen figures and a power of ten up to 22 are exact, so their product is rounded only once.
    """
    places = [at for at in digits.places if digits.first <= at <= digits.last and at != digits.mark]
    powers = exponents - digits.decimals
    if len(places) > 15 or np.abs(powers).max() >= len(_TENS):
        return None
    whole = np.zeros(len(characters), np.int64)
    for place in places:
        whole *= 10
        whole += characters[:, place] - ord("0")
    scale = _TENS[np.abs(powers).astype(np.intp)]
    values: NDArray[np.float64] = np.where(powers < 0, whole / scale, whole * scale)
    return -values if characters[0, digits.places[0]] == ord("-") else values


def _floats(characters: NDArray[np.uint8]) -> NDArray[np.float64]:
    texts = _joined(characters)
    if texts[0] == texts[-1] and (texts == texts[0]).all():
        return np.full(len(texts), float(texts[0]))
    return np.fromiter(map(float, texts.tolist()), np.float64, len(texts))


def _joined(characters: NDArray[np.uint8]) -> NDArray[np.bytes_]:
    return np.ascontiguousarray(characters).view(f"S{characters.shape[1]}")[:, 0]


def _decimal_mark(
    cells: Cells, codes: NDArray[np.int16], forms: list[Form], style: Style, notices: list[Notice]
) -> str:
    """The one decimal mark of a column. `1,234` is never settled by a guess."""
    only: dict[str, int] = {}  # a row that can be read with this mark alone
    doubtful: dict[str, int] = {}  # the code of a form in which this mark could group thousands
    for code, form in enumerate(forms):
        if len(form.digits) == 1 and (mark := next(iter(form.digits))) not in only:
            only[mark] = first_row(codes, code)
        elif form.doubtful:
            doubtful.setdefault(form.doubtful, code)
    if style.given:
        for row in (row for mark, row in only.items() if mark != style.given):
            given = option("decimal", _MARK_NAMES[style.given])
            raise cells.error(row, f"is not a number with {given}")
        return style.given
    for mark in doubtful.keys() - only.keys():
        if (small := _row_below_one(cells, mark)) is not None:
            only[mark] = small
    if len(only) == 2:
        first, second = sorted(only.values())
        problem = f"has another decimal mark than {cells.quote(first)}. Correct one of them"
        raise cells.error(second, problem)
    if not doubtful:
        return next(iter(only), ".")

    chosen = next(iter(only), None) or style.elsewhere or _usual_mark(forms, doubtful, style)
    for mark, code in doubtful.items():
        if mark != chosen:
            row = first_row(codes, code)
            name, other = _MARK_NAMES[mark], _MARK_NAMES["," if mark == "." else "."]
            if chosen is None:
                problem = (
                    f"is ambiguous. Use {option('decimal', name)} if the {name} is a decimal mark, "
                    f"or {option('decimal', other)} if it separates thousands"
                )
                choices = [
                    Choice(name, f"the {name} is a decimal mark"),
                    Choice(other, f"the {name} separates thousands"),
                ]
                raise AmbiguousTable(cells.describe(row, problem), "decimal", choices)
            text = (
                f"{cells.quote(row)} is read as thousands, since other numbers have a decimal "
                f"{other}. {option('decimal')} says which mark is meant"
            )
            notices.append(warning("read-as-thousands", text))
    return chosen or "."


def _row_below_one(cells: Cells, mark: str) -> int | None:
    """A row like `0,125` or `1,234 ± 0,005`, whose mark cannot separate thousands."""
    for place, piece in cells.pieces():
        found = np.strings.startswith(np.strings.lstrip(piece, b"'+- "), f"0{mark}".encode())
        for before in "± -(" if not found.any() else "":
            found |= np.strings.find(piece, f"{before}0{mark}".encode()) >= 0
        if found.any():
            return int(place.start + found.argmax())
    return None


def _usual_mark(forms: list[Form], doubtful: dict[str, int], style: Style) -> str | None:
    """The mark that goes with the separator, unless `987` beside `1.234` speaks against it."""
    usual = "," if style.separator == ";" else "."
    wholes = (form.digits["."] for form in forms if len(form.digits) == 2)
    hundreds = any(d.mark is None and not d.grouped and d.last - d.first == 2 for d in wholes)
    if hundreds and style.separator != ",":
        return None
    return usual if list(doubtful) == [usual] else None
