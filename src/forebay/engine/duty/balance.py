"""Checks of a pool against flows that are measured apart from it."""

from collections.abc import Callable

import numpy as np

from forebay.alarms.panel import NORMAL, Finding
from forebay.config.gauges import is_rated
from forebay.config.usual_alarms import Rated
from forebay.engine.model import Frame, Model
from forebay.engine.observations import UNSEEN, UNUSABLE, Seen

_NO_INFLOW = Finding(
    None, "cannot check: there is no inflow_gauge, and an inflow taken from the pool always closes"
)
_NO_TAILWATER = Finding(None, "cannot check: no rated gauge stands just below the dam")


class Balances:
    def __init__(
        self, model: Model, released_m3s: dict[str, float], holds: Callable[[str], bool]
    ) -> None:
        self._model, self._site, self._say = model, model.site, model.site.site.units.say
        self._released_m3s, self._holds = released_m3s, holds

    def balance(self, alarm: Rated, held: bool, frame: Frame, now_s: float) -> Finding:
        """It holds for as long as the flows contradict a sensor, or the doubt from that lasts."""
        name, belief = alarm.subject, frame.pools[alarm.subject]
        inflow = self._site.reservoirs[name].inflow_gauge
        for gauge, sensor in belief.sensors.items():
            doubt = sensor.doubt
            if (
                doubt
                and belief.in_doubt
                and (doubt.kind in ("balance", "inflow") or sensor.balance.failing)
            ):
                cause = f"at {name}, {gauge} {doubt.cause}"
                if sensor.balance.gauge_is_blamed:
                    cause += f"; {inflow} seems to be at fault, and is not used"
                return Finding(True, cause)
            if sensor.balance.failing and not doubt and gauge in belief.vote.agreeing:
                cause = f"its level has been checked, so {inflow} or the release is wrong"
                return Finding(True, f"the flows of {name} do not balance; {cause}")
        if self._site.reservoirs[name].inflow_gauge is None or name in self._model.routed_from_m:
            return NORMAL if held else _NO_INFLOW
        if not belief.is_usable or all(
            e.balance.gauged_m3s is None for e in belief.sensors.values()
        ):
            return Finding(None, "cannot check: the level, inflow or release is not known")
        return NORMAL

    def doubt(self, alarm: Rated, held: bool, frame: Frame, now_s: float) -> Finding:
        """It is suppressed where the alarm of the check that failed says the same."""
        name, belief = alarm.subject, frame.pools[alarm.subject]
        if not belief.in_doubt:
            return NORMAL
        causes = "; ".join(f"{gauge} {cause}" for gauge, cause in belief.doubts.items())
        used = belief.source or " and ".join(belief.vote.agreeing)
        going = f"; going by {used}" * bool(used and belief.is_usable)
        said = any(self._holds(f"{name}:{each}") for each in ("balance", "stuck"))
        return Finding(True, f"the level of {name} is in doubt: {causes}{going}", said)

    def release(self, alarm: Rated, held: bool, frame: Frame, now_s: float) -> Finding:
        name = alarm.subject
        if (below := self._below(name, frame.time_s)) is None:
            return _NO_TAILWATER
        outflow = frame.pools[name].outflow
        if (
            below.value is None
            or outflow.value is None
            or {below.quality, outflow.quality} & {*UNUSABLE}
        ):
            return Finding(None, "cannot check: the release or the flow below is not known")
        # The river takes a while to follow the gates.
        low_m3s, high_m3s = sorted([self._released_m3s.get(name, outflow.value), outflow.value])
        self._released_m3s[name] = outflow.value
        least_m3s = max(1.0, self._site.reservoirs[name].dead_band_m3s / 2)
        slack_m3s = (alarm.limit * high_m3s + least_m3s) * (0.6 if held else 1.0)
        if low_m3s - slack_m3s <= below.value <= high_m3s + slack_m3s:
            return NORMAL
        river = f"the river below {name} carries {self._say(below.value, 'm3/s')}"
        return Finding(
            True, f"{river}, but its outlets should pass {self._say(outflow.value, 'm3/s')}"
        )

    def _below(self, name: str, time_s: float) -> Seen | None:
        site, observer, reservoir = self._site, self._model.observer, self._site.reservoirs[name]
        if name in self._model.routed_from_m:
            return None
        if (below := reservoir.tailwater) and below.gauge and not (below.tide or below.reservoir):
            if is_rated(site.gauges[below.gauge.name]):
                return observer.flow_m3s(below.gauge.name, time_s)
            if below.rating:
                if (sample := observer.latest(below.gauge.name, time_s)) is None:
                    return UNSEEN
                return Seen(float(below.rating.flow_m3s(np.array(sample.value))), sample.quality)
        if reservoir.to in site.river_flows and self._model.basin.upstream[reservoir.to] == [name]:
            return observer.flow_m3s(site.river_flows[reservoir.to].name, time_s)
        return None
