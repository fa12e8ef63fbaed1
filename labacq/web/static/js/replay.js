// Playing a stored run again, at a chosen speed.

import { channelCard } from "./channel.js";
import { button, field, fill, h, keyed, options, setText } from "./dom.js";
import { forgetPlots } from "./plots.js";
import { number, readings } from "./format.js";

const SPEEDS = [0.1, 1, 10, 100, 1000, 10000];

export function replayControls(run, signal, problem) {
  const speed = h(
    "select",
    { onchange: () => source && play() },
    options(SPEEDS.map((each) => [each, `${number(each)}×`])),
  );
  const toggle = button("", "Replay", () => (element.hidden ? play() : close()));
  const element = h("section.stack.loose", { hidden: true, "aria-label": "Replay" });
  let source = null;

  function close() {
    source?.close();
    source = null;
    forgetPlots(element);
    fill(element).hidden = true;
    setText(toggle, "Replay");
  }

  function play() {
    close();
    const progress = h("progress", { value: 0, "aria-label": "Readings replayed" });
    const place = h("p.muted.small");
    const cards = h("div.stack.loose");
    const showCards = keyed(cards, channelCard);
    let last;
    const show = (label) => {
      const state = { label, tone: "info" };
      Object.assign(progress, { max: last.total || 1, value: last.count });
      setText(place, `${number(last.count)} of ${readings(last.total)}`);
      showCards(last.channels.map((each) => [each.name, { ...each, state }]));
    };
    const fail = (text) => {
      close();
      setText(problem, text);
    };
    fill(element, h("div", progress, place), cards).hidden = false;
    setText(toggle, "Close replay");
    setText(problem, "");
    source = new EventSource(`/page/runs/${run.id}/replay?speed=${speed.value}`);
    source.addEventListener("snapshot", (event) => {
      last = JSON.parse(event.data);
      show("Replay");
    });
    source.addEventListener("end", () => {
      source.close();
      show("Replay ended");
    });
    source.addEventListener("failure", (event) => fail(JSON.parse(event.data).error));
    source.addEventListener("error", () =>
      fail("The replay broke off: the service is busy or away."),
    );
  }

  speed.value = 1;
  signal.addEventListener("abort", () => source?.close());
  return { element, controls: h("div.fields", field("Speed", speed), toggle) };
}
