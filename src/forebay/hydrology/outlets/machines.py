"""Pumps, and the power of turbines."""

from dataclasses import dataclass

import numpy as np

from forebay.hydrology.arrays import GRAVITY_MS2, Array
from forebay.hydrology.outlets.law import higher_m, lip_m, wet_share

_DENSITY_KG_M3 = 1000.0


@dataclass(frozen=True, eq=False)
class Pump:
    """Flow by lift, held beyond the table. Its opening is 1 while it runs."""

    intake_m: float
    outlet_m: float  # it lifts at least this high
    lifts_m: Array
    flows_m3s: Array

    @property
    def sill_m(self) -> float:
        return lip_m(self.intake_m)

    def flow_m3s(self, level_m: Array, opening: Array, tailwater_m: Array | None = None) -> Array:
        lift_m = higher_m(self.outlet_m, tailwater_m) - level_m
        full_m3s = np.interp(lift_m, self.lifts_m, self.flows_m3s)
        flow_m3s: Array = full_m3s * wet_share(level_m, self.intake_m) * opening
        return flow_m3s


def power_w(flow_m3s: Array, head_m: Array, efficiency: float) -> Array:
    return _DENSITY_KG_M3 * GRAVITY_MS2 * efficiency * flow_m3s * np.maximum(head_m, 0.0)
