"""Flow by level and gate opening: a row for each pair, or a column for each opening."""

import re

import numpy as np

from forebay import units
from forebay.formats import headings
from forebay.formats.tables import Table
from forebay.hydrology.outlets.tabulated import GateTable

_MOST_CELLS = 200_000
_OPENING = re.compile(r"(?<![a-z\d.,^])(\d+(?:[.,]\d+)?)[\s_]*(%|[a-z]+)", re.IGNORECASE)

Cells = list[tuple[float, float, float, int]]  # level, opening, flow and line


def read_gate_table(table: Table) -> tuple[GateTable, str]:
    """The table, and the unit of its openings: "m" or "fraction"."""
    flows = table.columns_of(units.FLOW)
    wide = len(flows) > 1 or any(_OPENING.search(each.heading.text) for each in flows)
    cells, unit = _wide(table) if wide else _long(table)
    levels_m = np.unique([cell[0] for cell in cells])
    openings = np.unique([0.0, *(cell[1] for cell in cells)])
    if len(levels_m) < 2 or len(openings) < 2 or openings[0] < 0:
        raise table.fault(None, "needs at least two levels, and openings above zero")
    if len(levels_m) * len(openings) > _MOST_CELLS:
        raise table.fault(None, f"spans over {_MOST_CELLS:,} levels and openings; thin it out")
    flows_m3s = np.full((len(levels_m), len(openings)), np.nan)
    lines = np.zeros(flows_m3s.shape, dtype=int)
    for level_m, opening, flow_m3s, line in cells:
        at = np.searchsorted(levels_m, level_m), np.searchsorted(openings, opening)
        if lines[at]:
            raise table.fault(line, "this level and opening are given twice; remove one")
        flows_m3s[at], lines[at] = flow_m3s, line
    flows_m3s[:, 0] = np.fmax(flows_m3s[:, 0], 0.0)
    for row, _ in np.argwhere(np.isnan(flows_m3s)):
        raise table.fault(
            int(lines[row].max()),
            "this level lacks an opening that others have; give a flow for each, repeating the "
            "free flow where the gate is clear of the water",
        )
    for axis, along in enumerate(("the level rises", "the gate opens")):
        for cell in np.argwhere(np.diff(flows_m3s, axis=axis, prepend=0.0) < 0):
            raise table.fault(int(lines[tuple(cell)]), f"the flow falls as {along}; correct it")
    return GateTable(levels_m, openings, flows_m3s), unit


def _long(table: Table) -> tuple[Cells, str]:
    share = table.find(headings.SHARE_OPEN)
    opening = share or table.require(headings.OPENING)
    columns = table.require(headings.LEVEL), opening, table.require(headings.OUTFLOW)
    levels_m, openings, flows_m3s = (table.numbers(column).tolist() for column in columns)
    lines = [line for line, _ in table.rows()]
    return list(
        zip(levels_m, openings, flows_m3s, lines, strict=True)
    ), "fraction" if share else "m"


def _wide(table: Table) -> tuple[Cells, str]:
    levels_m = table.numbers(table.require(headings.LEVEL)).tolist()
    lines = [line for line, _ in table.rows()]
    cells: Cells = []
    kinds = (units.LENGTH, units.SHARE)
    for column in table.columns_of(units.FLOW):
        text = column.heading.text
        named = _OPENING.search(text)
        kind = next((each for each in kinds if named and units.size_of(named[2], each)), None)
        if not named or not kind:
            raise table.fault(
                None, f'column "{text}" names no opening like the rest; write "at 0.5 m (m3/s)"'
            )
        kinds = (kind, kind)
        opening = float(named[1].replace(",", ".")) * units.require_size(named[2], kind)
        rows = zip(levels_m, table.numbers(column).tolist(), lines, strict=True)
        cells += [(level_m, opening, flow_m3s, line) for level_m, flow_m3s, line in rows]
    return cells, kinds[0].unit
