"""A valley's cross-sections: a row for each trapezoid, or a row for each surveyed point."""

import numpy as np

from forebay import units
from forebay.formats import headings
from forebay.formats.columns import read_column, read_names
from forebay.formats.headings import Role
from forebay.formats.tables import Table
from forebay.hydrology.sections import Section

DISTANCE = Role(("distance", "chainage", "x"), units.LENGTH)
_OFFSET = Role(("offset", "station", "across", "y"), units.LENGTH)
_BED = Role(("bed", "bed level", "bed elevation", "invert", *headings.LEVEL.names), units.LENGTH)
_WIDTH = Role(("bed width", "width", "bottom width"), units.LENGTH)
_SIDE = Role(("side slope", "side", "sides"))
ROUGHNESS = Role(("manning n", "n", "manning", "mannings n", "manning s n", "roughness"))
_PLACE = Role(("place", "name", "control point"))
MOST_SECTIONS = 2000


def read_sections(table: Table, manning_n: float | None) -> tuple[list[Section], dict[str, float]]:
    """From upstream down, and the distance of each place that they name."""
    distances_m, beds_m = read_column(table, DISTANCE, "any"), read_column(table, _BED, "any")
    lines = np.array([line for line, _ in table.rows()])
    if manning_n is None and not table.find(ROUGHNESS):
        raise table.fault(None, 'has no roughness; add a column "manning_n", or give --manning-n')
    rough = (
        read_column(table, ROUGHNESS, "positive") if manning_n is None else manning_n + 0 * lines
    )
    for line in lines[(rough < 0.008) | (rough > 0.5)]:
        raise table.fault(line, "Manning's n must be from 0.008 to 0.5; correct it")
    if not 2 <= len(stations_m := np.unique(distances_m)) <= MOST_SECTIONS:
        raise table.fault(None, f"needs sections at 2 to {MOST_SECTIONS} distances")
    sections = []
    if table.find(_OFFSET):
        offsets_m = read_column(table, _OFFSET, "any")
        for station_m in stations_m.tolist():
            own = distances_m == station_m
            across_m = np.diff(offsets_m[own])
            if own.sum() < 3 or (across_m >= 0).all() == (across_m <= 0).all():
                message = "a section needs three points or more, in order from bank to bank"
                raise table.fault(lines[own][0], message)
            sections.append(Section(station_m, offsets_m[own], beds_m[own], rough[own].mean()))
    else:
        widths_m, sides = read_column(table, _WIDTH), read_column(table, _SIDE)
        for row in np.argsort(distances_m, kind="stable"):
            if sections and sections[-1].distance_m == distances_m[row]:
                raise table.fault(lines[row], "repeats a distance; remove one of the rows")
            if widths_m[row] + sides[row] == 0:
                raise table.fault(lines[row], "has neither width nor side slope; give it one")
            given = (each[row] for each in (distances_m, beds_m, widths_m, sides, rough))
            sections.append(Section.trapezoid(*given))
    if sections[0].bed_m < sections[-1].bed_m:
        raise table.fault(None, "its bed rises with distance; measure the distances downstream")
    names = read_names(table, _PLACE) if table.find(_PLACE) else []
    return sections, {name: float(at) for name, at in zip(names, distances_m, strict=False) if name}
