"""A pool's level at the end of a step, from the best evidence that there is."""

import math
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

import numpy as np

from forebay.config.gauges import LevelGauge
from forebay.engine.observations import UNSEEN, UNUSABLE, Observer, Seen
from forebay.engine.pools import gauge_balance, staff
from forebay.engine.pools.belief import Belief
from forebay.engine.pools.best_inflow import last_estimated, with_best_inflow
from forebay.engine.pools.flows import PoolStep
from forebay.engine.pools.follower import Others, SensorFollower
from forebay.engine.pools.sensors import (
    BalanceLimits,
    Sensor,
    newest,
)
from forebay.engine.track import Sample
from forebay.engine.voting import Vote, agree, vote
from forebay.records import Quality, worst

_MOST_SMOOTHING = 2.5  # times the wave noise, between the level and the latest reading
_LONGEST_STAFF_PERIOD_S = 6 * 3600.0  # beyond which the runoff model knows the inflow better
STAFF_READING = "the staff reading"
_SOURCES = {
    "changes": "the readings of {}",
    "gauge": "the water balance from the inflow gauge",
    "staff": "the water balance from the staff readings",
    "model": "the water balance from the runoff model",
    "none": "the last level and inflow that were trusted",
}


class _Level(NamedTuple):
    sample: Sample
    source: str
    sensors: list[Sensor]  # those whose changes give the inflow


def staff_reading(observer: Observer, gauges: list[str], time_s: float) -> Sample | None:
    """The last that was entered for any of a pool's gauges. It is stale once it has lapsed."""
    entries = filter(None, (observer.logs.tracks[name].entry(time_s) for name in gauges))
    if (entry := max(entries, key=lambda each: each.time_s, default=None)) is None:
        return None
    lapsed = time_s - entry.time_s > (entry.stands_s or 0.0)
    return entry._replace(quality=Quality.STALE) if lapsed else entry


def believe(step: PoolStep, before: Belief, limits: BalanceLimits | None) -> Belief:
    """`before` is as at the start of the step, and `limits` is None with the balance alarm off."""
    reservoir, observer = step.reservoir, step.observer
    entry = staff_reading(observer, reservoir.level_gauges, step.end_s)
    by_staff = staff.followed(step, before.staff, entry)
    sensors = _followed(step, before, limits, _staff_m3s(step, by_staff, entry))
    sensors = {name: staff.compared(step, name, each, entry) for name, each in sensors.items()}
    voted = _voted(step, sensors, before.vote, entry)
    if vouched := _vouched_for(step, sensors, voted):
        sensors |= {name: replace(sensors[name], doubt=None) for name in vouched}
        voted = _voted(step, sensors, before.vote, entry)
    kept = Belief(vote=voted, sensors=sensors, staff=by_staff, rain_limit=before.rain_limit)
    if (level := _best_level(step, kept, before.vote, entry)) is None:
        return replace(kept, inflow=step.gauged, gates=step.gates(np.nan))

    sample, gates = level.sample, step.gates(level.sample.value)
    agreeing = [] if level.source else [sensors[name] for name in voted.agreeing]
    level_m = sample.value + _smoothing_m(step, agreeing, sample)
    quality = worst(sample.quality, gates.quality, _tailwater_quality(step))
    outflow = UNSEEN
    if gates.quality is not Quality.MISSING:
        outflow = Seen(step.release_m3s(gates, level_m), quality)
    after = replace(
        kept, level=Seen(level_m, sample.quality), level_age_s=step.end_s - sample.time_s,
        outflow=outflow, gates=gates, source=level.source,
    )  # fmt: skip
    if quality in UNUSABLE:
        return replace(after, inflow=step.gauged)
    return with_best_inflow(step, after, before, level.sensors, limits)


def _staff_m3s(step: PoolStep, by_staff: Sensor | None, entry: Sample | None) -> float | None:
    if not (by_staff and by_staff.estimate and entry):
        return None
    span_s = by_staff.estimate.span_s
    if span_s > _LONGEST_STAFF_PERIOD_S and step.modelled_m3s is not None:
        return None
    recent = step.end_s - entry.time_s <= max(entry.stands_s or 0.0, 1.5 * span_s)
    return by_staff.estimate.inflow_m3s if recent else None


def _followed(
    step: PoolStep, before: Belief, limits: BalanceLimits | None, staff_m3s: float | None
) -> dict[str, Sensor]:
    names, tracks, found = step.reservoir.level_gauges, step.observer.logs.tracks, {}
    fresh = {
        name: sample
        for name in (names if len(names) > 1 else ())
        if (sample := newest(tracks[name], step.end_s, step.step_s)[0])
        and step.end_s - sample.time_s <= step.observer.site.gauges[name].silence_s
    }
    moving = {
        name: sample
        for name, sample in fresh.items()
        if (last := before.sensors.get(name)) and not (last.repeats and sample.value == last.read_m)
    }
    for name in names:
        own = fresh.get(name)
        seconded = own is not None and any(
            _second_each_other(own, each, step.reservoir.agreement_m)
            for n, each in moving.items()
            if n != name
        )
        alike = own is not None and any(
            _second_each_other(own, e, step.reservoir.agreement_m)
            for n, e in fresh.items()
            if n != name
        )
        sound = [
            e.value for n, e in moving.items() if n != name and _may_be_right(before.sensors[n])
        ]
        moved_m = min((each - own.value for each in sound if own), key=abs, default=0.0)
        follower = SensorFollower(step, name, limits, Others(seconded, alike, moved_m, staff_m3s))
        if sensor := follower.follow(before.sensors.get(name)):
            cleared_s = tracks[name].cleared_s
            if cleared_s is not None and sensor.compared_s < cleared_s <= step.end_s:
                sensor = staff.cleared(sensor, cleared_s)
            found[name] = sensor
    return found


def _may_be_right(sensor: Sensor) -> bool:
    """One that only the runoff model contradicts may have seen a flood that the model missed."""
    return sensor.doubt is None or (sensor.doubt.kind == "inflow" and not sensor.doubt.confirmed)


def _second_each_other(one: Sample, other: Sample, tolerance_m: float) -> bool:
    """Readings far apart in time may not contradict each other, but that proves neither."""
    return agree(one, other, tolerance_m) and abs(one.value - other.value) <= 2 * tolerance_m


def _sample(step: PoolStep, name: str, sensor: Sensor) -> Sample | None:
    last, held = newest(step.observer.logs.tracks[name], step.end_s, step.step_s)
    if last is None or sensor.read_m is None:
        return None
    gauge, run = step.observer.site.gauges[name], sensor.flat
    assert isinstance(gauge, LevelGauge)
    still = run and run.waves_have_stopped and sensor.time_s - run.since_s >= gauge.flat_after_s
    suspect = held or sensor.jump or sensor.unexplained_m or still or (run and run.is_implausible)
    quality = Quality.SUSPECT if suspect else last.quality
    heard_s = max([last.time_s, *(e.time_s for e in step.observer.logs.tracks[name].held[-1:])])
    if step.end_s - heard_s > gauge.silence_s:
        quality = Quality.STALE
    return Sample(sensor.time_s, sensor.read_m, quality)


def _voted(step: PoolStep, sensors: dict[str, Sensor], before: Vote, entry: Sample | None) -> Vote:
    """A gauge that a person has since found right is no longer held to have disagreed."""
    samples = {name: _sample(step, name, each) for name, each in sensors.items()}
    doubted = [name for name, each in sensors.items() if each.doubt]
    since_s = step.around.start_s - (entry.stands_s or 0.0 if entry else 0.0)
    distrusted = tuple(
        name
        for name in before.distrusted
        if name not in sensors or name in doubted or sensors[name].compared_s <= since_s
    )
    return vote(
        samples, step.reservoir.agreement_m, before._replace(distrusted=distrusted), doubted
    )


def _vouched_for(step: PoolStep, sensors: dict[str, Sensor], voted: Vote) -> list[str]:
    """The doubted sensors that agree with sound ones, unless all may be going wrong together."""
    if not (voted.doubted and voted.agreeing and voted.sample):
        return []
    for each in map(sensors.__getitem__, voted.agreeing):
        if each.jump or each.unexplained_m or gauge_balance.is_near_failing(step, each.balance):
            return []
    return [
        name
        for name in voted.doubted
        if not (sensors[name].is_frozen or sensors[name].jump)
        and (sample := _sample(step, name, sensors[name]))
        and _second_each_other(sample, voted.sample, step.reservoir.agreement_m / 2)
    ]


def _best_level(
    step: PoolStep, belief: Belief, before: Vote, entry: Sample | None
) -> _Level | None:
    """Sound sensors, then a staff reading, then what is worked out for the doubted sensors."""
    voted, sensors = belief.vote, belief.sensors
    standing = entry if entry and entry.quality is not Quality.STALE else None
    by_staff = [belief.staff] if belief.staff else []
    if voted.agreeing and voted.sample:
        # One that has only now come back into line has a change behind it that is not water.
        steady = [name for name in voted.agreeing if name not in before.distrusted]
        sound = [sensors[name] for name in steady or voted.agreeing]
        # After a silence, a sensor gives only the mean of all that time.
        spans_s = [each.estimate.span_s if each.estimate else math.inf for each in sound]
        if standing and belief.staff and belief.staff.estimate:
            sound = by_staff if 2 * belief.staff.estimate.span_s < min(spans_s) else sound
        if standing and standing.time_s > voted.sample.time_s:
            return _Level(standing, STAFF_READING, sound)
        return _Level(voted.sample, "", sound)
    if voted.doubted and not voted.disputed:
        return _worked_level(step, belief, standing)
    if standing:
        return _Level(standing, STAFF_READING, by_staff)
    if voted.disputed and voted.sample:
        highest = max(voted.outvoted, key=dict(voted.levels_m).__getitem__)
        return _Level(voted.sample, "", [sensors[highest]])
    old = [e for e in (entry, voted.sample) if e]
    return _Level(max(old, key=lambda each: each.time_s), "", []) if old else None


def _worked_level(step: PoolStep, belief: Belief, standing: Sample | None) -> _Level:
    """Of several doubted sensors, the one that puts the pool highest."""
    name = max(belief.vote.doubted, key=lambda each: belief.sensors[each].level_m or 0.0)
    sensor = belief.sensors[name]
    doubt = sensor.doubt
    assert doubt
    by_staff = [belief.staff] if belief.staff else []
    givers = {"changes": [sensor], "staff": by_staff}.get(doubt.evidence, [])
    if standing and standing.time_s >= sensor.time_s:
        return _Level(standing, STAFF_READING, givers)
    source, quality = _SOURCES[doubt.evidence].format(name), Quality.SUSPECT
    say, off_m = step.observer.site.site.units.say, doubt.level_m - (sensor.read_m or 0.0)
    if doubt.evidence == "changes" and doubt.kind == "step":
        source += ", with its step taken out"
    elif doubt.evidence == "changes" and abs(off_m) > step.reservoir.wave_noise_m:
        source += f", {'plus' if off_m > 0 else 'less'} {say(abs(off_m), 'm')}"
    if standing and doubt.confirmed:
        since = f"the changes of {name}" if doubt.evidence == "changes" else source
        source = STAFF_READING + f", and since then {since}" * (doubt.evidence != "none")
        quality = Quality.ESTIMATED if doubt.error_m <= step.reservoir.agreement_m else quality
    return _Level(Sample(sensor.time_s, doubt.level_m, quality), source, givers)


def _smoothing_m(step: PoolStep, sensors: list[Sensor], sample: Sample) -> float:
    corrections_m3 = [e.estimate.correction_m3 for e in last_estimated(sensors) if e.estimate]
    if not corrections_m3:
        return 0.0
    most_m = _MOST_SMOOTHING * step.reservoir.wave_noise_m
    area_m2 = float(step.pool.curve.area_m2(np.array(sample.value + most_m)))
    return min(max(fmean(corrections_m3) / area_m2, -most_m), most_m)


def _tailwater_quality(step: PoolStep) -> Quality:
    tailwater = step.reservoir.tailwater
    if not (tailwater and tailwater.gauge):
        return Quality.GOOD
    sample = step.observer.latest(tailwater.gauge.name, step.end_s)
    return sample.quality if sample and sample.quality is not Quality.STALE else Quality.SUSPECT
