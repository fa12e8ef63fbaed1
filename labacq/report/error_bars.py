"""Uncertain arrays as points with error bars."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

import numpy as np

from labacq.errors import InputError
from labacq.uncertainty.core import Uncertain, as_uncertain, node_of, unit_of
from labacq.uncertainty.nodes import Leaf
from labacq.uncertainty.numbers import check_k
from labacq.uncertainty.operands import has_uncertainty

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def errorbar(x: Any, y: Any, *, ax: Axes | None = None, k: float = 1, **style: Any) -> Figure:
    """Draw `y` against `x` with error bars, and with their names and units on the axes.

    Args:
        x: An uncertain array, plain numbers or dates.
        y: The same, with one value for each x.
        ax: The Matplotlib axes to draw on; by default pyplot's current ones. Where they already
            show a unit, the values are converted to it.
        k: How many standard uncertainties each bar reaches.
        style: Further keywords of Matplotlib's `errorbar`, such as `label` or `color`.

    >>> import labacq as lq
    >>> I = lq.uncertain([1.0, 2.0, 3.0], 0.05, "mA", label="I")
    >>> figure = lq.errorbar(I, (I * lq.uncertain(1.0, 0.01, "kohm")).to("V"))
    >>> figure.axes[0].get_xlabel()
    'I (mA)'
    """
    check_k(k)
    x, y = (as_uncertain(each) if has_uncertainty(each) else each for each in (x, y))
    if np.shape(x) != np.shape(y) or np.ndim(x) > 1:
        raise InputError(
            f"x and y must be arrays of one length, not of shapes {np.shape(x)} and {np.shape(y)}"
        )
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.gca()
    (across, u_across), (up, u_up) = _on_axis(x, ax.xaxis, k), _on_axis(y, ax.yaxis, k)
    defaults: dict[str, Any] = {"fmt": "o", "capsize": 2}
    ax.errorbar(across, up, yerr=u_up, xerr=u_across, **(defaults | style))
    return cast("Figure", ax.figure)


def _on_axis(x: Any, axis: Any, k: float) -> tuple[Any, Any]:
    """The values and their bars in the axis's unit, which the first quantity drawn on it sets."""
    if not isinstance(x, Uncertain):
        return x, None
    import labacq.uncertainty.plot_units  # noqa: F401 - registers the converter

    unlabelled = not axis.get_label_text()
    axis.update_units(x)
    if x.unit and axis.get_units():
        x = x.to(axis.get_units())
    labels = {source.label if source.kind == "input" else "" for source in x.components}
    # A label names the quantity only where that is the input itself.
    if unlabelled and len(labels) == 1 and isinstance(node_of(x), Leaf) and (name := labels.pop()):
        symbol = unit_of(x).symbol
        axis.set_label_text(f"{name} ({symbol})" if symbol else name, parse_math=False)
    return x.value, k * x.u if x.components else None
