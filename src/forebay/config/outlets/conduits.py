"""Outlets through the dam or the dyke: orifices, culverts, siphons and flap sluices."""

import math
from typing import Literal, Self

from pydantic import model_validator

from forebay.config.fields import (
    Area,
    Coefficient,
    Elevation,
    Length,
    NotNegative,
    Positive,
    Roughness,
    Section,
)
from forebay.config.outlets.base import Controlled, Outlet
from forebay.errors import InputError
from forebay.hydrology.channel import Trapezoid
from forebay.hydrology.outlets import approaches, conduits, sluice, weirs
from forebay.hydrology.outlets.law import Law


class _Barrel(Outlet):
    invert_m: Elevation
    diameter_m: Length | None = None
    width_m: Length | None = None
    height_m: Length | None = None
    coefficient: Coefficient = 0.62

    @model_validator(mode="after")
    def _round_or_square(self) -> Self:
        if not (bool(self.width_m) == bool(self.height_m) != bool(self.diameter_m)):
            raise InputError("give a diameter, or else a width and a height")
        return self

    def law(self) -> Law:
        return self.inlet()

    def inlet(self) -> conduits.Orifice:
        """A circle is taken as the rectangle of its height and area."""
        diameter_m = self.diameter_m or 0.0
        width_m, height_m = self.width_m or math.pi * diameter_m / 4, self.height_m or diameter_m
        return conduits.Orifice(self.invert_m, width_m, height_m, self.coefficient)


class Orifice(_Barrel):
    type: Literal["orifice"]


class GatedOrifice(_Barrel, Controlled):
    type: Literal["gated-orifice"]


class Culvert(_Barrel):
    type: Literal["culvert"]
    length_m: Length
    outlet_invert_m: Elevation | None = None
    manning_n: Roughness = 0.013
    entrance_loss: NotNegative = 0.5

    def law(self) -> Law:
        inlet = self.inlet()
        radius_m = (
            inlet.height_m / 4 if self.diameter_m else _radius_m(inlet.width_m, inlet.height_m)
        )
        loss = conduits.barrel_loss(self.entrance_loss, self.manning_n, self.length_m, radius_m)
        outlet_m = self.invert_m if self.outlet_invert_m is None else self.outlet_invert_m
        return conduits.Culvert(inlet, outlet_m, loss)


class Siphon(Outlet):
    type: Literal["siphon"]
    crest_m: Elevation
    width_m: Length
    area_m2: Area
    outlet_m: Elevation
    primes_at_m: Elevation
    breaks_at_m: Elevation | None = None
    coefficient: Coefficient = 0.9

    @model_validator(mode="after")
    def _levels_in_order(self) -> Self:
        if not self.outlet_m < self.law().breaks_at_m < self.primes_at_m > self.crest_m:
            raise InputError(
                "primes_at must be above the crest and breaks_at, and the outlet below breaks_at"
            )
        return self

    def law(self) -> conduits.Siphon:
        crest = weirs.Weir(self.crest_m, self.width_m, weirs.CRITICAL_COEFFICIENT)
        breaks_at_m = self.crest_m if self.breaks_at_m is None else self.breaks_at_m
        return conduits.Siphon(
            crest, self.area_m2, self.coefficient, self.outlet_m, self.primes_at_m, breaks_at_m
        )


class Canal(Section):
    length_m: Length
    bed_m: Elevation
    bed_width_m: Length
    side_slope: NotNegative = 0.0
    chezy: Positive


class FlapSluice(Outlet):
    type: Literal["flap-sluice"]
    invert_m: Elevation
    width_m: Length
    height_m: Length
    entrance_loss: NotNegative = 0.3
    barrel_coefficient: Coefficient | None = None
    length_m: Length | None = None
    lip: Literal["square", "rounded"] = "square"
    canal: Canal | None = None

    def law(self) -> Law:
        coefficient = self.barrel_coefficient or 0.82
        if self.length_m and not self.barrel_coefficient:
            radius_m = _radius_m(self.width_m, self.height_m)
            coefficient = sluice.barrel_coefficient(self.length_m, radius_m, self.lip == "rounded")
        vent = sluice.FlapSluice(
            self.invert_m, self.width_m, self.height_m, self.entrance_loss, coefficient
        )
        if (canal := self.canal) is None:
            return vent
        section = Trapezoid(canal.bed_width_m, canal.side_slope)
        return approaches.CanalFed(
            vent, self.count, section, canal.bed_m, canal.length_m, canal.chezy
        )


def _radius_m(width_m: float, height_m: float) -> float:
    return width_m * height_m / (2 * (width_m + height_m))
