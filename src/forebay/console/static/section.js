// The dam, with every height to one scale: the pool against its zones, and each gate's opening.

import { h } from "./dom.js";
import { live } from "./live.js";
import { number, quantity, unitOf } from "./say.js";
import { levelOf } from "./verdict.js";

const [WIDE, TALL, TOP, FOOT] = [520, 480, 20, 16];
const [FACE, CREST_WIDE, BAYS_FROM] = [232, 26, 300];
const LINE = 16;

export function section(name) {
  const [dam, now, pool, level] = [live.site.dams[name], live.state.dams[name], live.state.pools[name], levelOf(name)];
  const zones = Object.entries(pool?.zone_tops_m ?? {});
  const outlets = Object.entries(dam.outlets).filter(([, each]) => each.sill_m !== null);
  const crest_m = dam.crest_m ?? dam.top_m;
  const low_m = Math.min(dam.bottom_m, ...outlets.map(([, each]) => each.sill_m));
  const high_m = Math.max(crest_m, level.value ?? crest_m, ...outlets.map(([, e]) => e.sill_m + (e.unit === "m" ? e.full : 0)));
  const y = (level_m) => TOP + ((high_m - level_m) / (high_m - low_m)) * (TALL - TOP - FOOT);
  const stale = live.lost || level.quality === "stale";
  const marks = [
    [dam.crest_m === null ? "top of the table" : "crest", crest_m],
    ...zones.map(([zone, top_m]) => [zone, top_m]).reverse(),
  ];

  let free = -Infinity; // a label goes under its line, and under the label before
  const levels = marks.map(([label, level_m]) => {
    free = Math.max(y(level_m) + 12, free + LINE - 2);
    const under = level.value != null && free - 5 > y(level.value);
    return h("text", { x: 4, y: free, class: under && !stale ? "under" : "over" }, `${number(level_m, "m")}  ${label}`);
  });
  const lines = marks.map(([, level_m]) =>
    h("line.zone", { x1: 0, x2: FACE, y1: y(level_m), y2: y(level_m), class: level_m === pool?.rule_curve_m && "curve" }));
  const foot = `L${WIDE},${y(low_m)} L${FACE},${y(low_m)}`;
  const wet = level.value != null && Math.min(y(level.value), y(low_m));
  return h("svg.section", { viewBox: `0 0 ${WIDE} ${TALL}`, role: "img", "aria-label": `Section of ${name}; the pool is ${quantity(level.value, "m")}` },
    wet !== false && h("rect.water", { class: stale && "old", x: 0, y: wet, width: FACE, height: y(low_m) - wet }),
    lines,
    h("path.dam", { d: `M${FACE},${y(crest_m)} h${CREST_WIDE} L${BAYS_FROM - 6},${y(low_m)} ${foot}z` }),
    wet !== false && [
      h("line.surface", { x1: 0, x2: FACE, y1: wet, y2: wet }),
      h("text.level.under", { x: FACE - 5, y: wet + 17, "text-anchor": "end" }, stale ? "stale" : `${number(level.value, "m")} ${unitOf("m")}`),
    ],
    levels,
    bays(outlets, now.gates, y),
    h("line.ground", { x1: 0, x2: WIDE, y1: y(low_m), y2: y(low_m) }));
}

/** The outlets, as seen from downstream. Those at one height stand side by side. */
function bays(outlets, gates, y) {
  const placed = outlets.map(([key, each]) => {
    const [sill, tall] = [y(each.sill_m), each.unit === "m" ? y(each.sill_m) - y(each.sill_m + each.full) : 22];
    return { key, each, sill, tall, from: sill - tall - LINE, to: sill + LINE };
  });
  return placed.map((own) => {
    const beside = placed.filter((other) => other.from < own.to && own.from < other.to);
    const room = (WIDE - BAYS_FROM) / beside.length;
    const [left, pitch] = [BAYS_FROM + room * beside.indexOf(own), Math.min((room - 6) / own.each.gates.length, 54)];
    return h("g", h("text", { x: left, y: own.sill - own.tall - 5 }, own.each.label),
      own.each.gates.map((_, at) => {
        const gate = gates.find((each) => each.outlet === own.key && each.gate === at + 1);
        return bay(own, gate, left + at * pitch, pitch - Math.min(5, pitch / 4));
      }));
  });
}

function bay({ each, sill, tall }, gate, x, width) {
  const known = gate?.opening != null && !gate.stale && !live.lost;
  const share = gate ? Math.min(Math.max((gate.opening ?? 0) / each.full, 0), 1) : 1;
  let said = each.unit === "running" ? (share > 0.5 ? "on" : "off") : share ? quantity(gate?.opening, each.unit) : "shut";
  said = known ? said : gate?.opening == null ? "?" : "stale";
  return [
    h("rect.bay", { class: gate && share && known && "runs", x, y: sill - tall, width, height: tall }),
    gate && h("rect.leaf", { class: !known && "old", x, y: sill - tall, width, height: tall * (1 - share) }),
    gate && !gate.in_service && h("path.out", { d: `M${x},${sill} l${width},${-tall} m0,${tall} l${-width},${-tall}` }),
    gate && width > 22 && h("text.opening", { x: x + width / 2, y: sill + 13, "text-anchor": "middle" }, said),
  ];
}
