"""Checks of a level against its own past: spikes, rate of change and flat lines."""

import math
from itertools import pairwise
from typing import NamedTuple

from forebay.config.gauges import LevelGauge
from forebay.config.site import Site
from forebay.engine.track import Run, Sample, Step, Track
from forebay.records import Quality, worst
from forebay.units import UnitSystem, say_duration

_POOL_RATE_M_S, _RIVER_RATE_M_S = 1 / 3600, 2 / 3600
_MOST_CONTRADICTIONS = 20
_LASTS_S = 60.0  # a jump that holds this long, over two readings or more, is not a spike
_MOST_HELD = 1000
GOES_ON = 0.3  # a jump is a flood if the water keeps this share of its speed
_LIVELY = 30  # tolerances that it must have moved just before, for a flat line to be unlikely
_SETTLES_S = 86400.0  # after this, water that stopped abruptly is taken to be calm


class Limits(NamedTuple):
    spike_m: float
    rate_m_s: float
    of_pool: bool = False  # whose steps are judged against its flows, at the end of each step
    units: UnitSystem = UnitSystem.SI

    def allowance_m(self, span_s: float) -> float:
        hours = span_s / 3600
        return self.spike_m + self.rate_m_s * 3600 * min(hours, math.sqrt(hours))

    def joins(self, earlier: Sample, later: Sample) -> bool:
        return abs(later.value - earlier.value) <= self.allowance_m(later.time_s - earlier.time_s)


def limits_of(site: Site) -> dict[str, Limits]:
    """By level gauge."""
    waves_m = {n: r.wave_noise_m for r in site.reservoirs.values() for n in r.level_gauges}
    return {
        name: Limits(
            max(gauge.spike_m, 6 * waves_m.get(name, 0.0)),
            gauge.max_rate_m_s or (_POOL_RATE_M_S if name in waves_m else _RIVER_RATE_M_S),
            name in waves_m,
            site.site.units,
        )
        for name, gauge in site.gauges.items()
        if isinstance(gauge, LevelGauge)
    }


class Finding(NamedTuple):
    quality: Quality
    note: str
    from_s: float  # the earliest time whose level may differ
    stuck: bool = False


def screen(track: Track, gauge: LevelGauge, limits: Limits, sample: Sample) -> Finding:
    """Add a reading to its track, unless it is a spike or may yet prove to be one."""
    if sample.stands_s is not None:
        return _entered(track, limits, sample)
    entry = None if limits.of_pool else track.entry(sample.time_s - 1e-3)
    awaited = entry and not track.sensed_after(entry.time_s)
    finding = _sensed(track, gauge, limits, sample)
    # The sensor's first reading after an entry may bear it out, or show that the two differ.
    trusted = entry and track.cleared_s is not None and track.cleared_s >= entry.time_s
    if entry and awaited and not trusted and track.sensed_after(entry.time_s):
        _compare(track, limits, entry)
    return finding


def _sensed(track: Track, gauge: LevelGauge, limits: Limits, sample: Sample) -> Finding:
    time_s, doubted = sample.time_s, sample._replace(quality=worst(sample.quality, Quality.SUSPECT))
    before, after = track.sensed(time_s), track.following(time_s)
    after = after if after and after.stands_s is None else None
    if after or (track.held and time_s < track.held[-1].time_s):
        if (
            before
            and not limits.joins(before, sample)
            and not (after and limits.joins(sample, after))
        ):
            return Finding(Quality.SUSPECT, "a spike between its neighbours; not used", time_s)
        track.add(sample)
        return Finding(sample.quality, "", time_s)

    held, track.held = track.held, []
    from_s, note = held[0].time_s - 1e-3 if held else time_s, ""
    change_m = sample.value - before.value if before else 0.0
    jump_m = held[0].value - before.value if held and before else 0.0
    # A jump that stays is no spike, though by now water could have made it.
    stays = bool(jump_m) and change_m / jump_m >= 0.5
    if before and (stays or not limits.joins(before, sample)):
        held = held if stays else []
        if not (
            _carries_on(track, limits, before, sample)
            or (held and time_s - held[0].time_s >= _LASTS_S)
        ):
            track.held = [*held[:_MOST_HELD], doubted]
            note = f"a jump of {'+' if change_m >= 0 else ''}{limits.units.say(change_m, 'm')}"
            note += "; used if it lasts"
            return Finding(Quality.SUSPECT, note, from_s)
        if held and _has_stopped(limits, before, held[0], sample):
            step = Step(held[0].time_s, jump_m, held[0].time_s - before.time_s)
            track.steps = [*track.steps[-20:], step]
            if not limits.of_pool:
                track.stepped_from = track.stepped_from or before
        for each in held:
            track.add(each)
        sample, note = doubted, "changing faster than is usual; used"
    elif held:
        note = "the jump before this was a spike"
    if track.stepped_from and _is_back(track, limits, sample):
        track.stepped_from = None
    elif origin := track.stepped_from:
        sample = doubted
        level = limits.units.say(origin.value, "m")
        note = f"it stepped from {level} faster than water can; used, but check it"
    stuck = _stuck(track, gauge, sample)
    track.add(doubted if stuck else sample)
    return Finding(doubted.quality if stuck else sample.quality, stuck or note, from_s, bool(stuck))


def _entered(track: Track, limits: Limits, entry: Sample) -> Finding:
    """An entry that agrees with a river's sensor ends the doubt about it."""
    if not limits.of_pool:
        if (sensed := track.sensed(entry.time_s)) and _agrees(limits, entry, sensed):
            track.end_doubt(entry)
        _compare(track, limits, entry)
    track.add(entry)
    return Finding(entry.quality, "", entry.time_s)


def _agrees(limits: Limits, entry: Sample, sensed: Sample) -> bool:
    hours = min(abs(entry.time_s - sensed.time_s), 900.0) / 3600
    return abs(entry.value - sensed.value) <= limits.spike_m + hours / 2


def _compare(track: Track, limits: Limits, entry: Sample) -> None:
    """An entry doubts a river's sensor if no water could join it to the readings either side."""
    sides = [e for e in (track.sensed(entry.time_s), track.sensed_after(entry.time_s)) if e]
    values, found = [each.value for each in sides], []
    far = [
        each
        for each in sides
        if abs(entry.value - each.value)
        > limits.spike_m + limits.allowance_m(abs(entry.time_s - each.time_s))
    ]
    borne_out = any(_agrees(limits, entry, each) for each in track.held) or (
        len(sides) == 2
        and min(values) - limits.spike_m <= entry.value <= max(values) + limits.spike_m
    )
    if far and not borne_out:
        off_m = far[-1].value - entry.value
        off = f"{limits.units.say(abs(off_m), 'm')} {'higher' if off_m > 0 else 'lower'}"
        found = [(entry, f"read {off} than the staff gauge")]
    others = [each for each in track.contradictions if each[0] != entry]
    track.contradict([*others[-_MOST_CONTRADICTIONS:], *found])


def _has_stopped(limits: Limits, before: Sample, jump: Sample, sample: Sample) -> bool:
    """A flood would have gone on."""
    rate_m_s = (jump.value - before.value) / max(jump.time_s - before.time_s, 1e-3)
    since_m_s = (sample.value - jump.value) / (sample.time_s - jump.time_s)
    return limits.joins(jump, sample) and since_m_s / rate_m_s < GOES_ON


def _is_back(track: Track, limits: Limits, sample: Sample) -> bool:
    """Whether the steps have cancelled, or a river that stepped up is half way down again."""
    origin = track.stepped_from
    assert origin
    offset_m = sum(each.size_m for each in track.steps if each.time_s > origin.time_s)
    receded = offset_m > 0 and sample.value <= origin.value + offset_m / 2
    return receded or abs(offset_m) <= 2 * limits.spike_m * (len(track.steps) > 1)


def _carries_on(track: Track, limits: Limits, before: Sample, sample: Sample) -> bool:
    """Whether a steep change goes on as the last one went."""
    earlier, span_s = track.sensed(before.time_s - 1e-3), sample.time_s - before.time_s
    if earlier is None or span_s > 3 * (before.time_s - earlier.time_s):
        return False
    trend_m = (before.value - earlier.value) * span_s / (before.time_s - earlier.time_s)
    beyond_m = abs(sample.value - before.value - trend_m) - abs(trend_m) / 2
    return trend_m * (sample.value - before.value) > 0 and beyond_m <= limits.allowance_m(span_s)


def _stuck(track: Track, gauge: LevelGauge, sample: Sample) -> str:
    """A calm lake is flat too, so a flat line counts only where it began abruptly."""
    time_s, window_s = sample.time_s, gauge.flat_after_s
    flat = track.flat = _extended(track, track.flat, sample, gauge.flat_within_m)
    frozen = track.frozen = _extended(track, track.frozen, sample, 0.0)
    if flat.unlikely is None and time_s - flat.since_s >= window_s:
        values = [each.value for each in track.between(flat.since_s - window_s - 1, flat.since_s)]
        moved_m = max(values) - min(values) if values else 0.0
        flat = track.flat = flat._replace(
            unlikely=moved_m > _LIVELY * max(gauge.flat_within_m, 0.01)
        )
    if frozen.unlikely is None and time_s - frozen.since_s >= window_s:
        earlier = track.between(frozen.since_s - window_s, frozen.since_s)
        changes = [later.value - each.value for each, later in pairwise(earlier)]
        turns = sum(one * other < 0 for one, other in pairwise(changes))
        frozen = track.frozen = frozen._replace(unlikely=turns >= max(3, len(changes) / 3))
    if frozen.unlikely:
        return f"the very same value for {say_duration(time_s - frozen.since_s)}; it may be stuck"
    if flat.unlikely and time_s - flat.since_s <= window_s + _SETTLES_S:
        return f"abruptly flat for {say_duration(time_s - flat.since_s)}; it may be stuck"
    return ""


def _extended(track: Track, run: Run | None, sample: Sample, within_m: float) -> Run:
    since_s, low, high, within_m = sample.time_s, sample.value, sample.value, within_m + 1e-12
    if run and run.low <= low <= run.high and run.since_s <= since_s:
        return run
    if run and max(run.high, high) - min(run.low, low) <= within_m:
        return Run(min(run.since_s, since_s), min(run.low, low), max(run.high, high), run.unlikely)
    # The end of the run that broke may be the start of the next.
    for earlier in (each for each in reversed(track.samples) if each.stands_s is None):
        lower, higher = min(low, earlier.value), max(high, earlier.value)
        if higher - lower > within_m:
            break
        since_s, low, high = min(since_s, earlier.time_s), lower, higher
    return Run(since_s, low, high)
