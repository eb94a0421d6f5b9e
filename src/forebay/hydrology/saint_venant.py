"""The full Saint-Venant equations in one dimension, by finite volumes.

Fluxes are HLL's, on slope-limited states with the hydrostatic reconstruction of Audusse and
others (2004). So a bore moves at the right speed, a dry bed may be wetted, still water stays
still, and no volume is lost. Time steps are Heun's, with Manning's friction taken implicitly.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from forebay.hydrology.arrays import GRAVITY_MS2, Array
from forebay.hydrology.sections import Section, Stations

_COURANT = 0.45
_DRY_M = 1e-4  # thinner water stands still


class Water(NamedTuple):
    """In each cell, from upstream down."""

    area_m2: Array
    flow_m3s: Array


class Channel:
    def __init__(self, sections: Sequence[Section], cells: int, closed: bool = False) -> None:
        """Water leaves the last cell as if the channel ran on, unless it is `closed`."""
        edges_m = np.linspace(sections[0].distance_m, sections[-1].distance_m, cells + 1)
        self.cells = Stations(sections, (edges_m[1:] + edges_m[:-1]) / 2)
        self.length_m = float(edges_m[1] - edges_m[0])  # of a cell
        self._faces, self._closed = Stations(sections, edges_m), closed
        beds_m = self.cells.beds_m
        self._beyond_m = 0.0 if closed else min(beds_m[-1] - beds_m[-2], 0.0)

    def still(self, level_m: Array | float) -> Water:
        area_m2 = self.cells.wetted(np.maximum(level_m - self.cells.beds_m, 0.0)).area_m2
        return Water(area_m2, 0 * area_m2)

    def step(self, water: Water, inflow_m3s: float, most_s: float) -> tuple[Water, float, float]:
        """The water after the longest stable step, that step, and the volume that left."""
        first, step_s, left_m3s = self._euler(water, inflow_m3s, most_s, stable=True)
        second, _, then_m3s = self._euler(first, inflow_m3s, step_s, stable=False)
        after = Water(*((before + then) / 2 for before, then in zip(water, second, strict=True)))
        return after, step_s, (left_m3s + then_m3s) / 2 * step_s

    def _euler(
        self, water: Water, inflow_m3s: float, step_s: float, stable: bool
    ) -> tuple[Water, float, float]:
        area_m2, flow_m3s = water
        depths_m, levels_m, speeds = self._at_faces(water)
        sill_m = (levels_m - depths_m).max(0)
        areas_m2, widths_m, moments_m3 = self._faces.wetted(np.maximum(levels_m - sill_m, 0.0))
        celerities = np.sqrt(GRAVITY_MS2 * areas_m2 / widths_m)
        # A front runs onto a dry bed at twice the celerity.
        celerities *= 1 + (areas_m2[::-1] == 0)
        up = np.minimum((speeds - celerities).min(0), -1e-12)
        down = np.maximum((speeds + celerities).max(0), 1e-12)
        flows_m3s, thrusts = areas_m2 * speeds, GRAVITY_MS2 * moments_m3

        def flux(carried: Array, held: Array) -> Array:
            spread = down * up * (held[1] - held[0])
            found: Array = (down * carried[0] - up * carried[1] + spread) / (down - up)
            return found

        passing_m3s = flux(flows_m3s, areas_m2)
        momentum = flux(flows_m3s * speeds + thrusts, flows_m3s)
        if inflow_m3s:
            entering = min(inflow_m3s / max(areas_m2[1, 0], 1e-12), celerities[1, 0])
            momentum[0] = thrusts[1, 0] + inflow_m3s * max(entering, speeds[1, 0])
        passing_m3s[0], passing_m3s[-1] = inflow_m3s, max(passing_m3s[-1], 0.0)
        if stable:
            step_s = min(step_s, _COURANT * self.length_m / float(max(down.max(), -up.min())))
            step_s = self._wetting_s(float(area_m2[0]), inflow_m3s, step_s)
        pace = step_s / self.length_m
        # No cell gives more than it holds.
        giving_m2 = pace * (np.maximum(passing_m3s[1:], 0.0) - np.minimum(passing_m3s[:-1], 0.0))
        if (giving_m2 > area_m2).any():
            shares = np.pad(area_m2 / np.maximum(giving_m2, area_m2 + 1e-300), 1, constant_values=1)
            passing_m3s *= np.where(passing_m3s > 0, shares[:-1], shares[1:])
        pushed = (momentum - thrusts[0])[1:] - (momentum - thrusts[1])[:-1]
        pushed += GRAVITY_MS2 * area_m2 * (levels_m[0, 1:] - levels_m[1, :-1])
        area_m2 = np.maximum(area_m2 - pace * (passing_m3s[1:] - passing_m3s[:-1]), 0.0)
        flow_m3s = self._with_friction_m3s(area_m2, flow_m3s - pace * pushed, step_s)
        return Water(area_m2, flow_m3s), step_s, float(passing_m3s[-1])

    def _wetting_s(self, area_m2: float, inflow_m3s: float, step_s: float) -> float:
        """A dry channel has no wave to limit the step, so the one that the inflow starts must."""
        while (gained_m2 := inflow_m3s * step_s / self.length_m) > area_m2:
            depth_m = self.cells.depth_m(np.full_like(self.cells.beds_m, area_m2 + gained_m2))[0]
            if 2 * np.sqrt(GRAVITY_MS2 * depth_m) * step_s <= _COURANT * self.length_m:
                break
            step_s /= 2
        return step_s

    def _at_faces(self, water: Water) -> Array:
        """Depth, level and speed; on the upstream and the downstream side; of each face."""
        cells = np.empty((3, len(water.area_m2) + 2))
        cells[0, 1:-1] = depth_m = self.cells.depth_m(water.area_m2)
        cells[1, 1:-1] = depth_m + self.cells.beds_m
        cells[2, 1:-1] = water.flow_m3s / np.where(depth_m > _DRY_M, water.area_m2, np.inf)
        cells[:, 0], cells[:, -1] = cells[:, 1], cells[:, -2]
        cells[1, 0], cells[1, -1] = 2 * cells[1, 1] - cells[1, 2], cells[1, -2] + self._beyond_m
        rises = cells[:, 1:] - cells[:, :-1]
        above, below = rises[:, :-1], rises[:, 1:]
        if depth_m[1] <= _DRY_M:  # dry ground says nothing of the slope of the water beside it
            above[1, 0] = 0.0
        halves = (np.sign(above) + np.sign(below)) / 4 * np.minimum(np.abs(above), np.abs(below))
        sides = np.empty((3, 2, rises.shape[1]))
        sides[:, 0, 1:], sides[:, 1, :-1] = cells[:, 1:-1] + halves, cells[:, 1:-1] - halves
        sides[:, 0, 0] = sides[:, 1, 0] * (1, 1, -1)  # a wall is a mirror
        sides[:, 1, -1] = sides[:, 0, -1] * (1, 1, -1 if self._closed else 1)
        return sides

    def _with_friction_m3s(self, area_m2: Array, flow_m3s: Array, step_s: float) -> Array:
        depth_m = self.cells.depth_m(area_m2)
        factor = self.cells.section_factor(np.maximum(depth_m, _DRY_M))
        drag = step_s * GRAVITY_MS2 * area_m2 * (self.cells.manning_n / factor) ** 2
        slowed_m3s = 2 * flow_m3s / (1 + np.sqrt(1 + 4 * drag * np.abs(flow_m3s)))
        return np.where(depth_m > _DRY_M, slowed_m3s, 0.0)
