"""The gates and pumps that have actuators, and the orders that go to them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from forebay.alarms.issuer import Issuer
from forebay.alarms.panel import Panel
from forebay.config.actuators import Actuator
from forebay.config.outlets.base import Operated, Travel
from forebay.config.site import Site
from forebay.engine.observations import Observer
from forebay.records import Order, Quality
from forebay.rules.wording import say_gates

_STOP_EXPIRES_S = 600.0
_STOP_LATE_S = 10.0


class Drive(NamedTuple):
    name: str  # of its actuator
    actuator: Actuator
    outlet: str
    gate: int
    travel: Travel
    gauge: str  # of its position
    label: str

    @property
    def is_pump(self) -> bool:
        return self.travel.unit == "running"

    def speaks_on_change(self, site: Site) -> bool:
        """Whether its position is sent only when it changes."""
        return not (site.gauges[self.gauge].port or site.gauges[self.gauge].interval_s)

    def opening(self, observer: Observer, now_s: float) -> float | None:
        """By its own sensor, if that is fresh. What a person entered confirms nothing."""
        if (value := sensed(observer, self.gauge, now_s)) is None:
            return None
        in_its_unit = observer.site.gauges[self.gauge].si_unit == self.travel.unit
        return min(max(value * (1.0 if in_its_unit else self.travel.full), 0.0), self.travel.full)


def sensed(observer: Observer, gauge: str, now_s: float) -> float | None:
    sample = observer.present(gauge, now_s)
    sound = sample and sample.quality is Quality.GOOD and sample.stands_s is None
    return sample.value if sample and sound else None


def drives_of(site: Site, name: str) -> Iterator[Drive]:
    reservoir = site.reservoirs[name]
    for key, outlet in reservoir.outlets.items():
        if isinstance(outlet, Operated):
            for at, each in enumerate(outlet.actuators):
                gauge, label = outlet.position_gauges[at], say_gates(key, [at + 1], reservoir)
                yield Drive(each, site.actuators[each], key, at + 1, outlet.travel, gauge, label)


class Owed(NamedTuple):
    order: str
    reservoir: str
    late_s: float | None  # None once it has been alarmed


@dataclass
class Stops:
    owed: dict[str, Owed] = field(default_factory=dict)  # by actuator
    tripped_s: dict[str, tuple[float, float]] = field(default_factory=dict)  # since; when to repeat
    wet: list[str] = field(default_factory=list)  # high-level switches


class Orders:
    def __init__(self, site: Site, issuer: Issuer, panel: Panel, stops: Stops) -> None:
        self._site, self._issuer, self._panel, self._owed = site, issuer, panel, stops.owed

    def set(self, actuator: str, value: float, command: str, within_s: float) -> Order:
        """`value` is in the actuator's own unit."""
        issuer = self._issuer
        self._settle(actuator)
        when = issuer.new_id("order"), issuer.now_s
        issuer.issue(
            order := Order(*when, actuator, "set", value, issuer.now_s + within_s, command)
        )
        return order

    def stop(self, actuator: str, reservoir: str = "", command: str = "") -> None:
        """If it does not get through, that is an alarm of this reservoir's."""
        issuer, now_s = self._issuer, self._issuer.now_s
        order = Order(
            issuer.new_id("order"), now_s, actuator, "stop", None, now_s + _STOP_EXPIRES_S, command
        )
        issuer.issue(order)
        if reservoir:
            late_s = self._owed[actuator].late_s if actuator in self._owed else now_s + _STOP_LATE_S
            self._owed[actuator] = Owed(order.id, reservoir, late_s)

    def is_owed(self, actuator: str) -> bool:
        return actuator in self._owed

    def stop_again(self, link: str | None = None) -> None:
        """Those that have not got through; they may have expired, or died with the process."""
        for name, owed in list(self._owed.items()):
            if link in (None, self._site.actuators[name].link):
                self.stop(name, owed.reservoir)

    def sent(self, order: str) -> str:
        """The actuator, if this was a stop that was owed to one."""
        actuator = next((name for name, each in self._owed.items() if each.order == order), "")
        self._settle(actuator)
        return actuator

    def _settle(self, actuator: str) -> None:
        if owed := self._owed.pop(actuator, None):
            self._alarm(owed.reservoir)

    def timers_s(self) -> Iterator[float]:
        return (each.late_s for each in self._owed.values() if each.late_s is not None)

    def pass_time(self) -> None:
        for name, owed in self._owed.items():
            if owed.late_s is not None and owed.late_s <= self._issuer.now_s:
                self._owed[name] = owed._replace(late_s=None)
                self._alarm(owed.reservoir)

    def _alarm(self, reservoir: str) -> None:
        late = [n for n, e in self._owed.items() if (e.reservoir, e.late_s) == (reservoir, None)]
        cause = f"a stop has not reached {', '.join(late)}" if late else ""
        self._panel.tell(f"{reservoir}:stop-not-sent", cause)

    def forget_others(self) -> None:
        for name in [each for each in self._owed if each not in self._site.actuators]:
            self._settle(name)
