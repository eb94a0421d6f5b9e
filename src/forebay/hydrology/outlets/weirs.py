"""Crests with nothing over them."""

import math
from dataclasses import dataclass

import numpy as np

from forebay.hydrology.arrays import Array
from forebay.hydrology.outlets.law import higher_m, jet_m_s

CRITICAL_COEFFICIENT = 1.705  # of critical flow over a broad crest
_MODULAR_LIMIT = 2 / 3
# Above this many design heads the nappe springs clear, and the coefficient gains no more.
_MOST_DESIGN_HEADS = 1.6


@dataclass(frozen=True)
class Weir:
    """Q = C (L - k H) H^1.5, less what the tailwater takes once it is over 2/3 of the head.

    With a design head the crest is an ogee, and C varies as (H / Hd)^0.12.
    """

    sill_m: float
    width_m: float
    coefficient: float
    contraction: float = 0.0  # k, by piers and abutments
    design_head_m: float | None = None

    def flow_m3s(self, level_m: Array, opening: Array, tailwater_m: Array | None = None) -> Array:
        head_m = np.maximum(level_m - self.sill_m, 0.0)
        flow_m3s = self.free_m3s(head_m) * opening
        return flow_m3s if tailwater_m is None else flow_m3s * self.undrowned(head_m, tailwater_m)

    def free_m3s(self, head_m: Array) -> Array:
        scale = self._coefficient(head_m) * self.effective_width_m(head_m)
        return scale * head_m * np.sqrt(head_m)

    def effective_width_m(self, head_m: Array) -> Array | float:
        if not self.contraction:
            return self.width_m
        # Narrower than this, the formula would give less flow at a higher head.
        return np.maximum(self.width_m - self.contraction * head_m, 0.4 * self.width_m)

    def _coefficient(self, head_m: Array) -> Array | float:
        if self.design_head_m is None:
            return self.coefficient
        gain = np.minimum(head_m / self.design_head_m, _MOST_DESIGN_HEADS) ** 0.12
        return np.maximum(self.coefficient * gain, min(self.coefficient, CRITICAL_COEFFICIENT))

    def undrowned(self, head_m: Array, tailwater_m: Array) -> Array:
        """The share of the free flow that is left."""
        ratio = (tailwater_m - self.sill_m) / np.maximum(head_m, 1e-9)
        share: Array = 1 - np.clip((ratio - _MODULAR_LIMIT) / (1 - _MODULAR_LIMIT), 0.0, 1.0) ** 3
        return share


@dataclass(frozen=True)
class Shaft:
    """A morning glory: the least of what its rim, its throat and its tunnel can pass."""

    rim: Weir
    throat_m: float
    throat_diameter_m: float
    throat_coefficient: float
    outlet_m: float
    tunnel_diameter_m: float
    tunnel_loss: float  # in velocity heads, the exit's included

    @property
    def sill_m(self) -> float:
        return self.rim.sill_m

    def flow_m3s(self, level_m: Array, opening: Array, tailwater_m: Array | None = None) -> Array:
        throat_m2 = self.throat_coefficient * circle_m2(self.throat_diameter_m)
        tunnel_m2 = circle_m2(self.tunnel_diameter_m) / math.sqrt(self.tunnel_loss)
        full_m3s = np.minimum(
            throat_m2 * jet_m_s(level_m - higher_m(self.throat_m, tailwater_m)),
            tunnel_m2 * jet_m_s(level_m - higher_m(self.outlet_m, tailwater_m)),
        )
        return np.minimum(self.rim.flow_m3s(level_m, opening, tailwater_m), full_m3s)


def circle_m2(diameter_m: float) -> float:
    return math.pi * diameter_m**2 / 4
