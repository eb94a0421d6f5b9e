"""Checks of a pool's level sensor against the flows, over the period since its last reading.

Each check keeps a few running sums, and gives a Contradiction when they can no longer be noise.
"""

import math
from typing import Literal, NamedTuple

from forebay.config.gauges import LevelGauge
from forebay.engine.pools.flows import Flows, PoolStep
from forebay.hydrology.inflow_filter import Estimate

Kind = Literal["step", "frozen", "balance", "inflow", "staff"]

_HOUR_S = 3600.0
GROWS_S = 1800.0  # an inflow changes by no more than a factor of e in this time
_FAST_RISE_M_S = 2 / _HOUR_S
_RELEASE_ERROR = 0.3  # a share of it, where the inflow is not gauged
UNMETERED_M_S, UNMETERED_M3S = 0.02 / _HOUR_S, 1.0  # losses that the site file may leave out
_GAIN_MEMORY_S = 4 * _HOUR_S
# One bad balance of a daily record is as likely a wrong release as a wrong level.
_DAILY_S = 20 * _HOUR_S
_HIDES_S = 24 * _HOUR_S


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
    growth = math.exp(min(flows.span_s / GROWS_S / (3 if fast else 1), 20))
    slack_m = max(gauge.spike_m, 7 * step.reservoir.wave_noise_m)
    slack_m += period.depth_m(release_slack_m3s(period))
    # Until the pool has shown its inflow, a model that has just started is no guide to it.
    most_m3s = growth * max(inflows_m3s) if fast or own_m3s is not None else math.inf
    most_m3s = max(most_m3s, step.rain_m3s)
    least_m3s = min(*inflows_m3s, lasting_m3s(flows)) / growth
    beyond_m3s = max(period.balance_m3s - most_m3s, least_m3s - period.balance_m3s)
    return period.depth_m(beyond_m3s) > slack_m


def lasting_m3s(flows: Flows) -> float:
    """A pool that rises faster than by this is filled by pumps or gates, which can stop at once."""
    return flows.outflow_m3s + _FAST_RISE_M_S * flows.area_m2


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
    lost_m3s = UNMETERED_M3S + UNMETERED_M_S * flows.area_m2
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
