"""A column's cells as numbers, with their flags and the place of their last digit."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labacq.files.cells import Digits, Form, Kind, as_text, form_of
from labacq.files.grid import Cells, first_row
from labacq.readings import Flag

# SCPI writes infinity as 9.9E37, and "not a number" as 9.91E37.
_SCPI_INFINITY, _SCPI_NAN, _SCPI_ABOVE = 9.8999e37, 9.905e37, 9.9101e37
_SUMMARY_ROWS, _LONGEST_SUMMARISED = 6, 100_000
_MARK_NAMES = {".": "point", ",": "comma"}


class Style(NamedTuple):
    """What is known of the decimal mark before a column is read."""

    separator: str
    given: str | None  # by the user
    elsewhere: str | None  # by the file's other cells, or its own account of itself


@dataclass
class Numbers:
    values: NDArray[np.float64]
    flags: NDArray[np.uint32]
    places: NDArray[np.int16]  # the power of ten of each cell's last digit
    padded: bool  # trailing zeros are written, so `places` is each cell's own resolution
    codes: NDArray[np.int16]
    units: list[str]  # for each code, the text after the number
    length: int  # without the blank cells at the end


def read_numbers(cells: Cells, style: Style, warnings: list[str]) -> Numbers:
    """Every cell as a number or a flag. Any other cell is an error."""
    codes, texts = cells.distinct(by_form=True)
    forms = [form_of(text) for text in texts]
    for code, form in enumerate(forms):
        if form.with_uncertainty:
            raise cells.error(
                first_row(codes, code),
                "is a value with its uncertainty. Put the uncertainties in a column of their own, "
                "and name that with --u for stats, or --ux or --uy for fit",
            )
        if not form.digits and not form.flags:
            row = first_row(codes, code)
            fix = f'If it marks a missing reading, pass --missing "{cells.text(row)[:50]}"'
            raise cells.error(row, f"is not a number. {fix}")
    mark = _decimal_mark(cells, codes, forms, style, warnings)

    size = len(codes)
    filled = np.array([form.kind != Kind.BLANK for form in forms])[codes]
    length = size - int(filled[::-1].argmax()) if filled.any() else 0
    flags = np.array([form.flags for form in forms], np.uint32)[codes]
    values, places = np.full(size, np.nan), np.zeros(size, np.int16)
    numbers = Numbers(values, flags, places, False, codes, [""] * len(forms), length)
    for code, rows, characters in cells.groups(codes):
        if digits := forms[code].digits.get(mark):
            if (at := forms[code].unit_at) is not None:
                _read_unit(cells, numbers, code, rows, characters[:, at:])
            _read_digits(cells, numbers, digits, rows, characters)
    if (mean := _row_of_the_mean(numbers)) is not None:
        line = cells.lines[mean]
        if not any(warning.startswith(f"line {line} ") for warning in warnings):
            warnings.append(
                f"{cells.quote(mean)} is read as data, but is the mean of the values above it. "
                f"If a summary begins there, pass --lines 1..{line - 1}"
            )
    return numbers


def _row_of_the_mean(numbers: Numbers) -> int | None:
    """A last row that is the mean of those above, in whatever language it is labelled.

    A reading may be that by chance, so it must also have more digits, or their s below it.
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


def _read_unit(
    cells: Cells, numbers: Numbers, code: int, rows: NDArray[np.intp], tails: NDArray[np.uint8]
) -> None:
    """One form hides more than one unit only where they differ in a digit: m/s^2 and m/s^3."""
    numbers.units[code] = numbers.units[code] or as_text(tails[0].tobytes().rstrip(b"\0"))
    unlike = _joined(tails) != numbers.units[code].encode()
    if unlike.any():
        raise cells.error(rows[unlike.argmax()], f"is not in {numbers.units[code]}, as others are")


def _read_digits(
    cells: Cells,
    numbers: Numbers,
    digits: Digits,
    rows: NDArray[np.intp],
    characters: NDArray[np.uint8],
) -> None:
    if digits.grouped and (zero := characters[:, digits.first] == ord("0")).any():
        problem = "has a decimal mark where other numbers have a thousands separator. Correct it"
        raise cells.error(rows[zero.argmax()], problem)
    if digits.mark is not None:
        characters[:, digits.mark] = ord(".")
    exponents = np.zeros(1)
    if digits.exponent:
        characters[:, digits.exponent.start - 1] = ord("e")
        exponents = _floats(characters[:, digits.exponent])
    values = _floats(characters[:, digits.places])
    size = np.abs(values)
    if size.max() >= _SCPI_INFINITY:
        if np.isinf(size).any():
            raise cells.error(rows[size.argmax()], "is too large a number")
        special = (size >= _SCPI_INFINITY) & (size <= _SCPI_ABOVE)
        overload = np.where(values < 0, Flag.OVERLOAD | Flag.NEGATIVE, Flag.OVERLOAD)
        numbers.flags[rows] = special * np.where(size > _SCPI_NAN, Flag.NO_VALUE, overload)
        values[special] = np.nan
    numbers.values[rows] = values
    numbers.places[rows] = np.clip(exponents - digits.decimals, -300, 300)
    # Python and its like write 5.0, so one zero after the mark proves nothing.
    numbers.padded |= digits.decimals > 1 and bool((characters[:, digits.last] == ord("0")).any())


def _floats(characters: NDArray[np.uint8]) -> NDArray[np.float64]:
    texts = _joined(characters)
    if texts[0] == texts[-1] and (texts == texts[0]).all():
        return np.full(len(texts), float(texts[0]))
    return np.fromiter(map(float, texts.tolist()), np.float64, len(texts))


def _joined(characters: NDArray[np.uint8]) -> NDArray[np.bytes_]:
    return np.ascontiguousarray(characters).view(f"S{characters.shape[1]}")[:, 0]


def _decimal_mark(
    cells: Cells, codes: NDArray[np.int16], forms: list[Form], style: Style, warnings: list[str]
) -> str:
    """The one decimal mark of a column. `1,234` is never settled by a guess."""
    only: dict[str, int] = {}  # a row that can be read with this mark alone
    doubtful: dict[str, int] = {}  # the code of a form in which this mark could group thousands
    for code, form in enumerate(forms):
        if len(form.digits) == 1 and (mark := next(iter(form.digits))) not in only:
            only[mark] = first_row(codes, code)
        elif len(form.digits) == 2:
            for mark in (m for m, digits in form.digits.items() if digits.mark is not None):
                doubtful.setdefault(mark, code)
    if style.given:
        for row in (row for mark, row in only.items() if mark != style.given):
            raise cells.error(row, f"is not a number with --decimal {_MARK_NAMES[style.given]}")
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
            if chosen is None:
                other = _MARK_NAMES["," if mark == "." else "."]
                raise cells.error(
                    row,
                    f"is ambiguous. Pass --decimal {_MARK_NAMES[mark]} if the {_MARK_NAMES[mark]} "
                    f"is a decimal mark, or --decimal {other} if it separates thousands",
                )
            warnings.append(
                f"{cells.quote(row)} is read as thousands, since other numbers have a decimal "
                f"{_MARK_NAMES[chosen]}. --decimal says which mark is meant"
            )
    return chosen or "."


def _row_below_one(cells: Cells, mark: str) -> int | None:
    """A row like `0,125`, whose mark cannot separate thousands."""
    for place, piece in cells.pieces():
        found = np.strings.startswith(np.strings.lstrip(piece, b"'+- "), f"0{mark}".encode())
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
