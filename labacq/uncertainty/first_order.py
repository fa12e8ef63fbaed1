"""The GUM's own method, first order, and the checks of what it assumes.

It assumes that the model is nearly linear, and that an instrument's errors do not drift.
"""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np

from labacq.notices import Notice, distinct, option, warning
from labacq.uncertainty.core import Uncertain, from_leaf
from labacq.uncertainty.draws import deviation, normal_draws, sources_of
from labacq.uncertainty.estimate import Estimate, coverage_factor, coverage_of
from labacq.uncertainty.graph import evaluate, is_linear, leaves_of, rebuild
from labacq.uncertainty.leaves import leaf
from labacq.uncertainty.nodes import Leaf
from labacq.uncertainty.notation import (
    DEFAULT,
    Notation,
    format_spread,
    format_uncertain,
)
from labacq.uncertainty.sources import Source

DAY_NS = 86_400 * 10**9
# Curvature of a fifth of u moves the mean by about a tenth of u, and the interval's ends by more.
_CURVATURE = 0.2
_PROBE_NUMBERS = 1_000_000
_DRIFT_MATTERS = 1.05
_FIRST_ORDER_ONLY = "close-values"


def first_order(
    x: Uncertain, coverage: float = 0.95, k: float | None = None, notation: Notation = DEFAULT
) -> Estimate:
    """The estimate of a scalar by JCGM 100. A given `k` sets the coverage, not the reverse."""
    budget = x.budget()
    u, dof = x.u, x.dof
    if k is None:
        k = coverage_factor(coverage, dof)
    else:
        coverage = coverage_of(k, dof)
    text = f"{format_uncertain(x.value, u, x.unit, notation)}, standard uncertainty"
    return Estimate(
        value=x.value,
        u=u,
        unit=x.unit,
        dof=dof,
        k=k,
        U=k * u,
        coverage=coverage,
        text=text,
        budget=budget,
        warnings=first_order_notices(x),
        notation=notation,
    )


def first_order_notices(x: Uncertain) -> tuple[Notice, ...]:
    """Everything that a reader of the scalar `x` should be told with its first-order result."""
    own = x.notices
    said = any(notice.code == _FIRST_ORDER_ONLY for notice in own)
    return distinct(filter(None, (*own, None if said else _nonlinearity(x), drift(x))))


def lasting_notices(x: Uncertain) -> tuple[Notice, ...]:
    """The notices that hold whatever the method."""
    own = (notice for notice in x.notices if notice.code != _FIRST_ORDER_ONLY)
    return distinct(filter(None, (*own, drift(x))))


def _nonlinearity(x: Uncertain) -> Notice | None:
    """Compare the exact model with its tangent at a few hundred fixed, typical errors."""
    advice = f"Use Monte Carlo: {option('method', 'mc')} in calc, or monte_carlo in Python."
    u = x.u
    if not math.isfinite(u):
        text = f"First order fails here: the model has no finite slope at these values. {advice}"
        return warning("no-finite-slope", text)
    if is_linear(x):
        return None
    leaves = leaves_of(x)
    sources = sources_of(leaves)
    size = sum(np.size(each.value) for each in leaves) + sum(s.size or 1 for s in sources)
    trials = min(max(_PROBE_NUMBERS // size, 2), 400)
    draws = normal_draws(sources, np.random.default_rng(0), trials)
    tangent = deviation(x.components, (), draws)

    def departures(reach: float) -> Any:
        def draw(each: Leaf) -> Any:
            error = deviation(each.terms, each.shape, draws)
            return np.asarray(each.value)[..., None] + reach * error

        return evaluate([x], draw)[0] - x.value - reach * tangent

    found = departures(1.0)
    bend = _rms(found)
    if not math.isfinite(bend):
        text = f"First order is doubtful: the model is undefined for some likely inputs. {advice}"
        return warning("model-undefined", text)
    if bend <= max(_CURVATURE * u, 1e-14 * abs(x.value)):
        return None
    # Curvature hardly changes with slightly larger errors; rounding noise changes altogether.
    if _rms(departures(1.001) - found) > 0.3 * bend:
        return None
    verdict = "fails here" if bend > u else "is doubtful"
    return warning(
        "model-nonlinear",
        f"First order {verdict}: within the inputs' uncertainties the model departs from a "
        f"straight line by about {format_spread(bend, x.unit)}, "
        f"against u = {format_spread(u, x.unit)}. {advice}",
        departure=bend,
        u=u,
    )


def _rms(numbers: Any) -> float:
    with np.errstate(all="ignore"):
        return float(np.sqrt(np.mean(numbers**2)))


def drift(x: Uncertain) -> Notice | None:
    """Redo the result with an instrument's errors independent from one day to the next."""
    times = [np.asarray(each.time_ns) for each in leaves_of(x) if each.time_ns is not None]
    times = [known for t in times if (known := t[t > 0]).size]
    if not times or max(t.max() for t in times) - min(t.min() for t in times) <= DAY_NS:
        return None
    moments = np.sort(np.concatenate(times))
    starts = [moments[0]]
    while (later := np.searchsorted(moments, starts[-1] + DAY_NS, "right")) < len(moments):
        starts.append(moments[later])
    apart = rebuild(x, lambda each: _by_day(each, np.array(starts))).u
    if apart <= _DRIFT_MATTERS * x.u:
        return None
    days = (moments[-1] - moments[0]) / DAY_NS
    return warning(
        "drift-between-days",
        f"Errors cancel here between readings taken up to {days:.1f} days apart, and drift is not "
        "modelled. Without that cancellation, "
        f"u = {format_spread(apart, x.unit)} instead of {format_spread(x.u, x.unit)}.",
        days=float(days),
        u=apart,
    )


def _by_day(original: Leaf, starts: Any) -> Uncertain:
    if original.time_ns is None:
        return from_leaf(original)
    times = np.broadcast_to(original.time_ns, original.shape)
    day = np.maximum(np.searchsorted(starts, times, "right") - 1, 0)
    components: dict[Source, Any] = {}
    for source, term in original.terms.items():
        if source.size is None and source.type == "B" and source.ensemble is None:
            components[_daily(source, len(starts))] = (day, term)
        elif source.kind == "local" and term.simple:
            index = term.positions.reshape(original.shape) * len(starts) + day
            coefficient = term.coefficient.reshape(original.shape)
            components[_daily(source, term.columns * len(starts))] = (index, coefficient)
        else:
            components[source] = term
    return leaf(original.value, original.unit, components)


def _daily(source: Source, size: int) -> Source:
    return dataclasses.replace(source, id=f"{source.id}/by day", size=size, dof=math.inf)
