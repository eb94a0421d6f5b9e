"""What each gauge of a site would read if it were perfect, in SI."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from forebay.config import gauges as kinds
from forebay.config.control_faults import max_load
from forebay.config.outlets.base import Operated
from forebay.simulators.gates import Gate
from forebay.simulators.valley import Valley

Truth = Callable[[], float]

# The mean, and the swing in a day.
_WEATHER = {
    "temperature": (15.0, 5.0), "humidity": (0.7, -0.15), "wind": (3.0, 1.5),
    "pressure": (101_325.0, 80.0), "evaporation": (3 / 86400, 0.0),
}  # fmt: skip


def truths_of(valley: Valley) -> dict[str, Truth]:
    found = {name: partial(_alone, valley, name) for name in valley.site.gauges}
    truths: dict[str, Truth] = found | dict(_of_plant(valley))
    for name, flow_m3s in _flows(valley):
        if isinstance(gauge := valley.site.gauges.get(name or ""), kinds.FlowGauge):
            truths[str(name)] = flow_m3s
        elif isinstance(gauge, kinds.LevelGauge):
            truths[str(name)] = partial(_stage_m, valley, str(name), flow_m3s)
    for name, reservoir in valley.site.reservoirs.items():
        dam, below = valley.dams[name], reservoir.tailwater
        if below and below.gauge and dam.tailwater_m > -math.inf:
            truths[below.gauge.name] = partial(getattr, dam, "tailwater_m")
    for name, reservoir in valley.site.reservoirs.items():
        truths |= dict.fromkeys(
            reservoir.level_gauges, partial(getattr, valley.dams[name], "level_m")
        )
    return truths


def _flows(valley: Valley) -> Iterator[tuple[str | None, Truth]]:
    site = valley.site
    for name, catchment in site.catchments.items():
        yield catchment.flow_gauge, partial(valley.flows_m3s.__getitem__, name)
    for name, reservoir in site.reservoirs.items():
        dam = valley.dams[name]
        yield reservoir.inflow_gauge, partial(getattr, dam, "inflow_m3s")
        for key, outlet in reservoir.outlets.items():
            yield outlet.flow_gauge, partial(dam.outlet_m3s, key)
        for key, each in reservoir.withdrawals.items():
            yield (
                each.flow_gauge.name if each.flow_gauge else None,
                partial(dam.drawn_m3s.__getitem__, key),
            )
    for name, point in site.control_points.items():
        yield point.gauge, partial(valley.flows_m3s.__getitem__, name)


def _stage_m(valley: Valley, name: str, flow_m3s: Truth) -> float:
    gauge = valley.site.gauges[name]
    assert isinstance(gauge, kinds.LevelGauge)
    if gauge.rating:
        rating = gauge.rating.at(valley.time_s) or gauge.rating.periods[-1].rating
        return float(rating.stage_m(np.array(flow_m3s()))) - gauge.shift_m(valley.time_s)
    bed_m = gauge.datum_m - (gauge.blanking_m + 4) * gauge.looks_down + 0.5
    return valley.setting.readings.get(name, bed_m) + math.sqrt(flow_m3s()) / 6


def _of_plant(valley: Valley) -> Iterator[tuple[str, Truth]]:
    site, driven = valley.site, dict(valley.pumps)
    for name, reservoir in site.reservoirs.items():
        for switch in reservoir.high_level_switches:
            yield switch.gauge, partial(_is_wet, valley, name, switch.level_m)
        for pump, contact in reservoir.filling_pumps.items():
            yield contact, partial(getattr, valley.pumps[pump], "shown")
        if reservoir.control and (siren := reservoir.control.siren):
            yield siren.gauge, partial(valley.siren_sounds, name)
        for key, outlet in reservoir.outlets.items():
            if isinstance(outlet, Operated):
                gates = valley.dams[name].gates[key]
                driven |= zip(outlet.actuators, gates, strict=False)
                for sensor, gate in zip(outlet.position_gauges, gates, strict=False):
                    same_unit = site.gauges[sensor].si_unit == outlet.travel.unit
                    yield sensor, partial(_position, gate, 1.0 if same_unit else outlet.travel.full)
    for name, gate in driven.items():
        actuator = site.actuators[name]
        if load := actuator.load:
            yield load, partial(_load, gate, max_load(site, actuator) or 1.0)
        # One switch may serve several gates.
        if remote := actuator.remote:
            gates = [e for n, e in driven.items() if site.actuators[n].remote == remote]
            yield remote, partial(lambda gates: not any(e.local for e in gates), gates)
        if fault := actuator.fault:
            gates = [e for n, e in driven.items() if site.actuators[n].fault == fault]
            yield fault, partial(lambda gates: any(e.tripped for e in gates), gates)


def _is_wet(valley: Valley, name: str, level_m: float) -> float:
    return float(valley.dams[name].level_m >= level_m)


def _position(gate: Gate, size: float) -> float:
    return gate.shown / size


def _load(gate: Gate, limit: float) -> float:
    return limit * (1.3 if gate.is_straining else 0.6 if gate.is_moving else 0.1)


def _alone(valley: Valley, name: str) -> float:
    """For a gauge that the network says nothing of."""
    gauge, given = valley.site.gauges[name], valley.setting.readings.get(name)
    if isinstance(gauge, kinds.RainGauge):
        return valley.rain_mm
    if isinstance(gauge, kinds.LevelGauge):
        if given is not None:
            return given + math.sqrt(valley.brook.flow_m3s) / 2
        return _stage_m(valley, name, lambda: valley.side_stream_m3s)
    if isinstance(gauge, kinds.FlowGauge):
        return valley.side_stream_m3s * (1.0 if given is None else given / 2)
    if given is not None:
        return given
    if gauge.type == "rain-rate":
        return valley.rain_mm_s
    if gauge.type == "rain-rolling":
        return valley.rain_between_mm(valley.time_s - 86400, valley.time_s)
    mean, swing = _WEATHER.get(gauge.type, (0.0, 0.0))
    return mean + swing * math.sin(2 * math.pi * valley.time_s / 86400)
