"""The basin, kept in step with its gauges. A frame is all that is known at the end of a step."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from forebay.basin.network import Basin, BasinState, Forcing
from forebay.basin.pool import PoolForcing
from forebay.config.alarm_list import alarms_of
from forebay.config.site import Site
from forebay.config.usage import gauges_of_rule
from forebay.engine.observations import UNSEEN, UNUSABLE, Observer, Seen
from forebay.engine.pools.belief import Belief
from forebay.engine.pools.best_level import believe
from forebay.engine.pools.flows import PoolStep
from forebay.engine.pools.sensors import BalanceLimits, Sensor
from forebay.engine.positions import gates_at, with_meters
from forebay.forecast import tracking
from forebay.forecast.tracking import Gauged, Tracking
from forebay.hydrology.arrays import Array, Flow
from forebay.records import SOUND, Quality, worst
from forebay.rules import safety_hold
from forebay.rules.policy import Decision
from forebay.rules.state import PoolState


@dataclass(frozen=True, slots=True)
class Frame:
    basin: BasinState
    rain: dict[str, Seen]
    rain_total_mm: dict[str, float]
    pools: dict[str, Belief]
    # A modelled flow is as poor as the poorest thing that went into it, until that has drained.
    doubts: dict[str, tuple[Quality, float]]  # by node: the quality, and until when
    tracking: Tracking | None  # where the site is forecast

    @property
    def time_s(self) -> float:
        return self.basin.time_s

    def flow_quality(self, name: str) -> Quality:
        quality, until_s = self.doubts.get(name, (Quality.ESTIMATED, np.inf))
        return quality if self.time_s <= until_s else Quality.ESTIMATED


class Model:
    def __init__(self, site: Site, observer: Observer, routed_from_m: Mapping[str, float]) -> None:
        self.site, self.basin, self.observer = site, Basin(site, routed_from_m), observer
        self.routed_from_m, self._step_s = routed_from_m, site.site.step_s
        self._memories_s = {name: each.memory_s for name, each in self.basin.catchments.items()}
        self._memories_s |= {
            name: each.spread[0] + 3 * each.spread[1] + self._step_s
            for name, each in site.reaches.items()
        }
        self.gated = [n for n, p in self.basin.pools.items() if p.policy and p.policy.follows_curve]
        # A gauge below a routed pool saw other releases than the model's.
        self.routed_above = {name for pool in routed_from_m for name in site.downstream_of(pool)}
        self._flow_gauges = {n: c.flow_gauge for n, c in site.catchments.items() if c.flow_gauge}
        self._flow_gauges |= {
            n: s.name for n, s in site.river_flows.items() if n not in self.routed_above
        }
        outlines = {name: each.boundary for name, each in site.catchments.items()}
        self._rain_weights = {n: (each, outlines.get(n)) for n, each in site.rain_weights.items()}
        self.rule_gauges = {
            name: {key: gauges_of_rule(site, rule) for key, rule in each.rules.items()}
            for name, each in site.reservoirs.items()
        }
        self._balance_limits = {
            each.subject: BalanceLimits(each.limit, each.over_s)
            for each in alarms_of(site)
            if each.watch == "balance"
        }
        self._areas_above_m2 = {
            name: {
                n: c.area_m2 for n, c in site.catchments.items() if name in site.downstream_of(n)
            }
            for name, each in site.reservoirs.items()
            if not each.filling_pumps
        }

    def start(self, time_s: float) -> Frame:
        """Rain before the start is unknown, so runoff is suspect until that would have passed."""
        basin = self.basin.start(time_s, self.routed_from_m)
        doubts = {
            name: (Quality.SUSPECT, time_s + memory_s)
            for name, memory_s in self._memories_s.items()
        }
        totals_mm = dict.fromkeys(self.site.catchments, 0.0)
        tracked = tracking.start(self.basin, basin) if self.site.forecasts else None
        beliefs = dict.fromkeys(self.site.reservoirs, Belief())
        return Frame(basin, {}, totals_mm, beliefs, doubts, tracked)

    def advance(self, frame: Frame) -> Frame:
        end_s = frame.time_s + self._step_s
        frame = self._with_routed_meters(frame, end_s)
        rain = {n: self.observer.rain_mm(*each, end_s) for n, each in self._rain_weights.items()}
        rain_mm = {name: None if mm is None else np.array([mm]) for name, (mm, _) in rain.items()}
        gauges = self.observer.signals(end_s)
        beliefs = {name: self._believe(name, frame, gauges, rain) for name in self.site.reservoirs}
        measured_over = {n: self._forcing(n, frame, belief) for n, belief in beliefs.items()}
        forcing = Forcing(rain_mm, measured_over, gauges)
        basin = self.basin.advance(frame.basin, forcing)
        for name, belief in beliefs.items():
            if name not in self.routed_from_m:
                measured = self._measured(name, basin.pools[name], belief, frame.pools[name])
                basin = self.basin.correct(basin, name, measured)
        totals_mm = {
            name: mm + (rain[name].value or 0.0) for name, mm in frame.rain_total_mm.items()
        }
        if tracked := frame.tracking:
            gauged = self._gauged(beliefs, end_s)
            unknown = [
                n for n, each in beliefs.items() if each.gates and each.outflow.value is None
            ]
            unknown += [
                n for n in self.basin.headwaters if not basin.flows_m3s[n][0] and n not in gauged
            ]
            tracked = tracking.advance(self.basin, tracked, basin, gauged, unknown)
        after = Frame(basin, rain, totals_mm, beliefs, dict(frame.doubts), tracked)
        self._spread_doubt(after)
        return after

    def _gauged(self, beliefs: Mapping[str, Belief], time_s: float) -> dict[str, Gauged]:
        """The flows that may correct a forecast. A suspect one might poison it."""
        seen = {
            name: self.observer.flow_m3s(gauge, time_s) for name, gauge in self._flow_gauges.items()
        }
        seen |= {name: each.inflow for name, each in beliefs.items()}
        return {
            name: Gauged(flow_m3s, beliefs[name].doubt_m3s if name in beliefs else 0.0)
            for name, (flow_m3s, quality) in seen.items()
            # A pool with nothing modelled above it has no model to poison, and no other inflow.
            if flow_m3s is not None
            and (quality in SOUND or (name in beliefs and not self.basin.upstream[name]))
        }

    def _with_routed_meters(self, frame: Frame, end_s: float) -> Frame:
        """A routed pool's own gates follow the advice, but others still run its metered outlets."""
        for name in self.routed_from_m:
            if (works := self.basin.pools[name].works).metered:
                state = frame.basin.pools[name]
                state = replace(
                    state, openings=with_meters(self.observer, works, state.openings, end_s)
                )
                frame = replace(frame, basin=self.basin.correct(frame.basin, name, state))
        return frame

    def _believe(
        self, name: str, frame: Frame, gauges: Mapping[str, Array], rain: Mapping[str, Seen]
    ) -> Belief:
        if name in self.routed_from_m:
            end_s = frame.time_s + self._step_s
            inflow = self.observer.flow_m3s(self.site.reservoirs[name].inflow_gauge, end_s)
            return Belief(inflow=UNSEEN if inflow.quality in UNUSABLE else inflow)
        on_lake_mm = rain.get(name, UNSEEN).value
        around = self.basin.surroundings(
            frame.basin, name, gauges, None if on_lake_mm is None else np.array([on_lake_mm])
        )
        before, modelled_m3s, most_m3s = (
            frame.pools[name],
            self.modelled_inflow(frame, name)[0],
            None,
        )
        if areas_m2 := self._areas_above_m2.get(name):
            # A sensor that is in doubt does not teach the limit what is usual.
            estimates = (e.estimate for e in before.sensors.values() if e.estimate and not e.doubt)
            usual_m3s = max((max(each.inflow_m3s, 0.0) for each in estimates), default=None)
            fallen = [(area_m2, rain[each].value) for each, area_m2 in areas_m2.items()]
            limit = before.rain_limit.after(self._step_s, fallen, usual_m3s)
            before = replace(before, rain_limit=limit)
            most_m3s = limit.most_m3s(sum(areas_m2.values()), modelled_m3s)
        is_known = all(rain[each].value is not None for each in areas_m2 or ())
        step = PoolStep(
            self.basin.pools[name], self.observer, frame.basin.pools[name], around, modelled_m3s,
            before.inflow.value, most_m3s, before.rain_limit.rain_m3s * is_known,
        )  # fmt: skip
        return believe(step, before, self._balance_limits.get(name))

    def _forcing(self, name: str, frame: Frame, belief: Belief) -> PoolForcing:
        inflow, before_m3s = None, frame.pools[name].inflow.value
        if (now_m3s := belief.inflow.value) is not None:
            mean_m3s = (now_m3s + (now_m3s if before_m3s is None else before_m3s)) / 2
            inflow = Flow(np.array([mean_m3s]), np.array([now_m3s]))
        if belief.gates is None:
            return PoolForcing(inflow)
        openings = _or_else(belief.gates.mean, frame.basin.pools[name].openings)
        release_m3s = None if belief.outflow.quality in UNUSABLE else belief.outflow.value
        return PoolForcing(inflow, openings, belief.gates.metered_mean_m3s, release_m3s)

    def _measured(
        self, name: str, modelled: PoolState, belief: Belief, before: Belief
    ) -> PoolState:
        pool, state = self.basin.pools[name], modelled
        if belief.gates:
            openings = _or_else(belief.gates.now, state.openings)
            # Gates that are read for the first time have not just moved.
            if before.gates is None or np.isnan(before.gates.now).any():
                state = replace(state, openings=openings)
            state = pool.move(state, openings, ago_s=self._step_s)
        if belief.level.value is not None and belief.level.quality not in UNUSABLE:
            state = replace(state, storage_m3=pool.curve.storage_m3(np.array([belief.level.value])))
        return state

    def _spread_doubt(self, frame: Frame) -> None:
        for name in self.basin.upstream:
            if name in self.site.catchments:
                quality = Quality.SUSPECT if frame.rain[name].quality is Quality.MISSING else None
            elif name in frame.pools and name not in self.routed_from_m:
                quality = frame.pools[name].outflow.quality
                quality = Quality.MISSING if quality in UNUSABLE else quality
            elif name in frame.pools:
                quality = self.inflow(frame, name).quality
            elif name in self.basin.headwaters:
                gauge = self.site.control_points[name].gauge
                quality = self.observer.flow_m3s(gauge, frame.time_s).quality
                quality = Quality.SUSPECT if quality in UNUSABLE else quality
            else:
                quality = self.inflow_quality(frame, name)
            poor = quality not in SOUND
            if quality and poor and quality is worst(quality, frame.flow_quality(name)):
                frame.doubts[name] = quality, frame.time_s + self._memories_s.get(name, 0.0)

    def inflow_quality(self, frame: Frame, name: str) -> Quality:
        sources = self.basin.upstream[name]
        if len(sources) == 1:  # as is usual, and this is asked many times a step
            return frame.flow_quality(sources[0])
        return worst(*map(frame.flow_quality, sources)) if sources else Quality.MISSING

    def modelled_inflow(self, frame: Frame, name: str) -> Seen:
        quality = self.inflow_quality(frame, name)
        if quality is Quality.MISSING:
            return UNSEEN
        flows_m3s = frame.basin.flows_m3s
        return Seen(sum(flows_m3s[each].item() for each in self.basin.upstream[name]), quality)

    def inflow(self, frame: Frame, name: str) -> Seen:
        """A reservoir's inflow from the best source that there is."""
        inflow = frame.pools[name].inflow
        return self.modelled_inflow(frame, name) if inflow.value is None else inflow

    def decide(
        self,
        frame: Frame,
        supposed: Mapping[str, Sensor] | None = None,
        orders: Mapping[str, tuple[float, float]] | None = None,
    ) -> dict[str, Decision]:
        """A decision for each reservoir that has rules, and a level that can be used.

        For some, a sensor is `supposed` to be right.
        """
        known = {}
        for name, state in frame.basin.pools.items():
            belief, inflow_m3s = frame.pools[name], self.inflow(frame, name).value
            usable, doubt_m3s = belief.is_usable, belief.doubt_m3s
            if supposed and (sensor := supposed.get(name)):
                storage_m3 = self.basin.pools[name].curve.storage_m3(np.array([sensor.read_m]))
                state, usable = replace(state, storage_m3=storage_m3), True
                if sensor.estimate and (sensor.doubt or belief.estimated_s is not None):
                    inflow_m3s, doubt_m3s = max(sensor.estimate[0], 0.0), sensor.estimate.doubt_m3s
            if name in self.routed_from_m or usable:
                known[name] = replace(
                    state,
                    inflow_m3s=np.array([inflow_m3s], dtype=float),
                    openings=belief.gates.fresh if belief.gates else state.openings,
                    doubt_m3s=doubt_m3s,
                    level_in_doubt=not (name in self.routed_from_m or belief.is_sure),
                )
        for name, (release_m3s, floor_m3) in (orders or {}).items():
            if name in known:
                known[name] = replace(
                    known[name], planned_m3s=release_m3s, planned_floor_m3=floor_m3
                )
        return self.basin.decide(frame.basin, known)

    def with_dispute_settled(self, frame: Frame, wrong: str) -> Frame:
        """A person has said which gauge was wrong, so the others are trusted again."""
        settled = {
            name: replace(each, vote=each.vote._replace(distrusted=()))
            for name, each in frame.pools.items()
            if wrong in each.vote.distrusted
        }
        return replace(frame, pools=frame.pools | settled)

    def with_rain_doubted(self, frame: Frame, places: Iterable[str]) -> Frame:
        """Their runoff rests on wrong rain, and is suspect until that would have drained."""
        doubts = {
            name: (Quality.SUSPECT, frame.time_s + self._memories_s[name])
            for name in places
            if name in self.site.catchments
        }
        return replace(frame, doubts=frame.doubts | doubts)

    def taken_over(self, frame: Frame, name: str) -> Frame:
        """A person has set this pool's release, so dam safety no longer holds an old bound."""
        pool = frame.basin.pools[name]
        pools = frame.basin.pools | {name: replace(pool, memory=safety_hold.released(pool.memory))}
        return replace(frame, basin=replace(frame.basin, pools=pools))

    def with_gates_at(self, frame: Frame, now_s: float) -> Frame:
        """A frame with the gates as they have since been read."""
        beliefs = dict(frame.pools)
        for name, belief in frame.pools.items():
            if belief.gates and belief.level.value is not None:
                pool = self.basin.pools[name].works, frame.basin.pools[name], belief.level.value
                beliefs[name] = replace(belief, gates=gates_at(self.observer, *pool, now_s))
        return replace(frame, pools=beliefs)

    def obey(self, frame: Frame, decided: Mapping[str, tuple[Array, dict[str, Array]]]) -> Frame:
        """Keep each pool's openings and what its rules remember. Real gates are only measured."""
        pools = dict(frame.basin.pools)
        for name, (openings, memory) in decided.items():
            pools[name] = replace(pools[name], memory=memory)
            if name in self.routed_from_m:
                pool = self.basin.pools[name]
                operated = np.where(pool.works.in_service, openings, pools[name].openings)
                pools[name] = pool.move(pools[name], operated)
        return replace(frame, basin=replace(frame.basin, pools=pools))


def _or_else(openings: Array, last: Array) -> Array:
    return np.where(np.isnan(openings), last, openings)
