// A run's fits: those of its experiment, and one that the visitor chooses.

import { post } from "./api.js";
import { action, field, fill, h, input, options, problemLine } from "./dom.js";
import { estimate, warningList } from "./estimates.js";
import { axis, band, colour, draw, forgetPlots } from "./plots.js";
import { number } from "./words.js";

const MODELS = [
  "line",
  "proportional",
  "constant",
  "polynomial 2",
  "exponential",
  "exponential+offset",
  "power",
  "gaussian",
  "damped-oscillation",
];
const MOST_BARS = 150;

export function fitCard({ id, columns, sweep, fits, warnings }) {
  if (columns.length < 2) return null;
  const [x, y] = [0, 0].map(() => h("select", options(columns.map((name) => [name, name]))));
  x.value = [sweep, "t", columns[0]].find((name) => columns.includes(name));
  y.value = columns.find((name) => name !== x.value);
  const model = input({ value: "line", list: "models", maxlength: 200, required: true });
  const problem = problemLine();
  const chosen = h("div.stack");
  const onsubmit = action(problem, async () => {
    forgetPlots(chosen);
    fill(chosen);
    const fit = await post("/page/fit", { run: id, x: x.value, y: y.value, model: model.value });
    fill(chosen, fitResult(fit, warnings));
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
  const chooser = own.length ? h("details", h("summary", "Try another fit"), form) : form;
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

function fitResult(fit, told) {
  const about = `${fit.plot.y_name} against ${fit.plot.x_name}, with the fitted curve and the residuals`;
  const plot = h("div.fit-plot", { role: "img", "aria-label": about });
  draw(plot, () => figureOf(fit.plot));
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
        fit.summary.map((line) => h("p", line)),
      ),
      warningList(fit.warnings.filter((warning) => !told.includes(warning))),
    ),
  );
}

function figureOf(plot) {
  const few = plot.x.length <= MOST_BARS;
  const bars = (array) => ({
    array,
    visible: few && array.some(Boolean),
    color: colour("accent"),
    thickness: 1,
    width: 0,
  });
  const points = {
    x: plot.x,
    mode: "markers",
    marker: { color: colour("accent"), size: few ? 7 : 3 },
    hoverinfo: "x+y",
  };
  return {
    data: [
      band(plot.curve_x, plot.low, plot.high, colour("second-band")),
      {
        x: plot.curve_x,
        y: plot.curve,
        mode: "lines",
        line: { color: colour("second"), width: 1.5 },
        hoverinfo: "skip",
      },
      { ...points, y: plot.y, error_x: bars(plot.ux), error_y: bars(plot.uy) },
      { ...points, y: plot.residual, error_y: bars(plot.u_residual), yaxis: "y2" },
    ],
    layout: {
      xaxis: axis(plot.x_name, plot.x_unit, { anchor: "y2" }),
      yaxis: axis(plot.y_name, plot.y_unit, { domain: [0.33, 1] }),
      yaxis2: axis("residual", plot.residual_unit, {
        domain: [0, 0.27],
        zeroline: true,
        zerolinecolor: colour("second"),
      }),
    },
  };
}
