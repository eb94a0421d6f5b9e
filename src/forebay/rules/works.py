"""A reservoir's outlets, taken together.

Openings are one array for the whole dam: a row for each gate, and members on the last axis.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forebay.config.outlets.base import Controlled, Operated, Outlet, Travel
from forebay.config.outlets.rated import Metered, Pumps
from forebay.config.reservoirs import Reservoir
from forebay.hydrology.arrays import Array, Mask
from forebay.hydrology.outlets.conduits import Siphon
from forebay.hydrology.outlets.law import Law
from forebay.hydrology.roots import self_limited_m3s

# A gate this close to a stop, as a share of a step, is on it.
_ON_STOP = 0.25


@dataclass(frozen=True, eq=False)
class Structure:
    """One outlet, and its rows in the openings."""

    name: str
    outlet: Outlet
    law: Law
    rows: slice

    def flow_m3s(self, level_m: Array, openings: Array, tailwater_m: Array | None = None) -> Array:
        flow_m3s: Array = self.law.flow_m3s(level_m, openings[self.rows], tailwater_m).sum(0)
        return flow_m3s


@dataclass(frozen=True, eq=False)
class Gated(Structure):
    """An outlet that is advised on."""

    outlet: Operated

    @cached_property
    def travel(self) -> Travel:
        return self.outlet.travel

    @cached_property
    def stops(self) -> Array:
        return np.array(self.travel.stops)

    def nearest_stops(self, openings: Array) -> Array:
        return self.stops[np.searchsorted((self.stops[1:] + self.stops[:-1]) / 2, openings)]

    def barred(self, openings: Array) -> Mask:
        inside = openings > self.travel.most + 1e-9
        for low, high in self.travel.barred:
            inside |= (openings > low + 1e-9) & (openings < high - 1e-9)
        return inside


class Works:
    def __init__(self, reservoir: Reservoir) -> None:
        self.structures: dict[str, Structure] = {}
        gates = 0
        for name, outlet in reservoir.outlets.items():
            rows, gates = slice(gates, gates + outlet.count), gates + outlet.count
            if isinstance(outlet, Operated):
                self.structures[name] = Gated(name, outlet, outlet.law(), rows)
            else:
                self.structures[name] = Structure(name, outlet, outlet.law(), rows)
        every = self.structures.values()
        self.operated = [each for each in every if isinstance(each, Gated)]
        self.controlled = [each for each in self.operated if isinstance(each.outlet, Controlled)]
        self.pumps = [each for each in self.operated if isinstance(each.outlet, Pumps)]
        self.metered = [each for each in every if isinstance(each.outlet, Metered)]
        self.siphons = [(each.rows, each.law) for each in every if isinstance(each.law, Siphon)]
        self._drowns = reservoir.tailwater is not None
        self._rating = reservoir.tailwater.rating if reservoir.tailwater else None

        self.shut, self.sills_m = np.ones((gates, 1)), np.zeros((gates, 1))
        self.steps = np.full((gates, 1), np.inf)
        self.in_service = np.zeros((gates, 1), dtype=bool)
        for each in every:
            self.sills_m[each.rows] = each.law.sill_m
            if isinstance(each, Gated) or each in self.metered or isinstance(each.law, Siphon):
                self.shut[each.rows] = 0.0
        for each in self.operated:
            self.steps[each.rows] = each.travel.step
            numbers = range(1, each.outlet.count + 1)
            self.in_service[each.rows, 0] = [n not in each.outlet.out_of_service for n in numbers]

    def flow_m3s(self, level_m: Array, openings: Array, outside_m: Array) -> Array:
        """The whole outflow. Openings may have more axes between gates and members."""
        highest_m = level_m.max()
        wet = [each for each in self.structures.values() if highest_m > each.law.sill_m]
        return self.flow_through_m3s(wet, level_m, openings, outside_m)

    def flow_through_m3s(
        self,
        running: list[Structure],
        level_m: Array,
        openings: Array,
        outside_m: Array,
        others_m3s: float = 0.0,
    ) -> Array:
        """The flow of these outlets and of others that are metered, which all drown each other."""

        def against_m3s(tailwater_m: Array | None) -> Array:
            total_m3s: Array = others_m3s + np.zeros(openings.shape[1:]) + 0 * level_m
            for structure in running:
                total_m3s += structure.flow_m3s(level_m, openings, tailwater_m)
            return total_m3s

        if self._rating is None:
            return against_m3s(outside_m if self._drowns else None)
        return self_limited_m3s(lambda trial: against_m3s(self.tailwater_m(outside_m, trial)))

    def tailwater_m(self, outside_m: Array, release_m3s: Array) -> Array | None:
        if self._rating:
            return np.fmax(outside_m, self._rating.stage_m(release_m3s))
        return outside_m if self._drowns else None

    def primed(self, level_m: Array, openings: Array) -> Array:
        """The openings with each siphon primed or broken as this level leaves it."""
        if self.siphons:
            openings = openings.copy()
        for rows, siphon in self.siphons:
            openings[rows] = np.where(
                np.isnan(level_m), openings[rows], siphon.priming(level_m, openings[rows])
            )
        return openings

    def on_stops(self, openings: Array) -> Array:
        """Measured openings without the sensors' last millimetres."""
        openings = openings.copy()
        for each in self.operated:
            if not each.travel.stepless:
                measured = openings[each.rows]
                nearest = each.nearest_stops(measured)
                near = np.abs(measured - nearest) <= _ON_STOP * each.travel.step
                np.copyto(measured, nearest, where=near)
        return openings

    def moves(self, before: Array, after: Array) -> Array:
        """How many steps each gate has moved, where that is more than its sensor's noise."""
        steps = (after - before) / self.steps
        return np.where(np.abs(steps) > 2 * _ON_STOP, steps, 0.0)
