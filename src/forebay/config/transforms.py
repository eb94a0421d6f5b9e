"""A catchment's unit hydrograph, as the site file states it.

Each gives `shares`: how much of one step's excess is arriving at the end of that step and of each
later one.
"""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from forebay import units
from forebay.config.fields import Duration, Length, Positive, Roughness, Section, Slope, table
from forebay.errors import InputError
from forebay.formats import headings
from forebay.formats.curves import Curve, read_curve
from forebay.formats.tables import Table
from forebay.hydrology import unit_hydrograph
from forebay.hydrology.arrays import Array

_LONGEST_S = 20 * 86400
Lag = Annotated[Duration, Field(ge=10, le=_LONGEST_S)]


def read_ordinates(source: Table) -> Curve:
    curve = read_curve(source, headings.ELAPSED, headings.ORDINATE, "any")
    if curve.x[0] != 0 or curve.y[0] != 0:
        raise source.fault(None, "must start with no flow at time 0; add that row")
    if curve.x[-1] > 60 * 86400:
        raise source.fault(None, "runs for over 60 days; check the unit of its times")
    return curve


class Ordinates(Section):
    method: Literal["ordinates"]
    duration_s: Annotated[Duration, Field(ge=60)]
    ordinates: Annotated[Curve, table(read_ordinates)]

    def shares(self, step_s: float) -> Array:
        shape = unit_hydrograph.resample(
            self.ordinates.x, self.ordinates.y, self.duration_s, step_s
        )
        # Printed ordinates are rounded, so they are scaled to hold exactly the unit depth.
        shares: Array = shape / shape.sum()
        return shares


class Snyder(Section):
    method: Literal["snyder"]
    length_m: Annotated[Length, Field(le=5e6)]
    centroid_length_m: Annotated[Length, Field(le=5e6)]
    ct: Annotated[Positive, Field(ge=0.1, le=10)]
    cp: Annotated[Positive, Field(ge=0.1, le=2)]

    def shares(self, step_s: float) -> Array:
        lag_s = unit_hydrograph.snyder_lag_s(self.length_m, self.centroid_length_m, self.ct, step_s)
        return unit_hydrograph.snyder(lag_s, self.cp, step_s)


class Triangular(Section):
    method: Literal["triangular"]
    concentration_s: Lag | None = None
    length_m: Length | None = None
    slope: Slope | None = None
    manning_n: Roughness | None = None
    cp: Annotated[Positive, Field(ge=0.1, le=1.5)] = 0.75

    @model_validator(mode="after")
    def _has_a_time(self) -> Self:
        if bool(self.concentration_s) == bool(self.length_m and self.slope):
            raise InputError("give the time of concentration, or else length and slope")
        if self.time_s > _LONGEST_S:
            raise InputError("a flood would take over 20 days to gather; check length and slope")
        return self

    @property
    def time_s(self) -> float:
        if not (self.length_m and self.slope):
            return self.concentration_s or 0.0
        if self.manning_n:
            return unit_hydrograph.flatland_concentration_s(
                self.length_m, self.slope, self.manning_n
            )
        return unit_hydrograph.kirpich_s(self.length_m, self.slope)

    def shares(self, step_s: float) -> Array:
        rise_s = 0.6 * self.time_s + step_s / 2
        base_s = max(1.2 * self.time_s / self.cp, rise_s + step_s / 2)
        return unit_hydrograph.triangle(rise_s, base_s, step_s)


class Nash(Section):
    method: Literal["nash"]
    n: Annotated[Positive, Field(ge=0.5, le=50)]
    k_s: Annotated[Lag, Field(le=5 * 86400)]

    def shares(self, step_s: float) -> Array:
        return unit_hydrograph.nash(self.n, self.k_s, step_s)


def _read_time_area(source: Table) -> Curve:
    curve = read_curve(
        source, headings.ELAPSED, headings.Role(("area",), units.AREA), "never falls"
    )
    if curve.x[0] != 0 or curve.y[0] != 0 or curve.y[-1] == 0:
        raise source.fault(None, "must rise from no area at time 0; add that row")
    return curve


class Clark(Section):
    method: Literal["clark"]
    storage_s: Lag
    concentration_s: Lag | None = None
    time_area: Annotated[Curve, table(_read_time_area)] | None = None

    @model_validator(mode="after")
    def _has_a_time(self) -> Self:
        if bool(self.concentration_s) == bool(self.time_area):
            raise InputError("give the time of concentration, or else a time_area table")
        if self.time_area and self.time_area.x[-1] > _LONGEST_S:
            raise InputError("time_area runs for over 20 days; check the unit of its times")
        return self

    def shares(self, step_s: float) -> Array:
        (times, areas), span_s = unit_hydrograph.usual_time_area(), self.concentration_s or 0.0
        if given := self.time_area:
            times, areas, span_s = given.x / given.x[-1], given.y / given.y[-1], given.x[-1]
        return unit_hydrograph.clark(times, areas, span_s, self.storage_s, step_s)


AnyTransform = Annotated[
    Ordinates | Snyder | Triangular | Nash | Clark, Field(discriminator="method")
]
