// The graph and the table of a sweep, which grow as its points come.

import { get } from "./api.js";
import { calibrationTable } from "./calibration.js";
import { field, fill, h, options, problemLine, refill, setText, table } from "./dom.js";
import { axis, colour, draw, forgetPlots } from "./plots.js";
import { number, runTitle } from "./format.js";

const RETRY = 2000; // ms
const MOST_BESIDE = 3; // columns of a table that fits beside the graph

export function sweepPoints(uid, signal) {
  const title = h("h2");
  const count = h("span.muted.small", { role: "status" });
  const [x, y] = [0, 0].map(() => h("select", { onchange: plotPoints }));
  const plot = h("div.sweep-plot", { role: "img" });
  const rows = h("div.stack");
  const judged = h("div");
  const body = h(
    "div.sweep-body",
    { hidden: true },
    h("div.stack", plot, h("div.fields", field("Across", x), field("Up", y))),
    h("div.stack", rows, h("p.muted.small", "± and the bars give the standard uncertainty.")),
  );
  const problem = problemLine();
  const element = h(
    "section.card.stack.sweep-points",
    { "aria-label": "Points so far" },
    h("header.row", title, count),
    problem,
    body,
    judged,
  );
  let sweep, points, wanted, shown, loading;

  function plotPoints() {
    const [across, up] = [x, y].map(({ value }) => points.columns.find((c) => c.key === value));
    const caption = (column) => (sweep.counted && column.key === sweep.name ? "Point" : column.name);
    plot.ariaLabel = `${caption(up)} against ${caption(across)}, at the points of the table`;
    draw(plot, () => {
      const color = colour("accent");
      const bars = ({ u }) => ({ array: u, visible: u.some(Boolean), color, thickness: 1, width: 0 });
      const dots = { mode: "markers", marker: { color, size: 8 }, hoverinfo: "x+y" };
      return {
        data: [{ ...dots, x: across.value, y: up.value, error_x: bars(across), error_y: bars(up) }],
        layout: {
          xaxis: axis(caption(across), across.unit),
          yaxis: axis(caption(up), up.unit),
          dragmode: false,
        },
      };
    });
  }

  function offerColumns() {
    const keys = points.columns.map(({ key }) => key);
    if (x.length === keys.length && keys.every((key, i) => x.options[i].value === key)) return;
    const pairs = keys.map((key) => [key, sweep.counted && key === sweep.name ? "Point" : key]);
    for (const select of [x, y]) fill(select, options(pairs));
    const read = keys.filter((key) => key !== sweep.name);
    const usual = sweep.counted && read.length > 1 ? read : [sweep.name, ...read];
    [x.value, y.value] = [usual[0], usual[1] ?? usual[0]];
  }

  function show() {
    const { total, cells, calibration } = points;
    if (calibration) {
      setText(count, "");
      return refill(judged, calibration, () => calibrationTable(calibration));
    }
    const listed = cells[1].length;
    const all = `${number(total)} point${total === 1 ? "" : "s"}`;
    const some = listed < total ? `The last ${number(listed)} of ${all}` : all;
    setText(count, total ? some : "The graph and the table begin with the first point.");
    body.hidden = !total;
    if (!total) return;
    body.classList.toggle("wide", cells[0].length > MOST_BESIDE);
    refill(rows, cells, () => table("Points", cells));
    rows.firstChild.scrollTop = rows.firstChild.scrollHeight;
    offerColumns();
    plotPoints();
  }

  /** Fetch the points. Each request is followed by a pause as long as it took. */
  async function load() {
    loading = true;
    while (shown !== wanted && element.isConnected && !signal.aborted) {
      const [asked, began] = [wanted, performance.now()];
      let rest = RETRY;
      try {
        points = await get(`/page/runs/${uid}/points`, signal);
        shown = asked;
        setText(problem, "");
        show();
        rest = Math.min(performance.now() - began, RETRY);
      } catch (error) {
        setText(problem, `The latest points cannot be shown: ${error.message}`);
      }
      await new Promise((resolve) => setTimeout(resolve, rest));
    }
    loading = false;
  }

  function update(run) {
    sweep = run.sweep;
    setText(title, runTitle(run.run, run.name));
    // A point's set value is stored last, and so marks it as finished.
    wanted = `${run.counts[sweep.name]} ${Boolean(run.ended)}`;
    if (!loading && shown !== wanted) load();
  }

  return { element, update, close: () => forgetPlots(element) };
}
