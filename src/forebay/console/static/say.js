// Quantities and times, in the site's units and zone.

import { live } from "./live.js";

export const UNKNOWN = "not known";

export const unitOf = (si) => (live.site.units[si]?.[0] ?? si).replace("m3", "m³").replace("deg", "°");
export const shown = (value, si) => (value == null ? null : value * (live.site.units[si]?.[1] ?? 1));
export const inSi = (value, si) => value / (live.site.units[si]?.[1] ?? 1);

export function number(value, si) {
  const own = shown(value, si);
  const places = si === "m3/s" ? Number(Math.abs(own) < 19.95) : unitOf(si) === "mm" ? 1 : 2;
  return (Number(own.toFixed(places)) + 0).toFixed(places);
}

export const percent = (share) => `${Number((100 * share).toFixed(1))}\u00a0%`;

export function quantity(value, si) {
  if (value == null) return UNKNOWN;
  if (si === "running") return value > 0.5 ? "running" : "stopped";
  if (si === "s") return duration(value);
  if (si === "mm/s") return `${quantity(value * 3600, "mm")}/h`;
  if (si === "m3" && unitOf(si) === "m³") return `${(value / 1e6).toFixed(2)}\u00a0million\u00a0m³`;
  return si === "fraction" ? percent(value) : `${number(value, si)}\u00a0${unitOf(si)}`;
}

export function duration(seconds) {
  const whole = Math.max(Math.round(seconds), 0);
  if (whole < 120) return `${whole}\u00a0s`;
  if (whole < 5400) return `${Math.round(whole / 60)}\u00a0min`;
  return whole < 48 * 3600 ? `${Math.round(whole / 3600)}\u00a0h` : `${Math.round(whole / 86400)}\u00a0d`;
}

export function countdown(seconds) {
  const whole = Math.max(Math.ceil(seconds), 0);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

const offsets = new Map();
let clock = null;

function offset_s(time_s) {
  const zone = live.site.timezone;
  if (!zone) return live.site.utc_offset_s;
  if (clock?.zone !== zone) {
    clock = { zone, format: new Intl.DateTimeFormat("en", { timeZone: zone, timeZoneName: "longOffset" }) };
    offsets.clear();
  }
  const quarter = Math.floor(time_s / 900);
  if (!offsets.has(quarter)) {
    const [, sign, hours, minutes] = clock.format.format(quarter * 9e5).match(/([+−-])(\d\d):(\d\d)/) ?? [];
    offsets.set(quarter, sign ? (sign === "+" ? 1 : -1) * (hours * 3600 + minutes * 60) : 0);
  }
  return offsets.get(quarter);
}

/** The site's wall clock, as plotly takes it: it knows no zones. */
export const local = (time_s) =>
  new Date((time_s + offset_s(time_s)) * 1000).toISOString().slice(0, 19).replace("T", " ");

function day(time_s, parts) {
  const date = new Date((time_s + offset_s(time_s)) * 1000);
  return date.toLocaleDateString("en-GB", { timeZone: "UTC", ...parts }).replace(",", "");
}

export function when(time_s) {
  const near = Math.abs(time_s - live.state.time_s) < 3.5 * 86400;
  const parts = near ? { weekday: "short" } : { day: "numeric", month: "short", year: "numeric" };
  return `${day(time_s, parts)} ${local(time_s).slice(11, 16)}`;
}

export function inFull(time_s) {
  const ahead_min = offset_s(time_s) / 60;
  const [hours, minutes] = [Math.floor(Math.abs(ahead_min) / 60), Math.abs(ahead_min) % 60];
  const zone = ahead_min ? `${ahead_min > 0 ? "+" : "−"}${hours}${minutes ? `:${minutes}` : ""}` : "";
  const date = day(time_s, { weekday: "short", day: "numeric", month: "short", year: "numeric" });
  return `${date} ${local(time_s).slice(11, 16)} UTC${zone}`;
}

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
