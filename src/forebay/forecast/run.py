"""The members of a forecast through the basin's own step, rules and all."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from forebay.basin.network import Basin, BasinState, Forcing
from forebay.basin.pool import PoolForcing
from forebay.forecast.inflows import Inflows
from forebay.forecast.outset import Outset
from forebay.hydrology.arrays import Array, Flow, Mask, repeated
from forebay.rules.policy import Decision


@dataclass(frozen=True)
class Orders:
    """What is asked of the dams besides their rules. Tables run by step, then by member."""

    imposed_m3s: Mapping[str, Array] = field(default_factory=dict)  # in place of all the rules
    planned_m3s: Mapping[str, Array] = field(default_factory=dict)  # for the plan's own rule
    floors_m3: Mapping[str, Array] = field(default_factory=dict)
    held: Mapping[str, Mask] = field(default_factory=dict)  # a column: the gates that do not obey


@dataclass(frozen=True)
class Run:
    states: list[BasinState]  # now and after each step, with the gates as then set
    decisions: list[dict[str, Decision]]

    def flows_m3s(self, name: str) -> Array:
        return np.array([each.flows_m3s[name] for each in self.states])

    def inflows_m3s(self, name: str) -> Array:
        return np.array([each.pools[name].inflow_m3s for each in self.states])

    def storages_m3(self, name: str) -> Array:
        return np.array([each.pools[name].storage_m3 for each in self.states])


def run(
    basin: Basin,
    outset: Outset,
    inflows: Inflows,
    shape: tuple[int, int],
    orders: Orders,
    between: Callable[[], None],
) -> Run:
    """`shape` is the number of steps, and of members."""
    (steps, members), found = shape, Run([], [])
    state = _start(basin, outset, inflows, members)
    for at in range(steps):
        between()
        imposed = {
            n: each[at] for n, each in orders.imposed_m3s.items() if not np.isnan(each[at, 0])
        }
        ruled = {name: pool for name, pool in state.pools.items() if name not in imposed}
        for name in orders.planned_m3s.keys() & ruled:
            planned_m3s, floor_m3 = orders.planned_m3s[name][at], float(orders.floors_m3[name][at])
            ruled[name] = replace(ruled[name], planned_m3s=planned_m3s, planned_floor_m3=floor_m3)
        decisions = basin.decide(state, ruled)
        for name in orders.held.keys() & decisions:
            openings = np.where(orders.held[name], ruled[name].openings, decisions[name].openings)
            decisions[name] = replace(decisions[name], openings=openings)
        found.decisions.append(decisions)
        state = basin.obey(state, found.decisions[-1])
        for name, release_m3s in imposed.items():
            pool, before = basin.pools[name], state.pools[name]
            assert pool.policy
            state.pools[name] = pool.move(before, pool.policy.setting_for(before, release_m3s))
        found.states.append(state)
        between()
        highs_m3s = imposed | {
            name: np.maximum(each.weighing.ranges.high_m3s[-1], each.release_m3s)
            for name, each in decisions.items()
            if name not in orders.held
        }
        trimmed = highs_m3s if basin.step_s > outset.site.site.step_s else imposed
        pools = {n: _trimming(basin, state, n, high_m3s) for n, high_m3s in trimmed.items()}
        state = basin.advance(state, _forcing(inflows, at, pools))
    found.states.append(state)
    return found


def _trimming(basin: Basin, state: BasinState, name: str, high_m3s: Array) -> PoolForcing:
    """Real gates are advised many times in a forecast's step, so a rising pool breaks no limit."""
    pool, now = basin.pools[name], state.pools[name]
    if not (pool.policy and pool.policy.follows_curve):
        return PoolForcing()
    gain_m3 = np.maximum(now.inflow_m3s - state.flows_m3s[name], 0.0) * basin.step_s
    settings = pool.policy.ladder.at(np.array([[0], [0], [-1]]), now.openings)
    levels_m = pool.curve.level_m(now.storage_m3 + np.array([[0.0], [2.0], [0.0]]) * gain_m3)
    least_m3s, later_m3s, most_m3s = pool.works.flow_m3s(levels_m, settings, now.tailwater_m)
    # What spills freely cannot be trimmed, and gates that are wide open are not.
    high_m3s = np.maximum(high_m3s, least_m3s) + later_m3s - least_m3s
    return PoolForcing(most_m3s=np.where(high_m3s < most_m3s * (1 - 1e-6), high_m3s, np.inf))


def _forcing(inflows: Inflows, at: int, pools: Mapping[str, PoolForcing]) -> Forcing:
    def over_step(flows_m3s: Array) -> Flow:
        return Flow((flows_m3s[at] + flows_m3s[at + 1]) / 2, flows_m3s[at + 1])

    return Forcing(
        {name: each[at] for name, each in inflows.rain_mm.items()},
        pools,
        runoff={
            name: (inflows.states[name][at + 1], over_step(each))
            for name, each in inflows.runoff_m3s.items()
        },
        added={name: over_step(each) for name, each in inflows.added_m3s.items()},
    )


def _start(basin: Basin, outset: Outset, inflows: Inflows, members: int) -> BasinState:
    live, known_m3s = outset.basin, outset.tracking.flows_m3s
    flows_m3s = {name: np.full(members, each) for name, each in known_m3s.items()}
    flows_m3s |= {name: each[0] for name, each in inflows.runoff_m3s.items()}
    # A river whose gauge is silent runs on as it was.
    gauges = live.gauges | {key: live.flows_m3s[name] for name, key in basin.headwaters.items()}
    catchments = {name: each[0] for name, each in inflows.states.items()}
    ledger = repeated(live.ledger, members)
    state = BasinState(
        live.time_s, catchments, {}, {}, flows_m3s, ledger, repeated(gauges, members), {}
    )
    for name, reach in basin.reaches.items():
        entering_m3s = sum(known_m3s[each] for each in basin.upstream[name])
        state.reaches[name] = reach.steady(np.full(members, float(entering_m3s)))
    for name in basin.pools:
        inflow_m3s = basin.inflow_m3s(state, name) + outset.tracking.missed_m3s.get(name, 0.0)
        pool = repeated(live.pools[name], members)
        state.pools[name] = replace(pool, inflow_m3s=np.maximum(inflow_m3s, 0.0))
    state.outlooks.update(basin.outlooks(state, {}, state.gauges))
    return state
