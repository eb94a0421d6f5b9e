"""Thiessen weights: the share of a catchment that is nearer to each gauge than to any other."""

from collections.abc import Sequence

import numpy as np
import shapely

from forebay.hydrology.arrays import Array


def thiessen_weights(outline: shapely.Geometry, gauges_m: Sequence[Array]) -> list[float]:
    """No two gauges may stand on one spot."""
    if len(gauges_m) == 1:
        return [1.0]
    cells = shapely.voronoi_polygons(shapely.multipoints(gauges_m), extend_to=outline, ordered=True)
    areas_m2 = shapely.area(shapely.intersection(shapely.get_parts(cells), outline))
    weights: list[float] = (areas_m2 / np.sum(areas_m2)).tolist()
    return weights
