"""A virtual reservoir."""

import math
from datetime import tzinfo

import numpy as np

from forebay.config.lake import Monthly
from forebay.config.lookups import Lookup
from forebay.config.outlets.base import Operated
from forebay.config.outlets.rated import Metered
from forebay.config.reservoirs import Reservoir
from forebay.hydrology.arrays import Array
from forebay.hydrology.outlets.conduits import Siphon
from forebay.records import to_datetime
from forebay.simulators.gates import METERED, Gate

_MOST_RISE_M = 0.02  # in one sub-step
_CREST_M = 100.0  # the length that is overtopped, where the site file does not give it


class Dam:
    def __init__(self, reservoir: Reservoir, level_m: float, timezone: tzinfo) -> None:
        self._reservoir, self._curve, self._timezone = reservoir, reservoir.storage, timezone
        self._laws = {name: outlet.law() for name, outlet in reservoir.outlets.items()}
        self.storage_m3 = float(self._curve.storage_m3(np.array(level_m)))
        self.gates: dict[str, list[Gate]] = {}
        self._openings: dict[str, Array] = {}
        for name, outlet in reservoir.outlets.items():
            if isinstance(outlet, Operated | Metered):
                travel = outlet.travel if isinstance(outlet, Operated) else METERED
                self.gates[name] = [Gate(travel) for _ in range(outlet.count)]
            else:
                self._openings[name] = np.full(
                    outlet.count, type(self._laws[name]) is not Siphon, float
                )
        self.chokes: dict[str, list[float]] = {name: [] for name in reservoir.outlets}
        self.drawn_m3s = dict.fromkeys(reservoir.withdrawals, 0.0)
        self.level_m = level_m
        self.inflow_m3s = self._released_m3s = 0.0
        self.outside_m = -math.inf  # the sea, or the pool below
        self.peak_level_m = level_m

    @property
    def tailwater_m(self) -> float:
        """The river below follows the release a little behind, as a real one does."""
        rating = self._reservoir.tailwater.rating if self._reservoir.tailwater else None
        own_m = float(rating.stage_m(np.array(self._released_m3s))) if rating else -math.inf
        return max(self.outside_m, own_m)

    def outlet_m3s(self, name: str) -> float:
        gates = self.gates.get(name)
        if gates and not any(each.opening for each in gates):
            return 0.0
        openings = np.array([each.opening for each in gates]) if gates else self._openings[name]
        below_m = np.array(tail_m) if (tail_m := self.tailwater_m) > -math.inf else None
        flows_m3s = self._laws[name].flow_m3s(np.array(self.level_m), openings, below_m)
        return float(flows_m3s.sum()) * math.prod(self.chokes[name])

    @property
    def outflow_m3s(self) -> float:
        crest_m = self._reservoir.crest_m
        over_m = 0.0 if crest_m is None else max(self.level_m - crest_m, 0.0)
        length_m = self._reservoir.crest_length_m or _CREST_M
        return float(sum(map(self.outlet_m3s, self._laws)) + 1.7 * length_m * over_m**1.5)

    def settle(self, inflow_m3s: float) -> float:
        """As if it had been running so for a while. Returns the outflow."""
        self.inflow_m3s = inflow_m3s
        for _ in range(12):
            self._released_m3s += (self.outflow_m3s - self._released_m3s) / 2
        return self.outflow_m3s

    def advance(self, time_s: float, inflow_m3s: float, rain_mm: float, span_s: float) -> float:
        """Returns the mean outflow over the span that ends at this time."""
        for name, law in self._laws.items():
            if isinstance(law, Siphon):
                self._openings[name] = law.priming(np.array(self.level_m), self._openings[name])
        self.inflow_m3s, left_s, out_m3 = inflow_m3s, span_s, 0.0
        inflow_m3s += self._lake_m3s(time_s, rain_mm / span_s)
        while left_s > 0:
            outflow_m3s = self.outflow_m3s
            room_m3 = _MOST_RISE_M * float(self._curve.area_m2(np.array(self.level_m)))
            part_s = min(left_s, max(room_m3 / (abs(inflow_m3s - outflow_m3s) + 1e-9), 1.0))
            usable_m3 = max(self.storage_m3 - self._curve.storages_m3[0] + inflow_m3s * part_s, 0)
            gone_m3 = min(outflow_m3s * part_s, usable_m3)
            self.storage_m3 = self._curve.storages_m3[0] + usable_m3 - gone_m3
            self.level_m = float(self._curve.level_m(np.array(self.storage_m3)))
            left_s, out_m3 = left_s - part_s, out_m3 + gone_m3
        self._released_m3s += (out_m3 / span_s - self._released_m3s) * span_s / (span_s + 180)
        self.peak_level_m = max(self.peak_level_m, self.level_m)
        return out_m3 / span_s

    def _lake_m3s(self, time_s: float, rain_mm_s: float) -> float:
        """Rain, less those losses that need no weather to work out."""
        reservoir, level_m = self._reservoir, np.array(self.level_m)
        gain_mm_s = rain_mm_s if reservoir.rain else 0.0
        if isinstance(reservoir.evaporation, Monthly):
            local = to_datetime(time_s).astimezone(self._timezone)
            gain_mm_s -= reservoir.evaporation.rate_mm_s(local.year, local.month)
        pool = {"level": level_m, "storage": np.array(self.storage_m3)}

        def flow_m3s(table: Lookup | None) -> float:
            return float(np.fmax(table.at(time_s, pool), 0.0)) if table else 0.0

        for name, each in reservoir.withdrawals.items():
            self.drawn_m3s[name] = flow_m3s(each.flow) * (self.level_m > each.intake_m)
        lost_m3s = sum(self.drawn_m3s.values())
        if isinstance(reservoir.seepage, float):
            gain_mm_s -= reservoir.seepage
        else:
            lost_m3s += flow_m3s(reservoir.seepage)
        return gain_mm_s / 1000 * float(self._curve.area_m2(level_m)) - lost_m3s
