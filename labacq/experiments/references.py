"""Results against references, tolerances and a simulator's true values."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from labacq.accuracy.components import by_setting
from labacq.accuracy.datasheet import Datasheet
from labacq.analysis.checks import TrueValue
from labacq.errors import InputError
from labacq.experiments.schema import ChannelLimit
from labacq.experiments.worksheet import Values, parse_term
from labacq.stats.series_mean import SeriesMeans
from labacq.uncertainty.conversions import beside
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.decisions.comparison import Comparison, against_zero, compare
from labacq.uncertainty.decisions.conformity import parse_tolerance
from labacq.uncertainty.estimate import Estimate
from labacq.uncertainty.formulas import Formula
from labacq.uncertainty.formulas.evaluation import evaluate
from labacq.uncertainty.inputs import as_input
from labacq.uncertainty.leaves import leaf
from labacq.uncertainty.notation import format_percent, format_value
from labacq.uncertainty.sources import Source, new_id
from labacq.uncertainty.units import convert

_MOST_PROBED = 100


def is_long(x: Uncertain) -> bool:
    """Whether a sweep has too many points to give each its own budget and linearity test."""
    return bool(np.size(x.value) > _MOST_PROBED)


def elements(x: Uncertain, points: Sequence[int]) -> Iterator[tuple[int | None, Any, Uncertain]]:
    """The number (from 1), the index and the value of `x` at each point of a sweep.

    A result that is one number gives `(None, None, x)`.
    """
    if not x.shape:
        yield None, None, x
    else:
        x = _linearised_if_long(x)
        yield from ((point + 1, i, x[i]) for i, point in enumerate(points))


def elements_to_judge(
    x: Uncertain, points: Sequence[int]
) -> Iterator[tuple[int | None, Any, Uncertain]]:
    """As `elements`, for a tolerance, whose verdict needs only each u and its degrees of freedom.

    In a long sweep those are worked out for all points at once, and no point gets a budget.
    """
    if not is_long(x):
        yield from elements(x, points)
        return
    x = _linearised_if_long(x)
    figures = np.transpose(np.broadcast_arrays(x.value, x.u, x.dof)).tolist()
    for i, (point, (value, u, dof)) in enumerate(zip(points, figures, strict=True)):
        errors = {Source(new_id(), "all errors", dof=dof): u} if u else {}
        yield point + 1, i, leaf(value, x.unit, errors, notices=x.notices)


def comparisons(
    x: Uncertain, reference: Uncertain, points: Sequence[int]
) -> Iterator[tuple[int | None, Comparison]]:
    """The result against its reference, at each point. A long sweep's have no budgets."""
    if not is_long(x):
        for point, i, each in elements(x, points):
            yield point, compare(each, reference[i] if reference.shape else reference)
    else:
        for point, _, difference in elements_to_judge(x - reference, points):
            yield point, against_zero(difference.estimate())


def _linearised_if_long(x: Uncertain) -> Uncertain:
    """Drop a long sweep's formula, since testing it for linearity at each point is too slow."""
    if not is_long(x):
        return x
    return leaf(x.value, x.unit, x.components, notices=x.notices)


def reference_of(given: str | float, x: Uncertain, values: Values) -> Uncertain:
    """What `x` is compared with, in its unit: a value, or a formula of other quantities."""
    stated = parse_term(given)
    if isinstance(stated, Formula):
        reference = evaluate(stated, values)
    else:
        reference = as_input(given, x.unit, "reference")
    if reference.shape and not x.shape:
        raise InputError(f'"{given}" has a value at each point, and the result is one number')
    return _linearised_if_long(beside(reference, x))


def is_about_zero(tolerance: str) -> bool:
    """Whether a tolerance has no nominal value, as "± 2 mV" has none."""
    return tolerance.lstrip().startswith(("±", "+-", "+/-"))


def stated_limits(tolerance: str, unit: str) -> tuple[float, float]:
    """The ends of "99..101 ohm", "100 ohm ± 1 %" or "± 2 mV", in `unit`."""
    low, high = (
        absent if end is None else float(as_input(end, unit).to(unit).value)
        for end, absent in zip(parse_tolerance(tolerance, unit), (-np.inf, np.inf), strict=True)
    )
    if not low < high or high == -low == np.inf:
        raise InputError("a tolerance needs a lower or an upper limit, or both in that order")
    return low, high


def channel_limits(wanted: ChannelLimit, means: SeriesMeans, unit: str) -> list[float]:
    """The limit of error that each of a channel's mean readings is allowed, in `unit`."""
    info, uses = means.model.info, means.ranges
    options = {k: v for k, v in info.accuracy.items() if k not in ("accuracy", "distribution")}
    if wanted.accuracy:
        options["accuracy"] = wanted.accuracy
    sheet = Datasheet(info.definition, info.settings, options)
    # A point that was read on several ranges has the limit of the one with most readings.
    order = np.lexsort((uses.n, uses.row))
    main = order[np.diff(uses.row[order], append=-1) != 0]
    mean, limits = uses.mean[main], np.empty(len(main))
    ranges = sheet.range_of(means.function, means.unit, mean, uses.range[main])
    for nominal, resolution, where in by_setting(ranges, uses.resolution[main]):
        spec = sheet.specify(means.function, means.unit, mean[where], nominal, resolution)
        if not np.all(spec.known):
            raise InputError(
                f'no limit is known for "{wanted.of}". Add one, as in accuracy = "0.5% + 3d"'
            )
        limits[where] = spec.a * np.abs(mean[where]) + spec.b
    return list(convert(limits, means.unit, unit, difference=True).tolist())


def against_truth(estimate: Estimate, value: float, unit: str) -> TrueValue:
    """How far an estimate is from the value that the simulator was given."""
    true = float(convert(value, unit, estimate.unit))
    low, high = estimate.interval or (estimate.value - estimate.U, estimate.value + estimate.U)
    within = low <= true <= high
    z = (true - estimate.value) / estimate.u if estimate.u else np.nan
    bounded = estimate.method in ("worst-case", "interval")
    where = "its bounds" if bounded else f"its {format_percent(estimate.coverage)} interval"
    distance = "" if bounded else f"{abs(z):.1f} u from the result, "
    text = (
        f"The simulator's true value is {format_value(true, estimate.u, estimate.unit)}: "
        f"{distance}{'within' if within else 'outside'} {where}."
    )
    return TrueValue(true, estimate.unit, z, within, text)
