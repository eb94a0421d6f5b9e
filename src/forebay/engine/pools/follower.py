"""One level sensor of a pool, taken from reading to reading: its jumps, checks and worked level."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forebay.config.gauges import LevelGauge
from forebay.engine.pools import checks, doubt, flat_runs, gauge_balance
from forebay.engine.pools.checks import Contradiction, Period
from forebay.engine.pools.doubt import Doubt, Evidence
from forebay.engine.pools.flows import PoolStep
from forebay.engine.pools.gauge_balance import Balance
from forebay.engine.pools.sensors import (
    BalanceLimits,
    Sensor,
    is_excused,
    newest,
    period_of,
    with_inflow,
)
from forebay.engine.track import Sample, Track
from forebay.hydrology import inflow_filter

_LATELY_S, _FEWEST_TO_FIT = 300.0, 8  # so many readings in this time are smoothed by a line
_MOST_JUMPS = 3  # in a row, none of which the next reading explains
_UNKNOWN_RISE_M_S = 1 / 3600
_GAUGE_ERROR = 0.15
_STAFF_ERROR, _STAFF_ERROR_M_S = 0.4, 0.05 / 3600  # of an inflow from staff readings


class Others(NamedTuple):
    """What else speaks of the level."""

    agree: bool  # another sensor that moves reads the same
    alike: bool  # another reads the same, whether it moves or not
    moved_m: float  # how far a sound sensor is from this one, if that one has been moving
    staff_m3s: float | None  # the inflow that recent staff readings give


def _smoothed_m(track: Track, sample: Sample, step_s: float) -> float:
    lately = track.between(sample.time_s - min(_LATELY_S, step_s), sample.time_s)
    if len(lately) < _FEWEST_TO_FIT or any(e.time_s > lately[0].time_s for e in track.steps[-1:]):
        return sample.value
    points = np.array([(e.time_s - sample.time_s, e.value) for e in lately if e.stands_s is None])
    if len(points) < _FEWEST_TO_FIT or not np.ptp(points, axis=0).all():
        return sample.value
    return float(np.polyfit(points[:, 0], points[:, 1], 1)[1])


class SensorFollower:
    """Takes one sensor through one step."""

    def __init__(
        self, step: PoolStep, name: str, limits: BalanceLimits | None, others: Others
    ) -> None:
        gauge = step.observer.site.gauges[name]
        assert isinstance(gauge, LevelGauge)
        self._step, self._gauge, self._limits, self._others = step, gauge, limits, others
        self._track = step.observer.logs.tracks[name]

    def follow(self, before: Sensor | None) -> Sensor | None:
        step, track = self._step, self._track
        sample, held = newest(track, step.end_s, step.step_s)
        if sample is None:
            return before if before and before.read_m is None else None
        before = before or self._resumed(sample)
        if before is None or before.read_m is None or sample.time_s < before.time_s:
            return self._first(before, sample)
        if sample.time_s <= (before.jump or before).time_s:
            return before
        for each in self._around_jumps(before, sample):
            before = self._next(before, each, False)
        if not (fast := held and sample in track.held):
            sample = sample._replace(value=_smoothed_m(track, sample, step.step_s))
        return self._next(before, sample, fast)

    def _around_jumps(self, before: Sensor, last: Sample) -> list[Sample]:
        """The readings within a step that lie on either side of a sudden change.

        Over the whole step, a jump may look like no more than a change of inflow.
        """
        within = self._track.between((before.jump or before).time_s, last.time_s)
        if len(within := [each for each in within if each.stands_s is None]) < 2:
            return []
        times_s = np.array([before.time_s, *(each.time_s for each in within)])
        changes_m = np.diff([before.read_m or 0.0, *(each.value for each in within)])
        rate_m_s = float(np.median(changes_m / np.maximum(np.diff(times_s), 1e-3)))
        least_m = max(self._gauge.spike_m, 7 * self._step.reservoir.wave_noise_m)
        least_m /= 2 if len(within) == 2 else 1  # the median of two lies half way
        sudden = np.flatnonzero(abs(changes_m - rate_m_s * np.diff(times_s)) > least_m)
        places = sorted({at + by for at in sudden[:_MOST_JUMPS].tolist() for by in (-1, 0, 1)})
        return [
            within[at] for at in places if 0 <= at < len(within) and within[at].time_s < last.time_s
        ]

    def _next(self, before: Sensor, sample: Sample, fast: bool) -> Sensor:
        assert before.read_m is not None
        step, track = self._step, self._track
        if sample.time_s <= (before.jump or before).time_s:
            return before
        # The rate check may have let it go since, if this step is being worked again.
        fast |= any(each.time_s == sample.time_s for each in track.steps)
        period = period_of(step, before, sample.time_s, sample.value - before.read_m)
        # Only the rate check sees between a step's readings, or can judge without the flows.
        steps_m = [
            each.size_m
            for each in track.steps
            if before.time_s < each.time_s <= sample.time_s
            and (period is None or each.span_s <= step.step_s / 2 or bool(track.stepped_from))
        ]
        if steps_m:
            return self._stepped(before, sample, sum(steps_m))
        if before.jump:
            return self._after_a_jump(before, before.jump, sample, period, fast)
        if self._has_jumped(before, sample, period, fast):
            return replace(before, jump=sample, jumps=1)
        return self._taken(before, sample, period)

    def _resumed(self, sample: Sample) -> Sensor | None:
        """From the reading before, where the model has no state for a sensor that has a past."""
        track = self._track
        earlier = track.sensed(min(self._step.around.start_s, sample.time_s - 1e-3))
        if (earlier := track.stepped_from or earlier) is None:
            return None
        return self._first(None, earlier)

    def _first(self, before: Sensor | None, sample: Sample) -> Sensor:
        """The inflow and any doubt outlast a new datum, unless that has put the sensor right."""
        step = self._step
        run = flat_runs.flat_run(step, sample.time_s, sample.value, None)
        if before is None:
            return Sensor(sample.time_s, sample.value, None, step.modelled_m3s, flat=run)
        doubted, estimate = before.doubt, before.estimate
        if doubted and doubted.kind != "frozen":
            off_m = abs(sample.value - doubted.level_m)
            doubted = doubted if off_m > step.reservoir.agreement_m else None
        if estimate:
            area_m2 = float(step.pool.curve.area_m2(np.array(sample.value)))
            estimate = inflow_filter.rebased(estimate, area_m2, step.reservoir.wave_noise_m)
        kept = replace(before, doubt=doubted, estimate=estimate, jump=None, flat=run)
        return replace(kept, time_s=sample.time_s, read_m=sample.value)

    def _own_m3s(self, sensor: Sensor) -> float | None:
        return sensor.estimate.inflow_m3s if sensor.estimate and not sensor.is_frozen else None

    def _goes_by_the_gauge(self, before: Sensor, period: Period) -> bool:
        """Whether the inflow gauge has lately been right, and is read often enough to tell."""
        in_balance = before.balance.gauged_m3s is not None and not before.balance.failing
        return in_balance and period.flows.gauged_m3s is not None and period.flows.span_s <= 7200

    def _miss_m(self, before: Sensor, sample: Sample, period: Period, gauged: bool) -> float:
        """How far a reading is from where the inflow would have put it."""
        from_m, read_m = before.level_m, before.read_m
        assert from_m is not None
        assert read_m is not None
        inflows_m3s = checks.expected_inflows_m3s(self._step, period, self._own_m3s(before))
        inflow_m3s = period.flows.gauged_m3s if gauged else next(iter(inflows_m3s), None)
        if inflow_m3s is None:
            return sample.value - read_m
        to_m = self._step.routed_m(before.time_s, sample.time_s, from_m, inflow_m3s)
        return sample.value - read_m - (to_m - from_m)

    def _has_jumped(
        self, before: Sensor, sample: Sample, period: Period | None, fast: bool
    ) -> bool:
        assert before.read_m is not None
        if period is None:
            return fast
        step, gauge, change_m = self._step, self._gauge, abs(sample.value - before.read_m)
        gauged = self._goes_by_the_gauge(before, period)
        offset_m = before.read_m - before.doubt.level_m if before.doubt else 0.0
        if abs(offset_m) > 2 * step.reservoir.agreement_m and change_m > gauge.flat_within_m:
            # A step back may be no faster than a flood, but it is no coincidence.
            left_m = self._miss_m(before, sample, period, gauged) + offset_m
            if abs(left_m) < abs(offset_m) / 4:
                return True
        if gauged:
            return change_m > gauge.flat_within_m and checks.is_off_the_gauge(step, period)
        if 0 <= sample.value - before.read_m <= (gauge.max_rate_m_s or 0.0) * period.flows.span_s:
            return False
        return checks.is_a_jump(step, gauge, period, self._own_m3s(before), fast)

    def _after_a_jump(
        self, before: Sensor, jump: Sample, sample: Sample, period: Period | None, fast: bool
    ) -> Sensor:
        """A spike comes back, a step stays, and a flood goes on."""
        assert before.read_m is not None
        step = self._step
        first = period_of(step, before, jump.time_s, jump.value - before.read_m)
        if period is None or first is None:  # the rate check has settled it
            if fast:
                return replace(before, jump=sample)
            return self._taken(before, sample, period)
        gauged = self._goes_by_the_gauge(before, first) and period.flows.gauged_m3s is not None
        first_m = self._miss_m(before, jump, first, gauged)
        miss_m = self._miss_m(before, sample, period, gauged)
        later = (sample.time_s - jump.time_s) / (jump.time_s - before.time_s)
        goes_on = (miss_m - first_m) / (first_m or 1e-9)
        if goes_on > 0.4 * later:
            between = self._taken(before, jump, first)
            rest = period_of(step, between, sample.time_s, sample.value - jump.value)
            return self._taken(between, sample, rest)
        if goes_on > -0.5:
            # The inflow in the period of the step lay between those before and after it.
            return self._stepped(before, sample, first_m - (miss_m - first_m) / max(later, 1) / 2)
        if not self._has_jumped(before, sample, period, fast):
            return self._taken(before, sample, period)
        if before.jumps >= _MOST_JUMPS:
            return self._stepped(before, sample, miss_m)
        return replace(before, jump=sample, jumps=before.jumps + 1)

    def _stepped(self, before: Sensor, sample: Sample, size_m: float) -> Sensor:
        assert before.read_m is not None
        say = self._step.observer.site.site.units.say
        if before.doubt is None:
            cause = f"stepped {'up' if size_m > 0 else 'down'} by {say(abs(size_m), 'm')}"
            found = Contradiction("step", f"{cause}, more than the flows account for", size_m)
            before = replace(
                before, doubt=doubt.begun(found, sample.time_s, before.read_m + size_m)
            )
        assert before.read_m is not None
        change_m = sample.value - size_m - before.read_m
        shifted = replace(before, read_m=before.read_m + size_m, flat=None)
        return self._taken(shifted, sample, period_of(self._step, shifted, sample.time_s, change_m))

    def _taken(self, before: Sensor, sample: Sample, period: Period | None) -> Sensor:
        assert before.read_m is not None
        step, after = self._step, with_inflow(self._step, before, sample, period)
        found = None
        if period:
            after, found = self._checked(before, after, period)
        doubted = before.doubt
        if doubted is None:
            if found is None:
                return after
            doubted = doubt.begun(found, sample.time_s, sample.value)
            evidence = self._evidence(replace(after, doubt=doubted), found, period)
            level_m = sample.value if evidence == "changes" else doubted.level_m
            return replace(after, doubt=doubted._replace(evidence=evidence, level_m=level_m))
        if found and found.kind == "frozen" and not after.is_frozen:
            # Its changes may have been followed meanwhile, and there were none.
            level_m = doubted.level_m - found.offset_m * (doubted.evidence == "changes")
            doubted = doubted._replace(kind="frozen", cause=found.cause, level_m=level_m)
            doubted = doubted._replace(frozen=(after.time_s, sample.value))
        after = replace(after, doubt=doubted)
        doubted = self._carried(doubted, before, after, found, period)
        moving = not (after.is_frozen or after.read_m == before.read_m)
        if found is None:
            agreement_m = step.reservoir.agreement_m
            return replace(after, doubt=doubt.reviewed(doubted, sample.value, moving, agreement_m))
        widest_m = max(doubted.widest_m, abs(sample.value - doubted.level_m))
        return replace(after, doubt=doubted._replace(widest_m=widest_m, agreeing=0))

    def _checked(
        self, before: Sensor, after: Sensor, period: Period
    ) -> tuple[Sensor, Contradiction | None]:
        step, run, limits = self._step, before.flat, self._limits
        assert after.read_m is not None
        estimate = after.estimate
        assert estimate
        if run and after.read_m == before.read_m != run.level_m and run.repeats < 3:
            # It froze within the tolerance of the reading before.
            run = run._replace(
                since_s=before.time_s, level_m=after.read_m, repeats=0, identical=True
            )
        if run and abs(after.read_m - run.level_m) <= self._gauge.flat_within_m + 1e-9:
            if not run.repeats and after.read_m == run.level_m:
                run = run._replace(had_waves=flat_runs.had_waves(self._track, run.since_s))
            run = flat_runs.extended(run, after.read_m, period, not before.balance.gauge_is_blamed)
        else:
            run = flat_runs.flat_run(step, after.time_s, after.read_m, after.estimate)
        balance = (
            gauge_balance.balanced(step, before.balance, period, *limits) if limits else Balance()
        )
        proved_wrong = before.doubt and (before.doubt.frozen or before.doubt.confirmed)
        if balance.failing and not (balance.gauge_is_blamed or proved_wrong):
            others, moves = self._others, not (run.identical and run.repeats >= 2)
            alive = moves or (others.alike and not run.had_waves)
            blamed = gauge_balance.blames_the_inflow_gauge(
                step, balance, others.agree, moves, alive
            )
            balance = balance._replace(gauge_is_blamed=blamed)
        gained_m = checks.gained_m(before.gained_m, period)
        gap_m = checks.unexplained_m(step, before.unexplained_m, gained_m, period, estimate)
        after = replace(after, flat=run, balance=balance, gained_m=gained_m, unexplained_m=gap_m)
        found = (
            None
            if self._others.agree
            else flat_runs.frozen(run, self._gauge, after.time_s, self._others.moved_m)
        )
        if not (limits is None or is_excused(after, limits)):
            found = found or gauge_balance.unbalanced(step, balance)
            found = found or checks.unexplained(step, self._gauge, gap_m, estimate)
        return after, found

    def _evidence(
        self, sensor: Sensor, found: Contradiction | None, period: Period | None
    ) -> Evidence:
        """The sensor's changes serve for as long as nothing contradicts them."""
        others, blamed = self._others, sensor.balance.gauge_is_blamed
        answered = found is None or (blamed if found.kind == "balance" else others.agree)
        doubted = sensor.doubt
        still = sensor.is_frozen or (doubted and doubted.frozen and sensor.repeats)
        if answered and not (still or (doubted and doubted.drifts)):
            return "changes"
        if period and (gauged_m3s := period.flows.gauged_m3s) is not None and not blamed:
            staff_m3s = gauged_m3s if others.staff_m3s is None else others.staff_m3s
            slack_m3s = _STAFF_ERROR * max(gauged_m3s, staff_m3s)
            if abs(staff_m3s - gauged_m3s) <= slack_m3s + _STAFF_ERROR_M_S * period.flows.area_m2:
                return "gauge"
        if others.staff_m3s is not None:
            return "staff"
        return "none" if period is None or period.modelled_m3s is None else "model"

    def _carried(
        self,
        doubted: Doubt,
        before: Sensor,
        after: Sensor,
        found: Contradiction | None,
        period: Period | None,
    ) -> Doubt:
        """The worked level, moved on to the sensor's new reading."""
        assert before.read_m is not None
        assert after.read_m is not None
        evidence = self._evidence(after, found, period)
        level_m, error_m = doubted.level_m, 0.0
        if evidence == "changes":
            level_m += after.read_m - before.read_m
            if found and found.kind == "balance" == doubted.kind and not doubted.confirmed:
                level_m = after.read_m  # the inflow gauge was at fault all along
        elif evidence == "none" or period is None:
            error_m = _UNKNOWN_RISE_M_S * (after.time_s - before.time_s)
        else:
            by = {"gauge": period.flows.gauged_m3s, "staff": self._others.staff_m3s}
            inflow_m3s = max(by.get(evidence, period.modelled_m3s) or 0.0, 0.0)
            level_m = self._step.routed_m(before.time_s, after.time_s, level_m, inflow_m3s)
            error_m3s = inflow_m3s * (_GAUGE_ERROR if evidence == "gauge" else 1.0)
            error_m = period.depth_m(error_m3s + period.flows.rating_error_m3s)
        return doubted._replace(
            level_m=level_m, evidence=evidence, error_m=doubted.error_m + error_m
        )
