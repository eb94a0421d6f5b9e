"""Inflow from pool level and release.

Differencing levels is hopeless: 2 cm of waves on 5 km2 in 5 minutes is 330 m3/s. So a Kalman
filter follows storage, inflow and the inflow's trend. It smooths hard while the river is low and
quickens as the flow grows, or as soon as the level keeps leaving its forecast to one side.
"""

import math
from typing import NamedTuple

import numpy as np

from forebay.hydrology.arrays import Array

# The filter expects the inflow's trend to change by the inflow itself in about this time.
_HOURS_TO_TURN = 30.0
_SURPRISE_MEMORY = 0.8


class Estimate(NamedTuple):
    """The state is in m3/s and hours, which keeps its three parts of like size."""

    state: Array  # storage, inflow, trend
    covariance: Array
    surprise: float = 0.0  # the recent mean miss, in standard deviations

    @property
    def storage_m3(self) -> float:
        return float(self.state[0]) * 3600

    @property
    def inflow_m3s(self) -> float:
        return float(self.state[1])

    @property
    def doubt_m3s(self) -> float:
        """The standard deviation of the inflow."""
        return math.sqrt(max(self.covariance[1, 1], 0.0))


def start(storage_m3: float, noise_m3: float, inflow_m3s: float) -> Estimate:
    """The first guess at the inflow counts for almost nothing."""
    noise = noise_m3 / 3600
    doubt_m3s = 10 * noise + abs(inflow_m3s)
    state = np.array([storage_m3 / 3600, inflow_m3s, 0.0])
    return Estimate(state, np.diag([noise**2, doubt_m3s**2, (doubt_m3s / 20) ** 2]))


def predict(
    estimate: Estimate, outflow_m3s: float, noise_m3: float, step_s: float, doubt_m3s: float = 0.0
) -> Estimate:
    """`doubt_m3s` is the standard deviation of the mean outflow."""
    h = step_s / 3600
    motion = np.array([[1, h, h * h / 2], [0, 1, h], [0, 0, math.exp(-h / _HOURS_TO_TURN)]])
    state = motion @ estimate.state
    state[0] -= outflow_m3s * h
    scale_m3s = abs(estimate.inflow_m3s) + noise_m3 / 3600
    # Pure noise leaves the surprise within 1, which is three of its standard deviations.
    alarm = 1 + min(30 * max(abs(estimate.surprise) - 1.0, 0.0), 100) ** 2
    jolt = alarm * 100 * scale_m3s**2 / _HOURS_TO_TURN**3
    jolts = [
        [h**5 / 20, h**4 / 8, h**3 / 6],
        [h**4 / 8, h**3 / 3, h**2 / 2],
        [h**3 / 6, h**2 / 2, h],
    ]
    covariance = motion @ estimate.covariance @ motion.T + jolt * np.array(jolts)
    covariance[0, 0] += (doubt_m3s * h) ** 2
    return Estimate(state, covariance, estimate.surprise)


def correct(
    estimate: Estimate, storage_m3: float, noise_m3: float, age_s: float, outflow_m3s: float
) -> Estimate:
    """Take in a storage that was measured `age_s` ago."""
    h = age_s / 3600
    view = np.array([1, -h, h * h / 2])
    shared = estimate.covariance @ view
    variance = view @ shared + (noise_m3 / 3600) ** 2
    miss = storage_m3 / 3600 - (view @ estimate.state + outflow_m3s * h)
    surprise = float(miss) / math.sqrt(variance)
    return Estimate(
        estimate.state + shared * (miss / variance),
        estimate.covariance - np.outer(shared, shared) / variance,
        _SURPRISE_MEMORY * estimate.surprise + (1 - _SURPRISE_MEMORY) * surprise,
    )
