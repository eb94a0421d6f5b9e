"""Spillways: crests, with or without gates, and shafts."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from forebay.config.fields import (
    Coefficient,
    Elevation,
    Length,
    NotNegative,
    Positive,
    Roughness,
    Section,
)
from forebay.config.outlets.base import Controlled, Opening, Outlet
from forebay.config.ratings import SteadyRating
from forebay.errors import InputError
from forebay.hydrology.outlets import approaches, conduits, gates, weirs
from forebay.hydrology.outlets.law import Law

_USUAL = {"weir": 1.7, "broad-crested": 1.7, "emergency": 1.7, "chute": 1.77}
Contraction = Annotated[NotNegative, Field(le=0.3)]


class _Crest(Outlet):
    crest_m: Elevation
    width_m: Length
    coefficient: Positive | None = None
    design_head_m: Length | None = None
    pier_contraction: Contraction = 0.0
    abutment_contraction: Contraction = 0.0

    @model_validator(mode="after")
    def _coefficient_is_metric(self) -> Self:
        if self.coefficient and self.coefficient > 2.4:
            metric = self.coefficient * math.sqrt(0.3048)
            raise InputError(
                f"a coefficient of {self.coefficient:g} is too high for metres; if it is for "
                f"feet, write {metric:.3f}"
            )
        return self

    def weir(self, usual_coefficient: float) -> weirs.Weir:
        """One bay, with its share of what the piers and the two abutments take."""
        taken = 2 * ((self.count - 1) * self.pier_contraction + self.abutment_contraction)
        coefficient = self.coefficient or usual_coefficient
        return weirs.Weir(
            self.crest_m, self.width_m, coefficient, taken / self.count, self.design_head_m
        )


class FreeCrest(_Crest):
    type: Literal["ogee", "weir", "broad-crested", "chute", "emergency"]

    def law(self) -> Law:
        return self.weir(_USUAL.get(self.type, 2.2))


class SideChannel(_Crest):
    type: Literal["side-channel"]
    trough: SteadyRating

    def law(self) -> Law:
        bays = self.count
        return approaches.SideChannel(self.weir(2.1), lambda bay: self.trough.stage_m(bays * bay))


class CrestGates(_Crest, Controlled):
    type: Literal["radial-gates", "vertical-gates"]
    max_opening_m: Length

    @property
    def full(self) -> Opening:
        return Opening(self.max_opening_m, "m")

    def law(self) -> Law:
        underflow = gates.radial if self.type == "radial-gates" else gates.vertical
        return gates.GatedCrest(self.weir(2.1), underflow)


class Throat(Section):
    level_m: Elevation
    diameter_m: Length
    coefficient: Coefficient = 0.9


class Tunnel(Section):
    outlet_m: Elevation
    diameter_m: Length
    length_m: Length
    manning_n: Roughness = 0.014
    entrance_loss: NotNegative = 0.5


class Shaft(Outlet):
    type: Literal["shaft"]
    crest_m: Elevation
    diameter_m: Length
    coefficient: Annotated[Positive, Field(le=2.4)] = 2.0
    throat: Throat
    tunnel: Tunnel

    @model_validator(mode="after")
    def _runs_downhill(self) -> Self:
        if not self.tunnel.outlet_m <= self.throat.level_m < self.crest_m:
            raise InputError("the throat must lie below the crest, and the outlet below that")
        return self

    def law(self) -> Law:
        throat, tunnel = self.throat, self.tunnel
        rim = weirs.Weir(self.crest_m, math.pi * self.diameter_m, self.coefficient)
        loss = conduits.barrel_loss(
            tunnel.entrance_loss, tunnel.manning_n, tunnel.length_m, tunnel.diameter_m / 4
        )
        return weirs.Shaft(
            rim, throat.level_m, throat.diameter_m, throat.coefficient,
            tunnel.outlet_m, tunnel.diameter_m, loss,
        )  # fmt: skip
