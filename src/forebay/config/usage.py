"""Which gauges the model of the basin rests on."""

from forebay.config.gauges import LevelGauge
from forebay.config.outlets.base import Operated
from forebay.config.rules import AnyRule, Downstream
from forebay.config.signals import gauge_signals
from forebay.config.site import Site


def modelled_gauges(site: Site) -> set[str]:
    names: list[str | None] = [signal.name for signal in site.signals.values()]
    for catchment in site.catchments.values():
        names += [*catchment.rain, catchment.flow_gauge]
    if site.forecasts:
        names += [signal.name for signal in site.river_flows.values()]
    for reservoir in site.reservoirs.values():
        names += [*reservoir.level_gauges, reservoir.inflow_gauge, *(reservoir.rain or ())]
        for outlet in reservoir.outlets.values():
            names += [
                outlet.flow_gauge,
                *(outlet.position_gauges if isinstance(outlet, Operated) else ()),
            ]
    used = set(filter(None, names))
    for name in list(used):
        used.update(site.neighbours.get(name, ()))
        if isinstance(gauge := site.gauges[name], LevelGauge) and gauge.fall:
            used.add(gauge.fall.gauge)
    return used


def gauges_at(site: Site, name: str) -> list[str]:
    """Those that measure the water at one part of the network."""
    if reservoir := site.reservoirs.get(name):
        return [*reservoir.level_gauges, *reservoir.flow_gauges]
    if point := site.control_points.get(name):
        names = point.gauge, point.correlation.gauge if point.correlation else None
        return list(filter(None, names))
    catchment = site.catchments.get(name)
    return [catchment.flow_gauge] if catchment and catchment.flow_gauge else []


def rained_on(site: Site, gauge: str) -> list[str]:
    """The catchments and reservoirs whose rain is this gauge's, or may be filled from it."""
    return [
        name
        for name, weights in site.rain_weights.items()
        if any(gauge == own or gauge in site.neighbours[own] for own in weights)
    ]


def resting_on(site: Site, gauge: str) -> set[str]:
    """The parts of the network whose state or forecast a gauge's reading bears on."""
    places = [name for name in site.nodes if gauge in gauges_at(site, name)]
    places += rained_on(site, gauge)
    return {*places, *(below for name in places for below in site.downstream_of(name))}


def gauges_of_rule(site: Site, rule: AnyRule) -> list[str]:
    point = site.control_points[rule.at] if isinstance(rule, Downstream) else None
    names = [each.name for each in gauge_signals([rule, point])]
    return [*names, point.gauge] if point and point.gauge else names
