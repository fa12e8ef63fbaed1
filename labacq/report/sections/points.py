"""A table of points with their uncertainties."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from labacq.report.document import Paragraph, Part
from labacq.report.phrases import IN_EXPORT
from labacq.report.plots.axis import Axis, Floats
from labacq.report.tables import MOST_ROWS, omitted, table
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.notation import Notation, format_uncertain
from labacq.uncertainty.tables import ends


def points(
    numbers: Sequence[int],
    columns: Mapping[str, Uncertain],
    legend: Sequence[str] = (),
    where: str = IN_EXPORT,
    labels: Sequence[str] = (),
) -> Iterator[Part]:
    """The first and the last points. `labels` name each point's data set, if there are several."""
    kept = ends(len(numbers), MOST_ROWS)
    header, cells = ["Point"], [[str(numbers[i]) for i in kept]]
    if len(labels):
        header.append("Data set")
        cells.append([labels[i] for i in kept])
    for name, x in columns.items():
        axis = Axis.for_values(name, x.value, x.unit, shift=False)
        header.append(axis.label)
        cells.append(_cells(axis.at(x.value[kept]), axis.size(np.broadcast_to(x.u, x.shape)[kept])))
    rows = list(zip(*cells, strict=True))
    yield from table(header, rows, "r" * len(header), keys=min(2, len(header) - 1))
    uncertain = any(np.any(x.u) for x in columns.values())
    lines = ["Each ± figure is a standard uncertainty."] if uncertain else []
    if lines or legend:
        yield Paragraph(" ".join([*lines, *legend]), aside=True)
    yield from omitted(len(kept), len(numbers), "points", where)


def repeats_legend(name: str, counts: Sequence[int] | NDArray[np.int64]) -> str:
    """How many readings stand behind each of a column's points."""
    n = " to ".join(map(str, sorted({int(np.min(counts)), int(np.max(counts))})))
    return f"{name} is {'one reading' if n == '1' else f'the mean of {n} readings'}."


def _cells(values: Floats, u: Floats) -> list[str]:
    """Plain numbers, whose unit is in the header, unless that takes a run of zeros."""
    notation = Notation(scale="plain" if 1e-3 <= np.max(np.abs(values)) < 1e9 else "auto")
    return [
        format_uncertain(value, spread, "", notation) if spread else f"{value:.12g}"
        for value, spread in zip(values.tolist(), u.tolist(), strict=True)
    ]
