// What all plots share: the page's colours, escaped labels, and a line within its band.

const MOST_MARKED = 60; // readings in a piece, on average
const drawings = new WeakMap();
let plotlyStarted;
const resizing = new ResizeObserver((entries) => {
  for (const { target, contentRect } of entries) {
    if (contentRect.width && target.layout?.width !== target.clientWidth) redraw(target);
  }
});

for (const query of ["(prefers-color-scheme: dark)", "print"]) {
  matchMedia(query).addEventListener("change", () => {
    document.querySelectorAll(".js-plotly-plot").forEach(redraw);
  });
}

/** Plotly blocks the page for half a second as it starts, so send any slow request first. */
export function startPlotly() {
  plotlyStarted ??= new Promise((onload) => {
    const src = "/static/plotly.min.js";
    document.head.append(Object.assign(document.createElement("script"), { src, onload }));
  });
  return plotlyStarted;
}

export function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
}

/** Escape a label, in which Plotly would read tags, entities and %{templates}. */
export function literal(text) {
  return text.replace(/[&<>%$]/g, (character) => `&#${character.charCodeAt(0)};`);
}

export function axis(name, unit, more = {}) {
  const text = name && unit ? `${name} (${unit})` : name || unit;
  return {
    title: { text: literal(text), standoff: 8 },
    type: "linear",
    gridcolor: colour("line"),
    zeroline: false,
    automargin: true,
    exponentformat: "power",
    minexponent: 6,
    ...more,
  };
}

/** A band between `low` and `high`, over each list of positions in `pieces`. */
export function band(x, low, high, fillcolor, pieces = [[...x.keys()]]) {
  const known = pieces.map((piece) => piece.filter((i) => Number.isFinite(low[i])));
  const outline = (out, back) =>
    known.flatMap((piece) => [
      ...piece.map((i) => out[i]),
      ...piece.toReversed().map((i) => back[i]),
      null,
    ]);
  const look = { mode: "lines", line: { width: 0 }, fill: "toself", fillcolor, hoverinfo: "skip" };
  return { x: outline(x, x), y: outline(low, high), ...look };
}

function piecesOf({ piece }) {
  const pieces = [];
  piece.forEach((each, i) => (each === piece[i - 1] ? pieces.at(-1).push(i) : pieces.push([i])));
  return pieces;
}

/** The readings of a trace, in their band of ± u, with a cross below each that is not valid. */
export function readingLines(plot, x, flaggedX, [hue, bandHue] = ["accent", "band"]) {
  const pieces = piecesOf(plot);
  const broken = (values) => pieces.flatMap((piece) => [...piece.map((i) => values[i]), null]);
  const lone = pieces.filter((piece) => piece.length === 1).flat();
  const color = colour(hue);
  const look = {
    marker: { size: 5, color },
    hovertemplate: `%{y:.10~g} ${literal(plot.unit)} at %{x}<extra></extra>`,
  };
  return [
    band(x, plot.low, plot.high, colour(bandHue), pieces),
    {
      ...look,
      x: broken(x),
      y: broken(plot.value),
      mode: x.length <= MOST_MARKED * pieces.length && x.length <= 500 ? "lines+markers" : "lines",
      line: { color, width: 1.3 },
    },
    {
      ...look,
      x: lone.map((i) => x[i]),
      y: lone.map((i) => plot.value[i]),
      mode: "markers",
      error_y: { array: lone.map((i) => plot.u[i] ?? 0), color, thickness: 1, width: 0 },
    },
    {
      x: flaggedX,
      y: flaggedX.map(() => 0.04),
      yaxis: "y2",
      mode: "markers",
      marker: { symbol: "x", size: 7, color: colour("bad") },
      hovertemplate: "not a valid reading<extra></extra>",
    },
  ];
}

/** A legend above the plot. A click hides nothing, as the entry's band and curve would stay. */
export const LEGEND = {
  orientation: "h",
  x: 0,
  y: 1,
  yanchor: "bottom",
  itemclick: false,
  itemdoubleclick: false,
};

export const FLAG_AXIS = { overlaying: "y", range: [0, 1], visible: false, fixedrange: true };

/** Draw `make()`, which gives { data, layout }, and again when the width or the colours change. */
export function draw(element, make, config = {}) {
  if (!drawings.has(element)) resizing.observe(element);
  drawings.set(element, { make, config });
  return redraw(element);
}

function redraw(element) {
  if (!window.Plotly) return startPlotly().then(() => redraw(element));
  if (!element.clientWidth) return null;
  const { make, config } = drawings.get(element);
  const { data, layout } = make();
  const common = {
    width: element.clientWidth,
    height: element.clientHeight,
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { family: colour("font"), size: 12, color: colour("muted") },
    margin: { l: 40, r: 12, t: 6, b: 24 },
    showlegend: false,
  };
  const plain = { displayModeBar: false, showTips: false, ...config };
  return Plotly.react(element, data, { ...common, ...layout }, plain);
}

/** Let go of the plots within an element that is about to be emptied. */
export function forgetPlots(parent) {
  for (const element of parent.querySelectorAll(".js-plotly-plot")) {
    resizing.unobserve(element);
    Plotly.purge(element);
  }
}
