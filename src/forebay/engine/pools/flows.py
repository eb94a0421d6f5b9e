"""The flows in and out of a pool between two readings of its level."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from forebay.basin.pool import Pool, Surroundings
from forebay.config.gauges import is_rated
from forebay.engine.observations import UNUSABLE, Observer, Seen
from forebay.engine.positions import Gates, read_gates
from forebay.hydrology.arrays import Array
from forebay.records import Quality
from forebay.rules.state import PoolState

_RATING_ERROR = 0.1  # of a rating or a discharge formula, beyond that of a meter


class Flows(NamedTuple):
    """Means over a period."""

    span_s: float
    area_m2: float
    outflow_m3s: float  # the release and the lake's own losses, less the rain on it
    gauged_m3s: float | None  # by the inflow gauge
    rating_error_m3s: float  # how far ratings and formulas may put the two out
    release_now_m3s: float  # at the period's end


@dataclass
class PoolStep:
    """One step of one pool: all that its level can be checked against."""

    pool: Pool
    observer: Observer
    state: PoolState  # at the start of the step
    around: Surroundings
    modelled_m3s: float | None
    believed_m3s: float | None  # the inflow at the start of the step
    most_m3s: float | None  # the greatest inflow that rain can explain, where that is known
    rain_m3s: float  # the flow of the recent rain, if it all ran off at once
    _gates: dict[tuple[float, float, float], Gates] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.reservoir, self.step_s = self.pool.reservoir, self.observer.site.site.step_s
        self.end_s = self.around.start_s + self.step_s
        self.outside_m = self.pool.outside_m(self.end_s, self.around.surge_m, self.around.below_m)
        inflow = self.observer.flow_m3s(self.reservoir.inflow_gauge, self.end_s)
        self.gauged = Seen(None, Quality.MISSING) if inflow.quality in UNUSABLE else inflow

    def gates(self, level_m: float, period_s: tuple[float, float] | None = None) -> Gates:
        """As they stand at the end of the step, with their means over the period or the step."""
        period_s = period_s or (self.around.start_s, self.end_s)
        if (key := (level_m, *period_s)) not in self._gates:
            pool = self.pool.works, self.state.openings, level_m, self.outside_m
            self._gates[key] = read_gates(self.observer, *pool, self.end_s, period_s)
        return self._gates[key]

    def release_m3s(self, gates: Gates, level_m: float) -> float:
        """At the end of the step."""
        outflows = self.pool.outflows(np.fmax(gates.now, 0.0), gates.metered_m3s, self.outside_m)
        return float(outflows(np.array([level_m]))[0, 0])

    def _through(
        self, openings: Array, metered_m3s: dict[str, float], outside_m: Array, levels_m: Array
    ) -> Array:
        # A gate that has never been read is here only if it stands dry, or its outlet is metered.
        outflows = self.pool.outflows(np.fmax(openings, 0.0), metered_m3s, outside_m)
        flows_m3s: Array = outflows(levels_m[:, None])[0, :, 0]
        return flows_m3s

    def flows(self, from_s: float, to_s: float, from_m: float, to_m: float) -> Flows | None:
        """While the pool went from one level to another. None if the release is not known."""
        gates = self.gates(to_m, (from_s, to_s))
        if gates.quality in UNUSABLE:
            return None
        levels_m = np.array([from_m, to_m])
        midway_m = (self.outside_m + self.state.tailwater_m) / 2
        if abs(self.outside_m - self.state.tailwater_m)[0] > 100:  # it has only now been read
            midway_m = self.outside_m
        means = gates.mean, gates.metered_mean_m3s, midway_m
        release_m3s = outflow_m3s = sum(self._through(*means, levels_m).tolist()) / 2
        if lake := self.around.exchange:
            outflow_m3s += float(lake.losses_m3s(levels_m.mean(keepdims=True)).sum())
            outflow_m3s -= float(np.fmax(lake.rain_m3s, 0.0)[0])
        rated_m3s = max(abs(release_m3s) - sum(gates.metered_mean_m3s.values()), 0.0)
        gauge, gauged_m3s = self.reservoir.inflow_gauge, None
        if gauge and self.gauged.value is not None:
            gauged_m3s = self.observer.mean_flow_m3s(gauge, from_s, to_s)
            rated_m3s += abs(gauged_m3s or 0.0) * is_rated(self.observer.site.gauges[gauge])
        # On flat land the area can be many times greater a wave's height further up.
        wet_m = np.array(max(from_m, to_m) + 2.5 * self.reservoir.wave_noise_m)
        area_m2 = float(self.pool.curve.area_m2(wet_m))
        return Flows(
            to_s - from_s, area_m2, outflow_m3s, gauged_m3s, _RATING_ERROR * rated_m3s,
            self.release_m3s(gates, to_m),
        )  # fmt: skip

    def balance_m3s(self, flows: Flows, from_m: float, to_m: float) -> float:
        """The mean inflow that takes the pool from one level to the other."""
        from_m3, to_m3 = self.pool.curve.storage_m3(np.array([from_m, to_m])).tolist()
        return float(to_m3 - from_m3) / flows.span_s + flows.outflow_m3s

    def routed_m(self, from_s: float, to_s: float, from_m: float, inflow_m3s: float) -> float:
        """Where this inflow takes the pool. The release depends on that, so it is approached."""
        curve, to_m = self.pool.curve, from_m
        for _ in range(12):
            if (flows := self.flows(from_s, to_s, from_m, to_m)) is None:
                break
            gain_m3 = (inflow_m3s - flows.outflow_m3s) * flows.span_s
            found_m = float(curve.level_m(curve.storage_m3(np.array(from_m)) + gain_m3))
            found_m = max(found_m, min(from_m, curve.bottom_m))
            if abs(found_m - to_m) < 0.02:
                return found_m
            to_m = (to_m + found_m) / 2
        return to_m
