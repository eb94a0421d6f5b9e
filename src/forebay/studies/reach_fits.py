"""A reach's constants, from floods that were gauged at both its ends."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import isotonic_regression

from forebay.errors import InputError
from forebay.hydrology import reaches
from forebay.hydrology.arrays import Array, Flow
from forebay.studies.checks import amounts, caution, finite, positive

_FEWEST_CRESTS = 4


@dataclass(frozen=True)
class MuskingumFit:
    k_s: float
    x: float
    r_squared: float
    storage_m3: Array


def fit_muskingum(
    times_s: ArrayLike, inflows_m3s: ArrayLike, outflows_m3s: ArrayLike
) -> MuskingumFit:
    """The x that makes storage the straightest line in weighted flow, and that line's slope."""
    times = finite(times_s, "rows", 5)
    inflows, outflows = amounts(inflows_m3s, "inflows"), amounts(outflows_m3s, "outflows")
    storage_m3: Array = cumulative_trapezoid(inflows - outflows, times, initial=0.0)
    terms = np.stack([inflows - outflows, outflows, 0 * times + 1], axis=1)
    wedge_s, k_s, _ = np.linalg.lstsq(terms, storage_m3)[0]
    if k_s <= 0 or not np.ptp(inflows) or not np.ptp(outflows):
        raise InputError("the outflow does not follow the inflow; are the two columns swapped?")
    if (x := float(np.clip(wedge_s / k_s, 0.0, 0.5))) != wedge_s / k_s:
        caution(f"the best x is {wedge_s / k_s:.2f}, so it is held at {x:g}; look for side inflow")
    weighted_m3s = x * inflows + (1 - x) * outflows
    fit = float(np.corrcoef(weighted_m3s, storage_m3)[0, 1] ** 2)
    if (k_s := np.polyfit(weighted_m3s, storage_m3, 1)[0]) <= 0:
        raise InputError("the storage does not rise with the flow; take out any side inflow")
    gained = np.trapezoid(outflows - inflows, times) + k_s * (weighted_m3s[-1] - weighted_m3s[0])
    if abs(share := gained / np.trapezoid(inflows, times)) > 0.03:
        caution(
            f"the volumes differ by {100 * share:+.0f} %; take out side inflow, or check ratings"
        )
    if fit < 0.9:
        caution("the storage is far from a straight line, so K and x are uncertain")
    return MuskingumFit(float(k_s), x, fit, storage_m3)


def routed_m3s(fit: MuskingumFit, inflows_m3s: Array, step_s: float) -> Array:
    """As the service would route it, from a steady river."""
    reach = reaches.muskingum(fit.k_s, fit.x, step_s)
    state, found = reach.steady(inflows_m3s[:1]), []
    for flow_m3s in inflows_m3s[:, None]:
        state, flow = reach.step(state, Flow(flow_m3s, flow_m3s))
        found.append(flow.end_m3s[0])
    return np.array(found)


def crests(times_s: Array, upstream_m: Array, downstream_m: Array, longest_s: float) -> Array:
    """Each flood's upstream and downstream crest, and the time between them, as three rows."""
    from scipy.signal import find_peaks  # slow to import

    def tops(levels_m: Array) -> Array:
        found: Array = find_peaks(levels_m, prominence=0.1 * np.ptp(levels_m))[0]
        return found

    above, below, pairs = tops(upstream_m).astype(np.intp), tops(downstream_m).astype(np.intp), []
    for top, next_s in zip(above, np.append(times_s[above[1:]], np.inf), strict=False):
        # One that may belong to the next flood is not used.
        later = below[(below > top) & (times_s[below] <= min(times_s[top] + longest_s, next_s))]
        pairs += [(upstream_m[top], downstream_m[e], times_s[e] - times_s[top]) for e in later[:1]]
    return np.array(pairs).reshape(-1, 3).T


@dataclass(frozen=True)
class Correlation:
    upstream_m: Array
    downstream_m: Array
    travel_s: Array
    scatter_m: float


def fit_correlation(
    upstream_m: ArrayLike, downstream_m: ArrayLike, travel_s: ArrayLike
) -> Correlation:
    """Straight lines through the crests of past floods; or parabolas, through eight or more."""
    above, below = finite(upstream_m, "floods", _FEWEST_CRESTS), finite(downstream_m, "crests")
    if len(np.unique(above)) < 3 or not np.ptp(below) or np.corrcoef(above, below)[0, 1] <= 0:
        raise InputError("higher crests upstream do not bring higher ones downstream; check both")
    degree, travel = 1 if len(above) < 8 else 2, positive(travel_s, "travel times")
    at_m = np.linspace(above.min(), above.max(), 1 + degree**2)
    level, time = (np.polynomial.Polynomial.fit(above, each, degree) for each in (below, travel))
    scatter_m = float(np.sqrt(((level(above) - below) ** 2).sum() / (len(above) - degree - 1)))
    if degree == 1:
        caution(f"{len(above)} floods are few; the scatter may be larger than it seems")
    if scatter_m > 0.4 * below.std():
        caution("the crests scatter widely; does a tributary join between the gauges?")
    levels_m = isotonic_regression(level(at_m)).x
    return Correlation(at_m, levels_m, np.clip(time(at_m), travel.min(), travel.max()), scatter_m)
