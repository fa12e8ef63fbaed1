// One channel's card: readout, plot, histogram and running mean.

import { fill, h, refill, setText } from "./dom.js";
import { FLAG_AXIS, axis, draw, literal, readingLines } from "./plots.js";
import { ago, readings } from "./format.js";

const FRESH = 2; // seconds; an older value says its age, even if its successor is not yet due

/** The state of a channel whose readings should keep coming. `live` is what to say if they do. */
export function liveState({ display, problem }, inContact, live) {
  if (!inContact) return { label: "No contact", tone: "bad", stale: true };
  const since = display ? `Last reading ${ago(display.age)}` : "";
  if (problem) return { label: "Link lost", tone: "bad", stale: true, since };
  if (!display) return { label: "Waiting", tone: "" };
  const overdue = display.age > display.overdue_after;
  if (overdue) return { label: "Stale", tone: "warn", stale: true, since };
  return { label: live, tone: "good", since: display.age > FRESH ? since : "" };
}

/** A channel in one line: its latest reading, and whether that is live. */
export function channelLine(name) {
  const figure = h("span.latest");
  const label = h("span.chip");
  const element = h("p.row.channel-line", h("span.muted", name), figure, label);

  function update({ display, state }) {
    setText(figure, display ? `${display.readout.number} ${display.readout.unit}` : "");
    setText(label, state.label);
    label.className = `chip ${state.tone}`;
    element.classList.toggle("stale", Boolean(state.stale));
    element.classList.toggle("invalid", Boolean(display) && !display.readout.valid);
  }

  return { element, update };
}

export function channelCard(name, ...extras) {
  const model = h("span.muted.small.model");
  const since = h("span.muted.small.since");
  const label = h("span.chip", { role: "status" });
  const problem = h("p.notice.bad", { role: "alert" });
  const readout = h("div.readout");
  const plot = h("div.live-plot", { role: "img", "aria-label": `${name} against time` });
  const span = h("span.muted");
  const link = h("a", "Zoom and statistics");
  const history = h("div", plot, h("p.small.plot-caption", span, link));
  const averaging = h("div.averaging");
  const body = h("div.channel-body", readout, history, averaging);
  const head = h("header.channel-head", h("h2", name), model, since, label);
  const element = h(
    "section.card.stack.channel",
    { "aria-label": name },
    head,
    problem,
    body,
    extras,
  );
  let drawn;

  /** `run` is the number of the run whose page the card should lead to, if any. */
  function update({ model: modelName, display, problem: why, state, run }) {
    setText(model, modelName);
    setText(since, state.since ?? "");
    setText(label, state.label);
    label.className = `chip ${state.tone}`;
    setText(problem, why ?? "");
    element.classList.toggle("stale", Boolean(state.stale));
    element.classList.toggle("invalid", Boolean(display) && !display.readout.valid);
    body.hidden = !display;
    if (!display) return;
    refill(readout, display.readout, () => readoutOf(display.readout));
    setText(span, `${display.whole ? `${display.whole}:` : "The last"} ${readings(display.plot.n)}`);
    link.hidden = !(run && display.whole);
    if (run) link.setAttribute("href", `#/runs/${run}`);
    const key = `${display.time_ns} ${display.plot.n} ${display.mean?.n}`;
    if (key === drawn) return;
    drawn = key;
    averaging.hidden = !display.mean;
    fill(averaging, display.mean && [histogramOf(display.histogram), meanOf(display.mean)]);
    draw(plot, () => figureOf(display.plot), { staticPlot: true });
  }

  return { element, update };
}

function readoutOf({ number, unit, uncertainty, valid, range, flags, function: kind }) {
  const length = number.length + unit.length;
  const size = length > 14 ? ".very-long" : length > 10 ? ".long" : "";
  const known = valid && uncertainty.startsWith("±");
  return [
    h(`p.figure${size}`, h("span.number", number), h("span.unit", unit)),
    h("p.uncertainty", uncertainty, known && h("span.muted.small", " standard uncertainty")),
    h(
      "p.row",
      [kind, range && `${range} range`].map((text) => text && h("span.chip", text)),
      flags.map((flag) => h(flag === "auto" ? "span.chip" : "span.chip.warn", flag)),
    ),
  ];
}

function figureOf(plot) {
  // Times count back from the latest reading.
  const { factor, unit } = plot.clock?.factor < 1 ? plot.clock : { factor: 1, unit: "s" };
  const [t, flagged] = [plot.t, plot.flagged_t].map((times) => times.map((each) => each * factor));
  const start = Math.min(t[0] ?? 0, flagged[0] ?? 0, -1);
  const range = [start * 1.02, -start * 0.02];
  return {
    data: readingLines(plot, t, flagged),
    layout: {
      xaxis: axis("", "", { range, ticksuffix: ` ${unit}`, showgrid: false, tickangle: 0 }),
      yaxis: axis("", "", { nticks: 5, ticksuffix: ` ${literal(plot.unit)} ` }),
      yaxis2: { ...FLAG_AXIS },
      margin: { l: 84, r: 12, t: 6, b: 20 },
    },
  };
}

function sized(dimension, fraction) {
  const bar = h("div");
  bar.style[dimension] = `${100 * fraction}%`;
  return bar;
}

function histogramOf(histogram) {
  if (!histogram) return h("div");
  const { counts, n, low, high } = histogram;
  const tallest = Math.max(...counts);
  return h(
    "figure.histogram.muted.small",
    h("figcaption", `Spread of the last ${readings(n)}`),
    h(
      "div.bins",
      counts.map((count) => sized("height", count / tallest)),
    ),
    h("p.ends", h("span", low), h("span.unseen", " to "), h("span", high)),
  );
}

function meanOf({ n, text, random, instrument, advice, warnings }) {
  const part = (name, { text, size }) =>
    h(
      "div.part.small",
      h("p", h("span.muted", name), " ", h("b", text)),
      h("div.track", sized("width", size)),
    );
  return h(
    "div.mean",
    h("p.row", h("span.mean-text", text), " ", h("span.muted.small", `mean of ${readings(n)}`)),
    h("div.parts", part("Random part", random), part("Instrument part", instrument)),
    h("p.muted.small", advice),
    warnings.map((warning) => h("p.notice.warn", warning)),
  );
}
