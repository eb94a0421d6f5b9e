"""Rules that apply only at times, or only to some of the outlets."""

from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from forebay import units
from forebay.config.conditions import Condition
from forebay.hydrology.arrays import Array
from forebay.records import to_datetime
from forebay.rules.protocol import Bounds, Fact, Rule, Situation
from forebay.rules.works import Works

# With no margin given, this much counts as a turn: of a river's level, or as a share of any other.
_TURN_M, _TURN_SHARE = 0.02, 0.05


@dataclass(frozen=True)
class Conditional(Rule):
    """Where it is not known whether the rule applies, it forces no move and allows no worse one."""

    name: str
    rule: Rule
    conditions: list[Condition]
    zone: tzinfo
    wave_noise_m: float

    def watch(self, now: Situation) -> None:
        self.rule.watch(now)
        for at, condition in enumerate(self.conditions):
            if condition.trend:
                key, value = f"{self.name} trend {at}", _value(condition, now)
                rising, extreme = now.memory.get(key, np.full((2, len(value)), np.nan))
                change, margin = value - extreme, self._margin(condition, extreme)
                goes_up = np.where(rising == 1, change > -margin, change > margin)
                goes_on = np.where(goes_up, np.fmax(extreme, value), np.fmin(extreme, value))
                now.memory[key] = np.array(
                    [np.where(np.isnan(change), rising, goes_up), goes_on], dtype=float
                )

    def _margin(self, condition: Condition, value: Array) -> Array | float:
        if condition.margin is not None:
            return condition.margin
        if condition.signal.dimension is not units.LENGTH:
            return _TURN_SHARE * np.abs(value)
        return _TURN_M if condition.signal.is_gauge else 2 * self.wave_noise_m

    def _holds(self, at: int, now: Situation) -> Array:
        """1 or 0, or NaN where that is not known."""
        condition, holds = self.conditions[at], np.ones_like(now.level_m)
        if condition.season:
            (first, last), local = condition.season, to_datetime(now.time_s).astimezone(self.zone)
            day = local.month, local.day
            if not (first <= day <= last if first <= last else day >= first or day <= last):
                return 0 * holds
        value = _value(condition, now)
        if condition.above is not None:
            holds = holds * (value > condition.above + 1e-9)
        if condition.below is not None:
            holds = holds * (value < condition.below - 1e-9)
        if condition.trend:
            rising = now.memory[f"{self.name} trend {at}"][0]
            going = rising if condition.trend == "rising" else 1 - rising
            holds = np.where(holds == 0, 0.0, going)
        return holds + 0 * value

    def bounds(self, now: Situation) -> Bounds:
        holds = np.array([self._holds(at, now) for at in range(len(self.conditions))])
        idle = (holds == 0).any(0)
        facts: tuple[Fact, ...] = tuple(
            (each.signal.label, _value(each, now), each.signal.dimension.unit)
            for each in self.conditions
            if each.trend or each.above is not None or each.below is not None
        )
        if idle.all():
            return Bounds(facts=facts, note="its condition does not hold")
        inner, sure = self.rule.bounds(now), (holds == 1).all(0)
        low_m3s = np.where(sure, inner.low_m3s, np.minimum(inner.low_m3s, now.release_m3s))
        high_m3s = np.where(sure, inner.high_m3s, np.fmax(inner.high_m3s, now.release_m3s))
        return Bounds(
            np.where(idle, -np.inf, low_m3s),
            np.where(idle, np.inf, high_m3s),
            idle | (sure & inner.checked),
            np.where(sure, inner.aim_m3s, np.nan),
            sure * inner.demand_m3s,
            facts + inner.facts,
            inner.note,
        )


def _value(condition: Condition, now: Situation) -> Array:
    return now.signals.get(condition.signal.key, np.nan) + 0 * now.level_m


@dataclass(frozen=True)
class Ignoring(Rule):
    """The rule is shown the release of the other outlets, and these are added to its answer."""

    rule: Rule
    works: Works
    outlets: list[str]

    def _without(self, now: Situation) -> tuple[Situation, Array]:
        tailwater_m = self.works.tailwater_m(now.pool.tailwater_m, now.release_m3s)
        aside_m3s = before_m3s = 0 * now.level_m
        for name in self.outlets:
            flow_m3s = self.works.structures[name].flow_m3s(now.level_m, now.start, tailwater_m)
            aside_m3s = aside_m3s + flow_m3s
            before_m3s = before_m3s + now.pool.memory.get(metered_key(name), flow_m3s)
        last_m3s = now.last_release_m3s - before_m3s
        return replace(
            now,
            release_m3s=now.release_m3s - aside_m3s,
            least_m3s=now.least_m3s - aside_m3s,
            last_release_m3s=last_m3s,
            signals={**now.signals, "release": last_m3s},
        ), aside_m3s

    def watch(self, now: Situation) -> None:
        self.rule.watch(self._without(now)[0])

    def bounds(self, now: Situation) -> Bounds:
        rest, aside_m3s = self._without(now)
        inner = self.rule.bounds(rest)
        return inner._replace(
            low_m3s=inner.low_m3s + aside_m3s,
            high_m3s=inner.high_m3s + aside_m3s,
            aim_m3s=inner.aim_m3s + aside_m3s,
            facts=(*inner.facts, ("flow that it does not count", aside_m3s, "m3/s")),
        )


def metered_key(outlet: str) -> str:
    """Where a metered outlet's flow at the last decision is remembered."""
    return f" {outlet}"
