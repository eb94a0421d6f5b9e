"""Tidal flap sluices, by the four flow types of the Bangladesh Water Development Board (1966)."""

import math
from dataclasses import dataclass

import numpy as np

from forebay.hydrology.arrays import GRAVITY_MS2, Array
from forebay.hydrology.outlets import gates
from forebay.hydrology.outlets.law import ROOT_2G, jet_m_s

_CONTRACTION, _VELOCITY = 0.622, 0.94
# In vent heights: the inlet is clear up to the first, and sealed from the second.
_CLEAR, _SEALED = 1.2, 1.5


def barrel_coefficient(length_m: float, radius_m: float, rounded_lip: bool) -> float:
    """C of a barrel that runs full. `radius_m` is the hydraulic radius."""
    entrance = 0.05 if rounded_lip else 0.5713 * math.pow(radius_m, 0.3)
    return 1 / math.sqrt(1 + entrance + 0.003344 * length_m / math.pow(radius_m, 1.25))


@dataclass(frozen=True)
class FlapSluice:
    """The four formulas do not meet at their limits, so they are joined without a step.

    Depths are above the invert, and the formulas give the flow for a metre of width.
    """

    sill_m: float
    width_m: float
    height_m: float
    entrance_loss: float
    barrel_coefficient: float

    def free_weir_m2s(self, depth_m: Array) -> Array:
        """Type 5."""
        return math.sqrt(GRAVITY_MS2) * (2 * depth_m / (3 + self.entrance_loss)) ** 1.5

    def drowned_weir_m2s(self, depth_m: Array, tail_depth_m: Array) -> Array:
        """Type 4."""
        wet_m = np.minimum(tail_depth_m, self.height_m)
        return wet_m * jet_m_s(depth_m - tail_depth_m) / math.sqrt(1 + self.entrance_loss)

    def sealed_inlet_m2s(self, depth_m: Array) -> Array:
        """Type 3."""
        underflow = gates.vertical(self.height_m / depth_m, _CONTRACTION)
        return _VELOCITY * ROOT_2G * depth_m**1.5 * underflow

    def full_barrel_m2s(self, depth_m: Array, tail_depth_m: Array) -> Array:
        """Type 1."""
        return self.barrel_coefficient * self.height_m * jet_m_s(depth_m - tail_depth_m)

    def flow_m3s(self, level_m: Array, opening: Array, tailwater_m: Array | None = None) -> Array:
        depth_m, height_m = np.maximum(level_m - self.sill_m, 0.0), self.height_m
        clear_m2s = self.free_weir_m2s(np.minimum(depth_m, _CLEAR * height_m))
        sealed_m2s = self.sealed_inlet_m2s(np.maximum(depth_m, _SEALED * height_m))
        sealed = _between(depth_m / height_m, _CLEAR, _SEALED)
        flow_m2s = clear_m2s + sealed * (sealed_m2s - clear_m2s)
        if tailwater_m is not None:
            # A tailwater below the depth at which type 4 peaks cannot hold the flow back.
            tail_m = np.maximum(tailwater_m - self.sill_m, np.minimum(depth_m * 2 / 3, height_m))
            weir_m2s = self.drowned_weir_m2s(depth_m, tail_m)
            barrel_m2s = np.minimum(self.full_barrel_m2s(depth_m, tail_m), weir_m2s)
            full = _between(tail_m / height_m, 1.0, 1.1)
            flow_m2s = np.minimum(flow_m2s, weir_m2s + full * (barrel_m2s - weir_m2s))
        return self.width_m * flow_m2s * opening


def _between(value: Array, low: float, high: float) -> Array:
    return np.minimum(np.maximum((value - low) / (high - low), 0.0), 1.0)
