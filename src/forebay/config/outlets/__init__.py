"""Outlets, as the site file states them."""

from typing import Annotated

from pydantic import Field

from forebay.config.outlets import conduits, crests, rated

AnyOutlet = Annotated[
    crests.FreeCrest
    | crests.SideChannel
    | crests.CrestGates
    | crests.Shaft
    | conduits.Orifice
    | conduits.GatedOrifice
    | conduits.Culvert
    | conduits.Siphon
    | conduits.FlapSluice
    | rated.FreeTable
    | rated.Valve
    | rated.Turbine
    | rated.GateTable
    | rated.Metered
    | rated.Pumps,
    Field(discriminator="type"),
]
