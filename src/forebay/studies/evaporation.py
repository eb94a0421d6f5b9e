"""Penman's evaporation, for daily or longer means."""

import math

import numpy as np

from forebay.hydrology.arrays import Array
from forebay.hydrology.lake import saturation_mmhg

_PSYCHROMETRIC_MMHG = 0.49  # for each degree
_STEFAN_MM_D = 2.01e-9
_SOLAR_MM_D = 0.0820 * 1440 / 2.45  # the solar constant, as water evaporated


def sun(latitude: float, days: Array) -> tuple[Array, Array]:
    """On these days of the year: radiation above the air, as mm/d, and the daylight in seconds."""
    angle, north = 2 * math.pi * days / 365, math.radians(latitude)
    tilt = 0.409 * np.sin(angle - 1.39)
    sunset = np.arccos(np.clip(-math.tan(north) * np.tan(tilt), -1, 1))
    height = sunset * math.sin(north) * np.sin(tilt) + math.cos(north) * np.cos(tilt) * np.sin(
        sunset
    )
    return _SOLAR_MM_D / math.pi * (1 + 0.033 * np.cos(angle)) * height, 86400 * sunset / math.pi


def penman_mm_d(
    temperature_c: Array,
    humidity: Array,
    wind_m_s: Array,
    sunny_share: Array,
    radiation_mm_d: Array,
    latitude: float,
    albedo: float = 0.05,
    slope_mmhg: float | None = None,
) -> Array:
    """The wind is at 2 m. `slope_mmhg` is the saturation curve's, if it is taken from a table."""
    full_mmhg = saturation_mmhg(temperature_c)
    slope = slope_mmhg or 4098 * full_mmhg / (237.3 + temperature_c) ** 2
    reaching = 0.29 * math.cos(math.radians(latitude)) + 0.52 * sunny_share
    sky = (0.56 - 0.092 * np.sqrt(humidity * full_mmhg)) * (0.1 + 0.9 * sunny_share)
    net_mm_d = (
        radiation_mm_d * (1 - albedo) * reaching - _STEFAN_MM_D * (273 + temperature_c) ** 4 * sky
    )
    drying_mm_d = 0.35 * (1 + 86.4 * wind_m_s / 160) * full_mmhg * (1 - humidity)
    mixed_mm_d = (slope * net_mm_d + _PSYCHROMETRIC_MMHG * drying_mm_d) / (
        slope + _PSYCHROMETRIC_MMHG
    )
    found: Array = np.maximum(mixed_mm_d, 0.0)
    return found
