"""The last digit of a column that a person wrote down, on which a limit such as "3d" rests."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from labacq.accuracy.model import ErrorModel
from labacq.dataset.channel import Channel
from labacq.dataset.points import Floats
from labacq.errors import InputError
from labacq.notices import Notice, note, option, warning
from labacq.readings import Block
from labacq.stats.series_mean import last_digit
from labacq.uncertainty.notation import format_quantity

TRIED = 1000
"""How many of a column's first readings are used to check its meter and to find its last digit."""
_MOST_COUNTS = 1e9  # no display shows more; such digits come from arithmetic


def first_readings(channel: Channel) -> Block | None:
    """The first readings of a channel's first function."""
    spans = channel.spans
    if not channel.total:
        return None
    start = int(spans.start[0])
    stop = int(spans.stop[-1 if len(spans.kinds) == 1 else 0])
    return Block.join(list(channel.read(start, min(stop, start + TRIED))))


def last_digit_notices(channel: Channel) -> Iterator[Notice]:
    """Which last digit was taken from the numbers as written, where the uncertainty rests on it.

    A spreadsheet drops trailing zeros, so the file may not show what the display did.
    """
    options, name = channel.info.accuracy, channel.name
    if "accuracy" not in options or "resolution" in options:
        return
    if (block := first_readings(channel)) is None:
        return
    block = block[block.valid & (block.resolution > 0)]
    excess = (np.abs(block.value) > block.resolution * _MOST_COUNTS).any()
    factor, by = (_MOST_COUNTS, 1e-5) if excess else (0.1, 0.01)
    if not len(block) or not _changes_u(channel.model, block, factor, by):
        return
    if excess:
        yield warning(
            "digits-from-arithmetic",
            f"{name} has more digits than a meter shows, so its last digit is no guide to the "
            f"resolution. Give that with {option('resolution')}",
            name,
        )
        return
    digits = np.unique(block.resolution).tolist()
    said = [format_quantity(digit, block.unit) for digit in digits]
    for place, digit in enumerate(digits[1:], 1):
        least = float(np.abs(block.value[block.resolution == digit]).min())
        said[place] += f" from {format_quantity(least, block.unit, resolution=digit)}"
    text = (
        f"the last digit of {name} is taken as {', and '.join(said)}. "
        f"If the meter showed another, give {option('resolution')}"
    )
    yield note("last-digit", text, name, resolutions=digits, unit=block.unit)


def with_needed_digits(model: ErrorModel, block: Block) -> Block:
    """Numbers from an array, with their finest digit as the resolution if the limit needs one."""
    values = block.value[block.valid][:TRIED]
    if not len(values) or not np.isnan(block.resolution).all():
        return block
    guessed = replace(block, resolution=np.broadcast_to(min(map(last_digit, values)), len(block)))
    try:
        without, with_digit = (model.u(each[:TRIED]) for each in (block, guessed))
        needed = bool(np.isnan(without).all() and np.isfinite(with_digit).any())
    except InputError:
        needed = True
    return guessed if needed and "accuracy" in model.info.accuracy else block


def display_digits(model: ErrorModel, block: Block) -> Floats | None:
    """The meter's resolution at each reading, if its driver gives any."""
    ranges = [row for row in model.sheet.ranges(block.function) if row.resolution > 0]
    if not ranges:
        return None
    nominal = model.sheet.range_of(block.function, block.unit, block.value, block.range)
    digit = np.full(len(block), np.nan)
    for row in ranges:
        digit[np.isclose(nominal, row.nominal, atol=0)] = row.resolution
    return digit


def with_shown_ranges(model: ErrorModel, block: Block, display: Floats) -> Block:
    """Readings copied from a display, each on its lowest range if it has just that range's digits.

    `display` is what `display_digits` gives.
    """
    lowest = model.sheet.range_of(block.function, block.unit, block.value, block.range)
    shown = np.isclose(block.resolution, display, atol=0)
    return replace(block, range=np.where(shown, lowest, block.range))


def _changes_u(model: ErrorModel, block: Block, factor: float, by: float) -> bool:
    """Whether a last digit that is `factor` times as large changes u by more than that share."""
    other = replace(block, resolution=block.resolution * factor)
    return not np.allclose(model.u(other), model.u(block), rtol=by, atol=0, equal_nan=True)
