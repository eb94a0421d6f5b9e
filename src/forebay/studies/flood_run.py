"""A flood through a whole site, by the basin's own step and under its own rules."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from forebay.basin.network import Basin, BasinState, Forcing
from forebay.basin.pool import PoolForcing
from forebay.basin.runoff import EventState, SoilState
from forebay.config.site import Site
from forebay.hydrology.arrays import Array, Flow
from forebay.studies.checks import caution

_DAY_S = 86400.0
_LONGEST_TAIL_S = 30 * _DAY_S
_SOAKING_MM = 100.0
_RISE_M = 0.01


@dataclass(frozen=True)
class Storm:
    blocks_mm: Array
    block_s: float
    delay_s: float = 0.0

    @property
    def end_s(self) -> float:
        return self.delay_s + self.block_s * len(self.blocks_mm)

    def totals_mm(self, times_s: Array) -> Array:
        edges_s = self.delay_s + self.block_s * np.arange(len(self.blocks_mm) + 1)
        return np.asarray(np.interp(times_s, edges_s, np.append(0.0, self.blocks_mm.cumsum())))


@dataclass(frozen=True)
class Trial:
    """Each storm is a member, and falls evenly on every catchment and lake."""

    storms: Sequence[Storm]
    start_s: float
    wet: bool = True
    levels_m: Mapping[str, float] = field(default_factory=dict)  # else on the rule curve
    # By reservoir: times and flows in place of its river's; a factor on each gate, by member; and
    # a level that it must be back under before the run ends.
    inflows: Mapping[str, tuple[Array, Array]] = field(default_factory=dict)
    sizes: Mapping[str, Array] = field(default_factory=dict)
    drained_m: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Flood:
    """By name, then by time and member."""

    times_s: Array
    levels_m: dict[str, Array]
    inflows_m3s: dict[str, Array]
    flows_m3s: dict[str, Array]  # leaving each node


def day_s(site: Site, month: int, day: int) -> float:
    return datetime(2024, month, day, tzinfo=site.site.timezone).timestamp()


def fullest_day_s(site: Site) -> float:
    """The day on which the rule curves leave the least room."""

    def stored_m3(time_s: float) -> float:
        return sum(
            float(each.storage.storage_m3(np.array(each.usual_level_m(time_s, site.site.timezone))))
            for each in site.reservoirs.values()
        )

    return max((day_s(site, 1, 1) + _DAY_S * each for each in range(366)), key=stored_m3)


def run_flood(site: Site, trial: Trial) -> Flood:
    """Until the rain has run off, and no pool has risen for a day."""
    basin, members = Basin(site, site.reservoirs, overtops=False), len(trial.storms)
    step_s, state = basin.step_s, basin.start(trial.start_s, trial.levels_m, members)
    state = _soaked(basin, state) if trial.wet else state
    passages_s = [site.passage_s(n, way[-1]) for n in site.nodes if (way := site.downstream_of(n))]
    least_s = max(passages_s, default=0.0) + max(
        [times_s[-1] for times_s, _ in trial.inflows.values()]
        or [max(e.end_s for e in trial.storms) + max(e.memory_s for e in basin.catchments.values())]
    )
    times_s = step_s * np.arange(math.ceil((least_s + _LONGEST_TAIL_S) / step_s) + 1.0)
    rain_mm = np.diff([each.totals_mm(times_s) for each in trial.storms]).T
    given_m3s = {
        n: np.interp(times_s, *e)[:, None] + np.zeros(members) for n, e in trial.inflows.items()
    }
    for name, flows_m3s in given_m3s.items():
        state.pools[name] = replace(state.pools[name], inflow_m3s=flows_m3s[0])
    marks_m = {name: pool.level_m(state.pools[name]) for name, pool in basin.pools.items()}
    rows, rose_s = [_row(state)], 0.0
    for at, time_s in enumerate(times_s[1:].tolist()):
        pools = {
            n: PoolForcing(openings=state.pools[n].openings * e) for n, e in trial.sizes.items()
        }
        for name, flows_m3s in given_m3s.items():
            pools[name] = PoolForcing(Flow(flows_m3s[at : at + 2].mean(0), flows_m3s[at + 1]))
        state, _ = basin.step(state, Forcing(dict.fromkeys(site.nodes, rain_mm[at]), pools))
        rows.append(_row(state))
        for name, pool in basin.pools.items():
            level_m = pool.level_m(state.pools[name])
            if (
                level_m > np.minimum(marks_m[name] + _RISE_M, trial.drained_m.get(name, np.inf))
            ).any():
                marks_m[name], rose_s = np.maximum(marks_m[name], level_m), time_s
        if time_s >= max(least_s, rose_s + _DAY_S):
            break
    else:
        caution("a pool is still rising or undrained 30 days after the flood, where the run ends")
    storages_m3, inflows_m3s, flows = (
        {name: np.array([row[part][name] for row in rows]) for name in rows[0][part]}
        for part in range(3)
    )
    levels_m = {name: basin.pools[name].curve.level_m(each) for name, each in storages_m3.items()}
    _look_over(basin, levels_m)
    return Flood(times_s[: len(rows)], levels_m, inflows_m3s, flows)


def _row(state: BasinState) -> tuple[dict[str, Array], ...]:
    storages_m3 = {name: pool.storage_m3 for name, pool in state.pools.items()}
    return storages_m3, {n: pool.inflow_m3s for n, pool in state.pools.items()}, state.flows_m3s


def _soaked(basin: Basin, state: BasinState) -> BasinState:
    """The ground as after a wet day, whose own flood has passed."""
    catchments, steps = dict(state.catchments), round(_DAY_S / basin.step_s)
    rain_mm = np.full_like(state.ledger.left_m3, _SOAKING_MM / steps)
    for name, runoff in basin.catchments.items():
        dry = wet = catchments[name]
        for at in range(-steps, 0):
            wet = runoff.step(wet, rain_mm, state.time_s + at * basin.step_s)[0]
        if isinstance(dry, EventState) and isinstance(wet, EventState):
            catchments[name] = dry._replace(ground=wet.ground)
        elif isinstance(dry, SoilState) and isinstance(wet, SoilState):
            catchments[name] = dry._replace(stores=dry.stores._replace(soil=wet.stores.soil))
    return replace(state, catchments=catchments)


def _look_over(basin: Basin, levels_m: Mapping[str, Array]) -> None:
    site = basin.site
    for name in basin.headwaters:
        caution(f"{name} has no catchment above it, so it brings no water to this flood")
    stood_in = {each.key for each in site.river_flows.values()} | {
        below.gauge.key
        for each in site.reservoirs.values()
        if (below := each.tailwater) and below.gauge and below.expected_m(0.0) is not None
    }
    if unread := sorted({each.name for key, each in site.signals.items() if key not in stood_in}):
        caution(f"a study has no readings, so what depends on {', '.join(unread)} is left out")
    for name, reservoir in site.reservoirs.items():
        known_m = min(
            [reservoir.storage.top_m, *(e.rated_to_m for e in reservoir.outlets.values())]
        )
        if reservoir.crest_m is not None and levels_m[name].max() > reservoir.crest_m:
            caution(f"{name} is overtopped; flow over the dam, and its failure, are not modelled")
        elif levels_m[name].max() > known_m:
            caution(f"{name} rises above its tables, so its highest level is a guess; extend them")
