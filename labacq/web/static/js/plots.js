// What all plots share: the page's colours, defused labels, and a line within its band.

const drawings = new WeakMap();
const resizing = new ResizeObserver((entries) => {
  for (const { target, contentRect } of entries) {
    if (contentRect.width && target.layout?.width !== target.clientWidth) redraw(target);
  }
});

matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  document.querySelectorAll(".js-plotly-plot").forEach(redraw);
});

export function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
}

/** Plotly reads tags, entities and %{templates} in its labels. */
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

export function band(x, low, high, fillcolor) {
  const edge = { x, mode: "lines", line: { width: 0 }, hoverinfo: "skip" };
  return [{ ...edge, y: low }, { ...edge, y: high, fill: "tonexty", fillcolor }];
}

/** The readings of a trace, in their band of ± u, with a cross below each that is not valid. */
export function readingLines(plot, x, flaggedX) {
  const hovertemplate = `%{y:.10~g} ${literal(plot.unit)}<extra></extra>`;
  const mode = x.length <= 60 ? "lines+markers" : "lines";
  const line = { color: colour("accent"), width: 1.3 };
  return [
    ...band(x, plot.low, plot.high, colour("band")),
    { x, y: plot.value, mode, line, marker: { size: 5 }, hovertemplate },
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

export const FLAG_AXIS = { overlaying: "y", range: [0, 1], visible: false, fixedrange: true };

/** Draw `make()`, which gives { data, layout }, and again when the width or the colours change. */
export function draw(element, make, config = {}) {
  if (!drawings.has(element)) resizing.observe(element);
  drawings.set(element, { make, config });
  return redraw(element);
}

function redraw(element) {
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
