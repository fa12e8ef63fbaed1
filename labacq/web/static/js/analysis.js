// The analysis of a table: its controls, and the graph and the results that the service gives.

import { button, field, h, input, options, problemLine, refill, setText } from "./dom.js";
import { estimate, noteList, warningList } from "./estimates.js";
import { MODELS, fitFigure } from "./fit.js";
import { axis, band, colour, draw } from "./plots.js";

const FORMULA = "formula"; // the choice of model that shows a field for one
const MOST_RESULTS = 20;

export const newAnalysis = () => ({
  x: "",
  y: "",
  model: "",
  x_range: "",
  counts: false,
  start: {},
  fix: {},
  results: [],
});

/** An entry without a value is kept, so that the service refuses it and it is not just ignored. */
const asPairs = (text) =>
  Object.fromEntries(
    text
      .split(/;|,(?=[^,;=]*=)/)
      .map((each) => each.split(/=(.*)/).map((part) => part.trim()))
      .filter(([name]) => name)
      .map(([name, value = ""]) => [name, value]),
  );
const asText = (pairs) =>
  Object.entries(pairs)
    .map((pair) => pair.join(" = "))
    .join("; ");

/** Two cards. `show(outcome)` fills them, and `saveFigure(format)` makes a button's handler. */
export function analysisCards(analysis, changed, saveFigure) {
  function bound(object, key, attributes, parse = String, value = object[key]) {
    const control = input({
      value,
      maxlength: 200,
      spellcheck: "false",
      autocapitalize: "off",
      ...attributes,
    });
    control.addEventListener("input", () => {
      object[key] = parse(control.value);
      changed("analysis");
    });
    return control;
  }

  const [x, y] = ["x", "y"].map((key) => bound(analysis, key, { list: "columns" }));
  const swap = button("", "⇄", () => {
    [x.value, y.value] = [y.value || y.placeholder, x.value || x.placeholder];
    Object.assign(analysis, { x: x.value, y: y.value });
    changed("analysis");
  });
  swap.ariaLabel = swap.title = "Swap x and y";
  const known = ["", "none", ...MODELS].includes(analysis.model);
  const model = h(
    "select",
    options([
      ["none", "no fit, just means"],
      ...MODELS.map((each) => [each, each]),
      [FORMULA, "a formula…"],
    ]),
  );
  const formula = field(
    "Formula in x",
    bound(analysis, "model", { placeholder: "a*x^2 + b" }, String, known ? "" : analysis.model),
  );
  model.value = known ? analysis.model || "line" : FORMULA;
  formula.hidden = known;
  model.addEventListener("change", () => {
    formula.hidden = model.value !== FORMULA;
    analysis.model = formula.hidden ? model.value : formula.lastChild.value;
    changed("analysis");
  });
  const counts = input({ type: "checkbox", checked: analysis.counts });
  counts.addEventListener("change", () => {
    analysis.counts = counts.checked;
    changed("analysis");
  });
  const more = h(
    "details",
    {
      open: Boolean(
        analysis.x_range || analysis.counts || asText({ ...analysis.start, ...analysis.fix }),
      ),
    },
    h("summary", "More options"),
    h(
      "div.fields.wrapping",
      field("Range of x", bound(analysis, "x_range", { placeholder: "0..5" })),
      field(
        "Starting values",
        bound(analysis, "start", { placeholder: "a = 1; b = 2" }, asPairs, asText(analysis.start)),
      ),
      field(
        "Known values",
        bound(analysis, "fix", { placeholder: "intercept = 0" }, asPairs, asText(analysis.fix)),
      ),
      h("label.check", counts, "y is counts"),
    ),
  );
  const axes = [field("y", y), swap, field("x", x)];
  const columns = h("datalist", { id: "columns" });
  const fitProblem = problemLine();
  const plot = h("div.fit-plot", { role: "img" });
  const waiting = h("p.empty", "The graph appears as you type.");
  const verdict = h("p.notice", { role: "status" });
  const summary = h("div.muted.small");
  const figures = h(
    "div.row.push",
    ["png", "svg"].map((format) =>
      button(".quiet", `Save ${format.toUpperCase()}`, saveFigure(format)),
    ),
  );
  const graph = h(
    "section.card.stack",
    { "aria-label": "Graph" },
    h("div.row", h("h2", "Graph"), figures),
    h("div.fields.axes", axes, field("Model", model)),
    formula,
    columns,
    fitProblem,
    h("div.stack.answer", waiting, plot, verdict, summary),
    more,
  );

  const lines = h("div.stack");
  const usable = h("p.muted.small");
  function addLine(result = { formula: "", unit: "", reference: "" }) {
    const number = lines.children.length + 1;
    if (!analysis.results.includes(result)) analysis.results.push(result);
    const part = (key, label, placeholder) =>
      field(label, bound(result, key, { placeholder, "aria-label": `${label} ${number}` }));
    lines.append(
      h(
        "div.fields.derived",
        part("formula", "Formula", "R = slope"),
        part("unit", "In unit", "ohm"),
        part("reference", "Compare with", "220 ± 2 ohm"),
      ),
    );
    another.hidden = number >= MOST_RESULTS;
  }
  const another = button(".quiet.push", "Add a formula", () => {
    addLine();
    lines.lastChild.querySelector("input").focus();
  });
  (analysis.results.length ? [...analysis.results] : [undefined]).forEach((each) => addLine(each));
  const formulaProblem = problemLine();
  const answers = h("div.stack.answer", { "aria-live": "polite" });
  const result = h(
    "section.card.stack",
    { "aria-label": "Result" },
    h("div.row", h("h2", "Result"), another),
    lines,
    usable,
    formulaProblem,
    answers,
  );

  function show({
    asked,
    names = [],
    fit,
    dots,
    results = [],
    failures = {},
    unmetered = [],
    warnings = [],
    notes = [],
  }) {
    if (asked) [x.placeholder, y.placeholder] = [asked.x, asked.y];
    if (asked && !analysis.model && formula.hidden) model.value = asked.model;
    for (const each of [...axes, more]) each.hidden = model.value === "none";
    refill(columns, names, () => names.map((value) => h("option", { value })));
    setText(fitProblem, failures["the fit"] ?? "");
    setText(formulaProblem, failures["the formulas"] ?? "");
    plot.hidden = figures.hidden = !(fit || dots);
    waiting.hidden = Boolean(asked);
    if (fit || dots) {
      plot.ariaLabel = fit
        ? `${asked.y} against ${asked.x}, with the fitted curve and the residuals`
        : `The readings of ${dots.name}`;
      draw(plot, () => (fit ? fitFigure(fit.plot) : dotsFigure(dots)));
    }
    setText(verdict, fit?.verdict ?? "");
    verdict.classList.toggle("bad", Boolean(fit?.rejected));
    const remarks = fit
      ? [fit.equation, ...fit.summary, ...fit.plot.notes]
      : dots
        ? ["The line is the mean, and the band is ± s."]
        : [];
    refill(summary, remarks, () => remarks.map((each) => h("p", each)));
    const inputs =
      fit?.parameters ?? results.filter((each) => !each.formula).map((each) => each.name);
    setText(
      usable,
      inputs.length
        ? `A formula can use ${inputs.join(", ")}, and constants from another line, as in “d = 0.50 ± 0.01 mm”.`
        : "",
    );
    refill(answers, [results, warnings, notes, unmetered], () => [
      unmetered.length > 0 &&
        h(
          "p.notice.info",
          `No meter is given for ${unmetered.join(" or ")}, so its calibration is not in these uncertainties.`,
        ),
      results.filter((each) => each.leads).map(estimate),
      h(
        "div.stack.minor",
        results.filter((each) => !each.leads).map((each) => estimate({ ...each, shares: [] })),
      ),
      warningList(warnings),
      noteList(notes),
    ]);
  }

  show({});
  return { graph, result, show };
}

function dotsFigure({ name, unit, numbers, values, mean, band: [low, high] }) {
  const ends = [numbers[0], numbers.at(-1)];
  return {
    data: [
      band(ends, [low, low], [high, high], colour("second-band")),
      {
        x: ends,
        y: [mean, mean],
        mode: "lines",
        line: { color: colour("second"), width: 1.5 },
        hoverinfo: "skip",
      },
      {
        x: numbers,
        y: values,
        mode: "markers",
        marker: { color: colour("accent"), size: 7 },
        hoverinfo: "x+y",
      },
    ],
    layout: { xaxis: axis("reading", ""), yaxis: axis(name, unit) },
  };
}
