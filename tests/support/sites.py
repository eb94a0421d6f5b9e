"""Small fictional sites, and an engine that is easy to feed."""

import json
import re
import tomllib
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

from forebay.basin.network import Basin, Forcing
from forebay.basin.pool import PoolForcing
from forebay.config.loading import load_site, parse_site
from forebay.config.templates import template_folder
from forebay.engine.core import Engine
from forebay.forecast.forecaster import Forecaster
from forebay.forecast.outset import WhatIf
from forebay.hydrology.arrays import Flow
from forebay.records import RainForecast, Reading, Tick

START_S = datetime(2026, 1, 5, tzinfo=UTC).timestamp()
HOUR_S = 3600.0

HEAD = '[site]\nname = "Test (fictional)"\n'

# A box of 1 km2 under one valve that passes 100 m3/s at any level, so every answer is arithmetic.
BOX = (
    HEAD
    + """
[gauges.pool]
type = "level"
unit = "m"

[gauges.valve]
type = "gate-position"
unit = "%"

[gauges.inflow]
type = "flow"
unit = "m3/s"

[reservoirs.box]
storage = [["level_m", "storage_m3"], [100, 0], [120, 20e6]]
level_gauge = "pool"
inflow_gauge = "inflow"
rule_curve = "conservation"
recovery_time = "10 h"
zones = [
    { name = "conservation", top = "110 m", rules = ["least"] },
    { name = "flood", top = "118 m", rules = ["channel-limit", "ramp-limit"] },
]

[reservoirs.box.outlets.valve]
type = "valve"
capacity = [["level_m", "flow_m3s"], [100.5, 100], [120, 100]]
step = "1 %"
position_gauges = ["valve"]

[reservoirs.box.rules]
least = { type = "minimum", flow = "2 m3/s" }
channel-limit = { type = "maximum", flow = "60 m3/s" }
ramp-limit = { type = "ramp", up = "120 m3/s/h", down = "120 m3/s/h" }
"""
)

# 36 km2, so that 1 mm/h is 10 m3/s. Its unit hydrograph is a triangle two hours long.
SLOPE = (
    HEAD
    + """
[gauges.east]
type = "rain-increment"
unit = "mm"
interval = "5 min"

[gauges.west]
type = "rain-increment"
unit = "mm"
interval = "5 min"

[catchments.slope]
area = "36 km2"
rain = { east = 0.75, west = 0.25 }
loss = { method = "initial-constant", initial = "0 mm", rate = "0 mm/h" }

[catchments.slope.transform]
method = "ordinates"
duration = "1 h"
ordinates = [["time_h", "flow (m3/s/mm)"], [0, 0], [1, 10], [2, 0]]
"""
)


def site_file(text, files=None):
    return parse_site(Path("site.toml"), text, (files or {}).__getitem__)


def sample(name="dam"):
    return load_site(template_folder(name))


def of_kind(kind, events):
    return [event for event in events if isinstance(event, kind)]


class Bench:
    """An engine, with times given in seconds after the start."""

    def __init__(self, site, start_s=START_S, on_watch=True):
        self.site_file = site_file(site) if isinstance(site, str) else site
        self.engine = Engine(self.site_file.as_input(start_s), on_watch)
        self.start_s, self.events = start_s, []

    def feed(self, item):
        events = self.engine.feed(item)
        self.events += events
        return events

    def read(self, gauge, value, at_s, arrived_s=None, timed=True, **more):
        """The measurement, or None for a repeat."""
        arrived_s = self.start_s + (at_s if arrived_s is None else arrived_s)
        reading = Reading(gauge, value, arrived_s, self.start_s + at_s if timed else None, **more)
        return next(iter(self.feed(reading)), None)

    def step(self, **values):
        """Read these gauges at the end of the next step, and close it."""
        end_s = self.engine.time_s + self.engine.site.site.step_s
        for gauge, value in values.items():
            self.read(gauge, value, end_s - self.start_s)
        self.feed(Tick(end_s))
        return self

    def forecast(self, **what_if):
        """Made now, and given to the engine as the service would."""
        outset = self.engine.outset()
        return self.feed(Forecaster(outset.site).forecast(outset, WhatIf(**what_if)))[0]

    def last(self, kind):
        return of_kind(kind, self.events)[-1]


def series(forecast, place, quantity, case="expected"):
    return next(
        e for e in forecast.series if (e.place, e.quantity, e.case) == (place, quantity, case)
    )


def outlet(text):
    """The outlet of a reservoir that has only this one, written as an inline table's keys."""
    storage = 'storage = [["level_m", "storage_m3"], [-10, 0], [500, 1e9]]'
    site = site_file(f"{HEAD}[reservoirs.r]\n{storage}\noutlets.o = {{ {text} }}").site
    return site.reservoirs["r"].outlets["o"]


def flow_m3s(outlet, level_m, opening=1.0, tailwater_m=None):
    """Through all of an outlet's gates or bays."""
    tailwater_m = None if tailwater_m is None else np.asarray(tailwater_m, dtype=float)
    level_m, opening = np.asarray(level_m, dtype=float), np.asarray(opening, dtype=float)
    return outlet.count * outlet.law().flow_m3s(level_m, opening, tailwater_m)


def box(rules, more="", valve='step = "0 %"'):
    """BOX with only these rules in both zones, first to last, and a valve of any opening."""
    names = json.dumps(list(tomllib.loads(rules)))
    text = BOX.split("least = {")[0] + rules + "\n" + more
    text = re.sub(r"rules = \[.*?\]", f"rules = {names}", text)
    text = text.replace('step = "1 %"', valve)
    return text.replace("zones = [", 'clearance = "0 %"\nzones = [')


def route(site, inflows_m3s, level_m, name="box", start_s=START_S):
    """Floods (step, member) through one pool that obeys its rules. Yields after each step."""
    basin = Basin((site_file(site) if isinstance(site, str) else site).site)
    inflows_m3s = np.asarray(inflows_m3s, dtype=float)
    inflows_m3s = inflows_m3s.reshape(len(inflows_m3s), -1)
    state = basin.start(start_s, {name: level_m}, inflows_m3s.shape[1])
    for before_m3s, now_m3s in pairwise([inflows_m3s[0], *inflows_m3s]):
        inflow = PoolForcing(Flow((before_m3s + now_m3s) / 2, now_m3s))
        state, decisions = basin.step(
            state, Forcing(dict.fromkeys(basin.catchments), {name: inflow})
        )
        yield basin, state, decisions.get(name)


# 36 km2 that all runs off, above the box, whose valve passes 100 m3/s; then 3 h of river to a town.
VALLEY = (
    BOX.replace("[reservoirs.box]\n", '[reservoirs.box]\nto = "river"\n')
    .replace('(fictional)"\n', '(fictional)"\nstep = "30 min"\n')
    .replace('type = "level"\nunit = "m"\n', 'type = "level"\nunit = "m"\nmax_rate = "9 m/h"\n')
    + """
[gauges.rain]
type = "rain-increment"
unit = "mm"
interval = "30 min"

[gauges.bridge]
type = "flow"
unit = "m3/s"

[catchments.slope]
area = "36 km2"
to = "box"
rain = ["rain"]
loss = { method = "initial-constant", initial = "0 mm", rate = "0 mm/h" }
transform = { method = "nash", n = 2, k = "1 h" }

[reaches.river]
method = "lag"
lag = "3 h"
to = "town"

[control_points.town]
gauge = "bridge"
thresholds = { bank = "40 m3/s" }

[forecast]
members = 40
horizon = "36 h"
"""
)


def rain_forecast(time_s, *members_mm, source="met"):
    """Hourly depths, from that time on."""
    times_s = tuple(time_s + HOUR_S * at for at in range(len(members_mm[0]) + 1))
    return RainForecast(source, time_s, times_s, tuple(tuple(map(float, m)) for m in members_mm))
