"""How a scenario names what the service has, beyond what the twin has."""

from typing import Annotated

from forebay.config.site import Site
from forebay.config.usual_alarms import usual_alarms
from forebay.simulators.names import outlets_of, some


def _alarms(site: Site) -> list[str]:
    """Those that are turned off too, so that a drill can show what comes of that."""
    own = (f"{subject}:{name}" for subject, named in site.alarms.items() for name in named)
    return [*(each.id for each in usual_alarms(site)), *own]


def staged(site: Site) -> list[str]:
    places = [name for name in site.control_points if site.level_gauges_of(name)]
    return list(
        dict.fromkeys([*site.reservoirs, *places, *filter(site.level_gauges_of, site.warnings)])
    )


AlarmNames = Annotated[list[str], some("alarm", _alarms)]
Staged = Annotated[list[str], some("reservoir, or place with a level gauge,", staged)]
Flowing = Annotated[
    list[str], some("place or outlet", lambda site: [*site.nodes, *outlets_of(site)])
]
Stations = Annotated[list[str], some("warning station", lambda site: site.warnings)]
Catchments = Annotated[list[str], some("catchment", lambda site: site.catchments)]
Contacts = Annotated[list[str], some("contact", lambda site: site.contacts)]
