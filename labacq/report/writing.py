"""A report as a file."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from labacq.atomicfile import atomic_write
from labacq.report.composing import Reported, compose
from labacq.report.document import Document, Plot
from labacq.report.formats import check_report_path
from labacq.report.media.html import to_html
from labacq.report.media.latex import to_latex
from labacq.report.media.markdown import to_markdown

if TYPE_CHECKING:
    from labacq.uncertainty.core import Uncertain

# The renderer, and the format of the figures that go beside the file.
_TEXTS = {"markdown": (to_markdown, "png"), "latex": (to_latex, "pdf")}


def write_report(
    run: Reported,
    path: str | os.PathLike[str],
    *,
    title: str = "",
    author: str = "",
    decimal_comma: bool = False,
    results: Mapping[str, Uncertain] | None = None,
) -> tuple[Path, ...]:
    """Write a report: the result and its graph, the points, the budget and the assumptions.

    No file is replaced until all are ready. Returns the files that were written, the report first.

    Args:
        run: A run, a fit, statistics from `describe`, or a calculation from `calc`. The run of a
            calibration gives its certificate.
        path: Ends in .html, .md or .tex. Markdown and LaTeX get their figures as files beside them.
        title: In place of the one that the result suggests.
        author: Stands under the title, and at the foot of each printed page.
        decimal_comma: Write each number with a comma, in the figures too.
        results: For a fit, quantities that were worked out from its parameters, by name. They
            then lead the report: `results={"g": 4 * np.pi**2 / fit.parameters["slope"]}`.

    >>> import labacq as lq
    >>> line = lq.fit([1, 2, 3], lq.uncertain([2.1, 3.9, 6.0], 0.1, "V"))
    >>> [file.name for file in lq.write_report(line, "line.html", title="A straight line")]
    ['line.html']
    """
    format = check_report_path(path)
    target, document = Path(path), compose(run, title, author, decimal_comma, results)
    if format == "html":
        files = {target: to_html(document).encode()}
    else:
        files = _with_figures(document, target, format)
    with ExitStack() as drafts:
        # They take their places in reverse order, so the report never lacks a figure.
        for name, content in files.items():
            file = drafts.enter_context(atomic_write(name))
            file.write(content)
            file.flush()
    return tuple(files)


def _with_figures(document: Document, target: Path, medium: str) -> dict[Path, bytes]:
    render, format = _TEXTS[medium]
    stem = _plain_stem(target)

    def file_of(plot: Plot) -> str:
        return f"{stem}-figure-{plot.number}.{format}"

    figures = {target.with_name(file_of(plot)): plot.content(format) for plot in document.plots()}
    return {target: render(document, file_of).encode(), **figures}


def _plain_stem(target: Path) -> str:
    """A name that both a link and TeX take as it is, and that two reports do not share."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "-", target.stem).strip("-")[:100]
    if plain == target.stem:
        return plain
    return f"{plain or 'report'}-{hashlib.sha256(os.fsencode(target.stem)).hexdigest()[:6]}"
