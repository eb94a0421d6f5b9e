"""One step of a catchment, by either kind of model."""

import math
from abc import ABC, abstractmethod
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from forebay.config.catchments import BaseFlow, Catchment
from forebay.hydrology import potential_evaporation, unit_hydrograph
from forebay.hydrology.arrays import Array, Flow, repeated
from forebay.hydrology.base_flow import recede
from forebay.hydrology.gr4h import HOUR_S, Gr4h, Stores


class EventState(NamedTuple):
    ground: Array  # as its losses keep it
    pending_m3s: Array  # member, step: direct runoff now and to come
    base_m3s: Array


class SoilState(NamedTuple):
    stores: Stores  # at the last whole hour
    last_mm: Array  # set, member: the flow then
    flows_mm: Array  # and now
    into_hour_s: float
    rain_mm: Array  # since then
    watched: bool  # whether any of that time's rain is known
    given_mm: Array  # what has flowed since then


RunoffState = EventState | SoilState
State = TypeVar("State", EventState, SoilState)


class Runoff(ABC, Generic[State]):
    memory_s: float  # how long rain takes to pass

    @abstractmethod
    def start(self, members: int) -> State: ...

    @abstractmethod
    def resume(self, state: State, step_s: float, members: int) -> State:
        """Many members from the one of a state that was kept at this other step."""

    @abstractmethod
    def step(
        self, state: State, rain_mm: Array | None, start_s: float
    ) -> tuple[State, Flow, Array]:
        """The new state, the outflow, and the volume that became runoff.

        Unknown rain adds no water, and does not dry the ground either.
        """

    @abstractmethod
    def sets_m3s(self, state: State) -> Array:
        """The flow by each set of parameters: set, member. The first is the model's own."""

    @abstractmethod
    def coming_m3s(self, state: State, steps: int) -> Array:
        """The flow at the end of each coming step if no more rain falls: member, step."""

    @abstractmethod
    def storage_m3(self, state: State) -> Array:
        """The runoff that has not yet reached the outlet."""

    def flow_m3s(self, state: State) -> Array:
        flow_m3s: Array = self.sets_m3s(state)[0]
        return flow_m3s


def runoff_of(catchment: Catchment, step_s: float) -> Runoff[Any]:
    if catchment.loss:
        return EventRunoff(catchment, step_s)
    return SoilRunoff(
        catchment.area_m2,
        catchment.parameters,
        catchment.evaporation_mm_d,
        step_s,
        catchment.wetness,
        catchment.usual_m3s,
    )


class EventRunoff(Runoff[EventState]):
    """Losses, a unit hydrograph and base flow."""

    def __init__(self, catchment: Catchment, step_s: float) -> None:
        assert catchment.loss
        assert catchment.transform
        self._step_s, self._m3_per_mm = step_s, catchment.area_m2 / 1000
        self._loss = catchment.loss.law()
        self._base = catchment.base_flow or BaseFlow.model_construct(initial_m3s=0.0)
        self._ordinates_m3s = catchment.transform.shares(step_s) * self._m3_per_mm / step_s
        self.memory_s = len(self._ordinates_m3s) * step_s

    def start(self, members: int) -> EventState:
        pending_m3s = np.zeros((members, len(self._ordinates_m3s)))
        return EventState(
            self._loss.start(members), pending_m3s, np.full(members, self._base.initial_m3s)
        )

    def resume(self, state: EventState, step_s: float, members: int) -> EventState:
        at = np.arange(len(self._ordinates_m3s)) * self._step_s / step_s
        kept_m3s = state.pending_m3s[0]
        pending_m3s = np.tile(
            np.interp(at, range(len(kept_m3s)), kept_m3s, right=0.0), (members, 1)
        )
        return repeated(state, members)._replace(pending_m3s=pending_m3s)

    def sets_m3s(self, state: EventState) -> Array:
        return (state.pending_m3s[:, 0] + state.base_m3s)[None]

    def coming_m3s(self, state: EventState, steps: int) -> Array:
        coming_m3s = np.repeat(state.base_m3s[:, None], steps, axis=1)
        direct_m3s = state.pending_m3s[:, 1 : steps + 1]
        coming_m3s[:, : direct_m3s.shape[1]] += direct_m3s
        return coming_m3s

    def storage_m3(self, state: EventState) -> Array:
        storage_m3: Array = self._step_s * (state.pending_m3s.sum(1) - state.pending_m3s[:, 0] / 2)
        return storage_m3

    def step(
        self, state: EventState, rain_mm: Array | None, start_s: float
    ) -> tuple[EventState, Flow, Array]:
        if rain_mm is None:
            ground = state.ground
            excess_mm = soaked_mm = np.zeros_like(state.base_m3s)
        else:
            ground, excess_mm, soaked_mm = self._loss.step(
                state.ground, rain_mm, self._step_s, start_s
            )
        recharge_m3s = soaked_mm * (self._base.recharge * self._m3_per_mm / self._step_s)
        after = EventState(
            ground,
            unit_hydrograph.convolve_step(state.pending_m3s, excess_mm, self._ordinates_m3s),
            recede(state.base_m3s, recharge_m3s, self._base.recession_s, self._step_s),
        )
        end_m3s = self.flow_m3s(after)
        base_m3 = (state.base_m3s + after.base_m3s) * (self._step_s / 2)
        flow = Flow((self.flow_m3s(state) + end_m3s) / 2, end_m3s)
        return after, flow, excess_mm * self._m3_per_mm + base_m3


class SoilRunoff(Runoff[SoilState]):
    """GR4H, which steps on the hour whatever the step.

    The flow runs straight from one hour's to the next. Within an hour the next is provisional,
    from the rain so far, and each step makes up what the steps before it gave too little.
    """

    def __init__(
        self,
        area_m2: float,
        parameters: Array,
        evaporation_mm_d: Array,
        step_s: float,
        wetness: float,
        start_m3s: float,
    ) -> None:
        self._model, self._evaporation_mm_d = Gr4h(parameters), evaporation_mm_d
        self._step_s, self._m3_per_mm = step_s, area_m2 / 1000
        self._wetness, self._start_mm = wetness, start_m3s * HOUR_S / self._m3_per_mm
        self.memory_s = (self._model.hours + 24) * HOUR_S

    def start(self, members: int) -> SoilState:
        stores, none = self._model.start(members, self._wetness, self._start_mm), np.zeros(members)
        flows_mm = np.full(stores.soil.shape, self._start_mm)
        return SoilState(stores, flows_mm, flows_mm, 0.0, none, False, none)

    def resume(self, state: SoilState, step_s: float, members: int) -> SoilState:
        # After a new calibration the stores are as full as they were, and the rest still arrives.
        kept_mm, hours = state.stores.pending_mm, self._model.hours
        pending_mm = np.zeros((max(hours, len(kept_mm)), *kept_mm.shape[1:]))
        pending_mm[: len(kept_mm)] = kept_mm
        pending_mm[hours - 1] = pending_mm[hours - 1 :].sum(0)
        stores = state.stores._replace(pending_mm=pending_mm[:hours])
        return repeated(state._replace(stores=stores), members)

    def sets_m3s(self, state: SoilState) -> Array:
        return state.flows_mm * (self._m3_per_mm / HOUR_S)

    def coming_m3s(self, state: SoilState, steps: int) -> Array:
        hours = (state.into_hour_s + self._step_s * np.arange(1, steps + 1)) / HOUR_S
        stores, next_mm = self._model.step(state.stores, state.rain_mm, 0.0)
        later_mm = self._model.recession_mm(stores, int(hours[-1]))
        flows_mm = np.array([state.last_mm, next_mm, *later_mm])[:, 0].T
        before_mm, after_mm = (flows_mm[:, hours.astype(np.intp) + each] for each in (0, 1))
        coming_m3s: Array = (
            (before_mm + hours % 1 * (after_mm - before_mm)) * self._m3_per_mm / HOUR_S
        )
        return coming_m3s

    def storage_m3(self, state: SoilState) -> Array:
        storage_m3: Array = (state.last_mm[0] / 2 - state.given_mm) * self._m3_per_mm
        return storage_m3

    def step(
        self,
        state: SoilState,
        rain_mm: Array | None,
        start_s: float,
        pet_mm: Array | float | None = None,
    ) -> tuple[SoilState, Flow, Array]:
        """`pet_mm` is a measured hour's, in place of the season's."""
        stores, last_mm, flows_mm, into_s, fallen_mm, watched, given_mm = state
        time_s, end_s, none = start_s, start_s + self._step_s, 0 * given_mm
        made_mm = flowed_mm = none
        while time_s < end_s:
            hour_s = math.floor(time_s / HOUR_S) * HOUR_S
            span_s = min(hour_s + HOUR_S, end_s) - time_s
            time_s, into_s = time_s + span_s, time_s + span_s - hour_s
            if rain_mm is not None:
                fallen_mm, watched = fallen_mm + rain_mm * (span_s / self._step_s), True
            lost_mm = pet_mm
            if lost_mm is None:
                lost_mm = potential_evaporation.hourly_mm(self._evaporation_mm_d, hour_s)
            after, next_mm = self._model.step(stores, fallen_mm, lost_mm * watched)
            share = into_s / HOUR_S
            flows_mm = last_mm + share * (next_mm - last_mm)
            due_mm = share * (last_mm[0] + flows_mm[0]) / 2
            flowed_mm, given_mm = flowed_mm + due_mm - given_mm, due_mm
            if share == 1:
                stores, last_mm, made_mm = after, next_mm, made_mm + next_mm[0]
                into_s, fallen_mm, watched, given_mm = 0.0, none, False, none
        state = SoilState(stores, last_mm, flows_mm, into_s, fallen_mm, watched, given_mm)
        flow = Flow(flowed_mm * (self._m3_per_mm / self._step_s), self.flow_m3s(state))
        return state, flow, made_mm * self._m3_per_mm
