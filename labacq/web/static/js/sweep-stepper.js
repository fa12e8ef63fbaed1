// Stepping a sweep by hand: what it is waiting for, with the focus on the control that gives it.

import { post } from "./api.js";
import { action, button, field, h, input, setText } from "./dom.js";

const STEPPED_HERE = "labacq stepped";
const SNAPSHOT_AGE = 400; // ms for which a snapshot may still show the state before a step

/** Note that this tab steps a run. Only there does its form take the focus, also after a reload. */
export const stepHere = (uid) => sessionStorage.setItem(STEPPED_HERE, uid);
export const isSteppedHere = (uid) => sessionStorage.getItem(STEPPED_HERE) === uid;

/** Whether the focus is on no control, so that moving it interrupts nobody. */
export const focusIsFree = () => !document.activeElement?.matches("main *");

const goOn = (uid, problem, path, body) =>
  action(problem, async () => {
    await post(path, body);
    stepHere(uid);
    document.activeElement.blur();
    location.hash = "#/live";
  });

export function resumeButton(uid, problem) {
  const resume = goOn(uid, problem, `/api/runs/${uid}/resume`, { auto_finish: true });
  return button(".primary", "Resume the sweep", resume);
}

export const redoButton = (uid, problem) =>
  button("", "Redo the last point", goOn(uid, problem, `/page/runs/${uid}/redo`));

/** A typed instrument's prompt, without the part that is for a terminal. */
export const promptLabel = (prompt) => prompt.replace(/(, or q to end)?: $/, "");

export function sweepStepper(uid, problem) {
  let run, asked;
  let awaiting = null; // the control that answers the present prompt
  let sending = false;
  let answeredAt = -Infinity;
  const ahead = []; // lines that were entered before the sweep asked for them
  const where = h("p.muted.small");
  const instruction = h("p.instruction");
  const progress = h("progress", { "aria-label": "Points taken" });
  const [value, reading] = [input({ maxlength: 80 }), input({ maxlength: 100 })];
  const [valueField, readingField] = [field("", value), field("", reading)];
  const go = h("button.primary");
  const atEnd = ({ step }) => Boolean(step?.total) && step.point > step.total;

  /** Send an entry. The field is emptied at once, and gets the entry back if it is refused. */
  async function send(control, path, body) {
    const typed = control.value;
    control.value = "";
    stepHere(uid);
    sending = true;
    try {
      const present = await post(path, body);
      answeredAt = performance.now();
      show(present);
    } catch (error) {
      control.value = typed;
      control.select();
      throw new Error(`${error.message}${dropLinesAhead()}`);
    } finally {
      sending = false;
    }
  }

  function dropLinesAhead() {
    const lines = ahead.splice(0).filter(Boolean);
    return lines.length ? ` (Typed ahead, and not taken: ${lines.join("; ")})` : "";
  }

  const isAsking = () => !sending && Boolean(run.step || run.awaited);

  function takeTyped() {
    const typed = value.value + reading.value;
    value.value = reading.value = "";
    return typed;
  }

  /** Keep the keys that are typed before the prompt comes, or 4.03 would become .03. */
  function onkeydown(event) {
    const typing = /^\S$/.test(event.key) && !(event.ctrlKey || event.metaKey || event.altKey);
    if (typing && event.target === go && !isAsking()) reading.value += event.key;
  }

  function onsubmit(event) {
    if (isAsking()) return answer(event).then(answerFromAhead);
    event.preventDefault();
    const line = takeTyped();
    // A bare Enter while the meters are read must not take the next point before it is set up.
    if (line || ahead.length || awaiting === reading) ahead.push(line);
  }

  function answerFromAhead() {
    if (!ahead.length || !isAsking()) return;
    // An instruction, such as a change of leads, must be seen before it is confirmed.
    if (run.step?.instruction || (awaiting === go && ahead[0])) {
      return setText(problem, `Set up the point first, and press Enter.${dropLinesAhead()}`);
    }
    const [begun, control] = [takeTyped(), awaiting === reading ? reading : value];
    control.value = ahead.shift();
    const answered = answer();
    (awaiting === value ? value : reading).value = begun;
    answered.then(answerFromAhead);
  }

  function move(name) {
    const body = name === "redo" ? {} : { point: run.step.point };
    if (name === "measure" && value.value.trim()) body.value = value.value;
    return send(value, `/api/runs/${uid}/step`, { action: name, ...body });
  }

  const answer = action(problem, async () => {
    if (run.step) await move(atEnd(run) ? "finish" : "measure");
    else if (run.awaited) {
      const path = `/api/instruments/${encodeURIComponent(run.awaited.instrument)}/readings`;
      await send(reading, path, { text: reading.value });
    }
  });
  const [redo, skip, finish] = [
    ["Redo last", "redo"],
    ["Skip", "skip"],
    ["Finish", "finish"],
  ].map(([label, name]) =>
    button(
      "",
      label,
      action(problem, () => run.step && move(name)),
    ),
  );
  const others = h("div.row", redo, skip, finish);
  const element = h(
    "form.stack.step",
    { onsubmit, onkeydown, hidden: true, "aria-label": "Step of the sweep" },
    h("div", { role: "status" }, where, instruction),
    [progress, valueField, readingField, go, others],
  );

  function askForStep({ step, sweep }) {
    const done = atEnd(run);
    const told = step.instruction && step.instruction[0].toUpperCase() + step.instruction.slice(1);
    const set = sweep.counted
      ? "Set up this point"
      : `Set ${step.name}${step.text ? ` to ${step.text}` : ", and type its value"}`;
    setText(instruction, done ? "Finish, or redo a point" : (told ?? set));
    setText(
      valueField.firstChild,
      step.text ? "Value set, if it differs" : `Value set${step.unit && ` (${step.unit})`}`,
    );
    // A calibration's instruction may be a change of leads, after which nothing is measured yet.
    setText(go, done ? "Finish the sweep" : told ? "Continue" : "Measure");
    valueField.hidden = done || sweep.counted;
    value.required = !valueField.hidden && !step.text;
    readingField.hidden = true;
    others.hidden = false;
    finish.hidden = done;
    skip.hidden = done || !step.total;
    return value.required ? value : go;
  }

  function askForReading({ awaited }) {
    setText(instruction, `Waiting for ${awaited.channel}`);
    setText(readingField.firstChild, `${awaited.channel}: ${promptLabel(awaited.prompt)}`);
    setText(go, "Enter");
    value.required = false;
    valueField.hidden = others.hidden = true;
    readingField.hidden = false;
    return reading;
  }

  function update(snapshot) {
    if (sending || performance.now() - answeredAt < SNAPSHOT_AGE) return;
    show(snapshot);
    answerFromAhead();
  }

  function show(present) {
    run = present;
    const { step, sweep, awaited } = run;
    const point = step?.point ?? sweep?.point;
    element.hidden = !sweep || !(point || awaited);
    if (element.hidden) return;
    const title = point ? `Point ${point}${sweep.total ? ` of ${sweep.total}` : ""}` : "";
    setText(where, atEnd(run) ? "All points are taken" : title);
    progress.hidden = !(sweep.total && point);
    if (!progress.hidden) Object.assign(progress, { max: sweep.total, value: point - 1 });
    go.classList.toggle("waiting", !step && !awaited);
    // The controls stay as they are meanwhile, or the focus would be lost with them.
    if (!step && !awaited) return setText(instruction, "Measuring…");

    const within = element.contains(document.activeElement);
    const control = step ? askForStep(run) : askForReading(run);
    if (control !== awaiting) {
      // What was typed meanwhile is for this question, wherever the focus was.
      const early = takeTyped();
      if (control !== go || ahead.length) (control === value ? value : reading).value = early;
      awaiting = control;
    }
    const question = JSON.stringify([step, awaited?.channel, run.counts[sweep.name]]);
    // The first snapshot of a run may come before the answer to the request that started it.
    if (question === asked || !(within || isSteppedHere(uid))) return;
    if (within || focusIsFree()) control.focus();
    asked = question;
  }

  return { element, update };
}
