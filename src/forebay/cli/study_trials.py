"""The options that say how a site stands when a flood comes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from typer import Option

from forebay.cli.options import reading_option
from forebay.cli.study_options import elevation
from forebay.config.site import Site
from forebay.errors import InputError
from forebay.formats.seasons import parse_day
from forebay.studies.flood_run import Storm, Trial, day_s, fullest_day_s

Reservoir = Annotated[str | None, Option(metavar="NAME", help="If the site has several.")]


@dataclass(frozen=True)
class Outset:
    date: Annotated[
        str | None,
        Option(metavar="DAY", help='Like "15 Oct". [default: when the pools are fullest]'),
    ] = None
    start_level: Annotated[float | None, elevation("Of the pool.", usual="its rule curve")] = None
    ground: Annotated[
        Literal["wet", "usual"], Option(help="As after 100 mm the day before, or as the site says.")
    ] = "wet"

    def trial(self, site: Site, reservoir: str | None, storms: Sequence[Storm]) -> Trial:
        with reading_option("--date"):
            start_s = day_s(site, *parse_day(self.date)) if self.date else fullest_day_s(site)
        levels_m = {}
        if self.start_level is not None:
            if reservoir is None:
                raise InputError("--start-level: say which pool it is of, with --reservoir")
            curve = site.reservoirs[reservoir].storage
            if not curve.bottom_m <= self.start_level <= curve.top_m:
                raise InputError(f"--start-level: is outside the storage table of {reservoir}")
            levels_m[reservoir] = self.start_level
        return Trial(storms, start_s, self.ground == "wet", levels_m)


def catchment_area_m2(site: Site) -> float:
    if not site.catchments:
        raise InputError("the site has no catchment for a storm to fall on; add one")
    return sum(each.area_m2 for each in site.catchments.values())
