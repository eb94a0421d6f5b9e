"""Mean rain over a catchment."""

from collections.abc import Sequence

import numpy as np

from forebay.hydrology.arrays import Array

# A gauge that saw less of a step than this says too little about the rest of it.
LEAST_COVER = 0.5
_EARTH_M = 6_371_007.0


def weighted_mean_mm(
    weights: Sequence[float], depths_mm: Sequence[float], covers: Sequence[float]
) -> float | None:
    """The mean of the gauges that were watching, or None if none was.

    `covers` is the share of the step that each gauge's depth accounts for. A silent gauge's
    weight goes to the others.
    """
    gauges = [gauge for gauge in zip(weights, depths_mm, covers, strict=True) if gauge[2] > 0]
    if not gauges:
        return None
    if watching := [gauge for gauge in gauges if gauge[2] >= LEAST_COVER]:
        return sum(w * depth for w, depth, _ in watching) / sum(w * c for w, _, c in watching)
    return sum(w * depth for w, depth, _ in gauges) / sum(w for w, _, _ in gauges)


def on_plane_m(degrees: Array, origin: Sequence[float]) -> Array:
    """Longitudes and latitudes, on the last axis, as metres east and north of an origin.

    This is the sinusoidal projection, which keeps areas true.
    """
    east = ((degrees[..., 0] - origin[0] + 180) % 360 - 180) * np.cos(np.radians(degrees[..., 1]))
    return _EARTH_M * np.radians(np.stack([east, degrees[..., 1] - origin[1]], axis=-1))


def distance_m(here: Sequence[float], there: Sequence[float]) -> float:
    return float(np.hypot(*on_plane_m(np.array(there), here)))


def by_normal_ratio_mm(
    normal: float, normals: Sequence[float], depths_mm: Sequence[float]
) -> float:
    """A missing gauge's rain. Where every normal is within 10 % of its own, the plain mean."""
    if all(abs(each - normal) <= 0.1 * normal for each in normals):
        return sum(depths_mm) / len(depths_mm)
    return (
        normal * sum(mm / each for mm, each in zip(depths_mm, normals, strict=True)) / len(normals)
    )


def by_distance_mm(distances_m: Sequence[float], depths_mm: Sequence[float]) -> float:
    """A missing gauge's rain, by the inverse square of each neighbour's distance."""
    return float(np.average(depths_mm, weights=np.maximum(distances_m, 1.0) ** -2.0))
