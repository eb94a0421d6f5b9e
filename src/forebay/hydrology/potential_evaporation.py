"""A catchment's potential evaporation through the year, where none is measured."""

import math

import numpy as np

from forebay.hydrology.arrays import Array

YEAR_S = 365.2425 * 86400
_MIDDLES = (np.arange(12) + 0.5) / 12


def monthly_mm_d(yearly_mm: float, latitude: float) -> Array:
    """A wave that peaks at midsummer, and flattens from the middle latitudes to the equator."""
    swing = 0.85 * min(max(latitude / 45, -1.0), 1.0)
    return yearly_mm / 365.2425 * (1 - swing * np.cos(2 * math.pi * _MIDDLES))


def hourly_mm(months_mm_d: Array, times_s: Array | float) -> Array:
    """Straight between the middles of the months."""
    wrapped_mm_d = np.concatenate([months_mm_d[-1:], months_mm_d, months_mm_d[:1]])
    return np.asarray(np.interp(times_s / YEAR_S % 1 * 12 + 0.5, range(14), wrapped_mm_d) / 24)


def from_water_balance_mm(rain_mm: float, runoff_mm: float) -> float:
    """The yearly total with which Turc's curve evaporates what does not run off."""
    share = min(max(1 - runoff_mm / max(rain_mm, 1.0), 0.0), 0.95)
    return min(max(rain_mm * share / math.sqrt(1 - share**2), 350.0), 1500.0)
