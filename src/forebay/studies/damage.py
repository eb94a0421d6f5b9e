"""What floods cost, and what it is worth to lessen them. Money is in any one currency."""

import numpy as np
from numpy.typing import ArrayLike

from forebay.errors import InputError
from forebay.hydrology.arrays import Array
from forebay.studies.checks import amounts, caution, finite


def expected_damage(chances: ArrayLike, damages: ArrayLike) -> float:
    """From the yearly chance that the worst flood falls in each band, and its damage."""
    return float(amounts(chances, "chances", 0) @ amounts(damages, "damages", 0))


def annual_damage(years: ArrayLike, damages: ArrayLike) -> float:
    """The area under damage against yearly chance. Rarer floods count as the rarest given."""
    periods, costs = finite(years, "return periods", 2), amounts(damages, "damages")
    if periods.min() < 1 or len(np.unique(periods)) < len(periods):
        raise InputError("give each return period once, and none under 1 year")
    chances, costs = 1 / np.sort(periods), costs[np.argsort(periods)]
    if costs[0] > 0 and chances[0] < 1:
        caution("the commonest flood already does damage, and that of smaller ones is left out")
    bands = (costs + np.append(costs[1:], costs[-1])) / 2
    return expected_damage(-np.diff(chances, append=0.0), bands)


def yearly_cost(capital: float, interest: float, years: int) -> float:
    """That repays the capital over its life."""
    return capital * interest / (1 - (1 + interest) ** -years) if interest else capital / years


def level_held_m(times_s: Array, levels_m: Array, span_s: float) -> float:
    """The highest level that the water stays above for so long without a break."""
    if span_s > times_s[-1] - times_s[0]:
        raise InputError("the record is shorter than the time that the crop can stand")
    at_s = np.linspace(times_s[0], times_s[-1], 20_001)
    rows = round(span_s / (at_s[1] - at_s[0])) + 1
    windows_m = np.lib.stride_tricks.sliding_window_view(np.interp(at_s, times_s, levels_m), rows)
    return float(windows_m.min(1).max())


def flooded_m2(contours_m: Array, areas_m2: Array, level_m: float) -> float:
    """Between contours the area grows by a steady factor, as it does over flat land."""
    if level_m > contours_m[-1]:
        caution("the water is above the highest contour, so too little land is counted")
    return float(np.expm1(np.interp(level_m, contours_m, np.log1p(areas_m2), left=0.0)))


def crop_lost_m2(
    contours_m: Array,
    areas_m2: Array,
    held_m: float,
    tolerated_m: float,
    channel_m2: float = 0.0,
    peak_m: float | None = None,
) -> float:
    """Land that was too deep for too long. With `peak_m`, half of what was too deep for less."""
    levels_m = [each - tolerated_m for each in (held_m, held_m if peak_m is None else peak_m)]
    return sum(max(flooded_m2(contours_m, areas_m2, e) - channel_m2, 0.0) for e in levels_m) / 2
