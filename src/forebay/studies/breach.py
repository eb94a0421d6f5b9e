"""A dam's failure, and its wave down the valley."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from forebay.errors import InputError
from forebay.hydrology.arrays import GRAVITY_MS2, Array
from forebay.hydrology.outlets.weirs import CRITICAL_COEFFICIENT, Weir
from forebay.hydrology.saint_venant import Channel, Water
from forebay.hydrology.sections import Section
from forebay.hydrology.storage import StorageCurve
from forebay.studies.backwater import profiles_m
from forebay.studies.checks import caution

ARRIVED_M = 0.3  # above the river as it was
_LONGEST_S, _MOST_STEPS, _KEPT_EVERY_S = 5 * 86400.0, 200_000, 30.0


@dataclass(frozen=True)
class Breach:
    """A trapezoid that deepens and widens evenly, from nothing at the water's surface."""

    top_m: float
    bottom_m: float
    width_m: float  # at its bottom, in the end
    side_slope: float
    forms_s: float

    @classmethod
    def froehlich(cls, top_m: float, bottom_m: float, volume_m3: float, piping: bool) -> "Breach":
        """Of an embankment, by his regressions of 2008."""
        height_m, side_slope = top_m - bottom_m, 0.7 if piping else 1.0
        mean_m = 0.27 * (1.0 if piping else 1.3) * volume_m3**0.32 * height_m**0.04
        side_slope = min(side_slope, mean_m / height_m)
        forms_s = 63.2 * math.sqrt(volume_m3 / GRAVITY_MS2) / height_m
        return cls(top_m, bottom_m, mean_m - side_slope * height_m, side_slope, forms_s)

    def flow_m3s(self, time_s: float, level_m: float, tailwater_m: float) -> float:
        grown = min(time_s / self.forms_s, 1.0)
        sill_m = self.top_m + grown * (self.bottom_m - self.top_m)
        floor = Weir(sill_m, grown * self.width_m, CRITICAL_COEFFICIENT)
        head_m = np.array(max(level_m - sill_m, 0.0))
        free_m3s = floor.free_m3s(head_m) + 1.35 * self.side_slope * head_m**2.5
        return float(free_m3s * floor.undrowned(head_m, np.array(tailwater_m)))


@dataclass(frozen=True)
class Wave:
    distances_m: Array  # of each cell, as are the next five
    beds_m: Array
    peak_m: Array
    peak_m3s: Array
    arrives_s: Array  # infinite where it does not
    peaks_s: Array
    times_s: Array  # and at each of these, the next two
    outflow_m3s: Array
    levels_m: Array  # time, cell
    balance_error: float


def route_breach(
    curve: StorageCurve,
    breach: Breach,
    sections: Sequence[Section],
    river_m3s: float = 0.0,
    cells: int = 150,
) -> Wave:
    """The dam stands at the first section. The river passes it throughout, as it did before."""
    channel = Channel(sections, cells)
    at, length_m = channel.cells, channel.length_m
    water = channel.still(-np.inf)
    if river_m3s:
        stations, steady_m = profiles_m(sections, [river_m3s])
        area_m2 = channel.still(
            np.interp(at.distances_m, stations.distances_m, steady_m[:, 0])
        ).area_m2
        water = Water(area_m2, river_m3s + 0 * area_m2)
    full_m3, empty_m3 = curve.storage_m3(np.array([breach.top_m, breach.bottom_m])).tolist()
    was_m = peak_m = depth_m = at.depth_m(water.area_m2)
    peak_m3s, peaks_s, arrives_s = water.flow_m3s, 0 * was_m, np.inf + was_m
    time_s, step_s, pool_m3, unaccounted_m3 = 0.0, 1.0, full_m3, length_m * water.area_m2.sum()
    kept = [(0.0, 0.0, depth_m)]
    for _ in range(_MOST_STEPS):
        most_s = min(
            1.5 * step_s, max(breach.forms_s / 100, time_s - breach.forms_s), _KEPT_EVERY_S
        )
        if time_s < breach.forms_s - 1e-6:  # when the outflow most often peaks
            most_s = min(most_s, breach.forms_s - time_s)
        level_m = float(curve.level_m(np.array(pool_m3)))
        flow_m3s = _outflow_m3s(breach, channel, water, depth_m, (time_s, level_m, step_s))
        flow_m3s = min(flow_m3s, (pool_m3 - empty_m3) / most_s)
        water, step_s, left_m3 = channel.step(water, flow_m3s + river_m3s, most_s)
        time_s, pool_m3, depth_m = (
            time_s + step_s,
            pool_m3 - flow_m3s * step_s,
            at.depth_m(water.area_m2),
        )
        unaccounted_m3 += river_m3s * step_s - left_m3
        peaks_s[depth_m > peak_m + 1e-9] = time_s
        peak_m, peak_m3s = np.maximum(peak_m, depth_m), np.maximum(peak_m3s, water.flow_m3s)
        arrives_s[(depth_m > was_m + ARRIVED_M) & (arrives_s > time_s)] = time_s
        if time_s >= kept[-1][0] + _KEPT_EVERY_S or flow_m3s > kept[-1][1]:
            kept.append((time_s, flow_m3s, depth_m))
        passed = (peak_m > was_m + 0.01) & (depth_m - was_m < 0.9 * (peak_m - was_m))
        if time_s > breach.forms_s and passed.all():
            break
        if time_s > _LONGEST_S:
            caution("the wave has not passed every place after 5 days, where the run ends")
            break
    else:
        raise InputError("the cells are too short for so long a flood; ask for fewer")
    if (peak_m > at.banks_m).any():
        caution(
            "the water is over the ends of a section, where walls are supposed; survey further out"
        )
    unaccounted_m3 += full_m3 - pool_m3 - length_m * water.area_m2.sum()
    times_s, flows_m3s, depths_m = (np.array(each) for each in zip(*kept, strict=True))
    return Wave(
        at.distances_m, at.beds_m, at.beds_m + peak_m, peak_m3s, arrives_s, peaks_s,
        times_s, flows_m3s, at.beds_m + depths_m, float(abs(unaccounted_m3)) / (full_m3 - empty_m3),
    )  # fmt: skip


def _outflow_m3s(
    breach: Breach, channel: Channel, water: Water, depths_m: Array, now: tuple[float, float, float]
) -> float:
    """Against the tailwater that this flow will itself have raised, or the two would see-saw."""
    time_s, level_m, step_s = now
    tailwater_m = channel.cells.beds_m[0] + depths_m[0]
    free_m3s = breach.flow_m3s(time_s, level_m, -1e9)
    if breach.flow_m3s(time_s, level_m, tailwater_m) == free_m3s:
        return free_m3s
    rise = step_s / channel.length_m / float(channel.cells.wetted(depths_m[:1], 0).width_m[0])

    def excess_m3s(flow_m3s: float) -> float:
        raised_m = tailwater_m + rise * (flow_m3s - water.flow_m3s[0])
        return breach.flow_m3s(time_s, level_m, raised_m) - flow_m3s

    return float(brentq(excess_m3s, 0.0, free_m3s, rtol=1e-6))
