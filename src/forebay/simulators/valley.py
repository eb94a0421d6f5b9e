"""The virtual basin: what truly happens, which the instruments then report on."""

import math
from collections import deque
from collections.abc import Callable

from forebay.config.outlets.base import Travel
from forebay.config.site import Site
from forebay.simulators.dam import Dam
from forebay.simulators.gates import Gate
from forebay.simulators.hillside import Hillside, lag_s
from forebay.simulators.names import gates_of
from forebay.simulators.setting import Setting

_PUMP = Travel("running", 1.0, 1.0, 1.0)


class _River:
    """A delay and two equal pools, with the same mean and spread as the site's reach."""

    def __init__(self, mean_s: float, spread_s: float, span_s: float, flow_m3s: float) -> None:
        pool_s = min(spread_s / math.sqrt(2), mean_s / 2)
        self._line = deque([flow_m3s] * round((mean_s - 2 * pool_s) / span_s))
        self._pools_m3s, self._share = [flow_m3s] * 2, span_s / (span_s + pool_s)

    def carry(self, inflow_m3s: float) -> float:
        self._line.append(inflow_m3s)
        flow_m3s = self._line.popleft()
        for at, before_m3s in enumerate(self._pools_m3s):
            flow_m3s = self._pools_m3s[at] = before_m3s + self._share * (flow_m3s - before_m3s)
        return flow_m3s


class Valley:
    """The water moves on by whole spans, and the gates to the very moment."""

    def __init__(self, site: Site, setting: Setting, start_s: float | None = None) -> None:
        self.site, self.setting = site, setting
        self.time_s = self.start_s = self._water_s = setting.start_s if start_s is None else start_s
        self.span_s = min(max(site.site.step_s / 5, 1.0), 720.0)
        self._storms = [(self.start_s + each.at_s, each.rain()) for each in setting.storms]
        self.rain_mm = self.rain_mm_s = 0.0  # since the start, and in the last span
        self.watchers: list[Callable[[], None]] = []  # each is called after every span
        ground, zone = setting.ground, site.site.timezone
        self.hillsides = {
            name: Hillside(
                each.area_m2 * ground.runoff,
                lag_s(each) * ground.lag,
                (each.base_flow.initial_m3s if each.base_flow else 0.0) * ground.base_flow,
                ground.wetness,
            )
            for name, each in site.catchments.items()
        }
        # For rivers that the site file has a gauge on, and says no more of. It flows in mm/h.
        self.brook = Hillside(3.6e6, 3 * 3600 * ground.lag, 0.0, ground.wetness)
        self.dams = {
            n: Dam(each, setting.levels.get(n, each.usual_level_m(self.time_s, zone)), zone)
            for n, each in site.reservoirs.items()
        }
        self.gates = {
            name: self.dams[dam].gates[key][gate - 1]
            for name, (dam, key, gate) in gates_of(site).items()
        }
        self.pumps = {
            n: Gate(_PUMP) for each in site.reservoirs.values() for n in each.filling_pumps
        }
        self._switched_on: dict[str, bool] = {}  # sirens, by their actuators
        self.soundings: list[tuple[float, str]] = []  # when each began, and at which reservoir
        self.dead_sirens: list[str] = []  # by their reservoirs
        self._reaches: dict[str, _River] = {}
        self._sources = {name: site.upstream_of(name) for name in site.nodes}
        self.flows_m3s = dict.fromkeys(site.nodes, 0.0)  # leaving each node
        self.peak_inflows_m3s = dict.fromkeys(site.nodes, 0.0)
        self._start()

    def _start(self) -> None:
        running = {name: 1.0 for name in self.pumps if name in self.setting.flows}
        for name, opening in (self.setting.openings | running).items():
            gate = self.pumps.get(name) or self.gates[name]
            gate.target = gate.shown = gate.opening = opening
        self._move_gates(0.0)
        for name in self._sources:
            flow_m3s = self._inflow_m3s(name)
            if hillside := self.hillsides.get(name):
                flow_m3s += hillside.flow_m3s
            elif dam := self.dams.get(name):
                self._set_outside(name)
                flow_m3s = dam.settle(flow_m3s)
            elif reach := self.site.reaches.get(name):
                self._reaches[name] = _River(*reach.spread, self.span_s, flow_m3s)
            self.flows_m3s[name] = flow_m3s

    def rain_between_mm(self, from_s: float, to_s: float) -> float:
        return sum(e.total_mm(to_s - at_s) - e.total_mm(from_s - at_s) for at_s, e in self._storms)

    def switch(self, actuator: str, on: bool) -> None:
        quiet = [name for name in self.dams if not self.siren_sounds(name)]
        self._switched_on[actuator] = on
        self.soundings += [(self.time_s, name) for name in quiet if self.siren_sounds(name)]

    def siren_sounds(self, reservoir: str) -> bool:
        control = self.site.reservoirs[reservoir].control
        ordered = control and control.siren and self._switched_on.get(control.siren.actuator)
        return bool(ordered) and reservoir not in self.dead_sirens

    def advance_to(self, time_s: float) -> None:
        while (end_s := self._water_s + self.span_s) <= time_s + 1e-6:
            self._move_gates(end_s - self.time_s)
            rain_mm = max(self.rain_between_mm(self._water_s, end_s), 0.0)
            self.time_s = self._water_s = end_s
            self.rain_mm, self.rain_mm_s = self.rain_mm + rain_mm, rain_mm / self.span_s
            self.brook.advance(rain_mm, self.span_s)
            for name in self._sources:
                inflow_m3s = self._inflow_m3s(name)
                self.flows_m3s[name] = self._pass(name, inflow_m3s, rain_mm)
                self.peak_inflows_m3s[name] = max(self.peak_inflows_m3s[name], inflow_m3s)
            for watch in self.watchers:
                watch()
        self._move_gates(max(time_s - self.time_s, 0.0))
        self.time_s = max(self.time_s, time_s)

    def _given_m3s(self, name: str) -> float:
        course = self.setting.flows.get(name)
        return course.at(self.time_s - self.start_s) if course else 0.0

    def _move_gates(self, span_s: float) -> None:
        for name, gate in self.gates.items():
            if gate.travel.unit == "m3/s":
                gate.target = self._given_m3s(name.removesuffix(".1"))
            gate.advance(span_s)
        for pump in self.pumps.values():
            pump.advance(span_s)

    def _inflow_m3s(self, name: str) -> float:
        inflow_m3s = self._given_m3s(name) + sum(self.flows_m3s[e] for e in self._sources[name])
        if reservoir := self.site.reservoirs.get(name):
            pumps = reservoir.filling_pumps
            inflow_m3s += sum(self._given_m3s(each) * self.pumps[each].opening for each in pumps)
        elif name in self.site.control_points and not self._sources[name]:
            inflow_m3s += self.side_stream_m3s * (name not in self.setting.flows)
        return inflow_m3s

    @property
    def side_stream_m3s(self) -> float:
        return 2 + 10 * self.brook.flow_m3s

    def _pass(self, name: str, inflow_m3s: float, rain_mm: float) -> float:
        if hillside := self.hillsides.get(name):
            hillside.advance(rain_mm, self.span_s)
            return hillside.flow_m3s + inflow_m3s
        if dam := self.dams.get(name):
            self._set_outside(name)
            return dam.advance(self.time_s, inflow_m3s, rain_mm, self.span_s)
        return self._reaches[name].carry(inflow_m3s) if name in self._reaches else inflow_m3s

    def _set_outside(self, name: str) -> None:
        if tailwater := self.site.reservoirs[name].tailwater:
            below_m = self.dams[tailwater.reservoir].level_m if tailwater.reservoir else -math.inf
            sea, expected_m = self.setting.sea, tailwater.expected_m(self.time_s)
            if (
                expected_m is None
                and tailwater.gauge
                and not (tailwater.rating or tailwater.reservoir)
            ):
                low_m = self.site.reservoirs[name].storage.bottom_m
                expected_m = self.setting.readings.get(tailwater.gauge.name, low_m)
            if expected_m is not None:
                below_m = max(below_m, sea.level_m(expected_m, self.time_s - self.start_s))
            self.dams[name].outside_m = below_m
