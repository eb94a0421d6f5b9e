"""Checks of a network of rain gauges, and mean rain over an area."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar
from scipy.special import stdtr

from forebay.errors import InputError
from forebay.hydrology.areal_rain import by_normal_ratio_mm
from forebay.hydrology.arrays import Array
from forebay.studies.checks import amounts, caution, positive

_SHORTEST_REGIME = 6  # years


@dataclass(frozen=True)
class Kink:
    first_year: int  # the index of the first of the present regime
    factor: float  # by which earlier years are brought to it


def double_mass(suspect_mm: ArrayLike, neighbours_mm: ArrayLike) -> Kink | None:
    """Of yearly totals, oldest first. A kink must be one that chance makes under 1 time in 20."""
    own, others = (
        positive(each, "years", 2 * _SHORTEST_REGIME) for each in (suspect_mm, neighbours_mm)
    )
    ratios, splits = np.log(own / others), range(_SHORTEST_REGIME, len(own) - _SHORTEST_REGIME + 1)

    def scatter(at: int) -> float:
        return float(at * ratios[:at].var() + (len(own) - at) * ratios[at:].var())

    at = min(splits, key=scatter)
    explained = max(len(own) * ratios.var() - scatter(at), 0.0)
    t = math.sqrt((len(own) - 2) * explained / (scatter(at) + 1e-12))
    if 2 * stdtr(len(own) - 2, -t) * len(splits) > 0.05:
        return None
    return Kink(at, float(own[at:].sum() / others[at:].sum() * others[:at].sum() / own[:at].sum()))


def gauges_needed(normals_mm: ArrayLike, error: float = 0.1) -> float:
    """For the mean to have no more than this standard error, as a share of itself."""
    normals = positive(normals_mm, "gauges", 3)
    return float((normals.std(ddof=1) / normals.mean() / error) ** 2)


def filled_mm(depths_mm: Array, normals: ArrayLike) -> Array:
    """A column for each gauge, with each NaN filled by normal ratio if any other gauge was read."""
    usual, found = positive(normals, "normals", 2), depths_mm.copy()
    known = ~np.isnan(depths_mm)
    for row, gauge in np.argwhere(~known & known.any(1, keepdims=True)):
        others = usual[known[row]].tolist(), depths_mm[row, known[row]].tolist()
        found[row, gauge] = by_normal_ratio_mm(usual[gauge], *others)
    if (few := int((~known.all(1) & (known.sum(1) < 3)).sum())) > (
        none := int((~known.any(1)).sum())
    ):
        caution(f"{few - none} rows are filled from fewer than three gauges")
    if none:
        caution(f"{none} rows have no gauge at all, and are left as gaps")
    return found


def isohyetal_mean_mm(lower_mm: ArrayLike, upper_mm: ArrayLike, areas: ArrayLike) -> float:
    """Of the bands between isohyets. Their areas are in any one unit."""
    middles_mm = (amounts(lower_mm, "isohyets") + amounts(upper_mm, "isohyets")) / 2
    return float(np.average(middles_mm, weights=positive(areas, "areas")))


def depth_by_area_mm(isohyets_mm: ArrayLike, enclosed_m2: ArrayLike) -> Array:
    """The mean depth within each isohyet, from the storm's centre out."""
    depths, areas = positive(isohyets_mm, "isohyets", 2), positive(enclosed_m2, "areas")
    if (np.diff(depths) >= 0).any() or (np.diff(areas) <= 0).any():
        raise InputError("each lower isohyet must enclose more than the last; correct the areas")
    inner, bands = np.append(depths[0], depths[:-1]), np.diff(areas, prepend=0.0)
    return np.array(
        [isohyetal_mean_mm(depths[:n], inner[:n], bands[:n]) for n in range(1, len(areas) + 1)]
    )


def depth_area_law(areas_m2: ArrayLike, means_mm: ArrayLike) -> tuple[float, float, float]:
    """P0 in mm, K and n of P = P0 exp(-K A^n), with A in km2."""
    km2, logs = positive(areas_m2, "isohyets", 3) / 1e6, np.log(positive(means_mm, "depths"))

    def misfit(n: float) -> float:
        return float(-(np.corrcoef(km2**n, logs)[0, 1] ** 2))

    n = float(minimize_scalar(misfit, bounds=(0.05, 1.5), options={"xatol": 1e-8}).x)
    slope, log_p0 = np.polyfit(km2**n, logs, 1)
    return math.exp(log_p0), float(-slope), n
