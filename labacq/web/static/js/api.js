// Talking to the service.

import { setText } from "./dom.js";

const SILENCE = 2500; // ms without a snapshot, after which nothing on the page counts as live
const TYPING_PAUSE = 200; // ms
const NO_CONTACT = "No contact with the service. The values shown are old. Trying again…";

async function request(path, options) {
  const response = await fetch(path, options).catch((error) => {
    if (error.name === "AbortError") throw error;
    throw new Error("The service does not answer. Is labacq serve still running?");
  });
  if (response.ok) return response;
  if (response.status === 401 && path !== "/page/session") location.reload();
  const body = await response.json().catch(() => ({}));
  throw new Error(body.error ?? `The service answered with status ${response.status}.`);
}

export const get = async (path, signal) => (await request(path, { signal })).json();

function send(method, path, body, signal) {
  const headers = { "content-type": "application/json" };
  return request(path, { method, headers, body: JSON.stringify(body), signal });
}

export const post = async (path, body = {}, signal) =>
  (await send("POST", path, body, signal)).json();
export const patch = async (path, body) => (await send("PATCH", path, body)).json();
export const remove = async (path) => (await request(path, { method: "DELETE" })).json();

/**
 * Makes a function that posts its argument after a pause in the typing. Only the latest answer goes
 * to `show`, a failure as { problem }. The argument null cancels the request.
 */
export function postWhileTyping(path, signal, show) {
  let timer, asking;
  const ask = (body) => {
    clearTimeout(timer);
    asking?.abort();
    if (!body || signal.aborted) return;
    const own = (asking = new AbortController()).signal;
    timer = setTimeout(async () => {
      const answer = await post(path, body, own).catch((error) => ({ problem: error.message }));
      if (!own.aborted) show(answer);
    }, TYPING_PAUSE);
  };
  signal.addEventListener("abort", () => ask(null));
  return ask;
}

/** Save what a route gives. It is fetched first, so that a refusal can be shown on the page. */
export async function download(path, name, body) {
  const href = URL.createObjectURL(
    await (await (body ? send("POST", path, body) : request(path))).blob(),
  );
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

/**
 * Show a stream of snapshots until `signal` aborts or the stream ends.
 * `show(snapshot, inContact)` is called again with the last snapshot when contact is lost.
 */
export function follow(path, signal, show, onEnd = () => {}) {
  const banner = document.getElementById("contact");
  let source, watchdog, last;

  function expectSnapshot() {
    clearTimeout(watchdog);
    watchdog = setTimeout(() => lose(NO_CONTACT), SILENCE);
  }

  function lose(text) {
    setText(banner, text);
    if (last) show(last, false);
    expectSnapshot();
    if (source.readyState === EventSource.CLOSED) reopen();
  }

  async function reopen() {
    // A service that has been restarted no longer knows this browser.
    const session = await get("/page/session").catch(() => null);
    if (session && !session.admitted) location.reload();
    else if (session) open();
  }

  function close() {
    source?.close();
    clearTimeout(watchdog);
  }

  function open() {
    close();
    // A browser allows one site only six connections, so a hidden tab gives its own up.
    if (signal.aborted || document.hidden) return last && show(last, false);
    source = new EventSource(path);
    source.addEventListener("snapshot", (event) => {
      setText(banner, "");
      expectSnapshot();
      show((last = JSON.parse(event.data)), true);
    });
    source.addEventListener("failure", (event) => lose(JSON.parse(event.data).error));
    source.addEventListener("error", () => {
      if (source.readyState === EventSource.CONNECTING) lose(banner.textContent || NO_CONTACT);
    });
    source.addEventListener("end", () => {
      close();
      onEnd();
    });
    expectSnapshot();
  }

  signal.addEventListener("abort", () => {
    close();
    setText(banner, "");
  });
  document.addEventListener("visibilitychange", open, { signal });
  open();
}
