// Renaming a run, giving it a note, and deleting it.

import { patch, remove } from "./api.js";
import { action, button, field, h, input, problemLine } from "./dom.js";
import { resumeButton } from "./sweep-stepper.js";

/** The buttons for a run's heading, and the form that one of them opens. */
export function runActions(run, reload) {
  const problem = problemLine();
  const name = input({ value: run.name, maxlength: 200 });
  const note = h("textarea", { rows: 3, maxlength: 2000 }, run.note);
  const onsubmit = action(problem, async () => {
    // Only what was changed is sent, as a script may have written more than a request takes.
    const changes = Object.entries({ name, note }).filter(
      ([, each]) => each.value !== each.defaultValue,
    );
    await patch(
      `/api/runs/${run.uid}`,
      Object.fromEntries(changes.map(([key, each]) => [key, each.value])),
    );
    await reload();
    document.querySelector("main").focus();
  });
  const close = () => {
    form.hidden = true;
    edit.focus();
  };
  const form = h(
    "form.card.stack",
    { hidden: true, onsubmit, onkeydown: (event) => event.key === "Escape" && close() },
    field("Name", name),
    field("Note", note),
    h("div.row", h("button.primary", "Save"), button("", "Cancel", close)),
  );
  const edit = button("", "Rename or add a note", () => {
    form.hidden = false;
    name.select();
  });
  const ended = run.status !== "running";
  const discard = action(problem, async () => {
    await remove(`/api/runs/${run.uid}`);
    sessionStorage.setItem(
      JUST_DELETED,
      JSON.stringify({ id: run.id, uid: run.uid, name: run.name }),
    );
    location.hash = "#/runs";
  });
  const buttons = h(
    "div.row.push",
    ended && run.sweep && run.status !== "complete" && resumeButton(run.uid, problem),
    ended && h("a.button", { href: `#/table/${run.id}` }, "Open as a table"),
    edit,
    ended && button(".danger", "Delete", discard),
  );
  return { buttons, form: [problem, form] };
}

/** The storage key of the run that was just deleted, which the list offers to restore. */
export const JUST_DELETED = "labacq deleted";
