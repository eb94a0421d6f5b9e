"""What the engine knows, as a forecast needs it: the flows to believe, and what is in doubt."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from forebay.engine.duty.held_gates import Held
from forebay.engine.model import Frame, Model
from forebay.forecast.outset import Outset
from forebay.records import SOUND, Quality, RainForecast
from forebay.units import say_duration

_NOT_LATELY_S = 1800.0
_MOST_STAGES = 2000

Doubts = Iterator[tuple[Quality, str]]


def outset_of(
    model: Model, frames: Sequence[Frame], rain: Mapping[str, RainForecast], held: Held
) -> Outset:
    site, frame, observer = model.site, frames[-1], model.observer
    assert frame.tracking
    doubts = [*_of_catchments(model, frame), *_of_pools(model, frame)]
    unknown, stages, levels_m = set[str](), {}, {}
    for name in site.reservoirs:
        if name not in model.routed_from_m and frame.pools[name].level.value is None:
            unknown |= {name, *site.downstream_of(name)}
            doubts.append(
                (
                    Quality.SUSPECT,
                    f"{name} has no level, so neither it nor the river below is forecast",
                )
            )
        elif frame.pools[name].in_doubt and model.inflow(frame, name).value is None:
            unknown |= {name, *site.downstream_of(name)}
            text = (
                f"the inflow to {name} is not known, so neither it nor the river below is forecast"
            )
            doubts.append((Quality.SUSPECT, text))
    for name, point in site.control_points.items():
        own = observer.latest(point.gauge, frame.time_s)
        if correlation := point.correlation:
            read = observer.logs.tracks[correlation.gauge].between(-np.inf, frame.time_s)
            latest = observer.latest(correlation.gauge, frame.time_s)
            if latest and latest.quality not in SOUND:
                doubts.append(
                    (
                        Quality.SUSPECT,
                        f"{correlation.gauge}, which {name} rests on, is {latest.quality}",
                    )
                )
            if read := read[::-1][:: len(read) // _MOST_STAGES + 1][::-1]:
                stages[name] = np.array([e.time_s for e in read]), np.array([e.value for e in read])
            else:
                doubts.append(
                    (
                        Quality.SUSPECT,
                        f"{name} is not forecast, as {correlation.gauge} has not been read",
                    )
                )
            if own and own.quality in SOUND and site.gauges[point.gauge or ""].type == "level":
                levels_m[name] = own.value
        elif name in model.basin.headwaters and own is None:
            unknown |= {name, *site.downstream_of(name)}
            doubts.append(
                (Quality.SUSPECT, f"{name} has not been read, so the river below is not forecast")
            )
        elif name in model.basin.headwaters and own:
            ago = f" {say_duration(frame.time_s - own.time_s)} ago" * (own.quality is Quality.STALE)
            quality = Quality.ESTIMATED if own.quality in SOUND else Quality.SUSPECT
            doubts.append((quality, f"the flow at {name} is taken to stay as it was{ago}"))
        elif not model.basin.upstream[name]:
            unknown.add(name)
    lately = [each for each in frames if each.time_s > frame.time_s - 3600 and each.rain]
    lately_mm_s = {}
    for name in site.catchments:
        depths_mm = [mm for each in lately if (mm := each.rain[name].value) is not None]
        lately_mm_s[name] = sum(depths_mm) / max(len(depths_mm), 1) / site.site.step_s
    return Outset(
        site, frame.basin, frame.tracking, lately_mm_s, dict(rain), stages, levels_m,
        frozenset(model.routed_from_m), frozenset(unknown), tuple(doubts), held,
    )  # fmt: skip


def _of_catchments(model: Model, frame: Frame) -> Doubts:
    assert frame.tracking
    for name, catchment in model.site.catchments.items():
        errors = frame.tracking.errors[name]
        if frame.flow_quality(name) not in SOUND:
            yield Quality.SUSPECT, f"some of the recent rain on {name} is not known"
        if errors.gauged_s is None:
            yield Quality.ESTIMATED, f"no gauge corrects the runoff of {name}"
        elif errors.doubted:
            yield Quality.SUSPECT, f"the last flow read for {name} is not believed"
        elif errors.age_s > _NOT_LATELY_S:
            yield Quality.SUSPECT, f"no gauge has corrected {name} for {say_duration(errors.age_s)}"
        if not catchment.model:
            yield Quality.ESTIMATED, f"{name} is not calibrated, so its band is only a usual one"


def _of_pools(model: Model, frame: Frame) -> Doubts:
    for name, belief in frame.pools.items():
        if not model.basin.upstream[name] and belief.inflow.value is None:
            yield Quality.SUSPECT, f"the inflow to {name} is not known at present"
        elif not model.basin.upstream[name]:
            yield Quality.ESTIMATED, f"the inflow to {name} is taken to stay as it is"
        if name in model.routed_from_m or belief.level.value is None:
            continue
        if belief.is_disputed:
            yield Quality.SUSPECT, f"the gauges of {name} disagree, and the highest is taken"
        elif belief.level.quality not in SOUND:
            yield Quality.SUSPECT, f"the level of {name} is {belief.level.quality}"
        if belief.gates and np.isnan(belief.gates.fresh).any():
            yield Quality.SUSPECT, f"the gate positions of {name} are not known"
