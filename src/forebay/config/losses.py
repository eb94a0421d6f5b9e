"""A catchment's losses, as the site file states them."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from forebay import units
from forebay.config.fields import Depth, Duration, Intensity, Section, Share, table
from forebay.errors import InputError
from forebay.formats.headings import Role
from forebay.formats.tables import Table
from forebay.hydrology.arrays import Array
from forebay.hydrology.losses.infiltration import GreenAmptLoss, HortonLoss
from forebay.hydrology.losses.loss import Loss
from forebay.hydrology.losses.stores import InitialConstantLoss, PaddyLoss
from forebay.hydrology.losses.storms import CurveNumberLoss, IndexLoss

_DAY_S = 86400.0
_CHART = [Role(names, units.DEPTH) for names in (("api", "index"), ("rain", "p"), ("runoff", "q"))]


class InitialConstant(Section):
    method: Literal["initial-constant"]
    initial_mm: Depth
    rate_mm_s: Intensity
    recovery_s: Duration = 5 * _DAY_S

    def law(self) -> Loss:
        return InitialConstantLoss(self.initial_mm, self.rate_mm_s, self.recovery_s)


class Horton(Section):
    method: Literal["horton"]
    initial_rate_mm_s: Intensity
    final_rate_mm_s: Intensity
    decay_s: Duration
    recovery_s: Duration = 5 * _DAY_S

    @model_validator(mode="after")
    def _falls(self) -> Self:
        if self.initial_rate_mm_s <= self.final_rate_mm_s:
            raise InputError("initial_rate must be above final_rate; swap or correct them")
        return self

    def law(self) -> Loss:
        return HortonLoss(
            self.recovery_s, self.initial_rate_mm_s, self.final_rate_mm_s, self.decay_s
        )


class GreenAmpt(Section):
    method: Literal["green-ampt"]
    conductivity_mm_s: Annotated[Intensity, Field(gt=0)]
    suction_mm: Annotated[Depth, Field(gt=0)]
    deficit: Annotated[Share, Field(gt=0)]
    recovery_s: Duration = 5 * _DAY_S

    def law(self) -> Loss:
        return GreenAmptLoss(
            self.recovery_s, self.conductivity_mm_s, self.suction_mm * self.deficit
        )


class CurveNumber(Section):
    method: Literal["curve-number"]
    number: float = Field(ge=10, le=100, strict=True)
    wetness: Literal["by-rain", "dry", "normal", "wet"] = "by-rain"
    growing_months: list[Annotated[int, Field(ge=1, le=12)]] = Field(default_factory=list)
    storm_gap_s: Duration = _DAY_S

    def law(self) -> Loss:
        return CurveNumberLoss(self.storm_gap_s, self.number, self.wetness, self.growing_months)


def _read_chart(source: Table) -> dict[float, tuple[Array, Array]]:
    indices_mm, rains_mm, runoffs_mm = (source.numbers(source.require(role)) for role in _CHART)
    lines, chart = np.array([line for line, _ in source.rows()]), {}
    if not 0 < len(set(indices_mm)) <= 50:
        raise source.fault(None, "needs curves for 1 to 50 indices")
    for index_mm in sorted(set(indices_mm.tolist())):
        rows = np.flatnonzero((indices_mm == index_mm) & ((rains_mm != 0) | (runoffs_mm != 0)))
        rows = rows[np.argsort(rains_mm[rows])]
        chart[index_mm] = np.append(0.0, rains_mm[rows]), np.append(0.0, runoffs_mm[rows])
        rain_mm, runoff_mm = map(np.diff, chart[index_mm])
        for line in lines[rows][(rain_mm <= 0) | (runoff_mm < 0) | (runoff_mm > rain_mm + 1e-9)]:
            raise source.fault(line, "runoff must rise with the rain, and no faster; correct it")
    return chart


class AntecedentIndex(Section):
    method: Literal["api"]
    chart: Annotated[dict[float, tuple[Array, Array]], table(_read_chart)]
    recession: float = Field(default=0.9, gt=0, lt=1, strict=True)
    initial_mm: Depth = 0.0
    storm_gap_s: Duration = _DAY_S

    def law(self) -> Loss:
        indices_mm, curves = np.array(list(self.chart)), list(self.chart.values())
        return IndexLoss(self.storm_gap_s, self.recession, self.initial_mm, indices_mm, curves)


class Paddy(Section):
    method: Literal["paddy"]
    paddy: Share
    paddy_storage_mm: Depth = 101.6
    initial_mm: Depth = 12.7
    hollows_mm: Depth = 25.4
    filling_mm_s: Intensity = 0.8 * 25.4 / _DAY_S
    rate_mm_s: Intensity = 25.4 / _DAY_S
    recovery_s: Duration = 5 * _DAY_S

    def law(self) -> Loss:
        stores_mm = self.paddy_storage_mm, self.initial_mm, self.hollows_mm
        return PaddyLoss(self.paddy, *stores_mm, self.filling_mm_s, self.rate_mm_s, self.recovery_s)


AnyLoss = Annotated[
    InitialConstant | Horton | GreenAmpt | CurveNumber | AntecedentIndex | Paddy,
    Field(discriminator="method"),
]
