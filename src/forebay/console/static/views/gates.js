import { post } from "../api.js";
import { confirm, isCommanded, isCurrent, of, stopButton, toDo, underWay } from "../commanding.js";
import { ask, REASON, send } from "../dialog.js";
import { card, choices, h, table } from "../dom.js";
import { live, mayOperate } from "../live.js";
import { badge, gateValue } from "../marks.js";
import { inSi, number, percent, quantity, sentence, unitOf, when } from "../say.js";
import { schematic } from "../schematic.js";

export const title = "Gates";
export const applies = () => Object.keys(live.site.dams).length > 0;

const MODES = ["advice", "supervised", "automatic"];
const adviceFor = (name) => (isCurrent(live.state.advice[name]) ? live.state.advice[name] : null);
const labelOf = (name, gate) => live.site.dams[name].outlets[gate.outlet].gates[gate.gate - 1];

/** Your own moves, for any gates of one outlet together. */
async function move(name, key, gates) {
  const { unit, label } = live.site.dams[name].outlets[key];
  const input = (gate, at) => ({
    name: `gate-${at}`,
    label: `${sentence(labelOf(name, gate))}${{ m: `, ${unitOf("m")}`, fraction: ", %" }[unit] ?? ""} (${gate.stale || live.lost ? "stale: last read as" : "now"} ${quantity(gate.opening, unit)})`,
    ...(unit === "running" ? { options: [["", "as it is"], [1, "run"], [0, "stop"]] } : { type: "number", min: 0, placeholder: "as it is" }),
  });
  const inside = (typed) => (unit === "m" ? inSi(Number(typed), "m") : Number(typed) / (unit === "fraction" ? 100 : 1));
  // The largest opening is shown rounded, and may be typed so.
  const opening = (typed, { largest_opening: most }) => (inside(typed) > most && inside(typed - 0.005) <= most ? most : inside(typed));
  let selected = null;
  await ask({
    title: `Move the ${label} at ${name}`,
    fields: [...gates.map(input), { name: "reason", label: "Reason, if the rules do not allow it" }],
    confirm: "Select",
    async run({ reason, ...typed }) {
      const moves = gates.flatMap((gate, at) =>
        typed[`gate-${at}`] === "" ? [] : [{ outlet: key, gate: gate.gate, opening: opening(typed[`gate-${at}`], gate) }]);
      selected = await post(of(name, "select"), { moves, reason });
    },
  });
  if (selected?.command) await confirm(name, selected.command);
}

const lock = (name, gate, verb) =>
  ask({
    title: `${verb === "unlock" ? "Unlock" : "Lock out"} ${labelOf(name, gate)} at ${name}?`,
    fields: [REASON],
    confirm: verb === "unlock" ? "Unlock" : "Lock out",
    run: ({ reason }) => post(of(name, verb), { outlet: gate.outlet, gate: gate.gate, reason }),
  });

const derate = (name, key) =>
  ask({
    title: `Derate the ${live.site.dams[name].outlets[key].label} at ${name}`,
    fields: [{ name: "share", label: "Share of its capacity, %; 100 restores it", type: "number", min: 0, max: 100, required: true }, REASON],
    confirm: "Derate",
    run: ({ share, reason }) => post(of(name, "derate"), { outlet: key, share: share / 100, reason }),
  });

const override = (name, ends) =>
  ask({
    title: ends ? `End the override at ${name}?` : `Override the release at ${name}`,
    body: !ends && h("p", "The advice aims for it until you end it. Dam safety and the ramp limits still come first."),
    fields: ends ? [REASON] : [{ name: "flow", label: `Release, ${unitOf("m3/s")}`, type: "number", min: 0, required: true }, REASON],
    confirm: ends ? "End it" : "Override",
    run: ({ flow, reason }) => post(of(name, "override"), { release_m3s: ends ? null : inSi(Number(flow), "m3/s"), reason }),
  });

function chooseMode(name, mode) {
  if (mode !== "automatic") return send(of(name, "mode"), { mode });
  const body = h("p", "The gates will then follow the advice with nobody confirming it.");
  return ask({ title: `Put ${name} in automatic mode?`, body, confirm: "Go automatic", run: () => post(of(name, "mode"), { mode }) });
}

function gateRow(name, gate) {
  const [dam, outlet] = [live.state.dams[name], live.site.dams[name].outlets[gate.outlet]];
  const same = (each) => each.outlet === gate.outlet && each.gate === gate.gate;
  const [sent, advised] = [underWay(name)?.moves.find(same), adviceFor(name)?.settings.find(same)];
  const locked = dam.locked_out.find(([outlet, gate]) => same({ outlet, gate }));
  const along = (opening) => `${Math.min(Math.max((100 * opening) / outlet.full, 0), 100)}%`;
  const faults = locked ? [`locked out (${locked[2]})`] : gate.interlocks;
  const said = (opening) => (opening || gate.unit === "running" ? quantity(opening, gate.unit) : "shut");
  const aim = sent ?? advised;
  return {
    key: `${gate.outlet} ${gate.gate}`,
    cells: [
      sentence(labelOf(name, gate)),
      gateValue(gate),
      h("span.travel", h("i", { style: `width:${along(gate.opening ?? 0)}` }), aim && h("u", { style: `left:${along(aim.opening)}` })),
      sent ? h("b", `→ ${said(sent.opening)}`) : advised ? said(advised.opening) : "",
      faults.length ? [badge("medium", "blocked"), ` ${faults.join("; ")}`]
        : h("span.quiet", !gate.in_service ? "out of service" : live.lost ? "not known" : outlet.commanded ? "✓ clear" : "moved by hand"),
      mayOperate() && h("button", { onclick: () => lock(name, gate, locked ? "unlock" : "lock-out") }, locked ? "Unlock…" : "Lock out…"),
    ],
  };
}

function outletCard(name, [key, outlet]) {
  const dam = live.state.dams[name];
  const gates = dam.gates.filter((each) => each.outlet === key);
  const derated = key in dam.derated && `derated to ${percent(dam.derated[key])}: at most ${quantity(gates[0].largest_opening, outlet.unit)}`;
  return gates.length > 0 && h("section.card", { "data-key": `outlet ${key}` },
    h("div.buttons", h("h2.grow", sentence(outlet.label), " ", derated && badge("medium", derated)),
      mayOperate() && outlet.commanded && h("button", { "data-key": "move", disabled: dam.mode !== "supervised", onclick: () => move(name, key, gates) }, "Move…"),
      mayOperate() && outlet.unit !== "running" && h("button", { "data-key": "derate", onclick: () => derate(name, key) }, "Derate…")),
    table(["Gate", "Opening", "Travel", "Advised", "Interlocks", ""], gates.map((gate) => gateRow(name, gate))));
}

function control(name) {
  const { mode, highest_mode, override_m3s, command } = live.state.dams[name];
  const modes = MODES.slice(0, MODES.indexOf(highest_mode) + 1).map((each) => [each, sentence(each)]);
  const overridden = override_m3s !== null;
  return card("Control",
    h("div.buttons",
      mayOperate() && modes.length > 1 ? choices("Mode", modes, mode, (each) => chooseMode(name, each)) : h("b", `${sentence(mode)} mode`),
      h("span.grow"),
      mayOperate() && (overridden || live.state.advice[name]?.zone) && h("button", { "data-key": "override", onclick: () => override(name, overridden) }, overridden ? "End the override…" : "Override the release…"),
      stopButton(name)),
    overridden && h("p", badge("medium", "override"), ` The advice aims for ${quantity(override_m3s, "m3/s")}.`),
    !isCommanded(name) && h("p.quiet", "This dam has no actuators, so its gates are moved at the plant."),
    command && !underWay(name) && h("p.quiet", `Last command, ${when(command.time_s)}: ${command.text}. ${sentence(command.stage)}${command.note && `: ${command.note}`}.`));
}

function range(low, high, none) {
  const [from, to] = [low, high].map((each) => quantity(each === null ? null : Math.max(each, 0), "m3/s"));
  if (low === null || high === null) return low === high ? none : low === null ? `at most ${to}` : `at least ${from}`;
  return from === to ? from : `${number(Math.max(low, 0), "m3/s")}\u00a0to\u00a0${to}`;
}

function trace(name) {
  const advice = adviceFor(name);
  if (!advice || advice.action === "withheld") return null;
  const said = (figures) => figures.map((each) => `${each.name} ${quantity(each.value, each.unit)}`).join("; ");
  const outcome = (word) => (word === "not met" ? badge("medium", word) : word === "not checked" ? badge("low", word) : word === "decided" ? h("b", "▸ decided") : word);
  const rows = advice.trace.map((each) => ({
    key: each.rule,
    cells: [
      [sentence((live.site.dams[name].rules[each.rule] ?? each.rule).replace(/^the /, "")), h("small.block", [said(each.figures), each.note].filter(Boolean).join("; "))],
      range(each.low_m3s, each.high_m3s, "nothing"), range(each.least_m3s, each.most_m3s, ""), outcome(each.outcome),
    ],
  }));
  const first = { key: " outlets", cells: ["The outlets", "", range(advice.least_m3s, advice.most_m3s, ""), ""] };
  return card("Why",
    h("p", `${sentence(said(advice.figures))}.`, advice.zone && ` The ${advice.zone} zone's rules narrow the release, from the top down.`),
    table(["Rule", "Asks for", "Leaves", "Outcome"], [first, ...rows]),
    h("p", `With no rules the release would be ${quantity(Math.max(advice.wanted_m3s, 0), "m3/s")}. Within them it is `,
      `${quantity(advice.target_m3s, "m3/s")}, and the advised settings give `, h("b", quantity(advice.release_m3s, "m3/s")), "."));
}

export const render = (name) => [
  schematic("gates", name),
  h("div.column", { "data-key": "left" }, control(name), Object.entries(live.site.dams[name].outlets).map((each) => outletCard(name, each))),
  h("div.column", { "data-key": "right" }, h("section.card.answer", h("h2", "Do"), toDo(name)), trace(name)),
];
