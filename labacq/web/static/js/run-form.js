// The form that starts a log, a sweep or one of the experiments on offer.

import { post } from "./api.js";
import { action, field, fill, h, input, options, problemLine, setText } from "./dom.js";
import { stepHere } from "./sweep-stepper.js";

const EXPERIMENT = "experiment:";

export function runForm() {
  const kind = h("select", { onchange: onKind });
  const about = h("p.muted.small");
  const name = input({ maxlength: 200, placeholder: "optional" });
  const note = input({ maxlength: 2000, placeholder: "optional" });
  const n = input({ type: "number", min: 1 });
  const [duration, every] = [0, 0].map(() => input({ type: "number", min: 0, step: "any" }));
  const together = h("input", { type: "checkbox" });
  const quantity = input({ placeholder: "optional", maxlength: 40, oninput: onQuantity });
  const unit = input({ placeholder: "V", maxlength: 40 });
  const values = input({ placeholder: "1; 2; 3, or give each as you go" });
  const points = input({ type: "number", min: 1, max: 1000, placeholder: "until you finish" });
  const [unitField, valuesField] = [field("Unit", unit), field("Values", values)];
  const pointsField = field("Number of points", points);
  const choice = h("fieldset");
  const logPart = h(
    "div.stack",
    h("div.fields", field("For (s)", duration), field("Every (s)", every)),
  );
  const sweepPart = h(
    "div.stack",
    h("div.fields", field("Quantity set", quantity), unitField),
    valuesField,
    pointsField,
  );
  const nField = field("", n);
  const togetherLine = h("label.check", together, "Read them together, in pairs");
  const stopOnAlarm = h("input", { type: "checkbox" });
  const limitFields = h("div.fields");
  const alarmPart = h(
    "details",
    h("summary", "Alarms"),
    h("div.stack", limitFields, h("label.check", stopOnAlarm, "Stop the run on an alarm")),
  );
  const plan = h("div.stack", choice, sweepPart, logPart, togetherLine, alarmPart);
  const problem = problemLine();
  const onsubmit = action(problem, async () => {
    const { uid, sweep } = await post("/api/runs", { ...request(), auto_finish: true });
    if (sweep) {
      stepHere(uid);
      if (element.contains(document.activeElement)) document.activeElement.blur();
    }
    scrollTo(0, 0);
  });
  const element = h(
    "form.card.stack",
    { onsubmit, "aria-label": "New run" },
    [
      h("h2", "New run"),
      field("Kind", kind),
      about,
      plan,
      field("Name", name),
      field("Note", note),
    ],
    [problem, h("button.primary", "Start run")],
  );
  const boxes = new Map();
  const limits = new Map();
  let bench;

  function onQuantity() {
    pointsField.hidden = Boolean(quantity.value.trim());
    unitField.hidden = valuesField.hidden = !pointsField.hidden;
  }

  function onKind() {
    onQuantity();
    const experiment = bench.experiments[kind.value.slice(EXPERIMENT.length)];
    const sweep = kind.value === "sweep";
    plan.hidden = Boolean(experiment);
    sweepPart.hidden = !sweep;
    logPart.hidden = togetherLine.hidden = sweep;
    (sweep ? sweepPart : logPart.firstChild)[sweep ? "append" : "prepend"](nField);
    setText(nField.firstChild, sweep ? "Readings at each point" : "Readings");
    const usual = sweep
      ? "You set up each point, and the meters are read there. Name a quantity only if you know the values that you set."
      : "With no limit, it goes on until you stop it.";
    setText(
      about,
      experiment
        ? experiment.note || `Reads ${Object.values(experiment.channels).join(", ")}.`
        : usual,
    );
  }

  function request() {
    const labels = { name: name.value, note: note.value };
    if (plan.hidden) return { ...labels, experiment: kind.value.slice(EXPERIMENT.length) };
    const instruments = [...boxes]
      .filter(([, box]) => box.checked && !box.disabled)
      .map(([key]) => key);
    if (!instruments.length) throw new Error("Choose at least one instrument that is connected.");
    const given = (control) => (control.value ? control.valueAsNumber : null);
    const alarms = Object.fromEntries(
      instruments.map((key) => [key, limits.get(key).value.trim()]).filter(([, text]) => text),
    );
    const stop_on_alarm = stopOnAlarm.checked && Object.keys(alarms).length > 0;
    const common = { ...labels, instruments, n: given(n), alarms, stop_on_alarm };
    if (sweepPart.hidden) {
      return {
        ...common,
        duration: given(duration),
        every: given(every),
        together: together.checked,
      };
    }
    const set = quantity.value.trim();
    if (!set) return { ...common, sweep: { points: given(points) } };
    // A comma without a space after it is a decimal comma.
    const listed = values.value
      .split(/;|,\s/)
      .map((each) => each.trim())
      .filter(Boolean);
    return {
      ...common,
      sweep: { name: set, unit: unit.value, values: listed.length ? listed : null },
    };
  }

  function listKinds() {
    const experiments = Object.entries(bench.experiments).map(([key, each]) => [
      EXPERIMENT + key,
      `Experiment: ${each.name || key}`,
    ]);
    fill(kind, options([["log", "Log"], ["sweep", "Sweep by hand"], ...experiments]));
    onKind();
  }

  /** List the instruments anew, and keep what was ticked and typed for those that remain. */
  function listInstruments() {
    for (const key of boxes.keys()) {
      if (Object.hasOwn(bench.instruments, key)) continue;
      boxes.delete(key);
      limits.delete(key);
    }
    const allTyped = Object.values(bench.instruments).every((each) => each.typed);
    for (const [key, { typed, added }] of Object.entries(bench.instruments)) {
      if (boxes.has(key)) continue;
      boxes.set(key, h("input", { type: "checkbox", checked: allTyped || added || !typed }));
      limits.set(key, input({ maxlength: 200, placeholder: "low..high" }));
    }
    fill(
      limitFields,
      [...limits].map(([key, control]) => field(`Limits of ${key}`, control)),
    );
    fill(
      choice,
      h("legend", "Instruments"),
      [...boxes].map(([key, box]) => h("label.check", box, key, h("span.muted.small"))),
    );
  }

  function update(snapshot) {
    bench = snapshot;
    if (!kind.length) listKinds();
    const names = Object.keys(bench.instruments);
    if (names.length !== boxes.size || !names.every((key) => boxes.has(key))) listInstruments();
    for (const [key, box] of boxes) {
      const { status, busy } = bench.instruments[key];
      const why = busy ? "in use" : status === "connected" ? "" : "not connected";
      box.disabled = Boolean(why);
      setText(box.parentNode.lastChild, why);
    }
    element.hidden = Object.values(bench.instruments).every((each) => each.busy);
  }

  return { element, update };
}
