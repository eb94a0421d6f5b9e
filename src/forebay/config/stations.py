"""Where a warning station lies on the river."""

from forebay.config.site import Site


def place_of(site: Site, station: str) -> str | None:
    """The node that it is named for, or whose gauge it is named for."""
    if station in site.reservoirs or station in site.control_points:
        return station
    places = [name for name in site.nodes if station in site.level_gauges_of(name)]
    places += [name for name, each in site.catchments.items() if each.flow_gauge == station]
    places += [
        name
        for name, each in site.reservoirs.items()
        if each.inflow_gauge == station or name in _tailwaters(site, station)
    ]
    return next(iter(places), None)


def dams_above(site: Site, station: str) -> dict[str, list[str]]:
    """Each reservoir that drains to a station, with the reservoirs that lie between the two."""
    if (below := site.warnings[station].below) is not None:
        return {name: [] for name in below}
    place, tailwaters = place_of(site, station), _tailwaters(site, station)
    found: dict[str, list[str]] = {}
    for name in site.reservoirs:
        if place in (way := site.downstream_of(name)):
            end = way.index(place) + (place in tailwaters)
            found[name] = [each for each in way[:end] if each in site.reservoirs]
    return found | {name: [] for name in tailwaters}


def _tailwaters(site: Site, gauge: str) -> list[str]:
    """The reservoirs whose tailwater this gauge reads."""
    return [
        name
        for name, each in site.reservoirs.items()
        if each.tailwater and each.tailwater.gauge and each.tailwater.gauge.name == gauge
    ]
