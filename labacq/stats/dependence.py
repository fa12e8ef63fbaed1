"""Whether successive readings are independent, and how many independent ones they are worth."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from labacq.stats.moments import Floats, Moments

_FEWEST_FOR_AUTOCORRELATION = 30  # a shorter series says too little about it
_FEWEST_FOR_DRIFT = 10
_Z = 3.3  # white noise fails each of the three tests about once in 2000 series
_GROUPS = 10


class Dependence(NamedTuple):
    """The standard uncertainty of the mean is s/√n_effective, with `dof` degrees of freedom."""

    n_effective: float
    dof: float
    drift: float = 0.0
    """The change along a straight line from first reading to last, if it is significant."""


def assess(moments: Moments) -> Dependence:
    """The effective number of readings: n itself, unless white noise is clearly ruled out."""
    n = moments.n
    white = Dependence(n, max(n - 1, 1))
    if n < _FEWEST_FOR_DRIFT or not 0 < moments.squares < math.inf:
        return white
    size = moments.batches.size
    # In standard deviations of one reading, so that no product overflows or vanishes.
    means = moments.batches.sums / (size * moments.sd)
    means = means - means.mean()
    drift = _drift_per_batch(means) * (n - 1) / size * moments.sd
    correlated = n >= _FEWEST_FOR_AUTOCORRELATION and (
        moments.autocorrelation * math.sqrt(n) > _Z or _wanders(means, size)
    )
    if not (drift or correlated):
        return white
    variance, dof = _long_run_variance(means)
    if variance * size <= 1:
        return white._replace(drift=drift)
    return Dependence(max(n / (variance * size), 1.0), dof, drift)


def plainly_white(series: Floats) -> Any:
    """For each row of readings, whether `assess` is sure to find them independent.

    It is a quick test for many short series. A row for which it is False must be assessed.
    """
    count, n = series.shape
    if not _FEWEST_FOR_DRIFT <= n < _FEWEST_FOR_AUTOCORRELATION:
        return np.full(count, n < _FEWEST_FOR_DRIFT)
    deviations = series - series[:, :1]
    deviations -= deviations.mean(axis=1, keepdims=True)
    position = np.arange(n) - (n - 1) / 2
    along = (deviations @ position) ** 2 / (position @ position)
    return along * (n - 2) <= _Z**2 * (np.square(deviations).sum(axis=1) - along)


def _wanders(means: Floats, size: int) -> bool:
    """Whether the means of long stretches differ more than the scatter of readings explains."""
    length = len(means) // _GROUPS
    groups = means[: length * _GROUPS].reshape(_GROUPS, length).mean(axis=1)
    ratio = float(groups.var(ddof=1)) * length * size
    spread = 2 / (9 * (_GROUPS - 1))  # Wilson and Hilferty's normal approximation to χ²/ν
    return math.cbrt(ratio) > 1 - spread + _Z * math.sqrt(spread)


def _long_run_variance(deviations: Floats) -> tuple[float, float]:
    """m times the variance of the mean of m correlated values, and its degrees of freedom.

    Autocovariances are summed in pairs for as long as a pair is positive (Geyer's initial positive
    sequence). Each is too small by about the variance of the mean itself, which is put back.
    """
    m = len(deviations)
    spectrum = np.fft.rfft(deviations, 1 << (2 * m).bit_length())
    covariances = np.fft.irfft(spectrum.real**2 + spectrum.imag**2)[: m - m % 2] / m
    pairs = covariances[::2] + covariances[1::2]
    kept = max(int(np.argmax(np.append(pairs, 0) <= 0)), 1)
    lags = 2 * kept - 1
    total = max(float(2 * pairs[:kept].sum() - covariances[0]), 0.0)
    unbiased = total * m * m / max((m - lags) * (m - lags - 1), 1)
    return unbiased, max(m / (2 * lags + 1), 1.0)


def _drift_per_batch(means: Floats) -> float:
    """The slope of a line through the means if it stands out from their noise, else 0."""
    m = len(means)
    position = np.arange(m) - (m - 1) / 2
    spread = m * (m * m - 1) / 12
    slope = float((position * means).sum()) / spread
    residuals = means - slope * position
    white = float(np.square(residuals).sum()) / (m - 2)
    if not _significant(slope, white / spread, m - 2):
        return 0.0
    if m < _FEWEST_FOR_AUTOCORRELATION:
        return slope
    variance, dof = _long_run_variance(residuals)
    return slope if _significant(slope, variance / spread, dof) else 0.0


def _significant(value: float, variance: float, dof: float) -> bool:
    """Student's test at two tails, by an approximation to t that needs no SciPy."""
    z = _Z + 0.2
    dof = max(dof, 3.0)
    return value * value > variance * dof * math.expm1(z * z / (dof - 0.5))
