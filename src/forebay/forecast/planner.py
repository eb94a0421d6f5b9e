"""The plan: a linear programme around what the rules would do, checked by real routing."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from forebay.forecast.plan_check import FLOW_SLACK, LEVEL_SLACK_M, plan_of
from forebay.forecast.plan_terms import capacity_lines, dam_of, harmless_m3s, places_of
from forebay.forecast.programme import best_releases_m3s
from forebay.forecast.run import Orders, Run
from forebay.forecast.scheme import Scheme
from forebay.hydrology.arrays import Array
from forebay.records import Plan

_TRIES = 3


def best_plan(
    scheme: Scheme,
    route: Callable[[Orders], Run],
    departures_m3s: Mapping[str, Array],
    highest_m3s: Mapping[str, float],
) -> Plan:
    """`departures_m3s` is how each member's runoff differs from that which is routed.

    Raises SolverError.
    """
    ruled = route(Orders())
    places, limits_m3s = places_of(scheme, ruled, highest_m3s)
    dams = {name: dam_of(scheme, name, ruled, departures_m3s, places) for name in scheme.dams}
    before = plan_of(scheme, ruled, ruled, dams, limits_m3s)
    # A plan that binds takes over early, in case the flood proves larger.
    share = 0.5 if scheme.binding else 1 + FLOW_SLACK
    if not before.broken and all(
        each.by_rules_m3s <= harmless_m3s(scheme, each.place, limits_m3s) * share
        for each in before.peaks
    ):
        return before
    routed = ruled
    for _ in range(_TRIES):
        dams = {n: replace(dam, most=capacity_lines(scheme, n, routed)) for n, dam in dams.items()}
        asked_m3s = best_releases_m3s(dams, places, scheme.step_s)
        routed = route(Orders({name: each[:, None] for name, each in asked_m3s.items()}))
        over_m3 = {
            n: (routed.storages_m3(n)[1:, 0] - scheme.safe_m3(n, routed)).max() for n in dams
        }
        if all(
            np.abs(scheme.set_m3s(name, routed) - each).max() <= FLOW_SLACK * each.max()
            and over_m3[name] <= 0
            for name, each in asked_m3s.items()
        ):
            break
        dams = {n: replace(d, top_m3=d.top_m3 - max(over_m3[n], 0.0)) for n, d in dams.items()}
    plan = plan_of(scheme, routed, ruled, dams, limits_m3s)
    if any(scheme.over_m(n, routed) > scheme.over_m(n, ruled) + LEVEL_SLACK_M for n in dams):
        return replace(plan, standing="set aside")
    return replace(plan, standing="in force" if scheme.binding else "proposed")
