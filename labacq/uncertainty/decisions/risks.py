"""The global risks of a wrong decision, for a normal population centred on the tolerance.

Every length here is in half-widths of the tolerance, and is counted from its centre.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.graph import leaves_of
from labacq.uncertainty.terms import Floats, Terms, add_scaled
from labacq.uncertainty.variance import covariance_of

_STEPS = (-512, -64, -16, -6, -3, -1.5, 0, 1.5, 3, 6, 16, 64, 512)
_NORMAL_DOF = 1e5
_SLIGHT = 0.01  # of the variance; a rectangular part below it does not change the shape
_MOST_ELEMENTS = 1000
_FLAT = ("rectangular", "arcsine")  # an arcsine error is nearer to a rectangle than to a bell


class ErrorLaw(NamedTuple):
    """An error of measurement: its distribution function, and the errors near which that bends."""

    cdf: Callable[[Floats], Floats]
    bends: Sequence[float]
    symmetric: bool = True


def rectangular_share(x: Uncertain) -> Any:
    """The largest share of the variance that follows one rectangular input, for each element.

    That is the squared correlation with the input, so a limit whose error cancels has no share.
    """
    share = np.zeros(x.shape)
    for leaf in leaves_of(x):
        shape = x.shape or leaf.shape
        # Correlating one value with each element of an input takes n² steps.
        affordable = bool(x.shape) or math.prod(shape) <= _MOST_ELEMENTS
        if leaf.distribution.name in _FLAT and leaf.shape in (shape, ()) and affordable:
            own: Terms = {}
            its: Terms = {}
            add_scaled(own, x.components, x.shape, 1.0, shape)
            add_scaled(its, leaf.terms, leaf.shape, 1.0, shape)
            scale = np.sqrt(covariance_of(its, its, shape)) * x.u
            squares = (covariance_of(own, its, shape) / np.where(scale > 0, scale, np.inf)) ** 2
            share = np.maximum(share, squares if x.shape else np.max(squares, initial=0.0))
    return np.minimum(share, 1.0)


def first_order_law(u: float, dof: float, rectangular: float) -> ErrorLaw:
    """An error that is normal or Student's, but for the share `rectangular` of its variance."""
    from scipy.special import ndtr, stdtr

    if rectangular < _SLIGHT:
        bends = [u * step for step in _STEPS]
        return ErrorLaw(lambda e: ndtr(e / u) if dof > _NORMAL_DOF else stdtr(dof, e / u), bends)
    left = max(1 - rectangular, 1e-12)
    limit, rest = u * math.sqrt(3 * rectangular), u * math.sqrt(left)
    # The other part's dof, by Welch-Satterthwaite in reverse. The integral has a pole at 1.
    nu = max(dof * left**2, 1 + 1e-6)

    def integral(w: Floats) -> Any:
        """The integral of the other part's distribution function, up to `w` times its u."""
        if nu > _NORMAL_DOF:
            return w * ndtr(w) + np.exp(-w * w / 2) / math.sqrt(2 * math.pi)
        peak = math.exp(math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2)) / math.sqrt(nu * math.pi)
        return w * stdtr(nu, w) + peak * nu / (nu - 1) * (1 + w * w / nu) ** ((1 - nu) / 2)

    def cdf(e: Floats) -> Any:
        # From the lower tail, where a small probability keeps its digits.
        upper, lower = integral(np.add.outer([limit, -limit], -np.abs(e)) / rest)
        tail = np.maximum(upper - lower, 0) * (rest / (2 * limit))
        return np.where(e < 0, tail, 1 - tail)

    flank = [limit + rest * step for step in _STEPS if limit + rest * step > 0]
    return ErrorLaw(cdf, [*flank, *(-each for each in flank)])


def sampled_law(quantiles: Callable[[Floats], Floats]) -> ErrorLaw:
    """The error of Monte Carlo's trials, from their `quantiles` at given probabilities."""
    from scipy.special import ndtr

    probabilities = ndtr(np.linspace(-4.5, 4.5, 577))
    errors = quantiles(probabilities)
    bends = errors[::8].tolist()
    return ErrorLaw(lambda e: np.interp(e, errors, probabilities, 0, 1), bends, symmetric=False)


def false_accept(low: float, high: float, error: ErrorLaw, in_tolerance: float) -> float:
    """The share of all items that are out of tolerance, and are measured from `low` to `high`."""
    above = _passing(low, high, error, in_tolerance, 1, math.inf)
    if error.symmetric and low == -high:
        return 2 * above
    return above + _passing(low, high, error, in_tolerance, -math.inf, -1)


def false_reject(low: float, high: float, error: ErrorLaw, in_tolerance: float) -> float:
    """The share of all items that are in tolerance, and are measured outside `low` to `high`."""
    return max(in_tolerance - _passing(low, high, error, in_tolerance, -1, 1), 0.0)


def guard_band_for(risk: float, error: ErrorLaw, in_tolerance: float, guess: float) -> float:
    """The narrowest guard band, at both ends, that keeps false acceptance within `risk`.

    The search starts from `guess`, a band above 0.
    """
    from scipy.optimize import brentq

    known: dict[float, float] = {}

    def excess(band: float) -> float:
        # The root of the risk is nearly straight in the band, which saves steps.
        if band not in known:
            known[band] = math.sqrt(false_accept(band - 1, 1 - band, error, in_tolerance))
        return known[band] - math.sqrt(risk)

    if excess(0.0) <= 0:
        return 0.0
    guess = min(guess, 1.0)
    ends = (0.0, guess) if excess(guess) <= 0 else (guess, 1.0)
    return float(brentq(excess, *ends, xtol=1e-6 * guess))


@lru_cache(maxsize=1)
def _nodes() -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(8)
    return (nodes + 1) / 2, weights / 2


@lru_cache(maxsize=16)
def _spread(in_tolerance: float) -> float:
    """The standard deviation of the population."""
    from scipy.special import ndtri

    return float(-1 / ndtri((1 - in_tolerance) / 2))


def _passing(
    low: float, high: float, error: ErrorLaw, in_tolerance: float, start: float, stop: float
) -> float:
    """The share of all items whose true value is from `start` to `stop`, and that pass."""
    if high <= low:
        return 0.0
    spread = _spread(in_tolerance)
    start, stop = max(start, -9 * spread), min(stop, 9 * spread)
    # Panels follow both scales: the population's, and the steps at the acceptance limits.
    cuts = [1.5 * spread * step for step in range(-5, 6)]
    cuts += [end - bend for end in (low, high) for bend in error.bends]
    ends = np.array([start, *sorted(cut for cut in cuts if start < cut < stop), stop])
    nodes, weights = _nodes()
    widths = (ends[1:] - ends[:-1])[:, None]
    true = ends[:-1, None] + widths * nodes
    upper, lower = error.cdf(np.subtract.outer([high, low], true))
    mass = widths * weights * np.exp(true * true / (-2 * spread**2))
    return max(float(np.vdot(mass, upper - lower)), 0.0) / (math.sqrt(2 * math.pi) * spread)
