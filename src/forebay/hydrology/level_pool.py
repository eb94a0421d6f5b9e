"""Level-pool routing that is accurate at any step.

Over a sub-step, outflow is taken as a straight line in storage and inflow as a straight line in
time, and that equation is solved exactly. So a step that stays between two rows of a table has no
error however long it is, and nothing oscillates however small the pool. Where the outflow curve
bends, the sub-step shrinks until the line and the curve agree.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from forebay.hydrology.arrays import Array
from forebay.hydrology.storage import StorageCurve

# Levels of any shape, members last, to the flows that leave by each way out, on a new first axis.
# No flow may fall as the level rises.
Outflows = Callable[[Array], Array]

_SHORTEST_S = 1e-4
_MOST_SUB_STEPS = 20_000
_HERE_AND_ABOVE = np.array([[0.0], [1.0]])


class _Tangent(NamedTuple):
    flows_m3s: Array
    slopes_per_s: Array
    area_m2: Array


def route_step(
    curve: StorageCurve,
    outflows: Outflows,
    storage_m3: Array,
    start_inflow_m3s: Array,
    end_inflow_m3s: Array,
    step_s: float,
    tolerance_m: float = 1e-5,
) -> tuple[Array, Array]:
    """The storage after one step, and the volume that left by each way out.

    The volumes are integrated from the outflows, not inferred from the change in storage, so a
    water balance drawn up from them is a real check.
    """
    trend_m3s2 = (end_inflow_m3s - start_inflow_m3s) / step_s
    left_s = np.full_like(storage_m3, step_s)
    span_s = left_s
    here = _tangent(curve, outflows, storage_m3)
    volumes_m3 = np.zeros_like(here.flows_m3s)
    for _ in range(_MOST_SUB_STEPS):
        inflow_m3s = end_inflow_m3s - trend_m3s2 * left_s
        outflow_m3s, slope_per_s = here.flows_m3s.sum(0), here.slopes_per_s.sum(0)
        net_m3s, change_m3s = inflow_m3s - outflow_m3s, trend_m3s2 * span_s
        gain_m3, held_m3_s = _solve(net_m3s, change_m3s, slope_per_s, span_s)

        there = _tangent(curve, outflows, storage_m3 + gain_m3)
        reached_m3s = there.flows_m3s.sum(0)
        miss_m3s = np.abs(reached_m3s - outflow_m3s - slope_per_s * gain_m3)
        damping = np.minimum(slope_per_s, there.slopes_per_s.sum(0)) * span_s
        end_net_m3s = inflow_m3s + change_m3s - reached_m3s
        turns = net_m3s * (net_m3s + change_m3s - slope_per_s * gain_m3) < 0
        if turns.any():
            # The pool may have crossed a bend and come back, so look at its crest or trough too.
            turn_s = _turning_time(net_m3s, np.where(turns, trend_m3s2, np.nan), slope_per_s)
            turn_m3, _ = _solve(net_m3s, trend_m3s2 * turn_s, slope_per_s, turn_s)
            turn_m3s = outflows(curve.level_m(storage_m3 + turn_m3)).sum(0)
            miss_m3s = np.maximum(miss_m3s, np.abs(turn_m3s - outflow_m3s - slope_per_s * turn_m3))
        error = miss_m3s * span_s / ((2 + damping) * there.area_m2 * tolerance_m)

        # Outflow only ever moves towards inflow, so under a steady trend it cannot pass it.
        slack_m3s = 1e-7 * (1 + np.abs(inflow_m3s) + np.abs(outflow_m3s))
        passed = (net_m3s * change_m3s >= 0) & (end_net_m3s * np.sign(net_m3s) < -slack_m3s)
        good = ((error <= 1) & ~passed) | (span_s <= _SHORTEST_S)

        left_m3 = here.flows_m3s * span_s + here.slopes_per_s * held_m3_s
        if good.all():
            storage_m3, volumes_m3 = storage_m3 + gain_m3, volumes_m3 + left_m3
            left_s, here = left_s - span_s, there
            if not left_s.any():
                return storage_m3, volumes_m3
        else:
            storage_m3, volumes_m3 = storage_m3 + good * gain_m3, volumes_m3 + good * left_m3
            left_s = left_s - good * span_s
            here = _Tangent(*(np.where(good, a, b) for a, b in zip(there, here, strict=True)))
        growth = np.clip(0.8 / np.sqrt(error + 1e-9), 0.1, np.where(good, 4.0, 0.5))
        span_s = np.minimum(np.maximum(span_s * growth, _SHORTEST_S), left_s)
    raise ArithmeticError("routing did not converge: outflow must not fall as the level rises")


def _tangent(curve: StorageCurve, outflows: Outflows, storage_m3: Array) -> _Tangent:
    nudge_m3 = 1e-9 * np.abs(storage_m3) + 1e-7 * curve.least_area_m2
    levels_m = curve.level_m(storage_m3 + _HERE_AND_ABOVE * nudge_m3)
    flows_m3s = outflows(levels_m)
    slopes_per_s = np.maximum(flows_m3s[:, 1] - flows_m3s[:, 0], 0.0) / nudge_m3
    return _Tangent(flows_m3s[:, 0], slopes_per_s, curve.area_m2(levels_m[0]))


def _solve(
    net_m3s: Array, change_m3s: Array, slope_per_s: Array, span_s: Array
) -> tuple[Array, Array]:
    """The gain in storage of a linear reservoir, and that gain's integral over time."""
    z = slope_per_s * span_s
    # The closed forms cancel badly near zero, where the series is exact to rounding.
    third = 1 / 6 - z * (1 / 24 - z * (1 / 120 - z * (1 / 720 - z / 5040)))
    second = 0.5 - z * third
    first = 1 - z * second
    if (large := z > 0.02).any():
        z = np.maximum(z, 0.02)
        first = np.where(large, -np.expm1(-z) / z, first)
        second = np.where(large, (1 - first) / z, second)
        third = np.where(large, (0.5 - second) / z, third)
    return (
        span_s * (net_m3s * first + change_m3s * second),
        span_s * span_s * (net_m3s * second + change_m3s * third),
    )


def _turning_time(net_m3s: Array, trend_m3s2: Array, slope_per_s: Array) -> Array:
    """When outflow meets inflow; zero for members whose trend is NaN."""
    with np.errstate(all="ignore"):
        slope_per_s = np.maximum(slope_per_s, 1e-15)
        time_s = np.log1p(-slope_per_s * net_m3s / trend_m3s2) / slope_per_s
    return np.where(np.isfinite(time_s), time_s, 0.0)
