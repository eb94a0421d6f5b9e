// How the abnormal is shown: by a shape and a word, and only then by colour.

import { h } from "./dom.js";
import { live, silence_s } from "./live.js";
import { duration, quantity } from "./say.js";

const SHAPES = { high: "▲", medium: "◆", low: "●" };
export const RANK_OF_COLOUR = { red: "high", amber: "medium", yellow: "low" };

export const badge = (rank, text = rank, flashes = false) =>
  h("span.badge", { class: `${rank}${flashes ? " flashes" : ""}` }, `${SHAPES[rank]} ${text}`);

export const alarmBadge = (alarm) =>
  alarm.abnormal && ["unacknowledged", "acknowledged"].includes(alarm.state)
    ? badge(alarm.priority, alarm.priority, alarm.state === "unacknowledged")
    : h("span.badge", `${SHAPES[alarm.priority]} ${alarm.priority}`);

export const colourBadge = (colour) => badge(RANK_OF_COLOUR[colour], `${colour} warning`);

/** A value with what is known of its worth. With the link lost, every one is stale. */
export function value({ value, unit, quality = "good", age_s = 0, text }) {
  if (value == null) return h("span.value.stale", h("b", quantity(null)));
  const stale = live.lost || quality === "stale";
  const note = stale ? `stale, ${duration(age_s + (live.lost ? silence_s() : 0))} old` : quality;
  return h("span.value", { class: stale ? "stale" : quality },
    h("b", text ?? quantity(value, unit)), note !== "good" && [" ", h("small", note)]);
}

const JUMP_M = 0.2; // since the last step; more than waves

/** One quantity of the last step's report, which is no fresher than the gauges behind it. */
export function reported(report, key, unit, gauges = []) {
  const { state, site } = live;
  if (!report) return { value: null };
  const read = gauges.map((name) => state.gauges[name]).filter((each) => each?.value != null);
  const fresh = read.filter((each) => each.quality !== "stale");
  const [value, late_s] = [report[`${key}_${unit.replace("/", "")}`], state.time_s - report.time_s];
  // A doubted sensor is known to differ from the level that is reported.
  const jumped = (each) => (each.by_hand || !each.doubt) && each.age_s < late_s && Math.abs(each.value - value) > JUMP_M;
  if (key === "level" && value != null && fresh.length > 0 && fresh.every(jumped)) {
    return { value: Math.max(...fresh.map((each) => each.value)), unit, quality: "suspect" };
  }
  const silent = gauges.length > 0 && fresh.length === 0;
  const stale = silent || late_s > 2 * site.step_s + 30;
  return {
    value,
    unit,
    quality: stale ? "stale" : (report[`${key}_quality`] ?? fresh[0]?.quality ?? "good"),
    age_s: Math.max(late_s, silent && read.length ? Math.min(...read.map((each) => each.age_s)) : 0),
  };
}

export const gateValue = (gate) =>
  value({
    value: gate.opening,
    unit: gate.unit,
    quality: gate.stale ? "stale" : "good",
    age_s: gate.age_s,
    text: gate.opening === 0 && gate.unit !== "running" ? "shut" : undefined,
  });
