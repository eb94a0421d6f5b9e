"""The least release that keeps a pool under its limit."""

import numpy as np

from forebay.hydrology.arrays import Array
from forebay.hydrology.roots import falling_root


def recession_volume_m3(inflow_m3s: Array, release_m3s: Array, recession_s: float) -> Array:
    """What a steady release leaves to be stored, if the inflow peaks now and then recedes."""
    release_m3s = np.maximum(np.minimum(release_m3s, inflow_m3s), 1e-300)
    ratio = np.log(np.maximum(inflow_m3s, 1e-300)) - np.log(release_m3s)
    volume_m3: Array = recession_s * (inflow_m3s - release_m3s * (1 + ratio))
    return volume_m3


def surcharge_release_m3s(
    storage_m3: Array,
    inflow_m3s: Array,
    recession_s: float,
    envelope_m3s: Array,
    envelope_m3: Array,
) -> Array:
    """The US Army Corps of Engineers' induced surcharge.

    The envelope is the most storage allowed at each release; a flat one is a single point. At or
    above its top, the answer is to pass the inflow at least.
    """

    def overrun_m3(release_m3s: Array) -> Array:
        room_m3 = np.interp(release_m3s, envelope_m3s, envelope_m3) - storage_m3
        return recession_volume_m3(inflow_m3s, release_m3s, recession_s) - room_m3

    now_m3s = np.interp(storage_m3, envelope_m3, envelope_m3s, left=0.0)
    if (storage_m3 + recession_s * inflow_m3s <= envelope_m3[0]).all():
        return now_m3s
    return np.maximum(falling_root(overrun_m3, 0 * now_m3s, inflow_m3s + 0 * now_m3s), now_m3s)


def advance_release_m3s(
    room_m3: Array, inflows_m3s: Array, ramp_m3s2: float, step_s: float
) -> Array:
    """The least release now from which opening at the ramp's rate still keeps within the room.

    `inflows_m3s` is the mean of each coming step: member, step.
    """
    spans_s = step_s * np.arange(1, inflows_m3s.shape[1] + 1)
    to_pass_m3 = step_s * np.cumsum(inflows_m3s, axis=1) - room_m3[:, None]
    release_m3s: Array = (to_pass_m3 / spans_s - ramp_m3s2 * (spans_s - step_s) / 2).max(1)
    return np.maximum(release_m3s, 0.0)
