// A calibration's table, with the figures that its certificate has.

import { h } from "./dom.js";

export function calibrationTable({ header, layout, groups, remarks }) {
  const side = (i) => (layout[i] === "r" ? ".right" : "");
  const cell = ([text, tone], i) => h(`td${side(i)}`, { "data-tone": tone }, text);
  const head = header.map((text, i) => h(`th${side(i)}`, { scope: "col" }, text));
  const bodies = groups.map(([title, rows]) =>
    h(
      "tbody",
      h("tr", h("th", { scope: "rowgroup", colspan: header.length }, title)),
      rows.map((row) => h("tr", row.map(cell))),
    ),
  );
  const attributes = { tabindex: 0, role: "group", "aria-label": "Calibration points" };
  return h(
    "div.stack.calibration",
    h("div.scroll", attributes, h("table", h("thead", h("tr", head)), bodies)),
    h("p.muted.small", remarks.join(" ")),
  );
}
