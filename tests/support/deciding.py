"""One pool's rules, asked directly, with no engine around them."""

from dataclasses import replace
from functools import cache

import numpy as np

from forebay.basin.network import Basin
from sites import START_S, box, site_file

FREE = 'free = { type = "maximum", flow = "1000 m3/s" }'
RIVER = '[gauges.river]\ntype = "flow"\nunit = "m3/s"\n'
WEIR = """
[reservoirs.box.outlets.weir]
type = "table"
capacity = [["level_m", "flow_m3s"], [105, 0], [106, 7], [120, 7]]
"""
# What a plan needs above its dam.
CATCHMENT = """
[gauges.rain]
type = "rain-increment"
unit = "mm"

[catchments.slope]
area = "36 km2"
to = "box"
rain = ["rain"]
loss = { method = "initial-constant", initial = "0 mm", rate = "0 mm/h" }
transform = { method = "nash", n = 2, k = "1 h" }
"""


@cache
def _site(text, code):
    return site_file(text, {"rule.py": code}).site


def one(value):
    return np.atleast_1d(np.array(value, dtype=float))


def text_of(rules=FREE, keys="", valve='step = "0 %"', more="", step="5 min"):
    """`keys` are the reservoir's and `valve` the valve's; `more` is further tables."""
    text = box(rules, f"{more}\n{RIVER}", valve)
    if "clearance" in keys:
        text = text.replace('clearance = "0 %"\n', "")
    text = text.replace("zones = [", f"{keys}\nzones = [")
    return text.replace('(fictional)"\n', f'(fictional)"\nstep = "{step}"\n')


class Dam:
    """A box of 1 km2 whose rule curve is at 110 m, and whose valve passes 1 m3/s for each 1 %.

    Each 0.036 m above the curve asks for 1 m3/s more. It remembers from one step to the next.
    """

    def __init__(self, *arguments, edit=("", ""), code="", **keys):
        """As `text_of` takes them. `edit` is a piece of that text, and what replaces it."""
        site = _site(text_of(*arguments, **keys).replace(*edit), code)
        self.pool, self.step_s = Basin(site).pools["box"], site.site.step_s
        self.policy, self.memory, self.time_s = self.pool.policy, {}, START_S

    def decide(self, level=110.0, inflow=0.0, at=0.0, river=np.nan, coming=None, **state):
        """`at` is each gate's opening. `level` and `inflow` may have several members."""
        level_m, inflow_m3s = np.broadcast_arrays(one(level), one(inflow))
        pool = self.pool.start(self.time_s, level_m, 0 * level_m)
        openings = one(at)[:, None] + 0 * pool.openings
        since_s = one(state.pop("since", 1e9))[:, None] + 0 * pool.openings
        pool = replace(
            pool, inflow_m3s=inflow_m3s, openings=openings, since_move_s=since_s, memory=self.memory
        )
        gauges = {"river m3/s 0": one(river), "river m 0": one(river)}
        now = self.policy.assess(self.time_s, replace(pool, **state), gauges, coming)
        self.memory, self.time_s = now.memory, self.time_s + self.step_s
        return self.policy.decide(now)

    def release(self, *arguments, **state):
        return round(float(self.decide(*arguments, **state).release_m3s[0]), 3)

    def openings(self, *arguments, **state):
        return self.decide(*arguments, **state).openings[:, 0].round(6).tolist()

    def bounds(self, *arguments, **state):
        """The least and the most that its first rule allows, and whether it could be checked."""
        bounds = next(iter(self.decide(*arguments, **state).weighing.bounds.values()))
        low, high, checked = (one(each)[0] for each in bounds[:3])
        return round(low, 3), round(high, 3), bool(checked)


def gates(keys="", count=2):
    """Another outlet, each of whose gates passes 10 m3/s for each of its 4 m."""
    return f"""
[reservoirs.box.outlets.gates]
type = "gate-table"
count = {count}
flows = [["level_m", "at 4 m (m3/s)"], [101, 40], [120, 40]]
{keys}
"""
