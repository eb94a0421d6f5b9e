"""The whole site file."""

import math
from collections.abc import Mapping
from datetime import UTC, tzinfo
from functools import cached_property
from typing import Annotated

from pydantic import AfterValidator, Field, PlainValidator

from forebay.config.actuators import Actuator
from forebay.config.alarms import AlarmSettings, Callout, Contact
from forebay.config.catchments import Catchment
from forebay.config.fields import Delay, Duration, Instant, Name, Positive, Section, Text
from forebay.config.folders import Folder
from forebay.config.forecasts import ForecastSettings, RainSource
from forebay.config.gauges import FlowGauge, Gauge, RainGauge, is_rated
from forebay.config.links import Http, InfluxDb, Mqtt, Port
from forebay.config.network import upstream_first
from forebay.config.reservoirs import Reservoir
from forebay.config.rivers import AnyReach, ControlPoint, Reach
from forebay.config.rules import Downstream
from forebay.config.signals import Signal, gauge_signals
from forebay.config.warnings import Station, Wording
from forebay.errors import InputError
from forebay.formats.times import parse_zone
from forebay.hydrology.areal_rain import distance_m
from forebay.units import FLOW, UnitSystem

Node = Catchment | Reservoir | Reach | ControlPoint

_LONGEST_LOOK_BACK_S = 14 * 86400
_NEAR_M = 25_000.0


def check_step(step_s: float) -> float:
    if step_s < 1 or step_s % 1 or 86400 % step_s:
        raise InputError('a step is whole seconds that divide a day, like "5 min" or "1 h"')
    return step_s


class Settings(Section):
    name: Text
    timezone: Annotated[tzinfo, PlainValidator(lambda name: parse_zone(str(name)))] = UTC
    units: UnitSystem = UnitSystem.SI
    step_s: Annotated[Duration, AfterValidator(check_step)] = 300.0
    look_back_s: Annotated[Delay, Field(le=_LONGEST_LOOK_BACK_S)] = 6 * 3600.0


class Retention(Section):
    keep_s: Annotated[Duration, Field(ge=86400)] | None = None


class Exercise(Section):
    """The clock of a "forebay simulate", which writes this."""

    start_s: Instant
    began_s: Instant
    speed: Annotated[Positive, Field(le=10_000)] = 1.0


class Site(Section):
    site: Settings
    mqtt: Mqtt | None = None
    influxdb: InfluxDb | None = None
    ports: dict[Name, Port] = Field(default_factory=dict)
    folders: dict[Name, Folder] = Field(default_factory=dict)
    gauges: dict[Name, Gauge] = Field(default_factory=dict)
    catchments: dict[Name, Catchment] = Field(default_factory=dict)
    reservoirs: dict[Name, Reservoir] = Field(default_factory=dict)
    reaches: dict[Name, AnyReach] = Field(default_factory=dict)
    control_points: dict[Name, ControlPoint] = Field(default_factory=dict)
    forecast: ForecastSettings = Field(default_factory=ForecastSettings)
    rain_forecasts: dict[Name, RainSource] = Field(default_factory=dict)
    actuators: dict[Name, Actuator] = Field(default_factory=dict)
    alarms: dict[str, dict[Name, AlarmSettings]] = Field(default_factory=dict)
    contacts: Annotated[dict[Name, Contact], Field(max_length=500)] = Field(default_factory=dict)
    callout: Callout = Field(default_factory=Callout)
    warnings: dict[Name, Station] = Field(default_factory=dict)
    bulletin: Wording = Field(default_factory=Wording)
    http: Http = Field(default_factory=Http)
    journal: Retention = Field(default_factory=Retention)
    exercise: Exercise | None = None

    @cached_property
    def forecasts(self) -> bool:
        """Whether there is anything to forecast from."""
        correlated = any(each.correlation for each in self.control_points.values())
        return self.forecast.enabled and bool(self.catchments or self.reaches or correlated)

    @cached_property
    def nodes(self) -> dict[str, Node]:
        """Every part of the network, upstream first."""
        nodes: dict[str, Node] = {
            **self.catchments,
            **self.reservoirs,
            **self.reaches,
            **self.control_points,
        }
        return {name: nodes[name] for name in upstream_first({k: v.to for k, v in nodes.items()})}

    def upstream_of(self, name: str) -> list[str]:
        """What drains straight into this node."""
        return [other for other, node in self.nodes.items() if node.to == name]

    def downstream_of(self, name: str) -> list[str]:
        """The way from this node to the mouth."""
        way = [name]
        while (below := self.nodes[way[-1]].to) is not None:
            way.append(below)
        return way[1:]

    def link_of(self, gauge: str) -> str:
        """The link that a gauge is read over. Empty for one that is fed from files."""
        written = self.gauges[gauge]
        return f"ports.{written.port}" if written.port else "mqtt" * bool(written.topic)

    def link_to(self, contact: str) -> str:
        return "mqtt" if self.contacts[contact].topic else f"contacts.{contact}"

    def level_gauges_of(self, place: str) -> list[str]:
        """Those of a reservoir or a control point, or the place itself if it is such a gauge."""
        if reservoir := self.reservoirs.get(place):
            return reservoir.level_gauges
        name = self.control_points[place].gauge if place in self.control_points else place
        return [name] if name in self.gauges and self.gauges[name].type == "level" else []

    def reaches_between(self, name: str, below: str) -> list[Reach]:
        way = self.downstream_of(name)
        return [self.reaches[n] for n in [name, *way[: way.index(below)]] if n in self.reaches]

    def passage_s(self, name: str, below: str) -> float:
        """The time in which all but a trace of a flood gets from one node to another."""
        spreads_s = [reach.spread for reach in self.reaches_between(name, below)]
        delay_s = sum(mean_s + self.site.step_s for mean_s, _ in spreads_s)
        return delay_s + 6 * math.hypot(*(spread_s for _, spread_s in spreads_s))

    @cached_property
    def neighbours(self) -> dict[str, list[str]]:
        """For each rain gauge, those that it names, or else those near it or in its catchments."""
        rain = {name: gauge for name, gauge in self.gauges.items() if isinstance(gauge, RainGauge)}

        def near(name: str, other: str) -> bool:
            here, there = rain[name].location, rain[other].location
            if here and there and distance_m(here.degrees, there.degrees) <= _NEAR_M:
                return True
            return any({name, other} <= set(each.rain) for each in self.catchments.values())

        return {
            name: [
                other
                for other in rain
                if other != name
                and (near(name, other) if gauge.neighbours is None else other in gauge.neighbours)
            ]
            for name, gauge in rain.items()
        }

    @cached_property
    def rain_weights(self) -> dict[str, Mapping[str, float]]:
        """By gauge, for each catchment and each lake that takes in rain."""
        lakes = {name: each.rain for name, each in self.reservoirs.items() if each.rain}
        return {**{name: each.rain for name, each in self.catchments.items()}, **lakes}

    @cached_property
    def look_back_s(self) -> float:
        """How far back steps are reworked. A daily rain gauge's whole day must reach the model."""
        gauges = (self.gauges[name] for each in self.rain_weights.values() for name in each)
        longest_s = max((each.interval_s or 0.0 for each in gauges), default=0.0)
        return max(self.site.look_back_s, min(1.5 * longest_s, _LONGEST_LOOK_BACK_S))

    @cached_property
    def river_flows(self) -> dict[str, Signal]:
        """The gauged flow at each control point that has one."""
        return {
            name: Signal(point.gauge, FLOW)
            for name, point in self.control_points.items()
            if point.gauge
            and (isinstance(gauge := self.gauges[point.gauge], FlowGauge) or is_rated(gauge))
        }

    @cached_property
    def signals(self) -> dict[str, Signal]:
        """Every gauge that the basin's step looks at, by its key."""
        used = {
            rule.at
            for reservoir in self.reservoirs.values()
            for rule in reservoir.rules.values()
            if isinstance(rule, Downstream)
        }
        rivers = [s for n, s in self.river_flows.items() if n in used or not self.upstream_of(n)]
        found = gauge_signals([self.reservoirs, self.control_points, rivers])
        return {signal.key: signal for signal in found}
