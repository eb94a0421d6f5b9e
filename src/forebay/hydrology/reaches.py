"""Routing down a river reach. A reach's state is one array, with members on its first axis."""

import math
from typing import Protocol

import numpy as np

from forebay.hydrology.arrays import Array, Flow
from forebay.hydrology.level_pool import route_step
from forebay.hydrology.storage import StorageCurve

_MOST_CUNGE_PARTS = 10


class Reach(Protocol):
    def steady(self, flow_m3s: Array) -> Array:
        """The state in which the reach carries this flow unchanged."""

    def step(self, state: Array, inflow: Flow) -> tuple[Array, Flow]: ...

    def storage_m3(self, state: Array) -> Array: ...


class LagReach:
    """A pure delay. A lag that is not a whole number of steps is shared between two."""

    def __init__(self, lag_s: float, step_s: float) -> None:
        whole, self._part = divmod(lag_s / step_s, 1.0)
        self._whole, self._step_s = int(whole), step_s

    def steady(self, flow_m3s: Array) -> Array:
        # Member, then mean or end, then age in steps.
        return np.tile(flow_m3s[:, None, None], (1, 2, self._whole + 1))

    def step(self, state: Array, inflow: Flow) -> tuple[Array, Flow]:
        line = np.empty((len(state), 2, self._whole + 2))
        line[:, 0, 0], line[:, 1, 0], line[:, :, 1:] = inflow.mean_m3s, inflow.end_m3s, state
        leaving = (1 - self._part) * line[:, :, -2] + self._part * line[:, :, -1]
        return line[:, :, :-1], Flow(leaving[:, 0], leaving[:, 1])

    def storage_m3(self, state: Array) -> Array:
        storage_m3: Array = self._step_s * (state[:, 0, :-1].sum(1) + self._part * state[:, 0, -1])
        return storage_m3


class Muskingum:
    """The textbook recurrence, through equal sub-reaches. See `muskingum` for one that is safe."""

    def __init__(self, k_s: float, x: float, step_s: float, parts: int = 1) -> None:
        below = k_s * (1 - x) + step_s / 2
        self.coefficients = c0, _, c2 = (
            (step_s / 2 - k_s * x) / below,
            (step_s / 2 + k_s * x) / below,
            1 - step_s / below,
        )
        self._parts, self._steady, self._drains_s = parts, 1 - c0, step_s / (1 - c2)

    def steady(self, flow_m3s: Array) -> Array:
        # Member, then mean or end, then for each sub-reach the C1 I + C2 O that it carries over.
        return np.tile(self._steady * flow_m3s[:, None, None], (1, 2, self._parts))

    def step(self, state: Array, inflow: Flow) -> tuple[Array, Flow]:
        c0, c1, c2 = self.coefficients
        flow_m3s, after = np.array([inflow.mean_m3s, inflow.end_m3s]).T, np.empty_like(state)
        for part in range(self._parts):
            entering_m3s, flow_m3s = flow_m3s, c0 * flow_m3s + state[:, :, part]
            after[:, :, part] = c1 * entering_m3s + c2 * flow_m3s
        return after, Flow(flow_m3s[:, 0], flow_m3s[:, 1])

    def storage_m3(self, state: Array) -> Array:
        storage_m3: Array = self._drains_s * state[:, 0].sum(1)
        return storage_m3


class _LagThenMuskingum:
    def __init__(self, lag: LagReach, store: Muskingum) -> None:
        self._lag, self._store, self._cut = lag, store, lag.steady(np.zeros(1)).shape[2]

    def steady(self, flow_m3s: Array) -> Array:
        return np.concatenate([self._lag.steady(flow_m3s), self._store.steady(flow_m3s)], axis=2)

    def step(self, state: Array, inflow: Flow) -> tuple[Array, Flow]:
        line, flow = self._lag.step(state[:, :, : self._cut], inflow)
        carried, flow = self._store.step(state[:, :, self._cut :], flow)
        return np.concatenate([line, carried], axis=2), flow

    def storage_m3(self, state: Array) -> Array:
        line, carried = state[:, :, : self._cut], state[:, :, self._cut :]
        return self._lag.storage_m3(line) + self._store.storage_m3(carried)


def muskingum(k_s: float, x: float, step_s: float, parts: int = 1) -> Reach:
    """Muskingum with no negative coefficient at any step. `k_s` is that of the whole reach.

    Under 2 K x the outflow would dip as a flood arrives. There a lag is put before a shorter
    reach whose C0 is zero, which keeps the flood's delay, K, and its spread, K^2 (1 - 2x).
    """
    part_s = k_s / parts
    if step_s > 2 * part_s * (1 - x):
        if parts == 1:
            return LagReach(k_s, step_s)  # which is Muskingum with C2 at zero
        fewer_x = 0.5 - (0.5 - x) * (parts - 1) / parts
        return muskingum(k_s, fewer_x, step_s, parts - 1)
    if step_s >= 2 * part_s * x:
        return Muskingum(part_s, x, step_s, parts)
    store_s = (step_s + math.sqrt(step_s**2 + 4 * part_s**2 * (1 - 2 * x))) / 2
    store = Muskingum(store_s, step_s / (2 * store_s) - 1e-15, step_s, parts)
    return _LagThenMuskingum(LagReach(max(k_s - parts * store_s, 0.0), step_s), store)


def cunge(length_m: float, speed_m_s: float, diffusivity_m2s: float) -> tuple[float, float, int]:
    """The K, x and sub-reaches whose numerical diffusion is the flood wave's own."""
    shortest_m = 2 * diffusivity_m2s / speed_m_s  # at which x is zero
    parts = min(max(int(length_m / shortest_m), 1), _MOST_CUNGE_PARTS)
    return length_m / speed_m_s, (1 - shortest_m * parts / length_m) / 2, parts


class StorageReach:
    """Storage indication: equal level pools in a row, which together hold the table's storage."""

    def __init__(self, flows_m3s: Array, storages_m3: Array, step_s: float, parts: int) -> None:
        # The router wants a level, so the table's greatest flow is given a nominal depth.
        self._m3s_per_m, self._step_s, self._parts = flows_m3s[-1] / 10, step_s, parts
        self._curve = StorageCurve(flows_m3s / self._m3s_per_m, storages_m3 / parts)

    def steady(self, flow_m3s: Array) -> Array:
        return np.tile(self._curve.storage_m3(flow_m3s / self._m3s_per_m)[:, None], self._parts)

    def step(self, state: Array, inflow: Flow) -> tuple[Array, Flow]:
        after, flow = np.empty_like(state), inflow
        for part in range(self._parts):
            after[:, part], left_m3 = route_step(
                self._curve, self._outflows, state[:, part], *flow.as_line(), self._step_s
            )
            end_m3s = self._outflows(self._curve.level_m(after[:, part]))[0]
            flow = Flow(left_m3[0] / self._step_s, end_m3s)
        return after, flow

    def _outflows(self, level_m: Array) -> Array:
        flows_m3s: Array = np.maximum(level_m, 0.0)[None] * self._m3s_per_m
        return flows_m3s

    def storage_m3(self, state: Array) -> Array:
        storage_m3: Array = state.sum(1)
        return storage_m3
