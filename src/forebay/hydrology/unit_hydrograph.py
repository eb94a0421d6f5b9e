"""Unit hydrographs: the synthetic ones, changing their duration, and streaming convolution."""

import math
from collections.abc import Callable

import numpy as np

from forebay.hydrology.arrays import Array


def volume_m3(times_s: Array, ordinates_m3s: Array) -> float:
    return float(np.trapezoid(ordinates_m3s, times_s))


def s_curve_m3s(
    times_s: Array, ordinates_m3s: Array, duration_s: float, at_s: Array, levelled: bool = True
) -> Array:
    """The flow from an excess that never ends. If `levelled`, it neither wavers nor overshoots,
    and holds the whole volume by the last of these times."""
    flows_m3s = np.zeros(len(at_s))
    for lag_s in np.arange(0.0, at_s[-1], duration_s):
        flows_m3s += np.interp(at_s - lag_s, times_s, ordinates_m3s, left=0.0, right=0.0)
    if levelled:
        plateau_m3s = volume_m3(times_s, ordinates_m3s) / duration_s
        flows_m3s = np.minimum(np.maximum.accumulate(flows_m3s), plateau_m3s)
        flows_m3s[-1] = plateau_m3s
    return flows_m3s


def resample(times_s: Array, ordinates_m3s: Array, duration_s: float, step_s: float) -> Array:
    """The unit hydrograph of one step's excess, at the end of that step and of each later one.

    No ordinate is negative, and the volume is that of the given hydrograph.
    """
    ends_s = step_s * np.arange(math.ceil(times_s[-1] / step_s) + 2)
    return np.diff(s_curve_m3s(times_s, ordinates_m3s, duration_s, ends_s)) * (duration_s / step_s)


def convolve_step(pending_m3s: Array, excess: Array, ordinates_m3s: Array) -> Array:
    """Add one step's excess to the flows still to come. Column 0 is the flow at this step's end."""
    ahead_m3s = excess[:, None] * ordinates_m3s
    ahead_m3s[:, :-1] += pending_m3s[:, 1:]
    return ahead_m3s


def from_s_curve(s_curve: Callable[[Array], Array], span_s: float, step_s: float) -> Array:
    """The share of a step's excess that is arriving at the end of it, and of each later one."""
    arrived = s_curve(step_s * np.arange(math.ceil(span_s / step_s) + 2, dtype=np.float64))
    return np.diff(arrived) / float(arrived[-1])


def nash(reservoirs: float, storage_s: float, step_s: float) -> Array:
    from scipy.special import gammainc  # slow to import

    span_s = storage_s * (reservoirs + 7 * math.sqrt(reservoirs) + 7)
    return from_s_curve(lambda time_s: gammainc(reservoirs, time_s / storage_s), span_s, step_s)


def triangle(rise_s: float, base_s: float, step_s: float) -> Array:
    """Each ordinate is the triangle's mean over a step, so a peak between two is not lost."""

    def s_curve(times_s: Array) -> Array:
        times_s = np.clip(times_s + step_s / 2 * (times_s > 0), 0.0, base_s)
        falling = 1 - (base_s - times_s) ** 2 / (base_s * (base_s - rise_s))
        return np.where(times_s < rise_s, times_s**2 / (base_s * rise_s), falling)

    return from_s_curve(s_curve, base_s, step_s)


def clark(
    times: Array, areas: Array, concentration_s: float, storage_s: float, step_s: float
) -> Array:
    """A time-area curve, both as shares of the whole, through one linear reservoir."""
    span_s = concentration_s + 10 * storage_s
    times_s = np.linspace(0.0, span_s + 2 * step_s, 4001)
    drained, kept = (
        np.interp(times_s / concentration_s, times, areas),
        math.exp(-times_s[1] / storage_s),
    )
    arrived = np.zeros(len(times_s))
    for at in range(1, len(arrived)):
        arrived[at] = kept * arrived[at - 1] + (1 - kept) * (drained[at - 1] + drained[at]) / 2
    return from_s_curve(lambda ends_s: np.interp(ends_s, times_s, arrived), span_s, step_s)


def usual_time_area() -> tuple[Array, Array]:
    """The Corps of Engineers' curve for a catchment of ordinary shape."""
    times = np.linspace(0.0, 1.0, 41)
    return times, np.where(times < 0.5, (2 * times) ** 1.5 / 2, 1 - (2 - 2 * times) ** 1.5 / 2)


def snyder_lag_s(length_m: float, centroid_m: float, ct: float, duration_s: float) -> float:
    lag_s: float = 3600 * ct * (length_m * centroid_m / 1e6) ** 0.3
    return lag_s + (duration_s - lag_s / 5.5) / 4


def snyder(lag_s: float, cp: float, step_s: float) -> Array:
    """The gamma curve that has Snyder's peak and its time, and holds exactly the unit depth.

    His widths are not used, since with that peak they hold more than the unit depth.
    """
    rise_s = lag_s + step_s / 2
    shapes = np.geomspace(0.05, 60, 600)
    peaks = [math.exp((m + 1) * math.log(m) - m - math.lgamma(m + 1)) for m in shapes.tolist()]
    shape = float(np.interp(cp * rise_s / lag_s, peaks, shapes))
    span = (shape + 8 + 7 * math.sqrt(shape + 1)) / shape
    times = np.arange(1, math.ceil(span * rise_s / step_s) + 2) * step_s / rise_s
    ordinates: Array = np.exp(shape * (np.log(times) + 1 - times))
    return ordinates / float(ordinates.sum())


def kirpich_s(length_m: float, slope: float) -> float:
    """The time of concentration of a catchment that drains freely."""
    time_s: float = 60 * 0.01947 * length_m**0.77 * slope**-0.385
    return time_s


def flatland_concentration_s(length_m: float, slope: float, manning_n: float) -> float:
    """The Bangladesh Water Development Board's, for a polder's main channel."""
    time_s: float = 3600 * 14.144 * ((length_m / 1000 * manning_n) ** 2 / (1000 * slope)) ** 0.3
    return time_s
