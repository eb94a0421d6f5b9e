"""Uniform flow in a trapezoidal channel."""

import math
from dataclasses import dataclass

import numpy as np

from forebay.hydrology.arrays import Array
from forebay.hydrology.roots import falling_root


@dataclass(frozen=True)
class Trapezoid:
    bed_width_m: float
    side_slope: float  # horizontal to one vertical

    def area_m2(self, depth_m: Array) -> Array:
        return depth_m * (self.bed_width_m + self.side_slope * depth_m)

    def radius_m(self, depth_m: Array) -> Array:
        perimeter_m = self.bed_width_m + 2 * math.hypot(1, self.side_slope) * depth_m
        return self.area_m2(depth_m) / perimeter_m

    def manning_m3s(self, depth_m: Array, slope: float, manning_n: float) -> Array:
        conveyance = self.area_m2(depth_m) * self.radius_m(depth_m) ** (2 / 3) / manning_n
        return conveyance * math.sqrt(slope)

    def chezy_drop_m(self, depth_m: Array, flow_m3s: Array, length_m: float, chezy: float) -> Array:
        depth_m = np.maximum(depth_m, 1e-3)
        return length_m * (flow_m3s / (chezy * self.area_m2(depth_m))) ** 2 / self.radius_m(depth_m)

    def flood_wave(self, flow_m3s: float, slope: float, manning_n: float) -> tuple[float, float]:
        """Its speed in m/s, and its diffusivity in m2/s."""
        depth_m = falling_root(
            lambda trial_m: flow_m3s**0.6 - self.manning_m3s(trial_m, slope, manning_n) ** 0.6,
            np.zeros(()),
            np.array(1000.0),
        )
        depths_m = depth_m * np.array([0.9999, 1.0001])
        gain_m3s = np.diff(self.manning_m3s(depths_m, slope, manning_n))[0]
        top_width_m = self.bed_width_m + 2 * self.side_slope * float(depth_m)
        speed_m_s = float(gain_m3s / np.diff(self.area_m2(depths_m))[0])
        return speed_m_s, flow_m3s / (2 * top_width_m * slope)
