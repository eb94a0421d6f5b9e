import { query } from "../api.js";
import { band, bars, chart, figure, line, seriesOf } from "../charts.js";
import { toDo } from "../commanding.js";
import { card, choices, h } from "../dom.js";
import { fetched, live } from "../live.js";
import { badge, colourBadge, reported, value } from "../marks.js";
import { duration, quantity, sentence } from "../say.js";
import { schematic } from "../schematic.js";
import { section } from "../section.js";
import { coming, current, levelOf, nextCrossing, standing } from "../verdict.js";
import { gaugeTable } from "./instruments.js";

export const title = "Overview";

const SPANS_H = [[24, "Day"], [72, "3 days"], [168, "Week"], [744, "Month"], [8784, "Year"]];
const trends = fetched();
let hours = 24;

function answer(heading, { rank, head, text }, more) {
  return h("section.card.answer", { class: rank, "data-key": heading }, h("h2", heading),
    h("p.head", rank && [badge(rank, ""), " "], head), h("p", text), more);
}

function downstream(name) {
  const river = riverBelow(name);
  if (!river) return null;
  const colour = live.warnings[river.point]?.colour ?? "none";
  const gauged = reported(live.state.rivers[river.point], river.key, river.unit, live.site.point_gauges[river.point]);
  return h("p.below", `${sentence(river.point)}: `, value(gauged), " ", colour !== "none" && colourBadge(colour));
}

const approvals = () =>
  Object.entries(live.warnings).filter(([, each]) => each.awaiting_approval).map(([station]) =>
    h("p.first", { "data-key": station }, badge("high", "first"), " ", h("a", { href: "#alarms" }, `Read the public bulletin for ${station}`)));

function figures(name) {
  const [dam, pool, level] = [live.site.dams[name], live.state.pools[name], levelOf(name)];
  const top_m = dam.crest_m ?? live.state.dams[name].limit_m;
  const next = nextCrossing(name);
  const soon_s = next && Math.max(next.time_s - live.state.time_s, 0);
  const foreseen = level.value != null && level.quality !== "stale" && !live.state.dams[name].forecast_outrun && seriesOf(current(), name, "level");
  const threshold = next ? { value: soon_s, text: duration(soon_s), quality: next.likely_s ? "likely" : "at the earliest" } : { value: foreseen ? 0 : null, text: "none likely" };
  const rows = [
    ["Pool", level],
    ["Inflow", reported(pool, "inflow", "m3/s", dam.level_gauges)],
    ["Release", reported(pool, "outflow", "m3/s", dam.level_gauges)],
    [dam.crest_m === null ? "Room to the limit" : "Freeboard", { ...level, value: level.value == null ? null : top_m - level.value }],
    ["Next threshold", threshold],
    ["Mode", { value: 0, text: live.state.dams[name].mode }],
  ];
  return h("dl.figures", rows.map(([label, each]) => h("div", h("dt", label), h("dd", value(each)))));
}

/** The stages that matter at a control point. */
export function limitsAt(point, unit) {
  const stages = unit === "m" ? Object.entries(live.site.stations[point]?.[1] ?? {}) : [];
  const crossings = seriesOf(live.forecast, point, unit === "m" ? "level" : "flow")?.crossings ?? [];
  const others = crossings.filter((each) => !stages.some(([, stage_m]) => stage_m === each.value));
  return [...stages, ...others.map((each) => [each.threshold, each.value])];
}

export function limitsOf(name) {
  const tops = Object.entries(live.state.pools[name]?.zone_tops_m ?? {}).map(([zone, top_m]) => [`top of ${zone}`, top_m]);
  const limit_m = live.state.dams[name].limit_m;
  return tops.some(([, top_m]) => top_m === limit_m) ? tops : [...tops, ["limit", limit_m]];
}

/** The first river below the dam, by its stage if that is known or forecast. */
export function riverBelow(name) {
  const [point] = live.site.dams[name].below;
  const staged = live.state.rivers[point]?.level_m != null || seriesOf(live.forecast, point, "level");
  return point && (staged ? { point, key: "level", unit: "m" } : { point, key: "flow", unit: "m3/s" });
}

function history(name) {
  const [[catchment], river] = [live.site.dams[name].catchments, riverBelow(name)];
  const names = {
    inflow: `${name} inflow_m3s`,
    release: `${name} outflow_m3s`,
    level: `${name} level_m`,
    ...(catchment && { rain: `${catchment} rain_mm_h` }),
    ...(river && { river: `${river.point} ${river.key}_${river.unit.replace("/", "")}` }),
  };
  const now_s = live.state.time_s;
  const stamp = Math.floor(now_s / Math.max(live.site.step_s, hours * 6));
  const { value: past, error } = trends(`trends${query({ series: Object.values(names), hours })}`, `${stamp} ${hours > 200 || live.state.pools[name]?.time_s}`);
  const forecast = current();
  const points = (key) => past?.[names[key]] ?? [];
  const foreseen = (label, place, key, tone) => band(`${label}, forecast`, forecast, seriesOf(forecast, place, key), tone);
  const toCome = forecast?.rain_mm[catchment] ? ` (${quantity(forecast.rain_mm[catchment], "mm")} to come)` : "";

  function make() {
    const panels = [
      catchment && { title: `Rain${toCome}`, unit: "mm", per: "/h", height: 0.55, least: 5, traces: [bars("rain", points("rain"))] },
      { title: "Flow", unit: "m3/s", height: 1.2, least: 10, traces: [
        ...foreseen("inflow", name, "inflow", "water"), ...foreseen("release", name, "outflow"),
        line("inflow", points("inflow"), { tone: "water", width: 1.5 }), line("release", points("release"), { width: 2.5 }),
      ] },
      { title: "Pool", unit: "m", height: 1.2, limits: limitsOf(name), traces: [...foreseen("pool", name, "level"), { ...line("pool", points("level")), key: null }] },
      river && { title: sentence(river.point), unit: river.unit, height: 0.9, limits: limitsAt(river.point, river.unit), traces: [
        ...foreseen(river.point, river.point, river.key), { ...line(river.point, points("river")), key: null },
      ] },
    ];
    const ahead_s = forecast ? forecast.step_s * Math.max(...forecast.series.map((each) => each.median.length - 1), 0) : 0;
    return figure(panels.filter(Boolean), now_s - hours * 3600, now_s + Math.min(ahead_s, hours * 7200) + 900, hours);
  }

  return h("section.card.history", { "data-key": "history" },
    h("div.buttons", h("h2.grow", "Past and forecast"),
      h("span.quiet", error || (forecast ? "Dashed is the forecast; its band holds 8 chances in 10" : "")),
      choices("How far back", SPANS_H, hours, (each) => ((hours = each), live.onchange()))),
    chart("history", "Rain, flow and level, with the forecast", [past, forecast], make));
}

export function render(name) {
  if (!name) return [schematic("overview"), card("Gauges", gaugeTable())];
  return [
    schematic("overview", name),
    answer("Now", standing(name), downstream(name)),
    answer("Next", live.lost ? { head: "Not known", text: "The forecast below may be out of date." } : coming(name)),
    h("section.card.answer", { "data-key": "Do" }, h("h2", "Do"), approvals(), toDo(name)),
    h("section.card.works", { "data-key": "works" }, h("h2", sentence(name)), figures(name), section(name)),
    history(name),
  ];
}
