"""Staff readings of a pool. One outranks the sensors: it doubts those that differ from it, and
clears those that agree.
"""

from dataclasses import replace

import numpy as np

from forebay.engine.pools import checks, doubt, sensors
from forebay.engine.pools.flows import PoolStep
from forebay.engine.pools.sensors import Sensor
from forebay.engine.track import Sample

_FURTHEST_APART_S = 3600.0  # a sensor's reading and the staff's, to be compared
_RATE_ERROR, _RATE_ERROR_M_S = 0.25, 0.1 / 3600


def followed(step: PoolStep, before: Sensor | None, entry: Sample | None) -> Sensor | None:
    """The staff gauge as a sensor of its own, which gives an inflow where the others cannot."""
    if entry is None or (before and entry.time_s == before.time_s):
        return before
    if before and before.read_m is not None and entry.time_s > before.time_s:
        period = sensors.period_of(step, before, entry.time_s, entry.value - before.read_m)
        return sensors.with_inflow(step, before, entry, period)
    return Sensor(entry.time_s, entry.value)


def compared(step: PoolStep, sensor: Sensor, entry: Sample | None) -> Sensor:
    if entry is None or entry.time_s <= sensor.compared_s or sensor.read_m is None:
        return sensor
    if abs(apart_s := sensor.time_s - entry.time_s) > _FURTHEST_APART_S:
        return sensor
    rise_m, doubted = _rise_m_s(step, sensor, entry) * apart_s, sensor.doubt
    level_m, read_m = entry.value + rise_m, sensor.read_m
    within_m = step.reservoir.agreement_m
    within_m += _RATE_ERROR * abs(rise_m) + _RATE_ERROR_M_S * abs(apart_s)
    if sensor.jump and abs(sensor.jump.value - entry.value) <= within_m:
        # The jump was real.
        return cleared(Sensor(sensor.jump.time_s, sensor.jump.value), entry.time_s)
    sensor = replace(sensor, compared_s=entry.time_s)
    # A pool may pass through the level at which a sensor is frozen.
    frozen = doubted and sensor.is_flat and doubted.confirmed
    if abs(read_m - level_m) <= within_m and not frozen:
        return cleared(sensor, entry.time_s) if doubted or sensor.unexplained_m else sensor
    if doubted is None:
        say, off_m = step.observer.site.site.units.say, read_m - level_m
        off = f"{say(abs(off_m), 'm')} {'higher' if off_m > 0 else 'lower'}"
        found = checks.Contradiction("staff", f"read {off} than the staff gauge", off_m)
        doubted = doubt.begun(found, entry.time_s, read_m)
    if sensor.flat and sensor.flat.repeats > 1 and sensor.flat.identical:
        doubted = doubted._replace(kind="frozen")
    widest_m = max(doubted.widest_m, abs(read_m - level_m))
    doubted = doubted._replace(level_m=level_m, error_m=0.0, widest_m=widest_m, confirmed=True)
    return replace(sensor, doubt=doubted)


def cleared(sensor: Sensor, time_s: float) -> Sensor:
    """A person has found the sensor right."""
    run = sensor.flat and sensor.flat._replace(owed_m=0.0, least_owed_m=0.0, inflow_m3s=None)
    found_s = time_s if sensor.balance.failing or sensor.unexplained_m else sensor.cleared_s
    return replace(sensor, doubt=None, flat=run, cleared_s=found_s, compared_s=time_s)


def _rise_m_s(step: PoolStep, sensor: Sensor, entry: Sample) -> float:
    if step.believed_m3s is None or sensor.release_m3s is None:
        return 0.0
    area_m2 = float(step.pool.curve.area_m2(np.array(entry.value)))
    return (step.believed_m3s - sensor.release_m3s) / area_m2
