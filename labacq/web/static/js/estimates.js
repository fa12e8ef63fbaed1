// A result with its budget, in the service's own words.

import { h, table } from "./dom.js";

export function estimate({ name, text, expanded, formula, remarks = [], budget }) {
  // The figure is what stands before the words that say which uncertainty it has.
  const [, figure, kind] = text.match(/^(.*?)(?:, ([a-z].*))?$/s);
  return h(
    "div.estimate",
    h(
      "p.row",
      h("span.headline", `${name} = `, h("span.whole", figure)),
      " ",
      h("span.muted.small", kind),
    ),
    h("p.muted.small", expanded),
    formula && h("p.muted.small", `From ${formula}`),
    remarks.map((remark) => h("p.small", remark)),
    budget && h("details", h("summary", "Uncertainty budget"), table(`Budget of ${name}`, budget)),
  );
}

export function warningList(warnings) {
  const items = warnings.map((warning) => h("li.notice.warn", h("b", "Warning: "), warning));
  return items.length > 0 && h("ul.stack", items);
}
