// The plots of a run's channels, which share one time window and grow while the run does.
// Zooming asks the service for the window in view, in more detail.

import { get } from "./api.js";
import { button, field, fill, h, keyed, options, problemLine, refill, setText } from "./dom.js";
import {
  FLAG_AXIS,
  LEGEND,
  axis,
  colour,
  draw,
  literal,
  readingLines,
  startPlotly,
} from "./plots.js";
import { scatterPanel } from "./scatter.js";
import { abscissa } from "./time-axis.js";
import { number, readings, runTitle } from "./format.js";

const REFRESH = 1500; // ms between two looks at a running run, at least
const REST = 5; // times as long as a look took, so that a long log leaves the computer mostly idle
const OFFERED_RUNS = 100;
const MOST_STEMS = 20; // of one kind of mark
const LABEL_WIDTH = 170; // px, of the text beside a note's mark
const LABEL_LENGTH = 26;
// Equal margins put one moment at the same place in every channel.
const MARGIN = { l: 88, r: 12, t: 6, b: 24 };
const MARK_COLOURS = { note: "ink", alarm: "bad", cleared: "good" };

// The zoom and the choices are kept here, since a note or the run's end redraws the view.
let kept = {};

/** A card for each channel, below the choices that hold for them all. */
export function traces(run, signal) {
  if (!run.channels.length) return null;
  if (kept.uid !== run.uid) kept = { uid: run.uid, ranges: {}, clock: false, band: false };
  const view = kept;
  let round = 0;
  // One channel after another, so that one worker does them all and can use its cache.
  async function loadAll() {
    const own = ++round;
    for (const card of cards) card.outdate();
    for (const card of cards) if (own === round) await card.load();
  }
  const cards = run.channels.map((channel) => traceCard(run, channel, view, loadAll, signal));
  const choose = (changes) => {
    Object.assign(view, changes);
    for (const card of cards) card.show();
  };
  const time = h(
    "select",
    { onchange: () => choose({ clock: time.value === "clock" }) },
    options([
      ["elapsed", "Elapsed"],
      ["clock", "Clock"],
    ]),
  );
  time.value = view.clock ? "clock" : "elapsed";
  const onchange = () => choose({ band: band.checked });
  const band = h("input", { type: "checkbox", checked: view.band, onchange });

  async function refresh(tookBefore = 0) {
    const began = performance.now();
    if (!document.hidden || !cards[0].loaded()) await loadAll();
    if (run.status !== "running" || signal.aborted) return;
    // One slow look, such as the first, which waits for a worker to start, slows nothing down.
    const took = performance.now() - began;
    const pause = Math.max(REFRESH, REST * Math.min(took, tookBefore));
    setTimeout(() => signal.aborted || refresh(took), pause);
  }

  refresh();
  const choices = h(
    "div.fields.wrapping.trace-choices",
    field("Time axis", time),
    field("Overlay", overlayChoice(run, view, loadAll, signal)),
    h("label.check", band, "Show ± u"),
  );
  return [choices, cards.map((card) => card.element)];
}

function overlayChoice(run, view, loadAll, signal) {
  const onchange = () => {
    const title = select.selectedOptions[0].textContent;
    view.overlay = select.value ? { uid: select.value, title } : null;
    loadAll();
  };
  const select = h("select", { onchange }, options([["", "No other run"]]));
  get(`/page/runs?limit=${OFFERED_RUNS}`, signal).then(
    ({ runs }) => {
      const title = ({ id, name }) => (name ? `${name} (run ${id})` : runTitle(id, name));
      const others = runs.filter((each) => each.uid !== run.uid);
      select.append(...options(others.map((each) => [each.uid, title(each)])));
      if (others.some((each) => each.uid === view.overlay?.uid)) select.value = view.overlay.uid;
      else if (view.overlay) onchange();
    },
    () => fill(select, options([["", "The runs cannot be listed"]])),
  );
  return select;
}

function traceCard(run, { name, model, limits }, view, loadAll, signal) {
  const waiting = h("p.empty", "Loading…");
  const plots = h("div.stack.loose");
  const marks = h("div");
  const problem = problemLine();
  const showPlots = keyed(plots, () => zoomable(run, name, view, loadAll));
  const fullPlots = new Map(); // by function and unit, the last plot of all its readings
  let traceView;
  let latest = 0;

  const ask = async (more) => {
    const overlay = view.overlay ? { overlay: view.overlay.uid } : {};
    const query = new URLSearchParams({ channel: name, ...overlay, ...more });
    const answer = get(`/page/runs/${run.uid}/trace?${query}`, signal);
    // The caption and the zoom buttons must not appear before there can be a plot.
    const [found] = await Promise.all([answer, startPlotly()]);
    return found;
  };
  // The longest plot decides whether the card's axis is time or the readings' numbers.
  const first = () => fullPlots.values().next().value;
  const across = () => abscissa(first()?.clock, view, traceView.origin_ms);

  async function load() {
    const asked = ++latest;
    try {
      let query = fullPlots.size ? across().query() : null;
      let found = await ask(query);
      if (asked !== latest) return;
      if (!query) {
        fullPlots.clear();
        for (const plot of found.plots) fullPlots.set(plot.kind, plot);
        traceView = found;
        if ((query = across().query())) found = await ask(query);
        if (asked !== latest) return;
      }
      traceView = found;
      for (const plot of found.plots) if (!fullPlots.has(plot.kind)) fullPlots.set(plot.kind, plot);
      setText(problem, "");
      show();
    } catch (error) {
      if (asked === latest && !signal.aborted) setText(problem, error.message);
    }
  }

  function show() {
    if (!traceView) return;
    const x = across();
    waiting.hidden = fullPlots.size > 0;
    setText(waiting, "There is no reading.");
    const shown = (kind) => traceView.plots.find((each) => each.kind === kind);
    showPlots(
      [...fullPlots].map(([kind, whole]) => [
        kind,
        { whole, shown: shown(kind), x, span: traceView.span, marks: x.timed ? traceView.marks : [] },
      ]),
    );
    const lines = traceView.marks.map(({ t, kind, text }) => `${x.moment(t)} · ${kind}: ${text}`);
    refill(marks, [lines, traceView.mark_count], () => markList(lines, traceView.mark_count, marks));
  }

  const element = h(
    "section.card.stack",
    { "aria-label": `Readings of ${name}` },
    h("header.row", h("h2", name), model !== name && h("span.muted.small", model)),
    problem,
    waiting,
    plots,
    marks,
    limits.map((limit) => h("p.muted.small", limit)),
  );
  return { element, load, show, outdate: () => ++latest, loaded: () => Boolean(traceView) };
}

/** The marks as a list, for a keyboard or a screen reader. */
function markList(lines, count, parent) {
  const some = count > lines.length ? `${number(lines.length)} of ` : "";
  const open = parent.firstChild?.open ?? lines.length <= 5;
  const summary = h("summary", `Notes, gaps and alarms in view: ${some}${number(count)}`);
  const items = lines.map((line) => h("li", line));
  return count > 0 && h("details.small.marks", { open }, summary, h("ul", items));
}

/** A dotted line for each mark, and the text of the notes that there is room for. */
function markLines(marks, x, range, width) {
  const lines = [...new Set(marks.map(({ kind }) => kind))].flatMap((kind) => {
    const alike = marks.filter((each) => each.kind === kind);
    const color = colour(MARK_COLOURS[kind] ?? "warn");
    const stems = {
      x: alike.flatMap(({ t }) => [x.at(t), x.at(t), null]),
      y: alike.flatMap(() => [0, 0.97, null]),
      mode: "lines",
      line: { color, width: 1, dash: "dot" },
      hoverinfo: "skip",
    };
    const heads = {
      x: alike.map(({ t }) => x.at(t)),
      y: alike.map(() => 0.97),
      mode: "markers",
      marker: { symbol: "triangle-down", size: 10, color },
      text: alike.map(({ text }) => literal(`${kind}: ${shortened(text, 80)}`)),
      hoverinfo: "text",
    };
    // A crowd of lines would cover the readings.
    const drawn = alike.length > MOST_STEMS ? [heads] : [stems, heads];
    return drawn.map((each) => ({ ...each, yaxis: "y2" }));
  });
  const room = width - MARGIN.l - MARGIN.r;
  const annotations = [];
  let taken = 0; // px from the left
  for (const { t, text } of marks.filter(({ kind }) => kind === "note")) {
    const place = (room * (t - range[0])) / (range[1] - range[0]);
    const leftwards = place + LABEL_WIDTH > room;
    const start = leftwards ? place - LABEL_WIDTH : place;
    if (!(start >= taken)) continue;
    taken = start + LABEL_WIDTH;
    annotations.push({
      ...{ x: x.at(t), xanchor: leftwards ? "right" : "left", xshift: leftwards ? -6 : 6 },
      ...{ y: 0.94, yref: "paper", yanchor: "top", showarrow: false, bgcolor: colour("card") },
      text: literal(shortened(text, LABEL_LENGTH)),
      font: { color: colour("ink") },
    });
  }
  return { lines, annotations };
}

function padded(times) {
  const [first, last] = [Math.min(...times), Math.max(...times)];
  const spare = 0.01 * (last - first);
  return [first - spare, last + spare];
}

const faint = (line) => ({ ...line, opacity: 0.7 });

function shortened(text, most) {
  const letters = [...text.replace(/\s+/g, " ")];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : letters.join("");
}

function zoomable(run, name, view, loadAll) {
  const plot = h("div.trace-plot", { role: "img" });
  const caption = h("p.muted.small", { role: "status" });
  // A count that changes every second must not be read aloud each time.
  if (run.status === "running") caption.ariaLive = "off";
  const spread = scatterPanel();
  let now;
  let values = null; // the zoom of the y axis, with the unit that it is in
  let listening = false;
  let dragging = false;

  const unit = () => (now.shown ?? now.whole).unit;
  const overlay = () => {
    const found = now.shown?.overlay;
    return view.overlay && found && (!now.x.timed || found.clock || found.n === 1) ? found : null;
  };

  function figure() {
    // Only the first drawing of an element that is on the page gives it Plotly's events.
    queueMicrotask(listen);
    const { whole, shown, x, span, marks } = now;
    const lines = (each, label, colours) => {
      const bare = view.band ? {} : { u: [], low: [], high: [] };
      const found = readingLines({ ...each, ...bare }, x.of(each), x.flagged(each), colours);
      Object.assign(found[1], { name: literal(shortened(label, 40)), showlegend: true });
      return found;
    };
    const other = overlay();
    // Every channel shows the time of the whole run, even if its own readings end sooner.
    const ends = [...span, other?.t[0], other?.t.at(-1), marks[0]?.t, marks.at(-1)?.t];
    const all = x.timed ? padded(ends.filter(Number.isFinite)) : null;
    const { lines: marked, annotations } = markLines(marks, x, x.range() ?? all, plot.clientWidth);
    const data = [
      ...(shown ? lines(shown, runTitle(run.id, run.name)) : []),
      ...(other ? lines(other, view.overlay.title, ["second", "second-band"]).map(faint) : []),
      ...marked,
    ];
    const height = values?.unit === unit() ? { range: [...values.range] } : { autorange: true };
    return {
      data: data.map((each) => ({ showlegend: false, ...each })),
      layout: {
        xaxis: x.axis(all),
        yaxis: axis(whole.function === "other" ? "" : whole.function, unit(), height),
        yaxis2: { ...FLAG_AXIS },
        annotations,
        margin: { ...MARGIN },
        showlegend: Boolean(other),
        legend: { ...LEGEND },
      },
    };
  }

  function listen() {
    if (listening || !plot.on) return;
    listening = true;
    plot.on("plotly_relayout", (change) => {
      const moved = (which) => Object.keys(change).some((key) => key.startsWith(`${which}.range`));
      if (change["xaxis.autorange"] || change["yaxis.autorange"]) return showAll();
      if (moved("yaxis")) values = { unit: unit(), range: [...plot.layout.yaxis.range] };
      if (moved("xaxis")) zoom(plot.layout.xaxis.range.map(now.x.from));
    });
  }

  // Drawing anew would take the box that is being dragged from under the pointer.
  plot.addEventListener("pointerdown", (event) => {
    if (event.button) return; // a menu may open, and then no release follows
    dragging = true;
    const ended = new AbortController();
    const release = () => {
      dragging = false;
      ended.abort();
    };
    for (const kind of ["pointerup", "pointercancel"])
      addEventListener(kind, release, { signal: ended.signal });
  });

  function update(data = now) {
    if (dragging) return;
    now = data;
    const { shown, x } = now;
    const thinned = shown?.decimated
      ? `, drawn as ${number(shown.offset.length)} that keep every peak`
      : "";
    const sentences = [
      `${readings(shown?.n ?? 0)}${x.query() ? " in view" : ""}${thinned}.`,
      view.band && shown?.note,
      shown?.flagged_t.length && "A cross marks readings that are not valid or are set aside.",
      view.overlay &&
        shown &&
        (overlay()
          ? `The other run's ${overlay().channel} is drawn from the same start.`
          : "The other run has no readings of this quantity here."),
    ];
    setText(caption, sentences.filter(Boolean).join(" "));
    plot.ariaLabel = `${name} against ${x.timed ? "time" : "the reading's number"}`;
    draw(plot, figure, { doubleClick: "autosize" });
    spread.update(shown?.spread, unit());
  }

  function zoom(range) {
    now.x.zoom(range);
    loadAll();
  }

  function showAll() {
    values = null;
    zoom(null);
  }

  const moved = ([from, to], before, after) => [
    from + before * (to - from),
    to + after * (to - from),
  ];
  const shift = (before, after) => () =>
    zoom(moved(now.x.range() ?? plot.layout.xaxis.range.map(now.x.from), before, after));
  const lift = (below, above) => () => {
    values = { unit: unit(), range: moved(plot.layout.yaxis.range, below, above) };
    update();
  };
  const control = (symbol, label, move) => {
    const onclick = () => plot.layout && move(); // nothing can move before it is drawn
    return h("button", { type: "button", "aria-label": label, title: label, onclick }, symbol);
  };
  const group = (label, ...buttons) => h("div.zoom", h("span.muted.small", label), buttons);
  const controls = h(
    "div.row.push",
    group(
      "x",
      control("‹", "Earlier", shift(-0.5, -0.5)),
      control("›", "Later", shift(0.5, 0.5)),
      control("−", "Zoom out", shift(-1.5, 1.5)),
      control("+", "Zoom in", shift(0.375, -0.375)),
    ),
    group(
      "y",
      control("↓", "Lower values", lift(-0.25, -0.25)),
      control("↑", "Higher values", lift(0.25, 0.25)),
      control("−", "Zoom out in y", lift(-0.5, 0.5)),
      control("+", "Zoom in in y", lift(0.25, -0.25)),
    ),
    button("", "Show all", showAll),
  );
  return { element: h("div.stack", plot, h("div.row", caption, controls), spread.element), update };
}
