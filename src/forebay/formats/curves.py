"""Tables in which one quantity is looked up from another."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from forebay import units
from forebay.formats import headings
from forebay.formats.headings import Role
from forebay.formats.tables import Column, Table
from forebay.hydrology.arrays import Array
from forebay.hydrology.flood_routing import JUMP_M
from forebay.hydrology.storage import StorageCurve, storages_from_areas_m3

Trend = Literal["rises", "never falls", "never rises", "any"]


@dataclass(frozen=True, eq=False)
class Curve:
    x: Array
    y: Array


def read_curve(
    table: Table, of: Role | Column, to: Role | Column, trend: Trend, signed: bool = False
) -> Curve:
    """Two columns in SI, put in rising order of the first."""
    x_role, y_role = (Role((r.heading.name,)) if isinstance(r, Column) else r for r in (of, to))
    lines, (x, y) = _columns(table, of, to)
    faults = _trend_faults(lines, x, x_role, "rises") + _trend_faults(lines, y, y_role, trend)
    if not signed:
        faults += _sign_faults(lines, y, y_role)
    _refuse(table, faults)
    return Curve(x, y)


def read_contours(table: Table) -> Curve:
    contours = read_curve(table, headings.LEVEL, headings.AREA, "never falls")
    if contours.y[1] == 0:
        raise table.fault(None, "starts with two contours of no area; remove the first")
    return contours


def read_storage(table: Table) -> StorageCurve:
    """Storage by level, or failing that the area within each contour."""
    if not table.columns_of(units.VOLUME) and table.find(headings.AREA):
        contours = read_contours(table)
        return StorageCurve(contours.x, storages_from_areas_m3(contours.x, contours.y))
    curve = read_curve(table, headings.LEVEL, headings.STORAGE, "rises")
    return StorageCurve(curve.x, curve.y)


def read_routing_table(table: Table) -> tuple[StorageCurve, Array]:
    """Storage and outflow by level. A level given twice, with one storage, is a jump in outflow."""
    roles = headings.LEVEL, headings.STORAGE, headings.OUTFLOW
    lines, (levels_m, storages_m3, outflows_m3s) = _columns(table, *roles)
    fresh = np.append(True, (np.diff(levels_m) != 0) | (np.diff(storages_m3) != 0))
    kept = [line for line, keep in zip(lines, fresh, strict=True) if keep]
    _refuse(
        table,
        _trend_faults(kept, levels_m[fresh], headings.LEVEL, "rises")
        + _trend_faults(kept, storages_m3[fresh], headings.STORAGE, "rises")
        + _trend_faults(lines, outflows_m3s, headings.OUTFLOW, "never falls")
        + _sign_faults(lines, storages_m3, headings.STORAGE)
        + _sign_faults(lines, outflows_m3s, headings.OUTFLOW),
    )
    if len(kept) < 2:
        raise table.fault(None, "needs at least two different levels")
    surveyed = StorageCurve(levels_m[fresh], storages_m3[fresh])
    for row in np.flatnonzero(~fresh):
        levels_m[row] = levels_m[row - 1] + JUMP_M / np.count_nonzero(
            storages_m3 == storages_m3[row]
        )
    return StorageCurve(levels_m, surveyed.storage_m3(levels_m)), outflows_m3s


def _columns(table: Table, *roles: Role | Column) -> tuple[list[int], list[Array]]:
    found = [role if isinstance(role, Column) else table.require(role) for role in roles]
    columns = [table.numbers(column) for column in found]
    lines = [line for line, _ in table.rows()]
    if len(lines) < 2:
        raise table.fault(None, "needs at least two rows of values")
    if columns[0][0] > columns[0][-1]:
        return lines[::-1], [column[::-1].copy() for column in columns]
    return lines, columns


def _trend_faults(
    lines: list[int], values: Array, role: Role, trend: Trend
) -> list[tuple[int, str]]:
    if trend == "any":
        return []
    changes = np.diff(values)
    wrong, verb = {
        "rises": (changes <= 0, "does not rise"),
        "never falls": (changes < 0, "falls"),
        "never rises": (changes > 0, "rises"),
    }[trend]
    message = f"{role.names[0]} {verb} from the row before it; correct it or the order of the rows"
    return [(lines[row + 1], message) for row in np.flatnonzero(wrong)]


def _sign_faults(lines: list[int], values: Array, role: Role) -> list[tuple[int, str]]:
    message = f"{role.names[0]} is negative; correct it"
    return [(lines[row], message) for row in np.flatnonzero(values < 0)]


def _refuse(table: Table, faults: list[tuple[int, str]]) -> None:
    if faults:
        first, *others = [table.fault(line, message) for line, message in sorted(faults)[:10]]
        raise type(first)("\n".join(map(str, [first, *others])))
