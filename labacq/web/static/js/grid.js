// The grid of a table: cells as text fields, with a spreadsheet's keys. The service reads the text.

import { button, fill, h, input, setText } from "./dom.js";

const FEWEST_ROWS = 8;
const STEPS = {
  ArrowUp: [-1, 0],
  ArrowDown: [1, 0],
  Enter: [1, 0],
  ArrowLeft: [0, -1],
  ArrowRight: [0, 1],
};

const toggled = (list, item) =>
  list.includes(item) ? list.filter((each) => each !== item) : [...list, item];
const oneLine = (text) =>
  text
    .replace(/[\x00-\x1f\x7f]/g, " ")
    .trim()
    .slice(0, 200);
export const newColumn = (name) => ({
  name,
  unit: "",
  meter: {},
  u: "",
  repeats: "",
  groups: false,
});

/**
 * `sheet` has the `table`, the `recorded` readings of a run that was not typed, and the `most` that a
 * table may hold. `changed(what)` is told "typing" while a cell is unfinished, "columns" or "cells".
 */
export function grid(sheet, changed) {
  const head = h("thead");
  const body = h("tbody");
  const said = h("p.muted.small", { role: "status" });
  let at = null; // the cell that last had the focus
  let tabbed = null; // the line that is being typed with Tab, and the column in which it began

  const typed = () => !sheet.recorded;
  const word = () => (sheet.recorded?.swept ? "point" : "row");
  const cellAt = (line, column) => body.rows[line]?.cells[column + 1]?.firstChild;
  const rowOf = (line) => sheet.recorded?.numbers[line] ?? line;
  const asideCell = button("", "Set cell aside", () => {
    if (!at) return setText(said, "Click a cell first.");
    sheet.table.aside_cells = toggled(sheet.table.aside_cells, `${rowOf(at[0])},${at[1]}`);
    cellAt(...at)?.focus();
    changed("cells");
    mark();
  });
  const addColumn = button("", "Add column", () => {
    grow(0, sheet.table.columns.length + 1);
    draw();
    head.querySelector("th:last-child input").select();
    changed("columns");
  });

  function grow(lines, width) {
    const { columns, rows } = sheet.table;
    while (columns.length < Math.min(width, sheet.most.columns)) {
      const free = [..."xyzabcdfghjklmnopqrsuvwABCD"].find((name) =>
        columns.every((each) => each.name !== name),
      );
      columns.push(newColumn(free));
    }
    while (rows.length < Math.min(lines, sheet.most.rows)) rows.push([]);
    for (const row of rows) while (row.length < columns.length) row.push("");
  }

  function heading(column, number) {
    if (!typed())
      return h(
        "th",
        { scope: "col" },
        h("b", column.name),
        h("span.unit", sheet.recorded.swept ? "" : column.unit),
      );
    const part = (key, label, placeholder) =>
      input({
        class: key,
        value: column[key],
        maxlength: 100,
        placeholder,
        spellcheck: "false",
        autocapitalize: "off",
        "aria-label": `${label} of column ${number + 1}`,
        oninput: (event) => {
          column[key] = event.target.value;
          changed("columns");
        },
        onchange: mark,
      });
    return h("th", { scope: "col" }, part("name", "Name", "name"), part("unit", "Unit", "unit"));
  }

  function line(cells, number) {
    const row = rowOf(number);
    const use = input({
      type: "checkbox",
      tabindex: typed() ? -1 : 0,
      "aria-label": `Use ${word()} ${row + 1}`,
      onchange: () => {
        sheet.table.aside_rows = toggled(sheet.table.aside_rows, row);
        changed("cells");
        mark();
      },
    });
    const fields = cells.map((text, column) =>
      input({
        value: sheet.table.corrections[`${row},${column}`] ?? text,
        maxlength: 200,
        size: Math.max(text.length, 5),
        spellcheck: "false",
        enterkeyhint: "next",
        readonly: !typed() && !sheet.recorded.correctable,
      }),
    );
    return h(
      "tr",
      h("th", { scope: "row" }, h("label", use, `${row + 1}`)),
      fields.map((each) => h("td", each)),
    );
  }

  function draw() {
    if (typed())
      grow(
        Math.max(FEWEST_ROWS, sheet.table.rows.findLastIndex((row) => row.some(Boolean)) + 2),
        2,
      );
    const corner = h("th.muted", { scope: "col" }, "Use");
    fill(head, h("tr", corner, sheet.table.columns.map(heading)));
    fill(body, (sheet.recorded ?? sheet.table).rows.map(line));
    addColumn.hidden = !typed() || sheet.table.columns.length >= sheet.most.columns;
    asideCell.hidden = Boolean(sheet.recorded?.swept);
    at = null;
    mark();
  }

  /** Show what is set aside or corrected, without touching what is being typed. */
  function mark() {
    const { columns, originals } = sheet.table;
    const [rows, cells] = [new Set(sheet.table.aside_rows), new Set(sheet.table.aside_cells)];
    [...body.rows].forEach((element, number) => {
      const row = rowOf(number);
      const fields = columns.map((_, column) => cellAt(number, column));
      element.classList.toggle("blank", !fields.some((each) => each.value) && !rows.has(row));
      element.querySelector("[type=checkbox]").checked = !rows.has(row);
      fields.forEach((cell, column) => {
        const key = `${row},${column}`;
        const aside = rows.has(row) || cells.has(key);
        cell.parentNode.className = `${aside ? "aside" : ""} ${key in originals ? "corrected" : ""}`;
        cell.ariaLabel = `${columns[column].name}, ${word()} ${row + 1}`;
        cell.title = [
          aside && "Set aside.",
          key in originals && `Corrected from ${originals[key]}.`,
        ]
          .filter(Boolean)
          .join(" ");
      });
    });
    describe();
  }

  function describe() {
    const aside = at && sheet.table.aside_cells.includes(`${rowOf(at[0])},${at[1]}`);
    setText(asideCell, aside ? "Put cell back" : "Set cell aside");
    const cell = at && cellAt(...at);
    setText(said, cell?.title ? `${cell.ariaLabel}: ${cell.title}` : "");
  }

  const placeOf = ({ target }) => [
    target.closest("tr").sectionRowIndex,
    target.closest("td, th").cellIndex - 1,
  ];

  function write(number, column, text) {
    const { table, recorded } = sheet;
    const key = `${rowOf(number)},${column}`;
    if (!recorded) table.rows[number][column] = text;
    else if (text.trim() === recorded.rows[number][column]) delete table.corrections[key];
    else table.corrections[key] = text;
  }

  body.addEventListener("focusin", (event) => {
    if (placeOf(event)[1] >= 0) at = placeOf(event);
    describe();
  });
  body.addEventListener("input", (event) => {
    const [number, column] = placeOf(event);
    if (column < 0) return;
    write(number, column, event.target.value);
    event.target.closest("tr").classList.remove("blank");
    if (typed() && number === body.rows.length - 1 && body.rows.length < sheet.most.rows) {
      grow(number + 2, 0);
      body.append(line(sheet.table.rows.at(-1), number + 1));
      mark();
    }
    changed("typing");
  });
  body.addEventListener("focusout", () => sheet.typing && changed("cells"));
  body.addEventListener("keydown", (event) => {
    const [number, column] = placeOf(event);
    if (event.key === "Tab" && !event.shiftKey && sheet.typing && tabbed?.[0] !== number)
      tabbed = [number, column];
    if (event.key === "Escape") return (asideCell.hidden ? said.parentNode : asideCell).focus();
    const step = STEPS[event.key];
    if (!step || event.altKey || event.ctrlKey || event.metaKey) return;
    const { selectionStart: start, selectionEnd: end, value } = event.target;
    const withinText = start !== null && (step[1] < 0 ? start > 0 : end < value.length);
    if (step[1] && (withinText || event.shiftKey)) return;
    event.preventDefault();
    // As in a spreadsheet, Enter after a line that was typed with Tab goes back to its beginning.
    const returns = event.key === "Enter" && !event.shiftKey && tabbed?.[0] === number;
    const across = returns ? tabbed[1] : column + step[1];
    const down = number + (event.shiftKey ? -step[0] : step[0]);
    const next = body.rows[down]?.cells[across + 1]?.querySelector("input");
    tabbed = null;
    if (sheet.typing) changed("cells");
    next?.focus();
    next?.select();
  });
  // Several cells from a spreadsheet go where the focus is. A whole table goes to the service.
  body.addEventListener("paste", (event) => {
    const text = event.clipboardData.getData("text/plain").replace(/\r?\n$/, "");
    const [number, column] = placeOf(event);
    if (!typed() || column < 0 || !/[\t\n]/.test(text) || sheet.isEmpty()) return;
    event.preventDefault();
    const block = text.split(/\r?\n/).map((each) => each.split(/[\t;]/));
    const [lines, width] = [
      number + block.length,
      column + Math.max(...block.map((row) => row.length)),
    ];
    if (lines > sheet.most.rows || width > sheet.most.columns) {
      return setText(
        said,
        `A typed table has at most ${sheet.most.rows} rows and ${sheet.most.columns} columns.`,
      );
    }
    grow(lines, width);
    block.forEach((row, i) =>
      row.forEach((cell, j) => write(number + i, column + j, oneLine(cell))),
    );
    draw();
    cellAt(number, column).focus();
    changed("columns");
  });

  const frame = h("div.grid-frame", h("table.grid", { "aria-label": "Readings" }, head, body));
  const element = h("div.stack", frame, h("div.row", { tabindex: -1 }, asideCell, addColumn, said));
  return { element, draw, mark };
}
