"""From a seed to a case: a flood, a site that is designed for it, faults and an operator."""

import math
import random
from dataclasses import dataclass
from pathlib import Path

import tomli_w

from forebay.config.loading import load_site
from forebay.config.usual_alarms import usual_alarms
from forebay.simulators.hillside import Hillside

HOUR_S = 3600.0
DOUBT_ALARMS = ("stuck", "balance", "disagreement", "level-doubted")
# A drill's cost goes by its readings, so sites that are read often get the short floods.
_HOURS_BY_MINUTES = {5: 6, 10: 10, 15: 14, 30: 24, 60: 40}
_CURVE_M = 120.0
_GATE_HEAD_M = 4.0  # from the sill up to the rule curve
_NOTCH_M = 0.02


def _minutes(span_s):
    return f"{round(span_s / 60)} min"


def _metres(length_m):
    return f"{length_m:.2f} m"


def _flow(flow_m3s):
    return f"{flow_m3s:.1f} m3/s"


@dataclass(frozen=True)
class Dam:
    """What the invariants need to know of its design."""

    name: str
    gauges: list[str]
    inflow_gauge: str | None
    gate_gauges: list[str]
    area_m2: float
    waves_m: float
    sill_m: float
    limit_m: float
    crest_m: float
    max_rate_m_s: float
    channel_m3s: float
    rounding_m3s: float  # what the dead band, the notches and the waves may add to a release


@dataclass(frozen=True)
class Fault:
    kind: str  # like "level-frozen"
    on: list[str]
    at_s: float
    ends_s: float
    keys: dict  # as the scenario has it


class Case:
    def __init__(self, seed):
        self.seed, self._chance = seed, random.Random(seed)
        self.dams: list[Dam] = []
        self.faults: list[Fault] = []
        self._words: list[str] = []
        self._draw_timing()
        self._draw_flood()
        self._draw_site()
        self._draw_operator()
        for _ in range(self._chance.choices([0, 1, 2], [15, 55, 30])[0]):
            self._draw_fault()

    def __str__(self):
        faults = [
            " ".join([e.kind, *e.on, *(f"{k} {e.keys[k]}" for k in ("by", "over") if k in e.keys)])
            + f" at {clock(e.at_s)}"
            + (f" to {clock(e.ends_s)}" if e.ends_s < math.inf else "")
            for e in self.faults
        ]
        return f"{', '.join(self._words)}; {' + '.join(faults) or 'no fault'}"

    def _happens(self, share):
        return self._chance.random() < share

    def _draw_timing(self):
        step = interval = self._chance.choices(list(_HOURS_BY_MINUTES), [2, 2, 3, 3, 3])[0]
        if self._happens(0.35):
            near = [e for e in _HOURS_BY_MINUTES if e != step and step / 3 <= e <= step * 3]
            interval = self._chance.choice(near)
        self.step_s, self.interval_s = step * 60.0, interval * 60.0
        self.period_s = max(self.step_s, self.interval_s)
        self.lasts_s = max(_HOURS_BY_MINUTES[min(step, interval)] * HOUR_S, 32 * self.period_s)
        self.travel_s = self.period_s * max(round(self.lasts_s / 7 / self.period_s), 5)
        self.flat_after_s = min(max(6 * self.interval_s, HOUR_S), 3 * HOUR_S)
        self._words += [f"step {step} min", f"read every {interval} min"]

    def _draw_flood(self):
        uniform = self._chance.uniform
        self._catchment_km2 = round(self.lasts_s / HOUR_S * uniform(5, 35))
        self._base_m3s = round(self._catchment_km2 * uniform(0.01, 0.025), 1)
        self._lag_s = 180 * round(self.lasts_s * uniform(0.08, 0.13) / 180)
        self._wetness, self._ground = round(uniform(0.7, 0.9), 2), (1.0, 1.0)
        if self._happens(0.6):
            self._ground = round(uniform(0.7, 1.3), 2), round(uniform(0.7, 1.3), 2)
        self._storm_s = 0.08 * self.lasts_s, self.lasts_s * uniform(0.25, 0.4)
        self._peak_at = round(uniform(0.3, 0.7), 2)
        design_mm = uniform(22, 42) * math.sqrt(self._storm_s[1] / HOUR_S)
        design_m3s = self._hydrograph_m3s(design_mm)
        self._peak_m3s, self._volume_m3 = max(design_m3s), sum(design_m3s) * 60
        weather = self._chance.choices(["dry", "design flood", "greater flood"], [20, 50, 30])[0]
        self.is_dry = weather == "dry"
        self._rain_mm = round(design_mm * {"dry": 0, "design flood": 1}.get(weather, 1.6))
        self._words.append(weather)

    def _hydrograph_m3s(self, depth_mm):
        """For each minute, as the twin's catchment would shed it."""
        (runoff, lag), (begins_s, span_s) = self._ground, self._storm_s
        area_m2 = self._catchment_km2 * 1e6 * runoff
        hillside = Hillside(area_m2, self._lag_s * lag, self._base_m3s, self._wetness)
        flows_m3s = []
        for minute in range(round(self.lasts_s / 60) + 1):
            flows_m3s.append(hillside.flow_m3s)
            into = (60 * minute + 30 - begins_s) / span_s
            height = max(min(into / self._peak_at, (1 - into) / (1 - self._peak_at)), 0)
            hillside.advance(2 * depth_mm * height * 60 / span_s, 60)
        return flows_m3s

    def _add_gauge(self, name, kind, unit, **keys):
        if kind not in ("gate-position", "contact"):  # those speak when they change
            keys["interval"] = _minutes(self.interval_s)
        wire = {} if "port" in keys else {"topic": f"field/{name}"}
        self.site["gauges"][name] = {"type": kind, "unit": unit, **wire, **keys}
        return name

    def _add_actuator(self, name, **keys):
        self.site.setdefault("actuators", {})[name] = {"topic": f"plant/{name}", **keys}
        return name

    def _draw_site(self):
        self.site = {
            "site": {"name": f"Campaign {self.seed} (fictional)", "step": _minutes(self.step_s)},
            "mqtt": {"url": "mqtt://127.0.0.1:1883"},
            "forecast": {
                "every": _minutes(self.travel_s * (2 if self.is_dry else 0.5)),
                "horizon": _minutes(max(2 * self.travel_s, HOUR_S)),
                "step": _minutes(self.period_s),
                "members": 10,
            },
            "gauges": {},
            "reservoirs": {},
            "alarms": {},
        }
        names = ["upper", "lower"] if self._happens(0.12) else ["dam"]
        self.rain_gauges = []
        if self._happens(0.75):
            self._draw_catchment(names[0])
        else:
            self._words.append("no model")
        for name, below in zip(names, [*names[1:], "gorge"], strict=True):
            self._draw_dam(name, below)
        self._draw_town()

    def _draw_catchment(self, dam):
        names = ["hill", "ridge"][: self._chance.choice([1, 1, 2])]
        self.rain_gauges = [self._add_gauge(each, "rain-total", "mm") for each in names]
        self.site["catchments"] = {
            "valley": {
                "area": f"{self._catchment_km2} km2",
                "to": dam,
                "rain": names,
                "loss": {"method": "initial-constant", "initial": "10 mm", "rate": "2.5 mm/h"},
                "transform": {"method": "nash", "n": 3, "k": _minutes(self._lag_s / 3)},
                "base_flow": {"initial": _flow(self._base_m3s), "recession": "3 d"},
            }
        }
        self._words.append("model" if self._ground == (1, 1) else "untuned model")

    def _draw_dam(self, name, below):
        chance, peak_m3s = self._chance, self._peak_m3s
        held_m3 = self._volume_m3 * chance.uniform(0.3, 0.6)
        # No lake is so small that the flood's peak would raise it over 2 m in an hour.
        area_m2 = round(max(held_m3 / chance.uniform(2, 5), peak_m3s * HOUR_S / 2), -3)
        depth_m = round(max(held_m3 / area_m2, 1.5), 2)
        limit_m, rise_m_s = _CURVE_M + depth_m, peak_m3s / area_m2
        max_rate_m_h = round(max(2 * rise_m_s * HOUR_S, 1), 1)
        waves_m = chance.choice([0.003, 0.01, 0.02, 0.04])
        gauges = self._draw_level_gauges(name, max_rate_m_h)
        top_m = limit_m + 12
        keys = self.site["reservoirs"][name] = {
            "to": below,
            "storage": [["level_m", "storage_m3"], [100, 0], [top_m, area_m2 * (top_m - 100)]],
            "level_gauge": gauges,
            "wave_noise": f"{waves_m} m",
            "crest": _metres(limit_m + 1.5),
            "rule_curve": "supply",
            "zones": [
                {"name": "supply", "top": _metres(_CURVE_M)},
                {"name": "flood", "top": _metres(limit_m)},
            ],
        }
        if self._happens(0.4):
            keys["inflow_gauge"] = self._add_gauge(f"{name}-inflow", "flow", "m3/s")
        # Far enough below the limit that a reading comes between the two.
        margin_m = min(max(1.5 * rise_m_s * self.period_s, 0.3), 0.75 * depth_m)
        high_water = {"above": _metres(limit_m - margin_m), "priority": "high"}
        self.site["alarms"][name] = {"high-water": high_water}
        channel_m3s, gate_gauges, rounding_m3s = peak_m3s * chance.uniform(0.4, 0.6), [], 0.0
        if self._happens(0.8):
            mode = chance.choice(["automatic", "automatic", "supervised", "advice"])
            gate_gauges, rounding_m3s = self._draw_gates(name, mode, depth_m, channel_m3s)
            rounding_m3s += 4 * waves_m * area_m2 / (self.lasts_s / 4)
        else:
            mode, width_m = "ungated", 0.9 * peak_m3s / (1.7 * depth_m**1.5)
            weir = {"type": "weir", "crest": _metres(_CURVE_M), "width": _metres(width_m)}
            keys["outlets"] = {"spillway": weir}
        sill_m = _CURVE_M - _GATE_HEAD_M * bool(gate_gauges)
        self.dams.append(
            Dam(
                name, gauges, keys.get("inflow_gauge"), gate_gauges, area_m2, waves_m, sill_m,
                limit_m, limit_m + 1.5, max_rate_m_h / HOUR_S, channel_m3s, rounding_m3s,
            )
        )  # fmt: skip
        inflow = " and inflow" * ("inflow_gauge" in keys)
        self._words.append(f"{name} ({mode}, {len(gauges)} level{inflow}, waves {waves_m} m)")

    def _draw_level_gauges(self, dam, max_rate_m_h):
        keys = {"max_rate": f"{max_rate_m_h} m/h", "flat_after": _minutes(self.flat_after_s)}
        names = [f"{dam}-{each}" for each in "abc"[: self._chance.choice([1, 1, 1, 1, 2, 2, 3])]]
        on_a_bus = self._happens(0.25)
        if on_a_bus:
            self.site.setdefault("ports", {})[dam] = {"protocol": "sdi12", "url": f"/dev/{dam}"}
        for address, name in enumerate(names):
            wire = {"port": dam, "address": str(address)} if on_a_bus else {}
            self._add_gauge(name, "level", "m", **keys, **wire)
        return names

    def _draw_gates(self, dam, mode, depth_m, channel_m3s):
        """Returns their position gauges, and how much rounding may add to a release."""
        head_m, dead_band_m3s = _GATE_HEAD_M + depth_m, 0.04 * self._peak_m3s
        # Fully open, with the pool at its limit, they pass 1.4 times the design flood's peak.
        width_m = 1.4 * self._peak_m3s / (2.1 * head_m**1.5)
        numbers = range(1, self._chance.choice([1, 1, 2]) + 1)
        gauges = [self._add_gauge(f"{dam}-gate-{n}", "gate-position", "m") for n in numbers]
        keys = self.site["reservoirs"][dam]
        gates = {
            "type": "radial-gates",
            "count": len(numbers),
            "crest": _metres(_CURVE_M - _GATE_HEAD_M),
            "width": _metres(width_m / len(numbers)),
            "max_opening": f"{math.ceil(head_m)} m",
            "step": _metres(_NOTCH_M),
            "speed": "2 m/min",
            "position_gauges": gauges,
        }
        keys |= {
            "recovery_time": _minutes(self.lasts_s / 4),
            "dead_band": _flow(dead_band_m3s),
            "dwell": _minutes(2 * self.step_s),
            "outlets": {"spillway": gates},
            "rules": {
                "channel": {"type": "maximum", "flow": _flow(channel_m3s)},
                "dam-safety": {
                    "type": "induced-surcharge",
                    "top": _metres(_CURVE_M + 0.9 * depth_m),
                    "recession": _minutes(1.5 * self._lag_s),
                },
            },
        }
        for zone in keys["zones"]:
            zone["rules"] = ["dam-safety", "channel"]
        if mode != "advice":
            gates["actuators"] = [self._add_actuator(f"{dam}-hoist-{n}", unit="m") for n in numbers]
            keys["control"] = {"mode": mode, "siren": "none"}
            self._add_actuator("watchdog", heartbeat="5 s")
        notch_m3s = _NOTCH_M * width_m * math.sqrt(2 * 9.81 * head_m)
        return gauges, dead_band_m3s + 2 * notch_m3s

    def _draw_town(self):
        red_m3s = self.dams[-1].channel_m3s * self._chance.uniform(0.6, 1.25)
        self.red_m = 4.0
        rating = {"a": round(red_m3s / self.red_m**1.6, 3), "h0": "0 m", "b": 1.6}
        max_rate = f"{max(2, round(3 * HOUR_S / self.period_s))} m/h"
        self._add_gauge("bridge", "level", "m", rating=rating, max_rate=max_rate)
        stages = {"yellow": {"stage": "3 m"}, "red": {"stage": _metres(self.red_m)}}
        self.site |= {
            "reaches": {"gorge": {"method": "lag", "lag": _minutes(self.travel_s), "to": "town"}},
            "control_points": {"town": {"gauge": "bridge"}},
            "warnings": {"town": {"area": "The town (fictional)", **stages}},
        }

    def _draw_operator(self):
        self.responds_s = 60 * round(self._chance.choice([0, 0, 0.5, 1.5]) * self.step_s / 60)
        self._staff_every_s = 0.0
        if self._happens(0.5):
            self._staff_every_s = self.period_s * self._chance.choice([2, 3, 5])
        self._words += [f"operator {_minutes(self.responds_s)} late"] * bool(self.responds_s)
        self._words += [f"staff every {_minutes(self._staff_every_s)}"] * bool(self._staff_every_s)

    def _draw_fault(self):
        chance, dam = self._chance, self._chance.choice(self.dams)
        level, sign = [chance.choice(dam.gauges)], chance.choice([-1, -1, 1])
        inflow, gate = [dam.inflow_gauge] * bool(dam.inflow_gauge), dam.gate_gauges[:1]
        rain = self.rain_gauges[: chance.choice([1, 2])]
        small, large = (_metres(sign * chance.uniform(*e)) for e in ((0.2, 0.8), (1, 4)))
        over = _minutes(self.lasts_s * chance.uniform(0.15, 0.5))
        flow = _flow(self._peak_m3s * chance.choice([-0.5, 0.3, 0.8]))
        senders = [n for n, e in self.site["gauges"].items() if {"topic", "interval"} <= e.keys()]
        menu = [
            (4, "level-frozen", level, {"type": "stuck"}),
            (3, "level-step", level, {"type": "drift", "by": small}),
            (4, "level-step", level, {"type": "drift", "by": large}),
            (4, "level-drift", level, {"type": "drift", "by": large, "over": over}),
            (2, "level-spikes", level, {"type": "spikes", "by": large, "share": "8 %"}),
            (2, "level-silent", level, {"type": "silent"}),
            (2, "inflow-frozen", inflow, {"type": "stuck"}),
            (2, "inflow-drift", inflow, {"type": "drift", "by": flow, "over": over}),
            (1, "inflow-silent", inflow, {"type": "silent"}),
            (1, "rain-blocked", rain, {"type": "blocked-funnel"}),
            (1, "rain-silent", rain, {"type": "silent"}),
            (2, "gate-jammed", [f"{dam.name}.spillway.1"] * len(gate), {"type": "gate-jammed"}),
            (2, "position-frozen", gate, {"type": "stuck"}),
            (1, "river-step", ["bridge"], {"type": "drift", "by": large}),
            (1, "river-silent", ["bridge"], {"type": "silent"}),
            (1, "backfill", chance.choice([senders, senders[:1]]), {"type": "late-backfill"}),
            (1, "killed", [""], {"type": "service-killed"}),
        ]
        taken = {name for each in self.faults for name in each.on}
        menu = [each for each in menu if each[2] and not taken & set(each[2])]
        _, kind, on, keys = chance.choices(menu, [each[0] for each in menu])[0]
        at_s, span_s = 60 * round(self.lasts_s * chance.uniform(0.06, 0.4) / 60), math.inf
        if kind in ("backfill", "killed"):
            span_s = 60 * round(self.period_s * chance.uniform(1, 5) / 60)
        elif self._happens(0.35):
            span_s = 60 * round(self.lasts_s * chance.uniform(0.1, 0.3) / 60)
        on = [each for each in on if each]
        keys = keys | {"at": _minutes(at_s)} | ({"on": on} if on else {})
        keys |= {"lasts": _minutes(span_s)} if span_s < math.inf else {}
        self.faults.append(Fault(kind, on, at_s, at_s + span_s, keys))

    def _staff_readings(self, alarms):
        for dam in self.dams if self._staff_every_s else ():
            causes = [f"{dam.name}:{e}" for e in DOUBT_ALARMS] + [f"{dam.gauges[0]}:silent"]
            deed = {"do": "read-staff", "on": dam.gauges[0]}
            deed["after_alarm"] = [each for each in causes if each in alarms]
            first_s = round(self.responds_s + 120)  # it takes a walk, and so falls between readings
            for at_s in range(first_s, round(self.lasts_s), round(self._staff_every_s)):
                yield deed | {"at": _minutes(at_s)}

    def _weather(self):
        if not self.rain_gauges:
            flows_m3s = self._hydrograph_m3s(self._rain_mm)
            every = round(self.lasts_s / 60 / 120)
            rows = [[at, round(flows_m3s[at], 2)] for at in range(0, len(flows_m3s), every)]
            return {"flows": {self.dams[0].name: [["time_min", "flow_m3s"], *rows]}}
        shares = zip(("wetness", "runoff", "lag"), (self._wetness, *self._ground), strict=True)
        storm = {
            "at": _minutes(self._storm_s[0]),
            "depth": f"{self._rain_mm} mm",
            "lasts": _minutes(self._storm_s[1]),
            "peak_at": f"{100 * self._peak_at:.0f} %",
        }
        ground = {key: f"{100 * share:.0f} %" for key, share in shares}
        return {"ground": ground, "storms": [storm] * (not self.is_dry)}

    def write(self, folder: Path) -> Path:
        """Writes the site and the scenario, and returns the scenario's path."""
        folder.mkdir(parents=True, exist_ok=True)
        site, path = folder / f"site-{self.seed}.toml", folder / f"seed-{self.seed}.toml"
        site.write_text(tomli_w.dumps(self.site), encoding="utf-8")
        alarms = {each.id for each in usual_alarms(load_site(site).site)}
        names = [each.name for each in self.dams]
        scenario = {
            "about": str(self),
            "site": site.name,
            "seed": self.seed,
            "lasts": _minutes(self.lasts_s),
            **self._weather(),
            "operator": {"responds_in": _minutes(self.responds_s)},
            "faults": [each.keys for each in self.faults],
            "actions": list(self._staff_readings(alarms)),
            # For `forebay drill`. The campaign judges by its own invariants.
            "expect": [{"type": "level", "of": names}, {"type": "level-known", "of": names}],
        }
        path.write_text(tomli_w.dumps(scenario), encoding="utf-8")
        return path


def clock(time_s):
    """Hours and minutes from the start."""
    return "{}:{:02}".format(*divmod(round(time_s / 60), 60))
