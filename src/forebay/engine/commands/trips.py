"""High-level switches. One that is wet stops every pump that fills its pool, in any mode."""

from forebay.alarms.issuer import Issuer
from forebay.alarms.panel import Panel
from forebay.config.site import Site
from forebay.engine.commands.drives import Orders, Stops, drives_of, sensed
from forebay.engine.observations import Observer
from forebay.records import Measurement, Quality, Reading

_AGAIN_S, _RUNS_DOWN_S = 15.0, 60.0


def pool_filled_by(site: Site, name: str) -> str | None:
    return next((each for each in site.downstream_of(name) if each in site.reservoirs), None)


class Trip:
    def __init__(
        self,
        name: str,
        observer: Observer,
        issuer: Issuer,
        panel: Panel,
        orders: Orders,
        stops: Stops,
    ) -> None:
        site = observer.site
        self._name, self._observer, self._issuer, self._orders = name, observer, issuer, orders
        self._panel, self._stops = panel, stops
        self.switches = [each.gauge for each in site.reservoirs[name].high_level_switches]
        self.pumps = dict(site.reservoirs[name].filling_pumps)  # each actuator's running contact
        for above in site.reservoirs:
            if pool_filled_by(site, above) == name:
                self.pumps |= {e.name: e.gauge for e in drives_of(site, above) if e.is_pump}

    def hear(self, reading: Reading, measured: Measurement) -> None:
        """Any word that it is wet will do. That it is dry takes the switch's own latest."""
        if measured.value is None or reading.backfill:
            return
        name, wet = reading.gauge, self._stops.wet
        latest = measured.time_s >= (self._observer.logs.senders[name].last_s or 0.0)
        if measured.value > 0.5:
            wet += [name] * (name not in wet)
        elif name in wet and latest and measured.quality is Quality.GOOD and not reading.stands_s:
            wet.remove(name)

    @property
    def is_wet(self) -> bool:
        return any(each in self._stops.wet for each in self.switches)

    def judge(self) -> None:
        now_s, tripped_s, running = self._issuer.now_s, self._stops.tripped_s, list[str]()
        since_s, due_s = tripped_s.get(self._name, (now_s, None))
        if not self.is_wet:
            tripped_s.pop(self._name, None)
        elif due_s is not None and 0 < due_s - now_s <= _AGAIN_S:
            return
        else:
            tripped_s[self._name] = min(since_s, now_s), now_s + _AGAIN_S
            running = [
                n for n, gauge in self.pumps.items() if sensed(self._observer, gauge, now_s) != 0
            ]
            for pump in self.pumps if due_s is None else running:
                self._orders.stop(pump, self._name)
        cause = (
            f"a high-level switch of {self._name} is wet, and {', '.join(running)} may still run"
        )
        late = bool(running) and now_s - since_s >= _RUNS_DOWN_S
        self._panel.tell(f"{self._name}:pumps-run", cause * late)
