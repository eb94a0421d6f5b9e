"""Stage-discharge ratings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from forebay.hydrology.arrays import Array, Polyline


@runtime_checkable
class Rating(Protocol):
    def flow_m3s(self, stage_m: Array) -> Array: ...

    def stage_m(self, flow_m3s: Array) -> Array: ...


@dataclass(frozen=True)
class PowerRating:
    """Q = a (h - h0)^b."""

    a: float
    h0_m: float
    b: float

    def flow_m3s(self, stage_m: Array) -> Array:
        return self.a * np.maximum(stage_m - self.h0_m, 0.0) ** self.b

    def stage_m(self, flow_m3s: Array) -> Array:
        return self.h0_m + (np.maximum(flow_m3s, 0.0) / self.a) ** (1 / self.b)


class TableRating:
    """Straight lines between rated points, carried on beyond them."""

    def __init__(self, stages_m: Array, flows_m3s: Array) -> None:
        self.top_m = float(stages_m[-1])
        self._flow = Polyline(stages_m, flows_m3s)
        self._stage = Polyline(flows_m3s, stages_m)

    def flow_m3s(self, stage_m: Array) -> Array:
        return np.maximum(self._flow(stage_m), 0.0)

    def stage_m(self, flow_m3s: Array) -> Array:
        return self._stage(flow_m3s)


class LogRating(TableRating):
    """Straight on log paper between rated points, once an offset is taken off the stage."""

    def __init__(self, stages_m: Array, flows_m3s: Array, offset_m: float) -> None:
        super().__init__(np.log(stages_m - offset_m), np.log(flows_m3s))
        self.top_m, self._offset_m = float(stages_m[-1]), offset_m

    def flow_m3s(self, stage_m: Array) -> Array:
        depth_m = stage_m - self._offset_m
        return np.where(depth_m > 0, np.exp(self._flow(np.log(np.maximum(depth_m, 1e-9)))), 0.0)

    def stage_m(self, flow_m3s: Array) -> Array:
        return self._offset_m + np.exp(self._stage(np.log(np.maximum(flow_m3s, 1e-12))))


class SegmentedRating:
    """A power law for each control. Where two do not quite meet, the flow does not step down."""

    def __init__(self, segments: Sequence[PowerRating], breaks_m: Sequence[float]) -> None:
        self._segments = list(zip(segments, [-np.inf, *breaks_m], [*breaks_m, np.inf], strict=True))

    def flow_m3s(self, stage_m: Array) -> Array:
        flows_m3s = [
            np.where(stage_m >= low_m, law.flow_m3s(np.minimum(stage_m, high_m)), 0.0)
            for law, low_m, high_m in self._segments
        ]
        flow_m3s: Array = np.max(flows_m3s, axis=0)
        return flow_m3s

    def stage_m(self, flow_m3s: Array) -> Array:
        stage_m = np.full(np.shape(flow_m3s), np.inf)
        for law, low_m, high_m in self._segments:
            found_m = np.maximum(law.stage_m(flow_m3s), low_m)
            stage_m = np.minimum(stage_m, np.where(found_m <= high_m, found_m, np.inf))
        return stage_m


def jones_factor(rise_m_s: float, celerity_m_s: float, slope: float) -> float:
    """How much more than its steady rating a rising river carries."""
    return fall_factor(slope + rise_m_s / celerity_m_s, slope, 0.5)


def fall_factor(fall: float, rated_fall: float, exponent: float) -> float:
    """How much more than its rating a river carries at another fall, or slope, of its surface."""
    return math.pow(max(fall, 0.0) / rated_fall, exponent)
