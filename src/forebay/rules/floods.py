"""Rules for a flood: downstream control, the natural peak, a plan, surcharge, advance opening."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from forebay.config import rules as written
from forebay.hydrology.arrays import Array, Mask
from forebay.hydrology.storage import StorageCurve
from forebay.hydrology.surcharge import advance_release_m3s, surcharge_release_m3s
from forebay.rules.notches import Notches
from forebay.rules.protocol import Bounds, Fact, Rule, Situation, short_horizon_s
from forebay.rules.stack import SLACK_M3S


@dataclass(frozen=True)
class Downstream(Rule):
    """The basin works out the bound, since it depends on the river and on the other dams."""

    rule: written.Downstream

    def bounds(self, now: Situation) -> Bounds:
        return now.shares.get(self.rule.at, Bounds(checked=False))


@dataclass(frozen=True)
class NaturalPeak(Rule):
    name: str
    rule: written.NaturalPeak

    def watch(self, now: Situation) -> None:
        """A flood lasts until neither the inflow nor the rule curve asks for over `above`."""
        inflow_m3s, key = now.pool.inflow_m3s, f"{self.name} peak"
        over = np.maximum(inflow_m3s, now.wanted_m3s) <= self.rule.above_m3s
        now.memory[key] = np.fmax(np.where(over, 0.0, now.memory.get(key, 0.0)), inflow_m3s)

    def bounds(self, now: Situation) -> Bounds:
        peak_m3s = now.memory[f"{self.name} peak"]
        known = ~np.isnan(now.pool.inflow_m3s)
        high_m3s = np.maximum(peak_m3s, self.rule.above_m3s)
        high_m3s = np.where(known, high_m3s, np.fmax(high_m3s, now.release_m3s))
        facts = (("highest inflow of this flood", peak_m3s, "m3/s"),)
        return Bounds(high_m3s=high_m3s, checked=known, facts=facts)


@dataclass(frozen=True)
class FollowPlan(Rule):
    """With no plan in force it asks for nothing, and the other rules carry on alone."""

    notches: Notches
    dead_band_m3s: float

    def bounds(self, now: Situation) -> Bounds:
        planned_m3s = now.pool.planned_m3s + 0 * now.level_m
        if np.isnan(planned_m3s).all():
            return Bounds(note="no plan is in force")
        # If the flood fails to come, the plan must not go on emptying the pool.
        spare_m3s = (now.pool.storage_m3 - now.pool.planned_floor_m3) / short_horizon_s(now)
        aim_m3s = np.clip(np.fmax(now.net_inflow_m3s, 0.0) + spare_m3s, 0.0, planned_m3s)
        notch_m3s = self.notches.next_m3s(now.level_m, np.fmax(aim_m3s - now.least_m3s, 0.0))
        # The notch below, since the next plan can make up a volume but cannot take back a peak.
        low_m3s = aim_m3s - np.maximum(notch_m3s, self.dead_band_m3s / 2) - SLACK_M3S
        facts = (("planned", planned_m3s, "m3/s"),)
        return Bounds(low_m3s, np.maximum(aim_m3s, now.least_m3s), aim_m3s=aim_m3s, facts=facts)


class InducedSurcharge(Rule):
    def __init__(
        self,
        name: str,
        rule: written.InducedSurcharge,
        curve: StorageCurve,
        listed: Mask,
        limit_m: Callable[[float], float],
    ) -> None:
        """`listed` says which zones have this rule, and `limit_m` the pool's limit at a time."""
        self._name, self._rule, self._listed, self._limit_m = name, rule, listed, limit_m
        self._envelope_m3s, self._envelope_m3 = rule.highest.y, curve.storage_m3(rule.highest.x)

    def diagram_m3s(self, storage_m3: Array, inflow_m3s: Array) -> Array:
        return surcharge_release_m3s(
            storage_m3, inflow_m3s, self._rule.recession_s, self._envelope_m3s, self._envelope_m3
        )

    def watch(self, now: Situation) -> None:
        memory, name, storage_m3 = now.memory, self._name, now.pool.storage_m3
        seen_m3s = self._from_rise_m3s(now) if self._rule.by == "rise" else now.net_inflow_m3s
        inflow_m3s = np.fmax(seen_m3s, 0.0)
        # The diagram supposes that the inflow has peaked, so alone it is a step behind a rise.
        latest_m3s = np.fmax(now.net_inflow_m3s, inflow_m3s)
        rise_m3s = np.fmax(latest_m3s - memory.get(f"{name} latest", np.nan), 0.0)
        rise_m3s *= min(3600 / now.step_s, 1.0)  # a day's rise is no guide to the next day's
        # A change over a gap in the advice, or as doubt begins or ends, is not one step's rise.
        basis = np.array([[now.time_s], [now.pool.level_in_doubt]]) + 0 * now.level_m
        last_s, was_in_doubt = memory.get(f"{name} basis", basis)
        rise_m3s *= (now.time_s - last_s <= 1.5 * now.step_s) & (was_in_doubt == basis[1])
        memory[f"{name} basis"] = basis
        room_m3 = self._envelope_m3[-1] - storage_m3
        guard_m3s = latest_m3s + rise_m3s - room_m3 / short_horizon_s(now)
        guard_m3s = np.minimum(guard_m3s, self._most_m3s(now, latest_m3s, rise_m3s))
        needed_m3s = np.maximum(self.diagram_m3s(storage_m3, inflow_m3s), guard_m3s)
        memory[f"{name} inflow"], memory[f"{name} needed"] = seen_m3s, needed_m3s
        memory[f"{name} latest"] = latest_m3s + 0 * seen_m3s
        if self._rule.until_m is not None:
            # The hold begins when this rule first opens a gate, and is zero until then.
            held_m3s = memory.get(f"{name} held", 0 * needed_m3s)
            forces = self._listed[now.zone] & (needed_m3s > now.release_m3s + SLACK_M3S)
            held_m3s = np.where(forces | (held_m3s > 0), np.maximum(held_m3s, needed_m3s), 0.0)
            last_m3s = memory.get(f"{name} release", 0 * needed_m3s)
            memory[f"{name} release"] = np.where(
                np.isnan(now.release_m3s), last_m3s, now.release_m3s
            )
            memory[f"{name} held"] = held_m3s * (now.level_m > self._rule.until_m)

    def _most_m3s(self, now: Situation, inflow_m3s: Array, rise_m3s: Array) -> Array:
        """A pool over the top is not drawn down with a larger flood than the one that filled it.

        Over its limit, it is.
        """
        key = f"{self._name} peak"
        peak_m3s = now.memory.get(key, 0.0) * (now.level_m > now.rule_curve_m)
        peak_m3s = now.memory[key] = np.maximum(peak_m3s, inflow_m3s)
        if not (over := now.pool.storage_m3 > self._envelope_m3[-1]).any():
            return np.full_like(inflow_m3s, np.inf)
        under_limit = now.level_m <= self._limit_m(now.time_s)
        return np.where(over & under_limit, np.maximum(peak_m3s, inflow_m3s + rise_m3s), np.inf)

    def _from_rise_m3s(self, now: Situation) -> Array:
        """The gain in storage and the release, both over the same hours.

        With the present release instead, each opening would pass for more inflow.
        """
        steps, key = max(round(self._rule.rise_over_s / now.step_s), 1), f"{self._name} past"
        row = np.array([[now.time_s + 0 * now.level_m, now.pool.storage_m3, now.release_m3s]])
        past = np.concatenate([now.memory.get(key, row[:0]), row])[-steps - 1 :]
        past = now.memory[key] = past[past[:, 0, 0] >= now.time_s - steps * now.step_s - 1]
        times_s, storages_m3, releases_m3s = past.transpose(1, 0, 2)
        span_s = times_s[-1, 0] - times_s[0, 0]
        if span_s < steps * now.step_s / 2:
            return now.net_inflow_m3s
        released_m3 = (np.diff(times_s, axis=0) * releases_m3s[1:]).sum(0)
        inflow_m3s = (storages_m3[-1] - storages_m3[0] + released_m3) / span_s
        return np.where(np.isnan(inflow_m3s), now.net_inflow_m3s, inflow_m3s)

    def bounds(self, now: Situation) -> Bounds:
        inflow_m3s, low_m3s = (now.memory[f"{self._name} {key}"] for key in ("inflow", "needed"))
        room_m3 = self._envelope_m3[-1] - now.pool.storage_m3
        facts = [("inflow to pass", inflow_m3s, "m3/s"), ("room left", room_m3, "m3")]
        if self._rule.until_m is not None:
            held_m3s = np.minimum(now.memory[f"{self._name} held"], now.most_m3s)
            if self._rule.falling == "hold-openings":
                held_m3s = np.where(held_m3s > 0, now.memory[f"{self._name} release"], 0.0)
            if held_m3s.any():
                facts += [("needed", low_m3s, "m3/s"), ("held", held_m3s, "m3/s")]
            low_m3s = np.maximum(low_m3s, held_m3s)
        return _floor(low_m3s, ~np.isnan(inflow_m3s), now, tuple(facts))


class AdvanceOpening(Rule):
    def __init__(self, rule: written.AdvanceOpening, curve: StorageCurve) -> None:
        self._rule, self._top_m3 = rule, float(curve.storage_m3(np.array(rule.top_m)))

    def bounds(self, now: Situation) -> Bounds:
        steps = max(round(self._rule.ahead_s / now.step_s), 1)
        coming_m3s = np.repeat(now.net_inflow_m3s[:, None], steps, axis=1)
        if now.coming_m3s is not None:
            gain_m3s = now.net_inflow_m3s - now.pool.inflow_m3s
            coming_m3s = now.coming_m3s[:, :steps] + gain_m3s[:, None]
        room_m3 = self._top_m3 - now.pool.storage_m3
        # Above the top, the excess is let go over an hour and not all in one step.
        extra_m3s = np.maximum(-room_m3, 0.0) / short_horizon_s(now)
        low_m3s = extra_m3s + advance_release_m3s(
            np.maximum(room_m3, 0.0), np.fmax(coming_m3s, 0.0), self._rule.ramp_m3s2, now.step_s
        )
        facts = (
            ("highest inflow expected", coming_m3s.max(1), "m3/s"),
            ("room left", room_m3, "m3"),
        )
        return _floor(low_m3s, ~np.isnan(now.net_inflow_m3s), now, facts)


def _floor(low_m3s: Array, known: Mask, now: Situation, facts: tuple[Fact, ...]) -> Bounds:
    """Without the inflow the true floor may be higher, so no rule below may cut the release."""
    low_m3s = np.where(known, low_m3s, np.fmax(low_m3s, now.release_m3s))
    return Bounds(np.where(low_m3s > 0, low_m3s, -np.inf), checked=known, facts=facts)
