"""The one result of `describe` and `labacq stats`. Its costlier parts are worked out on demand."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labacq.analysis.checks import Check
from labacq.notices import Notice, as_json, distinct, warning, warnings_in
from labacq.plurals import counted
from labacq.presentable import Presentable, in_words
from labacq.stats.allan import AllanDeviation, allan_at_times
from labacq.stats.histogram import Histogram, histogram_of
from labacq.stats.moments import Floats
from labacq.stats.outliers import find_outliers
from labacq.stats.shape import Shape, shape_of
from labacq.uncertainty.notation import DEFAULT, Notation, format_quantity

if TYPE_CHECKING:
    from labacq.dataset.channel import Channel
    from labacq.fitting.weighted_mean import WeightedMean
    from labacq.stats.likelihood import DistributionFit
    from labacq.stats.pearson import Chi2Test
    from labacq.uncertainty.core import Uncertain
    from labacq.uncertainty.decisions.comparison import Comparison
    from labacq.uncertainty.decisions.conformity import Conformity
    from labacq.uncertainty.estimate import Estimate

_MOST_NAMED = 3
_FIGURES = (
    "name", "unit", "n", "mean", "sd", "min", "max", "n_effective", "autocorrelation", "drift",
)  # fmt: skip
_OF_THE_SUMMARY = ("function", "total", "flags")


class Point(NamedTuple):
    """One quantity at one point of a sweep.

    Attributes:
        point: The point's number, from 1.
        name: The quantity's name.
        n: The number of valid readings; 0 for a quantity that was set or computed.
        sd: Their standard deviation.
        estimate: The value, with its uncertainty.
    """

    point: int
    name: str
    n: int
    sd: float
    estimate: Estimate

    def to_dict(self) -> dict[str, Any]:
        """The point as JSON data."""
        return self._asdict() | {"estimate": self.estimate.to_dict()}


class Outlier(NamedTuple):
    """A reading that normal scatter does not explain.

    Attributes:
        reading: Its number in the series, from 1.
        line: Its line, if it is from a file.
        value: The reading itself.
    """

    reading: int
    line: int | None
    value: float


@dataclass(frozen=True, eq=False, repr=False)
class Statistics(Presentable):
    """The statistics of one column, as `describe` gives them.

    What does not apply, or was not asked for, is None or NaN. A sweep has `points` and no mean.

    Attributes:
        name: The column's name.
        unit: The unit of the readings.
        n: The number of valid readings.
        mean: Their mean as read, without any correction.
        sd: Their standard deviation s, with n − 1 in its denominator.
        min: The lowest of them.
        max: The highest of them.
        n_effective: How many independent readings they are worth.
        autocorrelation: The correlation of each reading with the next.
        drift: Whether they rise or fall significantly from first to last.
        uncertain: The result, for further arithmetic: the mean, or else the weighted mean or the
            fitted lifetime or count that was asked for.
        estimate: That result with its expanded uncertainty, its budget and its text.
        points: Each quantity at each point of a sweep.
        weighted_mean: The weighted mean, with its test of whether the values agree.
        fit: The distribution that was fitted.
        chi2_test: The test of the counts against odds.
        checks: The verdicts on a reference and on a tolerance.
        coverage: The probability that the expanded uncertainty is for.
        notation: How results are written.
        source: The file's name, or a run as "run 3".
        simulated: What was simulated in that run.
        channel: The readings and their meter.

    >>> import labacq as lq
    >>> found = lq.describe([1.0, 2.0, 3.0], unit="V")
    >>> found.n, found.mean, found.sd
    (3, 2.0, 1.0)
    """

    name: str
    unit: str
    n: int
    mean: float = math.nan
    sd: float = math.nan
    min: float = math.nan
    max: float = math.nan
    n_effective: float = math.nan
    autocorrelation: float = math.nan
    drift: bool = False
    uncertain: Uncertain | None = None
    estimate: Estimate | None = None
    points: tuple[Point, ...] = ()
    weighted_mean: WeightedMean | None = None
    fit: DistributionFit | None = None
    chi2_test: Chi2Test | None = None
    checks: tuple[Check, ...] = ()
    coverage: float = 0.95
    notation: Notation = DEFAULT
    source: str = ""
    simulated: Sequence[str] = ()
    channel: Channel | None = None
    _bins: int | None = None
    _remarks: tuple[Notice, ...] = ()

    @property
    def result_name(self) -> str:
        """What the result is: "mean", "weighted mean" or "lifetime"."""
        if self.fit and self.fit.distribution == "exponential":
            return "lifetime"
        return "weighted mean" if self.weighted_mean else "mean"

    @property
    def comparison(self) -> Comparison | None:
        """The result against the reference that was given."""
        return next((each.detail for each in self.checks if each.kind == "comparison"), None)

    @property
    def conformity(self) -> Conformity | None:
        """The result against the tolerance that was given."""
        return next((each.detail for each in self.checks if each.kind == "tolerance"), None)

    @cached_property
    def values(self) -> Floats:
        """The readings as read, with NaN for those that are not valid."""
        return self._series.values if self._series else np.empty(0)

    @cached_property
    def time_ns(self) -> NDArray[np.int64] | None:
        """When each reading was taken, in nanoseconds since 1970, if that is known."""
        return self._series.times() if self._series else None

    @property
    def limits(self) -> tuple[str, ...]:
        """The instrument's limits with their source, if the result has errors from them."""
        rows = self.estimate.budget if self.estimate else ()
        used = any(row.instrument and row.kind != "scatter" for row in rows)
        return self._series.limits if self._series and self._series.described and used else ()

    @cached_property
    def shape(self) -> Shape:
        """Median, span, largest deviation, s/√n with Student's interval, skewness and kurtosis."""
        if self._series is None:
            return Shape()
        return shape_of(self._valid, self.mean, self.sd, self.coverage)

    @cached_property
    def histogram(self) -> Histogram | None:
        """Counts, frequency and density, with the Gaussian and its FWHM."""
        if self._series is None:
            return None
        return histogram_of(self._valid, self.mean, self.sd, self._bins)

    @cached_property
    def allan(self) -> AllanDeviation | None:
        """The Allan deviation, against time if the readings have theirs."""
        if self._series is None or self.n < 2:
            return None
        found = allan_at_times(self.values, self.time_ns, self.unit)
        if why := self._series.untimed:
            return replace(
                found,
                notices=(warning("untimed", f"the Allan deviation's τ counts readings: {why}"),),
            )
        return found

    @cached_property
    def outliers(self) -> tuple[Outlier, ...]:
        """The readings that normal scatter does not explain, furthest first. They are kept."""
        series = self._series
        skewed = self.fit and self.fit.distribution != "normal"
        if series is None or skewed or self.weighted_mean or self.chi2_test:
            return ()
        lines = series.lines
        return tuple(
            Outlier(i + 1, None if lines is None else int(lines[i]), value)
            for i, value in find_outliers(series.pieces, self.n).items()
        )

    @cached_property
    def notices(self) -> tuple[Notice, ...]:
        """The warnings and notes on the result."""
        own = self.estimate.notices if self.estimate else ()
        # An error may cancel in the difference, and that may call for a warning of its own.
        compared = self.comparison.difference.notices if self.comparison else ()
        judged = self.conformity.notices if self.conformity else ()
        return distinct([*self._remarks, *own, *compared, *judged, *self._on_outliers()])

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The notices that are warnings."""
        return warnings_in(self.notices)

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `labacq stats`."""
        summary, coverage = self._series and self._series.summary, self.coverage
        parts = ("estimate", "histogram", "allan", "chi2_test", "comparison", "conformity")
        document = {name: getattr(self, name) for name in _FIGURES}
        document |= {name: getattr(summary, name, None) for name in _OF_THE_SUMMARY}
        document |= self.shape._asdict()
        document |= {name: (part := getattr(self, name)) and part.to_dict() for name in parts}
        return document | {
            "limits": list(self.limits),
            "weighted_mean": self.weighted_mean and self.weighted_mean.to_dict(coverage),
            "fit": self.fit and self.fit.to_dict(coverage),
            "outliers": [outlier._asdict() for outlier in self.outliers],
            "points": [point.to_dict() for point in self.points],
            "checks": [check.to_dict() for check in self.checks],
            **as_json(self.notices),
        }

    def __str__(self) -> str:
        return "\n".join([in_words(self), *(f"{each.level}: {each}" for each in self.notices)])

    __repr__ = __str__

    @property
    def _series(self) -> Channel | None:
        """The channel, if its readings are repeats of one value."""
        return None if self.points else self.channel

    @cached_property
    def _valid(self) -> Floats:
        values = self.values
        return values if len(values) == self.n else values[~np.isnan(values)]

    def _on_outliers(self) -> list[Notice]:
        if not (outliers := self.outliers):
            return []
        named = [
            f"{format_quantity(value, self.unit)} "
            f"({f'line {line}' if line else f'reading {reading}'})"
            for reading, line, value in outliers[:_MOST_NAMED]
        ]
        count = len(outliers)
        more = ", …" if count > _MOST_NAMED else ""
        text = f"{counted(count, 'possible outlier')}, kept in the result: {', '.join(named)}{more}"
        return [warning("outliers", text, count=count).about(self.name)]


@dataclass(frozen=True, eq=False, repr=False)
class StatisticsByColumn(Mapping[str, Statistics], Presentable):
    """The statistics of several columns, by name."""

    source: str
    columns: Mapping[str, Statistics]

    def __getitem__(self, name: str) -> Statistics:
        return self.columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)

    @property
    def checks(self) -> tuple[Check, ...]:
        """The checks of all the columns."""
        return tuple(check for each in self.values() for check in each.checks)

    @property
    def notices(self) -> tuple[Notice, ...]:
        """The warnings and notes of all the columns."""
        return distinct(notice for each in self.values() for notice in each.notices)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The notices that are warnings."""
        return warnings_in(self.notices)

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `labacq stats` for several columns."""
        columns = {name: each.to_dict() for name, each in self.items()}
        return {"columns": columns, **as_json(self.notices)}

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.values()))

    __repr__ = __str__
