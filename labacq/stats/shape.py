"""What a series looks like, beyond its mean and standard deviation."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from labacq.stats.moments import Floats
from labacq.uncertainty.estimate import coverage_factor


class Shape(NamedTuple):
    """Textbook figures of the readings, without their meter. Too few readings give NaN.

    Attributes:
        median: The middle reading.
        span: The highest reading less the lowest.
        largest_deviation: The distance of the furthest reading from the mean.
        standard_error: s/√n, which takes the readings as independent.
        student_interval: The ends of the mean ± t·s/√n.
        skewness: G₁. For a normal distribution it is 0, give or take √(6/n).
        kurtosis: G₂, the excess kurtosis. For a normal distribution it is 0, give or take √(24/n).
    """

    median: float = math.nan
    span: float = math.nan
    largest_deviation: float = math.nan
    standard_error: float = math.nan
    student_interval: tuple[float, float] = (math.nan, math.nan)
    skewness: float = math.nan
    kurtosis: float = math.nan


def shape_of(values: Floats, mean: float, sd: float, coverage: float) -> Shape:
    """The shape of valid readings with that mean and standard deviation."""
    n = len(values)
    deviations = values - mean
    error = sd / math.sqrt(n)
    reach = coverage_factor(coverage, n - 1) * error if n > 1 else math.nan
    return Shape(
        float(np.median(values)),
        float(np.ptp(values)),
        float(np.abs(deviations).max()),
        error,
        (mean - reach, mean + reach),
        *(_higher_moments(deviations / sd) if sd > 0 else ()),
    )


def _higher_moments(z: Floats) -> tuple[float, float]:
    """Skewness and excess kurtosis, adjusted for the size of the sample (G₁ and G₂)."""
    n, squares = len(z), z * z
    if n < 3:
        return math.nan, math.nan
    skewness = n / ((n - 1) * (n - 2)) * float((squares * z).sum())
    if n < 4:
        return skewness, math.nan
    fourth = n * (n + 1) / (n - 1) * float((squares * squares).sum())
    return skewness, (fourth - 3 * (n - 1) ** 2) / ((n - 2) * (n - 3))
