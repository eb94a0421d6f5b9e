"""Whether an entry is plausible or a slip of the hand, and which entry it corrects."""

from collections.abc import Iterator

from forebay.config.gauges import FlowGauge, LevelGauge
from forebay.config.site import Site
from forebay.engine.conversion import say_reading
from forebay.engine.entries import CORRECTS_WITHIN_S, TIME_ROUNDING_S
from forebay.engine.model import Frame, Model
from forebay.engine.ranges import plausible_range
from forebay.engine.screening import limits_of
from forebay.engine.track import Sample
from forebay.records import SOUND
from forebay.units import say_duration

_POOL_SLACK_M, _RIVER_SLACK_M = 0.5, 1.0
_ABOVE_THE_MARKS_M = 3.0  # a river's highest threshold or warning stage
_RECENT_S = 3 * 3600.0
_FLOW_FACTOR = 8.0  # a slipped decimal point is 10
_CORRECTING_FLOW_FACTOR = 5.0
_FLASH_FLOOD = 2.0  # times a river's usual limit of rate, at which two entries may both be true


def corrected(model: Model, name: str, entry: Sample) -> Sample | None:
    """The entry that this one corrects: of the same time, or too far off to be water."""
    if (last := model.observer.logs.tracks[name].entry(entry.time_s + TIME_ROUNDING_S)) is None:
        return None
    apart_s, gauge = entry.time_s - last.time_s, model.site.gauges[name]
    if apart_s <= TIME_ROUNDING_S:
        return last
    if apart_s > CORRECTS_WITHIN_S:
        return None
    if isinstance(gauge, FlowGauge):
        low, high = sorted([last.value, entry.value])
        return last if low > 0 and high > _CORRECTING_FLOW_FACTOR * low else None
    if not isinstance(gauge, LevelGauge):
        return None
    limits = limits_of(model.site)[name]
    if not (limits.of_pool or gauge.max_rate_m_s):
        limits = limits._replace(rate_m_s=_FLASH_FLOOD * limits.rate_m_s)
    return None if limits.joins(last, entry) else last


def out_of_range(site: Site, name: str, value: float) -> str:
    """Why an entry of any kind needs confirming, or nothing."""
    low, high = plausible_range(site.gauges[name])
    if low <= value <= high:
        return ""
    return f"it is outside what is expected, {say_reading(site, name, low, high)}"


def implausible(
    model: Model, frame: Frame, name: str, entry: Sample, replaced: Sample | None
) -> str:
    """Why the entry needs confirming, or nothing. It corrects the entry `replaced`."""
    gauge = model.site.gauges[name]
    if isinstance(gauge, FlowGauge):
        return _of_flow(model, name, entry, replaced)
    if not isinstance(gauge, LevelGauge):
        return ""
    site, say = model.site, model.site.site.units.say
    pool = next((n for n, each in site.reservoirs.items() if name in each.level_gauges), None)
    limits = limits_of(site)[name]._replace(spike_m=_POOL_SLACK_M if pool else _RIVER_SLACK_M)
    known = list(_known_levels(model, frame, name, pool, entry, replaced))
    if replaced and not known and replaced.time_s != entry.time_s:
        known = [(replaced.value, entry.time_s - replaced.time_s)]  # either may be the slip
    near = [age_s for m, age_s in known if abs(entry.value - m) <= limits.allowance_m(abs(age_s))]
    if known and not near:
        level_m, age_s = min(known, key=lambda each: abs(each[1]))
        side = "above" if entry.value > level_m else "below"
        way = f"{say(abs(entry.value - level_m), 'm')} {side}"
        ago = f", {say_duration(60 * round(age_s / 60))} before" * (age_s >= 600)
        return f"it is {way} the last known level ({say(level_m, 'm')}{ago})"
    if not any(abs(each) <= _RECENT_S for each in near) and (top := _top(model, name, pool)):
        what, top_m, margin_m = top
        if entry.value > top_m + margin_m:
            return f"it is {say(entry.value - top_m, 'm')} above {what} ({say(top_m, 'm')})"
    return ""


def _known_levels(
    model: Model, frame: Frame, name: str, pool: str | None, entry: Sample, replaced: Sample | None
) -> Iterator[tuple[float, float]]:
    """Each level that the evidence gives, and the time for which the water may have left it."""
    time_s, belief = entry.time_s, frame.pools[pool] if pool else None
    for each in model.site.reservoirs[pool].level_gauges if pool else [name]:
        track = model.observer.logs.tracks[each]
        others = (e for e in reversed(track.entries) if e != replaced and e.time_s <= time_s)
        if earlier := next(others, None):
            yield earlier.value, time_s - earlier.time_s
        sensor = belief.sensors.get(each) if belief else None
        if sensed := track.sensed(time_s) or track.following(time_s):
            # A flat sensor that is suspect may have been frozen all that while.
            sound = sensed.quality in SOUND and (belief is None or belief.level.quality in SOUND)
            flat = track.frozen and track.frozen.since_s <= time_s and not (earlier or sound)
            yield (
                sensed.value,
                time_s - (track.frozen.since_s if track.frozen and flat else sensed.time_s),
            )
            if track.stepped_from:
                yield track.stepped_from.value, time_s - track.stepped_from.time_s
        yield from ((held.value, time_s - held.time_s) for held in track.held[-1:])
        if sensor and sensor.doubt and not (replaced and sensor.doubt.confirmed):
            yield (
                sensor.doubt.level_m,
                time_s - (sensor.time_s if earlier else sensor.doubt.since_s),
            )


def _top(model: Model, name: str, pool: str | None) -> tuple[str, float, float] | None:
    """The highest level that the site file names there, and how far above it is still plausible."""
    site = model.site
    if pool:
        reservoir = site.reservoirs[pool]
        if reservoir.crest_m is None:
            return "the top of the storage table", reservoir.storage.top_m, 0.0
        return "the crest", reservoir.crest_m, 0.0
    places = [each for each in (*site.control_points, name) if name in site.level_gauges_of(each)]
    marks = [
        (f"the {colour} stage", step.stage_m)
        for place in places
        if place in site.warnings
        for colour, step in site.warnings[place].steps.items()
    ]
    for point in filter(None, map(site.control_points.get, places)):
        marks += [(f"the {n}", e.value) for n, e in point.thresholds.items() if e.unit == "m"]
    return (*max(marks, key=lambda each: each[1]), _ABOVE_THE_MARKS_M) if marks else None


def _of_flow(model: Model, name: str, entry: Sample, replaced: Sample | None) -> str:
    site, samples = model.site, model.observer.logs.tracks[name].samples
    flows_m3s = [each.value for each in samples if each != replaced]
    if replaced and not flows_m3s and replaced.time_s != entry.time_s:
        flows_m3s = [replaced.value]  # either may be the slip
    for point in (each for each in site.control_points.values() if each.gauge == name):
        flows_m3s += [each.value for each in point.thresholds.values() if each.unit != "m"]
    most_m3s, say = max(flows_m3s, default=0.0), site.site.units.say
    if most_m3s > 0 and entry.value > _FLOW_FACTOR * max(most_m3s, 1.0):
        times = f"{entry.value / most_m3s:.0f} times"
        return f"it is {times} the highest recent flow ({say(most_m3s, 'm3/s')})"
    return ""
