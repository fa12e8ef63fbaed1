"""How values are distributed: histograms, the Allan deviation, counts by class, and a budget."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from labacq.report.plots.axis import Axis
from labacq.report.plots.style import DATA, GUIDE, MODEL, Style, label_axes, legend_above, literal
from labacq.uncertainty.notation import format_percent, format_spread

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from labacq.analysis.statistics import Statistics
    from labacq.stats.allan import AllanDeviation
    from labacq.stats.histogram import Histogram
    from labacq.stats.pearson import Chi2Test
    from labacq.uncertainty.estimate import Estimate
    from labacq.uncertainty.methods.monte_carlo import MonteCarlo

MOST_SHARES = 8
_LONGEST_SOURCE = 44
_BARS: Style = {"color": DATA, "alpha": 0.75, "edgecolor": "white", "linewidth": 0.3}


def draw_histogram(axes: Axes, found: Statistics, histogram: Histogram) -> None:
    """The readings' counts, with the fitted distribution or else the Gaussian."""
    x = Axis.for_values(found.name, [found.min, found.max], found.unit)
    edges, width = x.at(histogram.edges), float(np.diff(histogram.edges).mean())
    axes.bar(edges[:-1], histogram.counts, np.diff(edges), align="edge", **_BARS)
    fit = found.fit
    if fit and fit.distribution != "normal":
        counts = fit.n * np.diff(fit.cdf(histogram.edges))
        label = f"fitted {fit.distribution.replace('poisson', 'Poisson')}"
        axes.stairs(counts, edges, baseline=None, color=MODEL, linewidth=1.4, label=label)
        legend_above(axes)
    elif found.sd > 0:
        z = np.linspace(-3.5, 3.5, 200)
        curve = found.n * width / (found.sd * math.sqrt(2 * math.pi)) * np.exp(-z * z / 2)
        label = literal(f"Gaussian, FWHM {format_spread(histogram.fwhm, found.unit)}")
        axes.plot(x.at(found.mean + z * found.sd), curve, color=MODEL, linewidth=1.4, label=label)
        legend_above(axes)
    label_axes(axes, x, Axis("Count", ""))
    axes.set_ylim(bottom=0)
    axes.locator_params("y", integer=True)
    axes.locator_params("x", nbins=5, steps=(1, 2, 5, 10))


def draw_allan(axes: Axes, allan: AllanDeviation) -> None:
    """The overlapping Allan deviation, beside what white noise would give."""
    from matplotlib.ticker import LogLocator, NullFormatter

    known = allan.overlapping > 0
    y = Axis.of_differences("Allan deviation", allan.overlapping[known], allan.unit)
    tau, deviation = allan.tau[known], y.size(allan.overlapping[known])
    white = deviation[0] * np.sqrt(tau[0] / tau)
    axes.loglog(tau, deviation, "o-", color=DATA, markersize=3.5, linewidth=1, label="overlapping")
    axes.loglog(tau, white, "--", color=GUIDE, linewidth=1, label="white noise")
    for axis, values in ((axes.xaxis, tau), (axes.yaxis, np.append(deviation, white))):
        if values.max() < 100 * values.min():  # too short for ticks at decades alone
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
    axes.set_xlim(tau[0] / 1.5, tau[-1] * 1.5)
    axes.set_ylim(min(white[-1], deviation.min()) / 1.6, deviation.max() * 1.6)
    label_axes(axes, Axis("Averaging time τ", allan.tau_unit or "readings"), y)
    legend_above(axes)


def draw_classes(axes: Axes, test: Chi2Test) -> None:
    """The count of each class, beside the one that is expected."""
    classes = np.arange(1, len(test.counts) + 1)
    axes.bar(classes, test.counts, label="counted", **_BARS)
    look: Style = {"color": MODEL, "capsize": 3, "label": "expected, ± its square root"}
    axes.errorbar(classes, test.expected, np.sqrt(test.expected), fmt="o", **look)
    label_axes(axes, Axis("Class", ""), Axis("Count", ""))
    axes.locator_params(integer=True)
    legend_above(axes)


def draw_trials(axes: Axes, name: str, estimate: MonteCarlo) -> None:
    """The distribution that Monte Carlo found, with its coverage interval."""
    assert estimate.interval is not None
    histogram = estimate.histogram
    x = Axis.for_values(name, histogram.edges, estimate.unit)
    look: Style = {"color": DATA, "alpha": 0.75, "label": f"{estimate.trials} trials"}
    axes.stairs(histogram.counts, x.at(histogram.edges), fill=True, **look)
    low, high = x.at(estimate.interval)
    axes.axvline(
        low, color=MODEL, linewidth=1.2, label=f"{format_percent(estimate.coverage)} interval"
    )
    axes.axvline(high, color=MODEL, linewidth=1.2)
    label_axes(axes, x, Axis("Trials", ""))
    legend_above(axes)


def draw_shares(axes: Axes, name: str, estimate: Estimate) -> None:
    """The largest shares of a budget."""
    rows = estimate.budget[:MOST_SHARES]
    sources = [
        row.source if len(row.source) <= _LONGEST_SOURCE else f"…{row.source[-_LONGEST_SOURCE:]}"
        for row in rows
    ]
    bars = axes.barh(range(len(rows)), [100 * row.share for row in rows], 0.6, **_BARS)
    axes.bar_label(bars, fmt="{:.1f} %", padding=3, fontsize=8)
    whole = "limit" if estimate.method == "worst-case" else "variance"
    label_axes(axes, Axis(f"Share of the {whole} of {name}", "%"), None)
    axes.set_yticks(range(len(rows)), map(literal, sources))
    axes.invert_yaxis()
    axes.margins(x=0.12)
    axes.grid(False, axis="y")
