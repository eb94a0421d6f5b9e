"""What every discharge law answers, and the pieces that they share."""

import math
from typing import Protocol

import numpy as np

from forebay.hydrology.arrays import GRAVITY_MS2, Array

ROOT_2G = math.sqrt(2 * GRAVITY_MS2)
_STILL_M = 1e-3
_LIP_M = 0.01


class Law(Protocol):
    @property
    def sill_m(self) -> float:
        """The level at or below which nothing flows."""

    def flow_m3s(self, level_m: Array, opening: Array, tailwater_m: Array | None = None) -> Array:
        """The flow through one gate, valve or bay. The arguments broadcast against each other."""


def jet_m_s(head_m: Array) -> Array:
    """sqrt(2 g h), but straight over the last millimetre, where its slope would be infinite."""
    speed_m_s: Array = ROOT_2G * np.maximum(head_m, 0.0) / np.sqrt(np.maximum(head_m, _STILL_M))
    return speed_m_s


def wet_share(level_m: Array, above_m: Array | float) -> Array:
    """1 from a level up, fading to 0 over the centimetre below it, to keep a law continuous."""
    share: Array = np.minimum(np.maximum((level_m - above_m) / _LIP_M + 1, 0.0), 1.0)
    return share


def lip_m(level_m: float) -> float:
    """Where `wet_share` reaches 0."""
    return level_m - _LIP_M


def higher_m(level_m: Array | float, tailwater_m: Array | None) -> Array:
    """What an outlet discharges against."""
    return np.asarray(level_m) if tailwater_m is None else np.maximum(level_m, tailwater_m)
