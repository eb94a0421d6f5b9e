"""Outlets that run full: orifices, culverts and siphons."""

import math
from dataclasses import dataclass

import numpy as np

from forebay.hydrology.arrays import GRAVITY_MS2, Array
from forebay.hydrology.outlets.law import ROOT_2G, higher_m, jet_m_s, lip_m, wet_share
from forebay.hydrology.outlets.weirs import Weir

# Where the pressure line stands at a free outfall, as a share of the barrel's wet height.
_OUTFALL_DEPTH = 0.75


@dataclass(frozen=True)
class Orifice:
    """Each strip of the opening flows under its own head, so a part-full one is a weir.

    Well under water that is Q = Cd A sqrt(2g h), with h down to the centre or the tailwater.
    """

    sill_m: float
    width_m: float
    height_m: float
    coefficient: float

    def flow_m3s(self, level_m: Array, opening: Array, tailwater_m: Array | None = None) -> Array:
        floor_m = higher_m(self.sill_m, tailwater_m)
        head_m = np.maximum(level_m - floor_m, 0.0)
        soffit_head_m = np.clip(level_m - self.sill_m - self.height_m, 0.0, head_m)
        free_m2s = 2 / 3 * ROOT_2G * (head_m**1.5 - soffit_head_m**1.5)
        drowned_m2s = np.minimum(floor_m - self.sill_m, self.height_m) * jet_m_s(head_m)
        flow_m3s: Array = self.coefficient * self.width_m * (free_m2s + drowned_m2s) * opening
        return flow_m3s


def barrel_loss(entrance_loss: float, manning_n: float, length_m: float, radius_m: float) -> float:
    """Entrance, friction and exit, in velocity heads. `radius_m` is the hydraulic radius."""
    friction = 2 * GRAVITY_MS2 * manning_n**2 * length_m / math.pow(radius_m, 4 / 3)
    return entrance_loss + friction + 1


@dataclass(frozen=True)
class Culvert:
    """The lesser of inlet control and outlet control."""

    inlet: Orifice
    outlet_m: float  # the invert there
    loss: float

    @property
    def sill_m(self) -> float:
        return self.inlet.sill_m

    def flow_m3s(self, level_m: Array, opening: Array, tailwater_m: Array | None = None) -> Array:
        wet_m = np.clip(level_m - self.outlet_m, 0.0, self.inlet.height_m)
        head_m = level_m - higher_m(self.outlet_m + _OUTFALL_DEPTH * wet_m, tailwater_m)
        barrel_m3s = self.inlet.width_m * wet_m * jet_m_s(head_m) / math.sqrt(self.loss)
        flow_m3s: Array = np.minimum(self.inlet.flow_m3s(level_m, opening), barrel_m3s)
        return flow_m3s


@dataclass(frozen=True)
class Siphon:
    """A weir until it primes; then Q = Cd A sqrt(2g H), until its air vent is uncovered.

    Its opening is 1 while it is primed, and 0 otherwise.
    """

    crest: Weir
    area_m2: float
    coefficient: float
    outlet_m: float
    primes_at_m: float
    breaks_at_m: float

    @property
    def sill_m(self) -> float:
        return min(self.crest.sill_m, lip_m(self.breaks_at_m))

    def flow_m3s(self, level_m: Array, opening: Array, tailwater_m: Array | None = None) -> Array:
        head_m = level_m - higher_m(self.outlet_m, tailwater_m)
        full_m3s = self.coefficient * self.area_m2 * jet_m_s(head_m)
        primed = opening * wet_share(level_m, self.breaks_at_m)
        spill_m3s = self.crest.flow_m3s(level_m, np.ones(()), tailwater_m)
        flow_m3s: Array = np.maximum(np.minimum(spill_m3s, full_m3s), primed * full_m3s)
        return flow_m3s

    def priming(self, level_m: Array, primed: Array) -> Array:
        return np.where(level_m >= self.primes_at_m, 1.0, primed * (level_m > self.breaks_at_m))
