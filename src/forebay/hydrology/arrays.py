"""Array types and constants shared by the formulas. The members of an ensemble lie on one axis."""

from dataclasses import dataclass, fields, is_dataclass
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

Kept = TypeVar("Kept")

GRAVITY_MS2 = 9.81


@dataclass(frozen=True, slots=True)
class Flow:
    """A flow over one step. The mean carries the volume, and the end is what a gauge would read."""

    mean_m3s: Array
    end_m3s: Array

    def __add__(self, other: "Flow") -> "Flow":
        return Flow(self.mean_m3s + other.mean_m3s, self.end_m3s + other.end_m3s)

    def never_negative(self) -> "Flow":
        return Flow(np.maximum(self.mean_m3s, 0.0), np.maximum(self.end_m3s, 0.0))

    def as_line(self) -> tuple[Array, Array]:
        """Start and end of a straight line that holds the same volume and does not change sign."""
        twice_m3s = 2 * self.mean_m3s
        end_m3s = np.minimum(self.end_m3s, np.maximum(twice_m3s, 0.0))
        return twice_m3s - end_m3s, end_m3s


class Polyline:
    """Straight lines between points, carried on beyond both ends."""

    def __init__(self, x: Array, y: Array) -> None:
        reach = 1e3 * (x[-1] - x[0])
        below = y[0] - reach * (y[1] - y[0]) / (x[1] - x[0])
        above = y[-1] + reach * (y[-1] - y[-2]) / (x[-1] - x[-2])
        self._x = np.concatenate([[x[0] - reach], x, [x[-1] + reach]])
        self._y = np.concatenate([[below], y, [above]])

    def __call__(self, x: Array) -> Array:
        y: Array = np.interp(x, self._x, self._y)
        return y


def repeated(state: Kept, members: int) -> Kept:
    """A state of one member, on the last axis of each of its arrays, as that of many."""
    copy: Any = state
    if isinstance(state, np.ndarray) and state.shape[-1:] == (1,):
        copy = np.repeat(state, members, axis=-1)
    elif isinstance(state, dict):
        copy = {key: repeated(each, members) for key, each in state.items()}
    elif isinstance(state, tuple):
        copy = type(state)(*(repeated(each, members) for each in state))
    elif is_dataclass(state):
        copy = type(copy)(*(repeated(getattr(state, each.name), members) for each in fields(state)))
    return cast(Kept, copy)
