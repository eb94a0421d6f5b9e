"""What is believed about a reservoir at the end of a step, from its gauges."""

from dataclasses import dataclass

import numpy as np

from forebay.basin.pool import Pool, Surroundings
from forebay.config.gauges import LevelGauge
from forebay.engine.observations import UNSEEN, Observer, Seen
from forebay.engine.positions import Gates, read_gates
from forebay.engine.track import Sample
from forebay.engine.voting import Vote, vote
from forebay.hydrology import inflow_filter
from forebay.hydrology.arrays import Array
from forebay.hydrology.inflow_filter import Estimate
from forebay.records import Quality, worst
from forebay.rules.state import PoolState

# Waves are not independent from one reading to the next, so averaging gains no more than this.
_MOST_INDEPENDENT = 10
# The smoothed level stays this many times the wave noise from the latest reading, or nearer.
_LEASH = 2.5
# A flat level is suspect where the flows should have moved it by this much meanwhile.
_OWED_M = 0.3
NO_VOTE = Vote(None)


@dataclass(frozen=True, slots=True)
class Belief:
    level: Seen = UNSEEN
    level_age_s: float | None = None
    inflow: Seen = UNSEEN  # gauged, or estimated from the pool; never the runoff model's
    outflow: Seen = UNSEEN
    gates: Gates | None = None
    estimate: Estimate | None = None
    doubt_m3s: float = 0.0  # in the inflow, where that is the estimate's
    vote: Vote = NO_VOTE
    unmoved: bool = False  # its gauges are flat, though far more flows in than out, or out than in


def watch(
    pool: Pool,
    observer: Observer,
    state: PoolState,
    before: Belief,
    around: Surroundings,
    modelled_m3s: float | None,
) -> Belief:
    """`state` and `before` are as at the start of the step."""
    reservoir, step_s = pool.reservoir, observer.site.site.step_s
    end_s = around.start_s + step_s
    outside_m = pool.outside_m(end_s, around.surge_m, around.below_m)
    inflow = observer.flow_m3s(reservoir.inflow_gauge, end_s)
    inflow = UNSEEN if inflow.quality is Quality.STALE else inflow
    read = {name: observer.latest(name, end_s) for name in reservoir.level_gauges}
    voted = vote(read, reservoir.agreement_m, before.vote)
    sample = voted.sample
    read_m = sample.value if sample else np.nan
    gates = read_gates(observer, pool.works, state.openings, read_m, outside_m, end_s)
    if sample is None:
        return Belief(inflow=inflow, gates=gates)

    level_m, estimate, inflow_doubt_m3s = sample.value, None, 0.0
    quality = worst(sample.quality, gates.quality, _tailwater_quality(pool, observer, end_s))
    if quality not in (Quality.STALE, Quality.MISSING) and not voted.disputed:
        mean_m = (level_m + (level_m if before.level.value is None else before.level.value)) / 2
        midway_m = outside_m if before.level.value is None else (outside_m + state.tailwater_m) / 2
        mean_m3s = _outflow_m3s(pool, mean_m, midway_m, gates.mean, gates.metered_mean_m3s)
        released_m3s = _outflow_m3s(pool, level_m, outside_m, gates.now, gates.metered_m3s)
        if lake := around.exchange:
            # So that what the filter finds is the river's inflow alone.
            mean_m3s += float(lake.losses_m3s(np.array([mean_m])).sum())
            mean_m3s -= float(np.fmax(lake.rain_m3s, 0.0)[0])
        samples = [each for name in voted.agreeing for each in observer.in_step(name, end_s)]
        # On flat land the area can be many times greater a wave's height further up.
        crest_m = np.array(level_m + _LEASH * reservoir.wave_noise_m)
        noise_m3 = reservoir.wave_noise_m * float(pool.curve.area_m2(crest_m))
        # A gauge that steps, or joins or leaves the vote, moves the level, and that is not inflow.
        steps_s = (each for name in voted.agreeing for each in observer.logs.tracks[name].steps_s)
        steady = not any(around.start_s < each <= end_s for each in steps_s)
        if (
            estimate := before.estimate
            if steady and before.vote.agreeing == voted.agreeing
            else None
        ):
            # When in the step the release changed is not known.
            doubt_m3s = abs(released_m3s - (before.outflow.value or 0.0)) / 2
            estimate = inflow_filter.predict(estimate, mean_m3s, noise_m3, step_s, doubt_m3s)
        estimate = _follow(pool, estimate, samples, mean_m3s, noise_m3, end_s)
        if estimate:
            leash_m = _LEASH * reservoir.wave_noise_m
            smooth_m = float(pool.curve.level_m(np.array(estimate.storage_m3)))
            level_m = min(max(smooth_m, level_m - leash_m), level_m + leash_m)
            settled = estimate.doubt_m3s < 2 * noise_m3 / 3600 + 0.3 * abs(estimate.inflow_m3s)
            if settled and inflow.value is None:
                inflow = Seen(max(estimate.inflow_m3s, 0.0), worst(quality, Quality.ESTIMATED))
                inflow_doubt_m3s = estimate.doubt_m3s
    outflow = UNSEEN
    if gates.quality is not Quality.MISSING:
        outflow_m3s = _outflow_m3s(pool, level_m, outside_m, gates.now, gates.metered_m3s)
        outflow = Seen(outflow_m3s, quality)
    told_m3s = modelled_m3s if inflow_doubt_m3s or inflow.value is None else inflow.value
    unmoved = _unmoved(pool, observer, voted, told_m3s, outflow, around)
    level = Seen(level_m, worst(sample.quality, Quality.SUSPECT) if unmoved else sample.quality)
    age_s = end_s - sample.time_s
    return Belief(level, age_s, inflow, outflow, gates, estimate, inflow_doubt_m3s, voted, unmoved)


def _unmoved(
    pool: Pool,
    observer: Observer,
    voted: Vote,
    inflow_m3s: float | None,
    outflow: Seen,
    around: Surroundings,
) -> bool:
    if inflow_m3s is None or outflow.value is None or not (voted.agreeing and voted.sample):
        return False
    spans_s = []
    for name in voted.agreeing:
        gauge, run = observer.site.gauges[name], observer.logs.tracks[name].flat
        assert isinstance(gauge, LevelGauge)
        if run is None or voted.sample.time_s - run.since_s < gauge.flat_after_s:
            return False
        spans_s.append(gauge.flat_after_s)
    level_m, net_m3s = np.array([voted.sample.value]), inflow_m3s - outflow.value
    net_m3s -= float(around.exchange.losses_m3s(level_m).sum()) if around.exchange else 0.0
    return abs(net_m3s) * min(spans_s) > _OWED_M * float(pool.curve.area_m2(level_m)[0])


def _tailwater_quality(pool: Pool, observer: Observer, end_s: float) -> Quality:
    tailwater = pool.reservoir.tailwater
    if not (tailwater and tailwater.gauge):
        return Quality.GOOD
    sample = observer.latest(tailwater.gauge.name, end_s)
    return sample.quality if sample and sample.quality is not Quality.STALE else Quality.SUSPECT


def _outflow_m3s(
    pool: Pool, level_m: float, outside_m: Array, openings: Array, metered: dict[str, float]
) -> float:
    # A gate that has never been read is here only if it stands dry, or its outlet is metered.
    outflows = pool.outflows(np.fmax(openings, 0.0), metered, outside_m)
    return float(outflows(np.array([level_m]))[0, 0])


def _follow(
    pool: Pool,
    estimate: Estimate | None,
    samples: list[Sample],
    outflow_m3s: float,
    noise_m3: float,
    end_s: float,
) -> Estimate | None:
    if not samples:
        return estimate
    storage_m3 = float(pool.curve.storage_m3(np.array([s.value for s in samples])).mean())
    age_s = end_s - sum(sample.time_s for sample in samples) / len(samples)
    noise_m3 /= min(len(samples), _MOST_INDEPENDENT) ** 0.5
    if estimate is None:
        return inflow_filter.start(storage_m3, noise_m3, outflow_m3s)
    return inflow_filter.correct(estimate, storage_m3, noise_m3, age_s, outflow_m3s)
