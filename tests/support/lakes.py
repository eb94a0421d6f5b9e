"""A fictional lake whose true level the test keeps, beside what its sensors are made to say."""

import random
from itertools import count

from forebay.engine.entries import entered
from forebay.records import Act, Action, Advice, PoolReport, Pulse, Started
from sites import HEAD, Bench, of_kind

# 4 km2 under a valve that passes 1,000 m3/s at any level. 1 mm/h on the catchment is 100 m3/s.
LAKE = (
    HEAD
    + """step = "15 min"
[gauges]
pool = { type = "level", unit = "m", interval = "15 min" }
valve = { type = "gate-position", unit = "%" }

[reservoirs.lake]
storage = [["level_m", "storage_Mm3"], [100, 0], [125, 100]]
level_gauge = "pool"
crest = "120 m"
rule_curve = "conservation"
zones = [
    { name = "conservation", top = "110 m", rules = ["channel"] },
    { name = "flood", top = "118 m", rules = ["safety", "channel"] },
]
rules.channel = { type = "maximum", flow = "100 m3/s" }
rules.safety = { type = "induced-surcharge", top = "118 m", recession = "10 h" }

[reservoirs.lake.outlets.valve]
type = "valve"
capacity = [["level_m", "flow_m3s"], [100.5, 1000], [125, 1000]]
step = "1 %"
position_gauges = ["valve"]
"""
)
_CATCHMENT = """
[catchments.dale]
area = "360 km2"
to = "lake"
rain = ["rain"]
loss = { method = "initial-constant", initial = "0 mm", rate = "0 mm/h" }
transform = { method = "nash", n = 2, k = "1 h" }
base_flow = { initial = "5 m3/s", recession = "30 d" }
[forecast]
enabled = false
"""


def lake(*, gauges=("pool",), inflow=False, model=False):
    more = [
        f'{name} = {{ type = "level", unit = "m", interval = "15 min" }}' for name in gauges[1:]
    ]
    more += ['inflow = { type = "flow", unit = "m3/s" }'] * inflow
    more += ['rain = { type = "rain-increment", unit = "mm", interval = "15 min" }'] * model
    text = LAKE.replace("[gauges]\n", "[gauges]\n" + "".join(f"{each}\n" for each in more))
    keys = f"level_gauge = {list(gauges)}" + '\ninflow_gauge = "inflow"' * inflow
    return text.replace('level_gauge = "pool"', keys) + _CATCHMENT * model


class Lake(Bench):
    """Each of `errors` is what a gauge says of its true value: a function, or None for silence."""

    def __init__(self, site, level_m=112.0, inflow_m3s=100.0, release_m3s=100.0, waves_m=0.01):
        super().__init__(site)
        self.level_m, self.inflow_m3s, self.release_m3s = level_m, inflow_m3s, release_m3s
        self.rain_mm_h, self.errors, self.waves_m = 0.0, {}, waves_m
        self._chance, self._ids = random.Random(3), count()
        self.feed(Started(self.start_s, False))

    def run(self, hours):
        site = self.engine.site
        step_s = site.site.step_s
        for _ in range(round(hours * 3600 / step_s)):
            self.level_m += (self.inflow_m3s - self.release_m3s) * step_s / 4e6
            true = {
                name: round(self.level_m + self._chance.gauss(0, self.waves_m), 3)
                for name in site.reservoirs["lake"].level_gauges
            }
            true |= {"valve": self.release_m3s / 10, "inflow": self.inflow_m3s}
            true["inflow"] += self._chance.gauss(0, 0.01)
            true["rain"] = self.rain_mm_h * step_s / 3600
            bends = {name: self.errors.get(name, float) for name in true if name in site.gauges}
            self.step(**{name: bend(true[name]) for name, bend in bends.items() if bend})
            self.feed(Pulse(self.engine.time_s + 61))
        return self

    def fault(self, gauge="pool", *, by_m=0.0, by_m_h=0.0, reads=None):
        """From now on. With nothing given, the gauge is mended."""
        since_s, step_s = self.engine.time_s, self.engine.site.site.step_s

        def bend(value):
            hours = (self.engine.time_s + step_s - since_s) / 3600
            return value + by_m + by_m_h * hours if reads is None else reads

        self.errors[gauge] = bend
        return self

    def freeze(self, gauge="pool"):
        return self.fault(gauge, reads=self.engine.keeper.logs.tracks[gauge].samples[-1].value)

    @property
    def now_s(self):
        return self.engine.books.issuer.now_s

    def enter(self, value=None, gauge="pool", confirmed=False, after_s=1.0, over_s=None):
        """By default, the true level. A negative `after_s` dates it back."""
        value, time_s = value or f"{self.level_m:.2f} m", self.now_s + after_s
        times_s = max(time_s, self.now_s), time_s, None
        self.feed(entered(self.engine.site, gauge, value, "ann", *times_s, confirmed, over_s))
        return self

    def act(self, verb, subject="pool", reason="a test", **details):
        action = Action(str(next(self._ids)), self.now_s, "ann", verb, subject, reason, **details)
        return of_kind(Act, self.feed(action))[0]

    def restart(self):
        self.engine = type(self.engine).restore(self.engine.snapshot())
        return self

    @property
    def report(self):
        return self.last(PoolReport)

    @property
    def advice(self):
        return self.last(Advice)

    @property
    def is_trusted(self):
        return self.report.level_quality == "good"

    @property
    def error_m(self):
        return abs(self.report.level_m - self.level_m)

    def alarm(self, name):
        return self.engine.keeper.panel.alarm(name)
