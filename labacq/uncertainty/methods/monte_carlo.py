"""The propagation of distributions (JCGM 101), and its verdict on first order."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from labacq.errors import InputError
from labacq.notices import Notice, warning
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.estimate import Estimate, check_coverage
from labacq.uncertainty.first_order import lasting_notices
from labacq.uncertainty.methods.sampling import Sampler
from labacq.uncertainty.methods.trial_statistics import EmpiricalCdf, Histogram, Moments
from labacq.uncertainty.notation import (
    DEFAULT,
    Notation,
    format_interval,
    format_percent,
    format_spread,
    format_uncertain,
    format_value,
)
from labacq.uncertainty.operands import scalar
from labacq.uncertainty.terms import Floats
from labacq.uncertainty.variance import covariance_of

MIN_TRIALS, MAX_TRIALS = 100, 10**10
_BATCH = 2**14
_LARGEST_BATCH = 2**19
_FEWEST_BATCHES = 10
# An adaptive run gives up at this many trials, or at this many drawn numbers.
_ADAPTIVE_TRIALS, _ADAPTIVE_NUMBERS = 10**7, 2 * 10**8
# JCGM 101 takes half a unit in u's second digit, which is from 0.5 % to 5 % of u according to the
# unit. The verdict uses the wider end throughout, so that a change of unit cannot change it.
_VALID_WITHIN = 0.05
_SLIGHT = 1e-3  # of the variance
_SMALLEST_U = 1e-150  # its square is near the smallest float


@dataclass(frozen=True, repr=False, kw_only=True)
class MonteCarlo(Estimate):
    """An `Estimate` from Monte Carlo.

    `value` and `u` are the mean and the standard deviation of the trials, and `U` is half the
    width of `interval`. The budget is first order's. Where u exceeds the whole width of the 95 %
    interval, `text` gives the median instead.

    Attributes:
        trials: How many were run.
        undefined_trials: How many were left out because the model had no finite value.
        seed: The seed of the draws.
        symmetric: The interval that leaves the same probability on each side.
        shortest: The narrowest interval with the same coverage.
        histogram: The central 99.9 % of the trials, as `edges` and `counts`.
        first_order_valid: Whether both ends of first order's interval are within 5 % of u of those
            of `symmetric`. None if there were too few trials to tell. JCGM 101 allows half a unit
            in u's second digit; 5 % is the most that this can be, whatever the unit.
        end_differences: The distances between those ends, for a tolerance of your own.
        verdict: That comparison in words.
    """

    trials: int
    undefined_trials: int
    seed: int
    symmetric: tuple[float, float]
    shortest: tuple[float, float]
    histogram: Histogram
    first_order_valid: bool | None
    end_differences: tuple[float, float]
    verdict: str

    @property
    def expanded_text(self) -> str:
        """The coverage interval, which need not be centred on the value."""
        assert self.interval is not None
        kind = "symmetric" if self.interval == self.symmetric else "shortest"
        ends = format_interval(self.interval, min(self.u, self.U), self.unit, self.notation)
        return f"{ends}, {kind} {format_percent(self.coverage, self.notation)} interval"

    def to_dict(self) -> dict[str, Any]:
        """The estimate as JSON has it."""
        names = ("trials", "undefined_trials", "seed", "first_order_valid", "verdict")
        pairs = ("symmetric", "shortest", "end_differences")
        return (
            super().to_dict()
            | {name: getattr(self, name) for name in names}
            | {name: list(getattr(self, name)) for name in pairs}
            | {"histogram": self.histogram.to_dict()}
        )

    def __str__(self) -> str:
        first, *warnings = super().__str__().splitlines()
        return "\n".join([first, self.expanded_text, self.verdict, *warnings])

    __repr__ = __str__


def monte_carlo(
    x: Uncertain,
    *,
    trials: float | None = None,
    seed: int = 0,
    coverage: float = 0.95,
    shortest: bool = False,
    notation: Notation = DEFAULT,
) -> MonteCarlo:
    """Redo the calculation of `x` on random draws of its inputs (JCGM 101).

    Without `trials`, batches run until twice the standard error of the mean, of u and of each end
    is within half a unit of u's second digit, and within 1 % of u. The run gives up with a warning
    at 10⁷ trials, or sooner for a model of thousands of readings. Memory does not grow with the
    trials. An angle from `atan2` stays within half a turn of its estimate.

    A Gaussian copula gives correlated inputs their declared distributions. A stated correlation
    between two rectangular inputs is therefore met only to within 0.02. For a meter's readings this
    is corrected, except that with a `floor_correlation` near 1 a difference may be 5 % too wide.

    Args:
        x: One uncertain value.
        trials: How many. By default it goes on until u and the interval are stable.
        seed: The same seed gives the same draws, with the same version of NumPy.
        coverage: The probability of the interval.
        shortest: Whether `interval` is the shortest one, rather than the symmetric one.
        notation: How the text is written.

    >>> import labacq as lq
    >>> found = lq.monte_carlo(lq.parse_input("0 ± 1 rectangular"), trials=100_000)
    >>> round(found.u, 2), round(found.interval[1], 2)
    (0.58, 0.95)
    """
    return Trials([x], trials, seed, coverage).estimate(0, shortest, notation)


class _ResultTrials:
    """The trials of one result."""

    def __init__(self, coverage: float) -> None:
        self.moments = Moments(1)
        self.cdf = EmpiricalCdf(coverage)
        self.undefined = 0
        self._batches: list[list[float]] = []

    def add(self, values: Floats, watched_coverage: float | None) -> None:
        finite = np.isfinite(values)
        if not finite.all():
            self.undefined += len(values) - int(finite.sum())
            values = values[finite]
        if not len(values):
            return
        self.moments.add(values[None])
        self.cdf.add(values)
        if watched_coverage is not None:
            ends = np.quantile(values, [(1 - watched_coverage) / 2, (1 + watched_coverage) / 2])
            self._batches.append([values.mean(), values.std(), *ends])

    @property
    def stable(self) -> bool:
        """Whether the batches' means, deviations and ends agree (JCGM 101, 7.9.4)."""
        if len(self._batches) < 2:
            return False
        batches = np.array(self._batches)
        half_width = (batches[:, 3] - batches[:, 2]).mean() / 2
        # A long tail must not slacken the tolerance by inflating u.
        scale = min(self.moments.sd[0], half_width or math.inf)
        if not 0 < scale < math.inf:
            return not scale
        second_digit = 10.0 ** (math.floor(math.log10(scale)) - 1)
        tolerance = min(second_digit / 2, _VALID_WITHIN * scale / 5)
        rounding = 4 * np.spacing(abs(self.moments.mean[0]))
        noise = batches.std(axis=0, ddof=1).max() / math.sqrt(len(batches))
        return bool(2 * noise <= tolerance + rounding)


class Trials:
    """One finished run, in which all the results saw the same draws."""

    def __init__(
        self, results: Sequence[Uncertain], trials: float | None, seed: int, coverage: float
    ) -> None:
        self._results = [scalar(x, "Monte Carlo") for x in results]
        if any(0 < x.u < _SMALLEST_U for x in self._results):
            raise InputError("the result is too small for Monte Carlo. Use another unit")
        self._coverage = check_coverage(coverage)
        self._seed = _whole(seed, "the seed", 0, 10**15)
        self._adaptive = trials is None
        self._sampler = Sampler(self._results, self._seed)
        self._records = [_ResultTrials(coverage) for _ in results]
        self._joint = Moments(len(results))
        self._n = 0
        with np.errstate(all="ignore"):
            if trials is None:
                self._run_until_stable()
            else:
                wanted = _whole(trials, "the number of trials", MIN_TRIALS, MAX_TRIALS)
                while self._n < wanted:
                    self._run(min(_BATCH, wanted - self._n))

    def _run_until_stable(self) -> None:
        batch = min(max(10_000, math.ceil(100 / (1 - self._coverage))), _LARGEST_BATCH)
        most = min(_ADAPTIVE_TRIALS, _ADAPTIVE_NUMBERS // self._sampler.size)
        batch = max(min(batch, most // _FEWEST_BATCHES), MIN_TRIALS)
        for count in range(1, max(most // batch, 2) + 1):
            self._run(batch)
            if count % _FEWEST_BATCHES == 0 and all(each.stable for each in self._records):
                return

    def _run(self, trials: int) -> None:
        values = self._sampler.run(trials)
        self._n += trials
        for record, row in zip(self._records, values, strict=True):
            record.add(row, self._coverage if self._adaptive else None)
        if len(values) > 1 and (defined := np.isfinite(values).all(axis=0)).any():
            self._joint.add(values[:, defined])

    def correlation(self, i: int, j: int) -> float:
        """The correlation coefficient of two results."""
        return self._joint.correlation(i, j)

    def probability(self, index: int, low: float, high: float) -> float:
        """The fraction of trials in which a result lay from `low` to `high`."""
        return self._records[index].cdf.fraction_between(low, high)

    def quantiles(self, index: int, probabilities: Floats) -> Floats:
        """The values up to which these fractions of a result's trials lay."""
        return self._records[index].cdf.quantiles(probabilities)

    def estimate(self, index: int, shortest: bool, notation: Notation) -> MonteCarlo:
        """The estimate of the result at `index`."""
        x, record, coverage = self._results[index], self._records[index], self._coverage
        if record.moments.n < 2:
            raise InputError("the model is undefined in nearly every trial. Check its inputs")
        mean, u = float(record.moments.mean[0]), float(record.moments.sd[0])
        if not math.isfinite(mean + u):
            raise InputError("some trials are too large to compute with. Check the inputs' units")
        symmetric, narrowest = record.cdf.symmetric(coverage), record.cdf.shortest(coverage)
        interval = narrowest if shortest else symmetric
        half_width = (interval[1] - interval[0]) / 2
        linear = x.estimate(coverage)
        differences = (
            abs(linear.value - linear.U - symmetric[0]),
            abs(linear.value + linear.U - symmetric[1]),
        )
        valid, verdict = self._verdict(linear, max(differences), record, notation)
        if valid and self._sampler.students and u > 1.05 * linear.u:
            verdict += " Monte Carlo's u is larger only as it takes in Student's long tails."
        return MonteCarlo(
            value=mean,
            u=u,
            unit=x.unit,
            dof=math.inf,
            k=half_width / u if u else math.nan,
            U=half_width,
            coverage=coverage,
            text=f"{_summary(record, x.unit, notation)} (Monte Carlo, {self._n} trials)",
            budget=linear.budget if 0 < linear.u < math.inf else (),
            warnings=(*lasting_notices(x), *self._warnings(x, record)),
            interval=interval,
            method="mc",
            notation=notation,
            trials=self._n,
            undefined_trials=record.undefined,
            seed=self._seed,
            symmetric=symmetric,
            shortest=narrowest,
            histogram=record.cdf.histogram(),
            first_order_valid=valid,
            end_differences=differences,
            verdict=verdict,
        )

    def _verdict(
        self, linear: Estimate, difference: float, record: _ResultTrials, notation: Notation
    ) -> tuple[bool | None, str]:
        """The comparison of the two intervals' ends (JCGM 101, 8.2)."""
        if not math.isfinite(difference):
            return False, "First order is not valid here: it gives no finite uncertainty."
        tolerance = _VALID_WITHIN * linear.u + 16 * math.ulp(linear.value)
        off = format_spread(difference, linear.unit, notation)
        allowed = format_spread(_VALID_WITHIN * linear.u, linear.unit, notation)
        found = f"its interval's ends are off by up to {off}, against a tolerance of {allowed}"
        noise = 2 * record.cdf.end_noise(self._coverage)
        if noise > tolerance / 2 and difference < tolerance + noise:
            return None, f"There are too few trials to judge first order: {found}."
        if difference <= tolerance:
            return True, f"First order is valid here: {found}."
        return False, f"First order is not valid here: {found}. Quote Monte Carlo's interval."

    def _lacks_deviation(self, x: Uncertain) -> bool:
        """Whether inputs with 2 degrees of freedom or fewer can sway the trials' u.

        With exactly 2, the trials' variance grows only as the logarithm of their number, so a
        small share of the variance stays small. A first-order share of 0 proves nothing.
        """
        students = (s for s in self._sampler.students if s in x.components)
        long_tailed = {s: x.components[s] for s in students if np.nanmin(s.dof) <= 2}
        if any(np.nanmin(source.dof) < 2 for source in long_tailed):
            return True
        return (
            bool(long_tailed)
            and not 0 < covariance_of(long_tailed, long_tailed, ()) < _SLIGHT * x.u**2
        )

    def _warnings(self, x: Uncertain, record: _ResultTrials) -> list[Notice]:
        warnings = []
        if record.undefined:
            warnings.append(
                warning(
                    "model-undefined",
                    f"The model has no finite value in {record.undefined} of {self._n} trials "
                    f"({format_percent(record.undefined / self._n)}). The result leaves them out.",
                    trials=record.undefined,
                )
            )
        if self._lacks_deviation(x):
            warnings.append(
                warning(
                    "no-standard-deviation",
                    "An input has 2 degrees of freedom or fewer, so its Student distribution has "
                    "no standard deviation. Quote the interval, not u.",
                )
            )
        elif self._adaptive and not record.stable:
            warnings.append(
                warning(
                    "trials-not-settled",
                    f"Monte Carlo had not settled to two digits after {self._n} trials. The model "
                    "is large, or has long tails, as near a division by zero. Prefer the interval "
                    "to u, or set more trials.",
                    trials=self._n,
                )
            )
        if self._n * (1 - self._coverage) < 100:
            text = f"{self._n} trials are too few for this coverage. Set more trials."
            warnings.append(warning("too-few-trials", text, trials=self._n))
        return warnings


def _summary(record: _ResultTrials, unit: str, notation: Notation) -> str:
    """The mean and u, unless a few extreme trials dominate them. Then it is the median."""
    mean, u = float(record.moments.mean[0]), float(record.moments.sd[0])
    low, median, high = record.cdf.quantiles(np.array([0.025, 0.5, 0.975])).tolist()
    if not 0 < high - low < u:
        return f"{format_uncertain(mean, u, unit, notation)}, standard uncertainty"
    shown = format_value(median, (high - low) / 2, unit, notation)
    return f"{shown}, the median, as the tails are too long for a standard uncertainty"


def _whole(number: object, what: str, least: int, most: int) -> int:
    if (
        not isinstance(number, numbers.Real)
        or not least <= float(number) <= most
        or float(number) % 1
    ):
        raise InputError(f"{what} must be a whole number from {least} to {most:.0e}, not {number}")
    return int(float(number))
