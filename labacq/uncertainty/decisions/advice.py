"""What a budget means, in plain words."""

import math
from collections.abc import Sequence

from labacq.uncertainty.budget import BudgetRow
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.estimate import Estimate
from labacq.uncertainty.notation import format_spread

_MORE_READINGS = "More readings would help: four times as many halve this part."
_NOTABLE_SCATTER = 0.1  # of the variance, which is 5 % of u
_REMEDIES = {
    "scatter": _MORE_READINGS,
    "floor": (
        "More readings would not help. A lower range would, if the reading fits in it, or a larger "
        "signal; failing that, a better instrument."
    ),
    "gain": (
        "More readings would not help, and another range would change little. Use a more "
        "accurate or newly calibrated instrument, or a ratio to a known value on the same range."
    ),
    "resolution": "More readings would not help. A lower range or a finer display would.",
    "certificate": "More readings would not help. Only a better calibration would.",
    "count": "More counts would help: four times as many halve the relative uncertainty.",
    "input": "Improve this one first. Repeating the measurement helps only if its error is random.",
}
_PARTS = {
    "scatter": "The scatter of {}",
    "floor": "The fixed part of the accuracy of {}",
    "gain": "The proportional part of the accuracy of {}",
    "resolution": "The resolution of {}",
}


def advise(result: Uncertain | Estimate) -> tuple[str, ...]:
    """Which term dominates a result's uncertainty, and what would lower it.

    Args:
        result: One uncertain value, or its `Estimate` by any method.

    >>> import labacq as lq
    >>> lq.advise(lq.uncertain(1.0, 0.3, label="a") + lq.uncertain(1.0, 0.1, label="b"))[0]
    'a dominates, with 90 % of the variance. Without it, u would be 0.10.'
    """
    estimate = result.estimate() if isinstance(result, Uncertain) else result
    terms = _terms(estimate.budget)
    total = sum(terms.values())
    if not 0 < total < math.inf:
        return ()
    ranked = sorted(terms.items(), key=lambda term: -term[1])
    (name, cause), share = ranked[0][0], ranked[0][1] / total
    linear = estimate.method == "worst-case"
    correlated = sum(abs(row.share) for row in estimate.budget if row.kind == "correlation") > 0.005
    variance = "the variance before correlations" if correlated else "the variance"
    whole = "the limit" if linear else variance
    if len(ranked) == 1:
        advice = [f"{name} is the only source of uncertainty."]
    elif share > 0.5 + 1e-9:
        advice = [f"{name} dominates, with {100 * share:.0f} % of {whole}."]
        if estimate.method == "gum" and not correlated:
            others = max(1 - share * total, 0)  # with any slight correlation
            rest = format_spread(estimate.u * math.sqrt(others), estimate.unit, estimate.notation)
            advice[0] += f" Without it, u would be {rest}."
    else:
        advice = [
            f"No single term dominates, so several must improve together. {name} leads, "
            f"with {100 * share:.0f} % of {whole}."
        ]
    if cause != "input" or (len(ranked) > 1 and share > 0.5 + 1e-9):
        scatter = sum(part for (_, kind), part in ranked if kind == "scatter") / total
        advice.append(_remedy(cause, scatter if estimate.method == "gum" else 0.0))
    if estimate.method == "gum" and estimate.dof < 5:
        k = estimate.notation.marked(f"{estimate.k:.3g}")
        advice.append(f"u itself rests on few readings, which raises the coverage factor to {k}.")
    return tuple(advice)


def _remedy(cause: str, scatter: float) -> str:
    """What helps against one cause, where the scatter has that share of the variance."""
    if cause == "scatter" or scatter < _NOTABLE_SCATTER:
        return _REMEDIES[cause]
    gain = 1 - math.sqrt(1 - scatter)
    remedy = _REMEDIES[cause].replace("would not help", "would not help with this", 1)
    return f"{remedy} Without the scatter, u would be about {100 * gain:.0f} % lower."


def _terms(budget: Sequence[BudgetRow]) -> dict[tuple[str, str], float]:
    """The shares by what a user could change: an instrument's offset and local errors are one."""
    terms: dict[tuple[str, str], float] = {}
    for row in budget:
        if row.kind != "correlation" and row.share > 0:
            cause = _cause(row)
            whole = row.instrument and cause in _PARTS
            key = (_PARTS[cause].format(row.instrument) if whole else row.source, cause)
            terms[key] = terms.get(key, 0.0) + row.share
    return terms


def _cause(row: BudgetRow) -> str:
    if row.distribution in ("poisson", "binomial"):
        return "count"
    if row.type == "A" or row.kind == "noise":
        return "scatter"
    if row.kind in ("offset", "local", "nonlinearity"):
        return "floor"
    return row.kind if row.kind in _REMEDIES else "input"
