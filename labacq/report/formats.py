"""The format of a report or a figure, which the suffix of its file gives.

Commands check the name before they do any work, so this loads neither Matplotlib nor Jinja.
"""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from labacq.atomicfile import atomic_write
from labacq.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = {".html": "html", ".htm": "html", ".md": "markdown", ".tex": "latex"}


def check_report_path(path: str | os.PathLike[str]) -> str:
    """The format that the file's suffix names."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the name of the report's file, not {type(path).__name__}")
    suffix = Path(path).suffix.lower()
    if suffix not in _FORMATS:
        advice = " For a PDF, print the page or compile the LaTeX." if suffix == ".pdf" else ""
        raise InputError(
            f'cannot tell the format of "{path}": end its name in .html, .md or .tex.{advice}'
        )
    return _FORMATS[suffix]


def check_figure_path(path: str | os.PathLike[str]) -> str:
    """The format that the file's suffix names."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in ("png", "svg", "pdf"):
        raise InputError(f'cannot tell the format of "{path}": end its name in .png, .svg or .pdf')
    return suffix


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write the whole figure or nothing, in the format of the file's suffix."""
    from labacq.report.plots.canvas import figure_bytes

    content = figure_bytes(figure, check_figure_path(path))
    with atomic_write(path) as file:
        file.write(content)
