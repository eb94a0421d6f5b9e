"""Whether to move the gates, and to which setting."""

from dataclasses import dataclass

import numpy as np

from forebay.hydrology.arrays import Array
from forebay.rules.ladder import Ladder
from forebay.rules.protocol import Situation
from forebay.rules.stack import SLACK_M3S, Ranges
from forebay.rules.works import Works

# A move must close this share of its own size more than it opens, or the next would undo it.
_WORTH_MOVING = 0.25


@dataclass(frozen=True)
class Mover:
    works: Works
    ladder: Ladder
    dead_band_m3s: float
    dwell_s: float
    waves_m: float

    def out_of_bands(self, start: Array) -> Array:
        """The openings, with a gate that rests in a forbidden band taken to its nearest stop."""
        for each in self.works.controlled:
            limited = each.travel.barred or each.travel.most < each.travel.full
            if limited and (inside := each.barred(start[each.rows])).any():
                start, rows = start.copy(), each.rows
                inside &= self.works.in_service[rows]
                start[rows] = np.where(inside, each.nearest_stops(start[rows]), start[rows])
        return start

    def choose(
        self, now: Situation, start: Array, wanted_m3s: Array, ranges: Ranges, clear: Ranges
    ) -> tuple[Array, Array]:
        """The openings to advise and their release.

        The choice is among holding and the two settings around the goal. The one that keeps the
        most rules, counted from the top, wins. The dead band and the dwell time hold back only a
        move that no rule demands. `clear` is the range that stays a little clear of the limits.
        `wanted_m3s` is where the release is bound for, however long the ramps make it take.
        """
        level_m, outside_m, present_m3s = now.level_m, now.pool.tailwater_m, now.release_m3s
        if start is not now.start:
            present_m3s = self.works.flow_m3s(level_m, start, outside_m) + 0 * start.sum(0)
        allowed = (present_m3s >= ranges.low_m3s[-1] - SLACK_M3S) & (
            present_m3s <= ranges.high_m3s[-1] + SLACK_M3S
        )
        off_m3s = np.abs(wanted_m3s - present_m3s)
        rested = now.since_move_s >= self.dwell_s
        # Turning back is what wears a hoist, so it takes more cause. Noise is no cause at all.
        turns = (wanted_m3s - present_m3s) * now.pool.heading < 0
        band_m3s, astray_m3s = (
            self.dead_band_m3s * (1 + turns),
            np.abs(now.wanted_m3s - present_m3s),
        )
        # A flow that is small beside the dead band would still empty the pool, given time.
        adrift = (astray_m3s > 2 * band_m3s) & (off_m3s > np.maximum(present_m3s, wanted_m3s) / 2)
        # In a month of waves, twice the doubt is passed many times. A real inflow lifts the pool.
        on_curve = np.abs(level_m - now.rule_curve_m) < 4 * self.waves_m
        doubts = np.where(on_curve, 4, 2 + turns)
        worth_it = ((off_m3s > band_m3s) | adrift) & (astray_m3s >= doubts * now.pool.doubt_m3s)
        if (allowed & ~(worth_it & rested)).all():
            return start, present_m3s

        low_m3s, high_m3s = clear.low_m3s[-1], clear.high_m3s[-1]
        goal_m3s = np.minimum(np.maximum(wanted_m3s, low_m3s), high_m3s)
        settings = self.ladder.around(level_m, outside_m, start, goal_m3s, goal_m3s >= present_m3s)
        flows_m3s = self.works.flow_m3s(level_m, settings, outside_m)
        trials_m3s = np.concatenate([flows_m3s, present_m3s[None]])
        kept, miss_m3s = ranges.standing(trials_m3s)
        crowds = (trials_m3s < low_m3s - SLACK_M3S) | (trials_m3s > high_m3s + SLACK_M3S)
        away_m3s = np.abs(trials_m3s - wanted_m3s)
        best = np.lexsort((away_m3s[:2], crowds[:2], miss_m3s[:2], -kept[:2]), axis=0)[0]
        pick = best, np.arange(len(best))

        size_m3s = np.abs(flows_m3s[pick] - present_m3s)
        nearer_curve = (
            worth_it & ~crowds[pick] & (off_m3s - away_m3s[pick] > _WORTH_MOVING * size_m3s)
        )
        # A rule that lies between two settings demands the nearer. One that is outranked can wait,
        # since the edge that it gets slides with the higher rule.
        due = ~ranges.outranked(kept[2]) | ((miss_m3s[2] > self.dead_band_m3s) & rested)
        nearer_rule = due & (miss_m3s[2] - miss_m3s[pick] > _WORTH_MOVING * size_m3s)
        # On a ramp towards a rule, each move is small, and none may wait for a dead band.
        ramping = ~allowed & (np.abs(ranges.nearest_m3s(wanted_m3s) - wanted_m3s) > SLACK_M3S)
        better = np.where(allowed, nearer_curve & rested, nearer_rule)
        better |= ramping & (miss_m3s[pick] < miss_m3s[2] - SLACK_M3S)
        better &= size_m3s > SLACK_M3S
        move = (kept[pick] > kept[2]) | ((kept[pick] == kept[2]) & better)
        return (
            np.where(move, settings[:, pick[0], pick[1]], start),
            np.where(move, flows_m3s[pick], present_m3s),
        )

    def within_reach(self, start: Array, openings: Array, step_s: float) -> Array:
        """As far towards these openings as the gates travel in a step, and one stop at least."""
        for each in self.works.controlled:
            if (reach := each.travel.per_s * step_s) < each.travel.full:
                stops, at = each.stops, start[each.rows]
                up = np.searchsorted(stops, at + reach + 1e-9) - 1
                up = np.maximum(up, np.searchsorted(stops[:-1], at + 1e-9))
                down = np.searchsorted(stops, at - reach - 1e-9)
                down = np.minimum(down, np.searchsorted(stops[1:], at - 1e-9))
                reached = np.clip(openings[each.rows], np.fmin(stops[down], at), stops[up])
                openings = openings.copy()
                openings[each.rows] = np.where(np.isnan(at), openings[each.rows], reached)
        return openings
