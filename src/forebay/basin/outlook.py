"""The flow that is on its way to one place, from what has already left each source.

Each source's flow is spread over the coming steps as the reaches between would spread it. No more
rain is supposed to fall, and whatever the sum misses now it is supposed to go on missing.
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from forebay.config.rivers import StorageIndication
from forebay.config.site import Site
from forebay.hydrology.arrays import Array, Flow

# A gauge that reads over the sum is believed at once. One that reads under it, over this time.
_DOUBT_S = 3600.0
_MISTIMING = 0.2  # the share by which a release's travel time may be out

# A catchment's flow at the end of so many coming steps: member, step.
Coming = Callable[[int], Array]


@dataclass(frozen=True, slots=True)
class OutlookState:
    pasts_m3s: dict[str, Array]  # by source: member, age in steps
    missed_m3s: Array  # the flow at the place, less the sum


def response(site: Site, source: str, place: str) -> Array:
    """The share of one step's flow from a source that arrives in that step and each after it."""
    step_s = site.site.step_s
    shares = np.zeros(math.ceil(site.passage_s(source, place) / step_s) + 1)
    shares[0] = 1.0
    for reach in site.reaches_between(source, place):
        # A reach that is not linear is taken as it is when half full.
        steady_m3s = reach.storage.x[-1] / 2 if isinstance(reach, StorageIndication) else 0.0
        router, ripple_m3s = reach.router(step_s), 1.0 + steady_m3s / 100
        state = router.steady(np.array([steady_m3s]))
        for at, share in enumerate(shares):
            flow_m3s = np.array([steady_m3s + ripple_m3s * share])
            state, flow = router.step(state, Flow(flow_m3s, flow_m3s))
            shares[at] = max(flow.mean_m3s[0] - steady_m3s, 0.0) / ripple_m3s
    total: Array = shares / shares.sum()
    return total


def _early_and_late(shares: Array) -> Array:
    """A response as it is, as if it came sooner, and as if it came later: age, which."""
    ages = np.arange(len(shares))
    shift = max(round(_MISTIMING * float(ages @ shares)), 1)
    moved = (np.clip(ages + by, 0, ages[-1]) for by in (0, -shift, shift))
    return np.array([np.bincount(each, shares, len(shares)) for each in moved], dtype=float).T


class Outlook:
    def __init__(self, site: Site, place: str, steps: int, dams: Collection[str] = ()) -> None:
        """A pool between one of `dams` and the place is taken to pass what it gets."""
        self.place, self.steps, self._step_s = place, steps, site.site.step_s
        passing = {name for dam in dams for name in site.downstream_of(dam)} - set(dams)
        self._from_past: dict[str, Array] = {}
        self._from_coming: dict[str, Array] = {}
        self._mistimed: dict[str, Array] = {}
        self.arrived: dict[str, Array] = {}  # the share of a steady flow, by coming step
        above = site.upstream_of(place)
        while above:
            name = above.pop(0)
            if (sources := site.upstream_of(name)) and (
                name not in site.reservoirs or name in passing
            ):
                above += sources
                continue
            shares = response(site, name, place)
            padded = np.concatenate([np.zeros(steps), shares, np.zeros(steps)])
            # Both run by the step in which water leaves, then by the step in which it arrives.
            self._from_past[name] = sliding_window_view(padded[steps:], steps + 1).copy()
            if name in dams:
                self._mistimed[name] = _early_and_late(shares)
            self.arrived[name] = np.cumsum(padded[steps : 2 * steps])
            if name in site.catchments:
                ahead = sliding_window_view(padded[1 : 2 * steps], steps)
                self._from_coming[name] = ahead[::-1].copy()

    def advance(
        self,
        state: OutlookState | None,
        flows_m3s: Mapping[str, Array],
        found_m3s: Array,
        gauged: bool,
    ) -> OutlookState:
        """`found_m3s` is the flow at the place, or NaN. The river starts as if it were steady."""
        pasts_m3s, missed_m3s = {}, found_m3s
        for name, shares in self._from_past.items():
            past_m3s = np.repeat(flows_m3s[name][:, None], len(shares), axis=1)
            if state:
                past_m3s[:, 1:] = state.pasts_m3s[name][:, :-1]
            pasts_m3s[name], missed_m3s = past_m3s, missed_m3s - past_m3s @ shares[:, 0]
        if not gauged:
            # The model's reaches start empty, and that is no reason to release more.
            missed_m3s = np.maximum(missed_m3s, 0.0)
        if state is None:
            return OutlookState(pasts_m3s, np.nan_to_num(missed_m3s))
        # A move that arrives early or late is not local inflow, or the dam would answer itself.
        before_m3s = state.missed_m3s
        low_m3s = high_m3s = missed_m3s
        for name, shares in self._mistimed.items():
            parts_m3s = pasts_m3s[name] @ shares
            low_m3s = low_m3s + parts_m3s[:, 0] - parts_m3s.max(1)
            high_m3s = high_m3s + parts_m3s[:, 0] - parts_m3s.min(1)
        missed_m3s = np.minimum(np.maximum(before_m3s, low_m3s), high_m3s)
        eased_m3s = before_m3s + (missed_m3s - before_m3s) * min(self._step_s / _DOUBT_S, 1.0)
        missed_m3s = np.where(np.isnan(missed_m3s), before_m3s, np.maximum(missed_m3s, eased_m3s))
        return OutlookState(pasts_m3s, missed_m3s)

    def coming_m3s(
        self,
        state: OutlookState,
        catchments: Mapping[str, Coming],
        without: Collection[str] = (),
    ) -> Array:
        """The flow at the end of each coming step, if these dams now shut: member, step.

        Every other dam, and every gauged river, is taken to run on as it does now.
        """
        total_m3s = np.repeat(state.missed_m3s[:, None], self.steps, axis=1)
        for name, past_m3s in state.pasts_m3s.items():
            total_m3s += past_m3s @ self._from_past[name][:, 1:]
            if runoff_m3s := catchments.get(name):
                total_m3s += runoff_m3s(self.steps) @ self._from_coming[name]
            elif name not in without:
                total_m3s += past_m3s[:, :1] * self.arrived[name]
        return total_m3s

    def fits(self, state: OutlookState) -> bool:
        lengths = {name: past_m3s.shape[1] for name, past_m3s in state.pasts_m3s.items()}
        return lengths == {name: len(shares) for name, shares in self._from_past.items()}
