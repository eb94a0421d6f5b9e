"""Trap efficiency, useful life, and the capacity table after silting."""

from typing import Annotated

import numpy as np
from typer import Option

from forebay.cli.study_desk import Desk, require_within
from forebay.cli.study_options import amount, elevation, share
from forebay.cli.study_records import Survey
from forebay.errors import InputError
from forebay.formats.curves import read_storage
from forebay.hydrology.potential_evaporation import YEAR_S
from forebay.studies import silting as method
from forebay.studies import site_lines
from forebay.studies.checks import caution
from forebay.studies.findings import Findings, Plot
from forebay.units import AREA, DENSITY, FLOW, MASS, VOLUME


def silting(
    desk: Desk,
    survey: Survey,
    full: Annotated[float, elevation("The usual top of the water.")],
    years: Annotated[int, Option(min=1, max=method.MOST_YEARS, help="Since the survey.")] = 50,
    area: Annotated[float | None, amount(AREA, "Of the catchment.")] = None,
    inflow: Annotated[float | None, amount(FLOW, "Its mean, for Brune's curve.")] = None,
    load: Annotated[float | None, amount(MASS, "Of silt in a year.", usual="Khosla's")] = None,
    clay: Annotated[float, share("Of the silt.", usual="25 %")] = 0.25,
    silt: Annotated[float, share("The rest is sand.", usual="45 %")] = 0.45,
    drawdown: Annotated[method.Drawdown, Option(help="In a usual year.")] = "moderate",
    shape: Annotated[method.Shape | None, Option(help="[default: from the table]")] = None,
) -> Findings:
    """A reservoir's silting, its useful life, and its revised table, which --out writes.

    Valid as a guide between surveys, with no flushing. The load is seldom known within a factor
    of two. Its life ends when four fifths of its capacity are gone.
    """
    source = desk.table(survey)
    curve = read_storage(source)
    require_within(source, curve, {"--full": full})
    if (capacity_m3 := float(curve.storage_m3(np.array(full)) - curve.storages_m3[0])) <= 0:
        raise InputError("--full: is at the bed; give the usual top of the water")
    if curve.storages_m3[0] > 0.01 * capacity_m3:
        caution(f"{survey} does not start at the bed, and the storage below it is left out")
    if not (area or (inflow and load)):
        raise InputError("give --area, or else --load and --inflow")
    if not load:
        caution("Khosla's load is for India, where surveys have found twice as much; give --load")
        load = method.khosla_m3(area or 0.0) * method.weight_kg_m3(clay, silt, drawdown, 1)

    def trap(left_m3: float) -> float:
        if inflow:
            return method.brune_trap(left_m3, inflow * YEAR_S)
        return method.brown_trap(left_m3, area or 0.0)

    left_m3, held_kg = np.full(method.MOST_YEARS + 1, capacity_m3), 0.0
    for year in range(1, len(left_m3)):
        held_kg += load * trap(left_m3[year - 1])
        # A deposit that settles faster than it grows gives no room back.
        free_m3 = capacity_m3 - held_kg / method.weight_kg_m3(clay, silt, drawdown, year)
        left_m3[year] = min(max(free_m3, 0.0), left_m3[year - 1])
    half, life = (int(np.argmax(left_m3 <= each * capacity_m3)) or None for each in (0.5, 0.2))
    shape, deposit_m3 = shape or method.shape_of(curve, full), capacity_m3 - left_m3[years]
    levels_m, storages_m3 = method.revised(curve, full, deposit_m3, shape)
    tables = {"surveyed": (curve.storages_m3, curve.levels_m), "revised": (storages_m3, levels_m)}
    shown_m3 = left_m3[: max(life or 0, 4 * years) + 1]
    return Findings(
        {"trapped_share": trap(capacity_m3), "deposit_m3": deposit_m3, "shape": shape}
        | {"weight_kg_m3": method.weight_kg_m3(clay, silt, drawdown, years), "bed_m": levels_m[0]}
        | {"years_to_half": half, "life_years": life},
        {"revised": {"level_m": levels_m, "storage_m3": storages_m3}},
        plots=[
            Plot("storage_m3", "level_m", tables),
            Plot(
                "years", "capacity_m3", {"left": (np.arange(len(shown_m3), dtype=float), shown_m3)}
            ),
        ],
        site_lines=site_lines.storage(levels_m, storages_m3),
    )


def life(
    desk: Desk,
    storage: Annotated[float, amount(VOLUME, "Dead or live.")],
    load: Annotated[float, amount(MASS, "Of silt in a year.")],
    weight: Annotated[float, amount(DENSITY, "Of the deposit, dry.")],
    settles: Annotated[float, share("Of the load, there.", usual="100 %", low=0.001)] = 1.0,
) -> Findings:
    """The years in which one part of a reservoir fills.

    Valid at a steady load. Less is trapped as it fills, so it lasts somewhat longer.
    """
    years = method.years_to_fill(storage, load, weight, settles)
    plot = Plot("years", "storage_m3", {"left": ([0, years], [storage, 0])})
    return Findings({"life_years": years, "yearly_deposit_m3": storage / years}, plots=[plot])


METHODS = silting, life
