"""Solving one equation for every member at once."""

from collections.abc import Callable

import numpy as np

from forebay.hydrology.arrays import Array

_MOST_TRIALS = 100


def falling_root(excess: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Where a function that never rises crosses zero, or the end that comes nearest.

    This is false position with the Illinois rule, which keeps the root bracketed.
    """
    at_low, at_high = excess(low), excess(high)
    root = np.where(at_low <= 0, low, high)
    searching = (at_low > 0) & (at_high < 0)
    near = 1e-13 * (at_low - at_high)
    side = np.zeros_like(root)
    for _ in range(_MOST_TRIALS):
        if not searching.any():
            break
        share = at_low / np.where(searching, at_low - at_high, 1.0)
        root = np.where(searching, low + share * (high - low), root)
        found = excess(root)
        short = found > 0
        at_low = np.where(short, found, np.where(side < 0, at_low / 2, at_low))
        at_high = np.where(short, np.where(side > 0, at_high / 2, at_high), found)
        low, high, side = np.where(short, root, low), np.where(short, high, root), short - 0.5
        searching &= (np.abs(found) > near) & (high - low > 1e-14 * np.abs(high))
    return root


def self_limited_m3s(flow_m3s: Callable[[Array], Array]) -> Array:
    """The flow of an outlet that loses head as it flows. `flow_m3s` takes a trial flow."""
    most_m3s = flow_m3s(np.zeros(()))
    return falling_root(lambda trial: flow_m3s(trial) - trial, np.zeros_like(most_m3s), most_m3s)
