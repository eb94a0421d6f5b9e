"""How dams that protect the same place split what it can take."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from forebay.hydrology.arrays import Array
from forebay.hydrology.roots import falling_root

# Added to each dam's fullness, so that dams with empty flood space still get equal shares.
_LEAST_WEIGHT = 0.05


class Claim(NamedTuple):
    fullness: Array  # of its flood space
    owes_m3s: Array  # what it releases however little room there is
    asks_m3s: Array  # what it would release with room to spare


def share_m3s(room_m3s: Array, own: Claim, others: Sequence[Claim]) -> Array:
    """The most for one dam, by fullness. What another does not ask for is shared out again.

    It is negative where the river is over its limit whatever this dam does.
    """
    weight = own.fullness + _LEAST_WEIGHT

    def spare_m3s(own_m3s: Array) -> Array:
        taken_m3s = np.maximum(own_m3s, own.owes_m3s)
        for other in others:
            due_m3s = own_m3s * (other.fullness + _LEAST_WEIGHT) / weight
            taken_m3s = taken_m3s + np.maximum(np.minimum(due_m3s, other.asks_m3s), other.owes_m3s)
        return room_m3s - taken_m3s

    fair_m3s = falling_root(spare_m3s, 0 * room_m3s, np.maximum(room_m3s, 0.0))
    left_m3s = room_m3s - sum(other.owes_m3s for other in others)
    most_m3s: Array = np.minimum(np.maximum(fair_m3s, own.owes_m3s), left_m3s)
    return most_m3s


def levelling_m3(upper: tuple[Array, float], lower: tuple[Array, float]) -> Array:
    """What an upper dam must pass down for both to be as full. Each is a fullness and a space."""
    return (upper[0] - lower[0]) * (upper[1] * lower[1] / (upper[1] + lower[1]))
