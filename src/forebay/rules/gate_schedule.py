"""A spillway gate schedule: the least opening at each pool level."""

import numpy as np

from forebay.config import rules as written
from forebay.rules.ladder import Ladder
from forebay.rules.protocol import Bounds, Rule, Situation
from forebay.rules.works import Works


class GateSchedule(Rule):
    """Asks for the flow of the first rung at which every gate of the outlet is open that far."""

    def __init__(self, rule: written.GateSchedule, works: Works, ladder: Ladder) -> None:
        self._openings, self._works, self._ladder = rule.openings, works, ladder
        self._least_m = np.fmin.reduce(ladder.rungs[works.structures[rule.outlet].rows])
        self._in_service = bool(works.in_service[works.structures[rule.outlet].rows].any())

    def bounds(self, now: Situation) -> Bounds:
        opening_m = np.interp(now.signals["level"], self._openings.x, self._openings.y, left=0.0)
        rung = np.searchsorted(self._least_m[:-1], opening_m - 1e-9)
        if not self._in_service:
            rung[:] = -1  # everything else must do what it can
        settings = self._ladder.at(rung[None], now.start)[:, 0]
        flow_m3s = self._works.flow_m3s(now.level_m, settings, now.pool.tailwater_m)
        facts = (("least opening", opening_m, "m"),)
        return Bounds(np.where(opening_m > 0, flow_m3s, -np.inf), facts=facts)
