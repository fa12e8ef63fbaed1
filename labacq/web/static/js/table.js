// The table view: readings, their meters, the graph and the result. It saves itself as a run.

import { analysisCards, newAnalysis } from "./analysis.js";
import { download, postWhileTyping, get, patch, post } from "./api.js";
import { columnMeters } from "./column-meters.js";
import { action, button, empty, fill, h, input, problemLine, setText } from "./dom.js";
import { noteList } from "./estimates.js";
import { grid, newColumn } from "./grid.js";
import { tableFiles } from "./table-files.js";

const SAVING_PAUSE = 600; // ms after the last change
const WOULD_BE_LOST = "Mend this table first, or do the same again to discard it.";
const EXAMPLE = [
  ["4.0", "1.02"],
  ["7.9", "2.01"],
  ["11.8", "3.00"],
  ["15.9", "4.03"],
  ["19.7", "5.01"],
  ["23.7", "6.02"],
];

const newTable = (parts = {}) => ({
  version: 0,
  columns: [],
  rows: [],
  aside_rows: [],
  aside_cells: [],
  corrections: {},
  originals: {},
  analysis: null,
  ...parts,
});

// What has not been saved yet, as while a cell cannot be read, survives a reload in this tab.
const draftKey = (uid) => `labacq table ${uid ?? "new"}`;
function keepDraft(uid, draft) {
  try {
    sessionStorage.setItem(draftKey(uid), JSON.stringify(draft));
  } catch {
    // Storage may be full or switched off. The table is still saved with its run.
  }
}

export async function tableView(main, signal, reference, reload) {
  const [{ drivers, most }, run] = await Promise.all([
    get("/page/table", signal),
    reference ? get(`/page/runs/${reference}/table`, signal) : { name: "", table: newTable() },
  ]);
  if (run.status === "running") {
    return fill(
      main,
      empty("This run is still going on", h("a", { href: `#/runs/${run.id}` }, "Watch it")),
    );
  }
  const draft = JSON.parse(sessionStorage.getItem(draftKey(run.uid)));
  const resumed = draft?.table.version === run.table.version;
  const table = resumed ? draft.table : run.table;
  // A recorded run is given an analysis only once the user has changed it, or asked for its report.
  let analysed = !run.recorded || Boolean(run.table.analysis);
  table.analysis ??= { ...newAnalysis(), ...run.recorded?.fit };
  const sheet = { table, most, recorded: run.recorded, typing: false };
  sheet.isEmpty = () =>
    !sheet.recorded && !table.rows.some((row) => row.some((cell) => cell.trim()));

  const name = input({
    class: "title",
    value: resumed ? draft.name : run.name,
    maxlength: 200,
    placeholder: "Untitled table",
    "aria-label": "Name of the run",
  });
  const state = h("span.muted.small", { role: "status" });
  const problem = problemLine();
  const unreadable = problemLine();
  const remarks = h("div.stack");
  let [unsaved, timer, saving] = [false, 0, Promise.resolve()];

  function body() {
    const rows = table.rows.slice(0, table.rows.findLastIndex((row) => row.some(Boolean)) + 1);
    return { run: run.uid ?? null, name: name.value, table: { ...table, rows } };
  }

  async function saveNow() {
    if (!unsaved || sheet.typing) return;
    unsaved = false;
    try {
      if (sheet.isEmpty()) throw new Error(run.uid ? "the table is empty." : "");
      const sent = body();
      if (!analysed) sent.table.analysis = null;
      const saved = await post("/page/table/save", sent);
      if (saved.problem) throw new Error(saved.problem);
      if (run.uid && sent.name !== run.name)
        await patch(`/api/runs/${run.uid}`, { name: sent.name });
      sessionStorage.removeItem(draftKey(run.uid));
      if (!run.uid && !signal.aborted) history.replaceState(null, "", `#/table/${saved.id}`);
      Object.assign(run, { id: saved.id, uid: saved.uid, name: sent.name });
      Object.assign(table, { version: saved.version, originals: saved.originals });
      if (unsaved) keepDraft(run.uid, body());
      else showSaved();
      cells.mark();
    } catch (error) {
      unsaved = true;
      setText(state, error.message && "Not saved");
      if (error.message !== unreadable.textContent)
        setText(problem, error.message && `Not saved: ${error.message}`);
      return error;
    }
  }

  /** One at a time, since each save builds on the version before. Gives the error, if any. */
  const save = () => (saving = saving.then(saveNow));

  function showSaved() {
    fill(state, run.id && ["Saved as ", h("a", { href: `#/runs/${run.id}` }, `run ${run.id}`)]);
    if (!signal.aborted) document.title = `${name.value || "Table"} · labacq`;
  }

  const ask = postWhileTyping("/page/table/outcome", signal, (outcome) => {
    setText(unreadable, outcome.problem ?? "");
    if (problem.textContent.endsWith(outcome.problem)) setText(problem, "");
    // The last graph stays, dimmed, so that the page does not jump while a cell is half typed.
    view.classList.toggle("outdated", Boolean(outcome.problem));
    if (!outcome.problem) cards.show(outcome);
  });

  function refresh() {
    const wide = table.columns.length > 3 || Boolean(sheet.recorded?.swept);
    view.classList.toggle("three-abreast", !wide);
    invitation.hidden = !sheet.isEmpty();
    report.disabled = sheet.isEmpty();
    if (!sheet.isEmpty()) return ask(body());
    ask(null);
    setText(unreadable, "");
    cards.show({});
  }

  function changed(what) {
    sheet.typing = what === "typing";
    analysed ||= what === "analysis";
    unsaved = true;
    keepDraft(run.uid, body());
    setText(problem, "");
    setText(state, sheet.isEmpty() ? "" : "Saving…");
    clearTimeout(timer);
    timer = setTimeout(save, SAVING_PAUSE);
    if (what === "columns") meters.draw();
    if (what !== "name") refresh();
  }

  /** Take pasted or opened cells. They fill this table if it is empty, and else start a new one. */
  async function take({ columns, rows }, title, said = []) {
    if (run.uid || !sheet.isEmpty()) {
      sheet.typing = false;
      const failure = await save();
      if (failure && !run.uid && !problem.textContent.endsWith(WOULD_BE_LOST)) {
        return setText(problem, `Not saved: ${failure.message}. ${WOULD_BE_LOST}`);
      }
      keepDraft(null, { name: title, table: newTable({ columns, rows }), said });
      if (location.hash === "#/table") return reload();
      location.hash = "#/table";
      return;
    }
    const controls = () => [...meterPlace.querySelectorAll("select, input:not([type=checkbox])")];
    const focused = controls().indexOf(document.activeElement);
    Object.assign(table, { columns: columns.map(withChosenMeter), rows });
    name.value ||= title;
    fill(remarks, noteList(said, true));
    cells.draw();
    changed("columns");
    const control = controls()[focused];
    control?.focus();
    control?.setSelectionRange?.(control.value.length, control.value.length);
  }

  /** A meter that was chosen before the cells came stays with the column in its place. */
  function withChosenMeter(column, number) {
    const blank = table.columns[number];
    if (!blank || Object.keys(column.meter).length || column.u) return column;
    return Object.assign(blank, column, { meter: blank.meter, u: blank.u });
  }

  const cells = grid(sheet, changed);
  const meters = columnMeters(sheet, drivers, changed);
  const meterPlace = h("div.stack", meters.element);
  if (run.recorded?.imported && !run.recorded.copyable) {
    const offer = button(".quiet", "Choose a catalogue meter or a stopwatch", () => {
      fill(meterPlace, metersOfCopy(run, sheet, drivers));
      meterPlace.querySelector("select")?.focus();
    });
    meterPlace.append(h("p", offer));
  }
  const files = tableFiles(sheet, signal, take);
  const fileName = (suffix) => `${run.id ? `run-${run.id}` : "table"}.${suffix}`;
  const cards = analysisCards(table.analysis, changed, (format) =>
    action(problem, () =>
      download(`/page/table/figure?format=${format}`, fileName(format), body()),
    ),
  );
  const report = button(
    ".primary",
    "Download report",
    action(problem, async () => {
      // The report is made from the run, which must first hold all that is on the screen.
      [unsaved, analysed, sheet.typing] = [true, true, false];
      const failure = await save();
      if (failure) await download("/page/table/report", fileName("html"), body());
      else await download(`/api/runs/${run.uid}/report`, fileName("html"));
    }),
  );
  const example = button(".quiet", "Try an example", () => {
    const column = (title, unit, accuracy) => ({ ...newColumn(title), unit, meter: { accuracy } });
    const columns = [
      column("I", "mA", "±(1 % + 2 digits)"),
      column("U", "V", "±(0.5 % + 3 digits)"),
    ];
    take({ columns, rows: structuredClone(EXAMPLE) }, "Example: a resistor (made-up readings)");
  });
  const invitation = h(
    "p.muted",
    "Paste from a spreadsheet with Ctrl+V, drop a file anywhere, or type below. ",
    example,
  );
  const fresh = button("", "New table", () => take(newTable(), ""));
  const view = h(
    "div.stack.loose.workbench",
    h(
      "header.row",
      h("h1.unseen", "Table"),
      name,
      run.recorded?.simulated && h("span.chip.warn", "simulated"),
      h("div.row.push", state, fresh, report),
    ),
    problem,
    h(
      "div.halves",
      h(
        "div.stack.loose",
        h(
          "section.card.stack",
          { "aria-label": "Data" },
          h("div.row", h("h2", "Data"), files.chooser),
          invitation,
          files.messages,
          remarks,
          aboutRecorded(sheet, take, name),
          cells.element,
          unreadable,
        ),
        h("section.card.stack", { "aria-label": "Meters" }, h("h2", "Meters"), meterPlace),
      ),
      h("div.stack.loose.outcome", cards.graph, cards.result),
    ),
  );
  name.addEventListener("change", () => changed("name"));
  signal.addEventListener("abort", () => {
    clearTimeout(timer);
    sheet.typing = false;
    save();
  });
  cells.element.hidden = sheet.recorded?.rows.length === 0;
  cells.draw();
  meters.draw();
  fill(remarks, resumed && noteList(draft.said ?? [], true));
  fill(main, view);
  showSaved();
  if (resumed) changed("cells");
  else refresh();
}

/** A file that is too large for the grid gets such meters by being stored anew with them. */
function metersOfCopy(run, sheet, drivers) {
  const columns = structuredClone(sheet.table.columns);
  const { clock } = run.recorded; // a column "t" of timings is imported as the readings' times
  if (clock) columns.push({ ...newColumn(clock.name), unit: clock.unit });
  const copying = { ...sheet, table: { ...sheet.table, columns }, copying: true };
  const meters = columnMeters(copying, drivers, () => {});
  const problem = problemLine();
  const store = action(problem, async () => {
    const copy = await post(`/page/runs/${run.uid}/copy`, { table: { ...sheet.table, columns } });
    if (copy.problem) throw new Error(copy.problem);
    location.hash = `#/table/${copy.id}`;
  });
  meters.draw();
  return [
    meters.element,
    h("p.muted.small", "These meters take effect in a copy of the run."),
    problem,
    h("p", button(".primary", "Store a copy with these meters", store)),
  ];
}

function aboutRecorded({ recorded, table }, take, name) {
  if (!recorded) return null;
  if (!recorded.rows.length) {
    return h(
      "p.muted.small",
      `The grid lists runs of up to ${recorded.most_rows} rows. "labacq edit" sets the rows of a longer one aside.`,
    );
  }
  if (!recorded.correctable)
    return h("p.muted.small", "These readings can be set aside, but not changed.");
  const copy = () => {
    const rows = recorded.rows.map((row, i) =>
      row.map((cell, j) => table.corrections[`${i},${j}`] ?? cell),
    );
    take({ columns: table.columns, rows }, name.value);
  };
  return h(
    "p.muted.small",
    "This table was imported. To add rows, repeats or other meters: ",
    recorded.copyable && button(".quiet", "Copy to a new table", copy),
  );
}
