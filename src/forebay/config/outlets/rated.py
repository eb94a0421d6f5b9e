"""Outlets that are known by a table or a meter: valves, turbines, pumps and the like."""

import math
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from forebay import units
from forebay.config.fields import (
    Clearance,
    Delay,
    Elevation,
    FlowGaugeName,
    Share,
    is_quantity,
    table,
    to_table,
)
from forebay.config.outlets.base import Controlled, Opening, Operated, Outlet, Travel
from forebay.errors import InputError
from forebay.formats import headings
from forebay.formats.curves import Curve, Trend, read_curve
from forebay.formats.gate_tables import read_gate_table
from forebay.hydrology.outlets import machines, tabulated
from forebay.hydrology.outlets.law import Law


def _flow_by(role: headings.Role, trend: Trend) -> PlainValidator:
    """A table, or one flow for every level, which is a curve of one point."""

    def parse(value: object, info: ValidationInfo) -> Curve:
        if not is_quantity(value):
            return read_curve(to_table(value, info), role, headings.OUTFLOW, trend)
        if (flow_m3s := units.parse_quantity(value, units.FLOW)) <= 0:
            raise InputError("must be more than 0")
        return Curve(np.zeros(1), np.array([flow_m3s]))

    return PlainValidator(parse)


class _Rated(Outlet):
    capacity: Annotated[Curve, _flow_by(headings.LEVEL, "never falls")]
    intake_m: Elevation | None = None

    @model_validator(mode="after")
    def _has_a_lowest_level(self) -> Self:
        if (len(self.capacity.x) == 1) != (self.intake_m is not None):
            raise InputError(
                "give a capacity table alone, or one flow and the lowest level that it works at, "
                'like intake = "395 m"'
            )
        return self

    def law(self) -> Law:
        return tabulated.Capacity(self.capacity.x + (self.intake_m or 0.0), self.capacity.y)

    @property
    def rated_to_m(self) -> float:
        return float(self.capacity.x[-1]) if self.intake_m is None else math.inf


class FreeTable(_Rated):
    type: Literal["table"]


class Valve(_Rated, Controlled):
    type: Literal["valve"]


class Turbine(_Rated, Controlled):
    type: Literal["turbine"]
    preference: int = -1
    tailrace_m: Elevation
    head_loss_m: Clearance = 0.0
    efficiency: Annotated[Share, Field(gt=0)] = 0.85


class GateTable(Controlled):
    type: Literal["gate-table"]
    flows: Annotated[tuple[tabulated.GateTable, str], table(read_gate_table)]

    @property
    def full(self) -> Opening:
        return Opening(float(self.flows[0].openings[-1]), self.flows[1])

    def law(self) -> Law:
        return self.flows[0]

    @property
    def rated_to_m(self) -> float:
        return float(self.flows[0].levels_m[-1])


class Metered(Outlet):
    """Run by others, such as a power station."""

    type: Literal["metered"]
    count: int = Field(default=1, ge=1, le=1)
    flow_gauge: FlowGaugeName
    on_top: bool = False

    def law(self) -> Law:
        return tabulated.Metered()


class Pumps(Operated):
    type: Literal["pump"]
    capacity: Annotated[Curve, _flow_by(headings.LIFT, "never rises")]
    intake_m: Elevation
    outlet_m: Elevation | None = None
    start_m: list[Elevation]
    stop_m: list[Elevation]
    min_run_s: Delay = 0.0
    min_rest_s: Delay = 0.0

    @model_validator(mode="before")
    @classmethod
    def _one_level_for_all(cls, data: object) -> object:
        if not isinstance(data, dict):
            return data
        count = data.get("count", 1)
        count = count if isinstance(count, int) and 0 < count <= 100 else 1
        return data | {k: [data[k]] * count for k in ("start", "stop") if is_quantity(data.get(k))}

    @model_validator(mode="after")
    def _levels_in_order(self) -> Self:
        if not len(self.start_m) == len(self.stop_m) == self.count:
            raise InputError(
                f"give start and stop one level, or one for each of {self.count} pumps"
            )
        if not all(self.intake_m <= b < a for a, b in zip(self.start_m, self.stop_m, strict=True)):
            raise InputError("each pump must start above its stop, and stop at or above the intake")
        if len(self.capacity.x) > 1 and self.outlet_m is None:
            raise InputError('has a table by lift; add the level it lifts to, like outlet = "3 m"')
        return self

    @cached_property
    def travel(self) -> Travel:
        return Travel("running", 1.0, 1.0, 1.0)

    def law(self) -> Law:
        return machines.Pump(self.intake_m, self.outlet_m or 0.0, self.capacity.x, self.capacity.y)
