"""One channel as the page shows it. All its text is made here, by the one formatter."""

from __future__ import annotations

import dataclasses
import math
import time
from collections.abc import Sequence
from typing import Any

from labacq.accuracy.model import ErrorModel
from labacq.bench.decimation import decimate
from labacq.bench.recent import Recent
from labacq.readings import Block, Flag, flag_names
from labacq.readings.text import value_text
from labacq.stats.histogram import histogram_of
from labacq.stats.summary import Summary
from labacq.uncertainty.notation import Notation, format_quantity, format_uncertain
from labacq.web.axes import trace_plot

_PLOTTED = 400
_AS_ON_A_METER = Notation(scale="prefix")
_IN_THE_VALUE = int(Flag.OVERLOAD | Flag.UNDERLOAD | Flag.NEGATIVE | Flag.NO_VALUE)
_NEGLIGIBLE = 0.3  # of the instrument's part: removing such scatter would lower u by 4 %


def channel_display(
    model: ErrorModel,
    recent: Recent,
    summary: Summary | None,
    every: float | None,
    outages_ns: Sequence[int] = (),
) -> dict[str, Any] | None:
    """The readout, plot, histogram and mean; None before the first reading."""
    if (chunk := recent.chunk) is None:
        return None
    latest_ns = int(chunk.block.time_ns[-1])
    kept = chunk._replace(series=dataclasses.replace(chunk.series, discarded=False))
    return {
        "readout": _readout(model, chunk.block[-1:]),
        "time_ns": latest_ns,
        "age": max(time.time_ns() - latest_ns, 0) / 1e9,
        "patience": recent.patience(every),
        "plot": trace_plot(decimate([kept], model, _PLOTTED)[0], latest_ns, outages_ns),
        "histogram": _histogram(chunk.block),
        "mean": summary and _mean(summary),
    }


def _readout(model: ErrorModel, latest: Block) -> dict[str, Any]:
    reading, u = latest.reading(0), float(model.u(latest)[0])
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


def _histogram(block: Block) -> dict[str, Any] | None:
    if not len(valid := block[block.valid]):
        return None
    values, step = valid.value, float(valid.resolution[-1])
    low, high = (
        format_quantity(float(end), block.unit, digits=6, resolution=step)
        for end in (values.min(), values.max())
    )
    counts = histogram_of(values, math.nan, math.nan).counts
    return {"counts": counts, "n": len(valid), "low": low, "high": high}


def _mean(summary: Summary) -> dict[str, Any] | None:
    if (mean := summary.uncertain) is None:
        return None
    random, instrument = summary.u_random, summary.u_instrument
    larger = max(random, instrument) or 1.0

    def part(u: float, absent: str) -> dict[str, Any]:
        return {"text": _amount(u, summary.unit) if u else absent, "size": u / larger}

    return {
        "n": summary.n,
        "text": format_uncertain(mean.value, mean.u, mean.unit, _AS_ON_A_METER),
        "random": part(random, "none seen"),
        "instrument": part(instrument, "not known"),
        "advice": _advice(summary),
        "warnings": summary.warnings,
    }


def _advice(summary: Summary) -> str:
    if summary.n < 2:
        return "One reading shows no scatter yet."
    if summary.drift:
        return "The readings drift, so their mean may not be what you want."
    if summary.u_random > _NEGLIGIBLE * summary.u_instrument:
        return "More readings still lower the uncertainty."
    return "More readings would hardly help: the instrument sets the limit."


def _amount(u: float, unit: str) -> str:
    return format_quantity(u, unit, digits=2)
