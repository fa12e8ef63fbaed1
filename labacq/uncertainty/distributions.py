"""The shapes that an error can have, each scaled to mean 0 and variance 1."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from labacq.errors import InputError, unknown
from labacq.uncertainty.numbers import check_k, parse_number

if TYPE_CHECKING:
    from numpy.typing import NDArray


@dataclass(frozen=True, slots=True)
class Distribution:
    """A shape, and the divisor that turns a stated limit into a standard uncertainty.

    Student's t is not among the shapes: it is a normal error with finite degrees of freedom.
    """

    name: str
    divisor: float = 1.0
    parameters: tuple[float, ...] = ()

    def __str__(self) -> str:
        stated = self.name == "normal" and self.divisor != 1
        return f"normal, k = {self.divisor:g}" if stated else self.name

    def from_normal(self, z: NDArray[np.float64]) -> NDArray[np.float64]:
        """The values of this shape at the quantiles of the standard normal values `z`."""
        if self.name == "normal":
            return z
        from scipy.special import erf, erfc, ndtr

        values: NDArray[np.float64]
        if self.name == "rectangular":
            values = math.sqrt(3) * erf(z / math.sqrt(2))
        elif self.name == "triangular":
            values = np.copysign(math.sqrt(6) * (1 - np.sqrt(erfc(np.abs(z) / math.sqrt(2)))), z)
        elif self.name == "arcsine":
            values = math.sqrt(2) * np.sin(math.pi / 2 * erf(z / math.sqrt(2)))
        elif self.name == "trapezoid":
            (beta,), outside = self.parameters, erfc(np.abs(z) / math.sqrt(2))
            flank = 1 - np.sqrt((1 - beta * beta) * outside)
            top = (1 + beta) / 2 * (1 - outside)
            values = np.copysign(self.divisor * np.where(top < beta, top, flank), z)
        elif self.name == "lognormal":
            (sigma,) = self.parameters
            values = np.expm1(sigma * z - sigma**2 / 2) / math.sqrt(math.expm1(sigma**2))
        else:
            values = self._standardised(self._counts_at(ndtr(z)))
        return values

    def sample(self, rng: np.random.Generator, shape: int | tuple[int, ...]) -> NDArray[np.float64]:
        """Independent draws."""
        if self.name == "normal":
            return rng.standard_normal(shape)
        if self.name == "rectangular":
            return rng.uniform(-math.sqrt(3), math.sqrt(3), shape)
        if self.name == "triangular":
            return rng.triangular(-math.sqrt(6), 0, math.sqrt(6), shape)
        if self.name == "arcsine":
            return math.sqrt(2) * np.sin(rng.uniform(-math.pi / 2, math.pi / 2, shape))
        if self.name in ("trapezoid", "lognormal"):
            return self.from_normal(rng.standard_normal(shape))
        if self.name == "poisson":
            return self._standardised(rng.poisson(self.parameters[0], shape))
        trials, probability = self.parameters
        return self._standardised(rng.binomial(int(trials), probability, shape))

    def _counts_at(self, probabilities: NDArray[np.float64]) -> Any:
        from scipy import stats

        law = stats.poisson if self.name == "poisson" else stats.binom
        return law.ppf(np.clip(probabilities, 1e-16, 1 - 1e-16), *self.parameters)

    def _standardised(self, counts: Any) -> NDArray[np.float64]:
        mean = math.prod(self.parameters)
        variance = mean if self.name == "poisson" else mean * (1 - self.parameters[1])
        return np.asarray((counts - mean) / (math.sqrt(variance) or 1.0))


NORMAL = Distribution("normal")
RECTANGULAR = Distribution("rectangular", math.sqrt(3))
TRIANGULAR = Distribution("triangular", math.sqrt(6))
ARCSINE = Distribution("arcsine", math.sqrt(2))
_BY_NAME = {shape.name: shape for shape in (NORMAL, RECTANGULAR, TRIANGULAR, ARCSINE)}


def normal(k: float) -> Distribution:
    """A normal error whose stated figure is k standard uncertainties."""
    return Distribution("normal", float(check_k(k)))


def trapezoid(beta: float) -> Distribution:
    """A trapezoid whose top is `beta` times as wide as its base (JCGM 100, 4.3.9)."""
    if not 0 <= beta <= 1:
        raise InputError(f"beta, a trapezoid's top over its base, is from 0 to 1, not {beta:g}")
    return Distribution("trapezoid", math.sqrt(6 / (1 + beta * beta)), (float(beta),))


def lognormal(mean: Any, u: Any) -> Distribution:
    """A positive quantity whose logarithm is normal, by its own mean and standard deviation."""
    if np.any(np.asarray(mean) <= 0):
        raise InputError("a lognormal quantity is above 0")
    ratios = np.ravel(u / mean)
    ratios = ratios[ratios > 0]
    if not len(ratios) or not np.allclose(ratios, ratios[0], rtol=1e-9, atol=0):
        raise InputError(
            "the elements of a lognormal array need one relative uncertainty. Make those that "
            "differ one by one, and join them with np.stack"
        )
    return Distribution("lognormal", 1.0, (math.sqrt(math.log1p(ratios[0] ** 2)),))


def poisson(mean: float) -> Distribution:
    """A count with the given mean."""
    if not 0 <= mean < 1e18:
        raise InputError(f"a count must be between 0 and 1e18, not {mean:g}")
    return Distribution("poisson", 1.0, (float(mean),))


def binomial(trials: int, probability: float) -> Distribution:
    """The number of successes in `trials` tries."""
    if not (1 <= trials < 1e18 and 0 <= probability <= 1):
        raise InputError("a binomial count needs at least one trial and a probability from 0 to 1")
    return Distribution("binomial", 1.0, (float(trials), float(probability)))


def parse_distribution(text: str | Distribution) -> Distribution:
    """A distribution from its name, or from `k=2` for a normal one."""
    if isinstance(text, Distribution):
        return text
    name = str(text).strip().lower()
    if stated := re.fullmatch(r"k\s*=(.*)", name):
        return normal(parse_number(stated[1]))
    if stated := re.fullmatch(r"trapezoid(?:al)?(?:,? beta\s*=(.*))?", name):
        if stated[1] is None:
            raise InputError('a trapezoid needs its top over its base, as in "trapezoid beta=0.5"')
        return trapezoid(parse_number(stated[1]))
    if name not in _BY_NAME:
        raise unknown("distribution", text, [*_BY_NAME, "k=2"])
    return _BY_NAME[name]
