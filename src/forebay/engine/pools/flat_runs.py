"""A level that stays flat, and whether the flows should have moved it."""

import math
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from forebay.config.gauges import LevelGauge
from forebay.engine.pools.checks import (
    UNMETERED_M3S,
    Contradiction,
    Period,
    lasting_m3s,
)
from forebay.engine.pools.flows import PoolStep
from forebay.engine.track import Track
from forebay.hydrology.inflow_filter import Estimate
from forebay.units import say_duration

_HOUR_S = 3600.0
_FLAT_MEMORY_S = 6 * _HOUR_S
_OWED_M = 0.1  # a flat level is frozen once the flows should have moved it this far
_OWED_AT_ONCE_M = 0.3  # or this far, in its first hour or its `flat_after`
_OWED_WITHOUT_WAVES_M = 0.03  # or this far, where its waves have stopped as well
_RESTLESS_M = 0.006  # the least that readings bend, in the mean, to count as waves
_FEWEST_REPEATS, _REPEATS_IN_WAVES, _WAVE_READINGS = 2, 4, 8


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
        run = run._replace(inflow_m3s=min(run.inflow_m3s, lasting_m3s(flows)))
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
    slack_m3s += UNMETERED_M3S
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
