// The live view: a card for each instrument, and the runs that are under way.

import { activeRun } from "./active-run.js";
import { follow, post, remove } from "./api.js";
import { channelCard, liveState } from "./channel.js";
import { connectPanel } from "./connect-form.js";
import {
  action,
  button,
  empty,
  field,
  fill,
  h,
  input,
  keyed,
  problemLine,
  refill,
  setText,
} from "./dom.js";
import { forgetPlots } from "./plots.js";
import { runForm } from "./run-form.js";
import { sweepPoints } from "./sweep-points.js";
import {
  focusIsFree,
  isSteppedHere,
  promptLabel,
  redoButton,
  resumeButton,
} from "./sweep-stepper.js";
import { ago, runTitle } from "./format.js";

export function liveView(main, signal) {
  document.title = "Live · labacq";
  const cards = h("div.stack.loose");
  const active = h("div.stack.loose.under-way");
  const news = h("div.stack.under-way", { role: "status" });
  const sweeps = h("div.stack.loose");
  const showSweeps = keyed(sweeps, (uid) => sweepPoints(uid, signal));
  const form = runForm();
  const connect = connectPanel();
  const showCards = keyed(cards, instrumentCard);
  const others = h("div.stack.loose");
  const showOthers = keyed(others, otherRun);
  const showActive = keyed(active, activeRun);
  const side = h("div.stack.loose.side", active, news, form.element, connect.element);
  const invitation = noBench();
  const view = h("div.bench", h("div.stack.loose", sweeps, others, invitation, cards), side);
  let underWay = [];

  follow("/page/live", signal, (snapshot, inContact) => {
    const instruments = Object.entries(snapshot.instruments);
    if (!view.isConnected) fill(main, h("h1.unseen", "Live bench"), view);
    invitation.hidden = instruments.length > 0 || snapshot.elsewhere.length > 0;
    connect.update(snapshot);
    const swept = snapshot.runs.flatMap((run) => (run.sweep ? Object.values(run.channels) : []));
    showCards(
      instruments.map(([name, each]) => [name, { ...each, inContact, swept: swept.includes(name) }]),
    );
    showActive(snapshot.runs.map((run) => [run.uid, run]));
    const ended = snapshot.runs.length ? null : snapshot.ended;
    showOthers(snapshot.elsewhere.map((run) => [run.uid, { ...run, inContact }]));
    refill(news, ended, () => ended && endedNotice(ended));
    const recent = ended ? [{ ...ended, ended: true }] : snapshot.runs;
    showSweeps(recent.filter((run) => run.sweep).map((run) => [run.uid, run]));
    // The focus was in the sweep's form, which has gone.
    if (ended && underWay.includes(ended.uid) && isSteppedHere(ended.uid) && focusIsFree()) {
      news.querySelector("a")?.focus();
    }
    underWay = snapshot.runs.map((run) => run.uid);
    form.update(snapshot);
  });
}

function noBench() {
  return empty(
    "No bench is connected",
    "Connect a meter that is plugged into the service's computer, or try a simulated one.",
    h("a", { href: "#/runs" }, "See the stored runs"),
  );
}

function endedNotice({ run, name, uid, failure, spooling, alarms, sweep, unfinished, can_redo }) {
  const alarm = Object.entries(alarms).map(([key, why]) => ` Alarm on ${key}: ${why}.`);
  const outcome = failure
    ? `failed: ${failure}`
    : spooling
      ? "has ended, and waits for the database."
      : `has ended.${alarm.join("")}`;
  const link = run && h("a", { href: `#/runs/${run}` }, "See its results");
  const notice = h(
    `p.notice.${failure || alarm.length ? "bad" : "good"}`,
    h("b", runTitle(run, name)),
    ` ${outcome} `,
    link,
  );
  const problem = problemLine();
  const offer = unfinished ? sweep && resumeButton : can_redo && redoButton;
  return [notice, offer && !spooling && [offer(uid, problem), problem]];
}

/** A run that another program is recording, with a card for each of its channels. */
function otherRun() {
  const notice = h("p.notice.info");
  const cards = h("div.stack.loose");
  const showCards = keyed(cards, channelCard);

  function update({ id, name, channels, inContact }) {
    refill(notice, [id, name], () => [
      h("b", runTitle(id, name)),
      " is being recorded by another program. ",
      h("a", { href: `#/runs/${id}` }, "Watch it"),
    ]);
    const state = (channel) => liveState(channel, inContact, "Recording");
    showCards(channels.map((each) => [each.name, { ...each, state: state(each), run: id }]));
  }

  return { element: h("div.stack", notice, cards), update, close: () => forgetPlots(cards) };
}

function instrumentCard(name) {
  const typing = typingForm(name);
  const problem = problemLine();
  const disconnect = action(problem, async () => {
    await remove(`/page/instruments/${encodeURIComponent(name)}`);
    document.querySelector(".connect button").focus();
  });
  const leaving = h("div.row", button(".quiet", `Disconnect ${name}`, disconnect));
  const card = channelCard(name, typing.element, problem, leaving);

  function update(instrument) {
    const model = (instrument.simulated ? "simulated " : "") + instrument.model;
    card.update({ ...instrument, model, state: stateOf(instrument) });
    typing.update(instrument);
    leaving.hidden = !instrument.added || instrument.busy;
  }

  return { element: card.element, update, close: () => forgetPlots(card.element) };
}

function stateOf(instrument) {
  const { status, typed, display, recorded, inContact } = instrument;
  if (inContact && status === "absent") {
    return instrument.problem
      ? { label: "Not found", tone: "bad", stale: true }
      : { label: "Connecting", tone: "" };
  }
  if (inContact && typed) {
    return { label: "Read by eye", tone: "", since: display ? `Typed ${ago(display.age)}` : "" };
  }
  const state = liveState(instrument, inContact, recorded ? "Recording" : "Live");
  if (state.label !== "Live") return state;
  return { ...state, since: [state.since, "Not being stored"].filter(Boolean).join(" · ") };
}

function typingForm(name) {
  const text = input({ maxlength: 100, placeholder: "4.99" });
  const line = field("", text);
  const hint = h("p.muted.small");
  const problem = problemLine();
  let held = false;
  const onsubmit = action(problem, async () => {
    const typed = text.value;
    if (!held) await post("/api/runs", { instruments: [name] });
    held = true;
    await post(`/api/instruments/${encodeURIComponent(name)}/readings`, { text: typed });
    if (text.value === typed) text.value = "";
  });
  const element = h(
    "form.stack.typing",
    { onsubmit },
    h("div.fields", line, h("button", "Enter")),
    hint,
    problem,
  );

  function update({ typed, prompt, busy, swept }) {
    element.hidden = !typed || swept; // a sweep asks for its readings in its own form
    held = busy;
    setText(line.firstChild, prompt ? promptLabel(prompt) : "Type a reading");
    const idle = busy
      ? "The run is not asking for this reading yet."
      : "The first reading starts a run, so that it is stored.";
    setText(hint, prompt ? "The run is waiting for this reading." : idle);
  }

  return { element, update };
}
