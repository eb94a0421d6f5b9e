"""Checks of a pool's level sensor against the flows, over the period since its last reading.

Each check keeps a few running sums, and gives a Contradiction when they can no longer be noise.
"""

import math
from itertools import pairwise
from statistics import median
from typing import Literal, NamedTuple

from forebay.config.gauges import LevelGauge
from forebay.engine.pools.flows import Flows, PoolStep
from forebay.engine.track import Track
from forebay.hydrology.inflow_filter import Estimate
from forebay.units import say_duration

Kind = Literal["step", "frozen", "balance", "inflow", "staff"]

_HOUR_S = 3600.0
_GROWS_S = 1800.0  # an inflow changes by no more than a factor of e in this time
_FAST_RISE_M_S = 2 / _HOUR_S
_GAUGE_JUMP = 2.0  # times that, for an inflow gauge to have jumped
_RELEASE_ERROR = 0.3  # a share of it, where the inflow is not gauged
_UNMETERED_M_S, _UNMETERED_M3S = 0.02 / _HOUR_S, 1.0  # losses that the site file may leave out
_FLAT_MEMORY_S, _GAIN_MEMORY_S = 6 * _HOUR_S, 4 * _HOUR_S
_OWED_M = 0.1  # a flat level is frozen once the flows should have moved it this far
_OWED_AT_ONCE_M = 0.3  # or this far, in its first hour or its `flat_after`
_OWED_WITHOUT_WAVES_M = 0.03  # or this far, where its waves have stopped as well
_RESTLESS_M = 0.006  # the least that readings bend, in the mean, to count as waves
_FEWEST_REPEATS, _REPEATS_IN_WAVES, _WAVE_READINGS = 2, 4, 8
# One bad balance of a daily record is as likely a wrong release as a wrong level.
_DAILY_S = 20 * _HOUR_S
_HIDES_S = 24 * _HOUR_S
_SHORT_WINDOW = 1 / 6  # of the balance alarm's span


class Contradiction(NamedTuple):
    kind: Kind
    cause: str
    offset_m: float  # how much higher the sensor reads than the flows have it


class Period(NamedTuple):
    """From a sensor's last reading to its next."""

    flows: Flows
    balance_m3s: float  # the inflow, if both readings are right
    modelled_m3s: float | None
    release_change_m3s: float  # it is not known when in the period that came
    gauge_error_m3s: float  # in the gauged inflow, for the same reason

    def depth_m(self, flow_m3s: float) -> float:
        return flow_m3s * self.flows.span_s / self.flows.area_m2


def release_slack_m3s(period: Period) -> float:
    """How far the release may be out, where no inflow gauge checks it."""
    return _RELEASE_ERROR * abs(period.flows.outflow_m3s) + period.release_change_m3s


def timing_error_m3s(flows: Flows, *others_m3s: float | None) -> float:
    """How far a gauged mean may be out, given the gauge's other recent values.

    When in the period the inflow changed is not known, and a long period may hide a whole peak.
    """
    if (mean_m3s := flows.gauged_m3s) is None:
        return 0.0
    changed_m3s = max((abs(e - mean_m3s) for e in others_m3s if e is not None), default=0.0)
    hidden_m3s = abs(mean_m3s) * min(flows.span_s / _HIDES_S, 0.7)
    return changed_m3s * min(0.5 + flows.span_s / _HOUR_S / 6, 1.0) + hidden_m3s


def is_off_the_gauge(step: PoolStep, period: Period) -> bool:
    """Whether one reading is too far from where the gauged inflow puts it."""
    flows, gauged_m3s = period.flows, period.flows.gauged_m3s or 0.0
    error_m3s = _RELEASE_ERROR / 2 * (abs(gauged_m3s) + abs(flows.outflow_m3s))
    error_m3s += period.gauge_error_m3s + period.release_change_m3s
    return (
        period.depth_m(abs(period.balance_m3s - gauged_m3s) - error_m3s)
        > step.reservoir.agreement_m
    )


def expected_inflows_m3s(step: PoolStep, period: Period, own_m3s: float | None) -> list[float]:
    """The best first. `own_m3s` is the sensor's own last estimate."""
    known = (own_m3s, step.believed_m3s, period.flows.gauged_m3s, period.modelled_m3s)
    return [max(each, 0.0) for each in known if each is not None]


def is_a_jump(
    step: PoolStep, gauge: LevelGauge, period: Period, own_m3s: float | None, fast: bool
) -> bool:
    """Whether no river could change as fast as a reading has it.

    One that is `fast` has failed the rate check, and gets less latitude.
    """
    flows, inflows_m3s = period.flows, expected_inflows_m3s(step, period, own_m3s) or [0.0]
    if flows.span_s >= _DAILY_S and not fast:
        return False
    if fast and gauge.max_rate_m_s:  # the site file says that water cannot
        return True
    growth = math.exp(min(flows.span_s / _GROWS_S / (3 if fast else 1), 20))
    slack_m = max(gauge.spike_m, 7 * step.reservoir.wave_noise_m)
    slack_m += period.depth_m(release_slack_m3s(period))
    # Until the pool has shown its inflow, a model that has just started is no guide to it.
    most_m3s = growth * max(inflows_m3s) if fast or own_m3s is not None else math.inf
    most_m3s = max(most_m3s, step.rain_m3s)
    least_m3s = min(*inflows_m3s, _lasting_m3s(flows)) / growth
    beyond_m3s = max(period.balance_m3s - most_m3s, least_m3s - period.balance_m3s)
    return period.depth_m(beyond_m3s) > slack_m


def _lasting_m3s(flows: Flows) -> float:
    """A pool that rises faster than by this is filled by pumps or gates, which can stop at once."""
    return flows.outflow_m3s + _FAST_RISE_M_S * flows.area_m2


class FlatRun(NamedTuple):
    """Readings that have stayed at one level."""

    since_s: float
    level_m: float
    inflow_m3s: float | None  # when it began
    modelled_m3s: float | None
    had_waves: bool = False  # until then
    repeats: int = 0
    unexplained: int = 0  # the last of them, in a row, that the flows cannot account for
    identical: bool = True
    owed_m: float = 0.0  # how far the flows should have moved the pool
    least_owed_m: float = 0.0  # the same, allowing for their errors

    @property
    def is_implausible(self) -> bool:
        """Whether the flows are against it already, though not yet enough for a lasting doubt."""
        return self.identical and bool(self.unexplained) and abs(self.least_owed_m) >= _OWED_M / 2

    @property
    def waves_have_stopped(self) -> bool:
        return self.had_waves and self.identical and self.repeats >= _REPEATS_IN_WAVES


def flat_run(step: PoolStep, time_s: float, level_m: float, estimate: Estimate | None) -> FlatRun:
    return FlatRun(time_s, level_m, estimate.inflow_m3s if estimate else None, step.modelled_m3s)


def had_waves(track: Track, until_s: float) -> bool:
    """Whether no reading before that time repeated the last, and they kept bending."""
    recent = track.between(-math.inf, until_s)[-_WAVE_READINGS:]
    changes_m = [b - a for a, b in pairwise(e.value for e in recent if e.stands_s is None)]
    bends_m = [abs(b - a) for a, b in pairwise(changes_m)]
    # Rounding alone bends a smooth rise by up to two of the sensor's last digit.
    digit_m = math.gcd(*(round(each * 1e4) for each in changes_m)) / 1e4
    least_m = max(_RESTLESS_M, 2.5 * digit_m)
    return len(bends_m) >= 2 and all(changes_m) and median(bends_m) >= least_m


def extended(run: FlatRun, level_m: float, period: Period, by_gauge: bool) -> FlatRun:
    """The model gives only the change since the run began, so that its bias does not count."""
    flows, run = period.flows, run._replace(identical=run.identical and level_m == run.level_m)
    if run.inflow_m3s is not None and not run.repeats:
        run = run._replace(inflow_m3s=min(run.inflow_m3s, _lasting_m3s(flows)))
    if flows.gauged_m3s is not None and by_gauge:
        inflows_m3s = [flows.gauged_m3s * each for each in (1.0, 0.7, 1.3)]
    elif period.modelled_m3s is not None and run.modelled_m3s is not None:
        first_m3s = flows.outflow_m3s if run.inflow_m3s is None else run.inflow_m3s
        change_m3s = period.modelled_m3s - run.modelled_m3s
        eased_m3s = first_m3s - 0.4 * max(first_m3s - flows.outflow_m3s, 0.0)
        inflows_m3s = [
            max(base_m3s + change_m3s * share, 0.0)
            for base_m3s in (first_m3s, eased_m3s)
            for share in (1.0, 0.5, 2.0)
        ]
        if run.inflow_m3s is None:
            inflows_m3s = [period.modelled_m3s, *inflows_m3s[1:]]
    elif run.inflow_m3s is not None and run.identical:
        inflows_m3s = [run.inflow_m3s * each for each in (1.0, 0.6, 1.6)]
    else:
        inflows_m3s = [flows.outflow_m3s]
    slack_m3s = flows.rating_error_m3s + period.release_change_m3s + period.gauge_error_m3s
    slack_m3s += _UNMETERED_M3S
    nearest_m3s = min(
        max(flows.outflow_m3s, min(inflows_m3s) - slack_m3s), max(inflows_m3s) + slack_m3s
    )
    kept = math.exp(-flows.span_s / _FLAT_MEMORY_S)
    return run._replace(
        repeats=run.repeats + 1,
        unexplained=(run.unexplained + 1) * (nearest_m3s != flows.outflow_m3s),
        owed_m=kept * run.owed_m + period.depth_m(inflows_m3s[0] - flows.outflow_m3s),
        least_owed_m=kept * run.least_owed_m + period.depth_m(nearest_m3s - flows.outflow_m3s),
    )


def frozen(run: FlatRun, gauge: LevelGauge, time_s: float, moved_m: float) -> Contradiction | None:
    """`moved_m` is how far another sensor has left this one."""
    least_m = _OWED_M if time_s - run.since_s >= _HOUR_S else _OWED_AT_ONCE_M
    owed = run.unexplained >= _FEWEST_REPEATS and abs(run.least_owed_m) >= least_m
    owed |= run.waves_have_stopped and abs(run.owed_m) >= _OWED_WITHOUT_WAVES_M
    # Less will do where another sensor has moved the way that the flows point.
    seconded = run.identical and run.repeats >= _FEWEST_REPEATS and abs(moved_m) > gauge.spike_m
    owed |= seconded and math.copysign(1, moved_m) * run.owed_m >= _OWED_WITHOUT_WAVES_M
    too_soon = (
        "flat_after_s" in gauge.model_fields_set and time_s - run.since_s < gauge.flat_after_s
    )
    if (too_soon and abs(run.least_owed_m) < _OWED_AT_ONCE_M) or not owed:
        return None
    flat = f"was flat for {say_duration(time_s - run.since_s)}"
    return Contradiction("frozen", f"{flat}, though the flows should have moved it", -run.owed_m)


class Volumes(NamedTuple):
    """Inflow over a window in which each period counts for less as it ages, as depths."""

    by_pool_m: float = 0.0
    by_gauge_m: float = 0.0
    by_model_m: float = 0.0
    error_m: float = 0.0  # that the instruments may make
    span_s: float = 0.0

    @property
    def gap_m(self) -> float:
        return self.by_pool_m - self.by_gauge_m


class Balance(NamedTuple):
    """The pool against its inflow gauge. The short window finds a fast drift in a flood."""

    short: Volumes = Volumes()
    long: Volumes = Volumes()
    failing: bool = False
    gauged_m3s: float | None = None  # in the last period
    gauge_is_blamed: bool = False  # for this failure, by the rest of the evidence
    gauge_jumped_s: float = math.inf  # how long ago it rose faster than a river can
    gauge_is_flat: bool = False  # that was the same as in the period before

    @property
    def gauge_is_unproven(self) -> bool:
        """Whether it has lately jumped, and the pool does not yet bear that out."""
        pool_m, gauge_m = self.short[:2]
        return self.gauge_jumped_s <= self.short.span_s and gauge_m > 2 * pool_m


def balanced(
    step: PoolStep, before: Balance, period: Period, meter_error: float, over_s: float
) -> Balance:
    flows = period.flows
    if (gauged_m3s := flows.gauged_m3s) is None:
        return Balance()
    error_m3s = meter_error * (abs(gauged_m3s) + abs(flows.outflow_m3s)) + flows.rating_error_m3s
    error_m3s += period.release_change_m3s + period.gauge_error_m3s
    flows_m3s = period.balance_m3s, gauged_m3s, period.modelled_m3s or 0.0, error_m3s
    added = (*map(period.depth_m, flows_m3s), flows.span_s)

    def window(sums: Volumes, memory_s: float) -> Volumes:
        kept = math.exp(-flows.span_s / memory_s)
        return Volumes(*(kept * each + more for each, more in zip(sums, added, strict=True)))

    short, long = window(before.short, over_s * _SHORT_WINDOW), window(before.long, over_s)
    excess = max(_excess(step, short), _excess(step, long))
    failing = excess > (0.6 if before.failing else 1.0)
    blamed = failing and before.gauge_is_blamed
    last_m3s = gauged_m3s if before.gauged_m3s is None else max(before.gauged_m3s, 0.0)
    jumped = gauged_m3s > _GAUGE_JUMP * math.exp(min(flows.span_s / _GROWS_S, 20)) * (
        last_m3s + _UNMETERED_M3S
    )
    jumped_s = 0.0 if jumped else before.gauge_jumped_s + flows.span_s
    return Balance(
        short, long, failing, gauged_m3s, blamed, jumped_s, gauged_m3s == before.gauged_m3s
    )


def _excess(step: PoolStep, sums: Volumes) -> float:
    return abs(sums.gap_m) / math.hypot(step.reservoir.agreement_m, sums.error_m)


def _worst(step: PoolStep, balance: Balance) -> Volumes:
    return max(balance.short, balance.long, key=lambda each: _excess(step, each))


def is_near_failing(step: PoolStep, balance: Balance) -> bool:
    return _excess(step, _worst(step, balance)) > 0.5


def unbalanced(step: PoolStep, balance: Balance) -> Contradiction | None:
    if not balance.failing:
        return None
    sums, say = _worst(step, balance), step.observer.site.site.units.say
    # The short window has begun to forget the gap, and the long one holds the gauge's own bias.
    gap_m = sums.gap_m * min(max(balance.long.gap_m / sums.gap_m, 1.0), 1.5)
    off = f"{say(abs(gap_m), 'm')} {'higher' if gap_m > 0 else 'lower'}"
    span = say_duration(60 * round(sums.span_s / 60))
    return Contradiction(
        "balance", f"reads {off} than its flows of the last {span} account for", gap_m
    )


def blames_the_inflow_gauge(
    step: PoolStep, balance: Balance, peers_agree: bool, moves: bool, alive: bool
) -> bool:
    """Whether the rest of the evidence sides with the level sensor, where the balance fails.

    It takes more to side with a sensor that reads low, since that is how dams are overtopped.
    It is `alive` if it moves, or another reads the same.
    """
    sums, modelled = _worst(step, balance), step.modelled_m3s is not None
    pool_m, gauge_m, model_m = sums[:3]
    if sums.gap_m < 0:
        if step.most_m3s is not None and (balance.gauged_m3s or 0.0) > step.most_m3s:
            return True
        # A pump does start at once.
        jumped = balance.gauge_jumped_s <= sums.span_s and not step.reservoir.filling_pumps
        if jumped and alive and gauge_m > 2 * max(pool_m, model_m):
            return True
        nearer = abs(pool_m - model_m) < abs(gauge_m - model_m) / 2
        return moves and modelled and nearer and gauge_m > 2 * max(pool_m, model_m)
    if modelled and abs(pool_m - model_m) < abs(gauge_m - model_m):
        return True
    # A rating can be far out in a flood, and a gauge may miss part of the catchment.
    return peers_agree or pool_m <= 2 * gauge_m or (balance.gauge_is_flat and not modelled)


def gained_m(before_m: float, period: Period) -> float:
    kept = math.exp(-period.flows.span_s / _GAIN_MEMORY_S)
    return kept * before_m + period.depth_m(period.balance_m3s - (period.modelled_m3s or 0.0))


def unexplained_m(
    step: PoolStep, before_m: float, lately_m: float, period: Period, estimate: Estimate
) -> float:
    """The water that the pool has gained, or lost, since its inflow became impossible.

    The estimate takes a while to show that, so it starts from what the pool has `lately` gained.
    """
    flows, inflow_m3s = period.flows, estimate.inflow_m3s
    if flows.gauged_m3s is not None:
        return 0.0
    # Once the sensor is in doubt for it, it takes a plainly possible inflow to end it.
    deviations = 1.5 if not before_m else -1.0 * (abs(before_m) > 2 * step.reservoir.agreement_m)
    slack_m3s = release_slack_m3s(period) + deviations * estimate.doubt_m3s
    lost_m3s = _UNMETERED_M3S + _UNMETERED_M_S * flows.area_m2
    too_high = step.most_m3s is not None and inflow_m3s > step.most_m3s + slack_m3s
    too_low = bool(step.reservoir.outlets) and inflow_m3s < -slack_m3s - lost_m3s
    if not (too_high or too_low):
        return 0.0
    if before_m:
        return before_m + period.depth_m(period.balance_m3s - (period.modelled_m3s or 0.0))
    first_m = min(max(lately_m if too_high else -lately_m, 1e-3), step.reservoir.agreement_m)
    if flows.span_s < _DAILY_S:
        first_m = max(first_m, period.depth_m(abs(inflow_m3s - (period.modelled_m3s or 0.0))))
    return first_m if too_high else -first_m


def unexplained(
    step: PoolStep, gauge: LevelGauge, gap_m: float, estimate: Estimate
) -> Contradiction | None:
    if abs(gap_m) <= max(step.reservoir.agreement_m, gauge.spike_m):
        return None
    say = step.observer.site.site.units.say
    flow = say(abs(estimate.inflow_m3s), "m3/s")
    if gap_m < 0:
        return Contradiction("inflow", f"fell by {flow} more than the outlets pass", gap_m)
    modelled = say(step.modelled_m3s or 0.0, "m3/s")
    cause = f"implied an inflow of {flow}, which rain cannot explain (the model has {modelled})"
    return Contradiction("inflow", cause, gap_m)
