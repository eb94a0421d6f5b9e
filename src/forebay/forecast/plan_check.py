"""A routed run as a plan, with each limit that it breaks."""

from collections.abc import Iterator, Mapping

import numpy as np

from forebay.forecast.programme import Dam
from forebay.forecast.run import Run
from forebay.forecast.scheme import Scheme
from forebay.hydrology.arrays import Array
from forebay.records import DamPlan, Plan, PlannedPeak

FLOW_SLACK, LEVEL_SLACK_M = 0.02, 0.02


def plan_of(
    scheme: Scheme,
    routed: Run,
    ruled: Run,
    dams: Mapping[str, Dam],
    limits_m3s: Mapping[str, Array],
) -> Plan:
    plans = []
    for name, dam in dams.items():
        levels_m = scheme.dams[name].reservoir.storage.level_m(routed.storages_m3(name)[:, 0])
        tables = scheme.set_m3s(name, routed), np.asarray(dam.floor_m3), levels_m
        plans.append(DamPlan(name, *(tuple(each.round(4).tolist()) for each in tables)))
    peaks = tuple(
        PlannedPeak(
            name, *(round(float(run.flows_m3s(name)[1:].max()), 4) for run in (routed, ruled))
        )
        for name in limits_m3s
    )
    return Plan("idle", tuple(plans), peaks, tuple(_broken(scheme, routed, dams, limits_m3s)))


def _broken(
    scheme: Scheme, run: Run, dams: Mapping[str, Dam], limits_m3s: Mapping[str, Array]
) -> Iterator[str]:
    say, planned = scheme.site.site.units.say, not run.decisions[0].keys() >= dams.keys()
    for name, dam in dams.items():
        if (over_m := scheme.over_m(name, run)) > LEVEL_SLACK_M:
            yield f"{name} goes {say(over_m, 'm')} over its highest level"
        level_m, set_m3s = scheme.dams[name].reservoir.storage.level_m, scheme.set_m3s(name, run)
        under_m = (level_m(np.asarray(dam.floor_m3)) - level_m(run.storages_m3(name)[1:, 0])).max()
        if planned and under_m > 5 * LEVEL_SLACK_M:
            yield f"{name} is drawn {say(under_m, 'm')} lower than is sure to refill"
        if (short_m3s := dam.low_m3s - set_m3s * (1 + FLOW_SLACK)).max() > 1e-6:
            yield f"{name} falls {say(short_m3s.max(), 'm3/s')} short of its least release"
        changes_m3s2 = np.diff(set_m3s, prepend=dam.release_m3s) / scheme.step_s / (1 + FLOW_SLACK)
        if planned and (changes_m3s2.max() > dam.up_m3s2 or -changes_m3s2.min() > dam.down_m3s2):
            yield f"{name} changes its release faster than its ramp limit"
        falls_m3 = -np.diff(run.storages_m3(name)[:, 0])
        if planned and (falls_m3 > np.multiply(dam.fall_m3, 1 + 5 * FLOW_SLACK)).any():
            yield f"{name} falls faster than its drawdown limit"
    for name, limit_m3s in limits_m3s.items():
        flows_m3s = run.flows_m3s(name)[1:, 0]
        if (flows_m3s > limit_m3s * (1 + FLOW_SLACK) + 1e-6).any():
            at = int((flows_m3s - limit_m3s).argmax())
            flows = f"{say(flows_m3s[at], 'm3/s')}, over its limit of {say(limit_m3s[at], 'm3/s')}"
            flows += " after the margin" * bool(
                name not in dams and scheme.site.control_points[name].margin
            )
            yield f"{name} {'releases' if name in dams else 'gets'} {flows}"
