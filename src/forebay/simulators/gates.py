"""A virtual gate, valve or pump, with its hoist and its local panel."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from forebay import units
from forebay.config.outlets.base import Operated, Travel
from forebay.config.outlets.base import parse_opening as parse_written
from forebay.config.site import Site
from forebay.errors import InputError
from forebay.simulators.names import gates_of

_FULL_TRAVEL_S = 1200.0  # where the site gives no speed
# A metered outlet's opening is its flow.
METERED = Travel("m3/s", math.inf, 0.0, 0.0)


def parse_opening(site: Site, gate: str, text: object) -> float:
    """In the unit of that gate's travel."""
    dam, key, _ = gates_of(site)[gate]
    if not isinstance(outlet := site.reservoirs[dam].outlets[key], Operated):
        raise InputError(f"{gate} is run by others, so it has no opening; give its flow in [flows]")
    (value, unit), travel = parse_written(text), outlet.travel
    if unit == units.LENGTH.unit != travel.unit:
        raise InputError(f'the openings of {gate} are shares of full; write one like "10 %"')
    if (opening := value * (travel.full if unit == "fraction" else 1.0)) > travel.full + 1e-9:
        raise InputError(f'"{text}" is more than the full opening of {gate}')
    if travel.unit == "running" and opening not in (0, 1):
        raise InputError(f'{gate} is a pump; write "100 %" or "0 %"')
    return opening


class Departure(NamedTuple):
    time_s: float
    opening: float
    target: float


@dataclass
class Gate:
    travel: Travel
    opening: float = 0.0  # as the water finds it
    shown: float = 0.0  # as its hoist has it
    target: float = 0.0
    local: int = 0  # each of these counts the faults that make it so
    tripped: int = 0
    snags: list[tuple[float | None, bool]] = field(default_factory=list)  # where; and it gives way
    departures: list[Departure] = field(default_factory=list)
    _caught: bool = False

    @property
    def is_moving(self) -> bool:
        return self.shown != self.target and not self.is_straining

    @property
    def is_straining(self) -> bool:
        return self.shown != self.target and self._caught

    def send(self, opening: float, time_s: float) -> None:
        if not self.tripped:
            self.target = min(max(opening, 0.0), self.travel.full)
            if self.target != self.shown:
                self.departures.append(Departure(time_s, self.shown, self.target))

    def halt(self) -> None:
        self.target = 0.0 if self.travel.unit == "running" else self.shown

    def advance(self, span_s: float) -> None:
        self._caught &= bool(self.snags)
        if self.tripped:
            self.shown = self.target = 0.0
        elif not self._caught:
            self._travel(span_s)
        broken = self._caught and any(gives_way for _, gives_way in self.snags)
        self.opening = self.travel.full if broken else self.shown

    def _travel(self, span_s: float) -> None:
        travel, to_go = self.travel, self.target - self.shown
        per_s = travel.per_s if travel.per_s < math.inf else travel.full / _FULL_TRAVEL_S
        at_once = travel.unit in ("running", METERED.unit)
        reached = self.target
        if not at_once and abs(to_go) > per_s * span_s:
            reached = self.shown + math.copysign(per_s * span_s, to_go)
        for where, _ in self.snags:
            where = self.shown if where is None else where
            if min(self.shown, reached) <= where <= max(self.shown, reached):
                reached, self._caught = where, True
        self.shown = reached
