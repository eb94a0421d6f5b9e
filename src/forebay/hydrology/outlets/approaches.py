"""Outlets that lose head in a channel of their own."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from forebay.hydrology.arrays import Array
from forebay.hydrology.channel import Trapezoid
from forebay.hydrology.outlets.law import Law, higher_m
from forebay.hydrology.roots import self_limited_m3s


@dataclass(frozen=True)
class SideChannel:
    """A crest that is drowned by the trough that it spills into."""

    crest: Law
    trough_m: Callable[[Array], Array]  # by flow

    @property
    def sill_m(self) -> float:
        return self.crest.sill_m

    def flow_m3s(self, level_m: Array, opening: Array, tailwater_m: Array | None = None) -> Array:
        return self_limited_m3s(
            lambda trial_m3s: self.crest.flow_m3s(
                level_m, opening, higher_m(self.trough_m(trial_m3s), tailwater_m)
            )
        )


@dataclass(frozen=True)
class CanalFed:
    """One of `count` vents at the end of a canal, whose friction lowers the level at them."""

    vent: Law
    count: int
    canal: Trapezoid
    bed_m: float  # at mid-length
    length_m: float
    chezy: float

    @property
    def sill_m(self) -> float:
        return max(self.vent.sill_m, self.bed_m)

    def flow_m3s(self, level_m: Array, opening: Array, tailwater_m: Array | None = None) -> Array:
        def through_m3s(trial_m3s: Array) -> Array:
            return self.vent.flow_m3s(self.level_at_m(level_m, trial_m3s), opening, tailwater_m)

        return np.where(level_m > self.bed_m, self_limited_m3s(through_m3s), 0.0)

    def level_at_m(self, level_m: Array, vent_m3s: Array) -> Array:
        """The level at the vents."""
        depth_m, flow_m3s = level_m - self.bed_m, self.count * vent_m3s
        drop_m = self.canal.chezy_drop_m(depth_m, flow_m3s, self.length_m, self.chezy)
        # Friction goes by the depth at mid-length, which has had half of the drop.
        middle_m = depth_m - np.minimum(drop_m, depth_m) / 2
        return level_m - self.canal.chezy_drop_m(middle_m, flow_m3s, self.length_m, self.chezy)
