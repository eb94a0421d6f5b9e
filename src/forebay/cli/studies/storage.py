"""Capacity, yield, flow duration, evaporation, crop demand and the working table."""

import calendar
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

from forebay.cli.study_desk import Desk, about, require_within
from forebay.cli.study_options import amount, elevation, number, share
from forebay.cli.study_records import Record, Survey, read_demands_m3, read_record
from forebay.errors import InputError
from forebay.formats import headings
from forebay.formats.columns import read_column, read_names
from forebay.formats.curves import read_contours, read_storage
from forebay.formats.headings import Role
from forebay.formats.hourly import RAIN
from forebay.formats.peaks import DURATION as PERIOD
from forebay.formats.periods import read_inflows_m3, read_periods
from forebay.formats.seasons import read_days
from forebay.hydrology import lake
from forebay.hydrology.arrays import Array
from forebay.hydrology.storage import storages_from_areas_m3
from forebay.studies import site_lines, yields
from forebay.studies.checks import caution
from forebay.studies.evaporation import penman_mm_d, sun
from forebay.studies.findings import Findings, Plot
from forebay.units import DEPTH, DURATION, FLOW, LENGTH, SHARE, SPEED, TEMPERATURE, VOLUME

Demand = Annotated[float | None, amount(FLOW, "If the record has no column of it.")]
_EVAPORATION = Role(("evaporation", "evap", "pan", "pan evaporation"), DEPTH)
_WEATHER = (
    Role(("humidity", "relative humidity", "rh"), SHARE),
    Role(("wind", "wind speed"), SPEED),
)


def contours(
    desk: Desk,
    survey: Annotated[Path, Argument(help="Level, and the area within its contour.")],
    end_areas: Annotated[bool, Option("--end-areas", help="By their mean, not as cones.")] = False,
) -> Findings:
    """Capacity from contours. --out writes the site's storage table.

    Valid where the contours are close. Water below the lowest one is not counted.
    """
    read = read_contours(desk.table(survey))
    cones_m3, means_m3 = (storages_from_areas_m3(read.x, read.y, each) for each in (True, False))
    if (gap := means_m3[-1] / cones_m3[-1] - 1) > 0.02:
        caution(f"cones and end areas differ by {100 * gap:.0f} %; survey more contours")
    storages_m3 = means_m3 if end_areas else cones_m3
    return Findings(
        tables={"capacity": {"level_m": read.x, "area_m2": read.y, "storage_m3": storages_m3}},
        plots=[Plot("storage_m3", "level_m", {"capacity": (storages_m3, read.x)})],
        site_lines=site_lines.storage(read.x, storages_m3),
    )


def firm_yield(
    desk: Desk,
    record: Record,
    demand: Demand = None,
    capacity: Annotated[float | None, amount(VOLUME, "Give this live storage's yield.")] = None,
) -> Findings:
    """The storage that a demand needs, by the mass curve, and the firm yield of a storage.

    Valid for a drought no worse than the record's. Add evaporation and seepage to the demand.
    """
    table, periods, inflows_m3 = read_record(desk, record)
    spans_s, figures = periods.spans_s, {"years": periods.years}
    mean_m3s = float(inflows_m3.sum() / spans_s.sum())
    demands_m3 = read_demands_m3(table, periods, demand)
    drafts_m3s = np.linspace(0.1, 1, 10) * mean_m3s
    with about(table):
        needs_m3 = [yields.needed_m3(each * spans_s - inflows_m3).max() for each in drafts_m3s]
        if capacity:
            figures["firm_yield_m3s"] = yields.firm_yield_m3s(inflows_m3, spans_s, capacity)
        if demands_m3 is not None:
            needed_m3 = yields.needed_m3(demands_m3 - inflows_m3)
            figures |= {"capacity_m3": needed_m3.max(), "at_the_start_m3": needed_m3[0]}
    ends = spans_s.cumsum() / spans_s.sum() * periods.years
    masses = {"inflow": (ends, inflows_m3.cumsum())}
    masses |= {} if demands_m3 is None else {"demand": (ends, demands_m3.cumsum())}
    return Findings(
        {"mean_inflow_m3s": mean_m3s} | figures,
        {"yields": {"demand_m3s": drafts_m3s, "capacity_m3": needs_m3}},
        plots=[
            Plot("years", "total_m3", masses),
            Plot("capacity_m3", "yield_m3s", {"firm": (needs_m3, drafts_m3s)}),
        ],
    )


def duration(desk: Desk, record: Record) -> Findings:
    """The flow that is reached for each share of the time.

    Valid for whole years. It loses the order of the flows, so it cannot size a storage.
    """
    table = desk.table(record)
    periods = read_periods(table, desk.options.times)
    flows_m3s = read_inflows_m3(table, periods, gaps=True) / periods.spans_s
    if periods.gaps or np.isnan(flows_m3s).any():
        caution(f"{record} has gaps, which are left out; if they are of one season, this is biased")
    if periods.years < 0.99:
        caution(f"{record} is shorter than a year, so it is of some seasons only")
    shares = np.array([1, 5, 10, 25, 50, 75, 90, 95, 99]) / 100
    drawn, flows_m3s = np.linspace(0.005, 0.995, 199), flows_m3s[~np.isnan(flows_m3s)]
    with about(table):
        listed_m3s, drawn_m3s = (yields.dependable_m3s(flows_m3s, each) for each in (shares, drawn))
    plot = Plot(
        "time_share",
        "flow_m3s",
        {"reached": (drawn, drawn_m3s)},
        log="y" if drawn_m3s.min() else "",
    )
    return Findings(
        {"mean_m3s": flows_m3s.mean()},
        {"flows": {"time_share": shares, "flow_m3s": listed_m3s}},
        plots=[plot],
    )


def evaporation(
    desk: Desk,
    weather: Annotated[Path, Argument(help="Month, temperature, humidity, wind, sunshine a day.")],
    latitude: Annotated[float | None, number(-90, 90, "For Penman's, with the sunshine.")] = None,
    wind_height: Annotated[float, amount(LENGTH, "Of the anemometer.", usual="2 m")] = 2.0,
    albedo: Annotated[float, number(0, 0.95, "0.25 for crops.", usual="0.05, water")] = 0.05,
    meyer: Annotated[float, number(0.1, 1, "0.5 for shallow water.", usual="0.36")] = 0.36,
) -> Findings:
    """Evaporation by month, by Meyer's formula and Penman's.

    Valid for monthly means, and open water with no ice. A deep lake lags the air by weeks.
    """
    table = desk.table(weather)
    months = np.array([month for month, _ in read_days(table)])
    heat_c = read_column(
        table, Role(("temperature", "air temperature", "temp"), TEMPERATURE), "any"
    )
    humidity, wind_m_s = (read_column(table, each) for each in _WEATHER)
    if humidity.max() > 1 or np.abs(heat_c).max() > 60 or wind_m_s.max() > 40:
        raise table.fault(
            None, "has a humidity over 100 %, or weather that no month has; check the units"
        )
    if heat_c.min() < 0:
        caution("a month is below freezing, where neither formula holds")
    rates = {"meyer": 86400 * lake.meyer_mm_s(heat_c, humidity, wind_m_s, wind_height, meyer)}
    if latitude is not None:
        radiation_mm_d, daylight_s = sun(latitude, 30.42 * months - 15.2)
        sunny_s = read_column(table, Role(("sunshine", "sun"), DURATION))
        if (sunny_s > daylight_s + 900).any():
            raise table.fault(
                None, "has more sunshine than daylight; give a day's, and check --latitude"
            )
        wind_m_s, sunny = lake.wind_at_m_s(2.0, wind_m_s, wind_height), sunny_s / daylight_s.clip(1)
        rates["penman"] = penman_mm_d(
            heat_c, humidity, wind_m_s, sunny.clip(0, 1), radiation_mm_d, latitude, albedo
        )
    names = [calendar.month_abbr[each] for each in months]
    rows = site_lines.table(["month", "evaporation (mm/d)"], names, [*rates.values()][-1].round(2))
    return Findings(
        tables={"months": {"month": names, **{f"{name}_mm_d": e for name, e in rates.items()}}},
        plots=[
            Plot(
                "month", "evaporation_mm_d", {name: (1.0 * months, e) for name, e in rates.items()}
            )
        ],
        site_lines=f'evaporation = {{ method = "monthly", depths = {rows} }}'
        * (len(set(names)) == len(names) == 12),
    )


def crops(
    desk: Desk,
    waterings: Annotated[Path, Argument(help="Crop, area, depth of water, and its duration.")],
    efficiency: Annotated[float, share("From dam to root.", usual="100 %", low=0.05)] = 1.0,
) -> Findings:
    """The release for crops that are watered at the same time.

    Valid for depths that are net of useful rain. The first heavy watering usually sets the peak.
    """
    table = desk.table(waterings)
    roles = headings.AREA, Role(("depth", "delta"), DEPTH), PERIOD
    areas_m2, depths_mm, spans_s = (read_column(table, each, "positive") for each in roles)
    flows_m3s = yields.crop_flows_m3s(areas_m2, depths_mm, spans_s) / efficiency
    rows = {"flow_m3s": flows_m3s, "volume_m3": flows_m3s * spans_s}
    return Findings(
        {"flow_m3s": flows_m3s.sum()},
        {"crops": {"crop": read_names(table, Role(("crop",))), **rows}},
        plots=[
            Plot("row", "flow_m3s", bars={"release": (np.arange(1.0, len(spans_s) + 1), flows_m3s)})
        ],
        site_lines=f'flow = "{site_lines.number(flows_m3s.sum())} m3/s"',
    )


def working_table(
    desk: Desk,
    record: Annotated[Path, Argument(help="Month and inflow; perhaps demand, rain, evaporation.")],
    survey: Survey,
    full: Annotated[float, elevation("Above which it spills.")],
    dead: Annotated[float | None, elevation("Below which none is drawn.", usual="the bed")] = None,
    start_level: Annotated[float | None, elevation("Of the pool.", usual="full")] = None,
    demand: Demand = None,
    pan: Annotated[float, number(0.1, 1.5, "The lake's over the column's.", usual="1")] = 1.0,
    bed_yield: Annotated[float, share("Of rain on the bare bed.", usual="0")] = 0.0,
) -> Findings:
    """A reservoir's account, period by period, when it supplies all that it can.

    Valid where inflow and demand are even within a period. A month's flood spills more than this.
    """
    (table, periods, inflows_m3), source = read_record(desk, record), desk.table(survey)
    curve, levels_m = (
        read_storage(source),
        {"--full": full, "--dead": dead, "--start-level": start_level},
    )
    require_within(source, curve, levels_m)
    given_m = [
        full,
        curve.bottom_m if dead is None else dead,
        full if start_level is None else start_level,
    ]
    full_m3, dead_m3, start_m3 = curve.storage_m3(np.array(given_m))[:, None]
    if dead_m3 >= full_m3:
        raise InputError("--dead: must be below --full")
    if (demands_m3 := read_demands_m3(table, periods, demand)) is None:
        raise table.fault(None, 'has no demand; add a column like "demand_m3s", or give --demand')
    rain_m, lost_m = (
        read_column(table, each)[periods.rows] / 1000 if table.find(each) else 0 * inflows_m3
        for each in (RAIN, _EVAPORATION)
    )
    full_m2 = float(curve.area_m2(np.array(full - 1e-6)))

    def gain_m3(at: int, storage_m3: Array) -> Array:
        area_m2 = curve.area_m2(np.minimum(curve.level_m(storage_m3), full - 1e-6))
        gained_m3: Array = rain_m[at] * lake.catch_area_m2(area_m2, full_m2, bed_yield)
        return gained_m3 - float(pan * lost_m[at]) * area_m2

    if not lost_m.any():
        caution(f'{record} has no column like "evaporation_mm", so the lake loses none')
    gain = gain_m3 if rain_m.any() or lost_m.any() else None
    found = yields.working_table(inflows_m3, demands_m3, full_m3, start_m3, dead_m3[0], gain)
    short_m3, ends_m = demands_m3 - found.supplied_m3[:, 0], curve.level_m(found.storage_m3[:, 0])
    volumes = {"inflow_m3": inflows_m3, "gained_m3": found.gained_m3[:, 0], "short_m3": short_m3}
    volumes |= {"supplied_m3": found.supplied_m3[:, 0], "spilled_m3": found.spilled_m3[:, 0]}
    ends = periods.spans_s.cumsum() / periods.spans_s.sum() * periods.years
    return Findings(
        {key: each.sum() for key, each in volumes.items()}
        | {"periods_met_share": float(np.mean(short_m3 <= 0)), "lowest_m": ends_m.min()},
        {
            "periods": {
                "period": periods.names,
                **volumes,
                "storage_m3": found.storage_m3[:, 0],
                "level_m": ends_m,
            }
        },
        plots=[Plot("years", "level_m", {"pool": (ends, ends_m)})],
    )


METHODS = contours, firm_yield, duration, evaporation, crops, working_table
