"""Outlets known by a table. Above its last row the flow is held."""

from dataclasses import dataclass

import numpy as np

from forebay.hydrology.arrays import Array
from forebay.hydrology.outlets.law import lip_m, wet_share


@dataclass(frozen=True, eq=False)
class Capacity:
    """A share of a capacity that is tabulated by level."""

    levels_m: Array
    flows_m3s: Array

    @property
    def sill_m(self) -> float:
        return lip_m(float(self.levels_m[0]))

    def flow_m3s(self, level_m: Array, opening: Array, tailwater_m: Array | None = None) -> Array:
        full_m3s = np.interp(level_m, self.levels_m, self.flows_m3s)
        flow_m3s: Array = full_m3s * _running(level_m, self.levels_m[0], tailwater_m) * opening
        return flow_m3s


@dataclass(frozen=True, eq=False)
class GateTable:
    """Flow by level and opening, straight between both. The first opening is 0."""

    levels_m: Array
    openings: Array
    flows_m3s: Array  # level, opening

    @property
    def sill_m(self) -> float:
        return lip_m(float(self.levels_m[0]))

    def flow_m3s(self, level_m: Array, opening: Array, tailwater_m: Array | None = None) -> Array:
        row = np.searchsorted(self.levels_m[1:-1], level_m)
        column = np.searchsorted(self.openings[1:-1], opening)
        up = np.interp(level_m, self.levels_m, np.arange(len(self.levels_m))) - row
        along = np.interp(opening, self.openings, np.arange(len(self.openings))) - column
        below, above = (
            (1 - along) * self.flows_m3s[at, column] + along * self.flows_m3s[at, column + 1]
            for at in (row, row + 1)
        )
        running = _running(level_m, self.levels_m[0], tailwater_m)
        flow_m3s: Array = (below + up * (above - below)) * running
        return flow_m3s


def _running(level_m: Array, lowest_m: float, tailwater_m: Array | None) -> Array:
    """A table is taken to allow for its tailwater, but no water runs uphill."""
    if tailwater_m is None:
        return wet_share(level_m, lowest_m)
    return wet_share(level_m, np.maximum(lowest_m, tailwater_m - lip_m(0.0)))


@dataclass(frozen=True)
class Metered:
    """An outlet that others run. Its opening is the flow that its meter reads."""

    sill_m = -1000.0

    def flow_m3s(self, level_m: Array, opening: Array, tailwater_m: Array | None = None) -> Array:
        return opening + 0 * level_m
