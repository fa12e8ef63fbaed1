"""One channel as the page shows it. The page formats no measured value itself."""

from __future__ import annotations

import dataclasses
import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from labacq.accuracy.model import ErrorModel
from labacq.dataset.decimation import Decimator, decimate
from labacq.dataset.recent import Recent
from labacq.readings import Block, Flag, Reading, flag_names
from labacq.readings.text import value_text
from labacq.report.plots.axis import Axis
from labacq.report.plots.readings import ReadingsPlot
from labacq.stats.histogram import histogram_of
from labacq.stats.summary import Summary
from labacq.uncertainty.notation import Notation, format_quantity, format_uncertain

PLOTTED = 400
_AS_ON_A_METER = Notation(scale="prefix")
_IN_THE_VALUE = int(Flag.OVERLOAD | Flag.UNDERLOAD | Flag.NEGATIVE | Flag.NO_VALUE)
_NEGLIGIBLE = 0.3  # of the instrument's part: removing such scatter would lower u by 4 %
_WANDERING = 0.1  # the share of independent readings, below which scatter is not mere noise


def channel_display(
    model: ErrorModel,
    recent: Recent,
    summary: Summary | None,
    every: float | None,
    outages_ns: Sequence[int] = (),
    history: Decimator | None = None,
) -> dict[str, Any] | None:
    """The readout, plot, histogram and mean; None before the first reading.

    The plot is of the recent readings, or of all that `history` has of the present function.
    """
    if (chunk := recent.chunk) is None:
        return None
    block, valid = chunk.block, chunk.block[chunk.block.valid]
    latest = block.reading(-1)
    if not latest.resolution > 0:  # else the number of digits would flicker
        latest = latest._replace(resolution=recent.last_place())
    known = bool(np.isfinite(model.u(valid[-1:])).all())
    kept = chunk._replace(series=dataclasses.replace(chunk.series, discarded=False))
    traces = history.traces() if history else []
    whole = next((t for t in traces if (t.function, t.unit) == (block.function, block.unit)), None)
    trace = whole or decimate([kept], model, PLOTTED)[0]
    axis = Axis.for_values("", trace.value, trace.unit, shift=False)
    return {
        "readout": _readout(latest, float(model.u(block[-1:])[0])),
        "time_ns": latest.time_ns,
        "age": max(time.time_ns() - latest.time_ns, 0) / 1e9,
        "overdue_after": recent.overdue_after(every),
        "plot": ReadingsPlot.of("", trace, latest.time_ns, outages_ns, axis).to_dict(),
        "whole": whole and ("The whole run" if len(traces) == 1 else f"All in {whole.function}"),
        "histogram": _histogram(valid, latest.resolution) if len(valid) else None,
        "mean": summary and _mean(summary, known),
    }


def _readout(reading: Reading, u: float) -> dict[str, Any]:
    text = value_text(reading)
    number, _, unit = text.partition(" ") if math.isfinite(reading.value) else (text, "", "")
    uncertainty = f"± {_amount(u, reading.unit)}" if u >= 0 else "accuracy not known"
    return {
        "number": number,
        "unit": unit,
        "valid": reading.valid,
        "uncertainty": uncertainty if reading.valid else "not a valid reading",
        "function": "" if reading.function == "other" else reading.function,
        "range": format_quantity(reading.range, reading.unit) if reading.range > 0 else "",
        "flags": [name.replace("_", " ") for name in flag_names(reading.flags & ~_IN_THE_VALUE)],
    }


def _histogram(valid: Block, step: float) -> dict[str, Any]:
    ends = (valid.value.min(), valid.value.max())
    low, high = (format_quantity(float(end), valid.unit, resolution=step) for end in ends)
    counts = histogram_of(valid.value, math.nan, math.nan).counts
    return {"counts": counts, "n": len(valid), "low": low, "high": high}


def _mean(summary: Summary, known: bool) -> dict[str, Any] | None:
    """Unless the instrument's accuracy is `known`, its part of u is only a lower bound."""
    if (mean := summary.uncertain) is None:
        return None
    random, instrument = summary.u_random, summary.u_instrument
    larger = max(random, instrument) or 1.0

    def part(u: float, absent: str, bound: str = "") -> dict[str, Any]:
        return {"text": bound + _amount(u, summary.unit) if u else absent, "size": u / larger}

    return {
        "n": summary.n,
        "text": format_uncertain(mean.value, mean.u, mean.unit, _AS_ON_A_METER),
        "random": part(random, "none seen"),
        "instrument": part(instrument, "not known", "" if known else "at least "),
        "advice": _advice(summary) if known else "",
        "warnings": summary.warnings,
    }


def _advice(summary: Summary) -> str:
    if summary.n < 2:
        return "One reading shows no scatter yet."
    if summary.drift:
        return "The readings drift, so their mean may not be what you want."
    if summary.u_random <= _NEGLIGIBLE * summary.u_instrument:
        return "More readings would hardly help: the instrument sets the limit."
    if summary.n_effective < _WANDERING * summary.n:
        return "The readings wander or jump, so their mean may not be what you want."
    return "More readings still lower the uncertainty."


def _amount(u: float, unit: str) -> str:
    return format_quantity(u, unit, digits=2)
