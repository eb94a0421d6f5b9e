"""Staff readings of a pool. One outranks the sensors: it doubts those that differ from it, and
clears those that agree.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forebay.engine.pools import checks, doubt, sensors
from forebay.engine.pools.flows import PoolStep
from forebay.engine.pools.sensors import Sensor
from forebay.engine.track import Sample

_FURTHEST_APART_S = 3600.0  # a sensor's reading and the staff's, to be compared
_RATE_ERROR, _RATE_ERROR_M_S = 0.25, 0.1 / 3600
_BEND_M_S = 0.3 / 3600  # how far a pool may leave a straight line between readings
_FAST_M_S = 1 / 3600


def followed(step: PoolStep, before: Sensor | None, entry: Sample | None) -> Sensor | None:
    """The staff gauge as a sensor of its own, which gives an inflow where the others cannot."""
    if entry is None or (before and entry.time_s == before.time_s):
        return before
    if before and before.read_m is not None and entry.time_s > before.time_s:
        period = sensors.period_of(step, before, entry.time_s, entry.value - before.read_m)
        return sensors.with_inflow(step, before, entry, period)
    return Sensor(entry.time_s, entry.value)


def compared(step: PoolStep, name: str, sensor: Sensor, entry: Sample | None) -> Sensor:
    """A sensor that was last read well before the staff may have to wait for its next reading."""
    if entry is None or entry.time_s <= sensor.compared_s or sensor.read_m is None:
        return sensor
    if sensor.jump and abs(sensor.jump.value - entry.value) <= step.reservoir.agreement_m:
        return cleared(Sensor(sensor.jump.time_s, sensor.jump.value), entry.time_s)  # it was real
    if (then := _at_the_time_of(step, name, sensor, entry)) is None:
        return sensor
    doubted, off_m = sensor.doubt, then.read_m - entry.value
    # A pool may pass through the level at which a sensor is frozen.
    frozen = doubted and doubted.confirmed and sensor.is_frozen
    if abs(off_m) <= then.agrees_m and not frozen:
        return cleared(sensor, entry.time_s)
    if abs(off_m) <= then.differs_m and not doubted:
        return replace(sensor, compared_s=entry.time_s) if sensor.time_s >= entry.time_s else sensor
    if doubted is None:
        say = step.observer.site.site.units.say
        off = f"{say(abs(off_m), 'm')} {'higher' if off_m > 0 else 'lower'}"
        found = checks.Contradiction("staff", f"read {off} than the staff gauge", off_m)
        doubted = doubt.begun(found, entry.time_s, sensor.read_m)
    if _repeats(step, name, sensor) and not sensor.is_frozen and doubted.kind != "step":
        doubted = doubted._replace(kind="frozen", frozen=(sensor.time_s, sensor.read_m))
    level_m = sensor.read_m - off_m
    # Against the first offset, since frequent readings may each differ little from the last.
    first_m = off_m if doubted.staff_off_m is None else doubted.staff_off_m
    drifts = abs(off_m - first_m) > then.differs_m
    if doubted.evidence != "changes" or doubted.frozen or drifts:
        level_m = entry.value + _rise_m_s(step, sensor, entry) * (sensor.time_s - entry.time_s)
    doubted = doubted._replace(
        level_m=level_m, error_m=0.0, widest_m=max(doubted.widest_m, abs(off_m)),
        staff_off_m=first_m, drifts=doubted.drifts or drifts,
    )  # fmt: skip
    return replace(sensor, doubt=doubted, compared_s=entry.time_s)


def _repeats(step: PoolStep, name: str, sensor: Sensor) -> bool:
    """Whether its last three readings are the same, though they began within a calm spell."""
    track, time_s, values = step.observer.logs.tracks[name], sensor.time_s, list[float]()
    while len(values) < 3 and (sample := track.sensed(time_s)):
        time_s, values = sample.time_s - 1e-3, [*values, sample.value]
    return sensor.repeats >= 2 or values == [sensor.read_m] * 3


class _Then(NamedTuple):
    """What a sensor would have read beside the staff, and how near that must be."""

    read_m: float
    agrees_m: float
    differs_m: float


def _at_the_time_of(step: PoolStep, name: str, sensor: Sensor, entry: Sample) -> _Then | None:
    assert sensor.read_m is not None
    track, within_m = step.observer.logs.tracks[name], step.reservoir.agreement_m
    before = track.sensed(entry.time_s)
    later = (e for e in track.between(entry.time_s, sensor.time_s) if e.stands_s is None)
    after = next(later, None)
    if before and after and after.time_s - before.time_s <= 2 * _FURTHEST_APART_S:
        share = (entry.time_s - before.time_s) / (after.time_s - before.time_s)
        change_m, near_s = (
            after.value - before.value,
            min(share, 1 - share) * (after.time_s - before.time_s),
        )
        agrees_m = within_m + _RATE_ERROR_M_S * near_s
        read_m = before.value + share * change_m
        # After a jump, the sensor may have gone wrong or come right anywhere between the two.
        if abs(change_m) <= _FAST_M_S * (after.time_s - before.time_s) + within_m:
            return _Then(
                read_m, agrees_m, agrees_m + _RATE_ERROR * abs(change_m) + _BEND_M_S * near_s
            )
    apart_s, silence_s = entry.time_s - sensor.time_s, step.observer.site.gauges[name].silence_s
    if abs(apart_s) > _FURTHEST_APART_S or (apart_s > silence_s and not sensor.doubt):
        return None
    rise_m = _rise_m_s(step, sensor, entry) * apart_s
    agrees_m = within_m + _RATE_ERROR * abs(rise_m) + _RATE_ERROR_M_S * abs(apart_s)
    return _Then(
        sensor.read_m + rise_m, agrees_m, agrees_m + abs(rise_m) + _BEND_M_S * abs(apart_s)
    )


def cleared(sensor: Sensor, time_s: float) -> Sensor:
    """A person has found the sensor right."""
    if not (sensor.doubt or sensor.unexplained_m or sensor.balance.failing):
        return replace(sensor, compared_s=time_s)
    run = sensor.flat and sensor.flat._replace(owed_m=0.0, least_owed_m=0.0, inflow_m3s=None)
    found_s = time_s if sensor.balance.failing or sensor.unexplained_m else sensor.cleared_s
    balance = sensor.balance._replace(gauge_is_blamed=sensor.balance.failing)
    return replace(
        sensor, doubt=None, flat=run, balance=balance, cleared_s=found_s, compared_s=time_s
    )


def _rise_m_s(step: PoolStep, sensor: Sensor, entry: Sample) -> float:
    if step.believed_m3s is None or sensor.release_m3s is None:
        return 0.0
    area_m2 = float(step.pool.curve.area_m2(np.array(entry.value)))
    return (step.believed_m3s - sensor.release_m3s) / area_m2
