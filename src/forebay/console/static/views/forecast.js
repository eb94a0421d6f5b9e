import { post } from "../api.js";
import { ahead, band, chart, figure, line, seriesOf } from "../charts.js";
import { explain, field } from "../dialog.js";
import { card, h, table } from "../dom.js";
import { live } from "../live.js";
import { badge } from "../marks.js";
import { duration, inSi, number, quantity, sentence, unitOf, when } from "../say.js";
import { schematic } from "../schematic.js";
import { current } from "../verdict.js";
import { limitsAt, limitsOf, riverBelow } from "./overview.js";

export const title = "Forecast";
export const applies = () => live.site.forecast_every_s !== null;

const STANDINGS = {
  idle: "The rules alone do no harm, so there is nothing to plan.",
  proposed: "It is a proposal: the advice does not follow it.",
  "in force": "The advice follows it.",
  "set aside": "It is set aside, as it would take the pool higher than the rules do.",
};
let supposed = { dam: null, forecast: null, text: "", fault: "", busy: false };

async function suppose(event, dam) {
  event.preventDefault();
  const { release = "", rain = "" } = Object.fromEntries(new FormData(event.target));
  const [release_m3s, rain_mm] = [inSi(Number(release), "m3/s"), inSi(Number(rain), "mm")];
  const body = { ...(release && { releases: { [dam]: [{ release_m3s }] } }), ...(rain && { rain_mm }) };
  const text = [release && `release ${quantity(release_m3s, "m3/s")}`, rain && `${quantity(rain_mm, "mm")} of rain`].filter(Boolean).join(", ");
  supposed = { dam, forecast: null, text, fault: text ? "" : "Give a release, or rain, or both.", busy: Boolean(text) };
  live.onchange();
  if (!text) return;
  await post("what-if", body).then((each) => (supposed.forecast = each), (error) => (supposed.fault = explain(error)));
  supposed.busy = false;
  live.onchange();
}

/** Each is [place, quantity, unit, title, limits]. */
function subjects(name) {
  if (!name) {
    const staged = (each) => each.quantity === "level" || !seriesOf(live.forecast, each.place, "level");
    return live.forecast.series.filter((each) => each.case === "expected" && staged(each)).slice(-4)
      .map((each) => [each.place, each.quantity, each.unit, sentence(each.place), limitsAt(each.place, each.unit)]);
  }
  const river = riverBelow(name);
  return [
    [name, "inflow", "m3/s", "Inflow"],
    [name, "outflow", "m3/s", "Release"],
    [name, "level", "m", "Pool", limitsOf(name)],
    ...(river ? [[river.point, river.key, river.unit, sentence(river.point), limitsAt(river.point, river.unit)]] : []),
  ];
}

function plot(name, whatIf) {
  const { forecast } = live;
  const plan = forecast.plan?.standing !== "idle" && forecast.plan?.dams.find((each) => each.reservoir === name);
  const panel = ([place, key, unit, title, limits], at) => {
    const [dry, tried] = [seriesOf(forecast, place, key, "dry"), seriesOf(whatIf, place, key)];
    const planned = plan && place === name && { outflow: plan.releases_m3s, level: plan.levels_m }[key];
    const traces = [
      ...band("expected", forecast, seriesOf(forecast, place, key), "ink", true),
      dry && line("no more rain", ahead(forecast, dry.median), { tone: "quiet", width: 1.5 }),
      planned && line("plan", ahead(forecast, planned), { width: 2, dash: "dot", shape: key === "outflow" ? "hv" : "linear" }),
      tried && line("what if", ahead(whatIf, tried.median), { tone: "water", width: 3.5 }),
    ].filter(Boolean);
    // On a phone there is room for each key only once.
    const keyed = (each) => (innerWidth > 800 || (at ? at === 1 && !["expected", "no more rain"].includes(each.name) : each.name !== "what if"));
    return { title, unit, limits, traces: traces.map((each) => ({ ...each, key: keyed(each) && (each.name === "plan" ? "┈" : each.key) })) };
  };
  const steps = Math.max(...forecast.series.map((each) => each.median.length - 1), 1);
  const make = () => figure(subjects(name).map(panel), forecast.time_s, forecast.time_s + steps * forecast.step_s, name);
  return chart("forecast", "The forecast, with and without further rain", [forecast, whatIf], make);
}

function crest(series) {
  if (!series) return "";
  const [low, middle, high] = series.crest;
  const time = series.crest_s[1] > live.forecast.time_s ? when(series.crest_s[1]) : "now";
  return [h("b", quantity(middle, series.unit)), h("small.block", `${number(low, series.unit)} to ${number(high, series.unit)}, ${time}`)];
}

function chance(series, threshold) {
  const found = series?.crossings.find((each) => each.threshold === threshold);
  if (!found) return "";
  const text = found.chance === 0 ? "none found" : found.chance < 0.01 ? "under 1 %" : `${Math.round(100 * found.chance)} %`;
  const from = found.earliest_s > live.forecast.time_s ? `from ${when(found.earliest_s)}` : "now";
  return [found.chance >= 0.5 ? badge("medium", text) : text, found.chance > 0 && h("small.block", from)];
}

function crests(name, whatIf) {
  const rows = subjects(name).flatMap(([place, key, , title]) => {
    const cases = [seriesOf(live.forecast, place, key), seriesOf(live.forecast, place, key, "dry"), ...(whatIf ? [seriesOf(whatIf, place, key)] : [])];
    return [
      { key: title, cells: [h("b", title), ...cases.map(crest)] },
      ...(cases[0]?.crossings ?? []).map(({ threshold }) => ({
        key: `${title} ${threshold}`,
        cells: [`Passing the ${threshold}`, ...cases.map((each) => chance(each, threshold))],
      })),
    ];
  });
  return card("Crests and chances", table(["", "Expected rain", "No more rain", ...(whatIf ? ["What if"] : [])], rows));
}

function whatIfCard(name, own) {
  const gated = live.state.advice[name]?.zone != null;
  const caveats = own.forecast?.caveats.filter((each) => !live.forecast.caveats.includes(each)) ?? [];
  return card("What if",
    h("form.inline", { onsubmit: (event) => suppose(event, name) },
      gated && field({ name: "release", label: `Release, ${unitOf("m3/s")}`, type: "number", min: 0 }),
      field({ name: "rain", label: `Rain in 6 h, ${unitOf("mm")}`, type: "number", min: 0 }),
      h("button.primary", { "aria-busy": String(Boolean(own.busy)) }, own.busy ? "Working…" : "Try it")),
    h("p", { class: own.fault ? "refused" : "quiet", role: "status" },
      own.fault || (own.forecast ? [`Drawn for ${own.text}, from ${when(own.forecast.time_s)}`, ...caveats].join("; ") + "." : "It moves nothing.")));
}

function planCard({ standing, peaks, broken }) {
  const rows = peaks.map((each) => ({ key: each.place, cells: [sentence(each.place), quantity(each.planned_m3s, "m3/s"), quantity(each.by_rules_m3s, "m3/s")] }));
  return card("The plan", h("p", STANDINGS[standing]),
    standing !== "idle" && table(["Peak flow", "As planned", "By the rules alone"], rows),
    broken.map((each) => h("p", badge("medium", "not kept"), ` ${sentence(each)}.`)));
}

function skillCard(name) {
  const shown = subjects(name).filter(([, key]) => key !== "outflow");
  const rows = shown.flatMap(([place, key, unit, title]) =>
    live.forecast.skill.filter((each) => each.place === place && each.quantity === key && [3, 6, 24].includes(each.lead_s / 3600))
      .map((each) => ({
        key: `${title} ${each.lead_s}`,
        cells: [`${title}, ${duration(each.lead_s)} ahead`, quantity(each.rmse, unit), quantity(each.persistence_rmse, unit), `${Math.round(100 * each.in_band)} % of ${each.forecasts}`],
      })));
  return card("How good recent forecasts were", table(["", "Usual error", "Of “no change”", "Inside the band"], rows, "None has fallen due yet."));
}

export function render(name) {
  const { forecast } = live;
  if (!forecast) return card("Forecast", h("p", "There is none at present. One is made after the next step."));
  const own = supposed.dam === name ? supposed : {};
  const rain = Object.entries(forecast.rain).filter(([each]) => !name || live.site.dams[name].catchments.includes(each));
  const old = live.lost || !current() ? badge("medium", `stale, ${duration(live.state.time_s - forecast.time_s)} old`) : forecast.quality === "suspect" && badge("low", "in doubt");
  return [
    name && schematic("forecast", name),
    h("div.column", { "data-key": "left" },
      h("section.card", h("h2", `Made ${when(forecast.time_s)} `, old),
        h("p", rain.map(([each, text]) => `Rain to come on ${each}: ${quantity(forecast.rain_mm[each], "mm")}, ${text}. `)),
        plot(name, own.forecast),
        h("p.quiet", ["The band holds 8 chances in 10", ...forecast.caveats].map((each) => `${sentence(each)}. `)))),
    h("div.column", { "data-key": "right" }, whatIfCard(name, own), crests(name, own.forecast), forecast.plan && planCard(forecast.plan), skillCard(name)),
  ];
}
