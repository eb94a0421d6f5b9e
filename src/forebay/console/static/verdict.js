// The two questions that come first: how does the dam stand, and what happens next?

import { seriesOf } from "./charts.js";
import { live } from "./live.js";
import { reported } from "./marks.js";
import { duration, quantity, sentence, when } from "./say.js";

const WORTH_TELLING = 0.2; // a chance

export const levelOf = (name) =>
  reported(live.state.pools[name], "level", "m", live.site.dams[name].level_gauges);

/** The forecast, unless three have been missed since. */
export function current() {
  const { forecast, state, site } = live;
  return forecast && state.time_s - forecast.time_s <= 3 * site.forecast_every_s ? forecast : null;
}

/** {rank, head, text}. It speaks of the pool, since of the structure itself nothing is measured. */
export function standing(name) {
  const { state, alarms } = live;
  const [pool, level, limit_m] = [state.pools[name], levelOf(name), state.dams[name].limit_m];
  const limit = `its limit of ${quantity(limit_m, "m")}`;
  if (live.lost) return { rank: "medium", head: "Not known", text: "The link to the service is lost." };
  const read = live.site.dams[name].level_gauges.map((each) => state.gauges[each]);
  const fresh = read.filter((each) => each.value != null && each.quality !== "stale");
  const highest_m = Math.max(...fresh.map((each) => each.value));
  if (highest_m >= limit_m) {
    return { rank: "high", head: "Pool above its limit", text: `It reads ${quantity(highest_m, "m")}, against ${limit}.` };
  }
  if (level.value == null || level.quality === "stale") {
    return { rank: "high", head: "Pool level not known", text: "Read the staff gauge, and enter it under Instruments." };
  }
  if (pool.level_source && level.quality === "suspect") {
    const worked = `It is put at ${quantity(level.value, "m")}, from ${pool.level_source}, against ${limit}.`;
    return { rank: "high", head: "Pool level in doubt", text: `${worked} Read the staff gauge, and enter it under Instruments.` };
  }
  const room = `${quantity(limit_m - level.value, "m")} below ${limit}`;
  const own = [name, ...live.site.dams[name].level_gauges];
  const grave = alarms.find((each) => each.abnormal && each.priority === "high" &&
    !each.id.endsWith(":approval") && !each.id.includes(":forecast-") && own.includes(each.id.split(":")[0]));
  if (grave) return { rank: "high", head: "Needs attention", text: `${sentence(grave.cause)}.` };
  if (level.quality === "suspect") {
    return { rank: "medium", head: "Pool level in doubt", text: `It seems to be ${room}.` };
  }
  const crest = seriesOf(current(), name, "level")?.crest;
  if (crest && crest[2] > limit_m) {
    const head = `Pool ${crest[1] > limit_m ? "is expected to" : "may"} pass its limit`;
    return { rank: crest[1] > limit_m ? "high" : "medium", head, text: `It is now ${room}.` };
  }
  return { head: "Pool within its limits", text: `${sentence(room)}${pool.zone ? `, in the ${pool.zone} zone` : ""}.` };
}

/** The first threshold that the pool or the river below may pass, and has not yet. */
export function nextCrossing(name) {
  if (live.state.dams[name].forecast_outrun) return undefined;
  const places = [name, ...live.site.dams[name].below];
  return (current()?.series ?? [])
    .filter((each) => each.case === "expected" && places.includes(each.place))
    .flatMap((each) => each.crossings
      .filter((one) => one.chance >= WORTH_TELLING && each.median[0] < one.value)
      .map((one) => ({ ...one, place: each.place, time_s: one.likely_s ?? one.earliest_s })))
    .sort((a, b) => (a.likely_s === null) - (b.likely_s === null) || a.time_s - b.time_s)[0];
}

export function coming(name) {
  const [forecast, now_s] = [current(), live.state.time_s];
  const series = seriesOf(forecast, name, "level");
  if (!series) {
    const text = live.site.forecast_every_s ? "None is current; see the alarms." : "This site is not forecast.";
    return { head: "No forecast", text };
  }
  if (live.state.dams[name].forecast_outrun) {
    return { rank: "medium", head: "Forecast out of date", text: "The water is higher than was forecast. A new forecast follows the next step." };
  }
  const [low, crest, high] = series.crest.map((each) => quantity(each, "m"));
  const end_s = forecast.time_s + forecast.step_s * (series.median.length - 1);
  const rises = series.crest_s[1] > now_s && series.crest[1] > series.median[0] + 0.1;
  const peak = series.crest_s[1] >= end_s ? `Pool still rising at ${crest} by` : `Pool crests at ${crest},`;
  const head = rises ? `${peak} ${when(series.crest_s[1])}` : "No rise of the pool is expected";
  const doubt = forecast.quality === "suspect" ? " Some of its data are in doubt." : "";
  const rain_mm = forecast.rain_mm[live.site.dams[name].catchments[0]];
  const given = rain_mm == null ? "" : `, given ${rain_mm ? quantity(rain_mm, "mm") : "no"} more rain`;
  const text = `${rises ? `Likely range ${low} to ${high}` : `It is unlikely to go above ${high}`}${given}.${doubt}`;
  const next = nextCrossing(name);
  if (!next) return { head, text };
  const [who, likely] = [next.place === name ? "Pool" : sentence(next.place), next.likely_s !== null];
  const soon = next.time_s > now_s ? `in ${duration(next.time_s - now_s)}` : "about now";
  return {
    rank: likely ? "medium" : "low",
    head: `${who} ${likely ? "passes" : "may pass"} the ${next.threshold}${likely ? ` ${soon}` : ""}`,
    text: `The chance is ${Math.round(100 * next.chance)} %${likely ? "" : `, ${soon} at the earliest`}. ${head}. ${text}`,
  };
}
