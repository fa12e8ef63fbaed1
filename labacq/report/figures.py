"""The one style of labacq's figures, and saving them. No window opens, and pyplot is not used."""

from __future__ import annotations

import io
import os
import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from labacq.atomicfile import atomic_write
from labacq.errors import InputError
from labacq.uncertainty.notation import format_quantity
from labacq.uncertainty.numbers import parse_quantity
from labacq.uncertainty.units import parse_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# These stay apart in grey print, and for readers who confuse red and green.
DATA, MODEL, GUIDE = "#14417a", "#d9730d", "#6b7280"

# Without dates, the same figure is always the same file.
_METADATA: dict[str, dict[str, None]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_LONGEST_LINE = 120


def new_figure(width: float = 6.4, height: float = 4.8) -> Figure:
    """An empty figure of that size in inches."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained", facecolor="white")


def style_axes(axes: Axes) -> None:
    """A light grid behind the data, and ticks that point inward."""
    axes.grid(color="#e5e7eb", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.tick_params(direction="in", top=True, right=True, labelsize=9)


def literal(text: str) -> str:
    """Text that matplotlib shows as it is, and never reads as mathematics."""
    lines = _CONTROL.sub(" ", text).split("\n")
    cut = (
        line if len(line) <= _LONGEST_LINE else f"{line[: _LONGEST_LINE - 1]}…" for line in lines
    )
    return "\n".join(cut).replace("$", r"\$")


def axis_label(name: str, unit: str) -> str:
    """A quantity's name with its unit's symbol."""
    symbol = parse_unit(unit).symbol
    return literal(f"{name} ({symbol})" if symbol else name)


def readable_unit(unit: str, size: float) -> str:
    """The unit with the prefix that suits values of that size."""
    text = format_quantity(size, unit, digits=3)
    # A unit that takes no prefix, such as °C or m², gets a power of ten and stays as it is.
    return parse_quantity(text)[1] if size and unit and "×" not in text else unit


def check_figure_path(path: str | os.PathLike[str]) -> str:
    """The format that the file's suffix names."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _METADATA:
        raise InputError(f'cannot tell the format of "{path}": end its name in .png, .svg or .pdf')
    return suffix


def figure_bytes(figure: Figure, format: str) -> bytes:
    """The figure as a png, svg or pdf file."""
    from matplotlib import rc_context

    buffer = io.BytesIO()
    with rc_context({"svg.hashsalt": "labacq"}), warnings.catch_warnings():
        # A character that the font lacks is drawn as a box, which says as much.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        # The layout's last pass can change the ticks, and so push a label over the edge.
        figure.savefig(
            buffer, format=format, dpi=200, metadata=_METADATA[format], bbox_inches="tight"
        )
    return buffer.getvalue()


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write the whole figure or nothing, in the format of the file's suffix."""
    content = figure_bytes(figure, check_figure_path(path))
    with atomic_write(path) as file:
        file.write(content)
