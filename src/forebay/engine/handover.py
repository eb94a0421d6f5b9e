"""What carries over when a new site file comes into force."""

from dataclasses import replace

import numpy as np

from forebay.config.site import Site
from forebay.engine.intake import Logs
from forebay.engine.model import Frame, Model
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


def logs_for(site: Site, old_site: Site, logs: Logs) -> Logs:
    kept = {
        name
        for name, gauge in site.gauges.items()
        if (old := old_site.gauges.get(name))
        and all(getattr(gauge, key, None) == getattr(old, key, None) for key in _SCALE_KEYS)
    }
    return Logs(
        {name: each for name, each in logs.senders.items() if name in kept},
        {name: each for name, each in logs.tracks.items() if name in kept},
        {name: each for name, each in logs.rain.items() if name in kept},
    )


def frame_for(model: Model, old_model: Model, old: Frame) -> Frame:
    """Each part keeps its state if that still fits it, and otherwise starts afresh."""
    step_s = model.basin.step_s
    frame = model.start(old.time_s // step_s * step_s)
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
            if same_gates and abs(storage_m3[0] - was.pools[name].storage_m3[0]) < 1:
                frame.pools[name] = old.pools[name]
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
