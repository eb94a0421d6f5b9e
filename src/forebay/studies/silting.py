"""How fast a reservoir silts, and where the silt lies."""

import math
from typing import Literal

import numpy as np

from forebay.errors import InputError
from forebay.hydrology.arrays import Array
from forebay.hydrology.storage import StorageCurve

Drawdown = Literal["none", "moderate", "large", "empty"]
Shape = Literal["lake", "foothill", "hill", "gorge"]

MOST_YEARS = 2000
_LB_FT3 = 16.018463
# Lane and Koelzer's first weight and compaction, in lb/ft3, of clay, silt and sand.
_WEIGHTS = {
    "none": ((30, 65, 93), (16.0, 5.7, 0)),
    "moderate": ((46, 74, 93), (10.7, 2.7, 0)),
    "large": ((60, 79, 93), (6.0, 1.0, 0)),
    "empty": ((78, 82, 93), (0, 0, 0)),
}
# The least slope of log capacity on log depth, and the exponents of the deposit's area.
_SHAPES: dict[Shape, tuple[float, float, float]] = {
    "lake": (3.5, 1.5, 0.2),
    "foothill": (2.5, 0.5, 0.4),
    "hill": (1.5, 1.1, 2.3),
    "gorge": (-math.inf, 0.1, 2.5),
}
_LAYERS = 2000


def brown_trap(capacity_m3: float, catchment_m2: float) -> float:
    return 1 - 1 / (1 + 210 * capacity_m3 / catchment_m2)


def brune_trap(capacity_m3: float, yearly_inflow_m3: float) -> float:
    """Dendy's fit to Brune's median curve."""
    return math.pow(0.97, 0.19 ** math.log10(max(capacity_m3 / yearly_inflow_m3, 1e-9)))


def khosla_m3(catchment_m2: float) -> float:
    """A year's deposit, in India."""
    km2 = catchment_m2 / 1e6
    return 3230 * math.pow(km2, 0.72) if km2 < 2600 else 357 * km2


def weight_kg_m3(clay: float, silt: float, drawdown: Drawdown, years: float) -> float:
    """The mean dry weight of what was laid down over these years, by Miller. The rest is sand."""
    if clay + silt > 1 + 1e-9:
        raise InputError("clay and silt add up to more than the whole; correct them")
    first, gain = np.array(_WEIGHTS[drawdown]) @ (clay, silt, 1 - clay - silt)
    aged = years * math.log(years) / (years - 1) - 1 if years > 1 else 0.0
    return _LB_FT3 * float(first + gain * aged / math.log(10))


def years_to_fill(storage_m3: float, load_kg: float, kg_m3: float, settling_share: float) -> float:
    """At a steady yearly load, of which this share settles there."""
    return storage_m3 / (load_kg / kg_m3 * settling_share)


def shape_of(curve: StorageCurve, full_m: float) -> Shape:
    depths_m = (full_m - curve.bottom_m) * np.linspace(0.2, 1, 17)
    held_m3 = curve.storage_m3(curve.bottom_m + depths_m) - curve.storages_m3[0]
    slope = np.polyfit(np.log(depths_m), np.log(held_m3), 1)[0]
    return next(name for name, (least, _, _) in _SHAPES.items() if slope >= least)


def revised(
    curve: StorageCurve, full_m: float, deposit_m3: float, shape: Shape
) -> tuple[Array, Array]:
    """Levels from the new bed up, and their storages, by the area-reduction method."""
    edges_m = np.linspace(curve.bottom_m, full_m, _LAYERS + 1)
    layers_m3, depths = np.diff(curve.storage_m3(edges_m)), (np.arange(_LAYERS) + 0.5) / _LAYERS
    if deposit_m3 >= 0.95 * layers_m3.sum():
        raise InputError("by then the reservoir is full of silt; ask for fewer years")
    spread = depths ** _SHAPES[shape][1] * (1 - depths) ** _SHAPES[shape][2]
    # Below the new bed every layer is full. Above it the deposit has the shape's area, which at
    # the bed is the whole of the lake's.
    filled_m3, above = np.cumsum(layers_m3) - layers_m3, np.cumsum(spread[::-1])[::-1]
    scales = (deposit_m3 - filled_m3) / above
    bed = next(at for at in range(_LAYERS) if (scales[at] * spread[at:] < layers_m3[at:]).all())
    left_m3 = np.append(0.0, np.cumsum(layers_m3[bed:] - scales[bed] * spread[bed:]))
    levels_m = np.union1d(curve.levels_m[curve.levels_m > edges_m[bed + 1]], [edges_m[bed], full_m])
    over_m3 = np.maximum(curve.storage_m3(levels_m) - curve.storage_m3(np.array(full_m)), 0.0)
    return levels_m, np.interp(levels_m, edges_m[bed:], left_m3) + over_m3
