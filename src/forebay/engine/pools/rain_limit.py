"""The greatest inflow that rain and the runoff model can explain.

An uncalibrated model may miss a flood altogether, so the limit is generous: it lets all recent rain
run off, and any river double.
"""

import math
from typing import NamedTuple

_MODEL_ERROR = 3.0
_SLOW_RISE = 2.0
_MARGIN_M3S_M2 = 0.05e-6
_RAIN_MEMORY_S, _FLOW_MEMORY_S = 18 * 3600.0, 12 * 3600.0
_LEARNING_S = 3600.0  # in which the first estimates of the inflow settle
_UNKNOWN_RAIN_MM_S = 30 / 3600  # while the rain gauges are silent, a severe storm is possible


class RainLimit(NamedTuple):
    rain_m3s: float = 0.0  # the heaviest recent rain on the catchments, fading as it ages
    usual_m3s: float = 0.0  # the mean inflow of the last hours
    watched_s: float = 0.0  # for how long the inflow has been known

    def after(
        self, step_s: float, rain: list[tuple[float, float | None]], inflow_m3s: float | None
    ) -> "RainLimit":
        """`rain` is the area of each catchment above the pool, and its depth in the step."""
        span_s = max(step_s, 1800.0)  # one tip of a bucket in a short step is no downpour
        rain_m3s = sum(
            area_m2 / 1000 * (_UNKNOWN_RAIN_MM_S if mm is None else mm / step_s)
            for area_m2, mm in rain
        )
        faded_m3s = self.rain_m3s * math.exp(-step_s / _RAIN_MEMORY_S)
        rain_m3s = faded_m3s + max(rain_m3s - faded_m3s, 0.0) * step_s / span_s
        if inflow_m3s is None:
            return self._replace(rain_m3s=rain_m3s)
        kept = math.exp(-step_s / _FLOW_MEMORY_S) * (self.watched_s >= _LEARNING_S)
        usual_m3s = inflow_m3s + (self.usual_m3s - inflow_m3s) * kept
        return RainLimit(rain_m3s, usual_m3s, self.watched_s + step_s)

    def most_m3s(self, area_m2: float, modelled_m3s: float | None) -> float | None:
        if modelled_m3s is None or self.watched_s < _LEARNING_S:
            return None
        river_m3s = _MODEL_ERROR * modelled_m3s + _SLOW_RISE * self.usual_m3s
        return river_m3s + self.rain_m3s + _MARGIN_M3S_M2 * area_m2
