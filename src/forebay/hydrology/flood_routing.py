"""Routing a whole hydrograph through a table of level, storage and outflow."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from forebay.hydrology.arrays import Array, Polyline
from forebay.hydrology.level_pool import route_step
from forebay.hydrology.storage import StorageCurve

# A vertical jump in outflow is spread over this much level.
JUMP_M = 5e-5


class OutsideTableError(ValueError):
    def __init__(self, row: int, side: Literal["above", "below"]) -> None:
        super().__init__(f"the pool goes {side} the table at inflow row {row + 1}")
        self.row, self.side = row, side


@dataclass(frozen=True)
class Routing:
    """One value for each value of the inflow."""

    level_m: Array
    storage_m3: Array
    outflow_m3s: Array


def route(
    curve: StorageCurve,
    outflows_m3s: ArrayLike,
    times_s: ArrayLike,
    inflows_m3s: ArrayLike,
    start_level_m: float,
    method: Literal["accurate", "puls"] = "accurate",
) -> Routing:
    """Route inflows, joined by straight lines, past one outflow for each row of `curve`.

    "puls" is modified Puls at the hydrograph's own step. Raises OutsideTableError rather than
    guess at a level that the table does not cover. For an ensemble, give each member a column.
    """
    outflows = np.asarray(outflows_m3s, dtype=float)
    inflows = np.asarray(inflows_m3s, dtype=float)
    steps_s = np.diff(np.asarray(times_s, dtype=float))
    if not ((steps_s > 0).all() and (np.diff(outflows) >= 0).all() and np.isfinite(inflows).all()):
        raise ValueError("times must rise, inflows be finite, and outflow not fall with level")
    _require_inside(curve, start_level_m, 0)
    start_m3 = float(curve.storage_m3(np.array(start_level_m)))
    solver = _puls if method == "puls" else _accurate
    if inflows.ndim == 1:
        storage_m3, outflow_m3s = solver(curve, outflows, steps_s, inflows, start_m3)
    elif method == "puls":
        storage_m3, outflow_m3s = _puls_of_members(curve, outflows, steps_s, inflows, start_m3)
    else:
        members = [solver(curve, outflows, steps_s, each, start_m3) for each in inflows.T]
        storage_m3, outflow_m3s = np.transpose(members, (1, 2, 0))
    return Routing(curve.level_m(storage_m3), storage_m3, outflow_m3s)


def longest_steady_step_s(curve: StorageCurve, outflows_m3s: Array, routed: Routing) -> float:
    """The longest step at which modified Puls cannot oscillate, over the levels of a routing."""
    low_m, high_m = routed.level_m.min(), routed.level_m.max()
    reached = (curve.levels_m[1:] > low_m) & (curve.levels_m[:-1] < high_m)
    slopes_per_s = (np.diff(outflows_m3s) / np.diff(curve.storages_m3))[reached]
    return 2 / max(float(slopes_per_s.max(initial=0.0)), 1e-15)


def _require_inside(curve: StorageCurve, level_m: float, row: int) -> None:
    if level_m > curve.top_m + 1e-6:
        raise OutsideTableError(row, "above")
    if level_m < curve.bottom_m - 2 * JUMP_M:
        raise OutsideTableError(row, "below")


def _accurate(
    curve: StorageCurve, outflows: Array, steps_s: Array, inflows: Array, start_m3: float
) -> tuple[Array, Array]:
    levels_m = curve.levels_m
    if curve.storages_m3[0] == 0:
        # An empty pool passes what it gets, whatever the lowest row says.
        levels_m, outflows = np.append(levels_m[0] - JUMP_M, levels_m), np.append(0.0, outflows)
    outflow_m3s = Polyline(np.append(levels_m[0] - 1, levels_m), np.append(outflows[0], outflows))
    storage_m3 = np.full(len(inflows), start_m3)

    def routed_m3(row: int, share: float) -> float:
        first_m3s, rise_m3s = inflows[row - 1 : row], inflows[row] - inflows[row - 1]
        reached_m3, _ = route_step(
            curve,
            lambda level_m: outflow_m3s(level_m)[None],
            storage_m3[row - 1 : row],
            first_m3s,
            first_m3s + share * rise_m3s,
            share * steps_s[row - 1],
            tolerance_m=1e-6,
        )
        _require_inside(curve, float(curve.level_m(reached_m3)[0]), row)
        return float(reached_m3[0])

    for row in range(1, len(inflows)):
        # A pool that leaves the table between two rows is still outside it when the inflow
        # passes the outflow of the table's edge.
        for edge_m3s in outflows[[0, -1]]:
            if (before_m3s := inflows[row - 1] - edge_m3s) * (inflows[row] - edge_m3s) < 0:
                routed_m3(row, before_m3s / (inflows[row - 1] - inflows[row]))
        storage_m3[row] = routed_m3(row, 1.0)
    return np.maximum(storage_m3, curve.storages_m3[0]), outflow_m3s(curve.level_m(storage_m3))


def _puls(
    curve: StorageCurve, outflows: Array, steps_s: Array, inflows: Array, start_m3: float
) -> tuple[Array, Array]:
    # Plain floats: one member has nothing to vectorise, and numpy's scalars are slow.
    storages, halves_s = curve.storages_m3, steps_s / 2
    held_m3, out_m3s = start_m3, float(np.interp(start_m3, storages, outflows))
    storage_m3, outflow_m3s = [held_m3], [out_m3s]
    tabled_s, indications = 0.0, storages.tolist()
    rated, low, high, base_m3s, slope_per_s = outflows.tolist(), 0.0, 0.0, 0.0, 0.0
    volumes_m3 = halves_s * (inflows[:-1] + inflows[1:])
    for half_s, volume_m3 in zip(halves_s.tolist(), volumes_m3.tolist(), strict=True):
        indication = held_m3 + volume_m3 - half_s * out_m3s
        if half_s != tabled_s:
            tabled_s, indications, high = half_s, (storages + half_s * outflows).tolist(), low
        if not low <= indication < high:  # it has left the rows that it was between
            row = len(storage_m3)
            _require_indicated(indications, indication, storages[0] == 0, row)
            if indication < indications[0]:
                storage_m3.append(held_m3 := float(storages[0]))
                outflow_m3s.append(out_m3s := min(rated[0], float(inflows[row])))
                continue
            top = min(bisect_right(indications, indication), len(rated) - 1)
            low, high, base_m3s = indications[top - 1], indications[top], rated[top - 1]
            slope_per_s = (rated[top] - base_m3s) / (high - low)
        outflow_m3s.append(out_m3s := base_m3s + slope_per_s * (indication - low))
        storage_m3.append(held_m3 := indication - half_s * out_m3s)
    return np.array(storage_m3), np.array(outflow_m3s)


def _require_indicated(
    table: Sequence[float], indication: float, may_empty: bool, row: int
) -> None:
    if indication > table[-1] * (1 + 1e-12):
        raise OutsideTableError(row, "above")
    if indication < table[0] * (1 - 1e-12) and not may_empty:
        raise OutsideTableError(row, "below")


def _puls_of_members(
    curve: StorageCurve, outflows: Array, steps_s: Array, inflows: Array, start_m3: float
) -> tuple[Array, Array]:
    storages = curve.storages_m3
    storage_m3 = np.full_like(inflows, start_m3)
    outflow_m3s = np.full_like(inflows, np.interp(start_m3, storages, outflows))
    for row, half_s in enumerate((steps_s / 2).tolist(), start=1):
        indications = storages + half_s * outflows
        net_m3s = inflows[row - 1] + inflows[row] - outflow_m3s[row - 1]
        indication = storage_m3[row - 1] + half_s * net_m3s
        for extreme in (indication.max(), least := indication.min()):
            _require_indicated(indications[[0, -1]].tolist(), extreme, storages[0] == 0, row)
        outflow_m3s[row] = np.interp(indication, indications, outflows)
        storage_m3[row] = indication - half_s * outflow_m3s[row]
        if least < indications[0]:
            empty = indication < indications[0]
            storage_m3[row, empty] = storages[0]
            outflow_m3s[row, empty] = np.minimum(outflows[0], inflows[row, empty])
    return storage_m3, outflow_m3s
