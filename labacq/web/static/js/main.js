// Chooses the view from the address.

import { get, post } from "./api.js";
import { action, empty, field, fill, h, input, problemLine } from "./dom.js";
import { forgetPlots } from "./plots.js";

const VIEWS = ["live", "runs", "table", "calculator"];
const main = document.querySelector("main");
let leaving = new AbortController();

async function route() {
  leaving.abort();
  leaving = new AbortController();
  const { signal } = leaving;
  const [, view, run] = location.hash.split("/");
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#/${view}` ? "page" : null;
  }
  forgetPlots(main);
  fill(main, h("p.empty", { role: "status" }, "Loading…"));
  try {
    // Only this view's scripts are fetched, and a run is asked for meanwhile, so it opens sooner.
    const reference = run && encodeURIComponent(run);
    if (view === "runs" && run) {
      const found = get(`/page/runs/${reference}`, signal);
      const [{ runView }, stored] = await Promise.all([import("./run.js"), found]);
      if (!signal.aborted) runView(main, signal, stored, route);
    } else if (VIEWS.includes(view)) {
      const show = (await import(`./${view}.js`))[`${view}View`];
      if (!signal.aborted) await show(main, signal, reference, route);
    } else await firstView();
  } catch (error) {
    if (signal.aborted) return;
    const back = h("a", { href: "#/runs" }, "See all runs");
    fill(main, empty("This cannot be shown", error.message, back));
  }
}

async function firstView() {
  const { instruments } = await get("/api/instruments");
  if (Object.keys(instruments).length) return location.replace("#/live");
  const { total } = await get("/page/runs?limit=1");
  location.replace(total ? "#/runs" : "#/table");
}

function start() {
  addEventListener("hashchange", () => {
    route();
    main.focus({ preventScroll: true });
    scrollTo(0, 0);
  });
  route();
}

function signIn() {
  const token = input({ type: "password", required: true, autocomplete: "current-password" });
  const problem = problemLine();
  const onsubmit = action(problem, async () => {
    await post("/page/session", { token: token.value.trim() });
    start();
  });
  const hint = h("p.muted", "Whoever started the service chose it, as LABACQ_TOKEN.");
  const parts = [hint, field("Token", token), problem, h("button.primary", "Sign in")];
  fill(
    main,
    h("form.card.stack.sign-in", { onsubmit }, h("h1", "This bench needs its token"), parts),
  );
  token.focus();
}

get("/page/session").then(
  (session) => (session.admitted ? start() : signIn()),
  (error) => fill(main, empty("This cannot be shown", error.message)),
);
