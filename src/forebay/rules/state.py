"""A reservoir between two steps. Members lie on the last axis, and what is not known is NaN."""

from dataclasses import dataclass

import numpy as np

from forebay.hydrology.arrays import Array

NO_TAILWATER_M = -1000.0
LAKE_TERMS = ("rain", "evaporation", "seepage", "withdrawals")
_SIGNS = np.array([1.0, -1.0, -1.0, -1.0])


@dataclass(frozen=True, slots=True)
class PoolState:
    storage_m3: Array
    openings: Array  # gate, member
    inflow_m3s: Array
    since_move_s: Array  # gate, member
    heading: Array  # 1 if the last move opened, -1 if it closed
    tailwater_m: Array  # of the river, sea or pool below, before the release raises it
    surge_m: Array  # how far the tailwater gauge last stood above what was expected
    lake_m3s: Array  # one row for each of LAKE_TERMS
    memory: dict[str, Array]  # what the rules keep from one decision to the next
    doubt_m3s: float = 0.0  # the standard deviation of an inflow that is estimated from the pool
    planned_m3s: Array | float = np.nan
    planned_floor_m3: float = 0.0  # the plan may not draw the pool below this
    level_in_doubt: bool = False


def gain_m3s(lake_m3s: Array) -> Array:
    """What the lake gains other than by its river. An unknown term is left out."""
    total_m3s: Array = _SIGNS @ np.fmax(lake_m3s, 0.0)
    return total_m3s
