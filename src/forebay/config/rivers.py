"""Reaches and control points."""

from abc import abstractmethod
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from forebay import units
from forebay.config.fields import (
    Delay,
    Discharge,
    Downstream,
    Length,
    NotNegative,
    Roughness,
    Section,
    Share,
    Slope,
    Text,
    is_quantity,
    reference,
    table,
)
from forebay.config.forecasts import AnyThreshold, Correlation
from forebay.config.lookups import Lookup, parse_lookup
from forebay.errors import InputError
from forebay.formats import headings
from forebay.formats.curves import Curve, read_curve
from forebay.formats.tables import Table
from forebay.hydrology import reaches
from forebay.hydrology.channel import Trapezoid

_LONGEST_S = 30 * 86400
TravelTime = Annotated[Delay, Field(le=_LONGEST_S)]
Parts = Annotated[int, Field(ge=1, le=50)]


class _Reach(Section):
    to: Downstream | None = None


class Lag(_Reach):
    method: Literal["lag"]
    lag_s: TravelTime

    @property
    def spread(self) -> tuple[float, float]:
        """A flood's mean delay, and the standard deviation of that delay."""
        return self.lag_s, 0.0

    def router(self, step_s: float) -> reaches.Reach:
        return reaches.LagReach(self.lag_s, step_s)


class _Wedge(_Reach):
    @property
    @abstractmethod
    def wedge(self) -> tuple[float, float, int]:
        """K for the whole reach, x, and the number of sub-reaches."""

    @property
    def spread(self) -> tuple[float, float]:
        k_s, x, parts = self.wedge
        return k_s, k_s * ((1 - 2 * x) / parts) ** 0.5

    def router(self, step_s: float) -> reaches.Reach:
        k_s, x, parts = self.wedge
        return reaches.muskingum(k_s, x, step_s, parts)


class Muskingum(_Wedge):
    method: Literal["muskingum"]
    k_s: Annotated[TravelTime, Field(gt=0)]
    x: Annotated[NotNegative, Field(le=0.5)]
    subreaches: Parts = 1

    @property
    def wedge(self) -> tuple[float, float, int]:
        return self.k_s, self.x, self.subreaches


class Cunge(_Wedge):
    method: Literal["muskingum-cunge"]
    length_m: Length
    slope: Slope
    manning_n: Roughness
    bed_width_m: Length
    side_slope: NotNegative = 0.0
    reference_flow_m3s: Annotated[Discharge, Field(gt=0)]

    @cached_property
    def wedge(self) -> tuple[float, float, int]:
        section = Trapezoid(self.bed_width_m, self.side_slope)
        wave = section.flood_wave(self.reference_flow_m3s, self.slope, self.manning_n)
        return reaches.cunge(self.length_m, *wave)

    @model_validator(mode="after")
    def _is_a_river(self) -> Self:
        if sum(self.spread) > _LONGEST_S:
            raise InputError("a flood would take over 30 days to pass; check the slope and length")
        return self


def _read_storages(source: Table) -> Curve:
    curve = read_curve(source, headings.OUTFLOW, headings.STORAGE, "rises")
    if curve.x[0] != 0:
        raise source.fault(None, "must start at no flow; add that row")
    return curve


class StorageIndication(_Reach):
    method: Literal["storage-indication"]
    storage: Annotated[Curve, table(_read_storages)]
    subreaches: Parts = 1

    @property
    def spread(self) -> tuple[float, float]:
        flows_m3s, storages_m3 = self.storage.x, self.storage.y
        k_s = min(float((storages_m3[-1] - storages_m3[0]) / flows_m3s[-1]), _LONGEST_S)
        return k_s, k_s / self.subreaches**0.5

    def router(self, step_s: float) -> reaches.Reach:
        return reaches.StorageReach(self.storage.x, self.storage.y, step_s, self.subreaches)


Reach = Lag | Muskingum | Cunge | StorageIndication
AnyReach = Annotated[Reach, Field(discriminator="method")]


def _parse_limit(value: object, info: ValidationInfo) -> Lookup | float:
    """A flow, or a stage at the gauge."""
    if is_quantity(value):
        number, unit = units.split_quantity(value, units.FLOW)
        if size := units.size_of(unit, units.LENGTH):
            return number * size
    return parse_lookup(value, info, units.FLOW, ("date", "gauge"))


class ControlPoint(Section):
    to: Downstream | None = None
    gauge: Annotated[str, reference("gauges", types=("level", "flow"))] | None = None
    limit: Annotated[Lookup | float, PlainValidator(_parse_limit)] | None = None
    margin: Annotated[Share, Field(le=0.9)] = 0.0
    thresholds: Annotated[dict[Text, AnyThreshold], Field(max_length=20)] = Field(
        default_factory=dict
    )
    correlation: Correlation | None = None
