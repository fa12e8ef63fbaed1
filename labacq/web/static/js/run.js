// One run: live while it is being written, and afterwards its results, plots and files.

import { download, follow, post } from "./api.js";
import { calibrationTable } from "./calibration.js";
import { channelCard, channelLine, liveState } from "./channel.js";
import {
  action,
  button,
  field,
  fill,
  h,
  keyed,
  options,
  problemLine,
  setText,
  table,
} from "./dom.js";
import { estimate, warningList } from "./estimates.js";
import { fitCard } from "./fit.js";
import { replayControls } from "./replay.js";
import { runActions } from "./run-actions.js";
import { traces } from "./trace.js";
import { moment, readings, runTitle, statusChip, total } from "./format.js";

const FORMATS = [
  ["csv", "CSV"],
  ["csv,", "CSV, decimal comma"],
  ["xlsx", "Excel"],
  ["json", "JSON"],
  ["labacq", "Archive"],
];
const TONES = { pass: "good", fail: "bad" };

export function runView(main, signal, run, reload) {
  document.title = `${runTitle(run.id, run.name)} · labacq`;
  const count = h("span.muted.small", readings(total(run.counts)));
  const simulated = run.simulated.length > 0 && h("span.chip.warn", "simulated");
  const actions = runActions(run, reload);
  const head = h(
    "header",
    h(
      "div.row",
      h("h1", runTitle(run.id, run.name)),
      statusChip(run.status),
      simulated,
      actions.buttons,
    ),
    h("p.muted.small", `Run ${run.id} · `, moment(run.started), " · ", count),
    run.note && h("p.note", run.note),
  );
  const body =
    run.status === "running" ? running(run, count, signal, reload) : finished(run, signal);
  fill(main, h("div.stack.loose", head, actions.form, body));
}

function running(run, count, signal, reload) {
  const cards = h("div.stack.loose");
  const showCards = keyed(cards, channelCard);
  const lines = h("div.row.channel-lines");
  const showLines = keyed(lines, channelLine);
  const problem = problemLine();
  const stop = button(
    ".danger",
    "Stop run",
    action(problem, () => post(`/api/runs/${run.id}/stop`)),
  );
  const show = (snapshot, inContact) => {
    setText(count, readings(snapshot.count));
    const channels = snapshot.channels.map((each) => [
      each.name,
      { ...each, state: liveState(each, inContact, "Recording") },
    ]);
    showLines(channels);
    showCards(channels);
  };
  follow(`/page/runs/${run.id}/live`, signal, show, reload);
  const control = run.controlled
    ? h("div.row", stop, h("a", { href: "#/live" }, "Go to the bench"))
    : h(
        "p.notice.info",
        "Another program is recording this run. Its results appear here when it ends.",
      );
  return [control, problem, lines, traces(run, signal), cards];
}

function finished(run, signal) {
  const problem = problemLine();
  const replay = replayControls(run, signal, problem);
  const section = (title, ...content) => h("section.card.stack", h("h2", title), content);
  const events = run.events.map(({ t, kind, channel, message }) => [
    `${t.toFixed(1)} s`,
    kind,
    channel,
    message,
  ]);
  const { calibration } = run;
  const verdict =
    run.verdict &&
    h(
      `p.notice.${TONES[run.verdict] ?? "warn"}`,
      h("b", `Verdict: ${run.verdict}`),
      calibration && `. ${calibration.outcome}`,
    );
  const certified = calibration && [
    h(
      "div.small",
      calibration.equipment.map((each) => h("p", each)),
    ),
    calibrationTable(calibration),
  ];
  const fitFirst = Boolean(run.points) || run.fits.length > 0;
  const judged = run.results.length > 0 || run.verdict || run.checks.length > 0;
  const checks = run.checks.length > 0 && table("Checks", [["Check", "Outcome"], run.checks]);
  return [
    h("div.row.toolbar", replay.controls, downloads(run, problem)),
    problem,
    replay.element,
    judged && section("Results", verdict, certified, run.results.map(estimate), checks),
    warningList(run.warnings),
    run.amendments.length > 0 &&
      section(
        "Corrections and points set aside",
        h(
          "ul.small",
          run.amendments.map((each) => h("li", each)),
        ),
      ),
    fitFirst && fitCard(run),
    run.points &&
      section(
        "Points",
        table("Points", run.points),
        h("p.muted.small", "± gives the standard uncertainty."),
      ),
    traces(run, signal),
    !fitFirst && !calibration && fitCard(run),
    events.length > 0 &&
      section("Events", table("Events", [["Time", "Kind", "Channel", "What happened"], events])),
  ];
}

function downloads({ id, calibration }, problem) {
  const format = h("select", options(FORMATS));
  const data = () => {
    const suffix = format.value.replace(",", "");
    const query = new URLSearchParams({ format: suffix, decimal_comma: suffix !== format.value });
    return download(`/api/runs/${id}/export?${query}`, `run-${id}.${suffix}`);
  };
  const report = () => download(`/api/runs/${id}/report`, `run-${id}.html`);
  return h(
    "div.fields",
    field("Data format", format),
    button("", "Download data", action(problem, data)),
    button(".primary", `Download ${calibration ? "certificate" : "report"}`, action(problem, report)),
  );
}
