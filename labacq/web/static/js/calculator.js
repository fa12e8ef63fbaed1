// The calculator: formulas and uncertain inputs, as `labacq calc` takes them.

import { download, postWhileTyping } from "./api.js";
import { action, button, field, fill, h, input, options, problemLine, setText } from "./dom.js";
import { estimate, noteList, warningList } from "./estimates.js";
import { axis, colour, draw, forgetPlots } from "./plots.js";

const KEY = "labacq calculator";
const FIRST = {
  text: "P = R*I^2\nR = 15.7 ± 1 ohm\nI = 274 ± 2 mA",
  unit: "P = W",
  compare: "",
  trials: true,
};
const RULES = ["guarded", "simple", "rss", "pfa"].map((rule) => [rule, rule]);
const WAYS = [
  ["U = 15.24 +- 0.06 V", "a standard uncertainty"],
  ["U = 15.24 V ± 0.4 %", "a relative one"],
  ["e = 0 ± 0.05 V rectangular", "a limit"],
  ["T = [2.12, 1.88, 1.98] s", "repeated readings"],
  ["N = 120 poisson", "a count"],
];

function byName(text) {
  const pairs = text.split(";").map((each) => each.match(/^\s*([^=]*?)\s*=\s*(\S.*)$/));
  return Object.fromEntries(pairs.filter(Boolean).map((match) => match.slice(1)));
}

export function calculatorView(main, signal) {
  document.title = "Calculator · labacq";
  const kept = JSON.parse(sessionStorage.getItem(KEY)) ?? FIRST;
  const text = h("textarea", { rows: 8, spellcheck: "false", autocapitalize: "off" }, kept.text);
  const unit = input({ value: kept.unit, placeholder: "P = W", maxlength: 200 });
  const compare = input({ value: kept.compare, placeholder: "P = 1.2 ± 0.1 W", maxlength: 200 });
  const tolerance = input({
    value: kept.tolerance ?? "",
    placeholder: "P = 1.0..1.4 W",
    maxlength: 200,
  });
  const rule = h("select", options(RULES));
  rule.value = kept.rule ?? "guarded";
  const share = input({ value: kept.share ?? "", placeholder: "95%", maxlength: 20 });
  const risk = input({ value: kept.risk ?? "2%", maxlength: 20 });
  const riskField = field("Risk of false acceptance", risk);
  const decision = h(
    "div.fields.wrapping",
    field("Decision rule", rule),
    riskField,
    field("Share in tolerance", share),
  );
  const trials = input({ type: "checkbox", checked: kept.trials });
  const problem = problemLine();
  const answers = h("div.stack.answer", { "aria-live": "polite" });

  function body() {
    const definitions = text.value
      .split("\n")
      .map((line) => line.trim())
      .filter(Boolean);
    const method = trials.checked ? "gum,mc" : "gum";
    if (!definitions.length) return null;
    // A tolerance without a name is that of the first line.
    const name = tolerance.value.includes("=") ? "" : `${definitions[0].split("=")[0]} = `;
    const judged = tolerance.value.trim() && {
      tolerance: byName(name + tolerance.value),
      rule: rule.value === "pfa" ? `pfa=${risk.value}` : rule.value,
      in_tolerance: share.value.trim() || null,
    };
    return {
      definitions,
      method,
      unit: byName(unit.value),
      compare: byName(compare.value),
      ...judged,
    };
  }

  const ask = postWhileTyping("/page/calc", signal, (found) => {
    setText(problem, found.problem ?? "");
    view.classList.toggle("outdated", Boolean(found.problem));
    if (found.problem) return;
    forgetPlots(answers);
    const results = found.results.map((each) => [
      estimate(each),
      each.trials && histogram(each.name, each.trials),
    ]);
    fill(answers, results, warningList(found.warnings), noteList(found.notes));
  });

  function oninput() {
    const now = {
      text: text.value,
      unit: unit.value,
      compare: compare.value,
      tolerance: tolerance.value,
      rule: rule.value,
      risk: risk.value,
      share: share.value,
      trials: trials.checked,
    };
    riskField.hidden = rule.value !== "pfa";
    decision.hidden = !tolerance.value.trim();
    sessionStorage.setItem(KEY, JSON.stringify(now));
    report.disabled = !body();
    ask(body());
    if (body()) return;
    forgetPlots(answers);
    fill(answers);
    setText(problem, "");
  }

  const report = button(
    ".primary.push",
    "Download report",
    action(problem, () => download("/page/calc/report", "calculation.html", body())),
  );
  const form = h(
    "section.card.stack",
    { oninput },
    field("Formulas and inputs, one on each line", text),
    problem,
    h("div.fields.wrapping", field("Units of results", unit), field("Compare with", compare)),
    field("Tolerance", tolerance),
    decision,
    h("label.check", trials, "Check it by Monte Carlo"),
    h(
      "ul.muted.small.ways",
      WAYS.map(([way, meaning]) => h("li", h("code", way), ` ${meaning}`)),
    ),
  );
  const result = h("section.card.stack", { "aria-label": "Result" }, h("h2", "Result"), answers);
  const view = h(
    "div.stack.loose",
    h("header.row", h("h1", "Calculator"), report),
    h("div.halves", form, result),
  );
  fill(main, view);
  oninput();
}

function histogram(name, { text, expanded, verdict, unit, centres, counts, interval }) {
  const plot = h("div.trials-plot", {
    role: "img",
    "aria-label": `Histogram of the trials of ${name}`,
  });
  const end = (x) => ({
    type: "line",
    x0: x,
    x1: x,
    yref: "paper",
    y0: 0,
    y1: 1,
    line: { color: colour("second"), width: 1.5, dash: "dash" },
  });
  draw(plot, () => ({
    data: [
      { type: "bar", x: centres, y: counts, marker: { color: colour("accent") }, hoverinfo: "x+y" },
    ],
    layout: {
      xaxis: axis(name, unit),
      yaxis: axis("trials", ""),
      bargap: 0.08,
      shapes: interval.map(end),
    },
  }));
  return h(
    "div.stack",
    h("h3", "By Monte Carlo"),
    plot,
    h("p.small", `${name} = ${text}`),
    h("p.muted.small", `${expanded}. ${verdict}`),
  );
}
