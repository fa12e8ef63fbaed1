// Counts, times and statuses in words. Measured values arrive from the service as text.

import { h } from "./dom.js";

const TONES = { running: ".info", complete: ".good", interrupted: ".warn", failed: ".bad" };

export const number = (n) => n.toLocaleString("en").replaceAll(",", "\u202f");
export const readings = (n) => `${number(n)} reading${n === 1 ? "" : "s"}`;
// A channel whose name ends in " ± u" holds stated uncertainties, and no readings.
export const total = (counts) =>
  Object.entries(counts).reduce((sum, [name, n]) => sum + (name.endsWith(" ± u") ? 0 : n), 0);
export const statusChip = (status) => h(`span.chip${TONES[status] ?? ""}`, status);
export const runTitle = (id, name) => name || (id ? `Run ${id}` : "New run");

export function moment(iso) {
  const text = new Date(iso).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  return h("time.muted.small", { datetime: iso }, text);
}

export function ago(seconds) {
  if (seconds < 100) return `${Math.round(seconds)} s ago`;
  if (seconds < 6000) return `${Math.round(seconds / 60)} min ago`;
  return `${Math.round(seconds / 3600)} h ago`;
}
