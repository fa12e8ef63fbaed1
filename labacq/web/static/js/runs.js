// The list of stored runs.

import { get } from "./api.js";
import {
  button,
  empty,
  field,
  fill,
  h,
  input,
  options,
  problemLine,
  refill,
  setText,
} from "./dom.js";
import { moment, number, readings, runTitle, statusChip, total } from "./words.js";

const PAGE = 25;
const REFRESH = 2000;
const STATUSES = ["running", "complete", "stopped", "interrupted", "failed"];
const query = { search: "", status: "", offset: 0 }; // kept while a run is being looked at

export function runsView(main, signal) {
  document.title = "Runs · labacq";
  const search = input({ type: "search", maxlength: 200, placeholder: "Name, note or channel" });
  const status = h("select", options([["", "Any"], ...STATUSES.map((each) => [each, each])]));
  const problem = problemLine();
  const list = h("div");
  const place = h("span.muted.small", { role: "status" });
  const newer = button(".push", "Newer", () => load(query.offset - PAGE));
  const older = button("", "Older", () => load(query.offset + PAGE));
  const finder = h(
    "div.fields.finder",
    { role: "search", oninput: () => load(0) },
    field("Search", search),
    field("Status", status),
  );
  let latest = 0;
  let timer;

  async function load(offset) {
    clearTimeout(timer);
    Object.assign(query, {
      search: search.value,
      status: status.value,
      offset: Math.max(offset, 0),
    });
    const asked = ++latest;
    const parameters = Object.entries({ ...query, limit: PAGE }).filter(([, value]) => value);
    const page = await get(`/api/runs?${new URLSearchParams(parameters)}`, signal).catch(
      (error) => error,
    );
    if (asked !== latest || signal.aborted) return;
    setText(problem, page instanceof Error ? page.message : "");
    if (page.runs) show(page);
    timer = setTimeout(() => load(query.offset), REFRESH);
  }

  function show({ runs, total: matches }) {
    const filtered = Boolean(query.search || query.status);
    const focused = list.contains(document.activeElement) && document.activeElement.hash;
    refill(list, [runs, filtered], () =>
      runs.length ? h("ul.card.run-list", runs.map(row)) : nothing(filtered),
    );
    if (focused) list.querySelector(`a[href="${focused}"]`)?.focus({ preventScroll: true });
    finder.hidden = !matches && !filtered && !finder.contains(document.activeElement);
    const end = query.offset + runs.length;
    setText(
      place,
      runs.length ? `${number(query.offset + 1)} to ${number(end)} of ${number(matches)}` : "",
    );
    newer.hidden = older.hidden = matches <= PAGE;
    newer.disabled = !query.offset;
    older.disabled = end >= matches;
  }

  signal.addEventListener("abort", () => clearTimeout(timer));
  search.value = query.search;
  status.value = query.status;
  newer.hidden = older.hidden = true;
  fill(
    main,
    h("div.stack.loose", h("h1", "Runs"), finder, problem, list, h("div.row", place, newer, older)),
  );
  load(query.offset);
}

function row({ id, name, note, status, started, counts }) {
  const details = [Object.keys(counts).join(", "), note].filter(Boolean).join(" · ");
  return h(
    "li",
    h(
      "a",
      { href: `#/runs/${id}` },
      h("span.muted", `${id}`),
      h("span.what", h("b", runTitle(id, name)), h("span.muted.small", details)),
      h("span.count.muted.small", readings(total(counts))),
      moment(started),
      statusChip(status),
    ),
  );
}

function nothing(filtered) {
  if (filtered) return empty("No run matches", "Try fewer words, or any status.");
  return empty(
    "No runs yet",
    [
      "Start one in the ",
      h("a", { href: "#/live" }, "live view"),
      ", or record one with ",
      h("code", "labacq acquire"),
      ". It appears here as it is recorded.",
    ],
    ["No instrument at hand? ", h("code", "labacq demo"), " measures a simulated resistor."],
  );
}
