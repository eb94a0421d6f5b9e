"""Unit hydrographs from gauged storms. Ordinates are in m3/s per mm, at even steps from time 0."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import convolution_matrix
from scipy.optimize import nnls

from forebay.errors import InputError
from forebay.hydrology import unit_hydrograph
from forebay.hydrology.arrays import Array

MOST_ROWS = 1000
_SMOOTHING = 0.1


@dataclass(frozen=True)
class Storm:
    """Each row's excess is of the step that ends at its flow."""

    excess_mm: Array
    direct_m3s: Array

    def rebuilt_m3s(self, ordinates: Array) -> Array:
        return np.convolve(self.excess_mm, ordinates[1:])[: len(self.direct_m3s)]


def derive(storms: Sequence[Storm], step_s: float, area_m2: float) -> Array:
    """The ordinates, none negative, that best rebuild every storm; scaled to hold 1 mm.

    For one burst that is the direct runoff over its depth. Several bursts would make the
    ordinates see-saw, so then their curvature is held down a little.
    """
    if max(len(each.direct_m3s) for each in storms) > MOST_ROWS:
        raise InputError(f"a storm has over {MOST_ROWS} rows; give one flood, at a longer step")
    spans = [np.flatnonzero(e.direct_m3s)[-1] - np.flatnonzero(e.excess_mm)[0] + 1 for e in storms]
    if min(spans) < 2:
        raise InputError("the direct runoff is over before the rain; check the times of the two")
    count = max(spans)
    rows = [
        convolution_matrix(e.excess_mm / e.excess_mm.sum(), count)[: len(e.direct_m3s)]
        for e in storms
    ]
    if max(np.count_nonzero(each.excess_mm) for each in storms) > 1:
        rows.append(_SMOOTHING * np.diff(np.eye(count + 2), 2, axis=0)[:, 1:-1])
    terms, wanted = (
        np.vstack(rows),
        np.concatenate([e.direct_m3s / e.excess_mm.sum() for e in storms]),
    )
    found: Array = nnls(terms, np.pad(wanted, (0, len(terms) - len(wanted))), maxiter=50 * count)[0]
    return np.pad(np.trim_zeros(found, "b"), 1) * area_m2 / 1000 / step_s / float(found.sum())


def nash_from_moments(lag_s: float, variance_s2: float) -> tuple[float, float]:
    """n and K, from how far the runoff's centroid and variance exceed those of the excess."""
    if lag_s <= 0 or variance_s2 <= 0:
        raise InputError("the runoff is no later, or no more spread out, than its rain")
    return lag_s**2 / variance_s2, variance_s2 / lag_s


def fit_nash(storms: Sequence[Storm], step_s: float) -> tuple[float, float]:
    """n and K, from the mean of the storms' moments."""

    def moments(values: Array) -> Array:
        times_s = step_s * np.arange(len(values))
        centre_s = np.average(times_s, weights=values)
        return np.array([centre_s, np.average((times_s - centre_s) ** 2, weights=values)])

    gains = np.mean([moments(each.direct_m3s) - moments(each.excess_mm) for each in storms], axis=0)
    # The excess is a block that ends at its row, not an instant.
    return nash_from_moments(gains[0] + step_s / 2, gains[1] - step_s**2 / 12)


def with_duration(
    times_s: Array, ordinates: Array, duration_s: float, new_s: float, levelled: bool = True
) -> tuple[Array, Array, Array]:
    """Times, the S-curve, and the ordinates for a new duration. See `s_curve_m3s`."""
    step_s = math.gcd(round(np.diff(times_s).min()), round(new_s))
    if not step_s or (times_s[-1] + new_s) / min(step_s, duration_s) > 10 * MOST_ROWS:
        raise InputError("the durations are too fine for these ordinates; give round ones")
    at_s = step_s * np.arange(math.ceil((times_s[-1] + new_s * levelled) / step_s) + 1.0)
    s_curve = unit_hydrograph.s_curve_m3s(times_s, ordinates, duration_s, at_s, levelled)
    if levelled:
        s_curve[at_s >= times_s[-1]] = s_curve[-1]
    earlier = np.interp(at_s - new_s, at_s, s_curve, left=0.0)
    return at_s, s_curve, (s_curve - earlier) * duration_s / new_s


def snyder_coefficients(
    area_m2: float,
    length_m: float,
    centroid_m: float,
    duration_s: float,
    peak: float,
    rise_s: float,
) -> tuple[float, float]:
    """Ct and Cp, from a gauged unit hydrograph that peaks `rise_s` after its excess begins."""
    lag_s = rise_s - duration_s / 2
    none_s, unit_s = (
        unit_hydrograph.snyder_lag_s(length_m, centroid_m, ct, duration_s) for ct in (0, 1)
    )
    if lag_s <= none_s:
        raise InputError("the peak comes too soon for that duration; check both")
    return (lag_s - none_s) / (unit_s - none_s), peak * lag_s / (area_m2 / 1000)


def snyder_widths_s(area_m2: float, peak: float) -> tuple[float, float]:
    """At half, and at three quarters, of a peak in m3/s per mm."""
    half_s = 3600 * 5.87 / math.pow(1e7 * peak / area_m2, 1.08)
    return half_s, half_s / 1.75
