"""Whether the law agrees with the data: χ², the test for structure, and the verdict in words."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from labacq.fitting.autocorrelation import durbin_watson
from labacq.fitting.point_errors import without_sources
from labacq.fitting.poisson import deviance_of
from labacq.fitting.solution import Solution
from labacq.uncertainty.sources import Source
from labacq.uncertainty.tail_probabilities import chi2_tail, f_tail
from labacq.uncertainty.terms import Terms, add_scaled
from labacq.uncertainty.variance import covariance_of, effective_dof

_STRUCTURE = 0.005  # with χ² at 5 %, a true law is rejected 5.5 % of the time
_SPARSE = 0.2  # expected counts, below which a bin is nearly always empty
_TOO_LARGE = 0.05  # the probability of a χ² so large that the law is rejected
_TOO_SMALL = 0.01  # that of one so small that the uncertainties are doubted


@dataclass(frozen=True)
class GoodnessOfFit:
    """The figures that a verdict rests on. One that the fit cannot give is NaN.

    Attributes:
        dof: The number of points less the free parameters.
        noise_known: Whether the points came with errors of their own.
        chi2: χ², or for counts the deviance.
        p_value: The probability of a larger χ².
        durbin_watson: The Durbin-Watson statistic of the residuals.
        p_structure: The probability of a lower `durbin_watson`.
        limit_share: The share of the points' own variance that comes from limits, not from noise.
        allowance: How many times that variance the meters' datasheets would permit, as they do not
            say how much of a floor is a constant offset.
        p_allowed: `p_value` for the variance that the datasheets would permit.
        within_shared: Whether the residuals are smaller than the errors that the points share.
    """

    dof: int
    noise_known: bool
    chi2: float = math.nan
    p_value: float = math.nan
    durbin_watson: float = math.nan
    p_structure: float = math.nan
    limit_share: float = 0.0
    allowance: float = 1.0
    p_allowed: float = math.nan
    within_shared: bool = False

    @property
    def patterned(self) -> bool:
        """Whether the residuals curve or drift."""
        return self.p_structure < _STRUCTURE


def chi2_of(solution: Solution) -> float:
    """χ² alone, which takes far less work than the other figures."""
    if not solution.dof:
        return 0.0
    if solution.choices.poisson:
        return deviance_of(solution).value
    return solution.whitened.chi2 if solution.noise_known else math.nan


def goodness_of_fit(solution: Solution) -> GoodnessOfFit:
    """χ² where the points' noise is known, and the test of structure."""
    dof, known = solution.dof, solution.noise_known
    if not dof:
        return GoodnessOfFit(dof, known, chi2_of(solution))
    statistic, p_structure = _structure(solution)
    structure = GoodnessOfFit(dof, known, durbin_watson=statistic, p_structure=p_structure)
    if solution.choices.poisson:
        deviance = deviance_of(solution)
        p = deviance.p_value
        return dataclasses.replace(structure, chi2=deviance.value, p_value=p, p_allowed=p)
    if not known:
        shared = sum(column @ column for column in solution.state.columns_for(solution.errors))
        small = bool(solution.state.residuals @ solution.state.residuals < shared)
        return dataclasses.replace(structure, within_shared=small)
    shape, common = solution.points.y.shape, solution.errors.common
    terms = _residual_errors(solution)
    own = without_sources(terms, common)

    def share(part: Terms) -> float:
        return float(np.mean(covariance_of(part, part, shape) / solution.variance))

    limit_share = share({s: term for s, term in own.items() if _is_limit(s)})
    swept = any(source.kind == "local" for source in own)
    allowance = 1 + share({s: term for s, term in terms.items() if swept and s.kind == "offset"})
    if pooling := solution.errors.pooling:
        each, in_common = pooling.inverse_dof(solution.state.slopes, solution.variance)
    else:
        each, in_common = 1 / effective_dof(own, shape), 0.0
    inverse_dof = float(np.sum(each)) * (dof / shape[0]) ** 2
    chi2 = chi2_of(solution)
    return dataclasses.replace(
        structure,
        chi2=chi2,
        p_value=_chance_of_more(chi2, dof, inverse_dof, in_common),
        limit_share=limit_share,
        allowance=allowance,
        p_allowed=_chance_of_more(chi2 / allowance, dof, inverse_dof, in_common),
    )


def _is_limit(source: Source) -> bool:
    return source.kind == "local" or source.distribution.name in ("rectangular", "triangular")


def _residual_errors(solution: Solution) -> Terms:
    """What each of the points' errors does to the residuals."""
    points = solution.points
    terms = dict(points.y.components)
    for x, slope in zip(points.x.values(), solution.state.slopes, strict=True):
        add_scaled(terms, x.components, x.shape, -np.broadcast_to(slope, x.shape), x.shape)
    return terms


def _chance_of_more(chi2: float, dof: int, inverse_dof: float, in_common: float) -> float:
    """Uncertainties estimated from a few readings each make large values of χ² more common.

    Welch's test of means allows for that, and `inverse_dof` is the sum of 1/ν over the points.
    A variance that is pooled over all the points has 1/ν `in_common`, which makes it an F test.
    """
    if inverse_dof + in_common * dof < 1e-9 * dof:
        return chi2_tail(chi2, dof)
    scale = dof + 2 * inverse_dof * (dof - 1) / (dof + 2)
    return f_tail(chi2 / scale, dof, 1 / (3 * inverse_dof / (dof * (dof + 2)) + in_common))


def _structure(solution: Solution) -> tuple[float, float]:
    """The Durbin-Watson statistic of the residuals in order of x, and its p-value."""
    state = solution.state
    if solution.misfit_in_roundings <= 1000 or not np.all(solution.variance):
        return math.nan, math.nan
    x, predictors = state.placed, len(solution.points.predictors)
    along = x[0] if predictors == 1 else state.fitted
    order = np.lexsort((along, *x[predictors:]))
    residuals, basis = solution.whitened.residuals[order], solution.whitened.basis[:, order]
    if solution.choices.poisson and not np.all(kept := state.fitted[order] > _SPARSE):
        # A bin that is nearly always empty tells nothing of a pattern.
        if kept.sum() <= len(basis):
            return math.nan, math.nan
        basis = np.linalg.qr(basis[:, kept].T)[0].T
        residuals = residuals[kept] - (basis @ residuals[kept]) @ basis
    return durbin_watson(residuals, basis)


@dataclass(frozen=True, repr=False)
class Verdict:
    """Whether the law agrees with the data.

    Attributes:
        code: `agrees`, `within-limits`, `overestimated`, `rejected`, `structure` or `untested`.
        text: The verdict in words.
    """

    code: str
    text: str

    @property
    def rejected(self) -> bool:
        """Whether the data speak against the law: the code is `rejected` or `structure`."""
        return self.code in ("rejected", "structure")

    def __str__(self) -> str:
        return self.text

    __repr__ = __str__


def verdict_of(goodness: GoodnessOfFit) -> Verdict:
    """The verdict of χ², which structure in the residuals can overrule."""
    pattern = ""
    if goodness.patterned:
        pattern = (
            "residuals curve or drift instead of scattering "
            f"(Durbin-Watson {goodness.durbin_watson:.3g}; 2 is expected)"
        )
    if not goodness.noise_known:
        return Verdict("untested", _without_chi2(pattern, goodness.within_shared))
    if not goodness.dof:
        return Verdict(
            "untested",
            "No χ² verdict is possible: with as many parameters as points, the curve passes "
            "through them all. Measure more points to test the law.",
        )
    if goodness.p_allowed < _TOO_LARGE:
        hint = f" The {pattern}, which points to the law." if pattern else ""
        return Verdict(
            "rejected",
            "The law is wrong, or the uncertainties are too small: the points lie further from "
            f"the curve than their uncertainties allow.{hint}",
        )
    limits = goodness.limit_share > 0.25
    # A datasheet allows a meter a smooth deviation too, as long as it stays within the limits.
    if pattern and not (limits and goodness.chi2 < goodness.allowance * goodness.dof):
        return Verdict(
            "structure",
            f"The law is probably wrong, although χ² does not reject it: the {pattern}. "
            "Look for a missing term or a drift.",
        )
    aside = f" The {pattern}, but the instruments' own errors can explain that." if pattern else ""
    if goodness.p_value < _TOO_LARGE:
        return Verdict(
            "within-limits",
            "The law agrees with the data within the instruments' limits. χ² is high, but no "
            f"higher than meters that just meet their datasheets would make it.{aside}",
        )
    if goodness.p_value <= 1 - _TOO_SMALL:
        return Verdict("agrees", f"The law agrees with the data.{aside}")
    if limits:
        return Verdict(
            "within-limits",
            "The law agrees with the data, which lie well within the instruments' limits. "
            f"A small χ² is usual: good meters scatter far less than their limits allow.{aside}",
        )
    return Verdict(
        "overestimated",
        "The uncertainties are probably too large: the points lie much closer to the curve than "
        "those would have them, so this is only a weak test of the law.",
    )


def _without_chi2(pattern: str, within_shared: bool) -> str:
    text = "No χ² verdict is possible: the points' scatter was estimated from the residuals."
    if not pattern:
        return text
    if within_shared:
        return f"{text} The {pattern}, but by less than the instruments' uncertainty."
    return (
        f"{text} But the {pattern}: the law is probably wrong, "
        "and the parameters' uncertainties too small."
    )
