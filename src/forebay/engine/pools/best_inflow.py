"""A pool's inflow at the end of a step: its gauge's, or else the estimate from its level."""

from dataclasses import replace
from statistics import fmean, median

from forebay.engine.observations import Seen
from forebay.engine.pools.belief import Belief
from forebay.engine.pools.flows import PoolStep
from forebay.engine.pools.sensors import (
    BalanceLimits,
    Sensor,
    is_excused,
)
from forebay.engine.voting import SAME_TIME_S
from forebay.hydrology.inflow_filter import Estimate
from forebay.records import Quality, worst


def last_estimated(sensors: list[Sensor]) -> list[Sensor]:
    estimated = [each for each in sensors if each.estimate]
    last_s = max((each.time_s for each in estimated), default=0.0)
    return [each for each in estimated if last_s - each.time_s <= SAME_TIME_S]


def with_best_inflow(
    step: PoolStep,
    after: Belief,
    before: Belief,
    givers: list[Sensor],
    limits: BalanceLimits | None,
) -> Belief:
    latest, quality = last_estimated(givers), worst(after.outflow.quality, Quality.ESTIMATED)
    if balances_m3s := [each.balance_m3s for each in latest if each.balance_m3s is not None]:
        after = replace(after, balance_m3s=fmean(balances_m3s))
    if step.gauged.value is not None and not _gauge_is_wrong(step, after, latest, limits):
        return replace(after, inflow=step.gauged)
    if latest and all(e.flat and e.flat.is_implausible for e in latest) and before.estimated_s:
        latest = []  # the inflow is not taken from a level that may have frozen
    if len(latest) == 1 and latest[0].unexplained_m and step.modelled_m3s is not None:
        excused = limits is None or is_excused(latest[0], limits) or len(after.vote.levels_m) > 1
        if not excused:
            return after
    silence_s = max(step.observer.site.gauges[n].silence_s for n in step.reservoir.level_gauges)
    if estimates := [each.estimate for each in latest if each.estimate]:
        voters = filter(None, (after.sensors[name].estimate for name in after.vote.agreeing))
        if min((e.span_s for e in voters), default=0.0) > max(silence_s, 1.5 * step.step_s):
            quality = Quality.SUSPECT  # they give only the mean over a silence
        inflow = Seen(max(_agreed_m3s(step, estimates), 0.0), quality)
        doubt_m3s = fmean(each.doubt_m3s for each in estimates)
        return replace(after, inflow=inflow, doubt_m3s=doubt_m3s, estimated_s=latest[0].time_s)
    # A new source of the level gives no inflow until its second reading.
    if givers and before.estimated_s is not None and step.end_s - before.estimated_s <= silence_s:
        inflow = Seen(before.inflow.value, quality)
        return replace(
            after, inflow=inflow, doubt_m3s=before.doubt_m3s, estimated_s=before.estimated_s
        )
    return after


def _agreed_m3s(step: PoolStep, estimates: list[Estimate]) -> float:
    """Of two that are far apart, one has a jump in it. The other is nearer the last inflow."""
    inflows_m3s, last_m3s = [each.inflow_m3s for each in estimates], step.believed_m3s
    apart_m3s = max(inflows_m3s) - min(inflows_m3s)
    if (
        len(estimates) != 2
        or last_m3s is None
        or apart_m3s <= 4 * min(e.doubt_m3s for e in estimates)
    ):
        return median(inflows_m3s)
    return min(inflows_m3s, key=lambda each: abs(each - last_m3s))


def _gauge_is_wrong(
    step: PoolStep, belief: Belief, latest: list[Sensor], limits: BalanceLimits | None
) -> bool:
    """Whether the inflow gauge is at fault for a failed balance, or neither rain nor the pool
    bears it out.
    """
    for each in belief.sensors.values():
        excused = limits and each.balance.failing and is_excused(each, limits)
        outranked = belief.in_doubt and each.doubt and each.doubt.evidence == "staff"
        if excused or outranked or each.balance.gauge_is_blamed:
            return True
    estimates, gauged_m3s = [e.estimate for e in latest if e.estimate], step.gauged.value or 0.0
    unexplained = step.most_m3s is not None and gauged_m3s > step.most_m3s
    return unexplained and any(e.inflow_m3s + 3 * e.doubt_m3s < gauged_m3s / 2 for e in estimates)
