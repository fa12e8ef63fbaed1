// A run that is under way: its progress, the steps of its sweep, and its stop button.

import { post } from "./api.js";
import { action, button, h, problemLine, refill, setText } from "./dom.js";
import { sweepStepper } from "./sweep-stepper.js";
import { readings, runTitle, total } from "./format.js";

// The table of a sweep by hand says all that these messages do.
const POINT_TAKEN = /^Point \d+( of \d+)?: .* = /;

export function activeRun(uid) {
  const title = h("h2");
  const count = h("span.muted.small");
  const problem = problemLine();
  const spooling = h("p.notice.warn", { role: "status" });
  const alarms = h("p.notice.bad", { role: "alert" });
  const messages = h("ul.messages.muted.small", {
    tabindex: 0,
    "aria-label": "Messages, newest first",
  });
  const stepper = sweepStepper(uid, problem);
  const stop = button(
    ".danger",
    "Stop run",
    action(problem, () => post(`/api/runs/${uid}/stop`)),
  );
  const head = h("header", h("div.row", title, h("span.chip.info.push", "running")), count);
  const element = h(
    "section.card.stack.active",
    head,
    alarms,
    spooling,
    stepper.element,
    problem,
    stop,
    messages,
  );

  function update(run) {
    setText(title, runTitle(run.run, run.name));
    const read = total(run.counts) - (run.counts[run.sweep?.name] ?? 0);
    setText(count, `${readings(read)} from ${Object.values(run.channels).join(", ")}`);
    setText(
      spooling,
      run.spooling
        ? "The database is away. Readings are kept on this computer until it is back."
        : "",
    );
    const raised = Object.entries(run.alarms).map(([key, why]) => `Alarm on ${key}: ${why}.`);
    setText(alarms, raised.join(" "));
    stepper.update(run);
    const told = run.messages.filter((text) => !(run.sweep?.point && POINT_TAKEN.test(text)));
    refill(messages, told, () => told.toReversed().map((text) => h("li", text)));
  }

  return { element, update };
}
