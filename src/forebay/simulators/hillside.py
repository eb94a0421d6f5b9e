"""A virtual catchment: a soil store that sheds more as it fills, above a chain of reservoirs.

It takes only its area, lag and base flow from the site, so it never agrees exactly with the
service's model, any more than a real catchment would.
"""

import math

import numpy as np

from forebay.config.catchments import Catchment
from forebay.config.transforms import Ordinates

_SOIL_MM = 90.0
_DRYING_S = 12 * 86400.0
_QUICK_SHARE = 0.72
_SLOW_S = 2.5 * 86400.0
_STORES = 3
_FLOOD_MM_H = 3.0


def lag_s(catchment: Catchment) -> float:
    if isinstance(transform := catchment.transform, Ordinates):
        return float(np.average(transform.ordinates.x, weights=transform.ordinates.y))
    if transform is None:
        # That of GR4H's unit hydrograph, and of its routing store in a flood.
        _, _, store_mm, base_h = catchment.parameters[0].tolist()
        held_mm = store_mm * math.pow(4 * _FLOOD_MM_H / store_mm, 0.2)
        return 3600 * float(0.7 * base_h + held_mm / (5 * _FLOOD_MM_H))
    shares = transform.shares(300.0)
    return 300 * float(shares @ np.arange(1, len(shares) + 1))


class Hillside:
    def __init__(self, area_m2: float, lag_s: float, base_m3s: float, wetness: float) -> None:
        self._m3_per_mm = area_m2 / 1000
        self._store_s = lag_s / _STORES
        self._soil_mm = wetness * _SOIL_MM
        self._quick_m3s = [0.0] * _STORES
        self._slow_m3s = base_m3s

    @property
    def flow_m3s(self) -> float:
        return self._quick_m3s[-1] + self._slow_m3s

    def advance(self, rain_mm: float, span_s: float) -> None:
        shed_mm = rain_mm * min(self._soil_mm / _SOIL_MM, 1.0) ** 2
        self._soil_mm = (self._soil_mm + rain_mm - shed_mm) * math.exp(-span_s / _DRYING_S)
        shed_m3s = shed_mm * self._m3_per_mm / span_s
        passing_m3s, share = _QUICK_SHARE * shed_m3s, -math.expm1(-span_s / self._store_s)
        for at, flow_m3s in enumerate(self._quick_m3s):
            passing_m3s = self._quick_m3s[at] = flow_m3s + share * (passing_m3s - flow_m3s)
        seeping_m3s = (1 - _QUICK_SHARE) * shed_m3s
        self._slow_m3s -= math.expm1(-span_s / _SLOW_S) * (seeping_m3s - self._slow_m3s)
