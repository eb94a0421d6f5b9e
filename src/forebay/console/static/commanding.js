// Select and operate, and the advice that leads to them. The overview and the gates share these.

import { post, route } from "./api.js";
import { ask, REASON, send } from "./dialog.js";
import { h } from "./dom.js";
import { live, mayOperate } from "./live.js";
import { badge } from "./marks.js";
import { countdown, duration, sentence, when } from "./say.js";

const STAGES = { selected: "Selected", sounding: "Siren", clearing: "Clearance", moving: "Travel" };

export const of = (name, verb) => route("reservoirs", name, verb);
export const isCommanded = (name) => Object.values(live.site.dams[name].outlets).some((e) => e.commanded);
export const underWay = (name) => {
  const { command } = live.state.dams[name];
  return command && command.stage in STAGES ? command : null;
};

export const isCurrent = (advice) => advice && !live.lost && live.state.time_s - advice.time_s <= 2 * live.site.step_s + 60;

export async function confirm(name, command) {
  const siren = live.site.dams[name].has_siren;
  const skip = [
    { name: "skip", type: "checkbox", label: "Dam-safety override: do not wait for the siren" },
    { name: "reason", label: "Reason, if you override" },
  ];
  const done = await ask({
    title: `Operate at ${name}?`,
    body: [
      h("p.lead", sentence(command.text)),
      h("p", siren && "An opening waits for the siren and its clearance. ",
        `This selection lapses in ${duration(command.until_s - command.time_s)}.`),
    ],
    fields: siren ? skip : [],
    confirm: "Operate",
    run: ({ skip, reason = "" }) =>
      post(of(name, "operate"), { command: command.id, moves: command.moves, skip_siren: Boolean(skip), reason }),
  });
  const last = live.state.dams[name].command;
  if (!done && (last?.id !== command.id || last.stage === "selected")) {
    await send(of(name, "cancel"), { command: command.id });
  }
}

async function accept(name, advice) {
  const selected = await send(of(name, "select"), { advice: advice.id });
  if (selected?.command) await confirm(name, selected.command);
}

const decline = (name, advice) =>
  ask({
    title: `Decline this advice for ${name}?`,
    body: h("p", sentence(advice.text)),
    fields: [REASON],
    confirm: "Decline",
    run: ({ reason }) => post(of(name, "decline"), { advice: advice.id, reason }),
  });

export const stopButton = (name) =>
  mayOperate() && isCommanded(name) &&
  h("button.stop", { "data-key": `stop ${name}`, onclick: () => send(of(name, "stop")) }, "■ Stop");

function progress(name, command) {
  const left = countdown(command.until_s - live.state.time_s);
  const now = {
    selected: `Selected by ${command.who}; it lapses in ${left}.`,
    sounding: `The siren is ordered, and must be heard within ${left}.`,
    clearing: `The siren has sounded. The gates move in ${left}.`,
    moving: "The gates are moving.",
  };
  const waits = command.stage !== "moving" && command.who && mayOperate();
  return [
    h("p.head", sentence(command.text)),
    h("ol.stages", Object.entries(STAGES).map(([stage, text]) =>
      h("li", { "aria-current": stage === command.stage && "step" }, text))),
    h("div.buttons", h("span.grow", now[command.stage]),
      waits && h("button", { "data-key": "cancel", onclick: () => send(of(name, "cancel"), { command: command.id }) }, "Cancel"),
      stopButton(name)),
  ];
}

/** What to do now: the command under way, or else the advice. */
export function toDo(name) {
  const [advice, { mode }] = [live.state.advice[name], live.state.dams[name]];
  if (underWay(name) && !live.lost) return progress(name, underWay(name));
  if (!advice) return [h("p.head", "No advice"), h("p", "This dam has no rules, or no step has ended yet.")];
  if (!isCurrent(advice)) {
    return [h("p.head", badge("medium", "stale"), " Follow the written gate schedule"),
      h("p", `The last advice, of ${when(advice.time_s)}, was: ${advice.text}.`)];
  }
  const [first, ...why] = advice.text.split("; ");
  const doubt = advice.action === "withheld" ? badge("high", "no advice") : advice.quality === "suspect" && badge("low", "in doubt");
  const how = { advice: "Move them at the plant.", automatic: "Automatic mode will do this." }[mode];
  const asks = advice.action === "move" && mayOperate();
  // Keyed by the moves, so that a click cannot land on advice that has only just appeared.
  return [
    h("p.head", doubt && [doubt, " "], sentence(first.replace("no advice: ", ""))),
    h("p", why.length ? `${sentence(why.join("; "))}.` : ""),
    asks && h("div.buttons", { "data-key": first.split(":")[0] }, how && h("span.grow", how),
      mode === "supervised" && h("button.primary", { onclick: () => accept(name, advice) }, "Accept…"),
      mode !== "automatic" && h("button", { onclick: () => decline(name, advice) }, "Decline…")),
  ];
}
