"""From the members of a forecast to its bands, crests and chances."""

from collections.abc import Iterator, Mapping
from typing import Literal

import numpy as np

from forebay.config.forecasts import Threshold
from forebay.config.gauges import is_rated
from forebay.config.site import Site
from forebay.hydrology.arrays import Array
from forebay.records import Crossing, Series

Quantity = Literal["level", "inflow", "outflow", "flow"]
Case = Literal["expected", "dry"]

_SHARES = (0.1, 0.5, 0.9)
# A threshold is crossed only by more than this, so a pool that rests on it has not crossed it.
_SLACK = {"m": 0.005, "m3/s": 1e-3}
# A crest is timed from when it is this nearly reached, since one that is held has no one moment.
_NEARLY = 0.01


def series_of(
    place: str,
    quantity: Quantity,
    case: Case,
    times_s: Array,
    members: Array,
    thresholds: Mapping[str, Threshold],
) -> Series:
    """`members` runs by time, then by member."""
    unit = "m" if quantity == "level" else "m3/s"
    low, median, high = (
        tuple(row) for row in np.quantile(members, _SHARES, axis=1).round(4).tolist()
    )
    crests = members.max(0)
    crests_s = times_s[(members >= crests - _NEARLY * (crests - members[0])).argmax(0)]
    if max(median) <= median[0] + _SLACK[unit] + _NEARLY * median[0] * (unit != "m"):
        crests_s[crests_s.argsort()[: len(crests) // 2 + 1]] = times_s[
            0
        ]  # it most likely has passed
    own = {name: each.value for name, each in thresholds.items() if each.unit == unit}
    crossings = _crossings(times_s, members, own, _SLACK[unit]) if quantity != "inflow" else ()
    return Series(
        place, quantity, unit, case, low, median, high,
        tuple(np.quantile(crests, _SHARES).round(4).tolist()),
        tuple(np.quantile(crests_s, _SHARES, method="nearest").tolist()),
        tuple(crossings),
    )  # fmt: skip


def _crossings(
    times_s: Array, members: Array, values: Mapping[str, float], slack: float
) -> Iterator[Crossing]:
    for name, value in sorted(values.items(), key=lambda each: each[1]):
        over, each = members > value + slack, np.arange(members.shape[1])
        after = over.argmax(0)
        before = np.maximum(after - 1, 0)
        rise = np.maximum(members[after, each] - members[before, each], 1e-12)
        share = np.clip((value - members[before, each]) / rise, 0.0, 1.0)
        crossed_s = np.sort(
            (times_s[before] + share * (times_s[after] - times_s[before]))[over.any(0)]
        )
        chance, crossed_s = round(len(crossed_s) / len(each), 4), crossed_s // 60 * 60
        earliest_s = float(crossed_s[0]) if chance else None
        likely_s = float(crossed_s[len(crossed_s) // 2]) if chance >= 0.5 else None
        yield Crossing(name, value, chance, earliest_s, likely_s)


def thresholds_of(site: Site, place: str, time_s: float, limit_m3s: float) -> dict[str, Threshold]:
    """Those of the site file, with a pool's crest and upper zones, or a point's limit."""
    if reservoir := site.reservoirs.get(place):
        names = [zone.name for zone in reservoir.zones]
        above = reservoir.zones[names.index(reservoir.rule_curve or "") + 1 :] if names else []
        tops_m = {
            f"top of {zone.name}": zone.top.level_m(reservoir.storage, time_s, site.site.timezone)
            for zone in above
        }
        tops_m |= {} if reservoir.crest_m is None else {"crest": reservoir.crest_m}
        return {
            name: Threshold(top_m, "m") for name, top_m in tops_m.items()
        } | reservoir.thresholds
    limit = {"limit": Threshold(limit_m3s, "m3/s")} if np.isfinite(limit_m3s) else {}
    return limit | site.control_points[place].thresholds


def stages_m(site: Site, point: str, time_s: float, flows_m3s: Array) -> Array | None:
    """By the rating of the point's gauge, if it has one."""
    gauge = site.gauges.get(site.control_points[point].gauge or "")
    if is_rated(gauge) and gauge.rating and (rating := gauge.rating.at(time_s)):
        return rating.stage_m(flows_m3s) - gauge.shift_m(time_s)
    return None


def flows_m3s(site: Site, point: str, time_s: float, levels_m: Array) -> Array | None:
    gauge = site.gauges.get(site.control_points[point].gauge or "")
    if is_rated(gauge) and gauge.rating and (rating := gauge.rating.at(time_s)):
        return rating.flow_m3s(levels_m + gauge.shift_m(time_s))
    return None
