"""Flood damage, and what a change of policy or a work is worth."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

from forebay.cli.options import SitePath, reading_option
from forebay.cli.study_desk import Desk, about, one_of
from forebay.cli.study_options import amount, number, share
from forebay.cli.study_storms import StormShape
from forebay.cli.study_trials import Outset, catchment_area_m2
from forebay.config.site import Site
from forebay.errors import InputError
from forebay.forecast.bands import stages_m
from forebay.formats import headings
from forebay.formats.columns import read_column
from forebay.formats.curves import read_contours, read_curve
from forebay.formats.headings import Role
from forebay.formats.hydrographs import read_unbroken_times
from forebay.formats.peaks import RETURN_PERIOD, read_design_depths_mm
from forebay.hydrology.arrays import Array
from forebay.studies import damage as method
from forebay.studies.checks import caution
from forebay.studies.findings import Findings, Plot, Value
from forebay.studies.flood_run import Trial, run_flood
from forebay.units import AREA, DURATION, LENGTH

_DAMAGE = Role(("damage", "loss", "cost"))
_CASES = (
    Role(("before", "damage before", "without", "damage")),
    Role(("after", "damage after", "with")),
)


@dataclass(frozen=True)
class Costs:
    cost: Annotated[float, number(0, 1e15, "Of the change, at first.", usual="0")] = 0.0
    upkeep: Annotated[float, number(0, 1e15, "And in each year.", usual="0")] = 0.0
    interest: Annotated[float, share("A year.", usual="5 %")] = 0.05
    life: Annotated[int, Option(min=1, max=500, help="In years.")] = 50

    def weighed(self, years: Array, damages: list[Array]) -> dict[str, Value]:
        before, *after = (method.annual_damage(years, each) for each in damages)
        if not after:
            return {"yearly_damage": before}
        yearly = method.yearly_cost(self.cost, self.interest, self.life) + self.upkeep
        return {
            "yearly_damage": before,
            "yearly_damage_after": after[0],
            "yearly_benefit": before - after[0],
            "yearly_cost": yearly or None,
            "benefit_cost_ratio": (before - after[0]) / yearly if yearly else None,
        }


def damage(
    desk: Desk,
    site: SitePath,
    table: Annotated[Path, Option(metavar="FILE", help="Damage by stage, or by flow.")],
    depths: Annotated[Path, Option(metavar="FILE", help='Storms, from "rain idf --out".')],
    shape: StormShape,
    outset: Outset,
    costs: Costs,
    other: Annotated[Path | None, Argument(help="The same site under another policy.")] = None,
    at: Annotated[str | None, Option(metavar="PLACE", help="A control point or a pool.")] = None,
) -> Findings:
    """Expected annual damage at one place under a site's rules, and under another's.

    Valid where a storm brings the flood of its own return period. With wet ground and the fullest
    day, the defaults, common floods come out too large; give the flood season's --date.
    """
    sites = [desk.site(each).site for each in (site, other) if each]
    source, storms_mm = desk.table(table), read_design_depths_mm(desk.table(depths))
    by_level = not source.find(headings.INFLOW)
    curve = read_curve(
        source, headings.LEVEL if by_level else headings.INFLOW, _DAMAGE, "never falls"
    )
    storms = [shape.storm(desk, each, catchment_area_m2(sites[0])) for each in storms_mm.values()]
    years, key = np.array(list(storms_mm)), "stage{}_m" if by_level else "peak{}_m3s"
    columns, damages = {"years": years}, []
    for each, case in zip(sites, ("", "_after"), strict=False):
        places: dict[str, object] = {**each.control_points, **each.reservoirs}
        at = one_of("--at", at, places if at else each.control_points or places, "place")
        only = next(iter(each.reservoirs)) if len(each.reservoirs) == 1 else None
        peaks = _peaks(each, outset.trial(each, only, storms), at, by_level)
        if peaks.max() > curve.x[-1]:
            caution(f"a flood is above {table}, whose last damage is used; extend it")
        damages.append(np.interp(peaks, curve.x, curve.y, left=0.0))
        columns |= {key.format(case): peaks, f"damage{case}": damages[-1]}
    with reading_option(str(depths)):
        return Findings(
            costs.weighed(years, damages), {"floods": columns}, plots=[_plot(years, damages)]
        )


def annual(
    desk: Desk,
    damages: Annotated[Path, Argument(help='Return period, and damage "before" and "after".')],
    costs: Costs,
) -> Findings:
    """Expected annual damage and benefit over cost, from damages that are known.

    Valid if the floods run from one that does no damage to a very rare one, with several between.
    """
    table = desk.table(damages)
    years = read_column(table, RETURN_PERIOD, "positive")
    found = [read_column(table, each) for each in _CASES[: 1 + bool(table.find(_CASES[1]))]]
    with about(table):
        return Findings(costs.weighed(years, found), plots=[_plot(years, found)])


def crops(
    desk: Desk,
    contours: Annotated[Path, Argument(help="Level, and the area within its contour.")],
    levels: Annotated[Path, Argument(help='Time and level, as from "design-flood --out".')],
    depth: Annotated[float, amount(LENGTH, "That the crop can stand in.", zero=True)],
    duration: Annotated[float, amount(DURATION, "For which it can stand more.", zero=True)],
    channel: Annotated[float, amount(AREA, "That bears no crop.", zero=True)] = 0.0,
    value: Annotated[float | None, number(0, 1e15, "Of a hectare's crop.")] = None,
    half_loss: Annotated[
        bool, Option("--half-loss", help="Where it was too deep for less.")
    ] = False,
) -> Findings:
    """The crop that a flood drowns, by depth and duration.

    Valid for one crop at one stage. Young rice stands about 0.3 m, and more for 3 days.
    """
    land, table = read_contours(desk.table(contours)), desk.table(levels)
    times_s, order = read_unbroken_times(table, desk.options.times)
    levels_m = read_column(table, headings.LEVEL, "any")[order]
    with about(table):
        held_m = method.level_held_m(times_s, levels_m, duration)
    if duration and levels_m[-1] >= held_m > land.x[0] + depth:
        caution(f"{levels} ends with the water still up, so the loss may be greater")
    peak_m = levels_m.max() if half_loss else None
    lost_m2 = method.crop_lost_m2(land.x, land.y, held_m, depth, channel, peak_m)
    lines = {"water": (times_s, levels_m), "held": (times_s[[0, -1]], np.full(2, held_m))}
    return Findings(
        {"peak_m": levels_m.max(), "held_m": held_m, "lost_m2": lost_m2}
        | {"damage": value and value * lost_m2 / 1e4},
        plots=[Plot("time_s", "level_m", lines)],
    )


def _peaks(site: Site, trial: Trial, place: str, by_level: bool) -> Array:
    pool = by_level and place in site.reservoirs
    if by_level and not pool and stages_m(site, place, trial.start_s, np.zeros(1)) is None:
        raise InputError(f"{place} has no rated gauge; give it one, or give the damage by flow")
    flood = run_flood(site, trial)
    peaks: Array = (flood.levels_m if pool else flood.flows_m3s)[place].max(0)
    rated_m = stages_m(site, place, trial.start_s, peaks) if by_level and not pool else None
    return peaks if rated_m is None else rated_m


def _plot(years: Array, damages: list[Array]) -> Plot:
    order = np.argsort(years)
    lines = {
        n: (1 / years[order], e[order]) for n, e in zip(("before", "after"), damages, strict=False)
    }
    return Plot("yearly_chance_share", "damage", lines)


METHODS = damage, annual, crops
