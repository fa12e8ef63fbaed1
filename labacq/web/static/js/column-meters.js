// How each column of a table was measured, and which columns are repeats.

import { button, field, fill, h, input, options } from "./dom.js";

// For each kind of meter: its label, and its fields as [key, label, example].
const KINDS = {
  "": ["Not given", []],
  limit: [
    "Limit as printed",
    [
      ["accuracy", "Limit", "±(0,5 % + 3 digits)"],
      ["resolution", "Last digit", "as typed"],
      ["range", "Range", "if needed"],
    ],
  ],
  driver: [
    "Meter from the catalogue",
    [
      ["driver", "Model", "fluke-179"],
      ["function", "Function", "DC"],
      ["range", "Range", "auto"],
    ],
  ],
  scale: ["Scale read by eye", [["division", "One division", "1 mm"]]],
  stopwatch: [
    "Stopwatch",
    [
      ["periods", "Periods timed", "1"],
      ["reaction_time", "Reaction time", "usual"],
    ],
  ],
  u: ["Plain u", [["u", "Standard uncertainty", "0.5 mm, 2 % or a column"]]],
};
const FOR_IMPORTED = ["", "limit", "scale"]; // a stored reading can be given only an accuracy

function kindOf({ meter, u }) {
  if ("driver" in meter) return "periods" in meter ? "stopwatch" : "driver";
  if ("accuracy" in meter) return "limit";
  return "division" in meter ? "scale" : u ? "u" : "";
}

const stemOf = (name) => name.replace(/[\s_]*\d+$/, "");

export function columnMeters(sheet, drivers, changed) {
  const list = h("div");
  const catalogue = h(
    "datalist",
    { id: "drivers" },
    drivers.map((value) => h("option", { value })),
  );
  const chosen = new WeakMap(); // a kind whose fields are still empty

  function regroup(change, focus) {
    const { columns } = sheet.table;
    change();
    for (const column of columns) {
      if (columns.filter((each) => each.repeats === column.repeats).length < 2) column.repeats = "";
    }
    changed("meters");
    draw();
    list.querySelector(focus)?.focus();
  }

  function part(column, name, [key, label, placeholder]) {
    const control = input({
      value: (key === "u" ? column.u : column.meter[key]) ?? "",
      placeholder,
      maxlength: 200,
      spellcheck: "false",
      autocapitalize: "off",
      list: key === "driver" && "drivers",
      "aria-label": `${label} of ${name}`,
      oninput: () => {
        const text = control.value;
        if (key === "u") column.u = text;
        else column.meter[key] = key === "driver" && !drivers.includes(text) ? "" : text;
        control.ariaInvalid = key === "driver" && text && !drivers.includes(text) ? "true" : null;
        changed("meters");
      },
    });
    return field(label, control);
  }

  function meter(column, name) {
    const parts = h("div.fields.meter-fields");
    const offered = Object.keys(KINDS).filter(
      (each) => !sheet.recorded || FOR_IMPORTED.includes(each) || (sheet.copying && each !== "u"),
    );
    const kind = h(
      "select",
      { "aria-label": `Meter of ${name}` },
      options(offered.map((each) => [each, KINDS[each][0]])),
    );
    const show = () => {
      const ranged = !sheet.recorded || sheet.copying;
      const fields = KINDS[kind.value][1].filter(([key]) => ranged || key !== "range");
      fill(
        parts,
        fields.map((each) => part(column, name, each)),
      );
    };
    kind.value = chosen.get(column) ?? kindOf(column);
    kind.addEventListener("change", () => {
      const keys = KINDS[kind.value][1].map(([key]) => key).filter((key) => key !== "u");
      column.meter = Object.fromEntries(keys.map((key) => [key, ""]));
      column.u = "";
      if (kind.value === "stopwatch") column.meter.driver = "stopwatch";
      chosen.set(column, kind.value);
      show();
      changed("meters");
    });
    show();
    return [kind, parts];
  }

  function check(label, checked, number, change) {
    const box = input({ type: "checkbox", checked, "data-check": number });
    box.addEventListener("change", () =>
      regroup(() => change(box.checked), `[data-check="${number}"]`),
    );
    return h("label.check.small", box, label);
  }

  function repeatsCheck(column, number) {
    const before = sheet.table.columns[number - 1];
    const leads = column.repeats && before?.repeats !== column.repeats;
    const unlike = !column.repeats && column.unit && before?.unit && column.unit !== before.unit;
    if (!before || leads || unlike) return null;
    return check(
      `${column.name} repeats ${before.repeats || before.name}`,
      Boolean(column.repeats),
      number,
      (on) => {
        const taken = sheet.table.columns.some(
          (each) => each !== before && [each.name, each.repeats].includes(stemOf(before.name)),
        );
        if (on) before.repeats ||= (!taken && stemOf(before.name)) || before.name;
        column.repeats = on ? before.repeats : "";
      },
    );
  }

  /** Offer to merge numbered columns of one unit. They may be repeats, or two voltages. */
  function suggestion(column, number) {
    const stem = stemOf(column.name);
    const { columns } = sheet.table;
    const alike = columns.filter(
      (each) => stemOf(each.name) === stem && each.name !== stem && each.unit === column.unit,
    );
    if (!stem || alike.length < 2 || alike[0] !== column || alike.some((each) => each.repeats))
      return null;
    const merge = () =>
      regroup(
        () => alike.forEach((each) => (each.repeats = stem)),
        `[data-column="${number}"] select`,
      );
    return button(".quiet", `${column.name} to ${alike.at(-1).name} are repeats of ${stem}`, merge);
  }

  function groupsCheck(column, number) {
    const values = sheet.table.rows.map((row) => row[number]).filter(Boolean);
    if (
      column.repeats ||
      !(column.groups || (new Set(values).size <= values.length / 2 && values.length > 3))
    )
      return null;
    return check(
      `Rows with the same ${column.name} are repeats`,
      column.groups,
      `rows ${number}`,
      (on) => {
        for (const each of sheet.table.columns) each.groups = on && each === column;
      },
    );
  }

  function quantity(column, number) {
    const { columns } = sheet.table;
    const name = column.repeats || column.name;
    const followers = columns
      .filter((each) => column.repeats && each.repeats === column.repeats)
      .slice(1);
    if (followers.length && columns.find((each) => each.repeats === column.repeats) !== column)
      return null;
    const known = sheet.recorded?.meters[number];
    const checks = !sheet.recorded && [
      suggestion(column, number),
      [column, ...followers].map((each) => repeatsCheck(each, columns.indexOf(each))),
      groupsCheck(column, number),
    ];
    const [kind, parts] = known ? [h("span.muted", known)] : meter(column, name);
    return h(
      "div.quantity",
      { "data-column": number },
      h("b", name),
      kind,
      parts,
      h("div.row.checks", checks),
    );
  }

  const draw = () => fill(list, sheet.table.columns.map(quantity));
  return { element: h("div", list, catalogue), draw };
}
