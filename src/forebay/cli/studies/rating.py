"""Stage-discharge ratings, and single gaugings."""

from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

from forebay.cli.study_desk import Desk, about, whole_rows
from forebay.cli.study_options import amount, number
from forebay.errors import InputError
from forebay.formats import headings
from forebay.formats.columns import read_column
from forebay.formats.headings import Role
from forebay.formats.hydrographs import read_amounts
from forebay.formats.sections import DISTANCE, ROUGHNESS
from forebay.formats.tables import Table
from forebay.hydrology.arrays import Array
from forebay.studies import gaugings as gauging
from forebay.studies import site_lines
from forebay.studies.checks import caution
from forebay.studies.findings import Findings, Plot, columns_of
from forebay.studies.rating import MOST_SEGMENTS, RatingFit, fit_rating
from forebay.units import DURATION, FLOW, LENGTH, SPEED, VOLUME

Gaugings = Annotated[Path, Argument(help="Stage and flow.")]
Segments = Annotated[int, Option(min=1, max=MOST_SEGMENTS, help="One for each control.")]
_FALL = Role(("fall", "drop"), LENGTH)
_SECOND = Role(("auxiliary", "auxiliary stage", "auxiliary gauge", "downstream"), LENGTH)
_VELOCITY = Role(("velocity", "mean velocity", "speed", "v"), SPEED)


def rating(desk: Desk, gaugings: Gaugings, segments: Segments = 1) -> Findings:
    """A rating, Q = a (h - h0)^b, fitted to gaugings.

    Valid between the lowest and highest gaugings, while the control neither scours nor silts,
    and without backwater. Limits are at 95 %, and a is for metres and m3/s.
    """
    table = desk.table(gaugings)
    if table.find(_FALL) or table.find(_SECOND):
        caution(f'{gaugings} gives a fall, which is not used; see "study rating stage-fall"')
    stages_m, flows_m3s = whole_rows(table, *_gauged(table))
    with about(table):
        return _findings(fit_rating(stages_m, flows_m3s, segments), stages_m, flows_m3s)


def stage_fall(
    desk: Desk,
    gaugings: Annotated[Path, Argument(help="Stage, flow, and fall or auxiliary stage.")],
    rated_fall: Annotated[float, amount(LENGTH, "That of the rating.", usual="0.3 m")] = 0.3,
    gauge: Annotated[str, Option(help="The auxiliary gauge, in the site file.")] = "auxiliary",
    segments: Segments = 1,
) -> Findings:
    """A rating under backwater, with the fall to a second gauge.

    Valid within the gauged stages and falls, with both gauges on one datum.
    """
    table = desk.table(gaugings)
    stages_m, flows_m3s = _gauged(table)
    if table.find(_FALL) or not table.find(_SECOND):
        falls_m = read_column(table, _FALL, "positive", gaps=True)
    else:
        falls_m = stages_m - read_column(table, _SECOND, "any", gaps=True)
    stages_m, flows_m3s, falls_m = whole_rows(table, stages_m, flows_m3s, falls_m)
    with about(table):
        fit = fit_rating(stages_m, flows_m3s, segments, falls_m / rated_fall)
    exponent = fit.fall_exponent or 0.0
    line = (
        f"\nfall = {{ gauge = {site_lines.text(gauge)}, rated = {site_lines.metres(rated_fall)}, "
        f"exponent = {site_lines.number(exponent)} }}"
    )
    return _findings(fit, stages_m, flows_m3s * (rated_fall / falls_m) ** exponent, line)


def velocity_area(
    desk: Desk,
    verticals: Annotated[
        Path, Argument(help="Distance, depth, and velocity or revolutions and duration.")
    ],
    meter_a: Annotated[float | None, amount(LENGTH, "The meter's pitch, a turn.")] = None,
    meter_b: Annotated[float, amount(SPEED, "The speed that it starts at.", zero=True)] = 0.0,
    factor: Annotated[float, number(0.5, 1, "About 0.85 for surface velocities.", usual="1")] = 1.0,
) -> Findings:
    """The flow of a current-meter gauging, by the mid-section method.

    Valid for steady flow, with the first and last rows at the banks and no vertical carrying over
    10 %. A velocity is the vertical's mean: at 0.6 of the depth, or the mean of 0.2 and 0.8.
    """
    table = desk.table(verticals)
    across_m = read_column(table, Role((*DISTANCE.names, "offset", "station"), LENGTH), "any")
    depths_m = read_column(table, Role(("depth", "d", "y"), LENGTH))
    if meter_a is None:
        if table.find(turns := Role(("revolutions", "revs"))) and not table.find(_VELOCITY):
            raise InputError(f"{verticals}: has {turns.names[0]}; give --meter-a and --meter-b")
        speeds_m_s = read_column(table, _VELOCITY, "any")
    else:
        counts = read_column(table, Role(("revolutions", "revs")))
        spans_s = read_column(table, Role(("duration", "time"), DURATION))
        with about(table):
            speeds_m_s = gauging.meter_m_s(counts, spans_s, meter_a, meter_b)
    with about(table):
        flows_m3s = gauging.velocity_area_m3s(across_m, depths_m, factor * speeds_m_s)
    rows = {"distance_m": across_m, "depth_m": depths_m, "velocity_m_s": factor * speeds_m_s}
    plots = [
        Plot("distance_m", "bed_m", {"bed": (across_m, -depths_m)}),
        Plot("distance_m", "flow_m3s", bars={"each vertical": (across_m, flows_m3s)}),
    ]
    tables = {"verticals": rows | {"flow_m3s": flows_m3s}}
    return Findings({"flow_m3s": flows_m3s.sum()}, tables, plots=plots)


def dilution(
    desk: Desk,
    injected: Annotated[float, number(1e-12, 1e15, "The tracer's concentration, in any unit.")],
    background: Annotated[float, number(0, 1e15, "The river's own, in the same unit.")],
    cloud: Annotated[Path | None, Argument(help="Of a slug: time and concentration.")] = None,
    volume: Annotated[float | None, amount(VOLUME, "Of that slug.")] = None,
    rate: Annotated[float | None, amount(FLOW, "Of a steady injection.")] = None,
    mixed: Annotated[float | None, number(0, 1e15, "The plateau that it gives.")] = None,
) -> Findings:
    """The flow by a tracer, poured in at once or injected steadily.

    Valid for a small, turbulent stream at steady flow, sampled below complete mixing.
    """
    if rate and mixed is not None and not (cloud or volume):
        return Findings(
            {"flow_m3s": gauging.steady_dilution_m3s(rate, injected, mixed, background)}
        )
    if not (cloud and volume) or rate or mixed is not None:
        raise InputError("give CLOUD and --volume for a slug, or else --rate and --mixed")
    table = desk.table(cloud)
    column = table.require(Role(("concentration", "conductivity", "c")))
    times_s, values, _, _ = read_amounts(table, desk.options.times, column, "concentration")
    with about(table):
        flow_m3s = gauging.slug_dilution_m3s(volume, injected, times_s, values, background)
    plot = Plot("time_s", "concentration", {"cloud": (times_s - times_s[0], values)})
    return Findings({"flow_m3s": flow_m3s}, plots=[plot])


def slope_area(
    desk: Desk,
    sections: Annotated[Path, Argument(help="Distance, level, area and wetted perimeter.")],
    manning_n: Annotated[float | None, number(0.008, 0.5, "If the table has none.")] = None,
) -> Findings:
    """A flood's peak from its marks, by Manning's formula.

    Valid on a straight, even reach of 300 m or more with three sections and 0.12 m of fall. It is
    no better than n, which is seldom known within 20 %.
    """
    table = desk.table(sections)
    along_m, levels_m = (read_column(table, each, "any") for each in (DISTANCE, headings.LEVEL))
    perimeter = Role(("perimeter", "wetted perimeter", "p"), LENGTH)
    shape = [read_column(table, each, "positive") for each in (headings.AREA, perimeter)]
    rough = manning_n or read_column(table, ROUGHNESS, "positive")
    with about(table):
        flow_m3s = gauging.slope_area_m3s(along_m, levels_m, shape[0], shape[1], rough)
    rows = {"distance_m": along_m, "level_m": levels_m, "velocity_m_s": flow_m3s / shape[0]}
    plot = Plot("distance_m", "level_m", {"flood marks": (along_m, levels_m)})
    return Findings({"flow_m3s": flow_m3s}, {"sections": rows}, plots=[plot])


def _gauged(table: Table) -> tuple[Array, Array]:
    flow = Role(("flow", "discharge", "measured flow", "gauged flow", "streamflow", "q"), FLOW)
    stages_m = read_column(table, headings.LEVEL, "any", gaps=True)
    return stages_m, read_column(table, flow, "positive", gaps=True)


def _findings(fit: RatingFit, stages_m: Array, flows_m3s: Array, more: str = "") -> Findings:
    laws, limits, entries = [], [], []
    for law, top_m, bounds in zip(fit.segments, [*fit.breaks_m, None], fit.limits, strict=True):
        laws.append({"a": law.a, "h0_m": law.h0_m, "b": law.b, "up_to_m": top_m})
        keys = ("a_low", "a_high", "h0_low_m", "h0_high_m", "b_low", "b_high")
        limits.append(dict(zip(keys, bounds.ravel().tolist(), strict=True)))
        up_to = "" if top_m is None else f", up_to = {site_lines.metres(top_m, 4)}"
        entries.append(
            f"{{ a = {site_lines.number(law.a, 6)}, h0 = {site_lines.metres(law.h0_m, 5)}, "
            f"b = {site_lines.number(law.b, 6)}{up_to} }}"
        )
    listed = "".join(f"    {each},\n" for each in entries)
    at_m = np.linspace(stages_m.min(), stages_m.max(), 101)
    flow_m3s, low_m3s, high_m3s = fit.band_m3s(at_m)
    lines = {"rating": (at_m, flow_m3s), "low": (at_m, low_m3s), "high": (at_m, high_m3s)}
    return Findings(
        {"gaugings": len(stages_m), "lowest_m": at_m[0], "highest_m": at_m[-1]}
        | {"rmse_ln_flow": fit.rmse, "fall_exponent": fit.fall_exponent},
        {"segments": columns_of(laws), "limits": columns_of(limits)},
        {
            "curve": {
                "stage_m": at_m,
                "flow_m3s": flow_m3s,
                "low_m3s": low_m3s,
                "high_m3s": high_m3s,
            }
        },
        [
            Plot("stage_m", "flow_m3s", lines, {"gaugings": (stages_m, flows_m3s)}),
            Plot("stage_m", "miss_share", points={"gaugings": (stages_m, np.expm1(fit.misses))}),
        ],
        (f"rating.segments = [\n{listed}]" if fit.breaks_m else f"rating = {entries[0]}") + more,
        csv="curve",
    )


METHODS = rating, stage_fall, velocity_area, dilution, slope_area
