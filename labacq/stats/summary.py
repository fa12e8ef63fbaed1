"""The summary of a series, kept up to date as its readings arrive."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labacq.accuracy.model import ErrorModel
from labacq.accuracy.statements import amount
from labacq.errors import InputError
from labacq.notices import Notice, as_json, note, warning, warnings_in
from labacq.readings import Block, Flag, flag_names
from labacq.stats.dependence import Dependence, assess
from labacq.stats.moments import Floats, Moments, Rechunker
from labacq.stats.series_mean import RangeUse, RangeUses, SeriesMeans, shows_rounding
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.estimate import Estimate, check_coverage

ABOUT_THE_MEAN = frozenset({"drift", "autocorrelation"})
"""The codes of notices that bear on a series' mean, and not on a fit of its readings."""

_HARMLESS = (
    "set_aside", "corrected", "auto", "negative", "low_battery", "manual_trigger", "limiting",
)  # fmt: skip
"""The flags that are not named among the reasons why readings were left out."""


@dataclass(frozen=True, eq=False)
class Summary:
    """A series of readings in a few numbers. A figure is NaN if there are too few readings for it.

    Attributes:
        name: The name of the channel or column.
        function: What was measured, such as "dcv".
        unit: The unit of the readings.
        n: The number of valid readings.
        total: The number of all readings, valid or not.
        mean: The mean of the valid readings as read, without any correction.
        sd: Their standard deviation s, with n − 1 in its denominator.
        min: The lowest of them.
        max: The highest of them.
        flags: How many readings have each flag, such as "overload".
        n_effective: How many independent readings the valid ones are worth.
        autocorrelation: The correlation of each reading with the next.
        drift: Whether the readings rise or fall significantly from first to last.
        u_random: The part of the mean's uncertainty that more readings would reduce.
        u_instrument: The part that no number of readings reduces.
        ranges: Each range that was used, with the number and the mean of its readings.
        first_ns: When the first reading was taken, in nanoseconds since 1970.
        last_ns: When the last one was taken.
        notices: The warnings and notes on the mean.
        coverage: The probability that the expanded uncertainty of `estimate` is for.

    >>> import labacq as lq
    >>> summary = lq.summarise([1.0, 2.0, 3.0], "V")
    >>> summary.n, summary.mean, summary.sd
    (3, 2.0, 1.0)
    """

    name: str
    function: str
    unit: str
    n: int
    total: int
    mean: float
    sd: float
    min: float
    max: float
    flags: Mapping[str, int]
    n_effective: float
    autocorrelation: float
    drift: bool
    u_random: float
    u_instrument: float
    ranges: tuple[RangeUse, ...]
    first_ns: int
    last_ns: int
    notices: tuple[Notice, ...]
    coverage: float
    _errors: SeriesMeans | None = field(repr=False)
    _stated_mean: Uncertain | None = field(default=None, repr=False)
    """The mean, where the readings come with uncertainties of their own."""

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The notices that are warnings."""
        return warnings_in(self.notices)

    @cached_property
    def uncertain(self) -> Uncertain | None:
        """The mean with the meter's errors and any correction; None without a valid reading."""
        if self._stated_mean is not None:
            return self._stated_mean
        return self._errors.uncertain()[0] if self._errors else None

    @cached_property
    def estimate(self) -> Estimate | None:
        """The mean with its expanded uncertainty and budget."""
        return None if self.uncertain is None else self.uncertain.estimate(coverage=self.coverage)

    @property
    def limits(self) -> tuple[str, ...]:
        """The limit that holds on each range, with its source."""
        if self._errors is None:
            return ()
        describe, uses = self._errors.model.describe, self._errors.ranges
        columns = (uses.range.tolist(), uses.resolution.tolist(), uses.mean.tolist())
        return tuple(
            describe(self.function, self.unit, range, resolution, mean)
            for range, resolution, mean in zip(*columns, strict=True)
        )

    def to_dict(self) -> dict[str, Any]:
        """The summary as JSON data."""
        plain = (
            "name", "function", "unit", "n", "total", "mean", "sd", "min", "max", "n_effective",
            "autocorrelation", "drift", "u_random", "u_instrument",
        )  # fmt: skip
        return {
            **{name: getattr(self, name) for name in plain},
            "flags": dict(self.flags),
            "ranges": [use._asdict() for use in self.ranges],
            "limits": list(self.limits),
            "estimate": self.estimate.to_dict() if self.estimate else None,
            **as_json(self.notices),
        }

    def __str__(self) -> str:
        name = self.name or "mean"
        if self.estimate is None:
            return f"{name}: no valid reading"
        spread = f", s = {amount(self.sd, self.unit)}" if self.n > 1 else ""
        return f"{name} = {self.estimate.text} (n = {self.n}{spread})"


def means_of(summary: Summary) -> SeriesMeans | None:
    """The summary's mean as one row, to join to others; None if it has no valid reading."""
    return summary._errors


class _OnRange(NamedTuple):
    n: int = 0
    total: float = 0.0  # of the readings less the series' first
    resolution: float = math.nan


class Accumulator:
    """Takes the blocks of one series, in constant memory, and can sum them up at any time."""

    def __init__(self, model: ErrorModel | None = None, series: int = 0) -> None:
        self.model = model or ErrorModel.of_options(None)
        self.series = series
        self.n = 0
        self.total = 0
        self._kind = ("other", "")
        self._flags: Counter[str] = Counter()
        self._times = (0, 0)
        self._guessed_range = False
        self._finest = math.nan
        self._chunks = Rechunker(3)
        self._moments = Moments()
        self._ranges: dict[float, _OnRange] = {}

    def add(self, block: Block) -> None:
        """Take the next readings of the series."""
        kind = (block.function, block.unit)
        if self.total and kind != self._kind:
            raise InputError(
                "a series has one function and unit: {} in {} cannot follow {} in {}".format(
                    *kind, *self._kind
                )
            )
        self._kind = kind
        if not len(block):
            return
        first_ns = self._times[0] if self.total else int(block.time_ns[0])
        self._times = (first_ns, int(block.time_ns[-1]))
        self.total += len(block)
        self._flags.update(count_flags(block.flags))
        valid = block.valid
        if not valid.all():
            block = block[valid]
        self.n += len(block)
        self._finest = float(np.fmin.reduce(block.resolution, initial=self._finest))
        range = self.model.sheet.range_of(*kind, block.value, block.range)
        if range is not block.range:
            self._guessed_range |= self.model.guesses_range(block)
        for chunk in self._chunks.feed((block.value, range, block.resolution)):
            self._moments, self._ranges = self._folded(chunk)

    def _folded(self, chunk: Floats) -> tuple[Moments, dict[float, _OnRange]]:
        values, ranges, resolutions = chunk
        tallies = dict(self._ranges)
        if not len(values):
            return self._moments, tallies
        with np.errstate(over="ignore", invalid="ignore"):
            moments = self._moments.extended(values)
            ranges = np.fmax(ranges, 0)  # 0 stands for NaN, which cannot be a key
            alike = (ranges == ranges[0]).all()
            for range in (ranges[:1] if alike else np.unique(ranges)).tolist():
                on = slice(None) if alike else ranges == range
                before, shifted = tallies.get(range, _OnRange()), values[on] - moments.first
                tallies[range] = _OnRange(
                    before.n + len(shifted),
                    before.total + float(shifted.sum()),
                    float(np.fmax.reduce(resolutions[on], initial=before.resolution)),
                )
        return moments, tallies

    def summary(self, coverage: float = 0.95) -> Summary:
        """The summary of the readings so far."""
        check_coverage(coverage)
        moments, tallies = self._folded(self._chunks.rest)
        dependence = assess(moments)
        ranges = tuple(
            RangeUse(range or math.nan, on.resolution, on.n, moments.first + on.total / on.n)
            for range, on in sorted(tallies.items())
        )
        name = self.model.channel or self.model.info.name
        remarks = (*self._remarks(moments), *_on_dependence(moments, dependence, self._kind[1]))
        notices = tuple(remark.about(name) if name else remark for remark in remarks)
        errors = None
        if moments.n and math.isfinite(moments.squares):
            errors = self._mean(moments, dependence, ranges, notices)
        return Summary(
            name=name,
            function=self._kind[0],
            unit=self._kind[1],
            n=moments.n,
            total=self.total,
            mean=moments.mean,
            sd=moments.sd,
            min=moments.low,
            max=moments.high,
            flags={flag: self._flags[flag] for flag in flag_names(-1) if self._flags[flag]},
            n_effective=float(dependence.n_effective),
            autocorrelation=moments.autocorrelation,
            drift=bool(dependence.drift),
            u_random=float(errors.u_random[0]) if errors else math.nan,
            u_instrument=float(errors.u_instrument[0]) if errors else math.nan,
            ranges=ranges,
            first_ns=self._times[0],
            last_ns=self._times[1],
            notices=errors.notices if errors else notices,
            coverage=coverage,
            _errors=errors,
        )

    def _mean(
        self,
        moments: Moments,
        dependence: Dependence,
        ranges: tuple[RangeUse, ...],
        notices: tuple[Notice, ...],
    ) -> SeriesMeans:
        if shows_rounding(self.model, moments.sd, self._finest):
            ranges = tuple(use._replace(resolution=math.nan) for use in ranges)
        u_scatter = moments.sd / math.sqrt(dependence.n_effective) if moments.n > 1 else 0.0
        return SeriesMeans(
            self.model,
            *self._kind,
            series=np.array([self.series], np.int64),
            n=np.array([moments.n], np.int64),
            mean=np.array([moments.mean]),
            u_scatter=np.array([u_scatter]),
            dof=np.array([dependence.dof], np.float64),
            time_ns=np.array([sum(self._times) // 2], np.int64),
            ranges=RangeUses(
                np.zeros(len(ranges), np.int64), *map(np.array, zip(*ranges, strict=True))
            ),
            guessed_range=self._guessed_range,
            remarks={0: notices},
        )

    def _remarks(self, moments: Moments) -> Iterator[Notice]:
        if left_out := self.total - self.n - self._flags["set_aside"]:
            causes = (name for name in flag_names(-1) if name not in _HARMLESS)
            why = ", ".join(name.replace("_", " ") for name in causes if self._flags[name])
            text = f"{left_out} of {self.total} readings left out ({why or 'no value'})"
            counts = {"left_out": left_out, "total": self.total}
            if overloads := self._flags["overload"]:
                counts["overloads"] = int(overloads)
            yield warning("readings-left-out", text, None, **counts)
        if low := self._flags["low_battery"]:
            yield low_battery(low)
        if limited := self._flags["limiting"]:
            text = "the supply was at its limit, and not at its set level"
            yield warning("supply-limiting", text, readings=limited)
        if not self.n:
            yield warning("no-valid-reading", "there is no valid reading")
        elif not math.isfinite(moments.squares):
            yield warning("too-large", "the readings are too large to compute their scatter")


def _on_dependence(moments: Moments, dependence: Dependence, unit: str) -> Iterator[Notice]:
    if dependence.drift:
        change = amount(float(f"{dependence.drift:.2g}"), unit)
        text = f"the readings drift by about {change} from first to last"
        yield warning("drift", text, change=dependence.drift)
    if dependence.n_effective < moments.n:
        worth = float(f"{dependence.n_effective:.2g}")
        text = (
            f"successive readings are correlated: the {moments.n} are worth about {worth:.12g} "
            "independent ones, and the uncertainty uses that effective n"
        )
        # A slight correlation is allowed for well, and leaves the user nothing to mend.
        slight = dependence.n_effective > moments.n / 2
        tell = note if slight or dependence.drift else warning
        yield tell("autocorrelation", text, n=moments.n, n_effective=dependence.n_effective)


def count_flags(flags: NDArray[np.uint32]) -> Counter[str]:
    """How many readings have each flag."""
    names = flag_names(int(np.bitwise_or.reduce(flags)))
    return Counter({name: int(np.count_nonzero(flags & int(Flag[name.upper()]))) for name in names})


def low_battery(count: int) -> Notice:
    """The warning for `count` readings that were taken on a low battery."""
    text = f"the battery was low for {count} of the readings, so their limits may not hold"
    return warning("low-battery", text, readings=count)
