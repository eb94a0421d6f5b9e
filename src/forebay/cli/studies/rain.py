"""Rain gauges, mean rain over an area, and the heaviest rain."""

import math
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from typer import Argument, Option

from forebay.cli.options import pairs, reading_option
from forebay.cli.study_desk import Desk, about, one_of, whole_rows
from forebay.cli.study_options import amount, parse_amount, share
from forebay.errors import InputError
from forebay.formats import headings, peaks
from forebay.formats.boundaries import read_boundary
from forebay.formats.columns import read_column, read_names
from forebay.formats.headings import Role
from forebay.formats.hourly import RAIN
from forebay.formats.periods import YEAR
from forebay.formats.rain_records import read_even_rain, read_gauges_mm
from forebay.formats.text import read_text
from forebay.records import iso_time
from forebay.studies import rain_extremes, rain_gauges, site_lines
from forebay.studies.checks import caution
from forebay.studies.findings import Findings, Plot, columns_of
from forebay.units import AREA, DEPTH, DURATION, SHARE, say_duration

_GAUGE = Role(("gauge", "name", "station", "site"))
_TOTAL = Role((*RAIN.names, "normal", "annual rain", "mean"), DEPTH)
_WMO_M2 = {"flat": 900e6, "mountain": 250e6, "arid": 10_000e6}  # the most for one gauge
_USUAL_H = np.array([1 / 12, 1 / 6, 0.25, 0.5, 1, 2, 3, 6, 12, 24, 48, 72])
_YEARS = np.array([2.0, 5, 10, 25, 50, 100, 200, 500, 1000])


def double_mass(
    desk: Desk,
    totals: Annotated[Path, Argument(help="A year, and a column of totals for each gauge.")],
    gauge: Annotated[str, Option(help="The one that is doubted.")],
) -> Findings:
    """Whether a gauge's catch has changed, against its neighbours.

    Valid for 12 years or more, about ten sound neighbours, and one change that lasts over 5 years.
    """
    table = desk.table(totals)
    (names, depths_mm), years = read_gauges_mm(table), read_column(table, YEAR, "positive")
    peaks.count_missing_years(table, table.require(YEAR))
    at = names.index(
        one_of("--gauge", " ".join(headings.words(gauge)), dict.fromkeys(names), "gauge")
    )
    if len(names) < 6:
        caution(f"with {len(names) - 1} neighbours, a change may be theirs; use about ten")
    kept = np.array(whole_rows(table, years, depths_mm[:, at], np.delete(depths_mm, at, 1).mean(1)))
    years, own_mm, others_mm = kept[:, np.argsort(kept[0])]
    with about(table):
        kink = rain_gauges.double_mass(own_mm, others_mm)
    corrected_mm = (
        own_mm * np.where(years < years[kink.first_year], kink.factor, 1) if kink else own_mm
    )
    curves = {name: (others_mm[::-1].cumsum(), each[::-1].cumsum())
              for name, each in (("as read", own_mm), ("corrected", corrected_mm))}  # fmt: skip
    return Findings(
        {
            "consistent": kink is None,
            "changed_in": int(years[kink.first_year]) if kink else None,
            "factor": kink.factor if kink else None,
        },
        details={
            "totals": {
                "year": list(map(int, years)),
                "read_mm": own_mm,
                "corrected_mm": corrected_mm,
            }
        },
        plots=[Plot("neighbours_since_mm", "gauge_since_mm", curves)],
    )


def network(
    desk: Desk,
    normals: Annotated[Path, Argument(help="A gauge and its rain, or a column for each gauge.")],
    error: Annotated[float, share("Allowed in the mean.", usual="10 %", low=0.001)] = 0.1,
    area: Annotated[float | None, amount(AREA, "Compare with the WMO's density.")] = None,
    terrain: Annotated[Literal["flat", "mountain", "arid"], Option()] = "flat",
) -> Findings:
    """How many gauges a catchment needs.

    Valid for long-term totals from evenly spread gauges. One storm varies far more.
    """
    table = desk.table(normals)
    if len(table.columns_of(DEPTH)) > 1 and not table.find(_TOTAL):
        years_mm = np.array(whole_rows(table, *read_gauges_mm(table)[1].T))
        normals_mm = years_mm.sum(1) / max(years_mm.shape[1], 1)
    else:
        (normals_mm,) = whole_rows(table, read_column(table, _TOTAL, "positive", gaps=True))
    with about(table):
        exact = rain_gauges.gauges_needed(normals_mm, error)
    needed, errors = max(math.ceil(exact - 1e-9), 1), np.linspace(error / 2, 2 * error, 40)
    return Findings(
        {"gauges": len(normals_mm), "mean_mm": normals_mm.mean()}
        | {"variation_share": math.sqrt(exact) * error, "needed": needed}
        | {"more_needed": max(needed - len(normals_mm), 0)}
        | {"needed_by_density": math.ceil(area / _WMO_M2[terrain]) if area else None},
        plots=[Plot("error_share", "gauges", {"needed": (errors, exact * (error / errors) ** 2)})],
    )


def fill(
    desk: Desk,
    totals: Annotated[Path, Argument(help="A period, and a column of totals for each gauge.")],
    normal: Annotated[
        list[str] | None, Option(metavar="GAUGE=Q", help="[default: from the rows with no gap]")
    ] = None,
) -> Findings:
    """Missing totals, from the other gauges by normal ratio.

    Valid for monthly or yearly totals with three neighbours. For a storm or a day it is rough.
    """
    table = desk.table(totals)
    (names, depths_mm), periods = read_gauges_mm(table), read_names(table, YEAR)
    whole, given = (
        depths_mm[~np.isnan(depths_mm).any(1)],
        pairs("--normal", normal, '"hill=950 mm"'),
    )
    with reading_option("--normal"):
        by_name = {" ".join(headings.words(k)): parse_amount(v, DEPTH) for k, v in given.items()}
        if (given and set(by_name) != set(names)) or not (given or len(whole) >= 3):
            raise InputError(f"give one for each of {', '.join(names)}; or three rows with no gap")
    normals_mm = np.array([by_name[name] for name in names]) if given else whole.mean(0)
    with about(table):
        filled_mm = rain_gauges.filled_mm(depths_mm, normals_mm)
    made = np.argwhere(np.isnan(depths_mm) & ~np.isnan(filled_mm))
    rows = [{"period": periods[r], "gauge": names[g], "rain_mm": filled_mm[r, g]} for r, g in made]
    cells = np.where(np.isnan(filled_mm), None, filled_mm).T.tolist()  # type: ignore[call-overload]
    record = {"period": periods} | {
        f"{name}_mm": each for name, each in zip(names, cells, strict=True)
    }
    seen = {
        n: (np.flatnonzero(e == e) + 1.0, e[e == e])
        for n, e in zip(names, filled_mm.T, strict=True)
    }
    plot = Plot("row", "rain_mm", seen, {"filled": (made[:, 0] + 1.0, filled_mm[tuple(made.T)])})
    return Findings(
        {"gaps_filled": len(made)},
        {"filled": columns_of(rows)},
        {"record": record},
        [plot],
        csv="record",
    )


def thiessen(
    desk: Desk,
    gauges: Annotated[Path, Argument(help="Name, latitude, longitude, and perhaps rain.")],
    boundary: Annotated[Path, Argument(help="The catchment, as GeoJSON.")],
) -> Findings:
    """Each gauge's share of a catchment, and the mean rain.

    Valid where relief does not govern the rain. In hills, use isohyets.
    """
    table = desk.table(gauges)
    desk.paths.append(boundary)
    outline, names = (
        read_boundary(str(boundary), read_text(boundary, 8 * 2**20)),
        read_names(table, _GAUGE),
    )
    east, north = (
        read_column(table, Role(e), "any")
        for e in (("longitude", "lon", "long"), ("latitude", "lat"))
    )
    if np.abs(east).max() > 180 or np.abs(north).max() > 90 or len(set(names)) < len(names):
        raise table.fault(None, "needs each gauge once, with its place in decimal degrees")
    rain_mm = read_column(table, RAIN, gaps=True) if table.find(RAIN) else 0 * east
    rows, east, north, rain_mm = whole_rows(
        table, np.arange(len(names), dtype=float), east, north, rain_mm
    )
    if not (names := [names[int(row)] for row in rows]):
        raise table.fault(None, "has no gauge with its rain; fill one in")
    weights = np.array(outline.weights(list(zip(east.tolist(), north.tolist(), strict=True))))
    if (
        np.hypot(east - outline.origin[0], north - outline.origin[1]).min()
        > 1 + math.sqrt(outline.outline.area) / 1e5
    ):
        caution("every gauge lies far from the catchment; are latitude and longitude swapped?")
    shares = (
        f"{site_lines.key(n)} = {w:.4f}" for n, w in zip(names, weights, strict=True) if w > 1e-4
    )
    return Findings(
        {
            "area_m2": outline.outline.area,
            "mean_mm": weights @ rain_mm if table.find(RAIN) else None,
        },
        {
            "gauges": {
                "gauge": names,
                "weight_share": weights,
                "area_m2": weights * outline.outline.area,
            }
        },
        plots=[
            Plot(
                "longitude",
                "latitude",
                points={n: ([x], [y]) for n, x, y in zip(names, east, north, strict=True)},
            )
        ],
        site_lines=f"rain = {{ {', '.join(shares)} }}",
    )


def isohyets(
    desk: Desk, bands: Annotated[Path, Argument(help="Lower and upper isohyet, and area between.")]
) -> Findings:
    """Mean rain from the bands between isohyets.

    Valid for the storm that they were drawn for. An end band runs to the extreme gauge's depth.
    """
    table = desk.table(bands)
    lower, upper = (
        read_column(table, Role(e, DEPTH)) for e in (("lower", "from"), ("upper", "to"))
    )
    areas = read_column(
        table, table.find(Role(("area", "share"), SHARE)) or headings.AREA, "positive"
    )
    plot = Plot("rain_mm", "area_share", bars={"bands": ((lower + upper) / 2, areas / areas.sum())})
    return Findings({"mean_mm": rain_gauges.isohyetal_mean_mm(lower, upper, areas)}, plots=[plot])


def depth_area(
    desk: Desk, storm: Annotated[Path, Argument(help="Duration, isohyet, and the area within it.")]
) -> Findings:
    """Depth-area-duration curves of a storm, with P = P0 exp(-K A^n) for A in km2.

    Valid for a storm with one centre, and within its areas. A design curve envelops many storms.
    """
    table = desk.table(storm)
    roles = peaks.DURATION, Role(("isohyet", *peaks.DEPTH.names), DEPTH), headings.AREA
    given = np.array([read_column(table, each, "positive") for each in roles])
    spans_s, depths_mm, areas_m2 = given[:, np.lexsort((-given[1], given[0]))]
    means_mm, laws, curves = 0 * depths_mm, [], {}
    for span_s in np.unique(spans_s).tolist():
        own = spans_s == span_s
        with about(table), reading_option(say_duration(span_s)):
            means_mm[own] = rain_gauges.depth_by_area_mm(depths_mm[own], areas_m2[own])
            p0_mm, k, n = rain_gauges.depth_area_law(areas_m2[own], means_mm[own])
        laws.append({"duration_s": span_s, "p0_mm": p0_mm, "k": k, "n": n})
        curves[say_duration(span_s)] = areas_m2[own], means_mm[own]
    depths = {"duration_s": spans_s, "area_m2": areas_m2, "mean_mm": means_mm}
    return Findings(
        {},
        {"depths": depths, "laws": columns_of(laws)},
        plots=[Plot("area_m2", "mean_mm", curves, log="x")],
    )


def intensities(
    desk: Desk,
    record: Annotated[Path, Argument(help="Time and rain, at even steps.")],
    duration: Annotated[list[float] | None, amount(DURATION, "May repeat.")] = None,
) -> Findings:
    """The greatest rain in each duration. --out writes each whole year's, for "idf".

    Valid for durations of several steps. One step's greatest is about 13 % under the true one.
    """
    table = desk.table(record)
    times_s, depths_mm, dated = read_even_rain(table, desk.options.times)
    step_s, missing = times_s[1] - times_s[0], np.isnan(depths_mm)
    if missing.any():
        caution(f"{record} has gaps of {say_duration(step_s * missing.sum())}, which may hide more")
    fitting = [
        e
        for e in (3600 * _USUAL_H).round().tolist()
        if not e % step_s and e <= step_s * len(times_s)
    ]
    years = (times_s - step_s / 2).astype("datetime64[s]").astype("datetime64[Y]").astype(
        int
    ) + 1970
    seen, counts = np.unique(years[~missing], return_counts=True)
    whole = seen[counts * step_s > 0.9 * 365 * 86400].tolist()
    greatest, maxima = [], []
    for span_s in sorted(set(duration or fitting or [step_s])):
        with about(table):
            windows_mm = rain_extremes.window_depths_mm(depths_mm, step_s, span_s)
        if np.isnan(windows_mm).all():
            raise table.fault(
                None, f"has no {say_duration(span_s)} without a gap; give a shorter --duration"
            )
        end_s, depth_mm = times_s[np.nanargmax(windows_mm) - len(windows_mm)], np.nanmax(windows_mm)
        ends = {"ends": iso_time(end_s)} if dated else {"ends_s": end_s}
        greatest.append(
            {"duration_s": span_s, "depth_mm": depth_mm, "intensity_mm_h": 3600 * depth_mm / span_s}
            | ends
        )
        for year in whole:
            if (own_mm := np.nan_to_num(windows_mm[years[-len(windows_mm) :] == year], nan=-1)).max(
                initial=-1
            ) >= 0:
                maxima.append({"year": year, "duration_s": span_s, "depth_mm": own_mm.max()})
    curve = np.array([[row["duration_s"], row["intensity_mm_h"]] for row in greatest]).T
    plot = Plot("duration_s", "intensity_mm_h", points={"greatest": (curve[0], curve[1])}, log="xy")
    details = {"maxima": columns_of(maxima)} if maxima else {}
    return Findings(
        {"whole_years": len(whole)},
        {"greatest": columns_of(greatest)},
        details,
        [plot],
        csv="maxima" * bool(maxima),
    )


def idf(
    desk: Desk,
    maxima: Annotated[Path, Argument(help="Each year's greatest rain in each duration.")],
) -> Findings:
    """Rain by duration and return period, the probable maximum, and i = K T^x / (D + a)^n.

    Valid at one point, for 20 years or more. The depths are Gumbel's, and --out writes them for
    other studies. The formula is for mm/h and hours, fitted from 2 to 100 years.
    """
    table = desk.table(maxima)
    read_mm = peaks.read_maxima_mm(table)
    if gaps := sum(int(np.isnan(each).sum()) for each in read_mm.values()):
        caution(f"{maxima} has {gaps} gaps, which are left out")
    by_span, spans_s = {s: e[~np.isnan(e)] for s, e in read_mm.items()}, np.array(list(read_mm))
    years, grid_s = np.meshgrid(_YEARS, spans_s)
    with about(table):
        depths_mm, figures = rain_extremes.design_depths_mm(by_span, _YEARS), {}
        if len(spans_s) >= 3:
            fitted = [each[years <= 100] for each in (years, grid_s, depths_mm)]
            law = rain_extremes.fit_intensity_law(*fitted)
            miss = np.abs(law.mm_h(fitted[0], fitted[1]) * fitted[1] / 3600 / fitted[2] - 1).max()
            figures = {
                "k": law.k,
                "x": law.x,
                "a_s": 3600 * law.a_h,
                "n": law.n,
                "worst_miss_share": miss,
            }
        most_mm = rain_extremes.probable_maximum_mm(by_span)
    short = {
        f"{each:g}_years_mm": depths_mm[:, each == _YEARS][:, 0] for each in (2, 10, 100, 1000)
    }
    rates = {
        f"{e:g} years": (spans_s, 3600 * mm / spans_s)
        for e, mm in zip(_YEARS, depths_mm.T, strict=True)
    }
    return Findings(
        figures,
        {"durations": {"duration_s": spans_s, **short, "pmp_mm": most_mm}},
        {
            "depths": {
                "years": years.ravel(),
                "duration_s": grid_s.ravel(),
                "depth_mm": depths_mm.ravel(),
            }
        },
        [Plot("duration_s", "intensity_mm_h", rates, log="xy")],
        csv="depths",
    )


METHODS = double_mass, network, fill, thiessen, isohyets, depth_area, intensities, idf
