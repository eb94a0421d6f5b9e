"""One step of a reservoir."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from forebay.basin.lake import Exchange, Lake
from forebay.config.reservoirs import Reservoir
from forebay.hydrology.arrays import Array, Flow, Mask
from forebay.hydrology.level_pool import Outflows, route_step
from forebay.rules.policy import Policy
from forebay.rules.state import LAKE_TERMS, NO_TAILWATER_M, PoolState
from forebay.rules.works import Works

_TOLERANCE_M = 2e-4
_LONG_AGO_S = 1e9
# Outflow fades over this depth, so that an empty pool passes no more than it gets.
_DREGS_M = 0.01
# A tide, or a siphon's priming, is taken as steady for no longer than this.
_PIECE_S = 600.0


@dataclass(frozen=True, slots=True)
class PoolForcing:
    """What was measured over a step, in place of what the model would assume."""

    inflow: Flow | None = None
    openings: Array | None = None
    metered_m3s: Mapping[str, float] = field(default_factory=dict)  # by outlet
    release_m3s: float | None = None  # at the end of the step
    most_m3s: Array | None = None  # to which the gates are trimmed as the pool rises in a long step


class Surroundings(NamedTuple):
    """What acts on a pool over the step that begins at `start_s`."""

    start_s: float
    exchange: Exchange | None
    surge_m: Array  # at the step's end
    below_m: Array | float  # the pool that this one spills into


class Pool:
    def __init__(
        self, reservoir: Reservoir, step_s: float, zone: tzinfo, overtops: bool = True
    ) -> None:
        self._crest = reservoir.crest if overtops else None
        self.reservoir, self.curve, self._step_s = reservoir, reservoir.storage, step_s
        self.works = works = Works(reservoir)
        self.policy = None
        if reservoir.zones or works.pumps:
            self.policy = Policy(reservoir, works, step_s, zone)
        terms = reservoir.rain, reservoir.evaporation, reservoir.seepage, reservoir.withdrawals
        self.lake = Lake(reservoir, step_s, zone) if any(terms) else None
        self._tailwater = tailwater = reservoir.tailwater
        changes = works.siphons or (tailwater and (tailwater.tide or tailwater.gauge))
        self._pieces = math.ceil(step_s / _PIECE_S) if changes else 1

    def start(self, time_s: float, level_m: float, inflow_m3s: Array) -> PoolState:
        none = np.zeros_like(inflow_m3s)
        openings = self.works.primed(none + level_m, self.works.shut + none)
        unread_m = none + np.nan
        return PoolState(
            self.curve.storage_m3(none + level_m),
            openings,
            inflow_m3s,
            np.full(openings.shape, _LONG_AGO_S),
            none,
            self.outside_m(time_s, unread_m, NO_TAILWATER_M),
            unread_m,
            np.zeros((len(LAKE_TERMS), len(none))),
            {},
        )

    def surroundings(
        self,
        start_s: float,
        state: PoolState,
        gauges: Mapping[str, Array],
        rain_mm: Array | None,
        below_m: Array | float,
    ) -> Surroundings:
        exchange, surge_m = None, state.surge_m
        if self.lake:
            level_m = self.level_m(state)
            zone = np.zeros(len(level_m), dtype=np.intp)
            if self.policy and self.lake.rations:
                zone = self.policy.zone_of(level_m, self.policy.tops_m(start_s), state)
            exchange = self.lake.exchange(start_s, state.storage_m3, zone, gauges, rain_mm)
        if self._tailwater and self._tailwater.gauge:
            expected_m = self._tailwater.expected_m(start_s + self._step_s) or 0.0
            read_m = gauges.get(self._tailwater.gauge.key, np.nan) - expected_m
            surge_m = np.where(np.isnan(read_m), surge_m, read_m)
        return Surroundings(start_s, exchange, surge_m, below_m)

    def outside_m(self, time_s: float, surge_m: Array, below_m: Array | float) -> Array:
        """The level that the outlets discharge against, before their own flow raises it."""
        expected_m = self._tailwater.expected_m(time_s) if self._tailwater else None
        if expected_m is not None:
            surge_m = expected_m + np.where(np.isnan(surge_m), 0.0, surge_m)
        return np.fmax(surge_m, below_m)

    def outflows(
        self,
        openings: Array,
        metered_m3s: Mapping[str, float],
        outside_m: Array,
        exchange: Exchange | None = None,
        most_m3s: Array | None = None,
    ) -> Outflows:
        """The release, then any losses, as a function of level with the gates where they are.

        The release includes what flows over the crest.
        """
        metered_total_m3s = sum(metered_m3s.values())
        running = [
            structure
            for name, structure in self.works.structures.items()
            if name not in metered_m3s and (openings[structure.rows].any() or self.works.siphons)
        ]
        bottom_m, crest = self.curve.bottom_m, self._crest

        def outflows(level_m: Array) -> Array:
            settings = openings if level_m.ndim == 1 else openings[:, None]
            flows_m3s = self.works.flow_through_m3s(
                running, level_m, settings, outside_m, metered_total_m3s
            )[None]
            if most_m3s is not None:
                flows_m3s = np.minimum(flows_m3s, most_m3s)
            if crest and (level_m > crest.sill_m).any():
                flows_m3s = flows_m3s + crest.flow_m3s(level_m, np.ones(()), outside_m)
            if exchange:
                flows_m3s = np.concatenate([flows_m3s, exchange.losses_m3s(level_m)])
            if level_m.min() < bottom_m + _DREGS_M:
                flows_m3s *= np.clip((level_m - bottom_m) / _DREGS_M, 0.0, 1.0)
            return flows_m3s

        return outflows

    def outflow_m3s(self, state: PoolState) -> Array:
        outflows = self.outflows(state.openings, {}, state.tailwater_m)
        outflow_m3s: Array = outflows(self.level_m(state))[0]
        return outflow_m3s

    def rows_of(self, gates: Collection[tuple[str, int]]) -> Mask:
        """A column that marks these gates, which are given by outlet and number."""
        rows = np.zeros(self.works.shut.shape, dtype=bool)
        for outlet, gate in gates:
            rows[self.works.structures[outlet].rows.start + gate - 1] = True
        return rows

    def level_m(self, state: PoolState) -> Array:
        return self.curve.level_m(state.storage_m3)

    def step(
        self, state: PoolState, inflow: Flow, forcing: PoolForcing, around: Surroundings
    ) -> tuple[PoolState, Flow, Array]:
        """The new state, the release, and the volume that the lake gained by other ways."""
        works, exchange, step_s, pieces = self.works, around.exchange, self._step_s, self._pieces
        openings = state.openings if forcing.openings is None else forcing.openings
        rain_m3s = np.fmax(exchange.rain_m3s, 0.0) if exchange else 0.0
        first_m3s, last_m3s = inflow.as_line()
        storage_m3, outside_m = state.storage_m3, state.tailwater_m
        volumes_m3: Array = np.zeros(())
        for piece in range(pieces):
            if self._tailwater:
                share = (piece + 0.5) / pieces
                surge_m = around.surge_m + (1 - share) * np.nan_to_num(
                    state.surge_m - around.surge_m
                )
                outside_m = self.outside_m(around.start_s + share * step_s, surge_m, around.below_m)
            outflows = self.outflows(
                openings, forcing.metered_m3s, outside_m, exchange, forcing.most_m3s
            )
            start_m3s, end_m3s = (
                rain_m3s + first_m3s + (last_m3s - first_m3s) * (at / pieces)
                for at in (piece, piece + 1)
            )
            storage_m3, left_m3 = route_step(
                self.curve, outflows, storage_m3, start_m3s, end_m3s, step_s / pieces, _TOLERANCE_M
            )
            volumes_m3 = volumes_m3 + left_m3
            if works.siphons:
                openings = works.primed(self.curve.level_m(storage_m3), openings)
        level_m = self.curve.level_m(storage_m3)
        if self._tailwater:
            outside_m = self.outside_m(around.start_s + step_s, around.surge_m, around.below_m)
        if self._tailwater or works.siphons:
            outflows = self.outflows(
                openings, forcing.metered_m3s, outside_m, None, forcing.most_m3s
            )
        after = PoolState(
            storage_m3,
            openings if forcing.openings is None else state.openings,
            inflow.end_m3s,
            state.since_move_s + step_s,
            state.heading,
            outside_m,
            around.surge_m,
            exchange.terms_m3s(volumes_m3[1:] / step_s) if exchange else state.lake_m3s,
            state.memory,
        )
        read_m3s = forcing.release_m3s
        end_m3s = outflows(level_m)[0] if read_m3s is None else np.full_like(level_m, read_m3s)
        release = Flow(volumes_m3[0] / step_s, end_m3s)
        return after, release, rain_m3s * step_s - volumes_m3[1:].sum(0)

    def move(self, state: PoolState, openings: Array, ago_s: float = 0.0) -> PoolState:
        """The state with the gates set to these openings."""
        steps = self.works.moves(state.openings, openings)
        if not steps.any():
            return replace(state, openings=openings)
        heading = np.where(steps.any(0), np.sign(steps.sum(0)), state.heading)
        since_move_s = np.where(steps, ago_s, state.since_move_s)
        return replace(state, openings=openings, since_move_s=since_move_s, heading=heading)
