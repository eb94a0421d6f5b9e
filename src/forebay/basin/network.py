"""One step of the whole network, on arrays of members. States are never changed in place."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from forebay.basin.dispatch import Dispatch
from forebay.basin.outlook import OutlookState
from forebay.basin.pool import Pool, PoolForcing, Surroundings
from forebay.basin.runoff import RunoffState, runoff_of
from forebay.config.site import Site
from forebay.hydrology.arrays import Array, Flow
from forebay.rules.policy import Decision
from forebay.rules.state import NO_TAILWATER_M, PoolState

_AS_MODELLED = PoolForcing()


@dataclass(frozen=True, slots=True)
class Ledger:
    """Volumes since the start, each counted where it crosses the edge of the network."""

    stored_at_start_m3: Array
    entered_m3: Array
    corrected_m3: Array  # added or taken away to agree with measurements
    left_m3: Array


@dataclass(frozen=True, slots=True)
class BasinState:
    time_s: float
    catchments: dict[str, RunoffState]
    pools: dict[str, PoolState]
    reaches: dict[str, Array]
    flows_m3s: dict[str, Array]  # leaving each node
    ledger: Ledger
    gauges: dict[str, Array]  # by the key of each signal; NaN where it is not known
    outlooks: dict[str, OutlookState]


@dataclass(frozen=True, slots=True)
class Forcing:
    rain_mm: Mapping[str, Array | None]  # by catchment or reservoir
    pools: Mapping[str, PoolForcing] = field(default_factory=dict)
    gauges: Mapping[str, Array] = field(default_factory=dict)  # one left out stays as it was
    # A forecast works out each catchment beforehand, and adds to the flow that reaches some nodes.
    runoff: Mapping[str, tuple[RunoffState, Flow]] = field(default_factory=dict)
    added: Mapping[str, Flow] = field(default_factory=dict)


class Basin:
    def __init__(self, site: Site, routed: Collection[str] = (), overtops: bool = True) -> None:
        """A gauge below a pool that is `routed` saw other releases, so it guides no dam.

        Unless it `overtops`, every dam is as high as its flood needs.
        """
        self.site, self.step_s = site, site.site.step_s
        self.catchments = {name: runoff_of(c, self.step_s) for name, c in site.catchments.items()}
        self.pools = {
            name: Pool(reservoir, self.step_s, site.site.timezone, overtops)
            for name, reservoir in site.reservoirs.items()
        }
        self.reaches = {name: reach.router(self.step_s) for name, reach in site.reaches.items()}
        self.upstream = {name: site.upstream_of(name) for name in site.nodes}
        # Control points with nothing above them, whose gauges bring water into the network.
        self.headwaters = {n: s.key for n, s in site.river_flows.items() if not self.upstream[n]}
        policies = {name: pool.policy for name, pool in self.pools.items() if pool.policy}
        below = {name for pool in routed for name in site.downstream_of(pool)}
        self._river_keys = {n: s.key for n, s in site.river_flows.items() if n not in below}
        self.dispatch = Dispatch(site, policies, self._river_keys)
        self._mouths = [name for name, node in site.nodes.items() if node.to is None]

    def start(
        self, time_s: float, levels_m: Mapping[str, float] | None = None, members: int = 1
    ) -> BasinState:
        """Dry ground, shut gates and steady rivers. A pool with no level given is at its usual."""
        none = np.zeros(members)
        state = BasinState(time_s, {}, {}, {}, {}, Ledger(none, none, none, none), {}, {})
        for name in self.upstream:
            flow_m3s = self.inflow_m3s(state, name)
            if runoff := self.catchments.get(name):
                state.catchments[name] = runoff.start(members)
                flow_m3s = runoff.flow_m3s(state.catchments[name])
            elif pool := self.pools.get(name):
                usual_m = pool.reservoir.usual_level_m(time_s, self.site.site.timezone)
                level_m = (levels_m or {}).get(name, usual_m)
                state.pools[name] = pool.start(time_s, level_m, flow_m3s)
                flow_m3s = pool.outflow_m3s(state.pools[name])
            elif reach := self.reaches.get(name):
                state.reaches[name] = reach.steady(flow_m3s)
            state.flows_m3s[name] = flow_m3s
        return self.with_new_ledger(state)

    def with_new_ledger(self, state: BasinState) -> BasinState:
        none = np.zeros_like(state.ledger.left_m3)
        return replace(state, ledger=Ledger(self.storage_m3(state), none, none, none))

    def step(self, state: BasinState, forcing: Forcing) -> tuple[BasinState, dict[str, Decision]]:
        """Move the water on by a step, then set every dam's gates by its rules."""
        state = self.advance(state, forcing)
        decisions = self.decide(state)
        return self.obey(state, decisions), decisions

    def advance(self, state: BasinState, forcing: Forcing) -> BasinState:
        """Move the water on by a step, with the gates as they are."""
        catchments, pools, reaches = {}, {}, {}
        flows: dict[str, Flow] = {}
        gauges = {**state.gauges, **forcing.gauges}
        ledger = state.ledger
        entered_m3, corrected_m3, left_m3 = ledger.entered_m3, ledger.corrected_m3, ledger.left_m3
        for name, sources in self.upstream.items():
            if name in forcing.runoff:
                catchments[name], flows[name] = forcing.runoff[name]
                continue
            if runoff := self.catchments.get(name):
                catchments[name], flows[name], runoff_m3 = runoff.step(
                    state.catchments[name], forcing.rain_mm[name], state.time_s
                )
                entered_m3 = entered_m3 + runoff_m3
                continue
            flow = flows[sources[0]] if sources else Flow(0 * left_m3, 0 * left_m3)
            for source in sources[1:]:
                flow += flows[source]
            if key := self.headwaters.get(name):
                flow = _gauged(state.flows_m3s[name], state.gauges.get(key), gauges.get(key))
                entered_m3 = entered_m3 + flow.mean_m3s * self.step_s
            if reach := self.reaches.get(name):
                reaches[name], flow = reach.step(state.reaches[name], flow)
            if added := forcing.added.get(name):
                flow = (flow + added).never_negative()
            if pool := self.pools.get(name):
                measured = forcing.pools.get(name, _AS_MODELLED)
                if measured.inflow:
                    unmodelled_m3s = measured.inflow.mean_m3s - flow.mean_m3s
                    corrected_m3 = corrected_m3 + unmodelled_m3s * self.step_s
                # A tailwater's last reading does not stand: the tide moves on, and its surge stays.
                below, read = pool.reservoir.tailwater, gauges
                if below and below.gauge and below.gauge.key not in forcing.gauges:
                    read = {key: each for key, each in gauges.items() if key != below.gauge.key}
                around = self.surroundings(state, name, read, forcing.rain_mm.get(name))
                pools[name], flow, gained_m3 = pool.step(
                    state.pools[name], measured.inflow or flow, measured, around
                )
                if pool.lake:
                    entered_m3 = entered_m3 + np.maximum(gained_m3, 0.0)
                    left_m3 = left_m3 - np.minimum(gained_m3, 0.0)
            flows[name] = flow
        for name in self._mouths:
            left_m3 = left_m3 + flows[name].mean_m3s * self.step_s
        ends_m3s = {name: flow.end_m3s for name, flow in flows.items()}
        ledger = Ledger(ledger.stored_at_start_m3, entered_m3, corrected_m3, left_m3)
        time_s = state.time_s + self.step_s
        after = BasinState(time_s, catchments, pools, reaches, ends_m3s, ledger, gauges, {})
        after.outlooks.update(self.outlooks(after, state.outlooks, forcing.gauges))
        return after

    def outlooks(
        self, state: BasinState, before: Mapping[str, OutlookState], read: Mapping[str, Array]
    ) -> dict[str, OutlookState]:
        """`read` is what the gauges have just said."""
        outlooks, pools = {}, state.pools
        for place, outlook in self.dispatch.outlooks.items():
            found_m3s = pools[place].inflow_m3s if place in pools else state.flows_m3s[place]
            if gauged := (key := self._river_keys.get(place, "")) in state.gauges:
                found_m3s = read.get(key, np.nan) + 0 * found_m3s
            outlooks[place] = outlook.advance(
                before.get(place), state.flows_m3s, found_m3s, gauged or place in pools
            )
        return outlooks

    def surroundings(
        self, state: BasinState, name: str, gauges: Mapping[str, Array], rain_mm: Array | None
    ) -> Surroundings:
        """What acts on a pool over the step that follows this state."""
        pool, tailwater = self.pools[name], self.site.reservoirs[name].tailwater
        below = tailwater.reservoir if tailwater else None
        below_m = self.pools[below].level_m(state.pools[below]) if below else NO_TAILWATER_M
        return pool.surroundings(state.time_s, state.pools[name], gauges, rain_mm, below_m)

    def decide(
        self, state: BasinState, pools: Mapping[str, PoolState] | None = None
    ) -> dict[str, Decision]:
        """What the rules ask of each reservoir that has any, or only of these, as given."""
        pools = state.pools if pools is None else pools
        coming = {name: partial(self._coming_m3s, state, name) for name in self.catchments}
        return self.dispatch.decide(
            state.time_s, pools, state.gauges, state.outlooks, coming, state.flows_m3s
        )

    def _coming_m3s(self, state: BasinState, name: str, steps: int) -> Array:
        runoff, kept = self.catchments[name], state.catchments[name]
        corrected_m3s = state.flows_m3s[name] - runoff.flow_m3s(kept)
        return np.maximum(runoff.coming_m3s(kept, steps) + corrected_m3s[:, None], 0.0)

    def obey(self, state: BasinState, decisions: Mapping[str, Decision]) -> BasinState:
        moved = {
            name: self.pools[name].move(
                replace(state.pools[name], memory=each.situation.memory), each.openings
            )
            for name, each in decisions.items()
        }
        return replace(state, pools=state.pools | moved)

    def correct(self, state: BasinState, name: str, pool: PoolState) -> BasinState:
        """Put a measured pool in place of the modelled one, and book the difference."""
        change_m3 = pool.storage_m3 - state.pools[name].storage_m3
        ledger = replace(state.ledger, corrected_m3=state.ledger.corrected_m3 + change_m3)
        return replace(state, pools=state.pools | {name: pool}, ledger=ledger)

    def inflow_m3s(self, state: BasinState, name: str) -> Array:
        """What the model brings to a node."""
        sources_m3s = (state.flows_m3s[source] for source in self.upstream[name])
        return sum(sources_m3s, np.zeros(len(state.ledger.left_m3)))

    def storage_m3(self, state: BasinState) -> Array:
        parts_m3 = [runoff.storage_m3(state.catchments[n]) for n, runoff in self.catchments.items()]
        parts_m3 += [pool.storage_m3 for pool in state.pools.values()]
        parts_m3 += [reach.storage_m3(state.reaches[n]) for n, reach in self.reaches.items()]
        return sum(parts_m3, np.zeros(len(state.ledger.left_m3)))

    def balance_m3(self, state: BasinState) -> tuple[Array, Array]:
        """The volume routed, and how much of it is unaccounted for."""
        ledger = state.ledger
        gained_m3 = self.storage_m3(state) - ledger.stored_at_start_m3
        error_m3 = ledger.entered_m3 + ledger.corrected_m3 - ledger.left_m3 - gained_m3
        return np.maximum(ledger.entered_m3, ledger.left_m3), error_m3


def _gauged(last_m3s: Array, before_m3s: Array | None, read_m3s: Array | None) -> Flow:
    """A gauged river over a step. While its gauge is silent it runs on as it was."""
    end_m3s = last_m3s if read_m3s is None else np.where(np.isnan(read_m3s), last_m3s, read_m3s)
    end_m3s = np.maximum(end_m3s, 0.0)
    return Flow(end_m3s if before_m3s is None else (last_m3s + end_m3s) / 2, end_m3s)
