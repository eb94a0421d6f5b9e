"""What a lake's surface gains and loses."""

import numpy as np

from forebay.hydrology.arrays import Array

_MEYER_WIND_HEIGHT_M = 9.0


def saturation_mmhg(temperature_c: Array) -> Array:
    return 4.584 * np.exp(17.27 * temperature_c / (237.3 + temperature_c))


def wind_at_m_s(height_m: float, measured_m_s: Array, measured_at_m: float) -> Array:
    wind_m_s: Array = measured_m_s * (height_m / measured_at_m) ** (1 / 7)
    return wind_m_s


def meyer_mm_s(
    temperature_c: Array, humidity: Array, wind_m_s: Array, wind_height_m: float, factor: float
) -> Array:
    """Meyer's evaporation, meant for daily means. The air is taken to be as warm as the water."""
    wind_kmh = 3.6 * wind_at_m_s(_MEYER_WIND_HEIGHT_M, wind_m_s, wind_height_m)
    deficit_mmhg = saturation_mmhg(temperature_c) * np.maximum(1 - humidity, 0.0)
    rate_mm_s: Array = factor * deficit_mmhg * (1 + wind_kmh / 16) / 86400
    return rate_mm_s


def catch_area_m2(area_m2: Array, full_area_m2: float, bed_yield: float) -> Array:
    """The area whose rain reaches the pool: the water, and a share of the bed that lies bare."""
    return area_m2 + bed_yield * np.maximum(full_area_m2 - area_m2, 0.0)
