"""Gates on a crest: an orifice while the lip is in the water, and a free weir once it is clear."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from forebay.hydrology.arrays import Array
from forebay.hydrology.outlets.law import ROOT_2G, jet_m_s
from forebay.hydrology.outlets.weirs import Weir

# The share of the head at which a gate's lip starts to leave the water.
_LIP_CLEARS = 0.7
_DROWNED_COEFFICIENT = 0.8

# From opening over head, to Q / (sqrt(2g) L H^1.5).
Underflow = Callable[[Array], Array]


def radial(share: Array) -> Array:
    """Q = (2/3) sqrt(2g) C L (H^1.5 - (H - a)^1.5); C is 0.72 nearly shut and 0.65 at a = 0.7 H."""
    rest = 1 - share
    return (0.48 - share / 15) * (1 - rest * np.sqrt(rest))


def vertical(share: Array, contraction: float = 0.61) -> Array:
    """Q = Cc / sqrt(1 + Cc a / H) a L sqrt(2g H)."""
    return contraction * share / np.sqrt(1 + contraction * share)


@dataclass(frozen=True)
class GatedCrest:
    """The two laws disagree where they meet, so from there to a = H one fades into the other."""

    weir: Weir
    underflow: Underflow

    @property
    def sill_m(self) -> float:
        return self.weir.sill_m

    def flow_m3s(self, level_m: Array, opening: Array, tailwater_m: Array | None = None) -> Array:
        weir = self.weir
        head_m = np.maximum(level_m - weir.sill_m, 0.0)
        share = np.minimum(opening / (head_m + 1e-15), 1.0)
        under = np.minimum(share, _LIP_CLEARS)
        gated_m3s = (ROOT_2G * weir.width_m) * head_m * np.sqrt(head_m) * self.underflow(under)
        free_m3s = weir.free_m3s(head_m)
        flow_m3s: Array = gated_m3s + (share - under) * (free_m3s - gated_m3s) / (1 - _LIP_CLEARS)
        if tailwater_m is not None:
            free_m3s = free_m3s * weir.undrowned(head_m, tailwater_m)
            area_m2 = _DROWNED_COEFFICIENT * opening * weir.width_m
            flow_m3s = np.minimum(flow_m3s, area_m2 * jet_m_s(level_m - tailwater_m))
        return np.minimum(flow_m3s, free_m3s)
