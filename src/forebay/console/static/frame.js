// What stands above every view: the lost link, the header, the exercise, and the alarm strip.

import { route } from "./api.js";
import { send } from "./dialog.js";
import { h } from "./dom.js";
import { live, mayOperate, silence_s } from "./live.js";
import { alarmBadge, colourBadge } from "./marks.js";
import { duration, inFull, sentence } from "./say.js";

export const SOUNDING = ["unacknowledged", "acknowledged", "returned"];

export const lostBanner = () =>
  live.lost && h("div.lost", { role: "alert", "data-key": "lost" },
    h("b", "▲ NO LINK TO THE SERVICE"),
    live.state ? ` Nothing here is current: the last word came ${duration(silence_s())} ago.` : "",
    " Trying again…");

function setTheme(theme) {
  document.documentElement.dataset.theme = theme;
}

setTheme(localStorage.theme ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "night" : "day"));

export function header(views, view, dam) {
  const other = document.documentElement.dataset.theme === "day" ? "night" : "day";
  const tab = ([key, { title }]) =>
    h("a", { href: `#${key}${dam ? `/${encodeURIComponent(dam)}` : ""}`, "aria-current": key === view && "page" }, title);
  return h("header", { "data-key": "header" },
    h("h1", live.site.name),
    h("nav.tabs", { "aria-label": "Views" }, Object.entries(views).map(tab)),
    h("time", inFull(live.state.time_s)),
    h("div.own",
      h("button.plain", { onclick: () => (setTheme((localStorage.theme = other)), live.onchange()) }, sentence(other), h("span.wide", " theme")),
      h("button.plain", { onclick: () => send("logout").then(() => location.reload()) }, "Log out", h("span.wide", ` ${live.me.name}`))));
}

export function exerciseBar() {
  const { pace, exercise } = live.state;
  if (!exercise) return null;
  let text = pace?.stand_in ? "A stand-in is working the gates." : "You are the operator.";
  if (pace?.waiting) text = `The clock has stopped: ${pace.waiting}.`;
  if (pace?.paused) text = "The clock is paused.";
  if (pace?.over) text = "The flood is over. Look round for as long as you like.";
  const button = (label, change) => h("button", { onclick: () => send("pace", change) }, label);
  return h("div.exercise", { "data-key": "exercise" }, h("b", "EXERCISE"), h("span.grow", pace ? text : ""),
    pace && !pace.over && mayOperate() && [
      button(pace.paused ? "Resume" : "Pause", { paused: !pace.paused }),
      button(pace.stand_in ? "Take over" : "Hand over", { stand_in: !pace.stand_in }),
    ]);
}

export const acknowledgeButton = (alarm) =>
  mayOperate() && ["unacknowledged", "returned"].includes(alarm.state) &&
  h("button", { "data-key": `acknowledge ${alarm.id}`, onclick: () => send(route("alarms", alarm.id, "acknowledge")) }, "Acknowledge");

export function alarmStrip() {
  const sounding = live.alarms.filter((each) => SOUNDING.includes(each.state));
  const [first] = sounding;
  const warned = Object.entries(live.warnings).filter(([, each]) => each.colour !== "none");
  const state = first?.state === "unacknowledged" ? "" : ` (${first?.state})`;
  return h("div.strip", { "data-key": "strip", "aria-label": "Alarms" },
    first && alarmBadge(first),
    h("span.grow", { class: !first && "quiet" }, first ? sentence(first.cause) + state : live.lost ? "Alarms are not known" : "No alarms"),
    sounding.length > 1 && h("a", { href: "#alarms" }, `${sounding.length - 1} more`),
    first && acknowledgeButton(first),
    warned.map(([name, each]) => h("a.warned", { href: "#alarms" }, colourBadge(each.colour), ` ${name}`)));
}
