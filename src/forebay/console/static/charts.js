// Panels on one time axis, drawn by plotly.

import { h } from "./dom.js";
import { live } from "./live.js";
import { local, shown, unitOf } from "./say.js";

let plotly = null;

function loaded() {
  plotly ??= new Promise((done) => {
    const script = h("script", { src: "static/plotly.js" });
    script.onload = () => done(true);
    script.onerror = () => ((plotly = null), script.remove(), done(false));
    document.head.append(script);
  });
  return plotly;
}

/** `make` is called only when one of `sources` is no longer what it was. */
export const chart = (key, label, sources, make) =>
  h("div.chart", { "data-key": key, role: "img", "aria-label": label, figure: { sources, make } });

export async function drawCharts() {
  if (!document.querySelector(".chart") || !(await loaded())) return;
  for (const node of document.querySelectorAll(".chart")) {
    const sources = [...node.figure.sources, document.documentElement.dataset.theme, node.clientWidth];
    if (sources.some((each, at) => each !== node.drawn?.[at])) {
      node.drawn = sources;
      const { data, layout } = node.figure.make();
      const size = { width: node.clientWidth, height: node.clientHeight };
      window.Plotly.react(node, data, { ...layout, ...size }, { displayModeBar: false });
    }
  }
}

const ink = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
// Plotly reads tags in its texts.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

export function line(name, points, { tone = "ink", width = 2, dash, shape } = {}) {
  return { name, points, key: dash ? "┅" : width > 1.5 ? "━" : "─", tone, line: { width, dash, shape } };
}

export const bars = (name, points) => ({ name, points, tone: "water", type: "bar" });

export const ahead = (forecast, values) =>
  values.map((each, at) => [forecast.time_s + at * forecast.step_s, each]);

export const seriesOf = (forecast, place, quantity, kind = "expected") =>
  forecast?.series.find((e) => e.place === place && e.quantity === quantity && e.case === kind);

/** The 10 to 90 % band of a forecast, and its median. */
export function band(name, forecast, series, tone = "ink", keyed = false) {
  if (!series) return [];
  const edge = { tone, line: { width: 0 }, hoverinfo: "skip" };
  const median = line(name, ahead(forecast, series.median), { tone, width: 1.5, dash: "dash" });
  return [
    { ...edge, points: ahead(forecast, series.low) },
    { ...edge, points: ahead(forecast, series.high), fill: "tonexty" },
    { ...median, key: keyed && median.key },
  ];
}

/** Each panel is {title, unit, traces, limits, height}. A limit is [label, value]. */
export function figure(panels, from_s, to_s, revision) {
  const axis = { gridcolor: ink("grid"), zeroline: false, automargin: true };
  const layout = {
    margin: { l: 52, r: 8, t: 26, b: 36 },
    font: { color: ink("quiet"), family: "system-ui, sans-serif", size: innerWidth > 2400 ? 20 : 12 },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    showlegend: false,
    hovermode: "x unified",
    hoverlabel: { bgcolor: ink("card"), font: { color: ink("ink") } },
    dragmode: innerWidth > 800 && "zoom",
    uirevision: revision,
    bargap: 0.15,
    xaxis: { ...axis, type: "date", range: [local(from_s), local(to_s)], anchor: "free", position: 0 },
    shapes: [],
    annotations: [],
  };
  const now = local(live.state.time_s);
  const note = (text, more) => layout.annotations.push({ text, showarrow: false, yanchor: "bottom", ...more });
  layout.shapes.push({ type: "line", x0: now, x1: now, yref: "paper", y0: 0, y1: 1, line: { color: ink("quiet"), width: 1 } });

  const total = panels.reduce((sum, each) => sum + (each.height ?? 1), 0);
  let top = 1;
  const data = panels.flatMap(({ title, unit, traces, limits = [], height = 1, per = "", least = 0 }, at) => {
    const [y, share] = [at ? at + 1 : "", height / total];
    const domain = [Math.max(top - share + (at < panels.length - 1) * 0.07, 0), top];
    const values = traces.flatMap((each) => each.points.map(([, one]) => one)).filter((one) => one != null);
    const [low, high] = extent(values, limits.map(([, each]) => each), unit, least);
    layout[`yaxis${y}`] = { ...axis, domain, range: [shown(low, unit), shown(high, unit)], fixedrange: true, hoverformat: ".2f", nticks: height < 0.8 ? 3 : 6 };
    const keys = traces.filter((each) => each.key).map((each) =>
      `<span style="color:${ink(each.tone)}">${each.key}</span> ${plain(each.name)}`);
    const heading = `<b>${plain(title)}</b>, ${unitOf(unit)}${per}`;
    note([heading, ...keys].join(innerWidth > 800 ? "    " : " "), { xref: "paper", x: 0, xanchor: "left", yref: "paper", y: top, yshift: innerWidth > 800 ? 0 : 5, xshift: innerWidth > 800 ? 0 : -48 });
    let [last, slot] = [-Infinity, 0]; // labels that would touch stand side by side
    for (const [label, each] of limits.filter(([, one]) => one > low && one < high - 0.04 * (high - low)).sort((a, b) => a[1] - b[1])) {
      const [where, level] = [{ xref: "paper", yref: `y${y}` }, shown(each, unit)];
      const dotted = { color: ink("quiet"), width: 1, dash: "dot" };
      layout.shapes.push({ type: "line", ...where, x0: 0, x1: 1, y0: level, y1: level, line: dotted });
      [slot, last] = [each - last < ((innerWidth > 800 ? 0.028 : 0.036) * (high - low)) / share ? (slot + 1) % 3 : 0, each];
      const [x, xanchor] = [[1, "right"], [0, "left"], [0.7, "center"]][slot];
      note(plain(label), { ...where, x, xanchor, y: level, yanchor: "middle", bgcolor: ink("card"), borderpad: 0 });
    }
    top -= share;
    return traces.map(({ name = "", points, tone, key, line, ...more }) => ({
      name: plain(name),
      x: points.map(([time_s]) => local(time_s)),
      y: points.map(([, each]) => shown(each, unit)),
      yaxis: `y${y}`,
      ...(more.type ? { marker: { color: ink(tone) } } : { mode: "lines", line: { color: ink(tone), ...line } }),
      fillcolor: `${ink(tone)}26`,
      ...more,
    }));
  });
  return { data, layout };
}

/** All the values, and the next limit above them, so that the room which is left can be seen. */
function extent(values, limits, unit, least) {
  if (!values.length) values = limits.length ? limits : [0];
  let [low, high] = [Math.min(...values), Math.max(...values)];
  const above = limits.filter((each) => each > high + 0.05);
  high = Math.max(high, above.length ? Math.min(...above) : -Infinity, least || -Infinity);
  const margin = Math.max(0.12 * (high - low), unit === "m" ? 0.1 : 0.01);
  return [["m3/s", "mm"].includes(unit) && low >= 0 ? 0 : low - margin, high + margin];
}
