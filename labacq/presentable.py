"""What gives a result its `plot()` and its display in a notebook.

Results are defined in layers below `report`, which draws them. The imports here are the only ones
that point upward, and they happen when a user asks to see a result.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Presentable:
    """The base of the results that can be plotted: fits, runs, statistics and histories."""

    __slots__ = ()

    def plot(
        self, ax: Axes | None = None, *, title: str = "", decimal_comma: bool = False
    ) -> Figure:
        """Draw the result, and return the matplotlib figure: `fit.plot().savefig("fit.png")`.

        Args:
            ax: Axes of your own, which get the main panel alone. By default there is a new figure,
                with a fit's residuals or a series' histogram too.
            title: In place of the equation, the result or the run's name.
            decimal_comma: Write each number with a comma.
        """
        from labacq.report.display import plot

        return plot(self, ax, title, decimal_comma)

    def _repr_html_(self) -> str:
        from labacq.report.display import notebook_html

        return notebook_html(self)


def in_words(statistics: Any) -> str:
    """What `print` shows of a `Statistics`."""
    from labacq.report.statistics_text import as_text

    return as_text(statistics)
