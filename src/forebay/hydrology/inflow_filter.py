"""Inflow from the water balance of a pool, with the noise of its level taken out.

The balance of one period is the change in storage plus the water that left, over the period's
length. Over an hour that is accurate in a flood. Over five minutes, 2 cm of waves on 5 km2 put it
out by 470 m3/s. How much to smooth depends on the waves and on how fast the river changes, and
neither is known. So a bank of Kalman filters covers both, and each counts by how well it has
predicted the level (the interacting multiple model method). The result never strays further from
the balance than noise could explain.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from forebay.hydrology.arrays import Array

_HOUR_S = 3600.0
# The bank has a filter for each pair of these two.
_NOISES = np.array([0.15, 0.4, 1.0, 2.5])  # as shares of the site's wave noise
_CHANGES = np.geomspace(0.0006, 18.0, 8)  # of the inflow in an hour, as shares of it
_NOISE, _CHANGE = (each.ravel() for each in np.meshgrid(_NOISES, _CHANGES, indexing="ij"))
# The figures from here on were chosen on synthetic floods and synthetic waves.
_TRENDS, _TREND_H = np.minimum(2.7 * _CHANGE, 1.6), 2.4  # changes of its trend, and how that fades
# The chance in an hour of a switch to the next filter, and the share of that for each one beyond.
_NOISE_SWITCHES, _CHANGE_SWITCHES = (0.0001, 0.003), (0.004, 0.25)
_CALMS = 0.06  # that chance, for a switch to a filter of slower change
_TRICKLE_M_S = 0.022 / _HOUR_S  # changes are shares of the inflow plus what lifts the pool so fast
# The balance is used as it is where its noise is under the first share of it. Above the second
# share only the filters count. Both grow with the period, in which a river changes more.
_EXACT, _SMOOTHED = 0.1, 0.2
_STEADY = 0.2  # only they count, too, where their own error is under this share of that noise
_SEICHE_NOISE = 2.0  # a seiche counts as noise of this many times its height
_MOST_DEVIATIONS = 4.0  # from the balance


class Period(NamedTuple):
    """The time between two levels."""

    span_s: float
    inflow_m3s: float  # its balance
    area_m2: float
    noise_m: float  # the standard deviation to expect of a level
    release_error_m3s: float = 0.0  # likewise of the mean release
    change_m3s: float = 0.0  # in the inflow since the last period, by the runoff model
    seiche_m: float = 0.0  # the height of the lake's slow oscillation


class Estimate(NamedTuple):
    inflow_m3s: float  # the mean over the last period
    doubt_m3s: float  # its standard deviation
    span_s: float
    # By filter: the true less the measured storage, in m3/s times hours; the inflow; its trend.
    states: Array
    covariances: Array
    weights: Array

    @property
    def correction_m3(self) -> float:
        """What to add to the storage that was last measured."""
        return float(self.weights @ self.states[:, 0]) * _HOUR_S

    @property
    def noise_share(self) -> float:
        """The noise that the level has shown, as a share of that expected."""
        return math.sqrt(self.weights @ _NOISE**2)


def start(guess_m3s: float, area_m2: float, noise_m: float, span_s: float) -> Estimate:
    """At the first level. The guess counts only until the levels can tell better.

    That is at once where the first period, `span_s`, is long.
    """
    states, covariances = (
        np.tile([0.0, guess_m3s, 0.0], (len(_NOISE), 1)),
        np.zeros((len(_NOISE), 3, 3)),
    )
    doubts_m3s = (1 + 3 * _CHANGE) * (abs(guess_m3s) + _TRICKLE_M_S * area_m2 / 4)
    doubts_m3s *= max(span_s / 900, 1.0) ** 2
    covariances[:, 1, 1] = doubts_m3s**2
    weights = 1 / (1 + 30 * _CHANGE) ** 2 / np.maximum(_NOISE, 1) ** 4
    estimate = Estimate(guess_m3s, doubts_m3s[0], 0.0, states, covariances, weights / weights.sum())
    return rebased(estimate, area_m2, noise_m)


def rebased(estimate: Estimate, area_m2: float, noise_m: float) -> Estimate:
    """For a next period that begins at a level other than the last, as after a new datum."""
    states, covariances = estimate.states.copy(), estimate.covariances.copy()
    states[:, 0] = covariances[:, 0, :] = covariances[:, :, 0] = 0.0
    covariances[:, 0, 0] = (_NOISE * noise_m * area_m2 / _HOUR_S) ** 2
    return estimate._replace(states=states, covariances=covariances)


def update(before: Estimate, period: Period) -> Estimate:
    hours, noise = period.span_s / _HOUR_S, period.noise_m * period.area_m2 / _HOUR_S
    apart_h = (period.span_s + before.span_s) / 2 / _HOUR_S  # between the periods' middles
    states, covariances, weights = _mixed(before, apart_h)

    scale_m3s = abs(before.inflow_m3s) + _TRICKLE_M_S * period.area_m2
    covariances[:, 1, 1] += apart_h * (_CHANGE * scale_m3s) ** 2 + period.change_m3s**2
    covariances[:, 2, 2] += apart_h * (_TRENDS * scale_m3s) ** 2
    fade = math.exp(-apart_h / _TREND_H)
    carried_h = _TREND_H * (1 - fade)
    motion = np.array([[1, hours, hours * carried_h], [0, 1, carried_h], [0, 0, fade]])
    states = states @ motion.T
    states[:, 0] -= period.inflow_m3s * hours
    covariances = motion @ covariances @ motion.T
    covariances[:, 0, 0] += (period.release_error_m3s * hours) ** 2

    misses, variances = states[:, 0].copy(), covariances[:, 0, 0] + (_NOISE * noise) ** 2
    variances += (_SEICHE_NOISE * period.seiche_m * period.area_m2 / _HOUR_S) ** 2
    gains = covariances[:, 0] / variances[:, None]
    states -= gains * misses[:, None]
    covariances -= gains[:, :, None] * covariances[:, None, 0]
    scores = np.log(weights) - (misses**2 / variances + np.log(variances)) / 2
    weights = np.exp(scores - scores.max())
    weights /= weights.sum()

    inflow_m3s = float(weights @ states[:, 1])
    doubt_m3s = math.sqrt(weights @ (abs(covariances[:, 1, 1]) + (states[:, 1] - inflow_m3s) ** 2))
    after = Estimate(inflow_m3s, doubt_m3s, period.span_s, states, covariances, weights)
    # A surprise over a long period is more likely the river than a wind that has just got up.
    shown = min(before.noise_share, after.noise_share) if hours >= 0.5 else after.noise_share
    return after._replace(inflow_m3s=_near_the_balance_m3s(after, period, shown))


def _near_the_balance_m3s(estimate: Estimate, period: Period, noise_share: float) -> float:
    noise_m3s = math.sqrt(2) * period.noise_m * period.area_m2 / period.span_s
    shown_m3s, balance_m3s = noise_m3s * noise_share, period.inflow_m3s
    shown_m3s = math.hypot(shown_m3s, noise_m3s * period.seiche_m / period.noise_m)
    most_m3s = _MOST_DEVIATIONS * math.hypot(max(noise_m3s, shown_m3s), period.release_error_m3s)
    off_m3s = min(max(estimate.inflow_m3s - balance_m3s, -most_m3s), most_m3s)
    share = shown_m3s / max(abs(estimate.inflow_m3s), abs(balance_m3s) - 3 * shown_m3s, 1e-9)
    share /= min(max(period.span_s / 1200, 1.0), 3.0)
    noisy = (share - _EXACT) / (_SMOOTHED - _EXACT)
    steady = 2 - estimate.doubt_m3s / max(_STEADY * shown_m3s, 1e-9)
    return balance_m3s + off_m3s * min(max(noisy, steady, 0.0), 1.0)


def _mixed(estimate: Estimate, hours: float) -> tuple[Array, Array, Array]:
    """Each filter starts from a blend of those that may have switched to it meanwhile."""
    joint = _switches(max(round(hours, 3), 0.001)) * estimate.weights + 1e-300
    weights = joint.sum(1)
    shares, centre = joint / weights[:, None], estimate.weights @ estimate.states
    offsets = estimate.states - centre
    moments = estimate.covariances + offsets[:, :, None] * offsets[:, None]
    offsets, moments = shares @ offsets, (shares @ moments.reshape(-1, 9)).reshape(-1, 3, 3)
    return centre + offsets, moments - offsets[:, :, None] * offsets[:, None], weights


@lru_cache(maxsize=64)
def _switches(hours: float) -> Array:
    """The chance of going from the filter of each column to that of each row."""

    def among(count: int, up: float, down: float, further: float) -> Array:
        apart = np.subtract.outer(range(count), range(count))
        first = np.minimum(np.where(apart > 0, up, down), 1.0)
        chances = np.where(apart, first * min(further, 1.0) ** (abs(apart) - 1.0), 1.0)
        shares: Array = chances / chances.sum(0)
        return shares

    noisier, (quicker, further) = _NOISE_SWITCHES[0] * min(hours, 1.0), _CHANGE_SWITCHES
    noises = among(len(_NOISES), noisier, noisier, _NOISE_SWITCHES[1])
    both = np.kron(noises, among(len(_CHANGES), quicker * hours, _CALMS * hours, further * hours))
    return np.asarray(both, dtype=float)
