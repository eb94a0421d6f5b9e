"""What outlets have in common: their sensors, and how their gates may be set."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Annotated, ClassVar, NamedTuple, Self

from pydantic import Field, PlainValidator, model_validator

from forebay import units
from forebay.config.actuators import ActuatorName
from forebay.config.fields import Duration, FlowGaugeName, PositionGaugeName, Section, Speed, Text
from forebay.errors import InputError
from forebay.hydrology.outlets.law import Law

_STEPLESS_STOPS = 200


class Opening(NamedTuple):
    value: float
    unit: str  # "m", or "fraction" of the full opening


def parse_opening(text: object) -> Opening:
    number, unit = units.split_quantity(text, units.LENGTH)
    if number < 0:
        raise InputError("must not be negative")
    if share := units.size_of(unit, units.SHARE):
        return Opening(number * share, "fraction")
    return Opening(number * units.require_size(unit, units.LENGTH), "m")


AnyOpening = Annotated[Opening, PlainValidator(parse_opening)]
Band = Annotated[list[AnyOpening], Field(min_length=2, max_length=2)]


@dataclass(frozen=True)
class Travel:
    """How an outlet's gates may be set, in the unit of their opening."""

    unit: str
    full: float
    step: float
    max_difference: float
    stepless: bool = False  # any opening between two stops will do
    barred: tuple[tuple[float, float], ...] = ()  # a gate may stand on a band's edges, not inside
    per_s: float = math.inf
    most: float = math.inf  # how far a derated gate may be opened

    @property
    def tolerance(self) -> float:
        """How near to where it was sent a gate must come."""
        return max(self.step / 4, self.full / 200 * self.stepless)

    def allows(self, opening: float) -> bool:
        barred = any(low + 1e-9 < opening < high - 1e-9 for low, high in self.barred)
        return not barred and opening <= self.most + 1e-9

    @cached_property
    def stops(self) -> list[float]:
        """Every opening that may be advised, from shut to full."""
        notches = [notch * self.step for notch in range(math.ceil(self.full / self.step - 1e-9))]
        edges = [e for band in self.barred for e in band if self.stepless or band[0] == 0]
        edges += [self.most] if self.stepless and self.most < self.full else []
        return sorted(filter(self.allows, {round(e, 9) for e in [*notches, *edges, self.full]}))


class Outlet(Section):
    label: Text | None = None
    count: int = Field(default=1, ge=1, le=100)
    flow_gauge: FlowGaugeName | None = None

    @abstractmethod
    def law(self) -> Law: ...

    @property
    def rated_to_m(self) -> float:
        """The highest level at which its flow is known."""
        return math.inf


class Operated(Outlet):
    """An outlet that Forebay advises on."""

    position_gauges: list[PositionGaugeName] = Field(default_factory=list)
    actuators: list[ActuatorName] = Field(default_factory=list)
    out_of_service: list[int] = Field(default_factory=list)

    @model_validator(mode="after")
    def _gates_exist(self) -> Self:
        for key in ("position_gauges", "actuators"):
            if (named := len(getattr(self, key))) not in (0, self.count):
                raise InputError(
                    f"has {named} {key} for a count of {self.count}; name one for each, in order"
                )
        if self.actuators and not self.position_gauges:
            raise InputError("has actuators, but nothing to confirm a move; add position_gauges")
        if not all(1 <= gate <= self.count for gate in self.out_of_service):
            raise InputError(f"out_of_service takes numbers from 1 to {self.count}")
        return self

    @property
    @abstractmethod
    def travel(self) -> Travel: ...


class Controlled(Operated):
    """An outlet that is opened by degrees."""

    usual_steps: ClassVar[dict[str, float]] = {"m": 0.1, "fraction": 0.05}

    preference: int = 0
    order: list[list[int]] | None = None
    symmetric: bool = False
    step: AnyOpening | None = None
    smallest_opening: AnyOpening | None = None
    largest_opening: AnyOpening | None = None
    forbidden: list[Band] = Field(default_factory=list, max_length=20)
    max_difference: AnyOpening | None = None
    speed_m_s: Speed | None = None
    travel_time_s: Duration | None = None

    @property
    def full(self) -> Opening:
        return Opening(1.0, "fraction")

    @model_validator(mode="after")
    def _can_be_set(self) -> Self:
        listed = sorted(gate for group in self.groups for gate in group)
        if listed != list(range(1, self.count + 1)) or not all(self.groups):
            raise InputError(f"order must name each gate from 1 to {self.count} once")
        for group in self.groups if self.symmetric else ():
            if {self.count + 1 - gate for gate in group} != set(group):
                raise InputError(f"is symmetric, but {group} in its order is not; change one")
        if self.speed_m_s and (self.travel_time_s or self.full.unit != "m"):
            raise InputError("give only travel_time, the time from shut to fully open")
        travel = self.travel
        if not travel.full / 1000 <= travel.step <= travel.full:
            raise InputError("step must lie between the full opening and a thousandth of it")
        if travel.max_difference < travel.step:
            raise InputError("max_difference is less than step, so no gate could move")
        bands = sorted(travel.barred)
        if not all(low < high <= travel.full + 1e-9 for low, high in bands) or any(
            lower[1] > upper[0] + 1e-9 for lower, upper in pairwise(bands)
        ):
            raise InputError(
                "each forbidden band must run upward and overlap no other, between "
                "smallest_opening and the full opening"
            )
        return self

    @property
    def groups(self) -> list[list[int]]:
        """Gates that move together, in the order in which they open."""
        if self.order is None and self.symmetric:
            middle = (self.count + 1) // 2
            return [sorted({gate, self.count + 1 - gate}) for gate in range(middle, 0, -1)]
        return self.order or [list(range(1, self.count + 1))]

    @cached_property
    def travel(self) -> Travel:
        full, unit = self.full

        def sized(opening: Opening) -> float:
            if opening.unit == "m" != unit:
                raise InputError('its openings are shares of full; write them like "10 %"')
            return opening.value * (full if opening.unit == "fraction" else 1.0)

        given = sized(self.step) if self.step else min(self.usual_steps[unit], full)
        step = given or full / _STEPLESS_STOPS
        barred = [(sized(low), sized(high)) for low, high in self.forbidden]
        if self.smallest_opening and self.smallest_opening.value:
            barred.append((0.0, sized(self.smallest_opening)))
        difference = sized(self.max_difference) if self.max_difference else step
        per_s = full / self.travel_time_s if self.travel_time_s else self.speed_m_s or math.inf
        most = sized(self.largest_opening) if self.largest_opening else math.inf
        return Travel(unit, full, step, difference, not given, tuple(barred), per_s, most)
