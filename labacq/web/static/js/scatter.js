// The scatter of the readings in view: s, the extremes, the histogram and the Allan deviation.

import { h, refill } from "./dom.js";
import { axis, colour, draw } from "./plots.js";

export function scatterPanel() {
  const figures = h("dl.figures");
  const notes = h("div.muted.small");
  const [histogram, allan] = ["Histogram", "Overlapping Allan deviation"].map((title) => {
    const plot = h("div.spread-plot", { role: "img", "aria-label": `${title} of what is in view` });
    return { plot, element: h("figure", h("figcaption.muted.small", title), plot) };
  });
  const element = h("div.spread", h("div.stack", figures, notes), histogram.element, allan.element);
  let drawn;

  function update(spread, unit) {
    element.hidden = !spread;
    if (!spread) return;
    refill(figures, spread.figures, () =>
      spread.figures.map(([name, text]) => h("div", h("dt.muted.small", name), h("dd", text))),
    );
    refill(notes, spread.notes, () => spread.notes.map((note) => h("p", note)));
    histogram.element.hidden = !spread.histogram;
    allan.element.hidden = !spread.allan?.tau.length;
    const key = JSON.stringify([spread.histogram, spread.allan, unit]);
    if (key === drawn) return;
    drawn = key;
    if (spread.histogram) draw(histogram.plot, () => histogramFigure(spread.histogram, unit));
    if (spread.allan?.tau.length) draw(allan.plot, () => allanFigure(spread.allan));
  }

  return { element, update };
}

function histogramFigure({ middle, width, counts }, unit) {
  const marker = { color: colour("accent"), line: { color: colour("card"), width: 0.5 } };
  return {
    data: [{ type: "bar", x: middle, y: counts, width, marker, hoverinfo: "x+y" }],
    layout: {
      xaxis: axis("", unit, { fixedrange: true, nticks: 4, tickangle: 0 }),
      yaxis: axis("readings", "", { fixedrange: true }),
    },
  };
}

function allanFigure({ tau, tau_unit, deviation, unit }) {
  const look = { mode: "lines+markers", line: { color: colour("accent"), width: 1.3 } };
  // Left to find the range, Plotly labels the axes for another range when it draws them again.
  const logarithmic = (values) => {
    const [low, high] = [Math.min(...values), Math.max(...values)].map(Math.log10);
    const spare = Math.max(0.06 * (high - low), 0.35 - (high - low) / 2);
    const ticks = { dtick: high - low > 2 ? 1 : "D2", tickformat: "~g", tickangle: 0 };
    return { type: "log", fixedrange: true, range: [low - spare, high + spare], ...ticks };
  };
  return {
    data: [{ x: tau, y: deviation, ...look, hoverinfo: "x+y" }],
    layout: {
      xaxis: axis("τ", tau_unit, logarithmic(tau)),
      yaxis: axis("σ", unit, logarithmic(deviation)),
    },
  };
}
