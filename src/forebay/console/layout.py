"""What the console needs of the site file to draw it."""

from collections.abc import Container
from dataclasses import dataclass

from forebay.config.outlets.base import Operated
from forebay.config.site import Site
from forebay.records import to_datetime
from forebay.rules.wording import label_of, say_gates, say_outlet


@dataclass(frozen=True)
class OutletLayout:
    type: str
    label: str
    gates: list[str]  # what each is called
    sill_m: float | None
    unit: str | None  # of its openings, if it can be set
    full: float | None
    step: float | None
    commanded: bool


@dataclass(frozen=True)
class DamLayout:
    bottom_m: float
    top_m: float  # of its storage table
    crest_m: float | None
    level_gauges: list[str]
    outlets: dict[str, OutletLayout]
    rules: dict[str, str]  # what each is called
    has_siren: bool
    catchments: list[str]  # all that lie above it, the nearest first
    below: list[str]  # control points, likewise


@dataclass(frozen=True)
class GaugeLayout:
    type: str
    link: str


@dataclass(frozen=True)
class Layout:
    name: str
    timezone: str | None  # None for a fixed offset
    utc_offset_s: float
    units: dict[str, tuple[str, float]]  # by SI unit: the site's, and how many make one of SI
    step_s: float
    forecast_every_s: float | None
    longest_shelf_s: float
    nodes: dict[str, tuple[str, str | None]]  # upstream first: the kind, and what it drains to
    dams: dict[str, DamLayout]
    gauges: dict[str, GaugeLayout]
    point_gauges: dict[str, list[str]]  # the one at each control point, or none
    stations: dict[str, tuple[str, dict[str, float]]]  # the area, and the stage of each colour


def layout_of(site: Site, now_s: float) -> Layout:
    zone, units = site.site.timezone, site.site.units
    offset = to_datetime(now_s).astimezone(zone).utcoffset()
    sections: dict[str, Container[str]] = {
        "catchment": site.catchments,
        "reservoir": site.reservoirs,
        "reach": site.reaches,
    }
    return Layout(
        site.site.name,
        getattr(zone, "key", None),
        offset.total_seconds() if offset else 0.0,
        {
            each: (units.name_of(each), units.convert(1.0, each))
            for each in ("m", "mm", "m3", "m3/s")
        },
        site.site.step_s,
        max(site.forecast.every_s, site.site.step_s) if site.forecasts else None,
        site.callout.longest_shelf_s,
        {
            name: (next((kind for kind, of in sections.items() if name in of), "point"), node.to)
            for name, node in site.nodes.items()
        },
        {name: _dam(site, name) for name in site.nodes if name in site.reservoirs},
        {name: GaugeLayout(each.type, site.link_of(name)) for name, each in site.gauges.items()},
        {name: [each.gauge] if each.gauge else [] for name, each in site.control_points.items()},
        {
            name: (each.area, {colour: step.stage_m for colour, step in each.steps.items()})
            for name, each in site.warnings.items()
        },
    )


def _dam(site: Site, name: str) -> DamLayout:
    reservoir, outlets = site.reservoirs[name], {}
    for key, outlet in reservoir.outlets.items():
        travel = outlet.travel if isinstance(outlet, Operated) else None
        sill_m = outlet.law().sill_m
        outlets[key] = OutletLayout(
            outlet.type,
            say_outlet(key, reservoir).removeprefix("the "),
            [say_gates(key, [n + 1], reservoir).removeprefix("the ") for n in range(outlet.count)],
            round(sill_m, 2) if abs(sill_m) < 1e5 else None,
            travel.unit if travel else None,
            travel.full if travel else None,
            travel.step if travel else None,
            isinstance(outlet, Operated) and bool(outlet.actuators),
        )
    above = {
        n: site.downstream_of(n).index(name)
        for n in site.catchments
        if name in site.downstream_of(n)
    }
    return DamLayout(
        reservoir.storage.bottom_m,
        reservoir.storage.top_m,
        reservoir.crest_m,
        reservoir.level_gauges,
        outlets,
        {key: label_of(key, reservoir) for key in reservoir.rules},
        bool(reservoir.control and reservoir.control.siren),
        sorted(above, key=above.__getitem__),
        [each for each in site.downstream_of(name) if each in site.control_points],
    )
