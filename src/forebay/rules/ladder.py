"""From a release to gate settings.

Every setting that the dam may be advised is a rung on one ladder, from all shut to all open.
No gate closes on the way up, so the flow never falls from one rung to the next.
"""

import numpy as np

from forebay.config.outlets.base import Controlled
from forebay.hydrology.arrays import Array, Indices, Mask
from forebay.hydrology.roots import falling_root
from forebay.rules.works import Works

# How many settings are tried at once. One member tries every rung; an ensemble bisects.
_TRIALS = 1024


def opening_order(outlet: Controlled) -> list[list[float]]:
    """One outlet's settings from shut. The first group that may open further does so.

    A gate that is out of service is NaN, and the rest of its group go last, for symmetry's sake.
    """
    travel, out = outlet.travel, set(outlet.out_of_service)
    ranked = sorted(outlet.groups, key=lambda group: bool(out & set(group)))
    groups = [left for group in ranked if (left := [gate for gate in group if gate not in out])]
    stops, at = travel.stops, {gate: 0 for group in groups for gate in group}

    def may_open(group: list[int]) -> bool:
        beside = [n for gate in group for n in (gate - 1, gate + 1) if n in at and n not in group]
        return at[group[0]] + 1 < len(stops) and all(
            stops[at[group[0]] + 1] - stops[at[gate]] <= travel.max_difference + 1e-9
            for gate in beside
        )

    def setting() -> list[float]:
        return [stops[at[gate]] if gate in at else np.nan for gate in range(1, outlet.count + 1)]

    settings = [setting()]
    while (lowest := min(at.values(), default=len(stops))) + 1 < len(stops):
        together = [gate for gate in at if at[gate] == lowest]
        for gate in next(filter(may_open, groups), together):
            at[gate] += 1
        settings.append(setting())
    return settings


class Ladder:
    """A gate that the ladder does not move is NaN on every rung."""

    def __init__(self, works: Works) -> None:
        self._works = works
        orders = [
            (each.outlet.preference, each.rows, opening_order(each.outlet))
            for each in works.controlled
            if isinstance(each.outlet, Controlled)
        ]
        rungs = [np.full(len(works.shut), np.nan)]
        for _, rows, settings in orders:
            rungs[0][rows] = settings[0]
        for _, rows, settings in sorted(orders, key=lambda order: order[0]):
            for setting in settings[1:]:
                rungs.append(rungs[-1].copy())
                rungs[-1][rows] = setting
        self.rungs = np.array(rungs).T  # gate, rung
        self._stepless = [each for each in works.controlled if each.travel.stepless]

    def at(self, rungs: Indices, start: Array) -> Array:
        """These rungs, with the other gates as they stand: gate, which of them, member."""
        settings = self.rungs[:, rungs]
        return np.where(np.isnan(settings), np.fmax(start, 0.0)[:, None], settings)

    def around(
        self, level_m: Array, outside_m: Array, start: Array, goal_m3s: Array, opening: Mask
    ) -> Array:
        """The settings just below and just above a release: gate, which of the two, member.

        From `start` gates only open, or only close, so a setting that the operator chose is kept
        as far as it can be. Where `start` is NaN the ladder alone decides.
        """
        count = self.rungs.shape[1]
        short = np.full(len(level_m), -1)
        enough = np.full(len(level_m), count - 1)
        trials = min(count, max(1, _TRIALS // len(level_m)))
        shares = np.arange(1, trials + 1)[:, None] / (trials + 1)
        while (enough - short > 1).any():
            tried = short + np.ceil((enough - short) * shares).astype(np.intp)
            flows_m3s = self._works.flow_m3s(level_m, self._from(start, tried, opening), outside_m)
            reaches = flows_m3s >= goal_m3s * (1 - 1e-9)
            enough = np.where(reaches, tried, enough).min(0)
            short = np.minimum(np.where(reaches, short, tried).max(0), enough - 1)
        settings = self._from(start, np.array([np.maximum(short, 0), enough]), opening)
        # Opening a gate that stands in the dry would do nothing until the pool reached it.
        dry = (level_m <= self._works.sills_m)[:, None]
        np.minimum(settings, np.fmax(start, 0.0)[:, None], out=settings, where=dry)
        if self._stepless:
            self._split(level_m, outside_m, settings, goal_m3s)
        return settings

    def _from(self, start: Array, rungs: Indices, opening: Mask) -> Array:
        rung, start = self.rungs[:, rungs], start[:, None]
        settings: Array = np.fmax(np.where(opening, np.fmax(rung, start), np.fmin(rung, start)), 0)
        return settings

    def _split(self, level_m: Array, outside_m: Array, settings: Array, goal_m3s: Array) -> None:
        """Where only stepless gates differ between the two, put both on the goal itself."""
        below, gap = settings[:, 0].copy(), settings[:, 1] - settings[:, 0]
        free = gap == 0
        for each in self._stepless:
            free[each.rows] |= ~each.barred((below + gap / 2)[each.rows])
        share = falling_root(
            lambda part: goal_m3s - self._works.flow_m3s(level_m, below + part * gap, outside_m),
            np.zeros_like(level_m),
            np.ones_like(level_m),
        )
        np.copyto(settings, (below + share * gap)[:, None], where=free.all(0))
