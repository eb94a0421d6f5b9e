// Which view is shown, and drawing it whenever anything changes.

import { drawCharts } from "./charts.js";
import { h, patchChildren } from "./dom.js";
import { alarmStrip, exerciseBar, header, lostBanner } from "./frame.js";
import { follow, live } from "./live.js";
import * as alarms from "./views/alarms.js";
import * as forecast from "./views/forecast.js";
import * as gates from "./views/gates.js";
import * as instruments from "./views/instruments.js";
import * as log from "./views/log.js";
import * as login from "./views/login.js";
import * as overview from "./views/overview.js";

const VIEWS = { overview, gates, forecast, alarms, instruments, log };

function parts() {
  if (live.me === null) return [lostBanner(), login.render()];
  if (!live.state) return [lostBanner()];
  const dams = Object.keys(live.site.dams);
  const views = Object.fromEntries(Object.entries(VIEWS).filter(([, each]) => each.applies?.() ?? true));
  const [asked, place] = location.hash.slice(1).split("/");
  const view = Object.hasOwn(views, asked) ? asked : "overview";
  const dam = dams.find((each) => encodeURIComponent(each) === place) ?? dams.at(-1);
  const unseen = live.alarms.filter((each) => each.state === "unacknowledged").length;
  document.title = `${live.lost ? "NO LINK · " : unseen ? `(${unseen}) ` : ""}${views[view].title} · ${live.site.name}`;
  return [
    h("div.top", { "data-key": "top" }, lostBanner(), header(views, view, dams.length > 1 && dam), exerciseBar(), alarmStrip()),
    h("main", { class: view, "data-key": `${view} ${dam}` }, views[view].render(dam)),
  ];
}

function draw() {
  document.body.classList.toggle("unlinked", live.lost);
  patchChildren(document.getElementById("page"), parts().filter(Boolean));
  drawCharts();
}

live.onchange = () => {
  try {
    draw();
  } catch (error) {
    // A page that has stopped being drawn must not go on looking current.
    const text = `▲ THE CONSOLE HAS FAILED. Reload it, and report this: ${error.message}`;
    document.getElementById("page").replaceChildren(h("div.lost", { role: "alert" }, text));
    console.error(error);
  }
};
addEventListener("hashchange", () => login.byAddress().then(live.onchange));
addEventListener("resize", live.onchange);
await login.byAddress();
follow();
