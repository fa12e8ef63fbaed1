"""Weights for points whose scatter is known from only a few repeats each.

Three readings agree by chance often enough to give their point many times its due weight. So the
weights come from all the points' scatter together: one variance, or one that grows or falls with
the value or with x where the repeats show that. Points that differ beyond chance keep part of their
own.

This decides only the weights and χ². Each point's own scatter is still what is propagated, so the
parameters' uncertainties do not depend on the pooled variances being right.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from labacq.fitting.weights import Vector
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.covariance import split
from labacq.uncertainty.leaves import leaf
from labacq.uncertainty.sources import Source
from labacq.uncertainty.terms import Terms
from labacq.uncertainty.units import ONE
from labacq.uncertainty.variance import covariance_of

_ENOUGH_DOF = 200  # a point's own weight then understates u by 1 %
_TREND = 3.84  # χ² of one degree of freedom at 5 %
_UNEQUAL = 2.33  # standard deviations of Bartlett's statistic: 1 in 100 by chance
_FEWEST_FOR_OWN_WEIGHT = 5  # degrees of freedom; with fewer, no allowance makes up for the harm
_IN_COMMON = 0.5  # the correlation from which x and y are taken to have one cause of scatter
_ALIKE = 0.7  # the correlation from which a trend with y also serves for one with x
_ROUNDING = 1e-15  # of a value: the scatter that floats can give to equal readings
_STEEPEST = 30.0  # the largest change in the logarithm of the variance across the points


@dataclass(frozen=True)
class Repeats:
    """The scatter of one variable's points, as variances of the points' means.

    `own` is what each point's repeats show, with `dof` degrees of freedom, and `pooled` is what
    the weights use. `influence` is how much of a change in the first reaches the second, apart
    from what reaches all points alike. `averaging` is 1/n, or 0 for a point that is no mean.
    """

    own: Vector
    dof: Vector
    averaging: Vector
    pooled: Vector
    influence: Vector


class Pooling(NamedTuple):
    """The repeats of y and of each x, if it has any, and what pooling adds to each covariance."""

    y: Repeats | None
    x: Sequence[Repeats | None]
    cross: Sequence[Any]

    def parts(self, slopes: Sequence[Any]) -> list[tuple[Repeats, Any]]:
        """The variables' repeats, each with the factor from its variance to a residual's."""
        pairs = zip((self.y, *self.x), (1.0, *slopes), strict=True)
        return [(repeats, np.square(slope)) for repeats, slope in pairs if repeats is not None]

    def inverse_dof(self, slopes: Sequence[Any], variance: Any) -> tuple[Vector, float]:
        """1/ν of the residuals' `variance`: for each point apart, and for all points together.

        A small ν does more harm than first order says, so for each point ν − 2 takes its place.
        """
        each, common = 0.0, 0.0
        parts = self.parts(slopes)
        # Where the scatter of x and y cancels, their parts add up to more than the variance.
        whole = np.maximum(variance, sum(repeats.pooled * factor for repeats, factor in parts))
        for repeats, factor in parts:
            share = repeats.pooled * factor / whole
            each = each + share**2 * repeats.influence / np.maximum(repeats.dof, 1)
            common += float(np.mean(share * (1 - repeats.influence))) ** 2 / repeats.dof.sum()
        return np.asarray(each / np.maximum(1 - 2 * each, 1 / 3)), common

    def variance_without_repeats(self, slopes: Sequence[Any]) -> Any:
        """The variance of the residuals of points that have no repeats to show their scatter."""
        return sum(each.pooled * factor * (each.dof == 0) for each, factor in self.parts(slopes))

    def understated_variance(self, slopes: Sequence[Any], variance: Any) -> Any:
        """By how much each residual's variance is too small, since a low one gains weight.

        To first order that is 4/ν of it, as in Meier's variance of a weighted mean, before the
        point's leverage is taken off.
        """
        return variance * 4 * self.inverse_dof(slopes, variance)[0]


def pool(y: Uncertain, x: Sequence[Uncertain], own_weights: bool = False) -> Pooling | None:
    """The points' pooled scatter, or None if no point has its uncertainty from few repeats.

    With `own_weights`, points of six readings or more keep their own variances. The result then
    serves only to allow for their few degrees of freedom.
    """
    terms = [_scatter_terms(variable) for variable in (y, *x)]
    if not any(terms) or len(y) < 2:
        return None
    raw = [_repeats(variable, own) for variable, own in zip((y, *x), terms, strict=True)]
    if not any(raw):
        return None
    cross: list[Any] = [0.0] * len(x)
    if own_weights and all(each.dof.min() >= _FEWEST_FOR_OWN_WEIGHT for each in raw if each):
        return Pooling(raw[0], raw[1:], cross)
    settings = [column.value for column in x]
    pooled = [
        each and _pooled(each, v.value, settings) for each, v in zip(raw, (y, *x), strict=True)
    ]
    for j in range(1, len(raw)):
        first, second = pooled[0], pooled[j]
        if first is None or second is None:
            continue
        covariance = covariance_of(terms[j], terms[0], y.shape)
        if np.any(covariance):
            pooled[0], pooled[j], together = _correlated(first, second, covariance)
            cross[j - 1] = together - covariance
    return Pooling(pooled[0], pooled[1:], cross)


def _scatter_terms(variable: Uncertain) -> Terms:
    return {source: term for source, term in variable.components.items() if _is_sampled(source)}


def _is_sampled(source: Source) -> bool:
    return source.type == "A" and not source.pooled and bool(np.any(source.dof < _ENOUGH_DOF))


def _repeats(variable: Uncertain, terms: Terms) -> Repeats | None:
    """The scatter that each point has alone, not yet pooled."""
    if not terms:
        return None
    own, shared = split(leaf(variable.value, ONE, terms))
    own[own < (_ROUNDING * variable.value) ** 2] = 0
    if np.count_nonzero(own) < 2:
        return None
    common = {source for source, _ in shared}
    dof = np.full(len(own), math.inf)
    for source, term in terms.items():
        if source.size is None:
            if source not in common:
                dof = np.where(term != 0, np.minimum(dof, source.dof), dof)
        elif np.ndim(source.dof) and term.simple:
            # A joined array has zeros in element 0 for the points of other sources.
            listed = (term.coefficient != 0) | (term.positions > 0)
            dof = np.where(listed, np.fmin(dof, np.asarray(source.dof)[term.positions]), dof)
        else:
            touched = term.dot(term) > 0
            dof = np.where(touched, np.minimum(dof, np.nanmedian(source.dof)), dof)
    # A point without scatter had equal readings, or only one, or states its uncertainty otherwise.
    silent = own == 0
    dof = np.where(np.isfinite(dof), dof, np.median(dof[~silent]))
    stated = {s: t for s, t in variable.components.items() if s.kind == "input" and s.type == "B"}
    apart = np.zeros(len(own), np.bool_)
    if stated and silent.any():
        apart = silent & (split(leaf(variable.value, ONE, stated))[0] > 0)
    dof[apart | (silent & (dof <= 1))] = 0
    return Repeats(own, dof, np.where(apart, 0.0, 1 / (dof + 1)), own, np.sign(dof))


def _pooled(repeats: Repeats, values: Vector, settings: Sequence[Vector]) -> Repeats:
    """The repeats with pooled variances: the trend, mixed with their own where they differ."""
    single = _single(repeats)
    trend = _trend(single, repeats.dof, values, settings)
    ratios, dof = single / trend.variance, repeats.dof
    prior_dof, prior = _prior(ratios[dof > 0], dof[dof > 0])
    kept = dof / (dof + prior_dof)
    variance = trend.variance * (kept * ratios + (1 - kept) * prior)
    influence = kept + (1 - kept) * trend.leverage
    return replace(repeats, pooled=variance * repeats.averaging, influence=influence)


def _single(repeats: Repeats) -> Vector:
    """The variances of single readings. Equal readings only show that theirs is small."""
    single = repeats.own * (repeats.dof + 1)
    return np.where(single > 0, single, single[single > 0].min() / 2)


def _correlated(y: Repeats, x: Repeats, covariance: Vector) -> tuple[Repeats, Repeats, Vector]:
    """The repeats of y and x, and their pooled covariance, where the two were read together."""
    scale = np.sqrt(y.pooled * x.pooled)
    weight = np.divide(y.dof, scale, out=np.zeros(len(scale)), where=scale > 0)
    r = _correlation(y, x, covariance, weight)
    if abs(r) > _IN_COMMON:
        # The scatter largely cancels in the residuals, and will only if both vary in step.
        weight = np.divide(y.dof, y.pooled, out=np.zeros(len(scale)), where=y.pooled > 0)
        ratio = float(weight @ x.own / (weight @ y.own))
        x = replace(x, pooled=y.pooled * ratio, influence=y.influence)
        r = _correlation(y, x, covariance, weight)
    return y, x, r * np.sqrt(y.pooled * x.pooled)


def _correlation(y: Repeats, x: Repeats, covariance: Vector, weight: Vector) -> float:
    spread = math.sqrt(weight @ y.own) * math.sqrt(weight @ x.own)
    return min(max(float(weight @ covariance) / spread, -1.0), 1.0) if spread else 0.0


class _Trend(NamedTuple):
    """A smooth variance for each point, and each point's leverage on its shape."""

    variance: Vector
    leverage: Vector


def _trend(variances: Vector, dof: Vector, values: Vector, settings: Sequence[Vector]) -> _Trend:
    """The mean of variances that have `dof` each, or their trend with the points' `values`.

    A trend is a power or an exponential, and must pass the likelihood-ratio test. It may also be
    with one of the `settings`, where the values do not follow that.
    """
    shares, sizes = dof / dof.sum(), np.abs(values)
    mean = float(shares @ variances)
    causes = [values, np.log(sizes)] if sizes.all() else [values]
    if values.min() < 0 < values.max():
        causes.append(sizes)
    causes += [x for x in settings if not abs(np.corrcoef(x, values)[0, 1]) > _ALIKE]
    positions = [(c - shares @ c) / np.ptp(c) for c in causes if np.ptp(c[dof > 0])]
    best, most = np.full(len(dof), mean), _TREND
    if not (positions and np.ptp(variances)):
        return _Trend(best, np.zeros(len(dof)))
    for position in positions:
        shape = np.exp(_log_slope(shares * variances / mean, position) * position)
        level = float(shares @ (variances / shape))
        if (gain := dof.sum() * math.log(mean / level)) > most:
            best, most = level * shape, gain
    # The variances choose the kind of trend as well as its slope, and choose no trend too.
    free = positions if most > _TREND else positions[:1]
    basis, lengths, _ = np.linalg.svd((np.array(free) * np.sqrt(shares)).T, full_matrices=False)
    return _Trend(best, np.sum(basis[:, lengths > 0.01 * lengths[0]] ** 2, axis=1))


def _log_slope(weights: Vector, position: Vector) -> float:
    """The β of greatest likelihood for variances ∝ exp(β·position), by Newton's method."""
    slope = 0.0
    for _ in range(40):
        tilted = weights * np.exp(-slope * position)
        tilted /= tilted.sum()
        centre = float(tilted @ position)
        step = centre / max(float(tilted @ position**2) - centre**2, 1e-9)
        slope = min(max(slope + min(max(step, -2.0), 2.0), -_STEEPEST), _STEEPEST)
        if abs(step) < 1e-6:
            break
    return slope


def _prior(ratios: Vector, dof: Vector) -> tuple[float, float]:
    """How many degrees of freedom the trend is worth to a point, and the factor on it.

    Without limit, unless Bartlett's test finds the ratios to the trend unequal. Otherwise both
    follow from the moments of their logarithms, as in empirical Bayes.
    """
    count, logs = len(dof) - 1, np.log(ratios)
    statistic = -float(dof @ logs) / (1 + (np.sum(1 / dof) - 1 / dof.sum()) / (3 * count))
    spread = 2 / (9 * count)  # Wilson and Hilferty's normal approximation to χ²/ν
    if math.cbrt(statistic / count) < 1 - spread + _UNEQUAL * math.sqrt(spread):
        return math.inf, 1.0
    from scipy.special import digamma, polygamma

    logs = logs - digamma(dof / 2) + np.log(dof / 2)
    # The two first terms of the trigamma function, inverted. Bartlett's test has found an excess.
    excess = max(float(logs.var(ddof=1) - polygamma(1, dof / 2).mean()), 0.5)
    prior_dof = (1 + math.sqrt(1 + 2 * excess)) / excess
    return prior_dof, math.exp(logs.mean() + digamma(prior_dof / 2) - math.log(prior_dof / 2))
