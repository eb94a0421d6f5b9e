"""What a reservoir gains and loses other than by its river, and the water below its outlets."""

import calendar
import math
from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from forebay import units
from forebay.config.fields import (
    Clearance,
    Coefficient,
    Duration,
    Elevation,
    Instant,
    Length,
    Positive,
    Section,
    Text,
    is_quantity,
    reference,
    table,
)
from forebay.config.lookups import Lookup, lookup, parse_lookup
from forebay.config.ratings import SteadyRating
from forebay.config.rules import Rations
from forebay.config.signals import Signal, reading_of
from forebay.errors import InputError
from forebay.formats.seasons import read_days
from forebay.formats.tables import Table

_BY = ("level", "storage", "date", "gauge")
LakeFlow = Annotated[Lookup, lookup(units.FLOW, _BY)]
FlowSignal = Annotated[Signal, reading_of("flow", "level", unit="m3/s")]


class Pan(Section):
    method: Literal["pan"]
    gauge: Annotated[Signal, reading_of("evaporation")]
    coefficient: Annotated[Positive, Field(le=1.5)] = 0.7


class Meyer(Section):
    method: Literal["meyer"]
    temperature: Annotated[Signal, reading_of("temperature")]
    humidity: Annotated[Signal, reading_of("humidity")]
    wind: Annotated[Signal, reading_of("wind")]
    wind_height_m: Length
    coefficient: Coefficient = 0.36


def _read_months(source: Table) -> tuple[list[float], bool]:
    """January to December, and whether they are rates rather than each month's whole depth."""
    days, columns = read_days(source), source.columns_of(units.DEPTH, units.INTENSITY)
    if sorted(days) != [(month, 1) for month in range(1, 13)] or len(columns) != 1:
        raise source.fault(None, 'needs a row for each month, and one column like "evaporation_mm"')
    values = source.numbers(columns[0])
    if values.min() < 0:
        raise source.fault(None, "has a negative evaporation; correct it")
    rates = units.size_of(columns[0].heading.unit, units.INTENSITY) is not None
    return [value for _, value in sorted(zip(days, values.tolist(), strict=True))], rates


class Monthly(Section):
    method: Literal["monthly"]
    depths: Annotated[tuple[list[float], bool], table(_read_months)]
    coefficient: Annotated[Positive, Field(le=1.5)] = 1.0

    def rate_mm_s(self, year: int, month: int) -> float:
        values, rates = self.depths
        span_s = 1 if rates else 86400 * calendar.monthrange(year, month)[1]
        return self.coefficient * values[month - 1] / span_s


Evaporation = Annotated[Pan | Meyer | Monthly, Field(discriminator="method")]


def _parse_seepage(value: object, info: ValidationInfo) -> Lookup | float:
    """A flow, or a depth over the lake in mm/s."""
    if is_quantity(value):
        number, unit = units.split_quantity(value, units.FLOW)
        if number >= 0 and (size := units.size_of(unit, units.INTENSITY)):
            return number * size
    return parse_lookup(value, info, units.FLOW, _BY)


Seepage = Annotated[Lookup | float, PlainValidator(_parse_seepage)]


class Withdrawal(Section):
    """Water taken from the lake, which does not go down the river."""

    label: Text | None = None
    flow: LakeFlow | None = None
    flow_gauge: FlowSignal | None = None
    intake_m: Elevation = -math.inf
    rations: Rations = Field(default_factory=dict)

    @model_validator(mode="after")
    def _has_a_flow(self) -> Self:
        if not (self.flow or self.flow_gauge):
            raise InputError("give a flow, a flow_gauge or both")
        return self


class Tide(Section):
    mean_m: Elevation
    range_m: Clearance
    high_water_s: Instant
    period_s: Annotated[Duration, Field(ge=3600)] = 44714.0  # the moon's, 12 h 25 min

    def level_m(self, time_s: float) -> float:
        phase = 2 * math.pi * (time_s - self.high_water_s) / self.period_s
        return self.mean_m + self.range_m / 2 * math.cos(phase)


class Tailwater(Section):
    """The highest of those that are given counts."""

    gauge: Annotated[Signal, reading_of("level")] | None = None
    level_m: Elevation | None = None
    tide: Tide | None = None
    rating: SteadyRating | None = None
    reservoir: Annotated[str, reference("reservoirs")] | None = None

    @model_validator(mode="after")
    def _has_one_outside_level(self) -> Self:
        if not self.model_fields_set:
            raise InputError("give a gauge, level, tide, rating or reservoir")
        if self.tide and self.level_m is not None:
            raise InputError("has both a level and a tide; remove one")
        return self

    def expected_m(self, time_s: float) -> float | None:
        return self.tide.level_m(time_s) if self.tide else self.level_m
