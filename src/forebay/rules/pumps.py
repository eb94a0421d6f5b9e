"""Which pumps should run."""

import numpy as np

from forebay.config.outlets.rated import Pumps
from forebay.hydrology.arrays import Array, Mask
from forebay.rules.ladder import Ladder
from forebay.rules.protocol import Situation
from forebay.rules.stack import SLACK_M3S, Ranges
from forebay.rules.works import Works


class Pumping:
    def __init__(self, works: Works, ladder: Ladder) -> None:
        self._works, self._ladder = works, ladder
        units = [
            (each.rows.start + at, pumps.start_m[at], pumps.stop_m[at], pumps.intake_m,
             pumps.min_run_s, pumps.min_rest_s)
            for each in works.pumps
            if isinstance(pumps := each.outlet, Pumps)
            for at in range(pumps.count)
            if at + 1 not in pumps.out_of_service
        ]  # fmt: skip
        table = np.array(sorted(units, key=lambda unit: unit[1])).reshape(-1, 6).T
        self.rows = table[0].astype(np.intp)  # in the order in which they start
        self._start_m, self._stop_m, self._intake_m, self._run_s, self._rest_s = table[1:, :, None]

    def largest_m3s(self) -> float:
        outlets = (each.outlet for each in self._works.pumps)
        return max(
            (each.capacity.y.max() for each in outlets if isinstance(each, Pumps)), default=0
        )

    def choices(self, level_m: Array, start: Array, since_move_s: Array) -> tuple[Mask, Mask]:
        """Which pumps must run, and which may. None runs dry to finish its least time."""
        running, since_s = _running(start[self.rows]), since_move_s[self.rows]
        wet = level_m > self._intake_m
        return wet & running & (since_s < self._run_s), wet & (running | (since_s >= self._rest_s))

    def by_level(self, level_m: Array, start: Array, since_move_s: Array) -> Array:
        """The openings with the pumps as their start and stop levels have them."""
        must, may = self.choices(level_m, start, since_move_s)
        running = _running(start[self.rows])
        called = (level_m >= self._start_m - 1e-9) | (running & (level_m > self._stop_m + 1e-9))
        openings = start.copy()
        openings[self.rows] = must | (may & called)
        return openings

    def choose(self, now: Situation, start: Array, ranges: Ranges) -> Array:
        """Pumps are stopped or started against their levels only where the gates cannot do it."""
        must, may = self.choices(now.level_m, start, now.pool.since_move_s)
        openings = self.by_level(now.level_m, start, now.pool.since_move_s)
        ends = np.tile([[0], [-1]], len(now.level_m))

        def standing(trial: Array) -> tuple[Array, Array]:
            """How many rules the gates could keep with these pumps, and how near to the next."""
            shut_m3s, open_m3s = self._works.flow_m3s(
                now.level_m, self._ladder.at(ends, trial), now.pool.tailwater_m
            )
            best_m3s = np.minimum(np.maximum(ranges.low_m3s[-1], shut_m3s), open_m3s)
            kept, miss_m3s = ranges.standing(best_m3s[None])
            return kept[0].astype(float), miss_m3s[0]

        kept, miss_m3s = standing(openings)
        count = len(self.rows)
        trials = [(at, must[at]) for at in reversed(range(count))] + list(enumerate(may))
        for at, running in trials if miss_m3s.any() else ():
            trial = openings.copy()
            trial[self.rows[at]] = running
            trial_kept, trial_miss_m3s = standing(trial)
            nearer = (trial_kept == kept) & (trial_miss_m3s < miss_m3s - SLACK_M3S)
            better = (trial_kept > kept) | nearer
            openings, kept = np.where(better, trial, openings), np.where(better, trial_kept, kept)
            miss_m3s = np.where(better, trial_miss_m3s, miss_m3s)
        return openings


def _running(contacts: Array) -> Mask:
    """A pump whose contact is silent may be running, and is not stopped above its stop level."""
    return ~(contacts <= 0.5)
