"""GR4H (Mathevet 2005): hourly runoff from a soil store, two unit hydrographs and a routing store.

Its constants belong to the hourly step. Depths are in millimetres, and the stores are kept as the
share of each that is full.
"""

import math
from typing import NamedTuple

import numpy as np

from forebay.hydrology.arrays import Array

HOUR_S = 3600.0
START_SOIL, START_ROUTING = 0.3, 0.5


class Stores(NamedTuple):
    """Each ends in two axes: the set of parameters, and the member."""

    soil: Array
    routing: Array
    pending_mm: Array  # coming hour, then to the routing store or direct


class Gr4h:
    def __init__(self, parameters: Array) -> None:
        """A row for each set: X1 in mm, X2 in mm/h, X3 in mm and X4 in hours."""
        self._soil_mm, self._exchange_mm, self._routing_mm, base_h = parameters.T[:, :, None]
        shares = np.arange(math.ceil(2 * base_h.max()) + 1)[:, None, None] / base_h
        first = np.minimum(shares, 1.0) ** 1.25
        second = np.where(shares <= 1, first / 2, 1 - np.maximum(2 - shares, 0.0) ** 1.25 / 2)
        self._ordinates = np.diff(np.stack([0.9 * first, 0.1 * second], axis=1), axis=0)
        self.hours = len(self._ordinates)

    def start(self, members: int, soil: float = START_SOIL, flow_mm: float | None = None) -> Stores:
        """With a flow, the routing store is as full as it must be to give that."""
        none = np.zeros((len(self._soil_mm), members))
        routing = none + START_ROUTING
        if flow_mm is not None:
            routing = none + np.minimum((4 * flow_mm / self._routing_mm) ** 0.2, 0.95)
        return Stores(none + soil, routing, np.zeros((self.hours, 2, *none.shape)))

    def step(self, stores: Stores, rain_mm: Array, pet_mm: Array | float) -> tuple[Stores, Array]:
        """The stores after an hour, and its flow."""
        net_mm = rain_mm - pet_mm
        wet_mm = np.maximum(net_mm, 0.0)
        dried = 1 - _filled(1 - stores.soil, (wet_mm - net_mm) / self._soil_mm)
        soil = _percolated(_filled(dried, wet_mm / self._soil_mm))
        pending_mm = (wet_mm - (soil - dried) * self._soil_mm) * self._ordinates
        pending_mm[:-1] += stores.pending_mm[1:]
        routing, flow_mm = self._route(stores.routing, *pending_mm[0])
        return Stores(soil, routing, pending_mm), flow_mm

    def recession_mm(self, stores: Stores, hours: int) -> list[Array]:
        """The flow in each coming hour from the water that has already left the soil."""
        routing, flows_mm, none = stores.routing, [], np.zeros((2, 1))
        for hour in range(1, hours + 1):
            coming_mm = stores.pending_mm[hour] if hour < self.hours else none
            routing, flow_mm = self._route(routing, *coming_mm)
            flows_mm.append(flow_mm)
        return flows_mm

    def simulate(self, rain_mm: Array, pet_mm: Array) -> Array:
        """A whole record, as `step` would run it from `start` but much faster: hour, set."""
        soil, routing, _ = self.start(1)
        passed_mm = np.empty((len(rain_mm), *soil.shape))
        for hour, net_mm in enumerate((rain_mm - pet_mm).tolist()):
            if net_mm > 0:
                before, soil = soil, _percolated(_filled(soil, net_mm / self._soil_mm))
                passed_mm[hour] = net_mm - (soil - before) * self._soil_mm
            else:
                before = 1 - _filled(1 - soil, -net_mm / self._soil_mm) if net_mm else soil
                soil = _percolated(before)
                passed_mm[hour] = (before - soil) * self._soil_mm
        direct_mm = np.empty_like(passed_mm)
        for at in range(len(soil)):
            for path, into in ((1, direct_mm), (0, passed_mm)):
                ordinates = np.trim_zeros(self._ordinates[:, path, at, 0], "b")
                into[:, at, 0] = np.convolve(passed_mm[:, at, 0], ordinates)[: len(rain_mm)]
        for hour in range(len(rain_mm)):
            routing, passed_mm[hour] = self._route(routing, passed_mm[hour], direct_mm[hour])
        return passed_mm[:, :, 0]

    def _route(self, routing: Array, routed_mm: Array, direct_mm: Array) -> tuple[Array, Array]:
        exchange_mm = self._exchange_mm * routing**3.5
        fuller = np.maximum(routing + (routed_mm + exchange_mm) / self._routing_mm, 0.0)
        routing = fuller * (1 + np.square(np.square(fuller))) ** -0.25
        flow_mm = (fuller - routing) * self._routing_mm + np.maximum(direct_mm + exchange_mm, 0.0)
        return routing, flow_mm


def _filled(share: Array, depth: Array) -> Array:
    """Evaporation fills the empty share of the soil just as rain fills the full one."""
    taken = np.tanh(depth)
    filled: Array = (share + taken) / (1 + share * taken)
    return filled


def _percolated(soil: Array) -> Array:
    left: Array = soil * (1 + np.square(np.square(soil / 5.25))) ** -0.25
    return left
