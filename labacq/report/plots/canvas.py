"""Matplotlib's figure as labacq uses it: new, with decimal commas, and as a file's bytes."""

from __future__ import annotations

import io
import re
import sys
import threading
import warnings
from collections.abc import Collection, Iterable
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter

from labacq.uncertainty.notation import with_decimal_commas

DRAWING = threading.RLock()
"""Held while drawing, since all threads share Matplotlib's settings and fonts."""

# Without dates, the same figure is always the same file.
_METADATA: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


class NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return figure_bytes(self, "png", dpi=100)


def new_figure(width: float, height: float, in_pyplot: bool = False) -> Figure:
    """An empty figure of that size in inches. No window opens.

    With `in_pyplot` it belongs to pyplot if the user's script has imported that, so that `show()`
    finds it. In a notebook it does not, as it would then appear twice.
    """
    options: dict[str, Any] = {"figsize": (width, height), "layout": "constrained"}
    pyplot = sys.modules.get("matplotlib.pyplot")
    if in_pyplot and pyplot and "inline" not in matplotlib.get_backend():
        figure: Figure = pyplot.figure(facecolor="white", FigureClass=NotebookFigure, **options)
        return figure
    return NotebookFigure(facecolor="white", **options)


def style_axes(axes: Axes) -> None:
    """A light grid behind the data, and ticks that point inward."""
    axes.grid(color="#e5e7eb", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.tick_params(direction="in", top=True, right=True, labelsize=9)


class _CommaTicks(Formatter):
    """Another formatter's ticks, with a comma for the point."""

    def __init__(self, plain: Formatter) -> None:
        self._plain = plain

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self._with_commas(self._plain(x, pos))

    def set_locs(self, locs: Any) -> None:
        self._plain.set_locs(locs)

    def get_offset(self) -> str:
        return self._with_commas(self._plain.get_offset())

    @staticmethod
    def _with_commas(text: str) -> str:
        # In mathematics a bare comma is followed by a space.
        return re.sub(r"(?<=\d)\.(?=\d)", "{,}" if "$" in text else ",", text)


def use_decimal_commas(panels: Iterable[Axes], names: Collection[str]) -> None:
    """Write each number of the ticks, labels, legends and notes with a comma, but not `names`."""
    for axes in panels:
        texts = [axes.xaxis.label, axes.yaxis.label, axes.title, *axes.texts]
        if legend := axes.get_legend():
            texts += [legend.get_title(), *legend.get_texts()]
        for text in texts:
            text.set_text(with_decimal_commas(text.get_text(), names))
        for axis in (axes.xaxis, axes.yaxis):
            if not isinstance(plain := axis.get_major_formatter(), _CommaTicks):
                axis.set_major_formatter(_CommaTicks(plain))


def figure_bytes(figure: Figure, format: str, dpi: int = 200) -> bytes:
    """The figure as a png, svg or pdf file."""
    buffer, metadata = io.BytesIO(), _METADATA.get(format, {})
    with DRAWING, matplotlib.rc_context({"svg.hashsalt": "labacq"}), warnings.catch_warnings():
        # A character that the font lacks is drawn as a box, so the warning adds nothing.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        # The layout's last pass can change the ticks, and so push a label over the edge.
        figure.savefig(buffer, format=format, dpi=dpi, metadata=metadata, bbox_inches="tight")
    return buffer.getvalue()
