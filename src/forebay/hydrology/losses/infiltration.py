"""Losses by a capacity that falls with the depth that has really soaked in, not with the clock."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from forebay.hydrology.arrays import Array

_NEWTON_STEPS = 40


@dataclass(frozen=True)
class _Infiltration(ABC):
    """Its state is the depth soaked in. A dry `recovery_s` forgets 95 % of that."""

    recovery_s: float

    @abstractmethod
    def _ponds_at_mm(self, rate_mm_s: Array) -> Array:
        """The depth at which the capacity has fallen to this rate; infinite if it never does."""

    @abstractmethod
    def _ponded_mm(self, depth_mm: Array, span_s: Array) -> Array:
        """The depth after this long under water."""

    def start(self, members: int) -> Array:
        return np.zeros(members)

    def step(
        self, state: Array, rain_mm: Array, step_s: float, start_s: float = 0.0
    ) -> tuple[Array, Array, Array]:
        soaked_mm = rain_mm
        if rain_mm.any():
            rate_mm_s = np.maximum(rain_mm / step_s, 1e-12)
            free_mm = np.clip(self._ponds_at_mm(rate_mm_s) - state, 0.0, rain_mm)
            ponded_s = (rain_mm - free_mm) / rate_mm_s
            soaked_mm = np.clip(self._ponded_mm(state + free_mm, ponded_s) - state, 0.0, rain_mm)
        kept = np.where(rain_mm > 0, 1.0, math.exp(-3 * step_s / self.recovery_s))
        return (state + soaked_mm) * kept, rain_mm - soaked_mm, soaked_mm


@dataclass(frozen=True)
class HortonLoss(_Infiltration):
    first_mm_s: float
    last_mm_s: float
    decay_s: float  # in which the surplus capacity falls by a factor of e

    def _depth_mm(self, time_s: Array) -> Array:
        surplus_mm = (self.first_mm_s - self.last_mm_s) * self.decay_s
        return self.last_mm_s * time_s - surplus_mm * np.expm1(-time_s / self.decay_s)

    def _ponds_at_mm(self, rate_mm_s: Array) -> Array:
        share = (rate_mm_s - self.last_mm_s) / (self.first_mm_s - self.last_mm_s)
        time_s = -self.decay_s * np.log(np.clip(share, 1e-300, 1.0))
        return np.where(share > 0, self._depth_mm(time_s), np.inf)

    def _ponded_mm(self, depth_mm: Array, span_s: Array) -> Array:
        time_s = depth_mm / self.first_mm_s
        for _ in range(_NEWTON_STEPS):
            if (short_mm := depth_mm - self._depth_mm(time_s)).max() < 1e-10:
                break
            surplus_mm_s = (self.first_mm_s - self.last_mm_s) * np.exp(-time_s / self.decay_s)
            time_s = time_s + short_mm / (self.last_mm_s + surplus_mm_s + 1e-15)
        return depth_mm + self._depth_mm(time_s + span_s) - self._depth_mm(time_s)


@dataclass(frozen=True)
class GreenAmptLoss(_Infiltration):
    conductivity_mm_s: float
    pull_mm: float  # the wetting front's suction times the moisture deficit

    def _ponds_at_mm(self, rate_mm_s: Array) -> Array:
        over = rate_mm_s / self.conductivity_mm_s - 1
        return np.where(over > 0, self.pull_mm / np.maximum(over, 1e-300), np.inf)

    def _ponded_mm(self, depth_mm: Array, span_s: Array) -> Array:
        steady_mm, front_mm = self.conductivity_mm_s * span_s, depth_mm + self.pull_mm
        gain_mm = steady_mm + np.sqrt(2 * self.pull_mm * steady_mm)  # never too little
        for _ in range(_NEWTON_STEPS):
            over_mm = gain_mm - self.pull_mm * np.log1p(gain_mm / front_mm) - steady_mm
            if over_mm.max() < 1e-10:
                break
            gain_mm = gain_mm - over_mm * (front_mm + gain_mm) / (depth_mm + gain_mm + 1e-15)
        ponded_mm: Array = depth_mm + gain_mm
        return ponded_mm
