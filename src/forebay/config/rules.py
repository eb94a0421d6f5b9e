"""Operating rules, as the site file states them."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from forebay import units
from forebay.config.conditions import Conditions
from forebay.config.fields import (
    Discharge,
    Duration,
    Elevation,
    Ramp,
    Section,
    Share,
    Text,
    reference,
    table,
)
from forebay.config.lookups import FlowLookup, Lookup, lookup
from forebay.config.signals import Signal
from forebay.config.user_code import UserClass, named_gauges, parse_class
from forebay.errors import InputError
from forebay.formats import headings
from forebay.formats.curves import Curve, read_curve

Rations = dict[str, Share]  # by zone


class Rule(Section):
    label: Text | None = None
    when: Conditions = Field(default_factory=list)


class OnRelease(Rule):
    """A rule about the release itself, which may leave some outlets out of the count."""

    ignores: list[str] = Field(default_factory=list)


class FlowLimit(OnRelease):
    type: Literal["minimum", "maximum"]
    flow: FlowLookup


class Specified(OnRelease):
    type: Literal["specified"]
    flow: FlowLookup
    tolerance: Share = 0.05


class Demand(OnRelease):
    type: Literal["demand"]
    flow: FlowLookup
    rations: Rations = Field(default_factory=dict)


class RampLimit(OnRelease):
    type: Literal["ramp"]
    up: Annotated[Lookup, lookup(units.RAMP)] | None = None
    down: Annotated[Lookup, lookup(units.RAMP)] | None = None

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        if self.up is None and self.down is None:
            raise InputError('give up, down or both, like up = "50 m3/s/h"')
        return self


class Drawdown(Rule):
    type: Literal["drawdown"]
    rate: Annotated[Lookup, lookup(units.SPEED)]


class MinimumPool(Rule):
    type: Literal["minimum-pool"]
    level_m: Elevation


class Downstream(Rule):
    type: Literal["downstream"]
    at: Annotated[str, reference("control_points")]


class NaturalPeak(Rule):
    type: Literal["natural-peak"]
    above_m3s: Discharge


class InducedSurcharge(Rule):
    type: Literal["induced-surcharge"]
    recession_s: Duration
    top_m: Elevation | None = None
    envelope: (
        Annotated[Curve, table(lambda t: read_curve(t, headings.LEVEL, headings.OUTFLOW, "rises"))]
        | None
    ) = None
    by: Literal["inflow", "rise"] = "inflow"
    rise_over_s: Annotated[Duration, Field(le=86400)] = 3 * 3600.0
    falling: Literal["recompute", "hold-openings", "hold-release"] = "recompute"
    until_m: Elevation | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.top_m is None) == (self.envelope is None):
            raise InputError("give the highest pool as top, or else an envelope of level and flow")
        if (self.falling == "recompute") != (self.until_m is None):
            raise InputError(
                'falling = "hold-openings" or "hold-release" goes with until, the level at which '
                "the hold ends; give both or neither"
            )
        return self

    @property
    def highest(self) -> Curve:
        """Pool levels, and the release that each needs."""
        return self.envelope or Curve(np.array([self.top_m]), np.zeros(1))


class AdvanceOpening(Rule):
    type: Literal["advance-opening"]
    top_m: Elevation
    ramp_m3s2: Ramp
    ahead_s: Annotated[Duration, Field(le=7 * 86400)] = 12 * 3600.0


class GateSchedule(Rule):
    """The least opening of an outlet's gates at each pool level."""

    type: Literal["gate-schedule"]
    outlet: str
    openings: Annotated[
        Curve, table(lambda rows: read_curve(rows, headings.LEVEL, headings.OPENING, "never falls"))
    ]


class FollowPlan(Rule):
    type: Literal["plan"]


class UserRule(Rule):
    type: Literal["python"]
    code: Annotated[UserClass, PlainValidator(parse_class)] = Field(alias="class")
    settings: dict[str, Any] = Field(default_factory=dict)
    gauges: Annotated[list[Signal], PlainValidator(named_gauges)] = Field(default_factory=list)

    @model_validator(mode="after")
    def _takes_its_settings(self) -> Self:
        self.code.build(self.settings)
        return self


AnyRule = Annotated[
    FlowLimit
    | Specified
    | Demand
    | RampLimit
    | Drawdown
    | MinimumPool
    | Downstream
    | NaturalPeak
    | InducedSurcharge
    | AdvanceOpening
    | GateSchedule
    | FollowPlan
    | UserRule,
    Field(discriminator="type"),
]
