"""The state of each part of the basin at the end of a step, as events."""

from collections.abc import Iterator

import numpy as np

from forebay.basin.pool import Pool
from forebay.config.gauges import LevelGauge
from forebay.config.outlets.rated import Turbine
from forebay.engine.model import Frame, Model
from forebay.engine.observations import Seen
from forebay.engine.pools.belief import Belief
from forebay.hydrology.outlets.law import higher_m
from forebay.hydrology.outlets.machines import power_w
from forebay.records import (
    BalanceReport,
    CatchmentReport,
    Event,
    PoolReport,
    Quality,
    RiverReport,
)
from forebay.rules.state import LAKE_TERMS, NO_TAILWATER_M, PoolState
from forebay.rules.trace import finite

MOST_BALANCE_ERROR = 1e-6


def reports(model: Model, frame: Frame) -> Iterator[Event]:
    for name in model.site.catchments:
        yield CatchmentReport(
            name,
            frame.time_s,
            *frame.rain[name],
            frame.rain_total_mm[name],
            float(frame.basin.flows_m3s[name][0]),
            frame.flow_quality(name),
        )
    for name in model.site.reservoirs:
        yield _pool(model, frame, name)
    for name in model.site.control_points:
        yield _river(model, frame, name)
    if model.site.nodes:
        routed_m3, error_m3 = (float(each[0]) for each in model.basin.balance_m3(frame.basin))
        # Rounding in a full pool is not a leak, however little has flowed yet.
        rounding_m3 = 1e-6 * float(model.basin.storage_m3(frame.basin)[0])
        error = abs(error_m3) / max(routed_m3, rounding_m3, 1.0)
        yield BalanceReport(frame.time_s, routed_m3, error, error < MOST_BALANCE_ERROR)


def _pool(model: Model, frame: Frame, name: str) -> PoolReport:
    pool, belief = model.basin.pools[name], frame.pools[name]
    level, outflow = belief.level, belief.outflow
    if name in model.routed_from_m:
        quality = frame.flow_quality(name)
        level = Seen(float(pool.level_m(frame.basin.pools[name])[0]), quality)
        outflow = Seen(float(frame.basin.flows_m3s[name][0]), quality)
    storage_m3 = zone = rule_curve_m = None
    tops_m = pool.policy.tops_m(frame.time_s) if pool.policy else []
    if level.value is not None:
        storage_m3 = max(float(pool.curve.storage_m3(np.array(level.value))), 0.0)
        if pool.policy and tops_m:
            at = pool.policy.zone_of(np.array([level.value]), tops_m, frame.basin.pools[name])
            zone = pool.reservoir.zones[int(at[0])].name
    named_tops_m = {each.name: top for each, top in zip(pool.reservoir.zones, tops_m, strict=True)}
    if pool.reservoir.rule_curve:
        rule_curve_m = named_tops_m[pool.reservoir.rule_curve]
    modelled = model.modelled_inflow(frame, name)
    inflow = modelled if belief.inflow.value is None else belief.inflow
    extremes_m = [level_m for _, level_m in belief.vote.levels_m]
    for gauge, _ in belief.vote.levels_m:
        extremes_m += [each.value for each in model.observer.logs.tracks[gauge].held]
    extremes_m += [each.jump.value for each in belief.sensors.values() if each.jump]
    extremes_m += [level.value] if belief.source and level.value is not None else []
    state, written = frame.basin.pools[name], pool.reservoir
    tailwater_m, power = _below(pool, state, belief, outflow)
    has = written.rain, written.evaporation, written.seepage, written.withdrawals
    terms = zip(LAKE_TERMS, state.lake_m3s[:, 0].tolist(), has, strict=True)
    lake_m3s = {term: finite(flow_m3s) for term, flow_m3s, given in terms if given}
    return PoolReport(
        name, frame.time_s, *level, belief.level_age_s, storage_m3, *inflow, modelled.value,
        *outflow, zone, rule_curve_m, named_tops_m, finite(tailwater_m), finite(power), lake_m3s,
        min(extremes_m, default=None), max(extremes_m, default=None),
        belief.balance_m3s, belief.source,
    )  # fmt: skip


def _below(pool: Pool, state: PoolState, belief: Belief, outflow: Seen) -> tuple[float, float]:
    """The tailwater and the turbines' power, each NaN if there is none or it is not known."""
    known = outflow.value is not None and outflow.quality is not Quality.STALE
    tailwater_m = pool.works.tailwater_m(state.tailwater_m, np.array([outflow.value or 0.0]))
    if tailwater_m is not None and tailwater_m[0] <= NO_TAILWATER_M:
        tailwater_m = None
    powers_w = []
    for name, structure in pool.works.structures.items():
        if known and isinstance(turbine := structure.outlet, Turbine):
            level_m = pool.level_m(state)
            flow_m3s = structure.flow_m3s(level_m, state.openings, tailwater_m)
            if belief.gates and name in belief.gates.metered_m3s:
                flow_m3s = np.array([belief.gates.metered_m3s[name]])
            head_m = level_m - higher_m(turbine.tailrace_m, tailwater_m) - turbine.head_loss_m
            powers_w.append(float(power_w(flow_m3s, head_m, turbine.efficiency)[0]))
    rated = pool.reservoir.tailwater and pool.reservoir.tailwater.rating
    below_m = np.nan if tailwater_m is None or (rated and not known) else float(tailwater_m[0])
    return below_m, sum(powers_w or [np.nan])


def _river(model: Model, frame: Frame, name: str) -> RiverReport:
    gauge = model.site.control_points[name].gauge
    flow, modelled = (
        model.observer.flow_m3s(gauge, frame.time_s),
        model.modelled_inflow(frame, name),
    )
    sample, level_m = model.observer.latest(gauge, frame.time_s), None
    is_level = isinstance(model.site.gauges.get(gauge or ""), LevelGauge)
    if sample and is_level and sample.quality is not Quality.STALE:
        level_m = sample.value
    if flow.value is None:
        flow = modelled
    return RiverReport(name, frame.time_s, level_m, *flow, modelled.value)
