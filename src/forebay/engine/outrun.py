"""Whether a pool has risen well above what the last forecast had for it."""

from forebay.engine.model import Frame, Model
from forebay.engine.pools.present import present_level
from forebay.records import Forecast, Quality

_WELL_OVER_M = 0.3  # above the top of the forecast's band


def outrun_at_step(model: Model, frame: Frame, forecast: Forecast | None) -> bool:
    """By the levels that a new forecast would start from."""
    return any(
        _is_outrun(model, forecast, name, belief.level.value, frame.time_s)
        for name, belief in frame.pools.items()
    )


def outrun_above(
    model: Model, frame: Frame, forecast: Forecast | None, place: str, now_s: float
) -> bool:
    """At this place or at a dam above it, by the last step or by any reading since."""
    for name, belief in frame.pools.items() if forecast else ():
        if name == place or place in model.site.downstream_of(name):
            levels_m = [belief.level.value]
            sample = present_level(model.observer, name, belief, now_s).sample
            levels_m += [sample.value] if sample and sample.quality is not Quality.STALE else []
            if any(_is_outrun(model, forecast, name, each, now_s) for each in levels_m):
                return True
    return False


def _is_outrun(
    model: Model, forecast: Forecast | None, name: str, level_m: float | None, now_s: float
) -> bool:
    if forecast is None or level_m is None or name in model.routed_from_m:
        return False
    if (levels := forecast.levels(name)) is None:
        return False
    at = min(int(max(now_s - forecast.time_s, 0) // forecast.step_s), len(levels.high) - 1)
    # The last step's level may be a step old, and the present lies within the next.
    if level_m > max(levels.high[max(at - 1, 0) : at + 2]) + _WELL_OVER_M:
        return True
    crest_m = model.site.reservoirs[name].crest_m
    return crest_m is not None and max(levels.crest[1], levels.median[0]) <= crest_m < level_m
