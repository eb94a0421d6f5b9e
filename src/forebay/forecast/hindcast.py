"""Forecasts from every hour of a record, by the same runoff and updating as the live service's."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forebay.basin.runoff import SoilRunoff, SoilState
from forebay.config.calibrations import Calibration
from forebay.formats.hourly import HourlyRecord
from forebay.hydrology import potential_evaporation, updating
from forebay.hydrology.arrays import Array, Indices
from forebay.hydrology.gr4h import HOUR_S, Stores
from forebay.hydrology.updating import Basis

Progress = Callable[[float], None]

USUAL_LEADS_H = (1, 3, 6, 12, 24)
_BATCH = 1500
_START_WETNESS = 0.5


class Batch(NamedTuple):
    """Many hours of issue, each as a member."""

    hours: Indices
    basis: Basis
    state: SoilState


class Rerun:
    def __init__(
        self,
        record: HourlyRecord,
        area_m2: float,
        parameters: Array,
        evaporation_mm_d: Array,
        usual_m3s: float,
    ) -> None:
        self.record, self._usual_m3s = record, usual_m3s
        self._runoff = SoilRunoff(
            area_m2, parameters, evaporation_mm_d, HOUR_S, _START_WETNESS, usual_m3s
        )
        self._seasonal_mm = potential_evaporation.hourly_mm(
            evaporation_mm_d, record.times_s - HOUR_S
        )
        self._pet_mm = np.where(np.isnan(record.pet_mm), self._seasonal_mm, record.pet_mm)

    def batches(self, hours: Indices, show: Progress) -> Iterator[Batch]:
        """Each knows the record up to its own hour, and nothing after it."""
        runoff, record, wanted = self._runoff, self.record, set(hours.tolist())
        state, errors = runoff.start(1), updating.no_errors(-HOUR_S)
        kept: list[tuple[int, SoilState, Array, float]] = []
        for hour in range(hours[-1] + 1):
            rain_mm, flow_m3s = record.rain_mm[hour : hour + 1], float(record.flow_m3s[hour])
            known_mm = None if np.isnan(rain_mm[0]) else rain_mm
            state = runoff.step(state, known_mm, 0.0, self._pet_mm[hour])[0]
            gauged_m3s = flow_m3s if flow_m3s >= 0 else None
            sets_m3s = runoff.sets_m3s(state)[:, 0]
            errors = updating.updated(errors, hour * HOUR_S, sets_m3s, gauged_m3s, self._usual_m3s)
            if hour in wanted:
                kept.append((hour, state, errors.lagged_m3s(), errors.age_s))
            if len(kept) == _BATCH or hour == hours[-1]:
                yield self._gathered(kept)
                kept = []
            if hour % 200 == 0:
                show(hour / (hours[-1] + 1))

    def _gathered(self, kept: list[tuple[int, SoilState, Array, float]]) -> Batch:
        hours, states, lagged_m3s, ages_s = zip(*kept, strict=True)
        parts = zip(*((*each.stores, each.last_mm) for each in states), strict=True)
        soil, routing, pending_mm, last_mm = (np.concatenate(each, axis=-1) for each in parts)
        none = np.zeros(len(hours))
        state = SoilState(
            Stores(soil, routing, pending_mm), last_mm, last_mm, 0.0, none, False, none
        )
        sets_m3s = self._runoff.sets_m3s(state)
        basis = Basis(sets_m3s, np.array(lagged_m3s).T, np.array(ages_s), self._usual_m3s)
        return Batch(np.array(hours), basis, state)

    def ahead_m3s(self, batch: Batch, leads_h: Sequence[int], blind: bool) -> list[Array]:
        """Each set's flow at each lead, with the rain that fell or with none."""
        state, found = batch.state, []
        for lead_h in range(1, leads_h[-1] + 1):
            at = np.minimum(batch.hours + lead_h, len(self._pet_mm) - 1)
            rain_mm = np.nan_to_num(self.record.rain_mm[at]) * (not blind)
            pet_mm = self._seasonal_mm[batch.hours] if blind else self._pet_mm[at]
            state = self._runoff.step(state, rain_mm, 0.0, pet_mm)[0]
            if lead_h in leads_h:
                found.append(self._runoff.sets_m3s(state))
        return found

    def observed_m3s(self, hours: Indices) -> Array:
        """NaN beyond the record."""
        return np.append(self.record.flow_m3s, np.nan)[np.minimum(hours, len(self._pet_mm))]


@dataclass(frozen=True)
class Hindcast:
    """Tables run by lead, then by time of issue. A forecast that could not be made is NaN."""

    issued_s: Array
    leads_h: Sequence[int]
    flow_m3s: Array
    low_m3s: Array
    high_m3s: Array
    observed_m3s: Array
    present_m3s: Array  # the flow at issue, which is what persistence forecasts
    simulated_m3s: Array  # by the model alone, at issue


def hindcast(
    record: HourlyRecord,
    model: Calibration,
    from_s: float,
    leads_h: Sequence[int],
    blind: bool,
    show: Progress = lambda done: None,
) -> Hindcast:
    """What precedes `from_s` is warm-up. `blind` forecasts as if no more rain would fall."""
    area_m2, usual_m3s = model.area_km2 * 1e6, model.mean_flow_mm_h * model.area_km2 / 3.6
    rerun = Rerun(record, area_m2, model.parameters, np.array(model.evaporation_mm_d), usual_m3s)
    hours, parts, simulated_m3s = np.flatnonzero(record.times_s >= from_s), [], []
    for batch in rerun.batches(hours, show):
        ahead = zip(rerun.ahead_m3s(batch, leads_h, blind), leads_h, strict=True)
        parts.append([model.correction.at(batch.basis, *each, blind) for each in ahead])
        simulated_m3s.append(batch.basis.sets_m3s[0])
    flow_m3s, below_m3s, above_m3s = np.concatenate(parts, axis=-1).transpose(1, 0, 2)
    valid = hours + np.array(leads_h)[:, None]
    if not blind:
        flow_m3s[valid >= len(record.times_s)] = np.nan  # the record has no rain for those
    return Hindcast(
        record.times_s[hours],
        leads_h,
        flow_m3s,
        flow_m3s - below_m3s,
        flow_m3s + above_m3s,
        rerun.observed_m3s(valid),
        record.flow_m3s[hours],
        np.concatenate(simulated_m3s),
    )
