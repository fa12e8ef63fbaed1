"""The classical methods: how far a result can move while every error stays within its limit."""

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from labacq.notices import Notice, option, warning
from labacq.uncertainty.budget import BudgetRow
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.estimate import Estimate
from labacq.uncertainty.first_order import lasting_notices
from labacq.uncertainty.graph import is_linear
from labacq.uncertainty.leaves import leaf
from labacq.uncertainty.methods.error_limits import ErrorBox
from labacq.uncertainty.methods.extremes import Objective, extremes
from labacq.uncertainty.notation import (
    DEFAULT,
    Notation,
    format_interval,
    format_spread,
    format_uncertain,
    format_value,
)
from labacq.uncertainty.operands import scalar

_CURVATURE = 0.2


@dataclass(frozen=True, repr=False)
class Bounds(Estimate):
    """An `Estimate` of limits, from `worst_case` or `interval`.

    `interval` holds the two limits, and `U` is the distance from the value to the farther one. `u`
    is still first order's standard uncertainty. In a worst-case budget, each row's `u` is its part
    of the limit, and the parts add up.
    """

    @property
    def expanded_text(self) -> str:
        """The two limits."""
        assert self.interval is not None
        return f"{format_interval(self.interval, self.U, self.unit, self.notation)}, limits"


def worst_case(x: Uncertain, *, notation: Notation = DEFAULT) -> Bounds:
    """The limit of a result if every error is at its worst: the sum of |∂f/∂x|·Δx.

    An error that several inputs share is combined first, and may cancel.

    Args:
        x: One uncertain value. Each input's limit is that of its distribution.
        notation: How the text is written.

    >>> import labacq as lq
    >>> a = lq.parse_input("1 ± 2 rectangular")
    >>> lq.worst_case(3 * a)
    3.0 ± 6.0, worst-case limit
    """
    box = ErrorBox(scalar(x, "the worst case"))
    parts = box.contributions()
    limit = math.fsum(parts.values())
    text = f"{format_uncertain(x.value, limit, x.unit, notation)}, worst-case limit"
    warnings = [*box.notices(), *_curvature(box, limit)]
    ends = (x.value - limit, x.value + limit)
    bounds = _bounds(x, "worst-case", ends, limit, text, warnings, notation)
    rows = _rows(x, parts, limit) if math.isfinite(limit) else ()
    return dataclasses.replace(bounds, budget=rows)


def interval(x: Uncertain, *, notation: Notation = DEFAULT) -> Bounds:
    """The lowest and highest values that `x` takes within its inputs' limits, found by search.

    The search tries thousands of points and, for up to 12 errors, every corner. It then climbs from
    the best of them. A pole makes that end infinite; poles are sought for up to 100 errors.

    Args:
        x: One uncertain value. Each input's limit is that of its distribution.
        notation: How the text is written.

    >>> import labacq as lq
    >>> a = lq.parse_input("1 ± 2 rectangular")
    >>> lq.interval(a**2)
    1.0, within the limits 0.0 to 9.0
    """
    box = ErrorBox(scalar(x, "the interval method"))
    warnings = box.notices()
    if is_linear(x) or not box.size:
        limit = math.fsum(box.contributions().values())
        low, high = x.value - limit, x.value + limit
    else:
        values = functools.partial(box.values, unwrap=False)
        low, high, undefined = extremes(Objective(box.size, values, box.slope))
        warnings += _angle_cut(box)
        if undefined:
            warnings.append(
                warning(
                    "model-undefined",
                    "The model is undefined for some inputs within their limits. "
                    "These are its extremes where it is defined.",
                )
            )
        if math.isinf(high - low):
            text = "The result is unbounded: the model has a pole within the limits."
            warnings.append(warning("unbounded", text))
    limit = max(x.value - low, high - x.value)
    spread = limit if math.isfinite(limit) else x.u
    value = format_value(x.value, spread, x.unit, notation)
    text = f"{value}, within the limits {format_interval((low, high), spread, x.unit, notation)}"
    return _bounds(x, "interval", (low, high), limit, text, warnings, notation)


def _bounds(
    x: Uncertain,
    method: str,
    ends: tuple[float, float],
    limit: float,
    text: str,
    warnings: list[Notice],
    notation: Notation,
) -> Bounds:
    return Bounds(
        value=x.value,
        u=x.u,
        unit=x.unit,
        dof=math.inf,
        k=math.nan,
        U=limit,
        coverage=1.0,
        text=text,
        warnings=(*lasting_notices(x), *warnings),
        interval=ends,
        method=method,
        notation=notation,
    )


def _rows(x: Uncertain, parts: dict[Any, float], limit: float) -> tuple[BudgetRow, ...]:
    """First order's rows, with each source's part of the limit in place of its contribution."""
    rows: dict[object, BudgetRow] = {}
    for source, part in parts.items():
        row = leaf(x.value, x.unit, {source: x.components.get(source, 0.0)}).budget()[0]
        key = source.id if source.kind == "input" else (row.source, row.kind)
        total = part + (rows[key].u if key in rows else 0.0)
        rows[key] = dataclasses.replace(row, u=total, share=total / limit if limit else 0.0)
    return tuple(sorted(rows.values(), key=lambda row: (-row.u, row.source)))


def _angle_cut(box: ErrorBox) -> list[Notice]:
    """A warning where an angle from atan2 passes ±180° within the limits."""
    uphill = np.sign(box.slope(np.zeros(box.size)))
    corners = np.column_stack([uphill, -uphill])
    if np.array_equal(box.values(corners), box.values(corners, unwrap=False), equal_nan=True):
        return []
    text = (
        "An angle passes ±180° within the limits, where atan2 jumps by a whole turn. "
        "Count it from the opposite direction, as atan2(-y, -x) does."
    )
    return [warning("angle-cut", text)]


def _curvature(box: ErrorBox, limit: float) -> list[Notice]:
    """Compare the model with its tangent at a few corners of the limits."""
    x, advice = box.result, f"Use the interval method: {option('method', 'interval')}."
    if not math.isfinite(limit):
        text = f"The worst case fails here: the model has no finite slope. {advice}"
        return [warning("no-finite-slope", text)]
    if is_linear(x) or not box.size:
        return []
    slope = box.slope(np.zeros(box.size))
    others = np.random.default_rng(0).choice([-1.0, 1.0], (box.size, 6))
    corners = np.column_stack([np.sign(slope), -np.sign(slope), others])
    bend = float(np.abs(box.values(corners) - x.value - slope @ corners).max())
    if bend <= _CURVATURE * limit + 1e-14 * abs(x.value):
        return []
    how = f"departs from a straight line by {format_spread(bend, x.unit)}"
    code = "model-nonlinear" if math.isfinite(bend) else "model-undefined"
    how = how if math.isfinite(bend) else "is not defined everywhere"
    text = f"The worst case is doubtful: within the limits the model {how}. {advice}"
    return [warning(code, text)]
