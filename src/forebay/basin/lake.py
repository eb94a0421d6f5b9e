"""What a reservoir gains and loses other than by its river and its outlets."""

from collections.abc import Mapping
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from forebay.config import lake as written
from forebay.config.reservoirs import Reservoir
from forebay.hydrology.arrays import Array, Indices
from forebay.hydrology.lake import catch_area_m2, meyer_mm_s
from forebay.hydrology.outlets.law import wet_share
from forebay.records import to_datetime

_UNKNOWN = np.array(np.nan)


class Exchange(NamedTuple):
    """Flows over one step. What is not known is NaN."""

    rain_m3s: Array
    evaporation_m3s: Array
    seepage_m3s: Array
    draws: list[tuple[float, Array]]  # each withdrawal's intake level and flow

    def losses_m3s(self, level_m: Array) -> Array:
        """Evaporation, seepage and withdrawals, on a new first axis."""
        losses_m3s = np.zeros((3, *level_m.shape))
        losses_m3s[0] = np.fmax(self.evaporation_m3s, 0.0)
        losses_m3s[1] = np.fmax(self.seepage_m3s, 0.0)
        for intake_m, flow_m3s in self.draws:
            losses_m3s[2] += np.fmax(flow_m3s, 0.0) * wet_share(level_m, intake_m)
        return losses_m3s

    def terms_m3s(self, losses_m3s: Array) -> Array:
        """The rain and these losses, with NaN put back where one is not known."""
        drawn_m3s = sum((flow_m3s for _, flow_m3s in self.draws), 0 * losses_m3s[2])
        given_m3s = np.array([self.evaporation_m3s, self.seepage_m3s, drawn_m3s])
        return np.concatenate([self.rain_m3s[None], losses_m3s + 0 * given_m3s])


class Lake:
    def __init__(self, reservoir: Reservoir, step_s: float, timezone: tzinfo) -> None:
        self._reservoir, self._step_s, self._timezone = reservoir, step_s, timezone
        self._full_m2 = float(reservoir.storage.area_m2(np.array(reservoir.storage.top_m)))
        zones = [zone.name for zone in reservoir.zones] or [""]
        self.rations = {
            name: np.array([each.rations.get(zone, 1.0) for zone in zones])
            for name, each in reservoir.withdrawals.items()
        }

    def exchange(
        self,
        start_s: float,
        storage_m3: Array,
        zone: Indices,
        gauges: Mapping[str, Array],
        rain_mm: Array | None,
    ) -> Exchange:
        reservoir, time_s = self._reservoir, start_s + self._step_s / 2
        level_m = reservoir.storage.level_m(storage_m3)
        area_m2, none = reservoir.storage.area_m2(level_m), np.zeros_like(level_m)
        signals = {**gauges, "level": level_m, "storage": storage_m3}
        rain_m3s = seepage_m3s = none
        if reservoir.rain:
            catch_m2 = catch_area_m2(area_m2, self._full_m2, reservoir.bed_yield)
            rain_m3s = (_UNKNOWN if rain_mm is None else rain_mm) * catch_m2 / 1000 / self._step_s
        if isinstance(reservoir.seepage, float):
            seepage_m3s = reservoir.seepage * area_m2 / 1000
        elif reservoir.seepage:
            seepage_m3s = none + reservoir.seepage.at(time_s, signals)
        draws = []
        for name, each in reservoir.withdrawals.items():
            planned_m3s = each.flow.at(time_s, signals) if each.flow else np.nan
            planned_m3s = planned_m3s * self.rations[name][zone]
            read_m3s = gauges.get(each.flow_gauge.key, _UNKNOWN) if each.flow_gauge else _UNKNOWN
            draws.append((each.intake_m, np.where(np.isnan(read_m3s), planned_m3s, read_m3s)))
        evaporation_m3s = self._evaporation_mm_s(time_s, gauges) * area_m2 / 1000
        return Exchange(rain_m3s, evaporation_m3s, seepage_m3s, draws)

    def _evaporation_mm_s(self, time_s: float, gauges: Mapping[str, Array]) -> Array | float:
        match method := self._reservoir.evaporation:
            case written.Pan():
                return method.coefficient * gauges.get(method.gauge.key, _UNKNOWN)
            case written.Meyer():
                air = (method.temperature, method.humidity, method.wind)
                temperature_c, humidity, wind_m_s = (gauges.get(e.key, _UNKNOWN) for e in air)
                return meyer_mm_s(
                    temperature_c, humidity, wind_m_s, method.wind_height_m, method.coefficient
                )
            case written.Monthly():
                local = to_datetime(time_s).astimezone(self._timezone)
                return method.rate_mm_s(local.year, local.month)
        return 0.0
