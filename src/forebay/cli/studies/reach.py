"""Routing constants, crest against crest, and backwater."""

from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

from forebay.cli.study_desk import Desk, about, whole_rows
from forebay.cli.study_options import amount, elevation, number
from forebay.forecast.skill import nash_sutcliffe
from forebay.formats.columns import read_column
from forebay.formats.headings import Role
from forebay.formats.hydrographs import read_times, read_unbroken_times
from forebay.formats.sections import read_sections
from forebay.studies import reach_fits, site_lines
from forebay.studies.backwater import profiles_m
from forebay.studies.checks import caution
from forebay.studies.findings import Findings, Plot
from forebay.units import DURATION, FLOW, LENGTH, say_duration

_ABOVE = ("upstream", "upstream level", "upstream stage", "upstream flow", "inflow")
_BELOW = ("downstream", "downstream level", "downstream stage", "downstream flow", "outflow")
_TRAVEL = Role(("travel", "travel time", "lag"), DURATION)


def reach(
    desk: Desk, flood: Annotated[Path, Argument(help="Time, inflow and outflow, at even steps.")]
) -> Findings:
    """Muskingum's K and x, from a flood gauged at both ends.

    Valid for floods of like size, with no side inflow, backwater or tide.
    """
    table = desk.table(flood)
    times_s, order = read_unbroken_times(table, desk.options.times, even=True)
    inflows, outflows = (read_column(table, Role(each, FLOW))[order] for each in (_ABOVE, _BELOW))
    with about(table):
        fit = reach_fits.fit_muskingum(times_s, inflows, outflows)
    if times_s[1] > fit.k_s:
        caution(f"rows {say_duration(times_s[1])} apart are too few for a flood that passes sooner")
    routed = reach_fits.routed_m3s(fit, inflows, times_s[1])
    flows = {"inflow": inflows, "outflow": outflows, "routed": routed}
    loop = {"storage": (fit.x * inflows + (1 - fit.x) * outflows, fit.storage_m3)}
    return Findings(
        {
            "k_s": fit.k_s,
            "x": fit.x,
            "r_squared": fit.r_squared,
            "nse": nash_sutcliffe(routed, outflows),
        },
        details={"flood": {"time_s": times_s, "storage_m3": fit.storage_m3, "routed_m3s": routed}},
        plots=[
            Plot("time_s", "flow_m3s", {name: (times_s, each) for name, each in flows.items()}),
            Plot("weighted_flow_m3s", "storage_m3", loop),
        ],
        site_lines=f'method = "muskingum"\nk = {site_lines.hours(fit.k_s)}\nx = {fit.x:.3f}',
    )


def stages(
    desk: Desk,
    record: Annotated[
        Path, Argument(help="Upstream and downstream level: by time, or crests with travel time.")
    ],
    gauge: Annotated[str, Option(help="The upstream gauge, in the site file.")] = "upstream",
    longest: Annotated[float, amount(DURATION, "That a crest may take.", usual="5 d")] = 432_000.0,
) -> Findings:
    """The crest at a station, and its travel time, from the crest upstream.

    Valid within the crests that were seen, where no large tributary joins between the gauges.
    """
    table = desk.table(record)
    levels_m = [
        read_column(table, Role(each, LENGTH), "any", gaps=True) for each in (_ABOVE, _BELOW)
    ]
    if table.find(_TRAVEL):
        seen = np.array(
            whole_rows(table, *levels_m, read_column(table, _TRAVEL, "positive", gaps=True))
        )
    else:
        times_s, order, _, _ = read_times(table, desk.options.times, "levels")
        times_s, above_m, below_m = (e[order] for e in whole_rows(table, times_s[order], *levels_m))
        seen = (
            reach_fits.crests(times_s, above_m, below_m, longest)
            if len(times_s)
            else np.zeros((3, 0))
        )
    with about(table):
        fit = reach_fits.fit_correlation(*seen)
    rounded = fit.upstream_m.round(3), fit.downstream_m.round(3), (fit.travel_s / 3600).round(3)
    rows = site_lines.table(["upstream_m", "level_m", "travel_h"], *rounded)
    return Findings(
        {"floods": seen.shape[1], "scatter_m": fit.scatter_m},
        {
            "table": {
                "upstream_m": fit.upstream_m,
                "level_m": fit.downstream_m,
                "travel_s": fit.travel_s,
            }
        },
        {"crests": dict(zip(("upstream_m", "level_m", "travel_s"), seen, strict=True))},
        [
            Plot(
                "upstream_m", key, {"fitted": (fit.upstream_m, fitted)}, {"floods": (seen[0], each)}
            )
            for key, fitted, each in (
                ("level_m", fit.downstream_m, seen[1]),
                ("travel_s", fit.travel_s, seen[2]),
            )
        ],
        f"correlation = {{ gauge = {site_lines.text(gauge)}, "
        f"scatter = {site_lines.metres(max(fit.scatter_m, 0.01), 2)}, table = {rows} }}",
    )


def backwater(
    desk: Desk,
    sections: Annotated[Path, Argument(help="Cross-sections, by distance downstream.")],
    flow: Annotated[list[float], amount(FLOW, "Give several for a tailwater rating.")],
    level: Annotated[float | None, elevation("At the last section.", usual="normal depth")] = None,
    manning_n: Annotated[float | None, number(0.008, 0.5, "In place of the table's.")] = None,
) -> Findings:
    """Water levels along a channel, and the rating at its head.

    Valid for steady, subcritical flow that changes gradually. Bridges and weirs are not seen.
    """
    table, flows_m3s = desk.table(sections), np.unique(flow)
    surveyed, _ = read_sections(table, manning_n)
    with about(table):
        at, levels_m = profiles_m(surveyed, flows_m3s, level)
    lines = {
        f"{q:g} m³/s": (at.distances_m, each) for q, each in zip(flows_m3s, levels_m.T, strict=True)
    }
    heads_m = np.append(
        max(at.beds_m.max(), level if level is not None else -np.inf), levels_m[0]
    ).round(3)
    rising = np.append(True, np.diff(np.maximum.accumulate(heads_m)) > 0)
    rating = site_lines.table(
        ["level_m", "flow_m3s"], heads_m[rising], np.append(0, flows_m3s)[rising]
    )
    along_m, each_m3s = np.meshgrid(at.distances_m, flows_m3s)
    return Findings(
        tables={
            "rating": {
                "flow_m3s": flows_m3s,
                "level_m": levels_m[0],
                "depth_m": levels_m[0] - at.beds_m[0],
            }
        },
        details={
            "profiles": {
                "flow_m3s": each_m3s.ravel(),
                "distance_m": along_m.ravel(),
                "level_m": levels_m.T.ravel(),
            }
        },
        plots=[Plot("distance_m", "level_m", {"bed": (at.distances_m, at.beds_m)} | lines)],
        site_lines=f"tailwater.rating = {rating}" if rising.sum() > 2 else "",
    )


METHODS = reach, stages, backwater
