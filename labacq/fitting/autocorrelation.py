"""Correlation between neighbouring residuals: the Durbin-Watson test, and slow wander."""

from __future__ import annotations

import math

import numpy as np

from labacq.fitting.weights import Vector
from labacq.uncertainty.tail_probabilities import beta_below, chi2_tail

_FEWEST_DOF = 4
_SLOW_SWINGS = 6


def durbin_watson(residuals: Vector, basis: Vector) -> tuple[float, float]:
    """The statistic of residuals in order, and the chance of one so low from independent errors.

    `basis` holds orthonormal rows that span what the fit took out. The chance comes from the beta
    distribution with the statistic's exact mean and variance for that basis.
    """
    n = len(residuals)
    dof = n - len(basis)
    statistic = float(np.sum(np.diff(residuals) ** 2) / (residuals @ residuals))
    if dof < _FEWEST_DOF:
        return statistic, math.nan
    steps = np.diff(basis)
    bends = np.diff(steps, prepend=0, append=0)
    inner = steps @ steps.T
    first = 2 * (n - 1) - np.trace(inner)
    second = 6 * n - 8 - 2 * np.sum(bends**2) + np.sum(inner**2)
    mean = first / dof / 4
    variance = 2 * (second - first**2 / dof) / (dof * (dof + 2)) / 16
    size = mean * (1 - mean) / variance - 1
    return statistic, beta_below(statistic / 4, mean * size, (1 - mean) * size)


def slow_excess(residuals: Vector, basis: Vector) -> tuple[float, float]:
    """The variance of the residuals' slowest swings over that of all, and its degrees of freedom.

    Only slow errors move the parameters. Where those are significantly larger than independent
    noise would make them, they measure the scatter that counts. Otherwise the ratio is given as 1.
    """
    n = len(residuals)
    dof = n - len(basis)
    if dof < 3 * _SLOW_SWINGS or not residuals.any():
        return 1.0, dof
    angles = (np.arange(n) + 0.5) * (np.pi / n)
    count = _SLOW_SWINGS + len(basis)
    sizes, overlap = np.empty(count), np.empty((count, len(basis)))
    for k in range(count):
        swing = np.cos(k * angles) * math.sqrt((2 if k else 1) / n)
        sizes[k], overlap[k] = swing @ residuals, basis @ swing
    # The fit has taken out part of each swing.
    left = count - float(np.sum(overlap**2))
    excess = float(sizes @ sizes / left / (residuals @ residuals / dof))
    return (excess, left) if chi2_tail(excess * left, left) < 0.01 else (1.0, dof)
