"""A reservoir's level-storage curve."""

import numpy as np
from numpy.typing import ArrayLike

from forebay.hydrology.arrays import Array, Polyline


class StorageCurve:
    """Straight lines between surveyed rows.

    Beyond the survey the end slopes carry on, so that no water is lost to a clamp. Callers
    compare with `bottom_m` and `top_m`, and say when a level lies outside.
    """

    def __init__(self, levels_m: ArrayLike, storages_m3: ArrayLike) -> None:
        self.levels_m = np.asarray(levels_m, dtype=float)
        self.storages_m3 = np.asarray(storages_m3, dtype=float)
        rises_m, gains_m3 = np.diff(self.levels_m), np.diff(self.storages_m3)
        if not (len(rises_m) and (rises_m > 0).all() and (gains_m3 > 0).all()):
            raise ValueError("levels and storages must both rise from each row to the next")
        self._areas_m2 = gains_m3 / rises_m
        self.least_area_m2 = float(self._areas_m2.min())
        self.bottom_m, self.top_m = float(self.levels_m[0]), float(self.levels_m[-1])
        self.storage_m3 = Polyline(self.levels_m, self.storages_m3)
        self.level_m = Polyline(self.storages_m3, self.levels_m)

    def area_m2(self, level_m: Array) -> Array:
        return self._areas_m2[np.searchsorted(self.levels_m[1:-1], level_m, side="right")]


def storages_from_areas_m3(levels_m: Array, areas_m2: Array, cones: bool = False) -> Array:
    """Storage above the lowest contour, by the mean of the end areas or as frustums of cones."""
    ends_m2 = areas_m2[1:] + areas_m2[:-1]
    means_m2 = (ends_m2 + np.sqrt(areas_m2[1:] * areas_m2[:-1])) / 3 if cones else ends_m2 / 2
    return np.append(0.0, np.cumsum(np.diff(levels_m) * means_m2))
