"""How a dam's gates stand and what its meters read, at the end of a step."""

from dataclasses import dataclass

import numpy as np

from forebay.engine.observations import UNUSABLE, Observer
from forebay.hydrology.arrays import Array
from forebay.records import Quality, worst
from forebay.rules.state import PoolState
from forebay.rules.works import Gated, Works


@dataclass(frozen=True, slots=True)
class Gates:
    """Openings are a column, with NaN for a gate that has never been read."""

    now: Array
    mean: Array  # over the step
    fresh: Array  # NaN where the reading is stale, too
    metered_m3s: dict[str, float]  # now
    metered_mean_m3s: dict[str, float]
    quality: Quality  # of the release worked out from these


def with_meters(observer: Observer, works: Works, openings: Array, end_s: float) -> Array:
    """The openings with each metered outlet at its last reading."""
    for structure in works.metered:
        if (flow_m3s := observer.flow_m3s(structure.outlet.flow_gauge, end_s).value) is not None:
            openings = openings.copy()
            openings[structure.rows] = max(flow_m3s, 0.0)
    return openings


def read_gates(
    observer: Observer,
    works: Works,
    last: Array,
    level_m: float,
    outside_m: Array,
    end_s: float,
    period_s: tuple[float, float],
) -> Gates:
    """`last` is the openings as they were, which tell whether a siphon is primed.

    The means are over the period.
    """
    now = with_meters(observer, works, works.primed(np.array([level_m]), last), end_s).copy()
    mean, fresh = now.copy(), now.copy()
    metered_m3s, metered_mean_m3s, quality = {}, {}, Quality.GOOD
    for name, structure in works.structures.items():
        rows, meter = structure.rows, structure.outlet.flow_gauge
        flow = observer.flow_m3s(meter, end_s)
        positions = flow.quality if structure in works.metered else Quality.GOOD
        if isinstance(structure, Gated):
            columns, positions = _positions(observer, structure, end_s, period_s)
            now[rows], mean[rows], fresh[rows] = columns
        if meter and flow.value is not None and flow.quality is not Quality.STALE:
            metered_m3s[name] = max(flow.value, 0.0)
            metered_mean_m3s[name] = max(observer.mean_flow_m3s(meter, *period_s) or 0.0, 0.0)
            if (
                isinstance(structure, Gated)
                and positions is not Quality.GOOD
                and level_m == level_m
            ):
                tailwater_m = works.tailwater_m(outside_m, np.array([metered_m3s[name]]))
                openings = _openings_for(structure, level_m, tailwater_m, metered_m3s[name])
                now[rows] = mean[rows] = fresh[rows] = openings[:, None]
            quality = worst(quality, flow.quality)
        elif not level_m <= structure.law.sill_m:
            quality = worst(quality, positions)
    return Gates(now, mean, fresh, metered_m3s, metered_mean_m3s, quality)


def gates_at(
    observer: Observer, works: Works, state: PoolState, level_m: float, now_s: float
) -> Gates:
    """Between steps, when a sender's clock may be a little ahead of ours."""
    names = (name for each in works.operated for name in each.outlet.position_gauges)
    time_s = max([now_s, *(observer.logs.senders[name].last_s or now_s for name in names)])
    pool = works, state.openings, level_m, state.tailwater_m
    return read_gates(observer, *pool, time_s, (time_s - 1, time_s))


def _positions(
    observer: Observer, structure: Gated, end_s: float, period_s: tuple[float, float]
) -> tuple[Array, Quality]:
    """Openings now, over the period, and where fresh."""
    outlet, travel = structure.outlet, structure.travel
    columns, quality = np.full((3, outlet.count, 1), np.nan), Quality.GOOD
    for row in range(outlet.count):
        name = outlet.position_gauges[row] if outlet.position_gauges else None
        sample = observer.latest(name, end_s)
        found = sample.quality if sample else Quality.MISSING
        if name and sample:
            size = 1.0 if observer.site.gauges[name].si_unit == travel.unit else travel.full
            columns[:, row, 0] = sample.value, observer.mean(name, *period_s), sample.value
            columns[:, row] *= size
        if found in UNUSABLE:
            if row + 1 in outlet.out_of_service:
                # Its sensor is often off with it. It stays where it was last seen, or shut.
                columns[:, row], found = np.fmax(columns[0, row], 0.0), Quality.ESTIMATED
            else:
                columns[2, row] = np.nan
        quality = worst(quality, found)
    return np.clip(columns, 0.0, travel.full), quality


def _openings_for(
    structure: Gated, level_m: float, tailwater_m: Array | None, flow_m3s: float
) -> Array:
    """What passes a metered flow: the same opening at each gate in service, or the first pumps."""
    outlet = structure.outlet
    working = np.array([n not in outlet.out_of_service for n in range(1, outlet.count + 1)])
    trials = np.linspace(0.0, structure.travel.full, 201)
    flows_m3s = working.sum() * structure.law.flow_m3s(np.array([level_m]), trials, tailwater_m)
    rising = np.append(True, np.diff(flows_m3s) > 0)
    opening = float(np.interp(flow_m3s, flows_m3s[rising], trials[rising]))
    if structure.travel.unit == "running":
        return np.where(working & (np.cumsum(working) <= round(opening * working.sum())), 1.0, 0.0)
    return np.where(working, opening, 0.0)
