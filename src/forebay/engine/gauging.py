"""From a river's stage to its flow."""

import math
from collections.abc import Mapping

from forebay.config.gauges import LevelGauge
from forebay.config.site import Site
from forebay.engine.track import Sample, Track
from forebay.hydrology.rating import TableRating, fall_factor, jones_factor
from forebay.records import Quality, worst


def flow_m3s(
    site: Site, tracks: Mapping[str, Track], name: str, sample: Sample
) -> tuple[float | None, Quality, str]:
    """The flow that a reading stands for, its quality, and why that is less than the reading's."""
    gauge, (time_s, stage_m, quality, _) = site.gauges[name], sample
    if not isinstance(gauge, LevelGauge):
        return stage_m, quality, ""
    if math.isnan(steady_m3s := gauge.steady_m3s(stage_m, time_s)):
        return None, Quality.MISSING, "no rating holds at this time" if gauge.rating else ""
    factor, doubt, note = 1.0, Quality.GOOD, ""
    rating = gauge.rating.at(time_s) if gauge.rating else None
    if isinstance(rating, TableRating) and stage_m + gauge.shift_m(time_s) > rating.top_m:
        doubt, note = Quality.ESTIMATED, "the stage is above the rating's table"
    if loop := gauge.loop:
        before = tracks[name].latest(time_s - loop.over_s)
        if before and time_s - before.time_s <= loop.over_s + gauge.silence_s:
            rise_m_s = (stage_m - before.value) / (time_s - before.time_s)
            factor = jones_factor(rise_m_s, loop.celerity_m_s, loop.slope)
        else:
            doubt, note = Quality.ESTIMATED, "the flow lacks its loop correction"
    if fall := gauge.fall:
        other = tracks[fall.gauge].latest(time_s)
        if other and time_s - other.time_s <= site.gauges[fall.gauge].silence_s:
            fall_m = (stage_m - other.value) * (1 if fall.lies == "downstream" else -1)
            factor = fall_factor(fall_m, fall.rated_m, fall.exponent)
        else:
            doubt, note = Quality.SUSPECT, f"the flow lacks its fall, as {fall.gauge} is silent"
    if factor == 0:
        return (
            None,
            Quality.MISSING,
            "the water does not slope downstream, so there is no flow rated",
        )
    return steady_m3s * factor, worst(quality, doubt), note
