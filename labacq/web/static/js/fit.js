// A run's fits: those of its experiment, and one that the user chooses.

import { get, post } from "./api.js";
import { action, field, fill, h, input, options, problemLine } from "./dom.js";
import { estimate, warningList } from "./estimates.js";
import { LEGEND, axis, band, colour, draw, forgetPlots, literal } from "./plots.js";
import { number } from "./format.js";

export const MODELS = [
  "line",
  "proportional",
  "constant",
  "polynomial 2",
  "exponential",
  "exponential+offset",
  "power",
  "gaussian",
  "lorentzian",
  "logistic",
  "sine",
  "damped-oscillation",
];
const MOST_BARS = 150;
const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "cross"];

export function fitCard({ id, uid, columns, sweep, fits, warnings, analysed }) {
  if (columns.length < 2) return null;
  const [x, y] = [0, 0].map(() => h("select", options(columns.map((name) => [name, name]))));
  // A sweep without a set quantity only counts its points, and its meters are plotted instead.
  const usual = columns.length > 2 ? columns.filter((name) => name !== "point_number") : columns;
  x.value = [sweep, "t", usual[0]].find((name) => usual.includes(name));
  y.value = usual.find((name) => name !== x.value);
  const model = input({ value: "line", list: "models", maxlength: 200, required: true });
  const problem = problemLine();
  const chosen = h("div.stack");
  const onsubmit = action(problem, async () => {
    forgetPlots(chosen);
    fill(chosen);
    const fit = await post("/page/fit", { run: id, x: x.value, y: y.value, model: model.value });
    // It is saved with the run, so that the report holds it.
    const { table } = await get(`/page/runs/${uid}/table`);
    table.analysis = { ...table.analysis, x: x.value, y: y.value, model: model.value };
    const saved = await post("/page/table/save", { run: uid, table }).catch((error) => ({
      problem: error.message,
    }));
    fill(chosen, fitResult(fit, warnings));
    if (saved.problem)
      throw new Error(`The fit is not saved, so the report lacks it: ${saved.problem}`);
  });
  const form = h(
    "form.fields.wrapping",
    { onsubmit },
    [field("x", x), field("y", y), field("Model, or a formula in x", model), h("button", "Fit")],
    h(
      "datalist",
      { id: "models" },
      MODELS.map((value) => h("option", { value })),
    ),
  );
  const own = fits.map((fit) => fitResult(fit, warnings));
  const offer = own.length ? h("details", h("summary", "Try another fit"), form) : form;
  const chooser = analysed ? h("a", { href: `#/table/${id}` }, "Change the analysis") : offer;
  return h(
    "section.card.stack",
    { "aria-label": "Fit" },
    h("h2", "Fit"),
    own,
    chooser,
    problem,
    chosen,
  );
}

function fitResult(fit, alreadyShown) {
  const about = `${fit.plot.y_axis.name} against ${fit.plot.x_axis.name}, with the fitted curve and the residuals`;
  const plot = h("div.fit-plot", { role: "img", "aria-label": about });
  draw(plot, () => fitFigure(fit.plot));
  return h(
    "div.fit",
    plot,
    h(
      "div.stack",
      h("h3", `${fit.equation}, fitted to ${number(fit.n)} points`),
      fit.parameters.map(estimate),
      h(fit.rejected ? "p.notice.bad" : "p.notice", { role: "status" }, fit.verdict),
      h(
        "div.muted.small",
        [...fit.summary, ...fit.plot.notes].map((line) => h("p", line)),
      ),
      warningList(fit.warnings.filter((warning) => !alreadyShown.includes(warning))),
    ),
  );
}

function linesOf(set, pointColour, curveColour, symbol) {
  const few = set.x.length <= MOST_BARS;
  const bars = (array) => ({
    array,
    visible: few && array.some(Boolean),
    color: pointColour,
    thickness: 1,
    width: 0,
  });
  const points = {
    x: set.x,
    mode: "markers",
    marker: { color: pointColour, size: few ? 7 : 3, symbol },
    name: literal(set.label),
    hoverinfo: set.label ? "x+y+name" : "x+y",
  };
  return [
    band(set.curve_x, set.low, set.high, colour("second-band")),
    {
      x: set.curve_x,
      y: set.curve,
      mode: "lines",
      line: { color: curveColour, width: 1.5 },
      hoverinfo: "skip",
    },
    { ...points, y: set.y, error_x: bars(set.ux), error_y: bars(set.uy), showlegend: true },
    { ...points, y: set.residual, error_y: bars(set.u_residual), yaxis: "y2" },
  ].map((line) => ({ showlegend: false, ...line }));
}

export function fitFigure({ sets, x_axis, y_axis, residual_axis }) {
  const hues = ["accent", "second", "bad", "muted"].map(colour);
  const hue = (i) => hues[i % hues.length];
  return {
    data: sets.flatMap((set, i) =>
      linesOf(set, hue(i), hue(sets.length > 1 ? i : 1), SYMBOLS[i % SYMBOLS.length]),
    ),
    layout: {
      showlegend: sets.length > 1,
      legend: { ...LEGEND },
      xaxis: axis(x_axis.name, x_axis.unit, { anchor: "y2" }),
      yaxis: axis(y_axis.name, y_axis.unit, { domain: [0.33, 1] }),
      yaxis2: axis("residual", residual_axis.unit, {
        domain: [0, 0.27],
        zeroline: true,
        zerolinecolor: colour("second"),
      }),
    },
  };
}
