"""What carries over when a new site file comes into force."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from forebay.config.gauges import LevelGauge
from forebay.config.site import Site
from forebay.engine.logs import Logs
from forebay.engine.model import Frame, Model
from forebay.engine.pools.belief import Belief
from forebay.engine.voting import Vote
from forebay.hydrology.arrays import Array
from forebay.rules.state import PoolState

# A change to one of these makes a gauge's next reading incomparable with its last.
_SCALE_KEYS = (
    "type",
    "unit",
    "datum_m",
    "bucket_mm",
    "slot",
    "scale",
    "offset",
    "looks_down",
    "density",
)
_MOVED_M = 0.01


def _on_the_same_scale(site: Site, old_site: Site) -> set[str]:
    return {
        name
        for name, gauge in site.gauges.items()
        if (old := old_site.gauges.get(name))
        and all(getattr(gauge, key, None) == getattr(old, key, None) for key in _SCALE_KEYS)
    }


def logs_for(site: Site, old_site: Site, logs: Logs) -> Logs:
    kept = _on_the_same_scale(site, old_site)
    return Logs(
        {name: each for name, each in logs.senders.items() if name in kept},
        {name: each for name, each in logs.tracks.items() if name in kept},
        {name: each for name, each in logs.rain.items() if name in kept},
    )


def with_doubts(frame: Frame, old: Frame) -> Frame:
    """A model that starts afresh still doubts the sensors that were doubted."""
    for name in frame.pools.keys() & old.pools.keys():
        was = old.pools[name]
        sensors = {gauge: each for gauge, each in was.sensors.items() if each.doubt}
        frame.pools[name] = Belief(vote=Vote(None, distrusted=was.vote.distrusted), sensors=sensors)
    return frame


def moved_levels(model: Model, old_model: Model, old: Frame) -> Iterator[tuple[str, str]]:
    """Each pool whose level, or storage at that level, the new site file changes, and how."""
    site, old_site, say = model.site, old_model.site, model.site.site.units.say
    kept = _on_the_same_scale(site, old_site)
    for name, reservoir in site.reservoirs.items():
        if (was := old_site.reservoirs.get(name)) is None:
            continue
        changes = []
        for gauge in reservoir.level_gauges:
            now, before = site.gauges[gauge], old_site.gauges.get(gauge)
            if isinstance(now, LevelGauge) and isinstance(before, LevelGauge) and gauge not in kept:
                by_m = now.datum_m - before.datum_m
                moved = (
                    f"the datum of {gauge} {'up' if by_m > 0 else 'down'} by {say(abs(by_m), 'm')}"
                )
                changes.append(f"moves {moved}" if by_m else f"changes the scale of {gauge}")
        if (level_m := old.pools[name].level.value) is not None:
            storage_m3 = was.storage.storage_m3(np.array(level_m))
            if abs(by_m := float(reservoir.storage.level_m(storage_m3)) - level_m) >= _MOVED_M:
                way = f"{say(abs(by_m), 'm')} {'higher' if by_m > 0 else 'lower'}"
                changes.append(f"has a storage table that puts the present volume {way}")
        if changes:
            yield name, f"at {name}, the new site file {' and '.join(changes)}"


def frame_for(model: Model, old_model: Model, old: Frame) -> Frame:
    """Each part keeps its state if that still fits it, and otherwise starts afresh."""
    frame, kept = (
        _carried_over(model, old_model, old),
        _on_the_same_scale(model.site, old_model.site),
    )
    for name, belief in frame.pools.items():
        # A reading on a new scale cannot be compared with the last, so it makes no inflow.
        sensors = {
            gauge: each if gauge in kept else replace(each, read_m=None, jump=None)
            for gauge, each in belief.sensors.items()
            if gauge in model.site.reservoirs[name].level_gauges
        }
        same = kept.issuperset(old_model.site.level_gauges_of(name))
        frame.pools[name] = replace(belief, sensors=sensors, staff=belief.staff if same else None)
    return frame


def _carried_over(model: Model, old_model: Model, old: Frame) -> Frame:
    step_s = model.basin.step_s
    frame = with_doubts(model.start(old.time_s // step_s * step_s), old)
    if step_s != old_model.basin.step_s:
        return frame
    basin, was = frame.basin, old.basin
    kept = []
    for name in basin.catchments:
        if name in was.catchments and _runoff(model, name) == _runoff(old_model, name):
            runoff = model.basin.catchments[name]
            basin.catchments[name] = runoff.resume(was.catchments[name], step_s, 1)
            frame.rain_total_mm[name] = old.rain_total_mm[name]
            kept.append(name)
    for name, reach in basin.reaches.items():
        if (
            name in was.reaches
            and was.reaches[name].shape == reach.shape
            and old_model.site.reaches[name].spread == model.site.reaches[name].spread
        ):
            basin.reaches[name] = was.reaches[name]
            kept.append(name)
    for name in basin.pools:
        if name in was.pools:
            level_m = old_model.basin.pools[name].level_m(was.pools[name])
            storage_m3 = model.basin.pools[name].curve.storage_m3(level_m)
            basin.pools[name] = _refitted(model, old_model, name, was.pools[name], storage_m3)
            same_gates = _layout(model, name) == _layout(old_model, name)
            frame.pools[name] = (
                old.pools[name] if same_gates else replace(old.pools[name], gates=None)
            )
            kept.append(name)
    for place, outlook in model.basin.dispatch.outlooks.items():
        if place in was.outlooks and outlook.fits(was.outlooks[place]):
            basin.outlooks[place] = was.outlooks[place]
    for name in kept:
        basin.flows_m3s[name] = was.flows_m3s[name]
        frame.doubts.pop(name, None)
    frame.doubts.update({name: old.doubts[name] for name in kept if name in old.doubts})
    if frame.tracking and old.tracking:
        for part in ("errors", "doubts_m3s", "reaches", "flows_m3s", "missed_m3s", "highest_m3s"):
            before = getattr(old.tracking, part)
            getattr(frame.tracking, part).update({n: before[n] for n in kept if n in before})
    return replace(frame, basin=model.basin.with_new_ledger(basin))


def _runoff(model: Model, name: str) -> object:
    """What must be the same for a catchment's state to keep its meaning."""
    catchment = model.site.catchments[name]
    if catchment.loss:
        return catchment.loss.method, model.basin.catchments[name].memory_s
    return len(catchment.parameters)


def _layout(model: Model, name: str) -> dict[str, tuple[type, slice]]:
    structures = model.basin.pools[name].works.structures
    return {key: (type(each.outlet), each.rows) for key, each in structures.items()}


def _refitted(
    model: Model, old_model: Model, name: str, old: PoolState, storage_m3: Array
) -> PoolState:
    """Each outlet that is still there keeps its openings, and the rules keep what they remember."""
    openings = model.basin.pools[name].works.shut.copy()
    since_move_s, before = (
        np.full(openings.shape, old.since_move_s.max(initial=1e9)),
        _layout(old_model, name),
    )
    for key, (kind, rows) in _layout(model, name).items():
        old_kind, old_rows = before.get(key, (None, rows))
        if kind is old_kind and len(openings[rows]) == len(old.openings[old_rows]):
            openings[rows], since_move_s[rows] = old.openings[old_rows], old.since_move_s[old_rows]
    surge_m = old.surge_m + (0.0 if _same_tailwater(model, old_model, name) else np.nan)
    return replace(
        old, storage_m3=storage_m3, openings=openings, since_move_s=since_move_s, surge_m=surge_m
    )


def _same_tailwater(model: Model, old_model: Model, name: str) -> bool:
    now, before = (each.site.reservoirs[name].tailwater for each in (model, old_model))
    keys = ("gauge", "level_m", "tide")
    return all(getattr(now, key, None) == getattr(before, key, None) for key in keys)
