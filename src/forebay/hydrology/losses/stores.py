"""Losses that fill a store, and then go on at a steady rate."""

from dataclasses import dataclass

import numpy as np

from forebay.hydrology.arrays import Array


@dataclass(frozen=True)
class InitialConstantLoss:
    """An initial loss that fills first, then a constant rate.

    The initial loss comes back in a straight line over `recovery_s` of dry weather. Time counts
    as dry in so far as rain falls short of `drying_mm_s`, so a drizzle does not stop the recovery
    and the result hardly depends on the step.
    """

    initial_mm: float
    rate_mm_s: float
    recovery_s: float

    @property
    def drying_mm_s(self) -> float:
        return self.initial_mm / self.recovery_s

    def start(self, members: int) -> Array:
        return np.full(members, self.initial_mm)

    def step(
        self, state: Array, rain_mm: Array, step_s: float, start_s: float = 0.0
    ) -> tuple[Array, Array, Array]:
        deficit_mm = state
        filled_mm = np.minimum(deficit_mm, rain_mm)
        soaked_mm = np.minimum(rain_mm - filled_mm, self.rate_mm_s * step_s)
        dried_mm = np.maximum(self.drying_mm_s * step_s - rain_mm, 0.0)
        deficit_mm = np.minimum(deficit_mm - filled_mm + dried_mm, self.initial_mm)
        return deficit_mm, rain_mm - filled_mm - soaked_mm, soaked_mm


@dataclass(frozen=True)
class PaddyLoss:
    """Bunded fields and other land, side by side (Bangladesh Water Development Board, 1966).

    The method is for one storm, so the initial loss comes back as `InitialConstantLoss`'s does.
    """

    paddy: float  # its share of the area
    paddy_mm: float
    initial_mm: float
    hollows_mm: float
    filling_mm_s: float  # of the hollows
    rate_mm_s: float
    recovery_s: float

    def start(self, members: int) -> Array:
        return np.repeat([[0.0], [self.initial_mm], [0.0]], members, axis=1)

    def step(
        self, state: Array, rain_mm: Array, step_s: float, start_s: float = 0.0
    ) -> tuple[Array, Array, Array]:
        (field_mm, deficit_mm, hollows_mm), soaks_mm = state, self.rate_mm_s * step_s
        field_soaked_mm = np.minimum(field_mm + rain_mm, soaks_mm)
        field_mm = field_mm + rain_mm - field_soaked_mm
        spilled_mm = np.maximum(field_mm - self.paddy_mm, 0.0)

        # Nothing else soaks away in a step whose rain goes to the initial loss.
        filled_mm = np.minimum(deficit_mm, rain_mm)
        soaked_mm = np.minimum(hollows_mm + rain_mm, soaks_mm) * (filled_mm == 0)
        left_mm = rain_mm - filled_mm - soaked_mm
        room_mm = np.minimum(self.filling_mm_s * step_s, self.hollows_mm - hollows_mm)
        ponded_mm = np.minimum(left_mm, room_mm)
        hollows_mm = hollows_mm + ponded_mm
        dried_mm = self.initial_mm * step_s / self.recovery_s * ((hollows_mm <= 0) & (rain_mm == 0))
        deficit_mm = np.minimum(deficit_mm - filled_mm + dried_mm, self.initial_mm)
        return (
            np.array([field_mm - spilled_mm, deficit_mm, hollows_mm]),
            self.paddy * spilled_mm + (1 - self.paddy) * (left_mm - ponded_mm),
            self.paddy * field_soaked_mm + (1 - self.paddy) * soaked_mm,
        )
