"""Bringing a column's numbers to one unit, wherever the file writes its units."""

import numpy as np
from numpy.typing import NDArray

from labacq.files.column import Column, Floats, constant
from labacq.files.grid import Cells, first_row
from labacq.files.headings import Heading
from labacq.files.labels import Label, read_label
from labacq.files.values import Numbers
from labacq.uncertainty.unit_symbols import unprefixed
from labacq.uncertainty.units import convert, parse_unit

_POWERS = np.array([float(f"1e{power}") for power in range(-300, 301)])


def in_one_unit(cells: Cells, heading: Heading, numbers: Numbers, warnings: list[str]) -> Column:
    """The column in its header's unit, else its cells'. Cells that differ give the base unit."""
    stated = read_label(heading.unit, heading.name or "value") if heading.unit else None
    if heading.unit and not stated:
        warnings.append(
            f'"{heading.unit}" in column {heading.title} is no known unit, '
            "so the column is read as plain numbers"
        )
    codes, texts = _unit_texts(cells, heading, numbers)
    present = np.isfinite(numbers.values)
    used = [0] if len(texts) == 1 else np.unique(codes[present]).tolist()
    labels = {code: _label(cells, codes, code, texts, stated) for code in used}
    unit, function = _agree(cells, codes, labels, stated)

    resolution = constant(len(codes))
    for code, label in labels.items():
        rows = present if len(texts) == 1 else present & (codes == code)
        if not rows.any():
            continue
        step = convert(_resolution(numbers, rows), label.unit, unit, difference=True)
        if len(labels) == 1 and len(step) == 1:
            resolution = constant(len(codes), step[0])
        else:
            resolution = resolution if resolution.flags.writeable else resolution.copy()
            resolution[rows] = step
        if label.unit != unit:
            numbers.values[rows] = convert(numbers.values[rows], label.unit, unit)
        if label.flags:
            numbers.flags[rows] |= np.uint32(label.flags)
    name = (heading.name if stated else heading.text) or f"column {heading.index + 1}"
    unknown = constant(len(codes))
    return Column(name, unit, function, numbers.values, numbers.flags, resolution, unknown, cells)


def _unit_texts(
    cells: Cells, heading: Heading, numbers: Numbers
) -> tuple[NDArray[np.int16], list[str]]:
    """The distinct units as written, and which of them each row has."""
    if heading.unit_column is not None and not any(numbers.units):
        return Cells(cells.grid, heading.unit_column, cells.title, cells.rows).distinct()
    texts = {text: code for code, text in enumerate(dict.fromkeys(numbers.units))}
    return np.array([texts[text] for text in numbers.units], np.int16)[numbers.codes], list(texts)


def _label(
    cells: Cells, codes: NDArray[np.int16], code: int, texts: list[str], stated: Label | None
) -> Label:
    if not texts[code]:
        return stated or Label()
    if label := read_label(texts[code]):
        return label
    row = first_row(codes, code)
    raise cells.error(
        row,
        f'has the unknown unit "{texts[code]}". Write units like mV, kohm or m/s^2. '
        f'If it marks a missing reading, pass --missing "{cells.text(row)[:50]}"',
    )


def _agree(
    cells: Cells, codes: NDArray[np.int16], labels: dict[int, Label], stated: Label | None
) -> tuple[str, str]:
    """The unit and the function of all the readings. Unlike ones have no common statistics."""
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
            raise cells.error(
                first_row(codes, code),
                f"has {these}, where the column has {others}. Choose one part with --lines",
            )
    if stated or len({label.unit for label in labels.values()}) < 2:
        return first.unit, function
    return (unprefixed(first.unit) or (first.unit,))[0], function


def _resolution(numbers: Numbers, rows: NDArray[np.bool_]) -> Floats:
    """One step for all `rows`, or one for each.

    A spreadsheet saves 5.00 as 5. Unless zeros are seen to be kept, the finest digit holds for all.
    """
    places = numbers.places[rows]
    if not numbers.padded or places.min() == places.max():
        return _POWERS[[places.min() + 300]]
    places[(numbers.values[rows] == 0)] = places.min()  # 0.000E+00 says nothing of its range
    return _POWERS[places + 300]
