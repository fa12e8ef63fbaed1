// The horizontal axis of a trace: elapsed time, the clock, or the reading's number.

import { axis } from "./plots.js";

const FURTHEST = 1e9; // seconds or readings, which is as far as the service takes a window
const NUMBERS = { name: "reading", unit: "", at: (n) => n, from: (n) => n };

/**
 * `scale` is the service's unit for elapsed time, or null if the readings have no sound clock.
 * The zoom is kept in `view`, in seconds or in readings, so all channels with that axis share it.
 * `at` gives the place on the axis of such a number, and `from` undoes that.
 */
export function abscissa(scale, view, originMs) {
  const timed = Boolean(scale);
  const key = timed ? "seconds" : "readings";
  const times = view.clock ? clock(originMs) : elapsed(scale ?? { factor: 1, unit: "s" });
  const { name, unit, at, from, type = "linear" } = timed ? times : NUMBERS;
  const range = () => view.ranges[key];
  const places = (t, offsets) => (timed ? t.map(at) : offsets.map((each) => each + 1));
  const limits = (shown) => (shown ? { range: shown.map(at) } : { autorange: true });
  const within = (each) => Math.min(Math.max(each, -FURTHEST), FURTHEST);

  function query() {
    if (!range()) return null;
    const [since, until] = range();
    if (timed) return { since, until };
    return { start: Math.max(Math.ceil(since) - 1, 0), stop: Math.max(Math.floor(until), 0) };
  }

  return {
    timed,
    at,
    from,
    range,
    query,
    moment: times.moment,
    zoom: (wanted) => (view.ranges[key] = wanted?.map(within).sort((a, b) => a - b)),
    of: (plot) => places(plot.t, plot.offset),
    flagged: (plot) => places(plot.flagged_t, plot.flagged_offset),
    axis: (whole) => axis(name, unit, { type, tickangle: 0, ...limits(range() ?? whole) }),
  };
}

function elapsed({ factor, unit }) {
  return {
    name: "time",
    unit,
    at: (t) => t * factor,
    from: (place) => place / factor,
    moment: (t) => `${(t * factor).toFixed(2)} ${unit}`,
  };
}

/** Plotly knows no time zones. That of the run's start is kept, so summer time folds no hour. */
function clock(originMs) {
  const east = -new Date(originMs).getTimezoneOffset();
  const zero = originMs + east * 60000;
  const at = (t) => new Date(zero + t * 1000).toISOString().slice(0, -1).replace("T", " ");
  const from = (place) => {
    const [day, time = "00:00"] = place.split(" ");
    return (Date.parse(`${day}T${time}Z`) - zero) / 1000;
  };
  const hours = new Date(Math.abs(east) * 60000).toISOString().slice(11, 16);
  const unit = east ? `UTC${east > 0 ? "+" : "−"}${hours}` : "UTC";
  return { name: "clock", unit, type: "date", at, from, moment: (t) => at(t).slice(0, 19) };
}
