"""What can go wrong. Each fault holds for as long as its `with` block."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import TYPE_CHECKING, Annotated, Literal, Self, TypeVar

from pydantic import Field, PlainValidator, PrivateAttr, ValidationInfo, model_validator

from forebay import units
from forebay.config import gauges as kinds
from forebay.config.alarms import AnyQuantity
from forebay.config.fields import Delay, Duration, Section, Share, quantity
from forebay.config.site import Site
from forebay.simulators import names
from forebay.simulators.gates import parse_opening

if TYPE_CHECKING:
    from forebay.simulators.twin import Twin

Item = TypeVar("Item")
Holding = AbstractContextManager[None]
RainGauges = Annotated[
    list[str], names.some("rain gauge", names.gauges_of(*kinds.RainGauge.__args__))
]


def _sensors(site: Site) -> list[str]:
    return [name for name, each in site.gauges.items() if not isinstance(each, kinds.RainGauge)]


def _senders(site: Site) -> list[str]:
    return [name for name, each in site.gauges.items() if not each.port]


def _sirens(site: Site) -> list[str]:
    return [name for name, each in site.reservoirs.items() if each.control and each.control.siren]


Senders = Annotated[list[str], names.some("gauge on MQTT", _senders)]


@contextmanager
def _among(items: list[Item], item: Item) -> Iterator[None]:
    items.append(item)
    yield
    items.remove(item)


@contextmanager
def _counted(thing: object, count: str) -> Iterator[None]:
    setattr(thing, count, getattr(thing, count) + 1)
    yield
    setattr(thing, count, getattr(thing, count) - 1)


class Fault(Section):
    type: str
    on: list[str] = Field(default_factory=lambda: [""])
    at_s: Delay = 0.0
    lasts_s: Duration | None = None

    def holding(self, twin: "Twin", name: str) -> Holding:
        raise NotImplementedError


class _Misreads(Fault):
    on: Annotated[list[str], names.some("gauge other than of rain", _sensors)]
    _amounts: dict[str, float] = PrivateAttr(default_factory=dict)

    @model_validator(mode="after")
    def _in_each_gauge_s_terms(self, info: ValidationInfo) -> Self:
        if amount := getattr(self, "by", None) or getattr(self, "reads", None):
            for name in self.on:
                gauge, zero = (
                    names.site_of(info).gauges[name],
                    f"0 {units.split_quantity(amount.text, units.LENGTH)[1]}",
                )
                nought, value = gauge.in_si([zero, amount.text])
                self._amounts[name] = value - nought * hasattr(self, "by")
        return self

    def holding(self, twin: "Twin", name: str) -> Holding:
        return _among(twin.instruments[name].errors, self._error(twin, name))

    def _error(self, twin: "Twin", name: str) -> Callable[[float], float]:
        raise NotImplementedError


class Stuck(_Misreads):
    type: Literal["stuck"]
    reads: AnyQuantity | None = None

    def _error(self, twin: "Twin", name: str) -> Callable[[float], float]:
        value = self._amounts[name] if self.reads else twin.instruments[name].sense()
        return lambda _: value


class Drift(_Misreads):
    type: Literal["drift"]
    by: AnyQuantity
    over_s: Delay = 0.0

    def _error(self, twin: "Twin", name: str) -> Callable[[float], float]:
        valley, began_s, by = twin.valley, twin.valley.time_s, self._amounts[name]
        return lambda value: (
            value + by * min((valley.time_s - began_s) / self.over_s if self.over_s else 1, 1)
        )


class Spikes(_Misreads):
    type: Literal["spikes"]
    by: AnyQuantity
    share: Share = 0.05

    def _error(self, twin: "Twin", name: str) -> Callable[[float], float]:
        chance, by = twin.instruments[name].chance, self._amounts[name]
        return lambda value: value + by * (chance.random() < self.share)


class Silent(Fault):
    type: Literal["silent"]
    on: names.Gauges

    def holding(self, twin: "Twin", name: str) -> Holding:
        return _counted(twin.instruments[name], "mute")


class BlockedFunnel(Fault):
    type: Literal["blocked-funnel"]
    on: RainGauges
    passes: Share = 0.0

    def holding(self, twin: "Twin", name: str) -> Holding:
        return _among(twin.collector(name).chokes, self.passes)


class CounterReset(Fault):
    type: Literal["counter-reset"]
    on: RainGauges

    @contextmanager
    def holding(self, twin: "Twin", name: str) -> Iterator[None]:
        twin.collector(name).reset()
        yield


class ClockSkew(Fault):
    type: Literal["clock-skew"]
    on: Senders
    by_s: Annotated[float, quantity(units.DURATION), Field(ge=-1e9, le=1e9)]

    def holding(self, twin: "Twin", name: str) -> Holding:
        return _among(twin.instruments[name].skews_s, self.by_s)


class Backfill(Fault):
    """Messages are kept back, and all sent when it ends."""

    type: Literal["late-backfill"]
    on: Senders

    def holding(self, twin: "Twin", name: str) -> Holding:
        return _among(twin.radio.keeping, name)


def _lines(given: object, info: ValidationInfo) -> list[str]:
    """A lone * is every port. A message on MQTT can be damaged only before it is sent."""
    site = names.site_of(info)
    return names.matching(given, [*site.ports, *_senders(site) * (given != "*")], "port or sender")


class Corrupt(Fault):
    type: Literal["corrupt-bytes"]
    on: Annotated[list[str], PlainValidator(_lines)]
    share: Share = 0.2

    def holding(self, twin: "Twin", name: str) -> Holding:
        shares = twin.cables[name].garbling if name in twin.cables else twin.radio.garbling[name]
        return _among(shares, self.share)


class Unplugged(Fault):
    type: Literal["unplugged"]
    on: Annotated[list[str], names.some("port", lambda site: site.ports)]

    def holding(self, twin: "Twin", name: str) -> Holding:
        return _among(twin.down, f"ports.{name}")


class Down(Fault):
    type: Literal["broker-down", "influxdb-down", "service-killed"]
    on: Annotated[list[str], Field(max_length=0)] = Field(default_factory=lambda: [""])

    def holding(self, twin: "Twin", name: str) -> Holding:
        return _among(twin.down, self.type.partition("-")[0].replace("broker", "mqtt"))


class Unreachable(Fault):
    type: Literal["unreachable"]
    on: Annotated[list[str], names.some("contact", lambda site: site.contacts)]

    def holding(self, twin: "Twin", name: str) -> Holding:
        return _among(twin.down, f"contacts.{name}")


class Snag(Fault):
    """A jammed gate stays where it is. A failed one seems to, and lets all the water by."""

    type: Literal["gate-jammed", "gate-failed"]
    on: names.Gates
    opening: AnyQuantity | None = None
    _openings: dict[str, float] = PrivateAttr(default_factory=dict)

    @model_validator(mode="after")
    def _is_within_the_travel(self, info: ValidationInfo) -> Self:
        for name in self.on:
            opening = parse_opening(names.site_of(info), name, (self.opening or ["0 %"])[0])
            self._openings |= {name: opening} if self.opening else {}
        return self

    def holding(self, twin: "Twin", name: str) -> Holding:
        snag = self._openings.get(name), self.type == "gate-failed"
        return _among(twin.valley.gates[name].snags, snag)


class AtThePanel(Fault):
    type: Literal["trip", "local"]
    on: names.Gates

    def holding(self, twin: "Twin", name: str) -> Holding:
        gate = twin.valley.gates[name]
        gate.target = gate.shown
        return _counted(gate, "tripped" if self.type == "trip" else "local")


class Derated(Fault):
    type: Literal["derated"]
    on: Annotated[list[str], names.some("outlet", names.outlets_of)]
    passes: Share

    def holding(self, twin: "Twin", name: str) -> Holding:
        dam, outlet = names.outlets_of(twin.valley.site)[name]
        return _among(twin.valley.dams[dam].chokes[outlet], self.passes)


class DeadSiren(Fault):
    type: Literal["dead-siren"]
    on: Annotated[list[str], names.some("reservoir with a siren", _sirens)]

    def holding(self, twin: "Twin", name: str) -> Holding:
        return _among(twin.valley.dead_sirens, name)


AnyFault = Annotated[
    Stuck | Drift | Spikes | Silent | BlockedFunnel | CounterReset | ClockSkew | Backfill | Corrupt
    | Unplugged | Down | Unreachable | Snag | AtThePanel | Derated | DeadSiren,
    Field(discriminator="type"),
]  # fmt: skip
