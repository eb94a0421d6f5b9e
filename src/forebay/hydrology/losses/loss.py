"""What every method of losses does."""

from typing import Protocol

from forebay.hydrology.arrays import Array


class Loss(Protocol):
    """Its state is one array, with members on the last axis."""

    def start(self, members: int) -> Array:
        """Dry ground."""

    def step(
        self, state: Array, rain_mm: Array, step_s: float, start_s: float = 0.0
    ) -> tuple[Array, Array, Array]:
        """The state after the step, the excess, and the depth that soaked away."""
