import { post, query, route } from "../api.js";
import { chart, figure, line } from "../charts.js";
import { ask, REASON, send } from "../dialog.js";
import { card, h, table } from "../dom.js";
import { fetched, live, mayOperate } from "../live.js";
import { badge, value } from "../marks.js";
import { duration, local, quantity, sentence, unitOf } from "../say.js";

export const title = "Instruments";

const [frames, readings] = [fetched(), fetched(5000)];
let chosen = null;

const isRain = (name) => /^rain-(tips|total|increment|siphon|weighing)/.test(live.site.gauges[name].type);

const accumulates = (name) => /^rain-(total|siphon|weighing)/.test(live.site.gauges[name].type);

function hintFor(name) {
  const rain = "Give the rain that fell, and in how many minutes. It takes the sensor's place for that time. ";
  if (isRain(name)) return rain + (accumulates(name) ? "Or give what the gauge itself shows, with no minutes. " : "");
  return live.site.gauges[name].type === "level" && "Give the level itself, datum included. ";
}

function enter(name) {
  const { unit } = live.state.gauges[name];
  const contact = live.site.gauges[name].type === "contact";
  const own = unit === "fraction" ? "%" : unitOf(unit).replace("³", "3").replace("°", "deg");
  const typed = contact
    ? { name: "typed", label: "State", options: [["on", "on"], ["off", "off"]] }
    : { name: "typed", label: `Value, ${own}`, type: "number", required: true };
  const period = { name: "minutes", label: "Fell in, min", type: "number", min: 1, required: !accumulates(name) };
  const when = { name: "time", label: "Read at, if not now (the site's time)", type: "datetime-local" };
  ask({
    title: `Enter a reading for ${name}`,
    body: h("p", hintFor(name), "It is kept under your name."),
    fields: [typed, ...(isRain(name) ? [period] : []), when],
    confirm: "Enter",
    run: ({ typed, minutes, time }) =>
      post("readings", {
        gauge: name,
        value: contact ? typed : `${typed} ${own}`,
        ...(minutes && { over_s: 60 * minutes }),
        ...(time && { time }),
      }).then((answer) => ({ text: answer.text || `${answer.raw} is entered for ${name}` })),
  });
}

const takeOut = (name) =>
  ask({
    title: `Take ${name} out of service?`,
    body: h("p", "Its readings are kept, but it no longer votes, alarms or counts rain."),
    fields: [REASON],
    confirm: "Take out",
    run: ({ reason }) => post(route("gauges", name, "take-out"), { reason }),
  });

const instant = (time_s) => new Date(time_s * 1000).toISOString();

/** The last that was made comes first. */
function whichEntry(entries, unit) {
  const what = ({ value, waits }) => (waits ? `${waits.split(" is not used")[0]}, which waits` : quantity(value, unit));
  const options = entries.map((each) => [instant(each.time_s), `${local(each.time_s)}: ${what(each)}`]);
  return { name: "time", label: "Entry", options };
}

function confirmEntry(name, { entries, unit }) {
  const waiting = entries.filter((each) => each.waits);
  ask({
    title: `Use this entry for ${name}?`,
    body: [...waiting.map((each) => h("p", `${sentence(each.waits)}.`)), h("p", "Confirm it only if you have read it again.")],
    fields: [whichEntry(waiting, unit)],
    confirm: "Confirm",
    run: ({ time }) => post(route("gauges", name, "confirm"), { time }),
  });
}

const withdraw = (name, { entries, unit }) =>
  ask({
    title: `Withdraw an entry for ${name}?`,
    body: h("p", "Any inflow, forecast and waiting bulletin that came of it go too."),
    fields: [whichEntry(entries, unit), REASON],
    confirm: "Withdraw",
    run: ({ reason, time }) => post(route("gauges", name, "withdraw"), { reason, time }),
  });

const trust = (name, { doubt }) =>
  ask({
    title: `Trust ${name} again?`,
    body: h("p", sentence(doubt), " Its readings will be used as they are. If you can, enter a staff reading instead."),
    fields: [REASON],
    confirm: "Trust it",
    run: ({ reason }) => post(route("gauges", name, "trust"), { reason }),
  });

function health({ quality, fault, taken_out, by_hand, doubt, unconfirmed }) {
  if (unconfirmed) return [badge("high", "confirm the entry"), h("small.block", unconfirmed)];
  if (taken_out) return [badge("low", "out of service"), h("small.block", taken_out)];
  if (live.lost) return h("span.quiet", "not known");
  if (doubt) return [badge("low", by_hand ? "entered by hand; sensor in doubt" : "in doubt"), h("small.block", doubt)];
  const word = { stale: "silent", missing: fault ? "no reading" : "not read yet", suspect: "in doubt" }[quality];
  return [word ? badge("low", word) : h("span.quiet", by_hand ? "entered by hand" : "✓ good"), fault && h("small.block", fault)];
}

function said(name, gauge) {
  if (live.site.gauges[name].type === "contact") return gauge.value > 0.5 ? "on" : "off";
  return isRain(name) ? `${quantity(gauge.value, "mm")} in 1 h` : undefined;
}

export function gaugeTable(actions) {
  const rows = Object.entries(live.state.gauges).map(([name, gauge]) => ({
    key: name,
    mark: actions && name === chosen && "chosen",
    cells: [
      [actions ? h("button.link", { onclick: () => look(name), "aria-pressed": String(name === chosen) }, name) : h("b", name),
        h("small.block", [live.site.gauges[name].type, live.site.gauges[name].link].filter(Boolean).join(", "))],
      value({ ...gauge, text: said(name, gauge) }),
      gauge.age_s === null || live.lost ? "" : duration(gauge.age_s),
      health(gauge),
      ...(actions ? [actions(name, gauge)] : []),
    ],
  }));
  return table(["Gauge", "Last value", "Age", "Health", ...(actions ? [""] : [])], rows);
}

function look(name) {
  chosen = name;
  live.onchange();
  document.querySelector(".detail").scrollIntoView({ block: "nearest" });
}

const actions = (name, gauge) =>
  mayOperate() && h("div.buttons.wrap",
    h("button", { "data-key": "enter", onclick: () => enter(name) }, "Enter…"),
    gauge.unconfirmed && h("button", { "data-key": "confirm", onclick: () => confirmEntry(name, gauge) }, "Confirm…"),
    gauge.entries.length > 0 && h("button", { "data-key": "withdraw", onclick: () => withdraw(name, gauge) }, "Withdraw…"),
    gauge.doubt && h("button", { "data-key": "trust", onclick: () => trust(name, gauge) }, "Trust…"),
    gauge.taken_out
      ? h("button", { "data-key": "in", onclick: () => send(route("gauges", name, "put-back")) }, "Put back")
      : h("button", { "data-key": "out", onclick: () => takeOut(name) }, "Take out…"));

function detail(name) {
  const [now_s, { unit, age_s }] = [live.state.time_s, live.state.gauges[name]];
  const stamp = Math.round(now_s - age_s) + live.state.gauges[name].fault + Math.floor(now_s / 60);
  const heard = frames(route("gauges", name, "frames"), stamp).value ?? [];
  const past = readings(`trends${query({ series: `${name} reading`, spans: 200 })}`, stamp).value;
  const traces = [{ ...line(name, past?.[`${name} reading`] ?? []), key: null }];
  const make = () => figure([{ title: "The last day", unit, traces }], now_s - 86400, now_s + 900, name);
  const rows = heard.map((each, at) => ({
    key: `${at}`,
    cells: [local(each.arrived_s).slice(11), [each.value === null ? "none" : `${each.value}`, h("small.block", each.fault)], h("code", each.raw)],
  }));
  return h("section.card.detail", { "data-key": name }, h("h2", name),
    chart("gauge", `The last day of ${name}`, [past], make),
    table(["Arrived", "Value", "Raw frame"], rows, "Nothing has come from it lately."));
}

export function render() {
  const { gauges, links } = live.state;
  if (!(chosen in gauges)) chosen = Object.values(live.site.dams).at(-1)?.level_gauges[0] ?? Object.keys(gauges)[0];
  const link = ([name, problem]) =>
    h("span", problem ? [badge("medium", name), ` ${problem}`] : h("span.quiet", `${live.lost ? "?" : "✓"} ${name}`));
  return [
    h("div.column", { "data-key": "left" }, card("Links", h("div.links", Object.entries(links).map(link))), card("Gauges", gaugeTable(actions))),
    h("div.column", { "data-key": "right" }, chosen && detail(chosen)),
  ];
}
