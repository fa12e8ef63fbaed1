// The list of stored runs.

import { get, patch, post, remove } from "./api.js";
import {
  action,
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
import { JUST_DELETED } from "./run-actions.js";
import { moment, number, readings, runTitle, statusChip, total } from "./format.js";

const PAGE = 25;
const REFRESH = 2000;
const MOST_TRIES = 3;
const STATUSES = ["running", "complete", "stopped", "interrupted", "failed"];
const query = { search: "", status: "", offset: 0 }; // kept while a run is being looked at

export function runsView(main, signal) {
  document.title = "Runs · labacq";
  const search = input({ type: "search", maxlength: 200, placeholder: "Name, note or channel" });
  const status = h(
    "select",
    options([["", "Any"], ...[...STATUSES, "deleted"].map((each) => [each, each])]),
  );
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
  const changeProblem = problemLine();
  const undo = h("div.stack");
  const failures = {}; // how often a run's main result has been asked for in vain
  const results = {}; // results that have come, kept here in case the database is read-only
  let working = false;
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
    const deletedOnly = query.status === "deleted" && { status: "", deleted: true };
    const parameters = Object.entries({ ...query, ...deletedOnly, limit: PAGE }).filter(
      ([, value]) => value,
    );
    const page = await get(`/page/runs?${new URLSearchParams(parameters)}`, signal).catch(
      (error) => error,
    );
    if (asked !== latest || signal.aborted) return;
    setText(problem, page instanceof Error ? page.message : "");
    if (page.runs) show(page);
    timer = setTimeout(() => load(query.offset), REFRESH);
    if (page.runs && !working) addResults(page.runs);
  }

  /** The list is shown at once. Results that nobody has worked out yet follow, a few at a time. */
  async function addResults(runs) {
    const due = runs.filter(
      (run) => run.result === null && run.status !== "running" && !run.deleted,
    );
    const uids = due
      .map((run) => run.uid)
      .filter((uid) => !(uid in results || failures[uid] >= MOST_TRIES));
    if (!uids.length) return;
    working = true;
    const found = await post("/page/results", { uids }, signal).catch(() => ({}));
    Object.assign(results, found);
    working = false;
    if (!Object.keys(found).length) for (const uid of uids) failures[uid] = (failures[uid] ?? 0) + 1;
    else if (!signal.aborted) load(query.offset);
  }

  const change = (work) =>
    action(changeProblem, async () => {
      await work();
      fill(undo);
      await load(query.offset);
      status.focus();
    });
  const restore = ({ uid }) =>
    button(
      "",
      "Restore",
      change(() => patch(`/api/runs/${uid}`, { deleted: false })),
    );

  function deletedRow(run) {
    const destroy = change(() => remove(`/api/runs/${run.uid}?purge=true`));
    const purge = button(".danger", "Purge", () => {
      const sure = button(".danger", "Destroy it for good", destroy);
      const keep = button("", "Keep it", () => {
        sure.remove();
        keep.replaceWith(purge);
        purge.focus();
      });
      purge.replaceWith(keep, sure);
      keep.focus();
    });
    return h(
      "li.entry.deleted",
      h("span.muted", `${run.id}`),
      nameAndDetails(run),
      moment(run.started),
      restore(run),
      purge,
    );
  }

  function show({ runs, total: matches }) {
    const filtered = Boolean(query.search || query.status);
    const focused = list.contains(document.activeElement) && document.activeElement.hash;
    // Once the database has a result, it alone knows when a change has outdated it.
    for (const { uid, result } of runs) if (result !== null) delete results[uid];
    runs = runs.map((run) => ({ ...run, result: run.result ?? results[run.uid] }));
    refill(list, [runs, filtered], () =>
      runs.length
        ? h(
            "ul.card.run-list",
            runs.map((run) => (run.deleted ? deletedRow(run) : row(run))),
          )
        : emptyList(filtered),
    );
    if (focused) list.querySelector(`a[href="${focused}"]`)?.focus({ preventScroll: true });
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
    h(
      "div.stack.loose",
      h("h1", "Runs"),
      finder,
      undo,
      problem,
      changeProblem,
      list,
      h("div.row", place, newer, older),
    ),
  );
  const deleted = JSON.parse(sessionStorage.getItem(JUST_DELETED));
  sessionStorage.removeItem(JUST_DELETED);
  if (deleted) {
    const said = `“${runTitle(deleted.id, deleted.name)}” is deleted. It stays under the status “deleted” until you purge it.`;
    fill(undo, h("div.notice.info.row", { role: "status" }, said, restore(deleted)));
  }
  load(query.offset);
}

function nameAndDetails({ id, name, note, counts }) {
  const details = [Object.keys(counts).join(", "), note].filter(Boolean).join(" · ");
  return h("span.what", h("b", runTitle(id, name)), h("span.muted.small", details));
}

function row(run) {
  const { id, result, status, started, counts } = run;
  return h(
    "li",
    h(
      "a.entry",
      { href: `#/runs/${id}` },
      h("span.muted", `${id}`),
      nameAndDetails(run),
      h("span.result", result),
      h("span.count.muted.small", readings(total(counts))),
      moment(started),
      statusChip(status),
    ),
  );
}

function emptyList(filtered) {
  if (filtered) return empty("No run matches", "Try fewer words, or any status.");
  return empty(
    "No runs yet",
    [
      "Type or paste a ",
      h("a", { href: "#/table" }, "table"),
      ", start a run in the ",
      h("a", { href: "#/live" }, "live view"),
      ", or record one with ",
      h("code", "labacq acquire"),
      ". It appears here as it is recorded.",
    ],
    ["No instrument at hand? ", h("code", "labacq demo"), " measures a simulated resistor."],
  );
}
