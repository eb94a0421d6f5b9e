// The basin from the hills down, with a way to each dam.

import { h } from "./dom.js";
import { live } from "./live.js";
import { badge, colourBadge, reported, value } from "./marks.js";
import { levelOf, standing } from "./verdict.js";

const isShown = (name) => ["reservoir", "point"].includes(live.site.nodes[name][0]);

function below(name) {
  const next = live.site.nodes[name][1];
  return next === null || isShown(next) ? next : below(next);
}

function place(name, view, chosen) {
  const colour = live.warnings[name]?.colour ?? "none";
  if (!(name in live.site.dams)) {
    return h("div.place", h("span", name, " ", colour !== "none" && colourBadge(colour)),
      value(reported(live.state.rivers[name], "flow", "m3/s")));
  }
  const { rank, head } = standing(name);
  const moves = live.state.advice[name]?.action === "move";
  return h("a.place", { href: `#${view}/${encodeURIComponent(name)}`, "aria-current": name === chosen && "true" },
    h("span", name, " ", rank && badge(rank, head), moves && h("span.badge", "▸ move advised")),
    value(levelOf(name)));
}

function tree(name, view, chosen) {
  const above = Object.keys(live.site.nodes).filter((each) => isShown(each) && below(each) === name);
  return h("div.tree",
    above.length > 0 && h("div.above", above.map((each) => tree(each, view, chosen))),
    place(name, view, chosen));
}

/** Nothing, where there is only one dam to choose. */
export function schematic(view, chosen) {
  if (Object.keys(live.site.dams).length === 1) return null;
  const mouths = Object.keys(live.site.nodes).filter((each) => isShown(each) && below(each) === null);
  return mouths.length > 0 && h("nav.basin", { "data-key": "basin", "aria-label": "The basin" },
    mouths.map((each) => tree(each, view, chosen)));
}
