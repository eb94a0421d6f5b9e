"""The rivers as the gauges have shown them, kept beside the model that runs freely.

A gauged flow goes on downstream in place of the modelled one, so no error is corrected twice.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from forebay.basin.network import Basin, BasinState
from forebay.hydrology import updating
from forebay.hydrology.arrays import Array, Flow
from forebay.hydrology.updating import Errors

MISSED_FADES_S = 48 * 3600.0
_ON_THE_CURVE_M = 0.2
_MODEL_DOUBT = 0.3  # as a share of the flow


class Gauged(NamedTuple):
    flow_m3s: float
    doubt_m3s: float = 0.0  # in an inflow that is estimated from the pool


class Tracking(NamedTuple):
    errors: dict[str, Errors]  # by catchment
    doubts_m3s: dict[str, float]
    reaches: dict[str, Array]
    flows_m3s: dict[str, float]  # leaving each node
    missed_m3s: dict[str, float]  # what reaches a pool or a point, beyond what is known above it
    unknown: list[str]  # pools and rivers whose flow is not known at all
    highest_m3s: dict[str, float]  # in this flood, which lasts until the pools are on their curves


def start(basin: Basin, state: BasinState) -> Tracking:
    errors = {name: updating.no_errors(state.time_s) for name in basin.catchments}
    flows_m3s = {name: float(each[0]) for name, each in state.flows_m3s.items()}
    return Tracking(errors, {}, {}, flows_m3s, {}, [], {})


def advance(
    basin: Basin,
    before: Tracking,
    state: BasinState,
    gauged: Mapping[str, Gauged],
    unknown: list[str],
) -> Tracking:
    """`gauged` is the flow out of a catchment, into a pool or at a point, where it is believed."""
    after, site = Tracking({}, dict(before.doubts_m3s), {}, {}, {}, unknown, {}), basin.site
    flows_m3s = after.flows_m3s

    def update(name: str, flow_m3s: float | None, doubt_m3s: float = 0.0) -> None:
        sets_m3s = basin.catchments[name].sets_m3s(state.catchments[name])[:, 0]
        after.errors[name] = errors = updating.updated(
            before.errors[name], state.time_s, sets_m3s, flow_m3s, site.catchments[name].usual_m3s
        )
        flows_m3s[name] = float(sets_m3s[0]) + errors.offset_m3s
        if flow_m3s is not None:
            after.doubts_m3s[name] = doubt_m3s

    for name, sources in basin.upstream.items():
        seen = gauged.get(name)
        if name not in basin.pools and any(each in unknown for each in sources):
            unknown.append(name)
        if name in basin.catchments:
            update(name, seen.flow_m3s if seen else None)
            continue
        arriving_m3s = sum(flows_m3s[each] for each in sources)
        if reach := basin.reaches.get(name):
            last_m3s = sum(before.flows_m3s[each] for each in sources)
            held = before.reaches.get(name)
            if held is None or any(each in before.unknown for each in sources):
                # An empty reach would hand the gauge below a flow that then arrives again.
                held, last_m3s = reach.steady(np.array([float(arriving_m3s)])), arriving_m3s
            inflow = Flow(np.array([(last_m3s + arriving_m3s) / 2]), np.array([arriving_m3s]))
            after.reaches[name], outflow = reach.step(held, inflow)
            flows_m3s[name] = float(outflow.end_m3s[0])
            continue
        kept = math.exp(-basin.step_s / MISSED_FADES_S) if sources else 1.0
        missed_m3s = kept * before.missed_m3s.get(name, 0.0)
        local = [each for each in sources if each in basin.catchments and each not in gauged]
        usual_m3s = sum(site.catchments[each].usual_m3s for each in local)
        drowned = (
            seen
            and seen.flow_m3s <= 0
            and before.flows_m3s[name] > usual_m3s
            and name not in basin.pools
        )
        if seen and not drowned:
            least_m3s = 1e-6 * bool(
                seen.flow_m3s or seen.doubt_m3s
            )  # only a gauge's zero is doubted
            modelled_m3s = {each: float(state.flows_m3s[each][0]) for each in local}
            whole_m3s = arriving_m3s + sum(modelled_m3s[each] - flows_m3s[each] for each in local)
            error_m3s = _believed(seen, whole_m3s) * (seen.flow_m3s - whole_m3s)
            for each, flow_m3s in modelled_m3s.items():
                share = (flow_m3s + site.catchments[each].usual_m3s) / (
                    sum(modelled_m3s.values()) + usual_m3s
                )
                update(each, max(flow_m3s + share * error_m3s, least_m3s), share * seen.doubt_m3s)
            arriving_m3s = sum(flows_m3s[each] for each in sources)
            if not any(after.errors[each].doubted for each in local):
                missed_m3s = whole_m3s + error_m3s - arriving_m3s
        after.missed_m3s[name] = missed_m3s
        flows_m3s[name] = max(arriving_m3s + missed_m3s, 0.0)
        if name in basin.pools or name in basin.headwaters:
            flows_m3s[name] = float(state.flows_m3s[name][0])
    if any(_holds_a_flood(basin, state, name) for name in basin.pools):
        for name, flow_m3s in flows_m3s.items():
            after.highest_m3s[name] = max(before.highest_m3s.get(name, 0.0), flow_m3s)
    return after


def _holds_a_flood(basin: Basin, state: BasinState, name: str) -> bool:
    pool = basin.pools[name]
    if not (pool.policy and pool.policy.follows_curve):
        return False
    curve_m = pool.policy.top_m(pool.reservoir.rule_curve, state.time_s)
    return bool(pool.level_m(state.pools[name])[0] > curve_m + _ON_THE_CURVE_M)


def _believed(seen: Gauged, modelled_m3s: float) -> float:
    """How far a noisy estimate moves the model towards it."""
    beyond_noise = (seen.flow_m3s - modelled_m3s) ** 2 - (2 * seen.doubt_m3s) ** 2
    variance = max((_MODEL_DOUBT * modelled_m3s) ** 2, beyond_noise)
    return variance / (variance + seen.doubt_m3s**2) if seen.doubt_m3s else 1.0
