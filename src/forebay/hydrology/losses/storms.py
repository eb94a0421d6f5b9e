"""Losses that give a storm's runoff from its total rain, and from how wet it found the ground."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from forebay.hydrology.arrays import Array
from forebay.hydrology.potential_evaporation import YEAR_S

_DRIZZLE_MM_S = 0.1 / 3600  # less than this does not keep a storm going
_NUMBERS = np.arange(10.0, 101.0, 10.0)
_DRY = (0.40, 0.45, 0.50, 0.55, 0.62, 0.67, 0.73, 0.79, 0.87, 1.0)
_WET = (2.22, 1.85, 1.67, 1.50, 1.40, 1.30, 1.21, 1.14, 1.07, 1.0)
_BIN_S, _BINS = 6 * 3600.0, 21  # five days, and the part of a bin that is filling


@dataclass(frozen=True)
class _ByStorm(ABC):
    """Its state is the storm's rain, the dry time, the wetness it began with, then earlier rain."""

    gap_s: float  # the dry time that ends a storm

    @abstractmethod
    def _runoff_mm(self, storm_mm: Array, wetness: Array) -> Array: ...

    @abstractmethod
    def _wetness(self, earlier_mm: Array, time_s: float) -> Array: ...

    @abstractmethod
    def _remembered_mm(
        self, earlier_mm: Array, rain_mm: Array, step_s: float, start_s: float
    ) -> Array: ...

    def step(
        self, state: Array, rain_mm: Array, step_s: float, start_s: float = 0.0
    ) -> tuple[Array, Array, Array]:
        storm_mm, dry_s, wetness = state[:3]
        storm_mm = np.where(dry_s >= self.gap_s, 0.0, storm_mm)
        wetness = np.where(storm_mm > 0, wetness, self._wetness(state[3:], start_s))
        before_mm, after_mm = (
            self._runoff_mm(mm, wetness) for mm in (storm_mm, storm_mm + rain_mm)
        )
        excess_mm = np.clip(after_mm - before_mm, 0.0, rain_mm)
        dry_s = np.where(rain_mm > _DRIZZLE_MM_S * step_s, 0.0, dry_s + step_s)
        earlier_mm = self._remembered_mm(state[3:], rain_mm, step_s, start_s)
        state = np.concatenate([[storm_mm + rain_mm, dry_s, wetness], earlier_mm])
        return state, excess_mm, rain_mm - excess_mm


@dataclass(frozen=True)
class CurveNumberLoss(_ByStorm):
    number: float
    wetness: str  # "dry", "normal", "wet", or "by-rain" of the five days before
    growing_months: Collection[int]

    def start(self, members: int) -> Array:
        return np.zeros((3 + _BINS, members))

    def _runoff_mm(self, storm_mm: Array, wetness: Array) -> Array:
        retention_mm = 25400 / wetness - 254
        over_mm = np.maximum(storm_mm - 0.2 * retention_mm, 0.0)
        runoff_mm: Array = over_mm**2 / (over_mm + retention_mm + 1e-12)
        return runoff_mm

    def _wetness(self, earlier_mm: Array, time_s: float) -> Array:
        """The curve number for that wetness."""
        growing = int(time_s / YEAR_S % 1 * 12) + 1 in self.growing_months
        dry_mm, wet_mm = (35.0, 52.5) if growing else (12.5, 27.5)
        given_mm = {"dry": 0.0, "normal": dry_mm, "wet": np.inf}.get(self.wetness)
        five_days_mm = earlier_mm.sum(0) if given_mm is None else given_mm
        dry, wet = (np.interp(self.number, _NUMBERS, each) for each in (_DRY, _WET))
        factor = np.where(five_days_mm < dry_mm, dry, np.where(five_days_mm > wet_mm, wet, 1.0))
        return np.minimum(self.number * factor, 100.0)

    def _remembered_mm(
        self, earlier_mm: Array, rain_mm: Array, step_s: float, start_s: float
    ) -> Array:
        passed = int((start_s + step_s) // _BIN_S - start_s // _BIN_S)
        rows = [np.zeros((passed, len(rain_mm))), earlier_mm[:1] + rain_mm, earlier_mm[1:]]
        return np.concatenate(rows)[:_BINS]


@dataclass(frozen=True, eq=False)
class IndexLoss(_ByStorm):
    """A coaxial chart, as a curve of runoff against rain for each antecedent precipitation index.

    Beyond its indices the nearest curve holds. Beyond its rain, all further rain runs off.
    """

    kept_daily: float
    initial_mm: float
    indices_mm: Array
    curves: Sequence[tuple[Array, Array]]

    def start(self, members: int) -> Array:
        return np.repeat([[0.0], [0.0], [0.0], [self.initial_mm]], members, axis=1)

    def _runoff_mm(self, storm_mm: Array, wetness: Array) -> Array:
        runoff_mm = np.zeros_like(storm_mm)
        for own, (rains_mm, runoffs_mm) in zip(np.eye(len(self.curves)), self.curves, strict=True):
            by_curve_mm = np.interp(storm_mm, rains_mm, runoffs_mm)
            by_curve_mm += np.maximum(storm_mm - rains_mm[-1], 0.0)
            runoff_mm += np.interp(wetness, self.indices_mm, own) * by_curve_mm
        return runoff_mm

    def _wetness(self, earlier_mm: Array, time_s: float) -> Array:
        index_mm: Array = earlier_mm[0]
        return index_mm

    def _remembered_mm(
        self, earlier_mm: Array, rain_mm: Array, step_s: float, start_s: float
    ) -> Array:
        index_mm: Array = earlier_mm * self.kept_daily ** (step_s / 86400) + rain_mm
        return index_mm
