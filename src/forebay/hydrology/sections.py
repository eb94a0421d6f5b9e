"""A valley's shape, as tables by depth at any stations along it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forebay.hydrology.arrays import Array, Indices

DEEPEST_M = 300.0  # above this the sides are taken as vertical
_LAYERS = 1000
# Closer near the bed, where a front runs thin.
_DEPTHS_M = DEEPEST_M * (np.arange(_LAYERS + 1) / _LAYERS) ** 2


@dataclass(frozen=True, eq=False)
class Section:
    """Ground levels from bank to bank. Beyond the last points, the sides are vertical."""

    distance_m: float
    offsets_m: Array
    levels_m: Array
    manning_n: float

    @classmethod
    def trapezoid(
        cls, distance_m: float, bed_m: float, width_m: float, side_slope: float, manning_n: float
    ) -> "Section":
        bank_m = side_slope * DEEPEST_M
        offsets_m = np.array([-bank_m, 0.0, width_m, width_m + bank_m])
        return cls(distance_m, offsets_m, bed_m + DEEPEST_M * np.array([1, 0, 0, 1]), manning_n)

    @property
    def bed_m(self) -> float:
        return float(self.levels_m.min())

    @property
    def bank_m(self) -> float:
        """The height of the lower bank above the bed."""
        return float(self.levels_m[[0, -1]].min()) - self.bed_m

    def shape(self, depths_m: Array) -> tuple[Array, Array]:
        """The area, and the wetted perimeter."""
        over_m = self.bed_m + depths_m[:, None] - self.levels_m
        across_m, rise_m = np.abs(np.diff(self.offsets_m)), np.abs(np.diff(self.levels_m))
        deepest_m = np.maximum(over_m[:, 1:], over_m[:, :-1])
        wet = np.clip(deepest_m / np.maximum(rise_m, 1e-12), 0.0, 1.0)
        walls_m = np.maximum(over_m[:, [0, -1]], 0.0).sum(1)
        areas_m2 = (wet * (deepest_m - wet * rise_m / 2)) @ across_m
        return areas_m2, wet @ np.hypot(across_m, rise_m) + walls_m


class Wetted(NamedTuple):
    area_m2: Array
    width_m: Array
    moment_m3: Array  # of the area about the surface


class Stations:
    """Between two sections, the area at each depth changes evenly with distance."""

    def __init__(self, sections: Sequence[Section], distances_m: Array) -> None:
        known_m = np.array([each.distance_m for each in sections])
        place = np.interp(distances_m, known_m, np.arange(len(known_m)))
        before = np.minimum(place.astype(np.intp), len(known_m) - 2)

        def between(values: Sequence[float] | Array) -> Array:
            rows = np.array(values)
            share = (place - before).reshape(-1, *[1] * (rows.ndim - 1))
            found: Array = (1 - share) * rows[before] + share * rows[before + 1]
            return found

        areas_m2, perimeters_m = np.swapaxes([each.shape(_DEPTHS_M) for each in sections], 0, 1)
        # Wetting a flood plain adds perimeter at once, and must not lessen the flow.
        factors = np.maximum.accumulate(areas_m2 / np.maximum(perimeters_m, 1e-12) ** 0.4, axis=1)
        self.distances_m = distances_m
        self.beds_m = between([each.bed_m for each in sections])
        self.banks_m = between([each.bank_m for each in sections])
        self.manning_n = between([each.manning_n for each in sections])
        areas_m2, factors, layers_m = between(areas_m2), between(factors), np.diff(_DEPTHS_M)
        moments_m3 = np.cumsum((areas_m2[:, 1:] + areas_m2[:, :-1]) / 2 * layers_m, axis=1)
        self._areas_m2, self._factors = areas_m2[:, :-1].ravel(), factors[:, :-1].ravel()
        self._widths_m = np.maximum(np.diff(areas_m2) / layers_m, 1e-9).ravel()
        self._factor_gains = (np.diff(factors) / layers_m).ravel()
        self._moments_m3 = np.pad(moments_m3[:, :-1], ((0, 0), (1, 0))).ravel()
        self._firsts = _LAYERS * np.arange(len(distances_m))
        # One rising list of every station's areas, so that one search serves them all.
        self._lifts = math.sqrt(4 * areas_m2.max()) * np.arange(len(distances_m))
        self._ladder = np.sqrt(self._areas_m2) + np.repeat(self._lifts, _LAYERS)

    def _layer(self, depth_m: Array, at: int | None) -> tuple[Indices, Array]:
        layer = np.minimum(np.sqrt(depth_m / DEEPEST_M) * _LAYERS, _LAYERS - 1).astype(np.intp)
        return layer + (self._firsts if at is None else self._firsts[at]), depth_m - _DEPTHS_M[
            layer
        ]

    def wetted(self, depth_m: Array, at: int | None = None) -> Wetted:
        """For a depth at each station, on the last axis; or for any depths `at` one."""
        cell, into_m = self._layer(depth_m, at)
        below_m2, width_m = self._areas_m2[cell], self._widths_m[cell]
        area_m2 = below_m2 + width_m * into_m
        return Wetted(area_m2, width_m, self._moments_m3[cell] + (below_m2 + area_m2) / 2 * into_m)

    def section_factor(self, depth_m: Array, at: int | None = None) -> Array:
        """A R^(2/3), which is the conveyance times Manning's n."""
        cell, into_m = self._layer(depth_m, at)
        factor: Array = (self._factors[cell] + self._factor_gains[cell] * into_m) ** (5 / 3)
        return factor

    def depth_m(self, area_m2: Array) -> Array:
        cell = np.searchsorted(self._ladder, np.sqrt(area_m2) + self._lifts, side="right") - 1
        cell = np.clip(cell, self._firsts, self._firsts + _LAYERS - 1)
        into_m = (area_m2 - self._areas_m2[cell]) / self._widths_m[cell]
        depth_m: Array = np.maximum(_DEPTHS_M[cell - self._firsts] + into_m, 0.0)
        return depth_m
