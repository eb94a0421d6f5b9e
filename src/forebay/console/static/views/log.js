import { query } from "../api.js";
import { field, send } from "../dialog.js";
import { card, choices, h, table } from "../dom.js";
import { fetched, live, mayOperate } from "../live.js";
import { when } from "../say.js";

export const title = "Log";

const SPANS_H = [[8, "8 h"], [12, "12 h"], [24, "Day"], [168, "Week"], [744, "Month"]];
const lines = fetched(2000);
let [hours, search, notes] = [12, "", 0];

async function note(event) {
  event.preventDefault();
  const form = event.target;
  if (await send("notes", Object.fromEntries(new FormData(form)))) {
    form.reset();
    notes += 1;
  }
}

export function render() {
  const asked = query({ hours, search });
  const stamp = `${notes} ${Math.floor(live.heard_ms / (hours > 24 ? 60000 : 1000))}`;
  const { value: found, error } = lines(`log${asked}`, stamp);
  const rows = (found?.rows ?? []).map((each, at) => ({
    key: `${at}`,
    cells: [when(each.time_s), each.who ? h("b", each.what) : each.what, each.subject, each.who, each.details],
  }));
  return [
    mayOperate() && h("form.card.inline", { "data-key": "note", onsubmit: note },
      field({ name: "text", label: "A note for the log", required: true }), h("button.primary", "Add the note")),
    card("Decisions, actions and notes",
      h("div.inline",
        field({ name: "search", label: "Search", type: "search", maxlength: 200, value: search, oninput: (event) => ((search = event.target.value), live.onchange()) }),
        choices("How far back", SPANS_H, hours, (each) => ((hours = each), live.onchange())),
        h("a.button", { href: `api/shift-report${query({ hours })}`, target: "_blank" }, "Shift report"),
        h("a.button", { href: `api/log.csv${asked}`, download: "log.csv" }, "Export CSV")),
      table(["Time", "What", "Subject", "Who", "Details"], rows, error || (found ? "Nothing matches." : "Loading…")),
      found?.more && h("p.quiet", `Only the last ${rows.length} lines are shown. The export has them all.`)),
  ];
}
