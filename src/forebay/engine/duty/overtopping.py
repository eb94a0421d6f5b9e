"""Which dams above a warning station are expected to pass their crests, and when."""

import math
from collections.abc import Iterator

import numpy as np

from forebay.alarms.bulletin import Threat
from forebay.config.stations import dams_above
from forebay.config.warnings import Station
from forebay.engine.duty.held_gates import Held
from forebay.engine.model import Frame, Model
from forebay.records import SOUND, Forecast

_STEADY_S = 3 * 3600.0  # the present inflow is taken to last so long


class Overtopping:
    def __init__(self, model: Model) -> None:
        self._model, self._site = model, model.site
        self._above = {
            name: dams_above(model.site, name)
            for name, station in model.site.warnings.items()
            if station.overtopping != "none"
        }

    def threats(
        self, name: str, frame: Frame, forecast: Forecast | None, held: Held, now_s: float
    ) -> Iterator[Threat]:
        station = self._site.warnings[name]
        for dam, between in self._above.get(name, {}).items():
            if (crest_m := self._site.reservoirs[dam].crest_m) is None:
                continue
            level_m, foreseen = self._level_m(dam, frame), _foreseen(station, forecast, dam, now_s)
            points = list(foreseen)
            if level_m is not None:
                ahead_s = min(station.ahead_s, _STEADY_S)
                points += [(now_s, level_m), *self._at_present_flows(dam, frame, held, ahead_s)]
            # A level that is worked out for a doubted sensor can raise a warning, but not end one.
            if (belief := frame.pools[dam]).source and belief.is_usable and belief.level.value:
                points.append((now_s, belief.level.value))
            over_m = max((each_m for _, each_m in points), default=-math.inf) - crest_m
            if any(self._can_hold(each, dam, station, frame, forecast) for each in between):
                yield Threat(dam, -math.inf)
                continue
            at_s = min((time_s for time_s, each_m in points if each_m > crest_m), default=None)
            if level_m is not None and level_m > crest_m:
                at_s = None
            lacking = f"the level of {dam} is not known" * (level_m is None)
            if self._site.forecasts and not (forecast and forecast.quality in SOUND):
                lacking = lacking or "the forecast is " + ("in doubt" if forecast else "missing")
            yield Threat(dam, over_m, at_s and max(at_s, now_s), lacking)

    def _level_m(self, dam: str, frame: Frame) -> float | None:
        if dam in self._model.routed_from_m:
            return float(self._model.basin.pools[dam].level_m(frame.basin.pools[dam])[0])
        belief = frame.pools[dam]
        return belief.level.value if belief.level.quality in SOUND and belief.is_usable else None

    def _at_present_flows(
        self, dam: str, frame: Frame, held: Held, ahead_s: float
    ) -> Iterator[tuple[float, float]]:
        """For want of a forecast, or between two: when the pool is just over its crest.

        Gates that can open are supposed to, until the pool is past the limit of its rules.
        """
        pool, state = self._model.basin.pools[dam], frame.basin.pools[dam]
        reservoir, (inflow_m3s, quality) = pool.reservoir, self._model.inflow(frame, dam)
        if inflow_m3s is None or quality not in SOUND or reservoir.filling_pumps:
            return
        assert reservoir.crest_m is not None
        levels_m = np.array([pool.level_m(state)[0], reservoir.crest_m])
        room_m3 = float(np.diff(pool.curve.storage_m3(levels_m))[0])
        if not 0 <= room_m3 < inflow_m3s * ahead_s:
            return
        openings = state.openings
        known = dam in self._model.routed_from_m or frame.pools[dam].outflow.value is not None
        if not known or levels_m[0] <= reservoir.limit_m(frame.time_s, self._site.site.timezone):
            widest = openings.copy()
            for each in pool.works.operated:
                widest[each.rows] = min(each.travel.full, each.travel.most)
            free = pool.works.in_service & ~pool.rows_of(held.get(dam, ()))
            openings = np.where(free, np.maximum(widest, openings), openings)
        net_m3s = inflow_m3s - pool.works.flow_m3s(levels_m, openings, state.tailwater_m)
        if net_m3s[1] > 0 and (left_s := room_m3 / float(net_m3s.mean())) <= ahead_s:
            yield frame.time_s + left_s, math.nextafter(reservoir.crest_m, math.inf)

    def _can_hold(
        self, lower: str, dam: str, station: Station, frame: Frame, forecast: Forecast | None
    ) -> bool:
        """Whether a reservoir has room for the whole pool of a dam above it."""
        upper, reservoir = self._site.reservoirs[dam], self._site.reservoirs[lower]
        levels_m = [each_m for _, each_m in _foreseen(station, forecast, lower, frame.time_s)]
        if (level_m := self._level_m(lower, frame)) is None:
            return False
        limit_m = reservoir.limit_m(frame.time_s, self._site.site.timezone)
        ends_m3 = reservoir.storage.storage_m3(np.array([max([level_m, *levels_m]), limit_m]))
        return bool(ends_m3[1] - ends_m3[0] >= upper.storage.storage_m3(np.array(upper.crest_m)))


def _foreseen(
    station: Station, forecast: Forecast | None, dam: str, now_s: float
) -> list[tuple[float, float]]:
    """Times, and the pool's level at each in the band that counts for this station."""
    if not (forecast and (levels := forecast.levels(dam))):
        return []
    levels_m = levels.high if station.forecast == "high" else levels.median
    points = ((forecast.time_s + at * forecast.step_s, m) for at, m in enumerate(levels_m))
    return [point for point in points if 0 < point[0] - now_s <= station.ahead_s]
