"""The state of one level sensor of a pool, and the inflow that it gives.

Each sensor has its own inflow estimate, from its own readings alone. So a change from one source of
the level to another can never pass for inflow.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from forebay.engine.pools import checks
from forebay.engine.pools.checks import Period
from forebay.engine.pools.doubt import Doubt
from forebay.engine.pools.flat_runs import FlatRun
from forebay.engine.pools.flows import PoolStep
from forebay.engine.pools.gauge_balance import Balance
from forebay.engine.track import LONGEST_PERIOD_S, Sample, Track
from forebay.hydrology import inflow_filter
from forebay.hydrology.inflow_filter import Estimate
from forebay.hydrology.seiche import Seiche

_FLICKER_M = 0.05


@dataclass(frozen=True, slots=True)
class Sensor:
    time_s: float  # of the last reading that was taken
    read_m: float | None  # None after a change of its datum or scale
    release_m3s: float | None = None  # at that time
    modelled_m3s: float | None = None
    estimate: Estimate | None = None
    balance_m3s: float | None = None  # the plain balance of its last period
    jump: Sample | None = None  # a reading that waits for the next to explain it
    jumps: int = 0
    flat: FlatRun | None = None
    balance: Balance = Balance()  # noqa: RUF009
    seiche: Seiche = Seiche()  # noqa: RUF009
    gained_m: float = 0.0  # lately, beyond the modelled inflow
    unexplained_m: float = 0.0
    doubt: Doubt | None = None
    cleared_s: float = -math.inf  # when a person last found it right
    compared_s: float = -math.inf  # the time of the last staff reading that it was compared with

    @property
    def level_m(self) -> float | None:
        return self.doubt.level_m if self.doubt else self.read_m

    @property
    def repeats(self) -> int:
        """How many times running it has given the very same reading."""
        return self.flat.repeats if self.flat and self.flat.identical else 0

    @property
    def is_frozen(self) -> bool:
        """Whether it is still as it was when found frozen. Its last digit may flicker."""
        if not (self.doubt and self.doubt.frozen and self.read_m is not None):
            return False
        found_s, frozen_m = self.doubt.frozen
        off_m = abs(self.read_m - self.doubt.level_m)
        flickers = abs(self.read_m - frozen_m) <= _FLICKER_M and off_m > 2 * _FLICKER_M
        return flickers or bool(self.flat and self.flat.since_s <= found_s)


class BalanceLimits(NamedTuple):
    """The settings of the pool's balance alarm."""

    meter_error: float
    over_s: float


def newest(track: Track, end_s: float, step_s: float) -> tuple[Sample | None, bool]:
    """A sensor's last reading, and whether the rate check holds it back.

    Where readings come several times in a step, the next will settle a jump, so it is left out.
    """
    sample = track.sensed(end_s)
    held = [each for each in track.held if each.time_s <= end_s]
    if held and (sample is None or held[0].time_s - sample.time_s > step_s / 2):
        return held[-1], True
    return sample, bool(held)


def period_of(step: PoolStep, before: Sensor, time_s: float, change_m: float) -> Period | None:
    """None if the release is not known."""
    longest_s = max(LONGEST_PERIOD_S, 1.5 * step.step_s)
    if (from_m := before.level_m) is None or time_s - before.time_s > longest_s:
        return None
    if (flows := step.flows(before.time_s, time_s, from_m, from_m + change_m)) is None:
        return None
    modelled_m3s = step.modelled_m3s
    if flows.span_s > 1.5 * step.step_s and None not in (modelled_m3s, before.modelled_m3s):
        modelled_m3s = ((modelled_m3s or 0.0) + (before.modelled_m3s or 0.0)) / 2
    last_m3s = flows.release_now_m3s if before.release_m3s is None else before.release_m3s
    balance_m3s = step.balance_m3s(flows, from_m, from_m + change_m)
    change_m3s = abs(flows.release_now_m3s - last_m3s)
    gauge_error_m3s = checks.timing_error_m3s(flows, before.balance.gauged_m3s, step.gauged.value)
    return Period(flows, balance_m3s, modelled_m3s, change_m3s, gauge_error_m3s)


def with_inflow(step: PoolStep, before: Sensor, sample: Sample, period: Period | None) -> Sensor:
    """The sensor at its next reading, with the inflow brought up to date."""
    after = replace(before, time_s=sample.time_s, read_m=sample.value, jump=None, jumps=0)
    if period is None:
        return replace(after, estimate=None, balance_m3s=None, release_m3s=None, flat=None)
    flows, estimate, noise_m = period.flows, before.estimate, step.reservoir.wave_noise_m
    if estimate is None:
        guesses_m3s = step.believed_m3s, flows.gauged_m3s, step.modelled_m3s, flows.outflow_m3s
        guess_m3s = next(each for each in guesses_m3s if each is not None)
        estimate = inflow_filter.start(guess_m3s, flows.area_m2, noise_m, flows.span_s)
    gain_m = period.depth_m(period.balance_m3s + checks.release_slack_m3s(period))
    seiche = before.seiche.after(gain_m, flows.span_s, noise_m * estimate.noise_share)
    change_m3s = (step.modelled_m3s or 0.0) - (before.modelled_m3s or step.modelled_m3s or 0.0)
    measured = (
        flows.span_s,
        period.balance_m3s,
        flows.area_m2,
        noise_m,
        period.release_change_m3s / 3,
    )
    return replace(
        after,
        release_m3s=flows.release_now_m3s,
        modelled_m3s=step.modelled_m3s,
        estimate=inflow_filter.update(
            estimate, inflow_filter.Period(*measured, change_m3s, seiche.height_m)
        ),
        seiche=seiche,
        balance_m3s=period.balance_m3s,
    )


def is_excused(sensor: Sensor, limits: BalanceLimits) -> bool:
    """A person has found the sensor right, so for a while it is the flows that are wrong."""
    return sensor.time_s - sensor.cleared_s < limits.over_s
