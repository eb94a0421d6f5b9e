"""The values that each gauge can truly take, and those that it usually does."""

import math
from typing import NamedTuple

from forebay.config.gauges import (
    AnyGauge,
    Contact,
    LevelGauge,
    PositionGauge,
    RainSiphon,
    RainTotal,
)
from forebay.config.outlets.base import Controlled
from forebay.config.site import Site

_GREATEST_FLOOD_M3S = 5e5


class Range(NamedTuple):
    low: float
    high: float

    def widened(self, below: float, above: float) -> "Range":
        span = self.high - self.low
        return Range(self.low - below * span, self.high + above * span)


_BY_TYPE = {
    "evaporation": Range(0.0, 5 / 3600),  # mm/s
    "temperature": Range(-90.0, 70.0),
    "humidity": Range(0.0, 1.05),
    "wind": Range(0.0, 120.0),
    "load": Range(-math.inf, math.inf),
    "rain-weighing": Range(-50.0, 5000.0),  # an empty bucket may weigh a little under nothing
}
_USUAL = {
    ("evaporation", "mm/s"): Range(0.0, 25 / 86400),
    ("rain-rate", "mm/s"): Range(0.0, 100 / 3600),
    ("rain-rolling", "mm"): Range(0.0, 150.0),
    ("wind", "m/s"): Range(0.0, 40.0),
    ("pressure", "Pa"): Range(50e3, 110e3),
}


def plausible_range(gauge: AnyGauge) -> Range:
    """For a reading that a person enters."""
    if gauge.expected:
        return Range(*gauge.in_si(gauge.expected))
    return _USUAL.get((gauge.type, gauge.si_unit), Range(-math.inf, math.inf))


def possible_ranges(site: Site) -> dict[str, Range]:
    ranges = {name: _by_type(gauge) for name, gauge in site.gauges.items()}
    for reservoir in site.reservoirs.values():
        for name in reservoir.level_gauges:
            # A pool can stand above its survey, and that must reach the rules.
            surveyed = Range(reservoir.storage.bottom_m, reservoir.storage.top_m)
            ranges[name] = surveyed.widened(0.1, 0.25)
        for outlet in reservoir.outlets.values():
            for name in outlet.position_gauges if isinstance(outlet, Controlled) else ():
                assert isinstance(outlet, Controlled)
                if site.gauges[name].si_unit == outlet.travel.unit:
                    ranges[name] = Range(0.0, outlet.travel.full).widened(0.05, 0.05)
    given = {
        name: gauge.in_si(gauge.possible) for name, gauge in site.gauges.items() if gauge.possible
    }
    return ranges | {name: Range(*span) for name, span in given.items()}


def _by_type(gauge: AnyGauge) -> Range:
    if isinstance(gauge, RainSiphon):
        return Range(0.0, gauge.siphons_at_mm).widened(0.05, 0.2)
    if isinstance(gauge, RainTotal):
        return Range(0.0, (gauge.wraps_at_mm or math.inf) * (1 + 1e-9))
    if isinstance(gauge, LevelGauge):
        return Range(-500.0, 9000.0)
    if isinstance(gauge, PositionGauge):
        return Range(0.0, 1.0 if gauge.si_unit == "fraction" else 50.0).widened(0.05, 0.05)
    if isinstance(gauge, Contact):
        return Range(0.0, 1.0)
    if gauge.si_unit == "m3/s":
        return Range(-_GREATEST_FLOOD_M3S, _GREATEST_FLOOD_M3S)
    return _BY_TYPE.get(gauge.type, Range(0.0, math.inf))
