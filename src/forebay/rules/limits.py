"""Rules that limit the release, or how fast it or the pool changes.

Where a table cannot be looked up, a rule forces no move, and allows none that any row forbids.
"""

from dataclasses import dataclass

import numpy as np

from forebay.config import rules as written
from forebay.config.lookups import BySignal, Lookup
from forebay.hydrology.arrays import Array, Mask
from forebay.hydrology.storage import StorageCurve
from forebay.rules.notches import Notches
from forebay.rules.protocol import Bounds, Fact, Rule, Situation, short_horizon_s

_LASTING_S = 3 * 3600.0


def _look_up(table: Lookup, now: Situation) -> tuple[Array | float, Mask | bool, tuple[Fact, ...]]:
    """The value, where it is known, and what it was looked up by."""
    value = table.at(now.time_s, now.signals)
    if not isinstance(table, BySignal):
        return value, True, ()
    signal = table.signal
    fact = signal.label, now.signals.get(signal.key, np.nan), signal.dimension.unit
    return value, ~np.isnan(value), (fact,)


def _floor_m3s(flow_m3s: Array | float, table: Lookup, now: Situation) -> Array:
    return np.where(np.isnan(flow_m3s), np.minimum(table.most, now.release_m3s), flow_m3s)


def _ceiling_m3s(flow_m3s: Array | float, table: Lookup, now: Situation) -> Array:
    return np.where(np.isnan(flow_m3s), np.fmax(table.least, now.release_m3s), flow_m3s)


@dataclass(frozen=True)
class FlowLimit(Rule):
    rule: written.FlowLimit

    def bounds(self, now: Situation) -> Bounds:
        table = self.rule.flow
        flow_m3s, known, facts = _look_up(table, now)
        if self.rule.type == "minimum":
            low_m3s = _floor_m3s(flow_m3s, table, now) if facts else flow_m3s
            return Bounds(low_m3s, checked=known, facts=facts)
        high_m3s = _ceiling_m3s(flow_m3s, table, now) if facts else flow_m3s
        return Bounds(high_m3s=high_m3s, checked=known, facts=facts)


@dataclass(frozen=True)
class Specified(Rule):
    rule: written.Specified

    def bounds(self, now: Situation) -> Bounds:
        flow_m3s, known, facts = _look_up(self.rule.flow, now)
        flow_m3s = np.where(known, flow_m3s, now.release_m3s)
        slack_m3s = self.rule.tolerance * flow_m3s
        return Bounds(flow_m3s - slack_m3s, flow_m3s + slack_m3s, known, flow_m3s, facts=facts)


class Demand(Rule):
    """While its table cannot be looked up, the demand is what it last was."""

    def __init__(self, name: str, rule: written.Demand, zones: list[str]) -> None:
        self._key, self._table = f"{name} demand", rule.flow
        self._rations = np.array([rule.rations.get(zone, 1.0) for zone in zones])

    def bounds(self, now: Situation) -> Bounds:
        full_m3s, known, facts = _look_up(self._table, now)
        ration = self._rations[now.zone]
        last_m3s = now.pool.memory.get(self._key, self._table.least + 0 * ration)
        full_m3s = now.memory[self._key] = np.where(known, full_m3s, last_m3s)
        due_m3s = full_m3s * ration
        # It may have grown since, so no rule below may cut what could be due.
        low_m3s = np.fmax(due_m3s, np.minimum(self._table.most * ration, now.release_m3s))
        low_m3s = np.where(known, due_m3s, low_m3s)
        facts += (("full demand", full_m3s, "m3/s"), ("ration", ration, "fraction"))
        return Bounds(low_m3s, checked=known, demand_m3s=due_m3s, facts=facts)


@dataclass(frozen=True)
class RampLimit(Rule):
    """Gates move by notches, and one notch may be more than a step's allowance.

    So the allowance builds up while the gates rest, but only to one notch or one dwell time.
    """

    rule: written.RampLimit
    notches: Notches
    dwell_s: float

    def bounds(self, now: Situation) -> Bounds:
        base_m3s = now.last_release_m3s
        notch_m3s = self.notches.next_m3s(now.level_m, now.release_m3s - now.least_m3s)
        down_m3s, down_known = self._allowance_m3s(self.rule.down, notch_m3s, now)
        up_m3s, up_known = self._allowance_m3s(self.rule.up, notch_m3s, now)
        known = ~np.isnan(base_m3s) & down_known & up_known
        return Bounds(base_m3s - down_m3s, base_m3s + up_m3s, known)

    def _allowance_m3s(
        self, table: Lookup | None, notch_m3s: Array, now: Situation
    ) -> tuple[Array | float, Mask | bool]:
        if table is None:
            return np.inf, True
        rate_m3s2, known, _ = _look_up(table, now)
        rate_m3s2 = np.fmax(rate_m3s2, table.least) if known is not True else rate_m3s2
        built_m3s = np.maximum(rate_m3s2 * self.dwell_s, notch_m3s)
        built_m3s = np.minimum(rate_m3s2 * now.since_move_s, built_m3s)
        return np.maximum(built_m3s, rate_m3s2 * now.step_s), known


@dataclass(frozen=True)
class Drawdown(Rule):
    """Without the inflow it forces no cut, and allows only the rise that needs no inflow."""

    name: str
    rule: written.Drawdown
    curve: StorageCurve

    def watch(self, now: Situation) -> None:
        """A rise in the inflow counts only once it has lasted, since waves can feign one."""
        inflow_m3s, key = _inflow_m3s(now), f"{self.name} inflow"
        before_m3s = now.memory.get(key, inflow_m3s)
        now.memory[key] = before_m3s + (inflow_m3s - before_m3s) * min(now.step_s / _LASTING_S, 1.0)

    def bounds(self, now: Situation) -> Bounds:
        rate_m_s, known, facts = _look_up(self.rule.rate, now)
        fall_m = np.where(known, rate_m_s, self.rule.rate.least) * now.step_s
        spare_m3 = now.pool.storage_m3 - self.curve.storage_m3(now.level_m - fall_m)
        inflow_m3s = _inflow_m3s(now)
        lasting_m3s = np.minimum(inflow_m3s, now.memory[f"{self.name} inflow"])
        high_m3s = np.maximum(lasting_m3s + spare_m3 / now.step_s, np.maximum(inflow_m3s, 0.0))
        known &= ~np.isnan(now.net_inflow_m3s)
        high_m3s = np.where(known, high_m3s, np.fmax(high_m3s, now.release_m3s))
        return Bounds(high_m3s=high_m3s, checked=known, facts=facts)


class MinimumPool(Rule):
    def __init__(self, rule: written.MinimumPool, curve: StorageCurve) -> None:
        self._least_m3 = float(curve.storage_m3(np.array(rule.level_m)))

    def bounds(self, now: Situation) -> Bounds:
        spare_m3 = now.pool.storage_m3 - self._least_m3
        high_m3s = np.maximum(_inflow_m3s(now) + spare_m3 / short_horizon_s(now), 0.0)
        facts = (("storage above it", spare_m3, "m3"),)
        return Bounds(high_m3s=high_m3s, checked=~np.isnan(now.net_inflow_m3s), facts=facts)


def _inflow_m3s(now: Situation) -> Array:
    return np.where(np.isnan(now.net_inflow_m3s), 0.0, now.net_inflow_m3s)
