// What the service last said, kept up to date through its event stream.

import { get, query, Refusal } from "./api.js";

const KINDS = ["Measurement", "PoolReport", "Advice", "Forecast", "Alarm", "Bulletin", "Command", "Act"];
const LEAST_APART_MS = 400;
const MOST_APART_MS = 2000; // ages grow, and a service that hangs sends no event
const PATIENCE_MS = 4000;

export const live = {
  me: undefined, // null where nobody is logged in
  site: null,
  state: null,
  alarms: [],
  warnings: {},
  forecast: null,
  lost: false,
  heard_ms: 0,
  onchange: () => {},
};

let stream = null;
let wake = () => {};
let news = false;

export function refresh() {
  news = true;
  wake();
}

export const silence_s = () => (performance.now() - live.heard_ms) / 1000;
export const mayOperate = () => live.me?.role !== "viewer";

async function read() {
  if (!live.me || live.lost) {
    live.me = (await get("session", PATIENCE_MS)).person;
    if (!live.me) return;
  }
  const [state, alarms, warnings] = await Promise.all(
    ["state", "alarms", "warnings"].map((each) => get(each, PATIENCE_MS)),
  );
  const site = state.loaded_s === live.state?.loaded_s && !live.lost ? live.site : await get("site", PATIENCE_MS);
  if (state.forecast_s !== (live.forecast?.time_s ?? null)) {
    live.forecast = state.forecast_s === null ? null : await get("forecast").catch(() => live.forecast);
  }
  Object.assign(live, { site, state, alarms, warnings, heard_ms: performance.now() });
  if (!stream) {
    stream = new EventSource(`api/events${query({ kind: KINDS })}`);
    for (const kind of KINDS) stream.addEventListener(kind, refresh);
    stream.onerror = () => (hangUp(), refresh());
  }
}

function hangUp() {
  stream?.close();
  stream = null;
}

export async function follow() {
  for (;;) {
    news = false;
    try {
      await read();
      live.lost = false;
    } catch (error) {
      hangUp();
      if (error instanceof Refusal && error.status === 401) live.me = null;
      else live.lost = true;
    }
    live.onchange();
    await new Promise((done) => setTimeout(done, LEAST_APART_MS));
    if (!news) await new Promise((done) => setTimeout((wake = done), MOST_APART_MS - LEAST_APART_MS));
  }
}

/** What one view fetches for itself. It is asked for again when its address or `stamp` changes. */
export function fetched(least_apart_ms = 1000) {
  let held = { path: null, value: null, error: "" };
  let asked = {};
  let busy = false;
  return (path, stamp) => {
    const rested = performance.now() - asked.at_ms >= least_apart_ms;
    if (!busy && !live.lost && (path !== asked.path || ((stamp !== asked.stamp || held.error) && rested))) {
      [busy, asked] = [true, { path, stamp, at_ms: performance.now() }];
      get(path)
        .then((value) => (held = { path, value, error: "" }))
        .catch((error) => (held = { path, value: null, error: error.message }))
        .finally(() => ((busy = false), live.onchange()));
    }
    return held.path === path ? held : { value: null, error: "" };
  };
}
