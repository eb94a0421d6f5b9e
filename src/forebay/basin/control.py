"""Downstream control: what each dam may release for a control point to stay under its limit."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forebay.basin.outlook import Outlook
from forebay.config import rules as written
from forebay.config.gauges import is_rated
from forebay.config.lookups import ByDate
from forebay.config.reservoirs import Reservoir
from forebay.config.site import Site
from forebay.hydrology.arrays import Array
from forebay.rules.policy import Decision, Policy
from forebay.rules.protocol import Bounds, Fact, Situation
from forebay.rules.sharing import Claim, levelling_m3, share_m3s

# A release answers for the river from when this share of it has arrived until nearly all has.
# Before that a cut would have to be huge to help, so the release is only kept from rising.
_FIRST, _FELT, _ARRIVED = 0.02, 0.3, 0.95
_LONGEST_RAMP_S = 86400.0


class _Window(NamedTuple):
    early: slice
    steps: slice
    grace_m3s: Array  # what the dam can still cut before the water for each step must leave


class Control:
    def __init__(
        self, site: Site, point: str, policies: Mapping[str, Policy], gauge_key: str | None
    ) -> None:
        """`policies` are those of the dams that have a rule for this point."""
        self._site, self.point, self._policies = site, point, policies
        self._gauge_key = gauge_key or ""
        step_s = site.site.step_s
        self.below = {
            dam: next((name for name in site.downstream_of(dam) if name in policies), None)
            for dam in policies
        }
        self._joining = {
            dam: _joining(site, dam, below) for dam, below in self.below.items() if below
        }
        self._most_m3s = {dam: policy.most_m3s() for dam, policy in policies.items()}
        self._direct = [dam for dam, below in self.below.items() if below is None]
        ramps = {dam: _ramp_down(site.reservoirs[dam], step_s) for dam in self._direct}
        passage_s = max(site.passage_s(dam, point) for dam in self._direct)
        steps = math.ceil(passage_s / step_s) + 1 + max(map(len, ramps.values()))
        self.outlook = Outlook(site, point, steps, policies)
        self._windows = {}
        for dam, ramp_m3s in ramps.items():
            early, first, last = np.searchsorted(
                self.outlook.arrived[dam], [_FIRST, _FELT, _ARRIVED]
            )
            grace_m3s = np.concatenate([np.zeros(last - first), ramp_m3s])
            self._windows[dam] = _Window(
                slice(early, first), slice(first, first + len(grace_m3s)), grace_m3s
            )

    def bounds(
        self,
        dam: str,
        coming_m3s: Array,
        flows_m3s: Mapping[str, Array],
        situations: Mapping[str, Situation],
        decided: Mapping[str, Decision],
    ) -> Bounds:
        """Dams are asked from the farthest to the nearest, and each leaves the rest their shares.

        `coming_m3s` is the flow at the point if every dam in `situations` now shuts.
        """
        now = situations[dam]
        if below := self.below[dam]:
            others_m3s = sum((flows_m3s[name] for name in self._joining[dam]), 0 * now.level_m)
            return self._in_series(dam, now, others_m3s, below, decided.get(below))
        (early, steps, grace_m3s), arrived = self._windows[dam], self.outlook.arrived
        waiting = []
        for other in self._direct:
            if other in decided:
                coming_m3s = coming_m3s + decided[other].release_m3s[:, None] * arrived[other]
            elif other != dam and other in situations:
                waiting.append(self._claim(other, situations[other]))
        limit_m3s, least_m3s = point_limit_m3s(self._site, self.point, now.time_s, now.signals)
        known = ~np.isnan(limit_m3s) & np.full(len(now.level_m), True)
        limit_m3s = np.where(known, limit_m3s, least_m3s)
        limits_m3s = limit_m3s[:, None]
        if (
            isinstance(dated := self._site.control_points[self.point].limit, ByDate)
            and dated.least < dated.most
        ):
            times_s = now.time_s + now.step_s * np.arange(1, self.outlook.steps + 1)
            limits_m3s = np.array(
                [
                    [
                        point_limit_m3s(self._site, self.point, each, {})[0]
                        for each in times_s.tolist()
                    ]
                ]
            )
        spare_m3s = limits_m3s - np.maximum(coming_m3s, 0.0)
        high_m3s = room_m3s = (spare_m3s[:, steps] / arrived[dam][steps] + grace_m3s).min(1)
        soon_m3s = (spare_m3s[:, early] / arrived[dam][early]).min(1, initial=np.inf)
        facts: tuple[Fact, ...] = (
            (f"limit at {self.point}", limit_m3s, "m3/s"),
            ("other water expected there", limit_m3s - room_m3s, "m3/s"),
        )
        if len(self._direct) > 1:
            own = self._claim(dam, now)
            high_m3s = share_m3s(room_m3s, own, waiting)
            facts += (("flood space in use", own.fullness, "fraction"),)
        high_m3s = np.minimum(high_m3s, np.maximum(soon_m3s, np.fmax(now.release_m3s, 0.0)))
        high_m3s = np.where(known, high_m3s, np.fmax(high_m3s, now.release_m3s))
        silent = np.isnan(now.signals.get(self._gauge_key, 0.0))
        # The river may be higher than the model has it, so the release is not raised meanwhile.
        high_m3s = np.where(silent, np.fmin(high_m3s, now.release_m3s), high_m3s)
        note = f"the flow at {self.point} is not known" if silent.any() else ""
        return Bounds(high_m3s=high_m3s, checked=known & ~silent, facts=facts, note=note)

    def _claim(self, dam: str, now: Situation) -> Claim:
        policy = self._policies[dam]
        shut = {**now.shares, self.point: Bounds(high_m3s=0.0)}
        owes_m3s = policy.weigh(replace(now, shares=shut)).target_m3s
        return Claim(policy.fullness(now)[0], owes_m3s, policy.weigh(now).bound_for_m3s)

    def _in_series(
        self, dam: str, now: Situation, others_m3s: Array, below: str, lower: Decision | None
    ) -> Bounds:
        """What the dam below can pass on, and what would even out their two flood spaces."""
        if lower is None:
            return Bounds(high_m3s=now.release_m3s, checked=False, note=f"{below} has no advice")
        there, policy = lower.situation, self._policies[below]
        share = there.shares[self.point]
        own, theirs = self._policies[dam].fullness(now), policy.fullness(there)
        span_s = max(policy.reservoir.recovery_time_s, 4 * self._site.passage_s(dam, below))
        levelling_m3s = levelling_m3(own, theirs) / max(span_s, now.step_s)
        onward_m3s = np.clip(share.high_m3s, 0.0, self._most_m3s[below])
        # What the two must store, or may let go, they share by the size of their flood space.
        inflow_m3s = np.fmax(now.net_inflow_m3s, 0.0)
        drawn_m3s = (onward_m3s - others_m3s - inflow_m3s) * own[1] / (own[1] + theirs[1])
        high_m3s = np.maximum(inflow_m3s + drawn_m3s + levelling_m3s, 0.0)
        facts = (
            (f"{below} may release", onward_m3s, "m3/s"),
            ("flood space in use", own[0], "fraction"),
            (f"that of {below}", theirs[0], "fraction"),
        )
        return Bounds(high_m3s=high_m3s, checked=share.checked, facts=facts, note=share.note)


def point_limit_m3s(
    site: Site, name: str, time_s: float, gauges: Mapping[str, Array], margin: bool = True
) -> tuple[Array, Array]:
    """A point's limit less its margin, and the lowest that it may be where it is not known."""
    point = site.control_points[name]
    limit_m3s: Array | float
    if isinstance(point.limit, float):
        gauge = site.gauges[point.gauge or ""]
        assert is_rated(gauge)
        limit_m3s, least_m3s = gauge.steady_m3s(point.limit, time_s), 0.0
    else:
        assert point.limit
        limit_m3s, least_m3s = point.limit.at(time_s, gauges), point.limit.least
    share = 1 - point.margin * margin
    return np.asarray(limit_m3s) * share, np.asarray(least_m3s * share)


def _joining(site: Site, dam: str, below: str) -> list[str]:
    """What else flows into the river between two dams."""
    way = [dam, *site.downstream_of(dam)]
    way = way[: way.index(below) + 1]
    return [other for name in way[1:] for other in site.upstream_of(name) if other not in way]


def _ramp_down(reservoir: Reservoir, step_s: float) -> Array:
    """How much the dam can cut by each coming step, for as long as it takes to shut."""
    rates_m3s2 = [
        rule.down.least
        for rule in reservoir.rules.values()
        if isinstance(rule, written.RampLimit) and rule.down
    ]
    if not rates_m3s2:
        return np.zeros(1)
    steps = min(math.ceil(_LONGEST_RAMP_S / step_s), 300)
    # A ramp's allowance is seldom a whole number of notches, so only half of it is counted on.
    return min(rates_m3s2) / 2 * step_s * np.arange(steps + 1.0)
