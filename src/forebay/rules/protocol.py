"""What a rule is told, and what it answers. Every array has one value for each member."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forebay.hydrology.arrays import Array, Indices, Mask
from forebay.rules.state import PoolState

Fact = tuple[str, Array | float, str]  # what it is, its value and its SI unit


class Bounds(NamedTuple):
    """The least and the most that may be released. A bound of NaN is passed over."""

    low_m3s: Array | float = -np.inf
    high_m3s: Array | float = np.inf
    checked: Mask | bool = True  # False where something that the rule needs is not known
    aim_m3s: Array | float = np.nan  # a release to aim for, in place of the rule curve's
    demand_m3s: Array | float = 0.0  # what demands lower in the stack come on top of
    facts: tuple[Fact, ...] = ()
    note: str = ""


@dataclass(frozen=True, slots=True)
class Situation:
    """A reservoir at the moment of a decision. What is not known is NaN."""

    time_s: float
    step_s: float
    pool: PoolState
    level_m: Array
    zone: Indices
    rule_curve_m: float
    net_inflow_m3s: Array  # with the lake's own gains and losses
    start: Array  # the openings as they stand
    release_m3s: Array  # through those
    last_release_m3s: Array  # the same, but with metered outlets as at the last decision
    since_move_s: Array
    least_m3s: Array  # what the outlets can do
    most_m3s: Array
    wanted_m3s: Array  # what would bring the pool back to the rule curve
    signals: Mapping[str, Array]
    memory: dict[str, Array]  # becomes the pool's, once the decision is made
    coming_m3s: Array | None  # the inflow that is expected: member, step
    shares: Mapping[str, Bounds]  # what each control point can take from this dam


class Rule(ABC):
    def watch(self, now: Situation) -> None:  # noqa: B027
        """Bring `now.memory` up to date. This is called at every decision, in every zone."""

    @abstractmethod
    def bounds(self, now: Situation) -> Bounds: ...


def short_horizon_s(now: Situation) -> float:
    """The time over which the last of a pool's room is used. In less, waves would move gates."""
    return max(now.step_s, 3600.0)
