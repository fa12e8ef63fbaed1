"""The Allan deviation: how much means over a time τ differ from one to the next (NIST SP 1065)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labacq.errors import InputError
from labacq.notices import Notice, as_json, note, warning, warnings_in
from labacq.plurals import counted
from labacq.stats.moments import Floats
from labacq.stats.values import as_series
from labacq.uncertainty.notation import format_quantity, format_spread
from labacq.uncertainty.numbers import quantity_in
from labacq.uncertainty.tables import text_table
from labacq.uncertainty.units import parse_unit

_UNEVEN = 0.02  # of the whole time, by which readings may stray from an even pace
# A pause is longer than both of the first two. If more intervals than the third are, none counts.
_PAUSE_INTERVALS, _PAUSE_SECONDS, _MOST_PAUSES = 2.5, 0.5, 0.1
_NEGLIGIBLE = 0.1  # of τ, for a pause that a term may span


@dataclass(frozen=True, eq=False, repr=False)
class AllanDeviation:
    """The Allan deviation at each averaging time. It is NaN where gaps leave nothing to compare.

    Attributes:
        tau: The averaging times τ.
        plain: The deviation from neighbouring means that do not overlap.
        overlapping: The deviation from all neighbouring means, which scatters least.
        modified: The modified Allan deviation.
        pairs: The number of pairs of means behind each value of `plain`.
        unit: The unit of the deviations.
        tau_unit: "s", or empty where τ counts readings.
        notices: The warnings and notes on it.
    """

    tau: Floats
    plain: Floats
    overlapping: Floats
    modified: Floats
    pairs: NDArray[np.int64]
    unit: str
    tau_unit: str
    notices: tuple[Notice, ...] = ()

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The notices that are warnings."""
        return warnings_in(self.notices)

    def to_dict(self) -> dict[str, Any]:
        """The table as JSON data."""
        table = {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in vars(self).items()}
        return table | as_json(self.notices)

    def __str__(self) -> str:
        rows = [
            [
                format_quantity(float(f"{tau:.3g}"), self.tau_unit),
                *(
                    "" if math.isnan(each) else format_spread(each, self.unit)
                    for each in deviations
                ),
            ]
            for tau, *deviations in zip(
                self.tau, self.plain, self.overlapping, self.modified, strict=True
            )
        ]
        header = ["τ" if self.tau_unit else "τ (readings)", "Allan", "Overlapping", "Modified"]
        return text_table(header, rows)

    __repr__ = __str__


def allan_deviation(
    values: Any, every: float | str | None = None, unit: str = ""
) -> AllanDeviation:
    """The Allan deviation of evenly spaced readings, over 1, 2, 5, 10, … of them.

    Args:
        values: The readings. NaN marks a missing one, and the terms that need it are left out.
        every: The time between them, in seconds or as a text such as "10 ms". Without it, τ counts
            readings.
        unit: The unit of readings that have none.

    >>> import labacq as lq
    >>> lq.allan_deviation([1.0, -1.0] * 20, every=2).plain[0].round(4).item()
    1.4142
    """
    return _allan(values, every, unit, {})


def _allan(
    values: Any, every: float | str | None, unit: str, pauses: Mapping[int, float]
) -> AllanDeviation:
    """`pauses` has the readings after which time was lost, with how many intervals of it."""
    series, own_unit = as_series(values)
    if len(series) < 2:
        raise InputError("an Allan deviation needs at least two readings")
    step = 1.0 if every is None else quantity_in(every, "s")
    if not 0 < step < math.inf:
        raise InputError(f"the time between readings must be above 0, not {step:g} s")
    missing = np.isnan(series)
    sums = _running(np.where(missing, 0, series - np.nanmedian(series)))
    gaps = _running(missing) if missing.any() else None
    sizes = [m * 10**power for power in range(len(str(len(series)))) for m in (1, 2, 5)]
    sizes = [m for m in sizes if m == 1 or 3 * m <= len(series)]
    plain, overlapping, modified, pairs = np.array([_over(m, sums, gaps, pauses) for m in sizes]).T
    return AllanDeviation(
        tau=step * np.array(sizes),
        plain=plain,
        overlapping=overlapping,
        modified=modified,
        pairs=pairs.astype(np.int64),
        unit=parse_unit(own_unit or unit).step.name,
        tau_unit="" if every is None else "s",
    )


def allan_at_times(values: Floats, time_ns: NDArray[np.int64] | None, unit: str) -> AllanDeviation:
    """The Allan deviation of readings taken at those times, which ought to be evenly spaced.

    Terms that would span a pause, as after a sleep or an outage, are left out.
    """
    if time_ns is None or not time_ns[-1] > time_ns[0]:
        return allan_deviation(values, None, unit)
    intervals = np.diff(time_ns) / 1e9
    usual = float(np.median(intervals[:: len(intervals) // 10**5 + 1]))
    paused = intervals > max(_PAUSE_INTERVALS * usual, _PAUSE_SECONDS)
    if not usual > 0 or paused.mean() > _MOST_PAUSES or intervals.min() < 0:
        paused[:] = False
    step = float(intervals.mean(where=~paused))
    lost = intervals[paused] / step - 1
    pauses = dict(zip(np.flatnonzero(paused).tolist(), lost.tolist(), strict=True))
    found, notices = _allan(values, step, unit, pauses), []
    if pauses:
        text = f"the Allan deviation leaves out the terms across {counted(len(pauses), 'pause')}"
        notices.append(note("pauses-left-out", text, pauses=len(pauses)))
    intervals -= step
    intervals[paused] = 0
    strayed = np.cumsum(intervals, out=intervals)
    if np.ptp(strayed) > step * max(1, _UNEVEN * len(intervals)):
        uneven = "the readings are not evenly spaced, so the Allan deviation's τ is only a mean"
        notices.append(warning("uneven-spacing", uneven))
    return replace(found, notices=tuple(notices))


def _over(
    m: int, sums: Floats, gaps: Floats | None, pauses: Mapping[int, float]
) -> tuple[float, float, float, int]:
    """The three deviations for means of m readings, and the pairs behind the first."""
    steps = (sums[2 * m :] - 2 * sums[m:-m] + sums[: -2 * m]) / m
    totals = _running(steps)
    smoothed, apart = (totals[m:] - totals[:-m]) / m, steps[::m]
    breaks = [after for after, lost in pauses.items() if lost > _NEGLIGIBLE * m]
    if gaps is not None or breaks:
        whole = np.ones(len(steps), bool) if gaps is None else gaps[2 * m :] == gaps[: -2 * m]
        for after in breaks:
            whole[max(after + 2 - 2 * m, 0) : after + 1] = False
        smoothed = smoothed[whole[: len(smoothed)] & whole[m - 1 :]]
        steps, apart = steps[whole], apart[whole[::m]]
    return _deviation(apart), _deviation(steps), _deviation(smoothed), len(apart)


def _running(values: Any) -> Floats:
    sums = np.zeros(len(values) + 1)
    np.cumsum(values, out=sums[1:])
    return sums


def _deviation(steps: Floats) -> float:
    return math.sqrt(float(np.square(steps).mean()) / 2) if len(steps) else math.nan
