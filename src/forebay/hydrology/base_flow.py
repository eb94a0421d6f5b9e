"""Base flow that recedes, and is topped up by water that soaks in."""

import math

from forebay.hydrology.arrays import Array


def recede(flow_m3s: Array, recharge_m3s: Array, recession_s: float, step_s: float) -> Array:
    """One step of a linear store, whose flow falls by a factor of e in `recession_s`."""
    kept = math.exp(-step_s / recession_s)
    return kept * flow_m3s + (1 - kept) * recharge_m3s
