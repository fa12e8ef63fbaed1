"""A figure before it is drawn: its panels, their arrangement and its caption."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from labacq.errors import InputError
from labacq.report.plots.style import literal
from labacq.uncertainty.notation import with_decimal_commas

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Panel = Callable[["Axes"], None]

_WIDTH = 6.6  # inches
_MOST_STACKED = 6


@dataclass(frozen=True)
class Drawing:
    """A figure that is yet to be drawn.

    Attributes:
        rows: The panels, row by row.
        heights: Those of the rows, in inches.
        names: The user's own names and formulas, which decimal commas leave as they are.
        alone: What is drawn on a user's own axes, if that is not the first panel.
    """

    rows: Sequence[Sequence[Panel]]
    heights: Sequence[float]
    title: str
    caption: str
    names: Collection[str] = ()
    shared_x: bool = False
    alone: Panel | None = None

    @classmethod
    def stacked(cls, drawings: Sequence[Drawing], title: str) -> Drawing:
        """The first few drawings, of one panel each, one above the other."""
        shown = drawings[:_MOST_STACKED]
        if len(shown) < len(drawings):
            title += f" (the first {len(shown)} of {len(drawings)} plots)"
        return cls(
            rows=[each.rows[0][:1] for each in shown],
            heights=[3.4] if len(shown) == 1 else [2.3] * len(shown),
            title=title,
            caption=" ".join(each.caption for each in shown),
            names=[name for each in shown for name in each.names],
        )

    def draw(
        self,
        ax: Axes | None = None,
        title: str | None = "",
        decimal_comma: bool = False,
        in_pyplot: bool = False,
    ) -> Figure:
        """A new figure, or that of `ax`. An empty `title` is the drawing's own; None is none."""
        from matplotlib.axes import Axes

        from labacq.report.plots import canvas

        if title == "" and ax is None:
            title = with_decimal_commas(self.title, self.names) if decimal_comma else self.title
        with canvas.DRAWING:
            if ax is None:
                height = sum(self.heights) + (0.3 if title else 0)
                figure = canvas.new_figure(_WIDTH, height, in_pyplot)
                self._fill(figure)
                panels = figure.axes
                for axes in panels:
                    canvas.style_axes(axes)
            elif isinstance(ax, Axes):
                (self.alone or self.rows[0][0])(ax)
                figure, panels = ax.figure.figure, [ax]  # the outer figure, if ax is in a subfigure
            else:
                raise InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
            if decimal_comma:
                canvas.use_decimal_commas(panels, self.names)
            if title and ax is None:
                figure.suptitle(literal(title), fontsize=11, wrap=True)
            elif title and ax is not None:
                ax.set_title(literal(title), pad=20)  # clear of a legend above the axes
        return figure

    def _fill(self, figure: Figure) -> None:
        columns = max(map(len, self.rows))
        grid = figure.add_gridspec(len(self.rows), columns, height_ratios=self.heights)
        for i, row in enumerate(self.rows):
            for j, panel in enumerate(row):
                above = figure.axes[-1] if self.shared_x and i else None
                panel(figure.add_subplot(grid[i, j] if len(row) > 1 else grid[i, :], sharex=above))
                if above:
                    above.tick_params(labelbottom=False)
                    above.xaxis.offsetText.set_visible(False)
        figure.align_ylabels()
