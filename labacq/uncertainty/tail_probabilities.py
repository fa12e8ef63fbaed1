"""The tails of Student's t, χ², F and beta distributions, and the quantile of t.

SciPy has them all, but importing `scipy.special` takes twice as long as importing NumPy, and almost
every result needs a coverage factor. Each of them is the incomplete beta function, so one continued
fraction serves. From 0.01 to 10⁹ degrees of freedom they agree with SciPy's to ten digits or more.
"""

from __future__ import annotations

import math
from functools import lru_cache
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike, NDArray

_ENDLESS_DOF = 1e30  # with so many in its denominator, F is χ²/ν to the last digit
_MOST_ONE_BY_ONE = 200  # quantiles; SciPy works out more than that as one array
_TINY = 1e-300
# Stirling's series for ln Γ(z), by rising odd powers of 1/z.
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)


def t_tail(t: float, dof: float) -> float:
    """The probability that Student's t exceeds `t`."""
    outside = f_tail(float(t) * float(t), 1, dof) / 2
    return outside if t > 0 else 1 - outside


def chi2_tail(chi2: float, dof: float) -> float:
    """The probability of a larger χ². `dof` need not be a whole number."""
    return f_tail(chi2 / dof, dof, math.inf) if dof > 0 else math.nan


def f_tail(ratio: float, dof_above: float, dof_below: float) -> float:
    """The probability of a larger ratio of two variances with these degrees of freedom."""
    a, b = min(float(dof_below), _ENDLESS_DOF) / 2, float(dof_above) / 2
    if not (ratio >= 0 and a > 0 and 0 < b < math.inf):
        return math.nan
    odds = float(ratio) * b / a
    return _incomplete_beta(a, b, 1 / (1 + odds), odds / (1 + odds)) if odds < math.inf else 0.0


def beta_below(x: float, a: float, b: float) -> float:
    """The probability of a value below `x` in the beta distribution with the shapes `a` and `b`."""
    if not (0 <= x <= 1 and 0 < a < math.inf and 0 < b < math.inf):
        return math.nan
    return _incomplete_beta(float(a), float(b), float(x), 1 - float(x))


@lru_cache(maxsize=1024)
def t_quantile(outside: float, dof: float) -> float:
    """The t for which the probability of lying outside ±t is `outside`."""
    if outside == 0 and dof > 0:
        return math.inf
    if not (dof >= 1 and outside >= 1e-100):  # the square of t might overflow
        return float(_from_scipy(outside, dof))
    outside, dof = float(outside), min(float(dof), _ENDLESS_DOF)
    z = abs(NormalDist().inv_cdf(outside / 2))
    t = z * (1 + (z**2 + 1) / (4 * dof) + (5 * z**4 + 16 * z**2 + 3) / (96 * dof**2))
    # Newton's method. The logarithm of the tail is concave in that of t, so it always converges.
    for _ in range(50 if t else 0):
        x, y = dof / (dof + t * t), t * t / (dof + t * t)
        tail = _incomplete_beta(dof / 2, 0.5, x, y)
        step = math.log(tail / outside) * tail / (2 * _beta_factor(dof / 2, 0.5, x, y))
        t *= math.exp(step)
        if abs(step) < 1e-8:
            break
    return t


def t_quantiles(outside: ArrayLike, dof: ArrayLike) -> NDArray[np.float64]:
    """`t_quantile` for each element of arrays."""
    many = np.broadcast(outside, dof).size > _MOST_ONE_BY_ONE
    quantiles = _from_scipy if many else np.vectorize(t_quantile, otypes=[float])
    return np.asarray(quantiles(outside, dof))


def _from_scipy(outside: ArrayLike, dof: ArrayLike) -> NDArray[np.float64]:
    from scipy.special import stdtrit

    return np.asarray(-stdtrit(dof, np.divide(outside, 2)))


def _incomplete_beta(a: float, b: float, x: float, y: float) -> float:
    """The regularised function I_x(a, b). `y` is 1 − x, whose digits a subtraction would lose."""
    if not (x and y):
        return x
    if y * (a + 1) > x * (b + 1):
        return _beta_factor(a, b, x, y) / _continued_fraction(a, b, x, y)
    return 1 - _beta_factor(a, b, x, y) / _continued_fraction(b, a, y, x)


def _continued_fraction(a: float, b: float, x: float, y: float) -> float:
    """`_beta_factor` over I_x(a, b), by Lentz's method. It is quick for x below about the mean.

    The terms are written with a·y − b·x, so that nothing cancels however large a or b is.
    """
    gap = a * y - b * x + 1
    value = upper = a / (a + 1) * gap or _TINY
    lower, n = 0.0, 0
    while True:
        n += 1
        share = n * (b - n) * x / (a + 2 * n - 1)
        numerator = (a + (n - 1)) * (a + b + (n - 1)) * x / (a + (2 * n - 1)) * share
        denominator = n + share + (a + n) / (a + 2 * n + 1) * (gap + n * (1 + y))
        lower = 1 / (denominator + numerator * lower or _TINY)
        upper = denominator + numerator / upper or _TINY
        value *= upper * lower
        if not abs(upper * lower - 1) > 5e-16:
            return value


def _beta_factor(a: float, b: float, x: float, y: float) -> float:
    """x^a · y^b / B(a, b), with the large terms of Stirling's formula cancelled by hand."""
    gap = a * y - b * x
    log_x = math.log1p(-gap / a) if abs(gap) < a / 2 else math.log(x) + math.log1p(b / a)
    log_y = math.log1p(gap / b) if abs(gap) < b / 2 else math.log(y * (1 + a / b))
    rest = _stirling_error(a + b) - _stirling_error(a) - _stirling_error(b)
    return math.sqrt(a / (a + b) * b / math.tau) * math.exp(a * log_x + b * log_y + rest)


def _stirling_error(z: float) -> float:
    """ln Γ(z) less Stirling's formula for it."""
    if z < 15:
        return math.lgamma(z) - (z - 0.5) * math.log(z) + z - math.log(math.tau) / 2
    return sum(c * z ** (-2 * k - 1) for k, c in enumerate(_STIRLING))
