"""A design storm, and its flood through a site under its own rules."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Option

from forebay.cli.options import SitePath
from forebay.cli.study_desk import Desk, one_of
from forebay.cli.study_options import amount
from forebay.cli.study_storms import StormDepths, StormShape
from forebay.cli.study_trials import Outset, Reservoir, catchment_area_m2
from forebay.config.loading import SiteFile, merged
from forebay.config.site import Site
from forebay.errors import InputError
from forebay.forecast.bands import stages_m
from forebay.formats.hydrographs import read_hydrograph
from forebay.studies import site_lines, spillways
from forebay.studies.checks import caution
from forebay.studies.findings import Columns, Findings, Plot, Value, columns_of
from forebay.studies.flood_run import Flood, Storm, run_flood
from forebay.units import AREA, LENGTH, SPEED

_AS_BUILT = "as built"


def design_flood(
    desk: Desk,
    site: SitePath,
    depths: StormDepths,
    shape: StormShape,
    outset: Outset,
    inflow: Annotated[
        Path | None, Option(metavar="FILE", help="A flood, in place of a storm.")
    ] = None,
    reservoir: Reservoir = None,
    fetch: Annotated[float | None, amount(LENGTH, "Over the lake, for its waves.")] = None,
    wind: Annotated[float, amount(SPEED, "Along it.", usual="100 km/h")] = 100 / 3.6,
) -> Findings:
    """The highest level and the freeboard, as built and with the greatest gate stuck shut.

    Valid if every gate is moved at once as the rules advise, and the runoff model holds for so
    large a storm. Metered outlets stay shut, and the planner is not used.
    """
    file = desk.site(site)
    whole = file.site
    if reservoir or inflow or len(whole.reservoirs) <= 1:
        reservoir = one_of("--reservoir", reservoir, whole.reservoirs, "reservoir")
    if inflow and reservoir:
        if depths.is_given:
            raise InputError("give a storm or --inflow, and not both")
        given, rain = read_hydrograph(desk.table(inflow), desk.options.times), Storm(np.zeros(1), 1)
        if np.ptp(given.times_s) > 366 * 86400:
            raise InputError(
                f'{inflow}: lasts over a year; give one flood, or use "forebay replay"'
            )
        inflows = {reservoir: (given.times_s - given.times_s[0], given.flows_m3s)}
    else:
        rain, inflows = shape.storm(desk, depths.by_span_mm(desk), catchment_area_m2(whole)), {}
    trial = replace(outset.trial(whole, reservoir, [rain]), inflows=inflows)
    wave_m = spillways.wave_height_m(fetch, wind) if fetch else None
    needed_m = max(1.5 * (wave_m or 0.0), spillways.LEAST_FREEBOARD_M)
    built, rows, plots = run_flood(whole, trial), [], []
    names = [reservoir] if reservoir else list(whole.reservoirs)
    for name in names:
        floods = {_AS_BUILT: built}
        if gate := spillways.greatest_gate(whole.reservoirs[name]):
            floods[f"{gate[0]} {gate[1]} out"] = run_flood(_without(file, name, *gate), trial)
        rows += [_row(whole, name, case, each, needed_m) for case, each in floods.items()]
        plots += _plots(name, floods)
    day = datetime.fromtimestamp(trial.start_s, whole.site.timezone)
    series = {"time_s": built.times_s}
    for name in names:
        whose = f"{name}_" * (len(names) > 1)
        series[f"{whose}level_m"] = built.levels_m[name][:, 0]
        series[f"{whose}inflow_m3s"] = built.inflows_m3s[name][:, 0]
        series[f"{whose}outflow_m3s"] = built.flows_m3s[name][:, 0]
    return Findings(
        {"date": f"{day.day} {day:%b}", "rain_mm": None if inflow else rain.blocks_mm.sum()}
        | {"wave_m": wave_m, "freeboard_needed_m": needed_m},
        {"cases": columns_of(rows), "control_points": _points(whole, built, trial.start_s)},
        {"flood": series},
        [_bars(rain)] * (not inflow) + plots,
        csv="flood",
    )


def storm(
    desk: Desk,
    depths: StormDepths,
    shape: StormShape,
    area: Annotated[float | None, amount(AREA, "Of the catchment, for --areal auto.")] = None,
) -> Findings:
    """A design storm alone. The line that it prints is for a drill's scenario.

    Valid where one storm can bring every duration's depth at once, which errs on the safe side.
    """
    rain = shape.storm(desk, depths.by_span_mm(desk), area or 0.0)
    ends_s = rain.block_s * np.arange(1.0, len(rain.blocks_mm) + 1)
    rows = site_lines.table(["time_h", "rain_mm"], ends_s / 3600, rain.blocks_mm.round(2))
    return Findings(
        {"rain_mm": rain.blocks_mm.sum(), "lasts_s": rain.end_s},
        {"blocks": {"time_s": ends_s, "rain_mm": rain.blocks_mm}},
        plots=[_bars(rain)],
        site_lines=f"storms = [{{ record = {rows} }}]" if len(ends_s) > 1 else "",
        lines_are_for="a scenario",
    )


def _without(file: SiteFile, reservoir: str, outlet: str, gate: int) -> Site:
    out = file.document["reservoirs"][reservoir]["outlets"][outlet].get("out_of_service", [])
    change = {reservoir: {"outlets": {outlet: {"out_of_service": [*out, gate]}}}}
    return file.edited(merged(file.document, {"reservoirs": change})).site


def _row(site: Site, name: str, case: str, flood: Flood, needed_m: float) -> dict[str, Value]:
    crest_m, levels_m = site.reservoirs[name].crest_m, flood.levels_m[name][:, 0]
    freeboard_m = None if crest_m is None else crest_m - levels_m.max()
    if freeboard_m is None:
        caution(
            f'{name} gives no crest, so its freeboard is not known; add one like crest = "411 m"'
        )
    elif freeboard_m < needed_m:
        caution(f"{name} has too little freeboard, {case if case == _AS_BUILT else f'with {case}'}")
    return {
        "reservoir": name,
        "case": case,
        "inflow_m3s": flood.inflows_m3s[name].max(),
        "outflow_m3s": flood.flows_m3s[name].max(),
        "start_m": levels_m[0],
        "highest_m": levels_m.max(),
        "freeboard_m": freeboard_m,
    }


def _points(site: Site, flood: Flood, start_s: float) -> Columns:
    rows = []
    for name in site.control_points:
        flows_m3s = flood.flows_m3s[name][:, 0]
        rated_m = stages_m(site, name, start_s, flows_m3s)
        row: dict[str, Value] = {"place": name, "peak_m3s": flows_m3s.max()}
        row |= {"stage_m": None if rated_m is None else rated_m.max()}
        rows.append(row | {"after_s": flood.times_s[flows_m3s.argmax()]})
    return columns_of(rows)


def _bars(rain: Storm) -> Plot:
    middles_s = rain.block_s * (np.arange(len(rain.blocks_mm)) + 0.5)
    return Plot("time_s", "rain_mm", bars={"rain": (middles_s.tolist(), rain.blocks_mm)})


def _plots(name: str, floods: dict[str, Flood]) -> list[Plot]:
    built = floods[_AS_BUILT]
    flows = {f"into {name}": (built.times_s, built.inflows_m3s[name][:, 0])}
    flows |= {f"out, {case}": (e.times_s, e.flows_m3s[name][:, 0]) for case, e in floods.items()}
    levels = {f"{name}, {case}": (e.times_s, e.levels_m[name][:, 0]) for case, e in floods.items()}
    return [Plot("time_s", "flow_m3s", flows), Plot("time_s", "level_m", levels)]


METHODS = design_flood, storm
