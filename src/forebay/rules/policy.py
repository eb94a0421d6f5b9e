"""How one reservoir is operated: its zones, its rule curve and its rules."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from forebay.config import rules as written
from forebay.config.reservoirs import Reservoir
from forebay.hydrology.arrays import Array, Indices, Mask
from forebay.rules.catalogue import build_rules
from forebay.rules.conditions import metered_key
from forebay.rules.ladder import Ladder
from forebay.rules.moves import Mover
from forebay.rules.protocol import Bounds, Situation
from forebay.rules.pumps import Pumping
from forebay.rules.safety_hold import SafetyHold
from forebay.rules.stack import Ranges, narrow
from forebay.rules.state import NO_TAILWATER_M, PoolState, gain_m3s
from forebay.rules.works import Works

# A move stays a little inside these rules' bounds, so that waves on the gauge do not call it back.
_KEPT_CLEAR = (
    written.FlowLimit | written.Demand | written.Drawdown | written.Downstream | written.NaturalPeak
)
_RULING_LEVEL = "level"  # in a pool's memory


class Weighing(NamedTuple):
    """What the rules ask for. Tables run by place in the member's own stack, then by member."""

    bounds: dict[str, Bounds]
    lows_m3s: Array
    highs_m3s: Array
    clear: Ranges  # inside the last of `ranges`, and a little clear of the limits
    ranges: Ranges
    target_m3s: Array
    bound_for_m3s: Array  # the target, were there no ramp limits


@dataclass(frozen=True, slots=True)
class Decision:
    """One decision for each member."""

    situation: Situation
    weighing: Weighing
    openings: Array
    release_m3s: Array  # what those openings give
    slowed: Mask  # the gates cannot get where the rules ask in one step


class Policy:
    def __init__(self, reservoir: Reservoir, works: Works, step_s: float, zone: tzinfo) -> None:
        self.reservoir, self.works = reservoir, works
        self._step_s, self._timezone = step_s, zone
        self._recovery_s = max(reservoir.recovery_time_s, step_s)
        margin_m = reservoir.falling_margin_m
        self._margin_m = 2 * reservoir.wave_noise_m if margin_m is None else margin_m
        self.ladder = Ladder(works)
        self._mover = Mover(
            works, self.ladder, reservoir.dead_band_m3s, reservoir.dwell_s, reservoir.wave_noise_m
        )
        self._pumping = Pumping(works, self.ladder)
        self._zones = {each.name: each for each in reservoir.zones}
        self.follows_curve = bool(reservoir.zones and works.controlled)
        self.stacks = [each.rules for each in reservoir.zones] or [[]]
        self.rules = build_rules(reservoir, works, self.ladder, self._pumping.largest_m3s(), zone)
        self._hold = SafetyHold(reservoir)
        self._traits = {
            name: (
                reservoir.clearance * isinstance(rule, _KEPT_CLEAR),
                # These limits slide with the river, and would otherwise call for a move each step.
                reservoir.dead_band_m3s / 2 * (rule.type in ("downstream", "drawdown")),
                rule.type == "ramp",
            )
            for name, rule in reservoir.rules.items()
        }
        self._depth = max(1, *map(len, self.stacks))
        self._laddered = ~np.isnan(self.ladder.rungs[:, :1])

    def top_m(self, zone: str | None, time_s: float) -> float:
        """NaN where the reservoir has no zones."""
        if zone is None:
            return np.nan
        return self._zones[zone].top.level_m(self.reservoir.storage, time_s, self._timezone)

    def tops_m(self, time_s: float) -> list[float]:
        return [self.top_m(zone, time_s) for zone in self._zones]

    def ruling_level_m(self, level_m: Array, pool: PoolState) -> Array:
        """The level that zones and tables go by. It follows a falling pool a margin behind.

        So waves on a boundary do not swap two sets of rules back and forth.
        """
        before_m = pool.memory.get(_RULING_LEVEL, level_m)
        ruling_m: Array = np.minimum(np.maximum(before_m, level_m), level_m + self._margin_m)
        return ruling_m

    def zone_of(self, level_m: Array, tops_m: list[float], pool: PoolState) -> Indices:
        """A pool above the highest zone is run by that zone's rules."""
        return np.searchsorted(np.array(tops_m[:-1]) + 1e-9, self.ruling_level_m(level_m, pool))

    def setting_for(self, pool: PoolState, release_m3s: Array) -> Array:
        """The openings that give a release as nearly as the outlets can, between notches too."""
        level_m, start = self.reservoir.storage.level_m(pool.storage_m3), pool.openings
        outside_m, works = pool.tailwater_m, self.works
        opening = release_m3s >= works.flow_m3s(level_m, start, outside_m)
        settings = self.ladder.around(level_m, outside_m, start, release_m3s, opening)
        below_m3s, above_m3s = works.flow_m3s(level_m, settings, outside_m)
        share = np.clip((release_m3s - below_m3s) / np.maximum(above_m3s - below_m3s, 1e-9), 0, 1)
        openings: Array = settings[:, 0] + share * (settings[:, 1] - settings[:, 0])
        return openings

    def fullness(self, now: Situation) -> tuple[Array, float]:
        """The share of the flood space that is in use, and that space."""
        top_m = self.top_m(self.reservoir.flood_space or [*self._zones][-1], now.time_s)
        if top_m <= now.rule_curve_m:
            top_m = self.reservoir.storage.top_m
        empty_m3, full_m3 = self.reservoir.storage.storage_m3(np.array([now.rule_curve_m, top_m]))
        space_m3 = max(full_m3 - empty_m3, 1.0)
        return np.clip((now.pool.storage_m3 - empty_m3) / space_m3, 0.0, 2.0), space_m3

    def most_m3s(self) -> float:
        """What the outlets can pass with the pool full."""
        settings = self.ladder.at(np.array([[-1]]), self.works.shut)
        level_m = np.array([self.reservoir.storage.top_m])
        return float(self.works.flow_m3s(level_m, settings, np.array([NO_TAILWATER_M]))[0, 0])

    def assess(
        self,
        time_s: float,
        pool: PoolState,
        gauges: Mapping[str, Array],
        coming_m3s: Array | None = None,
    ) -> Situation:
        """The pool's openings and inflow are NaN where they are not known."""
        curve, works = self.reservoir.storage, self.works
        level_m, tops_m = curve.level_m(pool.storage_m3), self.tops_m(time_s)
        # With one gate unknown the release is unknown, and no move can be worked out from it.
        unknown = np.isnan(pool.openings.sum(0))
        start = np.where(self._laddered & unknown, np.nan, works.on_stops(pool.openings))
        least_m3s, most_m3s, release_m3s = self.flows_m3s(level_m, start, pool)
        release_m3s = np.where(unknown, np.nan, release_m3s)

        memory, last_m3s, on_top_m3s = dict(pool.memory), release_m3s, 0.0
        for each in works.metered:
            key, flow_m3s = metered_key(each.name), start[each.rows.start]
            last_m3s, memory[key] = last_m3s + memory.get(key, flow_m3s) - flow_m3s, flow_m3s
            on_top_m3s += getattr(each.outlet, "on_top", False) * flow_m3s

        lake_m3s = gain_m3s(pool.lake_m3s)
        if self.follows_curve:
            # Aiming where the curve will be keeps the pool on a sloping one, and not behind it.
            aim_m = self.top_m(self.reservoir.rule_curve, time_s + self._recovery_s)
            surplus_m3s = (pool.storage_m3 - curve.storage_m3(np.array(aim_m))) / self._recovery_s
            wanted_m3s = np.fmax(pool.inflow_m3s, 0.0) + lake_m3s + on_top_m3s + surplus_m3s
            # An inflow that is not known is no reason to store more above the curve.
            if (blind := np.isnan(pool.inflow_m3s) & (surplus_m3s > 0)).any():
                wanted_m3s = np.where(blind, np.fmax(wanted_m3s, release_m3s), wanted_m3s)
        else:
            by_level = self._pumping.by_level(level_m, start, pool.since_move_s)
            wanted_m3s = works.flow_m3s(level_m, np.fmax(by_level, 0.0), pool.tailwater_m)

        zone = self.zone_of(level_m, tops_m, pool)
        ruling_m = memory[_RULING_LEVEL] = self.ruling_level_m(level_m, pool)
        own = {"level": ruling_m, "storage": pool.storage_m3, "inflow": pool.inflow_m3s}
        now = Situation(
            time_s, self._step_s, pool, level_m, zone,
            self.top_m(self.reservoir.rule_curve, time_s), pool.inflow_m3s + lake_m3s, start,
            release_m3s, last_m3s, pool.since_move_s.min(0, initial=np.inf), least_m3s, most_m3s,
            wanted_m3s, {**gauges, **own, "release": last_m3s}, memory, coming_m3s, {},
        )  # fmt: skip
        for rule in self.rules.values():
            rule.watch(now)
        return now

    def flows_m3s(self, level_m: Array, start: Array, pool: PoolState) -> Array:
        """The least and the most that the outlets can pass, and what they pass now."""
        settings = np.empty((len(start), 3, len(level_m)))
        settings[:] = np.fmax(start, 0.0)[:, None]
        ends = self.ladder.rungs[:, [0, -1], None]
        np.copyto(settings[:, :2], ends, where=~np.isnan(ends))
        if self.works.pumps:
            rows, choices = self._pumping.rows, self._pumping.choices
            settings[rows, 0], settings[rows, 1] = choices(level_m, start, pool.since_move_s)
        return self.works.flow_m3s(level_m, settings, pool.tailwater_m)

    def weigh(self, now: Situation) -> Weighing:
        members = len(now.zone)
        table = np.zeros((5, self._depth, members))
        table[0], table[1] = -np.inf, np.inf
        stacks = {at: self.stacks[at] for at in set(now.zone.tolist())}
        needed = {name for stack in stacks.values() for name in stack}
        bounds = {name: rule.bounds(now) for name, rule in self.rules.items() if name in needed}
        bounds |= self._hold.applied(now, bounds)
        aim_m3s = now.wanted_m3s
        for at, stack in stacks.items():
            here = True if len(stacks) == 1 else now.zone == at
            demands_m3s: Array | float = 0.0
            for place, name in enumerate(stack):
                low_m3s, high_m3s = bounds[name][:2]
                if self.reservoir.rules[name].type == "demand":
                    low_m3s = low_m3s + demands_m3s
                    demands_m3s = demands_m3s + bounds[name].demand_m3s
                for part, value in enumerate((low_m3s, high_m3s, *self._traits[name])):
                    np.copyto(table[part, place], value, where=here)
            for name in reversed(stack):
                if self.reservoir.rules[name].type in ("specified", "plan"):
                    given_m3s = bounds[name].aim_m3s
                    aim_m3s = np.where(here & ~np.isnan(given_m3s), given_m3s, aim_m3s)
        lows_m3s, highs_m3s, clearances, leeways_m3s, ramps = table
        ranges = narrow(now.least_m3s, now.most_m3s, lows_m3s, highs_m3s)
        bound_for_m3s = target_m3s = ranges.nearest_m3s(aim_m3s)
        if ramps.any():
            steady = narrow(now.least_m3s, now.most_m3s, *np.where(ramps, np.nan, table[:2]))
            bound_for_m3s = steady.nearest_m3s(aim_m3s)
        clear = narrow(
            ranges.low_m3s[-1],
            ranges.high_m3s[-1],
            np.fmax.reduce(lows_m3s * (1 + clearances), keepdims=True),
            np.fmin.reduce(highs_m3s * (1 - clearances) - leeways_m3s, keepdims=True),
        )
        return Weighing(bounds, lows_m3s, highs_m3s, clear, ranges, target_m3s, bound_for_m3s)

    def decide(self, now: Situation) -> Decision:
        weighing, start = self.weigh(now), self._mover.out_of_bands(now.start)
        ranges, outside_m = weighing.ranges, now.pool.tailwater_m
        if self.works.pumps:
            start = self._pumping.choose(now, start, ranges)
        if self.follows_curve:
            chosen, release_m3s = self._mover.choose(
                now, start, weighing.bound_for_m3s, ranges, weighing.clear
            )
        else:
            chosen = np.fmax(start, 0.0)
            release_m3s = self.works.flow_m3s(now.level_m, chosen, outside_m)
        openings = self._mover.within_reach(now.start, chosen, self._step_s)
        if (slowed := (openings != chosen).any(0)).any():
            release_m3s = self.works.flow_m3s(now.level_m, openings, outside_m)
        return Decision(now, weighing, openings, release_m3s, slowed)
