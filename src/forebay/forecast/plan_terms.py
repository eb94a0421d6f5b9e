"""The terms of the linear programme, taken from a run under the rules alone."""

from collections.abc import Mapping

import numpy as np

from forebay.basin.control import point_limit_m3s
from forebay.config import rules as written
from forebay.forecast.plan_check import FLOW_SLACK
from forebay.forecast.programme import Dam, Place
from forebay.forecast.run import Run
from forebay.forecast.scheme import Scheme, rules_of
from forebay.hydrology.arrays import Array, repeated

_DRY_END, _WET_END = 0.1, 0.9
_FREEBOARD_M = 0.05
_NO_LIMIT_SHARE = 0.2  # of a dam's full capacity, which stands in for a limit where it has none


def places_of(
    scheme: Scheme, ruled: Run, highest_m3s: Mapping[str, float]
) -> tuple[list[Place], dict[str, Array]]:
    limits_m3s, places = {}, []
    for name in scheme.points:
        limits = (point_limit_m3s(scheme.site, name, s.time_s, s.gauges) for s in ruled.states[1:])
        limits_m3s[name] = np.array([np.fmax(*each).min() for each in limits])
    for name in scheme.dams:
        highs_m3s = scheme.bounds_m3s(name, ruled, "maximum", "natural-peak")[1]
        guarded = any(
            each in limits_m3s or each in scheme.dams for each in scheme.site.downstream_of(name)
        )
        if np.isfinite(highs_m3s).any() or not guarded:
            limits_m3s[name] = highs_m3s
    for name, limit_m3s in limits_m3s.items():
        flows_m3s = ruled.flows_m3s(name)[:, 0]
        # What has flowed has done its harm, and empties the pools soonest. It is taken a little
        # short, or each plan would creep up on the last.
        done_m3s = min(highest_m3s.get(name, 0.0) * (1 - FLOW_SLACK), limit_m3s[0])
        free_m3s = max(harmless_m3s(scheme, name, limits_m3s), done_m3s)
        if name in scheme.dams:
            places.append(Place(0.0, {name: np.ones(1)}, limit_m3s, free_m3s))
        else:
            other_m3s = flows_m3s[1:] - scheme.arriving_m3s(name, ruled)
            places.append(Place(other_m3s, scheme.responses[name], limit_m3s, free_m3s))
    return places, limits_m3s


def harmless_m3s(scheme: Scheme, name: str, limits_m3s: Mapping[str, Array]) -> float:
    limits = limits_m3s[name][np.isfinite(limits_m3s[name])]
    most_m3s = limits.max() if len(limits) else _NO_LIMIT_SHARE * scheme.dams[name].most_m3s()
    return scheme.site.forecast.harmless * float(most_m3s)


def dam_of(
    scheme: Scheme, name: str, ruled: Run, departures_m3s: Mapping[str, Array], places: list[Place]
) -> Dam:
    policy, storages_m3 = scheme.dams[name], ruled.storages_m3(name)[:, 0]
    reservoir, zones = policy.reservoir, [each.name for each in policy.reservoir.zones]
    whole_m3s = np.diff(storages_m3) / scheme.step_s + scheme.mean_m3s(name, ruled)
    inflow_m3s = whole_m3s - scheme.arriving_m3s(name, ruled)
    low_m3s = scheme.bounds_m3s(name, ruled, "minimum", "demand", "specified")[0]
    curve_m3, top_m3 = (
        scheme.tops_m3(name, reservoir.rule_curve, ruled),
        scheme.safe_m3(name, ruled),
    )
    space = (
        reservoir.flood_space or [*zones, zones[-1]][zones.index(reservoir.rule_curve or "") + 1]
    )

    kept_m3s = (inflow_m3s - low_m3s)[:, None] + sum(
        (
            (departures_m3s[each][1:] + departures_m3s[each][:-1]) / 2
            for each in scheme.above(name, departures_m3s)
            if departures_m3s
        ),
        np.zeros((1, 1)),
    )
    floor_m3 = curve_m3 - to_store_m3(kept_m3s, scheme.step_s, _DRY_END)
    pools = (rule for rule in rules_of(policy) if isinstance(rule, written.MinimumPool))
    lowest_m = max((each.level_m for each in pools), default=reservoir.storage.bottom_m)
    floor_m3 = np.maximum(floor_m3, reservoir.storage.storage_m3(np.array(lowest_m)))
    # A pool that is already low can do no more than keep what it gets.
    floor_m3 = np.minimum(
        floor_m3, storages_m3[0] + np.cumsum(inflow_m3s - low_m3s) * scheme.step_s
    )
    ramps = [rule for rule in rules_of(policy) if isinstance(rule, written.RampLimit)]
    falls = (rule.rate.least for rule in rules_of(policy) if isinstance(rule, written.Drawdown))
    fall_m_s = min(falls, default=np.inf)
    # A release that does no harm may as well make room for the wet end of the members.
    free_m3s = np.full(len(low_m3s), policy.most_m3s())
    for place in (each for each in places if name in each.above):
        share_m3s = np.maximum(place.harmless_m3s - place.other_m3s, 0.0) / len(place.above)
        free_m3s = np.minimum(free_m3s, share_m3s)
    surplus_m3s = kept_m3s + (low_m3s - free_m3s)[:, None]
    space_m3 = np.minimum(scheme.tops_m3(name, space, ruled), top_m3)
    return Dam(
        float(storages_m3[0]),
        float(ruled.flows_m3s(name)[0, 0]),
        inflow_m3s,
        top_m3 - _FREEBOARD_M * reservoir.storage.area_m2(reservoir.storage.level_m(top_m3)),
        space_m3,
        curve_m3,
        floor_m3,
        scheme.responses[name],
        least=_least(scheme, name, ruled, float(curve_m3.min())),
        ready_m3=space_m3 - to_store_m3(surplus_m3s, scheme.step_s, _WET_END),
        low_m3s=low_m3s,
        fall_m3=fall_m_s
        * scheme.step_s
        * reservoir.storage.area_m2(reservoir.storage.level_m(curve_m3)),
        up_m3s2=min((each.up.least for each in ramps if each.up), default=np.inf),
        down_m3s2=min((each.down.least for each in ramps if each.down), default=np.inf),
    )


def _outlets_m3s(scheme: Scheme, name: str, run: Run, storages_m3: Array) -> Array:
    """The least and the most that they pass."""
    policy, pool = scheme.dams[name], repeated(run.states[0].pools[name], len(storages_m3))
    return policy.flows_m3s(policy.reservoir.storage.level_m(storages_m3), pool.openings, pool)


def capacity_lines(scheme: Scheme, name: str, run: Run) -> list[tuple[Array, Array]]:
    """At each step, the tangent at the level that this run had."""
    curve, storages_m3 = scheme.dams[name].reservoir.storage, run.storages_m3(name)[:-1, 0]
    nudge_m3 = 0.05 * curve.area_m2(curve.level_m(storages_m3))
    here_m3s, above_m3s = (
        _outlets_m3s(scheme, name, run, storages_m3 + by)[1] for by in (0, nudge_m3)
    )
    slopes_per_s = (above_m3s - here_m3s) / nudge_m3
    return [(here_m3s - slopes_per_s * storages_m3, slopes_per_s)]


def _least(scheme: Scheme, name: str, run: Run, from_m3: float) -> list[tuple[float, float]]:
    """What spills freely, as the lines of the highest convex curve under it."""
    top_m3 = max(scheme.safe_m3(name, run).max(), run.storages_m3(name).max(), from_m3 + 1)
    storages_m3 = np.append(0.0, np.linspace(max(from_m3, 0.5), top_m3, 9))
    flows_m3s, lines, at = _outlets_m3s(scheme, name, run, storages_m3)[0], [], 0
    while at < len(storages_m3) - 1:
        slopes = (flows_m3s[at + 1 :] - flows_m3s[at]) / (storages_m3[at + 1 :] - storages_m3[at])
        lines.append((float(flows_m3s[at] - slopes.min() * storages_m3[at]), float(slopes.min())))
        at += len(slopes) - int(slopes[::-1].argmin())
    return [line for line in lines if any(line)]


def to_store_m3(kept_m3s: Array, step_s: float, share: float) -> Array:
    """The most that a pool would gain after each step, in the member at this share of them."""
    totals_m3 = np.cumsum(kept_m3s, axis=0) * step_s
    later_m3 = np.maximum.accumulate(totals_m3[::-1])[::-1] - totals_m3
    return np.asarray(np.quantile(later_m3, share, axis=1))
